import numpy as np
import pytest
from numpy.polynomial import Polynomial

from pulsebench.models.estimators.published.savostin import WAVELET_RATE_HZ, without_drift
from pulsebench.models.estimators.published.viunytskyi import ECG_BAND
from pulsebench.models.features.ampd import ampd
from pulsebench.models.features.falling_limb import limb_points
from pulsebench.models.features.marks import point_bits
from pulsebench.models.features.nine_points import PulseMarker
from pulsebench.models.features.pan_tompkins import find_r_peaks, find_upstrokes
from pulsebench.models.features.traces import FilteredSignal, filtered
from pulsebench.models.signal.inputs import Signals, SignalSettings
from tests.models.features import known_pulse as known

TIME_S = np.arange(7500) / 250


def r_peaks(ecg, rate_hz=250.0):
    return find_r_peaks(filtered(Signals(rate_hz, ecg), "ecg", ECG_BAND, SignalSettings()))


@pytest.mark.parametrize("bpm", [30, 75, 220])
def test_pan_tompkins_finds_every_beat_and_no_tall_t_wave(bpm):
    truth_s = np.arange(0.503, 29.6, 60 / bpm)
    noise = np.random.default_rng(0).normal(0, 0.02, len(TIME_S))
    found_s = r_peaks(known.ecg(TIME_S, truth_s, t_height=1.2 if bpm < 100 else 0.2) + noise)
    np.testing.assert_allclose(found_s, truth_s, atol=0.003)


def test_thresholds_are_renewed_every_ten_seconds():
    truth_s = np.arange(0.4, 29.6, 1.0)
    size = np.array([1, 0.1, 3])[(TIME_S // 10).astype(int)]
    np.testing.assert_allclose(r_peaks(size * known.ecg(TIME_S, truth_s)), truth_s, atol=0.002)


def test_search_back_recovers_a_small_beat():
    truth_s = np.arange(0.4, 29.6, 1.0)
    size = np.where(np.abs(TIME_S - 14.5) < 0.5, 0.42, 1)
    np.testing.assert_allclose(r_peaks(size * known.ecg(TIME_S, truth_s)), truth_s, atol=0.002)


def test_a_flat_line_has_no_beats():
    assert len(r_peaks(np.full(2500, 7.0))) == 0


def test_pan_tompkins_agrees_with_cardiologists(data):
    import wfdb

    hits = marks = 0
    for header in (data / "mitdb").glob("*.hea"):
        path = str(header.with_suffix(""))
        record, labels = wfdb.rdrecord(path, sampto=43_200), wfdb.rdann(path, "atr", sampto=43_200)
        truth_s = labels.sample[np.isin(labels.symbol, list("NLRAVFJSEaej/fQ"))] / record.fs
        found_s = r_peaks(record.p_signal[:, 0], record.fs)
        close = np.abs(found_s - truth_s[:, None]) < 0.15
        hits += min(close.any(axis=0).sum(), close.any(axis=1).sum())
        marks += len(truth_s) + len(found_s)
    # The paper's 12 Hz high-pass leaves little of a wide ventricular beat.
    assert 2 * hits / marks > 0.97


def test_upstrokes_leave_out_the_dicrotic_wave():
    found_s = find_upstrokes(FilteredSignal(known.slope(TIME_S - 0.3), 250.0))
    np.testing.assert_allclose(found_s, np.arange(0.37, 30, known.PERIOD_S), atol=0.001)


def marks(values, upstroke_s):
    trace = FilteredSignal(values, 250.0)
    return PulseMarker(trace, trace).mark(upstroke_s, known.PERIOD_S)


def test_nine_true_extrema_are_found_where_they_were_put():
    points, inferred = marks(known.pulse(TIME_S - 1), 1.07)
    assert inferred == 0
    np.testing.assert_allclose(points - 1, known.POINTS_S, atol=0.003)


@pytest.mark.parametrize("wave_height", [0.4, 0.06, 0.0])
def test_missing_points_are_inferred_in_order(wave_height):
    since_s = (TIME_S - 1) % known.PERIOD_S
    forward = (since_s / 0.14) ** 2 * np.exp(2 - since_s / 0.07)
    points, inferred = marks(
        forward + wave_height * np.exp(-0.5 * ((since_s - 0.42) / 0.05) ** 2), 1.041
    )
    assert (np.diff(points) >= 0).all()
    assert inferred & point_bits("a3", "a4") == point_bits("a3", "a4")
    assert bool(inferred & point_bits("notch")) == (wave_height < 0.4)
    assert points[2] == pytest.approx(1.14, abs=0.002)
    assert 1.25 < points[6] < 1.4


def test_a_pulse_cut_off_by_the_end_is_not_marked():
    assert marks(known.pulse(TIME_S[:320] - 1), 1.07) is None


@pytest.mark.parametrize("period", [17, 40, 90])
def test_ampd_finds_one_peak_in_each_period(period):
    phase = 2 * np.pi * (np.arange(600) - 5) / period
    found = ampd(np.cos(phase) + 0.4 * np.cos(3 * phase), 60)
    np.testing.assert_array_equal(found, np.arange(5, 599, period))


@pytest.mark.parametrize(
    ("hz", "low", "high"), [(0.25, 0, 0.02), (0.69, 0.6, 0.8), (1.2, 0.98, 1.02)]
)
def test_the_wavelet_filter_cuts_at_0_7_hz(hz, low, high):
    wave = 50 + np.sin(2 * np.pi * hz * np.arange(20_000) / WAVELET_RATE_HZ + 0.8)
    kept = without_drift(FilteredSignal(wave, WAVELET_RATE_HZ)).values[4000:-4000]
    assert low <= np.sqrt(2 * np.mean(kept**2)) <= high


def test_the_limb_fit_finds_the_points_of_a_polynomial():
    # The slope is zero at the peak, the dip, the diastolic peak and the end.
    slope = Polynomial.fromroots([0, 0.3, 0.5, 1, 1.6, -0.8]) * -1
    limb = FilteredSignal(slope.integ()(np.arange(1001) / 1000), 1000.0)
    notch = min(root for root in slope.deriv(2).roots() if root > 0)
    inflection = next(root for root in slope.deriv().roots() if 0.3 < root < 0.5)
    found, inferred = limb_points(limb, np.array([0.0, np.nan]), np.array([1.0, 1.0]))
    assert not inferred.any()
    np.testing.assert_allclose(found, [[notch, inflection, 0.5], [np.nan] * 3], atol=0.001)


def test_a_limb_without_a_second_wave_still_has_its_points_in_order():
    time_s = np.arange(1001) / 1000
    limb = FilteredSignal(-time_s + 0.05 * np.sin(4 * np.pi * time_s), 1000.0)
    ((notch, inflection, top),), inferred = limb_points(limb, np.array([0.0]), np.array([1.0]))
    assert inferred.all()
    np.testing.assert_allclose([notch, inflection, top], [3 / 8, 1 / 2, 5 / 8], atol=0.03)
