"""Each feature's Pearson r with pressure, and the selection of Viunytskyi et al. (2023)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pulsebench.models.estimators.training_rows import usable_rows
from pulsebench.models.validation.cases import StudyCase
from pulsebench.models.validation.statistics import non_overlapping, pearson

SELECTION_R = 0.3


@dataclass(frozen=True)
class Correlation:
    """One feature's r with each pressure; NaN where the feature is constant or unknown.

    Attributes
    ----------
    selected
        Whether |r| is above `SELECTION_R` for either pressure.
    non_overlapping_references
        How many of the ``windows``' references share no time.
    """

    feature: str
    sbp_r: float
    dbp_r: float
    windows: int
    selected: bool
    non_overlapping_references: int


def correlate(cases: Sequence[StudyCase], names: Sequence[str]) -> list[Correlation]:
    """Return a row for each feature, the strongest first, with subjects weighed equally."""
    features = np.concatenate([case.windows.features for case in cases])
    reference = np.concatenate([case.reference for case in cases])
    good = np.concatenate([usable_rows(case) for case in cases])
    apart = np.concatenate([_non_overlapping_references(case) for case in cases])[good]
    _, codes = np.unique([case.subject for case in cases], return_inverse=True)
    subjects = np.repeat(codes, [len(case.windows) for case in cases])[good]
    rows = []
    for name, values in zip(names, features[good].T, strict=True):
        sbp_r, dbp_r = (pearson(values, reference[good, k], subjects) for k in (0, 1))
        selected = abs(sbp_r) > SELECTION_R or abs(dbp_r) > SELECTION_R
        known = np.isfinite(values)
        windows, windows_apart = int(known.sum()), int(known[apart].sum())
        rows.append(Correlation(name, sbp_r, dbp_r, windows, selected, windows_apart))
    return sorted(rows, key=lambda row: -np.abs(np.nan_to_num([row.sbp_r, row.dbp_r])).max())


def _non_overlapping_references(case: StudyCase) -> NDArray[np.bool_]:
    """A window that a cuff labels has a reading of its own, however long the window is."""
    usable, windows = usable_rows(case), case.windows
    return non_overlapping(windows.start_s, windows.end_s, usable) if case.continuous else usable
