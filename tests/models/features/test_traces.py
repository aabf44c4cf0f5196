import numpy as np
import pytest

from pulsebench.models.estimators.published.viunytskyi import ECG_BAND, PPG_BAND
from pulsebench.models.features.traces import Band, filtered, highest, nearest
from pulsebench.models.signal.inputs import Signals, SignalSettings


def gain_at(hz, band, rate_hz=1000.0, mains_hz=0):
    wave = np.sin(2 * np.pi * hz * np.arange(10 * rate_hz) / rate_hz + 1)
    trace = filtered(Signals(rate_hz, wave), "ecg", band, SignalSettings(mains_hz=mains_hz), 1000)
    return trace.values[2000:8000].std() * np.sqrt(2)


@pytest.mark.parametrize(
    ("band", "hz", "gain"),
    [
        (ECG_BAND, 3, 0),
        (ECG_BAND, 12, 0.5),
        (ECG_BAND, 35, 1),
        (ECG_BAND, 98, 0.5),
        (ECG_BAND, 200, 0),
        (PPG_BAND, 1, 1),
        (PPG_BAND, 40, 0.5),
        (PPG_BAND, 80, 0),
    ],
)
def test_the_papers_bands(band, hz, gain):
    assert gain_at(hz, band) == pytest.approx(gain, abs=0.01)


def test_the_upper_cut_off_falls_with_a_low_rate():
    assert gain_at(45, ECG_BAND, rate_hz=100.0) == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize(("rate_hz", "mains_hz"), [(1000.0, 50), (1000.0, 60), (100.0, 60)])
def test_hum_is_notched_even_when_sampling_folds_it(rate_hz, mains_hz):
    assert gain_at(mains_hz, ECG_BAND, rate_hz) > 0.5
    assert gain_at(mains_hz, ECG_BAND, rate_hz, mains_hz) < 0.01


@pytest.mark.parametrize("rate_hz", [100.0, 128.7, 2000.0])
def test_filtering_keeps_time_level_and_trend(rate_hz):
    def wave(time_s):
        return 900 + 3 * time_s + np.sin(2 * np.pi * 1.3 * time_s)

    signals = Signals(rate_hz, ppg=wave(np.arange(700, 700 + 8 * rate_hz) / rate_hz), start=700)
    trace = filtered(signals, "ppg", Band(0, 40), SignalSettings())
    time_s = 700 / rate_hz + np.linspace(0.1, 7.9, 200)
    np.testing.assert_allclose(trace.at(time_s), wave(time_s), atol=1e-3)
    assert np.isnan(trace.at(time_s[[0, -1]] + [-0.2, 0.2])).all()


def test_an_absent_or_missing_signal_gives_no_trace():
    signals = Signals(100.0, ppg=np.full(500, np.nan))
    assert filtered(signals, "ecg", PPG_BAND, SignalSettings()) is None
    assert filtered(signals, "ppg", PPG_BAND, SignalSettings()) is None


def test_an_extremum_is_placed_between_samples():
    assert highest(-((np.arange(9.0) - 4.3) ** 2), 0, 8) == pytest.approx(4.3)


def test_nearest_refuses_what_is_far_or_unknown():
    found = nearest(np.array([1.0, 2.0]), np.array([1.95, 1.5, np.nan]), 0.1)
    np.testing.assert_array_equal(found, [2.0, np.nan, np.nan])
