"""Periodic readings, and how much of a change is followed."""

import json
from dataclasses import replace

import numpy as np
import pytest

from pulsebench.models.validation.cards import from_card, to_card
from pulsebench.models.validation.pairs import pair_study
from pulsebench.models.validation.scores import score_setting, summarise
from pulsebench.models.validation.settings import Setting, question_of, settings_for
from tests.models.validation.made import ECHO, MEAN, cuff_case, line_case

ONE, PERIODIC = Setting.ONE_READING, Setting.PERIODIC_READINGS


def pairs_showing(*shares, slope=0.1, **fields):
    """A subject for each share, whose estimate shows so much of a steady change."""
    cases = [line_case(f"S{n}", slope=slope, **fields) for n in range(len(shares))]
    pairs = pair_study(ECHO, cases, ONE, MEAN)
    for case, share in zip(cases, shares, strict=True):
        own = pairs["subject"] == case.subject
        change = pairs["reference"][own] - pairs["baseline"][own]
        pairs["estimate"][own] = pairs["baseline"][own] + share * change
    return pairs


def sbp_of(pairs):
    return score_setting(ONE, pairs).pressures["sbp"]


@pytest.mark.parametrize("share", [1.0, 0.3, 0.0, -0.5])
def test_follows_is_the_share_of_the_change_that_is_shown(share):
    for found in score_setting(ONE, pairs_showing(share, slope=-0.1)).sbp_and_dbp:
        assert found.follows.value == pytest.approx(share)
        assert found.baselines["carried_forward"].follows.value == 0


def test_the_slope_passes_through_zero():
    pairs = pairs_showing(0.0)
    pairs["estimate"] += 10
    change = pairs["reference"][:, 0] - pairs["baseline"][:, 0]
    assert sbp_of(pairs).follows.value == pytest.approx(10 * change.sum() / (change @ change))


def test_a_subject_with_more_pairs_weighs_no_more():
    pairs = pairs_showing(1.0, 0.0)
    more = np.concatenate([pairs, pairs[pairs["subject"] == "S1"]])
    assert sbp_of(more).follows.value == pytest.approx(0.5)


def test_follows_has_an_interval_from_five_subjects_on():
    assert np.isnan(sbp_of(pairs_showing(0.2, 0.4, 0.6, 0.8)).follows.low)
    found = sbp_of(pairs_showing(0.1, 0.3, 0.5, 0.7, 0.9)).follows
    assert 0.1 < found.low < found.value < found.high < 0.9


def test_follows_is_unknown_if_pressure_hardly_moved_or_there_was_no_reading():
    assert np.isnan(sbp_of(pairs_showing(1.0, slope=0.005)).follows.value)
    pairs = pair_study(ECHO, [line_case(slope=0.1)], Setting.NO_READING, MEAN)
    sbp = score_setting(Setting.NO_READING, pairs).pressures["sbp"]
    assert np.isnan(sbp.follows.value)
    assert sbp.large_changes is None


def test_large_changes_are_chosen_by_the_reference_sbp_for_both_pressures():
    cases = [cuff_case([120, 134, 135, 100]), cuff_case([120, 121], "B")]
    pairs = pair_study(ECHO, cases, ONE, MEAN)
    pairs["reference"][:, 1] = 82
    pairs["estimate"][:, :2], pairs["low"], pairs["high"] = (115, 79), (110, 70), (140, 90)
    sbp, dbp = (found.large_changes for found in score_setting(ONE, pairs).sbp_and_dbp)
    assert (sbp.pairs, sbp.subjects, sbp.mae, sbp.baseline_mae) == (2, 1, 17.5, 17.5)
    assert (dbp.pairs, dbp.mae, dbp.baseline_mae, dbp.mae_ratio.value) == (2, 3, 2, 1.5)
    assert (sbp.coverage, dbp.coverage) == (0.5, 1.0)


def test_the_next_minute_to_calibrate_is_the_first_good_one_that_is_due():
    case = line_case(slope=0.02, seconds=1200)
    case = replace(case, readings=tuple(r for r in case.readings if r.start_s not in (0, 360)))
    given = question_of(PERIODIC, 5).calibrating(case)
    assert [reading.start_s for reading in given] == [60, 420, 720, 1020]
    pairs = pair_study(ECHO, [case], PERIODIC, MEAN, 5)
    for reading in given:
        assert not (
            (pairs["time_s"] > reading.start_s) & (pairs["start_s"] < reading.end_s + 60)
        ).any()
    second = pairs[(pairs["time_s"] > 420) & (pairs["time_s"] <= 720)]
    assert (second["start_s"][0], second["time_s"][-1]) == (540, 720)
    assert set(second["baseline"][:, 0]) == {given[1].sbp}


def test_cuff_readings_that_are_not_due_are_scored_against_the_newest_that_was():
    case = cuff_case([120, 121, 122, 123, 124, 125, 126, 127])
    pairs = pair_study(ECHO, [case], PERIODIC, MEAN, 3)
    assert pairs["reference"][:, 0].tolist() == [121, 122, 124, 125, 127]
    assert pairs["baseline"][:, 0].tolist() == [120, 120, 123, 123, 126]


def test_periodic_readings_are_asked_only_if_some_recording_gets_a_second():
    short, long = line_case(seconds=950), line_case("B", seconds=960)
    assert PERIODIC not in settings_for([short])
    assert PERIODIC in settings_for([short, long])
    assert PERIODIC in settings_for([short], 5)


def test_a_card_holds_plain_json_and_an_older_one_still_opens():
    summary = summarise(score_setting(ONE, pairs_showing(0.3)))
    stored = json.loads(json.dumps(to_card(summary), allow_nan=False))
    found = from_card(stored)
    assert found.follows[0].value == pytest.approx(0.3)
    assert found.large_changes[0].mae == summary.large_changes[0].mae
    assert np.isnan([found.follows[0].low, found.large_changes[0].coverage]).all()
    older = ("subjects", "mae", "baseline_mae", "baseline", "share_answered", "verdict")
    found = from_card({key: stored[key] for key in older})
    assert (found.mae, found.follows, found.iso_81060_3) == (summary.mae, [], [])
