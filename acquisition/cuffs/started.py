"""A cuff that the host starts. Every way out of a reading but success sends abort."""

import atexit
import contextlib
import logging
import math
import threading
from typing import Any

from pulsebench.acquisition.clock import host_seconds
from pulsebench.acquisition.cuffs.base import (
    Cuff,
    CuffOutput,
    CuffPhase,
    CuffState,
    FailedMeasurement,
    Measurement,
)
from pulsebench.acquisition.cuffs.module import AbortedError, Failure, Module, Pressures
from pulsebench.acquisition.cuffs.outbox import Outbox
from pulsebench.acquisition.cuffs.plan import Plan, Rules
from pulsebench.acquisition.errors import DeviceError, ImpossibleValueError
from pulsebench.acquisition.records import check_pressures

CHECK_EVERY_S = 5.0
RETRY_EVERY_S = 0.5
_HIGHEST_MMHG = 300
_IDLE_WAIT_S = 0.1
_CLOSE_WAIT_S = 5.0
#: When each port's cuff last emptied, so that connecting again does not cut the rest short.
_emptied_s: dict[str, float] = {}


class _UnsafeError(Exception):
    """The reading has passed a limit."""


class StartedCuff(Cuff):
    """Runs a `Module` by a `Plan`."""

    can_start = True

    def __init__(self, module: Module[Any], rules: Rules) -> None:
        self.rules = rules
        self._module = module
        self._line = module.line
        self._address = module.line.transport.address
        self._plan = Plan(rules)
        self._lock = threading.RLock()
        self._closing = threading.Event()
        self._outbox = Outbox()
        self._thread: threading.Thread | None = None
        self._notice = ""
        self._aborted_reading = self._stuck = False

    def open(self) -> None:
        self._closing.clear()
        self._plan = Plan(self.rules, _emptied_s.get(self._address, -math.inf))
        self._connect()
        atexit.register(self.close)
        self._thread = threading.Thread(target=self._run, name="cuff", daemon=True)
        self._thread.start()

    def poll(self) -> list[CuffOutput]:
        return self._outbox.take()

    def request(self) -> None:
        with self._lock:
            if not self._closing.is_set():
                self._plan.request(host_seconds())
                self._notice = ""

    def abort(self) -> None:
        with self._lock:
            self._plan.cancel()
            self._send_abort()

    def close(self) -> None:
        self._closing.set()
        thread, self._thread = self._thread, None
        if thread is not None:
            self.abort()
            thread.join(_CLOSE_WAIT_S)
            atexit.unregister(self.close)

    def _send_abort(self) -> None:
        # If the port is gone, the abort goes out first thing when it is back.
        with contextlib.suppress(DeviceError):
            self._line.abort(self._module.abort_command)

    def _connect(self) -> None:
        self._line.transport.open()
        try:
            # A program that was killed may have left the module measuring.
            self._line.abort(self._module.abort_command)
            self._line.resume()
            with contextlib.suppress(AbortedError):
                self._module.is_inflated()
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
                    with self._lock:
                        self._plan.skip(host_seconds())
                self._serve()
            except (
                Exception
            ) as error:  # Whatever happens, the cuff deflates and the operator hears.
                if not isinstance(error, DeviceError):
                    logging.getLogger(__name__).exception("The cuff's thread failed")
                if connected:
                    advice = "If the cuff is tight, take it off. PulseBench reconnects by itself."
                    self._outbox.put(CuffState(CuffPhase.LOST, f"{error} {advice}"))
            self._send_abort()
            self._line.close()
            connected = False

    def _serve(self) -> None:
        checked_s = host_seconds()
        while not self._closing.is_set():
            self._line.discard()
            now_s = host_seconds()
            with self._lock:
                due_s = self._plan.due_s
                self._line.resume()
                if starting := due_s is not None and due_s <= now_s:
                    self._plan.begin(now_s)
            if starting:
                self._take_reading()
                checked_s = host_seconds()
            elif now_s - checked_s >= CHECK_EVERY_S:
                self._check()
                checked_s = now_s
            else:
                self._outbox.put(self._idle_state(now_s, due_s))
                self._closing.wait(_IDLE_WAIT_S)

    def _check(self) -> None:
        """See that the module still answers, and that an abort did empty the cuff."""
        with contextlib.suppress(AbortedError):
            self._aborted_reading &= self._module.is_inflated()
            if self._aborted_reading:
                self.abort()
            self._stuck = self._aborted_reading

    def _idle_state(self, now_s: float, due_s: float | None) -> CuffState:
        if self._stuck:
            return CuffState(CuffPhase.LOST, "The cuff has not deflated. Take it off the arm.")
        phase = CuffPhase.RESTING if now_s < self._plan.rested_s else CuffPhase.READY
        if due_s is not None:
            return CuffState(phase, f"Next reading in {math.ceil(due_s - now_s)} s")
        usual = "Resting the arm" if phase is CuffPhase.RESTING else "Ready"
        return CuffState(phase, self._notice or usual)

    def _take_reading(self) -> None:
        started_s = host_seconds()
        outcome: Pressures | Failure = Failure("The cuff stopped answering.")
        try:
            outcome = self._measure(started_s)
        finally:
            ended_s = _emptied_s[self._address] = host_seconds()
            failure = outcome if isinstance(outcome, Failure) else None
            if isinstance(outcome, Failure):
                self._send_abort()
                self._outbox.put(FailedMeasurement(started_s, ended_s, outcome.reason))
            else:
                values = (outcome.sbp, outcome.dbp, outcome.map, outcome.pulse_bpm)
                self._outbox.put(Measurement(started_s, ended_s, *values))
            self._aborted_reading = failure is not None
            with self._lock:
                if self._plan.end(ended_s, failure):
                    self._notice = (
                        "Failures stopped the schedule. Check the cuff, then start again."
                    )

    def _measure(self, started_s: float) -> Pressures | Failure:
        def watch(pressure_mmhg: float) -> None:
            if pressure_mmhg > _HIGHEST_MMHG:
                raise _UnsafeError(f"The cuff passed {_HIGHEST_MMHG} mmHg and was deflated.")
            self._outbox.put(CuffState(CuffPhase.MEASURING, "Measuring", pressure_mmhg))

        self._outbox.put(CuffState(CuffPhase.MEASURING, "Measuring"))
        try:
            with self._line.limited(started_s + self.rules.longest_s):
                outcome = self._module.measure(watch)
            if isinstance(outcome, Pressures):
                check_pressures(outcome.sbp, outcome.dbp)
        except AbortedError:
            return Failure("The reading was aborted.")
        except TimeoutError:
            reason = f"The reading took over {self.rules.longest_s:g} s and was aborted."
            return Failure(reason, dangerous=True)
        except _UnsafeError as error:
            return Failure(str(error), dangerous=True)
        except ImpossibleValueError as error:
            return Failure(str(error))
        return outcome
