"""One connection to a recorder: its transport, its commands and a fresh decoder."""

import contextlib
import threading
from collections.abc import Callable
from dataclasses import dataclass

from pulsebench.acquisition.clock import host_seconds
from pulsebench.acquisition.errors import DeviceError, DeviceProblem
from pulsebench.acquisition.recorders.decoding import Decoder, Run
from pulsebench.acquisition.transports.base import Transport

#: An Arduino restarts when its port opens, and takes some 2 s to speak.
FIRST_SAMPLE_WAIT_S = 5.0

#: The runs of one read, with the two times of its `Chunk`.
Arrival = tuple[list[Run], float, float]


@dataclass(frozen=True)
class Board:
    """How to talk to one kind of recorder.

    Attributes
    ----------
    start
        Makes it stream, unless it always does.
    stop
        The bytes that make it stop.
    """

    decoder: Callable[[], Decoder]
    start: Callable[[Transport], None] | None = None
    stop: bytes = b""


class Connection:
    """Opens the transport and starts the board, or raises `DeviceError`."""

    def __init__(self, transport: Transport, board: Board) -> None:
        self._transport = transport
        self._board = board
        self._heard = False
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
        self._heard |= bool(chunk.data)
        self.busy = len(chunk.data) >= 2048
        runs = self.decoder.feed(chunk.data) if chunk.data else self.decoder.flush()
        return runs, chunk.asked_s, chunk.arrived_s

    def first_samples(self, stopping: threading.Event) -> Arrival:
        """Wait for the first samples, or raise `DeviceError` that says why none came."""
        deadline_s = host_seconds() + FIRST_SAMPLE_WAIT_S
        while not stopping.is_set():
            arrival = self.read()
            if arrival[0]:
                return arrival
            if arrival[1] > deadline_s:
                break
        address, advice = self._transport.address, self._transport.garble_advice
        if self._heard:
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
