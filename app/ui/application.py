"""Starts Qt and runs the window."""

import logging
import os
import signal
import sys
from collections.abc import Callable

from PySide6.QtCore import QMessageLogContext, QTimer, QtMsgType, qInstallMessageHandler
from PySide6.QtWidgets import QApplication

from pulsebench.app.ui.context import Context
from pulsebench.app.ui.errors import ErrorCatcher
from pulsebench.app.ui.window import MainWindow
from pulsebench.app.version import VERSION
from pulsebench.app.workflows.log import log_file

_USUAL_SIZE = (1366, 768)
_LIST_MODELS_AFTER_MS = 1500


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
    # Python handles a signal only when it next runs, so an idle window is woken now and then.
    waker = QTimer(window, interval=300)
    waker.timeout.connect(lambda: None)
    waker.start()
    names = [name for name in ("SIGINT", "SIGTERM", "SIGBREAK") if hasattr(signal, name)]
    before = {
        number: signal.signal(number, lambda *_: QApplication.exit())
        for number in (getattr(signal, name) for name in names)
    }
    try:
        begin(window)
        application.exec()
    finally:
        window.shutdown()
        catcher.release()
        for number, handler in before.items():
            signal.signal(number, handler)


def _log_qt_message(kind: QtMsgType, context: QMessageLogContext, text: str) -> None:
    logging.getLogger("Qt").warning(text)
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
