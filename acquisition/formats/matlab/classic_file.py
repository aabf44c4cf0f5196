"""Loads a MATLAB file from before version 7.3 through SciPy, which trusts every length in it."""

import math
import struct
import warnings
from io import BufferedReader, FileIO
from pathlib import Path
from typing import Any

_HEADER_BYTES = 128
_BYTE_ORDERS = {b"IM": "<", b"MI": ">"}
_MATRIX, _COMPRESSED = 14, 15
_ELEMENT_TYPES = {*range(1, 8), 9, *range(12, 19)}
#: The classes for which SciPy makes room before it reads: cell, structure, object and text.
_CONTAINERS = range(1, 5)
#: The elements of a text, a sparse and a full array: flags, shape, name and then the values.
_PARTS = {4: 4, 5: 6, **dict.fromkeys(range(6, 16), 4)}
_COMPLEX = 0x800
_MOST_DIMENSIONS = 32
#: A structure without fields takes no room, however many elements it has.
_MOST_EMPTY_ELEMENTS = 10_000


def load_classic(path: Path) -> dict[str, Any]:
    """Return a file's variables, or raise any error if it is damaged."""
    import scipy.io

    with _BoundedFile(path) as file, warnings.catch_warnings(action="ignore"):
        header = file.read(_HEADER_BYTES)
        # Version 4 has no header, and a zero among its first bytes.
        if all(header[:4]) and (order := _BYTE_ORDERS.get(header[-2:])):
            _check_elements(file, _HEADER_BYTES, file.size, order)
        file.seek(0)
        variables = scipy.io.loadmat(file)
    return {name: value for name, value in variables.items() if not name.startswith("__")}


class _BoundedFile(BufferedReader):
    """A file that makes no room for more bytes than it has."""

    def __init__(self, path: Path) -> None:
        super().__init__(FileIO(path))
        self.size = path.stat().st_size

    def read(self, count: int | None = -1, /) -> bytes:
        return super().read(None if count is None else min(count, self.size))


def _check_elements(file: BufferedReader, place: int, end: int, order: str) -> list[int]:
    """Return the types of a span's elements, which must be whole. Compressed ones are trusted."""
    kinds = []
    while place + 8 <= end:
        file.seek(place)
        kind, size = struct.unpack(f"{order}2I", file.read(8))
        if kind >> 16:  # A small element has its size and its data within these 8 bytes.
            kind, size = kind & 0xFFFF, 0
        if kind not in _ELEMENT_TYPES or place + 8 + size > end:
            raise ValueError(f"no whole variable at byte {place:,}")
        if kind == _MATRIX and size:
            flags, _, _, shape_bytes = struct.unpack(f"{order}8x4I", file.read(24))
            if flags & 0xFF in _CONTAINERS:
                count = min(shape_bytes // 4, _MOST_DIMENSIONS)
                shape = struct.unpack(f"{order}{count}I", file.read(4 * count))
                if math.prod(shape) > max(size, _MOST_EMPTY_ELEMENTS):
                    raise ValueError(f"an impossible size at byte {place:,}")
            parts = _check_elements(file, place + 8, place + 8 + size, order)
            # SciPy crashes if it finds anything else where it expects numbers.
            if needed := _PARTS.get(flags & 0xFF):
                needed += bool(flags & _COMPLEX)
                if len(parts) < needed or {_MATRIX, _COMPRESSED} & set(parts):
                    raise ValueError(f"an incomplete array at byte {place:,}")
        kinds.append(kind)
        place += 8 + size + (0 if kind == _COMPRESSED else -size % 8)
    return kinds
