"""What the operator does during a recording: cuff readings, typed or started, and event marks."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QBoxLayout, QLabel, QLineEdit, QSizePolicy, QWidget

from pulsebench.acquisition.cuffs.base import CuffPhase
from pulsebench.acquisition.errors import ImpossibleValueError
from pulsebench.acquisition.records import CuffReading, Event
from pulsebench.app.ui import theme
from pulsebench.app.ui.cuff_hold import ask_to_clear
from pulsebench.app.ui.record.controller import Controller, State
from pulsebench.app.ui.record.numbers import big_label
from pulsebench.app.ui.widgets.basic import button, card, column, label, row, set_role
from pulsebench.app.wording import age_text, clock_text
from pulsebench.app.workflows.live.monitor import Monitor

_EVENT_LABEL_PX = 175


class _Earlier(QLabel):
    """The readings before the last, as many as there is room for."""

    def __init__(self) -> None:
        super().__init__()
        self.setProperty("role", "muted")
        self.setFont(theme.font())
        self.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)

    def show_readings(self, readings: list[CuffReading]) -> None:
        room = self.height() // self.fontMetrics().lineSpacing()
        self.setText(
            "\n".join(
                f"{r.sbp:.0f}/{r.dbp:.0f} mmHg at {clock_text(r.end_s)}"
                for r in readings[-2 : -2 - room : -1]
            )
        )


class Entries(QWidget):
    """An entry takes the time of its first key, not of Enter."""

    def __init__(self, controller: Controller) -> None:
        super().__init__()
        self._controller = controller
        self._began_s: dict[QLineEdit, float] = {}
        self._refusal = ""
        self.last_reading = big_label(30, "Last cuff reading")
        self._age, self._events = label(role="muted"), label(role="caption")
        self._age.setFixedHeight(20)
        self.cuff_status = label(role="muted", wrap=True)
        self.cuff_status.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.cuff_status.setFixedHeight(34)
        self._earlier = _Earlier()
        self.reading = self._field(
            "Type e.g. 120/80, then Enter", "Type a cuff reading and press Enter"
        )
        self.reading.returnPressed.connect(self._add_reading)
        self.label = self._field("Label (M), then Enter", "Mark an event")
        self.label.returnPressed.connect(self._add_mark)
        self.measure = button("Measure", self._measure, tip="Inflate the cuff (F5)")
        self._mark = button("Mark", self._add_mark, tip="Mark an event now")
        self.cuff_status.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        cuff = card(
            row(label("CUFF", "caption"), None, label("mmHg", "caption")),
            row(self.last_reading, None, self._age),
            row(self.reading, self.measure),
            self.cuff_status,
            self._earlier,
            spacing=5,
        )
        if isinstance(lines := cuff.layout(), QBoxLayout):
            lines.setStretchFactor(self._earlier, 1)
        events = card(
            row(label("EVENTS", "caption"), None, self._events),
            row(self.label, self._mark),
            spacing=5,
        )
        layout = column(cuff, events)
        layout.setStretch(0, 1)
        self.setLayout(layout)
        self.refresh()

    def begin(self, field: QLineEdit, text: str = "") -> None:
        """Move the keyboard to a field, as if ``text`` had been typed there."""
        if field.isEnabled():
            field.setFocus()
            field.setText(text)
            self._note_time(field, fresh=True)

    def abandon(self) -> None:
        """Drop whatever is half typed."""
        self._refusal = ""
        for field in (self.reading, self.label):
            self._leave(field)

    def refresh(self) -> None:
        """Show the monitor's state."""
        monitor, state = self._controller.monitor, self._controller.state
        for widget in (self.reading, self.label, self._mark):
            widget.setEnabled(state is State.RECORDING)
        self.measure.setVisible(bool(monitor and monitor.can_inflate))
        self.measure.setEnabled(state in (State.PREVIEW, State.RECORDING))
        readings = monitor.take.readings if monitor else []
        if monitor and readings:
            last = max(readings[-20:], key=lambda reading: reading.end_s)
            self.last_reading.setText(f"{last.sbp:.0f}/{last.dbp:.0f}")
            self._age.setText(f"No. {len(readings)}, {age_text(monitor.now_s - last.end_s)} ago")
        else:
            self.last_reading.setText(theme.DASH)
            self._age.clear()
        self._earlier.show_readings(readings)
        events = monitor.take.events if monitor else []
        self._events.setText(self._event_words(events[-1]) if events else "")
        self._refusal = self._refusal if state is State.RECORDING else ""
        self.cuff_status.setText(self._refusal or (_cuff_words(monitor) if monitor else ""))
        set_role(self.cuff_status, "error" if self._refusal else "muted")

    def _event_words(self, event: Event) -> str:
        shorten = self._events.fontMetrics().elidedText
        words = shorten(event.label, Qt.TextElideMode.ElideRight, _EVENT_LABEL_PX)
        return f"{words} at {clock_text(event.start_s)}"

    def _field(self, hint: str, name: str) -> QLineEdit:
        field = QLineEdit(placeholderText=hint)
        field.setAccessibleName(name)
        field.setToolTip(name)
        field.textEdited.connect(lambda text: self._note_time(field, fresh=len(text) == 1))
        return field

    def _note_time(self, field: QLineEdit, *, fresh: bool) -> None:
        self._refusal = ""
        if self._controller.monitor and (fresh or field not in self._began_s):
            self._began_s[field] = self._controller.monitor.now_s

    def _add_reading(self) -> None:
        if monitor := self._controller.monitor:
            try:
                monitor.type_reading(self.reading.text(), self._began_s.get(self.reading))
            except ImpossibleValueError as error:
                self._refusal = f"Not saved. {error}"
                self.reading.selectAll()
            else:
                self._leave(self.reading)
            self.refresh()

    def _add_mark(self) -> None:
        if monitor := self._controller.monitor:
            monitor.mark(self.label.text(), self._began_s.get(self.label))
            self._leave(self.label)

    def _leave(self, field: QLineEdit) -> None:
        field.clear()
        self._began_s.pop(field, None)
        if parent := self.parentWidget():
            parent.setFocus()

    def _measure(self) -> None:
        if not (monitor := self._controller.monitor):
            return
        hold = monitor.cuff_hold
        if not hold or ask_to_clear(self, hold, monitor.clear_hold, "Clear and measure"):
            monitor.measure()


def _cuff_words(monitor: Monitor) -> str:
    state = monitor.cuff_state
    if state and state.phase is CuffPhase.MEASURING:
        pressure = (
            "" if state.pressure_mmhg is None else f": cuff at {state.pressure_mmhg:.0f} mmHg"
        )
        return f"Measuring{pressure}"
    if monitor.cuff_hold:
        return "On hold. Nothing inflates until you clear the hold."
    if monitor.cuff_paused:
        return "Aborted. Nothing inflates until you press Measure."
    if state:
        return state.message or state.phase.capitalize()
    if monitor.sources.cuff_is_built_in:
        return "Readings come from the replayed file."
    return "Type each reading as the cuff shows it." if monitor.writer else ""
