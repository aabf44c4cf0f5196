"""Lines, words and symbols, drawn the same way on screen and into a file."""

from collections.abc import Iterable
from functools import cache, lru_cache
from typing import Any

import numpy as np
import shiboken6
from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import (
    QBrush,
    QColor,
    QFont,
    QFontMetrics,
    QPainter,
    QPen,
    QPolygonF,
    QTransform,
)

from pulsebench.app.ui import theme
from pulsebench.app.ui.review.scales import TimeScale, ValueScale
from pulsebench.app.ui.theme import mark_shape
from pulsebench.models.signal.inputs import Floats

#: Room for the value axes on the left, and a margin on the right.
LEFT_PX, RIGHT_PX = 62, 14
SMALL, NORMAL, STRONG, LARGE = (11, False), (12, False), (12, True), (16, True)

Font = tuple[int, bool]


@cache
def _font(font: Font) -> QFont:
    return theme.font(font[0], bold=font[1])


@lru_cache(maxsize=4096)
def _width_of(text: str, font: Font) -> int:
    return QFontMetrics(_font(font)).horizontalAdvance(text)


@cache
def _shape(point: str, size: float) -> QPolygonF:
    """Return a mark's symbol; a point that has none of its own is a small dot."""
    if f"{point}_s" not in theme.MARKS:
        return _shape("peak", 0.6 * size)
    return QTransform.fromScale(size, size).map(mark_shape(f"{point}_s"))


def _draw_many(draw: Any, kind: type, *columns: Floats) -> None:
    """Hand Qt lines or rectangles as one block of memory, as pyqtgraph does.

    Both are four doubles. Making thousands of Python objects would cost more than drawing them.
    """
    block = np.ascontiguousarray(np.column_stack(columns), np.float64)
    draw(shiboken6.wrapInstance(block.ctypes.data, kind), len(block))


class Ink:
    """A painter with the theme's colours."""

    def __init__(self, painter: QPainter) -> None:
        self.painter = painter
        self.colours = theme.colours()

    def width_of(self, text: str, font: Font = SMALL) -> int:
        """Return how many pixels a text takes."""
        return _width_of(text, font)

    def write(
        self,
        x: float,
        y: float,
        text: str,
        colour: str,
        font: Font = SMALL,
        *,
        anchor: float = 0.0,
        room: float | None = None,
    ) -> float:
        """Write one line with its middle at row ``y``; return the column where it ends.

        Parameters
        ----------
        anchor
            0 starts it at ``x``, 0.5 centres it there and 1 ends it there.
        room
            Shortens it to this width, or leaves it out if little would remain.
        """
        text = " ".join(text.split())
        width = self.width_of(text, font)
        if room is not None and width > room:
            if room < 36:
                return x
            text = QFontMetrics(_font(font)).elidedText(
                text, Qt.TextElideMode.ElideRight, int(room)
            )
            width = self.width_of(text, font)
        self.painter.setFont(_font(font))
        self.painter.setPen(QColor(colour))
        self.painter.drawText(QPointF(x - anchor * width, round(y + 0.36 * font[0])), text)
        return x + (1 - anchor) * width

    def tag(self, x: float, y: float, text: str, fill: str, within: TimeScale) -> None:
        """Write on a filled label centred at a point, and kept inside the plot."""
        width = self.width_of(text, STRONG) + 12
        left = max(min(x - width / 2, within.right - width), within.left)
        self.smooth(True)
        self.painter.setPen(Qt.PenStyle.NoPen)
        self.painter.setBrush(QColor(fill))
        self.painter.drawRoundedRect(QRectF(left, y - 9, width, 18), 4, 4)
        self.write(left + 6, y, text, self.colours.plot, STRONG)

    def smooth(self, on: bool) -> None:
        """Turn antialiasing on or off."""
        self.painter.setRenderHint(QPainter.RenderHint.Antialiasing, on)

    def rule(self, lines: list[QLineF], colour: str | QColor, *, dotted: bool = False) -> None:
        """Draw crisp, thin lines."""
        if lines:
            self.smooth(False)
            style = Qt.PenStyle.DotLine if dotted else Qt.PenStyle.SolidLine
            self.painter.setPen(QPen(QColor(colour), 1, style))
            self.painter.drawLines(lines)

    def fill(self, rectangles: list[QRectF], brush: QColor | QBrush) -> None:
        """Fill rectangles with crisp edges."""
        if rectangles:
            self._brush(brush)
            self.painter.drawRects(rectangles)

    def columns(
        self, left: Floats, right: Floats, top: Floats, bottom: Floats, colour: QColor
    ) -> None:
        """Fill a column for each known range, at least a pixel wide and high."""
        known = np.isfinite(top + bottom)
        if known.any():
            left, top = np.rint(left[known]), top[known]
            width = np.maximum(np.rint(right[known]) - left, 1)
            self._brush(colour)
            height = np.maximum(bottom[known] - top, 1)
            _draw_many(self.painter.drawRects, QRectF, left, top, width, height)

    def curve(self, x: Floats, y: Floats, colour: str | QColor, width: float = 1.6) -> None:
        """Draw a smooth line through points, broken where one is NaN."""
        known = np.flatnonzero(np.isfinite(y[:-1] + y[1:]))
        if len(known):
            self.smooth(True)
            self.painter.setPen(QPen(QColor(colour), width))
            # Separate lines, because the cost of one long, wide line grows steeply.
            ends = x[known], y[known], x[known + 1], y[known + 1]
            _draw_many(self.painter.drawLines, QLineF, *ends)

    def symbols(
        self,
        point: str,
        places: Iterable[tuple[float, float]],
        colour: str,
        *,
        hollow: bool = False,
        size: float = 1,
    ) -> None:
        """Draw the symbol of a mark at some places."""
        self.smooth(True)
        self.painter.setPen(QColor(colour if hollow else self.colours.text))
        self.painter.setBrush(QColor(self.colours.plot if hollow else colour))
        shape = _shape(point, size)
        for x, y in places:
            self.painter.drawConvexPolygon(shape.translated(x, y))

    def ring(self, x: float, y: float) -> None:
        """Circle the selected mark."""
        self.smooth(True)
        self.painter.setPen(QPen(QColor(self.colours.text), 1.6))
        self.painter.setBrush(Qt.BrushStyle.NoBrush)
        self.painter.drawEllipse(QPointF(x, y), 10, 10)

    def value_axis(self, time: TimeScale, values: ValueScale) -> None:
        """Draw a lane's level lines and their labels."""
        ticks = values.ticks()
        self.rule(
            [QLineF(time.left, round(y), time.right, round(y)) for y, _ in ticks], self.colours.grid
        )
        for y, text in ticks:
            if values.top + 2 <= y <= values.bottom - 2:
                self.write(time.left - 7, y, text, self.colours.muted, anchor=1)

    def time_axis(self, time: TimeScale, y: float) -> None:
        """Label round times along a row, with their unit in the margin."""
        unit = "h:min:s" if time.end_s >= 3600 else "min:s"
        self.write(8, y, unit, self.colours.muted)
        for x, text in time.ticks:
            half = self.width_of(text) / 2
            x = max(min(x, time.right + RIGHT_PX - 3 - half), time.left - 8 + half)
            self.write(x, y, text, self.colours.muted, anchor=0.5)

    def _brush(self, brush: QColor | QBrush) -> None:
        self.smooth(False)
        self.painter.setPen(Qt.PenStyle.NoPen)
        self.painter.setBrush(brush)
