"""The mean change of pressure before, during and after a step, with subjects weighed equally."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pulsebench.app.workflows.study.by_step.recordings import (
    ESTIMATE,
    SERIES,
    SubjectStep,
    pressures_of,
)
from pulsebench.models.signal.inputs import Floats, Span
from pulsebench.models.validation.statistics import subject_means

_BEFORE_S, _AFTER_S = 60.0, 120.0
#: Cuff readings are minutes apart, so they need wider bins and more time on either side.
_BIN_S, _CUFF_BIN_S, _CUFF_REACH = 10.0, 60.0, 2
_MOST_BINS = 60


@dataclass(frozen=True)
class TimeCourse:
    """Changes from baseline in bins of time.

    Attributes
    ----------
    length_s
        The step's median length. What follows is counted from each recording's own end of it.
    span_s
        Holds the step and every bin that has a mean.
    time_s, subjects
        Shape (bins,): each bin's middle from the step's start, and how many subjects it holds.
    mean, sd
        Shape (bins, 3, 2), in mmHg, for each of `SERIES`, SBP and DBP: over the subjects' own
        means. NaN where under half of the subjects have a pair, as the mean would be of others.
    """

    length_s: float
    span_s: Span
    by_cuff: bool
    time_s: Floats
    subjects: Floats
    mean: Floats
    sd: Floats

    @property
    def is_empty(self) -> bool:
        """Whether there is nothing to draw."""
        return not np.isfinite(self.mean).any()

    def extremes(self, column: int) -> Floats:
        """Return the ends of a scale for SBP (0) or DBP (1): zero, mean ± SD, and a heading."""
        mean, sd = self.mean[:, :, column], np.nan_to_num(self.sd[:, :, column])
        values = np.r_[0.0, (mean - sd).ravel(), (mean + sd).ravel()]
        low, high = np.nanmin(values), np.nanmax(values)
        return np.array([low, high + (high - low) / 12])

    def runs(self) -> list[NDArray[np.intp]]:
        """Return the bins that a line may join. A cuff's readings each stand alone."""
        known = np.flatnonzero(np.isfinite(self.mean[:, 0, 0]))
        has_sd = np.isfinite(self.sd[known, 0, 0])
        apart = (np.diff(known) > 1) | np.diff(has_sd) | self.by_cuff
        return np.split(known, np.flatnonzero(apart) + 1) if len(known) else []

    def times_of(self, row: int) -> Floats:
        """Return where to draw one of `SERIES`: a cuff's bars would hide the estimate's."""
        return self.time_s + self.by_cuff * (row == ESTIMATE) * np.ptp(self.span_s) / 100


def time_course(steps: Sequence[SubjectStep]) -> TimeCourse:
    """Return the course around one or more recordings' step, each of which has its changes."""
    length_s = float(np.median([each.step.end_s - each.step.start_s for each in steps]))
    by_cuff = not all(each.case.continuous for each in steps)
    edges_s = _edges(length_s, by_cuff)
    bins = np.concatenate([_bins(each, length_s, edges_s) for each in steps])
    changes = np.concatenate([pressures_of(each.pairs) - each.origin for each in steps])
    whose = np.concatenate([each.pairs["subject"].astype(str) for each in steps])
    count, least = len(edges_s) - 1, len(set(whose)) / 2
    subjects, (mean, sd) = np.zeros(count, int), np.full((2, count, len(SERIES), 2), np.nan)
    for place in range(count):
        inside = bins == place
        subjects[place] = len(set(whose[inside]))
        if subjects[place] >= least:
            mean[place], sd[place] = mean_and_sd(by_subject(changes[inside], whose[inside]))
    middles_s, known = (edges_s[:-1] + edges_s[1:]) / 2, np.isfinite(mean[:, 0, 0])
    span_s = edges_s[:-1][known].min(initial=0.0), edges_s[1:][known].max(initial=length_s)
    return TimeCourse(length_s, span_s, by_cuff, middles_s, subjects, mean, sd)


def by_subject(values: Floats, subjects: Sequence[str] | Floats) -> Floats:
    """Return the mean of each subject's rows, in the order of their codes."""
    if not len(values):
        return values
    return subject_means(values, np.asarray(subjects)).reshape(-1, *values.shape[1:])


def mean_and_sd(values: Floats) -> tuple[Floats, Floats]:
    """Return both over the rows; NaN for the mean of none, and the SD of fewer than two."""
    unknown = np.full(values.shape[1:], np.nan)
    mean = values.mean(axis=0) if len(values) else unknown
    return mean, values.std(axis=0, ddof=1) if len(values) > 1 else unknown


def _edges(length_s: float, by_cuff: bool) -> Floats:
    """No bin reaches across the step's start or end."""
    bin_s = max(_CUFF_BIN_S if by_cuff else _BIN_S, length_s / _MOST_BINS)
    reach = (_CUFF_REACH if by_cuff else 1) / bin_s
    before, after = math.ceil(_BEFORE_S * reach), math.ceil(_AFTER_S * reach)
    during = np.linspace(0, length_s, max(round(length_s / bin_s), 1) + 1)
    return np.r_[bin_s * np.arange(-before, 0), during, length_s + bin_s * np.arange(1, after + 1)]


def _bins(each: SubjectStep, length_s: float, edges_s: Floats) -> Floats:
    """Return each pair's bin; -1 for what a longer step holds beyond the usual length."""
    middles_s, step = (each.pairs["start_s"] + each.pairs["time_s"]) / 2, each.step
    after = middles_s >= step.end_s
    times_s = np.where(after, middles_s - step.end_s + length_s, middles_s - step.start_s)
    return np.where(after | (times_s < length_s), edges_s.searchsorted(times_s, "right") - 1, -1)
