"""The traces and the trend of a running monitor, kept up to date frame by frame."""

import math
from collections.abc import Sequence

import numpy as np
from PySide6.QtWidgets import QFrame

from pulsebench.acquisition.records import CuffReading
from pulsebench.app.analysis.calibrating import Calibration
from pulsebench.app.ui.plots.beat_pressures import (
    beats_entry,
    beats_in,
    draw_beats,
    figures_caption,
    limits_with_beats,
)
from pulsebench.app.ui.plots.plot import Plot
from pulsebench.app.ui.plots.pressure import EstimateSeries, PressureTrend
from pulsebench.app.ui.plots.reference import ReferenceTrend
from pulsebench.app.ui.record.lane_choice import LaneChoice
from pulsebench.app.ui.record.overlays import SWEEP_S, PressureLabels, beat_figures, overlays_for
from pulsebench.app.ui.record.sweep import Sweep
from pulsebench.app.ui.widgets.basic import Grow, column, row
from pulsebench.app.workflows.live.analysis import ESTIMATES_KEPT_S
from pulsebench.app.workflows.live.monitor import LiveData, Monitor
from pulsebench.app.workflows.live.readout import Readout
from pulsebench.app.workflows.live.reference import ReferenceFindings
from pulsebench.app.workflows.live.traces import LiveTraces
from pulsebench.app.workflows.settings import Settings
from pulsebench.models.estimators.beat_estimates import (
    NO_BEAT_ESTIMATES,
    BeatEstimates,
    estimates_each_beat,
)
from pulsebench.models.estimators.tables import STEP_S, Estimates, blank_estimates

#: The widths that the time axis takes in turn, and how far the widest moves on at a time.
_SPANS_S, _SHIFT_S = (120, 300, 600, 1200, 2400, ESTIMATES_KEPT_S), 300
_ALWAYS_SHOWN_MMHG = (60.0, 140.0)
#: The width of the view of single beats, in which a breath shows, and how far it moves at a time.
_RECENT_S, _RECENT_SHIFT_S = 60, 5
_ROUND_MMHG = 5
#: Without the first recorder the pen stays so far behind, so as not to pass its next samples.
_RETURN_TAKES_S = 0.5
_NO_CALIBRATION = Calibration()


class LiveView(QFrame):
    """Takes the samples out of a monitor's `LiveData`."""

    def __init__(self, settings: Settings) -> None:
        super().__init__()
        self.setProperty("role", "screen")
        self._with_slope = settings.show_slope
        self._data: LiveData | None = None
        self._traces: LiveTraces | None = None
        self._labels = PressureLabels()
        self._trend_shows: tuple[object, ...] = ()
        self.sweep, self.trend, self.recent = Sweep(), LiveTrend(), RecentBeats()
        self.lane_choice = LaneChoice(settings, self.sweep)
        self.lane_choice.changed.connect(self._lay_out_lanes)
        trends = row(Grow(self.trend, 3), Grow(self.recent, 2), spacing=0)
        self.setLayout(column(Grow(self.sweep, 3), Grow(trends), spacing=0, margin=4))

    def restyle(self) -> None:
        """Take on the theme."""
        self.sweep.redraw()
        self.trend.redraw()
        self.recent.redraw()

    def show_slope(self, shown: bool) -> None:
        """Add or remove the lane of the PPG's slope."""
        self._with_slope = shown
        self._lay_out_lanes()

    def _lay_out_lanes(self) -> None:
        if self._traces:
            plain = self.lane_choice.offer(self._traces)
            self.sweep.show_traces(self._traces, with_slope=self._with_slope, plain=plain)

    def draw_samples(self, monitor: Monitor) -> None:
        """Draw what has arrived since the last frame."""
        data = monitor.data
        if data is not self._data or not self._traces:
            self._data, self._traces = data, LiveTraces(monitor.info)
            self._labels = PressureLabels()
            self._lay_out_lanes()
        traces, known = self._traces, len(self._traces.plain)
        if blocks := [data.blocks.popleft() for _ in range(len(data.blocks))]:
            traces.push(blocks)
        if placed := [data.placed_blocks.popleft() for _ in range(len(data.placed_blocks))]:
            traces.push_placed(placed)
            if not monitor.link.connected:
                traces.run_on(monitor.now_s - _RETURN_TAKES_S)
        if len(traces.plain) > known:
            self._lay_out_lanes()
        elif blocks or placed:
            self.sweep.advance()

    def draw_findings(self, monitor: Monitor, readout: Readout) -> None:
        """Draw the marks, the estimates and the trend."""
        self.draw_samples(monitor)
        data, findings = monitor.data, monitor.analysis.findings
        if self._traces and self._traces.follow(findings.recognised):
            self._lay_out_lanes()
        method, sweep, beats = monitor.analysis.model.method, self.sweep, findings.beat_estimates
        reference, calibration = monitor.analysis.reference.findings, monitor.analysis.calibration
        if each_beat := estimates_each_beat(method):
            labels = beat_figures(beats, sweep.across(0, SWEEP_S), sweep.pen_s)
            self.recent.show_beats(beats, monitor.now_s, reference)
        else:
            labels = self._labels.update(sweep.pen_s, readout.estimate, findings.estimates)
        caption = figures_caption(calibrated=not any(label.faint for label in labels))
        sweep.explain(method if method.marked_points else None, caption * each_beat)
        sweep.set_overlays(
            overlays_for(findings, data.readings, data.events, data.gaps, sweep.pen_s) | labels
        )
        self.recent.setVisible(each_beat)
        # The reference is drawn as often as an estimate comes, even while none does.
        step = (monitor.now_s // STEP_S, calibration.text) if reference else None
        shows = (id(data), findings.estimates["end_s"][-1:].tolist(), data.readings, step)
        if shows != self._trend_shows:
            self._trend_shows = shows
            self.trend.show_pressures(
                findings.estimates, beats, data.readings, monitor.now_s, reference, calibration
            )


class LiveTrend(Plot):
    """Grows with the recording, up to its last hour."""

    def __init__(self) -> None:
        super().__init__("Pressure trend", framed=False)
        self.setMinimumHeight(120)
        self.show_pressures(blank_estimates(), NO_BEAT_ESTIMATES, (), 0.0)

    def show_pressures(
        self,
        estimates: Estimates,
        beats: BeatEstimates,
        readings: Sequence[CuffReading],
        now_s: float,
        reference: ReferenceFindings | None = None,
        calibration: Calibration = _NO_CALIBRATION,
    ) -> None:
        """Draw the estimates of windows and of beats, and the readings.

        Parameters
        ----------
        now_s
            How long the recording has run, which sets the time axis.
        reference, calibration
            The continuous pressure if there is one, and the span of it that calibrates.
        """
        span_s = next((s for s in _SPANS_S if now_s <= s), _SPANS_S[-1])
        first_s = math.ceil(now_s / _SHIFT_S) * _SHIFT_S - span_s if now_s > span_s else 0
        self._span = first_s, first_s + span_s
        self._beats = beats_in(beats, *self._span)
        self._reference = (
            ReferenceTrend(reference.since(first_s), calibration) if reference else None
        )
        self._trend = PressureTrend(
            [EstimateSeries(estimates[estimates["end_s"] > first_s])],
            [reading for reading in readings if reading.end_s >= first_s],
            reference=self._reference,
        )
        self.redraw()

    def draw(self) -> None:
        """Draw the one lane."""
        self.time, trend = self.across(*self._span), self._trend
        limits = trend.limits(_ALWAYS_SHOWN_MMHG, whole_bands=True)
        lane = self.add_lane(self.rows([1])[0], limits_with_beats(limits, self._beats))
        lane.title("Trend", lane.colours.text, "mmHg", trend.key())
        lane.axes()
        draw_beats(lane, self._beats, lane.colours.estimate)
        trend.draw(lane)
        if self._reference:
            self._reference.label(lane)
        self.time_axis()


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
        measured = ReferenceTrend(self._reference, _NO_CALIBRATION) if self._reference else None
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
