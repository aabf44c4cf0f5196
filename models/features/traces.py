"""Zero-phase filtering of a few seconds of signal onto a common sampling rate.

The published methods work on short stretches, thousands of times over, so the filters are applied
as gains on a spectrum. That also resamples, which makes a feature the same at every recorder rate.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy

from pulsebench.models.signal.inputs import Floats, Signals, SignalSettings
from pulsebench.models.signal.kernels import alias_hz

WORK_RATE_HZ = 250.0

_ORDER = 4
_NOTCH_WIDTH_HZ = 4.0
_HIGHEST_SHARE_OF_RATE = 0.45
_PADDING_S = 0.5


@dataclass(frozen=True)
class FilteredSignal:
    """Evenly sampled values that know their time."""

    values: Floats
    rate_hz: float
    start_s: float = 0.0

    def time_s(self, index: Floats) -> Floats:
        """Return the times of indices, whole or not."""
        return self.start_s + index / self.rate_hz

    def at(self, time_s: Floats) -> Floats:
        """Return interpolated values; NaN outside the trace and at unknown times."""
        index = (time_s - self.start_s) * self.rate_hz
        return np.interp(index, np.arange(len(self.values)), self.values, np.nan, np.nan)

    def derivative(self) -> "FilteredSignal":
        """Return the change per second."""
        change = np.empty_like(self.values)
        change[1:-1] = (self.values[2:] - self.values[:-2]) * (self.rate_hz / 2)
        change[0], change[-1] = change[1], change[-2]
        return FilteredSignal(change, self.rate_hz, self.start_s)


@dataclass(frozen=True)
class Band:
    """Cut-offs of a zero-phase Butterworth filter; a low one of 0 keeps the level."""

    low_hz: float
    high_hz: float


def filtered(
    signals: Signals,
    name: str,
    band: Band,
    settings: SignalSettings,
    rate_hz: float = WORK_RATE_HZ,
) -> FilteredSignal | None:
    """Return one signal upright, filtered, free of hum and at about ``rate_hz``.

    Missing samples are bridged by straight lines; the beat analysis marks the beats they touch.

    Parameters
    ----------
    name
        ``ecg``, ``ppg`` or ``ppg2``.

    Returns
    -------
    FilteredSignal or None
        None if the signal is absent or under a second of it is known.
    """
    samples = getattr(signals, name)
    if samples is None:
        return None
    known = np.isfinite(samples)
    if np.count_nonzero(known) < signals.rate_hz:
        return None
    if not known.all():
        samples = np.interp(np.arange(len(samples)), np.flatnonzero(known), samples[known])
    if getattr(settings, f"{name}_inverted"):
        samples = -samples

    lead = round(_PADDING_S * signals.rate_hz)
    padded = _extended(samples, lead, scipy.fft.next_fast_len(len(samples) + 2 * lead))
    count = scipy.fft.next_fast_len(round(len(padded) * rate_hz / signals.rate_hz))
    values = _through_spectrum(padded, signals.rate_hz, band, settings.mains_hz or 0.0, count)

    stretch = count / len(padded)
    first, last = int(np.ceil(lead * stretch)), int((lead + len(samples) - 1) * stretch)
    start_s = (signals.start - lead + first / stretch) / signals.rate_hz
    return FilteredSignal(values[first : last + 1], signals.rate_hz * stretch, start_s)


def refined_index(values: Floats, index: int) -> float:
    """Return where a parabola puts the extremum at a sample; the sample itself if it is none."""
    if not 0 < index < len(values) - 1:
        return float(index)
    before, here, after = values[index - 1 : index + 2].tolist()
    if (here - before) * (here - after) <= 0:
        return float(index)
    return index + 0.5 * (before - after) / (before - 2 * here + after)


def highest(values: Floats, first: float, last: float) -> float:
    """Return the index, between samples, of the highest value in a range.

    Parameters
    ----------
    first, last
        Indices, both included. They are rounded, and kept within the values.
    """
    start = min(max(round(first), 0), len(values) - 1)
    return refined_index(values, start + int(values[start : max(round(last), start) + 1].argmax()))


def highest_near(values: Floats, centres: Iterable[float], reach: float) -> Floats:
    """Return `highest` around each of some places; NaN for an unknown one.

    Parameters
    ----------
    centres, reach
        Indices, and how many samples to search on either side of each.
    """
    return np.array(
        [i if math.isnan(i) else highest(values, i - reach, i + reach) for i in centres]
    )


def nearest(found_s: Floats, wanted_s: Floats, within_s: float) -> Floats:
    """Return the time found nearest to each wanted one; NaN where none is close enough.

    Parameters
    ----------
    found_s, wanted_s
        Two lists of times, of any lengths and in any order.
    """
    if not len(found_s):
        return np.full(len(wanted_s), np.nan)
    closest = found_s[np.abs(found_s - wanted_s[:, None]).argmin(axis=1)]
    return np.where(np.abs(closest - wanted_s) <= within_s, closest, np.nan)


def _extended(samples: Floats, lead: int, length: int) -> Floats:
    """Continue both ends by point reflection, which keeps level and slope."""
    tail = samples[-2::-1][: length - lead - len(samples)]
    return np.concatenate([2 * samples[0] - samples[lead:0:-1], samples, 2 * samples[-1] - tail])


def _through_spectrum(
    samples: Floats, rate_hz: float, band: Band, mains_hz: float, count: int
) -> Floats:
    # Without the line from end to end, the jump at which the transform wraps round would ring.
    level, rise = samples[0], (samples[-1] - samples[0]) * len(samples) / (len(samples) - 1)
    spectrum = scipy.fft.rfft(samples - (level + rise / len(samples) * np.arange(len(samples))))
    spectrum *= _gain(len(samples), rate_hz, band, mains_hz)
    values = scipy.fft.irfft(spectrum, count) * (count / len(samples))
    return values if band.low_hz else values + level + rise / count * np.arange(count)


@lru_cache(maxsize=64)
def _gain(length: int, rate_hz: float, band: Band, mains_hz: float) -> Floats:
    hz = scipy.fft.rfftfreq(length, 1 / rate_hz)
    high_hz = min(band.high_hz, _HIGHEST_SHARE_OF_RATE * rate_hz)
    gain = 1 / (1 + (hz / high_hz) ** (2 * _ORDER))
    if band.low_hz:
        gain *= 1 - 1 / (1 + (hz / band.low_hz) ** (2 * _ORDER))
    if mains_hz:
        hum_hz = alias_hz(mains_hz, rate_hz)
        gain *= 1 - 1 / (1 + ((hz - hum_hz) / (_NOTCH_WIDTH_HZ / 2)) ** 4)
    return gain
