"""Agreement between estimates and references. Error is estimate minus reference, in mmHg.

Every subject weighs the same, however many pairs they gave, and intervals come from resampling
whole subjects: pairs from one person are far from independent. All arrays have a row for each
pair; ``subjects`` holds any label that tells whose it is.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pulsebench.models.estimators.training_rows import subject_shares
from pulsebench.models.signal.inputs import Floats

_RESAMPLES = 2000
#: Resampling fewer subjects than this gives intervals that are far too narrow.
MIN_BOOTSTRAP_SUBJECTS = 5
_Z_95 = 1.96

Labels = NDArray[Any]


@dataclass(frozen=True)
class Figure:
    """A number with its 95% interval; NaN stands for whatever cannot be known."""

    value: float
    low: float
    high: float


UNKNOWN = Figure(np.nan, np.nan, np.nan)


@dataclass(frozen=True)
class Agreement:
    """How one series of estimates agrees with the reference."""

    mean_error: Figure
    sd: Figure
    mae: Figure
    rmse: Figure
    r: Figure
    lower_limit: Figure
    upper_limit: Figure


def non_overlapping(start_s: Floats, end_s: Floats, among: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Return the most spans that can be picked of which no two share any time.

    Parameters
    ----------
    start_s, end_s
        Shape (spans,), in order of their ends.
    among
        Shape (spans,): which may be picked.
    """
    picked, free_s = np.zeros(len(among), bool), -np.inf
    for row in np.flatnonzero(among):
        if start_s[row] >= free_s:
            picked[row], free_s = True, end_s[row]
    return picked


def subject_means(values: Floats, subjects: Labels) -> Floats:
    """Return the mean of each subject's rows of ``values``, shape (subjects, columns)."""
    _, index, counts = np.unique(subjects, return_inverse=True, return_counts=True)
    sums = [np.bincount(index, column) for column in values.reshape(len(index), -1).T]
    return np.column_stack(sums) / counts[:, None]


def mean_of_subjects(values: NDArray[Any], subjects: Labels) -> float:
    """Return the mean over subjects of each one's mean; NaN if there are no values."""
    return float(subject_shares(subjects) @ values) if len(values) else np.nan


def agreement(estimate: Floats, reference: Floats, subjects: Labels) -> Agreement:
    """Return mean error, SD, MAE, RMSE, Pearson's r and the 95% limits of agreement."""
    error = estimate - reference
    x, y = estimate - estimate.mean(), reference - reference.mean()
    terms = np.column_stack([error, error**2, np.abs(error), x, y, x * x, y * y, x * y])
    means = _resampled(subject_means(terms, subjects)).T
    mean_error, mean_square, mae, mean_x, mean_y, mean_xx, mean_yy, mean_xy = means
    count = len(error)
    bessel = count / (count - 1) if count > 1 else np.nan
    sd = np.sqrt(np.maximum(mean_square - mean_error**2, 0.0) * bessel)
    variance_x, variance_y = mean_xx - mean_x**2, mean_yy - mean_y**2
    covariance = mean_xy - mean_x * mean_y
    varies = (variance_x > 1e-9) & (variance_y > 1e-9) & (count > 2)
    r = covariance / np.sqrt(np.where(varies, variance_x * variance_y, np.nan))
    limits = mean_error - _Z_95 * sd, mean_error + _Z_95 * sd
    return Agreement(*map(_figure, (mean_error, sd, mae, np.sqrt(mean_square), r, *limits)))


def error_ratio(error: Floats, baseline_error: Floats, subjects: Labels) -> Figure:
    """Return the MAE over a baseline's MAE on the same pairs; under 1 beats the baseline."""
    both = np.abs(np.column_stack([error, baseline_error]))
    ours, theirs = _resampled(subject_means(both, subjects)).T
    return _figure(ours / np.where(theirs > 0, theirs, np.nan))


def slope_through_zero(x: Floats, y: Floats, subjects: Labels) -> Figure:
    """Return the least-squares slope of ``y`` on ``x``, for a line that passes through zero."""
    product, square = _resampled(subject_means(np.column_stack([x * y, x * x]), subjects)).T
    return _figure(product / np.where(square > 0, square, np.nan))


def pearson(x: Floats, y: Floats, subjects: Labels) -> float:
    """Return Pearson's r over the pairs in which both are known; NaN if either is constant."""
    known = np.isfinite(x) & np.isfinite(y)
    x, y = x[known], y[known]
    if len(x) < 3 or np.ptp(x) == 0 or np.ptp(y) == 0:
        return np.nan
    covariance = np.cov(x, y, aweights=subject_shares(subjects[known]))
    return float(covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1]))


def _resampled(per_subject: Floats) -> Floats:
    """Return the mean over subjects in the first row, and that of a resample in each other."""
    count = len(per_subject)
    draws = np.ones((1, count))
    if count >= MIN_BOOTSTRAP_SUBJECTS:
        chances = np.full(count, 1 / count)
        draws = np.vstack([draws, np.random.default_rng(0).multinomial(count, chances, _RESAMPLES)])
    return draws @ per_subject / count


def _figure(values: Floats) -> Figure:
    resamples = values[1:][np.isfinite(values[1:])]
    if not len(resamples) or np.isnan(values[0]):
        return Figure(float(values[0]), np.nan, np.nan)
    low, high = np.percentile(resamples, [2.5, 97.5])
    return Figure(float(values[0]), float(low), float(high))
