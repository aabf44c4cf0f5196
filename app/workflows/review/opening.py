"""Opens a session for review: to edit if that is allowed, and otherwise to read."""

import os
from pathlib import Path

from pulsebench.acquisition.errors import SessionError
from pulsebench.acquisition.session.lock import SessionInUseError
from pulsebench.acquisition.session.session import Session

_PROTECTED = "Read-only: the file or its folder is write-protected. Copy it elsewhere to edit it."
_RECORDING = "Read-only: this session is still being recorded. Refresh to see what has come since."
_ELSEWHERE = "Read-only: this session is open in another window. Close it there, then refresh."


def open_for_review(path: Path) -> tuple[Session, str]:
    """Return the session, and why it is read-only; that is empty if it can be edited."""
    try:
        if os.access(path, os.W_OK):
            return Session.open(path, writable=True), ""
    except SessionInUseError:
        session = Session.open(path)
        return session, _ELSEWHERE if session.finished else _RECORDING
    except SessionError:
        pass  # If the file itself is at fault, opening it to read says so.
    return Session.open(path), _PROTECTED
