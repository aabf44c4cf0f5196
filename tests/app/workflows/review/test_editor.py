import json
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pulsebench.acquisition.errors import ImpossibleValueError, SessionError
from pulsebench.acquisition.records import CuffReading, Event, Subject
from pulsebench.acquisition.references import OCCLUSION_RECOVERY_S, occlusion
from pulsebench.acquisition.session.session import Session
from pulsebench.app.analysis.analysis import analyse
from pulsebench.app.analysis.estimation import agreement
from pulsebench.app.api import open_recording
from pulsebench.app.cli.main import main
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
    lambda e: e.add_reading("131/83 70", 100),
    lambda e: e.change_event(2, "Sneezed", 52, 52),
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
    assert [
        item.original for item in editor.corrections.reviewed if item.original.id > 0
    ] == before[0]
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


def test_events_are_changed_and_readings_added_for_every_reader(session, editor, tmp_path, capsys):
    editor.change_event(2, "Sneezed", 70, 70)
    editor.remove_event(1)
    editor.add_reading("131/83", 50)
    added = next(reading for reading in editor.corrections.readings if reading.id < 0)
    editor.correct_reading(added.id, 133, 83)
    assert [line.action for line in audit_trail(editor.history, editor.corrections)] == [
        *("Change event", "Delete event", "Add reading", "Correct reading")
    ]
    assert [event.label for event in session.events()] == ["Rest", "Coughed"]
    assert len(session.readings()) == 3
    assert main(["info", str(session.path), "--json"]) == 0
    facts = json.loads(capsys.readouterr().out)
    assert [(event["start_s"], event["label"]) for event in facts["events"]] == [(70, "Sneezed")]
    assert 133 in [reading["sbp"] for reading in facts["cuff_readings"]]
    with open_recording(session.path) as recording:
        assert set(recording.events()["label"]) == {"Sneezed", "cable unplugged"}
        estimates = recording.analyze().estimates
    assert estimates["calibration_age_s"][estimates["end_s"] == 60] == 10
    out = tmp_path / "out"
    assert main(["export", str(session.path), "--format", "csv", "--out", str(out)]) == 0
    events = (out / "events.csv").read_text()
    assert ("Sneezed" in events, "Coughed" in events, "Rest" in events) == (True, False, False)
    assert ",133" in (out / "cuff.csv").read_text()


def test_entries_made_after_the_last_sample_are_exported(session, tmp_path):
    late_s = session.duration_s + 60
    session.add_event(Event(late_s, late_s, "Fainted"))
    session.add_reading(CuffReading(late_s - 30, late_s, 87, 52))
    out = tmp_path / "out"
    assert main(["export", str(session.path), "--format", "csv", "--out", str(out)]) == 0
    assert "Fainted" in (out / "events.csv").read_text()
    assert ",87" in (out / "cuff.csv").read_text()


@pytest.mark.parametrize(
    "edit", [lambda e: e.remove_event(1), lambda e: e.add_reading("120/80", 9)]
)
def test_only_an_edit_that_needs_format_2_raises_it_and_recovery_keeps_it(tmp_path, edit):
    def format_of(path):
        return int.from_bytes(path.read_bytes()[60:64])

    path, copy = make_session(tmp_path / "a.pulse"), tmp_path / "b.pulse"
    with Session.open(path, writable=True) as session:
        Editor(session).reject_readings([1])
        assert format_of(path) == 1
        edit(editor := Editor(session))
    assert main(["recover", str(path), "--out", str(copy)]) == 0
    assert format_of(path) == format_of(copy) == 2
    with Session.open(copy) as session:
        assert corrections_of(session) == editor.corrections


def test_a_mistyped_reading_gives_dashes_and_no_better_score(session, editor, model):
    editor.add_reading("220/80", 60)
    analysis = analyse(session, model)
    estimates, after = analysis.estimates, analysis.readings[2]
    assert np.nanmax(estimates["sbp_high"] - estimates["sbp"]) <= 60
    assert estimates["status"][estimates["end_s"] == 65] == b"too_uncertain"
    assert (after.error, after.estimate["status"]) == (None, b"too_uncertain")
    answered = [item for item in analysis.readings if item.calibrated]
    assert agreement(analysis.readings).count > len(answered)
