"""The papers' training rules. Each yields the weights after every round until it can do no more."""

from collections.abc import Callable, Iterator

import numpy as np

from pulsebench.models.estimators.published.network import Jacobian, SquaredError
from pulsebench.models.signal.inputs import Floats

#: Takes the error to lower, the first weights as one vector, and a source of random draws.
Optimiser = Callable[[SquaredError, Floats, np.random.Generator], Iterator[Floats]]

LEARNING_RATE = 0.001
MOMENTUM = 0.001

# Damping starts high and falls slowly, so that early stopping has small steps to choose among.
_FIRST_DAMPING = 3.0
_DAMPING_FALL, _DAMPING_RISE = 1.6, 4.0
_LEAST_DAMPING, _MOST_DAMPING = 1e-9, 1e9
_SOLVER_ROUNDS = 30

_SUFFICIENT_FALL = 1e-4
_SHORTEST_STEP = 1e-12

_BATCH = 16
_UPDATES_PER_ROUND = 500


def damped_step(
    error: SquaredError, weights: Floats, damping: float, rounds: int = _SOLVER_ROUNDS
) -> Floats:
    """Solve ``(JᵀJ + damping I) step = -gradient`` by conjugate gradients.

    Only products with J and its transpose are used. For 9,602 weights the normal matrix would
    take 740 MB, and minutes to form at each step.

    Parameters
    ----------
    damping
        The higher, the shorter the step, and the closer to the steepest descent.
    rounds
        The most iterations of the solver; more also tighten its tolerance.
    """
    from scipy.sparse.linalg import LinearOperator, cg

    jacobian = Jacobian(error.network, weights, error.inputs)
    gradient = jacobian.transposed_times(error.shares * (jacobian.outputs - error.targets))

    def curvature_times(step: Floats) -> Floats:
        return jacobian.transposed_times(error.shares * jacobian.times(step)) + damping * step

    curvature = LinearOperator((len(weights), len(weights)), curvature_times, dtype=np.float64)
    return cg(curvature, -gradient, rtol=0.3 / rounds**2, maxiter=rounds)[0]


def levenberg_marquardt(
    error: SquaredError, weights: Floats, random: np.random.Generator
) -> Iterator[Floats]:
    """Take damped Gauss-Newton steps, with more damping after a failure and less otherwise."""
    damping, value = _FIRST_DAMPING, error.value(weights)
    while damping < _MOST_DAMPING:
        trial = weights + damped_step(error, weights, damping)
        trial_value = error.value(trial)
        if trial_value < value:
            weights, value = trial, trial_value
            damping = max(damping / _DAMPING_FALL, _LEAST_DAMPING)
            yield weights
        else:
            damping *= _DAMPING_RISE


def polak_ribiere(
    error: SquaredError, weights: Floats, random: np.random.Generator
) -> Iterator[Floats]:
    """Search along conjugate directions, starting afresh whenever one stops leading downhill."""
    value, gradient = error.value(weights), error.gradient(weights)
    direction, length = -gradient, 1.0
    while gradient.any():
        slope = float(gradient @ direction)
        length, value = _line_search(error, weights, direction, value, slope, length)
        if not length:
            return
        weights = weights + length * direction
        yield weights
        old, gradient = gradient, error.gradient(weights)
        turn = float(gradient @ (gradient - old) / (old @ old))
        direction = max(turn, 0.0) * direction - gradient
        if gradient @ direction >= 0:
            direction = -gradient


def _line_search(
    error: SquaredError,
    weights: Floats,
    direction: Floats,
    value: float,
    slope: float,
    length: float,
) -> tuple[float, float]:
    """Return a step near the lowest point along a direction, or 0, and the error there."""
    while length > _SHORTEST_STEP:
        tried = error.value(weights + length * direction)
        curvature = 2 * (tried - value - slope * length) / length**2
        vertex = min(-slope / curvature, 4 * length) if curvature > 0 else 4 * length
        lowest, best = min((tried, length), (error.value(weights + vertex * direction), vertex))
        if lowest < value + _SUFFICIENT_FALL * slope * best:
            return best, lowest
        length = min(length, vertex) / 4
    return 0.0, value


def momentum_descent(
    error: SquaredError, weights: Floats, random: np.random.Generator
) -> Iterator[Floats]:
    """Back-propagate examples in random order, each at `LEARNING_RATE`, with `MOMENTUM`.

    The steps of 16 examples are added up before they are taken. At so small a rate that is all but
    the same as taking them in turn, and much quicker.
    """
    step, each = np.zeros_like(weights), np.ones((_BATCH, 1))
    while True:
        shape = (_UPDATES_PER_ROUND, _BATCH)
        for rows in random.choice(len(error.inputs), shape, p=error.shares[:, 0]):
            batch = SquaredError(error.network, error.inputs[rows], error.targets[rows], each)
            step = MOMENTUM * step - LEARNING_RATE * batch.gradient(weights)
            weights = weights + step
        yield weights
