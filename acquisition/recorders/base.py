"""What the capture loop needs from any source of samples."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from pulsebench.acquisition.records import CuffReading, Event
from pulsebench.acquisition.stream import Samples, StreamInfo


@dataclass(frozen=True)
class Block:
    """Consecutive samples.

    Attributes
    ----------
    start
        Index of the first instant since `Recorder.open`. A start beyond the end of the block
        before it is a gap; blocks never overlap.
    arrived_s
        `host_seconds` when the last instant arrived; None if the source is not tied to the clock.
    gap_reason
        Why the samples before this block were lost, if any were.
    """

    start: int
    samples: Samples
    arrived_s: float | None = None
    gap_reason: str = ""


@dataclass(frozen=True)
class LinkState:
    """The device was lost (an alarm, with advice in ``message``) or is back."""

    connected: bool
    message: str = ""


@dataclass(frozen=True)
class EndOfStream:
    """A replayed file has no more samples."""


#: Times in readings and events count from `Recorder.open`.
RecorderOutput = Block | LinkState | EndOfStream | CuffReading | Event


class Recorder(ABC):
    """A source of samples, used by one thread."""

    @abstractmethod
    def open(self) -> StreamInfo:
        """Connect and start streaming, or raise `DeviceError` with advice."""

    @abstractmethod
    def read(self) -> list[RecorderOutput]:
        """Return what has come, waiting some 20 ms at most for it.

        A lost device is no exception: it is reported as `LinkState`, and later calls reconnect.
        """

    @abstractmethod
    def close(self) -> list[RecorderOutput]:
        """Stop the device and return whatever was still held back. Safe to call twice."""
