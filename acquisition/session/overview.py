"""Lowest and highest values at coarser and coarser scales, to draw any span in bounded time.

A bin at level k covers 16**k samples, and a tile holds 1024 bins. Tiles are a cache: one that a
crash or a running recording has not stored yet is built from the level below when it is asked for.
One that lies wholly in a gap is never stored. One that is damaged is built again too: each
tile has a checksum, in a row of its own under the negative of its level.
"""

import math
import zlib
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from pulsebench.acquisition.errors import DamagedSessionError
from pulsebench.acquisition.session.database import Database
from pulsebench.acquisition.session.samples import SampleStore
from pulsebench.acquisition.session.schema import table_of
from pulsebench.acquisition.stream import Samples

_FACTOR = 16
_TILE_BINS = 1024
_LEVELS = (1, 2, 3, 4)
#: The samples in a bin and in a tile of level 1.
FINEST_BIN = _FACTOR
FINEST_TILE = _FACTOR * _TILE_BINS
_TILES_KEPT = 128


@dataclass(frozen=True)
class Envelope:
    """The extremes of each channel in consecutive bins, shape (bins, channels); NaN in gaps.

    With ``bin_samples`` of 1, ``low`` and ``high`` are both the samples themselves.
    """

    start: int
    bin_samples: int
    low: Samples
    high: Samples


class EnvelopeCache:
    """Keeps and reads the tiles of one source."""

    def __init__(self, database: Database, samples: SampleStore) -> None:
        self._database = database
        self._samples = samples
        self._table = table_of("overview", samples.source)
        self._unwritable = False
        self._tile = lru_cache(_TILES_KEPT)(self._read_tile)

    def envelope(self, start: int, stop: int, bins: int) -> Envelope:
        """Cover a span with between ``bins`` and twice as many bins, or with its samples.

        Parameters
        ----------
        start, stop
            Sample indices, which are clipped to the recording.
        bins
            Such as the width of the plot in pixels.
        """
        start, stop = max(int(start), 0), min(int(stop), self._samples.count)
        wanted = max((stop - start) // bins, 1)
        level = max(k for k in (0, *_LEVELS) if _FACTOR**k <= wanted)
        merged = wanted // _FACTOR**level
        size = merged * _FACTOR**level
        # Bins sit on a fixed grid, so that the picture does not shimmer as the view moves.
        first, last = start // size * merged, -(-stop // size) * merged
        low, high = _merge(*self._bins(level, first, last), merged)
        return Envelope(start // size * size, size, low, high)

    def store(self, *, final: bool) -> None:
        """Store the tiles that are complete; at the end of a recording, the last ones too."""
        if self._unwritable:
            return
        try:
            for level in _LEVELS:
                self._store_level(level, final)
        except DamagedSessionError:
            # Samples must go on being stored.
            self._unwritable = True

    def _store_level(self, level: int, final: bool) -> None:
        count, span = self._samples.count, _TILE_BINS * _FACTOR**level
        ((tile,),) = self._database.query(
            f"SELECT coalesce(max(tile) + 1, 0) FROM {self._table} WHERE level = ?", (level,)
        )
        end = -(-count // span) if final else count // span
        while tile < end and (tile := self._samples.next_stored(tile * span) // span) < end:
            data = self._build(level, tile, count).astype("<f4").tobytes()
            self._database.write(
                f"INSERT OR REPLACE INTO {self._table} (level, tile, data) "
                "VALUES (?, ?, ?), (?, ?, ?)",
                (level, tile, data, -level, tile, _checksum(level, tile, data)),
            )
            tile += 1

    def _bins(self, level: int, first: int, last: int) -> tuple[Samples, Samples]:
        count = self._samples.count
        last = min(last, -(-count // _FACTOR**level))
        if level == 0 or last <= first:
            samples = self._samples.read(first, last)
            return samples, samples
        tiles = range(first // _TILE_BINS, (last - 1) // _TILE_BINS + 1)
        span = _TILE_BINS * _FACTOR**level
        found = [self._tile(level, tile, min((tile + 1) * span, count)) for tile in tiles]
        both = np.concatenate(found, axis=1, dtype="f8")
        offset = tiles[0] * _TILE_BINS
        return both[0, first - offset : last - offset], both[1, first - offset : last - offset]

    def _read_tile(self, level: int, tile: int, stop: int) -> Samples:
        """Return a tile that ends at sample ``stop``: as stored if that is sound, or else built."""
        bins = -(-stop // _FACTOR**level) - tile * _TILE_BINS
        with suppress(DamagedSessionError):
            rows = dict(
                self._database.query(
                    f"SELECT level, CAST(data AS BLOB) FROM {self._table} "
                    "WHERE level IN (?1, -?1) AND tile = ?2",
                    (level, tile),
                )
            )
            data = rows.get(level) or b""
            shape = (2, bins, self._samples.channel_count)
            if len(data) == 4 * math.prod(shape):
                stored = np.frombuffer(data, "<f4").reshape(shape)
                # A tile without a checksum is judged by its form alone.
                checksum = rows.get(-level)
                if checksum == _checksum(level, tile, data) if checksum else _is_ordered(*stored):
                    return stored
        return self._build(level, tile, stop)

    def _build(self, level: int, tile: int, count: int) -> Samples:
        span, below = _TILE_BINS * _FACTOR**level, _TILE_BINS * _FACTOR
        if self._samples.next_stored(tile * span) >= (tile + 1) * span:
            return np.broadcast_to(np.nan, (2, _TILE_BINS, self._samples.channel_count))
        last = min((tile + 1) * below, -(-count // _FACTOR ** (level - 1)))
        return np.stack(_merge(*self._bins(level - 1, tile * below, last), _FACTOR))


def _is_ordered(low: Samples, high: Samples) -> bool:
    return bool(np.all((low <= high) | (np.isnan(low) & np.isnan(high))))


def _checksum(level: int, tile: int, data: bytes) -> bytes:
    return zlib.crc32(data, zlib.crc32(f"{level} {tile}".encode())).to_bytes(4)


def _merge(low: Samples, high: Samples, size: int) -> tuple[Samples, Samples]:
    if size == 1 or not len(low):
        return low, high
    edges = np.arange(0, len(low), size)
    return np.fmin.reduceat(low, edges), np.fmax.reduceat(high, edges)
