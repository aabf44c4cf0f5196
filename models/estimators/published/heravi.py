"""Heravi et al.: blood pressure from pulse transit time by a small neural network."""

import numpy as np

from pulsebench.models.estimators.method import Step
from pulsebench.models.estimators.published.examples import Scale
from pulsebench.models.estimators.published.network import Network
from pulsebench.models.estimators.published.optimisers import levenberg_marquardt
from pulsebench.models.estimators.published.perceptron import PerceptronMethod, Recipe
from pulsebench.models.features.averages import complete, trimmed_mean
from pulsebench.models.features.marks import arrival_ms
from pulsebench.models.signal.inputs import Floats


class Heravi(PerceptronMethod):
    """The time from R peak to pulse peak, scaled to 0..1, into a 1-6-2 network."""

    name = "heravi"
    title = "Heravi: arrival time, small network"
    needs = ("ecg", "ppg")
    feature_names = ("ptt_peak_ms",)
    window_s = 15.0
    stepwise = False
    marked_points = ("r", "peak")
    recipe = Recipe(
        Network((1, 6, 2), "tanh"),
        levenberg_marquardt,
        Scale.unit_range,
        most_rounds=100,
        patience=12,
    )

    def measure(self, step: Step) -> Floats:
        """Return each beat's arrival time."""
        return np.column_stack(
            [step.beats["time_s"], arrival_ms(step.beats, "peak", step.settings)]
        )

    def summarise(self, rows: Floats) -> Floats:
        """Return its 10% trimmed mean."""
        return trimmed_mean(complete(rows[:, 1:]))
