"""The question that a person answers to clear a cuff's hold."""

from collections.abc import Callable

from PySide6.QtWidgets import QWidget

from pulsebench.app.ui.widgets.messages import confirm, show_error
from pulsebench.app.workflows.live.monitor import HOLD_STAYS

_ADVICE = (
    "Check the volunteer's arm, the cuff and its hose first. Once the hold is cleared, "
    "a protocol goes on with its next reading."
)


def ask_to_clear(parent: QWidget, hold: str, clear: Callable[[], bool], agree: str) -> bool:
    """Ask whether to clear a hold, try to, and return whether it is gone.

    Parameters
    ----------
    parent
        The question stands over it.
    hold
        Why the cuff is on hold.
    clear
        Ends the hold, or returns False.
    agree
        The text of the button that does so.
    """
    if not confirm(parent, "Clear the cuff's hold?", f"{hold}\n\n{_ADVICE}", agree, "Keep on hold"):
        return False
    if not (cleared := clear()):
        show_error(parent, "Still on hold", HOLD_STAYS)
    return cleared
