"""What the four methods built on a network share: scaling, early stopping and prediction."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import ClassVar

import numpy as np

from pulsebench.models.estimators.method import Method, Weights
from pulsebench.models.estimators.published.examples import Examples, Scale, gather
from pulsebench.models.estimators.published.network import Network, SquaredError
from pulsebench.models.estimators.published.optimisers import Optimiser
from pulsebench.models.estimators.tables import Case
from pulsebench.models.estimators.tracker import with_mean
from pulsebench.models.progress import Progress, part_of
from pulsebench.models.signal.inputs import Floats

#: Neighbouring windows overlap, so more than this many would add time and little else.
MOST_WINDOWS = 6000
_HELD_OUT_ONE_IN = 4


@dataclass(frozen=True)
class Recipe:
    """A network and how to train it.

    Attributes
    ----------
    scale
        Makes the scale of the inputs, and that of the pressures, from the values and their shares.
    patience
        How many rounds may pass without a lower held-out error.
    least_gain
        How much lower it must be, in squared units of the scaled pressures.
    """

    network: Network
    optimiser: Optimiser
    scale: Callable[[Floats, Floats], Scale]
    most_rounds: int
    patience: int
    least_gain: float = 0.0


class PerceptronMethod(Method):
    """A method that feeds its first features to a network whose outputs are SBP and DBP."""

    recipe: ClassVar[Recipe]

    def fit(self, cases: Sequence[Case], *, seed: int, progress: Progress) -> Weights:
        """Train the network on the windows that have a reference."""
        examples = gather(cases, self.name).thinned(MOST_WINDOWS)
        return self.train(examples, seed, progress)

    def train(self, examples: Examples, seed: int, progress: Progress) -> Weights:
        """Stop early on held-out subjects, then train on everyone for as many rounds.

        Parameters
        ----------
        examples
            From at least two subjects. The rest is as for `fit`.
        """
        held_out = examples.groups(_HELD_OUT_ONE_IN, np.random.default_rng(seed)) == 0
        rounds = self._best_round(
            examples[~held_out], examples[held_out], seed, part_of(progress, 0.0, 0.6)
        )
        inputs, outputs = self._scales(examples)
        weights, later = self._start(self._error(examples, inputs, outputs), seed)
        for done, better in enumerate(islice(later, rounds)):
            weights = better
            progress(0.6 + 0.4 * done / rounds, f"Training on everyone, round {done + 1}")
        return {"network": weights, "inputs": inputs.packed(), "outputs": outputs.packed()}

    def predict(self, weights: Weights, features: Floats) -> Floats:
        """Return the network's SBP and DBP, and the mean pressure that they imply."""
        network = self.recipe.network
        inputs = Scale(*weights["inputs"]).apply(features[:, : network.sizes[0]])
        pressure = Scale(*weights["outputs"]).undo(network.forward(weights["network"], inputs)[-1])
        return with_mean(pressure)

    def check(self, weights: Weights) -> None:
        """Raise `ValueError` unless the weights are finite and fit the network."""
        network = self.recipe.network
        shapes = [weights[name].shape for name in ("network", "inputs", "outputs")]
        if shapes != [(network.weight_count,), (2, network.sizes[0]), (2, network.sizes[-1])]:
            raise ValueError("the weights are those of another network")
        if not all(np.isfinite(array).all() for array in weights.values()):
            raise ValueError("a weight is no finite number")

    def _best_round(
        self, training: Examples, held_out: Examples, seed: int, progress: Progress
    ) -> int:
        recipe, scales = self.recipe, self._scales(training)
        _, rounds = self._start(self._error(training, *scales), seed)
        held_out_error = self._error(held_out, *scales)
        best, lowest = 1, np.inf
        for done, weights in enumerate(islice(rounds, recipe.most_rounds), start=1):
            progress(done / (done + recipe.patience), f"Finding when to stop, round {done}")
            if (value := held_out_error.value(weights)) < lowest - recipe.least_gain:
                best, lowest = done, value
            elif done - best >= recipe.patience:
                break
        return best

    def _scales(self, examples: Examples) -> tuple[Scale, Scale]:
        inputs = examples.features[:, : self.recipe.network.sizes[0]]
        scale, shares = self.recipe.scale, examples.shares
        return scale(inputs, shares), scale(examples.pressure[:, :2], shares)

    def _error(self, examples: Examples, inputs: Scale, outputs: Scale) -> SquaredError:
        network = self.recipe.network
        return SquaredError(
            network,
            inputs.apply(examples.features[:, : network.sizes[0]]),
            outputs.apply(examples.pressure[:, :2]),
            examples.shares[:, None],
        )

    def _start(self, error: SquaredError, seed: int) -> tuple[Floats, Iterator[Floats]]:
        """Return the first weights, and those after each round of training."""
        random = np.random.default_rng(seed)
        # Begin at the training mean, which is where a study too small to learn from should end.
        weights = self.recipe.network.initial(random, (error.shares * error.targets).sum(axis=0))
        return weights, self.recipe.optimiser(error, weights, random)
