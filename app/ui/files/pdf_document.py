"""Pages of paper to write on from top to bottom, in units of a 96th of an inch."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from PySide6.QtCore import QBuffer, QIODevice, QLineF, QMarginsF, QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QFont, QPageSize, QPainter, QPainterPath, QPdfWriter, QPen

from pulsebench.acquisition.runs import runs_of
from pulsebench.app.ui import theme
from pulsebench.app.ui.plots.scales import TimeScale, ValueScale
from pulsebench.models.signal.inputs import Floats

LEFT = Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter
RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter
_DOTS_PER_UNIT = 6
_MARGIN = 52.0
_ROW = 16.0


class PdfDocument:
    """An A4 document in memory.

    Attributes
    ----------
    y
        Where the next thing goes on the page.
    footer
        Written at the foot of each page as it ends.
    """

    def __init__(self, title: str, creator: str) -> None:
        self.colours = theme.named("light")
        self._buffer = QBuffer()
        self._buffer.open(QIODevice.OpenModeFlag.WriteOnly)
        self._writer = QPdfWriter(self._buffer)
        self._writer.setPageSize(QPageSize(QPageSize.PageSizeId.A4))
        self._writer.setPageMargins(QMarginsF())
        # Finer than the units, so that letters are spaced evenly.
        self._writer.setResolution(96 * _DOTS_PER_UNIT)
        self._writer.setTitle(title)
        self._writer.setCreator(creator)
        self.painter = QPainter(self._writer)
        self.painter.scale(_DOTS_PER_UNIT, _DOTS_PER_UNIT)
        self.left, self.width = _MARGIN, self._writer.width() / _DOTS_PER_UNIT - 2 * _MARGIN
        self._bottom = self._writer.height() / _DOTS_PER_UNIT - _MARGIN - 6
        self.y, self.footer, self._page = _MARGIN, "", 1

    def font(self, pixels: int, *, bold: bool = False) -> None:
        """Write in this size from now on."""
        font = QFont(["Inter", "Segoe UI", "Helvetica Neue", "Noto Sans", "Liberation Sans"])
        font.setPixelSize(pixels)
        font.setWeight(QFont.Weight.DemiBold if bold else QFont.Weight.Normal)
        font.setHintingPreference(QFont.HintingPreference.PreferNoHinting)
        self.painter.setFont(font)

    def take(self, height: float) -> QRectF:
        """Return the next stretch of the page, turning it if that would not fit."""
        self._make_room(height)
        self.y += height
        return QRectF(self.left, self.y - height, self.width, height)

    def write(
        self, rect: QRectF, text: str, align: Qt.AlignmentFlag = LEFT, colour: str = ""
    ) -> None:
        """Write one line, shortened if it is too long.

        Parameters
        ----------
        colour
            ``#rrggbb``; empty for the text's own.
        """
        self.painter.setPen(QColor(colour or self.colours.text))
        fitted = self.painter.fontMetrics().elidedText(
            " ".join(text.split()), Qt.TextElideMode.ElideRight, int(rect.width())
        )
        self.painter.drawText(rect, align, fitted)

    def heading(self, text: str, room: float, aside: str = "") -> None:
        """Begin a section.

        Parameters
        ----------
        room
            The height below the heading that must fit on the same page.
        aside
            Written small, at the right.
        """
        self._make_room(room + 38)
        rect = self.take(38).adjusted(0, 14, 0, -6)
        self.font(13, bold=True)
        self.write(rect, text)
        self.font(10)
        self.write(rect, aside, RIGHT, self.colours.muted)
        self.rule(rect.bottom() + 1)

    def caption(self, text: str) -> None:
        """Name the table that follows, on the page where it begins."""
        self._make_room(22 + 3 * _ROW)
        rect = self.take(22).adjusted(4, 6, 0, 0)
        self.font(10, bold=True)
        self.write(rect, text)

    def paragraph(self, text: str, colour: str = "") -> None:
        """Write small print on as many lines as it needs, in a colour as for `write`."""
        self.font(9)
        lines: list[str] = []
        for word in text.split():
            longer = f"{lines[-1]} {word}" if lines else ""
            if longer and self.painter.fontMetrics().horizontalAdvance(longer) < self.width - 12:
                lines[-1] = longer
            else:
                lines.append(word)
        for line in lines:
            self.write(self.take(13).adjusted(4, 0, 0, 0), line, LEFT, colour)

    def rule(self, y: float) -> None:
        """Draw a line across the page."""
        self.painter.setPen(QPen(QColor(self.colours.border), 0.7))
        self.painter.drawLine(QLineF(self.left, y, self.left + self.width, y))

    def table(
        self, header: Sequence[str], rows: Sequence[Sequence[str]], shares: Sequence[float]
    ) -> None:
        """Write rows under a header, which each new page repeats.

        Parameters
        ----------
        shares
            The columns' widths, relative to each other.
        """
        for place, cells in enumerate(rows):
            if self._make_room(_ROW if place else 2 * _ROW) or not place:
                self.font(9, bold=True)
                self._row(self.take(_ROW), header, shares, self.colours.muted)
            rect = self.take(_ROW)
            if place % 2 == 0:
                self.painter.fillRect(rect, QColor(self.colours.field))
            self.font(10)
            self._row(rect, cells, shares, self.colours.text)

    def turn(self) -> None:
        """End this page and begin another."""
        self._write_footer()
        self._writer.newPage()
        self.y, self._page = _MARGIN, self._page + 1

    def save(self, path: Path) -> None:
        """End the last page and write the file."""
        self._write_footer()
        self.close()
        path.write_bytes(self._buffer.data().data())

    def close(self) -> None:
        """Stop painting."""
        if self.painter.isActive():
            self.painter.end()

    def _make_room(self, height: float) -> bool:
        full = self.y + height > self._bottom
        if full:
            self.turn()
        return full

    def _row(
        self, rect: QRectF, cells: Sequence[str], shares: Sequence[float], colour: str
    ) -> None:
        left = rect.left() + 4
        for text, share in zip(cells, shares, strict=True):
            width = self.width * share / sum(shares)
            self.write(QRectF(left, rect.top(), width - 8, rect.height()), text, LEFT, colour)
            left += width

    def _write_footer(self) -> None:
        self.font(9)
        rect = QRectF(self.left, self._bottom + 14, self.width, 14)
        self.write(rect.adjusted(0, 0, -50, 0), self.footer, LEFT, self.colours.muted)
        self.write(rect, f"Page {self._page}", RIGHT, self.colours.muted)


class PaperLane:
    """What `Lane` is on screen. A PDF is written by a worker thread, which may own no widget.

    Parameters
    ----------
    time, values
        Its place on the page, in the document's units.
    """

    def __init__(self, document: PdfDocument, time: TimeScale, values: ValueScale) -> None:
        self.time, self.values, self.colours = time, values, document.colours
        self._document, self._painter = document, document.painter

    def axes(self, *, time_labels: bool = True, value_labels: bool = True) -> None:
        """Draw the grid, and the labels that are asked for."""
        time, values, muted = self.time, self.values, self.colours.muted
        grid = QPen(QColor(self.colours.grid), 1, c=Qt.PenCapStyle.FlatCap)
        for time_s, text in time.ticks:
            x = time.x(time_s)
            self._painter.setPen(grid)
            self._painter.drawLine(QLineF(x, values.top, x, values.bottom))
            box = QRectF(x - 35, values.bottom + 3, 70, 14)
            self._document.write(box, text * time_labels, Qt.AlignmentFlag.AlignCenter, muted)
        for value, text in values.ticks if value_labels else ():
            y = values.y(value)
            self._painter.setPen(grid)
            self._painter.drawLine(QLineF(time.left, y, time.right, y))
            self._document.write(QRectF(time.left - 66, y - 7, 60, 14), text, RIGHT, muted)

    def curve(self, times_s: Floats, values: Floats, colour: QColor, width: float = 1.6) -> None:
        """Draw as `Lane.curve` does, a little finer.

        Parameters
        ----------
        times_s, values
            Shape (points,). A NaN breaks the line.
        """
        points = list(map(QPointF, self.time.x(times_s).tolist(), self.values.y(values).tolist()))
        self._painter.setPen(QPen(colour, 0.75 * width, j=Qt.PenJoinStyle.RoundJoin))
        for start, stop in runs_of(np.isfinite(values)):
            self._painter.drawPolyline(points[start:stop])

    def bars(
        self, starts_s: Floats, ends_s: Floats, low: Floats, high: Floats, colour: QColor
    ) -> None:
        """Draw as `Lane.bars` does.

        Parameters
        ----------
        starts_s, ends_s, low, high
            Shape (bars,). A bar with a NaN is left out.
        """
        left, right = self.time.x(np.array([starts_s, ends_s])).clip(
            self.time.left, self.time.right
        )
        top, bottom = self.values.y(high), self.values.y(low)
        boxes = np.column_stack([left, top, np.maximum(right - left, 0.8), bottom - top])
        # One shape, so that no seams show between boxes that touch.
        shape = QPainterPath()
        shape.setFillRule(Qt.FillRule.WindingFill)
        for box in boxes[np.isfinite(low + high)].tolist():
            shape.addRect(*box)
        self._painter.fillPath(shape, colour)
