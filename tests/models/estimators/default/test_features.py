from dataclasses import replace

import numpy as np
import pytest

from pulsebench.models.estimators.default import pulses
from pulsebench.models.estimators.default.pairing import PairingTest, pairing_shift
from pulsebench.models.estimators.default.regression import robust_ridge
from pulsebench.models.signal.inputs import Signals
from tests.models.estimators.made import default_windows, recording, shipped
from tests.models.signal import synthetic


def named(signals):
    names = shipped().method.feature_names
    return dict(zip(names, default_windows(signals).features[-3], strict=True))


def test_a_bell_has_the_features_of_its_formula():
    width_s, times = 0.08, synthetic.beat_times(50, bpm=60, variation=0.02)
    ppg = 900 + 40 * synthetic.waves(50, 500, times, [(0.35, width_s, 1)])
    found = named(Signals(500.0, synthetic.ecg(50, 500, times), ppg))
    half_s = width_s * np.sqrt(2 * np.log(2))
    assert found["interval_ms"] == pytest.approx(1000, abs=5)
    assert found["arrival_ms"] == pytest.approx(350 - 80, abs=5)
    assert found["log_height"] == pytest.approx(np.log(40), abs=0.02)
    assert found["rise_to_50_pct_s"] == pytest.approx(width_s - half_s, abs=0.005)
    assert found["fall_to_50_pct_s"] == pytest.approx(width_s + half_s, abs=0.005)
    assert found["slope_after_0_ms"] == pytest.approx(np.exp(-0.5) / width_s, rel=0.03)
    assert found["steepest_fall_s"] == pytest.approx(2 * width_s, abs=0.015)
    assert found["area"] == pytest.approx(width_s * np.sqrt(2 * np.pi), rel=0.15)


def test_an_inverted_sensor_gives_the_same_features():
    signals = recording(60)
    assert named(replace(signals, ppg=-signals.ppg)) == pytest.approx(named(signals), abs=0.01)


@pytest.mark.parametrize("shift", [-1, 0, 1])
def test_pulses_paired_with_a_neighbouring_r_peak_are_found_out(shift):
    r_s = synthetic.beat_times(100)
    rows = np.full((len(r_s), pulses.CYCLE.stop), np.nan)
    rows[:, pulses.TIME] = rows[:, pulses.R_PEAK] = r_s
    rows[:, pulses.ARRIVAL] = 1000 * (np.roll(r_s, shift) + 0.3 - r_s)
    test = PairingTest(beats_apart=14, clear_lead=8.0, power=1)
    assert pairing_shift(rows, np.array([100.0]), test)[0] == pytest.approx([shift, 0], abs=0.01)


def test_one_window_alone_has_the_features_that_it_has_in_a_batch():
    rows = np.random.default_rng(0).uniform(0.1, 1, (25, pulses.RISE_TIME + 1))
    rows[:, pulses.TIME] = np.arange(25)
    method = shipped().method
    batch = method.summarise_windows(rows, np.zeros(2), np.array([10.0, 25.0]))
    assert method.summarise(rows) == pytest.approx(batch[1])


def test_the_regression_shrugs_off_outliers_and_respects_a_ceiling():
    terms = np.random.default_rng(0).normal(size=(400, 2))
    target = terms @ [2.0, 1.0] + 300 * terms[:, 0] * (np.arange(400) < 10)
    given = terms, target, np.ones(400), np.full(2, 1e-6), 0.5
    assert robust_ridge(*given) == pytest.approx([2, 1], abs=0.05)
    assert robust_ridge(*given, np.array([np.inf, -0.5])) == pytest.approx([2, -0.5], abs=0.2)
