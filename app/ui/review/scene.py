"""Lays out and draws the visible span: events, figures, traces and trend over one time axis."""

from PySide6.QtCore import QLineF, QRectF

from pulsebench.acquisition.stream import Role
from pulsebench.app.errors import EXPECTED_ERRORS, explain
from pulsebench.app.ui.review import lanes, pressure, spans
from pulsebench.app.ui.review.document import Review
from pulsebench.app.ui.review.ink import LEFT_PX, NORMAL, RIGHT_PX, STRONG, Ink
from pulsebench.app.ui.review.lanes import TITLE_PX, Lane, PlacedMark
from pulsebench.app.ui.review.scales import TimeScale, ValueScale, fitted_range
from pulsebench.app.ui.review.viewport import Viewport
from pulsebench.app.workflows.review.landmarks import Landmark
from pulsebench.app.workflows.review.traces import Trace, read_traces
from pulsebench.models.signal.beats import SIGNAL_NAMES

_AXIS_PX = 24
#: The share of the ECG's range added above it, for the marks that sit over its peaks.
_ROOM_FOR_R = 0.1
#: A pulse can follow its R peak by this long, and the row of both is timed by the R peak.
_LAG_S = 3.5
#: In a view longer than this the trend says more than the traces, and gets more room.
_TREND_LEADS_S = 90.0


class Scene:
    """Draws the picture, and then knows where everything in it is.

    Attributes
    ----------
    top, bottom
        The rows between which the lanes and the trend lie.
    """

    def __init__(self, review: Review, view: Viewport) -> None:
        self._review, self._view = review, view
        self._ranges: dict[tuple[int, bool], tuple[float, float]] = {}
        self.time = TimeScale(0, 1, view.start_s, view.end_s)
        self.lanes: list[Lane] = []
        self.marks: list[PlacedMark] = []
        self.top = self.bottom = 0.0
        self.pressures = pressure.Pressures(review)
        self._seen: list[Landmark] = []
        self._rows = False, False
        review.changed.connect(self._follow)

    def lane_at(self, y: float) -> Lane | None:
        """Return the lane at a row."""
        return next((lane for lane in self.lanes if lane.holds(y)), None)

    def paint(self, ink: Ink, width: int, height: int) -> None:
        """Draw everything but the cursor and the calipers."""
        view = self._view
        time = self.time = TimeScale(LEFT_PX, width - RIGHT_PX, view.start_s, view.end_s)
        start_s, end_s, landmarks = view.start_s, view.end_s, self._review.landmarks
        self._seen = [m for m in landmarks if m.end_s >= start_s and m.start_s <= end_s]
        self.bottom = height - _AXIS_PX
        self.top = self._paint_heading(ink)
        weight = 1.6 if view.span_s > _TREND_LEADS_S else 0.9
        share = (self.bottom - self.top) / (len(view.columns) + weight)
        trend_top = round(self.top + share * len(view.columns))
        self.lanes, self.marks = [], []
        try:
            self._paint_lanes(ink, share)
        except EXPECTED_ERRORS as error:
            y = (self.top + trend_top) / 2
            ink.write(
                width / 2, y, explain(error), ink.colours.alarm, NORMAL, anchor=0.5, room=width - 40
            )
        self._paint_trend(ink, trend_top + TITLE_PX)
        ink.time_axis(time, self.bottom + _AXIS_PX / 2)

    def _follow(self) -> None:
        self.pressures = pressure.Pressures(self._review)
        self._rows = spans.rows_needed(self._review.landmarks)

    def _paint_heading(self, ink: Ink) -> float:
        review, time, y = self._review, self.time, 6.0
        has_steps, has_flags = self._rows
        if has_steps:
            ink.write(10, y + 9, "Protocol", ink.colours.muted)
            spans.paint_steps(ink, time, y, spans.ROW_PX - 2, self._seen)
            y += spans.ROW_PX + 2
        if has_flags:
            ink.write(10, y + 8, "Events", ink.colours.muted)
            spans.paint_flags(ink, time, y, self._seen, labels=True)
            y += spans.ROW_PX - 2
        for slot in (slot for slot, choice in enumerate(review.choices) if choice):
            middle = y + pressure.FIGURES_PX / 2 - 2
            ink.write(10, middle + 1, "Estimate", ink.colours.of_estimator(slot))
            shown = next((shown for shown in review.shown if shown.slot == slot), None)
            if shown and not review.outdated:
                pressure.paint_figures(ink, time, middle, shown)
            else:
                text = "—" if review.settled else "Analysing…"
                ink.write(
                    (time.left + time.right) / 2,
                    middle,
                    text,
                    ink.colours.muted,
                    NORMAL,
                    anchor=0.5,
                )
            y += pressure.FIGURES_PX
        return y

    def _paint_lanes(self, ink: Ink, share: float) -> None:
        review, view, time = self._review, self._view, self.time
        settings = review.settings if view.filtered else None
        traces = read_traces(review.session, view.start_s, view.end_s, int(time.width), settings)
        marked = time.px_per_s >= lanes.MARKS_FROM
        beats = review.beats(view.start_s - _LAG_S, view.end_s + 1) if marked else None
        for place, trace in enumerate(traces[column] for column in view.columns):
            top = round(self.top + place * share) + TITLE_PX
            bottom = max(round(self.top + (place + 1) * share), top + 4)
            lane = Lane(trace, ValueScale(top, bottom, *self._range_of(trace)))
            self.lanes.append(lane)
            lanes.paint_title(ink, time, lane, self._remarks(trace))
            self._paint_grid(ink, lane.values)
            if review.track and trace.role in SIGNAL_NAMES:
                faults = review.track.faults
                own = faults[faults["signal"] == SIGNAL_NAMES.index(trace.role)]
                spans.paint_poor(ink, time, top, bottom, own)
            ink.painter.save()
            ink.painter.setClipRect(QRectF(time.left, top - 1, time.width, bottom - top + 2))
            lanes.paint_trace(ink, time, lane, ink.colours.of_signal(trace.role))
            ink.painter.restore()
            spans.paint_left_out(ink, time, top, bottom, self._seen, labels=place == 0)
            if beats is not None:
                self.marks += lanes.paint_marks(ink, time, lane, beats)

    def _paint_trend(self, ink: Ink, top: float) -> None:
        review, time = self._review, self.time
        values = ValueScale(top, max(self.bottom, top + 4), *self.pressures.limits)
        y = top - TITLE_PX / 2
        x = ink.write(10, y, "Pressure", ink.colours.text, STRONG)
        ink.write(x + 7, y, "mmHg · SBP and DBP", ink.colours.muted)
        pressure.paint_key(ink, time.right, y, review.shown)
        self._paint_grid(ink, values)
        spans.paint_left_out(ink, time, top, self.bottom, self._seen, labels=False)
        self.pressures.paint(ink, time, values, labels=True)

    def _paint_grid(self, ink: Ink, values: ValueScale) -> None:
        time = self.time
        lines = [QLineF(round(x), values.top, round(x), values.bottom) for x, _ in time.ticks]
        ink.rule(lines, ink.colours.grid)
        ink.value_axis(time, values)
        spans.paint_flag_lines(ink, time, values.top, values.bottom, self._seen)

    def _range_of(self, trace: Trace) -> tuple[float, float]:
        key = trace.column, trace.filtered
        low, high = self._ranges[key] = fitted_range(trace.low, trace.high, self._ranges.get(key))
        if trace.role is Role.ECG:
            high += _ROOM_FOR_R * (high - low)
        # A filtered trace grows about its baseline, which is zero.
        about = 0.0 if trace.filtered and low < 0 < high else (low + high) / 2
        gain = self._view.gains[trace.column]
        return about + (low - about) / gain, about + (high - about) / gain

    def _remarks(self, trace: Trace) -> list[str]:
        remarks = ["filtered" if trace.filtered else "raw"]
        if trace.filtered and getattr(self._review.settings, f"{trace.role}_inverted", False):
            remarks.append("turned upright")
        if self._view.filtered and not trace.filtered and trace.role in SIGNAL_NAMES:
            remarks = ["raw extremes at this zoom"]
        if abs((gain := self._view.gains[trace.column]) - 1) > 0.01:
            remarks.append(f"gain ×{gain:.2g}")
        return remarks
