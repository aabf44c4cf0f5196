"""Analysis results in a session: named tables, under the model and version that made them.

All but the live ones are a cache. Each of those has a checksum among its stored details, and one
that is damaged is not listed, so that the analysis makes it again.
"""

import json
import zlib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pulsebench.acquisition.errors import DamagedSessionError, SessionError
from pulsebench.acquisition.session.database import Database
from pulsebench.acquisition.session.description import UNREADABLE

#: The kind of result that holds what the operator saw. It is never dropped.
LIVE = "live"
_PART_ROWS = 512
_CHECKSUM = "stored_crc"


@dataclass(frozen=True)
class Result:
    """One run of the analysis."""

    id: int
    kind: str
    made_at: datetime
    model: str
    version: str
    details: dict[str, Any]


class ResultStore:
    """Keeps tables whose rows are in time order and whose first field is that time in seconds."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._sound: dict[tuple[int, object], bool] = {}

    def all(self) -> list[Result]:
        """Return the results, oldest first, without those that are found to be damaged."""
        results = []
        with suppress(DamagedSessionError):
            for row in self._database.query("SELECT * FROM results ORDER BY id"):
                with suppress(*UNREADABLE):
                    results.append(result_from_row(row))
        return [result for result in results if result.kind == LIVE or self._is_sound(result)]

    def check_live(self) -> None:
        """Raise `DamagedSessionError` if what the operator saw cannot be read."""
        for result in self.all():
            if result.kind == LIVE:
                self._check_tables(result.id)

    def add(
        self, kind: str, model: str, version: str, details: Mapping[str, Any] | None = None
    ) -> int:
        """Begin a result and return its id.

        Parameters
        ----------
        kind
            `LIVE`, or any other word for a cache.
        model, version
            The estimator, and the version of the analysis.
        details
            Anything else, in a form that JSON can hold.
        """
        made_at = datetime.now().astimezone().isoformat(timespec="seconds")
        return self._database.write(
            "INSERT INTO results VALUES (NULL, ?, ?, ?, ?, ?)",
            (kind, made_at, model, version, json.dumps(dict(details or {}))),
        )

    def append(self, result: int, name: str, rows: NDArray[np.void]) -> None:
        """Add rows to the end of a table; the first call fixes its fields.

        Parameters
        ----------
        result, name
            The id that `add` gave, and the table.
        rows
            A structured array of shape (rows,), whose first field is the time in seconds.
        """
        with self._database.transaction():
            self._database.write(
                "INSERT OR IGNORE INTO result_tables VALUES (?, ?, ?)",
                (result, name, json.dumps(rows.dtype.descr)),
            )
            times = _times(rows)
            for first in range(0, len(rows), _PART_ROWS):
                part = slice(first, first + _PART_ROWS)
                span = float(times[part].min()), float(times[part].max())
                self._database.write(
                    "INSERT INTO result_parts VALUES (NULL, ?, ?, ?, ?, ?)",
                    (result, name, *span, rows[part].tobytes()),
                )
            self._seal(result)

    def read(self, result: int, name: str) -> NDArray[np.void] | None:
        """Return a table's rows, or None if there is no such table."""
        found = self._database.query(
            "SELECT dtype FROM result_tables WHERE result = ? AND name = ?", (result, name)
        )
        if not found:
            return None
        try:
            return rows_from_parts(found[0][0], self._parts(result, name))
        except UNREADABLE as error:
            raise DamagedSessionError(
                self._database.path, f"its stored {name} are unreadable"
            ) from error

    def drop(self, result: int) -> None:
        """Remove a re-analysis, which can be made again."""
        if self._database.query("SELECT 1 FROM results WHERE id = ? AND kind = ?", (result, LIVE)):
            raise SessionError("What the operator saw live is never removed.")
        with self._database.transaction():
            self._database.write("DELETE FROM result_parts WHERE result = ?", (result,))
            self._database.write("DELETE FROM result_tables WHERE result = ?", (result,))
            self._database.write("DELETE FROM results WHERE id = ?", (result,))

    def _seal(self, result: int) -> None:
        """Store the checksum of a cached result as it stands."""
        for (text,) in self._database.query(
            "SELECT details FROM results WHERE id = ? AND kind != ?", (result, LIVE)
        ):
            details = json.loads(text)
            details[_CHECKSUM] = self._checksum(result, details)
            self._database.write(
                "UPDATE results SET details = ? WHERE id = ?", (json.dumps(details), result)
            )

    def _is_sound(self, result: Result) -> bool:
        try:
            ((text,),) = self._database.query(
                "SELECT details FROM results WHERE id = ?", (result.id,)
            )
            if (result.id, text) not in self._sound:
                details = json.loads(text)
                if _CHECKSUM in details:
                    sound = details[_CHECKSUM] == self._checksum(result.id, details)
                else:
                    self._check_tables(result.id)
                    sound = True
                self._sound[result.id, text] = sound
            return self._sound[result.id, text]
        except (DamagedSessionError, *UNREADABLE):
            return False

    def _checksum(self, result: int, details: Mapping[str, Any]) -> int:
        others = {key: value for key, value in details.items() if key != _CHECKSUM}
        crc = zlib.crc32(json.dumps(others).encode())
        for name, dtype in self._tables(result):
            crc = zlib.crc32(f"{name} {dtype}".encode(), crc)
            for first_s, last_s, data in self._parts(result, name):
                crc = zlib.crc32(data, zlib.crc32(f"{first_s} {last_s}".encode(), crc))
        return crc

    def _check_tables(self, result: int) -> None:
        for name, _ in self._tables(result):
            self.read(result, name)

    def _tables(self, result: int) -> list[tuple[str, str]]:
        return self._database.query(
            "SELECT name, dtype FROM result_tables WHERE result = ? ORDER BY name", (result,)
        )

    def _parts(self, result: int, name: str) -> list[tuple[float, float, bytes]]:
        return self._database.query(
            "SELECT first_s, last_s, data FROM result_parts WHERE result = ? AND name = ? "
            "ORDER BY last_s, first_s, id",
            (result, name),
        )


def result_from_row(row: Sequence[Any]) -> Result:
    """Return a row of the table ``results``, or raise one of `UNREADABLE`."""
    id_, kind, made_at, model, version, text = row
    details = {key: value for key, value in json.loads(text).items() if key != _CHECKSUM}
    return Result(id_, kind, datetime.fromisoformat(made_at), model, version, details)


def rows_from_parts(dtype: str, parts: Sequence[Sequence[Any]]) -> NDArray[np.void]:
    """Join a table's parts, each a first time, a last time and data; or raise `UNREADABLE`."""
    try:
        fields = np.dtype([(n, t, *map(tuple, shape)) for n, t, *shape in json.loads(dtype)])
    except SyntaxError as error:
        raise ValueError("NumPy cannot parse the type.") from error
    for first_s, last_s, data in parts:
        times = _times(np.frombuffer(data, fields))
        if (times.min(), times.max()) != (first_s, last_s):
            raise ValueError("The rows are not of the span that they are stored under.")
    return np.frombuffer(bytearray().join(data for _, _, data in parts), fields)


def _times(rows: NDArray[np.void]) -> NDArray[Any]:
    return rows[(rows.dtype.names or ())[0]]
