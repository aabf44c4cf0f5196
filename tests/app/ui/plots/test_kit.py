import numpy as np
import pytest

from pulsebench.acquisition.records import CuffReading
from pulsebench.app.ui import theme
from pulsebench.app.ui.plots.beat_pressures import draw_beats, limits_with_beats, spaced_figures
from pulsebench.app.ui.plots.layer import STRONG, text_width
from pulsebench.app.ui.plots.plot import Plot
from pulsebench.app.ui.plots.pressure import EstimateSeries, PressureTrend
from pulsebench.app.ui.plots.scales import TimeScale, ValueScale, fitted_range, padded_range
from pulsebench.models.estimators.beat_estimates import BEAT_ESTIMATE_DTYPE
from pulsebench.models.estimators.tables import blank_estimates
from tests.app.ui.review.desk import pixels_in

MONTH_S = 30 * 86_400


@pytest.fixture
def plotted(qtbot):
    """Return a maker of plots with one lane, which a function fills."""
    theme.apply("dark")

    class OneLane(Plot):
        def __init__(self, span_s, limits, fill):
            super().__init__("Test")
            self.span_s, self.limits, self.fill = span_s, limits, fill
            self.resize(800, 300)
            qtbot.addWidget(self)

        def draw(self):
            self.time = self.across(*self.span_s)
            self.fill(self.add_lane(self.rows([1])[0], self.limits))
            self.time_axis()

    return OneLane


def estimates_at(ends_s):
    rows = blank_estimates(len(ends_s))
    rows["end_s"], rows["calibration_age_s"] = ends_s, 1
    for name, level in (("sbp", 120), ("dbp", 80)):
        rows[name], rows[f"{name}_low"], rows[f"{name}_high"] = level, level - 9, level + 9
    return rows


def painted_columns(plot):
    """Return the columns in which anything but the background lies on the lane's level of 120."""
    image = plot.grab().toImage()
    y, columns = round(plot.lanes[0].values.y(120)), range(plot.time.left, plot.time.right)
    return {x for x in columns if image.pixelColor(x, y).name() != theme.colours().plot}


@pytest.mark.parametrize(
    ("low", "high"), [(55, 145), (-0.3, 0.45), (101, 199), (1, 9.5), (1e9, 1e9 + 3), (-1e30, 1e30)]
)
def test_a_low_lane_still_has_a_scale(low, high):
    values = [value for value, _ in ValueScale(0, 60, low, high).ticks]
    assert 2 <= len(values) <= 5
    assert low <= min(values) < max(values) <= high


@pytest.mark.parametrize("span_s", [0.2, 10, 3600, MONTH_S, 1000 * MONTH_S])
def test_time_ticks_are_few_and_differ_at_any_zoom(span_s):
    labels = [text for _, text in TimeScale(0, 800, 5000, 5000 + span_s).ticks]
    assert 2 <= len(set(labels)) == len(labels) <= 11


def test_a_range_is_kept_while_it_suits_and_a_jolt_does_not_flatten_the_rest():
    wave = np.sin(np.arange(1000) / 5)
    first = fitted_range(wave, wave)
    assert fitted_range(0.9 * wave, 0.9 * wave, first) == first
    assert fitted_range(0.2 * wave, 0.2 * wave, first)[1] < 0.3
    wave[500] = 1000
    assert fitted_range(wave, wave)[1] < 4


@pytest.mark.parametrize("start_s", [0, MONTH_S])
@pytest.mark.parametrize("count", [500, 200_000])
def test_a_spike_of_one_sample_is_painted_where_it_belongs(plotted, start_s, count):
    times_s, values = start_s + np.linspace(0, 10, count), np.zeros(count)
    values[count * 3 // 4] = 1
    plot = plotted(
        (start_s, start_s + 10),
        padded_range(values),
        lambda lane: lane.signal(times_s, values, values, lane.colours.ecg, 2),
    )
    rows, columns = pixels_in(plot, theme.colours().ecg)
    assert len(set(columns)) > 700
    assert rows.min() == pytest.approx(plot.lanes[0].values.y(1), abs=3)
    assert columns[rows.argmin()] == pytest.approx(plot.time.x(start_s + 7.5), abs=3)


@pytest.mark.parametrize("jump_s", [20, 600, MONTH_S])
def test_no_line_or_band_crosses_a_jump_in_the_estimates(plotted, jump_s):
    ends_s = np.arange(5.0, 305, 5)
    trend = PressureTrend([EstimateSeries(estimates_at([*ends_s, *ends_s + 300 + jump_s]))], ())
    plot = plotted((0, 600 + jump_s), trend.limits(), trend.draw)
    columns = painted_columns(plot)
    first, last = plot.time.x(300), plot.time.x(300 + jump_s)
    assert min(columns) < first + 1 and max(columns) > last - 2
    assert not [x for x in columns if first + 2 < x < last - 2]


def test_what_is_no_longer_drawn_leaves_nothing_behind(plotted):
    trend = PressureTrend([EstimateSeries(estimates_at([5, 10]))], [CuffReading(1, 8, 120, 80)])
    plot = plotted((0, 10), trend.limits(), trend.draw)
    assert len(painted_columns(plot)) > 700
    plot.fill = lambda lane: None
    plot.redraw()
    assert not painted_columns(plot)


def test_a_plot_follows_the_theme_and_leaves_dropped_files_to_the_window(plotted):
    plot = plotted((0, 10), (0, 1), lambda lane: None)
    assert plot.grab().toImage().pixelColor(400, 100).name() == theme.named("dark").plot
    theme.apply("light")
    assert plot.grab().toImage().pixelColor(400, 100).name() == theme.named("light").plot
    assert not plot.acceptDrops() and not plot.viewport().acceptDrops()


def beats_at(times_s):
    beats = np.zeros(len(times_s), BEAT_ESTIMATE_DTYPE)
    beats["time_s"] = beats["peak_s"] = times_s
    beats[["sbp", "dbp", "calibrated"]] = 120, 80, True
    return beats


@pytest.mark.parametrize("span_s", [60, 400, 86_400])
def test_the_beats_trend_breaks_at_a_gap_and_keeps_one_high_beat_at_any_zoom(plotted, span_s):
    times_s = np.arange(0, span_s, 0.8)
    beats = beats_at(times_s[(times_s < 0.4 * span_s) | (times_s > 0.6 * span_s)])
    beats["sbp"][len(beats) // 4] = 170
    limits = limits_with_beats((60, 140), beats)
    plot = plotted((0, span_s), limits, lambda lane: draw_beats(lane, beats, "#ffffff"))
    image, y = plot.grab().toImage(), plot.lanes[0].values.y

    def painted(mmhg):
        rows, paper = (round(y(mmhg)) + k for k in (-1, 0)), theme.colours().plot
        return {x for r in rows for x in range(70, 780) if image.pixelColor(x, r).name() != paper}

    assert len(painted(120)) > 500 and 0 < len(painted(165)) < 8
    assert not painted(120) & set(range(365, 485))


@pytest.mark.parametrize("rate_bpm", [60, 200])
def test_the_beats_figures_never_overprint_nor_leave_the_plot(qapp, rate_bpm):
    time, width = TimeScale(60, 960, 0, 10), text_width("≈120/80", STRONG)
    figures = list(spaced_figures(beats_at(np.arange(0.05, 10, 60 / rate_bpm)), time))
    columns = time.x(np.array([at_s for at_s, *_ in figures]))
    assert len(figures) >= 9 and np.diff(columns).min() > width
    assert time.left <= columns[0] - width / 2 and columns[-1] + width / 2 <= time.right
