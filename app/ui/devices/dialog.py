"""Choose, set up and test the recorders and the cuff."""

from pathlib import Path
from typing import Any

from PySide6.QtCore import QTimer
from PySide6.QtGui import QKeySequence, QShortcut
from PySide6.QtWidgets import QBoxLayout, QDialog, QWidget

from pulsebench.acquisition.cuffs import drivers as cuffs
from pulsebench.acquisition.cuffs.base import CuffPhase
from pulsebench.acquisition.recorders import drivers as recorders
from pulsebench.acquisition.spec import Spec
from pulsebench.app.errors import EXPECTED_ERRORS, WorkflowError, explain
from pulsebench.app.ui.context import Context
from pulsebench.app.ui.cuff_hold import ask_to_clear
from pulsebench.app.ui.devices.form import DeviceForm
from pulsebench.app.ui.devices.kinds import CUFFS, MARKERS
from pulsebench.app.ui.devices.recorder_tabs import RecorderTabs
from pulsebench.app.ui.devices.tester import CuffDisplay, Preview, Tester
from pulsebench.app.ui.widgets.basic import Grow, button, card, column, label, row
from pulsebench.app.workflows import discovery
from pulsebench.app.workflows.device_trials import CuffTrial, RecorderTrial
from pulsebench.app.workflows.discovery import Found
from pulsebench.app.workflows.live.rig import Rig

_REFRESH_MS = 50


class DeviceDialog(QDialog):
    """On accept the rig is in ``context.settings``. It closes only once its devices are let go."""

    def __init__(self, context: Context, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self.setWindowTitle("Devices")
        self._context = context
        self._ports: list[Found] = []
        self._heard: list[Found] = []
        self._streams: list[Found] = []
        self._closing_with: int | None = None
        self.recorders = RecorderTabs(Rig.remembered(context.settings).recorders)
        self.recorder = self.recorders.forms[0]
        self.markers = DeviceForm(MARKERS, context.settings.markers)
        self.cuff = DeviceForm(CUFFS, context.settings.cuff)
        self.recorder_test = Tester(context.tasks, self._recorder_trial, self)
        self.cuff_test = Tester(context.tasks, lambda: CuffTrial(self._cuff_spec()), self)
        self.setLayout(self._build())
        self.resize(1280, 680)
        self.recorders.changed.connect(self.recorder_test.stop)
        self.recorders.streams_wanted.connect(self._find_streams)
        self.markers.streams_wanted.connect(self._find_streams)
        self.cuff.changed.connect(self.cuff_test.stop)
        self.recorder_test.ended.connect(self._close_if_free)
        self.cuff_test.ended.connect(self._close_if_free)
        self.setProperty("aborts", True)  # Or the main window would add a second F12.
        QShortcut(QKeySequence("F12"), self).activated.connect(self._abort)
        self._timer = QTimer(self, interval=_REFRESH_MS)
        self._timer.timeout.connect(self._refresh)
        self._timer.start()
        self._refresh()
        self.scan()

    def _build(self) -> QBoxLayout:
        self.preview = Preview()
        self.inflate_button = button("Inflate for a test reading", self._inflate)
        self.abort_button = button("Abort", self._abort, "danger", "Deflate the cuff now (F12)")
        self.cuff_display = CuffDisplay()
        self.scan_button = button("Scan again", self.scan)
        self.scan_status = label("", "muted", wrap=True)
        self.use_button = button("Use these devices", self.accept, "primary")
        self.use_button.setDefault(True)
        recorder_row = row(self.recorder_test.button, Grow(self.recorder_test.status), spacing=12)
        recorder = column(self.recorders, recorder_row, Grow(self.preview))
        cuff_row = row(self.cuff_test.button, self.inflate_button, self.abort_button, None)
        cuff = column(label("Cuff", "heading"), self.cuff, cuff_row, self.cuff_test.status)
        cuff.addWidget(self.cuff_display, 1)
        markers = card(label("Event markers", "heading"), self.markers)
        right = column(Grow(card(cuff)), markers, spacing=12)
        cards = row(Grow(card(recorder), 3), Grow(right, 2), spacing=12)
        cancel = button("Cancel", self.reject)
        footer = row(self.scan_button, Grow(self.scan_status), cancel, self.use_button)
        return column(Grow(cards), footer, spacing=12, margin=14)

    def scan(self) -> None:
        """Look for ports, which is quick, and then listen for Bluetooth devices."""
        self.scan_button.setEnabled(False)
        self.scan_status.setText("Looking for devices…")
        task = self._context.tasks.start(lambda _: discovery.find_serial())
        task.succeeded.connect(self._show_ports)
        task.ended.connect(self._scan_bluetooth)

    def _show_ports(self, ports: list[Found]) -> None:
        self._ports = ports
        self._offer()

    def _offer(self) -> None:
        for form in (self.recorders, self.cuff, self.markers):
            form.show_found(self._ports + self._heard + self._streams)

    def _find_streams(self) -> None:
        self.scan_status.setText("Asking the network for streams…")
        task = self._context.tasks.start(lambda _: discovery.find_lsl())
        task.succeeded.connect(self._show_streams)
        task.failed.connect(self._show_search_failure)

    def _show_search_failure(self, error: Exception) -> None:
        self.scan_status.setText(explain(error))

    def _show_streams(self, streams: list[Found]) -> None:
        self._streams = streams
        self._offer()
        advice = "Choose from the list." if streams else "Start the sender, and check the firewall."
        self.scan_status.setText(f"Found {_counted(len(streams), 'stream')}. {advice}")

    def _scan_bluetooth(self) -> None:
        if self._closing_with is None:
            task = self._context.tasks.start(lambda _: discovery.find_bluetooth(discovery.SCAN_S))
            task.succeeded.connect(self._show_bluetooth)
            task.failed.connect(self._show_scan_failure)

    def _show_scan_failure(self, error: Exception) -> None:
        self._show_bluetooth(([], explain(error)))

    def _show_bluetooth(self, result: tuple[list[Found], str]) -> None:
        heard, problem = result
        self._heard = heard
        self._offer()
        ports = _counted(len(self._ports), "serial port")
        radio = f". {problem}" if problem else f" and {_counted(len(heard), 'Bluetooth device')}."
        self.scan_status.setText(f"Found {ports}{radio}")
        self.scan_button.setEnabled(True)

    def _recorder_trial(self) -> RecorderTrial:
        form = self.recorders.shown
        first = "" if form is self.recorder else self.recorder.kind.name
        return RecorderTrial(self._recorder_spec(form), first)

    def _recorder_spec(self, form: DeviceForm) -> str:
        try:
            return self._checked_recorder(form)
        except EXPECTED_ERRORS:
            self.recorders.show_form(form)
            raise

    def _checked_recorder(self, form: DeviceForm) -> str:
        spec = Spec.parse(text := form.spec())
        if spec.driver in recorders.DRIVERS:
            recorders.make_recorder(spec)
        elif form.kind.file and not Path(spec.address).is_file():
            raise WorkflowError(f"There is no file {spec.address}. Choose the recording to replay.")
        return text

    def _cuff_spec(self) -> str:
        spec = Spec.parse(text := self.cuff.spec())
        if spec.driver in cuffs.DRIVERS:
            cuffs.make_cuff(spec)
            if spec.address in (form.address for form in self.recorders.forms):
                raise WorkflowError("The cuff and the recorder cannot share one port.")
        return text

    def _inflate(self) -> None:
        if (trial := self.cuff_test.trial) is None:
            return
        hold = trial.state.alarm if trial.state else ""
        if not hold or ask_to_clear(self, hold, trial.cuff.clear_hold, "Clear and inflate"):
            trial.cuff.request()

    def _abort(self) -> None:
        if self.cuff_test.trial is not None:
            self.cuff_test.trial.cuff.abort()

    def _refresh(self) -> None:
        if (trial := self.recorder_test.trial) is None:
            self.preview.show_samples(None, None)
        else:
            self.preview.show_samples(trial.info, trial.recent)
            self.recorder_test.say(trial.status, _role(trial.info is not None, bool(trial.alarm)))
        self._refresh_cuff(self.cuff_test.trial)

    def _refresh_cuff(self, cuff_trial: CuffTrial | None) -> None:
        state = cuff_trial.state if cuff_trial else None
        if cuff_trial is not None:
            alarmed = bool(state and (state.alarm or state.warning))
            self.cuff_test.say(cuff_trial.status, _role(state is not None, alarmed))
        testable = self.cuff.kind.name in cuffs.DRIVERS
        hint = "Press Test to connect. That inflates nothing." if testable else "Nothing to test."
        self.cuff_display.show_text(*(cuff_trial.display if cuff_trial else ("", hint)))
        self.cuff_test.button.setEnabled(testable and not (self.cuff_test.busy and not cuff_trial))
        can_start = cuff_trial is not None and cuff_trial.cuff.can_start
        self.abort_button.setVisible(can_start)
        self.inflate_button.setVisible(can_start)
        self.inflate_button.setEnabled(
            state is not None and state.phase in (CuffPhase.READY, CuffPhase.HELD)
        )

    def accept(self) -> None:
        tester: Tester[Any] = self.recorder_test
        try:
            first, *further = map(self._recorder_spec, self.recorders.forms)
            Rig(first, further=tuple(further)).check()
            tester = self.cuff_test
            cuff, markers = self._cuff_spec(), self.markers.spec()
        except EXPECTED_ERRORS as error:
            tester.stop()
            tester.say(explain(error), "error")
            return
        self._context.settings.update(
            recorder=first, further_recorders=further, cuff=cuff, markers=markers
        )
        super().accept()

    def done(self, result: int) -> None:
        self._abort()
        self._closing_with = result
        self.recorder_test.stop()
        self.cuff_test.stop()
        self._close_if_free()

    def _close_if_free(self) -> None:
        if self._closing_with is None:
            return
        busy = self.recorder_test.busy or self.cuff_test.busy
        self.setEnabled(not busy)
        if busy:
            self.scan_status.setText("Disconnecting…")
        else:
            self._timer.stop()
            super().done(self._closing_with)


def _role(connected: bool, alarmed: bool) -> str:
    return "error" if alarmed else "good" if connected else "muted"


def _counted(count: int, thing: str) -> str:
    return f"{count or 'no'} {thing}{'' if count == 1 else 's'}"
