"""A read-only table in the house style, whose rows are worded only when they come into view."""

import html
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from PySide6.QtCore import (
    QAbstractTableModel,
    QModelIndex,
    QPersistentModelIndex,
    QRectF,
    QSortFilterProxyModel,
    Qt,
    Signal,
)
from PySide6.QtGui import QColor, QKeyEvent, QPainter
from PySide6.QtWidgets import QHeaderView, QStyledItemDelegate, QStyleOptionViewItem, QTableView

from pulsebench.app.ui import theme

Index = QModelIndex | QPersistentModelIndex
#: A column's width: as wide as its contents, or a share of what the others leave.
FIT, STRETCH = -1, 0
LEFT, CENTRE, RIGHT = (
    Qt.AlignmentFlag.AlignLeft,
    Qt.AlignmentFlag.AlignHCenter,
    Qt.AlignmentFlag.AlignRight,
)

_MOST_ROWS_IN_VIEW, _ROW_PADDING_PX = 50, 8
_ROOT = QModelIndex()
_Role = Qt.ItemDataRole
_SORT, _CELL, _PLACE = (_Role.UserRole + k for k in range(3))
_STATES = {True: Qt.CheckState.Checked, False: Qt.CheckState.Unchecked, None: None}


@dataclass(frozen=True)
class TableColumn:
    """A heading, and a width in pixels, `FIT` or `STRETCH`. One aligned `RIGHT` holds numbers."""

    title: str
    width: int = FIT
    align: Qt.AlignmentFlag = LEFT
    tip: str = ""


@dataclass(frozen=True)
class Cell:
    """What a cell shows.

    Attributes
    ----------
    colour, bar_colour
        Names of the theme's colours.
    value
        What a column of numbers sorts by.
    checked
        Gives it a box to tick.
    bar
        The length, from 0 to 1, of a bar under the text.
    """

    text: str = theme.DASH
    colour: str = "text"
    tip: str = ""
    value: float = -math.inf
    bold: bool = False
    struck: bool = False
    checked: bool | None = None
    bar: float | None = None
    bar_colour: str = "muted"


class _TableModel(QAbstractTableModel):
    ticked = Signal(object)

    def __init__(self, parent: QTableView, font_px: int) -> None:
        super().__init__(parent)
        self.items: Sequence[Any] = ()
        self.columns: Sequence[TableColumn] = ()
        self.cells_of: Callable[[Any], Sequence[Cell]] = list
        self.worded: dict[int, Sequence[Cell]] = {}
        self.tickable = False
        self._font_px = font_px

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
            _Role.ToolTipRole: plain_tip(column.tip),
            _Role.TextAlignmentRole: column.align | Qt.AlignmentFlag.AlignVCenter,
        }
        return answers.get(role)

    def data(self, index: Index, role: int = 0) -> Any:
        row, column = index.row(), self.columns[index.column()]
        if row not in self.worded:
            self.worded[row] = self.cells_of(self.items[row])
        cell = self.worded[row][index.column()]
        match role:
            case _Role.DisplayRole:
                return cell.text
            case _Role.ToolTipRole:
                # A column that takes what room is left may have cut the text short.
                cut = column.width == STRETCH and column.align == LEFT
                return plain_tip(cell.tip or cell.text * cut)
            case _Role.ForegroundRole:
                return _colour(cell.colour)
            case _Role.CheckStateRole:
                return _STATES[cell.checked]
            case _Role.TextAlignmentRole:
                return column.align | Qt.AlignmentFlag.AlignVCenter
            case _Role.FontRole:
                font = theme.font(self._font_px, bold=cell.bold)
                font.setStrikeOut(cell.struck)
                return font
        if role == _SORT:
            return float(cell.value) if column.align == RIGHT else cell.text.casefold()
        return {_CELL: cell, _PLACE: row}.get(role)

    def flags(self, index: Index) -> Qt.ItemFlag:
        usual = super().flags(index)
        return usual | Qt.ItemFlag.ItemIsUserCheckable if self.tickable else usual

    def setData(self, index: Index, value: Any, role: int = 0) -> bool:
        self.ticked.emit(self.items[index.row()])
        return True


def plain_tip(text: str) -> str | None:
    """Return a tooltip that shows a text as it is; Qt would read it as markup."""
    return f"<p style='white-space: pre-wrap'>{html.escape(text)}</p>" if text else None


def _colour(name: str) -> QColor:
    return QColor(getattr(theme.colours(), name))


class _BarDelegate(QStyledItemDelegate):
    def paint(self, painter: QPainter, option: QStyleOptionViewItem, index: Index) -> None:
        super().paint(painter, option, index)
        if (cell := index.data(_CELL)).bar is not None:
            box = QRectF(option.rect).adjusted(12, 0, -9, -3)
            bar = QRectF(box.left(), box.bottom() - 2, box.width(), 2)
            painter.fillRect(bar, _colour("grid"))
            bar.setLeft(bar.right() - cell.bar * bar.width())
            painter.fillRect(bar, _colour(cell.bar_colour))


class ItemTable(QTableView):
    """A row for each item. Its signals carry items.

    Parameters
    ----------
    name
        For screen readers.
    compact
        Small type and no sideways scrolling, for a side panel.
    sortable
        Whether a click on a heading sorts.
    wraps
        Whether a row grows to hold a long text, which is otherwise cut short.
    """

    #: A row was clicked, or reached with the arrow keys.
    visited = Signal(object)
    #: A row was double-clicked, or Enter was pressed on it.
    opened = Signal(object)
    ticked = Signal(object)
    reselected = Signal()

    def __init__(
        self,
        name: str,
        *,
        row_px: int = 28,
        compact: bool = False,
        sortable: bool = False,
        wraps: bool = False,
    ) -> None:
        super().__init__(showGrid=False, wordWrap=wraps)
        self.setTabKeyNavigation(False)
        self.setAccessibleName(name)
        self._model = _TableModel(self, 12 if compact else 13)
        header = self.horizontalHeader()
        header.setHighlightSections(False)
        header.setResizeContentsPrecision(100)
        header.setMaximumSectionSize(420)
        header.setSectionsClickable(sortable)
        self.setModel(self._sorted() if sortable else self._model)
        self.setSelectionMode(QTableView.SelectionMode.SingleSelection)
        self.setSelectionBehavior(QTableView.SelectionBehavior.SelectRows)
        if compact:
            self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        else:
            self.setItemDelegate(_BarDelegate(self))
        roomy = "QTableView::item { padding: 0 6px; } QHeaderView::section { padding: 5px 9px; }"
        self.setStyleSheet("QTableView { border: none; }" + ("" if compact else roomy))
        self.verticalHeader().hide()
        self.verticalHeader().setMinimumSectionSize(row_px)
        self.verticalHeader().setDefaultSectionSize(row_px)
        if wraps:
            header.sectionResized.connect(self._fit_rows)
            self.verticalScrollBar().valueChanged.connect(self._fit_rows)
        self._model.ticked.connect(self.ticked)
        self.clicked.connect(lambda index: self.visited.emit(self._item(index)))
        self.doubleClicked.connect(lambda index: self.opened.emit(self._item(index)))
        self.selectionModel().selectionChanged.connect(self.reselected)

    @property
    def items(self) -> Sequence[Any]:
        """What the rows stand for, in the order given."""
        return self._model.items

    def fill(
        self,
        columns: Sequence[TableColumn],
        items: Sequence[Any],
        cells_of: Callable[[Any], Sequence[Cell]],
        *,
        tickable: bool = False,
    ) -> None:
        """Show items. While their number stays the same, so do selection and scrolling.

        Parameters
        ----------
        cells_of
            Words an item, with a cell for each column.
        tickable
            Whether the user may tick the cells' boxes.
        """
        model, header, modes = self._model, self.horizontalHeader(), QHeaderView.ResizeMode
        same_shape = (len(items), len(columns)) == (len(model.items), len(model.columns))
        if not same_shape:
            model.beginResetModel()
        model.items, model.columns, model.cells_of = items, columns, cells_of
        model.worded, model.tickable = {}, tickable
        if not same_shape:
            model.endResetModel()
        elif items and self.isSortingEnabled():
            # This makes Qt visit every row, which only sorting needs.
            model.dataChanged.emit(model.index(0, 0), model.index(len(items) - 1, len(columns) - 1))
        self.viewport().update()
        model.headerDataChanged.emit(Qt.Orientation.Horizontal, 0, len(columns) - 1)
        for place, column in enumerate(columns):
            flexible = {FIT: modes.ResizeToContents, STRETCH: modes.Stretch}
            header.setSectionResizeMode(place, flexible.get(column.width, modes.Fixed))
            if column.width not in flexible:
                header.resizeSection(place, column.width)
        if self.wordWrap():
            self._fit_rows()

    def fit_height(self) -> None:
        """Be exactly as tall as the rows."""
        header_px = self.horizontalHeader().sizeHint().height()
        self.setFixedHeight(header_px + self.verticalHeader().length() + 2)

    def selected(self) -> list[Any]:
        """Return the items of the selected rows, from the top."""
        rows = sorted(self.selectionModel().selectedRows(), key=QModelIndex.row)
        return [self._item(index) for index in rows]

    def reveal(self, row: int) -> None:
        """Select a row and scroll to it, unless it is part of the selection."""
        if not self.selectionModel().isRowSelected(row):
            self.setCurrentIndex(self.model().index(row, 0))

    def keyPressEvent(self, event: QKeyEvent) -> None:
        before = self.currentIndex()
        if before.isValid() and event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            self.opened.emit(self._item(before))
        elif before.isValid() and event.key() == Qt.Key.Key_Space and self._model.tickable:
            self.ticked.emit(self._item(before))
        else:
            super().keyPressEvent(event)
            if (now := self.currentIndex()).row() not in (before.row(), -1):
                self.visited.emit(self._item(now))

    def _fit_rows(self) -> None:
        """Size the rows that can be in view, so that the others need not be worded."""
        first = max(self.rowAt(0), 0)
        for row in range(first, min(first + _MOST_ROWS_IN_VIEW, len(self.items))):
            self.setRowHeight(row, self.sizeHintForRow(row) + _ROW_PADDING_PX)

    def _item(self, index: QModelIndex) -> Any:
        return self.items[index.data(_PLACE)]

    def _sorted(self) -> QSortFilterProxyModel:
        ordered, header = QSortFilterProxyModel(self, sortRole=_SORT), self.horizontalHeader()
        ordered.setSourceModel(self._model)
        header.setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
        self.setSortingEnabled(True)
        header.setSortIndicatorShown(False)
        header.sectionClicked.connect(lambda: header.setSortIndicatorShown(True))
        return ordered
