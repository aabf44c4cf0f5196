"""Lists the arrays and texts of a MATLAB file of any version, under the names that MATLAB uses."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pulsebench.acquisition.errors import FormatError
from pulsebench.acquisition.formats import limits
from pulsebench.acquisition.formats.matlab.classic_file import load_classic

_HDF5_START = b"\x89HDF"
#: Version 7.3 is HDF5 behind a header of this length.
_HEADER_BYTES = 512
_MOST_ITEMS, _MOST_DEPTH = 200_000, 12
_LAST_INDEX = re.compile(r"[({]\d+[)}](?=(\.\w+)?$)")
#: MATLAB counts days from the year 0; these are 1970-01-01, and the span of likely dates.
_UNIX_EPOCH_DAYS, _LIKELY_DAYS = 719_529, (720_000, 800_000)


@dataclass(frozen=True)
class MatArray:
    """An array of real numbers, which is read from an HDF5 file only when it is needed."""

    shape: tuple[int, ...]
    load: Callable[[], NDArray[Any]]

    @property
    def extents(self) -> list[int]:
        """Its lengths other than 1, the longest first."""
        return sorted((length for length in self.shape if length != 1), reverse=True)


class MatContents:
    """All that a file holds, out of its structures and cells.

    Attributes
    ----------
    arrays, texts
        By names such as ``data(2).ecg`` or ``trial{1}``. A text is a list of rows. The texts of
        all elements also stand together, under the name without the last index.
    objects
        The names of tables, timetables and other objects, which only MATLAB can read.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.arrays: dict[str, MatArray] = {}
        self.texts: dict[str, list[str]] = {}
        self.objects: list[str] = []
        self._items = self._loaded_bytes = 0

    def numbers(self, name: str) -> NDArray[np.float64]:
        """Return a small array as floats in at least two dimensions; empty if there is none."""
        array = self.arrays.get(name)
        return np.atleast_2d(array.load()).astype(float) if array else np.empty((0, 0))

    def add_classic(self, name: str, value: Any, depth: int = 0) -> None:
        """Take a variable as SciPy has read it."""
        self._count(depth)
        if type(value) is not np.ndarray:
            self.objects += [name] * isinstance(value, np.ndarray)
        elif value.dtype.names:
            for number, element in enumerate(value.ravel("F"), 1):
                prefix = f"{name}({number})" if value.size > 1 else name
                for field in value.dtype.names:
                    self.add_classic(f"{prefix}.{field}", element[field], depth + 1)
        elif value.dtype.kind == "O":
            for number, element in enumerate(value.ravel("F"), 1):
                self.add_classic(f"{name}{{{number}}}", element, depth + 1)
        elif value.dtype.kind == "U":
            self._add_text(name, value.ravel().tolist())
        elif value.dtype.kind in "fiu" and value.size:
            self.arrays[name] = MatArray(value.shape, lambda: value)

    def add_hdf5(self, name: str, item: Any, depth: int = 0) -> None:
        """Take a group or a data set. HDF5 holds each array transposed."""
        import h5py

        self._count(depth)
        kind = item.attrs.get("MATLAB_class", "")
        kind = kind.decode() if isinstance(kind, bytes) else str(kind)
        if "MATLAB_object_decode" in item.attrs:
            self.objects.append(name)
        elif isinstance(item, h5py.Group):
            for field in item if "MATLAB_sparse" not in item.attrs else ():
                # Links and data sets can point into other files, which were not asked for.
                if field[0] != "#" and isinstance(item.get(field, getlink=True), h5py.HardLink):
                    self.add_hdf5(f"{name}.{field}" if name else field, item[field], depth + 1)
        elif item.external or item.is_virtual or not item.size:
            return
        elif item.attrs.get("MATLAB_empty"):
            if kind == "char":
                self._add_text(name, [])
        elif h5py.check_dtype(ref=item.dtype):
            # Without a class, the references are one field of each element of a structure.
            parent, _, field = name.rpartition(".")
            for number, reference in enumerate(self._read(item).ravel("F"), 1):
                element = f"{name}{{{number}}}" if kind else f"{parent}({number}).{field}"
                self.add_hdf5(element, item.file[reference], depth + 1)
        elif kind == "char":
            rows = np.atleast_2d(self._read(item)).astype("<u2")
            self._add_text(name, [row.tobytes().decode("utf-16-le", "replace") for row in rows])
        elif item.dtype.kind in "fiu":
            self.arrays[name] = MatArray(item.shape[::-1], lambda: self._read(item))

    def _read(self, data_set: Any) -> NDArray[Any]:
        self._loaded_bytes += data_set.nbytes
        limits.check_unpacked(self.path, self._loaded_bytes)
        return np.asarray(data_set[()]).T

    def _add_text(self, name: str, rows: list[str]) -> None:
        self.texts[name] = [row.strip("\0 ") for row in rows] or [""]
        if len(rows) <= 1 and (together := _LAST_INDEX.sub("", name)) != name:
            self.texts.setdefault(together, []).extend(self.texts[name])

    def _count(self, depth: int) -> None:
        self._items += 1
        if self._items > _MOST_ITEMS or depth > _MOST_DEPTH:
            raise FormatError(
                f"{self.path} has over {_MOST_ITEMS:,} items or {_MOST_DEPTH} levels of them, "
                "the limit. Save only the variables that you need."
            )


@contextmanager
def open_contents(path: Path) -> Iterator[MatContents]:
    """Open a file. Its arrays can be loaded until the block ends."""
    contents = MatContents(path)
    with path.open("rb") as file:
        start = file.read(_HEADER_BYTES + len(_HDF5_START))
    if start.startswith(_HDF5_START) or start[_HEADER_BYTES:] == _HDF5_START:
        import h5py

        with h5py.File(path, "r", locking=False) as hdf5:
            contents.add_hdf5("", hdf5)
            yield contents
        return
    if start.startswith(b"# Created by Octave"):
        raise FormatError(f"{path} is in Octave's text format. Save it again with: save -v7")
    limits.check_file(path, limits.MAX_HELD_BYTES)
    for name, value in load_classic(path).items():
        contents.add_classic(name, value)
    yield contents


def date_of(days: float) -> datetime | None:
    """Return the moment, to a millisecond, of MATLAB's serial date; None if it is unlikely."""
    if not _LIKELY_DAYS[0] < days < _LIKELY_DAYS[1]:
        return None
    return datetime(1970, 1, 1) + timedelta(milliseconds=round((days - _UNIX_EPOCH_DAYS) * 864e5))
