"""Each feature's Pearson r with pressure, and the selection of Viunytskyi et al. (2023)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pulsebench.models.estimators.tables import Case
from pulsebench.models.signal.beats import Fault
from pulsebench.models.validation.statistics import pearson

SELECTION_R = 0.3


@dataclass(frozen=True)
class Correlation:
    """One feature's r with each pressure; NaN where the feature is constant or unknown.

    Attributes
    ----------
    selected
        Whether |r| is above `SELECTION_R` for either pressure.
    """

    feature: str
    sbp_r: float
    dbp_r: float
    windows: int
    selected: bool


def correlate(cases: Sequence[Case], names: Sequence[str]) -> list[Correlation]:
    """Return a row for each feature, the strongest first, with subjects weighed equally."""
    features = np.concatenate([case.windows.features for case in cases])
    reference = np.concatenate([case.reference for case in cases])
    good = np.concatenate([case.windows.fault == Fault.NONE for case in cases])
    good &= np.isfinite(reference[:, 0])
    _, codes = np.unique([case.subject for case in cases], return_inverse=True)
    subjects = np.repeat(codes, [len(case.windows) for case in cases])[good]
    rows = []
    for name, values in zip(names, features[good].T, strict=True):
        sbp_r, dbp_r = (pearson(values, reference[good, k], subjects) for k in (0, 1))
        selected = abs(sbp_r) > SELECTION_R or abs(dbp_r) > SELECTION_R
        rows.append(Correlation(name, sbp_r, dbp_r, int(np.isfinite(values).sum()), selected))
    return sorted(rows, key=lambda row: -np.abs(np.nan_to_num([row.sbp_r, row.dbp_r])).max())
