"""Parsed rows in a temporary file, so that a long table need not fit in memory."""

import tempfile
from collections.abc import Iterator

import numpy as np

from pulsebench.acquisition.formats.contents import PIECE_VALUES
from pulsebench.acquisition.stream import Samples

_IN_MEMORY_BYTES = 32 * 2**20


class Spool:
    """Rows of ``float64`` that are appended first and read afterwards."""

    def __init__(self, width: int) -> None:
        self.width = width
        self.count = 0
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115 - see close

    def append(self, rows: Samples) -> None:
        """Add rows at the end."""
        self._file.write(rows.tobytes())
        self.count += len(rows)

    def read(self, start: int, stop: int) -> Samples:
        """Return rows ``start`` to ``stop``, as far as there are any."""
        self._file.seek(start * self.width * 8)
        data = self._file.read(max(min(stop, self.count) - start, 0) * self.width * 8)
        return np.frombuffer(data).reshape(-1, self.width)

    def pieces(self) -> Iterator[tuple[int, Samples]]:
        """Yield all rows in pieces, each with the number of its first."""
        step = PIECE_VALUES // self.width
        for first in range(0, self.count, step):
            yield first, self.read(first, first + step)

    def close(self) -> None:
        """Delete the file."""
        self._file.close()
