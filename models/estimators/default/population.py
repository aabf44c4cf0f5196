"""Pressure from the pulse's shape and rate alone, for someone with no cuff reading.

Arrival time and pulse height are left out: they depend on the device as much as on the person.
"""

import numpy as np

from pulsebench.models.estimators.default.features import INTERVAL, SHAPE
from pulsebench.models.estimators.default.regression import robust_ridge
from pulsebench.models.estimators.method import Weights
from pulsebench.models.signal.inputs import Floats

#: Divided by the number of subjects: a small study's estimates stay near its mean.
_PENALTY = 22.0
_TOLERANCE_MMHG = (15.0, 7.0)
#: No feature counts for more than this many standard deviations, however strange the pulse.
_LIMIT = 1.2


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


def population_pressure(weights: Weights, features: Floats) -> Floats:
    """Return SBP and DBP, shape (windows, 2)."""
    return _terms(_inputs(features), weights["centre"], weights["scale"]) @ weights["population"]
