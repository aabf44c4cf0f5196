"""Choose, set up and test the recorder and the cuff."""

from pathlib import Path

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
from pulsebench.app.ui.devices.form import CUFFS, RECORDERS, DeviceForm
from pulsebench.app.ui.devices.tester import CuffDisplay, Preview, Tester
from pulsebench.app.ui.widgets.basic import Grow, button, card, column, label, row
from pulsebench.app.workflows import discovery
from pulsebench.app.workflows.device_trials import CuffTrial, RecorderTrial
from pulsebench.app.workflows.discovery import Found

_REFRESH_MS = 50


class DeviceDialog(QDialog):
    """On accept the rig is in ``context.settings``. It closes only once its devices are let go."""

    def __init__(self, context: Context, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self.setWindowTitle("Devices")
        self._context = context
        self._ports: list[Found] = []
        self._closing_with: int | None = None
        self.recorder = DeviceForm(RECORDERS, context.settings.recorder)
        self.cuff = DeviceForm(CUFFS, context.settings.cuff)
        self.recorder_test = Tester(
            context.tasks, lambda: RecorderTrial(self._recorder_spec()), self
        )
        self.cuff_test = Tester(context.tasks, lambda: CuffTrial(self._cuff_spec()), self)
        self.setLayout(self._build())
        self.resize(1120, 640)
        self.recorder.changed.connect(self.recorder_test.stop)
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
        recorder = column(
            label("Recorder", "heading"), self.recorder, recorder_row, Grow(self.preview)
        )
        cuff_row = row(self.cuff_test.button, self.inflate_button, self.abort_button, None)
        cuff = column(label("Cuff", "heading"), self.cuff, cuff_row, self.cuff_test.status)
        cuff.addWidget(self.cuff_display, 1)
        cards = row(Grow(card(recorder), 5), Grow(card(cuff), 4), spacing=12)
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
        self.recorder.show_found(ports)
        self.cuff.show_found(ports)

    def _scan_bluetooth(self) -> None:
        if self._closing_with is None:
            task = self._context.tasks.start(lambda _: discovery.find_bluetooth(discovery.SCAN_S))
            task.succeeded.connect(self._show_bluetooth)
            task.failed.connect(self._show_scan_failure)

    def _show_scan_failure(self, error: Exception) -> None:
        self._show_bluetooth(([], explain(error)))

    def _show_bluetooth(self, result: tuple[list[Found], str]) -> None:
        heard, problem = result
        self.recorder.show_found(self._ports + heard)
        self.cuff.show_found(self._ports + heard)
        ports = _counted(len(self._ports), "serial port")
        radio = f". {problem}" if problem else f" and {_counted(len(heard), 'Bluetooth device')}."
        self.scan_status.setText(f"Found {ports}{radio}")
        self.scan_button.setEnabled(True)

    def _recorder_spec(self) -> str:
        spec = Spec.parse(text := self.recorder.spec())
        if spec.driver in recorders.DRIVERS:
            recorders.make_recorder(spec)
        elif self.recorder.kind.file and not Path(spec.address).is_file():
            raise WorkflowError(f"There is no file {spec.address}. Choose the recording to replay.")
        return text

    def _cuff_spec(self) -> str:
        spec = Spec.parse(text := self.cuff.spec())
        if spec.driver in cuffs.DRIVERS:
            cuffs.make_cuff(spec)
            if spec.address == self.recorder.address:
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
        specs = []
        for tester, spec in (
            (self.recorder_test, self._recorder_spec),
            (self.cuff_test, self._cuff_spec),
        ):
            try:
                specs.append(spec())
            except EXPECTED_ERRORS as error:
                tester.stop()
                tester.say(explain(error), "error")
                return
        self._context.settings.update(recorder=specs[0], cuff=specs[1])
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
