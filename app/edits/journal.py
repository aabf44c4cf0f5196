"""How edits are written in a session's journal, and which of them are in force.

The journal only grows. An edit is an entry whose body is ``{"changes": [{key, old, new}, ...]}``;
undoing or redoing it is a further entry, ``{"edit": id}``. Entries of other kinds are left alone.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum
from typing import Any

from pulsebench.acquisition.session.session import JournalEntry

UNDO = "undo"
REDO = "redo"


class EditKind(StrEnum):
    """What an edit changes. The names are stored in sessions; see `FORMAT_OF_EDIT`."""

    MARK = "mark"
    EXCLUSION = "exclusion"
    NOTE = "note"
    READING = "reading"
    ADDED_READING = "added_reading"
    EVENT = "event"
    SIGNAL = "signal"
    SUBJECT = "subject"
    SOURCE = "source"
    CALIBRATION = "calibration"
    SLEEP = "sleep"
    BASELINE = "baseline"


@dataclass(frozen=True)
class Change:
    """One thing before and after an edit; None where it did not, or does not, exist.

    Attributes
    ----------
    key
        A mark's name, a source's number, or the id of a reading, event, note or exclusion. A
        reading that an edit added has a negative id, which no stored reading can take.
    old, new
        A mark's time, or else the fields that changed.
    """

    key: Any
    old: Any
    new: Any


def changes_in(entry: JournalEntry) -> list[Change]:
    """Return what an edit changed."""
    return [Change(c["key"], c["old"], c["new"]) for c in entry.body["changes"]]


class History:
    """The edits in force (``done``) and those that can be redone (``undone``), latest last."""

    def __init__(self, entries: Iterable[JournalEntry]) -> None:
        self.entries: list[JournalEntry] = []
        self.done: list[JournalEntry] = []
        self.undone: list[JournalEntry] = []
        for entry in entries:
            self.add(entry)

    def add(self, entry: JournalEntry) -> None:
        """Take the journal's next entry into account."""
        self.entries.append(entry)
        if entry.kind in (UNDO, REDO):
            stacks = (self.done, self.undone)
            source, target = stacks if entry.kind == UNDO else stacks[::-1]
            if source and source[-1].id == entry.body["edit"]:
                target.append(source.pop())
        elif entry.kind in tuple(EditKind):
            self.done.append(entry)
            self.undone.clear()
