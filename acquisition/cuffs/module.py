"""What a cuff module that the host starts must provide, and the line that it talks over."""

import contextlib
import math
import threading
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Generic, TypeVar

from pulsebench.acquisition.clock import host_seconds
from pulsebench.acquisition.errors import DeviceError, DeviceProblem
from pulsebench.acquisition.transports.base import Transport

Message = TypeVar("Message")

ANSWER_WAIT_S = 1.0
_ATTEMPTS = 3


@dataclass(frozen=True)
class Pressures:
    """A module's result in mmHg."""

    sbp: float
    dbp: float
    map: float | None
    pulse_bpm: float | None


@dataclass(frozen=True)
class Failure:
    """Why a reading failed.

    Attributes
    ----------
    harmless
        The cause, such as movement, may well pass, so another try is worth it.
    dangerous
        The next inflation must wait for a person to ask, even on a schedule.
    """

    reason: str
    harmless: bool = False
    dangerous: bool = False


class AbortedError(Exception):
    """The reading under way was aborted."""


class Line(Generic[Message]):
    """Commands out and decoded messages in. Once aborted, it sends nothing until `resume`."""

    def __init__(self, transport: Transport, decode: Callable[[bytes], list[Message]]) -> None:
        self.transport = transport
        self._decode = decode
        self._messages: deque[Message] = deque()
        self._lock = threading.RLock()
        self._aborted = False
        self._heard = False
        self._deadline_s = math.inf

    def send(self, command: bytes) -> None:
        """Send a command. The lock keeps a start from slipping out just after an abort."""
        with self._lock:
            self._check()
            self.transport.write(command)

    def abort(self, command: bytes) -> None:
        """Send the abort command now, from any thread, and end the exchange under way."""
        with self._lock:
            self._aborted = True
            self.transport.write(command)

    def resume(self) -> None:
        """Allow commands again."""
        self._aborted = False

    @contextlib.contextmanager
    def limited(self, deadline_s: float) -> Iterator[None]:
        """Raise `TimeoutError` from any exchange that goes on past a host time."""
        self._deadline_s = deadline_s
        try:
            yield
        finally:
            self._deadline_s = math.inf

    def close(self) -> None:
        """Disconnect, but not in the middle of an abort."""
        with self._lock:
            self.transport.close()

    def discard(self) -> None:
        """Drop what has come so far, so that an old answer is not taken for a new one."""
        self._decode(self.transport.read().data)
        self._messages.clear()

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
        if self._aborted:
            raise AbortedError
        if host_seconds() > self._deadline_s:
            raise TimeoutError


class Module(ABC, Generic[Message]):
    """One maker's commands. None of them drives a valve or the pump directly."""

    abort_command: bytes

    def __init__(self, line: Line[Message]) -> None:
        self.line = line

    @abstractmethod
    def is_inflated(self) -> bool:
        """Ask the module how it is, which also shows that it answers."""

    @abstractmethod
    def measure(self, on_pressure: Callable[[float], None]) -> Pressures | Failure:
        """Take one reading, passing on the cuff's pressure in mmHg as it goes."""
