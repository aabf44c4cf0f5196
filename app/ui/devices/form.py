"""The form for one device: its kind, its address and its options."""

from collections.abc import Sequence

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import QComboBox, QFileDialog, QGridLayout, QLineEdit, QSizePolicy, QWidget

from pulsebench.acquisition.errors import DeviceError
from pulsebench.acquisition.options import Option
from pulsebench.acquisition.recorders.rig_options import UNUSED
from pulsebench.acquisition.spec import Spec
from pulsebench.app.errors import WorkflowError
from pulsebench.app.ui.devices.kinds import DeviceKind
from pulsebench.app.ui.widgets.basic import button, column, label, panel, row
from pulsebench.app.ui.widgets.fields import fill
from pulsebench.app.workflows.discovery import Found


def _entry(found: Found) -> str:
    """People know a port by its address, and a Bluetooth device by its name."""
    parts = (found.name, found.address) if found.is_bluetooth else (found.address, found.name)
    return " · ".join(filter(None, parts))


def _captioned(caption: str, field: QWidget) -> QWidget:
    field.setAccessibleName(caption)
    return panel(column(label(caption, "caption"), field, spacing=3))


class DeviceForm(QWidget):
    """Edits a specification. Each kind keeps its own entries while another is shown.

    Parameters
    ----------
    kinds, spec, columns
        Those on offer, what it starts with, and how many options stand in a row.

    Attributes
    ----------
    fields
        The editor of each option of the kind that is shown.
    """

    changed = Signal()
    #: The user has asked for the network to be searched.
    streams_wanted = Signal()

    def __init__(self, kinds: Sequence[DeviceKind], spec: str, columns: int = 3) -> None:
        super().__init__()
        self._kinds, self._columns = kinds, columns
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
        self.changed.connect(self._show_needed)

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
        self.find_button = button(
            "Find streams", self.streams_wanted.emit, tip="Ask the local network"
        )
        self._address = panel(
            column(
                self._address_caption,
                row(self.address_box, self._browse, self.find_button),
                spacing=3,
            )
        )
        policy = self._address.sizePolicy()
        policy.setRetainSizeWhenHidden(True)
        self._address.setSizePolicy(policy)
        self._help = label("", "muted", wrap=True)
        self._help.setAlignment(Qt.AlignmentFlag.AlignTop)
        self._options = QGridLayout()
        self._options.setSpacing(8)
        for place in range(self._columns):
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
            value = self._value(option.name) if self._is_needed(option) else ""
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
        self.find_button.setVisible(kind.network)
        while (item := self._options.takeAt(0)) and (old := item.widget()):
            old.hide()
            old.deleteLater()
        self.fields = {}
        previous: QWidget = self.find_button
        for place, option in enumerate(kind.options):
            field = self._field(option, draft.options.get(option.name, option.default))
            caption = f"{option.label} ({option.unit})" if option.unit else option.label
            self._options.addWidget(_captioned(caption, field), *divmod(place, self._columns))
            QWidget.setTabOrder(previous, field)
            self.fields[option.name] = previous = field
        self._list_addresses(draft.address)
        self._show_needed()

    def _value(self, name: str) -> str:
        field = self.fields[name]
        return field.currentData() if isinstance(field, QComboBox) else field.text().strip()

    def _is_needed(self, option: Option) -> bool:
        return not option.needs or self._value(option.needs).lower() not in ("", UNUSED)

    def _show_needed(self) -> None:
        for option in self.kind.options:
            if cell := self.fields[option.name].parentWidget():
                cell.setVisible(self._is_needed(option))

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
        field.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        return field

    def _list_addresses(self, address: str) -> None:
        fitting = [found for found in self._found if self.kind.could_be(found)]
        fitting.sort(key=lambda found: found.driver != self.kind.name)
        # A stream may be another volunteer's, so it is never chosen for the user.
        if not (address or self.kind.network) and fitting and fitting[0].driver == self.kind.name:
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
