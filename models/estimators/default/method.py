"""The default method: arrival time, heart rate and pulse shape into a ridge regression."""

from collections.abc import Sequence

import numpy as np

from pulsebench.models.estimators.heldout import filled_reference, usable_rows
from pulsebench.models.estimators.method import Method, Step, Weights
from pulsebench.models.estimators.tables import Case
from pulsebench.models.progress import Progress
from pulsebench.models.signal.inputs import Floats


class Default(Method):
    """Works from a PPG alone, and better with an ECG."""

    name = "default"
    title = "PulseBench default"
    needs = ("ppg",)
    feature_names = ("pat_slope_ms", "heart_rate_bpm", "rise_s")
    window_s = 30.0
    held_out_rounds = 4

    def measure(self, step: Step) -> Floats:
        """Return each beat's time and features."""
        beats = step.beats
        rise_s = beats["peak_s"] - beats["onset_s"]
        return np.column_stack(
            [beats["time_s"], beats["pat_slope_ms"], beats["heart_rate_bpm"], rise_s]
        )

    def summarise(self, rows: Floats) -> Floats:
        """Return the median of each feature."""
        ordered = np.sort(rows[:, 1:], axis=0)
        return ordered[np.isfinite(ordered).sum(axis=0) // 2, np.arange(ordered.shape[1])]

    def fit(self, cases: Sequence[Case], *, seed: int, progress: Progress) -> Weights:
        """Fit a ridge regression."""
        features = np.vstack([case.windows.features[usable_rows(case)] for case in cases])
        truth = np.vstack([filled_reference(case) for case in cases])
        centre = np.nan_to_num(np.nanmean(features, axis=0))
        centred = np.nan_to_num(features - centre)
        gram = centred.T @ centred
        gram += np.diag(0.1 * np.diag(gram) + 1e-9)
        slopes = np.linalg.solve(gram, centred.T @ (truth - truth.mean(axis=0)))
        return {"centre": centre, "slopes": slopes, "mean": truth.mean(axis=0)}

    def predict(self, weights: Weights, features: Floats) -> Floats:
        """Return the population estimate."""
        return np.nan_to_num(features - weights["centre"]) @ weights["slopes"] + weights["mean"]
