"""Turns one recording into a case. This is the work that runs in parallel, and is cached."""

import logging
from dataclasses import dataclass, replace
from datetime import datetime

import numpy as np

from pulsebench.acquisition.formats.options import ReadOptions
from pulsebench.acquisition.records import ReadingSource
from pulsebench.acquisition.stream import SignalSource
from pulsebench.app.analysis.aligned import analysed_signals, arrival_is_relative, is_simulated
from pulsebench.app.analysis.analysis import corrections_with
from pulsebench.app.analysis.calibrating import CalibrationChoice
from pulsebench.app.analysis.catalog import needs_text
from pulsebench.app.analysis.continuous import ContinuousReference, ReferenceFinder
from pulsebench.app.analysis.estimator_titles import method_title
from pulsebench.app.analysis.references import with_references
from pulsebench.app.analysis.signals import lacking_signals, samples_digest, to_details
from pulsebench.app.analysis.stages import StagedAnalysis
from pulsebench.app.analysis.step_results import BeatAverager
from pulsebench.app.analysis.steps import steps_of
from pulsebench.app.edits.corrections import Corrections
from pulsebench.app.errors import EXPECTED_ERRORS, WorkflowError, explain
from pulsebench.app.recordings.inputs import open_input
from pulsebench.app.recordings.study_entries import Entry
from pulsebench.models.estimators.beat_estimates import estimates_each_beat
from pulsebench.models.estimators.method import Method
from pulsebench.models.progress import Cancelled, Progress, no_progress
from pulsebench.models.validation.cases import StudyCase


@dataclass(frozen=True)
class Extracted:
    """What became of one recording.

    Attributes
    ----------
    case
        None if it cannot be used; ``problem`` then says why.
    unreadable
        Whether the problem is with the file itself, rather than with what it lacks.
    """

    case: StudyCase | None
    problem: str = ""
    unreadable: bool = False
    started_at: datetime | None = None
    warnings: tuple[str, ...] = ()


def extract(
    entry: Entry,
    method: Method,
    options: ReadOptions | None = None,
    progress: Progress = no_progress,
    *,
    needs_reference: bool = True,
    choice: CalibrationChoice | None = None,
) -> Extracted:
    """Measure a recording's windows, with any edits applied, and give each its reference.

    Parameters
    ----------
    entry, method, options, progress, choice
        The recording, and the rest as for `load_study`.
    needs_reference
        Whether to give no case for a recording that has none.
    """
    try:
        with open_input(entry.path, options) as opened:
            review = corrections_with(opened.source, opened.readings)
            if lacking := lacking_signals(
                analysed_signals(opened.source, review).info, method.needs
            ):
                title = method_title(method.name)
                return Extracted(None, f"it lacks {needs_text(lacking)}, which {title} needs")
            reference = ReferenceFinder(opened.source).find(review)
            if needs_reference and not (review.readings or reference):
                return Extracted(
                    None, "it has no cuff readings and no arterial line or finger monitor"
                )
            try:
                duration_s = opened.source.sample_count / opened.source.info.rate_hz
                review = choice.applied_to(review, reference, duration_s) if choice else review
            except WorkflowError as error:
                return Extracted(None, str(error)[:1].lower() + str(error)[1:])
            case = _case(entry, opened.source, review, reference, method, progress)
            if needs_reference and not case.has_reference:
                return Extracted(
                    None, "it has no good arterial line or finger monitor, and no reading within it"
                )
            return Extracted(case, started_at=opened.source.started_at, warnings=opened.warnings)
    except Cancelled:
        raise
    except Exception as error:
        return Extracted(None, explain_failure(entry, error), unreadable=True)


def explain_failure(entry: Entry, error: Exception) -> str:
    """Return why a recording failed. A fault of ours also goes to the log."""
    if isinstance(error, EXPECTED_ERRORS):
        return explain(error)
    logging.getLogger(__name__).error("Cannot use %s", entry.path, exc_info=error)
    return f"{entry.path} cannot be read. {explain(error)}"


def _case(
    entry: Entry,
    source: SignalSource,
    review: Corrections,
    reference: ContinuousReference | None,
    method: Method,
    progress: Progress,
) -> StudyCase:
    info, subject, start = source.info, review.subject, source.started_at
    digest = samples_digest(source)
    stored = sum(stop - first for first, stop in source.stretches())
    stages = StagedAnalysis(source, digest)
    case = StudyCase(
        name=entry.path.stem,
        subject=entry.subject or subject.code,
        windows=stages.windows(method, review, progress),
        reference=np.empty((0, 3)),
        fold=entry.fold,
        simulated=is_simulated(source, review)
        or ReadingSource.SIMULATED in {r.source for r in review.readings},
        person=to_details(subject),
        clock_h=start.hour + start.minute / 60 + start.second / 3600 if start else None,
        duration_s=source.sample_count / info.rate_hz,
        missing_s=(source.sample_count - stored) / info.rate_hz,
        digest=digest,
        steps=tuple(steps_of(review, source.sample_count / info.rate_hz)),
        posture=subject.posture,
        baseline_step=review.baseline_step,
        pat_relative=arrival_is_relative(source, review),
    )
    by_beat = reference and estimates_each_beat(method)
    beats = stages.beat_store(review).between(review.marks) if by_beat or case.steps else None
    if beats is not None and case.steps:
        averager = BeatAverager(beats, review.excluded, case.duration_s)
        measures = tuple(averager.measures((step.start_s, step.end_s)) for step in case.steps)
        case = replace(case, step_measures=measures)
    return with_references(case, reference, review, beats if by_beat else None)
