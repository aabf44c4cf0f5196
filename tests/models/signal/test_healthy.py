"""Properties that hold over the range of healthy pulses, at wearables' sampling rates too."""

from dataclasses import replace

import numpy as np
import pytest

from pulsebench.models.signal.analyzer import find_beats
from pulsebench.models.signal.inputs import Signals
from pulsebench.models.signal.quality import assess_windows
from tests.models.signal.healthy import ARRIVAL_S, Pulse
from tests.models.signal.recordings import known, match, monitor
from tests.models.signal.synthetic import analyse

KINDS = ("plain", "second wave", "slow rise")
TALL_SECOND_WAVE = Pulse(bpm=98, rise_s=0.12, runoff=0.05, second=0.45, second_s=0.26, dip=0.25)
UPPER_ARM = Pulse(bpm=52, rise_s=0.42, fall_s=0.6, runoff=0.9)


def errors(beats, true_s, seconds=30):
    """Count the false and the missed upstrokes, apart from the first and last second."""
    found_s = known(beats["max_slope_s"])
    inner = [times_s[(times_s > 1) & (times_s < seconds - 1)] for times_s in (found_s, true_s)]
    return match(inner[0], true_s, 0.08).false, match(found_s, inner[1], 0.08).missed


def window_faults(analyzer, beats, needs=("ppg",), seconds=30):
    end_s = np.arange(10.0, seconds + 1, 10)
    return assess_windows(beats, analyzer.faults, end_s - 10, end_s, needs)[1]


@pytest.mark.parametrize("kind", KINDS)
def test_each_pulse_is_marked_once_and_its_windows_pass_either_way_up(kind):
    for seed in range(25):
        pulse = Pulse.random(kind, seed)
        signals, true_s = pulse.record()
        # A fast pulse is too symmetric to show that it is inverted.
        sign = -1 if seed % 2 and pulse.bpm < 120 else 1
        analyzer, beats = analyse(Signals(pulse.rate_hz, ppg=sign * signals.ppg))
        assert errors(beats, true_s) == (0, 0), pulse
        assert not window_faults(analyzer, beats).any(), pulse


@pytest.mark.parametrize("pulse", [TALL_SECOND_WAVE, UPPER_ARM])
def test_beside_an_ecg_each_pulse_gets_its_r_peak(pulse):
    analyzer, beats = analyse(replace(pulse, rate_hz=250.0).record()[0])
    arrival_ms = 1000 * (ARRIVAL_S + pulse.rise_s / 2)
    np.testing.assert_allclose(beats["pat_slope_ms"][1:-1], arrival_ms, atol=40)
    assert not window_faults(analyzer, beats, ("ecg", "ppg")).any()


def test_the_late_rebound_of_a_sensor_that_undershoots_is_not_a_pulse():
    pulse = Pulse(bpm=66, runoff=0, second=0.15, second_s=0.43, second_width_s=0.08, dip=0.7)
    signals, true_s = pulse.record()
    assert errors(find_beats(replace(signals, ecg=None)), true_s) == (0, 0)


def test_a_tall_second_wave_is_marked_as_the_diastolic_peak():
    beats = find_beats(replace(TALL_SECOND_WAVE.record()[0], ecg=None))[1:-1]
    lags_s = beats["diastolic_peak_s"] - beats["peak_s"]
    np.testing.assert_allclose(lags_s, TALL_SECOND_WAVE.second_s, atol=0.03)


@pytest.mark.parametrize("rate_hz", [25.0, 32.0, 64.0])
def test_a_wearables_rate_barely_moves_the_steepest_rise(rate_hz):
    fine, coarse = (
        find_beats(replace(Pulse(second=0.3, noise=0, rate_hz=each).record()[0], ecg=None))
        for each in (500.0, rate_hz)
    )
    np.testing.assert_allclose(coarse["max_slope_s"], fine["max_slope_s"], atol=0.004)


@pytest.mark.parametrize(
    ("intervals_s", "heights"),
    [
        pytest.param([0.45, 0.95], [1, 0.7], id="every other beat early"),
        pytest.param([0.42, 0.42], [1, 0.7], id="every other beat weak"),
        pytest.param([0.33] * 4, [1.15, 1, 0.85, 1], id="panting at 180 a minute"),
    ],
)
def test_small_true_beats_are_not_taken_for_second_waves(intervals_s, heights):
    r_s = 0.3 + np.append(0, np.cumsum(np.resize(intervals_s, 96)))
    pulse = Pulse(rise_s=0.11, fall_s=0.16, breathing=0)
    signals, true_s = pulse.record(r_s=r_s, heights=np.resize(heights, 96))
    assert errors(find_beats(replace(signals, ecg=None)), true_s) == (0, 0)


@pytest.mark.parametrize("sway_hz", [0.6, 0.87])
def test_steady_sway_is_not_a_slow_pulse(sway_hz):
    time_s = np.arange(3000) / 100
    sway = np.sin(2 * np.pi * sway_hz * time_s) + 0.3 * np.sin(1.3 * time_s)
    assert window_faults(*analyse(Signals(100.0, ppg=sway))).all()


@pytest.mark.parametrize("colour", ["white", "brown", "sway"])
def test_noise_at_25_hz_never_passes(colour):
    white = np.random.default_rng(0).standard_normal(25 * 600)
    sway = np.convolve(white, np.hanning(60) * np.sin(np.arange(60) / 5), "same")
    values = {"white": white, "brown": np.cumsum(white), "sway": sway}[colour]
    assert window_faults(*analyse(Signals(25.0, ppg=values)), seconds=600).all()


@pytest.mark.parametrize("kind", KINDS[1:])
@pytest.mark.parametrize("seed", range(3))
def test_live_and_offline_agree(kind, seed):
    signals = replace(Pulse.random(kind, seed).record()[0], ecg=None)
    signals.ppg[len(signals) // 2 :][:20] = np.nan
    cuts = np.random.default_rng(seed).integers(0, len(signals), 50).tolist()
    live, offline = analyse(signals, cuts=cuts)[1], find_beats(signals)
    for column in offline.dtype.names:
        np.testing.assert_array_equal(live[column], offline[column], column)


def test_a_patients_tall_second_wave_leaves_one_pulse_to_each_r_peak(data):
    beats = find_beats(monitor(data, "uci", "part2_0745").between(0, 60 * 125))
    assert len(known(beats["max_slope_s"])) == pytest.approx(len(known(beats["r_s"])), rel=0.05)
