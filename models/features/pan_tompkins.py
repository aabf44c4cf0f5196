"""Viunytskyi's form of the Pan-Tompkins detector, whose thresholds are renewed every 10 s."""

import numpy as np
import scipy
from numpy.typing import NDArray

from pulsebench.models.features.traces import FilteredSignal, highest_near
from pulsebench.models.signal.beats import SLOWEST_RATE_BPM
from pulsebench.models.signal.inputs import Floats

RENEWAL_S = 10.0

_INTEGRATION_S = 0.15
_REFRACTORY_S = 0.2
_ECHO_S = 0.36  # a much weaker peak this soon after a beat is its T wave or dicrotic wave
_MISSED_BEAT = 1.66  # times the usual interval


def find_r_peaks(ecg: FilteredSignal) -> Floats:
    """Return the times of the R peaks of a filtered, upright ECG."""
    return _tops(ecg, _detect(ecg.derivative().values ** 2, ecg.rate_hz))


def find_upstrokes(slope: FilteredSignal) -> Floats:
    """Return the time of each pulse's steepest rise, given the derivative of an upright PPG."""
    return _tops(slope, _detect(np.maximum(slope.values, 0) ** 2, slope.rate_hz))


def _tops(trace: FilteredSignal, beats: list[int]) -> Floats:
    reach = _INTEGRATION_S / 2 * trace.rate_hz
    return trace.time_s(highest_near(trace.values, beats, reach))


def _detect(squared: Floats, rate_hz: float) -> list[int]:
    # A second, shorter average rounds off the plateau that the first makes of a narrow wave.
    width = round(_INTEGRATION_S * rate_hz) | 1
    average = scipy.ndimage.uniform_filter1d
    energy = average(average(squared, width), width // 2 | 1)
    tallest = scipy.ndimage.maximum_filter1d(energy, 2 * round(_REFRACTORY_S * rate_hz) + 1)
    peaks = np.flatnonzero((energy == tallest) & (energy > 0))
    strength = energy[peaks] / _thresholds(energy, peaks, rate_hz)

    echo = (np.diff(peaks) < _ECHO_S * rate_hz) & (energy[peaks[1:]] < energy[peaks[:-1]] / 4)
    strength[1:][echo] = 0
    return _search_back(peaks, strength)


def _thresholds(energy: Floats, peaks: NDArray[np.intp], rate_hz: float) -> Floats:
    """Return for each peak a quarter of the way from its block's noise to its block's beats."""
    blocks = max(round(len(energy) / rate_hz / RENEWAL_S), 1)
    thresholds = np.empty(len(peaks))
    for block, part in enumerate(np.array_split(energy, blocks)):
        inside = peaks * blocks // len(energy) == block
        if not inside.any():
            continue
        # Even the slowest heart makes this many of the peaks; artefacts make only the very tallest.
        heights = np.sort(energy[peaks[inside]])[::-1]
        certain = max(int(len(part) / rate_hz * SLOWEST_RATE_BPM / 60), 1)
        beat_level = heights[min(certain, len(heights)) - 1]
        noise_level = min(np.partition(part, len(part) // 4)[len(part) // 4], beat_level)
        thresholds[inside] = noise_level + (beat_level - noise_level) / 4
    return thresholds


def _search_back(peaks: NDArray[np.intp], strength: Floats) -> list[int]:
    """Keep peaks over the threshold and, in each long pause, the best over half of it."""
    kept = np.flatnonzero(strength >= 1)
    beats = peaks[kept].tolist()
    if len(kept) < 3:
        return beats
    intervals = np.diff(beats)
    for pause in np.flatnonzero(intervals > _MISSED_BEAT * np.sort(intervals)[len(intervals) // 2]):
        between = slice(kept[pause] + 1, kept[pause + 1])
        if strength[between].max(initial=0) >= 0.5:
            beats.append(int(peaks[between][strength[between].argmax()]))
    return sorted(beats)
