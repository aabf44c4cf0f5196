import numpy as np
import pytest

from pulsebench.models.signal.analyzer import find_beats
from pulsebench.models.signal.beats import Fault
from pulsebench.models.signal.inputs import Signals
from tests.models.signal.recordings import Score, match
from tests.models.signal.synthetic import beat_times, ecg, waves


def beats_of(values):
    hiss = 0.01 * np.random.default_rng(0).standard_normal(len(values))
    return find_beats(Signals(500.0, values + hiss))


def breathing(depth, seconds=40):
    return 1 + depth * np.sin(np.arange(500 * seconds) / 500 * 1.3)


@pytest.mark.parametrize("bpm", [40, 60, 120])
def test_t_waves_twice_as_tall_as_r_are_not_marked(bpm):
    times = beat_times(40, bpm)
    assert match(beats_of(ecg(40, 500, times, t_wave=2))["r_s"], times, 0.004) == Score(len(times))


@pytest.mark.parametrize(("delay_s", "height"), [(0.03, -1.0), (0.045, 0.95)], ids=["RS", "rsR'"])
def test_the_mark_stays_on_one_of_two_waves_that_take_turns_being_larger(delay_s, height):
    times = beat_times(40)
    second = waves(40, 500, times, [(delay_s, 0.01, height)]) * breathing(0.25)
    offsets = beats_of(waves(40, 500, times, [(0, 0.01, 1.0)]) + second)["r_s"] - times
    assert np.ptp(offsets) < 0.004


@pytest.mark.parametrize("height", [-2.5, 0.8, 3.0])
def test_wide_ectopic_beats_are_marked_and_called_irregular(height):
    times = beat_times(40)
    normal, early = np.delete(times, slice(3, None, 4)), times[3::4] - 0.3
    values = ecg(40, 500, normal) + waves(
        40, 500, early, [(0, 0.028, height), (0.25, 0.06, -height / 3)]
    )
    beats = beats_of(values)
    assert match(beats["r_s"], np.r_[normal, early], 0.01) == Score(len(times))
    assert (beats["fault"][3::4] != Fault.NONE).all()


def test_paced_beats_are_marked_once_each_on_one_wave():
    times = beat_times(40, variation=0)
    spikes = waves(40, 500, times, [(-0.22, 0.001, 1.5), (-0.05, 0.001, 2.0)]) * breathing(0.4)
    wide = waves(40, 500, times, [(0, 0.025, -1.0), (0.3, 0.06, 0.4)])
    offsets = beats_of(spikes + wide)["r_s"] - times
    assert np.abs(offsets).max() < 0.06
    assert np.ptp(offsets) < 0.008


def test_atrial_fibrillation_is_followed():
    times = beat_times(40, 110, variation=0.45)
    fibrillation = 0.08 * np.sin(2 * np.pi * 6.3 * np.arange(20_000) / 500)
    found = beats_of(ecg(40, 500, times) + fibrillation)["r_s"]
    assert match(found, times, 0.004) == Score(len(times))


def test_a_long_pause_gets_no_false_beats():
    times = beat_times(40)
    times = times[(times < 15) | (times > 20)]
    assert match(beats_of(ecg(40, 500, times))["r_s"], times, 0.004) == Score(len(times))


@pytest.mark.parametrize("factor", [0.1, 10])
def test_a_sudden_change_of_gain_costs_few_beats(factor):
    times = beat_times(40)
    values = ecg(40, 500, times)
    values[10_000:] *= factor
    score = match(find_beats(Signals(500.0, values))["r_s"], times, 0.004)
    assert score.false + score.missed <= 6
