"""Tries a recorder or a cuff without recording, to show that it works."""

import logging
import time
from contextlib import ExitStack, closing
from dataclasses import replace

import numpy as np

from pulsebench.acquisition.cuffs.base import (
    Cuff,
    CuffOutput,
    CuffPhase,
    CuffState,
    FailedMeasurement,
    Measurement,
    UnplacedRecord,
)
from pulsebench.acquisition.cuffs.drivers import make_cuff
from pulsebench.acquisition.recorders.base import (
    Block,
    EndOfStream,
    LinkState,
    Recorder,
    RecorderOutput,
)
from pulsebench.acquisition.spec import Spec
from pulsebench.acquisition.stream import Samples, StreamInfo
from pulsebench.app.workflows import shutdown
from pulsebench.app.workflows.live.rig import Rig, make_further, make_sources
from pulsebench.models.progress import Progress

SHOWN_S = 6.0
_POLL_EVERY_S = 0.05


class RecorderTrial:
    """`run` it on one thread and read its attributes from another.

    Parameters
    ----------
    spec, first
        The recorder and, unless it is the first itself, the first.

    Attributes
    ----------
    recent
        The last `SHOWN_S` of samples, with NaN in gaps; None until the recorder is open.
    alarm
        Why the recorder is lost, while it is.
    """

    def __init__(self, spec: str, first: str = "") -> None:
        self._spec, self._first = spec, first
        self._end = 0
        self._ended = False
        self.info: StreamInfo | None = None
        self.recent: Samples | None = None
        self.gaps = 0
        self.alarm = ""

    def run(self, progress: Progress) -> None:
        """Stream until ``progress`` cancels it, or a replay ends."""
        with ExitStack() as files, closing(self._make(files)) as recorder:
            info = recorder.open()
            self.recent = np.full((round(SHOWN_S * info.rate_hz), len(info.channels)), np.nan)
            self.info = info
            while not self._ended:
                progress(0, "")
                for output in recorder.read():
                    self._take(output)

    @property
    def status(self) -> str:
        """How it is going, in one line."""
        if self.info is None:
            return "Connecting…"
        gaps = {0: "no gaps", 1: "1 gap"}.get(self.gaps, f"{self.gaps} gaps")
        seconds = self._end / self.info.rate_hz
        return (
            self.alarm
            or f"{self.info.device} · {self.info.rate_hz:g} Hz · {seconds:.0f} s · {gaps}"
        )

    def _make(self, files: ExitStack) -> Recorder:
        if self._first:
            return make_further(Spec.parse(self._spec), Spec.parse(self._first), files)
        sources = make_sources(Rig(self._spec, "none"))
        files.push(sources.files)
        return sources.recorder

    def _take(self, output: RecorderOutput) -> None:
        if isinstance(output, EndOfStream):
            self._ended = True
        elif isinstance(output, LinkState):
            self.alarm = "" if output.connected else output.message
        elif isinstance(output, Block) and (recent := self.recent) is not None:
            gap = np.full((min(output.start - self._end, len(recent)), recent.shape[1]), np.nan)
            self.gaps += bool(len(gap))
            self.recent = np.vstack([recent, gap, output.samples])[-len(recent) :]
            self._end = output.start + len(output.samples)


class CuffTrial:
    """`run` it on one thread and read its attributes from another. It never inflates by itself.

    Attributes
    ----------
    state
        None until the cuff is open.
    """

    def __init__(self, spec: str) -> None:
        parsed = Spec.parse(spec)
        # A test reading must not start the schedule.
        options = {name: value for name, value in parsed.options.items() if name != "every"}
        self.cuff: Cuff = make_cuff(replace(parsed, options=options))
        self.state: CuffState | None = None
        self._result = ("", "No reading yet")

    def run(self, progress: Progress) -> None:
        """Listen to the cuff until ``progress`` cancels it."""
        shutdown.register(self)
        try:
            self.cuff.open()
            while True:
                progress(0, "")
                for output in self.cuff.poll():
                    self._take(output)
                time.sleep(_POLL_EVERY_S)
        finally:
            self.stop()
            shutdown.unregister(self)

    def abort(self) -> None:
        """Deflate the cuff now."""
        self.cuff.abort()

    def stop(self) -> None:
        """Deflate and disconnect."""
        self.cuff.close()

    @property
    def status(self) -> str:
        """How it is going, in one line."""
        return "Connecting…" if self.state is None else self.state.warning or self.state.message

    @property
    def display(self) -> tuple[str, str]:
        """What a monitor would show: a number in mmHg, which may be empty, and its caption."""
        state = self.state
        if state is not None and state.phase is CuffPhase.MEASURING and state.pressure_mmhg:
            return f"{state.pressure_mmhg:.0f}", "mmHg in the cuff"
        return self._result

    def _take(self, output: CuffOutput) -> None:
        if not isinstance(output, CuffState):
            # Some cuffs hand a record over only once.
            logging.getLogger(__name__).info("Cuff record during a test: %s", output)
        match output:
            case CuffState():
                self.state = output
            case Measurement():
                self._result = (f"{output.sbp:.0f}/{output.dbp:.0f}", "mmHg, test reading")
            case FailedMeasurement():
                self._result = ("", output.reason)
            case UnplacedRecord():
                self._result = ("", f"Stored record: {output.text}")
