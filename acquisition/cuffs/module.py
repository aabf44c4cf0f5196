"""What a cuff module that the host starts must provide, and the line that it talks over."""

import threading
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import Enum, auto
from typing import Generic, TypeVar

from pulsebench.acquisition.clock import host_seconds
from pulsebench.acquisition.errors import DeviceError, DeviceProblem
from pulsebench.acquisition.transports.base import Transport

Message = TypeVar("Message")

ANSWER_WAIT_S = 1.0
#: A cuff at this pressure or below counts as empty.
EMPTY_MMHG = 15
_ATTEMPTS = 3


@dataclass(frozen=True)
class ModuleResult:
    """A module's result in mmHg."""

    sbp: float
    dbp: float
    map: float | None
    pulse_bpm: float | None


class Fill(Enum):
    """What a module says of its cuff between readings."""

    EMPTY = auto()
    INFLATED = auto()
    UNKNOWN = auto()


class Severity(Enum):
    """What may follow a failed reading."""

    #: The host ended it.
    ABORTED = auto()
    #: The cause, such as movement, may well pass, so it is tried again.
    HARMLESS = auto()
    #: Another try would fail too, but the next reading that is due may go ahead.
    PERSISTENT = auto()
    #: It sets a hold.
    DANGEROUS = auto()


@dataclass(frozen=True)
class Failure:
    """Why a reading failed. It is dangerous unless it is known not to be."""

    reason: str
    severity: Severity = Severity.DANGEROUS


class AbortedError(Exception):
    """The reading under way was aborted."""


class ModuleLine(Generic[Message]):
    """Commands out and decoded messages in. Once aborted, it sends nothing until `resume`.

    Attributes
    ----------
    watch
        Called under ``lock`` before each command and each read. It may abort or raise.
    """

    def __init__(self, transport: Transport, decode: Callable[[bytes], list[Message]]) -> None:
        self.transport = transport
        self._decode = decode
        self._messages: deque[Message] = deque()
        self.lock = threading.RLock()
        self.aborted = False
        self._heard = False
        self.watch: Callable[[], None] = lambda: None

    def send(self, command: bytes) -> None:
        """Send a command. The lock keeps a start from slipping out just after an abort."""
        with self.lock:
            self._check()
            self.transport.write(command)

    def abort(self, command: bytes) -> None:
        """Send the abort command now, from any thread, and end the exchange under way."""
        with self.lock:
            self.aborted = True
            self.transport.write(command)

    def resume(self) -> None:
        """Allow commands again."""
        self.aborted = False

    def close(self) -> None:
        """Disconnect, but not in the middle of an abort."""
        with self.lock:
            self.transport.close()

    def drain(self) -> list[Message]:
        """Take what has come so far, so that an old answer is not taken for a new one."""
        messages = [*self._messages, *self._decode(self.transport.read().data)]
        self._messages.clear()
        return messages

    def listen(self, seconds: float) -> Iterator[Message]:
        """Yield the messages that come within a time."""
        deadline_s, over = host_seconds() + seconds, False
        while self._messages or not over:
            self._check()
            if self._messages:
                yield self._messages.popleft()
                continue
            chunk = self.transport.read()
            self._heard |= bool(chunk.data)
            self._messages += self._decode(chunk.data)
            over = chunk.asked_s > deadline_s

    def ask(self, command: bytes, answers: Callable[[Message], bool]) -> Message:
        """Send a command that is safe to repeat, and return its answer."""
        self._heard = False
        for _ in range(_ATTEMPTS):
            self.send(command)
            for message in filter(answers, self.listen(ANSWER_WAIT_S)):
                return message
        raise self.no_answer()

    def is_silent_since(self, heard_s: float) -> bool:
        """Whether a module that was last heard at a host time must be given up."""
        return host_seconds() - heard_s > (_ATTEMPTS + 2) * ANSWER_WAIT_S

    def no_answer(self) -> DeviceError:
        """Return the error for a module that has gone quiet."""
        return DeviceError(
            f"The cuff on {self.transport.address} does not answer. Check its power and cable. "
            f"{self.transport.garble_advice}",
            DeviceProblem.UNREADABLE if self._heard else DeviceProblem.SILENT,
        )

    def _check(self) -> None:
        with self.lock:
            self.watch()
            if self.aborted:
                raise AbortedError


class CuffModule(ABC, Generic[Message]):
    """One maker's commands. None of them drives a valve or the pump directly."""

    abort_command: bytes

    def __init__(self, line: ModuleLine[Message]) -> None:
        self.line = line

    @abstractmethod
    def fill(self) -> Fill:
        """Ask whether the cuff is empty now. An answer that was already waiting does not count."""

    @abstractmethod
    def measure(self, on_pressure: Callable[[float], None]) -> ModuleResult | Failure:
        """Take one reading, passing on the cuff's pressure in mmHg as it goes."""
