"""One recording of one subject, with everything noted during and after it."""

import json
import math
import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from dataclasses import asdict, astuple, dataclass, replace
from datetime import datetime, timedelta
from functools import cached_property
from pathlib import Path
from typing import Any, Self

from pulsebench.acquisition.errors import DamagedSessionError, SessionError
from pulsebench.acquisition.records import (
    CuffReading,
    Event,
    EventKind,
    ReadingSource,
    Subject,
)
from pulsebench.acquisition.session.clockmap import ClockMap
from pulsebench.acquisition.session.database import Database, create_file, refuse_existing
from pulsebench.acquisition.session.description import UNREADABLE, parse_description
from pulsebench.acquisition.session.further_source import (
    FurtherSource,
    SourceDescription,
    stored_descriptions,
)
from pulsebench.acquisition.session.lock import WriteLock
from pulsebench.acquisition.session.results import ResultStore
from pulsebench.acquisition.session.samples import SampleStore
from pulsebench.acquisition.session.schema import (
    FIRST_SOURCE,
    FORMAT_OF_DETAIL,
    FORMAT_OF_EDIT,
    FORMAT_OF_SOURCES,
)
from pulsebench.acquisition.session.step_ends import with_last_ends
from pulsebench.acquisition.session.stored_source import StoredSource
from pulsebench.acquisition.stream import StreamInfo

#: No time or pressure is this large (in seconds, 300 years); a flipped exponent is.
_LARGEST_VALUE = 1e10


@dataclass(frozen=True)
class JournalEntry:
    """One line of the audit trail."""

    id: int
    made_at: datetime
    kind: str
    body: dict[str, Any]


class Session(StoredSource):
    """A ``.pulse`` file. Get one from `create` or `open`, and close it; threads may share it.

    Every write is durable when its call, or the `transaction` around it, returns. Samples,
    readings and events can be added but never changed: corrections go to the journal.
    Its `info`, samples and gaps are those of its first source, whose time is the session's.

    Attributes
    ----------
    details
        What made the session: versions, device specifications, protocol, source file.
    """

    def __init__(self, path: Path, lock: WriteLock | None) -> None:
        self.path = path
        with ExitStack() as undo:
            if lock:
                undo.callback(lock.release)
            self._database = Database(path, writable=lock is not None)
            undo.callback(self._database.close)
            self._read_description()
            self._closers = undo.pop_all()
        samples = SampleStore(self._database, len(self.info.channels), self.info.rate_hz)
        super().__init__(self._database, self.info, samples)
        self._further: dict[tuple[int, bytes], FurtherSource] = {}
        self.results = ResultStore(self._database)

    @classmethod
    def create(
        cls,
        path: Path,
        info: StreamInfo,
        subject: Subject,
        started_at: datetime | None,
        details: Mapping[str, Any] | None = None,
    ) -> Self:
        """Make a new session to append to. An existing file is never replaced.

        Parameters
        ----------
        started_at
            The wall-clock time of the first sample, if known.
        details
            Anything else to store with it, in a form that JSON can hold.
        """
        person = {k: v for k, v in asdict(subject).items() if v or k not in FORMAT_OF_DETAIL}
        meta = {
            "stream": {**asdict(info), "channels": [c.fields() for c in info.channels]},
            "subject": person,
            "started_at": started_at.isoformat() if started_at else None,
            "details": dict(details or {}),
        }

        def describe(connection: sqlite3.Connection) -> None:
            marks = ", ".join(["(?, ?)"] * len(meta))
            values = [cell for key, value in meta.items() for cell in (key, json.dumps(value))]
            connection.execute(f"INSERT INTO meta VALUES {marks}", values)
            needed = [FORMAT_OF_SOURCES for channel in info.channels if channel.sensor]
            if newest := max([*needed, _format_of_details(person)]):
                connection.execute(f"PRAGMA user_version = {newest}")

        refuse_existing(path)
        path.parent.mkdir(parents=True, exist_ok=True)
        lock = WriteLock(path)
        try:
            create_file(path, describe)
        except BaseException:
            lock.release()
            raise
        session = cls(path, lock)
        session._database.log_ahead()
        return session

    @classmethod
    def open(cls, path: Path, *, writable: bool = False) -> Self:
        """Open a session. One that is in use elsewhere can be read, and grows as it is recorded.

        Raises
        ------
        SessionError
            If the file is missing, damaged, foreign or newer. With ``writable``, its subclass
            `SessionInUseError` if another writer has it.
        """
        return cls(path, WriteLock(path) if writable and path.is_file() else None)

    def close(self) -> None:
        """Close the file and let others write it."""
        self._closers.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def transaction(self) -> AbstractContextManager[None]:
        """Keep all the writes inside, or none."""
        return self._database.transaction()

    @property
    def writable(self) -> bool:
        """Whether this handle may write."""
        return self._database.writable

    @property
    def finished(self) -> bool:
        """False while it is recorded, and for good if the recording was interrupted."""
        return bool(self._database.query("SELECT 1 FROM meta WHERE key = 'finished'"))

    def check_table(self, table: str) -> None:
        """Raise `DamagedSessionError` unless the pages of a table are in order."""
        self._database.check_table(table)

    def finish(self) -> None:
        """Note that the recording ended in good order."""
        with self.transaction():
            for source in self.further_sources():
                source.finish()
            self._overview.store(final=True)
            self._database.write("INSERT OR IGNORE INTO meta VALUES ('finished', 'true')")

    def restore_row(self, table: str, row: Sequence[Any]) -> None:
        """Store a row from a damaged session under its own id, unless that is taken."""
        marks = ", ".join("?" * len(row))
        self._database.write(f"INSERT OR IGNORE INTO {table} VALUES ({marks})", row)
        if table == "edits":
            self._raise_format(FORMAT_OF_EDIT.get(edit_from_row(row).kind))

    def add_details(self, details: Mapping[str, Any]) -> None:
        """Add to `details`."""
        self.details.update(details)
        self._database.write(
            "UPDATE meta SET value = ? WHERE key = 'details'", (json.dumps(self.details),)
        )

    def further_sources(self) -> list[FurtherSource]:
        """Return the sources after the first, in the order added, even those that are left out."""
        stored = stored_descriptions(self._database)
        for key in stored.items():
            if key not in self._further:
                self._further.setdefault(key, FurtherSource(self._database, *key))
        return [self._further[key] for key in stored.items()]

    def source(self, number: int) -> FurtherSource:
        """Return a further source by its number, which is 2 or more."""
        found = next((s for s in self.further_sources() if s.number == number), None)
        if found is None:
            raise SessionError(f"{self.path} has no further source {number}.")
        return found

    def add_source(self, description: SourceDescription) -> FurtherSource:
        """Begin a further source. Add a live recorder before the `SessionWriter` is made.

        A file is added through `Editor.add_source`, which makes one undoable step of it.
        """
        number = max((s.number for s in self.further_sources()), default=FIRST_SOURCE) + 1
        return self.restore_source(number, description.encoded())

    def restore_source(self, number: int, stored_description: bytes) -> FurtherSource:
        """Begin a further source under a given number."""
        with self.transaction():
            FurtherSource.create(self._database, number, stored_description)
            self._raise_format(FORMAT_OF_SOURCES)
        return self.source(number)

    def readings(self) -> list[CuffReading]:
        """Return the cuff readings as they were taken, before any correction."""
        with self._rows("a cuff reading", "SELECT * FROM readings ORDER BY end_s, id") as rows:
            return [reading_from_row(row) for row in rows]

    def add_reading(self, reading: CuffReading) -> CuffReading:
        """Store a reading and return it with its id."""
        id_ = self._database.write(
            "INSERT INTO readings VALUES (NULL, ?, ?, ?, ?, ?, ?, ?, ?)", astuple(reading)[:-1]
        )
        return replace(reading, id=id_)

    def events(self) -> list[Event]:
        """Return the events as recorded, in time order. No span ends after the recording."""
        last_s = self.duration_s or math.inf
        with self._rows("an event", "SELECT * FROM events ORDER BY start_s, id") as rows:
            events = with_last_ends(map(event_from_row, rows))
            return [replace(e, end_s=max(min(e.end_s, last_s), e.start_s)) for e in events]

    def add_event(self, event: Event) -> None:
        """Store an event."""
        self._database.write("INSERT INTO events VALUES (NULL, ?, ?, ?, ?)", astuple(event)[:-1])

    def journal(self) -> list[JournalEntry]:
        """Return every edit ever made, oldest first."""
        with self._rows("an edit", "SELECT * FROM edits ORDER BY id") as rows:
            return [edit_from_row(row) for row in rows]

    def add_to_journal(self, kind: str, body: Mapping[str, Any]) -> JournalEntry:
        """Store an edit, stamped with the time."""
        now = datetime.now().astimezone()
        row = now.isoformat(), kind, json.dumps(body)
        with self.transaction():
            id_ = self._database.write("INSERT INTO edits VALUES (NULL, ?, ?, ?)", row)
            self._raise_format(FORMAT_OF_EDIT.get(kind))
            for change in body.get("changes", ()) if kind == "subject" else ():
                self._raise_format(_format_of_details(change["new"]))
        return JournalEntry(id_, now, kind, dict(body))

    def add_clock_anchor(self, sample: int, elapsed_s: float) -> None:
        """Store how long after the start, on the host's steady clock, a sample arrived."""
        self._database.write("INSERT INTO clock VALUES (?, ?)", (int(sample), elapsed_s))

    @cached_property
    def clock(self) -> ClockMap:
        """The map between signal time and the host's clock, as it stood when first asked for."""
        with self._rows("its clock", "SELECT * FROM clock ORDER BY sample") as rows:
            _check_magnitudes(*(elapsed_s for _, elapsed_s in rows))
            return ClockMap([(sample / self.info.rate_hz, elapsed_s) for sample, elapsed_s in rows])

    def signal_time(self, moment: datetime) -> float:
        """Place a wall-clock time. One with no zone is read as the clock stood at the start."""
        if self.started_at is None:
            raise SessionError(
                f"{self.path} has no start time, so clock times cannot be placed in it. "
                "Import the recording again with its start time."
            )
        if moment.tzinfo is None or self.started_at.tzinfo is None:
            moment = moment.replace(tzinfo=self.started_at.tzinfo)
        return self.clock.to_signal((moment - self.started_at).total_seconds())

    def wall_time(self, signal_s: float) -> datetime | None:
        """Return the wall-clock time of a signal time, if the start is known."""
        if self.started_at is None:
            return None
        return self.started_at + timedelta(seconds=self.clock.to_elapsed(signal_s))

    def _raise_format(self, needed: int | None) -> None:
        if needed and needed > self._database.query("PRAGMA user_version")[0][0]:
            self._database.write(f"PRAGMA user_version = {needed}")

    def _read_description(self) -> None:
        with self._rows("its description", "SELECT * FROM meta") as rows:
            meta = dict(rows)
            self.info = parse_description("stream", meta["stream"])
            self.subject: Subject = parse_description("subject", meta["subject"])
            self.started_at: datetime | None = parse_description("started_at", meta["started_at"])
            self.details: dict[str, Any] = parse_description("details", meta["details"])

    @contextmanager
    def _rows(self, what: str, sql: str) -> Iterator[list[Any]]:
        """Give the rows of a query, and take any failure to make sense of them for damage."""
        rows = self._database.query(sql)
        try:
            yield rows
        except UNREADABLE as error:
            raise DamagedSessionError(self.path, f"{what} is unreadable") from error


def _format_of_details(fields: Mapping[str, Any]) -> int:
    return max((FORMAT_OF_DETAIL.get(name, 0) for name in fields), default=0)


def reading_from_row(row: Sequence[Any]) -> CuffReading:
    """Return a row of the table ``readings``, or raise one of `UNREADABLE`."""
    id_, start_s, end_s, sbp, dbp, mean, pulse, source, note = row
    _check_magnitudes(start_s, end_s, mean or 0, pulse or 0)
    return CuffReading(start_s, end_s, sbp, dbp, mean, pulse, ReadingSource(source), str(note), id_)


def event_from_row(row: Sequence[Any]) -> Event:
    """Return a row of the table ``events``, or raise one of `UNREADABLE`."""
    id_, start_s, end_s, label, kind = row
    _check_magnitudes(start_s, min(end_s, start_s))
    return Event(start_s, end_s, str(label), EventKind(kind), id_)


def edit_from_row(row: Sequence[Any]) -> JournalEntry:
    """Return a row of the table ``edits``, or raise one of `UNREADABLE`."""
    id_, made_at, kind, body = row
    return JournalEntry(id_, datetime.fromisoformat(made_at), kind, dict(json.loads(body)))


def _check_magnitudes(*values: float) -> None:
    if not all(abs(value) < _LARGEST_VALUE for value in values):
        raise ValueError("No recording has such a value.")
