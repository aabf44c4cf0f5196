"""Raw samples in a session: checksummed chunks, each in the narrowest exact type."""

import zlib

import numpy as np

from pulsebench.acquisition.errors import SessionError
from pulsebench.acquisition.session.database import Database
from pulsebench.acquisition.stream import Samples

_CHUNK_SAMPLES = 8192
_DTYPES = ("<i2", "<i4", "<f4", "<f8")


class SampleStore:
    """Appends and reads the samples of one session."""

    def __init__(self, database: Database, channel_count: int) -> None:
        self._database = database
        self.channel_count = channel_count

    @property
    def count(self) -> int:
        """Instants from the start to the end, gaps included."""
        last = self._database.query("SELECT start + count FROM chunks ORDER BY start DESC LIMIT 1")
        return int(last[0][0]) if last else 0

    def next_stored(self, index: int) -> int:
        """Return the first index from this one on that is in no gap."""
        gap = self._database.query(
            "SELECT stop FROM gaps WHERE start <= ? ORDER BY start DESC LIMIT 1", (index,)
        )
        return max(index, gap[0][0]) if gap else index

    def append(self, start: int, samples: Samples, gap_reason: str = "") -> None:
        """Store samples at an index not before the end; anything skipped becomes a gap."""
        if samples.ndim != 2 or samples.shape[1] != self.channel_count:
            raise SessionError(f"Got shape {samples.shape} for {self.channel_count} channels.")
        if not len(samples):
            return
        with self._database.transaction():
            end = self.count
            if start < end:
                raise SessionError(f"Sample {start} is stored already and never changes.")
            if start > end:
                self._database.write(
                    "INSERT INTO gaps VALUES (?, ?, ?)", (end, int(start), gap_reason)
                )
            for first in range(0, len(samples), _CHUNK_SAMPLES):
                chunk = samples[first : first + _CHUNK_SAMPLES]
                dtype, data = _encode(chunk)
                self._database.write(
                    "INSERT INTO chunks VALUES (?, ?, ?, ?, ?)",
                    (int(start) + first, len(chunk), dtype, zlib.crc32(data), data),
                )

    def read(self, start: int, stop: int) -> Samples:
        """Return instants ``start`` to ``stop``, clipped to the recording, with NaN in gaps."""
        start, stop = max(int(start), 0), min(int(stop), self.count)
        samples = np.full((max(stop - start, 0), self.channel_count), np.nan)
        for first, count, dtype, crc, data in self._database.query(
            "SELECT start, count, dtype, crc, data FROM chunks WHERE start > ? AND start < ?",
            (start - _CHUNK_SAMPLES, stop),
        ):
            low, high = max(first, start), min(first + count, stop)
            if low >= high:
                continue
            if (
                dtype not in _DTYPES
                or not isinstance(data, bytes)
                or len(data) != count * self.channel_count * int(dtype[-1])
                or zlib.crc32(data) != crc
            ):
                raise SessionError(
                    f"{self._database.path} is damaged: samples {first} to {first + count} "
                    "fail their checksum. Restore it from a copy."
                )
            chunk = np.frombuffer(data, dtype).reshape(count, self.channel_count)
            samples[low - start : high - start] = chunk[low - first : high - first]
        return samples


def _encode(chunk: Samples) -> tuple[str, bytes]:
    with np.errstate(invalid="ignore", over="ignore"):
        for dtype in _DTYPES[:-1]:
            narrow = chunk.astype(dtype)
            if np.array_equal(narrow, chunk, equal_nan=True):
                return dtype, narrow.tobytes()
    return _DTYPES[-1], chunk.astype(_DTYPES[-1]).tobytes()
