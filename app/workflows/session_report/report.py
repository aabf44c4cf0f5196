"""Works out what one session's report says."""

from dataclasses import dataclass
from datetime import datetime

from pulsebench.acquisition.session.session import Session
from pulsebench.app.analysis.analysis import analyse, missing_signals
from pulsebench.app.analysis.calibrating import CalibrationChoice
from pulsebench.app.analysis.catalog import resolve_model
from pulsebench.app.analysis.estimation import ReadingErrors, agreement
from pulsebench.app.analysis.reference_scores import (
    ReferenceScore,
    score_against_reference,
    score_caution,
)
from pulsebench.app.analysis.step_results import SpanAverager
from pulsebench.app.analysis.step_table import StepResultsTable
from pulsebench.app.analysis.steps import step_named, steps_of
from pulsebench.app.edits.corrections import corrected_stem
from pulsebench.app.errors import WorkflowError
from pulsebench.app.workflows.session_report.ambulatory import AmbulatoryReport, ambulatory_report
from pulsebench.models.progress import Progress, no_progress, part_of
from pulsebench.models.validation.sleep import DailyPeriod


@dataclass(frozen=True)
class ReportRequest:
    """What the user asks of a report. With None, the session's own setting holds.

    Attributes
    ----------
    model
        Name or file of the estimator.
    baseline
        The name of the step that changes are counted from, or its number.
    """

    model: str = "default"
    baseline: str | None = None
    calibration: CalibrationChoice | None = None
    sleep: DailyPeriod | None = None


@dataclass(frozen=True)
class SessionReport:
    """Everything in a report.

    Attributes
    ----------
    reference_scores, cuff_scores
        The errors against the continuous reference, and against the cuff readings.
    caution
        Why those are no validation.
    problem
        Why there are no estimates; empty if nothing forbids them.
    """

    name: str
    started_at: datetime | None
    averager: SpanAverager
    steps: StepResultsTable
    reference_scores: list[ReferenceScore]
    cuff_scores: ReadingErrors | None
    ambulatory: AmbulatoryReport | None
    caution: str
    problem: str


def session_report(
    session: Session, request: ReportRequest, progress: Progress = no_progress
) -> SessionReport:
    """Analyse a session with its edits, which stay as they are."""
    if not session.sample_count:
        raise WorkflowError(f"{session.path} holds no samples, so there is nothing to report.")
    model = resolve_model(request.model)
    analysis = analyse(session, model, None, part_of(progress, 0.0, 0.8), request.calibration)
    steps, averager = steps_of(analysis.corrections, analysis.duration_s), SpanAverager(analysis)
    baseline = None if request.baseline is None else step_named(steps, request.baseline)
    ambulatory = ambulatory_report(session, analysis, request.sleep)
    return SessionReport(
        corrected_stem(session),
        session.started_at,
        averager,
        StepResultsTable.of(averager, averager.by_step(steps, baseline)),
        score_against_reference(analysis, progress=part_of(progress, 0.8, 1.0)),
        # A day's readings are compared only with the estimate that did not follow them.
        None if ambulatory else agreement(analysis.readings),
        ambulatory,
        score_caution(analysis, session),
        missing_signals(model, analysis.info),
    )
