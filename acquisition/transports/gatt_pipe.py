"""A pipe of bytes over two Bluetooth LE characteristics, such as Nordic UART."""

import contextlib
import queue
import threading
from collections.abc import Coroutine
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from pulsebench.acquisition.clock import host_seconds
from pulsebench.acquisition.errors import DeviceError, DeviceProblem
from pulsebench.acquisition.transports import bluetooth
from pulsebench.acquisition.transports.base import READ_WAIT_S, ReceivedBytes, Transport

if TYPE_CHECKING:
    from bleak import BleakClient

SEARCH_S = 8.0
_CALL_WAIT_S = 5.0
_CONNECT_WAIT_S = 40.0


@dataclass(frozen=True)
class GattPipe:
    """The UUIDs of a service, of where the host writes, and of where the device notifies."""

    title: str
    service: str
    write: str
    notify: str


NORDIC_UART = GattPipe(
    "Nordic UART",
    "6e400001-b5a3-f393-e0a9-e50e24dcca9e",
    "6e400002-b5a3-f393-e0a9-e50e24dcca9e",
    "6e400003-b5a3-f393-e0a9-e50e24dcca9e",
)


class GattTransport(Transport):
    """Notifications in, writes out."""

    def __init__(self, address: str, pipe: GattPipe) -> None:
        super().__init__(address)
        self._pipe = pipe
        self._client: BleakClient | None = None
        self._received: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self._dropped = threading.Event()

    def open(self) -> None:
        self._received, self._dropped = queue.SimpleQueue(), threading.Event()
        try:
            self._call(self._connect(), _CONNECT_WAIT_S)
        except DeviceError:
            self.close()
            raise

    def read(self) -> ReceivedBytes:
        dropped = self._dropped.is_set()
        pieces = []
        with contextlib.suppress(queue.Empty):
            pieces.append(self._received.get(timeout=READ_WAIT_S))
        asked_s = host_seconds()
        pieces += [self._received.get() for _ in range(self._received.qsize())]
        if dropped and not pieces:
            raise self._lost()
        return ReceivedBytes(b"".join(pieces), asked_s, host_seconds())

    def write(self, data: bytes) -> None:
        if self._client is None:
            raise self._lost()
        self._call(self._client.write_gatt_char(self._pipe.write, data, response=True))

    def close(self) -> None:
        client, self._client = self._client, None
        if client is not None:
            with contextlib.suppress(DeviceError):
                self._call(client.disconnect())

    async def _connect(self) -> None:
        found = await bluetooth.find(self.address, SEARCH_S)
        if found is None:
            raise DeviceError(
                f"{self.address} was not heard over Bluetooth LE. Switch it on and bring it near. "
                "A Bluetooth Classic device must be paired and chosen by its serial port.",
                DeviceProblem.NOT_FOUND,
            )
        self._client = client = await bluetooth.connect(found[0], self._dropped.set)
        if client.services.get_characteristic(self._pipe.notify) is None:
            raise DeviceError(
                f"{self.address} has no {self._pipe.title} service. {self.garble_advice}",
                DeviceProblem.UNREADABLE,
            )
        received = self._received
        await client.start_notify(self._pipe.notify, lambda _, data: received.put(bytes(data)))

    def _call(self, work: Coroutine[Any, Any, None], wait_s: float = _CALL_WAIT_S) -> None:
        future = bluetooth.submit(work)
        try:
            future.result(wait_s)
        except DeviceError:
            raise
        except Exception as error:  # Each system's Bluetooth stack has exceptions of its own.
            future.cancel()
            raise self._lost() from error

    def _lost(self) -> DeviceError:
        return DeviceError(
            f"The Bluetooth link to {self.address} broke. Bring it nearer and check its battery."
        )
