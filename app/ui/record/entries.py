"""What the operator does during a recording: cuff readings, typed or started, and event marks."""

import re
import time
from dataclasses import dataclass

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import (
    QApplication,
    QCheckBox,
    QLabel,
    QLineEdit,
    QSizePolicy,
    QWidget,
)

from pulsebench.acquisition.cuffs.base import CuffPhase
from pulsebench.acquisition.errors import ObserversDifferError
from pulsebench.acquisition.records import CuffReading, Event
from pulsebench.acquisition.references import BETWEEN_OBSERVERS, OBSERVERS_AGREE_MMHG, parse_typed
from pulsebench.app.edits.wording import observers_text, reading_text
from pulsebench.app.errors import EXPECTED_ERRORS, explain
from pulsebench.app.ui import theme
from pulsebench.app.ui.cuff_hold import ask_to_clear
from pulsebench.app.ui.record.controller import Controller, State
from pulsebench.app.ui.record.correction_form import ask_correction
from pulsebench.app.ui.record.numbers import SIDE_PX, big_label, size_number
from pulsebench.app.ui.widgets.basic import Grow, button, card, column, label, row, set_role
from pulsebench.app.wording import age_text, clock_text
from pulsebench.app.workflows.live.data import Draft
from pulsebench.app.workflows.live.monitor import Monitor
from pulsebench.app.workflows.settings import Settings

#: The keys of an entry come closer together than this; later ones begin another.
_FORGOTTEN_AFTER_S = 30.0
#: The second observer may take longer to begin, though not as long as the next reading would.
_SECOND_OBSERVER_WITHIN_S = 45.0
_READING_HINT = "Type e.g. 120/80, then Enter"
_EVENT_LABEL_PX = 175
_LIKE_A_READING = re.compile(r"\d{2,3}/\d{2,3}\s*$")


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
                f"{reading_text(r)} mmHg at {clock_text(r.end_s)}"
                for r in readings[-2 : -2 - room : -1]
            )
        )


@dataclass
class _OpenEntry:
    """An entry between its first key and Enter.

    Attributes
    ----------
    time_s, touched_s
        Its first key in the recording's time, and its last on the host's steady clock.
    objection
        Why Enter did not save it.
    doubted
        Whether another Enter will.
    first_observer
        What the first of two observers entered. It is shown nowhere until the second has.
    """

    time_s: float
    touched_s: float = 0.0
    objection: str = ""
    doubted: bool = False
    first_observer: str = ""


class Entries(QWidget):
    """An entry takes the time of its first key, not of Enter. `KeyRouter` brings the keys."""

    #: A sentence for the operator, and whether it is an ``info`` or a ``warning``.
    told = Signal(str, str)
    #: An entry has begun, changed or ended.
    typed = Signal()

    def __init__(self, controller: Controller, settings: Settings) -> None:
        super().__init__()
        self._controller = controller
        #: Stands from two observers' disagreement until the next entry of a reading.
        self._repeat_request = ""
        self.two_observers = QCheckBox("Two observers")
        self.two_observers.setFont(theme.font(12))
        self.two_observers.setFixedHeight(16)
        self.two_observers.setToolTip(
            "Each types a reading, unseen by the other. Both are kept and averaged, unless they "
            f"differ by over {OBSERVERS_AGREE_MMHG} mmHg."
        )
        self.two_observers.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.two_observers.setChecked(settings.two_observers)
        self.two_observers.toggled.connect(lambda is_on: settings.update(two_observers=is_on))
        self.two_observers.toggled.connect(self.refresh)
        #: The one typed in last comes last.
        self._open: dict[QLineEdit, _OpenEntry] = {}
        #: The dialog that was up at the last key.
        self._typed_over: QWidget | None = None
        self.last_reading = big_label(30, "Last cuff reading")
        self._age, self._events = label(role="muted"), label(role="caption")
        self._age.setFixedHeight(20)
        self.cuff_status = label(role="muted", wrap=True)
        self.cuff_status.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.cuff_status.setFixedHeight(34)
        self._earlier = _Earlier()
        self.reading = self._field(_READING_HINT, "Type a cuff reading and press Enter")
        self.label = self._field("Label (M), then Enter", "Mark an event")
        self.measure = button("Measure", self._measure, tip="Inflate the cuff (F5)")
        self._mark = button("Mark", lambda: self._enter(self.label), tip="Mark an event now")
        self._correct = button(
            "Correct… (F2)", self.correct, "link", "Correct or withdraw a reading"
        )
        self.cuff_status.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        cuff = card(
            row(label("CUFF", "caption"), 8, self.two_observers, None, label("mmHg", "caption")),
            row(self.last_reading, None, self._age),
            row(self.reading, self.measure),
            self.cuff_status,
            Grow(row(Grow(self._earlier), column(self._correct, None))),
            spacing=5,
        )
        events = card(
            row(label("EVENTS", "caption"), None, self._events),
            row(self.label, self._mark),
            spacing=5,
        )
        self.setLayout(column(Grow(cuff), events))
        controller.changed.connect(self._follow_state)
        controller.draft_kept.connect(lambda outcome: self.told.emit(outcome, "warning"))
        self.refresh()

    def grow(self, scale: float) -> None:
        """Take on a size from `scale_for`."""
        self.setFixedWidth(round(SIDE_PX * scale))
        size_number(self.last_reading, 30 * scale)

    @property
    def open_field(self) -> QLineEdit | None:
        """The field of the entry that is being typed."""
        return next(reversed(self._open), None)

    @property
    def in_view(self) -> bool:
        """Whether the operator sees the fields, with no dialog in the way."""
        return self.isVisible() and not QApplication.activeModalWidget()

    @property
    def is_covered(self) -> bool:
        """Whether a dialog has come up since the last key. Enter and Esc then answer that."""
        return QApplication.activeModalWidget() not in (None, self._typed_over)

    def is_forgotten(self, field: QLineEdit) -> bool:
        """Whether a field holds an entry that was left without Enter a while ago."""
        if not (entry := self._open.get(field)):
            return False
        patience_s = _SECOND_OBSERVER_WITHIN_S if entry.first_observer else _FORGOTTEN_AFTER_S
        return time.monotonic() - entry.touched_s > patience_s

    def prompt(self) -> tuple[str, bool]:
        """Return the open entry in words, and whether something is wrong with it."""
        if not (field := self.open_field):
            return "", False
        objection = self._open[field].objection
        what = (self._observer or "Cuff reading") if field is self.reading else "Mark"
        advice = "Enter saves it, Esc drops it. While recording, digits and M go to the recording."
        if self.is_covered:
            objection, advice = "", "Not saved yet. It waits while you answer the dialog."
        return f"{what}:  {field.text()}_    {objection or advice}", bool(objection)

    def press(self, field: QLineEdit, key: QKeyEvent) -> None:
        """Act on a key as if the field had the focus, which it takes only if it is in view."""
        self._typed_over = QApplication.activeModalWidget()
        if key.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            if not key.isAutoRepeat():  # A held Enter must not confirm a doubted reading.
                self._enter(field)
            return
        if key.key() == Qt.Key.Key_Escape:
            typed = self._typed_in(field)
            self._close(field, f"“{typed}” was dropped." if typed else "")
            return
        is_m = key.text().lower() == "m"
        if key.text().isdecimal() or (is_m and self.label.text()):
            self._keep_forgotten()
        begins_mark = is_m and field not in self._open and not field.hasFocus()
        if self.in_view:
            field.setFocus()
        if begins_mark:
            self._touch(field)
        else:
            field.keyPressEvent(key)

    def correct(self) -> None:
        """Offer to correct or withdraw a reading."""
        monitor = self._controller.monitor
        if monitor and self._controller.state is State.RECORDING and monitor.data.readings:
            ask_correction(self.window(), monitor)

    def refresh(self) -> None:
        """Show the monitor's state."""
        monitor, state = self._controller.monitor, self._controller.state
        for widget in (self.reading, self.label, self._mark):
            widget.setEnabled(state is State.RECORDING)
        self.measure.setVisible(bool(monitor and monitor.can_inflate))
        self.measure.setEnabled(self._controller.is_running)
        numbered = monitor.data.numbered_readings if monitor else {}
        in_order = sorted(numbered, key=lambda number: numbered[number].end_s)
        readings = [numbered[number] for number in in_order]
        self._correct.setVisible(state is State.RECORDING and bool(readings))
        if monitor and readings:
            last = readings[-1]
            self.last_reading.setText(reading_text(last))
            self._age.setText(f"No. {in_order[-1]}, {age_text(monitor.now_s - last.end_s)} ago")
        else:
            self.last_reading.setText(theme.DASH)
            self._age.clear()
        self._earlier.show_readings(readings)
        events = monitor.data.events if monitor else []
        self._events.setText(self._event_words(events[-1]) if events else "")
        objection = self._open[self.reading].objection if self.reading in self._open else ""
        objection = objection or self._repeat_request
        self.cuff_status.setText(objection or self._cuff_words(monitor, readings))
        set_role(self.cuff_status, "error" if objection else "muted")
        observer = self._observer
        self.reading.setPlaceholderText(
            f"{observer}: type, then Enter" if observer else _READING_HINT
        )
        self.two_observers.setEnabled(self.reading not in self._open)

    @property
    def _first_observer(self) -> str:
        return self._open[self.reading].first_observer if self.reading in self._open else ""

    @property
    def _observer(self) -> str:
        """Whose turn it is; empty unless there are two."""
        return f"Observer {1 + bool(self._first_observer)}" * self.two_observers.isChecked()

    def _typed_in(self, field: QLineEdit) -> str:
        first = self._first_observer if field is self.reading else ""
        return f"{first} {BETWEEN_OBSERVERS} {field.text()}".strip() if first else field.text()

    def _cuff_words(self, monitor: Monitor | None, readings: list[CuffReading]) -> str:
        if self._first_observer:
            return "Observer 1 is in, and out of sight. Now observer 2. Esc drops both."
        if monitor and not monitor.cuff_state and readings and readings[-1].observed:
            return f"The mean of {observers_text(readings[-1])}."
        return _cuff_words(monitor) if monitor else ""

    def _event_words(self, event: Event) -> str:
        shorten = self._events.fontMetrics().elidedText
        words = shorten(event.label, Qt.TextElideMode.ElideRight, _EVENT_LABEL_PX)
        return f"{words} at {clock_text(event.start_s)}"

    def _field(self, hint: str, name: str) -> QLineEdit:
        field = QLineEdit(placeholderText=hint)
        field.setAccessibleName(name)
        field.setToolTip(name)
        field.textEdited.connect(lambda: self._touch(field))
        return field

    def _touch(self, field: QLineEdit) -> None:
        if not (monitor := self._controller.monitor):
            return
        entry = self._open.pop(field, None) or _OpenEntry(monitor.now_s)
        if field.text() or field is self.label or entry.first_observer:
            self._open[field] = _OpenEntry(
                entry.time_s, time.monotonic(), first_observer=entry.first_observer
            )
        if field is self.reading:
            self._repeat_request = ""
        self._publish()

    def _enter(self, field: QLineEdit) -> None:
        if not (monitor := self._controller.monitor):
            return
        entry = self._open.get(field) or _OpenEntry(monitor.now_s)
        text, at = self._typed_in(field), clock_text(entry.time_s)
        try:
            if field is self.label:
                self._close(field, f"Marked “{monitor.mark(text, entry.time_s).label}” at {at}.")
                if _LIKE_A_READING.search(text):
                    advice = "To calibrate with it, type it again under Cuff."
                    self.told.emit(f"“{text}” is a mark, not a cuff reading. {advice}", "warning")
            elif self._observer and BETWEEN_OBSERVERS not in text:
                parse_typed(text)
                entry.first_observer = text
                field.clear()
                self._touch(field)
            elif not entry.doubted and (doubt := monitor.doubt_about(text, entry.time_s)):
                self._object(
                    field, f"{doubt} Press Enter again to save it, or retype.", doubted=True
                )
            else:
                saved = reading_text(monitor.type_reading(text, entry.time_s))
                self._close(field, f"Saved the cuff reading {saved} mmHg at {at}.")
        except ObserversDifferError as error:
            self._repeat_request = f"{error} Both are kept as an event."
            QApplication.beep()
            self._close(field, self._repeat_request)
        except EXPECTED_ERRORS as error:
            self._object(field, f"Not saved. {explain(error)}")

    def _object(self, field: QLineEdit, objection: str, *, doubted: bool = False) -> None:
        if entry := self._open.get(field):
            entry.objection, entry.doubted = objection, doubted
            field.selectAll()
            QApplication.beep()
            self._publish()

    def _close(self, field: QLineEdit, outcome: str = "") -> None:
        field.clear()
        self._open.pop(field, None)
        if field.hasFocus() and (successor := self.open_field or self.parentWidget()):
            successor.setFocus()
        self.told.emit("" if self.in_view else outcome, "info")
        self._publish()

    def _keep_forgotten(self) -> None:
        """Store an entry that was left open, so that the next is not typed into it or over it."""
        for field in list(filter(self.is_forgotten, self._open)):
            if monitor := self._controller.monitor:
                outcome = monitor.keep_draft(self._draft(field))
                self._close(field)
                self.told.emit(outcome, "warning")

    def _draft(self, field: QLineEdit) -> Draft:
        text, is_reading = self._typed_in(field), field is self.reading
        if is_reading and self._observer and BETWEEN_OBSERVERS not in text:
            text += f" {BETWEEN_OBSERVERS}"  # One observer of two does not make a reading.
        return Draft(text, self._open[field].time_s, is_reading)

    def _publish(self) -> None:
        if monitor := self._controller.monitor:
            monitor.drafts = tuple(map(self._draft, self._open))
        self.refresh()
        self.typed.emit()

    def _follow_state(self) -> None:
        """Empty the fields once the recording is over; the monitor has their drafts."""
        if self._controller.state is not State.RECORDING:
            for field in self._open:
                field.clear()
            self._open.clear()
            self._repeat_request = ""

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
