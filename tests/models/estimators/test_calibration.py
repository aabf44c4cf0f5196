from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pulsebench.models.estimators.calibration import (
    Calibrator,
    estimate,
    estimate_readings,
    windows_of_readings,
)
from pulsebench.models.estimators.tables import Reading, status_text, without_uncertain
from pulsebench.models.signal.beats import Fault
from tests.models.estimators.made import ECHO, assert_same, at, reading, windows_of

STEADY = windows_of([120] * 120)
RISING = windows_of(100 + np.arange(120) / 2)


def test_a_reading_counts_only_for_windows_that_end_after_it():
    estimates = estimate(ECHO, STEADY, [reading(30, 140, 80)])
    before, after = at(estimates, 60), at(estimates, 65)
    assert (before["status"], before["sbp"], before["dbp"]) == (b"uncalibrated", 120, 70)
    assert (after["status"], after["sbp"], after["dbp"]) == (b"calibrated", 140, 80)
    assert np.isnan(before["calibration_age_s"])
    assert after["calibration_age_s"] == 5


def test_the_interval_narrows_at_a_reading_and_widens_with_its_age():
    estimates = estimate(ECHO, STEADY, [reading(30, 140)])
    width = estimates["sbp_high"] - estimates["sbp_low"]
    calibrated = estimates["status"] == b"calibrated"
    assert (np.diff(width[calibrated]) > 0).all()
    assert width[calibrated][0] < width[0] / 3


def test_a_long_reading_is_paired_with_all_the_signal_under_it():
    estimates = estimate(ECHO, RISING, [reading(0, 130, length_s=60)])
    assert at(estimates, 110)["sbp"] == pytest.approx(130 + 110 - 102.5)


@pytest.mark.parametrize(("start_s", "paired"), [(105, 109), (165, 120)])
def test_a_reading_in_a_poor_span_is_paired_with_the_nearest_good_signal(start_s, paired):
    poor = (RISING.end_s > 100) & (RISING.start_s < 200)
    windows = replace(RISING, fault=(poor * Fault.EXCLUDED).astype(np.uint8))
    estimates = estimate(ECHO, windows, [reading(start_s, 150)])
    assert set(estimates["status"][poor]) == {b"excluded"}
    assert np.isnan(estimates["sbp_low"][poor]).all()
    assert at(estimates, 310)["sbp"] == 150 + 130 - paired


def test_a_reading_from_before_the_first_sample_calibrates_with_its_true_age():
    first = estimate(ECHO, RISING, [reading(-630, 150)])[0]
    assert (first["status"], first["sbp"], first["calibration_age_s"]) == (b"calibrated", 150, 610)


def test_an_estimate_with_a_useless_interval_is_a_dash_with_advice():
    model = replace(ECHO, card={"intervals": {"calibrated": [4, 1]}})
    scored = estimate(model, STEADY, [reading(30, 140)])
    estimates = without_uncertain(scored)
    assert np.isfinite(scored["sbp"]).all()
    assert [at(estimates, s)["status"] for s in (60, 65)] == [b"uncalibrated", b"calibrated"]
    last = estimates[-1]
    assert last["status"] == b"too_uncertain"
    assert np.isnan([last[name] for name in ("sbp", "dbp", "map", "sbp_low", "dbp_high")]).all()
    assert "cuff reading" in status_text(last["status"])


def test_an_impossible_estimate_is_a_dash_and_not_a_clamped_number():
    estimates = estimate(ECHO, windows_of([120, 400, 55, np.nan]))
    assert estimates["status"].tolist()[1:] == [b"out_of_range"] * 2 + [b"too_few_beats"]
    assert np.isnan([estimates[name][1:] for name in ("sbp", "dbp", "map", "sbp_high")]).all()
    assert "cuff reading" in status_text(estimates["status"][1])


def test_repeated_and_empty_readings_change_nothing():
    readings = [reading(30, 140), reading(200, 150)]
    more = [*readings[::-1], readings[1], Reading(300, 330, np.nan, 80)]
    assert_same(estimate(ECHO, RISING, more), estimate(ECHO, RISING, readings))


def test_a_reading_is_scored_without_itself_a_later_one_or_one_that_overlaps_it():
    readings = [reading(400, 170), reading(100, 140), reading(200, 150), reading(195, 151)]
    index, estimates = estimate_readings(ECHO, STEADY, readings)
    assert estimates["status"][1] == b"uncalibrated"
    assert estimates["sbp"][1:].tolist() == [120, 140, 140]
    assert 145 < estimates["sbp"][0] < 151
    assert STEADY.end_s[index].tolist() == [430, 130, 230, 225]


def test_a_reading_that_does_not_calibrate_is_still_scored():
    readings = [reading(0, 140), reading(100, 160), reading(200, 150)]
    _, estimates = estimate_readings(ECHO, STEADY, readings, [True, False, True])
    assert estimates["sbp"].tolist() == [120, 140, 140]


def test_a_reading_with_no_good_signal_near_is_not_scored():
    windows = windows_of([120] * 40, fault=[0] * 10 + [Fault.MOVEMENT] * 30)
    index, estimates = estimate_readings(ECHO, windows, [reading(150, 130), reading(900, 130)])
    assert index.tolist() == [34, -1]
    assert estimates["status"].tolist() == [b"movement", b"gap"]
    assert windows_of_readings(windows, [reading(900, 130)])[0] == -1


@given(
    st.lists(st.tuples(st.integers(-50, 500), st.integers(0, 70), st.integers(0, 100)), max_size=6),
    st.sets(st.integers(0, 100), max_size=60),
)
def test_once_all_readings_are_in_it_does_not_matter_when_they_came(drawn, poor):
    windows = replace(RISING, fault=np.isin(np.arange(120), list(poor)).astype(np.uint8))
    readings = [reading(start, 110 + step / 3, length_s=length) for start, length, step in drawn]
    calibrator = Calibrator(ECHO)
    for step in range(101):
        for one, (*_, entered) in zip(readings, drawn, strict=True):
            if entered == step:
                calibrator.add_reading(one)
        calibrator.push(windows[step : step + 1])
    assert_same(calibrator.push(windows[101:]), estimate(ECHO, windows, readings)[101:])
