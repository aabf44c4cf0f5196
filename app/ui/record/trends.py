"""The plots under the live traces: the trend of the last hour, and the last minute's beats."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from PySide6.QtCore import QRectF

from pulsebench.acquisition.records import CuffReading, Event
from pulsebench.app.analysis.calibrating import Calibration
from pulsebench.app.ui import theme
from pulsebench.app.ui.plots.beat_pressures import (
    beats_entry,
    beats_in,
    draw_beats,
    limits_with_beats,
)
from pulsebench.app.ui.plots.event_band import EventBand
from pulsebench.app.ui.plots.lane import TITLE_PX, Lane
from pulsebench.app.ui.plots.layer import STRONG
from pulsebench.app.ui.plots.measure_trend import ARRIVAL_TIME, HEART_RATE, MeasureTrend
from pulsebench.app.ui.plots.plot import Plot
from pulsebench.app.ui.plots.pressure import EstimateSeries, PressureTrend
from pulsebench.app.ui.plots.reference import ReferenceTrend
from pulsebench.app.workflows.live.analysis import ESTIMATES_KEPT_S, Findings
from pulsebench.app.workflows.live.reference import ReferenceFindings
from pulsebench.models.estimators.beat_estimates import (
    NO_BEAT_ESTIMATES,
    BeatEstimates,
)
from pulsebench.models.signal.inputs import Span

#: The widths that the time axis takes in turn, and how far the widest moves on at a time.
_SPANS_S, _SHIFT_S = (120, 300, 600, 1200, 2400, ESTIMATES_KEPT_S), 300
_ALWAYS_SHOWN_MMHG = (60.0, 140.0)
#: The width of the view of single beats, in which a breath shows, and how far it moves at a time.
_RECENT_S, _RECENT_SHIFT_S = 60, 5
_ROUND_MMHG = 5
_NO_CALIBRATION = Calibration()


#: Room on the right for the names of the lanes under the pressure's, and between all lanes.
_NAMES_PX, _BETWEEN_PX = 78, 6
_LOW_LANE_PX = 44
_WEIGHTS = (2.2, 1, 1)


class LiveTrend(Plot):
    """Pressure, heart rate and arrival time under the steps and marks, for up to the last hour.

    Attributes
    ----------
    hides_estimate
        Whether it is given no estimates on purpose, which it then says.
    """

    def __init__(self) -> None:
        super().__init__("Trend of pressure, heart rate and arrival time", framed=False)
        self.setMinimumHeight(170)
        self.hides_estimate = False
        self._pointed_out: Span | None = None
        self.show_findings(Findings(), (), (), 0.0)

    def show_findings(
        self,
        findings: Findings,
        readings: Sequence[CuffReading],
        events: Sequence[Event],
        now_s: float,
        reference: ReferenceFindings | None = None,
        calibration: Calibration = _NO_CALIBRATION,
    ) -> None:
        """Draw the estimates of windows and of beats, the beats' measures, readings and events.

        Parameters
        ----------
        now_s
            How long the recording has run, which sets the time axis.
        reference, calibration
            The continuous pressure if there is one, and the span of it that calibrates.
        """
        span_s = next((s for s in _SPANS_S if now_s <= s), _SPANS_S[-1])
        first_s = math.ceil(now_s / _SHIFT_S) * _SHIFT_S - span_s if now_s > span_s else 0
        self._span, estimates = (first_s, first_s + span_s), findings.estimates
        self._beats = beats_in(findings.beat_estimates, *self._span)
        self._reference = (
            ReferenceTrend(reference.since(first_s), calibration, ink="text") if reference else None
        )
        self._trend = PressureTrend(
            []
            if self.hides_estimate
            else [EstimateSeries(estimates[estimates["end_s"] > first_s])],
            [reading for reading in readings if reading.end_s >= first_s],
            reference=self._reference,
        )
        beats = findings.beats_between(*self._span)
        self.measures = [MeasureTrend.of_beats(each, beats) for each in (HEART_RATE, ARRIVAL_TIME)]
        self.band = EventBand(events)
        self.redraw()

    def point_out(self, span: Span | None) -> None:
        """Shade the span that the frozen traces show, if any."""
        if span != self._pointed_out:
            self._pointed_out = span
            self.repaint_pointer()

    def draw(self) -> None:
        """Draw the lanes."""
        time, trend, band_px = self.across(*self._span), self._trend, self.band.height_px
        self.time = replace(time, right=time.right - _NAMES_PX)
        first, *others = self.rows(_WEIGHTS, 4 + TITLE_PX + band_px - _BETWEEN_PX, _BETWEEN_PX)
        limits = trend.limits(_ALWAYS_SHOWN_MMHG, whole_bands=True)
        lane = self.add_lane(first, limits_with_beats(limits, self._beats))
        remark = "the estimate is hidden" * self.hides_estimate
        lane.title("Trend", lane.colours.text, remark, trend.key(), lift=band_px)
        self._name(lane, "Pressure", "mmHg", lane.colours.text)
        draw_beats(lane, self._beats, lane.colours.estimate)
        trend.draw(lane)
        if self._reference:
            self._reference.label(lane)
        for rows, each in zip(others, self.measures, strict=True):
            lane = self.add_lane(rows, each.limits())
            self._name(lane, each.measure.title, each.measure.unit, each.measure.colour)
            lane.back.lines(
                [(time.left, rows[0] - 3, time.right, rows[0] - 3)], lane.colours.border
            )
            each.draw(lane)
        self.band.draw(self.lanes)
        self.time_axis()

    def draw_pointer(self) -> None:
        """Shade the frozen span."""
        if self._pointed_out and self.lanes:
            top, bottom = self.lanes[0].values.top, self.lanes[-1].values.bottom
            runs = self.time.runs([self._pointed_out], least_px=3)
            boxes = (QRectF(left, top, right - left, bottom - top) for left, right in runs)
            self.pointer.boxes(boxes, theme.tint(theme.colours().accent, 0.3))

    def _name(self, lane: Lane, name: str, unit: str, colour: str) -> None:
        """Give a lane its axes, and its name on the right, since a title would take its height."""
        values = lane.values
        if values.bottom - values.top < _LOW_LANE_PX:
            # There is room for two labels only, and the usual round ones may crowd or be fractions.
            step = 5 if values.high - values.low > 40 else 2
            inner = np.interp((0.2, 0.8), (0, 1), (values.low, values.high)) / step
            values.ticks[:] = [(value, f"{value:.0f}") for value in inner.round() * step]
        lane.axes(uprights=False)
        x, y = self.time.right + 8, (lane.values.top + lane.values.bottom) / 2
        self.front.text(x, y - 6, name, colour, STRONG)
        self.front.text(x, y + 7, unit)


class RecentBeats(Plot):
    """The last minute beat by beat, on a scale of its own, so that a breath or a strain shows."""

    def __init__(self) -> None:
        super().__init__("Pressure of the last minute's beats", framed=False)
        self._shows: tuple[object, ...] = ()
        self.show_beats(NO_BEAT_ESTIMATES, 0.0)

    def show_beats(
        self, beats: BeatEstimates, now_s: float, reference: ReferenceFindings | None = None
    ) -> None:
        """Draw the beats of the minute up to ``now_s``, if one has come or the axis moves on."""
        end_s = max(math.ceil(now_s / _RECENT_SHIFT_S) * _RECENT_SHIFT_S, _RECENT_S)
        self._span = end_s - _RECENT_S, end_s
        self._beats = beats_in(beats, *self._span)
        self._reference = reference.since(self._span[0]) if reference else None
        measured = self._reference and self._reference.beats["flaw"].tobytes()
        if (shows := (end_s, np.isfinite(self._beats["sbp"]).sum(), measured)) != self._shows:
            self._shows = shows
            self.redraw()

    def draw(self) -> None:
        """Draw the one lane."""
        self.time, beats = self.across(*self._span), self._beats
        usual = _ALWAYS_SHOWN_MMHG if np.isnan(beats["sbp"]).all() else (math.inf, -math.inf)
        measured = (
            ReferenceTrend(self._reference, _NO_CALIBRATION, ink="text")
            if self._reference
            else None
        )
        if measured and (extremes := measured.extremes()):
            low, high = np.array(extremes) / _ROUND_MMHG
            usual = _ROUND_MMHG * math.floor(low - 0.5), _ROUND_MMHG * math.ceil(high + 0.5)
        lane = self.add_lane(self.rows([1])[0], limits_with_beats(usual, beats))
        key = [beats_entry(lane.colours.estimate)]
        if measured:
            key = [("Estimate", key[0][1]), measured.key()[-1]]
        lane.title("Last minute", lane.colours.text, "mmHg" if measured else "mmHg, estimated", key)
        lane.axes()
        if measured:
            measured.draw(lane)
            measured.label(lane)
        draw_beats(lane, beats, lane.colours.estimate)
        self.time_axis()
