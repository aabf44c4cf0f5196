"""Rundo et al.: blood pressure from the PPG alone, by a perceptron and two motor maps."""

import numpy as np

from pulsebench.models.estimators.method import Step, Weights
from pulsebench.models.estimators.published.examples import Examples, Scale
from pulsebench.models.estimators.published.motor_map import MotorMap, train_map
from pulsebench.models.estimators.published.network import Network
from pulsebench.models.estimators.published.optimisers import polak_ribiere
from pulsebench.models.estimators.published.perceptron import PerceptronMethod, Recipe, with_mean
from pulsebench.models.features import rundo_features
from pulsebench.models.progress import Progress, part_of
from pulsebench.models.signal.inputs import Floats

_PRESSURES = ("sbp", "dbp")


class Rundo(PerceptronMethod):
    """Eighteen arc-length features into a perceptron, whose residual the maps then learn."""

    name = "rundo"
    title = "Rundo: PPG alone, network and motor maps"
    needs = ("ppg",)
    feature_names = rundo_features.FEATURES
    window_s = 30.0
    context_s = 1.0
    recipe = Recipe(
        Network((len(feature_names), 12, 2), "tanh"),
        polak_ribiere,
        Scale.standard,
        most_rounds=500,
        patience=25,
    )

    def measure(self, step: Step) -> Floats:
        """Return each beat's nine arc lengths."""
        return rundo_features.measure_beats(step.signals, step.beats, step.settings)

    def summarise(self, rows: Floats) -> Floats:
        """Return their log means and standard deviations."""
        return rundo_features.summarise_beats(rows)

    def train(self, examples: Examples, seed: int, progress: Progress) -> Weights:
        """Train the perceptron, then a map for each pressure."""
        weights = dict(super().train(examples, seed, part_of(progress, 0.0, 0.6)))
        residuals = examples.pressure - super().predict(weights, examples.features)
        inputs = Scale(*weights["inputs"]).apply(examples.features)
        random = np.random.default_rng(seed)
        for column, name in enumerate(_PRESSURES):
            progress(0.6 + 0.2 * column, f"Training the {name.upper()} map")
            learnt = train_map(inputs, residuals[:, column], examples.shares, random)
            weights[f"{name}_map_inputs"] = learnt.inputs
            weights[f"{name}_map_outputs"] = learnt.outputs
        return weights

    def predict(self, weights: Weights, features: Floats) -> Floats:
        """Return the perceptron's pressures plus the maps' corrections."""
        inputs = Scale(*weights["inputs"]).apply(features)
        maps = [
            MotorMap(weights[f"{p}_map_inputs"], weights[f"{p}_map_outputs"]) for p in _PRESSURES
        ]
        corrections = np.column_stack([each.respond(inputs) for each in maps])
        return super().predict(weights, features) + with_mean(corrections)

    def check(self, weights: Weights) -> None:
        """Raise `ValueError` unless the network and the maps are whole."""
        super().check(weights)
        for name in _PRESSURES:
            if weights[f"{name}_map_outputs"].shape != weights[f"{name}_map_inputs"].shape[:1]:
                raise ValueError("a map's inputs and outputs differ in number")
