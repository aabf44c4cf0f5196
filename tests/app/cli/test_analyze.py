import csv
import shutil

import numpy as np
import pytest

from pulsebench.acquisition.session.session import Session
from pulsebench.app.cli.main import main
from pulsebench.app.edits.editor import Editor
from tests.app.workflows.review.sessions import RATE_HZ, make_session, samples


def table(path, seconds=40, names=("ECG", "PPG"), columns=slice(2)):
    path.parent.mkdir(exist_ok=True)
    rows = samples()[: seconds * RATE_HZ, columns]
    rows = np.column_stack([np.arange(len(rows)) / RATE_HZ, rows])
    np.savetxt(path, rows, "%g", ",", header=",".join(["time_s", *names]), comments="")
    return path


def read(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def analyze(*words):
    return main(["analyze", *map(str, words)])


def test_a_session_gives_both_tables_with_its_edits_and_is_not_changed(tmp_path):
    path = make_session(tmp_path / "S01.pulse")
    with Session.open(path, writable=True) as session:
        Editor(session).exclude(40, 50, "Talking")
    before = path.read_bytes()
    assert analyze(path, "--out", tmp_path / "new" / "out") == 0
    assert path.read_bytes() == before
    assert sorted(p.name for p in tmp_path.iterdir()) == ["S01.pulse", "new"]
    beats = read(tmp_path / "new/out/S01.beats.csv")
    assert 130 < len(beats) < 200
    assert {"r_s", "onset_s", "max_slope_s", "peak_s", "notch_s", "quality"} <= set(beats[0])
    estimates = {float(row["end_s"]): row for row in read(tmp_path / "new/out/S01.estimates.csv")}
    assert max(np.diff([0, *estimates])) <= 10 and max(estimates) == 150
    assert (estimates[45]["status"], estimates[45]["sbp"]) == ("excluded", "")
    assert (estimates[85]["status"], estimates[85]["simulated"]) == ("calibrated", "1")
    assert list(beats[0])[-6:] == ["simulated", "sbp", "dbp", "ref_sbp", "ref_dbp", "ref_source"]
    assert list(estimates[85])[-4:] == ["simulated", "slopes", "wants_reading", "inferred_share"]
    sbp = {float(beat["r_s"]): beat["sbp"] for beat in beats if beat["r_s"]}
    assert {sbp[t] for t in sbp if 40 < t < 50} == {""}
    late = [float(sbp[t]) for t in sbp if 80 < t < 85]
    assert np.mean(late) == pytest.approx(float(estimates[85]["sbp"]), abs=8)


def test_viunytskyi_says_how_many_pulses_have_an_inferred_point(tmp_path, capsys):
    assert analyze(table(tmp_path / "a.csv", 20), "--model", "viunytskyi", "--out", tmp_path) == 0
    shares = [float(row["inferred_share"]) for row in read(tmp_path / "a.estimates.csv")[1:]]
    assert f"inferred points in {np.mean(shares):.0%} of their pulses" in capsys.readouterr().out
    assert {beat["sbp"] for beat in read(tmp_path / "a.beats.csv")} == {""}


def test_a_cuff_table_beside_an_input_calibrates_it(tmp_path):
    path = table(tmp_path / "rest.csv")
    (tmp_path / "rest.cuff.csv").write_text("start_s,end_s,sbp,dbp\n10,25,163,97\n")
    assert analyze(path, "--out", tmp_path) == 0
    rows = {float(row["end_s"]): row for row in read(tmp_path / "rest.estimates.csv")}
    assert (rows[25]["status"], rows[30]["status"]) == ("uncalibrated", "calibrated")
    assert float(rows[30]["sbp"]) == pytest.approx(163, abs=10)


def test_inputs_with_equal_stems_keep_their_own_tables(tmp_path, capsys):
    names = {"a/rest.csv": 10, "b/REST.csv": 20, "b/rest.txt": 30, "a-rest.csv": 5}
    paths = [table(tmp_path / name, seconds) for name, seconds in names.items()]
    assert analyze(*paths, paths[0], "--out", tmp_path / "out") == 0
    ends_s = {p.name: read(p)[-1]["end_s"] for p in (tmp_path / "out").glob("*.estimates.csv")}
    assert {name.split(".")[0]: float(end_s) for name, end_s in ends_s.items()} == {
        "a-rest-2": 10,
        "b-REST": 20,
        "b-rest-2": 30,
        "a-rest": 5,
    }
    assert "b-rest-2.beats.csv" in capsys.readouterr().out


def test_bad_inputs_get_a_line_each_and_the_good_ones_are_done(tmp_path, capsys):
    (tmp_path / "junk.pulse").write_bytes(b"no session" * 50)
    inputs = tmp_path / "junk.pulse", table(tmp_path / "good.csv", 10), tmp_path / "absent.csv"
    assert analyze(*inputs, "--out", tmp_path / "out") == 1
    junk, absent = capsys.readouterr().err.splitlines()
    assert "junk.pulse" in junk and "absent.csv" in absent
    written = sorted(path.name for path in (tmp_path / "out").iterdir())
    assert written == ["good.beats.csv", "good.estimates.csv"]


def test_an_output_never_replaces_an_input(tmp_path, capsys):
    path = table(tmp_path / "a.csv", 5)
    other = shutil.copy(path, tmp_path / "a.beats.csv")
    assert analyze(path, other, "--out", tmp_path) == 1
    assert "would be replaced" in capsys.readouterr().err
    assert other.read_bytes() == path.read_bytes()


@pytest.mark.parametrize(
    ("column", "flag", "has", "lacks"),
    [(0, "--ecg", "r_s", "peak_s"), (1, "--ppg", "peak_s", "r_s")],
)
def test_one_signal_alone_gives_its_marks(tmp_path, capsys, column, flag, has, lacks):
    path = table(tmp_path / "one.csv", 20, ["A3"], [column])
    assert analyze(path, flag, "A3", "--out", tmp_path) == 0
    beats = read(tmp_path / "one.beats.csv")
    assert len(beats) > 18 and all(row[has] and not row[lacks] for row in beats[1:-1])
    assert ("needs a PPG" in capsys.readouterr().err) == (flag == "--ecg")


def test_an_unknown_model_is_refused_before_anything_is_written(tmp_path, capsys):
    assert analyze(table(tmp_path / "a.csv", 5), "--model", "best", "--out", tmp_path / "out") == 1
    assert "no model 'best'" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_a_real_record_gives_the_raters_number_of_beats(data, tmp_path):
    assert analyze(data / "capnobase" / "c0009.hea", "--out", tmp_path) == 0
    marked = sum(bool(row["r_s"]) for row in read(tmp_path / "c0009.beats.csv"))
    assert marked == pytest.approx(815, abs=3)


def test_workers_write_the_same_tables_as_one_process(tmp_path, capsys):
    inputs = [make_session(tmp_path / f"{name}.pulse") for name in "ab"] + [tmp_path / "none.csv"]
    for jobs in "12":
        words = ["analyze", *map(str, inputs), "--out", str(tmp_path / jobs), "--jobs", jobs]
        assert main(words) == 1
        assert "none.csv" in capsys.readouterr().err
    tables = [{p.name: p.read_bytes() for p in (tmp_path / jobs).iterdir()} for jobs in "12"]
    assert len(tables[0]) == 4
    assert tables[0] == tables[1]
