"""What holds for a recording once the edits in force are applied to what was recorded."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from pulsebench.acquisition.alignment import Alignment
from pulsebench.acquisition.errors import DamagedSessionError
from pulsebench.acquisition.records import CuffReading, Event, EventKind, ReadingSource, Subject
from pulsebench.acquisition.references import occlusion
from pulsebench.acquisition.session.description import UNREADABLE
from pulsebench.acquisition.session.further_source import IDS_PER_SOURCE
from pulsebench.acquisition.session.session import Session
from pulsebench.acquisition.stream import Role
from pulsebench.app.edits.journal import Change, EditKind, History, changes_in
from pulsebench.app.edits.sources import SourceState, source_states
from pulsebench.app.file_names import with_code
from pulsebench.models.signal.inputs import Span
from pulsebench.models.validation.sleep import DailyPeriod

_ADDED_NOTE = "Added in review"
#: A source's reading with the pressures of one of the session's own, and this near, is that one.
_SAME_READING_S = 60.0


@dataclass(frozen=True)
class MarkEdit:
    """A mark that was added (no ``old_s``), deleted (no ``new_s``) or moved.

    It names times rather than rows, so it also applies to the beats of a later analysis.

    Attributes
    ----------
    point
        ``r``, one of `PULSE_POINTS`, or ``pulse`` for a whole pulse, timed by its peak.
    """

    point: str
    old_s: float | None
    new_s: float | None


@dataclass(frozen=True)
class Exclusion:
    """A span left out of estimates and labels. An occlusion has no ``id``."""

    start_s: float
    end_s: float
    reason: str
    id: int | None = None


@dataclass(frozen=True)
class Note:
    """A remark made in review."""

    time_s: float
    text: str
    id: int


@dataclass(frozen=True)
class ReviewedReading:
    """A cuff reading as it stands (``reading``) and as it was taken (``original``)."""

    reading: CuffReading
    original: CuffReading
    rejected: bool = False
    calibrates: bool = True


@dataclass(frozen=True)
class Corrections:
    """The state of a recording's review.

    Attributes
    ----------
    reviewed
        Every cuff reading in time order, the rejected ones too.
    overrides
        Fields of `SignalSettings` that a person set: polarities and mains.
    events
        As corrected, in time order, without the removed ones.
    other_codes
        Every code that the subject has had but the present one, those of undone edits too.
    sources
        The further sources, in the order added. The markers and arm-cuff readings of those in use
        are among ``events`` and ``reviewed``, as far as they fall within the session.
    calibration_spans
        Where the continuous reference calibrates, in time order. None leaves it to the default,
        its first good minute; with no span it never calibrates.
    sleep
        When the subject slept, if that was entered.
    baseline_step
        The name of the step that changes are counted from, if one was chosen.
    """

    subject: Subject
    reviewed: tuple[ReviewedReading, ...] = ()
    exclusions: tuple[Exclusion, ...] = ()
    notes: tuple[Note, ...] = ()
    marks: tuple[MarkEdit, ...] = ()
    overrides: Mapping[str, Any] = field(default_factory=dict)
    events: tuple[Event, ...] = ()
    other_codes: frozenset[str] = field(default=frozenset(), compare=False)
    sources: tuple[SourceState, ...] = ()
    calibration_spans: tuple[Span, ...] | None = None
    sleep: DailyPeriod | None = None
    baseline_step: str = ""

    @property
    def readings(self) -> list[CuffReading]:
        """The readings in force: corrected, and without the rejected ones."""
        return [r.reading for r in self.reviewed if not r.rejected]

    @property
    def calibrating(self) -> list[bool]:
        """For each of `readings`, whether it calibrates."""
        return [r.calibrates for r in self.reviewed if not r.rejected]

    @property
    def excluded(self) -> tuple[Span, ...]:
        """The spans of `exclusions`, occlusions included."""
        return tuple((e.start_s, e.end_s) for e in self.exclusions)


def corrections_of(session: Session) -> Corrections:
    """Apply a session's journal to its subject, readings and events."""
    try:
        return _replay(session)
    except (OverflowError, *UNREADABLE) as error:
        raise DamagedSessionError(session.path, "its edits are unreadable") from error


def corrected_stem(session: Session) -> str:
    """Return the session's name, without its suffix, as it would be under the corrected code."""
    corrections = corrections_of(session)
    return with_code(session.path.stem, corrections.subject.code, corrections.other_codes)


def _replay(session: Session) -> Corrections:
    changes: dict[str, list[Change]] = {kind: [] for kind in EditKind}
    history = History(session.journal())
    for entry in history.done:
        changes[entry.kind] += changes_in(entry)
    subject = replace(session.subject, **_fold(changes[EditKind.SUBJECT]).get(None, {}))
    sources = source_states(session, _fold(changes[EditKind.SOURCE]))
    markers, brought = _brought_by(session, sources)
    altered = _fold_moving(changes[EditKind.READING], brought)
    added = [
        _added_reading(fields, id_)
        for id_, fields in _fold(changes[EditKind.ADDED_READING]).items()
    ]
    events = _corrected_events([*session.events(), *markers], changes[EditKind.EVENT])
    reviewed = [_review(r, altered.get(r.id)) for r in (*session.readings(), *added)]
    for reading in brought:
        if not any(_is_same(reading, held.original) for held in reviewed):
            reviewed.append(_review(reading, altered.get(reading.id)))
    reviewed.sort(key=lambda r: r.reading.end_s)
    spans = _fold(changes[EditKind.CALIBRATION]).get(None, {}).get("spans")
    sleep = _fold(changes[EditKind.SLEEP]).get(None)
    exclusions = [Exclusion(**f, id=id_) for id_, f in _fold(changes[EditKind.EXCLUSION]).items()]
    # Correcting the arms in the subject's details withdraws what was marked on their account.
    if subject.shares_arm or not session.subject.shares_arm:
        exclusions += _occlusions(events, reviewed if subject.shares_arm else [])
    notes = (Note(**fields, id=id_) for id_, fields in _fold(changes[EditKind.NOTE]).items())
    overrides = _fold(changes[EditKind.SIGNAL]).get(None, {})
    return Corrections(
        subject,
        tuple(reviewed),
        tuple(sorted(exclusions, key=lambda e: e.start_s)),
        tuple(sorted(notes, key=lambda n: n.time_s)),
        tuple(_marks(history, session, sources)),
        {name: value for name, value in overrides.items() if value is not None},
        tuple(events),
        frozenset({session.subject.code, *_codes_given(history)} - {subject.code}),
        tuple(sources),
        None if spans is None else tuple((float(a), float(b)) for a, b in spans),
        DailyPeriod(float(sleep["asleep_s"]), float(sleep["awake_s"])) if sleep else None,
        _fold(changes[EditKind.BASELINE]).get(None, {}).get("step", ""),
    )


def _added_reading(fields: Mapping[str, Any], id_: int) -> CuffReading:
    note = ". ".join(filter(None, [fields.get("note"), _ADDED_NOTE]))
    return CuffReading(**{**fields, "note": note}, source=ReadingSource.TYPED, id=id_)


def _marks(history: History, session: Session, sources: Sequence[SourceState]) -> list[MarkEdit]:
    """Return the edits of marks. Those on a further source's signal move with its alignment."""
    infos = {session.number: session.info} | {s.number: s.info for s in sources if s.included}
    ecg, ppg = (next((n for n in infos if infos[n].channel(r)), None) for r in (Role.ECG, Role.PPG))
    marks: list[MarkEdit] = []
    for entry in history.done:
        if entry.kind == EditKind.MARK:
            marks += [MarkEdit(c.key, c.old, c.new) for c in changes_in(entry)]
        elif entry.kind == EditKind.SOURCE:
            for move in (c for c in changes_in(entry) if c.old and "offset_s" in c.old):
                marks = [
                    _moved(mark, move) if move.key == (ecg if mark.point == "r" else ppg) else mark
                    for mark in marks
                ]
    return marks


def _moved(mark: MarkEdit, move: Change) -> MarkEdit:
    before, after = Alignment(**move.old), Alignment(**move.new)
    times_s = mark.old_s, mark.new_s
    old_s, new_s = (t if t is None else after.to_session(before.to_own(t)) for t in times_s)
    return MarkEdit(mark.point, old_s, new_s)


def _brought_by(
    session: Session, sources: Sequence[SourceState]
) -> tuple[list[Event], list[CuffReading]]:
    """Return the markers and readings of the sources in use that fall within the session."""
    events, readings = [], []
    for state in (state for state in sources if state.included):
        source, last_s = session.source(state.number), session.duration_s
        for event in source.events():
            placed = state.alignment.place(event)
            if placed.end_s >= 0 and placed.start_s <= last_s:
                start_s, end_s = max(placed.start_s, 0.0), min(placed.end_s, last_s)
                events.append(replace(placed, start_s=start_s, end_s=end_s))
        taken = [state.alignment.place(reading) for reading in source.readings()]
        readings += [r for r in taken if r.end_s >= 0 and r.start_s <= last_s]
    return events, readings


def _is_same(brought: CuffReading, held: CuffReading) -> bool:
    """Whether a source's reading was also typed, imported or brought by an earlier source."""
    apart = (brought.id or 0) // IDS_PER_SOURCE != (held.id or 0) // IDS_PER_SOURCE
    alike = (round(brought.sbp), round(brought.dbp)) == (round(held.sbp), round(held.dbp))
    return apart and alike and abs(brought.end_s - held.end_s) <= _SAME_READING_S


def _corrected_events(recorded: Sequence[Event], changes: Sequence[Change]) -> list[Event]:
    removed = {change.key for change in changes if change.new is None}
    altered = _fold_moving(changes, recorded)
    events = (replace(e, **altered.get(e.id, {})) for e in recorded if e.id not in removed)
    return sorted(events, key=lambda event: event.start_s)


def _codes_given(history: History) -> list[str]:
    edits = (entry for entry in history.entries if entry.kind == EditKind.SUBJECT)
    return [c.new["code"] for edit in edits for c in changes_in(edit) if "code" in c.new]


def _fold(changes: Sequence[Change]) -> dict[Any, dict[str, Any]]:
    things: dict[Any, dict[str, Any]] = {}
    for change in changes:
        if change.new is None:
            things.pop(change.key, None)
        else:
            things.setdefault(change.key, {}).update(change.new)
    return things


def _fold_moving(
    changes: Sequence[Change], items: Sequence[Event | CuffReading]
) -> dict[Any, dict[str, Any]]:
    """Fold changes. A further source's items keep their shifts, and so move with its alignment."""
    things = _fold(changes)
    for item in (i for i in items if i.id in things and (i.id or 0) > IDS_PER_SOURCE):
        moves = [c for c in changes if c.key == item.id and c.new]
        start_s, end_s = (
            getattr(item, name) + sum(c.new[name] - c.old[name] for c in moves if name in c.new)
            for name in ("start_s", "end_s")
        )
        things[item.id].update(start_s=start_s, end_s=max(start_s, end_s))
    return things


def _review(original: CuffReading, fields: dict[str, Any] | None) -> ReviewedReading:
    if not fields:
        return ReviewedReading(original, original)
    flags = {name: fields.pop(name) for name in ("rejected", "calibrates") if name in fields}
    return ReviewedReading(replace(original, **fields), original, **flags)


def _occlusions(events: Sequence[Event], squeezing: Sequence[ReviewedReading]) -> list[Exclusion]:
    marked = [event for event in events if event.kind is EventKind.OCCLUSION]
    recorded = np.array([(event.start_s, event.end_s) for event in marked]).reshape(-1, 2)
    # Imported and shifted readings have no event. A rejected one squeezed the arm all the same.
    marked += [
        occlusion(reading.start_s, reading.end_s)
        for reading in (r.reading for r in squeezing)
        if reading.source is not ReadingSource.ARTERIAL
        and not np.any((recorded[:, 0] <= reading.start_s) & (reading.end_s <= recorded[:, 1]))
    ]
    return [Exclusion(event.start_s, event.end_s, event.label) for event in marked]
