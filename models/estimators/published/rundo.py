"""Rundo et al.: blood pressure from the PPG alone, by a perceptron and two motor maps."""

import numpy as np

from pulsebench.models.estimators.method import Step, Weights
from pulsebench.models.estimators.published.examples import Examples, Scale
from pulsebench.models.estimators.published.motor_map import MotorMap, train_map
from pulsebench.models.estimators.published.network import Network
from pulsebench.models.estimators.published.optimisers import polak_ribiere
from pulsebench.models.estimators.published.perceptron import PerceptronMethod, Recipe
from pulsebench.models.estimators.tracker import with_mean
from pulsebench.models.features.averages import complete, ratio_or_nan
from pulsebench.models.features.marks import times_of, unmeasured
from pulsebench.models.features.traces import Band, FilteredSignal, filtered
from pulsebench.models.progress import Progress, part_of
from pulsebench.models.signal.inputs import Floats

#: In the order of the paper's F1 to F18.
FEATURES = tuple(
    f"{phase}_{curve}_{statistic}"
    for phase in ("systolic", "diastolic", "dicrotic")
    for statistic in ("log_mean", "sd")
    for curve in ("pulse", "d1", "d2")
)

_BAND = Band(0.0, 10.0)
_PHASE_STARTS = ("onset", "notch", "peak")
_PHASE_ENDS = ("peak", "end", "diastolic_peak")

_PANELS = 64
_NODES = np.linspace(0, 1, _PANELS + 1)
_SIMPSON = np.array([1, *[4, 2] * (_PANELS // 2 - 1), 4, 1]) / (3 * _PANELS)

_PRESSURES = ("sbp", "dbp")


class Rundo(PerceptronMethod):
    """Eighteen arc-length features into a perceptron, whose residual the maps then learn."""

    name = "rundo"
    title = "Rundo: PPG alone, network and motor maps"
    needs = ("ppg",)
    feature_names = FEATURES
    window_s = 30.0
    context_s = 1.0
    marked_points = ("onset", "peak", "notch", "diastolic_peak")
    recipe = Recipe(
        Network((len(feature_names), 12, 2), "tanh"),
        polak_ribiere,
        Scale.standard,
        most_rounds=500,
        patience=25,
    )

    def measure(self, step: Step) -> Floats:
        """Return each beat's time and nine arc lengths: three curves for each phase in turn."""
        signals, beats, settings = step.signals, step.beats, step.settings
        pulse = filtered(signals, "ppg", _BAND, settings)
        if pulse is None:
            return unmeasured(beats, len(FEATURES) // 2)
        start_s, end_s = times_of(beats, _PHASE_STARTS), times_of(beats, _PHASE_ENDS)
        height = pulse.at(end_s[:, 0]) - pulse.at(start_s[:, 0])
        lengths = arc_lengths(pulse, start_s, end_s, height)
        return np.column_stack([beats["time_s"], lengths.reshape(len(beats), len(FEATURES) // 2)])

    def summarise(self, rows: Floats) -> Floats:
        """Return a window's `FEATURES`."""
        lengths = complete(rows[:, 1:]).reshape(-1, 3, 3)
        return np.stack([np.log(lengths.mean(axis=0)), lengths.std(axis=0)], axis=1).ravel()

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


def arc_lengths(pulse: FilteredSignal, start_s: Floats, end_s: Floats, height: Floats) -> Floats:
    """Return by Simpson's rule the lengths of the pulse and of its first two derivatives.

    Time is in seconds, and each pulse is divided by its height.

    Parameters
    ----------
    start_s, end_s
        Shape (pulses, phases).

    Returns
    -------
    Floats
        Shape (pulses, phases, 3).
    """
    span_s = np.where(end_s > start_s, end_s - start_s, np.nan)
    nodes_s = start_s[..., None] + span_s[..., None] * _NODES
    curve, lengths = pulse, []
    for _ in range(3):
        curve = curve.derivative()
        steepness = ratio_or_nan(curve.at(nodes_s), height[:, None, None])
        lengths.append(np.sqrt(1 + steepness**2) @ _SIMPSON * span_s)
    return np.stack(lengths, axis=-1)
