"""The traces and the trend of a running monitor, kept up to date frame by frame."""

import math
from collections.abc import Sequence

from PySide6.QtWidgets import QFrame

from pulsebench.acquisition.records import CuffReading
from pulsebench.app.ui.plots.plot import Plot
from pulsebench.app.ui.plots.pressure import EstimateSeries, PressureTrend
from pulsebench.app.ui.record.overlays import PressureLabels, overlays_for
from pulsebench.app.ui.record.sweep import Sweep
from pulsebench.app.ui.widgets.basic import Grow, column
from pulsebench.app.workflows.live.analysis import ESTIMATES_KEPT_S
from pulsebench.app.workflows.live.monitor import LiveData, Monitor
from pulsebench.app.workflows.live.readout import Readout
from pulsebench.app.workflows.live.traces import LiveTraces
from pulsebench.models.estimators.tables import Estimates, blank_estimates

#: The widths that the time axis takes in turn, and how far the widest moves on at a time.
_SPANS_S, _SHIFT_S = (120, 300, 600, 1200, 2400, ESTIMATES_KEPT_S), 300
_ALWAYS_SHOWN_MMHG = (60.0, 140.0)


class LiveView(QFrame):
    """Takes the samples out of a monitor's `LiveData`."""

    def __init__(self, *, with_slope: bool) -> None:
        super().__init__()
        self.setProperty("role", "screen")
        self._with_slope = with_slope
        self._data: LiveData | None = None
        self._traces: LiveTraces | None = None
        self._labels = PressureLabels()
        self._trend_shows: tuple[object, ...] = ()
        self.sweep, self.trend = Sweep(), LiveTrend()
        self.setLayout(column(Grow(self.sweep, 3), Grow(self.trend), spacing=0, margin=4))

    def restyle(self) -> None:
        """Take on the theme."""
        self.sweep.redraw()
        self.trend.redraw()

    def show_slope(self, shown: bool) -> None:
        """Add or remove the lane of the PPG's slope."""
        self._with_slope = shown
        if self._traces:
            self.sweep.show_traces(self._traces, with_slope=shown)

    def draw_samples(self, monitor: Monitor) -> None:
        """Draw what has arrived since the last frame."""
        data = monitor.data
        if data is not self._data or not self._traces:
            self._data, self._traces = data, LiveTraces(monitor.info)
            self._labels = PressureLabels()
            self.sweep.show_traces(self._traces, with_slope=self._with_slope)
        if blocks := [data.blocks.popleft() for _ in range(len(data.blocks))]:
            self._traces.push(blocks)
            self.sweep.advance()

    def draw_findings(self, monitor: Monitor, readout: Readout) -> None:
        """Draw the marks, the estimates and the trend."""
        self.draw_samples(monitor)
        data, findings = monitor.data, monitor.analysis.findings
        if self._traces and self._traces.follow(findings.recognised):
            self.sweep.show_traces(self._traces, with_slope=self._with_slope)
        self.sweep.set_overlays(
            overlays_for(findings, data.readings, data.events, data.gaps, self.sweep.pen_s)
            | self._labels.update(self.sweep.pen_s, readout.estimate, findings.estimates)
        )
        shows = (id(data), findings.estimates["end_s"][-1:].tolist(), data.readings)
        if shows != self._trend_shows:
            self._trend_shows = shows
            self.trend.show_pressures(findings.estimates, data.readings, monitor.now_s)


class LiveTrend(Plot):
    """Grows with the recording, up to its last hour."""

    def __init__(self) -> None:
        super().__init__("Pressure trend", framed=False)
        self.setMinimumHeight(120)
        self.show_pressures(blank_estimates(), (), 0.0)

    def show_pressures(
        self, estimates: Estimates, readings: Sequence[CuffReading], now_s: float
    ) -> None:
        """Draw these estimates and readings.

        Parameters
        ----------
        now_s
            How long the recording has run, which sets the time axis.
        """
        span_s = next((s for s in _SPANS_S if now_s <= s), _SPANS_S[-1])
        first_s = math.ceil(now_s / _SHIFT_S) * _SHIFT_S - span_s if now_s > span_s else 0
        self._span = first_s, first_s + span_s
        self._trend = PressureTrend(
            [EstimateSeries(estimates[estimates["end_s"] > first_s])],
            [reading for reading in readings if reading.end_s >= first_s],
        )
        self.redraw()

    def draw(self) -> None:
        """Draw the one lane."""
        self.time, trend = self.across(*self._span), self._trend
        lane = self.add_lane(self.rows([1])[0], trend.limits(_ALWAYS_SHOWN_MMHG, whole_bands=True))
        lane.title("Trend", lane.colours.text, "mmHg", trend.key())
        lane.axes()
        trend.draw(lane)
        self.time_axis()
