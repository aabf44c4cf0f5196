"""The traces and the trend of a running monitor, kept up to date frame by frame."""

from dataclasses import replace

from PySide6.QtGui import QWheelEvent
from PySide6.QtWidgets import QFrame

from pulsebench.app.ui.plots.beat_pressures import (
    figures_caption,
)
from pulsebench.app.ui.record.lane_choice import LaneChoice
from pulsebench.app.ui.record.overlays import Overlay, PressureLabels, beat_figures, overlays_for
from pulsebench.app.ui.record.sweep import Sweep
from pulsebench.app.ui.record.sweep_bar import SweepBar
from pulsebench.app.ui.record.trends import LiveTrend, RecentBeats
from pulsebench.app.ui.widgets.basic import Grow, column, row, set_role
from pulsebench.app.workflows.live.analysis import Findings
from pulsebench.app.workflows.live.data import LiveData
from pulsebench.app.workflows.live.monitor import Monitor
from pulsebench.app.workflows.live.readout import Readout
from pulsebench.app.workflows.live.traces import LiveTraces
from pulsebench.app.workflows.settings import Settings
from pulsebench.models.estimators.beat_estimates import (
    NO_BEAT_ESTIMATES,
    estimates_each_beat,
)
from pulsebench.models.estimators.tables import STEP_S, blank_estimates

#: Without the first recorder the pen stays so far behind, so as not to pass its next samples.
_RETURN_TAKES_S = 0.5
_WHEEL_NOTCH = 120


class LiveView(QFrame):
    """Takes the samples out of a monitor's `LiveData`. Freezing holds only the traces still."""

    def __init__(self, settings: Settings) -> None:
        super().__init__()
        self.setProperty("role", "screen")
        self._settings, self._with_slope = settings, settings.show_slope
        self._data: LiveData | None = None
        self._traces: LiveTraces | None = None
        self._frozen: LiveTraces | None = None
        self._drawn_from: tuple[Monitor, Readout] | None = None
        self._trend_shows: tuple[object, ...] = ()
        self.sweep, self.trend, self.recent = Sweep(), LiveTrend(), RecentBeats()
        self.lane_choice = LaneChoice(settings)
        self.lane_choice.changed.connect(self._lay_out_lanes)
        self.bar = SweepBar(settings, self.sweep, self.lane_choice)
        self.bar.freeze_toggled.connect(self.toggle_freeze)
        self.bar.moved.connect(self._follow_sweep)
        self._labels = PressureLabels(self.sweep.span_s)
        trends = row(Grow(self.trend, 2), Grow(self.recent), spacing=0)
        parts = self.bar, Grow(self.sweep, 8), Grow(trends, 5)
        self.setLayout(column(*parts, spacing=0, margin=4))

    def restyle(self) -> None:
        """Take on the theme."""
        self.sweep.redraw()
        self.trend.redraw()
        self.recent.redraw()

    def show_slope(self, shown: bool) -> None:
        """Add or remove the lane of the PPG's slope."""
        self._with_slope = shown
        self._lay_out_lanes()

    def toggle_freeze(self) -> None:
        """Hold the traces still, or let them run again."""
        self._freeze(None if self._frozen or not self._traces else self._traces.frozen())
        self._follow_sweep()

    def wheelEvent(self, event: QWheelEvent) -> None:
        turned = event.angleDelta()
        self.bar.step(-(turned.x() or turned.y()) / _WHEEL_NOTCH)

    def draw_samples(self, monitor: Monitor) -> None:
        """Draw what has arrived since the last frame."""
        data = monitor.data
        if data is not self._data or not self._traces:
            self._data, self._traces = data, LiveTraces(monitor.info)
            self._labels = PressureLabels(self.sweep.span_s)
            self.sweep.gains.clear()
            self._freeze(None)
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
        self._drawn_from = monitor, readout
        data, findings, hidden = (
            monitor.data,
            monitor.analysis.findings,
            self._settings.hide_estimate,
        )
        if self._traces and self._traces.follow(findings.recognised):
            self._lay_out_lanes()
        if hidden:
            findings = replace(
                findings, estimates=blank_estimates(), beat_estimates=NO_BEAT_ESTIMATES
            )
        method, sweep = monitor.analysis.model.method, self.sweep
        reference, calibration = monitor.analysis.reference.findings, monitor.analysis.calibration
        each_beat = estimates_each_beat(method) and not hidden
        labels = set() if hidden else self._figures(findings, readout, each_beat=each_beat)
        caption = figures_caption(calibrated=not any(label.faint for label in labels))
        sweep.explain(method if method.marked_points else None, caption * each_beat)
        noted = data.readings, data.events, data.gaps
        sweep.set_overlays(overlays_for(findings, *noted, sweep.pen_s, sweep.span_s) | labels)
        if self._frozen:
            self.bar.show_age(monitor.now_s - sweep.pen_s, recording=data.recorded)
        if each_beat:
            self.recent.show_beats(findings.beat_estimates, monitor.now_s, reference)
        self.recent.setVisible(each_beat)
        # It is drawn as often as an estimate comes, even while none does.
        newest = findings.estimates["end_s"][-1:].tolist()
        step = (
            None if newest and monitor.now_s < newest[0] + 3 * STEP_S else monitor.now_s // STEP_S
        )
        events = list(data.events)
        shows = (id(data), newest, step, data.readings, events, calibration.text, hidden)
        if shows != self._trend_shows:
            self._trend_shows, self.trend.hides_estimate = shows, hidden
            self.trend.show_findings(
                findings, data.readings, events, monitor.now_s, reference, calibration
            )
        self.trend.point_out(sweep.shown_span() if self._frozen else None)

    def _figures(self, findings: Findings, readout: Readout, *, each_beat: bool) -> set[Overlay]:
        sweep = self.sweep
        if each_beat:
            return beat_figures(findings.beat_estimates, sweep.axis(), sweep.pen_s)
        if self._frozen:
            return self._labels.recall(sweep.pen_s, findings.estimates)
        return self._labels.update(sweep.pen_s, readout.estimate, findings.estimates)

    def _lay_out_lanes(self) -> None:
        if traces := self._frozen or self._traces:
            plain = self.lane_choice.offer(traces)
            self.sweep.show_traces(traces, with_slope=self._with_slope, plain=plain)

    def _freeze(self, still: LiveTraces | None) -> None:
        self._frozen, end_s = still, still.end / still.rate_hz if still else None
        self.sweep.freeze_at(end_s)
        self._lay_out_lanes()
        self.bar.show_frozen(end_s)
        set_role(self, "frozen-screen" if still else "screen")

    def _follow_sweep(self) -> None:
        self._labels = PressureLabels(self.sweep.span_s)
        if self._drawn_from:
            self.draw_findings(*self._drawn_from)
