"""Loads studies, sessions and manifests as cases, ready for training or scoring."""

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path

from pulsebench.acquisition.formats.options import ReadOptions
from pulsebench.app.workflows.errors import WorkflowError
from pulsebench.app.workflows.study.entries import Entry, find_entries
from pulsebench.app.workflows.study.extraction import Extracted, extract, trim_cache
from pulsebench.app.workflows.study.workers import Workers
from pulsebench.models.estimators.method import Method
from pulsebench.models.progress import Progress, no_progress, part_of
from pulsebench.models.validation.cases import StudyCase

Warn = Callable[[str], None]
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Study:
    """Recordings as one method measures them.

    Attributes
    ----------
    name
        Of the folders or manifests, without the path to them.
    notes
        What was left out or found amiss on the way.
    """

    name: str
    method: Method
    cases: list[StudyCase]
    notes: tuple[str, ...] = ()

    @property
    def subjects(self) -> list[str]:
        """The subjects' codes, in order."""
        return sorted({case.subject for case in self.cases})

    @property
    def simulated(self) -> bool:
        """Whether any recording is simulated."""
        return any(case.simulated for case in self.cases)

    @property
    def hours(self) -> float:
        """The length of all the recordings."""
        return sum(case.duration_s for case in self.cases) / 3600


def load_study(
    paths: Sequence[Path],
    method: Method,
    *,
    progress: Progress = no_progress,
    scheduler: str | None = None,
    jobs: int | None = None,
    options: ReadOptions | None = None,
) -> Study:
    """Do `load_cases`, and keep its warnings with the cases."""
    notes: list[str] = []
    cases = load_cases(
        paths,
        method,
        progress=progress,
        scheduler=scheduler,
        jobs=jobs,
        options=options,
        warn=notes.append,
    )
    places = [Path(path).resolve() for path in paths]
    names = [path.parent.name if path.stem == "manifest" else path.name for path in places]
    name = ", ".join(names) if len(names) <= 3 else f"{names[0]} and {len(names) - 1} more"
    return Study(name, method, cases, tuple(notes))


def load_cases(
    paths: Iterable[Path],
    method: Method,
    *,
    progress: Progress = no_progress,
    scheduler: str | None = None,
    jobs: int | None = None,
    options: ReadOptions | None = None,
    warn: Warn = _log.warning,
) -> list[StudyCase]:
    """Measure a method's windows in every recording that has a reference.

    Parameters
    ----------
    paths
        Study folders, session files and manifests.
    scheduler, jobs
        See `Workers`.
    options
        How to read the files that a manifest lists.
    warn
        Told of each recording that is left out, and why.

    Raises
    ------
    WorkflowError
        If a file that was named cannot be read, or no recording can be used.
    """
    entries = find_entries(paths)
    kept: dict[str, tuple[StudyCase, datetime | None]] = {}
    left_out = []
    with _extracting(entries, method, options, Workers(jobs, scheduler), progress) as results:
        for done, (entry, found) in enumerate(zip(entries, results, strict=True), 1):
            progress(done / len(entries), _measuring(done, entries))
            if found.unreadable and entry.named:
                raise WorkflowError(found.problem)
            for text in found.warnings:
                warn(text if entry.path.name in text else f"{entry.path.name}: {text}")
            if found.case and found.case.digest not in kept:
                kept[found.case.digest] = found.case, found.started_at
                continue
            # A copy under another subject's code would put one person on both sides of a split.
            twin = found.case and f"it has the same samples as {kept[found.case.digest][0].name}"
            left_out.append(
                f"{entry.path.name} is left out: {(twin or found.problem).rstrip('.')}."
            )
    trim_cache()
    if not kept:
        raise WorkflowError(f"No recording can be used. {left_out[0]}")
    for text in left_out:
        warn(text)
    return _by_subject(list(kept.values()))


def subject_key(code: str) -> str:
    """Return what spellings of one subject's code share: ``S01`` and ``s01`` are one person."""
    return " ".join(code.split()).casefold()


def _measuring(number: int, entries: list[Entry]) -> str:
    return f"Measuring recording {number} of {len(entries)}"


@contextmanager
def _extracting(
    entries: list[Entry],
    method: Method,
    options: ReadOptions | None,
    workers: Workers,
    progress: Progress,
) -> Iterator[Iterator[Extracted]]:
    if workers.scheduler or workers.local_count(len(entries)) > 1:
        with workers.mapping(extract, [(entry, method, options) for entry in entries]) as results:
            yield results
        return

    def reporter(done: int) -> Progress:
        inner = part_of(progress, done / len(entries), (done + 1) / len(entries))
        return lambda share, _: inner(share, _measuring(done + 1, entries))

    yield (extract(entry, method, options, reporter(k)) for k, entry in enumerate(entries))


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
