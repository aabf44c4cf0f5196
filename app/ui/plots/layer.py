"""Words, boxes and lines that are placed in pixels, behind or in front of a plot's data."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from functools import cache, lru_cache
from typing import Any, TypeVar

from PySide6.QtCore import QPointF, QRect, QRectF, Qt
from PySide6.QtGui import QBrush, QColor, QFont, QFontMetrics, QPainter, QPainterPath, QPen
from PySide6.QtWidgets import (
    QGraphicsItem,
    QGraphicsItemGroup,
    QGraphicsPathItem,
    QGraphicsScene,
    QGraphicsSimpleTextItem,
)

from pulsebench.app.ui import theme
from pulsebench.app.ui.plots.marks import MarkStyle
from pulsebench.app.ui.plots.scales import TimeScale

Item = TypeVar("Item", bound=QGraphicsItem)
#: The column and row of one end, and of the other.
Line = tuple[float, float, float, float]
#: A size in pixels, and whether it is bold.
TextSize = tuple[int, bool]
SMALL, NORMAL, STRONG, LARGE = (11, False), (12, False), (12, True), (16, True)

_NO_PEN, _NO_BRUSH = QPen(Qt.PenStyle.NoPen), QBrush()
_LEAST_ROOM_PX = 36


@cache
def font_of(size: TextSize) -> QFont:
    """Return the interface font in a size."""
    return theme.font(size[0], bold=size[1])


@cache
def _ascent(size: TextSize) -> int:
    return QFontMetrics(font_of(size)).ascent()


@lru_cache(maxsize=4096)
def text_width(text: str, size: TextSize = SMALL) -> int:
    """Return how many pixels a text takes."""
    return QFontMetrics(font_of(size)).horizontalAdvance(text)


def shortened(text: str, size: TextSize, room: float) -> str:
    """Return a text on one line and within a width; nothing if little would remain."""
    text = " ".join(text.split())
    if text_width(text, size) <= room:
        return text
    elide = QFontMetrics(font_of(size)).elidedText
    return elide(text, Qt.TextElideMode.ElideRight, int(room)) if room >= _LEAST_ROOM_PX else ""


class ItemPool:
    """Graphics items that are used again from one drawing to the next, as making them is slow."""

    def __init__(self, parent: QGraphicsItem) -> None:
        self.parent = parent
        self._items: dict[object, list[Any]] = defaultdict(list)
        self._taken: Counter[object] = Counter()
        self._depth = 0

    def take(self, make: Callable[[], Item]) -> Item:
        """Return an item of a kind, in front of those taken before."""
        items, place = self._items[make], self._taken[make]
        if place == len(items):
            items.append(make())
            items[place].setParentItem(self.parent)
        self._taken[make] += 1
        self._depth += 1
        if (item := items[place]).zValue() != self._depth:
            item.setZValue(self._depth)
        item.show()
        return item

    def hide_rest(self) -> None:
        """End a drawing: hide the items that it did not take. The next may take them all again."""
        for make, items in self._items.items():
            for item in items[self._taken[make] :]:
                item.hide()
        self._taken.clear()
        self._depth = 0


class _SmoothPath(QGraphicsPathItem):
    def paint(self, painter: QPainter, *others: Any) -> None:  # type: ignore[override]
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        super().paint(painter, *others)


class Layer(ItemPool):
    """Items at one depth of a scene. In a plot, the lanes' data lie at depth 0."""

    def __init__(self, scene: QGraphicsScene, depth: float) -> None:
        super().__init__(QGraphicsItemGroup())
        self.parent.setZValue(depth)
        scene.addItem(self.parent)

    def area(self) -> QRect:
        """Return the pixels that the items may touch."""
        area = QRectF()
        for item in (item for items in self._items.values() for item in items if item.isVisible()):
            area |= item.sceneBoundingRect()
        return area.toAlignedRect().adjusted(-2, -2, 2, 2)

    def text(
        self,
        x: float,
        y: float,
        text: str,
        colour: str = "",
        size: TextSize = SMALL,
        *,
        anchor: float = 0.0,
        room: float = 1e6,
        upright: bool = False,
    ) -> float:
        """Write one line, and return the column where it ends.

        Parameters
        ----------
        x, y
            The anchor's column, and the row of the line's middle.
        colour
            Muted unless given.
        anchor
            0 starts the text at ``x``, 0.5 centres it there and 1 ends it there.
        room
            The width in pixels that it is shortened to.
        upright
            Turns it about the anchor to read upwards.
        """
        if not (text := shortened(text, size, room)):
            return x
        item, font = self.take(QGraphicsSimpleTextItem), font_of(size)
        if item.font() != font:
            item.setFont(font)
        item.setText(text)
        item.setBrush(QColor(colour or theme.colours().muted))
        before, above = anchor * text_width(text, size), _ascent(size)
        item.setPos(x - before, round(y + 0.36 * size[0]) - above)
        if upright or item.rotation():
            item.setTransformOriginPoint(before, y - item.y())
            item.setRotation(-90 * upright)
        return x - before + text_width(text, size)

    def tag(self, x: float, y: float, text: str, fill: str, within: TimeScale) -> None:
        """Write on a label filled with a colour, centred at a pixel but kept within the plot."""
        width = text_width(text, STRONG) + 12
        left = max(min(x - width / 2, within.right - width), within.left)
        self.rounded(QRectF(left, y - 9, width, 18), 4, QBrush(QColor(fill)))
        self.text(left + 6, y, text, theme.colours().plot, STRONG)

    def boxes(self, boxes: Iterable[QRectF], fill: str | QColor | QBrush) -> None:
        """Fill rectangles with crisp edges."""
        path = QPainterPath()
        path.setFillRule(Qt.FillRule.WindingFill)
        for box in boxes:
            path.addRect(box)
        brush = QBrush(QColor(fill) if isinstance(fill, str) else fill)
        self._path(QGraphicsPathItem, path, _NO_PEN, brush)

    def lines(self, lines: Iterable[Line], colour: str | QColor, *, dotted: bool = False) -> None:
        """Draw crisp, thin lines."""
        path = QPainterPath()
        for x1, y1, x2, y2 in lines:
            path.moveTo(round(x1), round(y1))
            path.lineTo(round(x2), round(y2))
        style = Qt.PenStyle.DotLine if dotted else Qt.PenStyle.SolidLine
        self._path(QGraphicsPathItem, path, QPen(QColor(colour), 1, style), _NO_BRUSH)

    def rounded(self, box: QRectF, radius: float, fill: QBrush, outline: QPen = _NO_PEN) -> None:
        """Draw a box whose corners have a radius in pixels."""
        path = QPainterPath()
        path.addRoundedRect(box, radius, radius)
        self._path(_SmoothPath, path, outline, fill)

    def ring(self, x: float, y: float) -> None:
        """Circle the selected mark."""
        outline = QPen(QColor(theme.colours().text), 1.6)
        self.rounded(QRectF(x - 10, y - 10, 20, 20), 10, _NO_BRUSH, outline)

    def symbol(self, style: MarkStyle, x: float, y: float) -> None:
        """Draw one mark's symbol, centred at a pixel."""
        self._path(_SmoothPath, style.symbol, style.pen, style.brush, QPointF(x, y), style.size)

    def _path(
        self,
        kind: type[QGraphicsPathItem],
        path: QPainterPath,
        pen: QPen,
        brush: QBrush,
        place: QPointF | None = None,
        scale: float = 1.0,
    ) -> None:
        if not path.isEmpty():
            item = self.take(kind)
            item.setPath(path)
            item.setPen(pen)
            item.setBrush(brush)
            item.setPos(place or QPointF())
            item.setScale(scale)
