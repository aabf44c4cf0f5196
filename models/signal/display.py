"""Signals as they are drawn: upright, without hum or drift, and not delayed."""

from dataclasses import replace

import numpy as np

from pulsebench.models.signal.analyzer import BeatAnalyzer
from pulsebench.models.signal.beats import SIGNAL_NAMES
from pulsebench.models.signal.inputs import Floats, Signals, SignalSettings
from pulsebench.models.signal.kernels import MAINS_HZ, low_pass, smooth

_REACH_S = 0.04
#: The length of the two running means that give the baseline.
_BASELINE_S = {"ecg": 0.8, "ppg": 2.0, "ppg2": 2.0}
#: Live, the baseline can only follow the past; a slow one bends the wave least.
_LIVE_BASELINE_S = {"ecg": 0.7, "ppg": 1.5, "ppg2": 1.5}
_RECOGNITION_S = 30.0


def clean(signals: Signals, settings: SignalSettings) -> Signals:
    """Return filtered, upright signals, with NaN where they had it.

    A polarity left open is recognised from the start of these signals: pass
    `BeatAnalyzer.recognised` to have every part of a recording the same way up.
    """
    if not len(signals):
        return signals
    names = [name for name in SIGNAL_NAMES if getattr(signals, name) is not None]
    unknown = {n: getattr(signals, n) for n in names if getattr(settings, f"{n}_inverted") is None}
    if unknown:
        analyzer = BeatAnalyzer(signals.rate_hz, settings)
        analyzer.push(
            Signals(signals.rate_hz, **unknown).between(0, round(_RECOGNITION_S * signals.rate_hz))
        )
        analyzer.finish()
        settings = replace(analyzer.recognised, mains_hz=settings.mains_hz)
    waves = {}
    for name in names:
        raw = getattr(signals, name)
        change = smooth(_changes(raw, np.nan), _kernel(name, signals.rate_hz, settings))
        wave = np.cumsum(change) * _sign(name, settings)
        size = round(_BASELINE_S[name] * signals.rate_hz / 2)
        wave -= _running_mean(_running_mean(wave, size), size)
        waves[name] = np.where(np.isfinite(raw), wave, np.nan)
    return Signals(signals.rate_hz, **waves, start=signals.start)


class LiveFilter:
    """Filters a stream for drawing. What it returns starts 40 ms before what it was given.

    Attributes
    ----------
    settings
        May be replaced at any time, as by `BeatAnalyzer.recognised`. An open polarity is upright.
    """

    def __init__(self, rate_hz: float, settings: SignalSettings) -> None:
        self.settings = settings
        self._rate_hz = rate_hz
        self._reach = len(_kernel("ecg", rate_hz, settings)) // 2
        self._history = {name: np.full(2 * self._reach + 1, np.nan) for name in SIGNAL_NAMES}
        self._level = dict.fromkeys(SIGNAL_NAMES, 0.0)
        self._early = self._reach

    def push(self, signals: Signals) -> Signals:
        """Take the next samples and return those now filtered, with their true ``start``."""
        if not len(signals):
            return signals
        skip = min(self._early, len(signals))
        self._early -= skip
        waves = {
            name: self._filter(name, raw)[skip:]
            for name in SIGNAL_NAMES
            if (raw := getattr(signals, name)) is not None
        }
        start = max(signals.start - self._reach + skip, 0)
        return Signals(self._rate_hz, **waves, start=start)

    def _filter(self, name: str, new: Floats) -> Floats:
        raw = np.concatenate([self._history[name], new])
        self._history[name] = raw[len(new) :]
        kernel = _kernel(name, self._rate_hz, self.settings)
        change = np.convolve(_changes(raw[1:], raw[0]), kernel, "valid")
        wave = _leaky_sum(change, self._level[name], _LIVE_BASELINE_S[name] * self._rate_hz)
        self._level[name] = wave[-1]
        known = np.isfinite(raw[self._reach + 1 :][: len(new)])
        return np.where(known, wave * _sign(name, self.settings), np.nan)


def _kernel(name: str, rate_hz: float, settings: SignalSettings) -> Floats:
    mains_hz = MAINS_HZ if settings.mains_hz is None else (settings.mains_hz,)
    if name != "ecg":
        return low_pass(rate_hz, 8.0, 26.0, _REACH_S, mains_hz)
    if settings.mains_hz == 0:
        return low_pass(rate_hz, 35.0, 70.0, _REACH_S)
    return low_pass(rate_hz, 24.0, min(mains_hz) - 2, _REACH_S, mains_hz)


def _sign(name: str, settings: SignalSettings) -> int:
    return -1 if getattr(settings, f"{name}_inverted") else 1


def _changes(raw: Floats, before: float) -> Floats:
    """Return each sample's step from the one before, and 0 across a gap."""
    with np.errstate(invalid="ignore"):
        change = np.diff(raw, prepend=before)
    return np.where(np.isfinite(change), change, 0.0)


def _running_mean(values: Floats, reach: int) -> Floats:
    sums = np.cumsum(np.pad(values, (reach + 1, reach), mode="reflect"))
    return (sums[2 * reach + 1 :] - sums[: len(values)]) / (2 * reach + 1)


def _leaky_sum(steps: Floats, level: float, fade: float) -> Floats:
    """Add up steps, forgetting by a factor of e in ``fade`` samples: a high-pass filter."""
    sums = np.empty_like(steps)
    size = round(5 * fade)  # keeps the weights below far from overflow
    for first in range(0, len(steps), size):
        part = steps[first : first + size]
        weights = np.exp(np.arange(1, len(part) + 1) / fade)
        sums[first : first + size] = (level + np.cumsum(part * weights)) / weights
        level = sums[first + len(part) - 1]
    return sums
