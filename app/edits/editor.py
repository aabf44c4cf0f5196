"""Makes edits. Each is checked, then stored for good before its call returns."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

from pulsebench.acquisition.records import Subject
from pulsebench.acquisition.session.session import Session
from pulsebench.app.edits.corrections import ReviewedReading, corrections_of
from pulsebench.app.edits.journal import REDO, UNDO, Change, EditKind, History
from pulsebench.app.errors import WorkflowError
from pulsebench.models.signal.beats import PULSE_POINTS

_POINTS = ("r", "pulse", *PULSE_POINTS)
_OVERRIDES: dict[str, tuple[Any, ...]] = {
    "ecg_inverted": (None, False, True),
    "ppg_inverted": (None, False, True),
    "ppg2_inverted": (None, False, True),
    "mains_hz": (None, 0, 50, 60),
}


class Editor:
    """Edits one session. ``corrections`` and ``history`` are current after every call.

    An edit that would change nothing is not stored.
    """

    def __init__(self, session: Session) -> None:
        self._session = session
        self.reload()

    def reload(self) -> None:
        """Take in what was added by other means, such as imported cuff readings."""
        self.corrections = corrections_of(self._session)
        self.history = History(self._session.journal())

    def undo(self) -> None:
        """Withdraw the latest edit in force, if there is one."""
        if self.history.done:
            self._write(UNDO, {"edit": self.history.done[-1].id})

    def redo(self) -> None:
        """Restore the edit undone last, if there is one."""
        if self.history.undone:
            self._write(REDO, {"edit": self.history.undone[-1].id})

    def edit_mark(self, point: str, old_s: float | None, new_s: float | None) -> None:
        """Add (no ``old_s``), delete (no ``new_s``) or move a mark; see `MarkEdit`."""
        if point not in _POINTS:
            raise WorkflowError(f"There is no mark '{point}'. Choose from {', '.join(_POINTS)}.")
        old_s, new_s = (None if t is None else self._inside(t) for t in (old_s, new_s))
        self._edit(EditKind.MARK, [Change(point, old_s, new_s)])

    def exclude(self, start_s: float, end_s: float, reason: str, id_: int | None = None) -> None:
        """Leave a span out of estimates and labels, or alter the exclusion ``id_``."""
        if not reason.strip():
            raise WorkflowError("Give a reason for leaving this span out.")
        first, last = max(start_s, 0.0), min(end_s, self._session.duration_s)
        if not first < last:
            raise WorkflowError(f"{start_s:g} s to {end_s:g} s covers none of the recording.")
        new = {"start_s": float(first), "end_s": float(last), "reason": reason.strip()}
        self._put(EditKind.EXCLUSION, self.corrections.exclusions, id_, new)

    def remove_exclusion(self, id_: int) -> None:
        """Take an excluded span back in."""
        self._put(EditKind.EXCLUSION, self.corrections.exclusions, id_, None)

    def note(self, time_s: float, text: str, id_: int | None = None) -> None:
        """Add a note, or alter the note ``id_``."""
        if not text.strip():
            raise WorkflowError("The note is empty. Type some text.")
        new = {"time_s": self._inside(time_s), "text": text.strip()}
        self._put(EditKind.NOTE, self.corrections.notes, id_, new)

    def remove_note(self, id_: int) -> None:
        """Remove a note; its text stays in the audit trail."""
        self._put(EditKind.NOTE, self.corrections.notes, id_, None)

    def correct_reading(self, id_: int, sbp: float, dbp: float, shift_s: float = 0.0) -> None:
        """Give a reading other pressures, in mmHg, and move it later by ``shift_s``."""
        reading = self._reviewed(id_).reading
        new: dict[str, Any] = {"sbp": float(sbp), "dbp": float(dbp)}
        if reading.map is not None and not dbp < reading.map < sbp:
            new["map"] = None
        self._edit(EditKind.READING, [self._reading_change(id_, new, shift_s)])

    def shift_readings(self, ids: Sequence[int], shift_s: float) -> None:
        """Move readings later, or earlier if negative, as one edit."""
        self._edit(EditKind.READING, [self._reading_change(id_, {}, shift_s) for id_ in ids])

    def reject_readings(self, ids: Sequence[int], rejected: bool = True) -> None:
        """Leave readings out of calibration, errors and labels, or take them back in."""
        changes = [self._reading_change(id_, {"rejected": rejected}) for id_ in ids]
        self._edit(EditKind.READING, changes)

    def choose_calibrating(self, calibrates: Mapping[int, bool]) -> None:
        """Say of readings, by id, whether they calibrate or are only compared with."""
        changes = [self._reading_change(i, {"calibrates": c}) for i, c in calibrates.items()]
        self._edit(EditKind.READING, changes)

    def override(self, **settings: bool | float | None) -> None:
        """Set a polarity of `SignalSettings`, or ``mains_hz``; None withdraws an override."""
        for name, value in settings.items():
            if value not in _OVERRIDES.get(name, ()):
                raise WorkflowError(f"{name} cannot be set to {value}.")
        old = {name: self.corrections.overrides.get(name) for name in settings}
        self._edit(EditKind.SIGNAL, [_difference(None, old, settings)])

    def describe_subject(self, subject: Subject) -> None:
        """Correct the subject's code and details."""
        old = asdict(self.corrections.subject)
        self._edit(EditKind.SUBJECT, [_difference(None, old, asdict(subject))])

    def _inside(self, time_s: float) -> float:
        duration_s = self._session.duration_s
        if not (math.isfinite(time_s) and 0 <= time_s <= duration_s):
            raise WorkflowError(f"{time_s:g} s is outside the recording (0 to {duration_s:g} s).")
        return float(time_s)

    def _reviewed(self, id_: int) -> ReviewedReading:
        found = next((r for r in self.corrections.reviewed if r.reading.id == id_), None)
        if found is None:
            raise WorkflowError(f"This session has no cuff reading {id_}.")
        return found

    def _reading_change(self, id_: int, new: dict[str, Any], shift_s: float = 0.0) -> Change:
        reviewed = self._reviewed(id_)
        reading = reviewed.reading
        new = {**new, "start_s": reading.start_s + shift_s, "end_s": reading.end_s + shift_s}
        # Building the reading refuses impossible values before anything is stored.
        replace(reading, **{name: value for name, value in new.items() if hasattr(reading, name)})
        return _difference(id_, {**vars(reviewed), **vars(reading)}, new)

    def _put(
        self, kind: EditKind, things: Sequence[Any], id_: int | None, new: dict[str, Any] | None
    ) -> None:
        if id_ is None:
            self._edit(kind, [Change(len(self.history.entries) + 1, None, new)])
            return
        old = next((asdict(thing) for thing in things if thing.id == id_), None)
        if old is None:
            raise WorkflowError(f"This session has no {kind} {id_}.")
        del old["id"]
        self._edit(kind, [Change(id_, old, new)])

    def _edit(self, kind: EditKind, changes: Sequence[Change]) -> None:
        real = [asdict(change) for change in changes if change.old != change.new]
        if real:
            self._write(kind, {"changes": real})

    def _write(self, kind: str, body: Mapping[str, Any]) -> None:
        self.history.add(self._session.add_to_journal(kind, body))
        self.corrections = corrections_of(self._session)


def _difference(key: int | None, old: Mapping[str, Any], new: Mapping[str, Any]) -> Change:
    names = [name for name in new if new[name] != old[name]]
    return Change(key, {name: old[name] for name in names}, {name: new[name] for name in names})
