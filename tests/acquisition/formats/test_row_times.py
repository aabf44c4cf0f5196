"""Rows that are missing become gaps, and late stamps do not."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pulsebench.acquisition.formats.signal_tables import row_parser
from tests.acquisition.formats.reading import read


def imported(folder, indices, **columns):
    """Save each row's true index as its ECG; return the file and what it holds at each instant."""
    rows = zip(*(values.tolist() for values in (*columns.values(), indices)), strict=True)
    lines = [",".join([*columns, "ecg"]), *(",".join(map(str, row)) for row in rows)]
    (folder / "t.csv").write_text("\n".join(lines) + "\n")
    file, samples = read(folder / "t.csv", **({} if "time_s" in columns else {"rate_hz": 100}))
    return file, samples[:, 0]


def assert_in_place(values, indices):
    np.testing.assert_array_equal(np.flatnonzero(np.isfinite(values)), indices)
    np.testing.assert_array_equal(values[indices], indices)


def without(count, *spans):
    kept = np.ones(count, bool)
    for start, length in spans:
        kept[start : start + length] = False
    return np.flatnonzero(kept)


def bursts(indices, rate_hz, size, jitter_s):
    delays_s = np.random.default_rng(1).exponential(jitter_s, indices[-1] // size + 1)
    times_s = (indices // size + 1) * size / rate_hz + delays_s[indices // size]
    return np.maximum.accumulate(times_s).round(3)


@pytest.mark.parametrize("digits", [3, 6, 12])
@pytest.mark.parametrize("rate_hz", [100, 125, 128, 249.89, 256, 300, 360, 500, 512, 1000])
def test_missing_rows_are_gaps_at_any_rate_and_precision(tmp_path, rate_hz, digits):
    indices = without(12_000, (700, 1), (2000, 3), (2100, 40), (5000, 2500))
    file, values = imported(tmp_path, indices, time_s=(indices / rate_hz).round(digits))
    assert file.info.rate_hz == pytest.approx(rate_hz, rel=1e-5 if rate_hz % 1 else 0)
    assert_in_place(values, indices)


@pytest.mark.parametrize(("rate_hz", "digits"), [(125, 2), (800, 3), (990, 3), (2000, 3), (100, 0)])
def test_stamps_coarser_than_the_period_make_no_gaps(tmp_path, rate_hz, digits):
    indices = np.arange(6000)
    times_s = np.floor(indices / rate_hz * 10**digits + 1e-6) / 10**digits
    file, values = imported(tmp_path, indices, time_s=times_s)
    assert file.info.rate_hz == rate_hz
    assert_in_place(values, indices)


@given(st.lists(st.tuples(st.integers(1, 1500), st.integers(1, 60)), max_size=8))
def test_any_losses_are_found(tmp_path_factory, spans):
    indices = without(1600, *spans)
    folder = tmp_path_factory.mktemp("losses")
    assert_in_place(imported(folder, indices, time_s=indices / 250)[1], indices)
    assert_in_place(imported(folder, indices, counter=indices % 256)[1], indices)


@pytest.mark.parametrize(
    ("size", "jitter_s"), [(1, 0.001), (1, 0.004), (6, 0.003), (20, 0.02), (100, 0.05)]
)
def test_bursty_stamps_make_no_gaps(tmp_path, size, jitter_s):
    indices = np.arange(12_000)
    file, values = imported(tmp_path, indices, time_s=bursts(indices, 200, size, jitter_s))
    assert file.info.rate_hz == 200
    assert_in_place(values, indices)


def test_a_stall_that_catches_up_is_no_gap(tmp_path):
    indices = np.arange(12_000)
    times_s = bursts(indices, 200, 6, 0.003)
    times_s[3000:5400] = times_s[5400]
    assert_in_place(imported(tmp_path, indices, time_s=times_s)[1], indices)


def test_a_loss_among_bursty_stamps_is_a_gap(tmp_path):
    indices = without(12_000, (6000, 120))
    assert_in_place(imported(tmp_path, indices, time_s=bursts(indices, 200, 6, 0.003))[1], indices)


def test_a_loss_longer_than_the_counter_is_caught_by_the_stamps(tmp_path):
    indices = without(6000, (1000, 3), (3000, 700))
    _, values = imported(
        tmp_path, indices, time_s=bursts(indices, 200, 5, 0.003), seq=indices % 256
    )
    assert_in_place(values, indices)


def test_a_counter_that_restarts_loses_no_rows(tmp_path):
    indices = np.arange(1500)
    file, values = imported(tmp_path, indices, sample=np.r_[5000:6000, 17:517])
    assert_in_place(values, indices)
    assert "goes back" in file.warnings[0]


def test_the_end_of_summer_time_shifts_nothing(tmp_path):
    indices = np.arange(1000)
    times_s = 10_795 + indices / 100 - 3600 * (indices >= 500)
    assert_in_place(imported(tmp_path, indices, time_s=times_s.round(2))[1], indices)


def test_gaps_at_the_seams_of_pieces_are_found_once(tmp_path, monkeypatch):
    monkeypatch.setattr(row_parser, "PIECE_VALUES", 120_000)
    indices = without(260_000, (60_000, 5), (100_005, 7), (120_012, 2), (220_014, 1))
    assert_in_place(imported(tmp_path, indices, time_s=indices / 1000)[1], indices)


@pytest.mark.parametrize("wrong", [0, 99_999])
@pytest.mark.parametrize("column", ["time_s", "counter"])
def test_one_garbled_stamp_or_count_shifts_nothing(tmp_path, column, wrong):
    indices = np.arange(1000)
    values = indices / (100 if column == "time_s" else 1)
    values[500] = wrong
    assert_in_place(imported(tmp_path, indices, **{column: values})[1], indices)
