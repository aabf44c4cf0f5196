"""A small plot on any painter, for previews and for paper."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from PySide6.QtCore import QLineF, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPen, QPolygonF

from pulsebench.acquisition.formats.survey import runs_of
from pulsebench.app.ui.theme import Colours
from pulsebench.models.signal.inputs import Floats, Span

LEFT = Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter
RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
CENTRE = Qt.AlignmentFlag.AlignCenter
_TIME_STEPS_S = (0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21_600)


@dataclass(frozen=True)
class Axes:
    """A rectangle with the ranges that it shows."""

    painter: QPainter
    rect: QRectF
    x_range: Span
    y_range: Span
    colours: Colours

    def x(self, value: float) -> float:
        """Return the place of a value across."""
        low, high = self.x_range
        return self.rect.left() + (value - low) / ((high - low) or 1) * self.rect.width()

    def y(self, value: float) -> float:
        """Return the place of a value up."""
        low, high = self.y_range
        return self.rect.bottom() - (value - low) / ((high - low) or 1) * self.rect.height()

    def time_grid(self, spelled: Callable[[float], str] | None) -> None:
        """Draw lines at round times, with labels below unless ``spelled`` is None."""
        wish_s = (self.x_range[1] - self.x_range[0]) * 60 / self.rect.width()
        step_s = next(
            (s for s in _TIME_STEPS_S if s >= wish_s), math.ceil(wish_s / 43_200) * 43_200
        )
        for tick in _ticks(self.x_range, step_s):
            x, bottom = self.x(tick), self.rect.bottom()
            self.line(QLineF(x, self.rect.top(), x, bottom), self.colours.grid)
            if spelled:
                self.text(QRectF(x - 35, bottom + 3, 70, 14), spelled(tick), CENTRE)

    def value_grid(self, count: int = 4) -> None:
        """Draw lines at round values, with labels to the left."""
        wish = (self.y_range[1] - self.y_range[0]) / count
        power = 10 ** math.floor(math.log10(wish))
        step = next(power * factor for factor in (1, 2, 5, 10, 20) if power * factor >= wish)
        for tick in _ticks(self.y_range, step):
            y, left = self.y(tick), self.rect.left()
            self.line(QLineF(left, y, self.rect.right(), y), self.colours.grid)
            self.text(QRectF(left - 66, y - 7, 60, 14), f"{tick + 0:.7g}".replace("-", "−"), RIGHT)

    def text(self, rect: QRectF, text: str, align: Qt.AlignmentFlag, colour: str = "") -> None:
        """Write in the muted colour, or in another."""
        self.painter.setPen(QColor(colour or self.colours.muted))
        self.painter.drawText(rect, align, text)

    def line(self, line: QLineF, colour: str, width: float = 1.0) -> None:
        """Draw a straight line between two places."""
        self.painter.setPen(QPen(QColor(colour), width, c=Qt.PenCapStyle.FlatCap))
        self.painter.drawLine(line)

    def curve(self, xs: Floats, ys: Floats, colour: str, width: float = 1.2) -> None:
        """Draw values joined by lines, and nothing across NaN."""
        pen = QPen(QColor(colour), width, c=Qt.PenCapStyle.RoundCap, j=Qt.PenJoinStyle.RoundJoin)
        self.painter.setPen(pen)
        for start, stop in runs_of(np.isfinite(ys)):
            points = self._points(xs[start:stop], ys[start:stop])
            if len(points) == 1:
                self.painter.drawPoint(points[0])
            # In short lengths, as Qt's cost for one long, smooth line grows steeply.
            for first in range(0, len(points) - 1, 50):
                self.painter.drawPolyline(points[first : first + 51])

    def band(self, xs: Floats, lows: Floats, highs: Floats, colour: QColor) -> None:
        """Fill between two curves."""
        self.painter.setPen(Qt.PenStyle.NoPen)
        self.painter.setBrush(colour)
        for start, stop in runs_of(np.isfinite(lows + highs)):
            below, above = (self._points(xs[start:stop], ys[start:stop]) for ys in (lows, highs))
            self.painter.drawPolygon(QPolygonF([*below, *reversed(above)]))

    def shade(self, span: Span, colour: QColor | str) -> None:
        """Fill the whole height over a span, never so thinly that it vanishes."""
        left, right = (self.x(min(max(t, self.x_range[0]), self.x_range[1])) for t in span)
        area = QRectF(left, self.rect.top(), max(right - left, 0.8), self.rect.height())
        self.painter.fillRect(area, QColor(colour))

    def cuff_bar(self, time_s: float, sbp: float, dbp: float, colour: str) -> None:
        """Draw a reading as everywhere else: a bar with end caps."""
        x, top, bottom = self.x(time_s), self.y(sbp), self.y(dbp)
        self.line(QLineF(x, top, x, bottom), colour, 1.2)
        for y in (top, bottom):
            self.line(QLineF(x - 3.5, y, x + 3.5, y), colour, 1.6)

    def _points(self, xs: Floats, ys: Floats) -> list[QPointF]:
        inside = ys.clip(*self.y_range).tolist()
        return [QPointF(self.x(x), self.y(y)) for x, y in zip(xs.tolist(), inside, strict=True)]


def padded_range(values: Floats, share: float = 0.08) -> Span:
    """Return a range with some room around the finite values."""
    known = values[np.abs(values) < 1e100]
    low, high = (float(known.min()), float(known.max())) if len(known) else (0.0, 1.0)
    room = (
        max((high - low) * share, abs(high) * 1e-9)
        if high - low > 1e-100
        else max(abs(high), 1) / 10
    )
    return low - room, high + room


def _ticks(span: Span, step: float) -> Iterator[float]:
    return (k * step for k in range(math.ceil(span[0] / step), math.floor(span[1] / step) + 1))
