"""Pictures of a file before it is imported: its signals, or its readings beside the recording."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pulsebench.app.recordings.cuff_placement import CuffPlacement
from pulsebench.app.recordings.times import SessionTimes
from pulsebench.app.ui import theme
from pulsebench.app.ui.plots.plot import Plot
from pulsebench.app.ui.plots.pressure import PressureTrend
from pulsebench.app.ui.plots.scales import padded_range
from pulsebench.models.signal.inputs import Floats

_NOT_READ = "The preview appears once the file is read"


@dataclass(frozen=True)
class PreviewSignal:
    """One signal of a preview, as it is in the file."""

    title: str
    role: str
    values: Floats


class SignalPreview(Plot):
    """A few seconds of some signals, one above the other."""

    def __init__(self) -> None:
        super().__init__("Preview of the signals")
        self.setMinimumSize(460, 260)
        self.show_lanes(np.empty(0), ())

    def show_lanes(self, times_s: Floats, signals: Sequence[PreviewSignal]) -> None:
        """Show these signals; none clears the preview."""
        self._times_s, self._signals = times_s, signals
        self.redraw()

    def draw(self) -> None:
        """Draw a lane for each signal."""
        if not self._signals:
            self.say(_NOT_READ)
            return
        self.time = replace(self.across(self._times_s[0], self._times_s[-1]), tick_px=60)
        for signal, rows in zip(self._signals, self.rows([1] * len(self._signals)), strict=True):
            lane = self.add_lane(rows, padded_range(signal.values))
            colour = lane.colours.of_signal(signal.role)
            lane.title(signal.title, colour)
            lane.axes()
            lane.signal(self._times_s, signal.values, signal.values, colour, 1.4)
        self.time_axis()


class ReadingsPreview(Plot):
    """Readings on the recording's time axis, with the recording shaded."""

    def __init__(self, times: SessionTimes) -> None:
        super().__init__("The readings beside the recording")
        self._times = times
        self.setMinimumWidth(460)
        self.setFixedHeight(160)
        self.show_placement(None)

    def show_placement(self, placement: CuffPlacement | None) -> None:
        """Show these readings; None clears the preview."""
        self._placement = placement
        self.redraw()

    def draw(self) -> None:
        """Draw the readings, greyed where they fall outside the recording."""
        if not (self._placement and self._placement.placed):
            self.say(_NOT_READ)
            return
        placed, end_s = self._placement.placed, self._placement.duration_s
        readings = [item.reading for item in placed]
        self.time = self.across(
            *padded_range(np.array([0, end_s, *(r.end_s for r in readings)]), 0.03)
        ).written_as(self._times)
        lane = self.add_lane(self.rows([1])[0], PressureTrend((), readings).limits())
        lane.axes()
        lane.shade([(0, end_s)], theme.tint(lane.colours.accent, 0.2))
        middle = min(max(self.time.x(end_s / 2), 95), self.width() - 41)
        self.front.text(middle, 15, "Recording", lane.colours.accent, anchor=0.5)
        self.front.text(10, 15, "mmHg")
        PressureTrend((), readings, [not item.inside for item in placed]).draw(lane)
        self.time_axis()
