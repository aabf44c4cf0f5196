"""The statistics of ISO 81060-3:2022, the standard for continuous monitors.

They come from one secondary source, not from the standard's text. All pairs count alike, and only
those that do not overlap are used. The test of changes gets no verdict, because the rule for its
interval is unconfirmed.
"""

from dataclasses import dataclass
from itertools import count

import numpy as np

from pulsebench.models.signal.inputs import Floats
from pulsebench.models.validation.cases import ReferenceKind
from pulsebench.models.validation.pairs import Pairs
from pulsebench.models.validation.standards import (
    MEETS,
    MISSES,
    SLACK,
    TOO_FEW_PAIRS,
    TOO_FEW_SUBJECTS,
    Requirement,
)
from pulsebench.models.validation.statistics import Labels

NO_ARTERIAL_LINE = "needs an arterial line"
LEAST_SUBJECTS = 30
LEAST_INDEPENDENT_PAIRS = 278
MEAN_LIMIT_MMHG = 6.0
SD_LIMIT_MMHG = 10.0
TYPE_T_LIMIT_MMHG = 6.0
#: Two pairs of a recording make a change if they are at most this far apart.
CHANGE_INTERVAL_S = 60.0
#: The least change that counts, for SBP, DBP and mean pressure.
CHANGE_MMHG = (15.0, 10.0, 12.0)
LEAST_CHANGES = 50
CHANGE_MEDIAN_LIMIT_PCT = 25.0
CHANGE_P85_LIMIT_PCT = 50.0
#: Very low, low, high and very high references, in mmHg.
SPREAD_EDGES = {"SBP": (90, 110, 140, 160), "DBP": (50, 60, 80, 90), "MAP": (65, 75, 100, 115)}
#: The least share of references up to each low edge, between low and high, and from each high one.
SPREAD_SHARES = (0.05, 0.2, 0.2, 0.2, 0.05)


@dataclass(frozen=True)
class RepeatedErrors:
    """Errors in mmHg of which each subject gave several (clause 5.1.4). NaN is unknown.

    Attributes
    ----------
    corrected_sd
        The scatter between subjects and within them, together. It needs two subjects.
    icc
        The share of that variance which lies between subjects.
    independent_pairs
        How many pairs the sample is worth, given the ICC.
    type_t_sd
        The SD once each subject's mean error is removed, as for a monitor of trends only.
    """

    pairs: int
    subjects: int
    mean_error: float
    corrected_sd: float
    icc: float
    independent_pairs: float
    type_t_sd: float


@dataclass(frozen=True)
class ChangeTest:
    """How far estimated and true changes disagree, in percent of the larger (clause 5.3).

    Attributes
    ----------
    median_pct, p85_pct
        Each subject's median and 85th percentile, averaged over the ``subjects`` with a change.
    per_subject, fewest
        The mean and the least number of changes, over all subjects.
    """

    subjects: int
    per_subject: float
    fewest: int
    median_pct: float
    p85_pct: float


@dataclass(frozen=True)
class ContinuousStandard:
    """One series of estimates of one pressure against ISO 81060-3.

    Attributes
    ----------
    type_a, type_t
        The verdicts for absolute values and for trends, or the reason why there is none.
    """

    errors: RepeatedErrors
    changes: ChangeTest
    type_a: str
    type_t: str


def judge_continuous(
    estimate: Floats, pairs: Pairs, column: int, subjects: Labels
) -> ContinuousStandard:
    """Hold one pressure against the standard.

    Parameters
    ----------
    estimate, subjects
        Shape (pairs,): the model's or a baseline's answers in mmHg, and whose each pair is.
    pairs, column
        Answered pairs, each recording's together and in order, and which pressure to score.
    """
    apart = pairs["non_overlapping"]
    estimate, subjects = estimate[apart], subjects[apart]
    reference, time_s = pairs["reference"][apart, column], pairs["time_s"][apart]
    names = pairs["recording"][apart]
    starts_anew = (names[1:] != names[:-1]) | (subjects[1:] != subjects[:-1])
    recordings = np.r_[0, np.cumsum(starts_anew | (np.diff(time_s) < 0))]
    errors = repeated_errors(estimate - reference, subjects)
    changes = change_test(estimate, reference, time_s, recordings, subjects, CHANGE_MMHG[column])
    arterial = (pairs["reference_kind"] == ReferenceKind.ARTERIAL.value).all()
    return ContinuousStandard(errors, changes, *verdicts(errors, arterial=bool(arterial)))


def repeated_errors(error: Floats, subjects: Labels) -> RepeatedErrors:
    """Split errors in mmHg, shape (pairs,), into the scatter between subjects and within them."""
    _, index, counts = np.unique(subjects, return_inverse=True, return_counts=True)
    pairs, people, mean = len(error), len(counts), float(error.mean())
    own_means = np.bincount(index, error) / counts
    repeats = pairs - people
    within = float(np.sum((error - own_means[index]) ** 2)) / repeats if repeats else 0.0
    type_t_sd = within**0.5 if repeats else np.nan
    if people < 2:
        return RepeatedErrors(pairs, people, mean, np.nan, np.nan, np.nan, type_t_sd)
    mean_square_between = float(counts @ (own_means - mean) ** 2) / (people - 1)
    typical_count = (pairs**2 - float(counts @ counts)) / ((people - 1) * pairs)
    between = max((mean_square_between - within) / typical_count, 0.0)
    variance = between + within
    icc = between / variance if repeats and variance else np.nan
    # With no ICC to go by, a subject's further pairs are taken to add nothing.
    independent = people + (0.0 if np.isnan(icc) else (1 - icc) * repeats)
    return RepeatedErrors(pairs, people, mean, variance**0.5, icc, independent, type_t_sd)


def change_test(
    estimate: Floats,
    reference: Floats,
    time_s: Floats,
    recordings: Labels,
    subjects: Labels,
    least_mmhg: float,
) -> ChangeTest:
    """Compare the changes between any two pairs of a recording within `CHANGE_INTERVAL_S`.

    Parameters
    ----------
    estimate, reference, time_s, recordings, subjects
        Shape (pairs,), pressures in mmHg. Each recording's pairs stand together, in time order.
    least_mmhg
        A change counts if either side moved so far, so a false swing is punished too.
    """
    names, index = np.unique(subjects, return_inverse=True)
    whose, disagreement_pct = np.empty(0, int), np.empty(0)
    for lag in count(1):
        near = time_s[lag:] - time_s[:-lag] <= CHANGE_INTERVAL_S + SLACK
        near &= recordings[lag:] == recordings[:-lag]
        if not near.any():
            break
        estimated, true = estimate[lag:] - estimate[:-lag], reference[lag:] - reference[:-lag]
        larger = np.maximum(np.abs(estimated), np.abs(true))
        counts = near & (larger + SLACK >= least_mmhg)
        whose = np.r_[whose, index[lag:][counts]]
        found_pct = 100 * np.abs(estimated - true)[counts] / larger[counts]
        disagreement_pct = np.r_[disagreement_pct, found_pct]
    each = [np.percentile(disagreement_pct[whose == one], [50, 85]) for one in np.unique(whose)]
    median_pct, p85_pct = np.mean(each, axis=0).tolist() if each else (np.nan, np.nan)
    fewest = int(np.bincount(whose, minlength=len(names)).min())
    return ChangeTest(len(each), len(whose) / len(names), fewest, median_pct, p85_pct)


def verdicts(errors: RepeatedErrors, *, arterial: bool) -> tuple[str, str]:
    """Return the verdicts for types A and T, or twice the reason why there is none."""
    for reason, holds in (
        (NO_ARTERIAL_LINE, not arterial),
        (TOO_FEW_SUBJECTS, errors.subjects < LEAST_SUBJECTS),
        (TOO_FEW_PAIRS, errors.independent_pairs + SLACK < LEAST_INDEPENDENT_PAIRS),
    ):
        if holds:
            return reason, reason
    unbiased = abs(errors.mean_error) <= MEAN_LIMIT_MMHG + SLACK
    type_a = unbiased and errors.corrected_sd <= SD_LIMIT_MMHG + SLACK
    type_t = errors.type_t_sd <= TYPE_T_LIMIT_MMHG + SLACK
    return MEETS if type_a else MISSES, MEETS if type_t else MISSES


def reference_spread(reference: Floats) -> list[Requirement]:
    """Check references in mmHg, shape (pairs, 3), against the five shares of clause 4.3.3."""
    found = []
    for values, (pressure, edges) in zip(reference.T, SPREAD_EDGES.items(), strict=True):
        very_low, low, high, very_high = edges
        bands = {
            f"≤ {very_low}": values <= very_low,
            f"≤ {low}": values <= low,
            f"{low} to {high}": (values > low) & (values < high),
            f"≥ {high}": values >= high,
            f"≥ {very_high}": values >= very_high,
        }
        for (band, inside), wanted in zip(bands.items(), SPREAD_SHARES, strict=True):
            share = float(inside.mean())
            name = f"{pressure} {band} mmHg"
            found.append(Requirement(name, wanted, share, share + SLACK >= wanted))
    return found
