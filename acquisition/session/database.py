"""The SQLite connection under a session: creating, opening, transactions and their errors.

A recording uses write-ahead logging, so that readers never hold it up, and folds the log into the
main file after every commit. A closed session is one file again.
"""

import os
import sqlite3
import threading
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from pulsebench.acquisition.errors import DamagedSessionError, SessionError
from pulsebench.acquisition.session.schema import check_identity, create_tables

_BUSY_TIMEOUT_S = 10.0
_FIRST_TABLES_BYTES = 100_000


class Database:
    """One connection, which threads may share."""

    def __init__(self, path: Path, *, writable: bool) -> None:
        refuse_missing(path)
        self.path = path
        self.writable = writable
        self._mutex = threading.RLock()
        self._logging_ahead = False
        with self._worded_errors():
            self._connection = _open(path, writable)

    def query(self, sql: str, values: Sequence[Any] = ()) -> list[Any]:
        """Return all rows of a statement."""
        with self._mutex, self._worded_errors():
            return self._connection.execute(sql, values).fetchall()

    def write(self, sql: str, values: Sequence[Any] = ()) -> int:
        """Run a statement in the open transaction, or in one of its own; return the new row id."""
        with self.transaction():
            return self._connection.execute(sql, values).lastrowid or 0

    @contextmanager
    def transaction(self) -> Iterator[None]:
        """Keep everything written inside, or nothing. Inner transactions join the outer one."""
        if not self.writable:
            raise SessionError(f"{self.path} is open read-only.")
        with self._mutex, self._worded_errors():
            if self._connection.in_transaction:
                yield
                return
            self._connection.execute("BEGIN IMMEDIATE")
            try:
                yield
                self._connection.execute("COMMIT")
            except BaseException:
                self._connection.rollback()
                raise
            if self._logging_ahead:
                # The commit is safe in the log already; a failed fold is made up by the next.
                with suppress(sqlite3.Error):
                    self._connection.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchall()

    def check_table(self, table: str) -> None:
        """Raise `DamagedSessionError` unless the pages of a table are in order."""
        if self.query(f"PRAGMA quick_check({table})") != [("ok",)]:
            raise DamagedSessionError(self.path, f"its table '{table}' is out of order")

    def log_ahead(self) -> None:
        """Switch to write-ahead logging, for a recording."""
        self._logging_ahead = self.query("PRAGMA journal_mode = WAL") == [("wal",)]

    def close(self) -> None:
        """Close, leaving a single file unless someone else still reads it."""
        with self._mutex:
            if self.writable:
                with suppress(sqlite3.Error):
                    self._connection.execute("PRAGMA busy_timeout = 200")
                    self._connection.execute("PRAGMA journal_mode = DELETE")
            self._connection.close()

    @contextmanager
    def _worded_errors(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            raise _worded(error, self.path) from error
        except UnicodeDecodeError as error:
            # SQLite's message quotes the damaged definition of a table.
            raise DamagedSessionError(self.path, "its list of tables is unreadable") from error


def create_file(path: Path, first_rows: Callable[[sqlite3.Connection], None]) -> None:
    """Make a new session file that appears whole or not at all, and replaces nothing."""
    draft = path.with_name(f".{uuid.uuid4().hex}.draft")
    try:
        with closing(sqlite3.connect(draft, isolation_level=None)) as connection:
            connection.execute("PRAGMA journal_mode = MEMORY")
            create_tables(connection)
            first_rows(connection)
        publish(draft, path)
    except sqlite3.Error as error:
        raise _worded(error, path) from error
    finally:
        draft.unlink(missing_ok=True)


def publish(draft: Path, path: Path) -> None:
    """Give a finished file its name, unless that name is taken."""
    refuse_existing(path)
    try:
        os.link(draft, path)
    except OSError:
        # Memory cards and some network drives have no hard links.
        refuse_existing(path)
        draft.rename(path)
    draft.unlink(missing_ok=True)


def refuse_missing(path: Path) -> None:
    """Raise `SessionError` unless there is a file of this name."""
    if not path.is_file():
        cause = "is a folder, not a session" if path.is_dir() else "does not exist"
        raise SessionError(f"{path} {cause}.")


def refuse_existing(path: Path) -> None:
    """Raise `SessionError` if a session cannot be made under this name without harm."""
    if os.path.lexists(path):
        raise SessionError(f"{path} already exists and is never overwritten. Choose another name.")
    for leftover in (Path(f"{path}-wal"), Path(f"{path}-journal")):
        if leftover.exists() and leftover.stat().st_size:
            raise SessionError(
                f"{leftover} holds the end of an earlier session of this name. "
                "Move it to that session, or choose another name."
            )


def _open(path: Path, writable: bool) -> sqlite3.Connection:
    # A look that cannot write, so that foreign and newer files stay untouched. It can fail on a
    # sound file whose log is not folded in, so only the real connection may call a file damaged.
    with suppress(sqlite3.Error, DamagedSessionError):
        _connect(path, "immutable=1").close()
    if writable:
        return _connect(path, "mode=rw", "synchronous = FULL")
    try:
        # Readers too open for writing: that lets SQLite finish what a crash left half done.
        return _connect(path, "mode=rw", "query_only = ON")
    except sqlite3.OperationalError:
        # On a full or write-protected disk, the log's shared index cannot be made.
        if any(Path(f"{path}{end}").exists() for end in ("-wal", "-journal")):
            return _connect(path, "mode=rw", "locking_mode = EXCLUSIVE", "query_only = ON")
        return _connect(path, "immutable=1")


def _connect(path: Path, mode: str, *pragmas: str) -> sqlite3.Connection:
    # SQLite takes no host in a URI, so a network share's goes into the path.
    location = path.resolve().as_uri().removeprefix("file://")
    connection = sqlite3.connect(
        f"file://{'' if location.startswith('/') else '//'}{location}?{mode}",
        uri=True,
        timeout=_BUSY_TIMEOUT_S,
        isolation_level=None,
        check_same_thread=False,
    )
    try:
        for pragma in pragmas:
            connection.execute(f"PRAGMA {pragma}")
        check_identity(connection, path)
    except BaseException:
        connection.close()
        raise
    return connection


def _has_traces_of_a_session(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as file:
        start = file.read(_FIRST_TABLES_BYTES)
        return b'{"rate_hz": ' in start or b"CREATE TABLE chunks" in start
    return False


def _worded(error: sqlite3.Error, path: Path) -> SessionError:
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    if code == sqlite3.SQLITE_NOTADB and _has_traces_of_a_session(path):
        return DamagedSessionError(path, "its start is unreadable")
    damage = {
        sqlite3.SQLITE_CORRUPT: "part of it is unreadable, or it is cut short",
        sqlite3.SQLITE_TOOBIG: "a value in it is impossibly long",
        sqlite3.SQLITE_ERROR: f"SQLite says “{error}”",
    }
    if code in damage:
        return DamagedSessionError(path, damage[code])
    if not code and isinstance(error, sqlite3.OperationalError):
        # Python's own complaint, about text that is not UTF-8.
        return DamagedSessionError(path, "some text in it is unreadable")
    causes = {
        sqlite3.SQLITE_NOTADB: "is not a PulseBench session. If it was, try `pulsebench recover`",
        sqlite3.SQLITE_FULL: "cannot grow: the disk is full. Free some space",
        sqlite3.SQLITE_READONLY: "is write-protected",
        sqlite3.SQLITE_CANTOPEN: "cannot be opened. Check its folder and your permissions",
        sqlite3.SQLITE_BUSY: "is held by another program. Close that program",
        sqlite3.SQLITE_IOERR: "cannot be read or written: the disk is full, failing or unplugged",
    }
    return SessionError(f"{path} {causes.get(code, f'cannot be used ({error})')}.")
