"""A session's second or later source: another live recorder, or a file that was added.

All that it holds beside its samples is a list of records, each with a checksum. Its description is
the first of them, and stands in the table ``sources`` too, so that no single page can take it.
"""

import json
import threading
import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from datetime import datetime
from enum import StrEnum
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from pulsebench.acquisition.alignment import MOST_DRIFT_PPM, Alignment
from pulsebench.acquisition.errors import DamagedSessionError, SessionError
from pulsebench.acquisition.records import CuffReading, Event, EventKind, ReadingSource
from pulsebench.acquisition.session.clockmap import ClockMap
from pulsebench.acquisition.session.database import Database
from pulsebench.acquisition.session.description import UNREADABLE, parse_sensor, parse_stream
from pulsebench.acquisition.session.samples import SampleStore
from pulsebench.acquisition.session.schema import source_tables, table_of
from pulsebench.acquisition.session.stored_source import StoredSource
from pulsebench.acquisition.stream import MONITOR_BEAT_DTYPE, PressureSensor, StreamInfo

#: The id of a further source's marker or reading is its number times this, plus that of its record.
IDS_PER_SOURCE = 10_000_000
_BEATS_PER_RECORD = 90
#: Over less than this, the jitter of arrivals is larger than any drift.
_LEAST_DRIFT_SPAN_S = 20.0
_COLUMNS = "id, CAST(kind AS BLOB), source, crc, CAST(data AS BLOB)"


class RecordKind(StrEnum):
    """What a record holds. The names are stored."""

    DESCRIPTION = "description"
    BEATS = "beats"
    EVENT = "event"
    READING = "reading"
    ANCHOR = "anchor"
    END = "end"
    #: Keeps the place of one that recovery could not read.
    LOST = "lost"


@dataclass(frozen=True)
class SourceDescription:
    """What never changes about a further source.

    Attributes
    ----------
    info
        Its ``device`` names it. For a beat table alone, `StreamInfo.without_samples`.
    alignment
        Where a file was placed when it was added. None for a live recorder, which the host's
        clock places.
    started_at
        What its own clock says of its time 0, if anything.
    beat_sensor
        What measured its beat table; None if it has none.
    details
        Anything else, in a form that JSON can hold.
    """

    info: StreamInfo
    alignment: Alignment | None = None
    started_at: datetime | None = None
    beat_sensor: PressureSensor | None = None
    details: Mapping[str, Any] = field(default_factory=dict)
    added_at: datetime = field(default_factory=lambda: datetime.now().astimezone(), compare=False)

    def encoded(self) -> bytes:
        """Return it as it is stored."""
        return json.dumps(asdict(self), default=datetime.isoformat).encode()

    @classmethod
    def decoded(cls, data: bytes) -> Self:
        """Return a stored one, or raise one of `UNREADABLE`."""
        fields = json.loads(data)
        return cls(
            parse_stream(fields["info"]),
            fields["alignment"] and Alignment(**fields["alignment"]),
            fields["started_at"] and datetime.fromisoformat(fields["started_at"]),
            parse_sensor(fields["beat_sensor"]),
            fields["details"],
            datetime.fromisoformat(fields["added_at"]),
        )


class FurtherSource(StoredSource):
    """A `SignalSource` on its own clock. Get one from `Session.source` or `Session.add_source`.

    Every time here is its own; `Corrections.sources` has the alignment in force.
    """

    def __init__(self, database: Database, number: int, stored_description: bytes) -> None:
        self.description = SourceDescription.decoded(stored_description)
        self.started_at = self.description.started_at
        self._seed = checksum_seed(stored_description)
        info = self.description.info
        samples = SampleStore(database, len(info.channels), info.rate_hz, number, self._seed)
        super().__init__(database, info, samples)
        self._table = table_of("records", number)
        self._loading = threading.Lock()
        self._loaded = 0
        self._records: dict[str, list[Any]] = {kind: [] for kind in RecordKind}

    @classmethod
    def create(cls, database: Database, number: int, stored_description: bytes) -> Self:
        """Make the tables of a new source, in the open transaction."""
        for statement in source_tables(number):
            database.write(statement)
        source = cls(database, number, stored_description)
        source._store("sources", number, RecordKind.DESCRIPTION, stored_description)
        source.add_record(RecordKind.DESCRIPTION, stored_description)
        return source

    @property
    def finished(self) -> bool:
        """False while it is recorded, and for good if the recording was interrupted."""
        last = f"SELECT kind FROM {self._table} ORDER BY id DESC LIMIT 1"
        return self._database.query(last) == [(RecordKind.END,)]

    def finish(self) -> None:
        """Note that it is whole. Nothing can be added afterwards."""
        with self._database.transaction():
            if not self.finished:
                self._overview.store(final=True)
                self._add_json(RecordKind.END, self.sample_count)

    def beats(self) -> NDArray[np.void]:
        """Return the monitor's beat table as it came, of `MONITOR_BEAT_DTYPE`; it may be empty."""
        return np.concatenate([np.empty(0, MONITOR_BEAT_DTYPE), *self._all(RecordKind.BEATS)])

    def add_beats(self, rows: NDArray[np.void]) -> None:
        """Add rows in time order, with the fields of `MONITOR_BEAT_DTYPE`, to the beat table."""
        table = rows[list(MONITOR_BEAT_DTYPE.names or ())].astype(MONITOR_BEAT_DTYPE)
        with self._database.transaction():
            for first in range(0, len(table), _BEATS_PER_RECORD):
                part = table[first : first + _BEATS_PER_RECORD]
                self.add_record(RecordKind.BEATS, part.tobytes())

    def events(self) -> list[Event]:
        """Return its own markers, in time order."""
        return sorted(self._all(RecordKind.EVENT), key=lambda event: event.start_s)

    def add_event(self, event: Event) -> None:
        """Store a marker."""
        self._add_json(RecordKind.EVENT, asdict(event))

    def readings(self) -> list[CuffReading]:
        """Return its own arm-cuff readings, in time order."""
        return sorted(self._all(RecordKind.READING), key=lambda reading: reading.end_s)

    def add_reading(self, reading: CuffReading) -> None:
        """Store an arm-cuff reading."""
        self._add_json(RecordKind.READING, asdict(reading))

    def add_clock_anchor(self, sample: int, elapsed_s: float) -> None:
        """Store how long after the session's start, on the host's steady clock, a sample came.

        Store one for the first block too, so that even a short recording is placed.
        """
        self._add_json(RecordKind.ANCHOR, [int(sample), elapsed_s])

    def first_alignment(self, session_clock: ClockMap) -> Alignment:
        """Return where it stands before any edit: as it was added, or as the host's clock says."""
        anchors = self._all(RecordKind.ANCHOR)
        if self.description.alignment or not anchors:
            return self.description.alignment or Alignment()
        samples, elapsed_s = np.array(anchors).T
        own_s = samples / self.info.rate_hz
        lead_s = session_clock.all_to_signal(elapsed_s) - own_s
        if len(anchors) > 2 and np.ptp(own_s) >= _LEAST_DRIFT_SPAN_S:
            slope, offset_s = np.polyfit(own_s, lead_s, 1)
            if abs(slope) * 1e6 <= MOST_DRIFT_PPM:
                return Alignment(round(float(offset_s), 6), round(float(slope) * 1e6, 3))
        # Samples can arrive late but never early.
        return Alignment(round(float(lead_s.min()), 6))

    def add_record(self, kind: str, data: bytes) -> None:
        """Store the next record."""
        with self._database.transaction():
            if self.finished:
                raise SessionError(f"Source {self.number} is finished; nothing can be added to it.")
            ((last,),) = self._database.query(f"SELECT coalesce(max(id), 0) FROM {self._table}")
            self._store(self._table, last + 1, kind, data)

    def _add_json(self, kind: RecordKind, value: object) -> None:
        self.add_record(kind, json.dumps(value, default=float).encode())

    def _store(self, table: str, id_: int, kind: str, data: bytes) -> None:
        crc = record_checksum(id_, kind.encode(), self.number, data, self._seed)
        self._database.write(
            f"INSERT INTO {table} VALUES (?, ?, ?, ?, ?)", (id_, str(kind), self.number, crc, data)
        )

    def _all(self, kind: RecordKind) -> list[Any]:
        """Return the records of a kind. They only grow, so each is read and checked once."""
        rows = self._database.query(
            f"SELECT {_COLUMNS} FROM {self._table} WHERE id > ? ORDER BY id", (self._loaded,)
        )
        with self._loading:
            try:
                for row in rows:
                    if row[0] > self._loaded + 1 or not is_sound_record(row, self._seed):
                        raise ValueError("A record is missing or fails its checksum.")
                    if row[0] > self._loaded:
                        self._load(row[0], row[1].decode(), row[4])
                if not self._loaded:
                    raise ValueError("Not even the description is there.")
            except UNREADABLE as error:
                cause = f"the beats, markers or readings of source {self.number} are unreadable"
                raise DamagedSessionError(self._database.path, cause) from error
            return list(self._records[kind])

    def _load(self, id_: int, kind: str, data: bytes) -> None:
        if kind in _DECODERS:
            value = _DECODERS[kind](data)
            if isinstance(value, Event | CuffReading):
                value = replace(value, id=self.number * IDS_PER_SOURCE + id_)
            self._records[kind].append(value)
        self._loaded = id_


def stored_descriptions(database: Database) -> dict[int, bytes]:
    """Return the description of each further source, by number."""
    names = database.query(
        "SELECT name FROM sqlite_master WHERE type = 'table' AND name GLOB 'records_*'"
    )
    rows = database.query(f"SELECT {_COLUMNS} FROM sources ORDER BY id") if names else []
    if len(rows) != len(names) or not all(is_sound_record(r, checksum_seed(r[4])) for r in rows):
        raise DamagedSessionError(database.path, "its list of sources is unreadable")
    return {row[0]: row[4] for row in rows}


def checksum_seed(stored_description: bytes | None) -> int:
    """Return what a source's checksums start from.

    An attempt to add a source can leave rows on free pages. This tells them from a later one's.
    """
    return zlib.crc32(stored_description or b"")


def record_checksum(id_: int, kind: bytes, source: int, data: bytes, seed: int) -> int:
    """Return the CRC-32 of all the other columns of a record, starting from `checksum_seed`."""
    return zlib.crc32(data, zlib.crc32(f"{id_} {source} ".encode() + kind, seed))


def is_sound_record(row: Sequence[Any], seed: int) -> bool:
    """Whether a row of ``sources`` or ``records_N``, with its text as bytes, is as written."""
    id_, kind, source, crc, data = row
    return bool(crc == record_checksum(id_, kind or b"", source, data or b"", seed))


def _event(data: bytes) -> Event:
    fields = json.loads(data)
    return Event(**{**fields, "kind": EventKind(fields["kind"])})


def _reading(data: bytes) -> CuffReading:
    fields = json.loads(data)
    return CuffReading(**{**fields, "source": ReadingSource(fields["source"])})


_DECODERS: dict[str, Callable[[bytes], Any]] = {
    RecordKind.BEATS: lambda data: np.frombuffer(data, MONITOR_BEAT_DTYPE),
    RecordKind.EVENT: _event,
    RecordKind.READING: _reading,
    RecordKind.ANCHOR: json.loads,
}
