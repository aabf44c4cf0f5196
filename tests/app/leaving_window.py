"""Runs the real window with a cuff inflating, for a test to end: ``SITUATION CUFF SESSION``.

It prints ``ready`` once the situation is set.
"""

import ctypes
import sys
from pathlib import Path

from PySide6.QtCore import QTimer, qWarning
from PySide6.QtGui import QSessionManager
from PySide6.QtWidgets import QApplication
from shiboken6 import getCppPointer

from pulsebench.acquisition.cuffs.base import CuffPhase
from pulsebench.acquisition.records import Subject
from pulsebench.app.ui.application import run_window
from pulsebench.app.ui.devices.dialog import DeviceDialog
from pulsebench.app.ui.widgets.messages import confirm
from pulsebench.app.workflows import shutdown
from pulsebench.app.workflows.live.rig import Rig


def when(condition, act):
    QTimer.singleShot(20, lambda: act() if condition() else when(condition, act))


def is_measuring(state):
    return state and state.phase is CuffPhase.MEASURING and state.pressure_mmhg


def hang():
    """Wait in C, where no Python signal handler runs."""
    shutdown.PATIENCE_S = 0.5
    libc, mutex = ctypes.CDLL(None), ctypes.create_string_buffer(128)
    libc.pthread_mutex_init(mutex, None)
    libc.pthread_mutex_lock(mutex)
    libc.pthread_mutex_lock(mutex)


def log_off():
    """Raise Qt's signal from C++, as its platform code does; PySide crashes in emitting it."""
    application = QApplication.instance()
    qt_gui = ctypes.CDLL("libQt6Gui.so.6")
    emit = qt_gui._ZN15QGuiApplication17commitDataRequestER15QSessionManager
    arguments = (application, application.findChild(QSessionManager))
    emit(*(ctypes.c_void_p(getCppPointer(each)[0]) for each in arguments))


def lose_display():
    qWarning("The X11 connection broke (error 1). Did the X11 server die?")
    shutdown.os._exit(1)  # As Qt does.


def try_cuff(window, cuff):
    window.context.settings.update(cuff=cuff)
    DeviceDialog.scan = lambda _: None
    dialog = DeviceDialog(window.context, window)
    dialog.open()
    dialog.cuff_test.button.click()
    when(dialog.inflate_button.isEnabled, dialog.inflate_button.click)
    when(lambda: is_measuring(dialog.cuff_test.trial.state), lambda: print("ready", flush=True))


def record(window, situation, cuff, path):
    situations = {
        "recording": lambda: None,
        "dialog": lambda: confirm(window, "Question", "Unanswered", "Yes"),
        "stuck": hang,
        "log-off": log_off,
        "display lost": lose_display,
        "exception": lambda: 1 / 0,
    }

    def enter():
        print("ready", flush=True)
        situations[situation]()

    controller = window.record.controller
    controller.rig = Rig("simulator", cuff)
    controller.record(Path(path), Subject("S"))
    when(lambda: controller.monitor, lambda: controller.monitor.measure())
    when(lambda: controller.monitor and is_measuring(controller.monitor.cuff_state), enter)


if __name__ == "__main__":
    if sys.argv[1] == "device test":
        run_window(lambda window: try_cuff(window, sys.argv[2]))
    else:
        run_window(lambda window: record(window, *sys.argv[1:]))
