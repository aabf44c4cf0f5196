"""The forms of the rig's recorders, one tab for each."""

from collections.abc import Sequence

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QTabBar, QWidget

from pulsebench.app.ui.devices.form import DeviceForm
from pulsebench.app.ui.devices.kinds import FURTHER_RECORDERS, RECORDERS
from pulsebench.app.ui.widgets.basic import button, column, label, row
from pulsebench.app.workflows.discovery import Found

_OPTIONS_IN_A_ROW = 4
_ADD_TIP = (
    "Record another device at the same time, such as a finger monitor. "
    "The first recorder sets the time and feeds the live estimate."
)


class RecorderTabs(QWidget):
    """``forms`` holds a form for each specification, and the first cannot be removed."""

    #: A form was edited, or another is shown.
    changed = Signal()
    streams_wanted = Signal()

    def __init__(self, specs: Sequence[str]) -> None:
        super().__init__()
        self.forms: list[DeviceForm] = []
        self._found: list[Found] = []
        self._heading = label("Recorder", "heading")
        self.tabs = QTabBar(drawBase=False, expanding=False)
        self.tabs.setAccessibleName("Recorders")
        self.add_button = button("Add a recorder", self._add_another, "link", _ADD_TIP)
        self.remove_button = button("Remove this one", self._remove, "link")
        header = row(self._heading, self.tabs, None, self.remove_button, self.add_button)
        self._column = column(header)
        self.setLayout(self._column)
        for spec in specs:
            self._add(spec)
        self._show_current()
        self.tabs.currentChanged.connect(self._show_current)

    @property
    def shown(self) -> DeviceForm:
        """The form whose tab is chosen."""
        return self.forms[self.tabs.currentIndex()]

    def show_form(self, form: DeviceForm) -> None:
        """Choose a form's tab."""
        self.tabs.setCurrentIndex(self.forms.index(form))

    def show_found(self, found: list[Found]) -> None:
        """Offer what a scan has found in every form."""
        self._found = found
        for form in self.forms:
            form.show_found(found)

    def _add(self, spec: str) -> DeviceForm:
        form = DeviceForm(FURTHER_RECORDERS if self.forms else RECORDERS, spec, _OPTIONS_IN_A_ROW)
        form.changed.connect(self.changed)
        form.streams_wanted.connect(self.streams_wanted)
        self.forms.append(form)
        self._column.addWidget(form)
        self.tabs.addTab("")
        return form

    def _add_another(self) -> None:
        kind = self.forms[0].kind.name
        form = self._add(kind if kind in ("simulator", "replay") else "")
        taken = {other.address for other in self.forms}
        form.show_found([found for found in self._found if found.address not in taken])
        self.show_form(form)

    def _remove(self) -> None:
        form = self.forms.pop(index := self.tabs.currentIndex())
        form.hide()
        form.deleteLater()
        self.tabs.removeTab(index)
        self._show_current()

    def _show_current(self) -> None:
        for form in self.forms:
            form.hide()
        self.shown.show()
        for index in range(len(self.forms)):
            self.tabs.setTabText(index, f"Recorder {index + 1}")
        self._heading.setVisible(len(self.forms) == 1)
        self.tabs.setVisible(len(self.forms) > 1)
        self.remove_button.setVisible(self.tabs.currentIndex() > 0)
        self.changed.emit()
