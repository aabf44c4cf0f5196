"""Opens a session for review: to edit if that is allowed, and otherwise to read."""

import os
from pathlib import Path

from pulsebench.acquisition.errors import DamagedSessionError, SessionError
from pulsebench.acquisition.session.lock import SessionInUseError
from pulsebench.acquisition.session.session import Session
from pulsebench.app.workflows.damaged_sessions import check_edits, check_session, damage_text
from pulsebench.models.progress import Progress

_PROTECTED = "Read-only: the file or its folder is write-protected. Copy it elsewhere to edit it."
_RECORDING = "Read-only: this session is still being recorded. Refresh to see what has come since."
_ELSEWHERE = "Read-only: this session is open in another window. Close it there, then refresh."


def open_for_review(path: Path) -> tuple[Session, str]:
    """Return the session, and why it is read-only; that is empty if it can be edited."""
    session, read_only = _open(path)
    try:
        check_edits(session)
    except BaseException:
        session.close()
        raise
    return session, read_only


def damage_in(path: Path, progress: Progress) -> str:
    """Check all of a session, and return a clause that says what is damaged; empty if nothing."""
    try:
        # On a connection of its own, so that drawing does not wait for it.
        with Session.open(path) as session:
            damage = check_session(session, progress)
            return damage_text(damage, session.info.rate_hz) if damage else ""
    except DamagedSessionError as error:
        return error.cause


def _open(path: Path) -> tuple[Session, str]:
    try:
        if os.access(path, os.W_OK):
            return Session.open(path, writable=True), ""
    except SessionInUseError:
        session = Session.open(path)
        return session, _ELSEWHERE if session.finished else _RECORDING
    except SessionError:
        pass  # If the file itself is at fault, opening it to read says so.
    return Session.open(path), _PROTECTED
