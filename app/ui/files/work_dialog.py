"""What the file dialogs share: a heading, a banner, progress, and work that can be cancelled."""

import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog, QFormLayout, QLayout, QScrollArea, QWidget

from pulsebench.app.errors import explain
from pulsebench.app.ui.context import Context
from pulsebench.app.ui.tasks import Task
from pulsebench.app.ui.widgets.basic import Grow, Part, button, column, label, panel, row
from pulsebench.app.ui.widgets.messages import Banner
from pulsebench.app.ui.widgets.progress import ProgressStrip
from pulsebench.models.progress import Progress

_SENTENCE_END = re.compile(r"(?<=[.;]) (?=[A-Z-])")


class WorkDialog(QDialog):
    """A dialog that runs one task at a time, and does not close before it has ended.

    Attributes
    ----------
    body
        Where a subclass puts its widgets. It is disabled while a task runs.
    """

    def __init__(self, parent: QWidget | None, context: Context, title: str, verb: str) -> None:
        super().__init__(parent)
        self.context = context
        self.setWindowTitle(title)
        self._task: Task | None = None
        self._focused: QWidget | None = None
        self._leaving = self._concluded = False
        self.subtitle = label(role="muted", wrap=True)
        self.banner, self.body, self._progress = Banner(), QWidget(), ProgressStrip()
        self._progress.cancel_button.hide()
        self.go_button = button(verb, self.go, "primary")
        self.go_button.setDefault(True)
        self.cancel_button = button("Cancel", self.reject)
        buttons = self.cancel_button, self.go_button
        self.footer = row(Grow(self._progress, 1000), None, *buttons, spacing=10)
        heading = column(label(title, "title"), self.subtitle, spacing=2)
        parts = heading, self.banner, Grow(self.body), self.footer
        self.setLayout(column(*parts, spacing=12, margin=18))

    @property
    def busy(self) -> bool:
        """Whether a task is running."""
        return self._task is not None

    def go(self) -> None:
        """Do what the dialog is for."""
        raise NotImplementedError

    def is_ready(self) -> bool:
        """Whether `go` has all that it needs."""
        return True

    def fail(self, error: Exception) -> None:
        """Say why a task failed."""
        self.banner.say(without_flags(explain(error)), "warning")

    def work(self, job: Callable[[Progress], Any], text: str, then: Callable[[Any], None]) -> None:
        """Run ``job`` off the GUI thread, and give its result to ``then``.

        Parameters
        ----------
        job, then
            The work, and what to do on the GUI thread if it succeeds.
        text
            Shown beside the progress bar.
        """
        if self.busy:
            return
        self._focused = self.focusWidget()
        task = self._task = self.context.tasks.start(job)
        # In this order, so that the outcome meets a dialog that is free again.
        for outcome in (task.succeeded, task.failed, task.cancelled):
            outcome.connect(self._free)
        task.succeeded.connect(then)
        task.failed.connect(self.fail)
        task.ended.connect(self._after)
        self._progress.follow(task, text)
        self.refresh()

    def conclude(self, text: str, verb: str) -> None:
        """Say how the work went, and leave one button."""
        self._concluded = True
        self.banner.say(text)
        self.cancel_button.hide()
        self.go_button.setText(verb)
        self.refresh()
        self.go_button.setFocus()

    def refresh(self) -> None:
        """Enable what can be used now."""
        self.body.setEnabled(not (self.busy or self._concluded))
        self.go_button.setEnabled(not self.busy and self.is_ready())

    def reject(self) -> None:
        if self.busy:
            self._leaving = True
            self._progress.cancel()
        else:
            super().reject()

    def _free(self) -> None:
        self._task = None
        self.body.setEnabled(True)
        if self._focused:
            self._focused.setFocus(Qt.FocusReason.TabFocusReason)

    def _after(self) -> None:
        self.refresh()
        if self._leaving and self.isVisible():
            self.reject()


def run_dialog(dialog: WorkDialog) -> bool:
    """Show a dialog until it is closed, and say whether its work was done."""
    dialog.exec()
    dialog.deleteLater()
    return dialog.result() == QDialog.DialogCode.Accepted


def form(*rows: tuple[str, QWidget | QLayout]) -> QFormLayout:
    """Return labelled fields that fill their width."""
    layout = QFormLayout()
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setVerticalSpacing(6)
    layout.setLabelAlignment(Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter)
    layout.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
    for text, field in rows:
        name = label(text, "muted")
        name.setMinimumWidth(84)
        layout.addRow(name, field)
    return layout


def side_panel(*parts: Part) -> QScrollArea:
    """Return a column of fields, which scrolls on a small screen."""
    fields = panel(column(*parts, None, spacing=6))
    fields.setContentsMargins(0, 0, 4, 0)
    side = QScrollArea(widgetResizable=True)
    side.setFrameShape(QScrollArea.Shape.NoFrame)
    side.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    side.setWidget(fields)
    side.setFixedWidth(330)
    return side


def without_flags(text: str, path: Path | None = None) -> str:
    """Return a message without its advice for the command line, and with a file's name alone."""
    text = text.replace(str(path), path.name) if path else text
    return " ".join(part for part in _SENTENCE_END.split(text) if "--" not in part) or text


def file_filter(title: str, suffixes: Iterable[str]) -> str:
    """Return what a file dialog offers: files with these suffixes, or all files."""
    return f"{title} ({' '.join(f'*{suffix}' for suffix in suffixes)});;All files (*)"
