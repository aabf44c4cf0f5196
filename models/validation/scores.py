"""Turns the pairs of one setting into its figures, the baselines' always beside the model's."""

import math
from collections import Counter
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pulsebench.models.signal.inputs import Floats
from pulsebench.models.validation.baselines import baselines
from pulsebench.models.validation.standards import (
    Requirement,
    Standards,
    judge,
    sample_requirements,
)
from pulsebench.models.validation.statistics import (
    Agreement,
    Figure,
    Labels,
    agreement,
    error_ratio,
    mean_of_subjects,
    pearson,
)
from pulsebench.models.validation.trials import Pairs, Setting

PRESSURES = ("sbp", "dbp", "map")
_AGE_EDGES_MIN = (0, 2, 5, 15, 30, 60, 90, 360, 1440, np.inf)


@dataclass(frozen=True)
class Score:
    """One series of estimates of one pressure.

    Attributes
    ----------
    standards
        None for mean pressure, on which they set no limit.
    """

    agreement: Agreement
    standards: Standards | None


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
    """

    model: Score
    baselines: dict[str, Score]
    mae_ratio: dict[str, Figure]
    coverage: float
    interval_width: float
    change_r: float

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


def answered(pairs: Pairs) -> Pairs:
    """Return the pairs in which the model gave a number."""
    return pairs[_has_number(pairs)]


def score_setting(setting: Setting, offered: Pairs) -> SettingScores:
    """Score a setting that has at least one reference."""
    pairs = answered(offered)
    refused = Counter(status.decode() for status in offered["status"][~_has_number(offered)])
    share = len(pairs) / len(offered)
    if not len(pairs):
        return SettingScores(len(offered), 0, 0, 0.0, 1.0, dict(refused), {}, [], [])
    _, first, subjects = np.unique(
        pairs["subject"].astype(str), return_index=True, return_inverse=True
    )
    others = baselines(setting, pairs, subjects)
    female = [None if np.isnan(sex) else bool(sex) for sex in pairs["person"][first, 1]]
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
        iso_sample=sample_requirements(pairs["reference"][:, :2], female),
    )


def _has_number(pairs: Pairs) -> Labels:
    return np.isfinite(pairs["estimate"][:, :2]).all(axis=1)


def _score_pressure(
    pairs: Pairs, column: int, subjects: Labels, others: dict[str, Floats]
) -> PressureScores:
    reference, estimate = pairs["reference"][:, column], pairs["estimate"][:, column]
    has_limits = column < 2

    def score(values: Floats) -> Score:
        standards = judge(values - reference, subjects) if has_limits else None
        return Score(agreement(values, reference, subjects), standards)

    anchor = np.where(np.isfinite(pairs["age_s"]), pairs["baseline"][:, column], np.nan)
    width = (pairs["high"] - pairs["low"])[:, column] if has_limits else np.empty(0)
    return PressureScores(
        model=score(estimate),
        baselines={key: score(values[:, column]) for key, values in others.items()},
        mae_ratio={
            key: error_ratio(estimate - reference, values[:, column] - reference, subjects)
            for key, values in others.items()
        },
        coverage=_coverage(pairs, column, subjects) if has_limits else np.nan,
        interval_width=mean_of_subjects(width, subjects),
        change_r=pearson(estimate - anchor, reference - anchor, subjects),
    )


def _coverage(pairs: Pairs, column: int, subjects: Labels) -> float:
    low, high = pairs["low"][:, column], pairs["high"][:, column]
    if np.isnan(low).all():
        return np.nan
    reference = pairs["reference"][:, column]
    return mean_of_subjects((low <= reference) & (reference <= high), subjects)


def _by_age(pairs: Pairs, subjects: Labels) -> list[AgeBand]:
    bands = []
    for low, high in pairwise(_AGE_EDGES_MIN):
        inside = (pairs["age_s"] > 60 * low) & (pairs["age_s"] <= 60 * high)
        if not inside.any():
            continue
        band, people = pairs[inside], subjects[inside]
        high = min(high, math.ceil(pairs["age_s"].max() / 60))
        mae, baseline_mae = (
            tuple(mean_of_subjects(e, people) for e in np.abs(band[key] - band["reference"]).T[:2])
            for key in ("estimate", "baseline")
        )
        coverage = tuple(_coverage(band, column, people) for column in (0, 1))
        counts = len(set(people)), len(band)
        bands.append(
            AgeBand(_age_title(low, high), low, high, *counts, mae, baseline_mae, coverage)
        )
    return bands


def _age_title(low_min: float, high_min: float) -> str:
    if high_min <= 120:
        return f"{low_min:g} to {high_min:g} min"
    return f"{low_min / 60:g} to {math.ceil(high_min / 60)} h"
