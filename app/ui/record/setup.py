"""The bar above the traces: devices, subject, protocol and estimator, and the record button."""

from dataclasses import replace

from PySide6.QtCore import Qt
from PySide6.QtGui import QStandardItemModel
from PySide6.QtWidgets import QBoxLayout, QLineEdit, QWidget

from pulsebench.acquisition.protocol import Protocol
from pulsebench.acquisition.records import Subject
from pulsebench.acquisition.session.session import Session
from pulsebench.app.analysis.catalog import ModelEntry, available_models
from pulsebench.app.analysis.personal import estimator_for, personal_in
from pulsebench.app.errors import EXPECTED_ERRORS
from pulsebench.app.file_names import new_session_path
from pulsebench.app.ui.context import Context
from pulsebench.app.ui.record.controller import Controller, State
from pulsebench.app.ui.record.protocol_editor import ProtocolEditor
from pulsebench.app.ui.widgets.basic import button, column, label, row, set_role
from pulsebench.app.ui.widgets.fields import ChoiceField, fill
from pulsebench.app.ui.widgets.messages import confirm, show_error
from pulsebench.app.ui.widgets.subject import SubjectDialog
from pulsebench.app.workflows.live.monitor import Monitor
from pulsebench.app.workflows.live.protocols import protocol_files, resolve_protocol, title_of
from pulsebench.app.workflows.live.rig import Rig


class SetupBar(QWidget):
    """Gathers the operator's choices and hands them to the controller."""

    def __init__(self, context: Context, controller: Controller) -> None:
        super().__init__()
        self._context, self._controller = context, controller
        self._details: Subject | None = None
        self._details_recorded = False
        self.devices = button("", self.choose_devices, tip="Choose and test devices (Ctrl+D)")
        self.devices.setFixedWidth(250)
        self.code = QLineEdit(placeholderText="e.g. S01", maxLength=64)
        self.code.setFixedWidth(100)
        self.code.setAccessibleName("Subject code")
        self._more = button("Details…", self._ask_details, tip="Age, sex, size, arms, posture")
        # After a click it would keep the keys, and a stray Space would open the dialog again.
        self._more.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.protocols, self.models = _choices("Protocol", 290), _choices("Estimator", 260)
        self._edit = button("Edit…", self._edit_protocol, tip="Edit this protocol, or make one")
        self.start = button("Start (F6)", self.start_protocol, tip="Start this protocol now")
        for passing in (self._edit, self.start):
            passing.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.preview = button("Preview", self.toggle_preview, tip="Look without saving (Ctrl+P)")
        self.record = button("Record", self.toggle_recording, "primary", "Record or stop (Ctrl+R)")
        self.record.setFixedWidth(110)
        self.setLayout(
            row(
                _field("DEVICES", self.devices),
                _field("SUBJECT CODE", self.code, self._more),
                _field("PROTOCOL", self.protocols, self._edit, self.start),
                _field("ESTIMATOR", self.models),
                None,
                _field("", self.preview, self.record),
                spacing=16,
            )
        )
        self._list_protocols(context.settings.protocol)
        self._show_models([])
        self.protocols.activated.connect(self._remember_protocol)
        self.models.activated.connect(lambda: context.choose_model(self.models.currentData()))
        self.code.textChanged.connect(self._describe_preview)
        self.code.textChanged.connect(self._take_own_slopes)
        context.model_chosen.connect(self._take_model)
        context.subject_corrected.connect(self._follow_correction)
        context.study_changed.connect(self._take_own_slopes)
        context.study_changed.connect(self.list_models)
        controller.changed.connect(self.refresh)
        self.refresh()

    def refresh(self) -> None:
        """Enable what the state allows."""
        state, rig = self._controller.state, self._controller.rig
        choosing = state in (State.IDLE, State.PREVIEW)
        for widget in (self.devices, self.code):
            widget.setEnabled(choosing)
        self.refresh_protocol()
        self._more.setEnabled(choosing or state is State.RECORDING)
        self._describe_preview()
        summary = self.fontMetrics().elidedText(rig.summary, Qt.TextElideMode.ElideRight, 215)
        self.devices.setText(summary.replace("&", "&&"))
        texts = {State.PREVIEW: "End preview", State.CONNECTING: "Cancel"}
        self.preview.setText(texts.get(state, "Preview"))
        self.preview.setVisible(choosing or state is State.CONNECTING)
        texts = {State.RECORDING: "■  Stop", State.STOPPING: "Closing…"}
        self.record.setText(texts.get(state, "●  Record"))
        self.record.setEnabled(choosing or state is State.RECORDING)
        set_role(self.record, "danger" if state is State.RECORDING else "primary")

    def refresh_protocol(self) -> None:
        """Allow a protocol to be chosen unless one is under way, and to be started if recording."""
        state, monitor = self._controller.state, self._controller.monitor
        run = monitor.run if monitor and state is State.RECORDING else None
        can_start = bool(run and not run.is_under_way)
        choosing = state in (State.IDLE, State.PREVIEW)
        self.protocols.setEnabled(can_start or choosing)
        # While recording, a digit typed into the editor's table would begin a cuff reading.
        self._edit.setEnabled(choosing)
        self._edit.setVisible(not can_start)
        self.start.setVisible(can_start)

    def start_protocol(self) -> None:
        """Start the chosen protocol in the recording that is under way, or offer the choice."""
        monitor = self._controller.monitor
        if not monitor or self.start.isHidden():
            return
        try:
            if protocol := self._protocol():
                monitor.start_protocol(protocol)
            else:
                self.protocols.showPopup()
        except EXPECTED_ERRORS as error:
            show_error(self, "The protocol was not started", error)
        self.refresh_protocol()

    def toggle_preview(self) -> None:
        """Start or end the preview."""
        if self._controller.state is State.IDLE:
            self._controller.preview()
        elif self._controller.state is not State.RECORDING:
            self._controller.stop()

    def toggle_recording(self) -> None:
        """Start the recording, or stop it; that asks first while a protocol is under way."""
        controller, monitor = self._controller, self._controller.monitor
        if controller.state is State.RECORDING and monitor:
            unfinished = monitor.run and monitor.run.is_under_way
            question = "The protocol has not finished. What is recorded so far is kept."
            if not unfinished or confirm(self, "Stop now?", question, "Stop", "Keep recording"):
                controller.stop()
        elif controller.state in (State.IDLE, State.PREVIEW):
            if not self.code.text().strip() and not self._edit_subject():
                return
            try:
                subject, protocol = self._subject(), self._protocol()
            except EXPECTED_ERRORS as error:
                show_error(self, "Not recording", error)
            else:
                self._drop_others_slopes(subject.code)
                path = new_session_path(self._context.settings.study_folder, subject.code)
                self._details, self._details_recorded = subject, True
                controller.record(path, subject, protocol)

    def choose_devices(self) -> None:
        """Open the device dialog, after freeing the ports that a preview holds."""
        if self._controller.state is State.PREVIEW:
            self._controller.stop(then=self.choose_devices)
        elif self._controller.state is State.IDLE:
            from pulsebench.app.ui.devices.dialog import DeviceDialog

            dialog = DeviceDialog(self._context, self)
            dialog.accepted.connect(self._take_rig)
            dialog.finished.connect(self._controller.changed)  # A test may have set a hold.
            dialog.finished.connect(dialog.deleteLater)
            dialog.open()

    def list_models(self) -> None:
        """Look for estimators, in the background since that opens their files."""
        study = self._context.settings.study_folder
        task = self._context.tasks.start(lambda _: available_models(study))
        task.succeeded.connect(self._show_models)

    def _take_rig(self) -> None:
        self._controller.rig = Rig.remembered(self._context.settings)
        self._controller.preview()

    def _take_model(self, name: str) -> None:
        # A model chosen in the Study workspace is for the next recording, not the one under way.
        if self._controller.state is State.RECORDING and name != self.models.currentData():
            self._controller.model_name = name
        else:
            self._controller.use_model(name)
            self.list_models()

    def _take_own_slopes(self) -> None:
        """Choose the slopes that the study keeps for the typed code, and nobody else's."""
        if self._controller.state not in (State.IDLE, State.PREVIEW):
            return
        chosen = self._controller.model_name
        name = estimator_for(self.code.text(), chosen, self._context.settings.study_folder)
        if name != chosen:
            self._take_model(name)

    def _drop_others_slopes(self, code: str) -> None:
        if (chosen := personal_in(self._controller.model_name)) and not chosen.is_for(code):
            self._take_own_slopes()

    def _show_models(self, entries: list[ModelEntry]) -> None:
        monitor, chosen = self._controller.monitor, self._controller.model_name
        if self._controller.state is State.RECORDING and monitor and self.models.count() > 1:
            return
        if chosen not in (entry.name for entry in entries):
            entries = [*entries, ModelEntry(chosen, chosen.rpartition("/")[2].capitalize(), ())]
        self.models.clear()
        for index, entry in enumerate(entries):
            self.models.addItem(entry.title + ("" if entry.usable else " (not ready)"), entry.name)
            self.models.setItemData(index, entry.problem, Qt.ItemDataRole.ToolTipRole)
            if isinstance(items := self.models.model(), QStandardItemModel):
                items.item(index).setEnabled(entry.usable)
        self.models.setCurrentIndex(self.models.findData(chosen))

    def _list_protocols(self, chosen: str) -> None:
        titles = {name: title_of(path) for name, path in protocol_files().items()}
        in_order = dict(sorted(titles.items(), key=lambda item: item[1].casefold()))
        fill(self.protocols, {"": "None: record freely", **in_order}, chosen)

    def _remember_protocol(self) -> None:
        self._context.settings.update(protocol=self.protocols.currentData())

    def _protocol(self) -> Protocol | None:
        name = self.protocols.currentData()
        return resolve_protocol(name) if name else None

    def _edit_protocol(self) -> None:
        try:
            editor = ProtocolEditor(self.protocols.currentData(), self)
        except EXPECTED_ERRORS as error:
            show_error(self, "Cannot open the protocol", error)
            return
        if editor.exec():
            self._list_protocols(editor.name)
            self._remember_protocol()
        editor.deleteLater()

    def _subject(self) -> Subject:
        """Return the subject. Another code is another person, who keeps only the bench's set-up."""
        code, old = self.code.text().strip(), self._details
        if old and old.code == code:
            return old
        if old is None:
            return Subject(code)
        fresh = Subject(code, cuff_arm=old.cuff_arm, ppg_arm=old.ppg_arm, posture=old.posture)
        same = replace(old, code=code)
        # Details that nothing was recorded with may be this person's, under a mistyped code.
        if same != fresh and not self._details_recorded:
            question = f"You entered details for {old.code}. Are they those of {code}?"
            if confirm(self, "The same person?", question, "Keep the details", "Another person"):
                fresh = same
            self._details = fresh
        return fresh

    def _follow_correction(self, old: Subject, new: Subject) -> None:
        if self._details == old:
            self._details = new
            if self.code.text().strip() == old.code:
                self.code.setText(new.code)
            self._describe_preview()

    def _describe_preview(self) -> None:
        """Have a preview estimate for the person whose code is typed, as their recording will."""
        monitor, details = self._controller.monitor, self._details
        if monitor and self._controller.state is State.PREVIEW:
            known = details and details.code == self.code.text().strip()
            monitor.describe(details if details and known else Subject("unknown"))

    def _correct_subject(self, monitor: Monitor, session: Session) -> None:
        """Change age, sex or size during a recording. The rest is for Review."""
        details = self._details
        old = details if details and details.code == session.subject.code else session.subject
        dialog = SubjectDialog(old, self)
        for fixed in (dialog.code, dialog.cuff_arm, dialog.ppg_arm, dialog.posture, dialog.notes):
            fixed.setEnabled(False)
        if dialog.exec() and dialog.subject and dialog.subject != old:
            try:
                monitor.describe(dialog.subject)
            except EXPECTED_ERRORS as error:
                show_error(self, "The details were not changed", error)
            else:
                self._details = dialog.subject
        dialog.deleteLater()

    def _ask_details(self) -> None:
        monitor = self._controller.monitor
        if monitor and monitor.writer:
            self._correct_subject(monitor, monitor.writer.session)
        else:
            self._edit_subject()

    def _edit_subject(self) -> bool:
        dialog = SubjectDialog(self._subject() if self.code.text().strip() else None, self)
        accepted = bool(dialog.exec())
        if accepted and dialog.subject:
            self._details, self._details_recorded = dialog.subject, False
            self.code.setText(dialog.subject.code)
            self._describe_preview()
        dialog.deleteLater()
        return accepted


def _choices(name: str, width: int) -> ChoiceField:
    box = ChoiceField()
    box.setAccessibleName(name)
    box.setMaxVisibleItems(24)
    box.setMinimumWidth(170)
    box.setMaximumWidth(width)
    box.setSizeAdjustPolicy(ChoiceField.SizeAdjustPolicy.AdjustToContents)
    # After a click it would keep the keys, and an arrow key would change the choice.
    box.setFocusPolicy(Qt.FocusPolicy.TabFocus)
    return box


def _field(caption: str, *widgets: QWidget) -> QBoxLayout:
    return column(label(caption, "caption"), row(*widgets, spacing=5), spacing=3)
