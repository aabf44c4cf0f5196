import pytest

from pulsebench.acquisition.session.session import Session
from pulsebench.app.edits.corrections import corrections_of
from pulsebench.app.edits.editor import Editor
from pulsebench.app.recordings.cuff_placement import failed_attempts
from tests.app.workflows.files.making import plain_session, run

LOG = "end_s,sbp,dbp\n900,130,80\n80,122,80\n70,0,0\n60,121,80\n40,120,80\n-500,0,0\n"


@pytest.fixture
def paths(tmp_path):
    (tmp_path / "log.csv").write_text(LOG)
    return plain_session(tmp_path / "s.pulse"), tmp_path / "log.csv"


def calibrating(path):
    with Session.open(path) as session:
        return corrections_of(session).calibrating


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ((), [True] * 3),
        (("--calibrate", "first"), [True, False, False]),
        (("--calibrate", "none"), [False] * 3),
        (("--calibrate", "first", "--dry-run"), []),
    ],
)
def test_the_flag_says_which_readings_calibrate(paths, flags, expected):
    assert run("import-cuff", *paths, *flags) == 0
    assert calibrating(paths[0]) == expected


def test_importing_again_changes_the_choice_only_if_asked_and_only_for_that_file(paths):
    with Session.open(paths[0], writable=True) as session:
        Editor(session).add_reading("118/76", 30)
    for flags, expected in (
        (("--calibrate", "none"), [True, False, False, False]),
        (("--offset", 2), [True, False, False, False]),
        (("--offset", 2, "--calibrate", "first"), [True, True, False, False]),
        (("--calibrate", "all"), [True] * 4),
    ):
        assert run("import-cuff", *paths, *flags) == 0
        assert calibrating(paths[0]) == expected
    with Session.open(paths[0]) as session:
        assert failed_attempts(session) == 1
