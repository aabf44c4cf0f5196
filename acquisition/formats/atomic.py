"""Files and folders that appear whole under their name, or not at all."""

import os
import shutil
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from pulsebench.acquisition.errors import FormatError
from pulsebench.acquisition.session.database import publish

_DRAFT = ".pulsebench-{}.partial"
#: A draft untouched for this long belongs to a program that was killed.
_ABANDONED_S = 24 * 3600


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Give a draft to write, which then takes the place of ``path``, unless that is a session."""
    if path.is_file():
        with _naming_if_held(path), path.open("rb") as file:
            if file.read(15) == b"SQLite format 3":
                raise FormatError(f"{path} is a session and is never overwritten.")
    with _draft_in(path.parent) as draft:
        yield draft
        _flush(draft)
        with _naming_if_held(path):
            draft.replace(path)


@contextmanager
def new_file(path: Path) -> Iterator[Path]:
    """Give a draft to write, which then gets the name ``path``. Nothing is ever replaced."""
    refuse_taken(path)
    # In a folder of its own, which also takes what a database keeps beside its file.
    with _draft_in(path.parent) as folder:
        folder.mkdir()
        yield folder / "draft"
        _flush(folder / "draft")
        publish(folder / "draft", path)


@contextmanager
def new_folder(path: Path) -> Iterator[Path]:
    """Give a folder to fill, which then becomes ``path``, or is emptied into it if it exists."""
    merging = path.is_dir()
    if not merging:
        refuse_taken(path)
    with _draft_in(path if merging else path.parent) as draft:
        draft.mkdir()
        yield draft
        for file in filter(Path.is_file, draft.rglob("*")):
            _flush(file)
        moves = {e: path / e.name for e in draft.iterdir()} if merging else {draft: path}
        for target in moves.values():
            refuse_taken(target)
        for entry, target in moves.items():
            entry.rename(target)


def refuse_taken(path: Path) -> None:
    """Raise `FormatError` if something has this name."""
    if os.path.lexists(path):
        raise FormatError(f"{path} already exists and is never overwritten. Choose another name.")


@contextmanager
def _naming_if_held(path: Path) -> Iterator[None]:
    """Word the refusal that Windows gives for a file that another program has open."""
    try:
        yield
    except PermissionError as error:
        if not path.is_file():
            raise
        raise FormatError(
            f"{path} is open in another program, such as Excel, or is protected, and was left as "
            "it is. Close it there and try again."
        ) from error


@contextmanager
def _draft_in(folder: Path) -> Iterator[Path]:
    if folder.exists() and not folder.is_dir():
        raise FormatError(f"{folder} is a file, so nothing can be saved in it. Choose a folder.")
    folder.mkdir(parents=True, exist_ok=True)
    _remove_abandoned(folder)
    draft = folder / _DRAFT.format(uuid.uuid4().hex[:12])
    try:
        yield draft
    except OSError as error:
        if error.filename and not str(error.filename).startswith(str(draft)):
            raise
        # The draft's name would mean nothing to the user.
        raise OSError(error.errno, error.strerror or str(error), str(folder)) from error
    finally:
        _remove(draft)


def _remove_abandoned(folder: Path) -> None:
    for draft in folder.glob(_DRAFT.format("?" * 12)):
        with suppress(OSError):
            touched_s = max(part.stat().st_mtime for part in (draft, *draft.rglob("*")))
            if time.time() - touched_s > _ABANDONED_S:
                _remove(draft)


def _remove(draft: Path) -> None:
    if draft.is_dir():
        shutil.rmtree(draft, ignore_errors=True)
    else:
        with suppress(OSError):
            draft.unlink()


def _flush(path: Path) -> None:
    with path.open("r+b") as file:
        os.fsync(file.fileno())
