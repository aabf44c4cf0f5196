"""What a study holds, session by session, for its table."""

from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

import numpy as np

from pulsebench.acquisition.session.lock import is_in_use
from pulsebench.acquisition.session.schema import SUFFIX
from pulsebench.acquisition.session.session import Session
from pulsebench.app.edits.corrections import corrections_of
from pulsebench.app.recordings.left_out import find_left_out
from pulsebench.app.recordings.study_entries import Entry, folder_entries
from pulsebench.app.workflows.study.datasets import identity
from pulsebench.app.workflows.study.extraction import explain_failure, extract
from pulsebench.app.workflows.study.wording import REFERENCE_TITLES
from pulsebench.models.estimators.calibration import windows_of_readings
from pulsebench.models.estimators.method import Method
from pulsebench.models.progress import Progress, no_progress, step
from pulsebench.models.signal.beats import Fault
from pulsebench.models.validation.cases import StudyCase
from pulsebench.models.validation.correlation import Correlation, correlate

_NO_REFERENCE = "No cuff readings or good continuous pressure"


@dataclass(frozen=True)
class SurveyRow:
    """One recording. None stands for what is not known yet, or cannot be.

    Attributes
    ----------
    readings, usable_readings
        Cuff readings in force, or else good minutes of continuous pressure; usable ones have a
        good window beside them.
    good_share
        Of the windows that were not excluded.
    problem
        Why it cannot be trained on.
    left_out
        The user's reason for not using it; empty if it is used.
    """

    path: Path
    subject: str = ""
    started_at: datetime | None = None
    duration_s: float | None = None
    readings: int | None = None
    usable_readings: int | None = None
    good_share: float | None = None
    remarks: tuple[str, ...] = ()
    problem: str = ""
    case: StudyCase | None = None
    left_out: str = ""


class StudySurvey:
    """A study as one method sees it. `update` fills `rows` in while another thread reads them."""

    def __init__(self, folder: Path, method: Method) -> None:
        self.folder, self.method = folder, method
        self.rows: tuple[SurveyRow, ...] | None = None
        self._known: dict[tuple[Entry, object], SurveyRow] = {}

    @property
    def cases(self) -> list[StudyCase]:
        """The recordings measured so far that can be trained on, and are not left out."""
        rows = self.rows or ()
        return [row.case for row in rows if row.case and not (row.problem or row.left_out)]

    def update(self, progress: Progress = no_progress) -> list[Correlation]:
        """List the recordings, measure those that changed, and correlate the features."""
        entries = folder_entries(self.folder)
        keys = [(entry, _stamp(entry.path)) for entry in entries]
        rows = [self._known.get(key) or _describe(key[0]) for key in keys]
        listed = find_left_out([self.folder], (entry.path for entry in entries))
        reasons = {path: item.reason for path, item in listed.items()}
        rows = [replace(row, left_out=reasons.get(row.path, "")) for row in rows]
        self.rows = tuple(rows)
        for place, key in enumerate(keys):
            if key not in self._known and not rows[place].problem:
                report = step(progress, place, len(rows), "Checking recording")
                self._known[key] = rows[place] = self._measure(key[0], rows[place], report)
                self.rows = tuple(rows)
        self.rows = _mark_copies(rows)
        return correlate(self.cases, self.method.feature_names) if self.cases else []

    def _measure(self, entry: Entry, row: SurveyRow, progress: Progress) -> SurveyRow:
        found = extract(entry, self.method, progress=progress, needs_reference=False)
        if (case := found.case) is None:
            problem = found.problem.removeprefix("it ")
            return replace(row, problem=problem[:1].upper() + problem[1:])
        fault = case.windows.fault
        index = windows_of_readings(case.windows, case.readings)
        usable = int(np.sum(fault[index[index >= 0]] == Fault.NONE))
        judged = fault[fault != Fault.EXCLUDED]
        remarks = []
        if case.continuous and case.readings:
            title = REFERENCE_TITLES[case.reference_kind].removeprefix("the ").capitalize()
            remarks.append(title + " as reference, not the cuff" * bool(case.unused_readings))
            remarks += ["Calibrates as chosen in Review"] * bool(case.withheld)
        return replace(
            row,
            started_at=found.started_at,
            duration_s=case.duration_s,
            readings=len(case.readings),
            usable_readings=usable,
            good_share=float(np.mean(judged == Fault.NONE)) if len(judged) else None,
            remarks=(*row.remarks, *remarks, *found.warnings),
            problem="" if case.has_reference else _NO_REFERENCE,
            case=case,
        )


def _describe(entry: Entry) -> SurveyRow:
    """Return what can be told without reading the samples."""
    if entry.path.suffix.lower() != SUFFIX:
        return SurveyRow(entry.path, entry.subject)
    try:
        with Session.open(entry.path) as session:
            review = corrections_of(session)
            recording = not session.finished and is_in_use(entry.path)
            remarks = {
                "Simulated": session.info.simulated,
                "Interrupted": not session.finished and not recording,
            }
            return SurveyRow(
                entry.path,
                entry.subject or review.subject.code,
                session.started_at,
                session.duration_s,
                len(review.readings),
                remarks=tuple(text for text, holds in remarks.items() if holds),
                problem="Being recorded" if recording else "",
            )
    except Exception as error:
        problem = explain_failure(entry, error).replace(str(entry.path), "The file")
        return SurveyRow(entry.path, problem=problem)


def _mark_copies(rows: list[SurveyRow]) -> tuple[SurveyRow, ...]:
    first: dict[str, SurveyRow] = {}
    marked = []
    for row in rows:
        case = None if row.left_out else row.case
        original = first.setdefault(identity(case), row) if case else row
        problem = f"A copy of {original.path.stem}"
        marked.append(row if original is row else replace(row, usable_readings=0, problem=problem))
    return tuple(marked)


def _stamp(path: Path) -> object:
    """Return what changes whenever a recording, its write-ahead log or its cuff table does."""
    stamps = []
    for file in (path, path.with_name(f"{path.name}-wal"), path.with_suffix(".cuff.csv")):
        with suppress(OSError):
            status = file.stat()
            stamps += [status.st_size, status.st_mtime_ns] if status.st_size else []
    return tuple(stamps)
