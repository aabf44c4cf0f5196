"""Lets one program at a time write a session. The system frees the lock if that program dies."""

from contextlib import suppress
from pathlib import Path

from filelock import FileLock, Timeout

from pulsebench.acquisition.errors import SessionError


class SessionInUseError(SessionError):
    """The session is being recorded or edited elsewhere; it can still be read."""


class WriteLock:
    """Held from construction until `release`."""

    def __init__(self, session: Path) -> None:
        self._path = _lock_path(session)
        self._lock = FileLock(self._path, thread_local=False)
        try:
            self._lock.acquire(timeout=0.1)
        except Timeout:
            raise SessionInUseError(
                f"{session} is being recorded or edited in another window. Close it there first."
            ) from None
        except OSError as error:
            raise SessionError(f"Cannot write in {self._path.parent}: {error.strerror}.") from error

    def release(self) -> None:
        """Let go, and leave no file behind."""
        if self._lock.is_locked:
            # Removed while still held, so that nobody can lock a file that is about to go.
            # Windows refuses this, and there the library removes it.
            with suppress(OSError):
                self._path.unlink()
            self._lock.release()


def is_in_use(session: Path) -> bool:
    """Whether some program has the session open for writing."""
    if not _lock_path(session).exists():
        return False
    try:
        WriteLock(session).release()
    except SessionError as error:
        return isinstance(error, SessionInUseError)
    return False


def _lock_path(session: Path) -> Path:
    real = session.resolve()
    return real.with_name(f".{real.name}.lock")
