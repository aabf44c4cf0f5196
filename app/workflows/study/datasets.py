"""Loads studies, sessions and manifests as cases, ready for training or scoring."""

from collections import Counter
from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

import numpy as np

from pulsebench.acquisition.formats.options import ReadOptions
from pulsebench.acquisition.records import subject_key
from pulsebench.app.analysis.cache import trim_cache
from pulsebench.app.analysis.calibrating import CalibrationChoice
from pulsebench.app.errors import WorkflowError
from pulsebench.app.recordings.left_out import FILE_NAME, LeftOut, find_left_out
from pulsebench.app.recordings.study_entries import Entry, Warn, find_entries
from pulsebench.app.workflows.study.cancelling import relayed
from pulsebench.app.workflows.study.extraction import Extracted, extract
from pulsebench.app.workflows.workers import Workers
from pulsebench.models.estimators.method import Method
from pulsebench.models.progress import Progress, no_progress, step
from pulsebench.models.validation.cases import StudyCase

_MEASURING = "Measuring recording"
_SIMULATED = (
    "Simulated data: these figures show that the software works, and say nothing about accuracy."
)


@dataclass(frozen=True)
class Study:
    """Recordings as one method measures them.

    Attributes
    ----------
    name
        Of the folders or manifests, without the path to them.
    notes
        What could not be used, or was found amiss on the way.
    left_out
        The recordings that the user chose not to use.
    paths
        The file of each of the cases.
    """

    name: str
    method: Method
    cases: list[StudyCase]
    notes: tuple[str, ...] = ()
    left_out: tuple[LeftOut, ...] = ()
    paths: tuple[Path, ...] = ()

    @property
    def subjects(self) -> list[str]:
        """The subjects' codes, in order."""
        return sorted({case.subject for case in self.cases})

    @property
    def simulated(self) -> bool:
        """Whether any recording is simulated."""
        return any(case.simulated for case in self.cases)

    @property
    def warnings(self) -> list[str]:
        """What must be said beside any result from these recordings."""
        count = sum(case.simulated for case in self.cases)
        if 0 < count < len(self.cases):
            return [
                f"Simulated data in {count} of {len(self.cases)} recordings: these figures say "
                "nothing about accuracy. Move the simulated ones out of the study."
            ]
        return [_SIMULATED] if count else []

    @property
    def references(self) -> dict[str, int]:
        """How many recordings have each `ReferenceKind`."""
        return dict(Counter(case.reference_kind.value for case in self.cases))

    @property
    def share_poor(self) -> float:
        """The share of all windows, with a reference or not, that are refused for their signal."""
        faults = np.concatenate([case.windows.fault for case in self.cases])
        return np.count_nonzero(faults) / max(len(faults), 1)

    @property
    def hours(self) -> float:
        """The length of all the recordings, without their gaps."""
        return sum(case.duration_s - case.missing_s for case in self.cases) / 3600


def load_study(
    paths: Sequence[Path],
    method: Method,
    *,
    progress: Progress = no_progress,
    scheduler: str | None = None,
    jobs: int | None = None,
    options: ReadOptions | None = None,
    choice: CalibrationChoice | None = None,
) -> Study:
    """Measure a method's windows in every recording that has a reference and is not left out.

    Parameters
    ----------
    paths
        Study folders, session files and manifests.
    scheduler, jobs
        See `Workers`.
    options
        How to read the files that a manifest lists.
    choice
        What calibrates, in place of each recording's own setting.

    Raises
    ------
    WorkflowError
        If a file that was named cannot be read, or no recording can be used.
    """
    notes: list[str] = []
    entries, chosen = _without_left_out(find_entries(paths, notes.append), paths, notes.append)
    files = []
    kept: dict[str, tuple[StudyCase, datetime | None]] = {}
    left_out = []
    workers = Workers(jobs, scheduler)
    with closing(_extracted(entries, method, options, choice, workers, progress)) as results:
        for entry, found in zip(entries, results, strict=True):
            if found.unreadable and entry.named:
                raise WorkflowError(found.problem)
            for text in found.warnings:
                notes.append(text if entry.path.name in text else f"{entry.path.name}: {text}")
            problem = found.problem
            if found.case and (key := identity(found.case)) in kept:
                problem = f"it has the same samples as {kept[key][0].name}"
            elif found.case:
                kept[key] = found.case, found.started_at
                files.append(entry.path)
            if problem:
                left_out.append(
                    f"{Path(*entry.path.parts[-2:])} is left out: {problem.rstrip('.')}."
                )
    trim_cache()
    if not kept:
        raise WorkflowError(f"No recording can be used. {left_out[0]}")
    cases = _told_apart(_by_subject(list(kept.values())), files)
    return Study(_name(paths), method, cases, (*notes, *left_out), chosen, tuple(files))


def _without_left_out(
    entries: list[Entry], paths: Sequence[Path], warn: Warn
) -> tuple[list[Entry], tuple[LeftOut, ...]]:
    """Return the entries to use, and those that the user has left out."""
    folders = [path if path.is_dir() else path.parent for path in map(Path, paths)]
    listed = find_left_out(folders, (entry.path for entry in entries))
    for item in listed.values():
        if not item.path.exists():
            warn(
                f"{FILE_NAME} leaves out {item.name}, which is no longer there. "
                "If it was renamed or moved, leave it out again."
            )
    chosen = tuple({e.path: listed[e.path] for e in entries if e.path in listed}.values())
    if not (wanted := [entry for entry in entries if entry.path not in listed]):
        raise WorkflowError(
            f"No recording can be used: all are left out by choice ({chosen[0].name}: "
            f"{chosen[0].reason}). Put some back in the Study workspace."
        )
    return wanted, chosen


def _told_apart(cases: list[StudyCase], files: list[Path]) -> list[StudyCase]:
    """Name a subject's recordings by their paths where their files' names are the same."""
    alike: dict[tuple[str, str], list[Path]] = {}
    for case, file in zip(cases, files, strict=True):
        alike.setdefault((case.subject, case.name), []).append(file)
    named = []
    for case, file in zip(cases, files, strict=True):
        group = alike[case.subject, case.name]
        shared = sum(all(other.is_relative_to(up) for other in group) for up in file.parents)
        named.append(replace(case, name="/".join(file.parts[shared:])) if group[1:] else case)
    return named


def _name(paths: Sequence[Path]) -> str:
    places = [Path(path).resolve() for path in paths]
    names = [path.parent.name if path.stem == "manifest" else path.name for path in places]
    return ", ".join(names) if len(names) <= 3 else f"{names[0]} and {len(names) - 1} more"


def identity(case: StudyCase) -> str:
    """Know a recording by its samples, or a renamed copy could be on both sides of a split.

    The simulator can give different subjects the same samples, and its scores prove nothing anyway.
    """
    return case.digest + (subject_key(case.subject) if case.simulated else "")


def _extracted(
    entries: list[Entry],
    method: Method,
    options: ReadOptions | None,
    choice: CalibrationChoice | None,
    workers: Workers,
    progress: Progress,
) -> Generator[Extracted, None, None]:
    count, measure = len(entries), partial(extract, choice=choice)
    if not workers.scheduler and workers.local_count(count) == 1:
        for done, entry in enumerate(entries):
            yield measure(entry, method, options, step(progress, done, count, _MEASURING))
        return
    with (
        relayed(progress, "Starting the workers") as (report, stop),
        workers.mapping(measure, [(entry, method, options, stop) for entry in entries]) as results,
    ):
        for done, found in enumerate(results, 1):
            report(done / count, f"{_MEASURING} {done} of {count}")
            yield found


def _by_subject(found: list[tuple[StudyCase, datetime | None]]) -> list[StudyCase]:
    """Give each subject one spelling, and each recording its start after that subject's first."""
    spelling: dict[str, str] = {}
    first_s: dict[str, float] = {}
    for case, start in found:
        key = subject_key(case.subject)
        spelling.setdefault(key, case.subject.strip())
        if start:
            first_s[key] = min(first_s.get(key, _seconds(start)), _seconds(start))
    return [
        replace(
            case,
            subject=spelling[subject_key(case.subject)],
            offset_s=_seconds(start) - first_s[subject_key(case.subject)] if start else None,
        )
        for case, start in found
    ]


def _seconds(moment: datetime) -> float:
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
