"""Recognises which way up a signal is, and which mains hum it carries."""

import math
from bisect import bisect_right
from functools import lru_cache

import numpy as np

from pulsebench.models.signal.inputs import Floats
from pulsebench.models.signal.kernels import MAINS_HZ, alias_hz, ratio


class Polarity:
    """A running vote on whether a signal is inverted, which a short disturbance cannot turn.

    Parameters
    ----------
    inverted
        The user's word, which no vote changes; None to recognise it.
    memory
        The number of votes over which old ones fade.
    firmness
        How far the vote must swing against a polarity that has long held, from 0 to 1.
    """

    def __init__(self, inverted: bool | None, memory: int, firmness: float) -> None:
        self._fixed = inverted is not None
        self._keep = 1 - 1 / memory
        self._firmness = firmness
        self._tally = self._weight = 0.0
        self._changes = [(-math.inf, inverted)]
        self.sign = -1 if inverted else 1

    def vote(self, upright: float, time_s: float) -> bool:
        """Count a vote, positive for upright, and tell whether it turned the polarity."""
        if self._fixed:
            return False
        self._tally = self._keep * self._tally + upright
        self._weight = self._keep * self._weight + abs(upright)
        turned = self.sign * self._tally < -self._firmness * self._weight
        if turned:
            self.sign = -self.sign
        if len(self._changes) == 1:
            self._changes.append((-math.inf, self.sign < 0))
        elif turned:
            self._changes.append((time_s, self.sign < 0))
        return turned

    def inverted_at(self, time_s: float) -> bool | None:
        """Return the polarity that held at a time; None before any vote."""
        return self._changes[bisect_right(self._changes, time_s, key=lambda c: c[0]) - 1][1]


class Mains:
    """Listens to one second after another for a line at 50 or 60 Hz."""

    def __init__(self, rate_hz: float, start: int) -> None:
        self._rate_hz = rate_hz
        self._next = start
        self._tally = [0.0, 0.0]
        self._changes: list[tuple[float, float | None]] = [(-math.inf, None)]

    def listen(self, raw: Floats, start: int) -> None:
        """Take raw samples from index ``start``, which overlap the last by a second or more."""
        size = round(self._rate_hz)
        count = (start + len(raw) - self._next) // size
        seconds = raw[self._next - start :][: count * size].reshape(count, size)
        for heard in hum_heard(seconds, self._rate_hz).tolist():
            self._next += size
            self._tally = [0.95 * old + new for old, new in zip(self._tally, heard, strict=True)]
            loudest, current = max(self._tally), self._changes[-1][1]
            hum_hz = MAINS_HZ[self._tally.index(loudest)] if loudest > 1.9 else current or 0.0
            if hum_hz != current:
                self._changes.append((self._next / self._rate_hz, hum_hz))

    def hum_at(self, time_s: float) -> float | None:
        """Return the hum known at a time: 50, 60, 0 for none, or None in the first second."""
        return self._changes[bisect_right(self._changes, time_s, key=lambda c: c[0]) - 1][1]


def hum_heard(seconds: Floats, rate_hz: float) -> Floats:
    """Return for rows of one second whether 50 Hz, and 60 Hz, stand far above their neighbours."""
    change = np.diff(np.where(np.isfinite(seconds), seconds, np.nan), axis=1)
    parts = change @ _probes(rate_hz)
    power = (parts[:, 0::2] ** 2 + parts[:, 1::2] ** 2).reshape(len(seconds), 2, 5)
    floor = power[:, :, 1:].mean(axis=2) + 1e-4 * (change**2).sum(axis=1, keepdims=True)
    return (ratio(power[:, :, 0], floor) > 20).astype(float)


@lru_cache(maxsize=8)
def _probes(rate_hz: float) -> Floats:
    """Return windowed cosines and sines at each mains frequency and four of its neighbours."""
    time_s = np.arange(round(rate_hz) - 1) / rate_hz
    tones = [alias_hz(hum, rate_hz) + step for hum in MAINS_HZ for step in (0, -5, -3, 3, 5)]
    waves = [wave(2 * np.pi * tone * time_s) for tone in tones for wave in (np.cos, np.sin)]
    return (np.array(waves) * np.hanning(len(time_s))).T
