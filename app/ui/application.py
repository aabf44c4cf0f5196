"""Starts Qt and runs the window."""

import logging
import os
import sys
from collections.abc import Callable

from PySide6.QtCore import (
    QMessageLogContext,
    QObject,
    Qt,
    QTimer,
    QtMsgType,
    Signal,
    qInstallMessageHandler,
)
from PySide6.QtWidgets import QApplication

from pulsebench.app.ui.context import Context
from pulsebench.app.ui.error_catcher import ErrorCatcher
from pulsebench.app.ui.window import MainWindow
from pulsebench.app.version import VERSION
from pulsebench.app.workflows import shutdown
from pulsebench.app.workflows.log import log_file

_USUAL_SIZE = (1366, 768)
_LIST_MODELS_AFTER_MS = 1500


class _Exit(QObject):
    """Ends the event loop, and that of any modal dialog, for another thread."""

    asked = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.wanted = False
        self.asked.connect(self._exit, Qt.ConnectionType.QueuedConnection)

    def ask(self) -> None:
        self.wanted = True
        self.asked.emit()

    def end_session(self, _manager: object = None) -> None:
        """Close the devices before returning, since the system may end us at any time after."""
        shutdown.close_devices(self.ask)

    def _exit(self) -> None:
        QApplication.exit()


def run_window(begin: Callable[[MainWindow], None]) -> None:
    """Show the window, call ``begin`` with it, and return once it has closed."""
    # Lets a frame get its turn soon while the analysis is busy.
    sys.setswitchinterval(0.001)
    qInstallMessageHandler(_log_qt_message)
    application = QApplication.instance() or QApplication(sys.argv[:1])
    QApplication.setApplicationName("PulseBench")
    QApplication.setApplicationVersion(VERSION)
    QApplication.setDesktopFileName("pulsebench")
    window = MainWindow(Context())
    catcher = ErrorCatcher(window)
    _show(window)
    QTimer.singleShot(_LIST_MODELS_AFTER_MS, window, window.record.setup.list_models)
    leave = _Exit()
    if isinstance(application, QApplication):
        application.commitDataRequest.connect(leave.end_session, Qt.ConnectionType.DirectConnection)
    application.aboutToQuit.connect(shutdown.close_devices)
    with shutdown.guard(leave.ask):
        try:
            begin(window)
            if not leave.wanted:
                application.exec()
        finally:
            shutdown.abort_cuffs()
            window.shutdown()
            catcher.release()


def _log_qt_message(kind: QtMsgType, context: QMessageLogContext, text: str) -> None:
    logging.getLogger("Qt").warning(text)
    # After either of these Qt ends the process, and no more Python runs.
    if kind is QtMsgType.QtFatalMsg or "connection broke" in text:
        shutdown.close_devices()
    if kind is QtMsgType.QtFatalMsg:
        print(f"pulsebench: {' '.join(text.split())} See {log_file()}.", file=sys.stderr)


def _show(window: MainWindow) -> None:
    room = window.screen().availableGeometry()
    window.resize(*_USUAL_SIZE)
    small = room.width() < _USUAL_SIZE[0] + 20 or room.height() < _USUAL_SIZE[1] + 40
    if small and os.environ.get("QT_QPA_PLATFORM") != "offscreen":
        window.resize(window.size().boundedTo(room.size()))
        window.showMaximized()
    else:
        window.show()
