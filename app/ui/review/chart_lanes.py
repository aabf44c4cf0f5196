"""What the chart shows of the visible span: events, figures, traces and trend."""

from pulsebench.acquisition.stream import Role
from pulsebench.app.analysis.estimator_titles import method_title
from pulsebench.app.errors import EXPECTED_ERRORS, explain
from pulsebench.app.ui import theme
from pulsebench.app.ui.estimate_words import inferred_text
from pulsebench.app.ui.plots.beat_pressures import (
    beats_entry,
    draw_beats,
    figures_caption,
    limits_with_beats,
    spaced_figures,
    write_figure,
)
from pulsebench.app.ui.plots.lane import TITLE_PX, Lane
from pulsebench.app.ui.plots.layer import NORMAL
from pulsebench.app.ui.plots.measure_trend import ARRIVAL_TIME, MeasureTrend
from pulsebench.app.ui.plots.plot import Plot
from pulsebench.app.ui.plots.scales import fitted_range
from pulsebench.app.ui.review import spans
from pulsebench.app.ui.review.beat_trends import BeatTrends
from pulsebench.app.ui.review.document import Review, Shown
from pulsebench.app.ui.review.estimates import trend_of, write_figures
from pulsebench.app.ui.review.marks import MARKS_FROM, PlacedMark, draw_marks, marks_key, points_in
from pulsebench.app.ui.review.viewport import Tool, Viewport
from pulsebench.app.workflows.review.channels import LaneChannel
from pulsebench.app.workflows.review.landmarks import Landmark, LandmarkKind
from pulsebench.app.workflows.review.method_marks import MethodMarks
from pulsebench.app.workflows.review.traces import ChannelTrace, read_traces
from pulsebench.models.estimators.beat_estimates import BeatEstimates
from pulsebench.models.estimators.published.own_marks import inferred_share
from pulsebench.models.signal.beats import SIGNAL_NAMES, Beats
from pulsebench.models.signal.inputs import SignalSettings, Span

_STEPS_PX, _FLAGS_PX, _FIGURES_PX = 22, 18, 30
#: The share of the ECG's range added above it, for the marks that sit over its peaks.
_ROOM_FOR_R = 0.1
#: A pulse can follow its R peak by this long, and the row of both is timed by the R peak.
_LAG_S = 3.5
#: In a view longer than this the trend says more than the traces, and gets more room.
_TREND_LEADS_S = 90.0
#: With a reference's beats to compare, it does so sooner.
_REFERENCE_LEADS_S = 20.0
#: The height of the row of the beats' figures, and the pixels to a second from which it shows.
_BEAT_FIGURES_PX, _BEAT_FIGURES_FROM = 16, 25
#: Figures are spaced from a multiple of this, so that a pan seldom chooses other beats.
_SPACED_FROM_S = 60.0
#: With fewer pixels to a second, waves run together, and the beats' measures take their place.
_WAVES_FROM = 4.0
_LEAST_FAULT_PX = 3


class ChartLanes(Plot):
    """Draws a review, and then knows where everything is.

    Attributes
    ----------
    traces
        What the first of `lanes` show. The last lane is the trend.
    measures
        Far out, what the lanes after those show; one more then shows the quality.
    top
        The row where the lanes begin, under the rows of events and figures.
    method_marks
        Whose the `marks` are, if they are not the default's. Those cannot be selected.
    marks_remark, beat_figures
        The words that say whose the marks are, and the estimates written over the pulses.
    """

    def __init__(self, review: Review, view: Viewport) -> None:
        super().__init__("Traces and pressure trend")
        self._review, self._view = review, view
        self.traces: list[ChannelTrace] = []
        self.measures: list[MeasureTrend] = []
        self._beat_trends: BeatTrends | None = None
        self.marks: list[PlacedMark] = []
        self.top = 0.0
        self.method_marks: MethodMarks | None = None
        self.marks_remark = ""
        self.beat_figures: list[str] = []
        self._ranges: dict[tuple[int, bool], Span] = {}
        self._seen: list[Landmark] = []
        self._follow()
        review.changed.connect(self._follow)
        view.moved.connect(self.redraw)
        view.pointed.connect(self._follow_tool)

    def draw(self) -> None:
        """Draw everything but the cursor and the calipers."""
        view, landmarks = self._view, self._review.landmarks
        self.time = self.across(view.start_s, view.end_s).written_as(self._review.times)
        self._seen = [m for m in landmarks if m.end_s >= view.start_s and m.start_s <= view.end_s]
        self.method_marks, self.marks_remark = self._wanted_marks(), ""
        far, waves = self._far_trends(), view.lanes
        if far:
            waves = [lane for lane in waves if not self._is_summed_up(lane)]
        self.measures = [trend for trend, _ in far.measures] if far else []
        has_own = not far and any(shown.marks and not shown.slot for shown in self._review.shown)
        self.top = self._draw_heading() + _FLAGS_PX * has_own
        leads_s = _REFERENCE_LEADS_S if self._review.reference else _TREND_LEADS_S
        trend_weight = 1.6 if view.span_s > leads_s else 0.9
        weights = [1.0] * (len(waves) + len(self.measures)) + [trend_weight]
        quality_px = TITLE_PX + far.quality_px if far else 0
        *rows, (top, bottom) = self.rows(weights, self.top, spare=quality_px)
        self.traces, self.marks, self.beat_figures, beat_trends = [], [], [], []
        try:
            beats = self._draw_traces(waves, rows[: len(waves)])
            if far:
                self._draw_measures(far, rows[len(waves) :], top)
            if has_own:
                self._explain_marks(beats)
            beat_trends = [
                (s.slot, s.beat_estimates(view.start_s, view.end_s)) for s in self._with_beats()
            ]
        except EXPECTED_ERRORS as error:
            self.say(explain(error), theme.colours().alarm)
        self._draw_trend((top + quality_px, bottom + quality_px), beat_trends)
        self.time_axis()

    def _far_trends(self) -> BeatTrends | None:
        """Return what replaces the waves, if they would run together and are not wanted raw."""
        review, view = self._review, self._view
        if self.time.px_per_s >= _WAVES_FROM or not view.filtered or review.beat_store is None:
            return None
        if not any(lane.role in (Role.ECG, Role.PPG) for lane in view.lanes):
            return None
        if not (self._beat_trends and self._beat_trends.is_of(review)):
            try:
                self._beat_trends = BeatTrends(review)
            except EXPECTED_ERRORS:
                # An edited beat lies in a damaged place, which the waves will name.
                return None
        return self._beat_trends

    def _is_summed_up(self, lane: LaneChannel) -> bool:
        """Tell whether a channel's beats are drawn as a trend, which makes its wave needless."""
        return lane.role in SIGNAL_NAMES or (lane.role is Role.ABP and bool(self._review.reference))

    def _draw_measures(self, trends: BeatTrends, rows: list[Span], quality_top: float) -> None:
        for (trend, limits), its_rows in zip(trends.measures, rows, strict=True):
            measure, is_first = trend.measure, trend is self.measures[0]
            lane = self._lane_with_events(its_rows, limits, labels=not self.lanes)
            remarks = [measure.unit, *["zoom in or press Raw for the waves"] * is_first]
            if measure is ARRIVAL_TIME:
                remarks += ["R peak to the pulse's foot", *["relative"] * self._review.pat_relative]
            lane.title(measure.title, measure.colour, " · ".join(remarks))
            # The lane of quality tells of short faults, of which a day has hundreds.
            role = Role.PPG if measure is ARRIVAL_TIME else trends.rate_from
            self._shade_poor(lane, role, _LEAST_FAULT_PX)
            trend.draw(lane)
        lane = self.add_lane((quality_top, quality_top + trends.quality_px), (0, 1))
        lane.title("Quality", lane.colours.text, "share of the time with good beats")
        spans.shade_left_out(lane, self._seen, labels=False)
        trends.draw_quality(lane)

    def _draw_trend(self, rows: Span, beat_trends: list[tuple[int, BeatEstimates]]) -> None:
        limits, key = self._trend_limits, self._trend.key()
        for slot, beats in beat_trends:
            limits = limits_with_beats(limits, beats)
            key.insert(-1, beats_entry(theme.colours().of_estimator(slot)))
        lane = self._lane_with_events(rows, limits, labels=False)
        spans.name_sleep(lane, self._seen)
        lane.title("Pressure", lane.colours.text, "mmHg · SBP and DBP", key)
        for slot, beats in reversed(beat_trends):
            draw_beats(lane, beats, lane.colours.of_estimator(slot))
        self._trend.draw(lane, durations=True)
        self._trend.label_readings(lane)

    def _with_beats(self) -> list[Shown]:
        return [] if self._review.outdated else [s for s in self._review.shown if s.beats]

    def _wanted_marks(self) -> MethodMarks | None:
        """Return the first estimator's own marks, unless the user is at work on the default's."""
        if self._view.tool is Tool.MARKS or self._view.mark:
            return None
        return next((shown.marks for shown in self._review.shown if not shown.slot), None)

    def _follow_tool(self) -> None:
        if self._wanted_marks() is not self.method_marks:
            self.redraw()

    def _explain_marks(self, beats: Beats | None) -> None:
        own, y = self.method_marks, self.top - _FLAGS_PX / 2
        if own is None:
            parts = [
                "The default's, for editing",
                "the method takes a corrected beat's marks as drawn",
            ]
        else:
            parts = [
                f"Those of {method_title(own.method.name)}",
                "Edit marks (M) shows the default's, which take corrections",
            ]
            if beats is not None and own.method.counting_inferred():
                seen = (beats["peak_s"] >= self.time.start_s) & (beats["peak_s"] <= self.time.end_s)
                if share := inferred_text(inferred_share(beats[seen])):
                    parts[0] += f", with {share} in view"
        self.marks_remark = " · ".join(parts)
        self.front.text(10, y, "Marks")
        x = self.front.text(self.time.left, y, parts[0], theme.colours().text, room=self.time.width)
        self.front.text(x + 4, y, f"· {parts[1]}", room=self.time.right - x - 4)

    def _write_beat_figures(self, lane: Lane, shown: Shown) -> None:
        time, y = self.time, lane.values.top - _BEAT_FIGURES_PX / 2
        from_s = (time.start_s - _LAG_S) // _SPACED_FROM_S * _SPACED_FROM_S
        figures = list(spaced_figures(shown.beat_estimates(from_s, time.end_s), time))
        colour = lane.colours.of_estimator(shown.slot)
        for at_s, text, calibrated in figures:
            write_figure(self.front, time.x(at_s), y, text, colour, calibrated=calibrated)
            self.beat_figures.append(text)
        caption = figures_caption(calibrated=all(calibrated for *_, calibrated in figures))
        self.front.text(10, y, caption)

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
                write_figures(self, shown, middle, spans.of_kinds(self._seen, LandmarkKind.GAP))
            else:
                text = theme.DASH if review.settled else "Analysing…"
                self.front.text(self.width() / 2, middle, text, size=NORMAL, anchor=0.5)
            y += _FIGURES_PX
        return y

    def _draw_traces(self, waves: list[LaneChannel], rows: list[Span]) -> Beats | None:
        """Draw the signals, and return the beats that were marked on them."""
        review, view, time = self._review, self._view, self.time
        settings = self._settings() if view.filtered else None
        traces = read_traces(waves, view.start_s, view.end_s, int(time.width), settings)
        own, marked = self.method_marks, time.px_per_s >= MARKS_FROM
        between = own.between if own else review.beats
        beats = between(view.start_s - _LAG_S, view.end_s + 1) if marked else None
        figured = [s for s in review.shown if s.beats and time.px_per_s >= _BEAT_FIGURES_FROM]
        self.traces = traces
        for trace, (top, bottom) in zip(self.traces, rows, strict=True):
            lift = _BEAT_FIGURES_PX * bool(figured and trace.role is Role.PPG)
            its_rows = top + lift, max(bottom, top + lift + 4)
            lane = self._lane_with_events(its_rows, self._range_of(trace), labels=not self.lanes)
            points = points_in(trace.role, time.px_per_s, own.method.marked_points if own else ())
            colour, key = lane.colours.of_signal(trace.role), marks_key(trace.role, points)
            remark = " · ".join([trace.unit, *self._remarks(trace)])
            lane.title(trace.name, colour, remark, key, lift=lift)
            if lift and not review.outdated:
                self._write_beat_figures(lane, figured[0])
            self._shade_poor(lane, trace.role)
            lane.signal(trace.times_s, trace.low, trace.high, colour)
            if beats is not None and key:
                self.marks += draw_marks(lane, trace, beats, points)
        return beats

    def _shade_poor(self, lane: Lane, role: Role, least_px: float = 0) -> None:
        if (beat_store := self._review.beat_store) and role in SIGNAL_NAMES:
            its = beat_store.faults[beat_store.faults["signal"] == SIGNAL_NAMES.index(role)]
            spans.shade_poor(lane, its, labels=True, least_px=least_px)

    def _lane_with_events(self, rows: Span, limits: Span, *, labels: bool) -> Lane:
        lane = self.add_lane(rows, limits)
        lane.axes()
        spans.shade_sleep(lane, self._seen)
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
