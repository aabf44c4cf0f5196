"""Asks when the subject slept."""

from collections.abc import Callable

from PySide6.QtWidgets import QLineEdit, QWidget

from pulsebench.app.edits.editor import Editor
from pulsebench.app.errors import EXPECTED_ERRORS, WorkflowError
from pulsebench.app.ui import theme
from pulsebench.app.ui.widgets.basic import label
from pulsebench.app.ui.widgets.form import Form
from pulsebench.app.wording import age_text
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

    length = label(role="muted")

    def typed() -> DailyPeriod:
        if not (asleep.text().strip() and awake.text().strip()):
            raise WorkflowError("Give both times: of falling asleep, and of waking.")
        return DailyPeriod.parse(f"{asleep.text()}-{awake.text()}")

    def show_length() -> None:
        # So that 11:00 typed for 23:00 shows before it is saved.
        try:
            length.setText(age_text(typed().length_s))
        except EXPECTED_ERRORS:
            length.setText(theme.DASH)

    for field in (asleep, awake):
        field.textChanged.connect(show_length)
    show_length()

    clear = {"Clear": lambda: store(lambda editor: editor.set_sleep(None))}
    Form(
        parent,
        "Sleep and waking times",
        _ADVICE,
        {"Fell asleep": asleep, "Woke": awake, "Time asleep": length},
        lambda: store(lambda editor: editor.set_sleep(typed())),
        other_actions=clear if sleep else None,
    )
