"""Measures a device's sampling rate, and how often it repeats each value."""

from collections.abc import Sequence

import numpy as np

from pulsebench.acquisition.stream import Samples

MEASURING_S = 3.0
RATE_LIMITS_HZ = (20, 10_000)
_USUAL_RATES_HZ = np.array([50, 64, 100, 125, 128, 200, 250, 256, 360, 400, 500, 512, 1000, 2000])
_MEASURING_ERROR = 0.005
_LEAST_CHANGES = 5


def measure_rate_hz(times_s: Sequence[float], counts: Sequence[int]) -> float | None:
    """Return the rate from how many samples had come at each time; None if too few came.

    A rate within the measurement's error of a usual one is taken to be that one. The session's
    clock map takes up what is left.
    """
    times, totals = np.asarray(times_s), np.asarray(counts, dtype=float)
    if len(times) < 4 or times[-1] - times[0] < MEASURING_S / 3:
        return None
    # The median over short spans passes over a stale burst at the start, and over a loss.
    later = np.searchsorted(times, times + (times[-1] - times[0]) / 5)
    first = np.flatnonzero(later < len(times))
    later = later[first]
    rough_hz = float(np.median((totals[later] - totals[first]) / (times[later] - times[first])))
    # The promptest arrival of each part then fixes it more finely, if they lie on one line.
    lags = times - totals / rough_hz
    parts = np.array_split(np.arange(len(times)), min(7, len(times)))[1:]
    prompt = [part[lags[part].argmin()] for part in parts]
    line = np.polyfit(totals[prompt], times[prompt] - times[0], 1)
    straight = np.ptp(times[prompt] - np.polyval(line, totals[prompt])) < 0.015
    rate_hz = float(1 / line[0]) if straight else rough_hz
    usual_hz = float(_USUAL_RATES_HZ[np.abs(_USUAL_RATES_HZ - rate_hz).argmin()])
    return usual_hz if abs(rate_hz / usual_hz - 1) <= _MEASURING_ERROR else round(rate_hz, 1)


def count_repeats(samples: Samples) -> int:
    """Return for how many instants all channels usually stand still; 1 if that cannot be told."""
    changes = np.flatnonzero(np.diff(samples, axis=0).any(axis=1))
    return int(np.median(np.diff(changes))) if len(changes) >= _LEAST_CHANGES else 1
