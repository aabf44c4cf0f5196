"""The numerical limits of ISO 81060-2, the BHS protocol and IEEE 1708.

The limits come from secondary sources, not from the standards' text. Meeting one is no
validation: each standard also prescribes how the study is run. As the standards ask, all pairs
count alike here.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pulsebench.models.signal.inputs import Floats
from pulsebench.models.validation.statistics import Labels, subject_means

MIN_SUBJECTS = 85
MIN_PAIRS = 255
TOO_FEW_SUBJECTS = "too few subjects"
TOO_FEW_PAIRS = "too few pairs"
NO_ADMISSIBLE_REFERENCE = "needs a cuff or an arterial line"
MEETS = "meets the numerical limit"
MISSES = "misses the numerical limit"

_ISO_MEAN_MMHG = 5.0
_ISO_SD_MMHG = 8.0
#: Criterion 2's largest SD of the subjects' mean errors, for mean errors of 0.0, 0.1, ... 5.0.
_CRITERION_2_SD_MMHG = (
    *(6.95, 6.95, 6.95, 6.95, 6.93, 6.92, 6.91, 6.90, 6.89, 6.88),
    *(6.87, 6.86, 6.84, 6.82, 6.80, 6.78, 6.76, 6.73, 6.71, 6.68),
    *(6.65, 6.62, 6.58, 6.55, 6.51, 6.47, 6.43, 6.39, 6.34, 6.30),
    *(6.25, 6.20, 6.14, 6.09, 6.03, 5.97, 5.89, 5.83, 5.77, 5.70),
    *(5.64, 5.56, 5.49, 5.41, 5.33, 5.25, 5.16, 5.08, 5.01, 4.90),
    4.79,
)
_BHS_PERCENT = {"A": (60, 85, 95), "B": (50, 75, 90), "C": (40, 65, 85)}
_IEEE_MAE_MMHG = {"A": 5.0, "B": 6.0, "C": 7.0}
#: Column, whether "at least" (or else "at most"), mmHg, and the share of references wanted there.
_ISO_SPREAD = (
    (0, False, 100, 0.05),
    (0, True, 140, 0.20),
    (0, True, 160, 0.05),
    (1, False, 60, 0.05),
    (1, True, 85, 0.20),
    (1, True, 100, 0.05),
)
_ISO_SEX_SHARE = 0.3
#: Keeps a value that lies on a limit from failing by rounding.
SLACK = 1e-9


@dataclass(frozen=True)
class Standards:
    """One pressure's errors against each standard.

    Attributes
    ----------
    iso_criterion_1, iso_criterion_2, bhs, ieee_1708
        The verdicts. With too small a sample each says so, whatever the errors.
    within_criterion_1, within_criterion_2, bhs_grade, ieee_grade
        What the errors alone would give.
    within_pct
        The percentage of errors within 5, 10 and 15 mmHg.
    """

    iso_criterion_1: str
    iso_criterion_2: str
    bhs: str
    ieee_1708: str
    within_criterion_1: bool
    within_criterion_2: bool
    bhs_grade: str
    ieee_grade: str
    mean_error: float
    sd: float
    mae: float
    subject_sd: float
    subject_sd_limit: float
    within_pct: tuple[float, ...]


@dataclass(frozen=True)
class Requirement:
    """One thing that ISO 81060-2 asks of the sample. Shares are 0 to 1; NaN is unknown."""

    name: str
    wanted: float
    found: float
    met: bool


def judge(
    error: Floats, subjects: Labels, pair_count: int, *, admissible: bool = True
) -> Standards:
    """Hold one pressure's errors against every standard.

    Parameters
    ----------
    error, subjects
        Shape (pairs,): estimate minus reference in mmHg, and whose it is.
    pair_count
        How many of the pairs do not overlap in time. Only those count towards `MIN_PAIRS`.
    admissible
        Whether the reference is a cuff or an arterial line. Any other supports no verdict.
    """
    per_subject = subject_means(error, subjects)[:, 0]
    mean, mae = float(error.mean()), float(np.abs(error).mean())
    sd, subject_sd = _sd(error), _sd(per_subject)
    limit = criterion_2_limit(mean)
    first = abs(mean) <= _ISO_MEAN_MMHG + SLACK and sd <= _ISO_SD_MMHG + SLACK
    second = subject_sd <= limit + SLACK
    within = tuple(100 * float(np.mean(np.abs(error) <= mmhg + SLACK)) for mmhg in (5, 10, 15))
    bhs, ieee = bhs_grade(within), ieee_grade(mae, mean)
    few = TOO_FEW_SUBJECTS if len(per_subject) < MIN_SUBJECTS else ""
    few = few if admissible else NO_ADMISSIBLE_REFERENCE
    short = few or (TOO_FEW_PAIRS if pair_count < MIN_PAIRS else "")
    return Standards(
        iso_criterion_1=short or (MEETS if first else MISSES),
        iso_criterion_2=short or (MEETS if second else MISSES),
        bhs=short or bhs,
        ieee_1708=few or ieee,
        within_criterion_1=first,
        within_criterion_2=second,
        bhs_grade=bhs,
        ieee_grade=ieee,
        mean_error=mean,
        sd=sd,
        mae=mae,
        subject_sd=subject_sd,
        subject_sd_limit=limit,
        within_pct=within,
    )


def criterion_2_limit(mean_error: float) -> float:
    """Return the largest SD of subjects' mean errors allowed; NaN beyond 5 mmHg, where none is."""
    if abs(mean_error) > _ISO_MEAN_MMHG + SLACK:
        return np.nan
    return _CRITERION_2_SD_MMHG[int(abs(mean_error) * 10 + 0.5)]


def bhs_grade(within_pct: Sequence[float]) -> str:
    """Return the best grade whose three percentages are all reached."""
    for grade, wanted in _BHS_PERCENT.items():
        if all(found + SLACK >= least for found, least in zip(within_pct, wanted, strict=True)):
            return grade
    return "D"


def ieee_grade(mae: float, mean_error: float) -> str:
    """Return the grade by the 2025 edition, which also wants a mean error within 5 mmHg."""
    if abs(mean_error) > 5.0 + SLACK:
        return "D"
    return next((grade for grade, most in _IEEE_MAE_MMHG.items() if mae <= most + SLACK), "D")


def sample_requirements(
    reference: Floats, female: Sequence[bool | None], pair_count: int
) -> list[Requirement]:
    """Check a sample against ISO 81060-2.

    Parameters
    ----------
    reference
        Shape (pairs, 2): SBP and DBP in mmHg.
    female
        For each subject; None where it is unknown.
    pair_count
        As for `judge`.
    """
    found: list[tuple[str, float, float]] = [
        ("Subjects", MIN_SUBJECTS, len(female)),
        ("Pairs", MIN_PAIRS, pair_count),
    ]
    known = any(sex is not None for sex in female)
    for name, sex in (("Women", True), ("Men", False)):
        found.append((name, _ISO_SEX_SHARE, female.count(sex) / len(female) if known else np.nan))
    for column, at_least, mmhg, share in _ISO_SPREAD:
        values = reference[:, column]
        name = f"{('SBP', 'DBP')[column]} {'≥' if at_least else '≤'} {mmhg} mmHg"
        found.append((name, share, float(np.mean(values >= mmhg if at_least else values <= mmhg))))
    return [Requirement(name, wanted, got, got + SLACK >= wanted) for name, wanted, got in found]


def _sd(values: Floats) -> float:
    return float(values.std(ddof=1)) if len(values) > 1 else np.nan
