import gzip
import json
import re
import subprocess
import sys
from datetime import datetime

import h5py
import numpy as np
import pandas as pd
import pyedflib
import pytest
import wfdb

from pulsebench.acquisition.recorders.physiology import Volunteer
from pulsebench.acquisition.records import Subject
from pulsebench.acquisition.session.session import Session
from pulsebench.acquisition.stream import Channel, Role, StreamInfo
from pulsebench.app.analysis.arrival_points import describe_arrivals
from pulsebench.app.analysis.catalog import resolve_model
from pulsebench.app.edits.editor import Editor
from pulsebench.app.recordings.study_entries import read_manifest
from pulsebench.app.version import VERSION
from pulsebench.app.workflows.files.export.labelled_session import LabelledSession
from pulsebench.app.workflows.files.export.request import ExportRequest
from pulsebench.app.workflows.files.export.run import export
from pulsebench.app.workflows.files.export.summary_content import example_beats
from pulsebench.models.estimators.registry import METHOD_NAMES, method_named
from pulsebench.models.progress import Cancelled, no_progress
from tests.app.workflows.files.making import (
    NOTE,
    RATE_HZ,
    plain_session,
    recorded,
    reviewed_session,
    run,
)

FORMATS = ("csv", "edf", "wfdb", "bids", "hdf5")


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    reviewed_session(folder / "S01_2024-03-04.pulse")
    plain_session(folder / "second" / "S01_2024-03-04.pulse", "S-01", every=2)
    return folder


@pytest.fixture(scope="module")
def session(study):
    return study / "S01_2024-03-04.pulse"


@pytest.fixture(scope="module")
def exports(session, tmp_path_factory):
    folder = tmp_path_factory.mktemp("exports")
    paths = {name: folder / f"out.{name}" for name in FORMATS}
    for name, path in paths.items():
        assert run("export", session, "--format", name, "--out", path) == 0
    return paths


def table(path):
    return pd.read_csv(path, sep="\t" if path.suffix == ".tsv" else ",")


def all_bytes(path):
    files = [path] if path.is_file() else filter(lambda p: p.is_file(), path.rglob("*"))
    return b"".join(str(file.relative_to(path)).encode() + file.read_bytes() for file in files)


def test_csv_has_the_promised_columns_and_every_sample(exports):
    for name, columns in {
        "signals": "time_s ecg ppg",
        "beats": "r_s onset_s max_slope_s peak_s notch_s diastolic_peak_s quality",
        "estimates": "start_s end_s sbp dbp map sbp_low sbp_high dbp_low dbp_high status",
        "cuff": "start_s end_s sbp dbp",
        "events": "start_s end_s label",
        "labels": "subject start_s end_s sbp dbp",
    }.items():
        found = table(exports["csv"] / f"{name}.csv")
        assert list(found)[: len(columns.split())] == columns.split()
        assert len(found) and found["simulated"].all()
    np.testing.assert_array_equal(table(exports["csv"] / "signals.csv")[["ecg", "ppg"]], recorded())


def test_edits_and_exclusions_apply(exports):
    beats, estimates, cuff, events = (
        table(exports["csv"] / f"{name}.csv") for name in ("beats", "estimates", "cuff", "events")
    )
    assert list(cuff["sbp"]) == [120, 125, 130]
    assert set(beats[beats["r_s"].between(91, 99)]["fault"]) == {"excluded"}
    assert estimates[estimates["end_s"].between(92, 100)]["sbp"].isna().all()
    assert list(events["kind"]) == ["mark", "gap", "note", "excluded"]
    assert events["label"][2] == f"'{NOTE}"


def test_a_label_has_features_and_an_estimate_that_its_reading_cannot_move(exports, tmp_path):
    path = reviewed_session(tmp_path / "s.pulse")
    with Session.open(path, writable=True) as other:
        Editor(other).correct_reading(3, 140, 90)
    export(path, tmp_path / "out", ExportRequest("csv"))
    before, after = (
        table(out / "labels.csv").iloc[1] for out in (exports["csv"], tmp_path / "out")
    )
    assert (before["sbp"], after["sbp"], after["label_source"]) == (125, 140, "cuff")
    assert before["estimate_sbp"] == after["estimate_sbp"]
    assert after["model":].iloc[1:-1].notna().sum() > 3


def test_edf_reads_back_with_its_labels(exports):
    with pyedflib.EdfReader(str(exports["edf"])) as file:
        assert file.getSignalLabels() == ["ECG", "PPG"]
        assert file.getStartdatetime() == datetime(2024, 3, 4, 23, 59)
        samples = np.column_stack([file.readSignal(i) for i in range(2)])[: len(recorded())]
        marks = list(zip(*file.readAnnotations(), strict=True))
    held = np.isfinite(recorded())
    np.testing.assert_array_equal(samples[held], recorded()[held])
    assert (60, 20, "Cuff 125/82 mmHg") in marks
    assert (50, 2, "BAD_gap") in marks
    assert [mark for mark in marks if "talking" in mark[2]] == [(91, 8, "BAD_Excluded: talking")]
    assert NOTE in [text for *_, text in marks]
    assert sum(text.startswith("Estimate ") for *_, text in marks) > 10


def test_wfdb_reads_back_with_its_annotations(exports):
    name = str(exports["wfdb"] / "S01_2024-03-04")
    np.testing.assert_array_equal(wfdb.rdrecord(name).p_signal, recorded())
    beats = table(exports["csv"] / "beats.csv")
    r_s = beats[beats["fault"] != "excluded"]["r_s"].dropna()
    np.testing.assert_allclose(wfdb.rdann(name, "qrs").sample, r_s * RATE_HZ, atol=0.51)
    assert "Cuff 125/82 mmHg" in wfdb.rdann(name, "bp").aux_note
    assert NOTE in [note.encode("latin-1").decode() for note in wfdb.rdann(name, "evt").aux_note]


def test_every_export_has_the_same_pressure_for_each_beat(exports):
    beats = table(exports["csv"] / "beats.csv")
    assert beats["sbp"].notna().mean() > 0.7
    assert beats[beats["fault"] == "excluded"]["sbp"].isna().all()
    for name in ("wfdb", "bids"):
        (path,) = exports[name].rglob("*beats.csv")
        pd.testing.assert_frame_equal(table(path)[["sbp", "dbp"]], beats[["sbp", "dbp"]])
    with h5py.File(exports["hdf5"] / "windows.h5") as file:
        sbp = file["beat_estimate_sbp"][7]
    inside = beats[beats["r_s"].between(70, 80)]["sbp"].dropna()
    np.testing.assert_allclose(sbp[: len(inside)], inside, atol=1e-3)
    assert len(inside) > 8 and np.isnan(sbp[len(inside) :]).all()


def test_bids_has_what_the_standard_requires(exports):
    stem = exports["bids"] / "sub-S01" / "beh" / "sub-S01_task-bp"
    sidecar = json.loads(stem.with_name(f"{stem.name}_physio.json").read_text())
    assert [sidecar[k] for k in ("SamplingFrequency", "StartTime", "Columns")] == [
        250,
        0,
        ["ecg", "ppg"],
    ]
    assert sidecar["ecg"]["Units"] == "counts"
    with gzip.open(f"{stem}_physio.tsv.gz") as file:
        np.testing.assert_array_equal(pd.read_csv(file, sep="\t", header=None), recorded())
    events = table(stem.with_name(f"{stem.name}_events.tsv"))
    assert list(events)[:2] == ["onset", "duration"]
    assert list(events[events["trial_type"] == "cuff"]["sbp"]) == [120, 125, 130]
    assert NOTE in list(events["label"])
    assert "BIDSVersion" in json.loads((exports["bids"] / "dataset_description.json").read_text())


@pytest.mark.parametrize("name", ["beats", "estimates", "labels"])
def test_the_bids_derivative_has_each_table_as_described_events(exports, name):
    (path,) = exports["bids"].glob(f"derivatives/pulsebench-bids/*/beh/*_desc-{name}_events.tsv")
    events, expected = table(path), table(exports["csv"] / f"{name}.csv")
    assert list(events)[:2] == ["onset", "duration"] and events["onset"].is_monotonic_increasing
    assert set(events.columns[2:]) < set(json.loads(path.with_suffix(".json").read_text()))
    expected = expected.drop(columns=["subject", "model"], errors="ignore")
    pd.testing.assert_frame_equal(events.iloc[:, 2:], expected)
    if name != "beats":
        np.testing.assert_allclose(events["onset"] + events["duration"], expected["end_s"])


def test_a_folder_that_claims_to_be_bids_holds_no_csv(exports):
    claiming = [path.parent for path in exports["bids"].rglob("dataset_description.json")]
    assert sorted(folder.name for folder in claiming) == ["out.bids", "pulsebench-bids"]
    for folder in claiming:
        assert {path.suffix for path in folder.glob("sub-*/beh/*")} <= {".tsv", ".json", ".gz"}


def test_hdf5_has_a_labelled_row_for_each_window_that_is_not_excluded(exports):
    with h5py.File(exports["hdf5"] / "windows.h5") as file:
        starts_s = list(file["start_s"])
        assert starts_s == [t for t in range(0, 130, 10) if t != 90]
        assert file["features"].shape == (12, len(file.attrs["feature_names"]))
        np.testing.assert_array_equal(file["ecg"][5], recorded()[50 * RATE_HZ : 60 * RATE_HZ, 0])
        assert list(file["padding"][-2:]) == [0, 1650] == list(np.isnan(file["ppg"][-2:]).sum(1))
        sources, usable = file["label_source"].asstr()[:], file["usable"][:]
        assert list(sources[6:9]) == ["cuff", "cuff", "estimate"]
        assert list(file["sbp"][6:9]) == [125, 125, file["estimate_sbp"][8]]
        assert set(sources[usable]) == {"cuff"}
        assert set(file["subject"].asstr()) == {"S01"}


def test_an_arterial_line_labels_the_windows(tmp_path):
    phase = np.arange(len(recorded())) / RATE_HZ % 0.8
    line = 80 + 45 * np.where(phase < 0.1, phase / 0.1, (0.8 - phase) / 0.7)
    channels = (
        Channel("II", Role.ECG),
        Channel("PLETH", Role.PPG),
        Channel("ABP", Role.ABP, "mmHg"),
    )
    with Session.create(
        tmp_path / "s.pulse", StreamInfo(RATE_HZ, channels, ""), Subject("1"), None
    ) as s:
        s.append(0, np.column_stack([recorded(), line]))
    export(tmp_path / "s.pulse", tmp_path / "out", ExportRequest("hdf5"))
    with h5py.File(tmp_path / "out" / "windows.h5") as file:
        assert set(file["label_source"].asstr()[:-1]) == {"arterial"}
        np.testing.assert_allclose(file["sbp"][:-1], 125, atol=1)


@pytest.mark.parametrize("name", FORMATS)
def test_every_export_says_version_model_and_simulated(exports, name):
    content = all_bytes(exports[name]).lower()
    assert all(word in content for word in (VERSION.encode(), b"default", b"simulated"))


@pytest.mark.parametrize(
    "part",
    ["out.csv/signals.csv", "out.edf", "out.wfdb/*.hea", "out.bids/sub-*/beh/*_physio.tsv.gz"],
)
def test_an_export_imports_again(exports, tmp_path, part):
    (file,) = exports["csv"].parent.glob(part)
    assert run("import", file, "--subject", "S1", "--out", tmp_path / "s.pulse") == 0
    with Session.open(tmp_path / "s.pulse") as again:
        np.testing.assert_array_equal(again.read(0, 10**6), recorded())
        assert (again.info.rate_hz, again.info.simulated) == (RATE_HZ, True)
        assert again.started_at.replace(tzinfo=None) == datetime(2024, 3, 4, 23, 59)
        assert [(gap.start_s, gap.end_s) for gap in again.gaps()] == [(50, 52)]
        assert [r.sbp for r in again.readings()] == ([] if "bids" in part else [120, 125, 130])


def test_a_span_counts_time_from_its_start(session, exports, tmp_path):
    assert (
        run("export", session, "--format", "csv", "--out", tmp_path, "--from", 55, "--to", 95) == 0
    )
    signals = table(tmp_path / "signals.csv")
    np.testing.assert_array_equal(signals[["ecg", "ppg"]], recorded()[55 * RATE_HZ : 95 * RATE_HZ])
    assert table(tmp_path / "cuff.csv")[["start_s", "end_s"]].values.tolist() == [[5, 25]]
    assert table(tmp_path / "events.csv")[["start_s", "end_s"]].values.tolist() == [
        [6, 6],
        [36, 40],
    ]
    whole = table(exports["csv"] / "beats.csv")["r_s"]
    np.testing.assert_allclose(
        table(tmp_path / "beats.csv")["r_s"] + 55, whole[whole.between(55, 95)]
    )
    assert json.loads((tmp_path / "metadata.json").read_text())["started_at"][11:19] == "23:59:55"


@pytest.mark.parametrize("name", FORMATS)
def test_a_study_with_shifted_dates_gives_no_true_one_away(study, tmp_path, name):
    exported = export(study, tmp_path / "out", ExportRequest(name, shift_days=-1000))
    content = all_bytes(tmp_path / "out")
    assert exported.session_count == 2
    assert not re.search(rb"2024-03|MAR-2024|03/2024|04\.03\.24", content)
    assert re.search(rb"2021-06-08", content)
    if name == "hdf5":
        with h5py.File(tmp_path / "out" / "windows.h5") as file:
            assert (file["ppg"].shape, file.attrs["rate_hz"]) == ((25, 1250), 125)
            np.testing.assert_allclose(
                file["ppg"][1], file["ppg"][13], atol=0.05 * np.ptp(file["ppg"][1])
            )
    elif name == "bids":
        participants = table(tmp_path / "out" / "participants.tsv")
        assert list(participants["participant_id"]) == ["sub-S01", "sub-S01x2"]
    else:
        assert [e.subject for e in read_manifest(tmp_path / "out" / "manifest.csv")] == [
            "S01",
            "S-01",
        ]


@pytest.mark.parametrize("name", FORMATS)
def test_an_export_overwrites_nothing(session, exports, name, capsys):
    for out in (exports[name], session):
        before = all_bytes(out)
        assert run("export", session, "--format", name, "--out", out) == 1
        assert capsys.readouterr().err.count("\n") == 1
        assert all_bytes(out) == before


@pytest.mark.parametrize("name", FORMATS)
def test_a_cancelled_export_leaves_nothing(session, tmp_path, name):
    def cancel_at_the_end(share, _):
        assert not (tmp_path / "out").exists()
        if share == 1:
            assert all_bytes(tmp_path)
            raise Cancelled

    with pytest.raises(Cancelled):
        export(session, tmp_path / "out", ExportRequest(name), cancel_at_the_end)
    assert not list(tmp_path.iterdir())


def test_a_disk_that_fills_gives_one_line_and_leaves_nothing(session, tmp_path):
    pytest.importorskip("resource")
    filling = (
        "import resource, sys; from pulsebench.app.cli.main import main; "
        "resource.setrlimit(resource.RLIMIT_FSIZE, (10_000, 10_000)); "
        "sys.exit(sum(main(['export', sys.argv[1], '--format', name, '--out', sys.argv[2]]) "
        "for name in sys.argv[3:]))"
    )
    names = [*FORMATS, "pdf"]
    words = [sys.executable, "-B", "-c", filling, session, tmp_path / "out", *names]
    done = subprocess.run(words, capture_output=True, text=True)
    assert done.returncode == len(names)
    assert done.stderr.splitlines() == [f"pulsebench: File too large: {tmp_path}"] * len(names)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", [*FORMATS, "pdf"])
@pytest.mark.parametrize("role", [Role.PPG, Role.OTHER])
def test_a_moment_of_one_signal_exports(qapp, tmp_path, name, role):
    info = StreamInfo(99.5, (Channel("x", role),), "test")
    with Session.create(tmp_path / "s.pulse", info, Subject("Іван"), None) as session:
        session.append(0, recorded()[:37, 1:])
    assert run("export", tmp_path / "s.pulse", "--format", name, "--out", tmp_path / "out") == 0
    assert len(all_bytes(tmp_path / "out")) > 500


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (("--from", 500), "span"),
        (("--to", "nan"), "span"),
        (("--window", 7), "multiple"),
        (("--model", "x"), "model"),
    ],
)
def test_a_bad_request_gets_one_line(session, tmp_path, capsys, flags, cause):
    assert run("export", session, "--format", "hdf5", "--out", tmp_path / "out", *flags) == 1
    assert cause in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_exports_say_where_an_arrival_time_ends(exports):
    described = json.loads((exports["csv"] / "labels.json").read_text())
    assert set(described) <= set(table(exports["csv"] / "labels.csv"))
    assert described["arrival_ms"]["Description"].endswith("steepest rise")
    with h5py.File(exports["hdf5"] / "windows.h5") as file:
        described = json.loads(file.attrs["feature_descriptions"])
    assert described["arrival_ms"].endswith("steepest rise")


@pytest.mark.parametrize("name", METHOD_NAMES)
def test_every_methods_arrival_times_are_described(name):
    features = method_named(name).feature_names
    # Jitter and slip say how arrival times vary, and are none themselves.
    arrivals = [f for f in features if re.search("arrival(?!_jitter|_slip)|ptt|pat_", f)]
    assert list(describe_arrivals(features)) == arrivals


def test_hdf5_has_no_rows_for_a_gap(tmp_path):
    channels = (Channel("II", Role.ECG), Channel("PLETH", Role.PPG))
    info = StreamInfo(RATE_HZ, channels, "")
    with Session.create(tmp_path / "s.pulse", info, Subject("1"), None) as session:
        for start_s in (0, 1205):
            session.append(start_s * RATE_HZ, recorded()[: 20 * RATE_HZ])
    export(tmp_path / "s.pulse", tmp_path / "out", ExportRequest("hdf5"))
    with h5py.File(tmp_path / "out" / "windows.h5") as file:
        assert list(file["start_s"]) == [0, 10, 1200, 1210, 1220]


def test_a_studys_labels_are_described_as_a_sessions_are(study, exports, tmp_path):
    export(study, tmp_path / "out", ExportRequest("csv"))
    described = (tmp_path / "out" / "labels.json").read_text()
    assert described == (exports["csv"] / "labels.json").read_text()


def test_example_beats_are_upright_on_both_sides_of_a_turned_sensor(tmp_path):
    samples = Volunteer(moves=False).generate(360_000)[:: 1000 // RATE_HZ, :2]
    samples[200 * RATE_HZ :, 1] *= -1
    info = StreamInfo(RATE_HZ, (Channel("II", Role.ECG), Channel("PLETH", Role.PPG)), "")
    with Session.create(tmp_path / "s.pulse", info, Subject("1"), None) as session:
        session.append(0, samples)
        labelled = LabelledSession(
            session, resolve_model("default"), ExportRequest("pdf"), no_progress
        )
        first, _, last = example_beats(labelled)
    for example in (first, last):
        marks_s = [example.marks_s["onset_s"], example.marks_s["peak_s"]]
        foot, peak = np.interp(marks_s, example.times_s, example.waves["ppg"])
        assert peak > foot
