"""The symbols of a beat's marks: filled if found, hollow if inferred or doubtful."""

import math
from functools import cache
from typing import NamedTuple

from PySide6.QtCore import QPointF
from PySide6.QtGui import QBrush, QColor, QPainterPath, QPen, QPolygonF

from pulsebench.app.ui import theme

#: How far above its peak an R peak's mark stands, so that it hides nothing.
R_LIFT_PX = 8


class MarkStyle(NamedTuple):
    """A symbol's look, in the order and terms of pyqtgraph's scatter plots."""

    symbol: QPainterPath
    size: float
    pen: QPen
    brush: QBrush


def mark_style(point: str, colour: str, *, hollow: bool = False, scale: float = 1.0) -> MarkStyle:
    """Return the look of ``r`` or a point of the pulse. One without a symbol is a small dot."""
    colours = theme.colours()
    outline, fill = (colour, colours.plot) if hollow else (colours.text, colour)
    if f"{point}_s" not in theme.MARKS:
        point, scale = "peak", 0.6 * scale
    return _style(point, outline, fill, scale)


@cache
def _style(point: str, outline: str, fill: str, scale: float) -> MarkStyle:
    # Cached, because pyqtgraph knows the symbols that it has rendered by these objects' identity.
    corners, turn, radius_px = theme.MARKS[f"{point}_s"][1]
    angles = [math.radians(turn + 360 * k / corners) for k in range(corners)]
    symbol = QPainterPath()
    symbol.addPolygon(QPolygonF([QPointF(math.cos(a), math.sin(a)) / 2 for a in angles]))
    symbol.closeSubpath()
    size = 2 * radius_px * scale
    # The pen is scaled with the symbol.
    return MarkStyle(symbol, size, QPen(QColor(outline), 1 / size), QBrush(QColor(fill)))
