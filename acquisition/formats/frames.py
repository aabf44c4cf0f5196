"""What EDF and WFDB share: integers in frames, each with some samples of every signal."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from pulsebench.acquisition.errors import FormatError
from pulsebench.acquisition.formats.signal_reader import FileSignal, SignalReader
from pulsebench.acquisition.stream import Samples

Counts = NDArray[np.signedinteger]
#: The most samples of one signal in a WFDB frame that is read, or in any frame that is written.
MOST_PER_FRAME = 10_000


@dataclass(frozen=True)
class FramedSignal(ABC):
    """A signal as a header lists it, with its number of samples in each frame."""

    name: str
    unit: str
    per_frame: int

    @abstractmethod
    def to_physical(self, counts: Counts, out: Samples) -> None:
        """Write the values of counts into ``out``, which spares a long read a costly copy."""


#: A column, its signal, and its counts in some whole frames, of shape (n,).
FrameCounts = tuple[int, FramedSignal, Counts]


class FramedReader(SignalReader):
    """A reader of stretches of whole frames, which it puts on the instants of the fastest signal.

    Attributes
    ----------
    frame_length
        The instants in a frame.
    starts, stops
        The instants at which each stretch of frames starts and stops.
    """

    frame_length: int
    starts: NDArray[np.int64]
    stops: NDArray[np.int64]

    @abstractmethod
    def read_frames(self, stretch: int, first: int, stop: int) -> Iterator[FrameCounts]:
        """Yield each signal's counts from some frames of a stretch.

        Parameters
        ----------
        stretch
            A place in ``starts``.
        first, stop
            The first frame and the one after the last.
        """

    def list_columns(self, signals: Sequence[FramedSignal]) -> None:
        """Make the columns, once the rate and the frame's length are known."""
        self.columns = []
        for number, signal in enumerate(signals, 1):
            slower = signal.per_frame < self.frame_length
            own_hz = self.rate_hz * signal.per_frame / self.frame_length if slower else None
            name = signal.name or f"signal {number}"
            self.columns.append(FileSignal(name, number, signal.unit, native_rate_hz=own_hz))

    def stretches(self) -> list[tuple[int, int]]:
        stops = np.minimum(self.stops, self.sample_count)
        return [(a, b) for a, b in zip(self.starts.tolist(), stops.tolist(), strict=True) if a < b]

    def fill(self, start: int, samples: Samples) -> None:
        lows, highs = np.maximum(self.starts, start), np.minimum(self.stops, start + len(samples))
        for stretch in np.flatnonzero(lows < highs).tolist():
            low, high = int(lows[stretch]), int(highs[stretch])
            begin, end = int(self.starts[stretch]), int(self.stops[stretch])
            first, skip = divmod(low - begin, self.frame_length)
            # One frame more, for a slower signal's line to its next sample.
            stop = (min(high - 1 + self.frame_length, end - 1) - begin) // self.frame_length + 1
            for column, signal, counts in self.read_frames(stretch, first, stop):
                out = samples[low - start : high - start, column]
                if signal.per_frame == self.frame_length:
                    signal.to_physical(counts[skip : skip + len(out)], out)
                else:
                    out[:] = _spread(signal, counts, self.frame_length)[skip : skip + len(out)]


def unreadable_start(written: str) -> str:
    """Return the warning for a header whose start is no whole date and time."""
    return f"The header's start, '{written[:40]}', is no full date and time. Give it with --start."


def read_bytes(path: Path, offset: int, count: int) -> NDArray[np.uint8]:
    """Return ``count`` bytes from ``offset`` on, which the file held when it was opened.

    Parameters
    ----------
    path, offset, count
        If the file no longer holds these bytes, `FormatError` is raised.
    """
    data = np.fromfile(path, np.uint8, count, offset=offset)
    if len(data) != count:
        raise FormatError(f"{path} became shorter while it was read. Open it again.")
    return data


def decode_integers(data: NDArray[np.uint8], width: int) -> Counts:
    """Return the little-endian integers of 2, 3 or 4 bytes that each row of ``data`` holds."""
    if width != 3:
        return data.view(f"<i{width}")
    wide = np.zeros((data.size // 3, 4), np.uint8)
    wide[:, 1:] = data.reshape(-1, 3)
    return (wide.view("<i4") >> 8).reshape(*data.shape[:-1], -1)


def nearest_instants(numbers: Counts, per_frame: int, frame_length: int) -> Counts:
    """Return the instants at which a signal's samples stand, both counted from a frame's start.

    Parameters
    ----------
    numbers
        Of the samples.
    per_frame, frame_length
        The signal's samples in a frame, and the fastest signal's.
    """
    return (2 * numbers * frame_length + per_frame) // (2 * per_frame)


def _spread(signal: FramedSignal, counts: Counts, frame_length: int) -> Samples:
    """Put each of a slower signal's samples at its nearest instant, with straight lines between."""
    values, per_frame = np.empty(len(counts)), signal.per_frame
    signal.to_physical(counts, values)
    nearest = nearest_instants(np.arange(len(values)), per_frame, frame_length)
    return np.interp(np.arange(len(values) // per_frame * frame_length), nearest, values)
