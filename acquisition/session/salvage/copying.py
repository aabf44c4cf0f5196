"""Writes what was found in a damaged session into a new one."""

import json
import sqlite3
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path

import numpy as np

from pulsebench.acquisition.errors import SessionError
from pulsebench.acquisition.records import Gap
from pulsebench.acquisition.runs import merged, uncovered
from pulsebench.acquisition.session.further_source import RecordKind
from pulsebench.acquisition.session.salvage.description import find_description
from pulsebench.acquisition.session.salvage.further_sources import FoundSource, find_sources
from pulsebench.acquisition.session.salvage.inventory import Inventory
from pulsebench.acquisition.session.salvage.pages import PageFile
from pulsebench.acquisition.session.salvage.placement import Placement
from pulsebench.acquisition.session.salvage.records import (
    LiveResults,
    Row,
    Tally,
    clock_rows,
    numbered_rows,
)
from pulsebench.acquisition.session.samples import CHUNK_SAMPLES
from pulsebench.acquisition.session.session import (
    Session,
    edit_from_row,
    event_from_row,
    reading_from_row,
)
from pulsebench.acquisition.session.stored_source import StoredSource
from pulsebench.acquisition.stream import Samples, StreamInfo

#: The reason of a gap that damage made.
LOST_TO_DAMAGE = "lost to damage in the file"
#: The kind of a journal entry that keeps the place of a lost one.
LOST_EDIT = "lost_edit"
_RUN_SAMPLES = 16 * CHUNK_SAMPLES
#: A recorder's crystal is never this far from its nominal rate.
_MOST_RATE_ERROR = 0.02


@dataclass(frozen=True)
class Salvaged:
    """What was copied and what was lost.

    Attributes
    ----------
    kept_s
        The seconds that hold samples.
    lost
        The gaps that damage made.
    end_is_known
        False if the recording may have gone on after ``duration_s``.
    tallies
        By table: ``readings``, ``events``, ``edits``, ``clock`` and ``results``.
    notes
        Anything else that the user should know.
    sources
        The same of each further source, by number, on its own clock. Its one tally is ``records``.
    """

    duration_s: float
    kept_s: float
    lost: tuple[Gap, ...]
    end_is_known: bool
    tallies: Mapping[str, Tally]
    notes: tuple[str, ...] = ()
    sources: Mapping[int, "Salvaged"] = field(default_factory=dict)


def salvage(
    path: Path,
    out: Path,
    check_edits: Callable[[Session], object],
    progress: Callable[[float, str], None],
    like: StreamInfo | None = None,
) -> Salvaged:
    """Copy all that is intact of one session into a new one.

    Parameters
    ----------
    path
        The damaged session. It and the files beside it are only read.
    out
        The new session. It is left half made if this raises.
    check_edits
        Raises `SessionError` if a session's journal cannot be applied.
    progress
        Called with the share done and a few words.
    like
        The rate and the channels to use if the session's own are lost.
    """
    try:
        with closing(Inventory(PageFile(path))) as inventory:
            inventory.scan(lambda share: progress(share / 2, "Searching the damaged file"))
            return _copy(inventory, path, out, check_edits, progress, like)
    except sqlite3.Error as error:
        raise SessionError(f"Recovery needs room in the temporary folder: {error}.") from error


def _copy(
    inventory: Inventory,
    path: Path,
    out: Path,
    check_edits: Callable[[Session], object],
    progress: Callable[[float, str], None],
    like: StreamInfo | None,
) -> Salvaged:
    found = find_description(inventory, path, like)
    rate_hz, notes, tallies = found.info.rate_hz, found.notes, {}
    readings, tallies["readings"] = numbered_rows(inventory, "readings", reading_from_row)
    events, tallies["events"] = numbered_rows(inventory, "events", event_from_row)
    edits, tallies["edits"] = numbered_rows(inventory, "edits", edit_from_row)
    anchors, tallies["clock"] = clock_rows(inventory, rate_hz)
    placement = Placement(inventory, len(found.info.channels), anchors[-1][0] if anchors else 0)
    live = LiveResults(inventory)
    further, undescribed = find_sources(inventory)
    notes += [f"Lost: all of source {n}, whose description cannot be read." for n in undescribed]

    def copying(done: int) -> Callable[[float], None]:
        parts = 2 * (len(further) + 1)
        return lambda share: progress(0.5 + (done + share) / parts, "Copying what is intact")

    with Session.create(out, found.info, found.subject, found.started_at, found.details) as session:
        first = _copy_samples(placement, session, session, copying(0))
        sources = {
            source.number: _copy_source(source, session, copying(done))
            for done, source in enumerate(further, 1)
        }
        with session.transaction():
            tables = {"readings": readings.values(), "events": events.values(), "clock": anchors}
            for table, rows in tables.items():
                for row in rows:
                    session.restore_row(table, row)
            for table, row in live.rows():
                session.restore_row(table, row)
        tallies["results"] = live.tally
        tallies["edits"] = _copy_edits(edits, tallies["edits"], session, check_edits)
        if found.finished:
            session.finish()
        if abs(session.clock.drift_ppm or 0) > _MOST_RATE_ERROR * 1e6:
            notes.append(f"The rate of {rate_hz:g} Hz disagrees with the stored clock. Check it.")
    if inventory.pages.log_is_damaged:
        notes.append(
            f"{path.name}-wal is damaged too. The last entries before a crash may be lost."
        )
    return replace(first, tallies=tallies, notes=tuple(notes), sources=sources)


def _copy_source(
    found: FoundSource, session: Session, progress: Callable[[float], None]
) -> Salvaged:
    source = session.restore_source(found.number, found.stored_description)
    copied = _copy_samples(found, session, source, progress)
    with session.transaction():
        # Edits refer to markers and readings by their place, which a lost record keeps.
        for id_ in range(2, max(found.records, default=0) + 1):
            source.add_record(*found.records.get(id_, (RecordKind.LOST, b"")))
        if found.finished or found.description.alignment:
            source.finish()
    return replace(copied, tallies={"records": found.tally})


def _copy_samples(
    placement: Placement | FoundSource,
    session: Session,
    source: StoredSource,
    progress: Callable[[float], None],
) -> Salvaged:
    """Copy the samples of one of a session's sources. The result has no tallies."""
    kept, lost = 0, []
    stored_gaps = sorted(placement.gaps.items(), reverse=True)

    def mark_gaps(stop: int) -> None:
        """Account for the instants from the end to ``stop``: as stored gaps, or else as lost."""
        start = reach = source.sample_count
        stored = []
        while stored_gaps and stored_gaps[-1][0] < stop:
            first, (last, reason) = stored_gaps.pop()
            if reach <= first < last <= stop:
                stored.append((first, last))
                source.restore_gap(first, last, reason)
                reach = last
        for span in uncovered((start, stop), stored):
            source.restore_gap(*span, LOST_TO_DAMAGE)
            lost.append(span)

    for start, samples in _runs(placement):
        progress(start / placement.length)
        with session.transaction():
            mark_gaps(start)
            source.append(start, samples)
        kept += len(samples)
    if (last := placement.length - 1) >= source.sample_count:
        # A session ends with its last chunk, so an empty instant gives it its length.
        with session.transaction():
            mark_gaps(last)
            source.append(last, np.full((1, len(source.info.channels)), np.nan))
        lost.append((last, last + 1))
    rate_hz = source.info.rate_hz
    gaps = tuple(Gap(a / rate_hz, b / rate_hz, LOST_TO_DAMAGE) for a, b in merged(lost))
    return Salvaged(source.duration_s, kept / rate_hz, gaps, placement.end_is_known, {})


def _runs(placement: Placement | FoundSource) -> Iterator[tuple[int, Samples]]:
    """Join chunks that follow each other, which makes for fewer and larger writes."""
    parts: list[Samples] = []
    first = end = 0
    for start, samples in placement.chunks():
        if parts and (start != end or end - first >= _RUN_SAMPLES):
            yield first, np.concatenate(parts, dtype=np.float64)
            parts = []
        first, end = first if parts else start, start + len(samples)
        parts.append(samples)
    if parts:
        yield first, np.concatenate(parts, dtype=np.float64)


def _copy_edits(
    edits: Mapping[int, Row], tally: Tally, session: Session, check: Callable[[Session], object]
) -> Tally:
    """Copy the edits that can be applied. The others keep their places, which number notes."""
    now = datetime.now().astimezone().isoformat()

    def blank(id_: int) -> Row:
        return id_, now, LOST_EDIT, json.dumps({})

    def copy(ids: range) -> int:
        """Copy a range of entries, halving it until those at fault are found; count the rest."""
        with suppress(_UnusableEditsError), session.transaction():
            for id_ in ids:
                session.restore_row("edits", edits.get(id_) or blank(id_))
            try:
                check(session)
            except SessionError as error:
                raise _UnusableEditsError from error
            return sum(id_ in edits for id_ in ids)
        if len(ids) > 1:
            return copy(ids[: len(ids) // 2]) + copy(ids[len(ids) // 2 :])
        for id_ in ids:
            session.restore_row("edits", blank(id_))
        return 0

    total = tally.kept + tally.lost
    kept = copy(range(1, total + 1))
    return replace(tally, kept=kept, lost=total - kept)


class _UnusableEditsError(Exception):
    """Rolls back the entries that are being tried."""
