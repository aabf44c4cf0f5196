"""The strip that shows the whole recording, and where in it the view is."""

from contextlib import suppress

from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QBrush, QColor, QMouseEvent, QPen, QWheelEvent

from pulsebench.acquisition.errors import SessionError
from pulsebench.app.ui import theme
from pulsebench.app.ui.plots.plot import AXIS_PX, Plot
from pulsebench.app.ui.plots.scales import fitted_range
from pulsebench.app.ui.review import spans
from pulsebench.app.ui.review.document import Review
from pulsebench.app.ui.review.estimates import trend_of
from pulsebench.app.ui.review.viewport import Viewport
from pulsebench.app.workflows.review.landmarks import LandmarkKind
from pulsebench.app.workflows.review.traces import read_traces

_HEIGHT_PX = 120
_TOP_PX, _STEPS_PX, _SIGNAL_PX = 6, 13, 18
_EDGE_PX = 5
_LEAST_BOX_PX = 4
#: A day has hundreds of short faults, and at a pixel each they would make most of it look poor.
_LEAST_FAULT_PX = 0.5


class OverviewStrip(Plot):
    """Click or drag to move the view; drag an edge of its box to widen it."""

    def __init__(self, review: Review, view: Viewport) -> None:
        super().__init__("Overview of the whole recording")
        self._review, self._view = review, view
        self._held_s: float | None = None
        self._fixed_s: float | None = None
        self.setFixedHeight(_HEIGHT_PX)
        self.setToolTip("The whole recording. Click to go there; drag an edge of the box to zoom.")
        review.changed.connect(self.redraw)
        view.moved.connect(self.repaint_pointer)

    def draw(self) -> None:
        """Draw the trend, the readings, a signal's extremes and every span of note."""
        review, top, bottom = self._review, _TOP_PX, _HEIGHT_PX - AXIS_PX
        self.time = self.across(0.0, self._view.duration_s).written_as(review.times)
        if steps := spans.of_kinds(review.landmarks, LandmarkKind.STEP):
            spans.draw_steps(self, steps, top, _STEPS_PX)
            top += _STEPS_PX + 1
        trend = trend_of(review)
        lane = self.add_lane((top, bottom - _SIGNAL_PX - 2), trend.limits())
        lane.axes(uprights=False)
        trend.draw(lane)
        self.front.text(14, (top + lane.values.bottom) / 2, "mmHg", anchor=0.5, upright=True)
        # The chart says what is damaged when the view reaches it.
        with suppress(SessionError):
            self._draw_signal(bottom - _SIGNAL_PX, bottom)
        whole = self.add_lane((top, bottom), (0, 1))
        spans.shade_sleep(whole, review.landmarks)
        if beat_store := review.beat_store:
            spans.shade_poor(whole, beat_store.faults, labels=False, least_px=_LEAST_FAULT_PX)
        spans.shade_left_out(whole, review.landmarks, labels=False)
        spans.draw_flags(self, spans.of_kinds(review.landmarks, *spans.FLAGGED), top, labels=False)
        self.time_axis()

    def draw_pointer(self) -> None:
        """Draw the box around what the chart shows."""
        (left, right), accent = self._box(), theme.colours().accent
        box = QRectF(left, _TOP_PX - 2, right - left, _HEIGHT_PX - AXIS_PX - _TOP_PX + 3)
        self.pointer.rounded(box, 2, QBrush(theme.tint(accent, 0.13)), QPen(QColor(accent), 1.5))

    def mousePressEvent(self, event: QMouseEvent) -> None:
        x, view = event.position().x(), self._view
        self._fixed_s = self._far_edge(x)
        if self._fixed_s is None:
            left, right = self._box()
            if not left <= x <= right:
                view.go_to(self.time.time(x))
            self._held_s = self.time.time(x) - view.start_s

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        x, view = event.position().x(), self._view
        time_s = min(max(self.time.time(x), 0.0), view.duration_s)
        if self._fixed_s is not None:
            view.show(min(time_s, self._fixed_s), abs(time_s - self._fixed_s))
        elif self._held_s is not None:
            view.show(self.time.time(x) - self._held_s, view.span_s)
        else:
            shapes = Qt.CursorShape
            self.setCursor(
                shapes.PointingHandCursor if self._far_edge(x) is None else shapes.SizeHorCursor
            )

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        self._held_s = self._fixed_s = None

    def wheelEvent(self, event: QWheelEvent) -> None:
        self._view.zoom_to(self._view.span_s * 1.3 ** (-event.angleDelta().y() / 120))

    def _box(self) -> tuple[float, float]:
        left, right = self.time.x(self._view.start_s), self.time.x(self._view.end_s)
        grow = max(_LEAST_BOX_PX - (right - left), 0) / 2
        return left - grow, right + grow

    def _far_edge(self, x: float) -> float | None:
        """Return the time of the box's other edge if a column is on one, and the box is wide."""
        left, right = self._box()
        if right - left < 3 * _EDGE_PX or min(abs(x - left), abs(x - right)) > _EDGE_PX:
            return None
        return self._view.end_s if abs(x - left) <= _EDGE_PX else self._view.start_s

    def _draw_signal(self, top: float, bottom: float) -> None:
        time = self.time
        (trace,) = read_traces(self._view.lanes[:1], 0.0, time.end_s, int(time.width), None)
        lane = self.add_lane((top, bottom), fitted_range(trace.low, trace.high))
        colour, room = lane.colours.of_signal(trace.role), time.left - 14
        self.front.text(time.left - 7, (top + bottom) / 2, trace.name, colour, anchor=1, room=room)
        lane.signal(trace.times_s, trace.low, trace.high, theme.tint(colour, 0.55))
