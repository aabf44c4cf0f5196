"""Stands in for the person at the window.

``PULSEBENCH_PICTURES`` names a folder for a screenshot of each stage of a journey, and
``PULSEBENCH_THEME`` may be ``light``.
"""

import os
from contextlib import contextmanager
from pathlib import Path

from PySide6.QtCore import Qt, QTimer
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QAbstractButton, QApplication, QDialog

from pulsebench.app.ui.context import Context
from pulsebench.app.ui.window import MainWindow

PATIENCE_MS = 90_000


@contextmanager
def main_window(qtbot, context=None):
    window = MainWindow(context or Context())
    if theme := os.environ.get("PULSEBENCH_THEME"):
        window.context.choose_theme(theme)
    window.resize(1366, 768)
    window.show()
    window.activateWindow()
    qtbot.waitExposed(window)
    try:
        yield window
    finally:
        window.shutdown()
        window.hide()
        window.deleteLater()


def picture(widget, name):
    if folder := os.environ.get("PULSEBENCH_PICTURES"):
        QTest.qWait(300)
        assert widget.grab().save(str(Path(folder) / f"{name}.png"))


def open_dialog(window):
    return next((each for each in window.findChildren(QDialog) if each.isVisible()), None)


def export_session(qtbot, window):
    """Export what Review has open, as the dialog suggests, and return the folder."""
    written = []

    def export(dialog):
        until(qtbot, dialog.go_button.isEnabled)
        dialog.go_button.click()
        until(qtbot, lambda: dialog.written)
        picture(dialog, "export")
        written.append(dialog.written)
        dialog.close()

    when_asked(export)
    next(a for a in window.review.page.actions() if a.text() == "The session…").trigger()
    return written[0]


def until(qtbot, condition):
    qtbot.waitUntil(lambda: bool(condition()), timeout=PATIENCE_MS)


def click(parent, text):
    """Press the one visible button whose text holds this."""
    (found,) = (
        button
        for button in parent.findChildren(QAbstractButton)
        if text in button.text().replace("&", "") and button.isVisible()
    )
    assert found.isEnabled()
    found.click()


def type_keys(window, text):
    """Type wherever the focus is, then press Enter."""
    for character in text:
        QTest.keyClicks(window.focusWidget(), character)
    QTest.keyClick(window.focusWidget(), Qt.Key.Key_Return)


def when_asked(act):
    """Call ``act`` with the next modal dialog."""

    def look():
        if dialog := QApplication.activeModalWidget():
            act(dialog)
        else:
            QTimer.singleShot(10, look)

    QTimer.singleShot(0, look)
