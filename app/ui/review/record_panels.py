"""Two lists: what happened during the recording, and what was edited since."""

import textwrap

from PySide6.QtWidgets import QWidget

from pulsebench.app.edits.audit import AuditLine, audit_trail
from pulsebench.app.edits.wording import length_text
from pulsebench.app.ui import theme
from pulsebench.app.ui.review.corrector import Corrector
from pulsebench.app.ui.review.document import Review
from pulsebench.app.ui.review.table import Cell, Column, Table
from pulsebench.app.ui.review.viewport import Viewport
from pulsebench.app.ui.widgets.basic import button, column, label, row
from pulsebench.app.wording import clock_text
from pulsebench.app.workflows.review.landmarks import Landmark, LandmarkKind

_DETAIL_LETTERS = 400


class EventsPanel(QWidget):
    """Protocol steps, events, notes, gaps and excluded spans. A click goes there."""

    def __init__(self, review: Review, view: Viewport, corrector: Corrector) -> None:
        super().__init__()
        self._review, self._corrector = review, corrector
        self.table = table = Table("Events and notes")
        self._empty = label(
            "There are no events, notes, gaps or excluded spans.", "muted", wrap=True
        )
        self.add = button("Add note…", corrector.note, tip="At the cursor (N)")
        self.change = button("Change…", lambda: self._alter(table.selected()[0]))
        self.remove = button("Remove", lambda: corrector.remove(table.selected()[0]))
        self.setLayout(
            column(table, self._empty, row(self.add, self.change, self.remove, spacing=6))
        )
        table.visited.connect(lambda landmark: view.go_to(landmark.start_s))
        table.opened.connect(self._alter)
        table.reselected.connect(self._enable)

    def refresh(self) -> None:
        """Show the list as it stands."""
        muted = theme.colours().muted
        columns: list[Column[Landmark]] = [
            Column("Time", 62, lambda m: Cell(clock_text(m.start_s), muted)),
            Column("Kind", 92, lambda m: Cell(m.kind, _colour_of(m))),
            Column("What", 0, _what),
        ]
        self.table.fill(columns, self._review.landmarks)
        self._empty.setVisible(not self._review.landmarks)
        self._enable()

    def _alter(self, landmark: Landmark) -> None:
        if self._review.session.writable and landmark.id is not None:
            self._corrector.alter(landmark)

    def _enable(self) -> None:
        writable = self._review.session.writable
        own = writable and any(landmark.id is not None for landmark in self.table.selected())
        self.add.setEnabled(writable)
        self.change.setEnabled(own)
        self.remove.setEnabled(own)


class AuditPanel(QWidget):
    """Every edit, newest first, with its time and its old value. A click goes there."""

    def __init__(self, review: Review, view: Viewport) -> None:
        super().__init__()
        self._review, self._view = review, view
        self.table = Table("Audit trail", row_px=54)
        self.detail = label(role="muted", wrap=True)
        self.setLayout(column(self.table, self.detail))
        self.table.visited.connect(self._visit)

    def refresh(self) -> None:
        """Show the trail as it stands."""
        muted = theme.colours().muted
        columns: list[Column[AuditLine]] = [
            Column(
                "Made",
                84,
                lambda a: Cell(f"{a.made_at:%Y-%m-%d\n%H:%M:%S}", muted, f"{a.made_at:%c %z}"),
            ),
            Column("Edit", 0, _edit),
        ]
        lines = audit_trail(self._review.editor.history, self._review.corrections)
        self.table.fill(columns, lines[::-1])
        self.detail.setText("Every edit is saved as it is made, and stays here when it is undone.")

    def _visit(self, line: AuditLine) -> None:
        self.detail.setText(textwrap.shorten(_edit(line).text.replace("\n", ". "), _DETAIL_LETTERS))
        if line.time_s is not None:
            self._view.go_to(line.time_s)


def _colour_of(landmark: Landmark) -> str:
    colours = theme.colours()
    special = {LandmarkKind.GAP: colours.alarm, LandmarkKind.NOTE: colours.accent}
    return special.get(landmark.kind, colours.muted)


def _what(landmark: Landmark) -> Cell:
    length_s = landmark.end_s - landmark.start_s
    text = f"{landmark.text} ({length_text(length_s)})" if length_s > 0 else landmark.text
    return Cell(" ".join(text.split()), tip=text)


def _edit(line: AuditLine) -> Cell:
    values = (f"{word}: {value}" for word, value in (("Was", line.old), ("Now", line.new)) if value)
    text = "\n".join([line.action + " (undone)" * (not line.in_force), *values])
    return Cell(text, None if line.in_force else theme.colours().muted, text)
