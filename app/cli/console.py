"""Attends a recording from a terminal: says what happens, and takes typed readings."""

import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import TextIO

from pulsebench.acquisition.errors import ImpossibleValueError
from pulsebench.app.wording import clock_text, counted
from pulsebench.app.workflows import shutdown
from pulsebench.app.workflows.live.monitor import HOLD_STAYS, Monitor
from pulsebench.app.workflows.live.readout import estimate_line

_LOOK_EVERY_S = 0.1
_REPEAT_HOLD_EVERY_S = 30.0
_HOLD_ADVICE = (
    "Check the volunteer and the cuff. Then type 'clear' to go on, "
    "or 'measure' to go on with a reading."
)


def attend(monitor: Monitor, begin: Callable[[], None]) -> None:
    """Begin the recording, and stay with it until it ends or the user stops it."""
    reporter = _Reporter(monitor)
    # A terminal can close without a signal, and then nobody would see an alarm.
    needs_terminal = _has_terminal() and not shutdown.outlives_terminal()
    with shutdown.guard(monitor.ended.set):
        try:
            begin()
            if monitor.has_schedule:
                monitor.measure()
            threading.Thread(target=_read_keyboard, args=(monitor, reporter), daemon=True).start()
            while not monitor.ended.wait(_LOOK_EVERY_S) and (_has_terminal() or not needs_terminal):
                reporter.report()
        finally:
            monitor.stop()
    reporter.report()
    take = monitor.take
    if monitor.writer:
        _say(
            f"Saved {monitor.writer.session.path}: "
            f"{clock_text(take.sample_count / monitor.info.rate_hz)}, "
            f"{counted(len(take.readings), 'cuff reading')}, {counted(len(take.gaps), 'gap')}"
            + (", simulated data" if monitor.info.simulated else ""),
            sys.stdout,
        )


def _say(text: str, stream: TextIO | None = None) -> None:
    # A closed terminal must not keep the session from being closed.
    with suppress(OSError, ValueError):
        print(text, file=stream or sys.stderr, flush=True)


def _has_terminal() -> bool:
    return bool(sys.stderr and sys.stderr.isatty())


class _Reporter:
    def __init__(self, monitor: Monitor) -> None:
        self._monitor = monitor
        self._readings = self._events = self._gaps = 0
        self._estimate_s = 0.0
        self._alarms: dict[str, str] = {}
        self._hold_told_s = 0.0
        self.hold_told = ""
        for warning in monitor.sources.warnings:
            _say(f"warning: {warning}")

    def report(self) -> None:
        monitor, take = self._monitor, self._monitor.take
        for reading in take.readings[self._readings :]:
            self._readings += 1
            _say(f"{clock_text(reading.end_s):>8}  cuff {reading.sbp:g}/{reading.dbp:g} mmHg")
        for event in take.events[self._events :]:
            self._events += 1
            _say(f"{clock_text(event.start_s):>8}  {event.label}")
        for gap in take.gaps[self._gaps :]:
            self._gaps += 1
            _say(f"{clock_text(gap.start_s):>8}  gap of {gap.end_s - gap.start_s:.3f} s")
        estimates = monitor.analysis.findings.estimates
        if len(estimates) and estimates[-1]["end_s"] > self._estimate_s and _has_terminal():
            self._estimate_s = estimates[-1]["end_s"]
            _say(estimate_line(estimates[-1]))
        alarms = monitor.alarms() | monitor.warnings()
        hold = alarms.get("cuff", "") if monitor.can_inflate else ""
        self._report_hold(hold)
        for topic in alarms.keys() - self._alarms.keys():
            if alarms[topic] != hold:
                _say(f"warning: {alarms[topic]}")
        for topic in self._alarms.keys() - alarms.keys():
            _say(f"The {topic} is in order again.")
        self._alarms = alarms

    def _report_hold(self, hold: str) -> None:
        """Say it again now and then, since other lines push it out of sight."""
        overdue = time.monotonic() - self._hold_told_s > _REPEAT_HOLD_EVERY_S
        before, self.hold_told = self.hold_told, hold
        if hold and (hold != before or overdue):
            self._hold_told_s = time.monotonic()
            advice = "" if self._monitor.ended.is_set() else f" {_HOLD_ADVICE}"
            _say(f"warning: {hold}{advice}" + "\a" * _has_terminal())


def _read_keyboard(monitor: Monitor, reporter: _Reporter) -> None:
    orders = {"measure": monitor.measure, "abort": monitor.abort, "stop": monitor.ended.set}
    for line in filter(None, map(str.strip, _typed_lines())):
        word = line.lower()
        # Only a hold that has been shown can be answered.
        if reporter.hold_told and word in ("clear", "measure"):
            if not monitor.clear_hold():
                _say(f"refused: {HOLD_STAYS}")
            elif word == "measure":
                monitor.measure()
        elif word in orders:
            orders[word]()
        elif line[0].isdigit():
            try:
                monitor.type_reading(line)
            except ImpossibleValueError as error:
                _say(f"refused: {error}")
        else:
            monitor.mark(line)


def _typed_lines() -> Iterator[str]:
    """Read below Python's buffer, whose lock would hold up the interpreter's exit."""
    if hasattr(signal, "pthread_sigmask"):
        # A background job that reads its terminal is otherwise suspended, recording and all.
        signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTTIN])
    rest = b""
    with suppress(OSError, ValueError, AttributeError):
        while data := os.read(sys.stdin.fileno(), 4096):
            *lines, rest = (rest + data).split(b"\n")
            yield from (line.decode(sys.stdin.encoding, "replace") for line in lines)
