import json
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pulsebench.acquisition.errors import ImpossibleValueError, SessionError
from pulsebench.acquisition.records import Subject
from pulsebench.acquisition.references import OCCLUSION_RECOVERY_S, occlusion
from pulsebench.acquisition.session.session import Session
from pulsebench.app.edits.audit import audit_trail
from pulsebench.app.edits.corrections import MarkEdit, corrections_of
from pulsebench.app.edits.editor import Editor
from pulsebench.app.errors import WorkflowError
from tests.app.workflows.review.sessions import READING_ENDS_S, make_session

SAMPLE = Path(__file__).parents[3] / "samples" / "journal-1.json"
EDITS = [
    lambda e: e.edit_mark("r", 10.0, 10.02),
    lambda e: e.exclude(40, 50, "Talking"),
    lambda e: e.note(61, "=1+1 <b>Кашель</b>"),
    lambda e: e.correct_reading(1, 118, 79, shift_s=2),
    lambda e: e.shift_readings([1, 2, 3], -4),
    lambda e: e.reject_readings([2]),
    lambda e: e.choose_calibrating({1: False}),
    lambda e: e.override(ppg_inverted=True, mains_hz=60),
    lambda e: e.describe_subject(Subject("S99", age_years=41)),
]


@pytest.mark.parametrize("edit", EDITS)
def test_an_edit_is_saved_and_can_be_undone_and_redone_after_reopening(tmp_path, edit):
    path = make_session(tmp_path / "a.pulse")

    def reopened(act):
        with Session.open(path, writable=True) as session:
            act(Editor(session))
        with Session.open(path) as session:
            return corrections_of(session)

    before, after = reopened(lambda _: None), reopened(edit)
    assert after != before
    assert reopened(Editor.undo) == before
    assert reopened(Editor.redo) == after


@settings(max_examples=15)
@given(st.lists(st.sampled_from([*EDITS, *[Editor.undo, Editor.redo] * 4]), max_size=14))
def test_undo_and_redo_walk_through_the_states_that_there_were(tmp_path_factory, steps):
    path = make_session(tmp_path_factory.mktemp("walk") / "a.pulse")
    with Session.open(path, writable=True) as session:
        editor = Editor(session)
        states, place = [editor.corrections], 0
        for step in steps:
            step(editor)
            if step is Editor.undo:
                place = max(place - 1, 0)
            elif step is Editor.redo:
                place = min(place + 1, len(states) - 1)
            elif editor.corrections != states[place]:
                states, place = [*states[: place + 1], editor.corrections], place + 1
            assert corrections_of(session) == states[place]


def test_the_first_format_of_the_journal_is_still_read(session):
    for kind, body in json.loads(SAMPLE.read_text("utf-8")):
        session.add_to_journal(kind, body)
    found = corrections_of(session)
    assert found.marks == (MarkEdit("r", 12.5, 12.52), MarkEdit("pulse", 20.1, None))
    assert found.excluded == ((40, 50),)
    assert [note.text for note in found.notes] == ["Кашель"]
    assert [r.sbp for r in found.readings] == [118, 124]
    assert found.calibrating == [True, False]
    assert (found.overrides, found.subject.code) == ({"mains_hz": 60}, "S02")


def test_what_was_recorded_stays_as_it_was(session, editor):
    before = session.readings(), session.subject
    for edit in EDITS:
        edit(editor)
    assert (session.readings(), session.subject) == before
    assert [item.original for item in editor.corrections.reviewed] == before[0]
    first = editor.corrections.readings[0]
    assert (first.start_s, first.end_s, first.sbp, first.dbp) == (13, 28, 118, 79)


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (lambda e: e.correct_reading(1, 80, 120), "above diastolic"),
        (lambda e: e.correct_reading(9, 120, 80), "no cuff reading 9"),
        (lambda e: e.shift_readings([1], float("nan")), "cannot start"),
        (lambda e: e.exclude(10, 20, "  "), "Give a reason"),
        (lambda e: e.exclude(20, 10, "Talking"), "covers none"),
        (lambda e: e.note(151, "late"), "outside the recording"),
        (lambda e: e.note(5, ""), "empty"),
        (lambda e: e.remove_note(5), "no note 5"),
        (lambda e: e.edit_mark("q", None, 5), "no mark 'q'"),
        (lambda e: e.override(mains_hz=55), "55"),
    ],
)
def test_a_wrong_edit_is_explained_and_not_stored(session, editor, edit, words):
    with pytest.raises((WorkflowError, ImpossibleValueError), match=words):
        edit(editor)
    assert session.journal() == []


def test_an_edit_that_changes_nothing_is_not_stored(session, editor):
    editor.correct_reading(1, 120, 80)
    editor.override(mains_hz=None)
    editor.undo()
    editor.redo()
    assert session.journal() == []


def test_notes_and_exclusions_can_be_changed_and_removed(editor):
    editor.note(5, "one")
    editor.note(9, "two")
    editor.exclude(-5, 20, "Talking")
    one, two = editor.corrections.notes
    editor.note(6, "first", one.id)
    editor.remove_note(two.id)
    assert [(n.time_s, n.text) for n in editor.corrections.notes] == [(6, "first")]
    assert editor.corrections.excluded == ((0, 20),)
    editor.remove_exclusion(editor.corrections.exclusions[0].id)
    assert editor.corrections.excluded == ()


def test_a_cuff_on_the_sensors_arm_excludes_each_inflation_once(tmp_path):
    subject = Subject("S01", cuff_arm="left", ppg_arm="left")
    with Session.open(make_session(tmp_path / "a.pulse", subject), writable=True) as session:
        session.add_event(occlusion(15, 30))
        editor = Editor(session)
        editor.reject_readings([2])
        spans = tuple((end - 15, end + OCCLUSION_RECOVERY_S) for end in READING_ENDS_S)
        assert editor.corrections.excluded == spans
        editor.describe_subject(replace(subject, ppg_arm="right"))
        assert editor.corrections.excluded == ()


def test_the_audit_trail_keeps_times_old_values_and_undone_edits(editor):
    began = datetime.now(UTC)
    editor.edit_mark("r", 65.25, 65.3)
    editor.correct_reading(1, 118, 80)
    editor.undo()
    lines = audit_trail(editor.history, editor.corrections)
    assert [(a.action, a.old, a.new, a.time_s, a.in_force) for a in lines] == [
        ("Move R peak", "1:05.250", "1:05.300", 65.3, True),
        ("Correct reading", "SBP 120 mmHg", "SBP 118 mmHg", 30, False),
        ("Undo: Correct reading", "SBP 118 mmHg", "SBP 120 mmHg", 30, True),
    ]
    assert all(began <= line.made_at <= datetime.now(UTC) for line in lines)


def test_every_kind_of_entry_has_words_and_others_entries_are_not_undone(session, editor):
    for edit in EDITS:
        edit(editor)
    session.add_to_journal("cuff_import", {"offset_s": 0})
    editor.reload()
    *edits, last = audit_trail(editor.history, editor.corrections)
    assert all(line.new and "_" not in line.action + line.old + line.new for line in edits)
    assert last.action == "Cuff import"
    editor.undo()
    assert editor.corrections.subject.code == "S01"


def test_an_unreadable_edit_is_reported_as_damage(session):
    session.add_to_journal("note", {"changes": [{"key": 1, "old": None, "new": {"odd": 1}}]})
    with pytest.raises(SessionError, match="edits are unreadable"):
        corrections_of(session)
