"""Turns one recording into a case. This is the work that runs in parallel, and is cached."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from pulsebench.acquisition.formats.options import ReadOptions
from pulsebench.acquisition.records import CuffReading, ReadingSource
from pulsebench.acquisition.stream import Role, SignalSource
from pulsebench.app.analysis.analysis import corrections_with
from pulsebench.app.analysis.catalog import needs_text
from pulsebench.app.analysis.feature_cache import recording_windows, samples_digest
from pulsebench.app.analysis.references import cuff_reference, line_reference
from pulsebench.app.analysis.signals import lacking_signals, to_reading
from pulsebench.app.edits.corrections import Corrections
from pulsebench.app.errors import EXPECTED_ERRORS, explain
from pulsebench.app.recordings.inputs import open_input
from pulsebench.app.recordings.study_entries import Entry
from pulsebench.models.estimators.method import Method
from pulsebench.models.estimators.tables import Reading
from pulsebench.models.progress import Progress, no_progress
from pulsebench.models.validation.cases import Person, StudyCase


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
) -> Extracted:
    """Measure a recording's windows, with any edits applied, and give each its reference."""
    try:
        with open_input(entry.path, options) as opened:
            info = opened.source.info
            if lacking := lacking_signals(info, method.needs):
                return Extracted(None, f"it lacks {needs_text(lacking)}, which {method.name} needs")
            review = corrections_with(opened.source, opened.readings)
            if needs_reference and not review.readings and info.column(Role.ABP) is None:
                return Extracted(None, "it has no cuff readings and no arterial line")
            case = _case(entry, opened.source, review, method, progress)
            if needs_reference and not case.readings and np.isnan(case.reference).all():
                return Extracted(None, "it has no good arterial line and no reading within it")
            return Extracted(case, started_at=opened.source.started_at, warnings=opened.warnings)
    except EXPECTED_ERRORS as error:
        return Extracted(None, explain(error), unreadable=True)


def _case(
    entry: Entry, source: SignalSource, review: Corrections, method: Method, progress: Progress
) -> StudyCase:
    info, subject, start = source.info, review.subject, source.started_at
    duration_s = source.sample_count / info.rate_hz
    cuff = [r for r in review.readings if r.end_s >= 0 and r.start_s <= duration_s]
    digest = samples_digest(source)
    windows = recording_windows(source, review, method, digest, progress)
    reference, minutes = line_reference(source, windows, review.exclusions)
    if cuff and not minutes:
        reference = cuff_reference(windows, cuff)
    return StudyCase(
        name=entry.path.stem,
        subject=entry.subject or subject.code,
        windows=windows,
        reference=reference,
        readings=_plain(cuff),
        fold=entry.fold,
        simulated=info.simulated or any(r.source is ReadingSource.SIMULATED for r in cuff),
        minutes=minutes,
        withheld=_plain([r.reading for r in review.reviewed if not r.calibrates]),
        person=Person(subject.age_years, subject.sex, subject.height_cm, subject.weight_kg),
        clock_h=start.hour + start.minute / 60 + start.second / 3600 if start else None,
        duration_s=duration_s,
        digest=digest,
    )


def _plain(readings: Sequence[CuffReading]) -> tuple[Reading, ...]:
    # A reading that was entered twice counts once.
    return tuple(dict.fromkeys(to_reading(r) for r in readings))
