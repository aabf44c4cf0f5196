"""What the capture loop needs from any cuff. Times here are `host_seconds`."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from enum import StrEnum


class CuffPhase(StrEnum):
    """What the cuff is doing."""

    SEARCHING = "searching"
    READY = "ready"
    MEASURING = "measuring"
    RESTING = "resting"
    LOST = "lost"


@dataclass(frozen=True)
class CuffState:
    """The cuff's phase, in words for the operator, and its pressure while it measures."""

    phase: CuffPhase
    message: str = ""
    pressure_mmhg: float | None = None


@dataclass(frozen=True)
class Measurement:
    """A finished reading in mmHg. It may be a stored record from before the recording."""

    started_s: float
    ended_s: float
    sbp: float
    dbp: float
    map: float | None = None
    pulse_bpm: float | None = None
    note: str = ""


@dataclass(frozen=True)
class FailedMeasurement:
    """An inflation that gave no reading; the arm was squeezed all the same."""

    started_s: float
    ended_s: float
    reason: str


@dataclass(frozen=True)
class UnplacedRecord:
    """A stored record whose time cannot be known. It is kept as text and never calibrates."""

    text: str


CuffOutput = CuffState | Measurement | FailedMeasurement | UnplacedRecord


class Cuff(ABC):
    """A cuff that talks to its device on a thread of its own. Any thread may call it."""

    #: Whether the host can start a reading; otherwise a person presses the cuff's button.
    can_start: bool = False

    @abstractmethod
    def open(self) -> None:
        """Connect or start listening, or raise `DeviceError` with advice. Never inflates."""

    @abstractmethod
    def poll(self) -> list[CuffOutput]:
        """Return what has happened since the last call, without waiting."""

    @abstractmethod
    def request(self) -> None:
        """Take one reading as soon as the arm has rested. Does nothing unless `can_start`."""

    @abstractmethod
    def abort(self) -> None:
        """Deflate now, and drop any waiting request or retry."""

    @abstractmethod
    def close(self) -> None:
        """Abort and disconnect. `poll` still returns what was left. Safe to call twice."""
