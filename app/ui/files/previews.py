"""Pictures of a file before it is imported: its signals, or its readings beside the recording."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from PySide6.QtCore import QRectF
from PySide6.QtGui import QPainter, QPaintEvent
from PySide6.QtWidgets import QFrame

from pulsebench.app.recordings.cuff_placement import Placement
from pulsebench.app.ui import theme
from pulsebench.app.ui.files.axes import CENTRE, LEFT, Axes, padded_range
from pulsebench.app.wording import clock_text
from pulsebench.models.signal.inputs import Floats

_MOST_POINTS = 3000


@dataclass(frozen=True)
class Lane:
    """One signal of a preview, as it is in the file."""

    title: str
    role: str
    values: Floats


class _Screen(QFrame):
    def __init__(self, name: str) -> None:
        super().__init__()
        self.setProperty("role", "screen")
        self.setAccessibleName(name)

    def paintEvent(self, event: QPaintEvent) -> None:
        super().paintEvent(event)
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setFont(theme.font(11))
            if not self._draw(painter, QRectF(self.rect()).adjusted(66, 10, -22, -26)):
                painter.setFont(theme.font())
                painter.setPen(theme.colours().muted)
                painter.drawText(self.rect(), CENTRE, "The preview appears once the file is read")

    def _draw(self, painter: QPainter, area: QRectF) -> bool:
        """Draw, or return False if there is nothing to show."""
        raise NotImplementedError


class SignalPreview(_Screen):
    """A few seconds of some signals, one above the other."""

    def __init__(self) -> None:
        super().__init__("Preview of the signals")
        self.setMinimumSize(460, 260)
        self.lanes: Sequence[Lane] = ()
        self._times_s = np.empty(0)

    def show_lanes(self, times_s: Floats, lanes: Sequence[Lane]) -> None:
        """Show these signals; none clears the preview."""
        self._times_s, self.lanes = times_s, lanes
        self.update()

    def _draw(self, painter: QPainter, area: QRectF) -> bool:
        colours, every = theme.colours(), len(self._times_s) // _MOST_POINTS + 1
        for place, lane in enumerate(self.lanes):
            height = area.height() / len(self.lanes)
            top = area.top() + place * height
            rect = QRectF(area.left(), top + 24, area.width(), height - 26)
            span_s = float(self._times_s[0]), float(self._times_s[-1])
            axes = Axes(painter, rect, span_s, padded_range(lane.values), colours)
            painter.setFont(theme.font(11))
            axes.time_grid(_tick_text if lane is self.lanes[-1] else None)
            axes.value_grid(3)
            colour = colours.of_signal(lane.role)
            axes.curve(self._times_s[::every], lane.values[::every], colour, 1.4)
            painter.setFont(theme.font(12, bold=True))
            axes.text(QRectF(12, top + 2, area.width(), 18), lane.title, LEFT, colour)
        return bool(self.lanes)


class ReadingsPreview(_Screen):
    """Readings on the recording's time axis, with the recording shaded."""

    def __init__(self) -> None:
        super().__init__("The readings beside the recording")
        self.setMinimumWidth(460)
        self.setFixedHeight(160)
        self._placement: Placement | None = None

    def show_placement(self, placement: Placement | None) -> None:
        """Show these readings; None clears the preview."""
        self._placement = placement
        self.update()

    def _draw(self, painter: QPainter, area: QRectF) -> bool:
        if not (self._placement and self._placement.placed):
            return False
        colours, placed, end_s = theme.colours(), self._placement.placed, self._placement.duration_s
        rows = np.array([(p.reading.end_s, p.reading.sbp, p.reading.dbp) for p in placed])
        span_s = padded_range(np.append(rows[:, 0], (0, end_s)), 0.03)
        axes = Axes(
            painter, area.adjusted(-14, 18, 0, 0), span_s, padded_range(rows[:, 1:]), colours
        )
        axes.time_grid(clock_text)
        axes.value_grid(4)
        axes.shade((0, end_s), theme.tint(colours.accent, 0.2))
        axes.text(QRectF(12, 7, 60, 16), "mmHg", LEFT)
        left = min(max(axes.x(end_s / 2) - 35, 60), self.width() - 76)
        axes.text(QRectF(left, 7, 70, 16), "Recording", CENTRE, colours.accent)
        for item, reading in zip(placed[:_MOST_POINTS], rows.tolist(), strict=False):
            axes.cuff_bar(
                reading[0],
                reading[1],
                reading[2],
                colours.cuff if item.inside else colours.disabled,
            )
        return True


def _tick_text(time_s: float) -> str:
    return clock_text(time_s) if time_s == round(time_s) else ""
