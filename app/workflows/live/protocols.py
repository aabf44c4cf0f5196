"""The protocols that a user can choose from, and the running of one."""

import threading
from collections.abc import Callable
from pathlib import Path

from pulsebench import resources
from pulsebench.acquisition.formats.atomic import replacing
from pulsebench.acquisition.protocol import Protocol, parse_protocol, read_protocol
from pulsebench.acquisition.records import Event, EventKind
from pulsebench.app.errors import WorkflowError
from pulsebench.app.file_names import safe_name
from pulsebench.app.folders import settings_folder

_SHIPPED = resources.FOLDER / "protocols"
#: A reading that is overdue by more than this would take the volunteer by surprise.
_LATEST_S = 10.0


def own_folder() -> Path:
    """Return where the user's own protocols are kept."""
    return settings_folder() / "protocols"


def protocol_files() -> dict[str, Path]:
    """Return the files by name. One of the user's takes the place of a shipped one of its name."""
    return {p.stem: p for folder in (_SHIPPED, own_folder()) for p in sorted(folder.glob("*.ini"))}


def resolve_protocol(name_or_file: str) -> Protocol:
    """Return a listed protocol, or the one in a file."""
    files = protocol_files()
    path = files.get(name_or_file, Path(name_or_file))
    if not path.exists():
        raise WorkflowError(
            f"There is no protocol {name_or_file!r}. Give a file or one of {', '.join(files)}."
        )
    return read_protocol(path)


def save_protocol(text: str, opened: str = "") -> str:
    """Check and keep a protocol, and return its name in `protocol_files`.

    It replaces the ``opened`` one only if both have the same title.
    """
    title = parse_protocol(text, "Untitled").name
    files = protocol_files()
    name = opened
    if opened not in files or title_of(files[opened]) not in (title, opened):
        name = safe_name(title)
        if name in files:
            raise WorkflowError(f"There is a protocol named {title} already. Change the name.")
    with replacing(own_folder() / f"{name}.ini") as draft:
        draft.write_text(text, "utf-8")
    return name


def title_of(path: Path) -> str:
    """Return a protocol's name for people; for a faulty one, its file's."""
    try:
        return read_protocol(path).name
    except Exception:
        return path.stem


class ProtocolRun:
    """Notes each step as it begins, and asks for each reading as it falls due.

    Parameters
    ----------
    note, measure
        Called by `advance`: with the event of a step, and when a reading is due.
    """

    def __init__(
        self, protocol: Protocol, note: Callable[[Event], None], measure: Callable[[], None]
    ) -> None:
        self.protocol = protocol
        self._note, self._measure = note, measure
        self._steps_begun = 0
        self._readings_due = 0
        self._lock = threading.Lock()

    def advance(self, now_s: float) -> None:
        """Move on to a signal time. Readings missed in a gap are not made up.

        Each recorder's thread may call it, and their times need not be in order.
        """
        with self._lock:
            self._advance(now_s)

    def _advance(self, now_s: float) -> None:
        for step in self.protocol.steps[self._steps_begun :]:
            if step.start_s > now_s:
                break
            self._steps_begun += 1
            self._note(Event(step.start_s, step.end_s, step.label, EventKind.PROTOCOL))
        due = self.protocol.readings_due(now_s)
        timely = due > self._readings_due and now_s - self.protocol.readings_s[due - 1] <= _LATEST_S
        if timely and now_s < self.protocol.duration_s:
            self._measure()
        self._readings_due = max(due, self._readings_due)
