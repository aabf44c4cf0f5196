"""The list from which a MATLAB file's variables or an XDF file's streams are chosen."""

from collections.abc import Collection, Sequence

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QListWidget, QListWidgetItem, QWidget

from pulsebench.app.ui.widgets.basic import column, label

_MOST_ROWS, _SPACING = 4, 2


class VariableChoice(QWidget):
    """A tick for each variable that could be a signal."""

    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self._value: str | None = None
        self.list = QListWidget()
        self.list.setAccessibleName("Variables to import")
        self.list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.list.setSpacing(_SPACING)
        self.list.itemChanged.connect(self._ticked)
        self.setLayout(column(label("VARIABLES", "caption"), self.list, spacing=4))
        self.hide()

    def value(self) -> str | None:
        """Return the ``variables`` of `ReadOptions`: None until the user has ticked some."""
        return self._value

    def offer(self, names: Sequence[str], taken: Collection[str] = ()) -> None:
        """List a file's variables, with a tick at those that are ``taken``."""
        if list(names) != [item.text() for item in self._items()]:
            self.list.clear()
            self.list.addItems(list(names))
        self.list.blockSignals(True)
        for item in self._items():
            is_taken = item.text() in taken
            item.setCheckState(Qt.CheckState.Checked if is_taken else Qt.CheckState.Unchecked)
        self.list.blockSignals(False)
        rows = min(len(names), _MOST_ROWS + 0.5)
        row_height = self.list.sizeHintForRow(0) + 2 * _SPACING
        self.list.setFixedHeight(round(rows * row_height) + 8)
        self.setVisible(len(names) > 1)

    def _items(self) -> list[QListWidgetItem]:
        return [self.list.item(place) for place in range(self.list.count())]

    def _ticked(self) -> None:
        ticked = [i.text() for i in self._items() if i.checkState() is Qt.CheckState.Checked]
        self._value = ",".join(ticked) or None
        self.changed.emit()
