"""The traces and the trend, with the cursor, the calipers and what the mouse does on them."""

import math
from dataclasses import dataclass

import numpy as np
from PySide6.QtCore import QEvent, QPointF, QRect, QRectF, Qt, Signal
from PySide6.QtGui import QFocusEvent, QMouseEvent, QWheelEvent

from pulsebench.acquisition.stream import Role
from pulsebench.app.edits.wording import length_text
from pulsebench.app.ui import theme
from pulsebench.app.ui.plots.lane import TITLE_PX
from pulsebench.app.ui.plots.layer import Line
from pulsebench.app.ui.plots.marks import mark_style
from pulsebench.app.ui.plots.scales import number_text
from pulsebench.app.ui.review.chart_lanes import ChartLanes
from pulsebench.app.ui.review.document import Review
from pulsebench.app.ui.review.marks import MARKS_FROM, mark_levels, nearest_placed
from pulsebench.app.ui.review.viewport import Mark, Tool, Viewport
from pulsebench.app.ui.widgets.table import plain_tip
from pulsebench.app.workflows.review.traces import ChannelTrace

_REACH_PX = 10
_DRAG_PX = 3
_MOST_NAMED = 12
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


class Chart(ChartLanes):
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
        super().__init__(review, view)
        self._drag: _Drag | None = None
        self._hover_x: float | None = None
        self.setMinimumSize(480, 260)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        view.pointed.connect(self.repaint_pointer)

    def draw_pointer(self) -> None:
        """Draw the cursor, the selected mark and the calipers."""
        view, colours = self._view, theme.colours()
        if self._hover_x is not None:
            self.pointer.lines(self._uprights(self._hover_x), theme.tint(colours.muted, 0.45))
        dragged = self._drag if self._drag and self._drag.begun and self._drag.mark else None
        time_s = dragged.now_s if dragged else view.cursor_s
        x, bottom = self.time.x(time_s), self.lanes[-1].values.bottom
        self.pointer.lines(self._uprights(x), colours.accent if self.hasFocus() else colours.muted)
        self.pointer.boxes([QRectF(round(x) - 3, bottom, 7, 3)], colours.accent)
        for lane, trace in zip(self.lanes, self.traces, strict=False):
            if view.mark and trace.role is (Role.ECG if view.mark.point == "r" else Role.PPG):
                y = lane.values.unheld_y(mark_levels(lane, trace, np.array([time_s]))[0])
                style = mark_style(view.mark.point, colours.of_signal(trace.role), scale=1.1)
                self.pointer.symbol(style, x, y)
                self.pointer.ring(x, y)
        self.draw_calipers()

    def draw_calipers(self) -> None:
        """Draw the calipers with the time between them, and each signal's change."""
        time, colour = self.time, theme.colours().accent
        first_s, last_s = sorted(self._view.calipers or (math.inf, math.inf))
        if first_s > time.end_s or last_s < time.start_s:
            return
        left, right = time.held_x(first_s), time.held_x(last_s)
        between = QRectF(left, self.top, right - left, self.lanes[-1].values.bottom - self.top)
        self.pointer.boxes([between], theme.tint(colour, 0.12))
        self.pointer.lines([*self._uprights(left), *self._uprights(right)], colour)
        length_s, middle = last_s - first_s, (left + right) / 2
        rate = f" · {60 / length_s:.0f} /min" if _BEAT_S[0] <= length_s <= _BEAT_S[1] else ""
        self.pointer.tag(middle, self.top + 10, length_text(length_s) + rate, colour, time)
        if time.px_per_s < MARKS_FROM or not time.start_s <= first_s < last_s <= time.end_s:
            return
        for lane, trace in zip(self.lanes, self.traces, strict=False):
            if not math.isnan(change := trace.at(last_s) - trace.at(first_s)):
                text = f"Δ {number_text(change, 3)} {trace.unit}"
                fill = lane.colours.of_signal(trace.role)
                self.pointer.tag(middle, lane.values.bottom - 8, text, fill, time)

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
        self._show_hover(None)
        if not drag.begun:
            return
        if drag.mark:
            drag.now_s = drag.mark.time_s + self._time_at(place) - drag.time_s
            self.repaint_pointer()
        elif view.tool in (Tool.CALIPERS, Tool.EXCLUDE):
            view.measure((drag.time_s, self._snapped(place)))
        else:
            self.setCursor(Qt.CursorShape.ClosedHandCursor)
            share = (place.x() - self.time.left) / self.time.width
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
        trace = self._trace_at(place)
        if self.time.px_per_s < MARKS_FROM:
            view.point(self._time_at(place))
            view.zoom_to(10.0)
        elif view.tool is Tool.MARKS and trace and trace.role in _ADDED:
            self.mark_wanted.emit(_ADDED[trace.role], self._time_at(place))

    def wheelEvent(self, event: QWheelEvent) -> None:
        place, view, turn = event.position(), self._view, event.angleDelta() / 1.0
        trace = self._trace_at(place)
        shifted = event.modifiers() & Qt.KeyboardModifier.ShiftModifier
        if abs(turn.x()) > abs(turn.y()) or shifted:
            view.pan(-(turn.x() or turn.y()) / _WHEEL_NOTCH / 10)
        elif place.x() < self.time.left and trace:
            view.amplify(_ZOOM_PER_NOTCH ** (turn.y() / _WHEEL_NOTCH), trace.column)
        else:
            factor = _ZOOM_PER_NOTCH ** (-turn.y() / _WHEEL_NOTCH)
            view.zoom_to(view.span_s * factor, self._time_at(place))

    def leaveEvent(self, event: QEvent) -> None:
        self._show_hover(None)
        self.hovered.emit(None)

    def focusInEvent(self, event: QFocusEvent) -> None:
        self.repaint_pointer()

    def focusOutEvent(self, event: QFocusEvent) -> None:
        self.repaint_pointer()

    def _point_at(self, place: QPointF) -> None:
        mark = self._mark_at(place)
        self._view.point(mark.time_s if mark else self._time_at(place), mark)

    def _hover(self, place: QPointF) -> None:
        time, tool = self.time, self._view.tool
        inside = time.left <= place.x() <= time.right
        self._show_hover(place.x() if inside else None)
        self.setToolTip(self._names_at(place) if inside and place.y() < self.top else "")
        movable = tool is Tool.MARKS and self._mark_at(place)
        self.setCursor(Qt.CursorShape.SizeHorCursor if movable else _SHAPES[tool])
        self.hovered.emit(self._time_at(place) if inside else None)

    def _names_at(self, place: QPointF) -> str:
        """Return a tooltip with the steps and events at a place, whose labels may be cut short."""
        time_s, reach_s = self._time_at(place), _REACH_PX / self.time.px_per_s
        lines = [
            f"{self._review.times.text(each.start_s)}  {each.kind}: {each.text}"
            for each in self._seen
            if each.start_s - reach_s <= time_s <= each.end_s + reach_s
        ]
        return plain_tip("\n".join(lines[:_MOST_NAMED])) or ""

    def _show_hover(self, x: float | None) -> None:
        for column in filter(None, (self._hover_x, x)):
            self.viewport().update(QRect(round(column) - 2, 0, 5, self.height()))
        self._hover_x = x

    def _time_at(self, place: QPointF) -> float:
        # From the viewport, which is ahead of the picture when events come faster than frames.
        share = (place.x() - self.time.left) / self.time.width
        return self._view.start_s + min(max(share, 0.0), 1.0) * self._view.span_s

    def _mark_at(self, place: QPointF) -> Mark | None:
        """Return the mark to select. Edits apply to the default's, so a method's own is none."""
        mark = nearest_placed(self.marks, place.x(), place.y(), _REACH_PX)
        return None if self.method_marks else mark

    def _snapped(self, place: QPointF) -> float:
        mark = nearest_placed(self.marks, place.x(), place.y(), _REACH_PX)
        return mark.time_s if mark else self._time_at(place)

    def _uprights(self, x: float) -> list[Line]:
        """Return a line through each lane, which leaves the titles between them clear."""
        return [(x, lane.values.top, x, lane.values.bottom) for lane in self.lanes]

    def _trace_at(self, place: QPointF) -> ChannelTrace | None:
        for lane, trace in zip(self.lanes, self.traces, strict=False):
            if lane.values.top - TITLE_PX <= place.y() <= lane.values.bottom:
                return trace
        return None
