"""Turns the pairs of one setting into its figures, the baselines' always beside the model's."""

import math
from collections import Counter
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from pulsebench.models.signal.inputs import Floats
from pulsebench.models.validation.baselines import baselines
from pulsebench.models.validation.cases import ReferenceKind
from pulsebench.models.validation.changes import LargeChanges, follows, large_changes
from pulsebench.models.validation.iso_81060_3 import (
    ContinuousStandard,
    judge_continuous,
    reference_spread,
)
from pulsebench.models.validation.pairs import Pairs, answered, interval_coverage, is_answered
from pulsebench.models.validation.settings import Setting
from pulsebench.models.validation.standards import (
    Requirement,
    Standards,
    judge,
    sample_requirements,
)
from pulsebench.models.validation.statistics import (
    UNKNOWN,
    Agreement,
    Figure,
    Labels,
    agreement,
    error_ratio,
    mean_of_subjects,
    pearson,
)

PRESSURES = ("sbp", "dbp", "map")
BETTER, WORSE = "Better than no sensor", "Worse than no sensor"
TRUSTED_SUBJECTS = 10
_AGE_EDGES_MIN = (0, 2, 5, 15, 30, 60, 90, 360, 1440, np.inf)


@dataclass(frozen=True)
class Score:
    """One series of estimates of one pressure.

    Attributes
    ----------
    standards
        None for mean pressure, on which they set no limit.
    follows
        How much of the change since the last reading it shows; unknown with no reading.
    """

    agreement: Agreement
    standards: Standards | None
    follows: Figure
    iso_81060_3: ContinuousStandard


@dataclass(frozen=True)
class PressureScores:
    """The model and its baselines on identical pairs.

    Attributes
    ----------
    mae_ratio
        The model's MAE over each baseline's.
    coverage
        The share of references inside the model's 90% interval.
    change_r
        Pearson's r between estimated and true change from the newest calibrating reading.
    follows
        The model's `Score.follows`.
    large_changes
        None with no reading.
    """

    model: Score
    baselines: dict[str, Score]
    mae_ratio: dict[str, Figure]
    coverage: float
    interval_width: float
    change_r: float
    follows: Figure
    large_changes: LargeChanges | None

    @property
    def plainest(self) -> str:
        """The key of the baseline that headlines compare with."""
        return next(iter(self.baselines))


@dataclass(frozen=True)
class AgeBand:
    """Error in one band of calibration age. Each figure is a pair: SBP and DBP."""

    title: str
    from_min: float
    to_min: float
    subjects: int
    pairs: int
    mae: tuple[float, ...]
    baseline_mae: tuple[float, ...]
    coverage: tuple[float, ...]


@dataclass(frozen=True)
class SettingScores:
    """All the figures of one setting.

    Attributes
    ----------
    references
        How many good references there were; ``pairs`` of them got an answer.
    refused
        How many got none, by the estimate's status.
    pressures
        Empty if nothing was answered.
    non_overlapping_pairs
        How many of the ``pairs`` share no time. These count towards the standards' sample size.
    """

    references: int
    pairs: int
    subjects: int
    share_answered: float
    share_refused: float
    refused: dict[str, int]
    pressures: dict[str, PressureScores]
    by_calibration_age: list[AgeBand]
    iso_sample: list[Requirement]
    non_overlapping_pairs: int
    iso_81060_3_spread: list[Requirement] = field(default_factory=list)

    @property
    def sbp_and_dbp(self) -> list[PressureScores]:
        """Empty if nothing was answered."""
        return [self.pressures[name] for name in PRESSURES[:2] if self.pressures]


@dataclass(frozen=True)
class Summary:
    """One setting in brief, for headlines and cards. Lists are SBP and DBP, or else empty.

    Attributes
    ----------
    mae, baseline_mae
        Mean absolute errors in mmHg. ``baseline`` is the key of the plainest baseline.
    follows, large_changes
        Empty with no reading. These and the rest are also empty in the cards of older versions.
    reference_spread
        The shares of references that ISO 81060-3 asks for, of all three pressures.
    """

    subjects: int
    mae: list[float]
    baseline_mae: list[float]
    baseline: str
    share_answered: float
    verdict: str
    coverage: list[float] = field(default_factory=list)
    follows: list[Figure] = field(default_factory=list)
    large_changes: list[LargeChanges] = field(default_factory=list)
    iso_81060_3: list[ContinuousStandard] = field(default_factory=list)
    baseline_iso_81060_3: list[ContinuousStandard] = field(default_factory=list)
    reference_spread: list[Requirement] = field(default_factory=list)


def summarise(scores: SettingScores) -> Summary:
    """Return a setting's headline figures."""
    both = scores.sbp_and_dbp
    return Summary(
        subjects=scores.subjects,
        mae=[p.model.agreement.mae.value for p in both],
        baseline_mae=[p.baselines[p.plainest].agreement.mae.value for p in both],
        baseline=both[0].plainest if both else "",
        share_answered=scores.share_answered,
        verdict=_verdict(scores) if both else "No estimates",
        coverage=[p.coverage for p in both],
        follows=[p.follows for p in both if p.large_changes],
        large_changes=[p.large_changes for p in both if p.large_changes],
        iso_81060_3=[p.model.iso_81060_3 for p in both],
        baseline_iso_81060_3=[p.baselines[p.plainest].iso_81060_3 for p in both],
        reference_spread=scores.iso_81060_3_spread,
    )


def mean_absolute_error(pairs: Pairs, answer: str = "estimate") -> tuple[float, float]:
    """Return the error of SBP and DBP in mmHg, of answered pairs' ``estimate`` or ``baseline``."""
    sbp, dbp, _ = np.abs(pairs[answer] - pairs["reference"]).T
    subjects = pairs["subject"].astype(str)
    return mean_of_subjects(sbp, subjects), mean_of_subjects(dbp, subjects)


def score_setting(setting: Setting, offered: Pairs) -> SettingScores:
    """Score a setting that has at least one reference."""
    pairs = answered(offered)
    refused = Counter(status.decode() for status in offered["status"][~is_answered(offered)])
    share = len(pairs) / len(offered)
    if not len(pairs):
        return SettingScores(len(offered), 0, 0, 0.0, 1.0, dict(refused), {}, [], [], 0)
    _, first, subjects = np.unique(
        pairs["subject"].astype(str), return_index=True, return_inverse=True
    )
    others = baselines(setting, pairs, subjects)
    female = [None if np.isnan(sex) else bool(sex) for sex in pairs["person"][first, 1]]
    apart = int(pairs["non_overlapping"].sum())
    return SettingScores(
        references=len(offered),
        pairs=len(pairs),
        subjects=len(first),
        share_answered=share,
        share_refused=1 - share,
        refused=dict(refused.most_common()),
        pressures={
            name: _score_pressure(pairs, column, subjects, others)
            for column, name in enumerate(PRESSURES)
            if np.isfinite(pairs["baseline"][:, column] + pairs["estimate"][:, column]).all()
        },
        by_calibration_age=_by_age(pairs, subjects),
        iso_sample=sample_requirements(pairs["reference"][:, :2], female, apart),
        non_overlapping_pairs=apart,
        iso_81060_3_spread=reference_spread(pairs["reference"][pairs["non_overlapping"]]),
    )


def _verdict(scores: SettingScores) -> str:
    """Claim a difference only where the ratio's whole 95% interval lies on one side of 1."""
    ratios = {name: scores.pressures[name].mae_ratio.values() for name in PRESSURES[:2]}
    if any(ratio.low > 1 for found in ratios.values() for ratio in found):
        return WORSE
    # With few subjects the intervals are too narrow, and holding one out shifts the training
    # mean away from them, which handicaps that baseline.
    if scores.subjects < TRUSTED_SUBJECTS:
        return "Too few subjects to tell"
    better = [name.upper() for name, found in ratios.items() if all(r.high < 1 for r in found)]
    if len(better) == 2:
        return BETTER
    return f"Better for {better[0]} only" if better else "No clear gain over no sensor"


def _score_pressure(
    pairs: Pairs, column: int, subjects: Labels, others: dict[str, Floats]
) -> PressureScores:
    reference, estimate = pairs["reference"][:, column], pairs["estimate"][:, column]
    has_limits, apart = column < 2, int(pairs["non_overlapping"].sum())
    admissible = set(pairs["reference_kind"]) <= {ReferenceKind.CUFF, ReferenceKind.ARTERIAL}
    after_reading = bool(np.isfinite(pairs["age_s"]).all())

    def score(values: Floats) -> Score:
        standards = (
            judge(values - reference, subjects, apart, admissible=admissible)
            if has_limits
            else None
        )
        return Score(
            agreement(values, reference, subjects),
            standards,
            follows(values, pairs, column, subjects) if after_reading else UNKNOWN,
            judge_continuous(values, pairs, column, subjects),
        )

    anchor = np.where(np.isfinite(pairs["age_s"]), pairs["baseline"][:, column], np.nan)
    width = (pairs["high"] - pairs["low"])[:, column] if has_limits else np.empty(0)
    model = score(estimate)
    return PressureScores(
        model=model,
        baselines={key: score(values[:, column]) for key, values in others.items()},
        mae_ratio={
            key: error_ratio(estimate - reference, values[:, column] - reference, subjects)
            for key, values in others.items()
        },
        coverage=interval_coverage(pairs, column, subjects) if has_limits else np.nan,
        interval_width=mean_of_subjects(width, subjects),
        change_r=pearson(estimate - anchor, reference - anchor, subjects),
        follows=model.follows,
        large_changes=large_changes(pairs, column, subjects) if after_reading else None,
    )


def _by_age(pairs: Pairs, subjects: Labels) -> list[AgeBand]:
    bands = []
    for low, high in pairwise(_AGE_EDGES_MIN):
        inside = (pairs["age_s"] > 60 * low) & (pairs["age_s"] <= 60 * high)
        if not inside.any():
            continue
        band, people = pairs[inside], subjects[inside]
        high = min(high, math.ceil(pairs["age_s"].max() / 60))
        errors = mean_absolute_error(band), mean_absolute_error(band, "baseline")
        coverage = tuple(interval_coverage(band, column, people) for column in (0, 1))
        counts = len(set(people)), len(band)
        bands.append(AgeBand(_age_title(low, high), low, high, *counts, *errors, coverage))
    return bands


def _age_title(low_min: float, high_min: float) -> str:
    if high_min <= 120:
        return f"{low_min:g} to {high_min:g} min"
    return f"{low_min / 60:g} to {math.ceil(high_min / 60)} h"
