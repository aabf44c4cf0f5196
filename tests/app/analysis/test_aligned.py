"""A role that the first source lacks comes from a later one, through its alignment."""

from dataclasses import replace

import numpy as np
import pytest

from pulsebench.acquisition.alignment import Alignment
from pulsebench.acquisition.errors import ImpossibleValueError
from pulsebench.acquisition.records import CuffReading
from pulsebench.acquisition.session.session import Session
from pulsebench.acquisition.stream import Channel, Role, StreamInfo
from pulsebench.app.analysis.aligned import analysed_signals, arrival_is_relative
from pulsebench.app.analysis.stages import StagedAnalysis
from pulsebench.app.edits.audit import audit_trail
from pulsebench.app.edits.corrections import Corrections
from pulsebench.app.edits.editor import Editor
from pulsebench.app.errors import WorkflowError
from tests.sources import HOLTER, InMemory, holter, pulse_session, sampled, three_sources


@pytest.fixture
def session(tmp_path):
    with Session.open(three_sources(tmp_path / "S01.pulse"), writable=True) as session:
        yield session


def beats_of(source, corrections):
    return StagedAnalysis(source).beat_store(corrections).between(corrections.marks, 2, 40)


@pytest.mark.parametrize(("ppg_hz", "ecg_hz"), [(64, 500), (500, 200)])
def test_two_clocks_give_the_beats_of_one(tmp_path, ppg_hz, ecg_hz):
    info = StreamInfo(500, (Channel("E", Role.ECG), Channel("P", Role.PPG)), "")
    together = InMemory(info, np.column_stack([sampled(0, 500), sampled(1, 500)]))
    with Session.open(pulse_session(tmp_path / "a.pulse", ppg_hz), writable=True) as session:
        editor = Editor(session)
        editor.add_source(holter(ecg_hz))
        found = beats_of(session, editor.corrections)
        true = beats_of(together, Corrections(session.subject))
    assert len(true) > 30
    np.testing.assert_allclose(found["r_s"], true["r_s"], atol=0.002)
    np.testing.assert_allclose(found["pat_slope_ms"], true["pat_slope_ms"], atol=4)


def test_no_value_depends_on_the_pieces_and_a_gap_stays_one(session):
    signals = analysed_signals(session, Editor(session).corrections)
    whole = signals.read(-5, 10**6)
    pieces = [signals.read(first, first + 777) for first in range(0, len(whole) + 777, 777)]
    np.testing.assert_array_equal(np.concatenate(pieces), whole)
    np.testing.assert_array_equal(whole[::2, 1], session.read(0, 10**6)[:, 0])
    missing_s = np.flatnonzero(np.isnan(whole[:, 0])) / signals.info.rate_hz
    assert missing_s[[0, -1]] == pytest.approx(HOLTER.to_session(np.array([50, 51])), abs=0.04)


def test_kept_beats_and_edited_marks_follow_the_alignment(session):
    editor = Editor(session)
    doomed_s = beats_of(session, editor.corrections)["r_s"][10]
    editor.edit_mark("r", doomed_s, None)
    before = beats_of(session, editor.corrections)["r_s"]
    editor.align_source(2, replace(HOLTER, offset_s=HOLTER.offset_s - 0.1))
    np.testing.assert_allclose(
        beats_of(session, editor.corrections)["r_s"], before - 0.1, atol=1e-3
    )
    assert np.nanmin(abs(before - doomed_s)) > 0.3
    editor.undo()
    np.testing.assert_array_equal(beats_of(session, editor.corrections)["r_s"], before)
    assert arrival_is_relative(session, editor.corrections)
    editor.include_source(2, False)
    assert np.isnan(beats_of(session, editor.corrections)["r_s"]).all()
    assert not arrival_is_relative(session, editor.corrections)


def test_markers_and_readings_move_with_their_source_and_keep_their_corrections(session):
    editor = Editor(session)
    (event,), (reading,) = editor.corrections.events, editor.corrections.readings
    assert (event.start_s, reading.end_s) == (15.5, 25.5)
    editor.correct_reading(reading.id, 119, 76, shift_s=2)
    editor.change_event(event.id, "Off", event.start_s, event.end_s)
    editor.align_source(3, Alignment(8.5))
    (event,), (reading,) = editor.corrections.events, editor.corrections.readings
    assert (event.label, event.start_s, reading.sbp, reading.end_s) == ("Off", 18.5, 119, 30.5)
    editor.align_source(3, Alignment(-25))
    assert not editor.corrections.events and not editor.corrections.readings


def test_a_reading_that_was_also_typed_counts_once(session):
    typed = session.add_reading(CuffReading(10, 40, 118, 76))
    assert Editor(session).corrections.readings == [typed]


def test_undoing_the_adding_leaves_a_source_out_and_keeps_it(session):
    editor = Editor(session)
    editor.undo()
    assert [state.included for state in editor.corrections.sources] == [True, False]
    assert not editor.corrections.readings and len(session.source(3).beats()) == 200
    editor.include_source(3, True)
    assert editor.corrections.readings[0].end_s == 25.5
    assert [line.action for line in audit_trail(editor.history, editor.corrections)] == [
        *("Add source 2", "Add source 3", "Undo: Add source 3", "Restore source 3")
    ]


def test_impossible_edits_are_refused(session):
    editor = Editor(session)
    with pytest.raises(ImpossibleValueError, match="offset of nan"):
        Alignment(float("nan"))
    with pytest.raises(WorkflowError, match="no further source 1"):
        editor.align_source(1, Alignment(1))
    with pytest.raises(WorkflowError, match="must end after"):
        editor.calibrate_on([(20, 10)])
    editor.calibrate_on([(30, 50), (0, 20)])
    assert editor.corrections.calibration_spans == ((0, 20), (30, 50))
    editor.undo()
    assert editor.corrections.calibration_spans is None
