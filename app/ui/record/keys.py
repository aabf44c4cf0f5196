"""Decides where a key goes: to the recording's entries, or to whatever has the focus.

While recording, a digit begins a reading and M a mark, in every workspace and over every menu and
dialog. Only a text field keeps them. An open entry gets all typing until Enter or Esc.
"""

import sys

from PySide6.QtCore import QEvent, QObject, Qt
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import (
    QAbstractItemView,
    QAbstractSpinBox,
    QApplication,
    QComboBox,
    QLineEdit,
    QPlainTextEdit,
    QTextEdit,
    QWidget,
)

from pulsebench.app.ui.record.controller import Controller, State
from pulsebench.app.ui.record.entries import Entries
from pulsebench.app.workflows.shutdown import abort_cuffs

_Key, _Modifier = Qt.Key, Qt.KeyboardModifier
_KEY_EVENTS = (QEvent.Type.KeyPress, QEvent.Type.ShortcutOverride)
_ENDING_KEYS = (_Key.Key_Return, _Key.Key_Enter, _Key.Key_Escape)
#: The keys 0 to 9 of the number pad while Num Lock is off.
_UNLOCKED_PAD = (
    *(_Key.Key_Insert, _Key.Key_End, _Key.Key_Down, _Key.Key_PageDown, _Key.Key_Left),
    *(_Key.Key_Clear, _Key.Key_Right, _Key.Key_Home, _Key.Key_Up, _Key.Key_PageUp),
)
_NOT_RECORDING = "Not saved: nothing is being recorded. Readings and marks need a recording."
_NEEDS_M = "To mark an event, press M before its label."


class KeyRouter(QObject):
    """Sees each key of the application before any widget or shortcut does, until `release`."""

    def __init__(self, controller: Controller, entries: Entries) -> None:
        super().__init__(entries)
        self._controller, self._entries = controller, entries
        if application := QApplication.instance():
            application.installEventFilter(self)

    def release(self) -> None:
        """Leave the keys alone."""
        if application := QApplication.instance():
            application.removeEventFilter(self)

    def eventFilter(self, receiver: QObject, event: QEvent) -> bool:
        if not isinstance(event, QKeyEvent) or not isinstance(receiver, QWidget):
            return False
        try:
            return event.type() in _KEY_EVENTS and self._route(receiver, event)
        except Exception as error:
            # An exception that leaves an event filter can crash PySide, recording and all.
            sys.excepthook(type(error), error, error.__traceback__)
            return False

    def _route(self, receiver: QWidget, event: QKeyEvent) -> bool:
        pressed, popup = event.type() == QEvent.Type.KeyPress, QApplication.activePopupWidget()
        if event.key() == _Key.Key_F12 and pressed:
            abort_cuffs()  # An open menu or list keeps the key from the window's shortcut.
            return True
        focus = _focus(receiver, popup)
        fields = self._entries.reading, self._entries.label
        if focus not in fields and _takes_text(focus):
            return False
        key = _with_pad_digit(event)
        field = self._field_for(key, focus) if self._controller.state is State.RECORDING else None
        if field is None:
            if pressed and not popup and not QApplication.activeModalWidget():
                self._explain_unused(key.text())
            return False
        if pressed:
            if popup:
                popup.close()
            self._entries.press(field, key)
        event.accept()  # For a ShortcutOverride, this keeps Review's shortcuts off the key.
        return True

    def _field_for(self, key: QKeyEvent, focus: QWidget | None) -> QLineEdit | None:
        entries = self._entries
        own = next((field for field in (entries.reading, entries.label) if field is focus), None)
        field = own or entries.open_field
        if key.key() in _ENDING_KEYS:
            # A menu or a dialog that came up after the entry is what these keys answer.
            covered = entries.is_covered and not own
            return None if covered or QApplication.activePopupWidget() else field
        if key.key() == _Key.Key_Backspace:
            return field
        if not _is_typing(key):
            return None
        in_label = field is entries.label and not entries.is_forgotten(field)
        if key.text().isdecimal() and not in_label:
            return entries.reading
        return entries.label if key.text().lower() == "m" else field

    def _explain_unused(self, text: str) -> None:
        if not self._entries.isVisible():
            return
        if self._controller.state is State.RECORDING:
            if text.isalpha():
                self._entries.told.emit(_NEEDS_M, "info")
        elif text.isdecimal() or text.lower() == "m":
            self._entries.told.emit(_NOT_RECORDING, "warning")


def _focus(receiver: QWidget, popup: QWidget | None) -> QWidget | None:
    """Return what a key is meant for, also while it travels up to that widget's parents."""
    # Only static functions here: PySide takes what a widget's method returns for that widget's
    # child, and gives it up for deleted when a passing wrapper of the parent goes.
    if _takes_text(receiver):
        return receiver
    suggests_text = isinstance(popup, QAbstractItemView)
    return popup if popup and not suggests_text else QApplication.focusWidget()


def _takes_text(widget: QWidget | None) -> bool:
    if isinstance(widget, QComboBox):
        return widget.isEditable()
    editors = QLineEdit, QAbstractSpinBox, QPlainTextEdit, QTextEdit
    return isinstance(widget, editors) and not widget.isReadOnly()


def _is_typing(key: QKeyEvent) -> bool:
    """Whether a key gives a character rather than a command. Windows sends AltGr as Ctrl+Alt."""
    alt_gr = _Modifier.ControlModifier | _Modifier.AltModifier
    held = key.modifiers() & (alt_gr | _Modifier.MetaModifier)
    option = sys.platform == "darwin" and held == _Modifier.AltModifier
    return bool(key.text()) and key.text().isprintable() and (not held or held == alt_gr or option)


def _with_pad_digit(key: QKeyEvent) -> QKeyEvent:
    # A Mac has no Num Lock, and counts its arrow keys as part of the pad.
    on_pad = key.modifiers() == _Modifier.KeypadModifier and sys.platform != "darwin"
    if not on_pad or key.key() not in _UNLOCKED_PAD:
        return key
    digit = _UNLOCKED_PAD.index(_Key(key.key()))
    return QKeyEvent(key.type(), _Key.Key_0 + digit, key.modifiers(), str(digit))
