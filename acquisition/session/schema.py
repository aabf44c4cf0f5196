"""The tables of a session file, and how to tell one from any other file."""

import sqlite3
from collections.abc import Sequence
from pathlib import Path

from pulsebench.acquisition.errors import DamagedSessionError, SessionError

SUFFIX = ".pulse"
FORMAT_VERSION = 2
#: A session keeps this format, which older versions can open, until it needs a later one.
FIRST_FORMAT = 1
#: The format that a kind of edit needs, where a reader that passed over it would be misled.
FORMAT_OF_EDIT = dict.fromkeys(
    ("added_reading", "event", "source", "calibration", "sleep", "baseline"), 2
)
#: The format that a further source, or a channel with a pressure sensor, needs.
FORMAT_OF_SOURCES = 2
#: The format that a detail of the subject needs once it is given. Until then it is not stored.
FORMAT_OF_DETAIL = {"arm_circumference_cm": 2, "cuff_size": 2}
#: The number of the source whose time is the session's.
FIRST_SOURCE = 1
APPLICATION_ID = int.from_bytes(b"PULS")

_TABLES = """
CREATE TABLE meta (key TEXT PRIMARY KEY, value TEXT NOT NULL);
CREATE TABLE chunks (
    start INTEGER PRIMARY KEY, count INTEGER NOT NULL, dtype TEXT NOT NULL,
    crc INTEGER NOT NULL, data BLOB NOT NULL);
CREATE TABLE gaps (start INTEGER PRIMARY KEY, stop INTEGER NOT NULL, reason TEXT NOT NULL);
CREATE TABLE clock (sample INTEGER PRIMARY KEY, elapsed_s REAL NOT NULL);
CREATE TABLE readings (
    id INTEGER PRIMARY KEY, start_s REAL NOT NULL, end_s REAL NOT NULL, sbp REAL NOT NULL,
    dbp REAL NOT NULL, map REAL, pulse_bpm REAL, source TEXT NOT NULL, note TEXT NOT NULL);
CREATE TABLE events (
    id INTEGER PRIMARY KEY, start_s REAL NOT NULL, end_s REAL NOT NULL,
    label TEXT NOT NULL, kind TEXT NOT NULL);
CREATE TABLE edits (
    id INTEGER PRIMARY KEY, made_at TEXT NOT NULL, kind TEXT NOT NULL, body TEXT NOT NULL);
CREATE TABLE overview (
    level INTEGER NOT NULL, tile INTEGER NOT NULL, data BLOB NOT NULL, PRIMARY KEY (level, tile));
CREATE TABLE results (
    id INTEGER PRIMARY KEY AUTOINCREMENT, kind TEXT NOT NULL, made_at TEXT NOT NULL,
    model TEXT NOT NULL, version TEXT NOT NULL, details TEXT NOT NULL);
CREATE TABLE result_tables (
    result INTEGER NOT NULL, name TEXT NOT NULL, dtype TEXT NOT NULL, PRIMARY KEY (result, name));
CREATE TABLE result_parts (
    id INTEGER PRIMARY KEY, result INTEGER NOT NULL, name TEXT NOT NULL,
    first_s REAL NOT NULL, last_s REAL NOT NULL, data BLOB NOT NULL);
CREATE INDEX result_parts_by_time ON result_parts (result, name, last_s, first_s);
"""
_APPEND_ONLY = ("chunks", "gaps", "clock", "readings", "events", "edits")
_RECORD_COLUMNS = """(
    id INTEGER PRIMARY KEY, kind TEXT NOT NULL, source INTEGER NOT NULL,
    crc INTEGER NOT NULL, data BLOB NOT NULL)"""


def table_of(name: str, source: int) -> str:
    """Return the name of a source's ``chunks``, ``gaps``, ``overview`` or ``records``."""
    return name if source == FIRST_SOURCE else f"{name}_{source}"


def source_tables(number: int) -> list[str]:
    """Return the statements that make the tables of a further source.

    Each row names its source, since recovery finds rows without the tables that hold them.
    """
    source = f"source INTEGER NOT NULL DEFAULT {number}"
    return [
        f"CREATE TABLE IF NOT EXISTS sources {_RECORD_COLUMNS}",
        f"CREATE TABLE records_{number} {_RECORD_COLUMNS}",
        f"CREATE TABLE chunks_{number} (start INTEGER PRIMARY KEY, {source}, "
        "count INTEGER NOT NULL, dtype TEXT NOT NULL, crc INTEGER NOT NULL, data BLOB NOT NULL)",
        f"CREATE TABLE gaps_{number} (start INTEGER PRIMARY KEY, stop INTEGER NOT NULL, "
        f"reason TEXT NOT NULL, {source})",
        f"CREATE TABLE overview_{number} (level INTEGER NOT NULL, tile INTEGER NOT NULL, "
        f"data BLOB NOT NULL, {source}, PRIMARY KEY (level, tile))",
        *_triggers(["sources", *(table_of(t, number) for t in ("records", "chunks", "gaps"))]),
    ]


def _triggers(tables: Sequence[str]) -> list[str]:
    return [
        f"CREATE TRIGGER IF NOT EXISTS {table}_no_{verb.lower()} BEFORE {verb} ON {table} "
        f"BEGIN SELECT RAISE(ABORT, 'recorded {table} never change'); END;"
        for table in tables
        for verb in ("UPDATE", "DELETE")
    ]


def create_tables(connection: sqlite3.Connection) -> None:
    """Make an empty session. Triggers refuse any change to what was recorded."""
    triggers = "\n".join(_triggers(_APPEND_ONLY))
    connection.executescript(
        f"BEGIN; PRAGMA application_id = {APPLICATION_ID}; "
        f"PRAGMA user_version = {FIRST_FORMAT}; {_TABLES} {triggers} COMMIT;"
    )


def check_identity(connection: sqlite3.Connection, path: Path) -> None:
    """Raise `SessionError` unless this is a session in a format that we know."""
    if connection.execute("PRAGMA application_id").fetchone()[0] != APPLICATION_ID:
        if connection.execute("SELECT 1 FROM sqlite_master WHERE name = 'result_parts'").fetchall():
            raise DamagedSessionError(path, "its header says that it is not a PulseBench session")
        raise SessionError(f"{path} is not a PulseBench session.")
    refuse_newer(connection.execute("PRAGMA user_version").fetchone()[0], path)


def refuse_newer(version: int, path: Path) -> None:
    """Raise `SessionError` if a session's format is newer than ours."""
    if version > FORMAT_VERSION:
        raise SessionError(
            f"{path} has session format {version}, and this PulseBench reads up to "
            f"{FORMAT_VERSION}. Update PulseBench to open it; the file was not changed. "
            "If there is no newer PulseBench, its header is damaged: try `pulsebench recover`."
        )
