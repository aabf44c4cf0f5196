"""Remembers which recordings are under way, so that the next start can offer one that crashed."""

from pathlib import Path

from pulsebench.acquisition.errors import SessionError
from pulsebench.acquisition.session.lock import is_in_use
from pulsebench.acquisition.session.session import Session
from pulsebench.app.workflows.settings import Settings


def note_start(path: Path) -> None:
    """Call this before the session is made."""
    settings = Settings.load()
    settings.update(unfinished=[*settings.unfinished, str(path.resolve())])


def note_end(path: Path) -> None:
    """Call this when the session is closed, or has been offered."""
    settings = Settings.load()
    settings.update(
        unfinished=[name for name in settings.unfinished if name != str(path.resolve())]
    )


def find() -> list[tuple[Path, float]]:
    """Return each session whose recording was cut short, with the seconds that it holds."""
    found = []
    for path in map(Path, Settings.load().unfinished):
        if not path.is_file() or is_in_use(path):
            continue
        try:
            with Session.open(path) as session:
                if session.finished:
                    note_end(path)
                else:
                    found.append((path, session.duration_s))
        except SessionError:
            found.append((path, 0.0))  # Opening it will say what is wrong.
    return found
