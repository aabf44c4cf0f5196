"""Lowest and highest values at coarser and coarser scales, to draw any span in bounded time.

A bin at level k covers 16**k samples, and a tile holds 1024 bins. Tiles are a cache: one that a
crash or a running recording has not stored yet is built from the level below when it is asked for.
One that lies wholly in a gap is never stored.
"""

from dataclasses import dataclass

import numpy as np

from pulsebench.acquisition.session.database import Database
from pulsebench.acquisition.session.samples import SampleStore
from pulsebench.acquisition.stream import Samples

_FACTOR = 16
_TILE_BINS = 1024
_LEVELS = (1, 2, 3, 4)


@dataclass(frozen=True)
class Envelope:
    """The extremes of each channel in consecutive bins, shape (bins, channels); NaN in gaps.

    With ``bin_samples`` of 1, ``low`` and ``high`` are both the samples themselves.
    """

    start: int
    bin_samples: int
    low: Samples
    high: Samples


class Overview:
    """Keeps and reads the tiles of one session."""

    def __init__(self, database: Database, samples: SampleStore) -> None:
        self._database = database
        self._samples = samples

    def envelope(self, start: int, stop: int, bins: int) -> Envelope:
        """Cover a span with between ``bins`` and twice as many bins, or with its samples."""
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
        count = self._samples.count
        for level in _LEVELS:
            span = _TILE_BINS * _FACTOR**level
            ((tile,),) = self._database.query(
                "SELECT coalesce(max(tile) + 1, 0) FROM overview WHERE level = ?", (level,)
            )
            end = -(-count // span) if final else count // span
            while (tile := self._samples.next_stored(tile * span) // span) < end:
                data = self._build(level, tile).astype("<f4").tobytes()
                self._database.write("INSERT INTO overview VALUES (?, ?, ?)", (level, tile, data))
                tile += 1

    def _bins(self, level: int, first: int, last: int) -> tuple[Samples, Samples]:
        last = min(last, -(-self._samples.count // _FACTOR**level))
        if level == 0 or last <= first:
            samples = self._samples.read(first, last)
            return samples, samples
        tiles = range(first // _TILE_BINS, (last - 1) // _TILE_BINS + 1)
        stored = dict(
            self._database.query(
                "SELECT tile, data FROM overview WHERE level = ? AND tile BETWEEN ? AND ?",
                (level, tiles[0], tiles[-1]),
            )
        )
        shape = (2, -1, self._samples.channel_count)
        both = np.concatenate(
            [
                np.frombuffer(stored[tile], "<f4").reshape(shape)
                if tile in stored
                else self._build(level, tile)
                for tile in tiles
            ],
            axis=1,
            dtype=np.float64,
        )
        offset = tiles[0] * _TILE_BINS
        return both[0, first - offset : last - offset], both[1, first - offset : last - offset]

    def _build(self, level: int, tile: int) -> Samples:
        span, below = _TILE_BINS * _FACTOR**level, _TILE_BINS * _FACTOR
        if self._samples.next_stored(tile * span) >= (tile + 1) * span:
            return np.full((2, _TILE_BINS, self._samples.channel_count), np.nan)
        return np.stack(_merge(*self._bins(level - 1, tile * below, (tile + 1) * below), _FACTOR))


def _merge(low: Samples, high: Samples, size: int) -> tuple[Samples, Samples]:
    if size == 1 or not len(low):
        return low, high
    edges = np.arange(0, len(low), size)
    return np.fmin.reduceat(low, edges), np.fmax.reduceat(high, edges)
