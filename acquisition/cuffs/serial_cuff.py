"""A cuff that the host starts. Every way out of a reading but success sends abort."""

import atexit
import contextlib
import logging
import math
import threading
from dataclasses import asdict
from typing import Any

from pulsebench.acquisition.clock import ClockWatch, host_seconds
from pulsebench.acquisition.cuffs.base import (
    Cuff,
    CuffOutput,
    CuffPhase,
    CuffState,
    FailedMeasurement,
    Measurement,
    OutputQueue,
)
from pulsebench.acquisition.cuffs.gate import DEFLATION_S, CuffRules, Gate, history_of
from pulsebench.acquisition.cuffs.module import (
    AbortedError,
    CuffModule,
    Failure,
    Fill,
    ModuleResult,
    Severity,
)
from pulsebench.acquisition.errors import DeviceError, ImpossibleValueError
from pulsebench.acquisition.records import check_pressures

CHECK_EVERY_S = 1.0
RETRY_EVERY_S = 0.5
_HIGHEST_MMHG = 300
_IDLE_WAIT_S = 0.1
_CLOSE_WAIT_S = DEFLATION_S + 3
_LINK_LOST = "The link to the cuff was lost."
_LOST_ADVICE = "If the cuff is tight, take it off. PulseBench reconnects by itself."


class _UnsafeError(Exception):
    """The reading has passed a limit."""


class SerialCuff(Cuff):
    """Runs a `CuffModule` behind a `Gate`.

    The line's lock also guards the gate, so that no start slips out just after an abort.
    """

    can_start = True

    def __init__(self, module: CuffModule[Any], rules: CuffRules) -> None:
        self.rules = rules
        self._module = module
        self._line = module.line
        self._line.watch = self._watch_time
        self._gate = Gate(rules, history_of(self._line.transport.address))
        self._clock = ClockWatch()
        self._deadline_s = math.inf
        self._checked_s = -math.inf
        self._closing = threading.Event()
        self._outputs = OutputQueue()
        self._thread: threading.Thread | None = None

    @property
    def paused(self) -> bool:
        return self._gate.paused

    def open(self) -> None:
        self._closing.clear()
        self._gate = Gate(self.rules, self._gate.history)
        self._connect()
        atexit.register(self.close)
        self._thread = threading.Thread(target=self._run, name="cuff", daemon=True)
        self._thread.start()

    def poll(self) -> list[CuffOutput]:
        return self._outputs.take()

    def request(self, *, automatic: bool = False) -> None:
        with self._line.lock:
            self._gate.request(host_seconds(), automatic=automatic)

    def follow_protocol(self) -> None:
        with self._line.lock:
            self._gate.paused = False

    def withdraw_automatic(self) -> bool:
        with self._line.lock:
            return self._gate.withdraw_automatic()

    def clear_hold(self) -> bool:
        with self._line.lock:
            if self._closing.is_set():
                return not self._gate.history.holds
            self._notice_jump()
            return self._gate.clear_hold(host_seconds())

    def abort(self) -> None:
        with self._line.lock:
            self._gate.abort()
            self._send_abort()

    def close(self) -> None:
        with self._line.lock:
            self._closing.set()
            thread, self._thread = self._thread, None
            if thread is None:
                return
            self.abort()
        thread.join(_CLOSE_WAIT_S)
        atexit.unregister(self.close)

    def _send_abort(self) -> None:
        # If the port is gone, the abort goes out first thing when it is back.
        with contextlib.suppress(DeviceError):
            self._line.abort(self._module.abort_command)

    def _connect(self) -> None:
        self._line.transport.open()
        self._clock = ClockWatch()
        try:
            # A program that was killed may have left the module measuring.
            self._line.abort(self._module.abort_command)
            self._check()
        except BaseException:
            self._line.close()
            raise

    def _run(self) -> None:
        connected = True
        while connected or not self._closing.wait(RETRY_EVERY_S):
            try:
                if not connected:
                    self._connect()
                    connected = True
                while not self._closing.is_set():
                    self._serve()
                self._await_deflation()
            except Exception as error:
                self._send_abort()
                if not isinstance(error, DeviceError):
                    logging.getLogger(__name__).exception("The cuff's thread failed")
                if connected:
                    self._report_loss(error)
            self._line.close()
            connected = False

    def _report_loss(self, error: Exception) -> None:
        with self._line.lock:
            earlier = [reason for reason in self._gate.history.holds if reason != _LINK_LOST]
            self._gate.lose_sight(_LINK_LOST)
        self._outputs.put(CuffState(CuffPhase.LOST, " ".join([*earlier, str(error), _LOST_ADVICE])))

    def _serve(self) -> None:
        """Take a reading if the gate allows one, or else wait a moment."""
        with self._line.lock:
            due = self._gate.is_due(host_seconds())
        if due or host_seconds() - self._checked_s >= CHECK_EVERY_S:
            self._check()
        with self._line.lock:
            self._notice_jump()
            self._line.resume()
            starting = due and not self._closing.is_set() and self._gate.begin(host_seconds())
        if starting:
            self._take_reading()
            self._check()
        else:
            self._tell_idle_state()
            self._closing.wait(_IDLE_WAIT_S)

    def _await_deflation(self) -> None:
        """Before letting go of the port, see the cuff empty or leave a hold."""
        history = self._gate.history
        while history.empty_since_s is None and not history.holds:
            self._line.resume()
            with contextlib.suppress(AbortedError):
                list(self._line.listen(_IDLE_WAIT_S))
            self._check()
        self._tell_idle_state()

    def _tell_idle_state(self) -> None:
        with self._line.lock:
            self._outputs.put(self._gate.idle_state(host_seconds()))

    def _check(self) -> None:
        """Ask whether the cuff is empty, and abort if it is not."""
        self._line.resume()
        with contextlib.suppress(AbortedError):
            fill = self._module.fill()
            with self._line.lock:
                self._checked_s = host_seconds()
                self._gate.observe(self._checked_s, fill)
            if fill is Fill.INFLATED:
                self._send_abort()

    def _notice_jump(self) -> None:
        if reason := self._clock.jump():
            self._gate.lose_sight(reason)
            self._checked_s = -math.inf
            self._send_abort()

    def _watch_time(self) -> None:
        self._notice_jump()
        if host_seconds() > self._deadline_s and not self._line.aborted:
            raise _UnsafeError(f"The reading took over {self.rules.longest_s:g} s and was aborted.")

    def _watch_pressure(self, pressure_mmhg: float) -> None:
        if pressure_mmhg > _HIGHEST_MMHG:
            raise _UnsafeError(f"The cuff passed {_HIGHEST_MMHG} mmHg.")
        self._outputs.put(CuffState(CuffPhase.MEASURING, "Measuring", pressure_mmhg))

    def _take_reading(self) -> None:
        started_s = host_seconds()
        self._deadline_s = started_s + self.rules.longest_s
        outcome: ModuleResult | Failure = Failure(_LINK_LOST)
        try:
            outcome = self._measure()
        finally:
            self._deadline_s = math.inf
            if isinstance(outcome, Failure):
                self._send_abort()
                self._outputs.put(FailedMeasurement(started_s, host_seconds(), outcome.reason))
            else:
                self._outputs.put(Measurement(started_s, host_seconds(), **asdict(outcome)))
            with self._line.lock:
                self._gate.end(outcome if isinstance(outcome, Failure) else None)

    def _measure(self) -> ModuleResult | Failure:
        self._outputs.put(CuffState(CuffPhase.MEASURING, "Measuring"))
        try:
            outcome = self._module.measure(self._watch_pressure)
            if isinstance(outcome, ModuleResult):
                check_pressures(outcome.sbp, outcome.dbp)
        except AbortedError:
            return Failure("The reading was aborted.", Severity.ABORTED)
        except (_UnsafeError, ImpossibleValueError) as error:
            return Failure(str(error))
        return outcome
