from dataclasses import replace

import numpy as np
import pytest

from pulsebench.acquisition.errors import SessionError
from pulsebench.acquisition.records import CuffReading
from pulsebench.acquisition.session.results import LIVE
from pulsebench.acquisition.session.session import Session
from pulsebench.app.analysis import cache
from pulsebench.app.analysis.analysis import analyse
from pulsebench.app.analysis.beat_store import BeatStore
from pulsebench.app.analysis.edited_marks import PULSE_FIELDS, REACH_S, apply_edits, misplacement
from pulsebench.app.analysis.estimation import agreement, live_estimation
from pulsebench.app.analysis.stages import StagedAnalysis
from pulsebench.app.edits.corrections import MarkEdit
from pulsebench.models.estimators.tables import blank_estimates
from pulsebench.models.progress import Cancelled
from pulsebench.models.signal.beats import blank_beats
from pulsebench.models.signal.inputs import SettingsHistory


def same(first, second):
    for name in first.dtype.names:
        np.testing.assert_array_equal(first[name], second[name], err_msg=name)


def beat_after(analysis, time_s):
    return analysis.beats[np.searchsorted(analysis.beats["time_s"], time_s)]


def forget_results(session):
    for result in session.results.all():
        session.results.drop(result.id)


def test_a_stored_analysis_is_used_without_reading_a_sample(session, model, monkeypatch):
    first = analyse(session, model)
    stored = session.results.all()
    monkeypatch.setattr(Session, "read", None)
    second = analyse(session, model)
    same(first.beats, second.beats)
    same(first.estimates, second.estimates)
    assert [r.error for r in first.readings] == [r.error for r in second.readings]
    assert first.settings == second.settings
    assert session.results.all() == stored
    assert (stored[-1].model, stored[-1].details["digest"]) == (model.name, model.digest)


def test_other_code_or_other_weights_analyse_afresh(session, model, monkeypatch):
    analyse(session, model)
    old = {result.id for result in session.results.all()}
    monkeypatch.setattr(cache, "code_digest", lambda: "a later version")
    first = analyse(session, model)
    assert len(session.results.all()) == 3
    assert old.isdisjoint(result.id for result in session.results.all())
    wider = replace(model, card={"intervals": {"calibrated": [3, 3]}})
    assert (
        np.nanmax(analyse(session, wider).estimates["sbp_high"] - first.estimates["sbp_high"]) > 9
    )


def test_a_read_only_session_is_analysed_and_left_untouched(session, model):
    session.close()
    before = session.path.read_bytes()
    with Session.open(session.path) as reader:
        assert np.isfinite(analyse(reader, model).estimates["sbp"]).any()
    assert session.path.read_bytes() == before


def test_an_analysis_that_cannot_be_stored_is_still_given(session, model, monkeypatch):
    def full(*_):
        raise SessionError("the disk is full")

    monkeypatch.setattr(session.results, "append", full)
    assert len(analyse(session, model).beats) > 100
    assert session.results.all() == []


def test_a_cancelled_analysis_stores_nothing(session, model):
    def cancel(share, text):
        raise Cancelled

    with pytest.raises(Cancelled):
        analyse(session, model, progress=cancel)
    assert session.results.all() == []


def test_a_moved_r_peak_changes_its_own_measures_and_no_distant_ones(session, editor, model):
    before = analyse(session, model)
    old = beat_after(before, 80)
    editor.edit_mark("r", old["r_s"], old["r_s"] + 0.03)
    after = analyse(session, model)
    new = beat_after(after, 80)
    assert new["edited"]
    assert new["pat_foot_ms"] == pytest.approx(old["pat_foot_ms"] - 30, abs=0.01)
    assert new["interval_s"] == pytest.approx(old["interval_s"] + 0.03, abs=1e-4)
    far = np.abs(before.beats["time_s"] - 80) > 6
    same(before.beats[far], after.beats[far])
    editor.undo()
    same(before.estimates, analyse(session, model).estimates)


def test_features_and_estimates_follow_the_marks(session, editor, model):
    before = analyse(session, model)
    for r_s in before.beats["r_s"][(before.beats["r_s"] > 76) & (before.beats["r_s"] < 99)]:
        editor.edit_mark("r", r_s, r_s + 0.04)
    after = analyse(session, model)
    early, later = before.estimates["end_s"] <= 70, before.estimates["end_s"] == 95
    same(before.estimates[early], after.estimates[early])
    assert not np.allclose(
        after.windows.features[later], before.windows.features[later], equal_nan=True
    )
    assert after.estimates["sbp"][later] != before.estimates["sbp"][later]


def test_deleted_marks_go_and_added_ones_are_paired_and_measured(session, editor, model):
    old = beat_after(analyse(session, model), 40)
    editor.edit_mark("r", old["r_s"], None)
    editor.edit_mark("pulse", old["peak_s"], None)
    assert beat_after(analyse(session, model), 40)["time_s"] > old["time_s"] + 0.5
    editor.edit_mark("r", None, old["r_s"])
    editor.edit_mark("pulse", None, old["peak_s"])
    new = beat_after(analyse(session, model), 40)
    assert new["pat_slope_ms"] == pytest.approx(old["pat_slope_ms"], abs=3)
    assert np.isfinite(new[list(PULSE_FIELDS)].item()).all()
    editor.edit_mark("notch", new["notch_s"], None)
    assert np.isnan(beat_after(analyse(session, model), 40)["notch_s"])
    editor.edit_mark("notch", None, new["notch_s"] + 0.01)
    assert beat_after(analyse(session, model), 40)["notch_s"] == new["notch_s"] + 0.01


def test_edits_apply_to_an_analysis_whose_marks_lie_elsewhere(session, editor, model):
    beats = analyse(session, model).beats
    moved, deleted, missed, found = beats["r_s"][[10, 20, 30, 40]]
    editor.edit_mark("r", moved, moved + 0.02)
    editor.edit_mark("r", deleted, None)
    editor.edit_mark("r", missed, missed + 0.01)
    editor.edit_mark("r", None, found)
    other = beats.copy()
    other["r_s"] += 0.012
    other["r_s"][30] = np.nan
    edited = apply_edits(other, editor.corrections.marks, lambda rows: rows)["r_s"]
    expected = other["r_s"].copy()
    expected[[10, 20, 30, 40]] = moved + 0.02, np.nan, missed + 0.01, found
    np.testing.assert_array_equal(edited[~np.isnan(edited)], expected[~np.isnan(expected)])


def test_following_edits_one_by_one_equals_analysing_afresh(session, editor, model):
    stages, beats = StagedAnalysis(session), analyse(session, model).beats
    for edit in (
        lambda: editor.edit_mark("r", beats["r_s"][30], None),
        lambda: editor.exclude(112, 118, "Talking"),
        lambda: editor.edit_mark("onset", beats["onset_s"][34], beats["onset_s"][34] - 0.03),
        lambda: editor.edit_mark("pulse", beats["peak_s"][-2], None),
        editor.undo,
        lambda: editor.exclude(0, 3, "Settling"),
        lambda: editor.reject_readings([2]),
    ):
        edit()
        followed = stages.estimation(model, editor.corrections)
    windows = stages.windows(model.method, editor.corrections)
    forget_results(session)
    afresh = analyse(session, model)
    np.testing.assert_allclose(windows.features, afresh.windows.features, rtol=1e-9)
    np.testing.assert_array_equal(followed.estimates["status"], afresh.estimates["status"])
    np.testing.assert_allclose(followed.estimates["sbp"], afresh.estimates["sbp"], rtol=1e-9)


def test_beats_read_by_span_are_those_of_the_whole(session, editor, model):
    editor.edit_mark("r", beat_after(analyse(session, model), 50)["r_s"], None)
    beat_store, marks = (
        StagedAnalysis(session).beat_store(editor.corrections),
        editor.corrections.marks,
    )
    parts = [beat_store.between(marks, start_s, start_s + 7) for start_s in range(0, 154, 7)]
    same(np.concatenate(parts), analyse(session, model).beats)


@pytest.mark.parametrize("side", [-1, 1])
def test_a_pulse_that_pairs_across_the_edge_of_an_edit_is_neither_lost_nor_doubled(
    session, model, side
):
    analysis = analyse(session, model)
    pulse, peak = analysis.beats[50:51].copy(), blank_beats(1)
    peak["time_s"] = peak["r_s"] = pulse["r_s"]
    pulse["time_s"], pulse["r_s"] = pulse["onset_s"], np.nan
    found = np.concatenate([analysis.beats[:50], peak, pulse, analysis.beats[51:]])
    edge_s = float(peak["r_s"][0]) + 0.05
    beat_store = BeatStore(
        session, found, analysis.faults, SettingsHistory(((0, analysis.settings),))
    )
    edited = beat_store.between([MarkEdit("a3", edge_s + side * REACH_S, None)])
    for name in ("r_s", "peak_s"):
        np.testing.assert_array_equal(np.sort(edited[name]), np.sort(found[name]))


def test_no_estimate_touches_an_excluded_span(session, editor, model):
    def touching(rows):
        return rows["sbp"][(rows["start_s"] < 50) & (rows["end_s"] > 40)]

    assert np.isfinite(touching(analyse(session, model).estimates)).any()
    editor.exclude(40, 50, "Talking")
    assert np.isnan(touching(analyse(session, model).estimates)).all()


def test_a_reading_is_scored_without_itself_and_calibrates_only_if_chosen(session, editor, model):
    before = analyse(session, model)
    editor.correct_reading(2, 134, 82)
    after = analyse(session, model)
    assert after.readings[1].error[0] == pytest.approx(before.readings[1].error[0] - 10)
    later = before.estimates["end_s"] == 85
    assert after.estimates["sbp"][later] > before.estimates["sbp"][later]
    editor.choose_calibrating({1: False, 2: False, 3: False})
    none = analyse(session, model)
    assert b"calibrated" not in none.estimates["status"]
    assert all(item.error for item in none.readings)


def test_further_readings_join_a_sessions_corrected_ones(session, editor, model):
    editor.reject_readings([1])
    given = [*session.readings(), CuffReading(900, 930, 111, 70)]
    readings = analyse(session, model, given).readings
    assert [item.reading.sbp for item in readings] == [124, 150, 111]
    assert (readings[-1].window, readings[-1].error) == (None, None)


def test_an_override_finds_the_beats_again(session, editor, model):
    before = analyse(session, model)
    editor.override(ppg_inverted=True)
    after = analyse(session, model)
    assert (before.settings.ppg_inverted, after.settings.ppg_inverted) == (False, True)
    assert not np.isin(after.beats["peak_s"], before.beats["peak_s"]).any()


def test_a_mark_cannot_leave_its_order_or_be_doubled(session, model):
    analysis = analyse(session, model)
    beats, beat = analysis.beats, beat_after(analysis, 20)
    assert misplacement(beats, "notch", beat["notch_s"], beat["notch_s"] - 0.02) == ""
    assert "order" in misplacement(beats, "notch", beat["notch_s"], beat["peak_s"] - 0.01)
    assert "leave" in misplacement(
        beats, "diastolic_peak", beat["diastolic_peak_s"], beat["end_s"] + 0.1
    )
    assert "already" in misplacement(beats, "r", None, beat["r_s"] + 0.01)
    assert "no pulse" in misplacement(beats, "notch", None, 103.5)


def test_what_was_seen_live_is_joined_and_scored_before_each_reading(session, editor):
    for ends_s in (range(5, 60, 5), range(60, 100, 5)):
        rows = blank_estimates(len(ends_s))
        rows["end_s"] = ends_s
        rows["start_s"], rows["sbp"], rows["dbp"] = rows["end_s"] - 10, 100 + rows["end_s"], 80
        session.results.append(session.results.add(LIVE, "default", "0"), "estimates", rows)
    editor.shift_readings([2], 10)
    live = live_estimation(session, editor.corrections)
    assert len(live.estimates) == 19
    # The second reading was moved to 85 s, but estimates from 75 s on had been told of it.
    assert [item.error for item in live.readings] == [(5, 0), (46, -2), (45, -8)]
    scores = agreement(live.readings)
    assert (scores.count, scores.errors, scores.baseline) == (2, ((45.5, 5),), (15, 4))


def test_an_estimate_too_uncertain_to_show_is_scored_and_the_score_says_so(session, editor, model):
    assert agreement(analyse(session, model).readings).caution == ""
    editor.correct_reading(2, 250, 82)
    readings = analyse(session, model).readings
    assert readings[2].error is None
    assert agreement(readings).count == 2
    assert "1 estimate too uncertain" in agreement(readings).caution
