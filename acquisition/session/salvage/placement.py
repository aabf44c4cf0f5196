"""Decides which chunks of a damaged session are at their true time, and how long it was.

No checksum covers a chunk's start. Two witnesses vouch for it: the chunks written just before and
after it, which it must join directly or across a stored gap, and the overview, which holds the
extremes of every 16 samples under their own time.
"""

import math
from collections.abc import Iterator
from itertools import chain, pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pulsebench.acquisition.session.overview import FINEST_BIN, FINEST_TILE
from pulsebench.acquisition.session.salvage.inventory import Inventory
from pulsebench.acquisition.session.samples import decode_samples, sound_channels

_TILE_BINS = FINEST_TILE // FINEST_BIN


class _FoundChunk(NamedTuple):
    page: int
    cell: int
    start: int
    length: int
    dtype: bytes
    data_bytes: int
    sound: bool

    @property
    def stop(self) -> int:
        return self.start + self.length


_BEGINNING = _FoundChunk(0, 0, 0, 0, b"", 0, False)


class Placement:
    """The chunks that can be trusted.

    Attributes
    ----------
    gaps
        The stop and the reason of each stored gap, by its start. Nothing has checked them.
    length
        The instants that the session is known to have had, gaps included.
    end_is_known
        False if it may have had more.
    """

    def __init__(self, inventory: Inventory, channel_count: int, clock_reach: int) -> None:
        self._inventory, self._channel_count = inventory, channel_count
        self.gaps = {
            row.id: (row.values[1], row.values[2].decode(errors="replace"))
            for row in inventory.rows("gaps")
            if row.complete
        }
        self.length = 0
        tiled, is_final = self._tiled_length()
        self._most_length = tiled + FINEST_BIN - 1 if is_final else math.inf
        last_place = self._place_chunks()
        last, reached = inventory.finder.last_of("chunks")
        self.end_is_known = last is not None and (last.page, last.cell) == last_place
        if inventory.finder.row_count("chunks") == 0:
            self.end_is_known = not self.length
        if not self.end_is_known:
            self.end_is_known = is_final and self.length >= tiled
            if not self.end_is_known:
                self.length = max(self.length, tiled, clock_reach, reached + 1 if reached else 0)

    def chunks(self) -> Iterator[tuple[int, NDArray[Any]]]:
        """Yield the start and the samples of each chunk, in time order."""
        for start, page, cell in self._without_overlaps():
            if (samples := self._samples(page, cell)) is not None:
                yield start, samples

    def _place_chunks(self) -> tuple[int, int] | None:
        """List the chunks that are vouched for. Return the last one's place if its end is sure."""
        scratch = self._inventory.scratch
        found = map(_FoundChunk._make, scratch.execute("SELECT * FROM chunks ORDER BY page, cell"))
        before, before_is_placed, last_place = _BEGINNING, True, None
        for chunk, after in pairwise(chain(found, [None])):
            assert chunk
            links = self._joins(before, chunk) + bool(after and self._joins(chunk, after))
            is_placed, fits = links > 0, self._has_its_length(chunk)
            if chunk.stop > self._most_length:
                is_placed = False
            elif chunk.sound and fits:
                # An integer and a float of one size would both pass the checksum.
                if links < 2 or chunk.dtype != before.dtype:
                    agrees = self._agrees_with_overview(chunk)
                    is_placed = is_placed if agrees is None else agrees
                if is_placed:
                    scratch.execute(
                        "INSERT INTO placed VALUES (?, ?, ?, ?, ?)",
                        (chunk.start, chunk.stop, links, chunk.page, chunk.cell),
                    )
            if is_placed and fits:
                if chunk.stop >= self.length:
                    self.length, last_place = chunk.stop, (chunk.page, chunk.cell)
            elif after is None and before_is_placed:
                # Wherever the last chunk belongs, it came after the one before it.
                reach = before.stop + (chunk.length if fits else 1)
                self.length = max(self.length, reach if reach <= self._most_length else 0)
            before, before_is_placed = chunk, is_placed and fits
        return last_place

    def _joins(self, before: _FoundChunk, after: _FoundChunk) -> bool:
        reach = before.stop
        while reach < after.start and reach in self.gaps and self.gaps[reach][0] > reach:
            reach = self.gaps[reach][0]
        return reach == after.start

    def _has_its_length(self, chunk: _FoundChunk) -> bool:
        value_bytes = int(chunk.dtype[-1:]) if chunk.dtype[-1:].isdigit() else 0
        return 0 < chunk.data_bytes == chunk.length * self._channel_count * value_bytes

    def _agrees_with_overview(self, chunk: _FoundChunk) -> bool | None:
        """Whether most of a chunk's bins have the overview's extremes; None if it cannot tell."""
        samples = self._samples(chunk.page, chunk.cell)
        first, last = -(-chunk.start // FINEST_BIN), chunk.stop // FINEST_BIN
        if samples is None or last <= first:
            return None
        inside = samples[first * FINEST_BIN - chunk.start : last * FINEST_BIN - chunk.start]
        with np.errstate(over="ignore", invalid="ignore"):
            bins = inside.astype("<f4").reshape(-1, FINEST_BIN, self._channel_count)
            extremes = np.stack([np.fmin.reduce(bins, axis=1), np.fmax.reduce(bins, axis=1)])
        tiles = range(first // _TILE_BINS, (last - 1) // _TILE_BINS + 1)
        offset = tiles[0] * _TILE_BINS
        stored = np.concatenate([self._tile(tile) for tile in tiles], axis=1)
        stored = stored[:, first - offset : last - offset]
        # Zeros are what a lost page leaves, and a flat line would fit in many places.
        telling = (stored[0] < stored[1]).any(axis=1) & stored.any(axis=2).all(axis=0)
        same = ((stored == extremes) | (np.isnan(stored) & np.isnan(extremes))).all(axis=(0, 2))
        return bool(same[telling].mean() > 0.5) if telling.any() else None

    def _tile(self, tile: int) -> NDArray[np.float32]:
        """Return the lows and highs of one of the finest tiles, with zeros for what is lost."""
        whole = np.zeros((2, _TILE_BINS, self._channel_count), "<f4")
        for place in self._inventory.scratch.execute(
            "SELECT page, cell FROM tiles WHERE tile = ?", (tile,)
        ):
            row = self._inventory.finder.at(*place)
            if row and row.complete and (bins := self._bins_in(row.last_bytes)):
                whole[:, :bins] = np.frombuffer(row.values[2], "<f4").reshape(2, bins, -1)
        return whole

    def _bins_in(self, tile_bytes: int) -> int:
        bins, rest = divmod(tile_bytes, 2 * 4 * self._channel_count)
        return 0 if rest or bins > _TILE_BINS else bins

    def _tiled_length(self) -> tuple[int, bool]:
        """Return the least length that the overview shows, and whether it shows the end."""
        newest = self._inventory.scratch.execute(
            "SELECT * FROM tiles ORDER BY page DESC, cell DESC LIMIT 2"
        ).fetchall()
        if not newest:
            return 0, False
        tile, *place = newest[0]
        row = self._inventory.finder.at(*place)
        # Its number is believed only if it follows that of the tile written before it.
        expected = newest[1][0] + 1 if len(newest) > 1 else 0
        if not (row and tile == expected and (bins := self._bins_in(row.last_bytes))):
            return 0, False
        return tile * FINEST_TILE + (bins - 1) * FINEST_BIN + 1, bins < _TILE_BINS

    def _without_overlaps(self) -> Iterator[tuple[int, int, int]]:
        """Of two chunks that claim one time, keep the better joined; in a tie, neither."""
        held, contested = None, False
        for row in self._inventory.scratch.execute("SELECT * FROM placed ORDER BY start"):
            start, _, links, *place = row
            if held is None or start >= held[1]:
                if held and not contested:
                    yield held[0], held[3], held[4]
                held, contested = row, False
            elif links > held[2]:
                held, contested = row, False
            elif links == held[2]:
                ours, theirs = (self._inventory.finder.at(*p) for p in (held[3:], place))
                contested |= not (ours and theirs and ours.values == theirs.values)
        if held and not contested:
            yield held[0], held[3], held[4]

    def _samples(self, page: int, cell: int) -> NDArray[Any] | None:
        row = self._inventory.finder.at(page, cell)
        if not (row and row.complete and (channels := sound_channels(*row.values[1:]))):
            return None
        _, _, dtype, _, data = row.values
        return decode_samples(data, dtype, channels)
