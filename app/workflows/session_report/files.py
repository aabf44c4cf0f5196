"""Writes a session's report: the page, its figures as JSON, and its steps as a table."""

from datetime import datetime
from pathlib import Path
from typing import Any

from pulsebench.app.analysis.step_table import write_steps
from pulsebench.app.version import VERSION
from pulsebench.app.wording import RESEARCH_ONLY
from pulsebench.app.workflows.session_report.ambulatory_json import ambulatory_json
from pulsebench.app.workflows.session_report.page import render
from pulsebench.app.workflows.session_report.report import SessionReport
from pulsebench.app.workflows.study.report.files import plain, write_page_and_data
from pulsebench.models.validation.scores import Summary

FORMAT_VERSION = 1
STEPS = "steps.csv"


def write_session_report(report: SessionReport, folder: Path) -> Path:
    """Write the three files, and return the page's path."""
    made_at = datetime.now().astimezone()
    page, data = render(report, made_at), report_data(report, made_at)
    write_steps(folder / STEPS, report.steps.records(), simulated=data["simulated"])
    return write_page_and_data(folder, page, data)


def report_data(report: SessionReport, made_at: datetime) -> dict[str, Any]:
    """Return the report as plain JSON values, with None for a dash. Keys are only ever added."""
    analysis, steps = report.averager.analysis, report.steps
    scores = [
        _score(steps.reference_kind, score.unit, score.count, score.summary)
        for score in report.reference_scores
    ]
    if cuff := report.cuff_scores:
        scores.append(_score("cuff", "reading", cuff.count, cuff.summaries[0]))
    return plain(
        {
            "format": "pulsebench-session-report",
            "version": FORMAT_VERSION,
            "pulsebench": VERSION,
            "made_at": made_at.isoformat(timespec="seconds"),
            "notice": RESEARCH_ONLY,
            "units": "mmHg",
            "session": report.name,
            "subject": analysis.corrections.subject.code,
            "started_at": report.started_at and report.started_at.isoformat(),
            "duration_s": analysis.duration_s,
            "simulated": analysis.simulated,
            "model": {"name": analysis.model.name, "digest": analysis.model.digest},
            "warnings": [text for text in (report.problem, report.caution) if text],
            "reference": steps.reference_kind,
            "calibration": report.averager.given,
            "pat_relative": analysis.pat_relative,
            "baseline_step": steps.baseline and steps.baseline.step.name,
            "steps": steps.records(),
            "scores": scores,
            "ambulatory": report.ambulatory and ambulatory_json(report.ambulatory),
        }
    )


def _score(against: str | None, unit: str, count: int, summary: Summary) -> dict[str, Any]:
    figures = {
        name: {
            "mae": summary.mae[place],
            "no_sensor_mae": summary.baseline_mae[place],
            "follows": summary.follows[place].value,
            "coverage": summary.coverage[place],
        }
        for place, name in enumerate(("sbp", "dbp"))
    }
    return {"against": against, "unit": unit, "count": count, **figures}
