from types import SimpleNamespace

import numpy as np

from pulsebench.app.ui.plots.measure_trend import HEART_RATE, MeasureTrend
from pulsebench.app.ui.plots.scales import TimeScale, ValueScale


def line_of(trend, end_s):
    drawn = []
    lane = SimpleNamespace(
        time=TimeScale(0, 300, 0, end_s),
        values=ValueScale(0, 50, *trend.limits()),
        curve=lambda times_s, values, *_: drawn.extend([times_s, values]),
        bars=lambda *_: None,
    )
    trend.draw(lane)
    return drawn


def test_a_missed_beat_sets_neither_the_line_nor_the_scale_and_a_gap_breaks_it(qapp):
    times_s = np.arange(1000.0)
    rates = np.where(times_s < 500, 60.0, 90.0)
    rates[100], rates[400:500] = 30, np.nan
    trend = MeasureTrend(HEART_RATE, times_s, rates)
    at_s, line = line_of(trend, 1000)
    assert 50 < trend.limits()[0] < 60 < 90 < trend.limits()[1] < 100
    assert set(line[at_s < 400]) == {60}
    assert np.isnan(line).sum() == 1
    assert not ((at_s > 400) & (at_s < 500)).any()
