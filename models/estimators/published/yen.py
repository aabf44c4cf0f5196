"""Yen et al. 2021: blood pressure from two PPG sensors by a back-propagation network."""

from pulsebench.models.estimators.method import Step
from pulsebench.models.estimators.published.examples import Scale
from pulsebench.models.estimators.published.network import Network
from pulsebench.models.estimators.published.optimisers import momentum_descent
from pulsebench.models.estimators.published.perceptron import PerceptronMethod, Recipe
from pulsebench.models.features import yen_features
from pulsebench.models.signal.inputs import Floats


class Yen(PerceptronMethod):
    """Ten features of two pulses, into a 10-50-40-2 network."""

    name = "yen"
    title = "Yen 2021: two PPG sensors, neural network"
    needs = ("ppg", "ppg2")
    feature_names = yen_features.FEATURES
    window_s = 15.0
    context_s = 1.0
    #: 200 rounds of 500 updates are the paper's limit of 100,000 iterations.
    recipe = Recipe(
        Network((len(feature_names), 50, 40, 2), "logistic"),
        momentum_descent,
        Scale.standard,
        most_rounds=200,
        patience=6,
        least_gain=0.001,
    )

    def measure(self, step: Step) -> Floats:
        """Return each beat's transit time and levels."""
        return yen_features.measure_beats(step.signals, step.beats, step.settings)

    def summarise(self, rows: Floats) -> Floats:
        """Return their means, with heart rate and wave velocity."""
        return yen_features.summarise_beats(rows)
