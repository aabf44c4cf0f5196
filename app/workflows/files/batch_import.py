"""Makes a session of each of many recordings, with one set of choices."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from pulsebench.acquisition.errors import FormatError
from pulsebench.acquisition.formats.options import ReadOptions
from pulsebench.acquisition.formats.readers import SIGNAL_SUFFIXES, main_file
from pulsebench.acquisition.records import Subject
from pulsebench.acquisition.session.schema import SUFFIX
from pulsebench.app.errors import EXPECTED_ERRORS, WorkflowError, explain
from pulsebench.app.file_names import numbered, safe_name
from pulsebench.app.workflows.files.importing import import_file
from pulsebench.app.workflows.files.subject_codes import recording_name
from pulsebench.models.progress import Cancelled, Progress, no_progress, step

#: Files that are read with a recording beside them, or are no recordings at all.
_COMPANIONS = ("*.cuff.csv", "*.json", f"*{SUFFIX}", "tags.csv", "marker_*.txt", "manifest.csv")


@dataclass(frozen=True)
class PlannedImport:
    """A recording, whose it is, and the session to make of it."""

    path: Path
    subject: str
    out: Path


@dataclass(frozen=True)
class ImportOutcome:
    """What became of a recording.

    Attributes
    ----------
    text
        A line that sums up its session, or that says why it ``failed``.
    """

    planned: PlannedImport
    text: str
    warnings: tuple[str, ...] = ()
    failed: bool = False


def recordings_among(paths: Iterable[Path]) -> list[Path]:
    """Return each recording once, though it may have several files. A folder gives its own."""
    found: dict[Path, Path] = {}
    for given in paths:
        for path in _files_in(given) if given.is_dir() else [given]:
            if not any(map(Path(path.name.casefold() or ".").match, _COMPANIONS)):
                main = path
                with suppress(FormatError):  # Importing it will say what is wrong.
                    main = main_file(path)
                found.setdefault(main.resolve(), main)
    return list(found.values())


def _files_in(folder: Path) -> list[Path]:
    files = (path for path in sorted(folder.iterdir()) if not path.name.startswith("."))
    return [path for path in files if path.suffix.lower() in SIGNAL_SUFFIXES and path.is_file()]


def plan_imports(paths: Sequence[Path], codes: Sequence[str], folder: Path) -> list[PlannedImport]:
    """Name each session after its file, so that a batch that is run again adds nothing twice.

    Parameters
    ----------
    paths, codes
        The recordings and their subjects.
    folder
        Where the sessions go.
    """
    if folder.is_file() or folder.suffix.lower() == SUFFIX:
        raise WorkflowError(
            f"{folder} is no folder, and each recording needs a session of its own."
        )
    planned, taken = [], set[str]()
    for path, code in zip(paths, codes, strict=True):
        stem = safe_name(recording_name(path))
        if not f"{stem}_".casefold().startswith(f"{safe_name(code)}_".casefold()):
            stem = f"{safe_name(code)}_{stem}"
        # Without regard to case, since Windows and macOS have none for it.
        name = next(name for name in numbered(stem) if name.casefold() not in taken)
        taken.add(name.casefold())
        planned.append(PlannedImport(path, code, folder / f"{name}{SUFFIX}"))
    return planned


def import_all(
    planned: Sequence[PlannedImport],
    options: ReadOptions,
    progress: Progress = no_progress,
    *,
    calibrate: str | None = None,
) -> Iterator[ImportOutcome]:
    """Import one recording after another. One that fails does not stop the rest.

    Parameters
    ----------
    planned, options
        From `plan_imports`, and how every file is to be read.
    progress
        If it cancels, the sessions that were made stay.
    calibrate
        As for `import_file`.
    """
    for done, each in enumerate(planned):
        report = step(progress, done, len(planned), "Importing")
        try:
            if not each.subject:
                raise WorkflowError(f"The name of {each.path} does not fit the subject pattern.")
            if each.out.exists():
                raise WorkflowError(f"{each.out} exists, so {each.path} was not imported again.")
            subject = Subject(each.subject)
            imported = import_file(
                each.path, each.out, subject, options=options, progress=report, calibrate=calibrate
            )
        except Cancelled:
            raise
        except Exception as error:
            if not isinstance(error, EXPECTED_ERRORS):
                logging.getLogger(__name__).exception("Importing %s failed", each.path)
            yield ImportOutcome(each, explain(error), failed=True)
        else:
            yield ImportOutcome(each, imported.summary, imported.warnings)
