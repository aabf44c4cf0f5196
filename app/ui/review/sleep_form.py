"""Asks when the subject slept."""

from collections.abc import Callable

from PySide6.QtWidgets import QLineEdit, QWidget

from pulsebench.app.edits.editor import Editor
from pulsebench.app.ui.widgets.form import Form
from pulsebench.models.validation.ambulatory import FIXED_DAY, FIXED_NIGHT
from pulsebench.models.validation.sleep import DailyPeriod, time_of_day

_ADVICE = (
    "From the subject's diary, by the 24-hour clock. The ambulatory report divides the day by "
    f"them. Without them it takes {FIXED_DAY} as awake and {FIXED_NIGHT} as asleep, and gives no "
    "morning surge."
)


def ask_sleep(
    parent: QWidget, sleep: DailyPeriod | None, store: Callable[[Callable[[Editor], None]], None]
) -> None:
    """Open the form.

    Parameters
    ----------
    sleep, store
        The times in force, and what makes an edit.
    """
    asleep, awake = QLineEdit(placeholderText="HH:MM"), QLineEdit(placeholderText="HH:MM")
    if sleep:
        asleep.setText(time_of_day(sleep.start_s))
        awake.setText(time_of_day(sleep.end_s))

    def save(editor: Editor) -> None:
        editor.set_sleep(DailyPeriod.parse(f"{asleep.text()}-{awake.text()}"))

    clear = {"Clear": lambda: store(lambda editor: editor.set_sleep(None))}
    Form(
        parent,
        "Sleep and waking times",
        _ADVICE,
        {"Fell asleep": asleep, "Woke": awake},
        lambda: store(save),
        other_actions=clear if sleep else None,
    )
