"""The 18 features of Rundo et al.: arc lengths of three phases of the pulse and its derivatives."""

import numpy as np

from pulsebench.models.features.averages import complete, ratio
from pulsebench.models.features.marks import times_of, unmeasured
from pulsebench.models.features.traces import Band, FilteredSignal, filtered
from pulsebench.models.signal.beats import Beats
from pulsebench.models.signal.inputs import Floats, Signals, SignalSettings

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


def measure_beats(signals: Signals, beats: Beats, settings: SignalSettings) -> Floats:
    """Return for each beat its time and nine arc lengths: three curves for each phase in turn."""
    pulse = filtered(signals, "ppg", _BAND, settings)
    if pulse is None:
        return unmeasured(beats, len(FEATURES) // 2)
    start_s, end_s = times_of(beats, _PHASE_STARTS), times_of(beats, _PHASE_ENDS)
    height = pulse.at(end_s[:, 0]) - pulse.at(start_s[:, 0])
    lengths = arc_lengths(pulse, start_s, end_s, height)
    return np.column_stack([beats["time_s"], lengths.reshape(len(beats), len(FEATURES) // 2)])


def summarise_beats(rows: Floats) -> Floats:
    """Return a window's `FEATURES`."""
    lengths = complete(rows[:, 1:]).reshape(-1, 3, 3)
    return np.stack([np.log(lengths.mean(axis=0)), lengths.std(axis=0)], axis=1).ravel()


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
        steepness = ratio(curve.at(nodes_s), height[:, None, None])
        lengths.append(np.sqrt(1 + steepness**2) @ _SIMPSON * span_s)
    return np.stack(lengths, axis=-1)
