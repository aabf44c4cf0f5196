"""Carries a second or later recorder, or a stream of markers, to the session.

Each has a thread of its own, so one that fails, hangs or never connects holds up nothing else.
"""

import logging
import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from pulsebench.acquisition.capture import Capture, RecordingStarted
from pulsebench.acquisition.clock import host_seconds
from pulsebench.acquisition.errors import DeviceError
from pulsebench.acquisition.recorders.base import (
    Block,
    EndOfStream,
    LinkState,
    Marker,
    Recorder,
    RecorderOutput,
    joined,
)
from pulsebench.acquisition.recorders.paced import PacedRecorder
from pulsebench.acquisition.records import Event, EventKind
from pulsebench.acquisition.sample_numbering import Anchor, SampleNumbering
from pulsebench.acquisition.session.further_source import FurtherSource, SourceDescription
from pulsebench.acquisition.session.session import Session
from pulsebench.acquisition.stream import StreamInfo

#: Opening a port restarts some boards, so one that has not answered yet is left in peace so long.
CONNECT_EVERY_S = 3.0
_STUCK_AFTER_S, _CLOSE_WAIT_S = 3.0, 6.0
_LATE_BATCH_S = 0.2
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class PlacedBlock:
    """A recorder's samples under its own indices, and where the host's clock puts them just now.

    Attributes
    ----------
    recorder
        Its place in the rig, from 1.
    offset_s
        Added to the recorder's own time, it gives the session's.
    recorded
        False in a preview.
    """

    recorder: int
    info: StreamInfo
    block: Block
    offset_s: float
    recorded: bool


class FurtherCapture:
    """Connects one recorder, for as long as that takes, and follows what a `Capture` does.

    Parameters
    ----------
    recorder, place
        Not yet opened, and its place in the rig, which is 2 or more.
    name, spec
        What alarms and events call it, and its specification for the session.

    Attributes
    ----------
    info
        None until it has connected.
    tried
        Set once the first attempt to connect has ended, either way.
    """

    def __init__(self, recorder: Recorder, place: int, name: str, spec: str) -> None:
        self.recorder, self.place, self.name, self._spec = recorder, place, name, spec
        self.info: StreamInfo | None = None
        self.tried = threading.Event()
        self._link = LinkState(False, "Still connecting.")
        self._following: tuple[Capture, Callable[[PlacedBlock], None]] | None = None
        self._recording: RecordingStarted | None = None
        self._numbering: SampleNumbering | None = None
        #: Its number in a session that it was added to before the start.
        self._number: int | None = None
        self._late: _LateSource | None = None
        self._asked_s: float | None = None
        self._failure = ""
        self._ended = self._given_up = self._loss_noted = False
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name=f"capture {place}", daemon=True)

    @property
    def link(self) -> LinkState:
        """Whether its samples are coming, and if not, why."""
        asked_s = self._asked_s
        if asked_s is not None and host_seconds() - asked_s > _STUCK_AFTER_S:
            return LinkState(False, "Its driver does not answer.")
        return LinkState(False, self._failure) if self._failure else self._link

    def connect(self) -> None:
        """Begin to connect, without waiting."""
        self._thread.start()

    def follow(self, capture: Capture, listener: Callable[[PlacedBlock], None]) -> None:
        """Take time and recording from the first recorder's loop, and tell a quick listener."""
        if isinstance(self.recorder, PacedRecorder):
            self.recorder.keep_step(lambda: capture.now_s if self._is_with(capture) else 0.0)
        self._following = capture, listener

    def add_to(self, session: Session) -> None:
        """Become a source of a session that is about to be recorded, if it has connected."""
        self._number = None
        if self.info and self.info.channels:
            self._number = session.add_source(self._description(self.info)).number

    def stop(self) -> None:
        """Begin to close the device, without waiting."""
        self._stopping.set()

    def join(self) -> None:
        """After `stop`, wait for the last samples, but not for a driver that hangs."""
        if self.info:
            self._thread.join(_CLOSE_WAIT_S)
        self._given_up = True

    def _is_with(self, capture: Capture) -> bool:
        return capture.recording is self._recording

    def _description(self, info: StreamInfo) -> SourceDescription:
        return SourceDescription(info, details={"recorder": self._spec})

    def _run(self) -> None:
        while not self.info and not self._stopping.is_set():
            self._guarded(self._open)
            self.tried.set()
            self._stopping.wait(0 if self.info else CONNECT_EVERY_S)
        while not self._stopping.is_set():
            self._guarded(self._read)
        self._guarded(lambda: self._take(self.recorder.close()))
        if self._late and not self._given_up:
            self._late.flush()

    def _guarded(self, step: Callable[[], None]) -> None:
        try:
            step()
        except Exception as error:
            if self._failure != (failure := f"Its driver failed: {error}"):
                _log.exception("%s failed", self.name)
            self._failure = failure
            self._stopping.wait(0.05)

    def _open(self) -> None:
        try:
            self.info = self.recorder.open()
        except DeviceError as error:
            self._link = LinkState(False, f"Not connected. {error} PulseBench keeps trying.")
        else:
            self._link = LinkState(True)
        self._failure = ""

    def _read(self) -> None:
        if self._following and not self._is_with(self._following[0]):
            self._begin(self._following[0].recording)
        if self._ended or (isinstance(self.recorder, PacedRecorder) and not self._following):
            self._stopping.wait(0.02)
            return
        self._asked_s = host_seconds()
        try:
            outputs = self.recorder.read()
        finally:
            self._asked_s = None
        self._take(outputs)
        if self._late:
            self._late.flush(older_than_s=_LATE_BATCH_S)

    def _begin(self, recording: RecordingStarted | None) -> None:
        self._recording, self._numbering, self._ended = recording, None, False
        self._loss_noted = False
        if isinstance(self.recorder, PacedRecorder):
            self.recorder.rewind()
        if recording and self._number is None and self.info and self.info.channels:
            self._late = _LateSource(recording, self._description(self.info))
            self._note(f"{self.name} connected")

    def _take(self, outputs: list[RecorderOutput]) -> None:
        for output in outputs:
            if isinstance(output, LinkState):
                self._link = output
            elif not self._following or self._given_up:
                continue
            elif isinstance(output, Block):
                self._take_block(output, *self._following)
            elif isinstance(output, Marker):
                if (at_s := self._following[0].stamp_to_signal(output.at_s)) >= 0:
                    self._following[0].add(Event(at_s, at_s, output.label))
            elif isinstance(output, EndOfStream):
                self._ended = True
                self._note(f"{self.name} has played to its end")
            self._failure = ""
            was_noted, self._loss_noted = self._loss_noted, not self._link.connected
            if self._loss_noted and not was_noted:
                self._note(f"{self.name} lost")

    def _take_block(
        self, block: Block, capture: Capture, listener: Callable[[PlacedBlock], None]
    ) -> None:
        assert self.info
        rate_hz, recorder = self.info.rate_hz, self.recorder
        if not self._numbering:
            self._numbering = SampleNumbering(rate_hz, 0.0, block.start, anchors_at_once=True)
        numbering, kept = self._numbering, self._numbering.numbered(block)
        numbering.end = kept.start + len(kept.samples)
        if isinstance(recorder, PacedRecorder):
            elapsed_s = recorder.alignment.to_session((block.start + len(block.samples)) / rate_hz)
        else:
            elapsed_s = capture.to_elapsed(block.arrived_s or host_seconds())
        self._store(kept, numbering.observe(numbering.end, elapsed_s))
        offset_s = numbering.began_s + capture.lead_s
        listener(PlacedBlock(self.place, self.info, kept, offset_s, self._recording is not None))

    def _store(self, block: Block, anchor: Anchor | None) -> None:
        if self._late:
            self._late.add(block, anchor)
        elif self._recording and (number := self._number):
            self._recording.writer.add_block(block, number)
            if anchor:
                self._recording.writer.submit(lambda s: s.source(number).add_clock_anchor(*anchor))

    def _note(self, label: str) -> None:
        if self._following and not self._given_up:
            now_s = self._following[0].now_s
            self._following[0].add(Event(now_s, now_s, label, EventKind.DEVICE))


class _LateSource:
    """Stores a recorder that connected after the start, through jobs of the session's writer."""

    def __init__(self, recording: RecordingStarted, description: SourceDescription) -> None:
        self._writer, self._description = recording.writer, description
        self._blocks: list[Block] = []
        self._anchors: list[Anchor] = []
        self._flushed_s = host_seconds()

    def add(self, block: Block, anchor: Anchor | None) -> None:
        self._blocks.append(block)
        self._anchors += [anchor] if anchor else []

    def flush(self, older_than_s: float = 0.0) -> None:
        if self._blocks and host_seconds() - self._flushed_s >= older_than_s:
            self._writer.submit(partial(self._write, joined(self._blocks), self._anchors))
            self._blocks, self._anchors, self._flushed_s = [], [], host_seconds()

    def _write(self, blocks: list[Block], anchors: list[Anchor], session: Session) -> None:
        source = self._source_in(session)
        for block in blocks:
            source.append(block.start, block.samples, block.gap_reason)
        for anchor in anchors:
            source.add_clock_anchor(*anchor)

    def _source_in(self, session: Session) -> FurtherSource:
        """Find it or add it, since a job may be tried again, or run on a rescued session."""
        added_at = self._description.added_at
        own = (s for s in session.further_sources() if s.description.added_at == added_at)
        return next(own, None) or session.add_source(self._description)
