"""A read-only table whose cells are worded only when they come into view."""

import html
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from PySide6.QtCore import (
    QAbstractTableModel,
    QModelIndex,
    QPersistentModelIndex,
    Qt,
    Signal,
)
from PySide6.QtGui import QColor, QKeyEvent
from PySide6.QtWidgets import QHeaderView, QTableView

from pulsebench.app.ui import theme

Item = TypeVar("Item")
Index = QModelIndex | QPersistentModelIndex

_ROOT = QModelIndex()
_Role = Qt.ItemDataRole


@dataclass(frozen=True)
class Cell:
    """What a cell shows. ``checked`` gives it a box, and ``struck`` a line through it."""

    text: str = ""
    colour: str | None = None
    tip: str = ""
    checked: bool | None = None
    struck: bool = False


@dataclass(frozen=True)
class Column(Generic[Item]):
    """A heading, a width in pixels (0 shares what is left), and how to word an item."""

    title: str
    width: int
    cell: Callable[[Item], Cell]
    tip: str = ""
    centred: bool = False


class _Rows(QAbstractTableModel):
    ticked = Signal(object)

    def __init__(self, parent: QTableView) -> None:
        super().__init__(parent)
        self.items: Sequence[Any] = ()
        self.columns: Sequence[Column[Any]] = ()
        self.tickable = False

    def rowCount(self, parent: Index = _ROOT) -> int:
        return 0 if parent.isValid() else len(self.items)

    def columnCount(self, parent: Index = _ROOT) -> int:
        return 0 if parent.isValid() else len(self.columns)

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = 0) -> Any:
        if orientation != Qt.Orientation.Horizontal or section >= len(self.columns):
            return None
        column = self.columns[section]
        answers: dict[int, Any] = {
            _Role.DisplayRole: column.title,
            _Role.ToolTipRole: _plain(column.tip),
            _Role.TextAlignmentRole: _alignment(column),
        }
        return answers.get(role)

    def data(self, index: Index, role: int = 0) -> Any:
        column = self.columns[index.column()]
        if role == _Role.TextAlignmentRole:
            return _alignment(column)
        if role not in _ANSWERS:
            return None
        return _ANSWERS[role](column.cell(self.items[index.row()]))

    def flags(self, index: Index) -> Qt.ItemFlag:
        usual = super().flags(index)
        return usual | Qt.ItemFlag.ItemIsUserCheckable if self.tickable else usual

    def setData(self, index: Index, value: Any, role: int = 0) -> bool:
        self.ticked.emit(self.items[index.row()])
        return True


def _alignment(column: Column[Any]) -> Qt.AlignmentFlag:
    flags = Qt.AlignmentFlag
    return flags.AlignCenter if column.centred else flags.AlignLeft | flags.AlignVCenter


def _plain(text: str) -> str | None:
    """Return a tooltip that shows a text as it is; Qt would read it as markup."""
    return f"<p style='white-space: pre-wrap'>{html.escape(text)}</p>" if text else None


def _font(cell: Cell) -> Any:
    font = theme.font(12)
    font.setStrikeOut(cell.struck)
    return font


_STATES = {True: Qt.CheckState.Checked, False: Qt.CheckState.Unchecked, None: None}
_ANSWERS: dict[int, Callable[[Cell], Any]] = {
    _Role.DisplayRole: lambda cell: cell.text,
    _Role.ToolTipRole: lambda cell: _plain(cell.tip),
    _Role.ForegroundRole: lambda cell: cell.colour and QColor(cell.colour),
    _Role.CheckStateRole: lambda cell: _STATES[cell.checked],
    _Role.FontRole: _font,
}


class Table(QTableView):
    """A row for each item. Its signals carry items."""

    #: A row was clicked, or reached with the arrow keys.
    visited = Signal(object)
    #: A row was double-clicked, or Enter was pressed on it.
    opened = Signal(object)
    ticked = Signal(object)
    reselected = Signal()

    def __init__(self, name: str, *, row_px: int = 26, several: bool = False) -> None:
        super().__init__()
        self.setAccessibleName(name)
        self._rows = _Rows(self)
        self.setModel(self._rows)
        modes = QTableView.SelectionMode
        self.setSelectionMode(modes.ExtendedSelection if several else modes.SingleSelection)
        self.setSelectionBehavior(QTableView.SelectionBehavior.SelectRows)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setShowGrid(False)
        self.setWordWrap(False)
        self.setTabKeyNavigation(False)
        self.setStyleSheet("QTableView { border: none; }")
        self.verticalHeader().hide()
        self.verticalHeader().setMinimumSectionSize(row_px)
        self.verticalHeader().setDefaultSectionSize(row_px)
        self.horizontalHeader().setHighlightSections(False)
        self.horizontalHeader().setSectionsClickable(False)
        self._rows.ticked.connect(self.ticked)
        self.clicked.connect(lambda index: self.visited.emit(self.items[index.row()]))
        self.doubleClicked.connect(lambda index: self.opened.emit(self.items[index.row()]))
        self.selectionModel().selectionChanged.connect(self.reselected)

    @property
    def items(self) -> Sequence[Any]:
        """What the rows stand for."""
        return self._rows.items

    def fill(
        self, columns: Sequence[Column[Any]], items: Sequence[Any], *, tickable: bool = False
    ) -> None:
        """Show items. The selection stays if there are as many as before."""
        rows = self._rows
        rows.tickable = tickable
        if len(items) == len(rows.items) and len(columns) == len(rows.columns):
            rows.items, rows.columns = items, columns
            self.viewport().update()
            rows.headerDataChanged.emit(Qt.Orientation.Horizontal, 0, len(columns) - 1)
            return
        rows.beginResetModel()
        rows.items, rows.columns = items, columns
        rows.endResetModel()
        header, modes = self.horizontalHeader(), QHeaderView.ResizeMode
        for index, column in enumerate(columns):
            header.setSectionResizeMode(index, modes.Fixed if column.width else modes.Stretch)
            if column.width:
                header.resizeSection(index, column.width)

    def selected(self) -> list[Any]:
        """Return the items of the selected rows, in order."""
        rows = sorted(index.row() for index in self.selectionModel().selectedRows())
        return [self.items[row] for row in rows]

    def reveal(self, row: int) -> None:
        """Select a row and scroll to it, unless it is part of the selection."""
        if not self.selectionModel().isRowSelected(row):
            self.setCurrentIndex(self._rows.index(row, 0))

    def keyPressEvent(self, event: QKeyEvent) -> None:
        before = self.currentIndex().row()
        if before >= 0 and event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            self.opened.emit(self.items[before])
        elif before >= 0 and event.key() == Qt.Key.Key_Space and self._rows.tickable:
            self.ticked.emit(self.items[before])
        else:
            super().keyPressEvent(event)
            if (now := self.currentIndex().row()) not in (before, -1):
                self.visited.emit(self.items[now])
