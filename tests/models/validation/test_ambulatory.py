import math

import numpy as np
import pytest

from pulsebench.models.errors import ModelError
from pulsebench.models.validation.ambulatory import (
    ESH_RULES,
    DaySeries,
    ambulatory_figures,
    dip_class,
    slot_medians,
)
from pulsebench.models.validation.sleep import DailyPeriod
from tests.holter_day import WORKED_EXAMPLE

SLEEP = DailyPeriod.parse("23:00-06:00")


def series(rows):
    table = np.array(rows, float).reshape(-1, 3)
    return DaySeries(table[:, 0] * 3600, np.column_stack([table[:, 1:], table[:, 0] * np.nan]))


def figures(rows, sleep=SLEEP, failed=0):
    return ambulatory_figures(series(rows), len(rows) + failed, sleep)


def test_the_worked_example():
    found = figures(WORKED_EXAMPLE)
    sbp = found.sbp
    assert (found.awake_count, found.asleep_count, found.enough) == (7, 4, False)
    for value, expected in (
        (sbp.awake.mean, 135.429),
        (sbp.awake.sd, 5.127),
        (sbp.asleep.mean, 113.5),
        (sbp.asleep.sd, 4.435),
        (sbp.whole_day.mean, 127.455),
        (sbp.mean_by_hours, 129.033),
        (sbp.weighted_sd, 4.925),
        (sbp.arv, 8.2),
        (sbp.arv_by_time, 7.814),
        (sbp.trough_surge, 24.333),
        (sbp.prewaking_surge, 23),
        (found.aasi, 0.263),
    ):
        assert value == pytest.approx(expected, abs=5e-4)
    assert (round(sbp.dip_pct, 2), dip_class(sbp.dip_pct)) == (16.19, "dipper")
    assert (round(sbp.awake.load_pct, 1), sbp.asleep.load_pct) == (57.1, 0)
    assert (found.dbp.asleep.mean, found.dbp.asleep.load_pct) == (68.5, 50)
    assert math.isnan(found.heart_rate.awake.mean)


def test_without_sleep_times_fixed_hours_stand_in_and_there_is_no_surge():
    found = figures(WORKED_EXAMPLE, None)
    assert (found.sbp.awake.mean, found.sbp.asleep.mean, found.count) == (136.5, 112, 11)
    assert np.isnan([found.sbp.trough_surge, found.sbp.prewaking_surge]).all()


@pytest.mark.parametrize("count", [0, 1, 5, 7])
def test_too_few_readings_asleep_give_no_figure_of_the_night_or_the_whole_day(count):
    found = figures(WORKED_EXAMPLE[:count])
    sbp = found.sbp
    assert np.isnan([sbp.asleep.mean, sbp.whole_day.mean, sbp.dip_pct, sbp.arv, found.aasi]).all()
    assert (dip_class(sbp.dip_pct), math.isnan(sbp.awake.mean)) == (None, count < 3)


def test_a_surge_needs_its_own_morning_and_several_are_averaged():
    assert math.isnan(figures(WORKED_EXAMPLE[:9]).sbp.trough_surge)
    second = [(hour + 24, sbp + 10 * (hour > 30), dbp) for hour, sbp, dbp in WORKED_EXAMPLE]
    assert figures([*WORKED_EXAMPLE, *second]).sbp.prewaking_surge == pytest.approx(28)


@pytest.mark.parametrize(
    ("awake", "asleep", "failed", "enough"),
    [(20, 7, 0, True), (19, 7, 0, False), (20, 6, 0, False), (21, 7, 12, True), (21, 7, 13, False)],
)
def test_enough_is_20_awake_7_asleep_and_70_percent(awake, asleep, failed, enough):
    hours = [*np.linspace(6, 22.9, awake), *np.linspace(23, 29.9, asleep)]
    assert figures([(hour, 120, 80) for hour in hours], failed=failed).enough is enough


def test_the_edges_of_the_classes_and_of_the_artefact_limits():
    dips = -0.1, 0, 9.9, 100 * (1 - 108 / 120), 20, 20.1
    classes = ["riser", *["non-dipper"] * 2, *["dipper"] * 2, "extreme dipper"]
    assert list(map(dip_class, dips)) == classes
    readings = (70, 40), (260, 150), (69, 40), (120, 39), (100, 81), (240, 89)
    assert [ESH_RULES.is_artefact(*reading) for reading in readings] == [False] * 2 + [True] * 4


def test_a_dense_series_gives_one_value_for_each_slot_with_enough():
    clock_s = np.r_[0:1200:5, 1200:1230:5, 3600:3700:5].astype(float)
    values = np.where(clock_s == 50, 900, 100 + clock_s // 1200)[:, None]
    assert slot_medians(clock_s, values, 12)[1].tolist() == [[100], [103]]


def test_sleep_may_begin_after_midnight_or_by_day():
    assert str(DailyPeriod.parse(" 24:00 – 7.30")) == "00:00-07:30"
    shift_worker = DailyPeriod.parse("08:00-15:00")
    hours = np.array([7.9, 8, 14.9, 15, 33])
    assert shift_worker.holds(hours * 3600).tolist() == [False, True, True, False, True]


@pytest.mark.parametrize(
    "text", ["2300-630", "11 pm-6:30 AM", "11.00p.m. – 06h30", "23:00:00-06:30:00"]
)
def test_times_are_read_as_diaries_give_them(text):
    assert str(DailyPeriod.parse(text)) == "23:00-06:30"


def test_midnight_and_noon():
    for text in ("12 am-12 pm", "24:00-1200"):
        assert str(DailyPeriod.parse(text)) == "00:00-12:00"


@pytest.mark.parametrize(
    ("text", "named"),
    [
        *((whole, whole) for whole in ("", "23:00", "6:00-06:00")),
        *((f"{time}-06:00", time) for time in ("25:00", "24:30", "23:60", "11", "13 pm")),
    ],
)
def test_times_that_are_none_are_refused(text, named):
    with pytest.raises(ModelError, match=f"'{named}'"):
        DailyPeriod.parse(text)
