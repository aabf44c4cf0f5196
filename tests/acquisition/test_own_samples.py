"""A slower channel's original samples are found again, however its reader placed them."""

from pathlib import Path

import numpy as np
import pytest

from pulsebench.acquisition import own_samples
from pulsebench.acquisition.formats.options import ReadOptions
from pulsebench.acquisition.formats.signal_reader import FileSignal, no_progress
from pulsebench.acquisition.formats.signals import SignalFile, open_signals
from pulsebench.acquisition.formats.tracks import SampleRun, Track, TrackReader
from pulsebench.acquisition.own_samples import find_own_samples, read_instants


def file_of(fast_hz, runs):
    reader = TrackReader(Path("a.mat"), ReadOptions(), no_progress)
    fast = SampleRun(0, fast_hz, np.zeros(round(runs[-1].end_s * fast_hz)))
    reader.hold([Track(FileSignal("ECG", 1), [fast]), Track(FileSignal("PPG", 2), runs)])
    return SignalFile(reader.path, reader, ReadOptions())


def found_in(file):
    places, instants = find_own_samples(file)[1].between(0, file.sample_count)
    return places / file.info.rate_hz, read_instants(file, 1, instants)


@pytest.mark.parametrize(
    ("fast_hz", "slow_hz"), [(500, 125), (500, 32), (250, 60), (300, 70), (128, 100), (500, 62.5)]
)
def test_runs_that_start_anywhere_and_have_holes(monkeypatch, fast_hz, slow_hz):
    monkeypatch.setattr(own_samples, "_PIECE_VALUES", 998)
    for seed in range(8):
        random, runs, end_s = np.random.default_rng(seed), [], 0.0
        for _ in range(4):
            values = random.integers(-9, 9, random.integers(100, 300)).astype(float)
            values[random.integers(0, 100, 3)] = values[: random.integers(3)] = np.nan
            runs.append(SampleRun(end_s + random.uniform(0.02, 1), slow_hz, values, 0.013, 700))
            end_s = runs[-1].end_s
        times_s, values = found_in(file_of(fast_hz, runs))
        expected = np.concatenate([run.stored * 0.013 + 700 for run in runs])
        taken_s = np.concatenate([r.start_s + np.arange(len(r.stored)) / slow_hz for r in runs])
        np.testing.assert_array_equal(values, expected[np.isfinite(expected)])
        np.testing.assert_allclose(times_s, taken_s[np.isfinite(expected)], atol=1.5 / fast_hz)


@pytest.mark.parametrize("slow_hz", [125, 32])
@pytest.mark.parametrize("count", [97, 98, 99, 100])
def test_blocks_that_follow_without_a_pause(slow_hz, count):
    values = np.random.default_rng(count).normal(size=(2, count))
    runs = [SampleRun(0, slow_hz, values[0]), SampleRun(count / slow_hz, slow_hz, values[1])]
    times_s, found = found_in(file_of(500, runs))
    np.testing.assert_array_equal(found, values.ravel())
    assert np.diff(times_s).min() > 1 / slow_hz - 1e-9


def test_a_channel_whose_rate_changes_is_never_thinned():
    values = np.random.default_rng(0).normal(size=(2, 100))
    runs = [SampleRun(0, 50, values[0]), SampleRun(3, 100, values[1])]
    assert not find_own_samples(file_of(500, runs))


def test_a_column_that_is_filled_in_every_fourth_row(tmp_path):
    rows = [f"{n / 200},{n % 7},{n * n % 31 if n % 4 == 3 else ''}" for n in range(400)]
    del rows[101:150]
    (tmp_path / "a.csv").write_text("\n".join(["time,ecg,ppg", *rows]))
    numbers = np.r_[3:101:4, 151:400:4]
    with open_signals(tmp_path / "a.csv") as file:
        np.testing.assert_array_equal(found_in(file), [numbers / 200, numbers**2 % 31])
