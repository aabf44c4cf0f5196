"""The pressure that is typical of a person's age, sex and size, before any sensor."""

from collections.abc import Sequence

import numpy as np

from pulsebench.models.estimators.method import Weights
from pulsebench.models.estimators.tables import SubjectDetails
from pulsebench.models.signal.inputs import Floats

#: Age in years, being female, and body mass index: the least and the most that count, and the
#: usual distance between two people.
_LEAST, _MOST = np.array([20.0, 0.0, 17.0]), np.array([80.0, 1.0, 35.0])
_SPREAD = np.array([15.0, 0.5, 4.0])
#: The weights that a fit starts from count as so many subjects: for the level, and for each slope.
_START_SUBJECTS = np.array([2.0, 20.0, 20.0, 20.0])


def _details(people: Sequence[SubjectDetails]) -> Floats:
    rows = np.array([(p.age_years, p.female, p.height_cm, p.weight_kg) for p in people], float)
    height_m = np.where(rows[:, 2] > 0, rows[:, 2] / 100, np.nan)
    return np.column_stack([rows[:, :2], rows[:, 3] / height_m**2]).clip(_LEAST, _MOST)


def _terms(people: Sequence[SubjectDetails], centre: Floats) -> Floats:
    return np.column_stack(
        [np.ones(len(people)), np.nan_to_num((_details(people) - centre) / _SPREAD)]
    )


def typical_pressure(weights: Weights, people: Sequence[SubjectDetails]) -> Floats:
    """Return SBP and DBP in mmHg, shape (people, 2). An unknown detail counts as the average."""
    return _terms(people, weights["typical_centre"]) @ weights["typical"]


def fit_typical(
    people: Sequence[SubjectDetails], pressure: Floats, start: Weights
) -> dict[str, Floats]:
    """Fit a line through age, sex and body mass index.

    Parameters
    ----------
    people, pressure
        A row for each subject; their usual SBP and DBP in mmHg.
    start
        The ``typical`` and ``typical_centre`` to move away from, if it has them.
    """
    if "typical" in start:
        centre, line = start["typical_centre"], start["typical"]
    else:
        details, line = _details(people), np.vstack([pressure.mean(axis=0), np.zeros((3, 2))])
        centre = np.nansum(details, axis=0) / np.isfinite(details).sum(axis=0).clip(1)
    terms = _terms(people, centre)
    gram = terms.T @ terms + np.diag(_START_SUBJECTS)
    line = line + np.linalg.solve(gram, terms.T @ (pressure - terms @ line))
    return {"typical_centre": centre, "typical": line}
