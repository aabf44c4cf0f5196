"""Long work off the GUI thread, with progress and cancelling."""

import logging
import threading
import time
from collections.abc import Callable
from functools import partial
from typing import Any

from PySide6.QtCore import QObject, Qt, Signal, SignalInstance

from pulsebench.app.errors import EXPECTED_ERRORS
from pulsebench.models.progress import Cancelled, Progress

_REPORT_EVERY_S = 0.05
_SHUTDOWN_S = 10.0


class Task(QObject):
    """One piece of work. Its signals arrive on the GUI thread, so any callable may be connected.

    Exactly one of ``succeeded``, ``failed`` and ``cancelled`` is sent, and then ``ended``.
    """

    progressed = Signal(float, str)
    succeeded = Signal(object)
    failed = Signal(object)
    cancelled = Signal()
    ended = Signal()
    _posted = Signal(object)

    def __init__(self, work: Callable[[Progress], Any], parent: QObject) -> None:
        super().__init__(parent)
        self.running = True
        self._work = work
        self._stop = threading.Event()
        self._reported_s = 0.0
        self._posted.connect(self._deliver, Qt.ConnectionType.QueuedConnection)
        self._thread = threading.Thread(target=self._run, name="task", daemon=True)
        self._thread.start()

    def cancel(self) -> None:
        """Ask the work to stop at its next report of progress."""
        self._stop.set()

    def wait(self, timeout_s: float) -> None:
        """Block until the work has returned."""
        self._thread.join(timeout_s)

    def _run(self) -> None:
        try:
            result = self._work(self._report)
        except Cancelled:
            self._posted.emit(partial(self._end, self.cancelled))
        except Exception as error:
            if not isinstance(error, EXPECTED_ERRORS):
                logging.getLogger(__name__).exception("Background work failed")
            self._posted.emit(partial(self._end, self.failed, error))
        else:
            self._posted.emit(partial(self._end, self.succeeded, result))

    def _report(self, share: float, text: str) -> None:
        if self._stop.is_set():
            raise Cancelled
        if (now := time.monotonic()) - self._reported_s >= _REPORT_EVERY_S:
            self._reported_s = now
            self._posted.emit(lambda: self.progressed.emit(share, text))

    def _deliver(self, call: Callable[[], None]) -> None:
        call()

    def _end(self, outcome: SignalInstance, *values: object) -> None:
        self.running = False
        outcome.emit(*values)
        self.ended.emit()
        self.setParent(None)


class Tasks(QObject):
    """Starts tasks and sees them out."""

    def start(self, work: Callable[[Progress], Any]) -> Task:
        """Run ``work(progress)`` on its own thread. Connect to the task before returning to Qt."""
        return Task(work, self)

    @property
    def busy(self) -> bool:
        """Whether any task has yet to end."""
        return any(task.running for task in self.findChildren(Task))

    def shutdown(self) -> None:
        """Cancel all work and give it time to clean up."""
        tasks = self.findChildren(Task)
        for task in tasks:
            task.cancel()
        for task in tasks:
            task.wait(_SHUTDOWN_S)
