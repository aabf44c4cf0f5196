"""A study's results by step, on cases whose every figure is known by construction."""

import csv
import json
from dataclasses import replace

import numpy as np
import pytest

from pulsebench.acquisition.session.session import Session
from pulsebench.app.analysis.analysis import analyse
from pulsebench.app.analysis.catalog import resolve_model
from pulsebench.app.analysis.step_results import MEASURES, results_by_step
from pulsebench.app.edits.editor import Editor
from pulsebench.app.workflows.study.by_step import wording
from pulsebench.app.workflows.study.by_step.results import study_by_step
from pulsebench.app.workflows.study.datasets import load_study
from pulsebench.app.workflows.study.evaluation import (
    evaluate_leaky,
    evaluate_method,
    evaluate_model,
)
from pulsebench.app.workflows.study.report.files import write_report
from pulsebench.models.signal.beats import Fault
from pulsebench.models.validation.cases import RecordedStep
from tests.app.workflows.study.gripping import gripping, study_of
from tests.models.validation.made import ECHO, cuff_case
from tests.stepped import stepped_session

TRAINED = replace(ECHO, card={"training_mean": [110, 70, 85]})


def by_step(*cases, model=TRAINED):
    return study_by_step(evaluate_model(study_of(*cases), model))


def test_each_subject_counts_once_and_both_baselines_stand_beside_the_estimate():
    again = gripping("A", 10, digest="second visit", label="GRIP")
    cases = gripping("A", 10), again, gripping("B", 20), gripping("C", 60)
    rest, grip, _ = study_by_step(evaluate_method(study_of(*cases))).steps
    assert rest.is_baseline and not len(rest.changes) and len(grip.recorded) == 4
    expected = np.array([[10, 5, 0], [20, 10, 0], [60, 30, 0]])
    assert grip.changes[:, :, 0] == pytest.approx(expected, abs=0.01)
    score = grip.scores[0]
    figures = score.mae, score.no_sensor_mae, score.others_mae, score.follows.value
    assert figures == pytest.approx((15, 30, 30, 0.5), abs=0.01)


def test_the_course_keeps_steps_of_other_lengths_apart_from_what_follows_them():
    cases = gripping("A", 10, until_s=330), gripping("B", 20), gripping("C", 60, until_s=420)
    course = by_step(*cases).steps[1].course
    during = (course.time_s > 0) & (course.time_s < 90)
    assert course.length_s == 120 and (course.subjects[during] == 3).all()
    assert course.mean[during, :, 0] == pytest.approx(np.tile([30, 15, 0], (9, 1)), abs=0.01)
    assert course.sd[during, 0, 0] == pytest.approx(np.std([10, 20, 60], ddof=1))
    assert course.mean[course.time_s == 115, 0, 0] == pytest.approx(40)
    assert course.mean[(course.time_s < 0) | (course.time_s > 120), 0, 0] == pytest.approx(0)


def test_a_rise_that_only_the_cuff_saw_is_not_in_the_estimate():
    steps = RecordedStep("Rest", 0, 120), RecordedStep("Grip", 120, 240)
    short = RecordedStep("Rest", 0, 60), steps[1]
    found = by_step(
        cuff_case([120, 124, 160, 164], steps=steps),
        cuff_case([120, 130, 160, 164], "B", steps=short),
    )
    assert found.steps[1].changes[:, :, 0] == pytest.approx(
        np.array([[38, 0, 0], [42, 0, 0]]), abs=1
    )
    marked = [row[4].endswith("*") for row in wording.subject_table(found).rows]
    assert marked == [False, False, False, True] and "1 subject" in wording.cautions(found)[0]


def test_a_step_that_is_mostly_refused_keeps_its_reference_but_counts_in_no_mean():
    poor = gripping("B", 40)
    poor.windows.fault[(poor.windows.end_s > 260) & (poor.windows.end_s < 370)] = Fault.GAP
    found = by_step(gripping("A", 10), poor)
    assert wording.subject_table(found).rows[4][4:6] == ("160 / 120 (+40 / +40)", "—")
    assert wording.step_table(found).rows[1][:3] == ("Grip", "1 of 2", "130 / 90")


def test_the_baseline_is_the_one_chosen_in_review():
    rest, grip, _ = by_step(gripping("A", 10, baseline_step="Grip")).steps
    assert grip.is_baseline and rest.changes[0, 0, 0] == pytest.approx(-10)


def test_arrival_times_on_two_clocks_count_only_in_the_change():
    def timed(code, rest_ms, grip_ms, **fields):
        measures = tuple([60, ms, ms, ms, 1] for ms in (rest_ms, grip_ms, np.nan))
        return gripping(code, 10, step_measures=measures, **fields)

    _, grip, recovery = by_step(timed("A", 200, 190), timed("B", 900, 870, pat_relative=True)).steps
    assert grip.measure("pat_foot_ms")[0] == 190
    assert grip.measure("pat_foot_ms", change=True) == pytest.approx((-20, 200**0.5))
    assert np.isnan(recovery.measure("pat_foot_ms")).all()


def test_a_session_gives_the_study_its_own_figures_and_its_baseline(tmp_path):
    path, model = stepped_session(tmp_path / "S01.pulse"), resolve_model("default")
    with Session.open(path, writable=True) as session:
        Editor(session).set_baseline_step("Grip (2)")
        own = results_by_step(analyse(session, model))
    found = study_by_step(evaluate_model(load_study([path], model.method, jobs=1), model)).recorded
    assert [each.is_baseline for each in found] == [False, False, False, True]
    for each, result in zip(found, own, strict=True):
        np.testing.assert_array_equal(each.measures, [result.values[name] for name in MEASURES])
    assert found[0].measure_changes[0] == own[0].changes["heart_rate_bpm"] != 0


@pytest.mark.parametrize(
    "card",
    [{"training_subjects": ["A"]}, {"personal": {"subject": "a", "base": "echo", "sessions": []}}],
)
def test_subjects_that_the_model_learnt_from_give_no_results(card):
    cases = gripping("A", 10), gripping("B", 20)
    found = by_step(*cases, model=replace(ECHO, card=card))
    assert {each.case.subject for each in found.recorded} == {"B"} and found.trained_on == ["A"]
    assert study_by_step(evaluate_leaky(study_of(*cases))) is None


def test_the_report_has_them_in_each_form_and_a_later_one_leaves_none_behind(tmp_path):
    cases = [gripping(code, rise, label="=<b>Grip") for code, rise in (("A", 10), ("B", 20))]
    page = write_report(evaluate_model(study_of(*cases), ECHO), tmp_path).read_text("utf-8")
    assert "<h3>=&lt;b&gt;Grip</h3>" in page and page.count('class="spread estimate"') == 4
    data = json.loads((tmp_path / "report.json").read_text())["by_step"]
    assert data["steps"][1]["ref_sbp_change"] == 15 and data["subjects"][0]["sbp_change"] is None
    rows = list(csv.DictReader((tmp_path / "subject_steps.csv").read_text().splitlines()))
    assert (rows[4]["step"], float(rows[4]["ref_sbp_change"])) == ("'=<b>Grip", 20)

    (tmp_path / "time_course.csv").write_text("someone's own")
    plain = study_of(*(replace(case, steps=()) for case in cases))
    assert "By step" not in write_report(evaluate_model(plain, ECHO), tmp_path).read_text("utf-8")
    assert {path.name for path in tmp_path.glob("*.csv")} == {"pairs.csv", "time_course.csv"}
