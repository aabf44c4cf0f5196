"""Shows a task's progress and lets the user cancel it."""

from PySide6.QtWidgets import QProgressBar, QWidget

from pulsebench.app.ui.tasks import Task
from pulsebench.app.ui.widgets.basic import Grow, button, column, label, row

_STEPS = 1000


class ProgressStrip(QWidget):
    """A text, a bar and Cancel, visible only while a task runs."""

    def __init__(self) -> None:
        super().__init__()
        self._task: Task | None = None
        self._text = label(role="muted")
        self._bar = QProgressBar()
        self.cancel_button = button("Cancel", self.cancel)
        progress = column(self._text, self._bar, spacing=4)
        self.setLayout(row(Grow(progress), self.cancel_button, spacing=12))
        self.hide()

    def follow(self, task: Task, text: str) -> None:
        """Show this task until it ends."""
        self._task = task
        self._text.setText(text)
        self._bar.setRange(0, 0)
        self.cancel_button.setEnabled(True)
        task.progressed.connect(self._advance)
        task.ended.connect(self._end)
        self.show()

    def cancel(self) -> None:
        """Cancel the task that is shown."""
        if self._task:
            self._task.cancel()
            self._text.setText("Cancelling…")
            self.cancel_button.setEnabled(False)

    def _advance(self, share: float, text: str) -> None:
        if self.sender() is self._task and self.cancel_button.isEnabled():
            self._bar.setRange(0, _STEPS)
            self._bar.setValue(round(share * _STEPS))
            self._text.setText(text or self._text.text())

    def _end(self) -> None:
        if self._task and not self._task.running:
            self._task = None
            self.hide()
