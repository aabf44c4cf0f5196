"""Keeps analyses in the session that they are of, so that it opens at once next time."""

import hashlib
import logging
import math
import zlib
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pulsebench import models
from pulsebench.acquisition.errors import SessionError
from pulsebench.acquisition.session.results import Result
from pulsebench.acquisition.session.session import Session
from pulsebench.acquisition.stream import SignalSource
from pulsebench.app.version import VERSION
from pulsebench.models.estimators.tables import Windows

Table = NDArray[np.void]

_log = logging.getLogger(__name__)


def fingerprint(*parts: object) -> str:
    """Return a short digest of plain values."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]


@cache
def code_digest(package: str) -> str:
    """Return a digest of the version and of the source of one package of ``models``.

    An install from version control can change without a new version. A bundle has no source.
    """
    paths = sorted((Path(models.__file__).parent / package).rglob("*.py"))
    return fingerprint(VERSION, [zlib.crc32(path.read_bytes()) for path in paths])


class ResultCache:
    """Stored results of one kind. For a source that is no session it holds nothing.

    A result has a ``slot``, which holds one result at a time, and a ``key``, which is the
    fingerprint of all that it was made from.
    """

    def __init__(self, source: SignalSource, kind: str) -> None:
        self._session = source if isinstance(source, Session) else None
        self._kind = kind

    def find(self, key: str) -> Result | None:
        """Return the result that was made from the same things, if there is one."""
        return next((r for r in self._stored() if r.details.get("key") == key), None)

    def read(
        self,
        result: Result,
        name: str,
        start_s: float = -math.inf,
        end_s: float = math.inf,
    ) -> Table:
        """Return the rows of a result's table within a span."""
        assert self._session
        rows = self._session.results.read(result.id, name, start_s, end_s)
        if rows is None:
            raise SessionError(
                f"{self._session.path} was analysed again in another window. Open it again."
            )
        return rows

    def store(
        self,
        slot: str,
        key: str,
        model: str,
        tables: Mapping[str, Table],
        details: Mapping[str, Any],
    ) -> None:
        """Keep tables in place of the slot's old ones, where the session can be written."""
        if not (self._session and self._session.writable):
            return
        results = self._session.results
        try:
            with self._session.transaction():
                for old in self._stored():
                    if old.details.get("slot") == slot:
                        results.drop(old.id)
                new = results.add(self._kind, model, VERSION, {**details, "slot": slot, "key": key})
                for name, rows in tables.items():
                    results.append(new, name, rows)
        except SessionError as error:
            # The analysis itself is sound, and can be made again.
            _log.warning("An analysis was not stored: %s", error)

    def _stored(self) -> list[Result]:
        results = self._session.results.all() if self._session else []
        return [result for result in results if result.kind == self._kind]


def windows_table(windows: Windows) -> Table:
    """Return windows as rows to store."""
    names = ("end_s", "start_s", "features", "quality", "fault")
    columns = [getattr(windows, name) for name in names]
    fields = [(name, c.dtype, c.shape[1:]) for name, c in zip(names, columns, strict=True)]
    table = np.empty(len(windows), fields)
    for name, column in zip(names, columns, strict=True):
        table[name] = column
    return table


def stored_windows(table: Table) -> Windows:
    """Undo `windows_table`."""
    return Windows(**{name: table[name].copy() for name in table.dtype.names or ()})
