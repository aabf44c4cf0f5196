"""Stands in for the person at the window."""

from contextlib import contextmanager

from PySide6.QtCore import Qt, QTimer
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QAbstractButton, QApplication

from pulsebench.app.ui.context import Context
from pulsebench.app.ui.window import MainWindow

PATIENCE_MS = 90_000


@contextmanager
def main_window(qtbot, context=None):
    window = MainWindow(context or Context())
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
