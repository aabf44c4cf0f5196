"""Adds the readings of a cuff file to a session, once each."""

import hashlib
from dataclasses import dataclass

from pulsebench.acquisition.session.session import Session
from pulsebench.app.edits.corrections import corrections_of
from pulsebench.app.edits.editor import Editor
from pulsebench.app.recordings.cuff_placement import CUFF_IMPORT, CuffPlacement, Placed
from pulsebench.app.wording import counted
from pulsebench.models.validation.sleep import SHORTEST_AMBULATORY_S

#: Which of a file's readings calibrate, with the words for each choice.
CALIBRATING = {"all": "Every reading", "first": "The first only", "none": "None"}
#: What each of those choices means for the estimate.
CONSEQUENCES = {
    "all": "The estimate follows the cuff, so it can show changes that the sensor never saw.",
    "first": "The others are only compared with the estimate. This tests the sensor.",
    "none": "They are only compared with the estimate.",
}
#: For a Holter's day that was imported without a choice.
FOLLOWS_CUFF = (
    "Every reading calibrates, so the estimate will follow the cuff through the day whatever the "
    "sensor saw."
)
_SAME_TIME_S = 0.5


@dataclass(frozen=True)
class CuffPlan:
    """What importing a file would do.

    Attributes
    ----------
    moved
        Readings that an import with another offset stored, by id.
    known_ids
        Those of the file's readings that the session holds where they belong.
    """

    new: tuple[Placed, ...]
    moved: dict[int, Placed]
    known_count: int
    outside_count: int
    known_ids: frozenset[int] = frozenset()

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
        if entry.kind == CUFF_IMPORT
        for fingerprint, id_ in entry.body["readings"].items()
    }
    held: dict[tuple[float, float], list[tuple[float, int | None]]] = {}
    for item in corrections_of(session).reviewed:
        for reading in (item.reading, item.original):
            held.setdefault((reading.sbp, reading.dbp), []).append((reading.end_s, reading.id))
    new, moved = [], {}
    known: list[int | None] = []
    for placed in placement.placed:
        id_, offset_s = earlier.get(_fingerprint(placed), (None, placement.offset_s))
        alike = held.setdefault((placed.reading.sbp, placed.reading.dbp), [])
        if id_ is not None and offset_s != placement.offset_s:
            moved[id_] = placed
        elif not placed.inside:
            continue
        elif id_ is not None:
            known.append(id_)
        elif same := [i for end_s, i in alike if abs(end_s - placed.reading.end_s) < _SAME_TIME_S]:
            known.append(same[0])
        else:
            new.append(placed)
            alike.append((placed.reading.end_s, None))
    known_ids = frozenset(id_ for id_ in known if id_ is not None)
    return CuffPlan(tuple(new), moved, len(known), placement.outside_count, known_ids)


def is_ambulatory(placement: CuffPlacement) -> bool:
    """Whether a file's readings cover so much of a recording that they are a Holter's day."""
    inside = placement.inside
    return bool(inside) and inside[-1].end_s - inside[0].end_s >= SHORTEST_AMBULATORY_S


def import_cuff(
    session: Session, placement: CuffPlacement, calibrate: str | None = None
) -> CuffPlan:
    """Store the readings that lie in the recording, all or none, and return what was done.

    Importing a file again with another offset moves its readings, as edits that can be undone.

    Parameters
    ----------
    calibrate
        A key of `CALIBRATING`, which holds for the file's readings whenever they were imported.
        With None, new readings calibrate and the others stay as they are set.
    """
    plan = plan_cuff_import(session, placement)
    with session.transaction():
        ids = {_fingerprint(p): session.add_reading(p.reading).id for p in plan.new}
        ids |= {_fingerprint(placed): id_ for id_, placed in plan.moved.items()}
        if ids:
            failed = {_fingerprint(placement.placed[0]): placement.failed_count}
            body = {"offset_s": placement.offset_s, "readings": ids, "failed": failed}
            session.add_to_journal(CUFF_IMPORT, body)
            _move(session, plan.moved)
        if calibrate:
            _choose_calibrating(session, {*ids.values(), *plan.known_ids}, calibrate)
    return plan


def _choose_calibrating(session: Session, ids: set[int | None], calibrate: str) -> None:
    editor = Editor(session)
    in_order = [r.id for r in editor.corrections.readings if r.id is not None and r.id in ids]
    count = {"all": len(in_order), "first": 1, "none": 0}[calibrate]
    editor.choose_calibrating({id_: place < count for place, id_ in enumerate(in_order)})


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
