"""The default method: a population estimate at first, then change from a person's own readings."""

from collections.abc import Sequence

import numpy as np

from pulsebench.models.errors import ModelError
from pulsebench.models.estimators.default import features, pulses
from pulsebench.models.estimators.default.change import TIMING_TERMS, LabelledWindows, fit_change
from pulsebench.models.estimators.default.person import PersonalFilter
from pulsebench.models.estimators.default.population import fit_population, population_pressure
from pulsebench.models.estimators.default.shape import SHAPE_NAMES
from pulsebench.models.estimators.method import Method, Step, Weights
from pulsebench.models.estimators.tables import Case, SubjectDetails
from pulsebench.models.estimators.tracker import Tracker, with_mean
from pulsebench.models.estimators.training_rows import equal_weights, filled_reference, usable_rows
from pulsebench.models.progress import Progress
from pulsebench.models.signal.beats import Beats
from pulsebench.models.signal.inputs import Floats

#: Windows overlap, so more than this from one recording add time and memory but little else.
_MOST_WINDOWS = 300


class Default(Method):
    """Works from a PPG alone, and adds arrival time when there is an ECG."""

    name = "default"
    title = "PulseBench default"
    needs = ("ppg",)
    feature_names = features.FEATURE_NAMES
    window_s = features.WINDOW_S
    context_s = pulses.CONTEXT_S
    memory_s = features.MEMORY_S
    stepwise = False
    held_out_rounds = 4

    def measure(self, step: Step) -> Floats:
        """Return each beat's timing and sampled pulse."""
        return pulses.measure_pulses(step)

    def summarise(self, rows: Floats) -> Floats:
        """Return the features of the window that ends with these beats."""
        return features.window_features(rows, np.nextafter(rows[-1:, 0], np.inf))[0]

    def summarise_windows(self, rows: Floats, start_s: Floats, end_s: Floats) -> Floats:
        """Return the features of many windows at once."""
        return features.window_features(rows, end_s)

    def fit(self, cases: Sequence[Case], *, seed: int, progress: Progress) -> Weights:
        """Fit the population estimate on windows, and the change on pairs of them."""
        recordings = [one for one in map(_labelled, cases) if len(one.end_s)]
        if not recordings:
            raise ModelError("No window has both a good pulse and a reference pressure.")
        progress(0.0, "Fitting the population estimate")
        pressure = np.vstack([one.pressure for one in recordings])
        counts = [len(one.end_s) for one in recordings]
        weights = equal_weights(np.repeat([one.subject for one in recordings], counts))
        sbp, dbp, mean = np.average(pressure, axis=0, weights=weights)
        usual = np.array([sbp, dbp])
        inputs = np.vstack([one.features for one in recordings])
        population = fit_population(inputs, pressure, weights)
        progress(0.5, "Fitting the change of pressure")
        change = fit_change(recordings, usual, seed)
        mean_share = np.clip((mean - dbp) / max(sbp - dbp, 1.0), 0.25, 0.5)
        return {**population, **change, "usual": usual, "mean_share": np.array(mean_share)}

    def predict(self, weights: Weights, features: Floats) -> Floats:
        """Return the population estimate."""
        return with_mean(population_pressure(weights, features), weights["mean_share"])

    def beat_deviation(
        self, weights: Weights, beats: Beats, start_s: Floats, end_s: Floats
    ) -> Floats:
        """Return each good beat's deviation, by its arrival time."""
        arrival_ms = np.where(beats["quality"] >= 0.5, beats["pat_slope_ms"], np.nan)
        first, stop = np.searchsorted(beats["time_s"], (start_s, end_s))
        sums, counts = (
            np.r_[0, np.nancumsum(each)] for each in (arrival_ms, ~np.isnan(arrival_ms))
        )
        mean_ms = (sums[stop] - sums[first]) / np.maximum(counts[stop] - counts[first], 1)
        return np.outer(np.clip(arrival_ms - mean_ms, -60, 60), [-0.3, -0.15])

    def check(self, weights: Weights) -> None:
        """Refuse weights that would fail only once a reading has come."""
        shape = len(SHAPE_NAMES)
        expected = {
            "centre": (shape + 1,),
            "scale": (shape + 1,),
            "population": (shape + 2, 2),
            "shape_scale": (shape + 1,),
            "change": (TIMING_TERMS + shape + 1, 2),
            "reversion": (2,),
            "usual": (2,),
            "mean_share": (),
        }
        for name, size in expected.items():
            if weights[name].shape != size or not (np.abs(weights[name]) < 1e9).all():
                raise ValueError(f"the weights {name} do not fit")
        if min(weights["scale"].min(), weights["shape_scale"].min()) <= 0:
            raise ValueError("a scale is not positive")

    def tracker_inputs(self, weights: Weights, features: Floats) -> Floats:
        """Return the population's SBP and DBP, then the features."""
        return np.hstack([population_pressure(weights, features), features])

    def tracker(self, weights: Weights, person: SubjectDetails) -> Tracker:
        """Return a filter that has seen no reading."""
        return PersonalFilter(weights)


def _labelled(case: Case) -> LabelledWindows:
    windows = case.windows[usable_rows(case)]
    rows = np.flatnonzero(np.isfinite(windows.features[:, features.SHAPE]).all(axis=1))
    rows = rows[:: len(rows) // _MOST_WINDOWS + 1]
    pressure = filled_reference(case)[rows]
    return LabelledWindows(case.subject, windows.end_s[rows], windows.features[rows], pressure)
