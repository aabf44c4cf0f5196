import json
import shutil
from pathlib import Path

import pytest

from pulsebench.app.cli.main import main
from pulsebench.app.errors import WorkflowError
from pulsebench.app.recordings.left_out import FILE_NAME, leave_out, put_back
from pulsebench.app.workflows.review.renaming import rename_session
from pulsebench.app.workflows.study.datasets import load_study
from pulsebench.models.estimators.modelfile import load_model
from pulsebench.models.estimators.registry import method_named
from tests.app.workflows.study.studies import make_session, make_study

SAMPLE = Path(__file__).parents[3] / "samples" / "left-out-1.json"


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.setenv("PULSEBENCH_JOBS", "1")
    return make_study(tmp_path / "study", 3)


def load(*paths):
    return load_study(paths, method_named("heravi"))


def test_a_session_stays_out_however_it_is_reached_until_it_is_put_back(study):
    shutil.copy(SAMPLE, study / FILE_NAME)
    for paths in ([study], [study.parent], sorted(study.glob("*.pulse"))):
        assert load(*paths).subjects == ["S01", "S03"]
    with pytest.raises(WorkflowError, match="The sensor came loose"):
        load(study / "S02.pulse")
    put_back(study.parent, study / "S02.pulse")
    assert load(study).subjects == ["S01", "S02", "S03"]


def test_the_commands_name_it_with_its_reason(study, tmp_path, capsys):
    make_session(study, "S04", 4)
    leave_out(study, study / "S03.pulse", "Talked <b>throughout</b>")
    for command, out in (("train", "lab.pbmodel"), ("evaluate", "report")):
        assert not main([command, str(study), "--method", "heravi", "--out", str(tmp_path / out)])
        assert "S03.pulse is left out by choice: Talked" in capsys.readouterr().err
    assert load_model(tmp_path / "lab.pbmodel").card["training_subjects"] == ["S01", "S02", "S04"]
    page = (tmp_path / "report" / "report.html").read_text("utf-8")
    assert "S03.pulse</b>: Talked &lt;b&gt;throughout" in page
    stored = json.loads((tmp_path / "report" / "report.json").read_text("utf-8"))["study"]
    assert (stored["subjects"], stored["left_out"][0]["path"]) == (3, "S03.pulse")


def test_the_list_follows_a_rename_and_warns_of_one_that_it_could_not(study):
    leave_out(study, study / "S01.pulse", "Pilot")
    rename_session(study / "S01.pulse", study / "P01.pulse")
    assert load(study).subjects == ["S02", "S03"]
    (study / "P01.pulse").rename(study / "other.pulse")
    assert "P01.pulse, which is no longer there" in load(study).notes[0]


@pytest.mark.parametrize("text", ["", "[]", '{"version": 1, "left_out": [{"path": "S01.pulse"}]}'])
def test_a_damaged_list_is_neither_ignored_nor_replaced(tmp_path, text):
    (tmp_path / FILE_NAME).write_text(text)
    (tmp_path / "S01.pulse").touch()
    for work in (lambda: load(tmp_path), lambda: leave_out(tmp_path, tmp_path / "S01.pulse", "x")):
        with pytest.raises(WorkflowError, match=FILE_NAME):
            work()
    assert (tmp_path / FILE_NAME).read_text() == text


def test_train_warns_of_a_subject_in_two_folds(study, capsys):
    manifest = study / "list.csv"
    manifest.write_text("path,subject,fold\nS01.pulse,A,1\nS02.pulse,A,2\nS03.pulse,B,2\n")
    main(["train", str(manifest), "--method", "heravi", "--out", str(study / "lab.pbmodel")])
    assert "puts A in more than one fold" in capsys.readouterr().err
