"""A continuous reference labels, calibrates where it is told to, and is scored elsewhere."""

from dataclasses import replace

import numpy as np
import pytest

from pulsebench.acquisition.records import CuffReading
from pulsebench.acquisition.session.session import Session
from pulsebench.app.analysis.analysis import analyse
from pulsebench.app.analysis.calibrating import CalibrationChoice
from pulsebench.app.analysis.catalog import resolve_model
from pulsebench.app.analysis.continuous import ReferenceFinder
from pulsebench.app.analysis.reference_scores import score_against_reference
from pulsebench.app.edits.editor import Editor
from pulsebench.app.errors import WorkflowError
from pulsebench.app.workflows.study import wording
from pulsebench.app.workflows.study.datasets import load_study
from pulsebench.app.workflows.study.evaluation import evaluate_model
from pulsebench.models.validation.standards import NO_ADMISSIBLE_REFERENCE
from tests.continuous_pressure import CLOCK, FORMS, HELD_S, reference_session, true_beats


@pytest.fixture
def opened(tmp_path):
    sessions = []

    def open_session(form, **how):
        path = reference_session(tmp_path / f"{len(sessions)}.pulse", form, **how)
        sessions.append(Session.open(path, writable=True))
        return sessions[-1]

    yield open_session
    for session in sessions:
        session.close()


def analysed(session, calibrate=None):
    choice = calibrate and CalibrationChoice.parse(calibrate)
    return analyse(session, resolve_model("default"), choice=choice)


@pytest.mark.parametrize("form", FORMS)
def test_every_form_labels_the_right_beat_and_calibrates_by_its_first_minute(opened, form):
    found = analysed(opened(form))
    r_s, sbp, _ = true_beats()
    times_s, labels = found.beats["r_s"], found.reference_pressures[:, 0]
    known = np.isfinite(labels + times_s)
    assert known.mean() > 0.9
    np.testing.assert_allclose(labels[known], sbp[r_s.searchsorted(times_s[known] - 0.1)], atol=1)
    assert not known[(times_s > HELD_S[0]) & (times_s < HELD_S[1] - 0.2)].any()
    said = found.reference.text_at(HELD_S[0] + 1.5)
    assert said == (
        "Arterial line left out: Flat"
        if form == "channel"
        else "Finger monitor left out: Physiocal"
    )
    assert found.calibration.spans == [(0, 60)] and not found.readings
    calibrated = found.estimates["status"] == b"calibrated"
    assert found.estimates["end_s"][calibrated].min() >= 60 and calibrated[-1]


def test_no_estimate_sees_the_reference_outside_what_calibrates(opened, monkeypatch):
    session = opened("table")
    before = analysed(session)
    beats = before.reference.beats.copy()
    beats["mmhg"][beats["start_s"] > 60] += 30
    raised = replace(before.reference, beats=beats)
    monkeypatch.setattr(ReferenceFinder, "find", lambda *_: raised)
    np.testing.assert_array_equal(analysed(session).estimates["sbp"], before.estimates["sbp"])
    assert analysed(session, "70-130").estimates["sbp"][-1] > before.estimates["sbp"][-1] + 15


@pytest.mark.parametrize(
    ("form", "cuff_ends_s", "spans", "settings"),
    [
        ("channel", (), None, ["one_reading", "each_beat"]),
        ("wave", (), [(30, 75)], ["one_reading", "each_beat"]),
        ("table", (), [(0, 20), (40, 70)], ["as_chosen"]),
        ("table", (50,), None, ["as_chosen"]),
    ],
)
def test_review_scores_as_evaluate_does(opened, form, cuff_ends_s, spans, settings):
    session = opened(form, cuff_ends_s=cuff_ends_s)
    if spans:
        Editor(session).calibrate_on(spans)
    found = analysed(session)
    scores = score_against_reference(found)
    evaluation = evaluate_model(load_study([session.path], found.model.method, jobs=1), found.model)
    assert [score.setting for score in scores] == settings
    for score in scores:
        row = evaluation.settings[score.setting]
        sbp = row.pressures["sbp"]
        assert score.count == row.pairs > 0
        assert score.summary.mae[0] == pytest.approx(sbp.model.agreement.mae.value)
        is_finger = form != "channel"
        assert (sbp.model.standards.iso_criterion_1 == NO_ADMISSIBLE_REFERENCE) == is_finger
    assert ("finger monitor" if is_finger else "arterial line") in wording.describe(evaluation)
    last_s = max([*cuff_ends_s, *np.ravel(found.calibration.spans)])
    assert not score_against_reference(found, (0, last_s + 59))


def test_the_flag_gives_what_the_same_choice_in_review_gives(opened):
    session = opened("table", cuff_ends_s=(40,))
    assert analysed(session).calibration.text == "1 cuff reading"
    flagged = analysed(session, "1:10-1:40")
    editor = Editor(session)
    editor.calibrate_on([(70, 100)])
    np.testing.assert_array_equal(analysed(session).estimates["sbp"], flagged.estimates["sbp"])
    assert [item.calibrates for item in flagged.readings] == [False]
    assert analysed(session, "cuff").estimates["sbp"][-1] > flagged.estimates["sbp"][-1] + 10
    assert b"calibrated" not in set(analysed(session, "none").estimates["status"])
    editor.undo()
    assert analysed(session).calibration.text == "1 cuff reading"


def test_a_monitors_own_arm_cuff_calibrates_only_when_asked(opened):
    session = opened("table", monitor_readings=[CuffReading(20, 50, 150, 95)])
    assert "first good minute" in analysed(session).calibration.text
    assert analysed(session, "cuff").calibration.text == "1 cuff reading"


def test_the_reference_follows_alignments_and_exclusions(opened):
    session = opened("table")
    editor, finder = Editor(session), ReferenceFinder(session)
    before_s = finder.find(editor.corrections).good.start_s
    editor.align_source(2, replace(CLOCK, offset_s=CLOCK.offset_s + 0.25))
    assert finder.find(editor.corrections).good.start_s[:50] == pytest.approx(before_s[:50] + 0.25)
    editor.exclude(5, 55, "talking")
    assert analysed(session).calibration.spans == [(60, 120)]
    editor.include_source(2, False)
    assert finder.find(editor.corrections) is None


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("60", "does not say"),
        ("90-30", "does not say"),
        ("cuff", "no cuff readings"),
        ("150-153", "too few good beats at 2:30"),
        ("10:00-11:00", "too few good beats"),
    ],
)
def test_a_choice_that_cannot_calibrate_is_refused(opened, text, complaint):
    with pytest.raises(WorkflowError, match=complaint):
        analysed(opened("table"), text)
