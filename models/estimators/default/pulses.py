"""Samples each pulse on fixed grids, so that pulses can be averaged at any rate and gain."""

import numpy as np

from pulsebench.models.estimators.method import STEP_MARGIN_S, Step
from pulsebench.models.signal.inputs import Floats

#: The wave is sampled at these times from its steepest rise, which is sample `RISE`.
SPACING_S = 0.016
RISE = 15
OFFSETS_S = np.arange(-RISE, 29) * SPACING_S
#: The systolic peak is sought before this sample.
PEAK_LIMIT = RISE + 16
#: The cycle is sampled at this many even shares of the beat, from a little before the rise.
CYCLE_POINTS = 32
CONTEXT_S = 0.5

#: The columns of a beat's row.
TIME, R_PEAK, ARRIVAL, INTERVAL, HEIGHT = range(5)
WAVE = slice(5, 5 + len(OFFSETS_S))
CYCLE = slice(WAVE.stop, WAVE.stop + CYCLE_POINTS)
RISE_TIME = CYCLE.stop

_PHASES = np.arange(CYCLE_POINTS + 1) / CYCLE_POINTS - 0.15
#: Each sample is a mean over this long, which also takes out most mains hum.
_SMOOTHING_S = 0.024
_LEAST_QUALITY = 0.3


def measure_pulses(step: Step) -> Floats:
    """Return a row for each beat, with NaN for what it lacks or shows poorly.

    Arrival, interval and rise time are in ms, the height is a logarithm, and wave and cycle are
    scaled to a pulse of height 1.
    """
    beats = step.beats
    rows = np.full((len(beats), RISE_TIME + 1), np.nan)
    if step.signals.ppg is None or not len(step.signals) or not len(beats):
        return rows[:0]
    good_pulse = beats["ppg_quality"] >= _LEAST_QUALITY
    good_r = beats["ecg_quality"] >= _LEAST_QUALITY
    rows[:, TIME] = beats["time_s"]
    rows[:, R_PEAK] = beats["r_s"]
    rows[:, ARRIVAL] = np.where(good_pulse & good_r, beats["pat_slope_ms"], np.nan)
    rows[:, INTERVAL] = np.where(good_pulse | good_r, 1000.0 * beats["interval_s"], np.nan)
    rows[:, RISE_TIME] = np.where(good_pulse, 1000 * (beats["peak_s"] - beats["onset_s"]), np.nan)

    rise_s = np.where(good_pulse, beats["max_slope_s"], np.nan)[:, None]
    # The pulse's own length, since the R peak that it is paired with may depend on the device.
    length_s = (beats["end_s"] - beats["onset_s"])[:, None]
    times_s = rise_s + np.hstack([np.tile(OFFSETS_S, (len(rows), 1)), length_s * _PHASES])
    # Only what every step is sure to hold may count, or the cut of the steps would matter.
    since_s = times_s - rows[:, [TIME]]
    beyond = (since_s < _SMOOTHING_S - CONTEXT_S) | (since_s > STEP_MARGIN_S - _SMOOTHING_S)
    times_s[beyond] = np.nan
    first_s = step.signals.start / step.signals.rate_hz
    levels = _local_means(step.signals.ppg, step.signals.rate_hz, times_s - first_s)
    # The steepest rise goes up, whichever way the sensor is wired.
    levels *= np.sign(levels[:, [RISE + 1]] - levels[:, [RISE - 1]])

    wave, cycle = np.hsplit(levels, [len(OFFSETS_S)])
    foot = wave[:, :RISE].min(axis=1, keepdims=True)
    height = wave[:, RISE:PEAK_LIMIT].max(axis=1, keepdims=True) - foot
    height[~(height > 0) | np.isnan(wave).any(axis=1, keepdims=True)] = np.nan
    drift = cycle[:, :1] + (cycle[:, -1:] - cycle[:, :1]) * (_PHASES - _PHASES[0])
    rows[:, [HEIGHT]] = np.log(height)
    rows[:, WAVE] = (wave - foot) / height
    rows[:, CYCLE] = (cycle - drift)[:, :-1] / height
    return rows


def _local_means(signal: Floats, rate_hz: float, times_s: Floats) -> Floats:
    """Return the signal's mean around each time; NaN where a sample is missing or outside."""
    known = np.isfinite(signal)
    width = _SMOOTHING_S * rate_hz
    low = (times_s - _SMOOTHING_S / 2) * rate_hz + 0.5
    inside = (low >= 0) & (low + width < len(signal))
    low[~inside] = 0.0
    centred = signal - signal[known.argmax()]
    if not known.all():
        centred[~known] = 0.0
        missing, first, last = np.cumsum(~known), low.astype(np.intp), (low + width).astype(np.intp)
        inside &= known[first] & (missing.take(last, mode="clip") == missing[first])
    sums = np.cumsum(centred)

    def area_until(edge: Floats) -> Floats:
        index = edge.astype(np.intp)
        return sums.take(index, mode="clip") - (index + 1 - edge) * centred.take(index, mode="clip")

    return np.where(inside, (area_until(low + width) - area_until(low)) / width, np.nan)
