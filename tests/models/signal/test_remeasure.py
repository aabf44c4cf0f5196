import numpy as np
import pytest

from pulsebench.models.signal.analyzer import find_beats
from pulsebench.models.signal.beats import PULSE_POINTS, blank_beats
from pulsebench.models.signal.inputs import Signals, SignalSettings
from pulsebench.models.signal.measures import stack
from pulsebench.models.signal.remeasure import remeasure
from tests.models.signal.synthetic import recording

SETTINGS = SignalSettings()
PULSE_MARKS = [f"{point}_s" for point in PULSE_POINTS]


@pytest.fixture
def signals():
    upright, _ = recording(20, bpm=90, delay_s=0.5)
    return Signals(250.0, upright.ecg, 100 - upright.ppg)


@pytest.fixture
def beats(signals):
    return find_beats(signals)


def assert_same(one, other, names, within=1e-4):
    for name in names:
        np.testing.assert_allclose(one[name], other[name], atol=within, err_msg=name)


def added(name, time_s):
    row = blank_beats(1)
    row[name], row["time_s"], row["edited"] = time_s, time_s, True
    return row


def test_a_stretch_without_edits_stays_as_it_is(signals, beats):
    assert_same(remeasure(beats[5:20], signals, SETTINGS), beats[5:20], beats.dtype.names)


def test_moving_an_r_peak_changes_its_arrival_and_both_intervals(signals, beats):
    edited = beats.copy()
    edited["r_s"][10] += 0.2
    edited["edited"][10] = True
    after = remeasure(edited, signals, SETTINGS)
    assert after["pat_foot_ms"][10] == pytest.approx(beats["pat_foot_ms"][10] - 200, abs=0.01)
    changes = (after["interval_s"] - beats["interval_s"])[9:13]
    np.testing.assert_allclose(changes, [0, 0.2, -0.2, 0], atol=1e-5)


def test_moving_a_pulse_point_reads_its_height_anew(signals, beats):
    edited = beats.copy()
    edited["notch_s"][10], edited["edited"][10] = beats["peak_s"][10], True
    after = remeasure(edited, signals, SETTINGS)[10]
    assert after["notch_level"] == pytest.approx(beats["peak_level"][10], abs=1e-4)


def test_a_deleted_r_peak_frees_its_pulse_and_an_added_one_takes_it_back(signals, beats):
    edited = beats.copy()
    edited["r_s"][10], edited["edited"][10] = np.nan, True
    without = remeasure(edited, signals, SETTINGS)
    assert np.isnan(without["pat_foot_ms"]).sum() == np.isnan(beats["pat_foot_ms"]).sum() + 1
    again = remeasure(stack(without, added("r_s", beats["r_s"][10])), signals, SETTINGS)
    assert_same(again, beats, ["time_s", "pat_foot_ms", "interval_s"])


def test_a_pulse_added_by_its_peak_gets_its_other_points(signals, beats):
    edited = beats.copy()
    for name in PULSE_MARKS:
        edited[name][10] = np.nan
    again = remeasure(stack(edited, added("peak_s", beats["peak_s"][10])), signals, SETTINGS)
    assert_same(again, beats, [*PULSE_MARKS, "end_s", "r_s", "peak_level"], 0.005)
    assert np.flatnonzero(again["edited"]).tolist() == [10]


def test_a_deleted_point_stays_deleted_and_an_empty_row_goes(signals, beats):
    edited = beats.copy()
    edited["onset_s"][10], edited["edited"][[10, 15]] = np.nan, True
    for name in ("r_s", *PULSE_MARKS):
        edited[name][15] = np.nan
    after = remeasure(edited, signals, SETTINGS)
    assert len(after) == len(beats) - 1
    assert np.isnan([after["onset_s"][10], after["pat_foot_ms"][10]]).all()
    assert after["pat_peak_ms"][10] == beats["pat_peak_ms"][10]


def test_no_rows_give_no_rows(signals):
    assert len(remeasure(blank_beats(), signals, SETTINGS)) == 0
