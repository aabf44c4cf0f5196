"""A study's results by step in words, once for the report and the window."""

import math

import numpy as np

from pulsebench.app.analysis.score_tables import DASH, Row, ScoreTable, both, number, percent
from pulsebench.app.analysis.step_results import ARRIVALS, HEART_RATE, MEASURES, QUALITY
from pulsebench.app.wording import clock_text, counted
from pulsebench.app.workflows.study.by_step.recordings import (
    ESTIMATE,
    NO_SENSOR,
    REFERENCE,
    SubjectStep,
)
from pulsebench.app.workflows.study.by_step.results import StudyByStep, StudyStep
from pulsebench.app.workflows.study.by_step.time_course import mean_and_sd
from pulsebench.models.signal.inputs import Floats

TITLE = "By step"
PRESSURE_NAMES = ("SBP", "DBP")
SERIES_NAMES = {NO_SENSOR: "No sensor", REFERENCE: "Reference", ESTIMATE: "Estimate"}
HOW_MADE = (
    "From the pairs of “One reading”: the model was not trained on the subject, and only the "
    "recording's first reading calibrates. That reading is not scored."
)
NO_COURSE = "Too few subjects have a reference at the same times for a mean."
NO_CHANGES = (
    "No change can be given. That needs a scored reference in a step, and a reference in the "
    "baseline step, which is chosen in Review."
)
_FROM_READING, _RELATIVE = "*", "§"
_ARRIVAL = ARRIVALS[0]
_BASELINE = "baseline"


def cautions(results: StudyByStep) -> list[str]:
    """Return what must be said beside the figures."""
    known = counted(len(results.trained_on), "subject")
    from_reading = {each.case.subject for each in results.recorded if each.from_reading}
    said = {
        f"For {counted(len(from_reading), 'subject')} the baseline has only the calibrating "
        "reading, so changes are counted from that. Its own error is then in both changes, which "
        "flatters Follows and r.": from_reading,
        f"Left out, because the model was trained on them: {known}. Evaluate the method instead, "
        "which splits by subject.": results.trained_on,
        NO_CHANGES: results.recorded and not results.interventions,
    }
    return [text for text, applies in said.items() if applies]


def step_table(results: StudyByStep) -> ScoreTable:
    """Return each step's mean pressures and changes."""
    header = ("Subjects", "Reference", "Estimate", "No sensor")
    rows: list[Row] = []
    for step in results.steps:
        levels, (mean, sd) = mean_and_sd(step.means)[0], mean_and_sd(step.changes)
        changes = [
            "" if step.is_baseline else _spread(mean[row], sd[row]) for row in (REFERENCE, ESTIMATE)
        ]
        counts = _count(len(step.means), step)
        rows.append((step_name(step), counts, *_levels(levels), *changes))
    note = (
        "Means of the subjects' own means, ± the SD between subjects, of those who have both a "
        "reference and an estimate. With no sensor the change is 0."
    )
    header_with_changes = (*header, "Reference change", "Estimated change")
    return ScoreTable(
        "Steps", "Pressure in mmHg, SBP / DBP", header_with_changes, rows, note, "Step"
    )


def change_table(results: StudyByStep) -> ScoreTable:
    """Return how well each intervention's changes were estimated, beside two baselines."""
    rows: list[Row] = [
        (
            step_name(step),
            _count(len(step.changes), step),
            both(score.mae for score in step.scores),
            both(score.no_sensor_mae for score in step.scores),
            both(score.others_mae for score in step.scores),
            both((score.follows.value for score in step.scores), 2),
            both((score.r for score in step.scores), 2),
        )
        for step in results.interventions
    ]
    note = (
        "No sensor says that nothing changed. Others' change needs no sensor either: it gives each "
        "subject the mean change of the others in that step. Follows is 1 if all of the change is "
        "shown. It and r need 3 subjects, and pressure that moved."
    )
    header = ("Subjects", "Estimate", "No sensor", "Others' change", "Follows", "r")
    title = "Mean absolute error of the change in mmHg, SBP / DBP"
    return ScoreTable("Error of the change", title, header, rows, note, "Step")


def measure_table(results: StudyByStep) -> ScoreTable:
    """Return each step's heart rate, arrival time and quality."""
    rows: list[Row] = []
    for step in results.steps:
        cells = []
        for name in (HEART_RATE, _ARRIVAL):
            mean, sd = step.measure(name, change=True)
            cells += [
                number(step.measure(name)[0], 0),
                "" if step.is_baseline else _spread([mean], [sd]),
            ]
        rows.append((step_name(step), *cells, percent(step.measure(QUALITY)[0])))
    header = ("Heart rate, /min", "Change, /min", "Arrival, ms", "Change, ms", "Quality")
    note = (
        "Over each whole step, as in Review. Arrival is from the R peak to the pulse's foot. "
        "Quality is the share of the time that clean beats fill."
    ) + _relative(results) * " Arrival times that span two clocks count only in the change."
    return ScoreTable(
        "Heart rate", "Heart rate, arrival time and quality", header, rows, note, "Step"
    )


def subject_table(results: StudyByStep) -> ScoreTable:
    """Return a row for each step of each recording."""
    header = ("Step", "From", "Pairs", "Reference", "Estimate", "No sensor")
    measured = ("Heart rate", "Arrival", "Quality", "Recording")
    marked = any(each.from_reading for each in results.recorded)
    note = (
        "Changes from the baseline step are in brackets. A dash means no scored reading in the "
        "step, or scored windows in under a third of it."
    ) + marked * f" {_FROM_READING} Counted from the calibrating reading."
    note += _relative(results) * f" {_RELATIVE} On two clocks, so only its change has a meaning."
    rows = [_subject_row(each) for each in results.recorded]
    title = "Each subject's SBP / DBP in mmHg, heart rate per minute, and arrival time in ms"
    return ScoreTable("Subjects", title, (*header, *measured), rows, note, "Subject")


def summary_tables(results: StudyByStep) -> list[ScoreTable]:
    """Return those of the tables over all subjects that have rows."""
    tables = step_table(results), change_table(results), measure_table(results)
    return [table for table in tables if table.rows]


def step_name(step: StudyStep) -> str:
    """Return a step's name, which says if it is the baseline."""
    return _named(step.name, step.is_baseline)


def course_caption(step: StudyStep) -> str:
    """Return what a time course shows."""
    subjects = counted(len(step.changes), "subject")
    return f"Mean ± SD of {subjects}" if len(step.changes) > 1 else subjects


def score_caption(step: StudyStep, column: int) -> str:
    """Return the error of SBP's (0) or DBP's (1) change, beside that with no sensor."""
    score = step.scores[column]
    return f"Error {number(score.mae)} mmHg; no sensor {number(score.no_sensor_mae)}"


def change_text(step: StudyStep, place: int) -> str:
    """Return the changes of the subject at a place in `StudyStep.changes`."""
    true, estimated = (_whole(step.changes[place, row]) for row in (REFERENCE, ESTIMATE))
    subject = step.changed[place].case.subject
    return f"{subject}: reference {true}, estimate {estimated} mmHg"


def _whole(changes: Floats) -> str:
    return " / ".join(_signed(value, 0) for value in changes)


def _subject_row(each: SubjectStep) -> Row:
    cells = _levels(each.means)
    for row in (REFERENCE, ESTIMATE):
        if np.isfinite(changes := each.changes[row]).all():
            mark = _FROM_READING * each.from_reading
            cells[row] += f" ({_whole(changes)}){mark}"
    for name in (HEART_RATE, _ARRIVAL):
        value, change = (of[MEASURES.index(name)] for of in (each.measures, each.measure_changes))
        mark = _RELATIVE * (name == _ARRIVAL and each.case.pat_relative)
        cells.append(number(value, 0) + mark + f" ({_signed(change, 0)})" * math.isfinite(change))
    cells.append(percent(each.measures[MEASURES.index(QUALITY)]))
    names = each.case.subject, _named(each.step.name, each.is_baseline)
    return *names, clock_text(round(each.step.start_s)), str(each.count), *cells, each.case.name


def _relative(results: StudyByStep) -> bool:
    return any(each.case.pat_relative for each in results.recorded)


def _named(name: str, is_baseline: bool) -> str:
    return f"{name} ({_BASELINE})" if is_baseline and _BASELINE not in name.casefold() else name


def _levels(pressures: Floats) -> list[str]:
    cells = [both(values, 0) for values in pressures]
    cells[ESTIMATE] = "≈" * (cells[ESTIMATE] != DASH) + cells[ESTIMATE]
    return cells


def _count(count: int, step: StudyStep) -> str:
    return str(count) if count == step.subject_count else f"{count} of {step.subject_count}"


def _spread(means: Floats | list[float], sds: Floats | list[float]) -> str:
    texts = (
        _signed(mean, 1) + f" ± {number(sd)}" * math.isfinite(sd)
        for mean, sd in zip(means, sds, strict=True)
    )
    return " / ".join(texts) if np.isfinite(means).all() else DASH


def _signed(value: float, digits: int) -> str:
    return "+" * bool(round(value, digits) > 0) + number(value, digits)
