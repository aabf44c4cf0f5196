"""How a recorder keeps pace with the host's clock.

A sample's *lag* is its arrival time less its index over the rate. Samples can come late but never
early, so the least lag of each half second traces the device's own clock.
"""

from collections import deque

import numpy as np

_STRETCH_S = 0.5
_STRETCHES_KEPT = 120
_STRETCHES_TO_TRUST = 4
#: Assumed until the link has shown how steady it is.
_UNKNOWN_JITTER_S = 0.012
_LEAST_JITTER_S = 0.002
#: No crystal or resonator is this fast.
_HURRIED_DRIFT = -0.05


class LagTracker:
    """Learns the lag to expect, and how far it strays when nothing is lost.

    Attributes
    ----------
    batch_s
        The usual length of what arrives at once.
    jitter_s
        How far the least lag of a stretch strays.
    scatter_s
        How much later than the promptest the usual arrival is.
    hurried
        The stream outruns the clock, as an emulator can, so the clock says nothing about it.
    """

    def __init__(self) -> None:
        self.batch_s = 0.0
        self.jitter_s = _UNKNOWN_JITTER_S
        self.scatter_s = _UNKNOWN_JITTER_S
        self.hurried = False
        self._drift = 0.0
        self._anchor: tuple[float, float] | None = None
        self._stretch: list[tuple[float, float, float]] = []
        self._stretches: deque[tuple[float, float, float, float]] = deque(maxlen=_STRETCHES_KEPT)

    def expected_lag_s(self, at_s: float) -> float | None:
        """Return the lag of a prompt sample at a host time; None before the first sample."""
        if self._anchor is None:
            return None
        anchor_s, lag_s = self._anchor
        return lag_s + self._drift * (at_s - anchor_s)

    def observe(self, at_s: float, lag_s: float, batch_s: float) -> None:
        """Learn from the newest sample of a batch whose place is settled.

        Parameters
        ----------
        at_s, lag_s
            The host's time when it came, and its lag.
        batch_s
            The length of signal in the batch.
        """
        expected_s = self.expected_lag_s(at_s)
        if expected_s is None or lag_s < expected_s:
            self._anchor = (at_s, lag_s)
        if self._stretch and at_s - self._stretch[0][0] >= _STRETCH_S:
            self._close_stretch()
        self._stretch.append((at_s, lag_s, batch_s))

    def _close_stretch(self) -> None:
        times, lags, batches = np.array(self._stretch).T
        self._stretch = []
        level = lags - self._drift * (times - times[0])
        best = level.argmin()
        self._stretches.append(
            (times[best], lags[best], np.median(level) - level[best], np.median(batches))
        )
        times, lags, scatters, batches = np.array(self._stretches).T
        self.batch_s = float(np.median(batches[-9:]))
        self.scatter_s = float(np.median(scatters[-9:]))
        if len(times) >= _STRETCHES_TO_TRUST:
            self._fit(times, lags)
        carried = lags[-3:] + self._drift * (times[-1] - times[-3:])
        self._anchor = (float(times[-1]), float(carried.min()))

    def _fit(self, times: np.ndarray, lags: np.ndarray) -> None:
        steps, intervals = np.diff(lags), np.maximum(np.diff(times), 1e-6)
        self.hurried = bool(np.median((steps / intervals)[-9:]) < _HURRIED_DRIFT)
        # Medians over a third of the history, so that one step in the lag is not taken for drift.
        apart = len(times) // 3
        spans = np.maximum(times[apart:] - times[:-apart], 1e-6)
        drift = float(np.median((lags[apart:] - lags[:-apart]) / spans))
        strays = np.abs(steps - drift * intervals)[-20:]
        self.jitter_s = max(float(np.quantile(strays, 0.8, method="lower")), _LEAST_JITTER_S)
        shows = abs(drift) * float(np.median(spans)) > self.jitter_s
        self._drift = drift if shows and drift >= _HURRIED_DRIFT else 0.0
