"""Gives a session another name, with the cuff file that belongs to it."""

from contextlib import ExitStack
from pathlib import Path

from pulsebench.acquisition.session.database import refuse_existing
from pulsebench.acquisition.session.lock import WriteLock
from pulsebench.acquisition.session.session import Session
from pulsebench.app.edits.corrections import corrected_stem
from pulsebench.app.errors import WorkflowError
from pulsebench.app.file_names import numbered
from pulsebench.app.recordings.inputs import cuff_file_beside
from pulsebench.app.recordings.left_out import follow_rename


def corrected_path(session: Session) -> Path | None:
    """Return an unused name that holds the corrected code; None if the name needs no change."""
    path, stem = session.path, corrected_stem(session)
    if stem == path.stem:
        return None
    paths = map(path.with_stem, numbered(stem))
    # A session would take a cuff file of its name for its own.
    return next(p for p in paths if _is_same(p, path) or not (p.exists() or cuff_file_beside(p)))


def rename_session(old: Path, new: Path) -> None:
    """Rename a session that is closed here. It replaces nothing, and if it fails nothing moves."""
    # This folds in what a crash left beside it, which would be lost under another name.
    Session.open(old, writable=True).close()
    moves = {old: new}
    if cuff_file := cuff_file_beside(old):
        moves[cuff_file] = new.with_name(new.stem + cuff_file.name.removeprefix(old.stem))
    with ExitStack() as held, ExitStack() as undo:
        held.callback(WriteLock(old).release)
        if any(Path(f"{old}{end}").exists() for end in ("-wal", "-journal")):
            raise WorkflowError(f"{old.name} is open in another program. Close it there first.")
        for source, target in moves.items():
            if not _is_same(source, target):
                refuse_existing(target)
            source.rename(target)
            undo.callback(target.rename, source)
        follow_rename(old, new)
        undo.pop_all()


def _is_same(one: Path, other: Path) -> bool:
    """Whether two names differ only in case, on a disk that takes them for one."""
    alike = one.name.casefold() == other.name.casefold()
    return alike and one.exists() and other.exists() and one.samefile(other)
