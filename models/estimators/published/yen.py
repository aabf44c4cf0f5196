"""Yen et al. 2021: blood pressure from two PPG sensors by a back-propagation network."""

import numpy as np

from pulsebench.models.estimators.method import Step
from pulsebench.models.estimators.published.examples import Scale
from pulsebench.models.estimators.published.network import Network
from pulsebench.models.estimators.published.optimisers import momentum_descent
from pulsebench.models.estimators.published.perceptron import PerceptronMethod, Recipe
from pulsebench.models.features.averages import complete, ratio_or_nan, time_to_next
from pulsebench.models.features.marks import times_of, unmeasured, with_corrections, with_marks
from pulsebench.models.features.traces import Band, FilteredSignal, filtered, highest_near
from pulsebench.models.signal.beats import Beats
from pulsebench.models.signal.inputs import Floats
from pulsebench.models.signal.measures import LONGEST_TRANSIT_S

FEATURES = (
    *("heart_rate_bpm", "transit_ms", "velocity_m_s", "perfusion_pct"),
    *(
        f"{sensor}_{level}"
        for sensor in ("ppg", "ppg2")
        for level in ("peak", "trough", "amplitude")
    ),
)

#: The distance behind the paper's table 5, between index and middle finger; used if none is set.
PAPER_DISTANCE_M = 0.023
#: A shorter transit cannot be told from none, and would give any velocity at all.
SHORTEST_TRANSIT_MS = 1.0

_BAND = Band(0.0, 10.0)
_OWN_PEAK_S = 0.04
_POINTS = ("onset", "peak")


class Yen(PerceptronMethod):
    """Ten features of two pulses, into a 10-50-40-2 network."""

    name = "yen"
    title = "Yen 2021: two PPG sensors, neural network"
    needs = ("ppg", "ppg2")
    feature_names = FEATURES
    window_s = 15.0
    context_s = 1.0
    marked_points = _POINTS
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
        """Return each beat's time, peak time, transit, sensor distance, perfusion and levels."""
        signals, beats, settings = step.signals, step.beats, step.settings
        first, second = (filtered(signals, name, _BAND, settings) for name in ("ppg", "ppg2"))
        if first is None or second is None:
            return unmeasured(beats, len(FEATURES))
        onset_s, peak_s = _marks(first, beats).T
        peak2_s = _tops(second, peak_s, LONGEST_TRANSIT_S)
        # The table has a transit time only where the second sensor has a sound pulse.
        transit_s = np.where(np.isfinite(beats["transit_ms"]), peak2_s - peak_s, np.nan)
        onset2_s = _tops(second, onset_s + transit_s, _OWN_PEAK_S, sign=-1)
        peak, trough = first.at(peak_s), first.at(onset_s)
        peak2, trough2 = second.at(peak2_s), second.at(onset2_s)
        # A sensor that removes the steady level leaves a trough near zero; the index stops at 100%.
        perfusion_pct = 100 * ratio_or_nan(peak - trough, np.maximum(np.abs(trough), peak - trough))
        distance_m = np.full(len(beats), settings.sensor_distance_m or PAPER_DISTANCE_M)
        return np.column_stack(
            [
                *(beats["time_s"], peak_s, 1000 * transit_s, distance_m, perfusion_pct),
                *(peak, trough, peak - trough, peak2, trough2, peak2 - trough2),
            ]
        )

    def place_marks(self, step: Step) -> Beats:
        """Return the beats with the first sensor's troughs and peaks at this method's bandwidth."""
        pulse = filtered(step.signals, "ppg", _BAND, step.settings)
        none_s = np.full((len(step.beats), len(_POINTS)), np.nan)
        return with_marks(step.beats, _POINTS, _marks(pulse, step.beats) if pulse else none_s)

    def summarise(self, rows: Floats) -> Floats:
        """Return a window's `FEATURES`. Velocity comes from the mean transit, which is steadier."""
        per_beat = complete(np.column_stack([time_to_next(rows[:, 1]), rows[:, 2:]]))
        interval_s, transit_ms, distance_m, *rest = per_beat.mean(axis=0)
        velocity_m_s = 1000 * distance_m / np.maximum(abs(transit_ms), SHORTEST_TRANSIT_MS)
        return np.array([60 / interval_s, transit_ms, velocity_m_s, *rest])


def _marks(pulse: FilteredSignal, beats: Beats) -> Floats:
    onset_s, peak_s = times_of(beats, _POINTS).T
    own_s = [_tops(pulse, onset_s, _OWN_PEAK_S, sign=-1), _tops(pulse, peak_s, _OWN_PEAK_S)]
    return with_corrections(np.column_stack(own_s), beats, _POINTS)


def _tops(trace: FilteredSignal, around_s: Floats, reach_s: float, sign: int = 1) -> Floats:
    """Return the time of the highest value near each time; with a sign of -1, of the lowest."""
    centres = (around_s - trace.start_s) * trace.rate_hz
    return trace.time_s(highest_near(sign * trace.values, centres, reach_s * trace.rate_hz))
