"""The traces and the trend, with the cursor, the calipers and what the mouse does on them."""

import math
from dataclasses import dataclass

from PySide6.QtCore import QEvent, QLineF, QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QColor, QMouseEvent, QWheelEvent

from pulsebench.acquisition.stream import Role
from pulsebench.app.edits.wording import length_text
from pulsebench.app.ui import theme
from pulsebench.app.ui.review.document import Review
from pulsebench.app.ui.review.ink import Ink
from pulsebench.app.ui.review.lanes import MARKS_FROM, nearest_placed
from pulsebench.app.ui.review.plot import Plot
from pulsebench.app.ui.review.scales import number_text
from pulsebench.app.ui.review.scene import Scene
from pulsebench.app.ui.review.viewport import Mark, Tool, Viewport

_REACH_PX = 10
_DRAG_PX = 3
_WHEEL_NOTCH = 120
_ZOOM_PER_NOTCH = 1.3
#: Lengths in this range could be a heartbeat's, so the calipers also give them as a rate.
_BEAT_S = (0.25, 2.5)
_ADDED = {Role.ECG: "r", Role.PPG: "pulse"}
_SHAPES = {
    Tool.BROWSE: Qt.CursorShape.ArrowCursor,
    Tool.CALIPERS: Qt.CursorShape.CrossCursor,
    Tool.MARKS: Qt.CursorShape.ArrowCursor,
    Tool.EXCLUDE: Qt.CursorShape.IBeamCursor,
}


@dataclass
class _Drag:
    """Where the button went down, and the mark that was there."""

    x: float
    time_s: float
    mark: Mark | None
    now_s: float
    begun: bool = False


class Chart(Plot):
    """Shows the viewport's span. It asks for edits by its signals and makes none itself."""

    #: The time under the mouse, or None.
    hovered = Signal(object)
    #: A `Mark` and the time that it was dragged to.
    mark_dragged = Signal(object, float)
    #: ``r`` or ``pulse``, and about where.
    mark_wanted = Signal(str, float)
    #: The calipers were drawn with the tool that excludes.
    span_drawn = Signal()

    def __init__(self, review: Review, view: Viewport) -> None:
        super().__init__("Traces and pressure trend")
        self.scene = Scene(review, view)
        self._view = view
        self._drag: _Drag | None = None
        self._hover_x: float | None = None
        self.setMinimumSize(480, 260)
        self.setMouseTracking(True)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        review.changed.connect(self.redraw)
        view.moved.connect(self.redraw)
        view.pointed.connect(self.update)

    def paint_picture(self, ink: Ink) -> None:
        """Draw the scene."""
        self.scene.paint(ink, self.width(), self.height())

    def paint_overlay(self, ink: Ink) -> None:
        """Draw the cursor, the selected mark and the calipers."""
        scene, view = self.scene, self._view
        if self._hover_x is not None:
            ink.rule([self._upright(self._hover_x)], theme.tint(ink.colours.muted, 0.45))
        dragged = self._drag if self._drag and self._drag.begun and self._drag.mark else None
        time_s = dragged.now_s if dragged else view.cursor_s
        x = scene.time.x(time_s)
        ink.rule([self._upright(x)], ink.colours.accent if self.hasFocus() else ink.colours.muted)
        ink.fill([QRectF(round(x) - 3, scene.bottom, 7, 3)], QColor(ink.colours.accent))
        if view.mark:
            self._paint_selection(ink, Mark(view.mark.point, time_s))
        self.paint_calipers(ink)

    def paint_calipers(self, ink: Ink) -> None:
        """Draw the calipers with the time between them, and each signal's change."""
        scene, time = self.scene, self.scene.time
        first_s, last_s = sorted(self._view.calipers or (math.inf, math.inf))
        if first_s > time.end_s or last_s < time.start_s:
            return
        left, right, colour = time.held_x(first_s), time.held_x(last_s), ink.colours.accent
        ink.fill(
            [QRectF(left, scene.top, right - left, scene.bottom - scene.top)],
            theme.tint(colour, 0.12),
        )
        ink.rule([self._upright(left), self._upright(right)], colour)
        length_s = last_s - first_s
        rate = f" · {60 / length_s:.0f} /min" if _BEAT_S[0] <= length_s <= _BEAT_S[1] else ""
        ink.tag((left + right) / 2, scene.top + 10, length_text(length_s) + rate, colour, time)
        for lane in scene.lanes if time.px_per_s >= MARKS_FROM else ():
            change = lane.trace.at(last_s) - lane.trace.at(first_s)
            if time.start_s <= first_s < last_s <= time.end_s and not math.isnan(change):
                text = f"Δ {number_text(change, 3)} {lane.trace.unit}"
                fill = ink.colours.of_signal(lane.trace.role)
                ink.tag((left + right) / 2, lane.values.bottom - 8, text, fill, time)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        place = event.position()
        if event.button() != Qt.MouseButton.LeftButton:
            # The menu that follows acts at the cursor.
            self._point_at(place)
            return
        mark = self._mark_at(place)
        held = mark if self._view.tool is Tool.MARKS else None
        time_s = self._snapped(place) if self._view.tool is Tool.CALIPERS else self._time_at(place)
        self._drag = _Drag(place.x(), time_s, held, time_s)
        if held:
            self._view.point(held.time_s, held)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        place, drag, view = event.position(), self._drag, self._view
        if drag is None:
            self._hover(place)
            return
        drag.begun = drag.begun or abs(place.x() - drag.x) > _DRAG_PX
        self._hover_x = None
        if not drag.begun:
            return
        if drag.mark:
            drag.now_s = drag.mark.time_s + self._time_at(place) - drag.time_s
            self.update()
        elif view.tool in (Tool.CALIPERS, Tool.EXCLUDE):
            view.measure((drag.time_s, self._snapped(place)))
        else:
            self.setCursor(Qt.CursorShape.ClosedHandCursor)
            share = (place.x() - self.scene.time.left) / self.scene.time.width
            view.show(drag.time_s - share * view.span_s, view.span_s)

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        if self._drag is None or event.button() != Qt.MouseButton.LeftButton:
            return
        drag, self._drag = self._drag, None
        if not drag.begun:
            self._point_at(event.position())
        elif drag.mark:
            self.mark_dragged.emit(drag.mark, drag.now_s)
        elif self._view.tool is Tool.EXCLUDE:
            self.span_drawn.emit()
        self._hover(event.position())

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        place, view = event.position(), self._view
        lane = self.scene.lane_at(place.y())
        if self.scene.time.px_per_s < MARKS_FROM:
            view.point(self._time_at(place))
            view.zoom_to(10.0)
        elif view.tool is Tool.MARKS and lane and lane.trace.role in _ADDED:
            self.mark_wanted.emit(_ADDED[lane.trace.role], self._time_at(place))

    def wheelEvent(self, event: QWheelEvent) -> None:
        place, view, turn = event.position(), self._view, event.angleDelta() / 1.0
        lane = self.scene.lane_at(place.y())
        shifted = event.modifiers() & Qt.KeyboardModifier.ShiftModifier
        if abs(turn.x()) > abs(turn.y()) or shifted:
            view.pan(-(turn.x() or turn.y()) / _WHEEL_NOTCH / 10)
        elif place.x() < self.scene.time.left and lane:
            view.amplify(_ZOOM_PER_NOTCH ** (turn.y() / _WHEEL_NOTCH), lane.trace.column)
        else:
            factor = _ZOOM_PER_NOTCH ** (-turn.y() / _WHEEL_NOTCH)
            view.zoom_to(view.span_s * factor, self._time_at(place))

    def leaveEvent(self, event: QEvent) -> None:
        self._hover_x = None
        self.hovered.emit(None)
        self.update()

    def _point_at(self, place: QPointF) -> None:
        mark = self._mark_at(place)
        self._view.point(mark.time_s if mark else self._time_at(place), mark)

    def _hover(self, place: QPointF) -> None:
        time, tool = self.scene.time, self._view.tool
        inside = time.left <= place.x() <= time.right
        self._hover_x = place.x() if inside else None
        movable = tool is Tool.MARKS and self._mark_at(place)
        self.setCursor(Qt.CursorShape.SizeHorCursor if movable else _SHAPES[tool])
        self.hovered.emit(self._time_at(place) if inside else None)
        self.update()

    def _time_at(self, place: QPointF) -> float:
        # From the viewport, which is ahead of the picture when events come faster than frames.
        share = (place.x() - self.scene.time.left) / self.scene.time.width
        return self._view.start_s + min(max(share, 0.0), 1.0) * self._view.span_s

    def _mark_at(self, place: QPointF) -> Mark | None:
        return nearest_placed(self.scene.marks, place.x(), place.y(), _REACH_PX)

    def _snapped(self, place: QPointF) -> float:
        mark = self._mark_at(place)
        return mark.time_s if mark else self._time_at(place)

    def _upright(self, x: float) -> QLineF:
        return QLineF(round(x), self.scene.top, round(x), self.scene.bottom)

    def _paint_selection(self, ink: Ink, mark: Mark) -> None:
        role = Role.ECG if mark.point == "r" else Role.PPG
        for lane in (lane for lane in self.scene.lanes if lane.trace.role is role):
            place = QPointF(self.scene.time.x(mark.time_s), lane.mark_y(mark.time_s))
            ink.symbols(mark.point, [(place.x(), place.y())], ink.colours.of_signal(role), size=1.1)
            ink.ring(place.x(), place.y())
