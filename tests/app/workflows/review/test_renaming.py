import shutil

import pytest

from pulsebench.acquisition.errors import SessionError
from pulsebench.acquisition.records import Subject
from pulsebench.acquisition.session.session import Session
from pulsebench.app.cli.main import main
from pulsebench.app.edits.editor import Editor
from pulsebench.app.errors import WorkflowError
from pulsebench.app.file_names import with_code
from pulsebench.app.workflows.review.renaming import corrected_path, rename_session
from tests.app.workflows.review.sessions import begin_session, make_session


def names(folder):
    return sorted(path.name for path in folder.iterdir())


@pytest.mark.parametrize(
    ("stem", "code", "wrong", "expected"),
    [
        ("S01_2026-03-28_1405", "S/10", "S01", "S-10_2026-03-28_1405"),
        ("visit_s01", "S02", "S01", "visit_S02"),
        ("S10_rest", "S2", "S1", "S10_rest"),
        ("S01-b_rest", "S01-b", "S01", "S01-b_rest"),
        ("x_2026-03-28", "04", "03", "x_2026-03-28"),
        ("S01", "con", "S01", "con_"),
    ],
)
def test_a_wrong_code_is_replaced_as_a_whole_word(stem, code, wrong, expected):
    assert with_code(stem, code, [wrong]) == expected


def test_the_offered_name_is_unused_and_follows_an_undo(tmp_path, session, editor):
    assert corrected_path(session) is None
    editor.describe_subject(Subject("S02"))
    (tmp_path / "S02.pulse").touch()
    (tmp_path / "S02_2.cuff.csv").touch()
    assert corrected_path(session) == tmp_path / "S02_3.pulse"
    editor.undo()
    assert corrected_path(session) is None


def test_exports_are_named_after_the_corrected_code(tmp_path):
    (tmp_path / "study").mkdir()
    with Session.open(
        make_session(tmp_path / "study" / "S01_rest.pulse"), writable=True
    ) as session:
        Editor(session).describe_subject(Subject("S02"))
    out = tmp_path / "out"
    assert main(["export", str(tmp_path / "study"), "--format", "wfdb", "--out", str(out)]) == 0
    assert list(out.rglob("S02_rest*"))
    assert not list(out.rglob("*S01*"))


def test_the_cuff_file_and_what_a_crash_left_go_along(tmp_path):
    crashed = tmp_path / "crashed"
    crashed.mkdir()
    with begin_session(tmp_path / "a.pulse") as session:
        count = session.sample_count
        for name in ("a.pulse", "a.pulse-wal"):
            shutil.copy(tmp_path / name, crashed)
    (crashed / "a.cuff.csv").touch()
    rename_session(crashed / "a.pulse", crashed / "b.pulse")
    assert names(crashed) == ["b.cuff.csv", "b.pulse"]
    with Session.open(crashed / "b.pulse") as session:
        assert session.sample_count == count


@pytest.mark.parametrize("taken", ["b.pulse", "b.cuff.csv"])
def test_nothing_is_replaced_and_a_refusal_moves_nothing(tmp_path, taken):
    old = make_session(tmp_path / "a.pulse")
    (tmp_path / "a.cuff.csv").touch()
    (tmp_path / taken).write_text("another's")
    with pytest.raises(SessionError, match="already exists"):
        rename_session(old, tmp_path / "b.pulse")
    assert names(tmp_path) == ["a.cuff.csv", "a.pulse", taken]
    assert (tmp_path / taken).read_text() == "another's"


def test_a_session_that_is_in_use_keeps_its_name(tmp_path):
    old, new = tmp_path / "a.pulse", tmp_path / "b.pulse"
    with begin_session(old):
        with pytest.raises(SessionError, match="another window"):
            rename_session(old, new)
        reader = Session.open(old)
    with reader, pytest.raises(WorkflowError, match="another program"):
        rename_session(old, new)
    assert not new.exists()
    assert old.exists()
