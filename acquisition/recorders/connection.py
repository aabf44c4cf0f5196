"""One connection to a recorder: its transport, its commands and a fresh decoder."""

import contextlib
import threading
from collections.abc import Callable
from dataclasses import dataclass

from pulsebench.acquisition.clock import host_seconds
from pulsebench.acquisition.errors import DeviceError, DeviceProblem
from pulsebench.acquisition.recorders.decoding import DecodedRun, Decoder
from pulsebench.acquisition.transports.base import Transport

#: An Arduino restarts when its port opens, and takes some 2 s to speak.
FIRST_SAMPLE_WAIT_S = 5.0
#: The HealthyPi v4's time to start. Any ESP32 that is heard to restart is given as long.
ESP32_BOOT_S = 14.0
#: Begins the line in which an ESP32 says why it restarted.
_ESP32_RESET_TEXT = b"rst:0x"

#: The runs of one read, with the two times of its `ReceivedBytes`.
Arrival = tuple[list[DecodedRun], float, float]


@dataclass(frozen=True)
class Board:
    """How to talk to one kind of recorder.

    Attributes
    ----------
    start
        Makes it stream, unless it always does.
    stop
        The bytes that make it stop.
    boot_s
        How long it is silent after a restart.
    silence_advice
        What else to check if it sends nothing.
    may_repeat
        Some of its firmware sends each value several times.
    """

    decoder: Callable[[], Decoder]
    start: Callable[[Transport], None] | None = None
    stop: bytes = b""
    boot_s: float = 0.0
    silence_advice: str = ""
    may_repeat: bool = False


class Connection:
    """Opens the transport and starts the board, or raises `DeviceError`."""

    def __init__(self, transport: Transport, board: Board) -> None:
        self._transport = transport
        self._board = board
        self._last_bytes = b""
        self._boot_s = board.boot_s
        self.decoder = board.decoder()
        #: Whether the last read found a backlog.
        self.busy = False
        transport.open()
        try:
            if board.start is not None:
                board.start(transport)
        except BaseException:
            self.close()
            raise

    def read(self) -> Arrival:
        """Decode what has come."""
        chunk = self._transport.read()
        recent = self._last_bytes + chunk.data
        self._last_bytes = recent[-len(_ESP32_RESET_TEXT) :]
        if _ESP32_RESET_TEXT in recent:
            self._boot_s = max(self._boot_s, ESP32_BOOT_S)
        self.busy = len(chunk.data) >= 2048
        runs = self.decoder.feed(chunk.data) if chunk.data else self.decoder.flush()
        return runs, chunk.asked_s, chunk.arrived_s

    def first_samples(self, stopping: threading.Event, extra_s: float = 0.0) -> Arrival:
        """Wait for the first samples, or raise `DeviceError` that says why none came."""
        deadline_s = host_seconds() + FIRST_SAMPLE_WAIT_S + extra_s
        while not stopping.is_set():
            runs, asked_s, _ = arrival = self.read()
            if runs:
                return arrival
            # A decoder that can say what is wrong has heard more than a board starting.
            if asked_s > deadline_s + (0 if self.decoder.complaint else self._boot_s):
                break
        address = self._transport.address
        advice = f"{self._board.silence_advice} {self._transport.garble_advice}".strip()
        if self._last_bytes:
            raise DeviceError(
                f"What {address} sends cannot be read. {self.decoder.complaint or advice}",
                DeviceProblem.UNREADABLE,
            )
        raise DeviceError(
            f"{address} sends nothing. Switch the recorder on. {advice}", DeviceProblem.SILENT
        )

    def close(self) -> None:
        """Stop the board, if it can still be reached, and disconnect."""
        if self._board.stop:
            with contextlib.suppress(DeviceError):
                self._transport.write(self._board.stop)
        self._transport.close()
