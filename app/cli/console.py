"""Attends a recording from a terminal: says what happens, and takes typed readings."""

import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from pulsebench.acquisition.errors import ImpossibleValueError
from pulsebench.app.wording import clock_text, counted
from pulsebench.app.workflows.live.monitor import Monitor
from pulsebench.app.workflows.live.readout import estimate_line

_LOOK_EVERY_S = 0.1


def attend(monitor: Monitor, begin: Callable[[], None]) -> None:
    """Begin the recording, and stay with it until it ends or the user stops it."""
    reporter = _Reporter(monitor)
    with _signals_set(monitor.ended):
        try:
            begin()
            if monitor.has_schedule:
                monitor.measure()
            threading.Thread(target=_read_keyboard, args=(monitor,), daemon=True).start()
            while not monitor.ended.wait(_LOOK_EVERY_S):
                reporter.report()
        finally:
            monitor.stop()
    reporter.report()
    take = monitor.take
    if monitor.writer:
        print(
            f"Saved {monitor.writer.session.path}: "
            f"{clock_text(take.sample_count / monitor.info.rate_hz)}, "
            f"{counted(len(take.readings), 'cuff reading')}, {counted(len(take.gaps), 'gap')}"
            + (", simulated data" if monitor.info.simulated else "")
        )


@contextmanager
def _signals_set(stop: threading.Event) -> Iterator[None]:
    """Turn Ctrl+C, a shutdown or a closed terminal into a stop that deflates the cuff."""
    names = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    if threading.current_thread() is not threading.main_thread():
        numbers = []
    # Set from another thread: the interrupted one may hold the event's lock.
    before = {
        number: signal.signal(number, lambda *_: threading.Thread(target=stop.set).start())
        for number in numbers
        if number != getattr(signal, "SIGHUP", None) or signal.getsignal(number) != signal.SIG_IGN
    }
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _say(text: str) -> None:
    # A closed terminal must not end the recording.
    with suppress(OSError, ValueError):
        print(text, file=sys.stderr, flush=True)


class _Reporter:
    def __init__(self, monitor: Monitor) -> None:
        self._monitor = monitor
        self._readings = self._events = self._gaps = 0
        self._estimate_s = 0.0
        self._alarms: dict[str, str] = {}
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
        if len(estimates) and estimates[-1]["end_s"] > self._estimate_s and sys.stderr.isatty():
            self._estimate_s = estimates[-1]["end_s"]
            _say(estimate_line(estimates[-1]))
        alarms = monitor.alarms() | monitor.warnings()
        for topic in alarms.keys() - self._alarms.keys():
            _say(f"warning: {alarms[topic]}")
        for topic in self._alarms.keys() - alarms.keys():
            _say(f"The {topic} is in order again.")
        self._alarms = alarms


def _read_keyboard(monitor: Monitor) -> None:
    orders = {"measure": monitor.measure, "abort": monitor.abort, "stop": monitor.ended.set}
    for line in filter(None, map(str.strip, _typed_lines())):
        if line.lower() in orders:
            orders[line.lower()]()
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
