"""The pressure so far: estimates with their interval band, and the cuff's readings."""

import math
from collections.abc import Sequence

from pulsebench.acquisition.records import CuffReading
from pulsebench.app.ui.plots.plot import Plot
from pulsebench.app.ui.plots.pressure import EstimateSeries, PressureTrend
from pulsebench.app.workflows.live.analysis import ESTIMATES_KEPT_S
from pulsebench.models.estimators.tables import Estimates, blank_estimates

#: The widths that the time axis takes in turn, and how far the widest moves on at a time.
_SPANS_S, _SHIFT_S = (120, 300, 600, 1200, 2400, ESTIMATES_KEPT_S), 300
_ALWAYS_SHOWN_MMHG = (60.0, 140.0)


class LiveTrend(Plot):
    """Grows with the recording, up to its last hour."""

    def __init__(self) -> None:
        super().__init__("Pressure trend", framed=False)
        self.setMinimumHeight(120)
        self.show_pressures(blank_estimates(), (), 0.0)

    def show_pressures(
        self, estimates: Estimates, readings: Sequence[CuffReading], now_s: float
    ) -> None:
        """Draw the estimates and readings of a recording that has run for ``now_s`` seconds."""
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
