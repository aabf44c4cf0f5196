"""One lane of a plot: a pyqtgraph view with its curves, bars and marks, in seconds and values."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QBrush, QColor, QPainter, QTransform

from pulsebench.app.ui import theme
from pulsebench.app.ui.plots.layer import SMALL, STRONG, ItemPool, Layer, font_of, text_width
from pulsebench.app.ui.plots.marks import MarkStyle, mark_style
from pulsebench.app.ui.plots.scales import Tick, TimeScale, ValueScale
from pulsebench.models.signal.inputs import Floats, Span

#: The height of the line above a lane that names it.
TITLE_PX = 20
#: An entry of a key: its words, and what draws its sample to the left of a pixel.
KeyEntry = tuple[str, Callable[[Layer, float, float], float]]
#: A bin longer than this holds whole waves, and is drawn as a bar from its least to its most.
_DENSE_S = 0.036


class TickLabels(pg.AxisItem):
    """An axis that shows only its labels, and keeps them inside the plot."""

    def __init__(self, side: str, view: pg.ViewBox) -> None:
        super().__init__(side, linkView=view, maxTickLength=0)
        self.enableAutoSIPrefix(False)
        self._ticks: list[Tick] = []
        self._look: tuple[object, ...] = ()

    def show_ticks(self, ticks: list[Tick], area: QRectF) -> None:
        """Label these ticks in an area of the plot."""
        if (look := (area, theme.colours())) != self._look:
            self._look = look
            self.setWidth(area.width())
            self.setHeight(area.height())
            self.setGeometry(area)
            self.setTextPen(theme.colours().muted)
        self._ticks = ticks

    def boundingRect(self) -> QRectF:
        # A label at either end reaches beyond the axis.
        return QRectF(0, 0, self.width(), self.height()).adjusted(-40, -10, 40, 10)

    def paint(self, painter: QPainter, option: Any, widget: Any) -> None:
        # pyqtgraph's own also lays out tick marks and thins the labels, at many times the cost.
        (low, high), width, height = self.range, self.width(), self.height()
        painter.setFont(font_of(SMALL))
        painter.setPen(self.textPen())
        for value, text in self._ticks:
            share, box = (value - low) / (high - low), QRectF(0, 0, text_width(text) + 2, 14)
            if self.orientation == "left":
                box.moveCenter(QPointF(width - 6 - box.width() / 2, (1 - share) * height))
            else:
                box.moveCenter(QPointF(share * width, height / 2))
                box.moveRight(min(box.right(), self.getViewWidget().width() - self.x() - 2))
            painter.drawText(box, Qt.AlignmentFlag.AlignCenter, text)


class _LaneItem:
    """Spares pyqtgraph from measuring its data, which would take longer than painting them."""

    area = QRectF()

    def boundingRect(self) -> QRectF:
        return self.area


class _Curve(_LaneItem, pg.PlotCurveItem):
    def __init__(self) -> None:
        super().__init__(connect="finite", antialias=True)
        # Separate lines, because the cost of one long, wide, smooth line grows steeply.
        self.setSegmentedLineMode("on")


class _Bars(_LaneItem, pg.BarGraphItem):
    def __init__(self) -> None:
        super().__init__(x0=[], x1=[], y0=[], y1=[], pen=pg.mkPen(None))


class _Scatter(_LaneItem, pg.ScatterPlotItem):
    def paint(self, painter: QPainter, option: Any, widget: Any) -> None:
        # The widget tells it how fine the screen's pixels are.
        super().paint(painter, option, self.getViewWidget())


class Lane(pg.ViewBox):
    """Made by `Plot.add_lane`. Values off its scale are drawn at the edge, and NaN is left out."""

    def __init__(self, back: Layer, front: Layer) -> None:
        super().__init__(enableMouse=False, enableMenu=False)
        # Marks may stand over the edge, and all else is cut to fit before it is drawn.
        self.setFlag(self.GraphicsItemFlag.ItemClipsChildrenToShape, False)
        self.setFlag(self.GraphicsItemFlag.ItemHasNoContents)
        self.borderRect.hide()
        self.setZValue(0)
        self.back, self.front = back, front
        self.labels = TickLabels("left", self)
        self._items = ItemPool(self.childGroup)

    def place(self, time: TimeScale, values: ValueScale) -> None:
        """Take up the pixels and the ranges of two scales."""
        self.time, self.values, self.colours = time, values, theme.colours()
        self.setGeometry(time.left, values.top, time.width, values.bottom - values.top)
        end_s = time.time(time.left + time.width)
        self.setRange(xRange=(time.start_s, end_s), yRange=(values.low, values.high), padding=0)
        self._area, self._labelled = self.viewRect(), False

    def finish(self, *, shown: bool) -> None:
        """End a drawing, in which the lane was used or not."""
        self._items.hide_rest()
        self.setVisible(shown)
        self.labels.setVisible(shown and self._labelled)

    def axes(self, *, uprights: bool = True) -> None:
        """Draw the scale of values with its level lines, and upright lines at round times."""
        time, values = self.time, self.values
        self.levels([value for value, _ in values.ticks], self.colours.grid)
        self.uprights([time_s for time_s, _ in time.ticks if uprights], self.colours.grid)
        # A label on the edge would run into a title.
        edge = 2 * values.per_px
        ticks = [tick for tick in values.ticks if values.low + edge < tick[0] < values.high - edge]
        self._labelled = True
        self.labels.show_ticks(ticks, QRectF(0, values.top, time.left, self.height()))

    def title(
        self,
        name: str,
        colour: str,
        remark: str = "",
        key: Sequence[KeyEntry] = (),
        *,
        second: tuple[str, str] | None = None,
        lift: float = 0,
    ) -> None:
        """Name the lane in a colour, in the line above it.

        Parameters
        ----------
        remark
            Follows the name, such as the unit.
        key
            Stands on the right, and loses its first entries where there is no room.
        second
            The name and colour of a second signal in the lane.
        lift
            Pixels left free between the title and the lane.
        """
        y = self.values.top - lift - TITLE_PX / 2
        left = self.front.text(10, y, name, colour, STRONG, room=self.time.width * 0.8)
        if second:
            left = self.front.text(left + 7, y, *second, STRONG)
        left = self.front.text(left + 7, y, remark, room=380)
        x = self.time.right
        for text, draw_sample in reversed(key):
            if x - text_width(text) - 24 < left:
                return
            self.front.text(x, y, text, anchor=1)
            x = draw_sample(self.front, x - text_width(text) - 5, y) - 14

    def levels(self, values: Sequence[float], colour: str) -> None:
        """Draw a line across the lane at each value."""
        left, right, rows = self.time.left, self.time.right, map(self.values.unheld_y, values)
        self.back.lines(((left, y, right, y) for y in rows), colour)

    def uprights(self, times_s: Sequence[float], colour: str, *, dotted: bool = False) -> None:
        """Draw a line through the lane at each time."""
        top, bottom = self.values.top, self.values.bottom
        lines = ((x, top, x, bottom) for x in map(self.time.x, times_s))
        self.back.lines(lines, colour, dotted=dotted)

    def shade(
        self, spans: Sequence[Span] | Floats, *fills: QColor | QBrush, least_px: int = 1
    ) -> None:
        """Fill the lane's height over spans in seconds, each at least ``least_px`` wide."""
        top, runs = self.values.top, self.time.runs(spans, least_px)
        height = self.values.bottom - top
        for fill in fills:
            self.back.boxes((QRectF(a, top, b - a, height) for a, b in runs), fill)

    def curve(
        self, times_s: Floats, values: Floats, colour: str | QColor, width: float = 1.6
    ) -> None:
        """Draw a line, ``width`` pixels wide, through values at times; both have shape (n,)."""
        time, scale, item = self.time, self.values, self._take(_Curve)
        # Given in pixels, with the view's stretching undone: Qt draws a wide line 2.5 times as
        # fast that way, and a saved drawing keeps the line's width in every program.
        at_corner = time.time(0), scale.low + scale.bottom * scale.per_px
        item.setTransform(QTransform(1 / time.px_per_s, 0, 0, -scale.per_px, *at_corner))
        item.area = self.geometry()
        pen = pg.mkPen(colour, width=width, cosmetic=False)
        item.setData(time.x(times_s), scale.y(values), pen=pen)

    def bars(
        self, starts_s: Floats, ends_s: Floats, low: Floats, high: Floats, colour: QColor
    ) -> None:
        """Fill a box of at least a pixel for each span and range; all have shape (n,)."""
        time, values = self.time, self.values
        shown = np.isfinite(low + high) & (ends_s >= time.start_s) & (starts_s <= time.end_s)
        if shown.any():
            # Counted from the lane's edge, because SVG keeps only six digits of a number.
            left_s = np.maximum(starts_s[shown], time.start_s) - time.start_s
            right_s = np.minimum(ends_s[shown], time.end_s) - time.start_s
            right_s = np.maximum(right_s, left_s + 1 / time.px_per_s)
            top = values.held(high[shown])
            bottom = np.minimum(values.held(low[shown]), top - values.per_px)
            item = self._take(_Bars)
            item.setPos(time.start_s, 0)
            item.area = item.area.translated(-time.start_s, 0)
            item.setOpts(x0=left_s, x1=right_s, y0=bottom, y1=top, brush=colour)

    def marks(self, times_s: Floats, values: Floats, styles: Sequence[MarkStyle]) -> None:
        """Draw a symbol in its own style at each time and value, of shape (n,)."""
        if styles:
            symbol, size, pen, brush = map(list, zip(*styles, strict=True))
            item = self._take(_Scatter)
            item.setData(times_s, values, symbol=symbol, size=size, pen=pen, brush=brush)

    def signal(
        self, times_s: Floats, low: Floats, high: Floats, colour: str | QColor, width: float = 1.6
    ) -> None:
        """Draw a signal so that every extreme shows, however many samples share a pixel.

        Parameters
        ----------
        times_s
            The middles of evenly spaced bins, shape (n,).
        low, high
            Each bin's extremes, shape (n,). For single samples, give one array twice.
        width
            Of the line, in pixels.
        """
        if len(times_s) < 2:
            return
        time, bin_s = self.time, times_s[1] - times_s[0]
        dense = bin_s > _DENSE_S and bin_s * time.px_per_s < 3 and low is not high
        if dense or len(times_s) > 3 * time.width:
            columns, first = np.unique(np.floor(time.x(times_s)), return_index=True)
            low, high = np.fmin.reduceat(low, first), np.fmax.reduceat(high, first)
            times_s, bin_s = time.start_s + (columns - time.left) / time.px_per_s, 1 / time.px_per_s
        if dense:
            # Each bar reaches to the one before, so that the line is unbroken.
            known, half_px = np.isfinite(high), self.values.per_px / 2
            low[1:], high[1:] = np.fmin(low[1:], high[:-1]), np.fmax(high[1:], low[:-1])
            ends_s = np.append(times_s[1:], times_s[-1] + bin_s)
            low = np.where(known, low - half_px, np.nan)
            self.bars(times_s, ends_s, low, high + half_px, QColor(colour))
            return
        if low is not high:
            times_s, high = self._through_extremes(times_s, low, high, bin_s)
        inside_s = times_s.clip(time.start_s, time.end_s)
        at_edges = np.interp(inside_s, times_s, high)
        self.curve(inside_s, np.where(inside_s == times_s, high, at_edges), colour, width)

    def _take(self, kind: type[_LaneItem]) -> Any:
        item: Any = self._items.take(kind)  # type: ignore[type-var]
        item.area = self._area
        return item

    def _through_extremes(
        self, times_s: Floats, low: Floats, high: Floats, bin_s: float
    ) -> tuple[Floats, Floats]:
        """Return a line through both extremes of each bin, or its middle where they are close."""
        middle = (low + high) / 2
        tall = high - low > 1.5 * self.values.per_px
        rising = np.gradient(middle) > 0
        first = np.where(tall, np.where(rising, low, high), middle)
        values = np.column_stack([first, np.where(rising, high, low)])
        shifted_s = times_s[:, None] + np.outer(tall, [-0.45 * bin_s, 0.45 * bin_s])
        needed = np.column_stack([np.ones_like(tall), tall])
        return shifted_s[needed], values[needed]


def mark_entry(text: str, point: str, colour: str, *, hollow: bool = False) -> KeyEntry:
    """Return a key's entry for the symbol of ``r`` or a point of the pulse."""

    def draw_sample(layer: Layer, right: float, y: float) -> float:
        layer.symbol(mark_style(point, colour, hollow=hollow, scale=0.8), right - 4, y)
        return right - 8

    return text, draw_sample
