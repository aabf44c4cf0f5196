"""Fields for how a table is spelled. Each stays hidden until it is asked about or asked for."""

from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from pulsebench.acquisition.errors import AmbiguousInputError
from pulsebench.acquisition.formats.text import CODE_PAGES
from pulsebench.app.ui.files.work_dialog import form
from pulsebench.app.ui.widgets.basic import button, column
from pulsebench.app.ui.widgets.fields import combo

#: Only a table of signals has this option, so it is shown and given only once it is asked about.
_SKIP_ROWS = "skip_rows"
_FIELDS: dict[str, tuple[str, dict[Any, str]]] = {
    "date_order": ("Dates", {"dmy": "Day first", "mdy": "Month first", "ymd": "Year first"}),
    "time_unit": (
        "Time unit",
        {
            "s": "Seconds",
            "ms": "Milliseconds",
            "us": "Microseconds",
            "ns": "Nanoseconds",
            "min": "Minutes",
        },
    ),
    "decimal": ("Decimal mark", {"point": "Point: 1,234.5", "comma": "Comma: 1.234,5"}),
    "encoding": ("Code page", {name: name for name in ("utf-8", *CODE_PAGES)}),
    "sheet": ("Sheet", {str(number): f"Sheet {number}" for number in range(1, 10)}),
    _SKIP_ROWS: (
        "First rows",
        {0: "Keep all", **{count: f"Leave out {count}" for count in range(1, 10)}},
    ),
}


class TableOptionFields(QWidget):
    """The fields of `TableOptions`."""

    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.boxes = {
            name: combo({None: "Automatic", **choices}) for name, (_, choices) in _FIELDS.items()
        }
        self._form = form(*((_FIELDS[name][0], box) for name, box in self.boxes.items()))
        for box in self.boxes.values():
            self._form.setRowVisible(box, False)
            box.activated.connect(self.changed)
        self._more = button("More options", self._show_all, "link")
        self.setLayout(column(self._form, self._more, spacing=4))

    def values(self) -> dict[str, Any]:
        """Return what was chosen, as keywords of `TableOptions`."""
        chosen = {name: box.currentData() for name, box in self.boxes.items()}
        if chosen[_SKIP_ROWS] is None:
            del chosen[_SKIP_ROWS]
        return chosen

    def ask(self, error: AmbiguousInputError) -> str:
        """Bring up the field that settles a question, if it is here, and return advice."""
        box = self.boxes.get(error.option)
        if box is None:
            return ""
        self._form.setRowVisible(box, True)
        box.setFocus()
        return f"Choose under “{_FIELDS[error.option][0]}”."

    def _show_all(self) -> None:
        for name, box in self.boxes.items():
            if name != _SKIP_ROWS:
                self._form.setRowVisible(box, True)
        self._more.hide()
