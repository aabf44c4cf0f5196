"""Input fields that behave as people expect."""

from collections.abc import Mapping
from typing import Any

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QFocusEvent, QPaintEvent
from PySide6.QtWidgets import QComboBox, QDoubleSpinBox, QStyle, QStyleOptionComboBox, QStylePainter


class NumberField(QDoubleSpinBox):
    """Selects its number when it gets the focus, so that typing 90 over 0 does not give 900."""

    def focusInEvent(self, event: QFocusEvent) -> None:
        super().focusInEvent(event)
        QTimer.singleShot(0, self, self.selectAll)


class ChoiceField(QComboBox):
    """Ends a choice that is too long with an ellipsis, and shows it whole in the open list."""

    def showPopup(self) -> None:
        self.view().setMinimumWidth(self.view().sizeHintForColumn(0) + 24)
        super().showPopup()

    def paintEvent(self, event: QPaintEvent) -> None:
        option, box = QStyleOptionComboBox(), QStyle.ComplexControl.CC_ComboBox
        self.initStyleOption(option)
        room = self.style().subControlRect(
            box, option, QStyle.SubControl.SC_ComboBoxEditField, self
        )
        option.currentText = self.fontMetrics().elidedText(
            self.currentText(), Qt.TextElideMode.ElideRight, room.width() - 2
        )
        painter = QStylePainter(self)
        with painter:
            painter.drawComplexControl(box, option)
            painter.drawControl(QStyle.ControlElement.CE_ComboBoxLabel, option)


def combo(choices: Mapping[Any, str]) -> QComboBox:
    """Return a drop-down list of values and their titles, which long titles do not widen."""
    box = QComboBox()
    box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    box.setMinimumContentsLength(12)
    fill(box, choices)
    return box


def fill(box: QComboBox, choices: Mapping[Any, str], chosen: object = None) -> None:
    """Replace a list's choices.

    Parameters
    ----------
    choices
        Titles by their values, which ``currentData`` gives back.
    chosen
        The value to show, perhaps in another case; failing that, the first is shown.
    """
    box.clear()
    for value, title in choices.items():
        box.addItem(title, value)
    place = box.findData(chosen)
    if place < 0 and isinstance(chosen, str):
        place = box.findData(chosen, flags=Qt.MatchFlag.MatchFixedString)
    box.setCurrentIndex(max(place, 0))
