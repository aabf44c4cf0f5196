"""Every export of a session with several sources, read back."""

import json
import re

import edfio
import h5py
import numpy as np
import pandas as pd
import pypdf
import pytest
import wfdb

from pulsebench.acquisition.formats.signals import open_signals
from pulsebench.acquisition.session.session import Session
from pulsebench.app.api import open_recording
from pulsebench.app.edits.editor import Editor
from tests.app.workflows.files.making import run
from tests.sources import HOLTER, MONITOR, holter, monitor, pulse_session, three_sources

SPAN = ("--from", 20, "--to", 48)
SOURCES = {2: (holter, HOLTER, 500), 3: (monitor, MONITOR, 100)}


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    return three_sources(tmp_path_factory.mktemp("sources") / "S01.pulse")


def stated(text):
    return [float(x) for x in re.search(r"offset_s=(\S+) drift_ppm=(\S+)\. ", text).groups()]


def from_csv(out, number):
    table = pd.read_csv(out / f"source{number}.csv").dropna(axis=1, how="all")
    return table.pop("time_s").to_numpy(), table.to_numpy()


def from_bids(out, number):
    stem = out / f"sub-S01/beh/sub-S01_task-bp_recording-source{number}_physio"
    samples = pd.read_csv(f"{stem}.tsv.gz", sep="\t", header=None, skip_blank_lines=False)
    about = json.loads(stem.with_suffix(".json").read_text())
    times_s = about["StartTime"] + np.arange(len(samples)) / about["SamplingFrequency"]
    return times_s, samples.to_numpy()


def from_wfdb(out, number):
    assert f"S01_source{number}" in (out / "RECORDS").read_text().split()
    record = wfdb.rdrecord(str(out / f"S01_source{number}"))
    offset_s, drift_ppm = stated(" ".join(record.comments))
    return offset_s + np.arange(record.sig_len) / record.fs * (1 + drift_ppm / 1e6), record.p_signal


def from_edf(out, number):
    path = out.with_suffix(f".source{number}.edf")
    offset_s, drift_ppm = stated(" ".join(a.text for a in edfio.read_edf(path).annotations))
    with open_signals(path) as file:
        assert not file.events
        own_s = np.arange(file.sample_count) / file.info.rate_hz
        return offset_s + own_s * (1 + drift_ppm / 1e6), file.read(0, file.sample_count)


READERS = {"csv": from_csv, "bids": from_bids, "wfdb": from_wfdb, "edf": from_edf}


@pytest.mark.parametrize("span", [(), SPAN], ids=["whole", "span"])
@pytest.mark.parametrize("kind", READERS)
def test_each_source_keeps_its_samples_rate_and_place(session, tmp_path, kind, span):
    out = tmp_path / ("out.edf" if kind == "edf" else "out")
    assert run("export", session, "--format", kind, "--out", out, *span) == 0
    zero_s, low_s, high_s = (20, 20, 48) if span else (0, -np.inf, np.inf)
    for number, (make, alignment, rate_hz) in SOURCES.items():
        samples = make().samples.samples
        true_s = alignment.to_session(np.arange(len(samples)) / rate_hz)
        inside = (true_s >= low_s - 1e-9) & (true_s < high_s - 1e-9)
        times_s, read = READERS[kind](out, number)
        np.testing.assert_array_equal(read, samples[inside])
        np.testing.assert_allclose(times_s, true_s[inside] - zero_s, rtol=0, atol=1e-6)
    (table,) = tmp_path.rglob("*source3_beats.csv")
    beats, rows = pd.read_csv(table), monitor().beats
    rows = rows[(rows["time_s"] + 5.5 >= low_s) & (rows["time_s"] + 5.5 <= high_s)]
    np.testing.assert_allclose(beats["time_s"], rows["time_s"] + 5.5 - zero_s)
    for name in ("sbp", "dbp", "map", "flagged"):
        np.testing.assert_array_equal(beats[name], rows[name])
    assert not any(b"Jane" in f.read_bytes() for f in tmp_path.rglob("*") if f.is_file())


@pytest.mark.parametrize("span", [(), SPAN], ids=["whole", "span"])
def test_hdf5_holds_each_sources_own_samples_beside_the_resampled(session, tmp_path, span):
    assert run("export", session, "--format", "hdf5", "--out", tmp_path, *span) == 0
    zero_s, low_s, high_s = (20, 20, 48) if span else (0, -np.inf, np.inf)
    with h5py.File(tmp_path / "windows.h5") as file:
        assert file["ecg"].shape[1] == 1250
        for (number, (make, alignment, rate_hz)), role in zip(
            SOURCES.items(), ("ecg", "abp"), strict=True
        ):
            windows, starts_s = (
                file[f"source{number}_{role}_{rate_hz}hz"],
                file[f"source{number}_start_s"][:],
            )
            assert windows.attrs["rate_hz"] == rate_hz
            np.testing.assert_allclose(starts_s, file["start_s"], atol=0.51 / rate_hz)
            places = alignment.to_own(starts_s + zero_s)[:, None] * rate_hz + np.arange(
                10 * rate_hz
            )
            places, samples = places.round().astype(int), make().samples.samples[:, 0]
            true_s = alignment.to_session(places / rate_hz)
            held = (places >= 0) & (places < len(samples)) & (true_s >= low_s) & (true_s < high_s)
            expected = np.where(held, samples.take(places, mode="clip"), np.nan)
            np.testing.assert_array_equal(windows, expected)


def test_tables_mark_relative_arrival_and_hold_a_sources_markers(session, tmp_path, capsys):
    assert run("export", session, "--format", "csv", "--out", tmp_path / "out") == 0
    assert run("analyze", session, "--out", tmp_path) == 0
    assert capsys.readouterr().err.count("Arrival times are relative") == 2
    for name in ("out/beats.csv", "out/labels.csv", "S01.beats.csv"):
        assert set(pd.read_csv(tmp_path / name)["pat_relative"]) == {1}
    events = pd.read_csv(tmp_path / "out/events.csv")
    assert events[["start_s", "label"]].to_numpy().tolist() == [[15.5, "Physiocal OFF"]]
    about = json.loads((tmp_path / "out/metadata.json").read_text())
    assert [source["offset_s"] for source in about["further_sources"]] == [-7.25, 5.5]
    with open_signals(tmp_path / "out/source2.csv") as file:
        np.testing.assert_array_equal(file.read(0, 10**6), holter().samples.samples)


def test_a_study_says_which_rows_are_relative(tmp_path):
    three_sources(tmp_path / "study/B.pulse")
    with Session.open(pulse_session(tmp_path / "study/A.pulse"), writable=True) as plain:
        Editor(plain).add_reading("120/80", 40)
    for kind in ("edf", "hdf5"):
        assert run("export", tmp_path / "study", "--format", kind, "--out", tmp_path / kind) == 0
    labels = pd.read_csv(tmp_path / "edf/labels.csv")
    assert set(zip(labels["session"], labels["pat_relative"], strict=True)) == {("A", 0), ("B", 1)}
    with h5py.File(tmp_path / "hdf5/windows.h5") as file:
        assert file["pat_relative"][:].tolist() == [False] * 6 + [True] * 6
        for name in ("ecg", "source2_ecg_500hz"):
            assert np.isnan(file[name][1]).all() and np.isfinite(file[name][7]).all()


def test_an_exclusion_is_marked_bad_on_each_sources_clock(tmp_path):
    with Session.open(path := three_sources(tmp_path / "S01.pulse"), writable=True) as opened:
        Editor(opened).exclude(2, 12, "cough")
    assert run("export", path, "--format", "edf", "--out", tmp_path / "a.edf") == 0
    spans = {
        "a": (2, 12),
        "a.source2": (HOLTER.to_own(2), HOLTER.to_own(12)),
        "a.source3": (0, 6.5),
    }
    for name, span in spans.items():
        notes = edfio.read_edf(tmp_path / f"{name}.edf").annotations
        (bad,) = (note for note in notes if note.text == "BAD_Excluded: cough")
        assert (bad.onset, bad.onset + bad.duration) == pytest.approx(span, abs=1e-6)


def test_a_taken_name_of_a_sources_file_leaves_nothing(session, tmp_path):
    (tmp_path / "out.source3.edf").write_text("mine")
    assert run("export", session, "--format", "edf", "--out", tmp_path / "out.edf") != 0
    assert [path.name for path in tmp_path.iterdir()] == ["out.source3.edf"]


def test_a_source_that_is_left_out_is_listed_but_not_exported(tmp_path, capsys):
    with Session.open(path := three_sources(tmp_path / "S01.pulse"), writable=True) as opened:
        Editor(opened).include_source(2, False)
    assert run("info", path, "--json") == 0
    sources = json.loads(capsys.readouterr().out)["sources"]
    assert [(s["offset_s"], s["drift_ppm"], s["included"], s["beat_count"]) for s in sources] == [
        (0, 0, True, 0),
        (-7.25, 400, False, 0),
        (5.5, 0, True, 200),
    ]
    assert run("info", path) == 0
    assert "offset -7.250 s, drift +400 ppm; left out" in capsys.readouterr().out
    assert run("export", path, "--format", "csv", "--out", tmp_path / "out") == 0
    assert not list(tmp_path.glob("out/source2*")) and list(tmp_path.glob("out/source3*"))
    assert "pat_relative" not in pd.read_csv(tmp_path / "out/beats.csv")


def test_the_summary_takes_the_ecg_from_its_source(session, tmp_path, qapp):
    assert run("export", session, "--format", "pdf", "--out", tmp_path / "s.pdf") == 0
    text = " ".join(pypdf.PdfReader(tmp_path / "s.pdf").pages[0].extract_text().split())
    assert "Lead II, Breathing at 500 Hz" in text and "relative arrival" in text


def test_the_api_lists_and_reads_sources(session):
    with open_recording(session) as recording:
        first, second, third = recording.sources
        assert (first.rate_hz, second.rate_hz, second.drift_ppm) == (125, 500, 400)
        np.testing.assert_array_equal(second.signals()["ecg"], holter().samples.samples[:, 0])
        part = third.signals(10, 11)
        np.testing.assert_array_equal(part["abp"], monitor().samples.samples[450:550, 0])
        assert (part["time_s"][0], third.beats()["time_s"][0]) == (10, 5.8)
        assert (third.pressure["kind"], second.pressure) == ("finger_monitor", None)
        assert not len(second.beats()["sbp"]) and not len(third.signals(0, 2)["abp"])
        assert recording.analyze().pat_relative
