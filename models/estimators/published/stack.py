"""Savostin's regression: extra trees, nearest neighbours, ridge and lasso, under XGBoost."""

import warnings

import numpy as np
from numpy.typing import NDArray

from pulsebench.models.errors import ModelError
from pulsebench.models.estimators.method import Weights
from pulsebench.models.estimators.published.forest import Forest, from_booster, from_extra_trees
from pulsebench.models.progress import Progress, part_of
from pulsebench.models.signal.inputs import Floats

TREES = 100
NEIGHBOURS = 6
BOOSTED_TREES = 50

_PRESSURES = ("sbp", "dbp", "map")
_BASE_MODELS = 4
_ROWS_AT_ONCE = 256


def train_stack(
    features: Floats, pressure: Floats, folds: NDArray[np.intp], seed: int, progress: Progress
) -> Weights:
    """Fit the stack to standardised features.

    Parameters
    ----------
    folds
        Each row's inner fold, from 0. XGBoost learns from what the base models say of a fold
        that they were not fitted on.
    """
    try:
        from xgboost import XGBRegressor
    except ValueError as error:  # XGBoost's own error, when its library cannot be loaded
        raise ModelError(
            "XGBoost cannot be loaded. On macOS, run 'brew install libomp'."
        ) from error

    count = int(folds.max()) + 1
    base_outputs = np.empty((len(features), _BASE_MODELS, len(_PRESSURES)))
    for fold in range(count):
        part = part_of(progress, fold / (count + 1), (fold + 1) / (count + 1))
        base = _train_base(features[folds != fold], pressure[folds != fold], seed, part)
        base_outputs[folds == fold] = _base_outputs(base, features[folds == fold])

    weights = dict(_train_base(features, pressure, seed, part_of(progress, count / (count + 1), 1)))
    weights["mean_pressure"] = pressure.mean(axis=0)
    for column, name in enumerate(_PRESSURES):
        top = XGBRegressor(n_estimators=BOOSTED_TREES, base_score=0.0, random_state=seed, n_jobs=1)
        top.fit(base_outputs[:, :, column], pressure[:, column] - weights["mean_pressure"][column])
        weights.update(from_booster(top.get_booster()).as_weights(f"top_{name}"))
    return weights


def run_stack(weights: Weights, features: Floats) -> Floats:
    """Return SBP, DBP and mean for standardised features, all of them known."""
    base_outputs = _base_outputs(weights, features)
    tops = [Forest.from_weights(weights, f"top_{name}") for name in _PRESSURES]
    changes = [top.mean(base_outputs[:, :, column]) for column, top in enumerate(tops)]
    return weights["mean_pressure"] + np.hstack(changes)


def check_stack(weights: Weights, feature_count: int) -> None:
    """Raise `ValueError` unless the trees and the neighbours are whole."""
    Forest.from_weights(weights, "trees").check(feature_count, len(_PRESSURES))
    for name in _PRESSURES:
        Forest.from_weights(weights, f"top_{name}").check(_BASE_MODELS, 1)
    if weights["neighbour_pressure"].shape != (len(weights["neighbours"]), len(_PRESSURES)):
        raise ValueError("the neighbours and their pressures differ in number")


def nearest_neighbours(known: Floats, pressure: Floats, features: Floats) -> Floats:
    """Return the mean pressure of the nearest rows by city-block distance, weighed by nearness.

    Parameters
    ----------
    known, pressure
        The training windows' standardised features, and their pressures in mmHg.
    features
        Shape (windows, features), on the same scale.
    """
    from scipy.spatial.distance import cdist

    count = min(NEIGHBOURS, len(known))
    result = np.empty((len(features), pressure.shape[1]))
    for start in range(0, len(features), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        distance = cdist(features[rows], known, "cityblock")
        nearest = distance.argpartition(count - 1, axis=1)[:, :count]
        nearness = 1 / np.maximum(np.take_along_axis(distance, nearest, axis=1), 1e-12)
        nearness /= nearness.sum(axis=1, keepdims=True)
        result[rows] = (nearness[:, :, None] * pressure[nearest]).sum(axis=1)
    return result


def _train_base(features: Floats, pressure: Floats, seed: int, progress: Progress) -> Weights:
    from sklearn.ensemble import ExtraTreesRegressor
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.linear_model import Lasso, Ridge

    trees = ExtraTreesRegressor(TREES, random_state=seed)
    with warnings.catch_warnings():
        # The features are nearly collinear, which slows lasso's last digits and nothing else.
        warnings.simplefilter("ignore", ConvergenceWarning)
        lines = [line.fit(features, pressure) for line in (Ridge(), Lasso())]
    return {
        **from_extra_trees(trees, features, pressure, progress).as_weights("trees"),
        "neighbours": features,
        "neighbour_pressure": pressure,
        "line_slopes": np.array([line.coef_ for line in lines]),
        "line_intercepts": np.array([line.intercept_ for line in lines]),
    }


def _base_outputs(weights: Weights, features: Floats) -> Floats:
    """Return what each base model says, shape (rows, models, pressures)."""
    trees = Forest.from_weights(weights, "trees").mean(features)
    near = nearest_neighbours(weights["neighbours"], weights["neighbour_pressure"], features)
    lines = np.einsum("rf,mpf->rmp", features, weights["line_slopes"]) + weights["line_intercepts"]
    return np.concatenate([trees[:, None], near[:, None], lines], axis=1)
