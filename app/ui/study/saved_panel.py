"""The list of a study's past reports and models."""

from collections.abc import Sequence
from pathlib import Path

from PySide6.QtCore import QUrl, Signal
from PySide6.QtGui import QDesktopServices
from PySide6.QtWidgets import QWidget

from pulsebench.app.ui.widgets.basic import Grow, button, card, column, label, row
from pulsebench.app.ui.widgets.messages import show_error
from pulsebench.app.ui.widgets.table import STRETCH, Cell, ItemTable, TableColumn
from pulsebench.app.workflows.study.saved import SavedResult

_COLUMNS = (TableColumn("What", STRETCH), TableColumn("Made"))
#: Room for two lines.
_ROW_PX = 42


class SavedPanel(QWidget):
    """A report opens in the web browser; a model is handed to the workspace to show."""

    #: With the model's file, a Path.
    model_opened = Signal(object)

    def __init__(self) -> None:
        super().__init__()
        self.table = ItemTable("Reports and models", row_px=_ROW_PX, compact=True)
        self.table.horizontalHeader().hide()
        self.table.setWordWrap(True)
        self.open_button = button("Open", lambda: self._open(self.table.selected()[0]))
        self._advice = label("What Train and Evaluate save is listed here.", "muted", wrap=True)
        self.table.opened.connect(self._open)
        self.table.reselected.connect(self._follow_selection)
        heading = row(label("Reports and models", "heading"), None, self.open_button)
        self.setLayout(column(card(heading, self._advice, Grow(self.table), spacing=4)))
        self.show_saved(())

    def show_saved(self, items: Sequence[SavedResult]) -> None:
        """List these, with the first selected if they are new."""
        if list(items) != list(self.table.items):
            self.table.fill(_COLUMNS, items, _cells)
            self.table.selectRow(0)
        self._advice.setVisible(not items)
        self._follow_selection()

    def _follow_selection(self) -> None:
        self.open_button.setEnabled(bool(self.table.selected()))

    def _open(self, item: SavedResult) -> None:
        if item.is_report:
            open_report(self, item.path)
        else:
            self.model_opened.emit(item.path)


def open_report(parent: QWidget, page: Path) -> None:
    """Show a report's page in the web browser, or say why not."""
    if not page.is_file():
        show_error(parent, "The report cannot be opened", f"{page} is no longer there.")
    elif not QDesktopServices.openUrl(QUrl.fromLocalFile(page)):
        show_error(parent, "No web browser could be started", f"The report is {page}")


def _cells(item: SavedResult) -> list[Cell]:
    return [
        Cell(f"{item.title}\n{item.about}", tip=f"{item.title}\n{item.about}\n{item.path}"),
        Cell(item.made_at.strftime("%Y-%m-%d\n%H:%M"), "muted"),
    ]
