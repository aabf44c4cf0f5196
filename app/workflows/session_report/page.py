"""Lays a session's report out as one page."""

from collections.abc import Sequence
from datetime import datetime
from itertools import compress

from pulsebench.acquisition.stream import PressureKind
from pulsebench.app.analysis.estimator_titles import model_title
from pulsebench.app.analysis.reference_scores import NOTHING_SCORED, ONE_SESSION
from pulsebench.app.analysis.score_tables import (
    DASH,
    FINGER_CAUTION,
    ScoreTable,
    change_tables,
    error_table,
)
from pulsebench.app.analysis.step_results import StepResult
from pulsebench.app.analysis.step_table import HOW_AVERAGED, NO_STEPS, StepResultsTable, span_text
from pulsebench.app.edits.wording import length_text
from pulsebench.app.wording import RESEARCH_ONLY, counted
from pulsebench.app.workflows.session_report.ambulatory_page import ambulatory_section
from pulsebench.app.workflows.session_report.report import SessionReport
from pulsebench.app.workflows.session_report.time_course import time_course
from pulsebench.app.workflows.study.report.frame import whole_page
from pulsebench.app.workflows.study.report.markup import Markup, join, note, table, tag
from pulsebench.app.workflows.study.report.tables import score_table

_SHEETS = ("session_report.css", "ambulatory.css")


def render(report: SessionReport, made_at: datetime) -> str:
    """Return the whole page."""
    analysis = report.averager.analysis
    warnings = report.problem, report.caution * (report.caution != ONE_SESSION)
    sections = [_steps(report), _scores(report)]
    if report.ambulatory:
        day = ambulatory_section(report.ambulatory, _heading(report, "Ambulatory blood pressure"))
        sections = [day, *compress(sections, (report.steps.baseline, analysis.reference))]
    parts = (
        _header(report),
        *(tag("p", text, class_="warning", role="alert") for text in warnings if text),
        *sections,
    )
    return whole_page(report.name, parts, made_at, _SHEETS)


def _header(report: SessionReport) -> Markup:
    analysis = report.averager.analysis
    subject, model = analysis.corrections.subject, analysis.model
    facts = (
        f"Subject {subject.code}",
        f"{report.started_at:%Y-%m-%d %H:%M}" if report.started_at else "",
        f"{length_text(analysis.duration_s)} long",
        f"estimator: {model_title(model)}",
    )
    return tag(
        "header",
        tag("p", f"PulseBench · {RESEARCH_ONLY}", class_="eyebrow"),
        tag("h1", report.name),
        tag("p", " · ".join(filter(None, facts)), class_="lead"),
    )


def _heading(report: SessionReport, text: str) -> Markup:
    simulated = report.averager.analysis.simulated
    return tag("h2", text, tag("span", "Simulated", class_="pill bad") if simulated else "")


def _steps(report: SessionReport) -> Markup:
    steps, parts = report.steps, [_heading(report, "Results by step")]
    if baseline := steps.baseline:
        parts += [
            note(
                f"Under each figure is its change from {baseline.step.name}. "
                f"The estimate is {steps.calibration}."
            ),
            table([_row(steps, result) for result in steps.results], "steps"),
            *(tag("p", text, class_="caution") for text in steps.cautions()),
            note(HOW_AVERAGED),
        ]
    else:
        parts.append(note(NO_STEPS))
    if not report.ambulatory:
        parts.append(time_course(report.averager, steps))
    return tag("section", *parts, id="steps")


def _row(steps: StepResultsTable, result: StepResult) -> dict[str, str]:
    about = span_text(result), result.step.posture, "baseline" * result.is_baseline
    row = {"Step": join([result.step.name, tag("small", " · ".join(filter(None, about)))])}
    for column in steps.columns:
        cell = column.value(result), tag("small", column.change(result))
        heading = join([column.title, tag("small", column.unit)])
        row[heading] = tag("div", *cell, class_="estimate" * column.is_estimate)
    return dict(row)


def _scores(report: SessionReport) -> Markup:
    reference, cuff, sections = report.averager.analysis.reference, report.cuff_scores, []

    def section(against: str, about: str, tables: Sequence[ScoreTable] = ()) -> Markup:
        about += f" No sensor is the last calibration, held. {report.caution}" * bool(tables)
        heading = _heading(report, f"Error against the {against}")
        filled = (each for each in tables[1:] if any(row[-2] != DASH for row in each.rows))
        return tag("section", heading, note(about), *map(score_table, [*tables[:1], *filled]))

    if reference and (scores := report.reference_scores):
        counts = " and ".join(counted(score.count, score.unit) for score in scores)
        withheld = max(score.withheld_count for score in scores)
        uncertain = f" They include {counted(withheld, 'estimate')} too uncertain to show."
        is_finger = reference.kind is PressureKind.FINGER_MONITOR
        about = f"Over {counts}.{uncertain * bool(withheld)} {FINGER_CAUTION * is_finger}"
        named = {score.title: score.summary for score in scores}
        tables = [error_table(named), *change_tables(named)]
        sections.append(section(reference.kind.words, about, tables))
    elif reference:
        sections.append(section(reference.kind.words, NOTHING_SCORED))
    if cuff:
        about = f"Over {counted(cuff.count, 'reading')}, each beside the estimate made without it."
        sections.append(section("cuff", f"{about} {cuff.caution}", cuff.tables(["Estimate"])[0]))
    nothing = "Nothing is scored: no reading has both an estimate and a reading before it."
    return tag("div", *(sections or [section("cuff", nothing)]), id="scores")
