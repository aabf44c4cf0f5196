"""Analysis results in a session: named tables, under the model and version that made them."""

import json
import math
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pulsebench.acquisition.errors import SessionError
from pulsebench.acquisition.session.database import Database

#: The kind of result that holds what the operator saw. It is never dropped.
LIVE = "live"
_PART_ROWS = 512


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

    def all(self) -> list[Result]:
        """Return the results, oldest first."""
        return [
            Result(id_, kind, datetime.fromisoformat(made_at), model, version, json.loads(details))
            for id_, kind, made_at, model, version, details in self._database.query(
                "SELECT id, kind, made_at, model, version, details FROM results ORDER BY id"
            )
        ]

    def add(
        self, kind: str, model: str, version: str, details: Mapping[str, Any] | None = None
    ) -> int:
        """Begin a result and return its id."""
        made_at = datetime.now().astimezone().isoformat(timespec="seconds")
        return self._database.write(
            "INSERT INTO results VALUES (NULL, ?, ?, ?, ?, ?)",
            (kind, made_at, model, version, json.dumps(dict(details or {}))),
        )

    def append(self, result: int, name: str, rows: NDArray[np.void]) -> None:
        """Add rows to the end of a table; the first call fixes its fields."""
        with self._database.transaction():
            self._database.write(
                "INSERT OR IGNORE INTO result_tables VALUES (?, ?, ?)",
                (result, name, json.dumps(rows.dtype.descr)),
            )
            times = rows[(rows.dtype.names or ())[0]]
            for first in range(0, len(rows), _PART_ROWS):
                part = slice(first, first + _PART_ROWS)
                span = float(times[part].min()), float(times[part].max())
                self._database.write(
                    "INSERT INTO result_parts VALUES (NULL, ?, ?, ?, ?, ?)",
                    (result, name, *span, rows[part].tobytes()),
                )

    def read(
        self, result: int, name: str, start_s: float = -math.inf, end_s: float = math.inf
    ) -> NDArray[np.void] | None:
        """Return a table's rows with times in a span, or None if there is no such table."""
        found = self._database.query(
            "SELECT dtype FROM result_tables WHERE result = ? AND name = ?", (result, name)
        )
        if not found:
            return None
        parts = self._database.query(
            "SELECT data FROM result_parts WHERE result = ? AND name = ? AND last_s >= ? "
            "AND first_s <= ? ORDER BY last_s, first_s, id",
            (result, name, start_s, end_s),
        )
        try:
            fields = [(n, t, *map(tuple, shape)) for n, t, *shape in json.loads(found[0][0])]
            rows = np.frombuffer(bytearray().join(part for (part,) in parts), np.dtype(fields))
        except (TypeError, ValueError) as error:
            raise SessionError(f"{self._database.path} has a damaged {name} table.") from error
        inside = (rows[fields[0][0]] >= start_s) & (rows[fields[0][0]] <= end_s)
        return rows if inside.all() else rows[inside]

    def drop(self, result: int) -> None:
        """Remove a re-analysis, which can be made again."""
        if any(r.id == result and r.kind == LIVE for r in self.all()):
            raise SessionError("What the operator saw live is never removed.")
        with self._database.transaction():
            self._database.write("DELETE FROM result_parts WHERE result = ?", (result,))
            self._database.write("DELETE FROM result_tables WHERE result = ?", (result,))
            self._database.write("DELETE FROM results WHERE id = ?", (result,))
