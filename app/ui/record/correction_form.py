"""The form that corrects or withdraws a cuff reading during a recording."""

from PySide6.QtWidgets import (
    QComboBox,
    QLineEdit,
    QWidget,
)

from pulsebench.app.edits.wording import reading_text
from pulsebench.app.ui.widgets.form import Form
from pulsebench.app.wording import clock_text
from pulsebench.app.workflows.live.monitor import Monitor

_CORRECTION_ADVICE = "The reading as it was taken stays on record, and Review can undo this."


def ask_correction(parent: QWidget, monitor: Monitor) -> None:
    """Open the form on the newest reading."""
    readings = monitor.data.numbered_readings
    which, values = QComboBox(), QLineEdit()
    which.currentIndexChanged.connect(
        lambda: values.setText(reading_text(readings[which.currentData()]))
    )
    for number, reading in reversed(readings.items()):
        text = f"No. {number}: {reading_text(reading)} mmHg at {clock_text(reading.end_s)}"
        which.addItem(text, number)
    Form(
        parent,
        "Correct a cuff reading",
        _CORRECTION_ADVICE,
        {"&Reading": which, "&Should be": values},
        lambda: monitor.correct_reading(values.text(), which.currentData()),
        other_actions={"&Withdraw it": lambda: monitor.withdraw_reading(which.currentData())},
    )
    values.setFocus()
    values.selectAll()
