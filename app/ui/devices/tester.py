"""A Test button with a line of status, which runs one trial at a time off the GUI thread."""

from collections.abc import Callable
from typing import Generic, TypeVar

from PySide6.QtCore import QObject, Qt, Signal

from pulsebench.app.errors import EXPECTED_ERRORS, explain
from pulsebench.app.ui.tasks import Task, Tasks
from pulsebench.app.ui.widgets.basic import button, label, set_role
from pulsebench.app.workflows.trial import CuffTrial, RecorderTrial

Trial = TypeVar("Trial", RecorderTrial, CuffTrial)


class Tester(QObject, Generic[Trial]):
    """``trial`` is the one under way, or None from the moment that it is told to stop."""

    #: The device has been let go.
    ended = Signal()

    def __init__(self, tasks: Tasks, make_trial: Callable[[], Trial], parent: QObject) -> None:
        super().__init__(parent)
        self._tasks = tasks
        self._make_trial: Callable[[], Trial] = make_trial
        self._task: Task | None = None
        self.trial: Trial | None = None
        self.button = button("Test", self._toggle)
        self.button.setMinimumWidth(92)
        self.status = label(wrap=True)
        self.status.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)

    @property
    def busy(self) -> bool:
        """Whether the device may still be held."""
        return self._task is not None

    def say(self, text: str, role: str = "") -> None:
        """Set the line of status."""
        set_role(self.status, role)
        self.status.setText(text)

    def stop(self) -> None:
        """End the trial, if there is one, and clear the status."""
        self.trial = None
        self.say("")
        if self._task is not None:
            self._task.cancel()
            self.button.setEnabled(False)

    def _toggle(self) -> None:
        if self.busy:
            self.stop()
            return
        try:
            self.trial = trial = self._make_trial()
        except EXPECTED_ERRORS as error:
            self.say(explain(error), "error")
            return
        self._task = self._tasks.start(trial.run)
        self._task.failed.connect(self._show_failure)
        self._task.ended.connect(self._end)
        self.button.setText("Stop test")
        self.say(trial.status)

    def _show_failure(self, error: Exception) -> None:
        if self.trial is not None:
            self.say(explain(error), "error")

    def _end(self) -> None:
        self._task = self.trial = None
        self.button.setText("Test")
        self.button.setEnabled(True)
        self.ended.emit()
