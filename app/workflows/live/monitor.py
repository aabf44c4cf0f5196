"""A connected rig: preview, record, and everything that the operator can do meanwhile."""

import math
import threading
from contextlib import ExitStack, suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path

from pulsebench.acquisition import references
from pulsebench.acquisition.capture import Capture, CaptureOutput, RecordingStarted
from pulsebench.acquisition.cuffs.base import CuffPhase, CuffState
from pulsebench.acquisition.errors import DeviceError, ImpossibleValueError, ObserversDifferError
from pulsebench.acquisition.formats.options import ReadOptions
from pulsebench.acquisition.further_capture import PlacedBlock
from pulsebench.acquisition.protocol import Protocol
from pulsebench.acquisition.recorders.base import Block, EndOfStream, LinkState, Recorder
from pulsebench.acquisition.recorders.replay import Replay
from pulsebench.acquisition.recorders.simulator import Simulator
from pulsebench.acquisition.records import CuffReading, Event, EventKind, Gap, Subject
from pulsebench.acquisition.session.session import Session
from pulsebench.acquisition.session.step_ends import with_last_ends
from pulsebench.acquisition.session.writer import SessionWriter
from pulsebench.acquisition.spec import Spec
from pulsebench.acquisition.stream import Role, StreamInfo
from pulsebench.app.analysis.catalog import needs_text
from pulsebench.app.analysis.signals import lacking_signals, to_details
from pulsebench.app.edits.corrections import ReviewedReading
from pulsebench.app.edits.editor import Editor
from pulsebench.app.edits.wording import reading_text
from pulsebench.app.errors import WorkflowError
from pulsebench.app.folders import rescue_folders
from pulsebench.app.version import VERSION
from pulsebench.app.wording import clock_text
from pulsebench.app.workflows import shutdown
from pulsebench.app.workflows.live.analysis import LiveAnalysis, Withdrawal
from pulsebench.app.workflows.live.awake import KeepAwake
from pulsebench.app.workflows.live.data import Draft, LiveData
from pulsebench.app.workflows.live.further import FurtherRecorders
from pulsebench.app.workflows.live.protocol_run import ProtocolRun
from pulsebench.app.workflows.live.rate_check import RateCheck
from pulsebench.app.workflows.live.readout import Readout, absent, read_out, wants_reading
from pulsebench.app.workflows.live.rig import Rig, make_sources, public
from pulsebench.models.estimators.model import Model
from pulsebench.models.estimators.published.own_marks import inferred_share
from pulsebench.models.estimators.tables import UNCALIBRATED, status_text

HOLD_STAYS = "The hold stays until the cuff is connected and reports that it is empty."
READING_WANTED = "The signal has moved far from the calibration. Please take a new cuff reading."
_RENEW_OCCLUSION_S = 5.0
#: A gap this long holds a countdown even if no link was seen to fail, as when the computer slept.
_PAUSING_GAP_S = 2.0


class Monitor:
    """Connects when it is made, which can take seconds. Then `preview` or `record`, and `stop`.

    Attributes
    ----------
    ended
        Set when a replay or the time limit has run out.
    run
        Runs the recording's protocols, and takes their steering. None before the recording.
    drafts
        What the operator has typed and not entered yet. `stop` keeps it, whoever calls that.
    kept_drafts
        After `stop`, what became of each draft, in a sentence.
    """

    def __init__(
        self, rig: Rig, model: Model, speed: float = 1.0, options: ReadOptions | None = None
    ) -> None:
        self.rig = rig
        self.sources = sources = make_sources(rig, speed, options)
        with ExitStack() as undo:
            undo.push(sources.files)
            if sources.cuff:
                sources.cuff.open()
                undo.callback(sources.cuff.close)
            stated = {n for n, spec in enumerate(rig.recorders, 1) if _states_rate(spec)}
            self.further = FurtherRecorders(sources.further, stated)
            undo.callback(self.further.stop)
            self.info = _open_first(rig, sources.recorder)
            undo.pop_all()
        self.data = LiveData()
        self._rate_check = RateCheck(self.info.rate_hz) if 1 in stated else None
        self._further_ends: dict[tuple[int, bool], int] = {}
        self.link = LinkState(True)
        self.cuff_state: CuffState | None = None
        self.ended = threading.Event()
        self.writer: SessionWriter | None = None
        self.run: ProtocolRun | None = None
        self.analysis = LiveAnalysis(model, self.info)
        self.drafts: tuple[Draft, ...] = ()
        self.kept_drafts: list[str] = []
        self._amend_lock = threading.Lock()
        self._first_protocol: Protocol | None = None
        self._protocols_started: list[dict[str, object]] = []
        self._ends_with_protocol = False
        self._inflation: Event | None = None
        self._capture = Capture(
            sources.recorder,
            self.info,
            sources.cuff,
            self._hear,
            self.analysis.is_behind,
            is_alone=not rig.further,
        )
        self.further.follow(self._capture, self._hear_further)
        self._awake = KeepAwake()
        self._stop_lock = threading.Lock()
        self._stopped = False
        self._stop_error: Exception | None = None
        shutdown.register(self)

    @property
    def now_s(self) -> float:
        """The present, in seconds from the start."""
        return self._capture.now_s

    @property
    def can_inflate(self) -> bool:
        """Whether the host can start and abort the cuff."""
        return bool(self.sources.cuff and self.sources.cuff.can_start)

    @property
    def cuff_paused(self) -> bool:
        """After Abort, a protocol inflates no more until the operator asks for a reading."""
        return bool(self.sources.cuff and self.sources.cuff.paused)

    @property
    def cuff_hold(self) -> str:
        """Why nothing inflates until a person calls `clear_hold`; otherwise empty."""
        return self.cuff_state.alarm if self.cuff_state and self.can_inflate else ""

    @property
    def has_schedule(self) -> bool:
        """Whether the cuff, once asked, goes on by itself at fixed intervals."""
        return "every" in Spec.parse(self.rig.cuff).options

    def readout(self) -> Readout:
        """Return the numbers that may be shown now."""
        if not self.link.connected:
            return absent(
                "The first recorder is lost" if self.rig.further else "The recorder is lost"
            )
        model, findings = self.analysis.model, self.analysis.findings
        method = model.method
        readout = read_out(findings, self.now_s, method.needs)
        if readout.calibrated and self.analysis.calibration.readings:
            status = readout.status.replace("Calibrated", "Calibrated by reference")
            readout = replace(readout, status=status)
        elif readout.status == status_text(UNCALIBRATED):
            readout = replace(readout, status=method.population_text(model.weights))
        if lacking := lacking_signals(self.info, method.needs):
            return replace(readout, status=f"This estimator needs {needs_text(lacking)}")
        if findings.method_marks is not None and method.counting_inferred():
            return replace(readout, inferred_share=inferred_share(findings.method_marks))
        return readout

    @property
    def wants_reading(self) -> bool:
        """Whether the operator should be asked for a reading. It never starts the cuff."""
        if self.analysis.calibration.readings:
            return False  # The pressure is measured anyway, and a reading would take over.
        last_s = max((reading.end_s for reading in self.data.readings), default=-math.inf)
        return wants_reading(self.analysis.findings.estimates, last_s)

    def alarms(self) -> dict[str, str]:
        """Return, by topic, what puts the volunteer or the samples at risk right now."""
        cuff, lost = self.cuff_state, f"{self.rig.name_of(1)}: {self.link.message or 'lost.'}"
        found = {
            "link to recorder 1" if self.rig.further else "recorder": ""
            if self.link.connected
            else lost,
            **self.further.alarms(),
            "cuff": f"Cuff: {cuff.alarm}" if cuff and cuff.alarm else "",
            "disk": self.writer.trouble if self.writer else "",
        }
        return {topic: text for topic, text in found.items() if text}

    def warnings(self) -> dict[str, str]:
        """Return, by topic, what the operator should see to soon."""
        found = {
            "disk space": self.writer.space_warning if self.writer else "",
            "sampling rate": self._rate_check.warning if self._rate_check else "",
            **self.further.warnings(),
            "analysis": self.analysis.findings.problem,
            "cuff's transfer": self.cuff_state.warning if self.cuff_state else "",
            "sleep setting": self._awake.warning,
        }
        return {topic: text for topic, text in found.items() if text}

    def notes(self) -> list[str]:
        """Return what is worth knowing about the rig, and calls for nothing."""
        return [*self.sources.warnings, *self.further.used_only_in_review(self.info)]

    def describe(self, subject: Subject) -> None:
        """Estimate from now on for this age, sex and size. A recording keeps them as an edit."""
        details = to_details(subject)
        with self._amend_lock:
            if self._stopped and self.writer:
                raise WorkflowError("The recording has ended. Correct the details in Review.")
            if self.writer:
                self.writer.submit(lambda session: _describe(Editor(session), subject))
            self.analysis.put(details)

    def preview(self) -> None:
        """Let the signals run without storing them."""
        self._capture.start()

    def record(
        self,
        path: Path,
        subject: Subject,
        protocol: Protocol | None = None,
        limit_s: float | None = None,
        *,
        keep_awake: bool = True,
        ends_with_protocol: bool = False,
    ) -> None:
        """Store everything from now on in a new session. A replay starts again from its start.

        Parameters
        ----------
        path, subject
            The session's file, which must not exist, and whose it is.
        protocol
            Starting it is the operator's request for its readings. It clears no hold.
        limit_s
            Seconds of signal after which `ended` is set.
        keep_awake
            Keep the computer and its screen on until `stop`.
        ends_with_protocol
            Set `ended` when the protocol ends, however it is steered, in place of ``limit_s``.
        """
        details = {
            "version": VERSION,
            "recorder": public(self.rig.recorder),
            "cuff": self.rig.cuff,
        }
        if self.rig.markers:
            details["markers"] = self.rig.markers
        if protocol:
            details |= {"protocol": protocol.name, "protocol_text": protocol.text}
        with self._stop_lock:
            if self._stopped:
                raise WorkflowError("The devices were closed before the recording could begin.")
            session = Session.create(path, self.info, subject, datetime.now().astimezone(), details)
            with ExitStack() as undo:
                undo.callback(session.close)
                self.further.add_to(session)
                undo.pop_all()
            self.writer = SessionWriter(session, rescue_folders())
            self._first_protocol, self._ends_with_protocol = protocol, ends_with_protocol
            if protocol and self.sources.cuff:
                self.sources.cuff.follow_protocol()
            self.ended.clear()
            self.analysis.put(to_details(subject))
            self._capture.record(self.writer, limit_s)
            self._capture.start()
            if keep_awake:
                self._awake.start()

    def start_protocol(self, protocol: Protocol) -> None:
        """Begin a protocol in the recording that is under way, and store its text."""
        if self._stopped or not (self.run and self.writer):
            raise WorkflowError("Nothing is being recorded. Start a recording first.")
        now_s = self.now_s
        self.run.start(protocol, now_s)
        self._keep_text_of(protocol, now_s)

    def resume_protocol(self) -> None:
        """End a pause, and go on without any lost recorder, provided that another still works."""
        if self.run:
            self.run.resume(self.now_s, without_lost=self.has_a_working_recorder)

    @property
    def has_a_working_recorder(self) -> bool:
        """Whether samples are still coming from any of them."""
        return len(self._lost_recorders()) < len(self.rig.recorders)

    def stop(self) -> None:
        """Deflate, disconnect and close the session. Any thread may call it, and more than once.

        Raises
        ------
        SessionError
            If its disk would not take the last samples; the message says where they are.
        """
        with self._stop_lock:
            if not self._stopped:
                self._stopped = True
                try:
                    self._close()
                except Exception as error:
                    self._stop_error = error
        if self._stop_error:
            raise self._stop_error

    def _close(self) -> None:
        with ExitStack() as afterwards:  # Last to first, and each even if another fails.
            afterwards.callback(shutdown.unregister, self)
            afterwards.callback(self._awake.stop)
            if self.writer:
                afterwards.callback(self.writer.close)
            afterwards.callback(self.analysis.finish)
            afterwards.push(self.sources.files)
            afterwards.callback(self._capture.stop, then=self.further.stop)
            with self._amend_lock:  # An amendment that is under way gets to the writer first.
                self.kept_drafts = [self.keep_draft(draft) for draft in self.drafts]

    def type_reading(self, text: str, end_s: float | None = None) -> CuffReading:
        """Add a reading such as ``120/80`` that ended at ``end_s``, or just now.

        Two observers' readings that differ too much are refused, and kept as an event.
        """
        end_s = self.now_s if end_s is None else end_s
        try:
            reading = references.typed_reading(text, end_s)
        except ObserversDifferError as error:
            self.mark(error.record, end_s)
            raise
        self._capture.add(reading)
        return reading

    def doubt_about(self, text: str, end_s: float) -> str:
        """Say why a reading that is about to be added may be mistyped; empty if it is likely."""
        if references.BETWEEN_OBSERVERS in text:
            return ""  # Each observer checks the other.
        reading = references.typed_reading(text, end_s)
        if not (last := references.far_from_last(reading, self.data.readings)):
            return ""
        return f"{reading_text(reading)} is far from the last reading, {reading_text(last)}."

    def correct_reading(self, text: str, number: int | None = None) -> int:
        """Correct the reading of this number, or the newest, as an edit; return its number."""
        return self._amend(number, text)

    def withdraw_reading(self, number: int | None = None) -> int:
        """Reject the reading of this number, or the newest, as an edit; return its number."""
        return self._amend(number, None)

    def keep_draft(self, draft: Draft) -> str:
        """Store what was typed and never entered, and say how. A doubtful reading is only text."""
        text, at = draft.text.strip(), clock_text(draft.time_s)
        if not draft.is_reading:
            return f"The mark “{self.mark(text, draft.time_s).label}” at {at} was saved."
        with suppress(ImpossibleValueError):
            if not self.doubt_about(text, draft.time_s):
                self.type_reading(text, draft.time_s)
                return f"The reading {text} at {at} was saved."
        self.mark(f"Unconfirmed reading: {text}", draft.time_s)
        return f"“{text}” at {at} was kept as an event, not as a reading. Review can add it."

    def mark(self, label: str, time_s: float | None = None) -> Event:
        """Add an event at ``time_s``, or now."""
        time_s = self.now_s if time_s is None else time_s
        event = Event(time_s, time_s, label.strip() or "Mark")
        self._capture.add(event)
        return event

    def measure(self) -> None:
        """Ask the cuff for a reading, for a person. During a hold this does nothing."""
        if self.sources.cuff:
            self.sources.cuff.request()

    def abort(self) -> None:
        """Deflate the cuff now."""
        if self.sources.cuff:
            self.sources.cuff.abort()

    def clear_hold(self) -> bool:
        """End the cuff's hold, for a person who has seen it; False unless the cuff is empty."""
        return self.sources.cuff.clear_hold() if self.sources.cuff else True

    def _amend(self, number: int | None, text: str | None) -> int:
        """Correct a reading to ``text``, or without one withdraw it."""
        with self._amend_lock:
            if self._stopped or not self.writer:
                raise WorkflowError("Nothing is being recorded. Correct the reading in Review.")
            in_force = self.data.numbered_readings
            if not in_force:
                raise WorkflowError("There is no reading to change.")
            number = max(in_force) if number is None else number
            if number not in in_force:
                raise WorkflowError(f"There is no reading {number}, or it is withdrawn.")
            before = self.data.entered[number - 1]
            if text is None:
                after = replace(before, rejected=True)
            else:
                sbp, dbp, pulse = references.parse_typed(text)
                reading = before.reading.with_pressures(sbp, dbp)
                reading = replace(reading, pulse_bpm=pulse or reading.pulse_bpm)
                after = replace(before, reading=reading)
            self.writer.submit(lambda session: Editor(session).amend_reading(before, after))
            self.data.entered[number - 1] = after
            self.analysis.put(Withdrawal(before.reading))
            if not after.rejected:
                self.analysis.put(after.reading)
            return number

    def _keep_text_of(self, protocol: Protocol, start_s: float) -> None:
        started = self._protocols_started
        started.append({"name": protocol.name, "start_s": start_s, "text": protocol.text})
        first = started[0]
        details = {"protocol": first["name"], "protocol_text": first["text"]}
        details["protocols"] = list(started)
        if self.writer:
            self.writer.submit(lambda session: session.add_details(details))

    def _lost_recorders(self) -> frozenset[str]:
        further = (c for c in self.further.captures if c.place <= len(self.rig.recorders))
        first = [] if self.link.connected else [self.rig.name_of(1)]
        return frozenset([*first, *(c.name for c in further if not c.link.connected)])

    def _advance_protocol(self, start_s: float, end_s: float) -> None:
        """Let a span pass, with the recorders as they are now."""
        if run := self.run:
            run.set_lost(self._lost_recorders(), start_s)
            run.advance(end_s)
            if self._ends_with_protocol:
                self._capture.end_at(run.ends_s)

    def _hear(self, output: CaptureOutput) -> None:
        if isinstance(output, Block):
            self._hear_block(output)
        elif isinstance(output, RecordingStarted):
            self._begin(output)
        elif isinstance(output, CuffReading):
            self.analysis.put(output)
            self.data.entered.append(ReviewedReading(output, output))
        elif isinstance(output, Event):
            if output.kind is EventKind.OCCLUSION:
                self.analysis.put(output)
            self.data.events.append(output)
            if output.kind is EventKind.PROTOCOL:
                self.data.events = with_last_ends(self.data.events)
                self._tell_simulators(output)
        elif isinstance(output, CuffState):
            self._hear_cuff_state(output)
        elif isinstance(output, LinkState):
            self.link = output
            if not output.connected:
                last_s = self.data.sample_count / self.info.rate_hz
                self._advance_protocol(last_s, last_s)
        elif isinstance(output, EndOfStream):
            self.ended.set()

    def _tell_simulators(self, step: Event) -> None:
        for recorder in (self.sources.recorder, *(c.recorder for c in self.further.captures)):
            if isinstance(recorder, Simulator):
                recorder.hear_step(step)

    def _hear_cuff_state(self, state: CuffState) -> None:
        """Note a hold in the session, which explains the readings that it then lacks."""
        was_held, self.cuff_state = bool(self.cuff_hold), state
        if bool(self.cuff_hold) != was_held:
            label = "Cuff hold cleared" if was_held else f"Cuff on hold: {self.cuff_hold}"
            now_s = self.now_s
            self._capture.add(Event(now_s, now_s, label, EventKind.DEVICE))

    def _begin(self, started: RecordingStarted) -> None:
        self.ended.clear()
        self.data, self._inflation = LiveData(recorded=True), None
        self.analysis.put(started)
        run = ProtocolRun(self._capture.add, self.sources.cuff)
        if protocol := self._first_protocol:
            run.start(protocol, 0.0, notice_s=0.0)
            self._keep_text_of(protocol, 0.0)
        self.run = run
        self._advance_protocol(0.0, 0.0)

    def _hear_block(self, block: Block) -> None:
        data, rate_hz = self.data, self.info.rate_hz
        if block.start > data.sample_count:
            gap = Gap(data.sample_count / rate_hz, block.start / rate_hz, block.gap_reason)
            data.gaps.append(gap)
            if self.run and gap.end_s - gap.start_s >= _PAUSING_GAP_S:
                self.run.set_lost(self._lost_recorders() | {self.rig.name_of(1)}, gap.start_s)
        data.sample_count = block.start + len(block.samples)
        data.blocks.append(block)
        if self._rate_check:
            self._rate_check.observe(block)
        if self.info.channel(Role.ABP):
            self.analysis.reference.put(PlacedBlock(1, self.info, block, 0.0, data.recorded))
        self.analysis.put(block)
        self._advance_protocol(block.start / rate_hz, data.sample_count / rate_hz)
        if self.writer and self.writer.session.subject.shares_arm:
            self._exclude_inflation(data.sample_count / rate_hz)

    def _hear_further(self, placed: PlacedBlock) -> None:
        """Take a further recorder's samples, on that recorder's own thread."""
        data, block, rate_hz = self.data, placed.block, placed.info.rate_hz
        if placed.recorded != data.recorded:
            return
        stream = placed.recorder, placed.recorded
        if block.start > (end := self._further_ends.get(stream, 0)):
            start_s, end_s = (placed.offset_s + index / rate_hz for index in (end, block.start))
            data.further_gaps.append((placed.recorder, Gap(start_s, end_s, block.gap_reason)))
        self._further_ends[stream] = block.start + len(block.samples)
        data.placed_blocks.append(placed)
        pressure = None if self.info.channel(Role.ABP) else self.further.having(Role.ABP)
        if pressure and pressure.place == placed.recorder:
            self.analysis.reference.put(placed)
        if not self.link.connected:
            self._advance_protocol(self.now_s, self.now_s)

    def _exclude_inflation(self, now_s: float) -> None:
        """Keep estimates off a squeezed arm, before the reading's own span is known."""
        if not (self.cuff_state and self.cuff_state.phase is CuffPhase.MEASURING):
            self._inflation = None
            return
        span = references.occlusion(self._inflation.start_s if self._inflation else now_s, now_s)
        if not self._inflation or span.end_s >= self._inflation.end_s + _RENEW_OCCLUSION_S:
            self._inflation = span
            self.analysis.put(span)


def _open_first(rig: Rig, recorder: Recorder) -> StreamInfo:
    """Connect the recorder that the session's time depends on, and so cannot begin without."""
    try:
        info = recorder.open()
    except DeviceError as error:
        if rig.further:
            raise DeviceError(f"{rig.name_of(1)}: {error}", error.problem) from error
        raise
    if not (info.channel(Role.ECG) or info.channel(Role.PPG) or isinstance(recorder, Replay)):
        recorder.close()
        names = ", ".join(channel.name for channel in info.channels[:12])
        raise WorkflowError(
            f"The first recorder must have an ECG or a PPG, and {info.device} has only: {names}. "
            "Say which channel is which, or put another recorder first."
        )
    return info


def _states_rate(recorder: str) -> bool:
    spec = Spec.parse(recorder)
    return "rate" in spec.options or spec.driver == "lsl"


def _describe(editor: Editor, subject: Subject) -> None:
    names = *vars(to_details(subject)), "arm_circumference_cm", "cuff_size"
    changes = {name: getattr(subject, name) for name in names}
    editor.describe_subject(replace(editor.corrections.subject, **changes))
