"""Imports a recording, with a preview and a choice of channels."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np
from PySide6.QtCore import QDateTime, Qt
from PySide6.QtWidgets import QCheckBox, QDateTimeEdit, QLayout, QLineEdit, QSlider, QWidget

from pulsebench.acquisition.errors import AmbiguousInputError
from pulsebench.acquisition.formats.limits import RATE_LIMITS_HZ
from pulsebench.acquisition.formats.options import NONE, ReadOptions
from pulsebench.acquisition.formats.readers import open_reader
from pulsebench.acquisition.formats.roles import assign_roles
from pulsebench.acquisition.formats.signal_reader import SignalReader
from pulsebench.acquisition.formats.signals import SignalFile
from pulsebench.acquisition.records import Subject
from pulsebench.acquisition.stream import Role
from pulsebench.app.edits.wording import length_text
from pulsebench.app.errors import EXPECTED_ERRORS, explain
from pulsebench.app.file_names import new_session_path
from pulsebench.app.ui.context import Context
from pulsebench.app.ui.files.calibrating_choice import CalibratingChoice
from pulsebench.app.ui.files.previews import PreviewSignal, SignalPreview
from pulsebench.app.ui.files.table_options import TableOptionFields
from pulsebench.app.ui.files.variable_choice import VariableChoice
from pulsebench.app.ui.files.work_dialog import (
    WorkDialog,
    form,
    side_panel,
    without_flags,
)
from pulsebench.app.ui.widgets.basic import Grow, column, label, row
from pulsebench.app.ui.widgets.fields import NumberField, combo, fill
from pulsebench.app.wording import counted
from pulsebench.app.workflows.files.importing import Imported, store_file

_ROLES = {Role.ECG: "ECG", Role.PPG: "PPG", Role.PPG2: "Second PPG", Role.ABP: "Arterial line"}
_PREVIEW_S = 8
_MOST_LANES = 4


class ImportDialog(WorkDialog):
    """Reads a file, asks what it leaves open, and stores it.

    Attributes
    ----------
    session_path
        The new session, once it is made.
    """

    def __init__(
        self,
        parent: QWidget | None,
        context: Context,
        path: Path,
        title: str = "Import a recording",
    ) -> None:
        super().__init__(parent, context, title, "Import")
        self.session_path: Path | None = None
        self._path = path
        self._reader: SignalReader | None = None
        self._read_with: ReadOptions | None = None
        self._notes: list[str] = []
        self._make_fields()
        self._lay_out()
        self.finished.connect(self._release)
        self.subject.setFocus()
        self._read()

    def is_ready(self) -> bool:
        if self.session_path:
            return True
        return bool(self._reader and self.subject.text().strip() and not self._role_problem())

    def lacks_subject(self) -> bool:
        """Whether a subject code is all that is still to be given."""
        return bool(self._reader) and not self.subject.text().strip()

    def refresh(self) -> None:
        super().refresh()
        self.lack.setVisible(self.lacks_subject())

    def go(self) -> None:
        if self.session_path:
            self.accept()
            return
        if not (self._reader and self.is_ready()):
            return
        chosen = {str(role): box.currentData() for role, box in self.roles.items()}
        file = SignalFile(self._path, self._reader, ReadOptions(**chosen))
        subject, start = Subject(self.subject.text().strip()), self._chosen_start()
        calibrate = self.calibrating.value()
        out = new_session_path(
            self.context.settings.study_folder, subject.code, start or file.started_at
        )
        self.work(
            lambda progress: store_file(file, out, subject, start, progress, calibrate),
            "Importing",
            lambda imported: self._imported(out, imported, len(file.warnings)),
        )

    def fail(self, error: Exception) -> None:
        advice = ""
        if isinstance(error, AmbiguousInputError):
            advice = self.choices.ask(error)
            if error.option in ("rate_hz", "time"):
                untick = ", and untick the times" if error.option == "time" else ""
                advice = f"Enter the sampling rate{untick}."
                self.rate.setFocus()
                self.rate.selectAll()
            elif error.option == "variables":
                self.variables.offer(error.choices)
                advice = "Tick the signals under “Variables”."
        self.banner.say(f"{without_flags(explain(error), self._path)} {advice}".strip(), "warning")

    def _make_fields(self) -> None:
        self.subject = QLineEdit(placeholderText="A code such as S01, never a name")
        self.subject.textChanged.connect(self.refresh)
        self.lack = label("Give a subject code to import.", "muted")
        self.start = QDateTimeEdit(QDateTime.currentDateTime())
        self.start.setDisplayFormat("yyyy-MM-dd HH:mm:ss")
        self.start.setEnabled(False)
        self.start_known = QCheckBox()
        self.start_known.setToolTip("The start places cuff readings that have clock times")
        self.start_known.setAccessibleName("The start time is known")
        self.start_known.toggled.connect(self.start.setEnabled)
        self.roles = {role: combo({NONE: "None"}) for role in _ROLES}
        for box in self.roles.values():
            box.activated.connect(self._roles_changed)
        self.rate = NumberField(suffix=" Hz", decimals=3, maximum=RATE_LIMITS_HZ[1])
        self.rate.setSpecialValueText("From the file")
        self.rate.setKeyboardTracking(False)
        self.rate.valueChanged.connect(self._read)
        self.use_times = QCheckBox("Use the file's times to find gaps")
        self.use_times.setChecked(True)
        self.use_times.toggled.connect(self._read)
        self.choices = TableOptionFields()
        self.choices.changed.connect(self._read)
        self.variables = VariableChoice()
        self.variables.changed.connect(self._forget_roles)
        self.variables.changed.connect(self._read)
        self.calibrating = CalibratingChoice(self._recordings())
        self.preview = SignalPreview()
        self.position = QSlider(Qt.Orientation.Horizontal)
        self.position.setPageStep(_PREVIEW_S)
        self.position.setMaximum(0)
        self.position.setAccessibleName("Place of the preview in the recording")
        self.position.valueChanged.connect(self._show_preview)

    def _recordings(self) -> list[Path]:
        return [self._path]

    def _session_fields(self) -> QLayout:
        start = row(self.start_known, Grow(self.start), spacing=4)
        return form(("Subject", self.subject), ("Start", start))

    def _view(self) -> QLayout:
        return column(Grow(self.preview), self.position)

    def _given_roles(self) -> Mapping[Role, str]:
        """Return the roles that are settled before the file is read."""
        return {}

    def _lay_out(self) -> None:
        side = side_panel(
            label("SESSION", "caption"),
            self._session_fields(),
            6,
            self.calibrating,
            self.variables,
            label("CHANNELS", "caption"),
            form(*((title, self.roles[role]) for role, title in _ROLES.items())),
            6,
            label("READING THE FILE", "caption"),
            form(("Rate", self.rate)),
            self.use_times,
            self.choices,
        )
        self.body.setLayout(row(side, Grow(self._view()), spacing=16))
        self.footer.insertWidget(self.footer.indexOf(self.cancel_button), self.lack)
        self.resize(1020, 640)

    def _forget_roles(self) -> None:
        # Other variables give other signals the same numbers.
        for box in self.roles.values():
            fill(box, {NONE: "None"}, NONE)

    def _read(self) -> None:
        time = None if self.use_times.isChecked() else NONE
        options = ReadOptions(rate_hz=self.rate.value() or None, time=time, **self.choices.values())
        options = replace(options, variables=self.variables.value())
        if options == self._read_with or self.busy:
            return
        self._read_with = options
        self._release()
        self.subtitle.setText(self._path.name)
        self.banner.say("")
        self._show_preview()
        self.work(
            lambda progress: open_reader(self._path, options, progress), "Reading", self._loaded
        )

    def _loaded(self, reader: SignalReader) -> None:
        self._reader = reader
        self.variables.offer(reader.variables, reader.variables_read)
        duration_s = reader.sample_count / reader.rate_hz
        facts = [
            self._path.name,
            f"{length_text(duration_s)} at {reader.rate_hz:g} Hz",
            counted(len(reader.columns), "signal"),
            *(f"further source {stream.name}" for stream in reader.further[:3]),
            *["simulated data"] * reader.simulated,
        ]
        self.subtitle.setText("  ·  ".join(facts))
        try:
            roles, notes = assign_roles(self._path, reader.columns, self._given_roles())
        except AmbiguousInputError as error:
            roles, notes = [Role.OTHER] * len(reader.columns), [explain(error)]
        self._notes = [without_flags(note, self._path) for note in (*reader.warnings, *notes)]
        titles = {str(c.number): c.name for c in reader.columns}
        usual = {role: str(c.number) for role, c in zip(roles, reader.columns, strict=True)}
        for role, box in self.roles.items():
            # What the user chose outlasts reading the file again.
            chosen = box.currentData() if box.count() > 1 else usual.get(role)
            elsewhere = (f"From {s.name}" for s in reader.further if role in s.roles)
            fill(box, {NONE: next(elsewhere, "None"), **titles}, chosen)
        if reader.started_at:
            self.start.setDateTime(self._shown(reader.started_at))
            self.start_known.setChecked(True)
        self.position.setMaximum(max(int(duration_s) - _PREVIEW_S, 0))
        self._roles_changed()

    def _role_problem(self) -> str:
        chosen = {role: box.currentData() for role, box in self.roles.items()}
        numbers = [number for number in chosen.values() if number != NONE]
        if len(set(numbers)) < len(numbers):
            return "One signal is chosen twice. Give each channel its own."
        if chosen[Role.ECG] == chosen[Role.PPG] == NONE:
            return "Which signal is the ECG, and which the PPG? Choose at least one under Channels."
        return ""

    def _roles_changed(self) -> None:
        problem = self._role_problem()
        self.banner.say(problem or " ".join(self._notes[:4]), "warning" if problem else "info")
        self._show_preview()
        self.refresh()

    def _show_preview(self) -> None:
        reader = self._reader
        if reader is None:
            self.preview.show_lanes(np.empty(0), ())
            return
        start = round(self.position.value() * reader.rate_hz)
        try:
            samples = reader.read(start, start + round(_PREVIEW_S * reader.rate_hz) + 1)
        except EXPECTED_ERRORS as error:
            self.fail(error)
            return
        roles = {box.currentData(): role for role, box in self.roles.items()}
        lanes = []
        for values, signal in zip(samples.T, reader.columns, strict=True):
            role = roles.get(str(signal.number), Role.OTHER)
            unit = f" ({signal.unit})" if signal.unit and signal.unit not in signal.name else ""
            prefix = f"{_ROLES[role]}  ·  " if _ROLES.get(role, signal.name) != signal.name else ""
            lanes.append(PreviewSignal(f"{prefix}{signal.name}{unit}", role, values))
        lanes.sort(key=lambda lane: list(Role).index(Role(lane.role)))
        times_s = (start + np.arange(len(samples))) / reader.rate_hz
        self.preview.show_lanes(times_s, lanes[:_MOST_LANES] if len(samples) else ())

    def _chosen_start(self) -> datetime | None:
        """Return a start that the user typed; None leaves the file's own, to its last digit."""
        own = self._reader and self._reader.started_at
        if not self.start_known.isChecked() or (own and self._shown(own) == self.start.dateTime()):
            return None
        return datetime.fromisoformat(self.start.dateTime().toString("yyyy-MM-ddTHH:mm:ss"))

    @staticmethod
    def _shown(moment: datetime) -> QDateTime:
        return QDateTime(*moment.timetuple()[:6])

    def _imported(self, out: Path, imported: Imported, seen: int) -> None:
        self.session_path = out
        self.context.study_changed.emit()
        if news := imported.warnings[seen:]:
            self.conclude(f"Imported. {' '.join(map(without_flags, news))}", "Open")
        else:
            self.accept()

    def _release(self) -> None:
        if self._reader:
            self._reader.close()
        self._reader = None
