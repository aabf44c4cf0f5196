"""Testing a device: the button that runs a trial off the GUI thread, and what the device shows."""

from collections.abc import Callable
from typing import Generic, TypeVar

import numpy as np
from PySide6.QtCore import QObject, Qt, Signal
from PySide6.QtWidgets import QFrame

from pulsebench.acquisition.recorders.rig_options import INPUT_NAMES
from pulsebench.acquisition.stream import Channel, Role, Samples, StreamInfo
from pulsebench.app.errors import EXPECTED_ERRORS, explain
from pulsebench.app.ui import theme
from pulsebench.app.ui.plots.plot import Plot
from pulsebench.app.ui.plots.scales import TimeScale, padded_range
from pulsebench.app.ui.tasks import Task, Tasks
from pulsebench.app.ui.widgets.basic import button, column, label, set_role
from pulsebench.app.workflows.device_trials import SHOWN_S, CuffTrial, RecorderTrial

Trial = TypeVar("Trial", RecorderTrial, CuffTrial)
_MARGIN_PX, _LABEL_PX = 12, 160
_MOST_LANES = 4
_EMPTY = "Press Test to see the signals. Nothing is recorded."


class Tester(QObject, Generic[Trial]):
    """``trial`` is the one under way, or None from the moment that it is told to stop.

    Parameters
    ----------
    make_trial
        Called at each press of Test. Its error is shown as the status.
    """

    #: The device has been let go.
    ended = Signal()

    def __init__(self, tasks: Tasks, make_trial: Callable[[], Trial], parent: QObject) -> None:
        super().__init__(parent)
        self._tasks = tasks
        self._make_trial: Callable[[], Trial] = make_trial
        self._task: Task | None = None
        self.trial: Trial | None = None
        self.button = button("Test", self._toggle)
        self.button.setMinimumWidth(92)
        self.status = label(wrap=True)
        self.status.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)

    @property
    def busy(self) -> bool:
        """Whether the device may still be held."""
        return self._task is not None

    def say(self, text: str, role: str = "") -> None:
        """Set the line of status."""
        set_role(self.status, role)
        self.status.setText(text)

    def stop(self) -> None:
        """End the trial, if there is one, and clear the status."""
        self.trial = None
        self.say("")
        if self._task is not None:
            self._task.cancel()
            self.button.setEnabled(False)

    def _toggle(self) -> None:
        if self.busy:
            self.stop()
            return
        try:
            self.trial = trial = self._make_trial()
        except EXPECTED_ERRORS as error:
            self.say(explain(error), "error")
            return
        self._task = self._tasks.start(trial.run)
        self._task.failed.connect(self._show_failure)
        self._task.ended.connect(self._end)
        self.button.setText("Stop test")
        self.say(trial.status)

    def _show_failure(self, error: Exception) -> None:
        if self.trial is not None:
            self.say(explain(error), "error")

    def _end(self) -> None:
        self._task = self.trial = None
        self.button.setText("Test")
        self.button.setEnabled(True)
        self.ended.emit()


class Preview(Plot):
    """A few seconds of each raw signal, scaled to its lane and turned as its polarity says."""

    def __init__(self) -> None:
        super().__init__("Live preview")
        self.setMinimumHeight(150)
        self.show_samples(None, None)

    def show_samples(self, info: StreamInfo | None, samples: Samples | None) -> None:
        """Draw these samples, or with None say how to get some."""
        self._signals: list[tuple[Channel, Samples]] = []
        if info is not None and samples is not None:
            self._times_s = np.arange(len(samples)) / info.rate_hz
            pairs = zip(info.channels, samples.T, strict=True)
            by_role = sorted(pairs, key=lambda pair: pair[0].role is Role.OTHER)
            with_role = sum(channel.role is not Role.OTHER for channel in info.channels)
            self._signals = by_role[: max(with_role, _MOST_LANES)]
        self.redraw()

    def draw(self) -> None:
        """Draw each signal beside its name and its range."""
        if not self._signals:
            self.say(_EMPTY)
            return
        right, colours = self.width() - _MARGIN_PX, theme.colours()
        self.time = TimeScale(_LABEL_PX, right, 0, self._times_s.max(initial=0))
        self.front.text(right, self.height() - 15, f"Unfiltered, last {SHOWN_S:g} s", anchor=1)
        rows = self.rows([1] * len(self._signals), top=_MARGIN_PX // 2, between=8)
        for (channel, values), (top, bottom) in zip(self._signals, rows, strict=True):
            colour, middle = colours.of_signal(channel.role), (top + bottom) / 2
            name = INPUT_NAMES.get(channel.role, channel.name)
            self.front.text(_MARGIN_PX, middle - 7, name, colour, (13, True), room=_LABEL_PX - 20)
            if channel.role is Role.ABP:
                values = channel.pressure.to_mmhg(values)
            if len(known := values[np.isfinite(values)]):
                span = np.ptp(known)
                text = f"Range {span:.6g} {channel.unit}" if span else "Flat: check the sensor"
                if span and channel.role is Role.ABP:  # To compare with the monitor's own numbers.
                    text = f"{known.min():.0f} to {known.max():.0f} mmHg"
                self.front.text(_MARGIN_PX, middle + 8, text, "" if span else colours.warning)
            upright = -values if channel.inverted else values
            lane = self.add_lane((top, bottom), padded_range(upright, 0))
            lane.signal(self._times_s, upright, upright, colour, 1.0)


class CuffDisplay(QFrame):
    """The cuff's pressure while it measures, and then its reading."""

    def __init__(self) -> None:
        super().__init__()
        self.setProperty("role", "screen")
        self.number, self.caption = label(), label("", "muted", wrap=True)
        self.number.setFont(theme.font(48, bold=True))
        for text in (self.number, self.caption):
            text.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.setLayout(column(None, self.number, self.caption, None, spacing=2, margin=16))

    def show_text(self, number: str, caption: str) -> None:
        """Show a number, unless it is empty, above a caption."""
        self.number.setText(number)
        self.number.setVisible(bool(number))
        self.caption.setText(caption)
