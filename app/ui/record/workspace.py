"""The Record workspace: joins the controller to the widgets that show it."""

from collections.abc import Callable
from pathlib import Path

from PySide6.QtCore import Qt, QTimer, Signal
from PySide6.QtGui import QKeySequence, QResizeEvent, QShortcut
from PySide6.QtWidgets import QApplication, QStackedWidget, QWidget

from pulsebench.app.ui.context import Context
from pulsebench.app.ui.record.banners import AlarmBanner
from pulsebench.app.ui.record.controller import Controller, State
from pulsebench.app.ui.record.entries import Entries
from pulsebench.app.ui.record.hiding import HideEstimate
from pulsebench.app.ui.record.keys import KeyRouter
from pulsebench.app.ui.record.live_view import LiveView
from pulsebench.app.ui.record.numbers import Numbers, scale_for
from pulsebench.app.ui.record.protocol_strip import ProtocolStrip
from pulsebench.app.ui.record.setup import SetupBar
from pulsebench.app.ui.widgets.basic import Grow, button, card, column, row
from pulsebench.app.ui.widgets.messages import EmptyState, show_error
from pulsebench.app.workflows.live.monitor import READING_WANTED, Monitor
from pulsebench.app.workflows.live.readout import absent

_FRAME_MS, _REFRESH_MS = 16, 200
_ADVICE = (
    "Choose your devices, press Preview to check the signals, then give a subject code and press "
    "Record. With no hardware at hand, the simulator shows how it works."
)


class RecordWorkspace(QWidget):
    """Preview, record, mark events and enter cuff readings."""

    #: Sent several times a second while signals run, and when the state changes.
    refreshed = Signal()

    def __init__(self, context: Context) -> None:
        super().__init__()
        self._context = context
        self._saved: Path | None = None
        self._alarmed: set[str] = set()
        self.controller = Controller(context)
        self.setup = SetupBar(context, self.controller)
        self.banner = AlarmBanner(self.controller)
        self.protocol = ProtocolStrip(self.controller)
        self.view = LiveView(context.settings)
        self.numbers, self.entries = Numbers(), Entries(self.controller, context.settings)
        self._keys = KeyRouter(self.controller, self.entries)
        self.review_button = button("Review it", self._review, "primary")
        choose = button("Choose devices…", self.setup.choose_devices)
        self._idle_buttons = (choose, button("Preview", self.setup.toggle_preview))
        self.empty = EmptyState("", "", row(None, self.review_button, *self._idle_buttons, None))
        self._lay_out()
        self._frames = QTimer(self, interval=_FRAME_MS, timerType=Qt.TimerType.PreciseTimer)
        self._frames.timeout.connect(self._draw_frame)
        self._refreshes = QTimer(self, interval=_REFRESH_MS)
        self._refreshes.timeout.connect(self.refresh)
        self.controller.changed.connect(self._follow_state)
        self.controller.failed.connect(lambda title, error: show_error(self, title, error))
        self.controller.saved.connect(self._show_saved)
        context.session_renamed.connect(self._follow_rename)
        context.theme_changed.connect(self._restyle)
        self.hiding = HideEstimate(context.settings, self.controller, self)
        self.hiding.toggled.connect(self.refresh)
        self.numbers.hiding_toggled.connect(self.hiding.toggle)
        self._add_shortcuts()
        self._follow_state()

    def refresh(self) -> None:
        """Bring everything but the traces up to date."""
        monitor = self.controller.monitor
        self._show_trouble(monitor)
        self.refreshed.emit()
        if monitor and monitor.ended.is_set() and monitor.data.recorded == bool(monitor.writer):
            self.controller.stop()
        self.protocol.refresh()
        self.setup.refresh_protocol()
        self.entries.refresh()
        readout = monitor.readout() if monitor else absent("No signal")
        self.numbers.show_readout(readout, hide_estimate=self.hiding.isChecked())
        reference = monitor.analysis.reference.findings if monitor else None
        self.numbers.show_reference(reference, monitor.now_s if monitor else 0.0)
        if monitor:
            self.view.draw_findings(monitor, readout)

    def shutdown(self) -> None:
        """Close any recording."""
        self._keys.release()
        self._frames.stop()
        self._refreshes.stop()
        self.controller.shutdown()

    def resizeEvent(self, event: QResizeEvent) -> None:
        for panel in (self.numbers, self.entries):
            panel.grow(scale_for(event.size()))

    def _lay_out(self) -> None:
        self.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        self._stack = QStackedWidget()
        self._stack.addWidget(card(self.empty))
        self._stack.addWidget(self.view)
        left = column(self.banner, self.protocol, Grow(self._stack))
        side = column(self.numbers, Grow(self.entries))
        self.setLayout(column(self.setup, Grow(row(left, side)), spacing=10, margin=10))

    def _add_shortcuts(self) -> None:
        actions: dict[str, Callable[[], None]] = {
            "Ctrl+R": self.setup.toggle_recording,
            "Ctrl+P": self.setup.toggle_preview,
            "Ctrl+D": self.setup.choose_devices,
            "F5": self.entries.measure.click,
            "F6": self.setup.start_protocol,
            **self.protocol.keys(),
        }
        for keys, action in actions.items():
            QShortcut(QKeySequence(keys), self, action, autoRepeat=False)

    def _follow_state(self) -> None:
        state = self.controller.state
        running = self.controller.monitor is not None
        for timer in (self._frames, self._refreshes):
            timer.start() if running else timer.stop()
        self._stack.setCurrentIndex(int(running))
        connecting = state is State.CONNECTING
        self.empty.title.setText("Connecting…" if connecting else "Ready to record")
        self.empty.advice.setText(self.controller.rig.summary if connecting else _ADVICE)
        self.review_button.hide()
        for widget in self._idle_buttons:
            widget.setVisible(not connecting)
        if state is State.RECORDING and self.isVisible():
            self.setFocus()  # On the Stop button, a stray Space would end the recording.
        self.refresh()

    def _draw_frame(self) -> None:
        if self.controller.monitor:
            self.view.draw_samples(self.controller.monitor)

    def _show_trouble(self, monitor: Monitor | None) -> None:
        alarms = self.controller.alarms()
        warnings = list(monitor.warnings().values()) if monitor else []
        notes = monitor.notes() if monitor else []
        if (
            monitor
            and monitor.wants_reading
            and monitor.data.recorded
            and not self.hiding.isChecked()
        ):
            notes = [READING_WANTED, *notes]
        self.banner.show_alarms(alarms)
        if not alarms:
            self.banner.say("  ".join([*warnings, *notes]), "warning" if warnings else "info")
        # A cuff's alarm sounds again when it changes, as to "Take it off the arm".
        causes = {text if topic == "cuff" else topic for topic, text in alarms.items()}
        if causes - self._alarmed:
            QApplication.beep()
            QApplication.alert(self.window())
        self._alarmed = causes

    def _show_saved(self, path: Path) -> None:
        self._saved = path
        self.setup.code.clear()  # The next volunteer must not be filed under this code.
        self.empty.title.setText("Recording saved")
        self.empty.advice.setText(f"{path.name}\nin {path.parent}")
        self.review_button.show()
        self.review_button.setFocus()

    def _follow_rename(self, old: Path, new: Path) -> None:
        if self._saved and self._saved.resolve() == old.resolve():
            self._saved = new
            self.empty.advice.setText(self.empty.advice.text().replace(old.name, new.name))

    def _review(self) -> None:
        self._context.open_session.emit(self._saved)

    def _restyle(self) -> None:
        self.view.restyle()
        self.refresh()
