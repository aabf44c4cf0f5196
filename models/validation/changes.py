"""How much of a change in pressure since the last reading an estimate shows.

A mean error hides this: where pressure mostly stays put, a flat line has a small one. Functions
here take answered pairs that follow a reading, and the column of one pressure (0 SBP, 1 DBP).
"""

from dataclasses import dataclass

import numpy as np

from pulsebench.models.signal.inputs import Floats
from pulsebench.models.validation.pairs import Pairs, interval_coverage
from pulsebench.models.validation.statistics import (
    UNKNOWN,
    Figure,
    Labels,
    error_ratio,
    mean_of_subjects,
    slope_through_zero,
)

#: A change of the reference SBP since the last reading is large from this size on.
LARGE_CHANGE_MMHG = 15.0
#: Under this root mean square, the true changes are within the reference's own noise.
LEAST_CHANGE_MMHG = 2.0
_LEAST_PAIRS = 3


@dataclass(frozen=True)
class LargeChanges:
    """One pressure's error where the reference SBP had moved by `LARGE_CHANGE_MMHG` or more.

    Attributes
    ----------
    mae, baseline_mae
        Mean absolute errors in mmHg, of the model and of the last reading. NaN with no pairs.
    coverage
        The share of these references inside the model's 90% interval.
    """

    pairs: int
    subjects: int
    mae: float
    baseline_mae: float
    mae_ratio: Figure
    coverage: float


def follows(estimate: Floats, pairs: Pairs, column: int, subjects: Labels) -> Figure:
    """Return the slope, through zero, of the estimated change on the true one.

    1 is perfect, and 0 is the last reading carried forward. It is unknown if pressure hardly moved.

    Parameters
    ----------
    estimate, subjects
        Shape (pairs,): the model's or a baseline's answers in mmHg, and whose each pair is.
    """
    reading = pairs["baseline"][:, column]
    true_change = pairs["reference"][:, column] - reading
    moved = mean_of_subjects(true_change**2, subjects) >= LEAST_CHANGE_MMHG**2
    if len(pairs) < _LEAST_PAIRS or not moved:
        return UNKNOWN
    return slope_through_zero(true_change, estimate - reading, subjects)


def large_changes(pairs: Pairs, column: int, subjects: Labels) -> LargeChanges:
    """Score one pressure in the pairs whose reference SBP is far from the last reading's.

    Parameters
    ----------
    subjects
        Shape (pairs,): whose each pair is. Those with a large change weigh equally.
    """
    large = np.abs(pairs["reference"][:, 0] - pairs["baseline"][:, 0]) >= LARGE_CHANGE_MMHG
    if not large.any():
        return LargeChanges(0, 0, np.nan, np.nan, UNKNOWN, np.nan)
    pairs, subjects = pairs[large], subjects[large]
    error, baseline_error = (
        pairs[answer][:, column] - pairs["reference"][:, column]
        for answer in ("estimate", "baseline")
    )
    return LargeChanges(
        pairs=len(pairs),
        subjects=len(np.unique(subjects)),
        mae=mean_of_subjects(np.abs(error), subjects),
        baseline_mae=mean_of_subjects(np.abs(baseline_error), subjects),
        mae_ratio=error_ratio(error, baseline_error, subjects),
        coverage=interval_coverage(pairs, column, subjects),
    )
