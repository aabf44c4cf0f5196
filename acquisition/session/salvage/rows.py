"""Finds a session's rows on its pages, without the schema or the trees that lead to them.

Each table's rows have their own sequence of types, and that tells which table a row belongs to.
"""

import re
import sqlite3
import struct
from collections.abc import Iterator
from contextlib import closing
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

from pulsebench.acquisition.session.salvage.pages import HEADER_BYTES, PageFile
from pulsebench.acquisition.session.schema import create_tables

_LEAF, _INTERIOR = 0x0D, 0x05
_DEEPEST_TREE = 8
#: A letter for each column: null (or the row's id), integer, real, text or blob.
_SHAPES = {
    "meta": "tt",
    "chunks": "nitib",
    "gaps": "nit",
    "clock": "n[ir]",
    "readings": "n[ir]{4}[irn]{2}tt",
    "events": "n[ir]{2}tt",
    "edits": "nttt",
    "overview": "iib",
    "results": "nttttt",
    "result_tables": "itt",
    "result_parts": "nit[ir]{2}b",
    "source_chunks": "niitib",
    "source_gaps": "niti",
    "source_records": "ntiib",
    "sqlite_master": "ttti[tn]",
}
#: The bytes of a value, by its serial type below 12.
_FIXED_BYTES = (0, 1, 2, 3, 4, 6, 8, 8, 0, 0)


@dataclass(frozen=True)
class FoundRow:
    """A row and where it lies.

    Attributes
    ----------
    cell
        Its place among the rows of its page, from 0.
    values
        With the id in its column. Text is bytes, since it may be no text any more.
    complete
        False if the row's overflow pages are lost, and its last values with them.
    last_bytes
        The length that the last value should have.
    """

    table: str
    page: int
    cell: int
    id: int
    values: tuple[Any, ...]
    complete: bool
    last_bytes: int

    def decoded(self) -> tuple[Any, ...]:
        """Return the values of a table without blobs; raise `ValueError` if they are unreadable."""
        if not self.complete:
            raise ValueError("The row is cut short.")
        return tuple(v.decode() if isinstance(v, bytes) else v for v in self.values)


class RowFinder:
    """Reads rows from the leaf pages of tables."""

    def __init__(self, pages: PageFile) -> None:
        self._pages = pages
        self._leaf = lru_cache(4)(self._read_leaf)

    def on_page(self, page: int) -> Iterator[FoundRow]:
        """Yield the rows that can be made out on a page, if it is a leaf."""
        cells = range(len(self._leaf(page)[1]) if self._is_leaf(page) else 0)
        return filter(None, (self.at(page, cell) for cell in cells))

    def at(self, page: int, cell: int) -> FoundRow | None:
        """Return one row of a leaf, or None if it is unreadable."""
        data, offsets = self._leaf(page)
        try:
            size, offset = _varint(data, offsets[cell])
            id_, offset = _varint(data, offset)
            header_bytes, types_at = _varint(data, offset)
            table, types, sizes = _layout(data[types_at : offset + min(header_bytes, 40)])
        except (IndexError, ValueError):
            return None
        if size != header_bytes + sum(sizes) or id_ >= 2**62:
            return None
        payload = self._payload(data, offset, size)
        values, offset = [], header_bytes
        for serial, length in zip(types, sizes, strict=True):
            values.append(_value(serial, payload[offset : offset + length]))
            offset += length
        if not types[0]:
            values[0] = id_
        return FoundRow(table, page, cell, id_, tuple(values), len(payload) == size, sizes[-1])

    def row_count(self, table: str, root: int = 0) -> int | None:
        """Return how many rows a table's tree says that it has; None if the tree is broken.

        ``root`` is its first page, where that is not the same in every session.
        """
        leaves = self.leaves(root or root_page(table))
        return None if leaves is None else sum(len(self._leaf(page)[1]) for page in leaves)

    def leaves(self, root: int) -> list[int] | None:
        """Return the pages that hold the rows of a tree; None if it is broken."""
        leaves, level = [], [root]
        for _ in range(_DEEPEST_TREE):
            below: list[int] = []
            for page in level:
                if self._is_leaf(page):
                    leaves.append(page)
                elif children := self._branches(page)[0]:
                    below += children
                else:
                    return None
            if not below:
                return leaves
            if len(below) > self._pages.count:
                return None
            level = below
        return None

    def last_of(self, table: str, root: int = 0) -> tuple[FoundRow | None, int]:
        """Follow a table's tree to its end. Return the last row, and an id known to be reached."""
        page, reached = root or root_page(table), 0
        for _ in range(_DEEPEST_TREE):
            children, keys = self._branches(page)
            if not children:
                break
            page, reached = children[-1], max(reached, _last_believable(keys))
        row = self.at(page, len(self._leaf(page)[1]) - 1)
        return row if row and row.table == table else None, reached

    def _is_leaf(self, page: int) -> bool:
        """Whether a page says that it is a leaf, or else begins with a row."""
        return (
            self._leaf(page)[0][_header_at(page) :][:1] == bytes([_LEAF])
            or self.at(page, 0) is not None
        )

    def _branches(self, page: int) -> tuple[list[int], list[int]]:
        """Return an interior page's children and the highest id under each but the last."""
        data, start = self._pages.read(page), _header_at(page)
        if data[start : start + 1] != bytes([_INTERIOR]) or self._is_leaf(page):
            return [], []
        try:
            offsets = struct.unpack_from(
                f">{int.from_bytes(data[start + 3 : start + 5])}H", data, start + 12
            )
            keys = [_varint(data, offset + 4)[0] for offset in offsets]
        except (IndexError, struct.error):
            return [], []
        return [int.from_bytes(data[offset : offset + 4]) for offset in (*offsets, start + 8)], keys

    def _read_leaf(self, page: int) -> tuple[bytes, list[int]]:
        """Return a page and where its cells begin. One flipped bit in its header loses none."""
        data, start = self._pages.read(page), _header_at(page)
        if len(data) < start + 8:
            return data, []
        kind, count, content = struct.unpack_from(">BxxHH", data, start)
        if (kind ^ _LEAF).bit_count() > 1:
            return data, []
        offsets: list[int] = []
        # The last cell to be added lies where the content begins, which vouches for the count.
        for at in range(start + 8, len(data) - 1, 2):
            if len(offsets) >= count and (content in offsets or content >= len(data)):
                break
            offset = int.from_bytes(data[at : at + 2])
            if len(offsets) >= count and offset < max(content, at + 2):
                break
            if at >= content and content in offsets:
                break
            offsets.append(offset)
        return data, offsets

    def _payload(self, data: bytes, offset: int, size: int) -> bytes:
        """Return a cell's content, as far as its chain of overflow pages can be followed."""
        page_bytes = self._pages.page_bytes
        # SQLite's rule for how much of a cell stays on its own page.
        most_local, least_local = page_bytes - 35, (page_bytes - 12) * 32 // 255 - 23
        if size <= most_local:
            return data[offset : offset + size]
        local = least_local + (size - least_local) % (page_bytes - 4)
        local = local if local <= most_local else least_local
        payload = bytearray(data[offset : offset + local])
        following = data[offset + local : offset + local + 4]
        visited = set()
        while len(payload) < size and len(following) == 4 and following not in visited:
            visited.add(following)
            page = self._pages.read(int.from_bytes(following))
            payload += page[4:]
            following = page[:4] if len(page) == page_bytes else b""
        return bytes(payload[:size])


@cache
def definitions() -> dict[str, tuple[int, str]]:
    """Return the root page and the SQL of each table, which are the same in every session."""
    with closing(sqlite3.connect(":memory:", isolation_level=None)) as connection:
        create_tables(connection)
        rows = connection.execute(
            "SELECT name, rootpage, sql FROM sqlite_master WHERE type='table'"
        )
        return {name: (root, sql) for name, root, sql in rows}


def root_page(table: str) -> int:
    """Return the page at which a table's tree begins."""
    return definitions()[table][0]


def _header_at(page: int) -> int:
    return HEADER_BYTES if page == 1 else 0


def _last_believable(keys: list[int]) -> int:
    """Return the last of rising keys, or the one before it if its step is unlike the others."""
    steps = [after - before for before, after in zip([0, *keys], keys, strict=False)]
    if len(keys) < 2 or min(steps[1:]) <= 0:
        return 0
    return keys[-1] if steps[-1] <= max(steps[:-1]) else keys[-2]


@lru_cache(1024)
def _layout(header: bytes) -> tuple[str, list[int], list[int]]:
    """Return the table, serial types and sizes that a record's header gives."""
    types, offset = [], 0
    while offset < len(header):
        serial, offset = _varint(header, offset)
        types.append(serial)
    sizes = [_FIXED_BYTES[t] if t < 12 else (t - 12) // 2 for t in types]
    shape = "".join("niiiiiirii"[t] if t < 12 else "bt"[t % 2] for t in types)
    for table, pattern in _SHAPES.items():
        if re.fullmatch(pattern, shape):
            return table, types, sizes
    raise ValueError("No table has such rows.")


def _value(serial: int, data: bytes) -> Any:
    if serial >= 12:
        return data
    if serial == 7:
        return struct.unpack(">d", data.ljust(8))[0]
    if serial in (8, 9):
        return serial - 8
    return int.from_bytes(data, signed=True) if serial else None


def _varint(data: bytes, offset: int) -> tuple[int, int]:
    value = 0
    for at in range(offset, offset + 8):
        value = value << 7 | data[at] & 0x7F
        if data[at] < 0x80:
            return value, at + 1
    return value << 8 | data[offset + 8], offset + 9
