"""The pressure so far: estimates with their interval band, and the cuff's readings.

Painted directly, as the sweep is: importing pyqtgraph would add half again to the start-up time.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QPen, QPolygonF
from PySide6.QtWidgets import QWidget

from pulsebench.acquisition.records import CuffReading
from pulsebench.app.ui import theme
from pulsebench.app.ui.record.lanes import Lane
from pulsebench.app.ui.record.painting import BOTTOM_PX, LEFT_PX, RIGHT_PX, TOP_PX, paint_lane
from pulsebench.app.wording import clock_text
from pulsebench.app.workflows.live.analysis import ESTIMATES_KEPT_S
from pulsebench.models.estimators.tables import CALIBRATED, STEP_S, Estimates, blank_estimates
from pulsebench.models.signal.inputs import Floats

#: Each width of the time axis, with its ticks' spacing, in seconds.
_SPANS_S = {120: 30, 300: 60, 600: 120, 1200: 240, 2400: 300, int(ESTIMATES_KEPT_S): 600}
_USUAL_MMHG = (60.0, 140.0)
_MOST_POINTS = 120
_CAP_PX = 4


class Trend(QWidget):
    """Grows with the recording, up to its last hour."""

    def __init__(self) -> None:
        super().__init__()
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.setAccessibleName("Pressure trend")
        self.setMinimumHeight(120)
        self.show_pressures(blank_estimates(), (), 0.0)

    def show_pressures(
        self, estimates: Estimates, readings: Sequence[CuffReading], now_s: float
    ) -> None:
        """Draw these."""
        self._span_s = next((span for span in _SPANS_S if now_s <= span), max(_SPANS_S))
        self._first_s = max(math.ceil(now_s / 300) * 300 - self._span_s, 0) * (now_s > self._span_s)
        self._estimates = estimates[estimates["end_s"] > self._first_s]
        self._readings = [reading for reading in readings if reading.end_s >= self._first_s]
        cuff = [value for reading in self._readings for value in (reading.sbp, reading.dbp)]
        ends = [self._estimates[name] for name in ("dbp_low", "sbp_high")]
        values = np.concatenate([_USUAL_MMHG, cuff, *ends])
        low, high = float(np.nanmin(values)) - 5, float(np.nanmax(values)) + 5
        self._lane = Lane("Trend", "mmHg", ("text",), 1.0, low=low, high=high)
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        self._lane.top, self._lane.bottom = TOP_PX - 4, self.height() - BOTTOM_PX + 4
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(theme.colours().plot))
            self._paint_axes(painter)
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            self._paint_key(painter)
            for calibrated, rows in _runs(self._estimates):
                self._paint_estimates(painter, rows, calibrated)
            for reading in self._readings:
                top, bottom = self._lane.y(np.array([reading.sbp, reading.dbp])).tolist()
                _paint_bar(painter, float(self._x(np.array(reading.end_s))), top, bottom)

    def _x(self, times_s: Floats) -> Floats:
        share = np.maximum(times_s - self._first_s, 0) / self._span_s
        return LEFT_PX + share * (self.width() - LEFT_PX - RIGHT_PX)

    def _paint_axes(self, painter: QPainter) -> None:
        lane, colours, every_s = self._lane, theme.colours(), _SPANS_S[self._span_s]
        paint_lane(painter, lane, self.width() - RIGHT_PX, lane.top - 9)
        painter.setFont(theme.font(11))
        painter.setPen(QColor(colours.muted))
        painter.drawText(QPointF(8, lane.bottom + 15), "min:s")
        first_s = math.ceil(self._first_s / every_s) * every_s
        ticks_s = np.arange(first_s, self._first_s + self._span_s + 1.0, every_s)
        for time_s, x in zip(ticks_s, self._x(ticks_s).round().tolist(), strict=True):
            painter.setPen(QColor(colours.grid))
            painter.drawLine(QLineF(x, lane.top, x, lane.bottom))
            painter.setPen(QColor(colours.muted))
            box = QRectF(min(x - 30, self.width() - 54), lane.bottom + 3, 60, 16)
            painter.drawText(box, Qt.AlignmentFlag.AlignCenter, clock_text(time_s))

    def _paint_key(self, painter: QPainter) -> None:
        colours, x, y = theme.colours(), float(self.width() - RIGHT_PX), self._lane.top - 13
        for text in ("Cuff", "Not calibrated", "Estimate, with 90% interval"):
            x -= painter.fontMetrics().horizontalAdvance(text)
            painter.setPen(QColor(colours.muted))
            painter.drawText(QPointF(x, y + 4), text)
            if text == "Cuff":
                _paint_bar(painter, x - 11, y - 5, y + 5)
            else:
                pen, band = _inks(calibrated=text != "Not calibrated")
                painter.fillRect(QRectF(x - 24, y - 5, 18, 10), band)
                painter.setPen(pen)
                painter.drawLine(QLineF(x - 24, y, x - 6, y))
            x -= 36

    def _paint_estimates(self, painter: QPainter, rows: Estimates, calibrated: bool) -> None:
        pen, band = _inks(calibrated=calibrated)
        # An estimate stands for the step that it ends, so the line begins a step early.
        xs = self._x(np.append(rows["end_s"][0] - STEP_S, rows["end_s"]))
        rows = rows[np.append(0, np.arange(len(rows)))]
        for name in ("sbp", "dbp"):
            edges = np.append(rows[f"{name}_low"], rows[f"{name}_high"][::-1])
            painter.setPen(Qt.PenStyle.NoPen)
            painter.setBrush(band)
            painter.drawPolygon(_polygon(np.append(xs, xs[::-1]), self._lane.y(edges)))
            painter.setPen(pen)
            painter.drawPolyline(_polygon(xs, self._lane.y(rows[name])))


def _runs(estimates: Estimates) -> Iterator[tuple[bool, Estimates]]:
    """Yield stretches of numbers that are all calibrated or all not, short enough to draw fast."""
    kind = np.isfinite(estimates["sbp"]) * (1 + (estimates["status"] == CALIBRATED.encode()))
    starts = np.union1d(
        np.flatnonzero(np.diff(kind, prepend=-1)), range(0, len(kind), _MOST_POINTS)
    )
    for first, rows in zip(starts, np.split(estimates, starts[1:].astype(int)), strict=False):
        if kind[int(first)]:
            yield kind[int(first)] == 2, rows


def _inks(*, calibrated: bool) -> tuple[QPen, QColor]:
    colours = theme.colours()
    colour = colours.estimate if calibrated else colours.muted
    style = Qt.PenStyle.SolidLine if calibrated else Qt.PenStyle.DotLine
    return QPen(QColor(colour), 2, style), theme.tint(colour, 0.18)


def _polygon(xs: Floats, ys: Floats) -> QPolygonF:
    return QPolygonF([QPointF(x, y) for x, y in zip(xs.tolist(), ys.tolist(), strict=True)])


def _paint_bar(painter: QPainter, x: float, top: float, bottom: float) -> None:
    painter.setPen(QPen(QColor(theme.colours().cuff), 1.6))
    caps = [QLineF(x - _CAP_PX, y, x + _CAP_PX, y) for y in (top, bottom)]
    painter.drawLines([QLineF(x, top, x, bottom), *caps])
