"""A protocol's steps as an editable table. Each change goes straight into its text."""

from PySide6.QtCore import Qt, QTimer, Signal
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QHeaderView, QTableWidget, QTableWidgetItem, QWidget

from pulsebench.acquisition.protocol import waits_for_key
from pulsebench.acquisition.protocol_text import ProtocolText
from pulsebench.app.ui.widgets.basic import Grow, button, column, row

#: For each key of the file: its column's heading, width in pixels, and tip.
_COLUMNS = {
    "": ("Step", 170, "Its name in Review and in reports"),
    "duration": ("Duration", 95, "Such as 90 s, 5 min or 2:30"),
    "wait": ("Wait for key", 95, "After its duration, if any, the step goes on until Next step"),
    "cuff at": ("Cuff at", 170, "From the step's start, such as 30 s, 2 min"),
    "cuff every": ("Cuff every", 90, "From the step's start, such as 1 min"),
    "prompt": ("Prompt", 0, "Shown during the step"),
}
_KEYS = tuple(_COLUMNS)


class _Grid(QTableWidget):
    def resizeEvent(self, event: QResizeEvent) -> None:
        super().resizeEvent(event)
        self.resizeRowsToContents()  # The prompts wrap anew.


class StepEditor(QWidget):
    """The table, and the buttons that add, remove and move steps."""

    #: The text of `protocol` has been edited here.
    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.protocol = ProtocolText("")
        self.grid = grid = _Grid(0, len(_COLUMNS))
        grid.setAccessibleName("Steps")
        grid.setSelectionMode(QTableWidget.SelectionMode.SingleSelection)
        grid.setVerticalScrollMode(QTableWidget.ScrollMode.ScrollPerPixel)
        grid.setTabKeyNavigation(False)
        grid.setStyleSheet(
            "QTableView::item { padding: 4px; } QLineEdit { padding: 0 4px; border-radius: 0; }"
        )
        grid.verticalHeader().setMinimumSectionSize(32)
        grid.verticalHeader().hide()
        header = grid.horizontalHeader()
        header.setDefaultAlignment(Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter)
        for place, (title, width, tip) in enumerate(_COLUMNS.values()):
            grid.setHorizontalHeaderItem(place, heading := QTableWidgetItem(title))
            heading.setToolTip(tip)
            header.resizeSection(place, width)
        header.setSectionResizeMode(_KEYS.index("prompt"), QHeaderView.ResizeMode.Stretch)
        grid.itemChanged.connect(self._take_cell)
        grid.currentCellChanged.connect(self._enable_buttons)
        self._copy = button("Duplicate", lambda: self._add(copy=True))
        self._remove = button("Remove", self._remove_step)
        self._up = button("Move up", lambda: self._move(-1))
        self._down = button("Move down", lambda: self._move(1))
        buttons = button("Add step", self._add), self._copy, self._remove, self._up, self._down
        self.setLayout(column(8, Grow(grid), row(*buttons, None)))

    def show_text(self, text: str) -> None:
        """Show the steps of a protocol's text, sound or not."""
        self.protocol = ProtocolText(text)
        self._fill()

    def _fill(self) -> None:
        grid, steps = self.grid, self.protocol.steps
        grid.blockSignals(True)
        grid.setRowCount(len(steps))
        for index, step in enumerate(steps):
            for place, key in enumerate(_KEYS):
                if not (item := grid.item(index, place)):
                    grid.setItem(index, place, item := QTableWidgetItem())
                if key == "wait":
                    item.setFlags(item.flags() & ~Qt.ItemFlag.ItemIsEditable)
                    waits = waits_for_key(step.get(key))
                    item.setCheckState(Qt.CheckState.Checked if waits else Qt.CheckState.Unchecked)
                else:
                    item.setText(step.get(key) if key else step.label)
        grid.blockSignals(False)
        QTimer.singleShot(0, grid, grid.resizeRowsToContents)
        self._enable_buttons()

    def _take_cell(self, item: QTableWidgetItem) -> None:
        index, key = item.row(), _KEYS[item.column()]
        if key == "wait":
            self.protocol.set_waits(index, item.checkState() is Qt.CheckState.Checked)
        elif key:
            self.protocol.steps[index].set(key, item.text())
        else:
            self.protocol.rename(index, item.text())
        self._fill()
        self.changed.emit()

    def _enable_buttons(self) -> None:
        index = self.grid.currentRow()
        self._copy.setEnabled(index >= 0)
        self._remove.setEnabled(index >= 0)
        self._up.setEnabled(index > 0)
        self._down.setEnabled(0 <= index < self.grid.rowCount() - 1)

    def _add(self, *, copy: bool = False) -> None:
        index = self.grid.currentRow()
        self._show_change(self.protocol.add(index if index >= 0 else None, copy=copy))
        self.grid.setFocus()

    def _remove_step(self) -> None:
        index = self.grid.currentRow()
        self.protocol.remove(index)
        self._show_change(min(index, len(self.protocol.steps) - 1))

    def _move(self, by: int) -> None:
        index = self.grid.currentRow()
        self.protocol.swap(index, index + by)
        self._show_change(index + by)

    def _show_change(self, index: int) -> None:
        self._fill()
        self.grid.setCurrentCell(index, 0)
        self.changed.emit()
