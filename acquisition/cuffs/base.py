"""What the capture loop needs from any cuff. Times here are `host_seconds`."""

import queue
from abc import ABC, abstractmethod
from dataclasses import dataclass
from enum import StrEnum


class CuffPhase(StrEnum):
    """What the cuff is doing."""

    SEARCHING = "searching"
    READY = "ready"
    MEASURING = "measuring"
    RESTING = "resting"
    #: Nothing inflates until a person clears the hold.
    HELD = "held"
    LOST = "lost"


@dataclass(frozen=True)
class CuffState:
    """The cuff's phase, in words for the operator, and its pressure while it measures.

    Attributes
    ----------
    warning
        What the operator should see to, though nobody is at risk.
    """

    phase: CuffPhase
    message: str = ""
    pressure_mmhg: float | None = None
    warning: str = ""

    @property
    def alarm(self) -> str:
        """The message, if it calls for an alarm."""
        return self.message if self.phase in (CuffPhase.HELD, CuffPhase.LOST) else ""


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


class OutputQueue:
    """Carries a cuff's outputs from its thread, leaving out a state which has not changed."""

    def __init__(self) -> None:
        self._outputs: queue.SimpleQueue[CuffOutput] = queue.SimpleQueue()
        self._state: CuffState | None = None

    def put(self, output: CuffOutput) -> None:
        """Add an output."""
        if isinstance(output, CuffState):
            if output == self._state:
                return
            self._state = output
        self._outputs.put(output)

    def take(self) -> list[CuffOutput]:
        """Return and remove all that is waiting. For one thread only."""
        return [self._outputs.get() for _ in range(self._outputs.qsize())]


class Cuff(ABC):
    """A cuff that talks to its device on a thread of its own. Any thread may call it."""

    #: Whether the host can start a reading; otherwise a person presses the cuff's button.
    can_start: bool = False

    @property
    def paused(self) -> bool:
        """Whether, after `abort`, automatic requests are dropped until a person asks."""
        return False

    @abstractmethod
    def open(self) -> None:
        """Connect or start listening, or raise `DeviceError` with advice. Never inflates."""

    @abstractmethod
    def poll(self) -> list[CuffOutput]:
        """Return what has happened since the last call, without waiting."""

    @abstractmethod
    def request(self, *, automatic: bool = False) -> None:
        """Take one reading as soon as the gate allows. A protocol's request is ``automatic``."""

    @abstractmethod
    def follow_protocol(self) -> None:
        """Note that a person has started a protocol, which ends a pause but never a hold."""

    def withdraw_automatic(self) -> bool:
        """Drop a protocol's waiting request and its retries; say whether one was waiting."""
        return False

    @abstractmethod
    def clear_hold(self) -> bool:
        """End a hold, for a person, if the cuff is empty; say whether none is left.

        This starts nothing.
        """

    @abstractmethod
    def abort(self) -> None:
        """Deflate now, and drop any waiting request or retry."""

    @abstractmethod
    def close(self) -> None:
        """Abort and disconnect. `poll` still returns what was left. Safe to call twice."""
