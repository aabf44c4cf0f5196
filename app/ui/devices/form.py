"""The form for one device: the kinds on offer, its address and its options."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QComboBox, QFileDialog, QGridLayout, QLineEdit, QWidget

from pulsebench.acquisition.cuffs.drivers import DRIVERS as CUFF_DRIVERS
from pulsebench.acquisition.errors import DeviceError
from pulsebench.acquisition.options import Driver, Option
from pulsebench.acquisition.recorders.drivers import DRIVERS as RECORDER_DRIVERS
from pulsebench.acquisition.recorders.rig_options import SIGNAL_NAMES, rate_option
from pulsebench.acquisition.spec import Spec
from pulsebench.app.errors import WorkflowError
from pulsebench.app.ui.widgets.basic import button, column, label, panel, row
from pulsebench.app.ui.widgets.fields import fill
from pulsebench.app.workflows.discovery import Found

_OPTIONS_IN_A_ROW = 3


@dataclass(frozen=True)
class DeviceKind:
    """One entry of a list of recorders or cuffs. ``name`` is its driver in a specification."""

    name: str
    title: str
    help: str
    options: tuple[Option, ...] = ()
    serial: bool = False
    bluetooth: bool = False
    file: bool = False

    @property
    def address_label(self) -> str:
        """What its address is; empty if it has none."""
        if self.serial:
            return "Port or Bluetooth address" if self.bluetooth else "Port"
        return "Bluetooth address" if self.bluetooth else "File" if self.file else ""

    def could_be(self, found: Found) -> bool:
        """Whether a device of this kind could be at that address."""
        return self.bluetooth if found.is_bluetooth else self.serial


def _of_driver(driver: Driver[Any]) -> DeviceKind:
    return DeviceKind(
        driver.name, driver.title, driver.help, driver.options, driver.serial, driver.bluetooth
    )


_SIMULATOR = DeviceKind(
    "simulator",
    "Simulator",
    "A made-up volunteer with a cuff, for learning PulseBench. It says nothing about accuracy.",
    (
        Option("ppgs", "PPG sensors", "Two give a transit time.", "1", {"1": "One", "2": "Two"}),
        Option("mains", "Mains hum", "Added to the ECG.", "50", {"50": "50 Hz", "60": "60 Hz"}),
    ),
)
_REPLAY = DeviceKind(
    "replay",
    "Replay a file",
    "Plays a session or a WFDB, EDF or CSV recording as if it were live.",
    (
        *(
            Option(str(role), f"{name} channel", "Its name, or its number from 1.", unset="By name")
            for role, name in SIGNAL_NAMES.items()
        ),
        Option("rate", "Sampling rate", rate_option().help, unit="Hz", unset="From the file"),
    ),
    file=True,
)
RECORDERS = (*map(_of_driver, RECORDER_DRIVERS.values()), _SIMULATOR, _REPLAY)
CUFFS = (
    DeviceKind(
        "",
        "No connected cuff",
        "Type each reading as you take it, or import them afterwards, as for a CardioSens. "
        "The simulator, and a replay that has readings, bring their own cuff.",
    ),
    DeviceKind("none", "Typed readings only", "Even with the simulator or a replay."),
    *map(_of_driver, CUFF_DRIVERS.values()),
)


def _entry(found: Found) -> str:
    """People know a port by its address, and a Bluetooth device by its name."""
    parts = (found.name, found.address) if found.is_bluetooth else (found.address, found.name)
    return " · ".join(filter(None, parts))


def _captioned(caption: str, field: QWidget) -> QWidget:
    field.setAccessibleName(caption)
    return panel(column(label(caption, "caption"), field, spacing=3))


class DeviceForm(QWidget):
    """Edits a specification. Each kind keeps its own entries while another is shown.

    Attributes
    ----------
    fields
        The editor of each option of the kind that is shown.
    """

    changed = Signal()

    def __init__(self, kinds: Sequence[DeviceKind], spec: str) -> None:
        super().__init__()
        self._kinds = kinds
        self._found: list[Found] = []
        self.fields: dict[str, QComboBox | QLineEdit] = {}
        try:
            stored = Spec.parse(spec)
        except DeviceError:
            stored = Spec("")
        self._drafts = {stored.driver: stored}
        self.kind = next((kind for kind in kinds if kind.name == stored.driver), kinds[0])
        self.setLayout(self._build())
        self._show_kind()
        self.kind_box.currentIndexChanged.connect(self._change_kind)
        self.address_box.editTextChanged.connect(self.changed)

    def _build(self) -> QGridLayout:
        self.kind_box = QComboBox()
        self.kind_box.addItems([kind.title for kind in self._kinds])
        self.kind_box.setCurrentIndex(self._kinds.index(self.kind))
        self.address_box = QComboBox(editable=True)
        self.address_box.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)
        self.address_box.setSizeAdjustPolicy(
            QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
        )
        self._address_caption = label("", "caption")
        self._browse = button("Choose…", self._choose_file)
        self._address = panel(
            column(self._address_caption, row(self.address_box, self._browse), spacing=3)
        )
        policy = self._address.sizePolicy()
        policy.setRetainSizeWhenHidden(True)
        self._address.setSizePolicy(policy)
        self._help = label("", "muted", wrap=True)
        self._help.setAlignment(Qt.AlignmentFlag.AlignTop)
        self._options = QGridLayout()
        self._options.setSpacing(8)
        for place in range(_OPTIONS_IN_A_ROW):
            self._options.setColumnStretch(place, 1)
        layout = QGridLayout()
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(8)
        layout.addWidget(_captioned("Kind", self.kind_box), 0, 0)
        layout.addWidget(self._address, 0, 1)
        layout.addWidget(self._help, 1, 0, 1, 2)
        layout.addLayout(self._options, 2, 0, 1, 2)
        layout.setColumnStretch(1, 1)
        layout.setRowStretch(3, 1)
        return layout

    @property
    def address(self) -> str:
        """The address as entered, without the name that a scan put beside it."""
        text = self.address_box.currentText()
        return next((f.address for f in self._found if _entry(f) == text), text.strip())

    def spec(self) -> str:
        """Return the specification, or raise an error that says what to mend."""
        draft = self._draft()
        if self.kind.address_label and not draft.address:
            wanted = self.kind.address_label
            raise WorkflowError(f"{self.kind.title}: choose the {wanted[0].lower()}{wanted[1:]}.")
        options = dict(draft.options)
        for option in self.kind.options:
            if option.name in options:
                try:
                    options[option.name] = option.checked(options[option.name])
                except DeviceError as error:
                    self.fields[option.name].setFocus()
                    raise WorkflowError(f"{option.label}: {error}") from error
        return str(Spec(draft.driver, draft.address, options))

    def show_found(self, found: list[Found]) -> None:
        """Offer what a scan has found, leaving alone an address that is already there."""
        address, self._found = self.address, found
        self._list_addresses(address)

    def _draft(self) -> Spec:
        # Options that only a specification can give are kept as they were.
        options = dict(self._drafts.get(self.kind.name, Spec("")).options)
        for option in self.kind.options:
            field = self.fields[option.name]
            value = field.currentData() if isinstance(field, QComboBox) else field.text().strip()
            options[option.name] = "" if value == option.default else value
        return Spec(self.kind.name, self.address, {k: v for k, v in options.items() if v})

    def _change_kind(self, index: int) -> None:
        self._drafts[self.kind.name] = self._draft()
        self.kind = self._kinds[index]
        self._show_kind()
        self.changed.emit()

    def _show_kind(self) -> None:
        kind, draft = self.kind, self._drafts.get(self.kind.name, Spec(""))
        self._help.setText(kind.help)
        self._address_caption.setText(kind.address_label)
        self.address_box.setAccessibleName(kind.address_label)
        self._address.setVisible(bool(kind.address_label))
        self._browse.setVisible(kind.file)
        while (item := self._options.takeAt(0)) and (old := item.widget()):
            old.hide()
            old.deleteLater()
        self.fields = {}
        previous: QWidget = self._browse
        for place, option in enumerate(kind.options):
            field = self._field(option, draft.options.get(option.name, option.default))
            caption = f"{option.label} ({option.unit})" if option.unit else option.label
            self._options.addWidget(_captioned(caption, field), *divmod(place, _OPTIONS_IN_A_ROW))
            QWidget.setTabOrder(previous, field)
            self.fields[option.name] = previous = field
        self._list_addresses(draft.address)

    def _field(self, option: Option, value: str) -> QComboBox | QLineEdit:
        field: QComboBox | QLineEdit
        if option.choices is None:
            field = QLineEdit(value, placeholderText=option.unset or option.default)
            field.textChanged.connect(self.changed)
        else:
            field = QComboBox()
            fill(field, option.choices, value)
            field.currentIndexChanged.connect(self.changed)
        field.setToolTip(option.help)
        return field

    def _list_addresses(self, address: str) -> None:
        fitting = [found for found in self._found if self.kind.could_be(found)]
        fitting.sort(key=lambda found: found.driver != self.kind.name)
        if not address and fitting and fitting[0].driver == self.kind.name:
            address = fitting[0].address
        texts = {f.address: _entry(f) for f in fitting}
        self.address_box.blockSignals(True)
        self.address_box.clear()
        self.address_box.addItems(list(texts.values()))
        self.address_box.setEditText(texts.get(address, address))
        self.address_box.blockSignals(False)
        if (editor := self.address_box.lineEdit()) is not None:
            editor.setPlaceholderText("Choose or type" if fitting else "")
            if not self.kind.file:
                editor.setCursorPosition(0)

    def _choose_file(self) -> None:
        path, _ = QFileDialog.getOpenFileName(self, "Replay a recording", self.address)
        if path:
            self.address_box.setEditText(path)
