"""The ten features of Yen et al. 2021, from two PPG sensors."""

import numpy as np

from pulsebench.models.features.averages import complete, ratio, time_to_next
from pulsebench.models.features.marks import times_of, unmeasured
from pulsebench.models.features.traces import Band, FilteredSignal, filtered, highest
from pulsebench.models.signal.beats import Beats
from pulsebench.models.signal.inputs import Floats, Signals, SignalSettings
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


def measure_beats(signals: Signals, beats: Beats, settings: SignalSettings) -> Floats:
    """Return for each beat its time, peak time, transit, sensor distance, perfusion and levels."""
    first, second = (filtered(signals, name, _BAND, settings) for name in ("ppg", "ppg2"))
    if first is None or second is None:
        return unmeasured(beats, len(FEATURES))
    marked_onset_s, marked_peak_s = times_of(beats, ("onset", "peak")).T
    own_peak_s = _tops(first, marked_peak_s, _OWN_PEAK_S)
    own_onset_s = _tops(_negated(first), marked_onset_s, _OWN_PEAK_S)
    peak_s = np.where(beats["edited"], marked_peak_s, own_peak_s)
    onset_s = np.where(beats["edited"], marked_onset_s, own_onset_s)

    peak2_s = _tops(second, peak_s, LONGEST_TRANSIT_S)
    # The table has a transit time only where the second sensor has a sound pulse.
    transit_s = np.where(np.isfinite(beats["transit_ms"]), peak2_s - peak_s, np.nan)
    onset2_s = _tops(_negated(second), onset_s + transit_s, _OWN_PEAK_S)
    peak, trough = first.at(peak_s), first.at(onset_s)
    peak2, trough2 = second.at(peak2_s), second.at(onset2_s)
    # A sensor that removes the steady level leaves a trough near zero; the index stops at 100%.
    perfusion_pct = 100 * ratio(peak - trough, np.maximum(np.abs(trough), peak - trough))
    distance_m = np.full(len(beats), settings.sensor_distance_m or PAPER_DISTANCE_M)
    return np.column_stack(
        [
            *(beats["time_s"], peak_s, 1000 * transit_s, distance_m, perfusion_pct),
            *(peak, trough, peak - trough, peak2, trough2, peak2 - trough2),
        ]
    )


def summarise_beats(rows: Floats) -> Floats:
    """Return a window's `FEATURES`. Velocity comes from the mean transit, which is steadier."""
    per_beat = complete(np.column_stack([time_to_next(rows[:, 1]), rows[:, 2:]]))
    interval_s, transit_ms, distance_m, *rest = per_beat.mean(axis=0)
    velocity_m_s = 1000 * distance_m / np.maximum(abs(transit_ms), SHORTEST_TRANSIT_MS)
    return np.array([60 / interval_s, transit_ms, velocity_m_s, *rest])


def _negated(trace: FilteredSignal) -> FilteredSignal:
    return FilteredSignal(-trace.values, trace.rate_hz, trace.start_s)


def _tops(trace: FilteredSignal, around_s: Floats, reach_s: float) -> Floats:
    """Return the time, between samples, of the highest value near each time."""
    centres, reach = (around_s - trace.start_s) * trace.rate_hz, reach_s * trace.rate_hz
    tops = np.full(len(around_s), np.nan)
    for row in np.flatnonzero(np.isfinite(centres)):
        tops[row] = highest(trace.values, centres[row] - reach, centres[row] + reach)
    return trace.time_s(tops)
