"""Viunytskyi, Lukin, Totsky, Shulgin and Kozhemiakina 2023, doi:10.32620/reks.2023.2.04."""

from pulsebench.models.estimators.method import Step
from pulsebench.models.estimators.published.examples import Scale
from pulsebench.models.estimators.published.network import Network
from pulsebench.models.estimators.published.optimisers import levenberg_marquardt
from pulsebench.models.estimators.published.perceptron import PerceptronMethod, Recipe
from pulsebench.models.features import viunytskyi_features
from pulsebench.models.signal.inputs import Floats


class Viunytskyi(PerceptronMethod):
    """Seventeen features of a minute's ECG and pulse, into a network with three hidden layers."""

    name = "viunytskyi"
    title = "Viunytskyi 2023: nine pulse points, neural network"
    needs = ("ecg", "ppg")
    #: Every candidate of the paper's correlation tables. The network takes the first 17.
    feature_names = viunytskyi_features.CANDIDATES
    input_names = viunytskyi_features.SELECTED
    window_s = 60.0
    #: With the step and its lookahead, the 10 s from which the detector sets its thresholds.
    context_s = 2.0
    recipe = Recipe(
        Network((len(input_names), 64, 64, 64, 2), "logistic"),
        levenberg_marquardt,
        Scale.standard,
        most_rounds=40,
        patience=4,
    )

    def measure(self, step: Step) -> Floats:
        """Return each beat's R peak, arrival times and amplitude ratios."""
        return viunytskyi_features.measure_beats(step.signals, step.beats, step.settings)

    def summarise(self, rows: Floats) -> Floats:
        """Return the 10% trimmed means."""
        return viunytskyi_features.summarise_beats(rows)
