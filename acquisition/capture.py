"""The loop that carries a rig's output to the session and to whoever is watching.

It runs on its own thread and waits for neither the disk nor any listener.
"""

import logging
import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from pulsebench.acquisition import references
from pulsebench.acquisition.clock import host_seconds
from pulsebench.acquisition.cuffs.base import (
    Cuff,
    CuffOutput,
    CuffState,
    FailedMeasurement,
    Measurement,
    UnplacedRecord,
)
from pulsebench.acquisition.errors import SessionError
from pulsebench.acquisition.recorders.base import (
    Block,
    EndOfStream,
    LinkState,
    Marker,
    Recorder,
    RecorderOutput,
)
from pulsebench.acquisition.recorders.paced import PacedRecorder
from pulsebench.acquisition.records import CuffReading, Event, EventKind, ReadingSource
from pulsebench.acquisition.sample_numbering import SampleNumbering
from pulsebench.acquisition.session.writer import SessionWriter
from pulsebench.acquisition.stream import StreamInfo

_MOST_WAITING_BLOCKS = 1000
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class RecordingStarted:
    """A recording began: time starts again from zero."""

    writer: SessionWriter
    at_s: float
    limit_s: float | None = None


#: Times count from the start of the recording, or of the preview before it.
CaptureOutput = RecordingStarted | RecorderOutput | CuffState


class Capture:
    """Previews a rig, and records it once `record` is called.

    Parameters
    ----------
    recorder, cuff
        Already open. `stop` closes them.
    listener
        Called on the capture thread, or on the one that calls `add`. It must be quick, and its
        failures are only logged.
    listener_is_behind
        Holds back a replay or the simulator, never a device.
    is_alone
        False if further recorders follow it. Their recording goes on while this one is lost.

    Attributes
    ----------
    recording
        None during a preview.
    """

    def __init__(
        self,
        recorder: Recorder,
        info: StreamInfo,
        cuff: Cuff | None,
        listener: Callable[[CaptureOutput], None],
        listener_is_behind: Callable[[], bool] = lambda: False,
        *,
        is_alone: bool = True,
    ) -> None:
        self._recorder, self._cuff, self._rate_hz = recorder, cuff, info.rate_hz
        self._channel_count, self._is_alone = len(info.channels), is_alone
        self._listener, self._listener_is_behind = listener, listener_is_behind
        self._paced = isinstance(recorder, PacedRecorder)
        #: Held while a recording begins or an entry is added, neither of which waits for anything.
        self._entry_lock = threading.RLock()
        self._starting: RecordingStarted | None = None
        self._early_entries: list[CuffReading | Event] = []
        self._stopped = False
        self.recording: RecordingStarted | None = None
        self._writer: SessionWriter | None = None
        self._before_recording: list[Measurement | UnplacedRecord] = []
        self._lost_at_s: float | None = None
        self._failure = ""
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="capture", daemon=True)
        self._reset(host_seconds(), None)

    def start(self) -> None:
        """Start the loop, if it has not. Call `record` first to keep the very first sample."""
        if not self._thread.ident:
            self._thread.start()

    def record(self, writer: SessionWriter, limit_s: float | None = None) -> None:
        """Store everything from now on, for at most ``limit_s`` of signal."""
        self._starting = RecordingStarted(writer, host_seconds(), limit_s)
        if not self._thread.ident:
            self._begin_recording()

    def end_at(self, limit_s: float) -> None:
        """Move the limit of the recording that is under way; an infinite one lifts it."""
        self._limit = round(limit_s * self._rate_hz) if limit_s < math.inf else math.inf

    def add(self, item: CuffReading | Event) -> None:
        """Add a typed reading or an event, from any thread, even while a driver hangs.

        Raises
        ------
        SessionError
            If the loop has stopped, so that it cannot be stored.
        """
        with self._entry_lock:
            if self._stopped:
                raise SessionError("The recording has ended.")
            if self._starting:
                self._early_entries.append(item)
            else:
                self._keep(item)

    def stop(self, then: Callable[[], None] = lambda: None) -> None:
        """Deflate the cuff, close the devices and pass on the last of their output.

        ``then`` is called once the session's time stands still, while `add` still works.
        """
        self._stopping.set()
        if self._cuff:
            self._cuff.abort()
        self.start()
        self._thread.join()
        then()
        with self._entry_lock:
            self._stopped = True

    @property
    def now_s(self) -> float:
        """The present in signal time. It goes on while a device is unplugged."""
        if self._starting:
            return 0.0
        end_s = self._numbering.end / self._rate_hz
        return end_s if self._paced or self._ended else end_s + host_seconds() - self._arrived_s

    @property
    def lead_s(self) -> float:
        """How far signal time is ahead of `to_elapsed` just now."""
        return 0.0 if self._paced else self._zero_s - self._numbering.began_s

    def to_elapsed(self, host_s: float) -> float:
        """Return `host_seconds` as the session's clock map counts them, from its start."""
        return self.to_signal(host_s) if self._paced else host_s - self._zero_s

    def to_signal(self, host_s: float) -> float:
        """Return the signal time of a moment of `host_seconds`."""
        if starting := self._starting:
            return host_s - starting.at_s
        if isinstance(self._recorder, PacedRecorder):
            return self.now_s - (host_seconds() - host_s) * min(self._recorder.speed, 1.0)
        return self._numbering.to_signal(host_s)

    def stamp_to_signal(self, host_s: float) -> float:
        """Return `to_signal` of an exact time stamp, by the promptest samples and not the last."""
        return self.to_signal(host_s) if self._starting else self.to_elapsed(host_s) + self.lead_s

    def _reset(self, zero_s: float, limit_s: float | None) -> None:
        self._zero_s = self._arrived_s = zero_s
        self._limit = math.inf if limit_s is None else round(limit_s * self._rate_hz)
        self._numbering = SampleNumbering(
            self._rate_hz, zero_s, 0 if self._paced else None, anchors_at_once=not self._is_alone
        )
        self._ended = False

    def _run(self) -> None:
        while not self._stopping.is_set():
            self._guarded(self._begin_recording)
            self._guarded(self._take_samples)
            self._guarded(self._take_cuff)
        self._guarded(self._begin_recording)
        if self._cuff:
            self._guarded(self._cuff.close)
        self._guarded(lambda: self._take(self._recorder.close()))
        self._guarded(lambda: self._end_while_lost(self.now_s))
        self._guarded(self._take_cuff)

    def _guarded(self, step: Callable[[], None]) -> None:
        try:
            step()
        except Exception as error:
            if self._failure != repr(error):
                _log.exception("A device driver failed")
                self._tell(LinkState(False, f"A device driver failed: {error}"))
            self._failure = repr(error)
            time.sleep(0.05)

    def _begin_recording(self) -> None:
        if not (started := self._starting):
            return
        with self._entry_lock:
            self._writer = started.writer
            self._reset(started.at_s, started.limit_s)
            self._starting = None
            if isinstance(self._recorder, PacedRecorder):
                self._recorder.rewind()
            self._tell(started)
            self.recording = started
            for report in self._before_recording:
                self._place(report)
            for item in self._early_entries:
                self._keep(item)

    def _take_samples(self) -> None:
        disk_is_behind = self._writer and self._writer.waiting_blocks > _MOST_WAITING_BLOCKS
        if self._ended or (self._paced and (disk_is_behind or self._listener_is_behind())):
            time.sleep(0.01)
        else:
            if self.now_s * self._rate_hz >= self._limit:
                self._end_while_lost(self._limit / self._rate_hz)
            self._take(self._recorder.read())

    def _end_while_lost(self, end_s: float) -> None:
        """End with an empty instant, so that the session is as long as its other sources."""
        is_lost = self._lost_at_s is not None or self._failure
        if self._is_alone or self._ended or not is_lost:
            return
        last = int(min(end_s * self._rate_hz, self._limit)) - 1
        if last >= self._numbering.end:
            empty = np.full((1, self._channel_count), np.nan)
            self._pass_on(Block(last, empty, gap_reason="the recorder was lost until the end"))
        self._finish()

    def _take(self, outputs: list[RecorderOutput]) -> None:
        for output in outputs:
            if self._ended:
                return
            if isinstance(output, Block):
                self._take_block(output)
            elif isinstance(output, EndOfStream):
                self._finish()
            elif isinstance(output, LinkState):
                self._take_link_state(output)
            elif self._numbering.origin is not None and not isinstance(output, Marker):
                shift_s = self._numbering.origin / self._rate_hz
                start_s, end_s = max(output.start_s - shift_s, 0), max(output.end_s - shift_s, 0)
                if end_s * self._rate_hz <= self._limit:
                    self._keep(replace(output, start_s=start_s, end_s=end_s))

    def _take_block(self, block: Block) -> None:
        numbering, block = self._numbering, self._numbering.numbered(block)
        start = block.start
        room = int(min(max(self._limit - start, 0), len(block.samples)))
        if room:
            if block.arrived_s is not None:
                self._note_arrival(start + len(block.samples), block.arrived_s)
            self._pass_on(replace(block, samples=block.samples[:room]))
        elif len(block.samples) and numbering.end < self._limit:
            lost_s = numbering.end / self._rate_hz, self._limit / self._rate_hz
            self._keep(Event(*lost_s, "Samples lost from here to the end", EventKind.DEVICE))
        if self._failure:
            self._failure = ""
            self._tell(LinkState(self._lost_at_s is None))
        if start + room >= self._limit:
            self._finish()

    def _pass_on(self, block: Block) -> None:
        self._numbering.end = block.start + len(block.samples)
        self._arrived_s = block.arrived_s or host_seconds()
        if self._writer:
            self._writer.add_block(block)
        self._tell(block)

    def _note_arrival(self, sample: int, arrived_s: float) -> None:
        anchor = self._numbering.observe(sample, arrived_s)
        if anchor and self._writer:
            self._writer.submit(lambda session: session.add_clock_anchor(*anchor))

    def _take_link_state(self, state: LinkState) -> None:
        if not state.connected and self._lost_at_s is None:
            self._lost_at_s = at_s = self._numbering.end / self._rate_hz
            label = "Recorder lost" if self._is_alone else "Recorder 1 lost"
            self._keep(Event(at_s, at_s, label, EventKind.DEVICE))
        elif state.connected:
            self._lost_at_s = None
        self._tell(state)

    def _finish(self) -> None:
        self._ended = True
        self._tell(EndOfStream())

    def _take_cuff(self) -> None:
        outputs: list[CuffOutput] = self._cuff.poll() if self._cuff else []
        for output in outputs:
            if isinstance(output, CuffState):
                self._tell(output)
                continue
            if not self._writer and not isinstance(output, FailedMeasurement):
                # Some cuffs hand a record over only once.
                _log.info("Cuff record before any recording: %s", output)
                self._before_recording.append(output)
            self._place(output)

    def _place(self, report: Measurement | FailedMeasurement | UnplacedRecord) -> None:
        placed = references.place(report, self.to_signal, self.now_s)
        self._keep(placed)
        if isinstance(placed, Event) and placed.end_s > placed.start_s:
            self._mark_occlusion(placed.start_s, placed.end_s)

    def _keep(self, item: CuffReading | Event) -> None:
        if self._writer:
            self._writer.submit(
                lambda s: s.add_event(item) if isinstance(item, Event) else s.add_reading(item)
            )
        if isinstance(item, CuffReading) and item.source is not ReadingSource.ARTERIAL:
            self._mark_occlusion(item.start_s, item.end_s)
        self._tell(item)

    def _mark_occlusion(self, start_s: float, end_s: float) -> None:
        if self._writer and self._writer.session.subject.shares_arm:
            self._keep(references.occlusion(start_s, end_s))

    def _tell(self, output: CaptureOutput) -> None:
        try:
            self._listener(output)
        except Exception:
            _log.exception("A listener failed; the recording goes on")
