"""Raw samples in a session: checksummed chunks, each in the narrowest exact type.

In the first source, a chunk's checksum covers its data alone. Its count and type are checked
against the data's length, and its start against its neighbours: chunks and gaps follow each other
with nothing between them. In a further source the checksum covers all of these too.
"""

import re
import zlib
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pulsebench.acquisition.errors import DamagedSessionError, SessionError
from pulsebench.acquisition.runs import SampleSpan, merged, uncovered
from pulsebench.acquisition.session.database import Database
from pulsebench.acquisition.session.schema import FIRST_SOURCE, table_of
from pulsebench.acquisition.stream import Samples

#: Consecutive samples in their stored type, with the index of the first.
_Stretch = tuple[int, NDArray[Any]]

CHUNK_SAMPLES = 8192
_DTYPES = ("<i2", "<i4", "<f4", "<f8")
_STORED_DTYPES = {name.encode(): np.dtype(name) for name in _DTYPES}
_CHECKED_AT_ONCE = 16 * CHUNK_SAMPLES
_ADD_CHUNK = "INSERT INTO chunks (start, count, dtype, crc, data) VALUES (?, ?, ?, ?, ?)"
_ADD_GAP = "INSERT OR IGNORE INTO gaps (start, stop, reason) VALUES (?, ?, ?)"
_GAPS = """
SELECT start, stop, CAST(reason AS TEXT) FROM gaps
WHERE start >= coalesce((SELECT max(start) FROM gaps WHERE start <= ?1), 0) AND start < ?2
AND typeof(stop) = 'integer' AND stop >= ?1 AND stop > start {} ORDER BY start"""
_HOLDS_NO_SAMPLES = """
AND start >= coalesce((SELECT chunks.start + count FROM chunks
    WHERE chunks.start < gaps.stop ORDER BY chunks.start DESC LIMIT 1), 0)"""

#: The chunks of a span, with neighbours whose data is not fetched.
_CHUNKS = """
SELECT start, CAST(coalesce(count, 0) AS INTEGER), CAST(dtype AS BLOB), crc,
    CASE WHEN start + count > ?1 AND start < ?2 THEN CAST(data AS BLOB) END
FROM chunks WHERE start > max(?1 - 2 * ?3, {}) AND start < min(?2 + ?3, {})"""
#: With one neighbour on each side. That is enough unless a neighbour's start is damaged.
_NEAREST_CHUNKS = _CHUNKS.format(
    "coalesce((SELECT start FROM chunks WHERE start <= ?1 ORDER BY start DESC LIMIT 2, 1), -1)",
    "coalesce((SELECT min(start) + 1 FROM chunks WHERE start >= ?2), ?2)",
)
_CHUNKS_IN_REACH = _CHUNKS.format("-1", "?2 + ?3")


class SampleStore:
    """Appends and reads the samples of one source.

    Parameters
    ----------
    source, seed
        The number of a further source, and what its checksums start from.

    Attributes
    ----------
    skipped
        Damaged spans that read as gaps instead of raising an error.
    """

    def __init__(
        self,
        database: Database,
        channel_count: int,
        rate_hz: float,
        source: int = FIRST_SOURCE,
        seed: int | None = None,
    ) -> None:
        self.source, self._seed = source, seed
        self._database = database
        self.channel_count = channel_count
        self._rate_hz = rate_hz
        self.skipped: list[SampleSpan] = []

    @property
    def count(self) -> int:
        """Instants from the start to the end, gaps included."""
        end = 0
        # The last two, so that a damaged start cannot shorten the recording unnoticed.
        for start, count in reversed(self._places("ORDER BY start DESC LIMIT 2")):
            end = max(start, end) + max(count, 1)
        return end

    def next_stored(self, index: int) -> int:
        """Return the first index from this one on that a chunk holds, or else this one."""
        for start, count in self._places("WHERE start <= ? ORDER BY start DESC LIMIT 1", index):
            if start <= index < start + count:
                return index
        following = self._places("WHERE start > ? ORDER BY start LIMIT 1", index)
        return max(following[0][0], index) if following else index

    def gaps(self, start: int = 0, stop: int = 2**62) -> list[tuple[int, int, str]]:
        """Return the start, stop and reason of the gaps that touch a span.

        One that claims the place of stored samples is damaged and left out. Reading where it truly
        was then raises an error.
        """
        with suppress(DamagedSessionError):
            return self._query(_GAPS.format(_HOLDS_NO_SAMPLES), (start, stop))
        # Where the chunks cannot be asked, the gaps are taken at their word.
        return self._query(_GAPS.format(""), (start, stop))

    def stretches(self) -> list[SampleSpan]:
        """Return the spans between the gaps."""
        end = self.count
        return uncovered((0, end), [*(gap[:2] for gap in self.gaps(0, end)), *self.skipped])

    def append(self, start: int, samples: Samples, gap_reason: str = "") -> None:
        """Store samples at an index not before the end; anything skipped becomes a gap.

        Parameters
        ----------
        start, samples
            The index of the first instant, and the values, of shape (instants, channels).
        gap_reason
            Why the instants before ``start`` are missing, if any are.
        """
        if samples.ndim != 2 or samples.shape[1] != self.channel_count:
            raise SessionError(f"Got shape {samples.shape} for {self.channel_count} channels.")
        if not len(samples):
            return
        with self._database.transaction():
            end = self.count
            if start < end:
                raise SessionError(f"Sample {start} is stored already and never changes.")
            if start > end:
                self.add_gap(end, int(start), gap_reason)
            for first in range(0, len(samples), CHUNK_SAMPLES):
                chunk = samples[first : first + CHUNK_SAMPLES]
                dtype, data = _encode(chunk)
                place = int(start) + first, len(chunk)
                crc = zlib.crc32(data, chunk_seed(self._seed, *place, dtype.encode()))
                self._database.write(
                    _for_source(_ADD_CHUNK, self.source), (*place, dtype, crc, data)
                )

    def add_gap(self, start: int, stop: int, reason: str) -> None:
        """Store a gap from sample ``start`` up to ``stop``, unless one starts there already.

        Recovery stores its gaps before the samples that follow, each with its own reason.
        """
        self._database.write(_for_source(_ADD_GAP, self.source), (start, stop, reason))

    def read(self, start: int, stop: int) -> Samples:
        """Return instants ``start`` to ``stop``, clipped to the recording, with NaN in gaps."""
        start, stop = max(int(start), 0), min(int(stop), self.count)
        samples = np.full((max(stop - start, 0), self.channel_count), np.nan)
        for span in uncovered((start, stop), self.skipped):
            chunks, damaged = self._chunks(*span)
            if damaged:
                first_s, last_s = (index / self._rate_hz for index in damaged[0])
                whose = "" if self.source == FIRST_SOURCE else f" of source {self.source}"
                raise DamagedSessionError(
                    self._database.path,
                    f"the samples{whose} from {first_s:.3f} to {last_s:.3f} s "
                    "are missing or fail their checksum",
                )
            for first, chunk in chunks:
                low, high = max(first, span[0]), min(first + len(chunk), span[1])
                samples[low - start : high - start] = chunk[low - first : high - first]
        return samples

    def damaged_spans(self, progress: Callable[[float], None]) -> list[SampleSpan]:
        """Check every chunk, and return the spans that `read` refuses."""
        found: list[SampleSpan] = []
        start, end = 0, self.count
        while start < end:
            progress(start / end)
            stop = start
            with suppress(DamagedSessionError):
                stop = self.next_stored(start)
            stop = min(stop + _CHECKED_AT_ONCE, end)
            found += self._damaged_between(start, stop)
            start = stop
        return merged(found)

    def _damaged_between(self, start: int, stop: int) -> list[SampleSpan]:
        try:
            return self._chunks(start, stop)[1]
        except DamagedSessionError:
            # SQLite does not say which rows it cannot read, so halving finds them.
            if stop - start <= CHUNK_SAMPLES // 4:
                return [(start, stop)]
            middle = (start + stop) // 2
            return self._damaged_between(start, middle) + self._damaged_between(middle, stop)

    def _chunks(self, start: int, stop: int) -> tuple[list[_Stretch], list[SampleSpan]]:
        """Return what a span's sound chunks hold, and its damaged parts."""
        gaps = []
        # Without the list of gaps, the samples can be read all the same.
        with suppress(DamagedSessionError):
            gaps = [
                gap[:2] for gap in self.gaps(max(start - CHUNK_SAMPLES, 0), stop + CHUNK_SAMPLES)
            ]
        if not uncovered((start, stop), gaps):
            return [], []

        def fetch(sql: str) -> tuple[list[_Stretch], list[SampleSpan]]:
            sound = self._join_sound(self._query(sql, (start, stop, CHUNK_SAMPLES)), gaps)
            held = [(first, first + len(samples)) for first, samples in sound]
            return sound, uncovered((start, stop), [*held, *gaps])

        with suppress(DamagedSessionError):
            sound, damaged = fetch(_NEAREST_CHUNKS)
            if not damaged:
                return sound, []
        return fetch(_CHUNKS_IN_REACH)

    def _join_sound(self, rows: list[Any], gaps: list[SampleSpan]) -> list[_Stretch]:
        """Decode the chunks that pass every check, all at once where they follow each other."""
        after_gaps = {0, *(gap_stop for _, gap_stop in gaps)}
        before_gaps = {gap_start for gap_start, _ in gaps}
        runs: list[tuple[int, bytes, list[bytes]]] = []
        previous_stop = run_stop = None
        for place, (first, count, dtype, crc, data) in enumerate(rows, 1):
            stop = first + count
            follows = first == previous_stop or first in after_gaps
            placed = (
                follows or stop in before_gaps or (place < len(rows) and rows[place][0] == stop)
            )
            seed = chunk_seed(self._seed, first, count, dtype)
            channels = data and placed and sound_channels(count, dtype, crc, data, seed)
            if channels and channels == self.channel_count:
                if first != run_stop or dtype != runs[-1][1]:
                    runs.append((first, dtype, []))
                runs[-1][2].append(data)
                run_stop = stop
            previous_stop = stop
        return [
            (first, decode_samples(b"".join(parts), dtype, self.channel_count))
            for first, dtype, parts in runs
        ]

    def _places(self, clause: str, *values: int) -> list[tuple[int, int]]:
        return self._query(
            f"SELECT start, CAST(coalesce(count, 0) AS INTEGER) FROM chunks {clause}", values
        )

    def _query(self, sql: str, values: Sequence[int]) -> list[Any]:
        return self._database.query(_for_source(sql, self.source), values)


@cache
def _for_source(sql: str, source: int) -> str:
    """Turn a statement about the first source's tables into one about any source's."""
    return re.sub(r"\b(chunks|gaps)\b", lambda name: table_of(name[0], source), sql)


def chunk_seed(source_seed: int | None, start: int, count: int, dtype: bytes | None) -> int:
    """Return what a chunk's checksum starts from; 0 in the first source, which has no seed.

    Parameters
    ----------
    start, count, dtype
        The columns of its row.
    """
    if source_seed is None:
        return 0
    return zlib.crc32(f"{start} {count} ".encode() + (dtype or b""), source_seed)


def sound_channels(count: int, dtype: bytes, crc: int, data: bytes, seed: int = 0) -> int:
    """Return how many channels a chunk holds, or 0 if its fields disagree.

    Parameters
    ----------
    count, dtype, crc, data
        The columns of its row.
    seed
        From `chunk_seed`.
    """
    kind = _STORED_DTYPES.get(dtype)
    if kind is None or not 0 < count <= CHUNK_SAMPLES or zlib.crc32(data, seed) != crc:
        return 0
    channels, rest = divmod(len(data), count * kind.itemsize)
    return 0 if rest else channels


def decode_samples(data: bytes, dtype: bytes, channels: int) -> NDArray[Any]:
    """Return the samples of sound chunks, of shape (instants, channels).

    Parameters
    ----------
    data, dtype, channels
        Of one chunk, or of several alike whose data are joined.
    """
    return np.frombuffer(data, _STORED_DTYPES[dtype]).reshape(-1, channels)


def _encode(chunk: Samples) -> tuple[str, bytes]:
    with np.errstate(invalid="ignore", over="ignore"):
        for dtype in _DTYPES[:-1]:
            narrow = chunk.astype(dtype)
            if np.array_equal(narrow, chunk, equal_nan=True):
                return dtype, narrow.tobytes()
    return _DTYPES[-1], chunk.astype(_DTYPES[-1]).tobytes()
