"""Attends a recording from a terminal: says what happens, and takes typed readings."""

import codecs
import os
import re
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from itertools import zip_longest
from typing import TextIO

from pulsebench.app.edits.corrections import ReviewedReading
from pulsebench.app.errors import EXPECTED_ERRORS, explain
from pulsebench.app.wording import clock_text, counted
from pulsebench.app.workflows import shutdown
from pulsebench.app.workflows.live.monitor import HOLD_STAYS, READING_WANTED, Monitor
from pulsebench.app.workflows.live.protocol_run import ProtocolRun
from pulsebench.app.workflows.live.readout import estimate_line

_LOOK_EVERY_S = 0.1
_REPEAT_HOLD_EVERY_S = 30.0
#: At the end, lines that a script has sent already get this long to be read.
_LAST_LINES_S = 0.3
#: Narrow, so that labels such as "correct posture" and "withdraw hand" remain marks.
_CORRECT = re.compile(r"correct\s+(?:#(\d{1,6})\s+)?(\d.*)")
_WITHDRAW = re.compile(r"withdraw(?:\s+#?(\d{1,6}))?")
_STEER = re.compile(r"step\s+(next|skip|pause|resume|repeat|extend)")
_AMEND_ADVICE = "'withdraw', or 'correct' and the right reading"
_HOLD_ADVICE = "Check the volunteer and the cuff. Then type 'clear' to go on."
#: What someone in a hurry may type in place of ``abort``.
_MEANS_ABORT = re.compile(r"abort(?![a-z])|(stop|deflate)( the)? cuff\b|deflate\W*$")


def attend(monitor: Monitor, begin: Callable[[], None]) -> None:
    """Begin the recording, and stay with it until it ends or the user stops it."""
    reporter = _Reporter(monitor)
    keyboard = _Keyboard(monitor, reporter)
    # A terminal can close without a signal, and then nobody would see an alarm.
    needs_terminal = _has_terminal() and not shutdown.outlives_terminal()
    with shutdown.guard(monitor.ended.set):
        try:
            begin()
            if monitor.has_schedule:
                monitor.measure()
            keyboard.start()
            while not monitor.ended.wait(_LOOK_EVERY_S) and (_has_terminal() or not needs_terminal):
                reporter.report()
            keyboard.finish()
        finally:
            monitor.stop()
    reporter.report()
    data = monitor.data
    if monitor.writer:
        _say(
            f"Saved {monitor.writer.session.path}: "
            f"{clock_text(data.sample_count / monitor.info.rate_hz)}, "
            f"{counted(len(data.readings), 'cuff reading')}, {counted(data.gap_count, 'gap')}"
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
        self._readings: list[ReviewedReading] = []
        self._events = self._gaps = self._further_gaps = 0
        self._estimate_s = 0.0
        self._alarms: dict[str, str] = {}
        self._hold_told_s = 0.0
        self.hold_told = ""
        self._reading_asked = False
        self._calibration = self._prompt = ""
        self._waiting = False
        for warning in monitor.notes():
            _say(f"warning: {warning}")

    def report(self) -> None:
        monitor, data = self._monitor, self._monitor.data
        self._report_readings()
        for event in data.events[self._events :]:
            self._events += 1
            _say(f"{clock_text(event.start_s):>8}  {event.label}")
        self._report_step()
        for gap in data.gaps[self._gaps :]:
            self._gaps += 1
            _say(f"{clock_text(gap.start_s):>8}  gap of {gap.end_s - gap.start_s:.3f} s")
        for place, gap in data.further_gaps[self._further_gaps :]:
            self._further_gaps += 1
            length = f"{gap.end_s - gap.start_s:.3f} s"
            _say(f"{clock_text(gap.start_s):>8}  gap of {length} in recorder {place}")
        estimates = monitor.analysis.findings.estimates
        if len(estimates) and estimates[-1]["end_s"] > self._estimate_s and _has_terminal():
            self._estimate_s = estimates[-1]["end_s"]
            _say(estimate_line(estimates[-1]))
        calibration = monitor.analysis.calibration
        if calibration.readings and calibration.text != self._calibration:
            _say(f"{clock_text(calibration.spans[-1][1]):>8}  {calibration.sentence}")
        self._calibration = calibration.text
        asked, self._reading_asked = self._reading_asked, monitor.wants_reading
        if self._reading_asked and not asked:
            _say(f"{clock_text(monitor.now_s):>8}  {READING_WANTED}")
        alarms = monitor.alarms() | monitor.warnings()
        hold = alarms.get("cuff", "") if monitor.can_inflate else ""
        self._report_hold(hold)
        for topic in alarms.keys() - self._alarms.keys():
            if alarms[topic] != hold:
                _say(f"warning: {alarms[topic]}")
        for topic in self._alarms.keys() - alarms.keys():
            _say(f"The {topic} is in order again.")
        self._alarms = alarms

    def _report_step(self) -> None:
        run = self._monitor.run
        status = run.status() if run else None
        prompt = status.step.prompt if status and status.step else ""
        waiting = bool(status and status.waiting)
        if prompt and prompt != self._prompt:
            _say(f"{'':>8}  {prompt}")
        if waiting and (not self._waiting or prompt != self._prompt):
            _say(f"{'':>8}  Type 'step next' to go on.")
        self._prompt, self._waiting = prompt, waiting

    def _report_readings(self) -> None:
        told, self._readings = self._readings, list(self._monitor.data.entered)
        for number, (item, before) in enumerate(zip_longest(self._readings, told), 1):
            if item == before:
                continue
            taken, now = item.original, item.reading
            line = f"{clock_text(now.end_s):>8}  cuff {taken.sbp:g}/{taken.dbp:g} mmHg  #{number}"
            if item.rejected:
                line += " withdrawn"
            elif before or now != taken:
                line += f" corrected to {now.sbp:g}/{now.dbp:g}"
            _say(line)

    def _report_hold(self, hold: str) -> None:
        """Say it again now and then, since other lines push it out of sight."""
        overdue = time.monotonic() - self._hold_told_s > _REPEAT_HOLD_EVERY_S
        before, self.hold_told = self.hold_told, hold
        if hold and (hold != before or overdue):
            self._hold_told_s = time.monotonic()
            advice = "" if self._monitor.ended.is_set() else f" {_HOLD_ADVICE}"
            _say(f"warning: {hold}{advice}" + "\a" * _has_terminal())


def _encoding_of(start: bytes) -> str:
    """Return the input's encoding, which a file saved on Windows states in its first bytes."""
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    return "utf-8-sig" if start.startswith(codecs.BOM_UTF8) else sys.stdin.encoding


class _Keyboard:
    """Carries out typed lines on a thread of its own. It never asks: a script could not answer."""

    def __init__(self, monitor: Monitor, reporter: _Reporter) -> None:
        self._monitor, self._reporter = monitor, reporter
        self._unread = ""
        self._lock = threading.Lock()
        self._thread = threading.Thread(target=self._run, name="keyboard", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def finish(self) -> None:
        """Take in what has been sent, even a line with no end, while the session is open."""
        self._monitor.ended.set()
        self._monitor.abort()  # The cuff does not wait for the last lines.
        self._thread.join(_LAST_LINES_S)
        self._take("\n")

    def _run(self) -> None:
        """Read below Python's buffer, whose lock would hold up the interpreter's exit."""
        if hasattr(signal, "pthread_sigmask"):
            # A background job that reads its terminal is otherwise suspended, recording and all.
            signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGTTIN])
        with suppress(OSError, ValueError, AttributeError):
            data = os.read(sys.stdin.fileno(), 4096)
            decoder = codecs.getincrementaldecoder(_encoding_of(data))("replace")
            while data:
                self._take(decoder.decode(data))
                data = os.read(sys.stdin.fileno(), 4096)
        self._take("\n")

    def _take(self, text: str) -> None:
        with self._lock:
            *lines, self._unread = re.split(r"[\r\n]", self._unread + text)
            for line in filter(None, map(str.strip, lines)):
                try:
                    if not self._obey(line.lower()):
                        self._enter(line)
                except EXPECTED_ERRORS as error:
                    _say(f"refused: {explain(error)} '{line}' was not saved.")

    def _obey(self, word: str) -> bool:
        """Carry out an order, and return whether it was one."""
        monitor = self._monitor
        orders = {"measure": monitor.measure, "abort": monitor.abort, "stop": monitor.ended.set}
        if word not in orders and monitor.can_inflate and _MEANS_ABORT.match(word):
            monitor.abort()
            _say("The cuff was told to deflate.")
            return False  # It may be an event's label as well.
        if word == "measure" and monitor.ended.is_set():
            _say("refused: The recording has ended.")
        # A script may send this at intervals, so it never ends a hold.
        elif word == "measure" and monitor.cuff_hold:
            _say(f"refused: The cuff is on hold. {_HOLD_ADVICE}")
        # Only a hold that has been shown can be answered.
        elif word == "clear" and self._reporter.hold_told:
            if not monitor.clear_hold():
                _say(f"refused: {HOLD_STAYS}")
        elif word in orders:
            orders[word]()
        elif (found := _STEER.fullmatch(word)) and monitor.run and monitor.run.is_under_way:
            self._steer(monitor.run, found[1])
        elif found := _CORRECT.fullmatch(word):
            monitor.correct_reading(found[2], int(found[1]) if found[1] else None)
        elif found := _WITHDRAW.fullmatch(word):
            monitor.withdraw_reading(int(found[1]) if found[1] else None)
        else:
            return False
        return True

    def _steer(self, run: ProtocolRun, verb: str) -> None:
        if verb == "resume":
            self._monitor.resume_protocol()
        else:
            acts = {"pause": run.pause, "repeat": run.repeat, "extend": run.extend}
            acts.get(verb, run.next_step)(self._monitor.now_s)

    def _enter(self, line: str) -> None:
        monitor = self._monitor
        if not line[0].isdigit():
            monitor.mark(line)
            return
        doubt = monitor.doubt_about(line, monitor.now_s)
        monitor.type_reading(line)
        if doubt:
            _say(f"warning: {doubt} It is saved. If it is wrong, type {_AMEND_ADVICE}.")
