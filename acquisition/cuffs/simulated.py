"""The simulator's cuff. It runs on signal time, so that it keeps step when that is hurried."""

import math
import threading
from collections.abc import Callable

import numpy as np

from pulsebench.acquisition.cuffs.base import Cuff, CuffOutput, CuffPhase, CuffState
from pulsebench.acquisition.records import CuffReading, ReadingSource

#: Shorter than a real reading, so that a demonstration calibrates soon.
_READING_S = 10.0
_EVERY_S = 60.0
_ERROR_MMHG = 1.5


class SimulatedCuff(Cuff):
    """Reads once a minute by itself until it is aborted, and whenever it is asked.

    Its readings come from `advance`, in the recorder's stream; `poll` gives only its state.
    """

    can_start = True

    def __init__(self) -> None:
        self._mutex = threading.Lock()
        self.rewind()

    def rewind(self) -> None:
        """Go back to the start of signal time."""
        with self._mutex:
            self._random = np.random.default_rng(0)
            self._now_s = self._next_s = 0.0
            self._started_s: float | None = None
            self._told: CuffState | None = None

    def advance(
        self, now_s: float, pressure: Callable[[float], tuple[float, float]]
    ) -> list[CuffReading]:
        """Move on to a signal time, and return the reading that ended on the way."""
        with self._mutex:
            self._now_s = now_s
            if now_s >= self._next_s:
                if self._started_s is None:
                    self._started_s = self._next_s
                self._next_s += _EVERY_S
            start_s = self._started_s
            if start_s is None or now_s < start_s + _READING_S:
                return []
            self._started_s = None
            true = pressure(start_s + _READING_S / 2)
            sbp, dbp = (float(round(p + self._random.normal(0, _ERROR_MMHG))) for p in true)
            end_s = start_s + _READING_S
            return [CuffReading(start_s, end_s, sbp, dbp, source=ReadingSource.SIMULATED)]

    def open(self) -> None:
        """There is nothing to connect to."""

    def poll(self) -> list[CuffOutput]:
        with self._mutex:
            state = CuffState(CuffPhase.READY, "Ready")
            if self._started_s is not None:
                share = (self._now_s - self._started_s) / _READING_S
                mmhg = round(np.interp(share, [0, 0.25, 1], [0, 160, 55]))
                state = CuffState(CuffPhase.MEASURING, "Measuring", mmhg)
            changed, self._told = state != self._told, state
            return [state] if changed else []

    def request(self) -> None:
        with self._mutex:
            if self._started_s is None:
                self._started_s = self._now_s

    def abort(self) -> None:
        with self._mutex:
            self._started_s, self._next_s = None, math.inf

    def close(self) -> None:
        self.abort()
