"""Pressure from the pulse's shape and rate alone, for someone with no cuff reading.

Arrival time and pulse height are left out: they depend on the device as much as on the person.
"""

import numpy as np
from numpy.typing import NDArray

from pulsebench.models.estimators.default.features import INTERVAL, SHAPE
from pulsebench.models.estimators.default.regression import robust_ridge
from pulsebench.models.estimators.default.shape import SHAPE_NAMES
from pulsebench.models.estimators.method import Weights
from pulsebench.models.estimators.training_rows import equal_weights
from pulsebench.models.signal.inputs import Floats

#: Divided by the number of subjects: a small study's estimates stay near its mean.
_PENALTY = 22.0
_TOLERANCE_MMHG = (15.0, 7.0)
#: No feature counts for more than this many standard deviations, however strange the pulse.
_LIMIT = 1.2
#: With fewer subjects, or a smaller gain on those left out, the pulse may only seem to help.
_FEWEST_SUBJECTS, _FOLDS, _WORTHWHILE_RATIO = 20, 4, 0.97


def _inputs(features: Floats) -> Floats:
    return np.column_stack([np.log(features[:, INTERVAL]), features[:, SHAPE]])


def _terms(inputs: Floats, centre: Floats, scale: Floats) -> Floats:
    scores = _LIMIT * np.tanh((inputs - centre) / scale / _LIMIT)
    return np.column_stack([np.ones(len(inputs)), scores])


def fit_population(features: Floats, pressure: Floats, weights: Floats) -> Weights:
    """Fit SBP and DBP.

    Parameters
    ----------
    features, pressure
        A row for each window; pressure begins with SBP and DBP in mmHg.
    weights
        Shape (windows,), adding up to 1 for each subject.
    """
    inputs = _inputs(features)
    centre = np.median(inputs, axis=0)
    scale = 1.25 * np.abs(inputs - centre).mean(axis=0) + 1e-6
    terms = _terms(inputs, centre, scale)
    penalty = np.append(0.0, np.full(len(centre), _PENALTY / weights.sum()))
    slopes = [
        robust_ridge(terms, pressure[:, column], weights, penalty, tolerance)
        for column, tolerance in enumerate(_TOLERANCE_MMHG)
    ]
    return {"centre": centre, "scale": scale, "population": np.column_stack(slopes)}


def silent_population() -> dict[str, Floats]:
    """Return the weights by which every pulse gives 0."""
    count = 1 + len(SHAPE_NAMES)
    return {
        "centre": np.zeros(count),
        "scale": np.ones(count),
        "population": np.zeros((1 + count, 2)),
    }


def fit_if_it_helps(features: Floats, excess: Floats, subjects: NDArray[np.str_]) -> Weights:
    """Fit what the pulse adds to another estimate, if that also holds for people left out.

    Parameters
    ----------
    features, excess, subjects
        A row for each window; SBP and DBP less the other estimate, in mmHg.
    """
    names, number = np.unique(subjects, return_inverse=True)
    if len(names) < _FEWEST_SUBJECTS:
        return silent_population()
    weights, left = equal_weights(subjects), excess.copy()
    for fold in range(_FOLDS):
        held = number % _FOLDS == fold
        trial = fit_population(features[~held], excess[~held], weights[~held])
        left[held] -= population_pressure(trial, features[held])
    if (weights @ np.abs(left) / (weights @ np.abs(excess) + 1e-9)).mean() > _WORTHWHILE_RATIO:
        return silent_population()
    return fit_population(features, excess, weights)


def population_pressure(weights: Weights, features: Floats) -> Floats:
    """Return SBP and DBP, shape (windows, 2)."""
    return _terms(_inputs(features), weights["centre"], weights["scale"]) @ weights["population"]
