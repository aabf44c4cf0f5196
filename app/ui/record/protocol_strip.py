"""The step of the protocol that is under way, with its prompt and countdown."""

import math

from PySide6.QtWidgets import QFrame, QProgressBar

from pulsebench.app.ui import theme
from pulsebench.app.ui.widgets.basic import Grow, column, label, row, set_role
from pulsebench.app.wording import clock_text
from pulsebench.app.workflows.live.monitor import Monitor

_CALL_FOR_READING_S = 60.0


class ProtocolStrip(QFrame):
    """Hidden unless a protocol runs."""

    def __init__(self) -> None:
        super().__init__()
        self.setProperty("role", "card")
        self._number, self.step = label(role="caption"), label(role="heading")
        self._prompt = label(wrap=True)
        self._prompt.setFont(theme.font(15))
        self.reading, self.countdown = label(), label()
        self.reading.setFont(theme.font(14, bold=True))
        self.countdown.setFont(theme.font(30, bold=True))
        self.countdown.setAccessibleName("Time left in this step")
        self._bar = QProgressBar()
        step = column(self._number, self.step, spacing=0)
        line = row(step, Grow(self._prompt), self.reading, self.countdown, spacing=22)
        layout = column(line, self._bar, spacing=3)
        layout.setContentsMargins(14, 6, 14, 8)
        self.setLayout(layout)
        self.hide()

    def refresh(self, monitor: Monitor | None) -> None:
        """Show where the monitor's protocol stands."""
        protocol = monitor.protocol if monitor else None
        self.setVisible(protocol is not None)
        if not (monitor and protocol):
            return
        now_s = monitor.now_s
        self._bar.setRange(0, math.ceil(protocol.duration_s))
        self._bar.setValue(int(min(now_s, protocol.duration_s)))
        if step := protocol.step_at(now_s):
            self._number.setText(f"STEP {protocol.steps.index(step) + 1} OF {len(protocol.steps)}")
            self.step.setText(step.label)
            self._prompt.setText(step.prompt)
            self.countdown.setText(clock_text(math.ceil(step.end_s - now_s)))
        else:
            self._number.setText("PROTOCOL")
            self.step.setText("Finished")
            self._prompt.setText("The recording goes on until you press Stop.")
            self.countdown.clear()
        text, urgent = _next_reading(monitor, protocol.readings_s, protocol.readings_due(now_s))
        self.reading.setText(text)
        set_role(self.reading, "warning" if urgent else "muted")


def _next_reading(monitor: Monitor, times_s: tuple[float, ...], due: int) -> tuple[str, bool]:
    now_s, readings = monitor.now_s, monitor.data.readings
    if due and not monitor.can_inflate:
        taken = readings and readings[-1].end_s >= times_s[due - 1] + 10
        if not taken and now_s < times_s[due - 1] + _CALL_FOR_READING_S:
            return "Take a cuff reading now", True
    if due == len(times_s):
        return "", False
    if monitor.cuff_hold:
        return "Readings on hold", True
    if monitor.cuff_paused:
        return "Readings paused: press Measure", True
    return f"Next reading in {clock_text(math.ceil(times_s[due] - now_s))}", False
