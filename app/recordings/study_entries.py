"""Finds the recordings that study folders, session files and manifests name."""

import logging
import unicodedata
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

from pulsebench.acquisition.formats.tabular.numbers import is_missing
from pulsebench.acquisition.formats.tabular.small_table import read_table
from pulsebench.acquisition.session.schema import SUFFIX as SESSION_SUFFIX
from pulsebench.app.errors import WorkflowError

Warn = Callable[[str], None]
log_warning: Warn = logging.getLogger(__name__).warning

_MANIFEST = "manifest.csv"
_COLUMNS = ("path", "subject")


@dataclass(frozen=True)
class Entry:
    """One recording to be read.

    Attributes
    ----------
    subject
        Empty to take the session's own.
    named
        Whether the work stops if it cannot be read. A study's sessions are left out instead.
    """

    path: Path
    subject: str = ""
    fold: str | None = None
    named: bool = True


def find_entries(paths: Iterable[Path], warn: Warn = log_warning) -> list[Entry]:
    """Return the recordings of each path in turn."""
    entries = []
    for path in map(Path, paths):
        if path.is_dir():
            if not (found := folder_entries(path, warn)):
                raise WorkflowError(
                    f"{path} holds no sessions (*{SESSION_SUFFIX}) and no {_MANIFEST}. "
                    "Record or import some, or give a manifest of path,subject."
                )
            entries += found
        elif not path.exists():
            raise WorkflowError(f"{path} does not exist. Give a study folder or a manifest.")
        elif path.suffix.lower() == SESSION_SUFFIX:
            entries.append(Entry(path.resolve()))
        else:
            entries += read_manifest(path, warn)
    return entries


def session_paths(folder: Path) -> list[Path]:
    """Return the sessions of a study, those in its subfolders too."""
    return sorted(
        path
        for path in folder.rglob(f"*{SESSION_SUFFIX}")
        # Hidden files are what macOS and editors leave behind, and recordings in the trash.
        if path.is_file() and not any(p.startswith(".") for p in path.relative_to(folder).parts)
    )


def folder_entries(folder: Path, warn: Warn = log_warning) -> list[Entry]:
    """Return a folder's sessions, or else what its ``manifest.csv`` lists, or else nothing."""
    if sessions := session_paths(folder):
        return [Entry(path.resolve(), named=False) for path in sessions]
    return read_manifest(folder / _MANIFEST, warn) if (folder / _MANIFEST).is_file() else []


def read_manifest(path: Path, warn: Warn = log_warning) -> list[Entry]:
    """Read a table of ``path,subject`` and optionally ``fold``; paths are relative to it."""
    table = read_table(path, _COLUMNS)
    for text in table.warnings:
        warn(text)
    columns = [table.column(name) for name in (*_COLUMNS, "fold")]
    entries = []
    for line, cells in zip(table.lines, table.rows, strict=True):
        name, subject, fold = ("" if place is None else cells[place] for place in columns)
        if not name or not subject:
            raise WorkflowError(
                f"{path}, line {line}: the {'subject' if name else 'path'} is empty. "
                "Every recording needs both, so that subjects can be kept apart."
            )
        file = _locate(path.parent, name)
        if file is None:
            raise WorkflowError(
                f"{path}, line {line}: there is no file {name}. "
                "Give paths relative to the manifest's folder."
            )
        if fold and (is_missing(fold) or (fold.startswith("#") and fold.endswith(("!", "?")))):
            warn(f"{path}, line {line}: '{fold}' is no fold, so the recording is given none.")
            fold = ""
        named = file.suffix.lower() != SESSION_SUFFIX
        entries.append(Entry(file, " ".join(subject.split()), _fold_name(fold), named))
    if not entries:
        raise WorkflowError(f"{path} lists no recordings. Add a row of path,subject for each.")
    return entries


def _fold_name(text: str) -> str | None:
    """Give 1, 01 and 1.0 one name, as a spreadsheet may have changed some of them."""
    text = unicodedata.normalize("NFKC", text)
    try:
        return f"{float(text.replace(',', '.')):g}"
    except ValueError:
        return text.casefold() or None


def _locate(folder: Path, name: str) -> Path | None:
    """Find a file whose path may have Windows' slashes, or be a WFDB record's bare name."""
    portable = name.replace("\\", "/")
    candidates = (folder / spelling for spelling in (name, portable, f"{portable}.hea"))
    return next((file.resolve() for file in candidates if file.is_file()), None)
