"""A two-way pipe of bytes to a device."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

#: The longest that a read waits for its first byte.
READ_WAIT_S = 0.02


@dataclass(frozen=True)
class ReceivedBytes:
    """All the bytes that were waiting, with two readings of `host_seconds` around them.

    Attributes
    ----------
    asked_s
        Whatever had reached the computer by this time is included. So a busy computer does not
        make the device look late.
    arrived_s
        Nothing included came later than this.
    """

    data: bytes
    asked_s: float
    arrived_s: float


class Transport(ABC):
    """Every method but `close` raises `DeviceError` with advice. It can be opened again."""

    #: What to check when bytes come but make no sense.
    garble_advice = "Check that the right kind of device is chosen."

    def __init__(self, address: str) -> None:
        self.address = address

    @abstractmethod
    def open(self) -> None:
        """Connect."""

    @abstractmethod
    def read(self) -> ReceivedBytes:
        """Return what has come, waiting `READ_WAIT_S` at most."""

    @abstractmethod
    def write(self, data: bytes) -> None:
        """Send bytes. Another thread may be reading."""

    @abstractmethod
    def close(self) -> None:
        """Disconnect. Safe to call twice."""
