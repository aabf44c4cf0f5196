"""Makes edits. Each is checked, then stored for good before its call returns."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any

from pulsebench.acquisition.alignment import Alignment
from pulsebench.acquisition.records import CuffReading, Event, EventKind, Subject
from pulsebench.acquisition.references import typed_reading
from pulsebench.acquisition.session.session import Session
from pulsebench.app.edits.corrections import ReviewedReading, corrections_of
from pulsebench.app.edits.journal import REDO, UNDO, Change, EditKind, History
from pulsebench.app.edits.sources import NewSource, SourceState
from pulsebench.app.errors import WorkflowError
from pulsebench.models.progress import Progress, no_progress
from pulsebench.models.signal.beats import PULSE_POINTS
from pulsebench.models.signal.inputs import Span
from pulsebench.models.validation.sleep import DailyPeriod

NO_START_FOR_SLEEP = (
    "This recording has no start time, so day cannot be told from night in it. "
    "Import it again with its start time."
)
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
        """Add, delete or move a mark.

        Parameters
        ----------
        point
            As in `MarkEdit`.
        old_s, new_s
            Where it was and is. No ``old_s`` adds it, and no ``new_s`` deletes it.
        """
        if point not in _POINTS:
            raise WorkflowError(f"There is no mark '{point}'. Choose from {', '.join(_POINTS)}.")
        old_s, new_s = (None if t is None else self._inside(t) for t in (old_s, new_s))
        self._edit(EditKind.MARK, [Change(point, old_s, new_s)])

    def exclude(self, start_s: float, end_s: float, reason: str, id_: int | None = None) -> None:
        """Leave a span out of estimates and labels.

        Parameters
        ----------
        start_s, end_s
            Clipped to the recording.
        id_
            The exclusion to alter; None adds one.
        """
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
        """Put a note at a time within the recording.

        Parameters
        ----------
        id_
            The note to alter; None adds one.
        """
        if not text.strip():
            raise WorkflowError("The note is empty. Type some text.")
        new = {"time_s": self._inside(time_s), "text": text.strip()}
        self._put(EditKind.NOTE, self.corrections.notes, id_, new)

    def remove_note(self, id_: int) -> None:
        """Remove a note; its text stays in the audit trail."""
        self._put(EditKind.NOTE, self.corrections.notes, id_, None)

    def change_event(self, id_: int, label: str, start_s: float, end_s: float) -> None:
        """Give the event ``id_`` another label, start or end.

        Parameters
        ----------
        start_s, end_s
            Equal for an instant. Each lies within the recording, unless it stays as it is.
        """
        old = _event_fields(self._event(id_))
        if not label.strip():
            raise WorkflowError("The label is empty. Type one, or remove the event.")
        if end_s < start_s:
            raise WorkflowError("An event cannot end before it starts.")
        new: dict[str, Any] = {"label": label.strip()}
        for name, time_s in (("start_s", start_s), ("end_s", end_s)):
            # An event marked while the recorder was lost can lie after the last sample.
            new[name] = time_s if time_s == old[name] else self._inside(time_s)
        self._edit(EditKind.EVENT, [Change(id_, old, new)])

    def remove_event(self, id_: int) -> None:
        """Remove an event; it stays in the audit trail."""
        self._edit(EditKind.EVENT, [Change(id_, _event_fields(self._event(id_)), None)])

    def add_reading(self, text: str, end_s: float) -> None:
        """Add a forgotten reading such as ``120/80``, as if it had been typed at ``end_s``."""
        reading = typed_reading(text, self._inside(end_s))
        names = ("sbp", "dbp", "pulse_bpm", "start_s", "end_s")
        new = {name: value for name in names if (value := getattr(reading, name)) is not None}
        new |= {"note": reading.note} if reading.note else {}
        self._edit(EditKind.ADDED_READING, [Change(-self._next_id(), None, new)])

    def amend_reading(self, before: ReviewedReading, after: ReviewedReading) -> None:
        """Store a change made during the recording, to a reading whose id is not known yet.

        A session that lacks the reading, as the rest saved from a full disk may, is given it.
        """
        found = [r for r in self.corrections.reviewed if _without_ids(r) == _without_ids(before)]
        if not found:
            stored = self._session.add_reading(before.original)
            self.reload()
            found = [ReviewedReading(stored, stored)]
        values = {name: getattr(after.reading, name) for name in ("sbp", "dbp", "map", "pulse_bpm")}
        old = {**vars(found[-1]), **vars(found[-1].reading)}
        change = _difference(found[-1].reading.id, old, {**values, "rejected": after.rejected})
        self._edit(EditKind.READING, [change])

    def correct_reading(self, id_: int, sbp: float, dbp: float, shift_s: float = 0.0) -> None:
        """Give the reading ``id_`` other pressures or another time.

        Parameters
        ----------
        sbp, dbp
            In mmHg.
        shift_s
            Moves it later, or earlier if negative.
        """
        reading = self._reviewed(id_).reading.with_pressures(sbp, dbp)
        new = {"sbp": reading.sbp, "dbp": reading.dbp, "map": reading.map}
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

    def add_source(self, new: NewSource, progress: Progress = no_progress) -> int:
        """Store a file as a further source, and return its number.

        All of it is stored or, after any failure or cancelling, none. Meanwhile every other use of
        the session waits. Undoing it leaves the source out; it is never deleted.
        """
        alignment = new.description.alignment or Alignment()
        placed = replace(new, description=replace(new.description, alignment=alignment))
        with self._session.transaction():
            number = placed.store_in(self._session, progress).number
            change = Change(number, None, {**_alignment_fields(alignment), "included": True})
            self._session.add_to_journal(EditKind.SOURCE, {"changes": [asdict(change)]})
        self.reload()
        return number

    def align_source(self, number: int, alignment: Alignment) -> None:
        """Place a further source anew. Its markers and readings move with it."""
        old, new = map(_alignment_fields, (self._source(number).alignment, alignment))
        self._edit(EditKind.SOURCE, [Change(number, old, new)])

    def include_source(self, number: int, included: bool) -> None:
        """Leave a further source out of every analysis and export, or take it back in."""
        old = {"included": self._source(number).included}
        self._edit(EditKind.SOURCE, [Change(number, old, {"included": included})])

    def calibrate_on(self, spans: Sequence[Span] | None) -> None:
        """Say where the continuous reference calibrates; see `Corrections.calibration_spans`."""
        for start_s, end_s in spans or ():
            if not self._inside(start_s) < self._inside(end_s):
                raise WorkflowError("A span that calibrates must end after it starts.")
        old, new = (
            {"spans": None if given is None else sorted([float(a), float(b)] for a, b in given)}
            for given in (self.corrections.calibration_spans, spans)
        )
        self._edit(EditKind.CALIBRATION, [Change(None, old, new)])

    def set_sleep(self, sleep: DailyPeriod | None) -> None:
        """Say when the subject slept; None withdraws the times."""
        if sleep and self._session.started_at is None:
            raise WorkflowError(NO_START_FOR_SLEEP)
        old, new = (
            given and {"asleep_s": given.start_s, "awake_s": given.end_s}
            for given in (self.corrections.sleep, sleep)
        )
        self._edit(EditKind.SLEEP, [Change(None, old, new)])

    def set_baseline_step(self, name: str) -> None:
        """Count changes from the step of this name."""
        old, new = ({"step": each} for each in (self.corrections.baseline_step, name))
        self._edit(EditKind.BASELINE, [Change(None, old, new)])

    def _source(self, number: int) -> SourceState:
        found = next((s for s in self.corrections.sources if s.number == number), None)
        if found is None:
            raise WorkflowError(f"This session has no further source {number}.")
        return found

    def _inside(self, time_s: float) -> float:
        duration_s = self._session.duration_s
        if not (math.isfinite(time_s) and 0 <= time_s <= duration_s):
            raise WorkflowError(f"{time_s:g} s is outside the recording (0 to {duration_s:g} s).")
        return float(time_s)

    def _next_id(self) -> int:
        return len(self.history.entries) + 1

    def _event(self, id_: int) -> Event:
        found = next((event for event in self.corrections.events if event.id == id_), None)
        if found is None:
            raise WorkflowError(f"This session has no event {id_}.")
        if found.kind is EventKind.OCCLUSION:
            raise WorkflowError("An occlusion follows from the arms in the subject's details.")
        return found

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
            self._edit(kind, [Change(self._next_id(), None, new)])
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


def _alignment_fields(alignment: Alignment) -> dict[str, Any]:
    return {name: float(value) for name, value in asdict(alignment).items()}


def _event_fields(event: Event) -> dict[str, Any]:
    return {"label": event.label, "start_s": event.start_s, "end_s": event.end_s}


def _without_ids(item: ReviewedReading) -> tuple[CuffReading, CuffReading, bool]:
    return replace(item.original, id=None), replace(item.reading, id=None), item.rejected


def _difference(key: int | None, old: Mapping[str, Any], new: Mapping[str, Any]) -> Change:
    names = [name for name in new if new[name] != old[name]]
    return Change(key, {name: old[name] for name in names}, {name: new[name] for name in names})
