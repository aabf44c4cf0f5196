"""The default method: what is typical at first, then change from a person's own readings."""

from collections.abc import Sequence

import numpy as np

from pulsebench.models.estimators.default.beat_level import (
    BEAT_TERM_COUNT,
    beat_terms,
    fit_beat_level,
)
from pulsebench.models.estimators.default.change import TERM_COUNT, fit_change, plain_change
from pulsebench.models.estimators.default.examples import (
    labelled_recordings,
    stacked,
    usual_weights,
)
from pulsebench.models.estimators.default.features import FEATURE_NAMES, window_features
from pulsebench.models.estimators.default.own_slopes import OwnSlopesFilter, borrowed_slopes
from pulsebench.models.estimators.default.pairing import PairingTest, pairing_shift
from pulsebench.models.estimators.default.population import fit_if_it_helps
from pulsebench.models.estimators.default.pulse_method import PulseMethod, check_shapes
from pulsebench.models.estimators.default.timing import TIMING_NAMES, timing_features
from pulsebench.models.estimators.default.typical import fit_typical, typical_pressure
from pulsebench.models.estimators.method import Weights
from pulsebench.models.estimators.tables import NO_DETAILS, Case, SubjectDetails
from pulsebench.models.estimators.tracker import Tracker
from pulsebench.models.estimators.training_rows import equal_weights
from pulsebench.models.progress import Progress
from pulsebench.models.signal.beats import Beats
from pulsebench.models.signal.inputs import Floats

_PAIRING_TEST = PairingTest(beats_apart=14, clear_lead=8.0, power=1)
#: The usual pressure that a fit starts from counts as so many subjects.
_START_SUBJECTS = 5.0


class Default(PulseMethod):
    """Follows slow changes window by window, and quick ones beat by beat.

    Parameters
    ----------
    start
        The weights that `fit` refines. With none it starts from the least slopes.
    """

    name = "default"
    title = "PulseBench default"
    feature_names = (*FEATURE_NAMES, *TIMING_NAMES)
    large_change_weight = 2.5

    def __init__(self, start: Weights | None = None) -> None:
        self._start = start or plain_change()

    @property
    def stored_name(self) -> str:
        """In a file, plain ``default`` means the first default."""
        return "default-2"

    def refining(self, weights: Weights) -> "Default":
        """Return the method that moves these weights as far as a study gives cause."""
        return Default(weights)

    def summarise_windows(self, rows: Floats, start_s: Floats, end_s: Floats) -> Floats:
        """Return the features of many windows at once."""
        shared = window_features(rows, end_s, pairing_shift(rows, end_s, _PAIRING_TEST))
        features = np.hstack([shared, timing_features(rows, end_s)])
        features[np.isnan(shared).all(axis=1)] = np.nan
        return features

    def fit(self, cases: Sequence[Case], *, seed: int, progress: Progress) -> Weights:
        """Fit what is typical on subjects, change on pairs of windows, and the rest on beats."""
        recordings, start = labelled_recordings(cases), self._start
        progress(0.0, "Fitting the estimate with no reading")
        inputs, pressure, subjects = stacked(recordings)
        names, number = np.unique(subjects, return_inverse=True)
        details = {case.subject: case.person for case in cases}
        people = [details[name] for name in names.tolist()]
        own = np.array([pressure[number == row, :2].mean(axis=0) for row in range(len(names))])
        typical = fit_typical(people, own, start)
        excess = pressure[:, :2] - typical_pressure(typical, people)[number]
        usual = usual_weights(pressure, equal_weights(subjects))
        share = _START_SUBJECTS / (_START_SUBJECTS + len(names))
        usual = {k: np.asarray(new + share * (start.get(k, new) - new)) for k, new in usual.items()}
        population = fit_if_it_helps(inputs, excess, subjects)
        progress(0.3, "Fitting the change of pressure")
        change = fit_change(recordings, {**start, **usual}, seed)
        progress(0.7, "Fitting the beats")
        beat_level = fit_beat_level(cases, start)
        return {**typical, **population, **usual, **change, **beat_level, **borrowed_slopes()}

    def predict(self, weights: Weights, features: Floats) -> Floats:
        """Return the estimate for an adult of whom nothing else is known."""
        return self.tracker(weights, NO_DETAILS).uncalibrated(
            self.tracker_inputs(weights, features)
        )

    def population_text(self, weights: Weights) -> str:
        """Say so if the pulse has no part in it."""
        if weights["population"].any():
            return super().population_text(weights)
        return "Not calibrated: typical of such a person. The pulse adds nothing"

    def beat_deviation(
        self, weights: Weights, beats: Beats, start_s: Floats, end_s: Floats
    ) -> Floats:
        """Return the deviation of each beat with a good pulse."""
        return beat_terms(beats, start_s, end_s) @ weights["beat"]

    def check(self, weights: Weights) -> None:
        """Refuse weights that would fail only once a reading has come."""
        shapes = {name: array.shape for name, array in borrowed_slopes().items()}
        shapes |= {"change": (TERM_COUNT, 2), "beat": (BEAT_TERM_COUNT, 2)}
        check_shapes(weights, shapes | {"typical": (4, 2), "typical_centre": (3,)})
        if np.linalg.eigvalsh(weights["own_covariance"]).min() < 0:
            raise ValueError("a variance is negative")

    def tracker(self, weights: Weights, person: SubjectDetails) -> Tracker:
        """Return a filter that has seen no reading."""
        return OwnSlopesFilter(weights, person)
