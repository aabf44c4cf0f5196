"""Score floors. tests/benchmarks/beats.py gives the full figures."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import resample_poly

from pulsebench.models.signal.analyzer import find_beats
from pulsebench.models.signal.inputs import Signals
from pulsebench.models.signal.quality import assess_windows
from tests.models.signal import recordings
from tests.models.signal.recordings import Score, match, monitor, names
from tests.models.signal.synthetic import analyse


def test_r_peaks_of_mitdb(data):
    records = (recordings.mitdb(data, name) for name in names(data / "mitdb"))
    assert sum((match(find_beats(s)["r_s"], true, 0.15) for s, true in records), Score()).f1 >= 99.7


def test_r_peaks_in_electrode_noise(data):
    score = Score()
    for name in names(data / "mitdb")[::4]:
        signals, true_s = recordings.mitdb(data, name)
        noisy = recordings.with_electrode_noise(data, signals.between(0, 300 * 360), true_s, 6)
        score += match(find_beats(noisy)["r_s"], true_s[true_s < 300], 0.15)
    assert score.f1 > 96


def test_pulse_peaks_of_capnobase(data):
    score = Score()
    for name in names(data / "capnobase"):
        beats = find_beats(replace(monitor(data, "capnobase", name), ecg=None))
        score += match(beats["peak_s"], recordings.capnobase_labels(data, name)["ppg_peak"], 0.05)
    assert score.f1 > 99.8


def test_pulse_points_of_two_second_clips(data):
    errors_ms = recordings.fiducial_errors_ms(data, find_beats)
    for point, limit_ms in recordings.FIDUCIAL_LIMITS_MS.items():
        assert np.abs(errors_ms[point]).mean() < limit_ms, point


def test_the_kit_files_are_turned_upright_and_paired(data):
    paths = sorted((data / "volunteers").glob("ECPPG_*.csv"))
    results = [analyse(recordings.volunteer(path)) for path in paths]
    # The first has hum only while the electrodes are let go.
    assert [analyzer.recognised.mains_hz for analyzer, _ in results[1:]] == [60, 60]
    for analyzer, beats in results:
        assert analyzer.recognised.ecg_inverted
        assert analyzer.recognised.ppg_inverted
        low_ms, high_ms = np.nanpercentile(beats["pat_slope_ms"], [25, 75])
        assert 200 < low_ms < high_ms < low_ms + 25


@pytest.mark.parametrize(("folder", "lags_ms"), recordings.MONITOR_LAGS_MS.items())
def test_monitor_records_are_upright_paired_and_mostly_pass(data, folder, lags_ms):
    upright, paired, passed = [], [], []
    every = names(data / folder)
    for name in every[:: len(every) // 40]:
        analyzer, beats = analyse(monitor(data, folder, name).between(0, 90 * 125))
        end_s = np.arange(10.0, min(beats["time_s"][-1], 90), 10)
        passed += list(
            assess_windows(beats, analyzer.faults, end_s - 10, end_s, ("ecg", "ppg"))[1] == 0
        )
        arrivals_ms = recordings.known(beats["pat_slope_ms"])
        paired += list((arrivals_ms > lags_ms[0]) & (arrivals_ms < lags_ms[1]))
        upright.append(not analyzer.recognised.ppg_inverted)
    assert np.mean(upright) > 0.95
    assert np.mean(paired) > 0.9
    assert np.mean(passed) > 0.75


def test_decimating_to_125_hz_moves_arrival_times_by_under_a_millisecond(data):
    for name in names(data / "capnobase"):
        signals = monitor(data, "capnobase", name).between(0, 60 * 300)
        fine = [
            resample_poly(values, 10, 3, padtype="line") for values in (signals.ecg, signals.ppg)
        ]
        coarse = [resample_poly(values, 1, 8, padtype="line") for values in fine]
        before, after = find_beats(Signals(1000.0, *fine)), find_beats(Signals(125.0, *coarse))
        for column in ("pat_foot_ms", "pat_slope_ms", "pat_peak_ms"):
            assert np.nanmedian(after[column]) == pytest.approx(np.nanmedian(before[column]), abs=1)
