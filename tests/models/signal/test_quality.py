from dataclasses import replace

import numpy as np
import pytest

from pulsebench.models.signal.beats import Fault
from pulsebench.models.signal.inputs import Signals, SignalSettings
from pulsebench.models.signal.kernels import bell, smooth
from pulsebench.models.signal.quality import assess_windows
from tests.models.signal.synthetic import analyse, hum, recording

BOTH = ("ecg", "ppg")
OFF = {"ecg": Fault.LEAD_OFF, "ppg": Fault.FINGER_OFF}


def judge(signals, needs=BOTH, settings=None, length_s=10):
    """Return quality and fault of the windows that end at each fifth second, from the tenth."""
    analyzer, beats = analyse(signals, settings)
    end_s = np.arange(10, len(signals) / signals.rate_hz + 1, 5)
    return assess_windows(beats, analyzer.faults, np.maximum(end_s - length_s, 0), end_s, needs)


def noise(count, seed=0):
    return np.random.default_rng(seed).standard_normal(count)


@pytest.mark.parametrize("bpm", [30, 70, 220])
def test_clean_signals_pass(bpm):
    quality, fault = judge(recording(40, bpm=bpm)[0])
    assert not fault.any()
    assert quality.min() > 0.7


@pytest.mark.parametrize("name", BOTH)
@pytest.mark.parametrize("rate_hz", [100.0, 125.0, 1000.0])
@pytest.mark.parametrize("kind", ["flat", "hum 50", "hum 60", "faint noise"])
def test_a_sensor_that_comes_off_ends_the_numbers_at_once(name, rate_hz, kind):
    signals, _ = recording(40, rate_hz)
    left = {
        "flat": np.zeros(len(signals)),
        "hum 50": hum(signals, 50.1, 2),
        "hum 60": hum(signals, 59.9, 2),
        "faint noise": 0.01 * noise(len(signals)),
    }[kind]
    first = round(26 * rate_hz)
    getattr(signals, name)[first:] = left[first:]
    assert judge(signals, length_s=60)[1].tolist() == [Fault.NONE] * 4 + [OFF[name]] * 3


@pytest.mark.parametrize("name", BOTH)
@pytest.mark.parametrize("colour", ["white", "brown", "pulse band", "slow", "spikes"])
def test_noise_alone_never_passes(name, colour):
    white = noise(250 * 600)
    values = {
        "white": white,
        "brown": np.cumsum(white),
        "pulse band": smooth(white, bell(61, 251) - bell(251)),
        "slow": smooth(white, bell(151, 301) - bell(301)),
        "spikes": white * (1 + 50 * (noise(len(white), 1) > 2.6)),
    }[colour]
    assert judge(Signals(250.0, **{name: values}), (name,))[1].all()


@pytest.mark.parametrize("rate_hz", [100.0, 125.0, 1000.0])
@pytest.mark.parametrize("mains_hz", [50, 60])
def test_hum_alone_is_a_sensor_off(rate_hz, mains_hz):
    signals, _ = recording(20, rate_hz)
    values = np.round(2048 + hum(signals, mains_hz + 0.05, 500))
    for name in BOTH:
        assert set(judge(Signals(rate_hz, values, values), (name,))[1]) == {OFF[name]}


@pytest.mark.parametrize("name", BOTH)
@pytest.mark.parametrize("rate_hz", [125.0, 1000.0])
def test_clipping_is_seen_without_knowing_the_limits(name, rate_hz):
    signals, _ = recording(30, rate_hz)
    clipped = np.minimum(getattr(signals, name), 0.3 if name == "ecg" else 0.8)
    assert set(judge(replace(signals, **{name: clipped}))[1]) == {Fault.CLIPPING}


def test_touching_a_known_limit_is_clipping_and_coarse_steps_are_not():
    signals, _ = recording(30)
    limited = SignalSettings(ppg_limits=(-1.0, float(np.quantile(signals.ppg, 0.99))))
    assert set(judge(signals, settings=limited)[1]) == {Fault.CLIPPING}
    signals, _ = recording(30, 1000.0, noise=0)
    assert not judge(Signals(1000.0, np.round(100 * signals.ecg), np.round(60 * signals.ppg)))[
        1
    ].any()


def test_movement_and_noise_are_named_and_end_with_their_cause():
    signals, _ = recording(80)
    signals.ppg[2500:6250] += 8 * smooth(noise(3750), bell(61))
    signals.ecg[11_250:15_000] += noise(3750)
    quality, fault = judge(signals)
    assert fault[[0, 2, 3, 6, 9, 10, 13]].tolist() == [
        0,
        *[Fault.MOVEMENT] * 2,
        0,
        *[Fault.NOISE] * 2,
        0,
    ]
    assert quality[[3, 10]].max() < 0.3


def test_an_irregular_rhythm_is_named():
    fault = judge(recording(60, bpm=75, variation=0.6)[0], length_s=30)[1]
    assert set(fault[3:]) == {Fault.IRREGULAR_RHYTHM}


def test_a_long_gap_is_named_and_a_short_one_is_borne():
    signals, _ = recording(50)
    for values in (signals.ecg, signals.ppg):
        values[1000:1010] = values[5250:7500] = np.nan
    assert judge(signals)[1].tolist() == [0, 0, 0, *[Fault.GAP] * 3, 0, 0, 0]


def test_only_the_needed_signals_count():
    signals, _ = recording(20)
    noisy = replace(signals, ecg=noise(len(signals)))
    assert not judge(noisy, ("ppg",))[1].any()
    assert set(judge(noisy)[1]) == {Fault.NOISE}
    assert set(judge(replace(signals, ecg=None))[1]) == {Fault.LEAD_OFF}
    assert set(judge(signals, ("ppg", "ppg2"))[1]) == {Fault.FINGER_OFF}
