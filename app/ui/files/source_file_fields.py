"""What the user can say about a file that is to join a session: its channels, rate and spelling."""

from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QCheckBox, QWidget

from pulsebench.acquisition.errors import AmbiguousInputError
from pulsebench.acquisition.formats.limits import RATE_LIMITS_HZ
from pulsebench.acquisition.formats.options import NONE, ReadOptions
from pulsebench.acquisition.formats.signal_reader import SignalReader
from pulsebench.acquisition.stream import Role, StreamInfo
from pulsebench.app.ui.files.table_options import TableOptionFields
from pulsebench.app.ui.files.variable_choice import VariableChoice
from pulsebench.app.ui.files.work_dialog import form
from pulsebench.app.ui.widgets.basic import column, label, panel
from pulsebench.app.ui.widgets.fields import NumberField, combo, fill

_ROLES = {Role.ABP: "Pressure", Role.ECG: "ECG", Role.PPG: "PPG", Role.PPG2: "Second PPG"}


class SourceFileFields(QWidget):
    """The fields of `ReadOptions`. A role is left to the file until the user chooses it."""

    #: The file must be read again.
    changed = Signal()
    roles_changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self._chosen: dict[str, Any] = {}
        self.roles = {role: combo({NONE: "None"}) for role in _ROLES}
        for role, box in self.roles.items():
            box.activated.connect(lambda _, role=role: self._choose(role))
        self.rate = NumberField(suffix=" Hz", decimals=3, maximum=RATE_LIMITS_HZ[1])
        self.rate.setSpecialValueText("From the file")
        self.rate.setKeyboardTracking(False)
        self.ignore_times = QCheckBox("Ignore the file's times")
        self.spelling, self.variables = TableOptionFields(), VariableChoice()
        for signal in (self.rate.valueChanged, self.ignore_times.toggled, self.spelling.changed):
            signal.connect(self.changed)
        self.variables.changed.connect(self._chosen.clear)
        self.variables.changed.connect(self.changed)
        rows = ((title, self.roles[role]) for role, title in _ROLES.items())
        channels = label("CHANNELS", "caption"), form(*rows, ("Rate", self.rate))
        self._signals = panel(column(*channels, self.ignore_times, spacing=6))
        self.setLayout(column(self.variables, self._signals, self.spelling, spacing=6))

    def options(self) -> ReadOptions:
        """Return what was chosen."""
        return ReadOptions(
            rate_hz=self.rate.value() or None,
            time=NONE if self.ignore_times.isChecked() else None,
            variables=self.variables.value(),
            **self._chosen,
            **self.spelling.values(),
        )

    def offer(self, reader: SignalReader) -> None:
        """List what a file holds."""
        self.variables.offer(reader.variables, reader.variables_read)
        titles = {str(signal.number): signal.name for signal in reader.columns}
        for role, box in self.roles.items():
            fill(box, {NONE: "None", **titles}, self._chosen.get(role))
        self._signals.setVisible(bool(titles))

    def show_roles(self, info: StreamInfo) -> None:
        """Show the roles that the file's signals were given."""
        for role, box in self.roles.items():
            place = info.column(role)
            box.setCurrentIndex(0 if place is None else place + 1)

    def ask(self, error: AmbiguousInputError) -> str:
        """Bring up the field that settles a question, and return advice."""
        if error.option == "variables":
            self.variables.offer(error.choices)
            return "Tick the signals in the list."
        if error.option in ("rate_hz", "time"):
            self.rate.setFocus()
            return "Enter the rate" + (", and ignore the times." if error.option == "time" else ".")
        if error.option in self.roles:
            return "Choose under “Channels”."
        return self.spelling.ask(error)

    def _choose(self, role: Role) -> None:
        number = self.roles[role].currentData()
        # A signal has one role, so it gives up the one that it had.
        for other, box in self.roles.items():
            if box.currentData() == number != NONE:
                self._chosen[other] = NONE
        self._chosen[role] = number
        self.roles_changed.emit()
