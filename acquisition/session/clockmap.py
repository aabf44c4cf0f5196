"""How signal time maps to the host's clock, which is how cuff readings are placed.

A recorder's crystal runs a little fast or slow, so the map is a line through measured anchors
rather than one offset. Both times are in seconds from the first sample.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

_ANCHOR_EVERY_S = 10.0
_LEAST_DRIFT_SPAN_S = 120.0


class ClockMap:
    """Converts through anchors of (signal time, elapsed host time); beyond them, at par."""

    def __init__(self, anchors: Sequence[tuple[float, float]] = ()) -> None:
        self._signal_s, self._elapsed_s = np.array([(0.0, 0.0), *anchors]).T

    def to_signal(self, elapsed_s: float) -> float:
        """Return the signal time at which the host's clock read ``elapsed_s``."""
        return float(self.all_to_signal(np.array(elapsed_s)))

    def all_to_signal(self, elapsed_s: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return `to_signal` of each of some times."""
        return elapsed_s + np.interp(elapsed_s, self._elapsed_s, self._signal_s - self._elapsed_s)

    def to_elapsed(self, signal_s: float) -> float:
        """Return what the host's clock read at a signal time."""
        lag = self._elapsed_s - self._signal_s
        return signal_s + float(np.interp(signal_s, self._signal_s, lag))

    @property
    def drift_ppm(self) -> float | None:
        """How much faster than nominal the recorder ran; None if the recording is too short."""
        if len(self._elapsed_s) < 4 or self._elapsed_s[-1] < _LEAST_DRIFT_SPAN_S:
            return None
        # The median of local slopes, because each reconnection puts a step into the map.
        apart = max((len(self._elapsed_s) - 1) // 8, 1)
        signal, elapsed = self._signal_s[1:], self._elapsed_s[1:]
        slopes = (signal[apart:] - signal[:-apart]) / (elapsed[apart:] - elapsed[:-apart])
        return float(np.median(slopes) - 1) * 1e6


class AnchorPicker:
    """Picks anchors from the arrival times of blocks.

    Samples can arrive late but never early, so the promptest block of each stretch is the truest.
    """

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._anchors: list[tuple[float, float]] = []
        self._best: tuple[float, int, float] | None = None
        self._latest = (0.0, 0.0)
        self._due_s = _ANCHOR_EVERY_S

    def observe(self, sample: int, elapsed_s: float) -> tuple[int, float] | None:
        """Note when a sample arrived; return an anchor to store when a stretch is complete."""
        signal_s = sample / self._rate_hz
        if signal_s <= self._latest[0] or elapsed_s <= self._latest[1]:
            return None
        self._latest = (signal_s, elapsed_s)
        candidate = (elapsed_s - signal_s, sample, elapsed_s)
        self._best = candidate if self._best is None else min(self._best, candidate)
        if signal_s < self._due_s:
            return None
        _, best_sample, best_elapsed_s = self._best
        self._best, self._due_s = None, signal_s + _ANCHOR_EVERY_S
        self._anchors.append((best_sample / self._rate_hz, best_elapsed_s))
        return best_sample, best_elapsed_s

    def current(self) -> ClockMap:
        """Return the map so far, up to the newest sample."""
        return ClockMap([*self._anchors, self._latest])
