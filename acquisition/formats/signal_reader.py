"""What every reader of signals is, and what it gives before the channels have roles."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import ClassVar

import numpy as np

from pulsebench.acquisition.alignment import Alignment
from pulsebench.acquisition.formats import limits
from pulsebench.acquisition.formats.options import ReadOptions
from pulsebench.acquisition.records import CuffReading, Event
from pulsebench.acquisition.stream import MONITOR_BEAT_DTYPE, PressureKind, Role, Samples

#: Called with the share done and a few words; it may raise to cancel.
Progress = Callable[[float, str], None]
#: Values that are read or written in one go, which bounds the memory in use.
PIECE_VALUES = 1_000_000


def no_progress(share: float, text: str) -> None:
    """Tell nobody."""


@dataclass(frozen=True)
class FileSignal:
    """A signal as its file describes it.

    Attributes
    ----------
    number
        Its place in the file, from 1.
    sensor
        What the file says it measures, if that is not its name.
    """

    name: str
    number: int
    unit: str = ""
    low: float | None = None
    high: float | None = None
    native_rate_hz: float | None = None
    sensor: str = ""


@dataclass(frozen=True)
class FurtherStream:
    """Signals that a file holds on another clock than its first ones.

    Attributes
    ----------
    alignment
        Where its own time falls in that of the file's first signals.
    options
        What the user has said of its channels.
    roles
        The roles for which it has the file's best signal.
    """

    name: str
    reader: "SignalReader"
    alignment: Alignment
    options: ReadOptions
    roles: frozenset[Role]


class SignalReader(ABC):
    """The samples of a file on one time axis. Each format has a subclass, listed in `readers`.

    A subclass sets the first three attributes.

    Parameters
    ----------
    path, options, progress
        As for `open_signals`.

    Attributes
    ----------
    columns, rate_hz, sample_count
        The signals, their common rate, and the instants from start to end, gaps included.
    format_names, suffixes
        What messages call the formats that it reads, and the suffixes that file dialogs offer.
    """

    format_names: ClassVar[tuple[str, ...]]
    suffixes: ClassVar[tuple[str, ...]]
    columns: Sequence[FileSignal]
    rate_hz: float
    sample_count: int
    #: Whether the format itself says what each channel is, so that its names are deliberate.
    self_describing = True
    #: What measured its pressures, if the format says so.
    pressure_kind: PressureKind | None = None
    #: The variables that the option ``variables`` can choose from, and those that were read.
    variables: Sequence[str] = ()
    variables_read: Sequence[str] = ()
    #: What becomes further sources of a session that is made of the file.
    further: Sequence[FurtherStream] = ()

    @staticmethod
    def main_file(path: Path) -> Path:
        """Return the file to open, where a recording has several and the user may name any."""
        return path

    @classmethod
    def claims(cls, path: Path, start: bytes) -> bool:
        """Whether a file with this name and these first bytes is of this format."""
        return path.suffix.lower() in cls.suffixes

    def __init__(self, path: Path, options: ReadOptions, progress: Progress) -> None:
        self.path = path
        self.started_at: datetime | None = None
        self.clock_s: float | None = None
        self.beats = np.empty(0, MONITOR_BEAT_DTYPE)
        #: How long after its upstroke the table times a beat.
        self.beat_delay_s = 0.0
        self.events: list[Event] = []
        self.readings: list[CuffReading] = []
        self.warnings: list[str] = []
        self.simulated = False

    @abstractmethod
    def fill(self, start: int, samples: Samples) -> None:
        """Copy what the file has from instant ``start`` on into ``samples``, which is all NaN."""

    def read(self, start: int, stop: int) -> Samples:
        """Return instants ``start`` to ``stop``, as far as the file goes, with NaN in gaps."""
        count = max(min(stop, self.sample_count) - start, 0)
        # Column after column in memory, as they are filled and analysed.
        samples = np.full((count, len(self.columns)), np.nan, order="F")
        if len(samples):
            self.fill(start, samples)
        return samples

    def take_rate(self, given_hz: float | None, own_hz: float) -> None:
        """Take the user's rate over the file's own, with a warning if they differ."""
        self.rate_hz = given_hz or own_hz
        limits.check_rate(self.path, self.rate_hz)
        if own_hz and abs(self.rate_hz / own_hz - 1) > 0.01:
            self.warnings.append(f"Used {self.rate_hz:g} Hz as told; the file gives {own_hz:g} Hz.")

    def stretches(self) -> list[tuple[int, int]]:
        """Return the start and stop of spans outside which there are no samples."""
        return [(0, self.sample_count)]

    def close(self) -> None:  # noqa: B027 - most readers hold nothing open
        """Release what the reader holds."""
