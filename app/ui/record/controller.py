"""Takes a rig from idle to preview to recording and back, without ever blocking the window."""

from collections.abc import Callable
from enum import Enum, auto
from pathlib import Path

from PySide6.QtCore import QObject, Signal

from pulsebench.acquisition.protocol import Protocol
from pulsebench.acquisition.records import Subject
from pulsebench.app.analysis.catalog import resolve_model
from pulsebench.app.errors import EXPECTED_ERRORS
from pulsebench.app.ui.context import Context
from pulsebench.app.ui.tasks import Task
from pulsebench.app.workflows import interrupted_sessions
from pulsebench.app.workflows.live.monitor import Monitor
from pulsebench.app.workflows.live.rig import Rig
from pulsebench.models.estimators.model import Model
from pulsebench.models.progress import Progress


class State(Enum):
    """Where the Record workspace is."""

    IDLE = auto()
    CONNECTING = auto()
    PREVIEW = auto()
    RECORDING = auto()
    STOPPING = auto()


class Controller(QObject):
    """Owns the `Monitor`.

    Attributes
    ----------
    speed
        Hurries a simulator or a replay.
    keeps_awake
        Whether a recording keeps the computer from sleeping.
    """

    changed = Signal()
    #: A title and the error.
    failed = Signal(str, object)
    #: The session's path, once it is closed.
    saved = Signal(object)
    #: What became of an entry that was still being typed at the end, in a sentence.
    draft_kept = Signal(str)

    def __init__(self, context: Context) -> None:
        super().__init__()
        self._context = context
        self._task: Task | None = None
        self.state = State.IDLE
        self.monitor: Monitor | None = None
        self.rig = Rig.remembered(context.settings)
        self.model_name = context.settings.model
        self.speed = 1.0
        self.keeps_awake = True

    @property
    def is_running(self) -> bool:
        """Whether signals are coming, for a preview or a recording."""
        return self.state in (State.PREVIEW, State.RECORDING)

    @property
    def cuff_hold(self) -> str:
        """Why the rig's cuff is on hold, whether or not it is connected; otherwise empty."""
        return self.monitor.cuff_hold if self.monitor else self.rig.cuff_hold

    def alarms(self) -> dict[str, str]:
        """Return the monitor's alarms by topic or, without one, a hold that still stands."""
        if self.monitor:
            return self.monitor.alarms()
        hold = self.cuff_hold
        return {"cuff": f"Cuff: {hold} To clear it, connect with Preview."} if hold else {}

    def preview(self) -> None:
        """Connect and show the signals."""
        self._connect(self._begin_preview)

    def record(self, path: Path, subject: Subject, protocol: Protocol | None = None) -> None:
        """Start recording, connecting first if need be.

        Parameters
        ----------
        path, subject, protocol
            As for `Monitor.record`.
        """
        if self.state is State.PREVIEW and self.monitor:
            self._begin_recording(self.monitor, path, subject, protocol)
        else:
            self._connect(lambda monitor: self._begin_recording(monitor, path, subject, protocol))

    def stop(self, then: Callable[[], None] | None = None) -> None:
        """End the preview or the recording, or give up connecting; once closed, call ``then``."""
        monitor = self.monitor
        if self.state is State.CONNECTING and self._task:
            self._task.cancel()
        elif monitor and self.state is not State.STOPPING:
            self._enter(State.STOPPING)
            self._task = self._context.tasks.start(lambda _: monitor.stop())
            self._task.failed.connect(lambda error: self.failed.emit("Not all was saved", error))
            self._task.ended.connect(lambda: self._stopped(monitor))
        if then and self.state is State.STOPPING and self._task:
            self._task.ended.connect(then)
        elif then:
            then()

    def use_model(self, name: str) -> None:
        """Change the estimator, also while the signals run."""
        self.model_name = name
        if monitor := self.monitor:

            def take(model: Model) -> None:
                if self.model_name == name:
                    monitor.analysis.put(model)

            task = self._context.tasks.start(lambda _: resolve_model(name))
            task.succeeded.connect(take)
            task.failed.connect(lambda error: self.failed.emit("Cannot use this estimator", error))

    def shutdown(self) -> None:
        """Stop everything and wait for it, as the application exits."""
        if self.state in (State.CONNECTING, State.STOPPING) and self._task:
            self._task.cancel()
            self._task.wait(120)
        elif monitor := self.monitor:
            self.monitor, self.state = None, State.IDLE
            monitor.stop()
            self._note_end(monitor)

    def _connect(self, then: Callable[[Monitor], None]) -> None:
        if self.state is not State.IDLE:
            return
        rig, model_name, speed = self.rig, self.model_name, self.speed

        def connect(progress: Progress) -> Monitor:
            monitor = Monitor(rig, resolve_model(model_name), speed)
            try:
                progress(1.0, "Connected")
            except BaseException:
                monitor.stop()
                raise
            return monitor

        self._enter(State.CONNECTING)
        self._task = self._context.tasks.start(connect)
        self._task.succeeded.connect(then)
        self._task.failed.connect(lambda error: self.failed.emit("Cannot start", error))
        self._task.ended.connect(self._end_connecting)

    def _end_connecting(self) -> None:
        if self.state is State.CONNECTING:
            self._enter(State.IDLE)

    def _begin_preview(self, monitor: Monitor) -> None:
        self.monitor = monitor
        monitor.preview()
        self._enter(State.PREVIEW)

    def _begin_recording(
        self, monitor: Monitor, path: Path, subject: Subject, protocol: Protocol | None
    ) -> None:
        self.monitor = monitor
        interrupted_sessions.note_start(path)
        try:
            monitor.record(path, subject, protocol, keep_awake=self.keeps_awake)
        except EXPECTED_ERRORS as error:
            interrupted_sessions.note_end(path)
            self._begin_preview(monitor)
            self.failed.emit("Not recording", error)
        else:
            self._context.settings.add_recent(path)
            self._enter(State.RECORDING)

    def _stopped(self, monitor: Monitor) -> None:
        self.monitor = None
        self._enter(State.IDLE)
        if path := self._note_end(monitor):
            self._context.study_changed.emit()
            self.saved.emit(path)
        for outcome in monitor.kept_drafts:
            self.draft_kept.emit(outcome)

    def _note_end(self, monitor: Monitor) -> Path | None:
        if not monitor.writer:
            return None
        path = monitor.writer.session.path
        interrupted_sessions.note_end(path)
        self._context.settings.add_recent(path)
        return path

    def _enter(self, state: State) -> None:
        self.state = state
        self.changed.emit()
