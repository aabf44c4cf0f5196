"""The traces and the trend of a running monitor, kept up to date frame by frame."""

from PySide6.QtWidgets import QFrame

from pulsebench.app.ui.record.overlays import PressureLabels, overlays_for
from pulsebench.app.ui.record.sweep import Sweep
from pulsebench.app.ui.record.trend import LiveTrend
from pulsebench.app.ui.widgets.basic import column
from pulsebench.app.workflows.live.monitor import LiveData, Monitor
from pulsebench.app.workflows.live.readout import Readout
from pulsebench.app.workflows.live.traces import LiveTraces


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
        layout = column(self.sweep, self.trend, spacing=0, margin=4)
        layout.setStretch(0, 3)
        layout.setStretch(1, 1)
        self.setLayout(layout)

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
            self._data, self._traces, self._labels = (
                data,
                LiveTraces(monitor.info),
                PressureLabels(),
            )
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
