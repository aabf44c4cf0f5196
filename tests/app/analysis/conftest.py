import pytest

from pulsebench.acquisition.session.session import Session
from pulsebench.app.analysis.catalog import resolve_model
from pulsebench.app.edits.editor import Editor
from tests.app.workflows.review.sessions import make_session


@pytest.fixture
def session(tmp_path):
    with Session.open(make_session(tmp_path / "S01.pulse"), writable=True) as opened:
        yield opened


@pytest.fixture
def editor(session):
    return Editor(session)


@pytest.fixture(scope="module")
def model():
    return resolve_model("default")
