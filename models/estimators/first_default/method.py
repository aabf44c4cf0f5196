"""The first default: a population estimate at first, then change from a person's own readings."""

from collections.abc import Sequence

from pulsebench.models.estimators.default.examples import (
    labelled_recordings,
    stacked,
    usual_weights,
)
from pulsebench.models.estimators.default.features import FEATURE_NAMES, window_features
from pulsebench.models.estimators.default.pairing import PairingTest, pairing_shift
from pulsebench.models.estimators.default.population import fit_population, population_pressure
from pulsebench.models.estimators.default.pulse_method import PulseMethod, check_shapes
from pulsebench.models.estimators.default.shape import SHAPE_NAMES
from pulsebench.models.estimators.first_default.change import TIMING_TERMS, fit_change
from pulsebench.models.estimators.first_default.person import FirstFilter
from pulsebench.models.estimators.method import Weights
from pulsebench.models.estimators.tables import Case, SubjectDetails
from pulsebench.models.estimators.tracker import Tracker, with_mean
from pulsebench.models.estimators.training_rows import equal_weights
from pulsebench.models.progress import Progress
from pulsebench.models.signal.inputs import Floats

_PAIRING_TEST = PairingTest(beats_apart=3, clear_lead=18.0, power=2)


class FirstDefault(PulseMethod):
    """Fitted for the least error in short, quiet recordings, so it stays near the last reading."""

    name = "default-1"
    title = "PulseBench's earlier default"
    feature_names = FEATURE_NAMES

    @property
    def stored_name(self) -> str:
        """The name that it had when its first files were written."""
        return "default"

    def summarise_windows(self, rows: Floats, start_s: Floats, end_s: Floats) -> Floats:
        """Return the features of many windows at once."""
        return window_features(rows, end_s, pairing_shift(rows, end_s, _PAIRING_TEST))

    def fit(self, cases: Sequence[Case], *, seed: int, progress: Progress) -> Weights:
        """Fit the population estimate on windows, and the change on pairs of them."""
        recordings = labelled_recordings(cases)
        progress(0.0, "Fitting the population estimate")
        inputs, pressure, subjects = stacked(recordings)
        weights = equal_weights(subjects)
        usual = usual_weights(pressure, weights)
        population = fit_population(inputs, pressure, weights)
        progress(0.5, "Fitting the change of pressure")
        return {**population, **fit_change(recordings, usual["usual"], seed), **usual}

    def predict(self, weights: Weights, features: Floats) -> Floats:
        """Return the population estimate."""
        return with_mean(population_pressure(weights, features), weights["mean_share"])

    def check(self, weights: Weights) -> None:
        """Refuse weights that would fail only once a reading has come."""
        check_shapes(weights, {"change": (TIMING_TERMS + len(SHAPE_NAMES) + 1, 2)})

    def tracker(self, weights: Weights, person: SubjectDetails) -> Tracker:
        """Return a filter that has seen no reading."""
        return FirstFilter(weights)
