"""Rundo's self-organising motor map: a grid of neurons, each with an input and an output."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pulsebench.models.signal.inputs import Floats

SIDE = 6

_ROUNDS = 400
_EXAMPLES_PER_ROUND = 16
_FIRST_RATE, _LAST_RATE = 0.05, 0.005
_FIRST_RADIUS, _LAST_RADIUS = SIDE / 3, 0.7

_PLACES = np.indices((SIDE, SIDE)).reshape(2, -1).T
_SQUARED_GRID_DISTANCE = ((_PLACES[:, None] - _PLACES) ** 2).sum(axis=2)


@dataclass(frozen=True)
class MotorMap:
    """Input weights, shape (neurons, features), and an output weight for each neuron."""

    inputs: Floats
    outputs: Floats

    def respond(self, features: Floats) -> Floats:
        """Return the output of the neuron that wins each row."""
        return self.outputs[self._winners(features)]

    def updated(self, features: Floats, target: float, rate: float, radius: float) -> "MotorMap":
        """Return the map with the winner and its neighbours moved towards one example.

        Parameters
        ----------
        features, target
            The example: shape (features,), and its residual in mmHg.
        rate, radius
            The share of the way that the winner moves, and its neighbourhood's SD in neurons.
        """
        winner = self._winners(features[None])[0]
        pull = rate * np.exp(-_SQUARED_GRID_DISTANCE[winner] / (2 * radius**2))
        return MotorMap(
            self.inputs + pull[:, None] * (features - self.inputs),
            self.outputs + pull * (target - self.outputs),
        )

    def _winners(self, features: Floats) -> NDArray[np.intp]:
        return ((self.inputs**2).sum(axis=1) - 2 * features @ self.inputs.T).argmin(axis=1)


def train_map(
    features: Floats, residual: Floats, shares: Floats, random: np.random.Generator
) -> MotorMap:
    """Learn a residual, keeping each round of updates only if the error falls.

    The error is that over all the examples. On the one just shown it could hardly fail to fall.

    Parameters
    ----------
    features
        Shape (windows, features), standardised.
    residual, shares
        Shape (windows,): what the network left, in mmHg, and weights that add up to 1.
    """
    kept = MotorMap(features[random.choice(len(features), SIDE**2, p=shares)], np.zeros(SIDE**2))
    lowest = shares @ residual**2
    for rate, radius in np.geomspace(
        (_FIRST_RATE, _FIRST_RADIUS), (_LAST_RATE, _LAST_RADIUS), _ROUNDS
    ):
        trial = kept
        for row in random.choice(len(features), _EXAMPLES_PER_ROUND, p=shares):
            trial = trial.updated(features[row], residual[row], rate, radius)
        if (error := shares @ (residual - trial.respond(features)) ** 2) < lowest:
            kept, lowest = trial, error
    return kept
