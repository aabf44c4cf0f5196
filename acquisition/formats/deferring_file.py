"""A file that keeps a failed write to itself until it is asked.

The HDF5 library crashes the whole program when a write fails, as on a full disk.
"""

import io
import os
from pathlib import Path
from typing import Any


class DeferringFile(io.FileIO):
    """A new file. What cannot be written stays in memory, so call `check` often."""

    def __init__(self, path: Path) -> None:
        super().__init__(path, "w+")
        self._error: OSError | None = None
        self._unwritten: list[tuple[int, bytes]] = []

    def check(self) -> None:
        """Raise the first error that a write met, if any did."""
        if self._error:
            raise self._error

    def write(self, data: Any) -> int:
        start, content = self.tell(), bytes(data)
        try:
            while not self._error and self.tell() < start + len(content):
                super().write(content[self.tell() - start :])
        except OSError as error:
            self._error = error
        if self._error:
            self._unwritten.append((start, content))
            self.seek(start + len(content), os.SEEK_SET)
        return len(content)

    def readinto(self, buffer: Any) -> int:
        start, view = self.tell(), memoryview(buffer).cast("B")
        view[:] = (self.read(len(view)) or b"").ljust(len(view), b"\0")
        for place, content in self._unwritten:
            low, high = max(place, start), min(place + len(content), start + len(view))
            if low < high:
                view[low - start : high - start] = content[low - place : high - place]
        return len(view)

    def truncate(self, size: int | None = None) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self._error = self._error or error
            return size or 0
