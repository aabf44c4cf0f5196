"""Signals are read back with other libraries, and with our own readers."""

import gzip
from dataclasses import replace
from datetime import datetime

import edfio
import numpy as np
import pandas as pd
import pyedflib
import pytest
import wfdb
from hypothesis import given
from hypothesis import strategies as st

from pulsebench.acquisition.formats import excerpt as excerpt_module
from pulsebench.acquisition.formats.edf.writer import write_edf
from pulsebench.acquisition.formats.signal_reader import no_progress
from pulsebench.acquisition.formats.signal_tables.writer import write_physio, write_signals_csv
from pulsebench.acquisition.formats.signals import open_signals
from pulsebench.acquisition.formats.wfdb.annotation_files import BEAT, COMMENT, WAVE_ONSET
from pulsebench.acquisition.formats.wfdb.writer import (
    write_annotations,
    write_record,
)
from pulsebench.acquisition.records import Event
from tests.acquisition.formats.reading import excerpt_of, read

START = datetime(2024, 3, 5, 9, 30, 1, 250_000)
_random = np.random.default_rng(0)
COUNTS = _random.integers(0, 4096, 1237).astype(float)
#: Values that 16 bits hold.
EXACT = {
    "12 bits": COUNTS,
    "all 16 bits": np.r_[-32768, 32767, COUNTS],
    "unsigned": np.r_[0, 65535, COUNTS],
    "large offset": COUNTS + 8_000_000,
    "huge offset": COUNTS + 1_234_567_890,
    "negative offset": -COUNTS - 3_000_000,
    "gain of 200": (COUNTS - 1024) / 200,
    "gain of 1023": COUNTS / 1023,
    "three decimals": _random.normal(size=1237).round(3),
    "flat": np.full(1237, 512.0),
    "one sample": np.array([7.0]),
}


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setattr(excerpt_module, "PIECE_VALUES", 4000)


def via_edf(folder, excerpt, events=(), name="a.edf"):
    warnings = write_edf(folder / name, excerpt, events, no_progress, bdf=name.endswith("bdf"))
    with pyedflib.EdfReader(str(folder / name)) as file:
        signals = [file.readSignal(i)[: len(excerpt)] for i in range(file.signals_in_file)]
        assert file.getSampleFrequency(0) == pytest.approx(excerpt.rate_hz, rel=1e-9)
    return np.column_stack(signals), warnings


def via_wfdb(folder, excerpt):
    warnings = write_record(folder, "a", excerpt, no_progress)
    record = wfdb.rdrecord(str(folder / "a"), physical=False)
    assert record.fs == excerpt.rate_hz
    assert [c % 65536 for c in record.checksum] == record.calc_checksum()
    return record.dac(), warnings


@pytest.mark.parametrize("via", [via_edf, via_wfdb])
@pytest.mark.parametrize("kind", EXACT)
def test_samples_come_back_exact(tmp_path, via, kind):
    samples = EXACT[kind][:, None]
    back, warnings = via(tmp_path, excerpt_of(samples))
    whole = np.array_equal(samples, samples.round())
    np.testing.assert_allclose(back, samples, rtol=0, atol=0 if whole or via is via_wfdb else 1e-12)
    assert not warnings


@given(st.integers(-20, 12), st.integers(-3, 6), st.sampled_from([via_edf, via_wfdb]))
def test_what_does_not_fit_is_rounded_finely_and_said(tmp_path_factory, size, offset, via):
    samples = (np.random.default_rng(1).normal(size=(300, 1)) + 10.0**offset) * 2.0**size
    back, warnings = via(tmp_path_factory.mktemp("out"), excerpt_of(samples))
    error = np.abs(back - samples).max()
    assert error < max(np.ptp(samples), np.abs(samples).max() / 1000) / 60_000
    assert float(warnings[0].split("up to ")[1].split()[0]) == pytest.approx(error, rel=0.1)


def test_bdf_holds_what_edf_cannot(tmp_path):
    samples = COUNTS[:, None] * 64 + COUNTS[::-1, None] % 64
    assert ".bdf" in via_edf(tmp_path, excerpt_of(samples))[1][0]
    back, warnings = via_edf(tmp_path, excerpt_of(samples), name="a.bdf")
    np.testing.assert_array_equal(back, samples)
    assert not warnings


@pytest.mark.parametrize("rate_hz", [1, 62.5, 249.89, 200.4371, 1000 / 3, 50_000])
@pytest.mark.parametrize("via", [via_edf, via_wfdb])
def test_any_rate_is_kept(tmp_path, via, rate_hz):
    np.testing.assert_array_equal(
        via(tmp_path, excerpt_of(COUNTS[:, None], rate_hz))[0][:, 0], COUNTS
    )


def test_wfdb_annotations_keep_their_samples_signals_and_texts(tmp_path):
    marks = [
        (0, COMMENT, 0, "rest"),
        (0.5, BEAT, 1, ""),
        (900, WAVE_ONSET, 1, "я" * 200),
        (999, BEAT, 0, "odd"),
    ]
    write_annotations(tmp_path / "a.evt", excerpt_of(np.zeros((100_000, 2))), marks)
    back = wfdb.rdann(str(tmp_path / "a"), "evt")
    assert (list(back.sample), list(back.chan)) == ([1, 50, 90_000, 99_900], [0, 1, 1, 0])
    assert back.symbol == ['"', "N", "(", "N"]
    assert [note.encode("latin-1").decode() for note in back.aux_note] == [
        "rest",
        "",
        "я" * 125,
        "odd",
    ]


def with_gaps():
    samples = np.column_stack([COUNTS, COUNTS / 8, COUNTS * np.nan])
    samples[:20] = samples[300:450] = samples[600:610, 1] = np.nan
    return samples


def test_edf_marks_its_gaps_and_padding_and_keeps_any_text(tmp_path):
    events = [Event(1.5, 2.0, "咳 кашель\nagain"), Event(9, 9, "long " * 300)]
    via_edf(tmp_path, excerpt_of(with_gaps(), started_at=START, subject="Іван 1"), events)
    file = edfio.read_edf(tmp_path / "a.edf")
    assert file.startdatetime == START
    marks = [(round(a.onset, 6), a.duration, a.text) for a in file.annotations]
    for mark in (
        (1.5, 0.5, "咳 кашель again"),
        (3.0, 1.5, "BAD_gap"),
        (6.0, 0.1, "missing PPG"),
        (12.37, 0.63, "BAD_padding"),
    ):
        assert mark in marks
    assert sum(text.count("long") for *_, text in marks) == 300


def test_gaps_are_missing_values_in_wfdb_csv_and_bids(tmp_path):
    samples = with_gaps()
    np.testing.assert_array_equal(via_wfdb(tmp_path, excerpt_of(samples))[0], samples)
    samples[:, 1] /= 3
    write_signals_csv(tmp_path / "a.csv", excerpt_of(samples), no_progress)
    table = pd.read_csv(tmp_path / "a.csv", dtype=str)
    assert list(table) == ["time_s", "ecg", "ppg", "Дыхание"]
    np.testing.assert_array_equal(
        table.map(float), np.column_stack([np.arange(1237) / 100, samples])
    )
    write_physio(tmp_path / "b", excerpt_of(samples), no_progress)
    with gzip.open(tmp_path / "b.tsv.gz") as file:
        table = pd.read_csv(file, sep="\t", header=None, dtype=str)
    np.testing.assert_array_equal(table.map(float), samples)


@pytest.mark.parametrize("rate_hz", [100, 249.89])
@pytest.mark.parametrize("name", ["a.edf", "a.hea", "a.csv", "b.tsv.gz"])
def test_our_own_files_read_again_with_their_gaps(tmp_path, name, rate_hz):
    excerpt = excerpt_of(with_gaps(), rate_hz)
    write_edf(tmp_path / "a.edf", excerpt, (), no_progress)
    write_record(tmp_path, "a", excerpt, no_progress)
    write_signals_csv(tmp_path / "a.csv", excerpt, no_progress)
    write_physio(tmp_path / "b", excerpt, no_progress)
    file, samples = read(tmp_path / name)
    assert [channel.role for channel in file.info.channels] == ["ecg", "ppg", "other"]
    assert (file.info.rate_hz, file.info.channels[0].unit, file.events) == (rate_hz, "mV", [])
    np.testing.assert_array_equal(samples, with_gaps())


@given(st.lists(st.floats().map(lambda v: v if abs(v) > 1e9 else round(v, 5)), max_size=20))
def test_signals_are_spelled_as_python_spells_them(tmp_path_factory, numbers):
    path, values = tmp_path_factory.mktemp("out") / "a.csv", [0.5, *numbers]
    write_signals_csv(path, excerpt_of(np.array(values)[:, None]), no_progress)
    cells = [line.split(",")[1] for line in path.read_text().splitlines()[1:]]
    assert cells == [repr(value) if np.isfinite(value) else "" for value in values]


@pytest.mark.parametrize("span", [(0, 300_000), (1000, 170_000), (50_000, 200_000)])
@pytest.mark.parametrize("name", ["a.edf", "a.hea", "a.csv"])
def test_long_gaps_come_back_at_either_end_and_between(tmp_path, name, span):
    samples = np.full((300_000, 2), np.nan)
    samples[:1237] = samples[130_000:131_237] = with_gaps()[:, :2]
    excerpt = replace(excerpt_of(samples), start=span[0], stop=span[1])
    if name == "a.edf":
        write_edf(tmp_path / name, excerpt, (), no_progress)
    elif name == "a.csv":
        write_signals_csv(tmp_path / name, excerpt, no_progress)
    else:
        write_record(tmp_path, "a", excerpt, no_progress)
        theirs = wfdb.rdrecord(str(tmp_path / "a")).p_signal
        np.testing.assert_array_equal(theirs, samples[slice(*span)])
    np.testing.assert_array_equal(read(tmp_path / name)[1], samples[slice(*span)])


@pytest.mark.parametrize("name", ["a.hea", "a.csv"])
def test_a_gap_of_a_month_takes_no_room(tmp_path, name):
    later = 30 * 86_400 * 1000
    rows = (f"{(first + k) / 1000},{k % 50}" for first in (0, later) for k in range(400))
    (tmp_path / "in.csv").write_text("\n".join(["time_s,ecg", *rows, ""]))
    with open_signals(tmp_path / "in.csv") as file:
        excerpt = excerpt_module.Excerpt(file, 0, file.sample_count)
        write_record(tmp_path, "a", excerpt, no_progress)
        write_signals_csv(tmp_path / "a.csv", excerpt, no_progress)
        write_annotations(tmp_path / "a.qrs", excerpt, [(later / 1000, BEAT, 0, "")])
    assert sum(path.stat().st_size for path in tmp_path.iterdir()) < 50_000
    assert list(wfdb.rdann(str(tmp_path / "a"), "qrs").sample) == [later]
    with open_signals(tmp_path / name) as again:
        assert again.stretches() == [(0, 400), (later, later + 400)]
        assert list(again.read(later, later + 400)[:, 0]) == [k % 50 for k in range(400)]


@pytest.mark.parametrize("label", ["missing ECG", "BAD_gap", "BAD_padding"])
def test_a_note_that_is_worded_like_filler_costs_no_samples(tmp_path, label):
    via_edf(tmp_path, excerpt_of(COUNTS[:, None]), [Event(2, 5, label)])
    file, samples = read(tmp_path / "a.edf")
    np.testing.assert_array_equal(samples[:, 0], COUNTS)
    assert file.events == [Event(2, 5, f"{label} (note)")]
