from pathlib import Path

import pytest
from numpy.testing import assert_array_equal

from pulsebench.acquisition.session.session import Session
from pulsebench.app.errors import WorkflowError
from pulsebench.app.workflows.files.batch_import import plan_imports, recordings_among
from pulsebench.app.workflows.files.subject_codes import subject_codes
from tests.acquisition.formats import program_files as made
from tests.app.workflows.files.making import run


@pytest.mark.parametrize(
    ("names", "pattern", "codes"),
    [
        ("S01_rest.csv S01_run.csv rest_S02.csv", None, "S01 S01 S02"),
        ("sub-a1_task-x_physio.tsv.gz 2026-03-14_P7b.txt", None, "a1 P7"),
        ("lab_A7_rest.txt lab_A7_run.txt lab_B2_rest.txt", None, "A7 A7 B2"),
        ("AB-rest.txt AB-run.txt CD-rest.txt", None, "AB AB CD"),
        ("A7/BVP.csv B2/BVP.csv", None, "A7 B2"),
        ("P03/S1.csv P03/S2.csv", None, "P03 P03"),
        ("100.hea 101.hea", None, "100 101"),
        ("Иван1_a.csv Пётр2_a.csv", None, "Иван1 Пётр2"),
        ("rest_07.csv run_07.csv other.csv", "*_{subject}", "07 07 "),
        ("a/x/1.csv b/x/1.csv", "{subject}\\x\\*.csv", "a b"),
    ],
)
def test_subject_codes(names, pattern, codes):
    paths = [Path("/raw", name) for name in names.split()]
    assert subject_codes(paths, pattern) == codes.split(" ")


def test_a_pattern_must_say_where_the_code_is():
    with pytest.raises(WorkflowError, match="once, where the code stands"):
        subject_codes([Path("a.csv")], "*_rest")


def test_files_of_one_name_get_sessions_of_their_own(tmp_path):
    planned = plan_imports([Path("a/x.csv"), Path("b/X.csv")], ["S1", "S1"], tmp_path)
    assert [each.out.name for each in planned] == ["S1_x.pulse", "S1_X_2.pulse"]


def test_a_recording_of_several_files_counts_once():
    folder = Path(__file__).parents[3] / "samples" / "export-1"
    assert recordings_among([folder / "S01.dat", folder / "S01.hea", folder / "signals.json"]) == [
        folder / "S01.hea"
    ]


def test_a_bad_file_costs_only_itself_and_a_second_run_adds_nothing_twice(tmp_path, capsys):
    raw, study = tmp_path / "raw", tmp_path / "study"
    raw.mkdir()
    (raw / "S01_rest.txt").write_text(made.labchart())
    (raw / "S01_rest.cuff.csv").write_text("start_s,end_s,sbp,dbp\n0,1,120,80\n")
    (raw / "S02_rest.txt").write_text("a letter")
    (raw / "S03_rest.txt").write_text(made.biopac())
    assert run("import", raw / "*.txt", "--out", study, "--dry-run") == 0
    assert "S02_rest.txt: subject S02" in capsys.readouterr().out and not study.exists()
    assert run("import", raw, "--out", study, "--ecg", "none") == 1
    said = capsys.readouterr()
    assert "2 of 3 recordings, from 2 subjects" in said.out and "S02_rest.txt holds no" in said.err
    with Session.open(study / "S01_rest.pulse") as session:
        assert (session.subject.code, len(session.readings())) == ("S01", 1)
        assert [channel.role for channel in session.info.channels] == ["other", "ppg"]
        assert_array_equal(session.read(0, 200), made.WAVES)
    (raw / "S02_rest.txt").write_text(made.empatica())
    run("import", raw, "--out", study)
    assert sorted(path.stem for path in study.iterdir()) == ["S01_rest", "S02_rest", "S03_rest"]
