import os
import pickle
import shutil
import time

import numpy as np
import pytest

from pulsebench.acquisition.records import Subject
from pulsebench.acquisition.session.session import Session
from pulsebench.app.edits.editor import Editor
from pulsebench.app.errors import EXPECTED_ERRORS, WorkflowError
from pulsebench.app.recordings.study_entries import read_manifest
from pulsebench.app.workflows.study.cancelling import relayed
from pulsebench.app.workflows.study.datasets import load_study
from pulsebench.models.estimators.registry import method_named
from pulsebench.models.progress import Cancelled
from pulsebench.models.signal.analyzer import BeatAnalyzer
from pulsebench.models.signal.beats import Fault
from tests.app.workflows.study.studies import RATE, make_session, make_study, samples
from tests.models.validation.test_arterial import line

METHOD = method_named("heravi")


def load(*paths, method=METHOD, **options):
    return load_study(paths, method, **{"jobs": 1, **options}).cases


def write_signals(path, seed=1, abp=None):
    columns = np.column_stack([np.arange(130 * RATE) / RATE, samples(seed, 130)])
    if abp is not None:
        columns = np.column_stack([columns, abp])
    header = "time_s,ECG,PLETH" + ",ABP" * (abp is not None)
    np.savetxt(path, columns, "%.3f", ",", header=header, comments="")
    manifest = path.with_name("manifest.csv")
    manifest.write_text(f"path,subject,fold\n{path.name},P1,2\n")
    return manifest


@pytest.fixture
def measured(monkeypatch):
    """A list that grows whenever a recording is really measured."""
    calls = []
    finish = BeatAnalyzer.finish
    monkeypatch.setattr(BeatAnalyzer, "finish", lambda self: calls.append(1) or finish(self))
    return calls


def test_each_cuff_reading_labels_one_window_beside_it(tmp_path):
    (case,) = load(make_session(tmp_path, "S01", 1, age_years=40, sex="female"))
    labelled = np.isfinite(case.reference[:, 0])
    assert case.reference[labelled, 0].tolist() == [reading.sbp for reading in case.readings]
    assert np.allclose(case.windows.end_s[labelled], [20, 40, 60, 80, 100], atol=10)
    assert (case.subject, case.simulated, case.continuous) == ("S01", True, False)
    assert (case.person.age_years, case.person.female, case.clock_h) == (40, True, 10)


def test_an_arterial_line_labels_every_window_where_it_is_good(tmp_path):
    abp = line(150, 90, seconds=130)
    abp[70 * RATE :] = 0
    (case,) = load(write_signals(tmp_path / "a.csv", abp=abp))
    assert (case.subject, case.fold, case.continuous) == ("P1", "2", True)
    early = (case.windows.end_s >= 10) & (case.windows.end_s <= 70)
    assert np.allclose(case.reference[early, :2], (150, 90), atol=0.5)
    assert np.isnan(case.reference[case.windows.start_s >= 70]).all()
    assert [(m.start_s, m.end_s, round(m.sbp)) for m in case.readings] == [(0, 60, 150)]


def test_a_line_that_is_never_good_for_a_minute_is_no_reference(tmp_path):
    abp = line(100, 92, seconds=130)
    abp[: 20 * RATE] = line(seconds=20)
    with pytest.raises(WorkflowError, match="no good arterial line"):
        load(write_signals(tmp_path / "a.csv", abp=abp))


def test_a_cuff_table_beside_a_file_supplies_its_readings(tmp_path):
    manifest = write_signals(tmp_path / "a.csv")
    (tmp_path / "a.cuff.csv").write_text("start_s,end_s,sbp,dbp\n20,50,121,79\n900,930,99,60\n")
    assert [reading.sbp for reading in load(manifest)[0].readings] == [121]


def test_edits_apply_and_are_noticed_by_the_cache(tmp_path, measured):
    path = make_session(tmp_path, "S01", 1)
    (before,) = load(path)
    load(path)
    assert len(measured) == 1
    with Session.open(path, writable=True) as session:
        editor, ids = Editor(session), [reading.id for reading in session.readings()]
        editor.correct_reading(ids[0], 133, 88)
        editor.reject_readings([ids[1]])
        editor.choose_calibrating({ids[2]: False})
        editor.exclude(70, 80, "cough")
        editor.describe_subject(Subject("S77"))
    (after,) = load(path)
    assert after.subject == "S77"
    assert [r.sbp for r in after.readings] == [133, *(r.sbp for r in before.readings[2:])]
    assert after.withheld == (before.readings[2],)
    assert Fault.EXCLUDED in after.windows.fault
    assert Fault.EXCLUDED not in before.windows.fault


def test_the_cache_notices_new_samples_under_an_old_date(tmp_path, measured):
    path, abp = tmp_path / "a.csv", line(seconds=130)
    (before,) = load(write_signals(path, 1, abp))
    status = path.stat()
    manifest = write_signals(path, 2, abp)
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    (after,) = load(manifest)
    load(manifest)
    assert len(measured) == 2
    assert not np.array_equal(before.windows.features, after.windows.features, equal_nan=True)


def test_a_cache_that_cannot_be_written_stops_nothing(tmp_path, home):
    (home / "cache").write_text("in the way")
    assert len(load(make_session(tmp_path, "S01", 1))) == 1


def test_what_cannot_be_used_is_left_out_with_a_reason(tmp_path):
    make_session(tmp_path, "S01", 1, simulated=False)
    make_session(tmp_path, "S02", 1, simulated=False)
    make_session(tmp_path, "S03", 3, every_s=0)
    (tmp_path / "S04.pulse").write_text("no session")
    (tmp_path / "._S01.pulse").write_text("left by macOS")
    study = load_study([tmp_path], METHOD, jobs=1)
    assert study.subjects == ["S01"]
    for note, reason in zip(study.notes, ("same samples", "no cuff readings", "S04"), strict=True):
        assert reason in note
    with pytest.raises(WorkflowError, match="S04"):
        load(tmp_path / "S01.pulse", tmp_path / "S04.pulse")


def test_a_method_says_which_signal_it_lacks(tmp_path):
    with pytest.raises(WorkflowError, match="lacks a second PPG, which Yen 2021 needs"):
        load(make_session(tmp_path, "S01", 1), method=method_named("yen"))


def test_spellings_of_a_code_are_one_subject_on_one_clock(tmp_path):
    make_session(tmp_path, "S01", 1, name="a", minute=30)
    make_session(tmp_path, "s01 ", 2, name="b", minute=0)
    assert [(c.subject, c.offset_s) for c in load(tmp_path)] == [("S01", 1800), ("S01", 0)]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("path,subject,fold\nraw/é.csv,007,1\n", "utf-8-sig"),
        ("My study\r\n\r\n Subject ;FOLD;Path\r\n007;1,0;raw\\é.csv\r\n;;\r\n", "utf-16"),
    ],
)
def test_a_manifest_is_read_as_people_save_it(tmp_path, text, encoding):
    (tmp_path / "raw").mkdir()
    (tmp_path / "raw" / "é.csv").touch()
    (tmp_path / "m.csv").write_bytes(text.encode(encoding))
    (entry,) = read_manifest(tmp_path / "m.csv")
    assert (entry.path, entry.subject, entry.fold) == (
        (tmp_path / "raw/é.csv").resolve(),
        "007",
        "1",
    )


@pytest.mark.parametrize("fold", ["NaN", "#DIV/0!", "#N/A", "#WERT!", "-"])
def test_a_missing_value_is_no_name_of_a_fold(tmp_path, fold):
    (tmp_path / "m.csv").write_text(f"path,subject,fold\nm.csv,A,{fold}\nm.csv,B,#2\n")
    warnings = []
    assert [e.fold for e in read_manifest(tmp_path / "m.csv", warnings.append)] == [None, "#2"]
    assert f"line 2: '{fold}' is no fold" in warnings[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("path,subject\nm.csv,\n", "line 2: the subject is empty"),
        ("path,subject\ngone.hea,A\n", "line 2: there is no file gone.hea"),
        ("path,subject\n", "lists no recordings"),
        ("file,who\na,b\n", "needs the columns path, subject"),
    ],
)
def test_a_faulty_manifest_says_where(tmp_path, text, message):
    (tmp_path / "m.csv").write_text(text)
    with pytest.raises(EXPECTED_ERRORS, match=message):
        load(tmp_path / "m.csv")


def test_worker_processes_give_the_same_cases_and_can_be_cancelled(tmp_path, home):
    def cancel(share, text):
        raise Cancelled

    parallel = load(make_study(tmp_path, 3), jobs=2)
    shutil.rmtree(home / "cache", ignore_errors=True)
    for ours, theirs in zip(load(tmp_path), parallel, strict=True):
        assert np.array_equal(ours.windows.features, theirs.windows.features, equal_nan=True)
    with pytest.raises(Cancelled):
        load(tmp_path, jobs=2, progress=cancel)


def test_real_clips_are_placed_ten_minutes_apart(data, tmp_path):
    rows = "".join(f"{data / 'mimic1' / f'm0550000{k}.hea'},A\n" for k in (5, 6))
    (tmp_path / "m.csv").write_text(f"path,subject\n{rows}")
    cases = load(tmp_path / "m.csv")
    assert [case.offset_s for case in cases] == [0, 600]
    assert all(len(case.readings) >= 3 for case in cases)


def test_a_cancel_reaches_a_worker_that_is_in_the_middle_of_a_recording():
    def cancel(share, text):
        raise Cancelled

    with relayed(cancel, "") as (_, stop), pytest.raises(Cancelled):
        in_worker = pickle.loads(pickle.dumps(stop))
        for _ in range(6000):
            in_worker(0.5, "")
            time.sleep(0.01)
