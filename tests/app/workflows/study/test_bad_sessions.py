"""One bad session stops nothing, and is named."""

import pytest

from pulsebench.acquisition.errors import SessionError
from pulsebench.acquisition.session.session import Session
from pulsebench.app.errors import WorkflowError
from pulsebench.app.workflows.study.datasets import load_study
from pulsebench.app.workflows.study.survey import StudySurvey
from pulsebench.models.estimators.registry import method_named
from tests.app.workflows.study.studies import make_study

METHOD = method_named("heravi")


@pytest.fixture(params=[SessionError, ZeroDivisionError])
def error(request):
    return request.param("a chunk is broken")


@pytest.fixture(params=["readings", "read"], ids=["on opening", "in the samples"])
def study(request, error, tmp_path, monkeypatch):
    make_study(tmp_path, 3, seconds=60)
    sound = getattr(Session, request.param)

    def failing(session, *arguments):
        if session.path.stem == "S02":
            raise error
        return sound(session, *arguments)

    monkeypatch.setattr(Session, request.param, failing)
    return tmp_path


def test_a_folder_or_a_manifest_goes_on_without_it(study):
    (study / "list.csv").write_text("path,subject\nS01.pulse,S01\nS02.pulse,S02\nS03.pulse,S03\n")
    for path in (study, study / "list.csv"):
        loaded = load_study([path], METHOD, jobs=1)
        (note,) = loaded.notes
        assert loaded.subjects == ["S01", "S03"]
        assert "S02.pulse is left out" in note
        assert "a chunk is broken" in note


def test_the_table_shows_it_among_the_others(study):
    survey = StudySurvey(study, METHOD)
    survey.update()
    assert ["chunk is broken" in row.problem for row in survey.rows] == [False, True, False]
    assert len(survey.cases) == 2


def test_named_by_itself_it_is_an_error(study):
    with pytest.raises(WorkflowError, match="a chunk is broken"):
        load_study([study / "S01.pulse", study / "S02.pulse"], METHOD, jobs=1)
