"""Far out, the beats' measures replace the waves, and the words keep clear of each other."""

import shutil
from itertools import pairwise

import numpy as np
import pytest
from PySide6.QtWidgets import QGraphicsSimpleTextItem

from pulsebench.acquisition.records import Subject
from pulsebench.acquisition.session.session import Session
from pulsebench.app.ui import theme
from pulsebench.app.ui.plots.measure_trend import HEART_RATE, MeasureTrend
from pulsebench.app.ui.plots.quality_trend import QualityTrend
from tests.app.ui.review.desk import pixels_in
from tests.app.workflows.review.sessions import INFO, RATE_HZ, samples

GAP_S = (120, 220)
FINGER_OFF_S = (280, 330)


@pytest.fixture(scope="module")
def six_minutes(tmp_path_factory):
    path = tmp_path_factory.mktemp("far") / "S01.pulse"
    later = samples().copy()
    later[slice(*((t - GAP_S[1]) * RATE_HZ for t in FINGER_OFF_S)), 1] = 3000
    with Session.create(path, INFO, Subject("S01"), None) as session:
        session.append(0, samples()[: GAP_S[0] * RATE_HZ])
        session.append(GAP_S[1] * RATE_HZ, later, "battery changed")
        session.finish()
    return path


@pytest.fixture
def far(empty, six_minutes, tmp_path):
    empty.open(shutil.copy(six_minutes, tmp_path / "S01.pulse"))
    empty.press("0")
    return empty


def words(chart):
    items = (item for item in chart.scene().items() if isinstance(item, QGraphicsSimpleTextItem))
    return [(item.text(), item.sceneBoundingRect()) for item in items if item.isVisible()]


def test_measures_replace_the_waves_and_break_where_they_are_not_known(far):
    chart = far.page.chart
    assert {"Heart rate", "Arrival time", "Quality", "No pulse"} <= dict(words(chart)).keys()
    rate, arrival = chart.measures
    beats = far.review.beats(40, 100)
    assert rate.at(70, 0.05) == pytest.approx(np.nanmedian(beats["heart_rate_bpm"]), abs=3)
    assert np.isfinite([rate.at(305, 1), arrival.at(70, 1)]).all()
    assert np.isnan([rate.at(170, 1), arrival.at(305, 1)]).all()
    far.view.point(305)
    assert ("Arrival time —", theme.colours().ppg) in far.page.readout.parts()
    line_px = len(pixels_in(chart, theme.colours().ecg)[0])
    far.press("F")
    assert not chart.measures and 0 < 5 * line_px < len(pixels_in(chart, theme.colours().ecg)[0])
    far.review.edit(lambda editor: editor.exclude(60, 80, "Talking"))
    far.press("F")
    assert np.isnan(chart.measures[0].at(70, 1))
    far.press("3")
    assert not chart.measures and len(chart.traces) == 2


def test_figures_keep_apart_and_out_of_gaps_and_the_cursor_out_of_titles(far):
    chart, seen = far.page.chart, 0
    for start_s, span_s in [(0, 370), *((start_s, 200) for start_s in range(0, 170, 17))]:
        far.view.show(start_s, span_s)
        far.settle()
        row = [box for text, box in words(chart) if box.center().y() < chart.top]
        row.sort(key=lambda box: box.left())
        left, right = map(chart.time.held_x, GAP_S)
        assert all(a.right() <= b.left() + 1 for a, b in pairwise(row))
        assert all(box.right() <= left + 2 or box.left() >= right - 2 for box in row)
        seen += len(row) - 1
    assert seen > 24
    far.view.point(far.view.start_s + 5)
    rows, columns = pixels_in(chart, theme.colours().accent)
    rows = rows[columns == round(chart.time.x(far.view.cursor_s))]
    for above, below in pairwise(lane.values for lane in chart.lanes):
        assert not ((rows > above.bottom) & (rows < below.top)).any()
        assert below.top + 1 in rows


def test_quality_is_the_share_of_time_so_missing_beats_count_against_it():
    times_s = np.r_[0:21.0, 30:41.0]
    quality = QualityTrend(times_s, (times_s < 10) | (times_s >= 15))
    assert quality.shares(np.arange(0.0, 51, 10)).tolist() == [1, 0.5, 0, 1, 0]


def test_a_short_fast_run_in_a_day_is_on_the_scale_and_a_missed_beat_is_not():
    times_s = np.arange(86_400.0)
    rates = np.where((times_s > 5000) & (times_s < 5120), 160.0, 70.0)
    rates[::500] = 35
    low, high = MeasureTrend(HEART_RATE, times_s, rates).limits()
    assert 35 < low < 70 and high > 160
