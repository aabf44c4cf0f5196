"""Adds the readings of a cuff file to a session, once each."""

import hashlib
from dataclasses import dataclass

from pulsebench.acquisition.session.session import Session
from pulsebench.app.edits.corrections import corrections_of
from pulsebench.app.edits.editor import Editor
from pulsebench.app.recordings.cuff_placement import CuffPlacement, Placed
from pulsebench.app.wording import counted

#: The journal's entry for an import. It holds the offset and, by fingerprint, the readings' ids.
_JOURNAL_KIND = "cuff_import"
_SAME_TIME_S = 0.5


@dataclass(frozen=True)
class CuffPlan:
    """What importing a file would do.

    Attributes
    ----------
    moved
        Readings that an import with another offset stored, by id.
    """

    new: tuple[Placed, ...]
    moved: dict[int, Placed]
    known_count: int
    outside_count: int

    def summary(self, *, done: bool) -> str:
        """Return the counts in one line."""
        parts = [f"{counted(len(self.new), 'reading')} {'added' if done else 'to add'}"]
        if self.moved:
            parts.append(f"{len(self.moved)} imported earlier {'moved' if done else 'to move'}")
        if self.known_count:
            parts.append(f"{self.known_count} already in the session")
        return ", ".join([*parts, f"{self.outside_count} outside the recording"]) + "."


def plan_cuff_import(session: Session, placement: CuffPlacement) -> CuffPlan:
    """Sort a file's readings into new ones, those to be moved, and the rest."""
    earlier = {
        fingerprint: (id_, entry.body["offset_s"])
        for entry in session.journal()
        if entry.kind == _JOURNAL_KIND
        for fingerprint, id_ in entry.body["readings"].items()
    }
    held: dict[tuple[float, float], list[float]] = {}
    for item in corrections_of(session).reviewed:
        for reading in (item.reading, item.original):
            held.setdefault((reading.sbp, reading.dbp), []).append(reading.end_s)
    new, moved, known_count = [], {}, 0
    for placed in placement.placed:
        id_, offset_s = earlier.get(_fingerprint(placed), (None, placement.offset_s))
        times_s = held.setdefault((placed.reading.sbp, placed.reading.dbp), [])
        if id_ is not None and offset_s != placement.offset_s:
            moved[id_] = placed
        elif not placed.inside:
            continue
        elif id_ is not None or any(abs(t - placed.reading.end_s) < _SAME_TIME_S for t in times_s):
            known_count += 1
        else:
            new.append(placed)
            times_s.append(placed.reading.end_s)
    return CuffPlan(tuple(new), moved, known_count, placement.outside_count)


def import_cuff(session: Session, placement: CuffPlacement) -> CuffPlan:
    """Store the readings that lie in the recording, all or none, and return what was done.

    Importing a file again with another offset moves its readings, as edits that can be undone.
    """
    plan = plan_cuff_import(session, placement)
    if not (plan.new or plan.moved):
        return plan
    with session.transaction():
        ids = {_fingerprint(p): session.add_reading(p.reading).id for p in plan.new}
        ids |= {_fingerprint(placed): id_ for id_, placed in plan.moved.items()}
        session.add_to_journal(_JOURNAL_KIND, {"offset_s": placement.offset_s, "readings": ids})
        _move(session, plan.moved)
    return plan


def _move(session: Session, moved: dict[int, Placed]) -> None:
    editor = Editor(session)
    before = {r.reading.id: r.reading for r in editor.corrections.reviewed}
    shifts: dict[float, list[int]] = {}
    for id_, placed in moved.items():
        shifts.setdefault(round(placed.reading.end_s - before[id_].end_s, 2), []).append(id_)
    for shift_s, ids in shifts.items():
        editor.shift_readings(ids, shift_s)
    # A stored reading cannot be removed, so one that leaves the recording is rejected.
    was_inside = {
        i: before[i].end_s >= 0 and before[i].start_s <= session.duration_s for i in moved
    }
    editor.reject_readings([i for i, placed in moved.items() if not placed.inside])
    editor.reject_readings([i for i, p in moved.items() if p.inside and not was_inside[i]], False)


def _fingerprint(placed: Placed) -> str:
    # A digest, so that the session keeps no clock times that a date shift would miss.
    logged = placed.logged
    text = f"{logged.start} {logged.end} {logged.sbp} {logged.dbp}"
    return hashlib.sha256(text.encode()).hexdigest()[:16]
