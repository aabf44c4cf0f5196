"""The simulator's cuff. It runs on signal time, so that it keeps step when that is hurried."""

import math
import threading
from collections.abc import Callable

import numpy as np

from pulsebench.acquisition.clock import ClockWatch
from pulsebench.acquisition.cuffs.base import Cuff, CuffOutput, CuffPhase, CuffState, OutputQueue
from pulsebench.acquisition.cuffs.gate import CuffHistory, CuffRules, Gate
from pulsebench.acquisition.cuffs.module import Failure, Fill, Severity
from pulsebench.acquisition.records import CuffReading, ReadingSource

#: Shorter than a real reading, so that a demonstration calibrates soon.
_READING_S = 10.0
_EVERY_S = 60.0
_ERROR_MMHG = 1.5


class SimulatedCuff(Cuff):
    """Asks for a reading each minute, unless a protocol does, behind the gate of a real cuff.

    Its readings come from `advance`, in the recorder's stream; `poll` gives only its state.
    """

    can_start = True

    def __init__(self) -> None:
        self._mutex = threading.RLock()
        self._holds: list[str] = []
        self._has_protocol = False
        self._clock: ClockWatch | None = None
        self._outputs = OutputQueue()
        self.rewind()

    @property
    def paused(self) -> bool:
        return self._gate.paused

    def rewind(self) -> None:
        """Go back to the start of signal time, with a rested volunteer. A hold stays."""
        with self._mutex:
            self._random = np.random.default_rng(0)
            self._gate = Gate(CuffRules(), CuffHistory(self._holds))
            self._now_s = 0.0
            self._next_s = math.inf if self._has_protocol else 0.0
            self._started_s: float | None = None

    def advance(
        self, now_s: float, pressure: Callable[[float], tuple[float, float]]
    ) -> list[CuffReading]:
        """Move on to a signal time, and return the reading that ended on the way."""
        with self._mutex:
            if now_s >= self._next_s:
                self._now_s = self._next_s
                self._next_s += _EVERY_S
                self.request(automatic=True)
            self._now_s = now_s
            self._start_if_allowed()
            start_s = self._started_s
            if start_s is None or now_s < start_s + _READING_S:
                return []
            self._end(None)
            true = pressure(start_s + _READING_S / 2)
            sbp, dbp = (float(round(p + self._random.normal(0, _ERROR_MMHG))) for p in true)
            end_s = start_s + _READING_S
            return [CuffReading(start_s, end_s, sbp, dbp, source=ReadingSource.SIMULATED)]

    def open(self) -> None:
        """There is nothing to connect to."""

    def poll(self) -> list[CuffOutput]:
        with self._mutex:
            self._clock = self._clock or ClockWatch()
            if reason := self._clock.jump():
                self._gate.lose_sight(reason)
                self._deflate()
            if self._started_s is None:
                self._outputs.put(self._gate.idle_state(self._now_s))
            else:
                share = (self._now_s - self._started_s) / _READING_S
                mmhg = round(np.interp(share, [0, 0.25, 1], [0, 160, 55]))
                self._outputs.put(CuffState(CuffPhase.MEASURING, "Measuring", mmhg))
            return self._outputs.take()

    def request(self, *, automatic: bool = False) -> None:
        with self._mutex:
            self._gate.request(self._now_s, automatic=automatic)
            self._start_if_allowed()

    def follow_protocol(self) -> None:
        with self._mutex:
            self._has_protocol, self._next_s, self._gate.paused = True, math.inf, False

    def withdraw_automatic(self) -> bool:
        with self._mutex:
            return self._gate.withdraw_automatic()

    def clear_hold(self) -> bool:
        with self._mutex:
            return self._gate.clear_hold(self._now_s)

    def abort(self) -> None:
        with self._mutex:
            self._gate.abort()
            self._deflate()

    def close(self) -> None:
        self.abort()

    def _start_if_allowed(self) -> None:
        if self._started_s is None:
            self._gate.observe(self._now_s, Fill.EMPTY)
            if self._gate.begin(self._now_s):
                self._started_s = self._now_s

    def _deflate(self) -> None:
        if self._started_s is not None:
            self._end(Failure("The reading was aborted.", Severity.ABORTED))

    def _end(self, failure: Failure | None) -> None:
        self._started_s = None
        self._gate.end(failure)
        self._gate.observe(self._now_s, Fill.EMPTY)
