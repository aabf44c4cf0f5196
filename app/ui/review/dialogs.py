"""The small forms behind the edits. One that is refused stays open and says why."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QComboBox, QDialog, QFormLayout, QLineEdit, QWidget

from pulsebench.app.edits.wording import parse_clock, precise_clock
from pulsebench.app.errors import EXPECTED_ERRORS, explain
from pulsebench.app.ui.widgets.basic import button, column, label, row
from pulsebench.app.ui.widgets.fields import NumberField

_LONGEST_SHIFT_S = 7 * 24 * 3600.0


class Form(QDialog):
    """Named fields, and a button that calls ``apply``. It opens as soon as it is made.

    Attributes
    ----------
    fields
        By their labels. The first has the focus.
    """

    def __init__(
        self,
        parent: QWidget,
        title: str,
        advice: str,
        fields: Mapping[str, QWidget],
        apply: Callable[[], object],
        verb: str = "Save",
    ) -> None:
        super().__init__(parent)
        self.setWindowTitle(title)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setMinimumWidth(420)
        self.fields, self._apply = fields, apply
        self.complaint = label(role="error", wrap=True)
        self.complaint.hide()
        form = QFormLayout(verticalSpacing=8, horizontalSpacing=14)
        for name, field in fields.items():
            form.addRow(name, field)
        keep = button(verb, self.accept, "primary")
        keep.setDefault(True)
        parts = label(title, "heading"), label(advice, "muted", wrap=True), form, self.complaint
        buttons = row(None, button("Cancel", self.reject), keep)
        self.setLayout(column(*parts, buttons, spacing=12, margin=18))
        self.open()
        next(iter(fields.values())).setFocus(Qt.FocusReason.TabFocusReason)

    def accept(self) -> None:
        try:
            self._apply()
        except EXPECTED_ERRORS as error:
            self.complaint.setText(explain(error))
            self.complaint.show()
            self.resize(self.width(), self.heightForWidth(self.width()))
        else:
            super().accept()


class TimeField(QLineEdit):
    """A time in the recording, typed as ``4:05.5``."""

    def __init__(self, seconds: float) -> None:
        super().__init__(precise_clock(seconds))
        self.setToolTip("Minutes and seconds from the start")
        self._given = self.text(), seconds

    def seconds(self) -> float:
        """Return the time, exactly as it was given unless it was typed over."""
        return self._given[1] if self.text() == self._given[0] else parse_clock(self.text())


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
