"""What the chart shows of the visible span: events, figures, traces and trend."""

from pulsebench.acquisition.stream import Role
from pulsebench.app.errors import EXPECTED_ERRORS, explain
from pulsebench.app.ui import theme
from pulsebench.app.ui.plots.lane import Lane
from pulsebench.app.ui.plots.layer import NORMAL
from pulsebench.app.ui.plots.plot import Plot
from pulsebench.app.ui.plots.scales import fitted_range
from pulsebench.app.ui.review import spans
from pulsebench.app.ui.review.document import Review
from pulsebench.app.ui.review.estimates import trend_of, write_figures
from pulsebench.app.ui.review.marks import MARKS_FROM, PlacedMark, draw_marks, marks_key
from pulsebench.app.ui.review.viewport import Viewport
from pulsebench.app.workflows.review.landmarks import Landmark, LandmarkKind
from pulsebench.app.workflows.review.traces import ChannelTrace, read_traces
from pulsebench.models.signal.beats import SIGNAL_NAMES
from pulsebench.models.signal.inputs import SignalSettings, Span

_STEPS_PX, _FLAGS_PX, _FIGURES_PX = 22, 18, 30
#: The share of the ECG's range added above it, for the marks that sit over its peaks.
_ROOM_FOR_R = 0.1
#: A pulse can follow its R peak by this long, and the row of both is timed by the R peak.
_LAG_S = 3.5
#: In a view longer than this the trend says more than the traces, and gets more room.
_TREND_LEADS_S = 90.0


class ChartLanes(Plot):
    """Draws a review, and then knows where everything is.

    Attributes
    ----------
    traces
        What the first of `lanes` show. The last lane is the trend.
    top
        The row where the lanes begin, under the rows of events and figures.
    """

    def __init__(self, review: Review, view: Viewport) -> None:
        super().__init__("Traces and pressure trend")
        self._review, self._view = review, view
        self.traces: list[ChannelTrace] = []
        self.marks: list[PlacedMark] = []
        self.top = 0.0
        self._ranges: dict[tuple[int, bool], Span] = {}
        self._seen: list[Landmark] = []
        self._follow()
        review.changed.connect(self._follow)
        view.moved.connect(self.redraw)

    def draw(self) -> None:
        """Draw everything but the cursor and the calipers."""
        view, landmarks = self._view, self._review.landmarks
        self.time = self.across(view.start_s, view.end_s)
        self._seen = [m for m in landmarks if m.end_s >= view.start_s and m.start_s <= view.end_s]
        self.top = self._draw_heading()
        trend_weight = 1.6 if view.span_s > _TREND_LEADS_S else 0.9
        *rows, trend_rows = self.rows([1.0] * len(view.columns) + [trend_weight], self.top)
        self.traces, self.marks = [], []
        try:
            self._draw_traces(rows)
        except EXPECTED_ERRORS as error:
            self.say(explain(error), theme.colours().alarm)
        lane = self._lane_with_events(trend_rows, self._trend_limits, labels=False)
        lane.title("Pressure", lane.colours.text, "mmHg · SBP and DBP", self._trend.key())
        self._trend.draw(lane, durations=True)
        self._trend.label_readings(lane)
        self.time_axis()

    def _follow(self) -> None:
        self._trend = trend_of(self._review)
        # One range for the whole recording, so that the trend holds still in a pan.
        self._trend_limits = self._trend.limits()
        self._kinds = {landmark.kind for landmark in self._review.landmarks}
        self.redraw()

    def _draw_heading(self) -> float:
        review, y = self._review, 6.0
        if LandmarkKind.STEP in self._kinds:
            self.front.text(10, y + 9, "Protocol")
            spans.draw_steps(self, spans.of_kinds(self._seen, LandmarkKind.STEP), y, _STEPS_PX - 4)
            y += _STEPS_PX
        if self._kinds.intersection(spans.FLAGGED):
            self.front.text(10, y + 8, "Events")
            spans.draw_flags(self, spans.of_kinds(self._seen, *spans.FLAGGED), y, labels=True)
            y += _FLAGS_PX
        for slot in (slot for slot, choice in enumerate(review.choices) if choice):
            middle = y + _FIGURES_PX / 2 - 2
            self.front.text(10, middle + 1, "Estimate", theme.colours().of_estimator(slot))
            shown = next((shown for shown in review.shown if shown.slot == slot), None)
            if shown and not review.outdated:
                write_figures(self, shown, middle)
            else:
                text = theme.DASH if review.settled else "Analysing…"
                self.front.text(self.width() / 2, middle, text, size=NORMAL, anchor=0.5)
            y += _FIGURES_PX
        return y

    def _draw_traces(self, rows: list[Span]) -> None:
        review, view, time = self._review, self._view, self.time
        beat_store, settings = review.beat_store, self._settings() if view.filtered else None
        traces = read_traces(review.session, view.start_s, view.end_s, int(time.width), settings)
        marked = time.px_per_s >= MARKS_FROM
        beats = review.beats(view.start_s - _LAG_S, view.end_s + 1) if marked else None
        self.traces = [traces[column] for column in view.columns]
        for trace, its_rows in zip(self.traces, rows, strict=True):
            lane = self._lane_with_events(its_rows, self._range_of(trace), labels=not self.lanes)
            colour, key = lane.colours.of_signal(trace.role), marks_key(trace.role, time.px_per_s)
            lane.title(trace.name, colour, " · ".join([trace.unit, *self._remarks(trace)]), key)
            if beat_store and trace.role in SIGNAL_NAMES:
                own = beat_store.faults["signal"] == SIGNAL_NAMES.index(trace.role)
                spans.shade_poor(lane, beat_store.faults[own], labels=True)
            lane.signal(trace.times_s, trace.low, trace.high, colour)
            if beats is not None and key:
                self.marks += draw_marks(lane, trace, beats)

    def _lane_with_events(self, rows: Span, limits: Span, *, labels: bool) -> Lane:
        lane = self.add_lane(rows, limits)
        lane.axes()
        spans.draw_flag_lines(lane, spans.of_kinds(self._seen, *spans.FLAGGED))
        spans.shade_left_out(lane, self._seen, labels=labels)
        return lane

    def _range_of(self, trace: ChannelTrace) -> Span:
        key = trace.column, trace.filtered
        low, high = self._ranges[key] = fitted_range(trace.low, trace.high, self._ranges.get(key))
        if trace.role is Role.ECG:
            high += _ROOM_FOR_R * (high - low)
        # A filtered trace grows about its baseline, which is zero.
        about = 0.0 if trace.filtered and low < 0 < high else (low + high) / 2
        gain = self._view.gains[trace.column]
        return about + (low - about) / gain, about + (high - about) / gain

    def _settings(self) -> SignalSettings:
        return self._review.settings_at((self._view.start_s + self._view.end_s) / 2)

    def _remarks(self, trace: ChannelTrace) -> list[str]:
        remarks = ["filtered" if trace.filtered else "raw"]
        if trace.filtered and getattr(self._settings(), f"{trace.role}_inverted", False):
            remarks.append("turned upright")
        if self._view.filtered and not trace.filtered and trace.role in SIGNAL_NAMES:
            remarks = ["raw extremes at this zoom"]
        if abs((gain := self._view.gains[trace.column]) - 1) > 0.01:
            remarks.append(f"gain ×{gain:.2g}")
        return remarks
