"""A subject's own slopes: from the command line and Review to their next recording."""

import shutil

import pytest

from pulsebench.acquisition.records import Subject
from pulsebench.acquisition.session.session import Session
from pulsebench.app.analysis.analysis import analyse
from pulsebench.app.analysis.catalog import resolve_model
from pulsebench.app.analysis.personal import estimator_for, personal_caution, personal_path
from pulsebench.app.cli.main import main
from pulsebench.app.edits.editor import Editor
from tests.app.ui.acting import main_window, until
from tests.app.ui.review.desk import open_desk
from tests.continuous_pressure import reference_session


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    return reference_session(tmp_path_factory.mktemp("personal") / "S01.pulse", "channel")


@pytest.fixture
def session(recorded, tmp_path):
    return shutil.copy(recorded, tmp_path / "S01.pulse")


@pytest.fixture
def kept(session):
    assert main(["personalise", str(session)]) == 0
    return personal_path(session.parent, "S01")


def test_kept_slopes_are_personal_from_the_first_reading(session, kept):
    with Session.open(session) as opened:
        borrowed, own = (analyse(opened, resolve_model(name)) for name in ("default", str(kept)))
        assert "learnt from this session" in personal_caution(own.model, opened, "s01")
        assert "slopes of S01, not S02" in personal_caution(own.model, opened, "S02")
        assert not personal_caution(borrowed.model, opened, "S01")
    assert set(borrowed.estimates["slopes"]) == {b"", b"borrowed"}
    assert set(own.estimates["slopes"]) == {b"", b"personal"}


def test_they_are_used_for_that_subject_and_that_estimator_alone(kept, tmp_path):
    assert estimator_for("s01", "default", tmp_path) == str(kept)
    assert estimator_for("S02", "default", tmp_path) == "default"
    assert estimator_for("S02", str(kept), tmp_path) == "default"
    assert estimator_for("S01", "ptt-log", tmp_path) == "ptt-log"
    kept.write_bytes(b"damaged")
    assert estimator_for("S01", "default", tmp_path) == "default"


def test_a_session_counts_once_however_often_it_is_given(session, kept):
    before = kept.read_bytes()
    assert main(["personalise", str(session), str(session), "--model", str(kept)]) == 0
    assert kept.read_bytes() == before


def test_two_people_and_readings_that_teach_nothing_are_refused(session, tmp_path, capsys):
    other = shutil.copy(session, tmp_path / "other.pulse")
    with Session.open(other, writable=True) as opened:
        Editor(opened).describe_subject(Subject("S02"))
    assert main(["personalise", str(session), str(other)]) == 1
    assert "is of S02" in capsys.readouterr().err
    assert main(["personalise", str(session), "--model", "ptt-log"]) == 1
    assert "no slopes to keep" in capsys.readouterr().err
    assert not (tmp_path / "models").exists()


def test_review_keeps_them(qtbot, session, tmp_path):
    with open_desk(qtbot) as desk:
        desk.context.choose_study(tmp_path)
        desk.open(session)
        button = desk.page.side.estimators[0]
        button.list_choices()
        with qtbot.waitSignal(desk.view.said, timeout=60_000):
            button.menu().actions()[-1].trigger()
        desk.review.choose(0, str(personal_path(tmp_path, "S01")))
        desk.settle()
        assert "learnt from this session" in desk.review.problem


def test_record_takes_them_up_by_the_subjects_code(qtbot, kept, tmp_path):
    with main_window(qtbot) as window:
        window.context.choose_study(tmp_path)
        setup = window.record.setup
        for code, name in (("S01", str(kept)), ("S011", "default")):
            setup.code.setText(code)
            assert window.record.controller.model_name == name
            until(qtbot, lambda name=name: setup.models.currentData() == name)
        assert window.context.settings.model == "default"
