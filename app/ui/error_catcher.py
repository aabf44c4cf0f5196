"""Catches unexpected errors: each aborts the cuff and is shown once. The application goes on."""

import logging
import sys
import threading
import traceback
from types import TracebackType

from PySide6.QtCore import QObject, Qt, Signal
from PySide6.QtWidgets import QMessageBox, QWidget

from pulsebench.app.errors import explain
from pulsebench.app.ui.widgets.messages import show_error
from pulsebench.app.workflows import shutdown
from pulsebench.app.workflows.log import log_file


class ErrorCatcher(QObject):
    """Hooks every thread until `release`."""

    _caught = Signal(str)

    def __init__(self, window: QWidget) -> None:
        super().__init__(window)
        self._window = window
        self._seen: set[tuple[object, ...]] = set()
        self._hooks = sys.excepthook, threading.excepthook
        self._caught.connect(self._show, Qt.ConnectionType.QueuedConnection)
        sys.excepthook = self._catch
        threading.excepthook = lambda e: self._catch(e.exc_type, e.exc_value, e.exc_traceback)

    def release(self) -> None:
        """Put the earlier hooks back."""
        sys.excepthook, threading.excepthook = self._hooks

    def _catch(
        self, kind: type[BaseException], error: BaseException | None, trace: TracebackType | None
    ) -> None:
        # A fault in drawing comes back with every frame.
        place = (kind, *((f.filename, f.lineno) for f in traceback.extract_tb(trace)[-1:]))
        if error is not None and place not in self._seen:
            self._seen.add(place)
            shutdown.abort_cuffs()
            logging.getLogger(__name__).error("Unexpected error", exc_info=error)
            self._caught.emit(explain(error))

    def _show(self, text: str) -> None:
        if not any(box.isVisible() for box in self._window.findChildren(QMessageBox)):
            advice = (
                "A recording that is under way goes on, but the cuff waits for Measure. "
                f"The details are in {log_file()}."
            )
            show_error(self._window, "Something went wrong", f"{text}\n\n{advice}")
