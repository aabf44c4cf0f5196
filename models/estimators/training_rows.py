"""The windows that a method learns from, and the weight of each."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pulsebench.models.estimators.tables import Case, fill_mean
from pulsebench.models.signal.beats import Fault
from pulsebench.models.signal.inputs import Floats


def usable_rows(case: Case) -> NDArray[np.bool_]:
    """Return which windows have a good signal and a reference."""
    return (case.windows.fault == Fault.NONE) & np.isfinite(case.reference[:, :2]).all(axis=1)


def equal_weights(subjects: NDArray[Any]) -> Floats:
    """Return a weight for each row such that every subject's rows add up to 1."""
    _, index, counts = np.unique(subjects, return_inverse=True, return_counts=True)
    return 1 / counts[index]


def subject_shares(subjects: NDArray[Any]) -> Floats:
    """Return `equal_weights` that add up to 1 over all rows."""
    weights = equal_weights(subjects)
    return weights / weights.sum()


def filled_reference(case: Case) -> Floats:
    """Return the reference of the usable windows, with a mean pressure where it has none."""
    return fill_mean(case.reference[usable_rows(case)])


def training_mean(cases: Sequence[Case]) -> Floats:
    """Return the mean SBP, DBP and mean pressure, with subjects weighed equally."""
    references = [filled_reference(case) for case in cases]
    subjects = np.repeat([case.subject for case in cases], [len(rows) for rows in references])
    return np.average(np.concatenate(references), axis=0, weights=equal_weights(subjects))
