"""What the capture loop needs from any source of samples."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from pulsebench.acquisition.records import CuffReading, Event
from pulsebench.acquisition.stream import Samples, StreamInfo

Item = TypeVar("Item")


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


@dataclass(frozen=True)
class Marker:
    """An event that another program sent, at ``at_s`` of `host_seconds`."""

    label: str
    at_s: float


#: Times in readings and events count from `Recorder.open`.
RecorderOutput = Block | LinkState | EndOfStream | CuffReading | Event | Marker


def joined(items: Iterable[Block | Item]) -> list[Block | Item]:
    """Join blocks that follow on from each other, since each write or push has a fixed cost."""
    runs: list[list[Block] | Item] = []
    for item in items:
        last = runs[-1] if runs else None
        if not isinstance(item, Block):
            runs.append(item)
        elif isinstance(last, list) and last[-1].start + len(last[-1].samples) == item.start:
            last.append(item)
        else:
            runs.append([item])
    return [_as_one(run) if isinstance(run, list) else run for run in runs]


def _as_one(run: list[Block]) -> Block:
    samples = np.concatenate([block.samples for block in run])
    return Block(run[0].start, samples, run[-1].arrived_s, run[0].gap_reason)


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
