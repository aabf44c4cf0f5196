"""Two lists: what happened during the recording, and what was edited since."""

import textwrap
from functools import partial

from PySide6.QtWidgets import QWidget

from pulsebench.app.edits.audit import AuditLine, audit_trail
from pulsebench.app.edits.wording import length_text
from pulsebench.app.recordings.times import SessionTimes
from pulsebench.app.ui.review.corrector import Corrector
from pulsebench.app.ui.review.document import Review
from pulsebench.app.ui.review.time_column import time_column
from pulsebench.app.ui.review.viewport import Viewport
from pulsebench.app.ui.widgets.basic import button, column, label, row
from pulsebench.app.ui.widgets.table import (
    STRETCH,
    Cell,
    ItemTable,
    TableColumn,
)
from pulsebench.app.workflows.review.landmarks import Landmark, LandmarkKind

_DETAIL_LETTERS = 400
_EVENT_COLUMNS = TableColumn("Kind", 92), TableColumn("What", STRETCH)
_AUDIT_COLUMNS = TableColumn("Made", 84), TableColumn("Edit", STRETCH)
_KIND_COLOURS = {
    LandmarkKind.GAP: "alarm",
    LandmarkKind.NOTE: "accent",
    LandmarkKind.SLEEP: "sleep",
}


class EventsPanel(QWidget):
    """Protocol steps, events, notes, gaps and excluded spans. A click goes there."""

    def __init__(self, review: Review, view: Viewport, corrector: Corrector) -> None:
        super().__init__()
        self._review, self._corrector = review, corrector
        self.table = table = ItemTable("Events and notes", row_px=26, compact=True, wraps=True)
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
        times = self._review.times
        columns = time_column(times), *_EVENT_COLUMNS
        self.table.fill(columns, self._review.landmarks, partial(_event_cells, times))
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
        self.table = ItemTable("Audit trail", row_px=40, compact=True, wraps=True)
        self.detail = label(role="muted", wrap=True)
        self.setLayout(column(self.table, self.detail))
        self.table.visited.connect(self._visit)

    def refresh(self) -> None:
        """Show the trail as it stands."""
        review = self._review
        lines = audit_trail(review.editor.history, review.corrections, review.times.text)
        self.table.fill(_AUDIT_COLUMNS, lines[::-1], partial(_audit_cells, review.times))
        self.detail.setText("Every edit is saved as it is made, and stays here when it is undone.")

    def _visit(self, line: AuditLine) -> None:
        text = _edit_text(self._review.times, line).replace("\n", ". ")
        self.detail.setText(textwrap.shorten(text, _DETAIL_LETTERS))
        if line.time_s is not None:
            self._view.go_to(line.time_s)


def _event_cells(times: SessionTimes, landmark: Landmark) -> list[Cell]:
    length_s = landmark.end_s - landmark.start_s
    text = f"{landmark.text} ({length_text(length_s)})" if length_s > 0 else landmark.text
    return [
        Cell(times.text(landmark.start_s), "muted"),
        Cell(landmark.kind, _KIND_COLOURS.get(landmark.kind, "muted")),
        Cell(" ".join(text.split()), tip=text),
    ]


def _audit_cells(times: SessionTimes, line: AuditLine) -> list[Cell]:
    made = Cell(line.made_at.strftime("%Y-%m-%d\n%H:%M:%S"), "muted", f"{line.made_at:%c %z}")
    return [made, Cell(_edit_text(times, line), "text" if line.in_force else "muted")]


def _edit_text(times: SessionTimes, line: AuditLine) -> str:
    values = (f"{word}: {value}" for word, value in (("Was", line.old), ("Now", line.new)) if value)
    place = "" if line.time_s is None else f" at {times.text(line.time_s)}"
    return "\n".join([line.action + place + " (undone)" * (not line.in_force), *values])
