"""The step of the protocol that is under way, with its prompt, countdown and steering."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFrame, QLabel, QMenu, QProgressBar, QPushButton, QSizePolicy

from pulsebench.app.errors import WorkflowError
from pulsebench.app.ui import theme
from pulsebench.app.ui.record.controller import Controller, State
from pulsebench.app.ui.widgets.basic import Grow, button, column, label, panel, row, set_role
from pulsebench.app.wording import clock_text
from pulsebench.app.workflows.live.monitor import Monitor
from pulsebench.app.workflows.live.protocol_run import EXTENSION_S, NOTICE_S, ProtocolRun, RunStatus

_CALL_FOR_READING_S = 60.0
_BAR_STEPS = 1000


class ProtocolStrip(QFrame):
    """Hidden until a protocol runs."""

    def __init__(self, controller: Controller) -> None:
        super().__init__()
        self._controller = controller
        self.setProperty("role", "card")
        self._number, self.step = label(role="caption"), label(role="heading")
        for text in (self._number, self.step):  # A long name must not widen the window.
            text.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self._prompt = label(wrap=True)
        self._prompt.setFont(theme.font(15))
        self.reading, self.countdown = label(), label()
        self.reading.setFont(theme.font(14, bold=True))
        self.countdown.setFont(theme.font(30, bold=True))
        self.countdown.setAccessibleName("Time left in this step")
        self.countdown.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        self.countdown.setMinimumWidth(
            self.countdown.fontMetrics().horizontalAdvance("Waiting") + 8
        )
        self._bar = QProgressBar(maximum=_BAR_STEPS)
        self._make_buttons()
        buttons = self.pause, self.next, self.repeat, self.extend, self.steps
        self._steering = panel(row(*buttons, spacing=6))
        step = column(self._number, self.step, spacing=0)
        # The buttons come above the prompt, whose length would move them from under the pointer.
        top = row(Grow(step), self._steering, self.countdown, spacing=12)
        layout = column(
            top, row(Grow(self._prompt), self.reading, spacing=16), self._bar, spacing=4
        )
        layout.setContentsMargins(14, 6, 14, 8)
        self.setLayout(layout)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Maximum)
        self.hide()

    def keys(self) -> dict[str, Callable[[], None]]:
        """Return what each key does."""
        buttons = {"F7": self.pause, "F8": self.next, "Shift+F8": self.repeat, "F9": self.extend}
        return {key: each.click for key, each in buttons.items()}

    def refresh(self) -> None:
        """Show where the protocol stands."""
        monitor, status = self._controller.monitor, self._status()
        self.setVisible(status is not None)
        if not (monitor and status):
            return
        step, steps = status.step, status.protocol.steps
        self._steering.setVisible(step is not None)
        self._bar.setVisible(step is not None)
        if not step:
            self._number.setText("PROTOCOL")
            self.step.setText("Finished")
            self._prompt.setText("The recording goes on until you press Stop.")
            self.countdown.clear()
            self.reading.clear()
            return
        then = "".join(f" · THEN {s.label.upper()}" for s in steps[status.index + 1 :][:1])
        _fit(self._number, f"STEP {status.index + 1} OF {len(steps)}{then}")
        _fit(self.step, step.label)
        self._prompt.setText(step.prompt)
        done_s = max(step.end_s - status.left_s, step.start_s)
        self._bar.setValue(round(_BAR_STEPS * done_s / (status.protocol.duration_s or 1)))
        stands_still = status.paused or bool(status.lost)
        left = "Waiting" if status.waiting else clock_text(math.ceil(status.left_s))
        self.countdown.setText(left)
        set_role(self.countdown, "warning" if stands_still or status.waiting else "")
        text, urgent = _news(monitor, status)
        self.reading.setText(text)
        set_role(self.reading, "warning" if urgent else "muted")
        self._word_buttons(monitor, status)

    def _make_buttons(self) -> None:
        self.pause = button("", self._toggle_pause, tip="Stops the countdown and the readings")
        self.next = button("", partial(self._steer, ProtocolRun.next_step))
        self.repeat = button(
            "Repeat (Shift+F8)",
            partial(self._steer, ProtocolRun.repeat),
            tip="Begin this step anew",
        )
        self.extend = button(
            f"+{EXTENSION_S:g} s (F9)",
            partial(self._steer, ProtocolRun.extend),
            tip="Make this step longer",
        )
        self.steps = QPushButton("Steps…")
        self.steps.setToolTip("Go to any step, or end the protocol")
        self._menu = QMenu(self)
        self._menu.aboutToShow.connect(self._list_steps)
        self.steps.setMenu(self._menu)
        for each in (self.pause, self.next, self.repeat, self.extend, self.steps):
            # After a click it would keep the keys, and a stray Space would press it again.
            each.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        # Their words change, and the buttons beside them must stay under the pointer.
        for each, longest in ((self.pause, "Resume (F7)"), (self.next, "Next step (F8)")):
            each.setMinimumWidth(each.fontMetrics().horizontalAdvance(longest) + 38)

    def _word_buttons(self, monitor: Monitor, status: RunStatus) -> None:
        stands_still = status.paused or bool(status.lost)
        self.pause.setText("Resume (F7)" if stands_still else "Pause (F7)")
        self.pause.setEnabled(not status.lost or status.paused or monitor.has_a_working_recorder)
        set_role(self.pause, "primary" if stands_still and self.pause.isEnabled() else "")
        following = status.protocol.steps[status.index + 1 :]
        self.next.setText("Next step (F8)" if following else "Finish (F8)")
        self.next.setToolTip("End this step now")
        set_role(self.next, "primary" if status.waiting and not stands_still else "")

    def _list_steps(self) -> None:
        self._menu.clear()
        if not (status := self._status()):
            return
        for index, step in enumerate(status.protocol.steps):
            length = clock_text(step.duration_s) if step.duration_s else "until Next"
            action = self._menu.addAction(f"{step.label.replace('&', '&&')}\t{length}")
            action.setCheckable(True)
            action.setChecked(index == status.index)
            action.triggered.connect(lambda _=False, index=index: self._go_to(index))
        self._menu.addSeparator()
        self._menu.addAction("End the protocol", partial(self._steer, ProtocolRun.end))

    def _status(self) -> RunStatus | None:
        monitor = self._controller.monitor
        if not (monitor and monitor.run):
            return None
        if not monitor.has_a_working_recorder:
            monitor.run.advance(monitor.now_s)  # No samples move its clock on.
        return monitor.run.status()

    def _go_to(self, index: int) -> None:
        self._steer(lambda run, now_s: run.go_to(index, now_s))

    def _toggle_pause(self) -> None:
        monitor, status = self._controller.monitor, self._status()
        if monitor and status and (status.paused or status.lost):
            self._steer(lambda *_: monitor.resume_protocol())
        else:
            self._steer(ProtocolRun.pause)

    def _steer(self, act: Callable[[ProtocolRun, float], None]) -> None:
        monitor = self._controller.monitor
        if monitor and monitor.run and self._controller.state is State.RECORDING:
            with suppress(WorkflowError):  # The protocol has finished, as the strip says.
                act(monitor.run, monitor.now_s)
            self.refresh()


def _fit(line: QLabel, text: str) -> None:
    line.setText(line.fontMetrics().elidedText(text, Qt.TextElideMode.ElideRight, line.width()))


def _news(monitor: Monitor, status: RunStatus) -> tuple[str, bool]:
    """Return what the operator should know next, and whether it calls for them."""
    spent = f"{clock_text(status.spent_s)} in this step"
    if status.lost:
        return f"Paused for a lost recorder · {spent}", True
    if status.paused:
        return f"Paused · {spent}", True
    if status.asked_s is not None and not monitor.can_inflate:
        readings = monitor.data.readings
        taken = readings and readings[-1].end_s >= status.asked_s + 10
        if not taken and monitor.now_s < status.asked_s + _CALL_FOR_READING_S:
            return "Take a cuff reading now", True
    if status.reading_in_s is None:
        return (spent if status.waiting else ""), False
    if monitor.cuff_hold:
        return "Readings on hold", True
    if monitor.cuff_paused:
        return "Readings paused: press Measure", True
    is_near = status.reading_in_s <= NOTICE_S
    return f"Next reading in {clock_text(math.ceil(status.reading_in_s))}", is_near
