"""Recognises which way up a signal is, and which mains hum it carries."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from pulsebench.models.signal.inputs import Floats
from pulsebench.models.signal.kernels import MAINS_HZ, alias_hz, ratio

#: What is heard in these first seconds holds from the start.
_FIRST_SECONDS = 5
#: What was heard of a hum shrinks to this share with each second.
_FADING = 0.95


class Polarity:
    """A running vote on whether a signal is inverted, which a short disturbance cannot turn.

    Parameters
    ----------
    inverted
        The user's word, which no vote changes; None to recognise it.
    memory
        The number of votes over which old ones fade.
    firmness
        How far the mean vote must be against a polarity to turn it.

    Attributes
    ----------
    changes
        Each time from which the signal counts as inverted or not; None before any vote.
    """

    def __init__(self, inverted: bool | None, memory: int, firmness: float) -> None:
        self._fixed = inverted is not None
        self._keep = 1 - 1 / memory
        self._firmness = firmness
        self._tally = self._weight = 0.0
        self.changes = [(-math.inf, inverted)]
        self.sign = -1 if inverted else 1

    def vote(self, upright: float, weight: float, time_s: float) -> bool:
        """Count a vote, positive for upright, and tell whether it turned the polarity.

        Parameters
        ----------
        weight
            As how many votes it counts.
        time_s
            From when a turn holds.
        """
        if self._fixed or weight <= 0:
            return False
        firmness = self._firmness if self._weight else 0.0
        self._tally = self._keep**weight * self._tally + weight * upright
        self._weight = self._keep**weight * self._weight + weight
        turned = self.sign * self._tally < -firmness * self._weight
        if turned:
            self.sign = -self.sign
        if turned or len(self.changes) == 1:
            self.changes.append((time_s, self.sign < 0))
        return turned


class Mains:
    """Listens to one second after another for a line at 50 or 60 Hz.

    Attributes
    ----------
    changes
        Each time from which a hum is known: 50, 60, 0 for none, or None in the first second.
    """

    def __init__(self, rate_hz: float, start: int) -> None:
        self._rate_hz = rate_hz
        self._start = start
        self._seconds = 0
        self._tally = [0.0, 0.0]
        self.changes: list[tuple[float, float | None]] = [(-math.inf, None)]

    def listen(self, signals: Sequence[tuple[Floats, int]]) -> None:
        """Take each signal's newest samples, from a second before the last call or earlier.

        Each comes with the index of its first sample.
        """
        size = round(self._rate_hz)
        first = self._start + self._seconds * size
        count = (signals[0][1] + len(signals[0][0]) - first) // size
        if not count:
            return
        blocks = [
            raw[first - start :][: count * size].reshape(count, size) for raw, start in signals
        ]
        heard = np.max([_prominence(block, self._rate_hz) for block in blocks], axis=0)
        for fifty, sixty in heard.tolist():
            self._seconds += 1
            self._tally = [_FADING * self._tally[0] + fifty, _FADING * self._tally[1] + sixty]
            loudest, current = max(self._tally), self.changes[-1][1]
            sure = loudest > 8 + 6 * min(self._seconds, 20)
            hum_hz = MAINS_HZ[self._tally.index(loudest)] if sure else 0.0
            if self._seconds <= _FIRST_SECONDS:
                self.changes = [(-math.inf, hum_hz)]
            elif sure and hum_hz != current:
                self.changes.append(((self._start + self._seconds * size) / self._rate_hz, hum_hz))

    def skip_to(self, index: int) -> None:
        """Pass over the whole seconds before a sample index, in which there was no signal."""
        silent = (index - self._start) // round(self._rate_hz) - self._seconds
        self._seconds += silent
        self._tally = [count * _FADING**silent for count in self._tally]


def _prominence(seconds: Floats, rate_hz: float) -> Floats:
    """Return for rows of one second the power at 50 and 60 Hz over that beside them, up to 20."""
    with np.errstate(invalid="ignore"):
        probes = _probes(rate_hz)
        parts = seconds @ probes - seconds[:, :1] * probes.sum(axis=0)
        power = (parts[:, 0::2] ** 2 + parts[:, 1::2] ** 2).reshape(len(seconds), 2, 5)
        # A line under a thousandth of the signal is harmless, and may be mere rounding.
        swing = np.ptp(seconds, axis=1, keepdims=True)
        faint = (1e-3 * swing * rate_hz / 4) ** 2
        beside = power[:, :, 1:].mean(axis=2) + faint / 20
        return np.fmin(ratio(power[:, :, 0] * (swing > 0), beside), 20.0)


@lru_cache(maxsize=8)
def _probes(rate_hz: float) -> Floats:
    """Return windowed cosines and sines at each mains frequency and four of its neighbours."""
    time_s = np.arange(round(rate_hz)) / rate_hz
    tones = []
    for line in (alias_hz(hum, rate_hz) for hum in MAINS_HZ):
        # A neighbour above half the rate could fold back onto the line itself.
        steps = (0, -6, -4, 4, 6) if line + 6 < rate_hz / 2 else (0, -8, -6, -5, -4)
        tones += [line + step for step in steps]
    waves = [wave(2 * np.pi * tone * time_s) for tone in tones for wave in (np.cos, np.sin)]
    return (np.array(waves) * np.hanning(len(time_s))).T
