"""Which spans are steps, and what their results may rest on."""

import math
from dataclasses import replace

import pytest

from pulsebench.acquisition.records import CuffReading, Event, EventKind, Subject
from pulsebench.acquisition.session.session import Session
from pulsebench.app.analysis.analysis import analyse
from pulsebench.app.analysis.catalog import resolve_model
from pulsebench.app.analysis.step_results import SpanAverager, results_by_step
from pulsebench.app.analysis.step_table import StepResultsTable
from pulsebench.app.analysis.steps import steps_of, usual_baseline
from pulsebench.app.edits.corrections import Corrections
from pulsebench.models.validation.cases import RecordedStep
from tests.app.workflows.files.making import plain_session


def steps(*events, posture=""):
    return steps_of(Corrections(Subject("S01", posture=posture), events=events), 100)


def test_a_protocol_comes_before_marked_spans_and_those_before_marks():
    step, span = Event(0, 30, "Rest", EventKind.PROTOCOL), Event(10, 40, "Cold")
    marks = Event(20, 20, "Grip"), Event(50, 60, "gap"), Event(70, 70, "Release")
    assert [s.name for s in steps(step, span, *marks)] == ["Rest"]
    assert [s.name for s in steps(span, *marks)] == ["Cold"]
    assert [(s.name, s.start_s, s.end_s) for s in steps(*marks)] == [
        ("Before Grip", 0, 20),
        ("Grip", 20, 70),
        ("Release", 70, 100),
    ]
    assert steps(*(Event(t, t, "beat") for t in range(100))) == []


def test_a_posture_holds_from_the_step_that_names_it():
    labels = "Settle", "Rest lying", "Sit to stand", "Recovery"
    found = steps(*(Event(10 * n, 10 * n + 10, x) for n, x in enumerate(labels)), posture="seated")
    assert [step.posture for step in found] == ["seated", "supine", "standing", "standing"]
    assert [usual_baseline(found, name) for name in ("", "Recovery", "Gone")] == [1, 3, 1]


@pytest.fixture(scope="module")
def analysed(tmp_path_factory):
    """The cuff claims a rise of 40 mmHg, of which the signals know nothing."""
    path = plain_session(tmp_path_factory.mktemp("steps") / "S01.pulse")
    with Session.open(path, writable=True) as session:
        for step in ((0, 15, "Settle"), (15, 60, "Rest"), (60, 120, "Grip")):
            session.add_event(Event(*step, EventKind.PROTOCOL))
        for end_s, sbp in ((35, 120), (75, 160)):
            session.add_reading(CuffReading(end_s - 15, end_s, sbp, 80))
        return analyse(session, resolve_model("default"))


def test_a_change_that_the_cuff_handed_to_the_estimate_is_shown_as_that(analysed):
    settle, rest, grip = results = results_by_step(analysed)
    assert grip.changes["ref_sbp"] == 40 and grip.calibrated_here
    assert grip.changes["no_sensor_sbp"] == pytest.approx(30, abs=2)
    assert abs(grip.changes["unaided_sbp"]) < grip.changes["sbp"] - 3
    assert rest.values["unaided_sbp"] == pytest.approx(rest.values["sbp"])
    assert not settle.calibrated and math.isnan(settle.changes["sbp"])
    table = StepResultsTable.of(SpanAverager(analysed), results)
    cuff, estimate, unaided = table.columns[:3]
    assert [cuff.text(result) for result in results] == ["—", "120/80", "160/80 (+40/0)"]
    assert [estimate.value(result)[-1] for result in results] == ["‡", "†", "†"]
    assert unaided.value(grip)[-1].isdigit() and len(table.cautions()) == 4


def test_a_baseline_that_ends_with_its_calibration_is_counted_from_that(analysed):
    averager, later = SpanAverager(analysed), RecordedStep("Grip", 36, 60)
    found = averager.against(later, RecordedStep("Rest", 0, 36))
    assert found.from_calibration and found.changes["sbp"] == found.values["sbp"] - 120
    assert math.isnan(averager.against(later, RecordedStep("Rest", 0, 18)).changes["sbp"])


def test_a_mostly_lost_span_has_dashes_but_an_excluded_part_does_not_count(analysed):
    span, beats = RecordedStep("Span", 60, 120), analysed.beats
    few = replace(analysed, beats=beats[beats["time_s"] < 72])
    lost = SpanAverager(few).over(span).values
    assert math.isnan(lost["heart_rate_bpm"]) and math.isnan(lost["sbp"]) and lost["quality"] < 0.3
    kept = SpanAverager(replace(few, excluded=((70, 120),))).over(span).values
    assert kept["heart_rate_bpm"] > 40 and kept["quality"] > 0.9
