"""The strip that shows the whole recording, and where in it the view is."""

from contextlib import suppress

from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QMouseEvent, QPen, QWheelEvent

from pulsebench.acquisition.errors import SessionError
from pulsebench.app.ui import theme
from pulsebench.app.ui.review import spans
from pulsebench.app.ui.review.document import Review
from pulsebench.app.ui.review.ink import LEFT_PX, RIGHT_PX, Ink
from pulsebench.app.ui.review.lanes import Lane, paint_trace
from pulsebench.app.ui.review.plot import Plot
from pulsebench.app.ui.review.pressure import Pressures
from pulsebench.app.ui.review.scales import TimeScale, ValueScale, fitted_range
from pulsebench.app.ui.review.viewport import Viewport
from pulsebench.app.workflows.review.traces import read_traces

_HEIGHT_PX = 118
_TOP_PX, _STEPS_PX, _SIGNAL_PX, _AXIS_PX = 6, 13, 18, 20
_EDGE_PX = 5
_LEAST_BOX_PX = 4


class Overview(Plot):
    """Click or drag to move the view; drag an edge of its box to widen it."""

    def __init__(self, review: Review, view: Viewport) -> None:
        super().__init__("Overview of the whole recording")
        self._review, self._view = review, view
        self._held_s: float | None = None
        self._fixed_s: float | None = None
        self.setFixedHeight(_HEIGHT_PX)
        self.setMouseTracking(True)
        self.setToolTip("The whole recording. Click to go there; drag an edge of the box to zoom.")
        review.changed.connect(self.redraw)
        view.moved.connect(self.update)

    @property
    def time(self) -> TimeScale:
        """The whole recording across the strip."""
        return TimeScale(LEFT_PX, self.width() - RIGHT_PX, 0.0, self._view.duration_s)

    def paint_picture(self, ink: Ink) -> None:
        """Draw the trend, the readings, a signal's extremes and every span of note."""
        review, time = self._review, self.time
        top, bottom = float(_TOP_PX), float(_HEIGHT_PX - _AXIS_PX)
        if spans.rows_needed(review.landmarks)[0]:
            spans.paint_steps(ink, time, top, _STEPS_PX, review.landmarks)
            top += _STEPS_PX + 1
        pressures = Pressures(review)
        values = ValueScale(top, bottom - _SIGNAL_PX - 2, *pressures.limits)
        ink.value_axis(time, values)
        ink.painter.save()
        ink.painter.translate(14, (values.top + values.bottom) / 2)
        ink.painter.rotate(-90)
        ink.write(0, 0, "mmHg", ink.colours.muted, anchor=0.5)
        ink.painter.restore()
        if review.track:
            spans.paint_poor(ink, time, top, bottom, review.track.faults, labels=False)
        # The chart says what is damaged when the view reaches it.
        with suppress(SessionError):
            self._paint_signal(ink, bottom - _SIGNAL_PX, bottom)
        spans.paint_left_out(ink, time, top, bottom, review.landmarks, labels=False)
        pressures.paint(ink, time, values, labels=False)
        spans.paint_flags(ink, time, top, review.landmarks, labels=False)
        ink.time_axis(time, bottom + _AXIS_PX / 2)

    def paint_overlay(self, ink: Ink) -> None:
        """Draw the box around what the chart shows."""
        left, right = self._box()
        box = QRectF(left, _TOP_PX - 2, right - left, _HEIGHT_PX - _AXIS_PX - _TOP_PX + 3)
        ink.smooth(True)
        ink.painter.setPen(QPen(QColor(ink.colours.accent), 1.5))
        ink.painter.setBrush(theme.tint(ink.colours.accent, 0.13))
        ink.painter.drawRoundedRect(box, 2, 2)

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

    def _paint_signal(self, ink: Ink, top: float, bottom: float) -> None:
        time = self.time
        traces = read_traces(self._review.session, 0.0, time.end_s, int(time.width), None)
        trace = traces[self._view.columns[0]]
        lane = Lane(trace, ValueScale(top, bottom, *fitted_range(trace.low, trace.high)))
        colour = ink.colours.of_signal(trace.role)
        ink.write(
            time.left - 7, (top + bottom) / 2, trace.name, colour, anchor=1, room=LEFT_PX - 14
        )
        paint_trace(ink, time, lane, theme.tint(colour, 0.55))
