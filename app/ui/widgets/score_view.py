"""Shows worded scores: one table, or several in a dialog."""

from collections.abc import Sequence

from PySide6.QtWidgets import QAbstractItemView, QDialog, QFrame, QScrollArea, QWidget

from pulsebench.app.analysis.score_tables import BASELINE_ROW, Row, ScoreTable
from pulsebench.app.ui import theme
from pulsebench.app.ui.widgets.basic import button, card, column, label, panel, row
from pulsebench.app.ui.widgets.table import RIGHT, STRETCH, Cell, ItemTable, TableColumn

_DIALOG_SIZE = (900, 660)


class ScoreView(QWidget):
    """A table between its title and its note."""

    def __init__(self, scores: ScoreTable) -> None:
        super().__init__()
        self.table = ItemTable(scores.title, row_px=21)
        self.table.setSelectionMode(QAbstractItemView.SelectionMode.NoSelection)
        figures = (TableColumn(heading, STRETCH, RIGHT) for heading in scores.header)
        self.table.fill((TableColumn(scores.corner), *figures), scores.rows, _cells)
        self.table.fit_height()
        note = label(scores.note, "muted", wrap=True)
        note.setFont(theme.font(12))
        parts = [label(scores.title), self.table, *([note] if scores.note else [])]
        self.setLayout(column(*parts, None, spacing=4))


class ScoresDialog(QDialog):
    """Tables one above the other, under a line that says what was scored."""

    def __init__(self, parent: QWidget, about: str, tables: Sequence[ScoreTable]) -> None:
        super().__init__(parent)
        self.setWindowTitle("All figures")
        self.views = [ScoreView(table) for table in tables]
        scroll = QScrollArea(widgetResizable=True)
        scroll.setFrameShape(QFrame.Shape.NoFrame)
        scroll.setWidget(panel(column(*map(card, self.views), None)))
        close = button("Close", self.accept)
        self.setLayout(column(label(about, wrap=True), scroll, row(None, close), margin=12))
        self.resize(*_DIALOG_SIZE)


def _cells(texts: Row) -> list[Cell]:
    return [Cell(text, "muted" if texts[0] == BASELINE_ROW else "text") for text in texts]
