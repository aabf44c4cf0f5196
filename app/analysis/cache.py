"""Keeps the results of an analysis, so that it is made only once.

The key of a result is a digest of the analysis's code and of all that the result was made from.
The policy is one result for each slot: a new one replaces the old, and one that cannot be stored
or read back is made again. Results are kept in a session that is open for writing. A study only
reads its recordings, so it keeps theirs in the user's cache folder, under the samples' digest.
"""

import hashlib
import json
import logging
import sys
import zipfile
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pulsebench import models
from pulsebench.acquisition.errors import AcquisitionError
from pulsebench.acquisition.formats.atomic import replacing
from pulsebench.acquisition.session.session import Session
from pulsebench.acquisition.stream import SignalSource
from pulsebench.app.folders import cache_folder
from pulsebench.app.version import VERSION

_MOST_FOLDER_BYTES = 2 << 30
_UNUSABLE = (AcquisitionError, OSError, EOFError, ValueError, KeyError, zipfile.BadZipFile)
_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class CachedResult:
    """Tables whose first field is a time, and ``details`` that JSON can hold."""

    tables: Mapping[str, NDArray[np.void]]
    details: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class CacheKey:
    """Where a result belongs, and what it must have been made from.

    Attributes
    ----------
    kind, slot
        The stage, and which of its results this is, such as the windows of one method.
    inputs
        Plain values that, with the samples and the code, decide the result.
    """

    kind: str
    slot: str
    inputs: tuple[object, ...]

    @cached_property
    def digest(self) -> str:
        """The key as it is stored."""
        return fingerprint(code_digest(), self.inputs)


def fingerprint(*parts: object) -> str:
    """Return a short digest of plain values."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:24]


@cache
def code_digest() -> str:
    """Return a digest of the analysis's source, which can change without a new version."""
    if getattr(sys, "frozen", False):
        # A bundle holds no source: all its code is inside the executable.
        status = Path(sys.executable).stat()
        return fingerprint(VERSION, status.st_size, status.st_mtime_ns)
    folders = Path(models.__file__).parent, Path(__file__).parent
    sources = [path.read_bytes() for folder in folders for path in sorted(folder.rglob("*.py"))]
    return fingerprint(VERSION, np.__version__, hashlib.sha256(b"".join(sources)).digest())


class ResultCache:
    """The kept results of one recording.

    Parameters
    ----------
    samples_digest
        Given, it lets results be kept in the cache folder where the source cannot take them.
    """

    def __init__(self, source: SignalSource, samples_digest: str = "") -> None:
        self._session = source if isinstance(source, Session) else None
        self._samples_digest = samples_digest

    def find(self, key: CacheKey) -> CachedResult | None:
        """Return the result that was made from the same things, if there is one."""
        try:
            return self._find_in_session(key) or self._find_in_folder(key)
        except _UNUSABLE as error:
            _log.warning("A kept analysis could not be read, and is made again: %s", error)
            return None

    def keep(self, key: CacheKey, result: CachedResult, model_name: str = "") -> None:
        """Store a result in place of its slot's old one. A session lists it by ``model_name``."""
        details = dict(result.details, slot=key.slot, key=key.digest, tables=[*result.tables])
        try:
            if self._session and self._session.writable:
                with self._session.transaction():
                    results = self._session.results
                    for old in results.all():
                        if (old.kind, old.details.get("slot")) == (key.kind, key.slot):
                            results.drop(old.id)
                    new = results.add(key.kind, model_name, VERSION, details)
                    for name, rows in result.tables.items():
                        results.append(new, name, rows)
            elif self._samples_digest:
                with replacing(self._path(key)) as draft, draft.open("wb") as file:
                    np.savez(file, allow_pickle=False, details=json.dumps(details), **result.tables)
        except _UNUSABLE as error:
            _log.warning("An analysis was not kept: %s", error)

    def _find_in_session(self, key: CacheKey) -> CachedResult | None:
        if not self._session:
            return None
        results, wanted = self._session.results, key.digest
        for result in results.all():
            if result.kind == key.kind and result.details.get("key") == wanted:
                read = {name: results.read(result.id, name) for name in result.details["tables"]}
                # A window that edits the session may drop the result while it is read here.
                tables = {name: rows for name, rows in read.items() if rows is not None}
                return CachedResult(tables, result.details) if len(tables) == len(read) else None
        return None

    def _find_in_folder(self, key: CacheKey) -> CachedResult | None:
        if not self._samples_digest or not (path := self._path(key)).is_file():
            return None
        with path.open("rb") as file, np.load(file) as stored:
            details = json.loads(stored["details"].item())
            if details["key"] != key.digest:
                return None
            result = CachedResult({name: stored[name] for name in details["tables"]}, details)
        with suppress(OSError):
            path.touch()
        return result

    def _path(self, key: CacheKey) -> Path:
        return _folder() / self._samples_digest / f"{key.kind}-{key.slot}.npz"


def trim_cache() -> None:
    """Drop the results that were used longest ago, once the cache folder holds too much."""
    with suppress(OSError):
        files = {path: path.stat() for path in _folder().rglob("*") if path.is_file()}
        size = 0
        for path in sorted(files, key=lambda path: files[path].st_mtime, reverse=True):
            size += files[path].st_size
            if size > _MOST_FOLDER_BYTES:
                path.unlink()


def _folder() -> Path:
    return cache_folder() / "features"
