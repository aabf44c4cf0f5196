"""Analyses a live stream on its own thread. It can lag or fail; the recording never notices."""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from pulsebench.acquisition.capture import RecordingStarted
from pulsebench.acquisition.recorders.base import Block, joined
from pulsebench.acquisition.records import CuffReading, Event
from pulsebench.acquisition.session.results import LIVE
from pulsebench.acquisition.session.session import Session
from pulsebench.acquisition.session.writer import SessionWriter
from pulsebench.acquisition.stream import StreamInfo
from pulsebench.app.analysis.calibrating import Calibration
from pulsebench.app.errors import explain
from pulsebench.app.version import VERSION
from pulsebench.app.workflows.live.beat_pressures import LiveBeatPressures
from pulsebench.app.workflows.live.live_pipeline import LivePipeline
from pulsebench.app.workflows.live.reference import LiveReference
from pulsebench.models.estimators.beat_estimates import NO_BEAT_ESTIMATES, BeatEstimates
from pulsebench.models.estimators.model import Model
from pulsebench.models.estimators.tables import (
    NO_DETAILS,
    Estimates,
    SubjectDetails,
    blank_estimates,
    without_uncertain,
)
from pulsebench.models.pipeline import Update
from pulsebench.models.signal.beats import Beats, Fault, blank_beats
from pulsebench.models.signal.inputs import SignalSettings
from pulsebench.models.signal.measures import stack

#: How far back the findings go.
BEATS_KEPT_S, ESTIMATES_KEPT_S = 20.0, 3600.0
_EVERY_S = 0.3
_RETRY_AFTER_S = 10.0
_MOST_WAITING = 200_000
_BEHIND_AT = 200
_CATCH_UP_SAMPLES = 200_000
_FINISH_PATIENCE_S = 60.0
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Withdrawal:
    """A reading that must calibrate no more."""

    reading: CuffReading


#: An event here is a span to leave out, and a model or details take over from those before.
AnalysisInput = RecordingStarted | Block | CuffReading | Withdrawal | Event | Model | SubjectDetails


@dataclass(frozen=True)
class Findings:
    """The recent results. The newest beats are provisional.

    Attributes
    ----------
    beat_estimates
        As far back as ``estimates``.
    method_marks
        The beats with the method's own marks; None if it has none.
    history
        The beats as far back as ``estimates``, without the provisional ones.
    """

    beats: Beats = field(default_factory=blank_beats)
    estimates: Estimates = field(default_factory=blank_estimates)
    fault: Fault = Fault.TOO_FEW_BEATS
    recognised: SignalSettings = field(default_factory=SignalSettings)
    problem: str = ""
    beat_estimates: BeatEstimates = field(default_factory=NO_BEAT_ESTIMATES.copy)
    method_marks: Beats | None = None
    history: Beats = field(default_factory=blank_beats)

    def beats_between(self, start_s: float, end_s: float) -> Beats:
        """Return the beats of a span, from the history where it begins before the recent ones."""
        recent_s = self.beats["time_s"][0] if len(self.beats) else end_s
        return stack(
            _between(self.history, start_s, min(end_s, recent_s)),
            _between(self.beats, start_s, end_s),
        )


def _between(beats: Beats, start_s: float, end_s: float) -> Beats:
    return beats[slice(*beats["time_s"].searchsorted((start_s, end_s)))]


class LiveAnalysis:
    """Publishes `findings`, and stores what they were in the session being recorded.

    Attributes
    ----------
    calibration
        The span of the continuous reference that calibrates; empty if the cuff or nothing does.
    """

    def __init__(self, model: Model, info: StreamInfo) -> None:
        self.model = model
        self._info, self._person = info, NO_DETAILS
        self._inbox: deque[AnalysisInput] = deque()
        self._finishing = threading.Event()
        self.reference = LiveReference(ESTIMATES_KEPT_S)
        self._begin(None)
        self._thread = threading.Thread(target=self._run, name="live analysis", daemon=True)
        self._thread.start()

    def put(self, item: AnalysisInput) -> None:
        """Queue an input. If the analysis hangs, it misses samples rather than fill the memory."""
        if len(self._inbox) < _MOST_WAITING or not isinstance(item, Block):
            self._inbox.append(item)

    def is_behind(self) -> bool:
        """Whether a hurried source should wait."""
        return len(self._inbox) > _BEHIND_AT and self._thread.is_alive()

    def finish(self) -> None:
        """Work through what is queued, and end."""
        self._finishing.set()
        self._thread.join(_FINISH_PATIENCE_S)

    def _begin(self, writer: SessionWriter | None) -> None:
        self.findings = Findings()
        self._writer = writer
        self._store = _Store(writer, self.model) if writer else None
        self._live: LivePipeline | None = None
        self._settled = blank_beats()
        self._pressures = LiveBeatPressures(self.model, ESTIMATES_KEPT_S)
        self._given: list[CuffReading | Event] = []
        self.calibration = Calibration()
        self._position = self._retry_at = 0

    def _run(self) -> None:
        while not self._finishing.wait(0 if len(self._inbox) > _BEHIND_AT / 2 else _EVERY_S):
            self._work()
        self._work()
        self._guarded(self._finish_pipeline)

    def _work(self) -> None:
        # Taken first, so that the reference is at least as new, however long it takes to judge.
        items = joined([self._inbox.popleft() for _ in range(len(self._inbox))])
        self._guarded(self._follow_reference)
        for item in items:
            self._guarded(self._take, item)

    def _follow_reference(self) -> None:
        self.reference.update(recorded=self._writer is not None)

    def _guarded(self, step: Callable[..., None], *arguments: AnalysisInput) -> None:
        try:
            step(*arguments)
        except Exception as error:
            problem = f"The analysis failed; the recording is not affected. {explain(error)}"
            if problem != self.findings.problem:
                _log.exception("The live analysis failed")
            self._live = None
            self._retry_at = self._position + round(_RETRY_AFTER_S * self._info.rate_hz)
            self.findings = replace(self.findings, problem=problem)

    def _take(self, item: AnalysisInput) -> None:
        if isinstance(item, RecordingStarted):
            self._begin(item.writer)
            self._follow_reference()
        elif isinstance(item, Model):
            self._switch(item)
        elif isinstance(item, SubjectDetails):
            self._person = item
            if self._live:
                self._live.pipeline.describe(item)
        elif isinstance(item, Withdrawal):
            self._withdraw(item.reading)
        elif isinstance(item, Block):
            origin = item.start if self._position else 0
            self._position = item.start + len(item.samples)
            if not self._live and self._position > self._retry_at:
                self._live = self._new_pipeline(origin)
            if self._live:
                self._calibrate(self._live)
                self._publish(self._live, self._live.push(item.start, item.samples))
        else:
            self._given.append(item)
            if self._live:
                self._live.give(item)

    def _withdraw(self, reading: CuffReading) -> None:
        self._given.remove(reading)
        # The pipeline counts a reading that was entered twice once, so its twin keeps it there.
        if self._live and reading not in self._given:
            self._live.withdraw(reading)

    def _calibrate(self, live: LivePipeline) -> None:
        """Let the reference calibrate, or make way for a cuff reading."""
        if not self.reference.findings:
            return
        cuff = [item for item in self._given if isinstance(item, CuffReading)]
        before = self.calibration
        self.calibration = self.reference.calibration(cuff, self._position / self._info.rate_hz)
        if self.calibration.readings != before.readings:
            for reading in before.readings:
                live.pipeline.withdraw_reading(reading)
            for reading in self.calibration.readings:
                live.pipeline.add_reading(reading)

    def _new_pipeline(self, origin: int) -> LivePipeline:
        live = LivePipeline(self.model, self._info, origin)
        live.pipeline.describe(self._person)
        for item in self._given:
            live.give(item)
        for reading in self.calibration.readings:
            live.pipeline.add_reading(reading)
        return live

    def _switch(self, model: Model) -> None:
        """Change the model, running it over the recording so far so that it is calibrated."""
        self.model, self._live = model, None
        self._pressures, old = LiveBeatPressures(model, ESTIMATES_KEPT_S), self.findings
        self.findings = Findings(
            old.beats, fault=old.fault, recognised=old.recognised, history=old.history
        )
        if not self._writer:
            return
        self._store = _Store(self._writer, model)
        session, live = self._writer.session, self._new_pipeline(0)
        while live.position < self._position:
            stop = min(live.position + _CATCH_UP_SAMPLES, self._position)
            samples = session.read(live.position, stop)
            if self._writer.trouble or self._finishing.is_set():
                return
            if len(samples):
                live.push(live.position, samples)
            else:
                time.sleep(_EVERY_S)
        self._live = live

    def _finish_pipeline(self) -> None:
        if self._live:
            self._publish(self._live, [self._live.pipeline.finish()])
        if self._store:
            self._store.flush()

    def _publish(self, live: LivePipeline, updates: list[Update]) -> None:
        now_s = self._position / self._info.rate_hz
        estimates, history = self.findings.estimates, self.findings.history
        for update in updates:
            new_beats, new_estimates = update.beats, without_uncertain(update.estimates)
            if self._store:
                self._store.add(new_beats, new_estimates)
            if len(new_beats):
                beats = np.concatenate([self._settled, new_beats])
                self._settled = beats[beats["time_s"] > now_s - BEATS_KEPT_S]
                # A pipeline that starts afresh may find the last few again.
                kept = _between(history, now_s - ESTIMATES_KEPT_S, new_beats["time_s"][0])
                history = stack(kept, new_beats)
            if len(new_estimates):
                estimates = np.concatenate([estimates, new_estimates])
                estimates = estimates[estimates["end_s"] > now_s - ESTIMATES_KEPT_S]
        analyzer = live.pipeline.analyzer
        settled, pending = stack(*(update.beats for update in updates)), analyzer.pending()
        beats = stack(self._settled, pending)
        self.findings = Findings(
            beats,
            estimates,
            Fault(analyzer.fault_now),
            analyzer.recognised,
            beat_estimates=self._pressures.update(settled, pending, estimates, live.excluded),
            method_marks=live.method_marks.mark(beats, analyzer) if live.method_marks else None,
            history=history,
        )


class _Store:
    """Keeps one model's live results in the session, a few seconds at a time."""

    def __init__(self, writer: SessionWriter, model: Model) -> None:
        self._writer, self._model = writer, model
        self._beats: list[Beats] = []
        writer.submit(self._create)

    def add(self, beats: Beats, estimates: Estimates) -> None:
        if len(beats):
            self._beats.append(beats)
        if len(estimates):
            self.flush()
            self._writer.submit(lambda s: s.results.append(self._id, "estimates", estimates))

    def flush(self) -> None:
        if self._beats:
            beats, self._beats = np.concatenate(self._beats), []
            self._writer.submit(lambda s: s.results.append(self._id, "beats", beats))

    def _create(self, session: Session) -> None:
        details = {"digest": self._model.digest, "method": self._model.method.name}
        self._id = session.results.add(LIVE, self._model.name, VERSION, details)
