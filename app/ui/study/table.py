"""A read-only, sortable table in the house style."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from typing import Any

from PySide6.QtCore import (
    QAbstractTableModel,
    QModelIndex,
    QPersistentModelIndex,
    QRectF,
    QSortFilterProxyModel,
    Qt,
)
from PySide6.QtGui import QColor, QPainter
from PySide6.QtWidgets import (
    QAbstractItemView,
    QHeaderView,
    QStyledItemDelegate,
    QStyleOptionViewItem,
    QTableView,
)

from pulsebench.app.ui import theme

Index = QModelIndex | QPersistentModelIndex
_ROOT = QModelIndex()
_SORT, _CELL = Qt.ItemDataRole.UserRole, Qt.ItemDataRole.UserRole + 1
_ROW_HEIGHT = 28


@dataclass(frozen=True)
class Column:
    """A heading, which is right-aligned over numbers."""

    title: str
    numeric: bool = False
    stretch: bool = False
    tip: str = ""


@dataclass(frozen=True)
class Cell:
    """What a cell shows.

    Attributes
    ----------
    value
        What a column of numbers sorts by.
    colour, bar_colour
        Names of the theme's colours.
    bar
        The length, from 0 to 1, of a bar under the text.
    """

    text: str = theme.DASH
    value: float = -math.inf
    colour: str = "text"
    bold: bool = False
    bar: float | None = None
    bar_colour: str = "muted"


class _Cells(QAbstractTableModel):
    def __init__(self, columns: Sequence[Column], parent: QTableView) -> None:
        super().__init__(parent)
        self.columns = columns
        self.rows: Sequence[Sequence[Cell]] = ()

    def rowCount(self, parent: Index = _ROOT) -> int:
        return 0 if parent.isValid() else len(self.rows)

    def columnCount(self, parent: Index = _ROOT) -> int:
        return 0 if parent.isValid() else len(self.columns)

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = 0) -> Any:
        if orientation != Qt.Orientation.Horizontal:
            return None
        column = self.columns[section]
        answers: dict[int, Any] = {
            Qt.ItemDataRole.DisplayRole: column.title,
            Qt.ItemDataRole.ToolTipRole: column.tip or None,
            Qt.ItemDataRole.TextAlignmentRole: _alignment(column),
        }
        return answers.get(role)

    def data(self, index: Index, role: int = 0) -> Any:
        cell, column = self.rows[index.row()][index.column()], self.columns[index.column()]
        match role:
            case Qt.ItemDataRole.DisplayRole:
                return cell.text
            case Qt.ItemDataRole.ToolTipRole if column.stretch and cell.text:
                return f"<p>{escape(cell.text)}</p>"
            case Qt.ItemDataRole.ForegroundRole:
                return QColor(getattr(theme.colours(), cell.colour))
            case Qt.ItemDataRole.FontRole:
                return theme.font(bold=cell.bold)
            case Qt.ItemDataRole.TextAlignmentRole:
                return _alignment(column)
        if role == _SORT:
            return float(cell.value) if column.numeric else cell.text.casefold()
        return cell if role == _CELL else None


def _alignment(column: Column) -> Qt.AlignmentFlag:
    side = Qt.AlignmentFlag.AlignRight if column.numeric else Qt.AlignmentFlag.AlignLeft
    return side | Qt.AlignmentFlag.AlignVCenter


class _Bars(QStyledItemDelegate):
    def paint(self, painter: QPainter, option: QStyleOptionViewItem, index: Index) -> None:
        super().paint(painter, option, index)
        cell = index.data(_CELL)
        if cell.bar is not None:
            box = QRectF(option.rect).adjusted(12, 0, -9, -3)
            track = QRectF(box.left(), box.bottom() - 2, box.width(), 2)
            painter.fillRect(track, QColor(theme.colours().grid))
            track.setLeft(track.right() - cell.bar * track.width())
            painter.fillRect(track, QColor(getattr(theme.colours(), cell.bar_colour)))


class Table(QTableView):
    """Rows of `Cell`, which a click on a heading sorts."""

    def __init__(self, name: str, columns: Sequence[Column], *, sortable: bool = True) -> None:
        super().__init__()
        self._cells = _Cells(columns, self)
        self._sorted = QSortFilterProxyModel(self, sortRole=_SORT)
        self._sorted.setSourceModel(self._cells)
        self.setModel(self._sorted)
        self.setItemDelegate(_Bars(self))
        self.setAccessibleName(name)
        self.setStyleSheet(
            "QTableView { border: none; } QTableView::item { padding: 0 6px; }"
            "QHeaderView::section { padding: 5px 9px; }"
        )
        self.setShowGrid(False)
        self.setWordWrap(False)
        self.setTabKeyNavigation(False)
        self.setSelectionBehavior(QAbstractItemView.SelectionBehavior.SelectRows)
        self.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(_ROW_HEIGHT)
        header = self.horizontalHeader()
        header.setHighlightSections(False)
        header.setResizeContentsPrecision(100)
        header.setMaximumSectionSize(420)
        header.setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
        self.setSortingEnabled(sortable)
        header.setSortIndicatorShown(False)
        header.sectionClicked.connect(lambda: header.setSortIndicatorShown(sortable))
        modes = QHeaderView.ResizeMode
        for place, column in enumerate(columns):
            header.setSectionResizeMode(
                place, modes.Stretch if column.stretch else modes.ResizeToContents
            )

    def show_rows(self, rows: Sequence[Sequence[Cell]]) -> None:
        """Replace the rows. While their number stays the same, so do selection and scrolling."""
        cells = self._cells
        if rows and len(rows) == len(cells.rows):
            cells.rows = rows
            last = cells.index(len(rows) - 1, len(cells.columns) - 1)
            cells.dataChanged.emit(cells.index(0, 0), last)
        else:
            cells.beginResetModel()
            cells.rows = rows
            cells.endResetModel()

    def fit_height(self) -> None:
        """Be exactly as tall as the rows."""
        header = self.horizontalHeader().sizeHint().height()
        self.setFixedHeight(header + _ROW_HEIGHT * len(self._cells.rows) + 2)

    def row_of(self, index: QModelIndex) -> int:
        """Return the place, among the rows as they were given, of one that is shown."""
        return self._sorted.mapToSource(index).row()
