"""Bluetooth LE through bleak, on one thread of its own.

Windows' Bluetooth calls never finish on a GUI thread, so nothing else touches bleak's loop.
"""

import asyncio
import re
import threading
from collections.abc import Callable, Coroutine
from concurrent.futures import Future
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeVar

from pulsebench.acquisition.errors import DeviceError, DeviceProblem

if TYPE_CHECKING:
    from bleak import BleakClient, BleakScanner
    from bleak.backends.device import BLEDevice
    from bleak.backends.scanner import AdvertisementData

Result = TypeVar("Result")

NAME_PREFIX = "ble:"
_CONNECT_WAIT_S = 20.0
# macOS hides hardware addresses behind UUIDs.
_ADDRESS = re.compile(r"([0-9a-f]{2}:){5}[0-9a-f]{2}|[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}")


@dataclass
class Backend:
    """Keyword arguments that point bleak at another radio than the system's."""

    scanner: dict[str, Any] = field(default_factory=dict)
    client: dict[str, Any] = field(default_factory=dict)


BACKEND = Backend()
_loop: asyncio.AbstractEventLoop | None = None
_loop_lock = threading.Lock()


@dataclass(frozen=True)
class Advertiser:
    """A device that was heard."""

    address: str
    name: str
    services: tuple[str, ...]


def standard_uuid(number: int) -> str:
    """Expand a 16-bit UUID."""
    return f"0000{number:04x}-0000-1000-8000-00805f9b34fb"


def is_bluetooth(address: str) -> bool:
    """Whether an address is a Bluetooth one, or ``ble:NAME``, rather than a port."""
    return bool(_ADDRESS.fullmatch(address.lower())) or address.lower().startswith(NAME_PREFIX)


def submit(work: Coroutine[Any, Any, Result]) -> Future[Result]:
    """Start a coroutine on the Bluetooth thread."""
    global _loop
    with _loop_lock:
        if _loop is None:
            _loop = asyncio.new_event_loop()
            threading.Thread(target=_loop.run_forever, name="bluetooth", daemon=True).start()
    return asyncio.run_coroutine_threadsafe(work, _loop)


def scan(seconds: float) -> list[Advertiser]:
    """Listen for devices, or raise `DeviceError` with advice."""

    async def listen() -> list[Advertiser]:
        heard: dict[str, Advertiser] = {}
        scanner = await _start_scanner(lambda d, data: heard.update({d.address: _name(d, data)}))
        try:
            await asyncio.sleep(seconds)
        finally:
            await scanner.stop()
        return list(heard.values())

    return submit(listen()).result()


async def find(address: str, seconds: float) -> "tuple[BLEDevice, Advertiser] | None":
    """Wait for the device that has this address, or whose name starts with it."""
    wanted = address.lower().removeprefix(NAME_PREFIX)
    found: asyncio.Queue[tuple[BLEDevice, Advertiser]] = asyncio.Queue()

    def hear(device: "BLEDevice", data: "AdvertisementData") -> None:
        advertiser = _name(device, data)
        if device.address.lower() == wanted or advertiser.name.lower().startswith(wanted or "\0"):
            found.put_nowait((device, advertiser))

    scanner = await _start_scanner(hear)
    try:
        async with asyncio.timeout(seconds):
            return await found.get()
    except TimeoutError:
        return None
    finally:
        await scanner.stop()


async def connect(device: "BLEDevice", on_disconnect: Callable[[], None]) -> "BleakClient":
    """Connect to a device that `find` gave."""
    import bleak

    client = bleak.BleakClient(
        device, lambda _: on_disconnect(), timeout=_CONNECT_WAIT_S, **BACKEND.client
    )
    await client.connect()
    return client


def _name(device: "BLEDevice", data: "AdvertisementData") -> Advertiser:
    name = "".join(filter(str.isprintable, data.local_name or device.name or ""))
    return Advertiser(device.address, name, tuple(uuid.lower() for uuid in data.service_uuids))


async def _start_scanner(
    hear: "Callable[[BLEDevice, AdvertisementData], None]",
) -> "BleakScanner":
    import bleak

    try:
        scanner = bleak.BleakScanner(hear, **BACKEND.scanner)
        await scanner.start()
    except Exception as error:  # Each system's Bluetooth stack has exceptions of its own.
        raise explain_no_radio(error) from error
    return scanner


def explain_no_radio(error: Exception) -> DeviceError:
    """Turn bleak's failure to start scanning into advice."""
    reason = getattr(getattr(error, "reason", None), "name", "")
    if reason.startswith("DENIED") or isinstance(error, PermissionError):
        return DeviceError(
            "PulseBench may not use Bluetooth. Allow it in the system's privacy settings.",
            DeviceProblem.NO_PERMISSION,
        )
    if reason == "POWERED_OFF":
        return DeviceError(
            "Bluetooth is switched off. Switch it on in the system's settings.",
            DeviceProblem.NO_ADAPTER,
        )
    return DeviceError(
        "No Bluetooth adapter was found. Plug one in, or switch Bluetooth on in the system's "
        "settings.",
        DeviceProblem.NO_ADAPTER,
    )
