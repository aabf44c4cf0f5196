"""One value against another, as points that can be picked with the mouse or the keyboard."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from PySide6.QtCore import QEvent, QPointF, Qt, Signal
from PySide6.QtGui import QBrush, QColor, QFocusEvent, QKeyEvent, QMouseEvent, QPainterPath, QPen

from pulsebench.app.ui import theme
from pulsebench.app.ui.plots.lane import TITLE_PX, Lane
from pulsebench.app.ui.plots.layer import text_width
from pulsebench.app.ui.plots.marks import MarkStyle
from pulsebench.app.ui.plots.plot import LEFT_PX, RIGHT_PX, Plot
from pulsebench.app.ui.plots.scales import TimeScale, ValueScale
from pulsebench.models.signal.inputs import Floats, Span

#: Room under the lane, for the ticks and the axis's name.
_BELOW_PX = 40
_REACH_PX = 12
#: Of the points in one square of this size only one is drawn. All of them can be picked.
_CELL_PX = 2
_FEW_POINTS = 400


@dataclass(frozen=True)
class Guide:
    """A straight line for comparison.

    Attributes
    ----------
    text
        Written in the margin, beside its right end.
    colour
        The name of one of the theme's colours.
    """

    intercept: float
    slope: float = 0.0
    text: str = ""
    colour: str = "muted"


@dataclass(frozen=True)
class Cloud:
    """What a `ScatterPlot` shows.

    Attributes
    ----------
    x, y
        Finite, of shape (points,), in the order in which the arrow keys visit them.
    """

    x: Floats
    y: Floats
    x_range: Span
    y_range: Span
    x_label: str
    y_label: str
    remark: str = ""
    guides: tuple[Guide, ...] = ()


class ScatterPlot(Plot):
    """Its signals carry a point's place in the `Cloud`."""

    #: The mouse or an arrow key has reached a point, or -1 for none.
    pointed = Signal(int)
    #: A point was clicked, or Enter was pressed on it.
    picked = Signal(int)

    def __init__(self, title: str) -> None:
        super().__init__(title)
        self._title, self._absence = title, ""
        self.cloud: Cloud | None = None
        self._ringed = -1
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.viewport().setMouseTracking(True)

    def show_cloud(self, cloud: Cloud | None, absence: str = "") -> None:
        """Show points, or else the words that say why there are none."""
        self.cloud, self._absence, self._ringed = cloud, absence, -1
        self.lanes = []
        self.redraw()

    def ring(self, place: int) -> None:
        """Circle a point, or with -1 none."""
        self._ringed = place
        self.repaint_pointer()

    def pixels(self) -> Floats:
        """Return the column and row of each point as last drawn, shape (points, 2)."""
        if not (self.cloud and self.lanes):
            return np.empty((0, 2))
        return np.column_stack([self.time.x(self.cloud.x), self.lanes[0].values.y(self.cloud.y)])

    def draw(self) -> None:
        if (cloud := self.cloud) is None:
            self.say(self._absence)
            return
        margin = max((text_width(guide.text) for guide in cloud.guides), default=0) + RIGHT_PX
        self.time = TimeScale(LEFT_PX, self.width() - margin, *cloud.x_range)
        top, bottom = TITLE_PX + 6, max(self.height() - _BELOW_PX, TITLE_PX + 10)
        lane = self.add_lane((top, bottom), cloud.y_range)
        lane.title(self._title, lane.colours.text, cloud.remark)
        lane.axes(uprights=False)
        # Ticks of values, as time's own would step by 15 and 30.
        ticks = ValueScale(0, self.time.width * 0.6, *cloud.x_range).ticks
        lane.uprights([value for value, _ in ticks], lane.colours.grid)
        for value, text in ticks:
            self.front.text(self.time.x(value), bottom + 11, text, anchor=0.5)
        middle = (self.time.left + self.time.right) / 2
        self.front.text(middle, bottom + 28, cloud.x_label, anchor=0.5)
        room = self.height() - 2 * TITLE_PX
        self.front.text(16, (top + bottom) / 2, cloud.y_label, anchor=0.5, room=room, upright=True)
        _, shown = np.unique((self.pixels() // _CELL_PX) @ [1e5, 1], return_index=True)
        dot = _dot(lane.colours.estimate, few=len(cloud.x) <= _FEW_POINTS)
        lane.marks(cloud.x[shown], cloud.y[shown], [dot] * len(shown))
        taken: list[float] = []
        for guide in cloud.guides:
            self._draw_guide(lane, guide, taken)

    def draw_pointer(self) -> None:
        if 0 <= self._ringed < len(pixels := self.pixels()):
            self.pointer.ring(*pixels[self._ringed])

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        place = self._nearest(event.position())
        shapes = Qt.CursorShape
        self.viewport().setCursor(shapes.ArrowCursor if place < 0 else shapes.PointingHandCursor)
        self._point(place)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        event.accept()

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        place = self._nearest(event.position())
        if event.button() == Qt.MouseButton.LeftButton and place >= 0:
            self.picked.emit(place)

    def leaveEvent(self, event: QEvent) -> None:
        self._point(-1)

    def focusInEvent(self, event: QFocusEvent) -> None:
        if self.cloud and self._ringed < 0:
            self._point(0)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        keys = Qt.Key
        steps = {keys.Key_Right: 1, keys.Key_Down: 1, keys.Key_Left: -1, keys.Key_Up: -1}
        if self.cloud and (step := steps.get(keys(event.key()))):
            self._point(min(max(self._ringed + step, 0), len(self.cloud.x) - 1))
        elif event.key() in (keys.Key_Return, keys.Key_Enter) and self._ringed >= 0:
            self.picked.emit(self._ringed)
        else:
            event.ignore()

    def _point(self, place: int) -> None:
        if place != self._ringed:
            self.ring(place)
            self.pointed.emit(place)

    def _nearest(self, at: QPointF) -> int:
        distances = np.hypot(*(self.pixels() - (at.x(), at.y())).T)
        return int(distances.argmin()) if distances.min(initial=np.inf) <= _REACH_PX else -1

    def _draw_guide(self, lane: Lane, guide: Guide, taken: list[float]) -> None:
        """Draw a line as far as it is in the lane, and its words unless their row is ``taken``."""
        x = np.linspace(self.time.start_s, self.time.end_s, 200)
        y = guide.intercept + guide.slope * x
        if (inside := np.flatnonzero((y >= lane.values.low) & (y <= lane.values.high))).size < 2:
            return
        x, y, colour = x[inside[[0, -1]]], y[inside[[0, -1]]], getattr(lane.colours, guide.colour)
        lane.curve(x, y, colour, 1.0 if guide.colour == "muted" else 1.6)
        row = lane.values.y(y[1])
        if guide.text and all(abs(row - other) > 12 for other in taken):
            taken.append(row)
            self.front.text(self.time.right + 5, row, guide.text, colour)


@cache
def _dot(colour: str, *, few: bool) -> MarkStyle:
    circle = QPainterPath()
    circle.addEllipse(QPointF(), 0.5, 0.5)
    fill = QColor(theme.tint(colour, 0.7 if few else 0.45))
    return MarkStyle(circle, 7 if few else 4, QPen(Qt.PenStyle.NoPen), QBrush(fill))
