"""Turns one recording into a case. This is the work that runs in parallel, and is cached."""

import hashlib
import logging
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime

import joblib
import numpy as np

from pulsebench.acquisition.formats.options import ReadOptions
from pulsebench.acquisition.records import CuffReading, ReadingSource, Subject
from pulsebench.acquisition.session.session import Session
from pulsebench.acquisition.stream import Role, SignalSource
from pulsebench.app.workflows import signals
from pulsebench.app.workflows.catalog import needs_text
from pulsebench.app.workflows.errors import EXPECTED_ERRORS, explain
from pulsebench.app.workflows.files.inputs import Input, open_input
from pulsebench.app.workflows.folders import cache_folder
from pulsebench.app.workflows.review.analysis import session_windows
from pulsebench.app.workflows.review.corrections import Corrections, corrections_of
from pulsebench.app.workflows.study.code_key import code_key
from pulsebench.app.workflows.study.entries import Entry
from pulsebench.app.workflows.study.references import cuff_reference, line_reference
from pulsebench.models.estimators.method import Method
from pulsebench.models.estimators.tables import Reading, Windows
from pulsebench.models.estimators.windows import extract_windows
from pulsebench.models.progress import Progress, no_progress
from pulsebench.models.signal.inputs import Signals
from pulsebench.models.validation.cases import Person, StudyCase

_PIECE_SAMPLES = 1 << 20
_CACHE_BYTES = 2 << 30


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
    entry: Entry, method: Method, options: ReadOptions | None, progress: Progress = no_progress
) -> Extracted:
    """Measure a recording's windows, with any edits applied, and give each its reference."""
    try:
        with open_input(entry.path, options) as opened:
            return _extract(entry, opened, method, progress)
    except EXPECTED_ERRORS as error:
        return Extracted(None, explain(error), unreadable=True)


def trim_cache() -> None:
    """Drop the features that were used longest ago, once they take too much room."""
    _memory().reduce_size(bytes_limit=_CACHE_BYTES)


def _extract(entry: Entry, opened: Input, method: Method, progress: Progress) -> Extracted:
    source, info = opened.source, opened.source.info
    if lacking := tuple(name for name in method.needs if info.column(Role(name)) is None):
        return Extracted(None, f"it lacks {needs_text(lacking)}, which {method.name} needs")
    review = corrections_of(source) if isinstance(source, Session) else None
    duration_s = source.sample_count / info.rate_hz
    cuff, withheld = _readings(opened, review, duration_s)
    if not cuff and info.column(Role.ABP) is None:
        return Extracted(None, "it has no cuff readings and no arterial line")
    digest = _digest(source)
    windows = _windows(source, method, digest, progress)
    reference, minutes = line_reference(source, windows, review.exclusions if review else ())
    if cuff and not minutes:
        reference = cuff_reference(windows, cuff)
    subject = review.subject if review else Subject(entry.subject)
    start = source.started_at
    case = StudyCase(
        name=entry.path.stem,
        subject=entry.subject or subject.code,
        windows=windows,
        reference=reference,
        readings=_plain(cuff),
        fold=entry.fold,
        simulated=info.simulated or any(r.source is ReadingSource.SIMULATED for r in cuff),
        minutes=minutes,
        withheld=_plain(withheld),
        person=Person(subject.age_years, subject.sex, subject.height_cm, subject.weight_kg),
        clock_h=start.hour + start.minute / 60 + start.second / 3600 if start else None,
        duration_s=duration_s,
        digest=digest,
    )
    return Extracted(case, started_at=start, warnings=opened.warnings)


def _readings(
    opened: Input, review: Corrections | None, duration_s: float
) -> tuple[list[CuffReading], list[CuffReading]]:
    """Return the readings in force within the recording, and those that may not calibrate."""
    readings, withheld = list(opened.readings), []
    if review:
        # A session's own readings have ids; the others come from a table beside it.
        readings = [*review.readings, *(r for r in readings if r.id is None)]
        withheld = [r.reading for r in review.reviewed if not r.calibrates]
    inside = {_plain([r]): r for r in readings if r.end_s >= 0 and r.start_s <= duration_s}
    return sorted(inside.values(), key=lambda reading: reading.end_s), withheld


def _plain(readings: Sequence[CuffReading]) -> tuple[Reading, ...]:
    return tuple(Reading(r.start_s, r.end_s, r.sbp, r.dbp) for r in readings)


def _digest(source: SignalSource) -> str:
    """Fingerprint the ECG and PPG themselves: a file's date can stay the same when they change."""
    digest = hashlib.sha256()
    for start in range(0, source.sample_count, _PIECE_SAMPLES):
        piece = signals.read_signals(source, start, start + _PIECE_SAMPLES)
        for samples in (piece.ecg, piece.ppg, piece.ppg2):
            digest.update(b"-" if samples is None else np.ascontiguousarray(samples).data)
    return digest.hexdigest()[:16]


def _windows(source: SignalSource, method: Method, digest: str, progress: Progress) -> Windows:
    settings = signals.signal_settings(source.info)
    modules = [type(method).__module__, extract_windows.__module__, signals.__name__]
    key = [digest, method.name, source.info.rate_hz, settings]
    if isinstance(source, Session):
        review = corrections_of(source)
        key += [review.excluded, review.marks, dict(review.overrides)]
        modules.append(session_windows.__module__)

    def measure() -> Windows:
        if isinstance(source, Session):
            return session_windows(source, method, progress=progress)
        return extract_windows(method, _watched(source, progress), settings)

    return _memory().cache(_recall, ignore=["measure"])(repr(key), code_key(*modules), measure)


def _watched(source: SignalSource, progress: Progress) -> Iterator[Signals]:
    for piece in signals.iter_signals(source):
        progress(piece.start / source.sample_count, "")
        yield piece


def _recall(inputs: str, code: str, measure: Callable[[], Windows]) -> Windows:
    """Give joblib a function whose first two arguments say all that decides the result."""
    return measure()


def _memory() -> joblib.Memory:
    try:
        return joblib.Memory(cache_folder() / "features", verbose=0)
    except OSError as error:
        logging.getLogger(__name__).warning("Features are not cached: %s", error)
        return joblib.Memory(None)
