import shutil

import pytest

from pulsebench.acquisition.session.session import Session
from pulsebench.app.analysis.analysis import analyse
from pulsebench.app.analysis.catalog import resolve_model
from tests.app.ui.review.desk import open_desk
from tests.app.workflows.review.sessions import make_session


@pytest.fixture(scope="session")
def analysed(tmp_path_factory):
    path = make_session(tmp_path_factory.mktemp("review") / "S01.pulse")
    with Session.open(path, writable=True) as session:
        analyse(session, resolve_model("default"))
    return path


@pytest.fixture
def empty(qtbot):
    with open_desk(qtbot) as desk:
        yield desk


@pytest.fixture
def desk(empty, analysed, tmp_path):
    empty.open(shutil.copy(analysed, tmp_path / "S01.pulse"))
    return empty
