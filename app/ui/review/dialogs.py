"""The fields of the small forms behind the edits."""

from collections.abc import Sequence
from typing import Any

from PySide6.QtWidgets import QComboBox, QLineEdit

from pulsebench.app.recordings.times import SessionTimes
from pulsebench.app.ui.widgets.fields import NumberField

_LONGEST_SHIFT_S = 7 * 24 * 3600.0
_BY_CLOCK = "The time of day. +0 after it means the first day, and +1 the next."


class TimeField(QLineEdit):
    """A time in the recording, typed as ``4:05.5``, or as a time of day where those are shown."""

    def __init__(self, times: SessionTimes, seconds: float) -> None:
        super().__init__(times.text(seconds, 3))
        self.setToolTip(_BY_CLOCK if times.by_clock else "Minutes and seconds from the start")
        self._times, self._given = times, (self.text(), seconds)

    def seconds(self) -> float:
        """Return the time, exactly as it was given unless it was typed over."""
        text, seconds = self._given
        return seconds if self.text() == text else self._times.parse(self.text(), seconds)


def pressure_field(mmhg: float) -> NumberField:
    """Return a field for a pressure. Its range is wide, so that a wrong value is explained."""
    field = NumberField(minimum=0, maximum=999, suffix=" mmHg", decimals=int(mmhg % 1 != 0))
    field.setValue(mmhg)
    return field


def shift_field() -> NumberField:
    """Return a field for seconds, later or earlier."""
    return NumberField(minimum=-_LONGEST_SHIFT_S, maximum=_LONGEST_SHIFT_S, suffix=" s", decimals=1)


def choice_field(choices: Sequence[tuple[str, Any]], chosen: Any) -> QComboBox:
    """Return a list of texts, each with its value as ``currentData``."""
    field = QComboBox()
    for text, value in choices:
        field.addItem(text, value)
    field.setCurrentIndex([value for _, value in choices].index(chosen))
    return field


def suggesting_field(text: str, suggestions: Sequence[str]) -> QComboBox:
    """Return a field for any text, with a list of usual ones."""
    field = QComboBox(editable=True, insertPolicy=QComboBox.InsertPolicy.NoInsert)
    field.addItems(suggestions)
    field.setCurrentText(text)
    return field
