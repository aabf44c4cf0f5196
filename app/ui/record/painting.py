"""Draws the parts of the sweep. It knows pixels and colours, and keeps no signal."""

import math
from itertools import pairwise

import numpy as np
from PySide6.QtCore import QLineF, QPointF, QRectF, QSize, Qt
from PySide6.QtGui import QColor, QPainter, QPen, QPixmap

from pulsebench.app.ui import theme
from pulsebench.app.ui.record.lanes import Lane
from pulsebench.app.ui.record.overlays import Kind, Overlay
from pulsebench.app.workflows.live.traces import SLOPE, Traces

SWEEP_S = 10
#: Room for the axis on the left, the seconds below, and the name above each lane.
LEFT_PX, RIGHT_PX, TOP_PX, BOTTOM_PX, BETWEEN_PX = 58, 14, 30, 26, 26
_TRACE_PX = 2.0
_LABEL_PX = 170
_PRESSURES_PX, _PRESSURE_LABEL_PX, _LABELS_CACHED = 24, 200, 32
_REACH_PX = {Kind.MARK: 9, Kind.BRACKET: 64, Kind.GAP: 34, Kind.ESTIMATE: 40}
_CENTRE = Qt.AlignmentFlag.AlignCenter
_LEFT = Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter
_RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter


def reach_px(overlay: Overlay) -> int:
    """Return how far an overlay's drawing can go beyond its span."""
    return _REACH_PX.get(overlay.kind, _LABEL_PX + 8)


def paint_lane(painter: QPainter, lane: Lane, right: int, name_y: float) -> None:
    """Draw a lane's scale, its grid lines, and its name and unit."""
    colours, ticks = theme.colours(), lane.ticks()
    painter.setFont(theme.font(11))
    for tick, y in zip(ticks, lane.y(np.array(ticks)).round().tolist(), strict=True):
        painter.setPen(QColor(colours.grid))
        painter.drawLine(QLineF(LEFT_PX, y, right, y))
        painter.setPen(QColor(colours.muted))
        text = f"{tick / 1000:g}k" if abs(tick) >= 10_000 else f"{tick:g}"
        painter.drawText(QRectF(0, y - 7, LEFT_PX - 7, 14), _RIGHT, text.replace("-", "−"))
    titles = [(lane.title, lane.traces[0]), *(("PPG 2", name) for name in lane.traces[1:])]
    x = 12.0
    for text, name in [*titles, (lane.unit, "")]:
        painter.setFont(theme.font(13, bold=True) if name else theme.font(11))
        painter.setPen(QColor(colours.of_signal(name)))
        painter.drawText(QPointF(x, name_y), text)
        x += painter.fontMetrics().horizontalAdvance(text) + 7


class Scene:
    """The geometry and pens of a sweep at one size and in one theme."""

    def __init__(self, traces: Traces, lanes: list[Lane], width: int, height: int) -> None:
        self.traces, self.lanes = traces, lanes
        self.right, self._bottom = width - RIGHT_PX, height - BOTTOM_PX
        self.px_per_s = max(self.right - LEFT_PX, 1) / SWEEP_S
        self._colours = theme.colours()
        self._lane_of = {name: lane for lane in lanes for name in lane.traces}
        self._pens = {
            name: QPen(QColor(self._colours.of_signal(name)), _TRACE_PX, c=Qt.PenCapStyle.RoundCap)
            for name in self._lane_of
        }
        self._small, self._strong = theme.font(11), theme.font(13, bold=True)
        self._labels: dict[tuple[str, bool], QPixmap] = {}
        self._large = theme.font(19, bold=True)
        self._pressure_lane = self._lane_of.get("ppg", lanes[0])
        room = self._bottom - TOP_PX - _PRESSURES_PX - BETWEEN_PX * (len(lanes) - 1)
        top: float = TOP_PX
        for lane in lanes:
            lane.top = top + _PRESSURES_PX * (lane is self._pressure_lane)
            lane.bottom = lane.top + max(room, 1) * lane.weight / sum(each.weight for each in lanes)
            top = lane.bottom + BETWEEN_PX

    def x(self, time_s: float, zero_s: float) -> float:
        """Return the column of a time, in the sweep that began at ``zero_s``."""
        return LEFT_PX + (time_s - zero_s) * self.px_per_s

    def paint_backdrop(self, painter: QPainter) -> None:
        """Draw the grid, the axes, the lanes' names and the key to the marks."""
        colours = self._colours
        painter.setFont(self._small)
        for second in range(SWEEP_S + 1):
            x = round(self.x(second, 0))
            painter.setPen(QColor(colours.grid))
            for lane in self.lanes:
                painter.drawLine(x, round(lane.top), x, round(lane.bottom))
            painter.setPen(QColor(colours.muted))
            left = min(x - 20, self.right - 26)
            painter.drawText(QRectF(left, self._bottom + 4, 40, 16), _CENTRE, f"{second} s")
        for lane in self.lanes:
            name_y = lane.top - 9 - _PRESSURES_PX * (lane is self._pressure_lane)
            paint_lane(painter, lane, self.right, name_y)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        self._paint_key(painter)

    def _paint_key(self, painter: QPainter) -> None:
        painter.setFont(self._small)
        x, y = float(self.right), TOP_PX - 13
        for column, (name, _) in reversed(theme.MARKS.items()):
            trace = "ecg" if column == "r_s" else "ppg"
            if trace in self._lane_of:
                x -= painter.fontMetrics().horizontalAdvance(name)
                painter.setPen(QColor(self._colours.muted))
                painter.drawText(QPointF(x, y + 4), name)
                self._paint_symbol(painter, column, trace, QPointF(x - 10, y), faint=False)
                x -= 30

    def paint_traces(self, painter: QPainter, from_s: float, to_s: float, zero_s: float) -> None:
        """Draw every trace over a span, keeping each pixel column's extremes."""
        rate_hz = self.traces.rate_hz
        size = max(int(2 * rate_hz / self.px_per_s), 1)
        start = (math.floor(from_s * rate_hz) // size - 1) * size
        stop = (math.ceil(to_s * rate_hz) // size + 2) * size
        for name, lane in self._lane_of.items():
            values = self.traces.read(name, start, stop)
            chosen = _extremes(values, size)
            xs = self.x(start / rate_hz, zero_s) + chosen * (self.px_per_s / rate_hz)
            points = list(zip(xs.tolist(), lane.y(values[chosen]).tolist(), strict=True))
            painter.setPen(self._pens[name])
            # Separate lines, because Qt's cost for one long, wide, smooth line grows steeply.
            painter.drawLines(
                [QLineF(*a, *b) for a, b in pairwise(points) if not math.isnan(a[1] + b[1])]
            )

    def paint_overlay(self, painter: QPainter, overlay: Overlay, zero_s: float) -> None:
        """Draw one overlay."""
        left, right = self.x(overlay.start_s, zero_s), self.x(overlay.end_s, zero_s)
        if overlay.kind is Kind.MARK:
            self._paint_mark(painter, overlay, left)
        elif overlay.kind is Kind.BRACKET:
            self._paint_bracket(painter, overlay, left, right)
        elif overlay.kind is Kind.ESTIMATE:
            self._paint_estimate(painter, overlay, left)
        elif overlay.kind in (Kind.READING, Kind.EVENT):
            self._paint_flag(painter, overlay, left)
        else:
            self._paint_span(painter, overlay, left, right)

    def _height(self, trace: str, time_s: float) -> float:
        index = round(time_s * self.traces.rate_hz)
        return float(self._lane_of[trace].y(self.traces.read(trace, index, index + 1))[0])

    def _paint_mark(self, painter: QPainter, mark: Overlay, x: float) -> None:
        traces = {"r_s": ("ecg",), "max_slope_s": ("ppg", SLOPE)}.get(mark.text, ("ppg",))
        for trace in (name for name in traces if name in self._lane_of):
            if not math.isnan(y := self._height(trace, mark.start_s)):
                place = QPointF(x, y - 7 if trace == "ecg" else y)
                self._paint_symbol(painter, mark.text, trace, place, faint=mark.faint)

    def _paint_symbol(
        self, painter: QPainter, column: str, trace: str, place: QPointF, *, faint: bool
    ) -> None:
        ink, paper = QColor(self._colours.of_signal(trace)), QColor(self._colours.plot)
        painter.setPen(QPen(ink if faint else QColor(self._colours.text), 1.2))
        painter.setBrush(paper if faint else ink)
        painter.drawConvexPolygon(theme.mark_shape(column).translated(place))

    def _paint_bracket(self, painter: QPainter, span: Overlay, left: float, right: float) -> None:
        if len(self.lanes) < 2 or "ecg" not in self._lane_of:
            return
        ecg, ppg = self.lanes[:2]
        y = ecg.bottom + 2
        painter.setPen(QPen(QColor(self._colours.muted), 1, Qt.PenStyle.DotLine))
        painter.drawLines([QLineF(left, ecg.top, left, y), QLineF(right, y, right, ppg.bottom)])
        painter.setPen(QPen(QColor(self._colours.text), 1.5))
        painter.drawLines(
            [QLineF(left, y, right, y), *(QLineF(x, y - 4, x, y + 4) for x in (left, right))]
        )
        # A bracket at the edge is drawn in two sweeps, and only one of them gets the figure.
        if not LEFT_PX <= left < self.right:
            return
        painter.setFont(self._strong)
        if left - 62 < LEFT_PX + 50:
            painter.drawText(QRectF(right + 6, y - 9, 56, 18), _LEFT, span.text)
        else:
            painter.drawText(QRectF(left - 62, y - 9, 56, 18), _RIGHT, span.text)

    def _paint_estimate(self, painter: QPainter, span: Overlay, left: float) -> None:
        # The pen crosses a label for many frames, so its letters are set only once.
        key = span.text, span.faint
        if key not in self._labels:
            if len(self._labels) > _LABELS_CACHED:
                self._labels.clear()
            self._labels[key] = self._set_label(span, painter.device().devicePixelRatioF())
        top = round(self._pressure_lane.top) - _PRESSURES_PX
        painter.drawPixmap(round(left) + 8, top, self._labels[key])

    def _set_label(self, span: Overlay, ratio: float) -> QPixmap:
        label = QPixmap(QSize(_PRESSURE_LABEL_PX, _PRESSURES_PX) * ratio)
        label.setDevicePixelRatio(ratio)
        label.fill(Qt.GlobalColor.transparent)
        unsure, baseline = span.faint or span.text == theme.DASH, _PRESSURES_PX - 7
        with QPainter(label) as painter:
            painter.setFont(self._large)
            painter.setPen(QColor(self._colours.muted if unsure else self._colours.estimate))
            painter.drawText(0, baseline, span.text)
            if span.text != theme.DASH:
                left = painter.fontMetrics().horizontalAdvance(span.text) + 5
                painter.setFont(self._small)
                painter.drawText(left, baseline, "not calibrated" if span.faint else "mmHg")
        return label

    def _paint_flag(self, painter: QPainter, flag: Overlay, x: float) -> None:
        if not LEFT_PX <= x < self.right:
            return
        is_reading = flag.kind is Kind.READING
        ink = QColor(self._colours.cuff if is_reading else self._colours.muted)
        painter.setPen(QPen(ink, 1))
        painter.drawLine(QLineF(x, TOP_PX, x, self._bottom))
        painter.setFont(self._strong)
        text = painter.fontMetrics().elidedText(
            flag.text, Qt.TextElideMode.ElideRight, _LABEL_PX - 12
        )
        width = painter.fontMetrics().horizontalAdvance(text) + 12
        top = TOP_PX if is_reading else self._bottom - 22
        box = QRectF(x - width if x - width > LEFT_PX else x, top, width, 22)
        painter.fillRect(box, ink)
        painter.setPen(QColor(self._colours.plot))
        painter.drawText(box, _CENTRE, text)

    def _paint_span(self, painter: QPainter, span: Overlay, left: float, right: float) -> None:
        colour = self._colours.alarm if span.kind is Kind.GAP else self._colours.muted
        left, right = max(left, 0), min(right, self.right)
        if right >= LEFT_PX:
            area = QRectF(left, TOP_PX, max(right - left, 2), self._bottom - TOP_PX)
            painter.fillRect(area, theme.tint(colour, 0.2))
            painter.setFont(self._small)
            painter.setPen(QColor(colour))
            painter.drawText(QPointF(max(left, LEFT_PX) + 4, TOP_PX + 13), span.text)


def _extremes(values: np.ndarray, size: int) -> np.ndarray:
    """Return the places of the lowest and highest value in each run of ``size``, in order."""
    if size < 3:
        return np.arange(len(values))
    runs = values.reshape(-1, size)
    low, high = runs.argmin(axis=1), runs.argmax(axis=1)
    places = np.empty((len(runs), 2), np.intp)
    places[:, 0], places[:, 1] = np.minimum(low, high), np.maximum(low, high)
    return (places + np.arange(0, len(values), size)[:, None]).ravel()
