"""A feed-forward network whose weights are one vector, with the products that optimisers need."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

import numpy as np

from pulsebench.models.signal.inputs import Floats


@dataclass(frozen=True)
class Network:
    """The shape of a network with linear outputs.

    Attributes
    ----------
    sizes
        The number of units in each layer, the inputs first.
    """

    sizes: tuple[int, ...]
    activation: Literal["logistic", "tanh"]

    @property
    def weight_count(self) -> int:
        """Biases included."""
        return sum((inputs + 1) * units for inputs, units in pairwise(self.sizes))

    def initial(self, random: np.random.Generator, output: Floats) -> Floats:
        """Return random weights with which the network starts out giving nearly ``output``."""
        weights = np.zeros(self.weight_count)
        *hidden, (last, last_bias) = self.layers(weights)
        logistic = self.activation == "logistic"
        for depth, (matrix, bias) in enumerate(hidden):
            # Logistic units have a quarter of tanh's slope, and their outputs centre on a half.
            gain = 4.0 if logistic and depth else 1.0
            matrix[:] = random.normal(0, gain / np.sqrt(len(matrix)), matrix.shape)
            bias[:] = random.normal(0, 0.3, bias.shape)
            if logistic and depth:
                bias -= matrix.sum(axis=0) / 2
        last[:] = random.normal(0, 0.1 / np.sqrt(len(last)), last.shape)
        last_bias[:] = output - (last.sum(axis=0) / 2 if logistic else 0)
        return weights

    def forward(self, weights: Floats, inputs: Floats) -> list[Floats]:
        """Return every layer's values, from the inputs to the outputs."""
        *hidden, (last, last_bias) = self.layers(weights)
        values = [inputs]
        for matrix, bias in hidden:
            total = values[-1] @ matrix + bias
            # The logistic function, in a form that cannot overflow.
            logistic = self.activation == "logistic"
            values.append(0.5 + 0.5 * np.tanh(total / 2) if logistic else np.tanh(total))
        return [*values, values[-1] @ last + last_bias]

    def layers(self, weights: Floats) -> list[tuple[Floats, Floats]]:
        """Return views of each layer's matrix and bias."""
        layers, start = [], 0
        for inputs, units in pairwise(self.sizes):
            block = weights[start : start + (inputs + 1) * units].reshape(inputs + 1, units)
            layers.append((block[:-1], block[-1]))
            start += block.size
        return layers


class Jacobian:
    """The derivative of a network's outputs by its weights, known only through its products.

    Parameters
    ----------
    weights, inputs
        Where it is taken: shapes (`Network.weight_count`,) and (examples, inputs).
    """

    def __init__(self, network: Network, weights: Floats, inputs: Floats) -> None:
        self._network = network
        self._matrices = [matrix for matrix, _ in network.layers(weights)]
        *self._values, self.outputs = network.forward(weights, inputs)
        logistic = network.activation == "logistic"
        self._slopes = [v * (1 - v) if logistic else 1 - v * v for v in self._values[1:]]

    def times(self, step: Floats) -> Floats:
        """Return how the outputs change along a step of the weights."""
        (matrix, bias), *later = self._network.layers(step)
        change = self._values[0] @ matrix + bias
        for depth, (matrix, bias) in enumerate(later, start=1):
            change *= self._slopes[depth - 1]
            change = change @ self._matrices[depth] + self._values[depth] @ matrix + bias
        return change

    def transposed_times(self, errors: Floats) -> Floats:
        """Back-propagate a value for each output into one for each weight."""
        result = np.empty(self._network.weight_count)
        for depth, (matrix, bias) in reversed(list(enumerate(self._network.layers(result)))):
            matrix[:], bias[:] = self._values[depth].T @ errors, errors.sum(axis=0)
            if depth:
                errors = (errors @ self._matrices[depth].T) * self._slopes[depth - 1]
        return result


@dataclass(frozen=True)
class SquaredError:
    """Half the weighted sum of a network's squared errors on some examples.

    Attributes
    ----------
    shares
        Shape (examples, 1).
    """

    network: Network
    inputs: Floats
    targets: Floats
    shares: Floats

    def value(self, weights: Floats) -> float:
        """Return the error."""
        errors = self.network.forward(weights, self.inputs)[-1] - self.targets
        return float((self.shares * errors**2).sum() / 2)

    def gradient(self, weights: Floats) -> Floats:
        """Return the error's derivative by each weight."""
        jacobian = Jacobian(self.network, weights, self.inputs)
        return jacobian.transposed_times(self.shares * (jacobian.outputs - self.targets))
