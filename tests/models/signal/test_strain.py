"""A pulse that shrinks is still a pulse; one that has gone is not."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from pulsebench.models.signal.beats import GOOD_QUALITY, Fault
from pulsebench.models.signal.kernels import bell, smooth
from pulsebench.models.signal.quality import assess_windows
from tests.models.signal import manoeuvres
from tests.models.signal.manoeuvres import Manoeuvre
from tests.models.signal.synthetic import analyse, ecg, hum, ppg, recording

BOTH = ("ecg", "ppg")


@cache
def rest(bpm=70):
    return manoeuvres.resting(recording(86, bpm=bpm, noise=0)[0])


@pytest.mark.parametrize("needs", [BOTH, ("ppg",)])
@pytest.mark.parametrize("height", [0.3, 0.1])
@pytest.mark.parametrize("seed", range(6))
def test_a_valsalva_manoeuvre_is_answered_beat_by_beat(seed, height, needs):
    beats, windows = Manoeuvre.random(height, seed).answered(*rest(60 + 10 * (seed % 3)), needs)
    assert beats.mean() >= 0.9
    assert windows.all()


@pytest.mark.parametrize("name", manoeuvres.OTHERS)
def test_other_manoeuvres_are_answered(name):
    beats, windows = manoeuvres.OTHERS[name].answered(*rest(), BOTH)
    assert beats.mean() >= 0.95
    assert windows.all()


@pytest.mark.parametrize("seed", range(3))
def test_pieces_and_polarity_change_nothing_under_strain(seed):
    signals, _, _ = Manoeuvre.random(0.07, seed).impose(*rest())
    whole, beats = analyse(signals)
    cuts = np.random.default_rng(seed).integers(0, len(signals), 60)
    pieces, same = analyse(signals, cuts=cuts)
    assert same.tobytes() == beats.tobytes()
    assert pieces.faults.tobytes() == whole.faults.tobytes()
    turned = analyse(replace(signals, ppg=-signals.ppg))[1]
    np.testing.assert_allclose(turned["onset_s"], beats["onset_s"], atol=1e-6)


@pytest.mark.parametrize("baseline", [-4, 4])
def test_a_moving_baseline_hardly_moves_the_foot_or_changes_the_height(baseline):
    level, moving = (
        analyse(Manoeuvre(0.15, baseline=each, noise=0.001).impose(*rest())[0])[1]
        for each in (0, baseline)
    )
    filling = (level["r_s"] > 27) & (level["r_s"] < 31)
    level, moving = level[filling], moving[filling]
    np.testing.assert_allclose(moving["pat_foot_ms"], level["pat_foot_ms"], atol=20)
    np.testing.assert_allclose(moving["pat_slope_ms"], level["pat_slope_ms"], atol=2)
    np.testing.assert_allclose(moving["peak_level"], level["peak_level"], rtol=0.25)


@pytest.mark.parametrize("fade_s", [0.01, 4], ids=["finger off", "cuff"])
@pytest.mark.parametrize("left", ["flat", "noise", "hum", "daylight", "drift", "tremor"])
@pytest.mark.parametrize("seed", range(2))
def test_a_pulse_that_has_gone_is_refused_whatever_is_left(seed, left, fade_s):
    signals, _ = recording(50, noise=0, seed=seed)
    time_s = np.arange(len(signals)) / signals.rate_hz
    white = np.random.default_rng(seed).standard_normal(len(signals))
    values = {
        "flat": 0 * white,
        "noise": 0.02 * white,
        "hum": hum(signals, 100.2, 0.5) + 0.003 * white,
        "daylight": 0.01 * np.cumsum(white),
        "drift": 0.4 * time_s + 0.003 * white,
        "tremor": 0.3 * smooth(white, bell(31)),
    }[left]
    share = np.clip((20 - time_s) / fade_s, 0, 1)
    gone = np.round(500 * (share * signals.ppg + (1 - share) * (values - values[5000])))
    analyzer, beats = analyse(replace(signals, ppg=gone))
    end_s = np.arange(24.0, 50)
    for needs in (BOTH, ("ppg",)):
        fault = assess_windows(beats, analyzer.faults, end_s - 10, end_s, needs)[1]
        assert fault.all()
        assert left in ("daylight", "tremor") or set(fault) == {Fault.FINGER_OFF}
    assert (beats["ppg_quality"][beats["time_s"] > 20] >= GOOD_QUALITY).sum() <= 3


def test_movement_under_strain_is_refused():
    signals, _, _ = Manoeuvre(0.1).impose(*rest())
    signals.ppg[7500:10_000] += smooth(np.random.default_rng(0).standard_normal(2500), bell(61))
    analyzer, beats = analyse(signals)
    end_s = np.array([35.0, 40.0])
    assert assess_windows(beats, analyzer.faults, end_s - 10, end_s, BOTH)[1].all()


@pytest.mark.parametrize(
    ("intervals_s", "irregular"),
    [
        ([0.8, 1.15, 1.15, 1.1], []),  # the heart slows at once
        ([0.55, 1.05, 0.8, 0.8], [0, 1, 2]),  # an early beat and its pause
        ([0.7, 0.95, 0.8, 0.8], [1]),  # the pause gives away one that is barely early
        ([0.8, 1.6, 0.8, 0.8], [1, 2]),  # a dropped beat
    ],
)
def test_a_heart_that_slows_at_once_is_not_irregular(intervals_s, irregular):
    signals, _ = recording(16)
    times_s = np.cumsum([0.8] * 12 + intervals_s)
    beats = analyse(replace(signals, ecg=ecg(16, 250, times_s), ppg=ppg(16, 250, times_s)))[1]
    assert np.flatnonzero(beats["fault"][12:] == Fault.IRREGULAR_RHYTHM).tolist() == irregular
