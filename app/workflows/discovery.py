"""Finds the ports and Bluetooth devices that a recorder or a cuff could be on."""

from dataclasses import dataclass

from pulsebench.acquisition.cuffs import ble
from pulsebench.acquisition.errors import DeviceError
from pulsebench.acquisition.recorders import bitalino
from pulsebench.acquisition.recorders.lsl.streams import find_streams
from pulsebench.acquisition.transports import bluetooth, serial_port
from pulsebench.acquisition.transports.gatt_pipe import NORDIC_UART

SCAN_S = 4.0
_HEALTHYPI5_USB_ID = (0x1158, 0x0001)
_DRIVERS_BY_SERVICE = {
    ble.SERVICE: "ble",
    bitalino.PIPE.service: "bitalino",
    NORDIC_UART.service: "pulsebench",
}
#: Not every device advertises its service. Each is a part of its name, in lower case.
_DRIVERS_BY_NAME = {
    "bitalino": "bitalino",
    "healthypi 5": "healthypi5",
    **dict.fromkeys(("a&d_ua", "blesmart_", "bm48", "bm59", "bm85", "elite 900", "sbm69"), "ble"),
}


@dataclass(frozen=True)
class Found:
    """A port, a Bluetooth LE device or a stream. ``driver`` is the likely one, if it is known."""

    address: str
    name: str
    driver: str = ""
    is_bluetooth: bool = False
    is_stream: bool = False
    is_markers: bool = False


def find_serial() -> list[Found]:
    """List the serial ports. None is opened, since that can restart a device."""
    found = []
    for port in serial_port.find_ports():
        by_name = _driver_by_name(f"{port.address} {port.description}")
        driver = "healthypi5" if port.usb_id == _HEALTHYPI5_USB_ID else by_name
        found.append(Found(port.address, port.description, driver))
    return found


def find_bluetooth(seconds: float = SCAN_S) -> tuple[list[Found], str]:
    """Return the named or usable devices heard, usable ones first, and advice if none can be."""
    try:
        heard = bluetooth.scan(seconds)
    except DeviceError as error:
        return [], str(error)
    found = [Found(one.address, one.name, _driver_of(one), True) for one in heard]
    worth_listing = (device for device in found if device.name or device.driver)
    return sorted(worth_listing, key=lambda device: (not device.driver, device.name)), ""


def find_lsl() -> list[Found]:
    """List the Lab Streaming Layer streams. This uses the network: call it only on request."""
    streams = sorted(find_streams(), key=lambda stream: stream.name)
    return [
        Found(s.name, s.summary, "lsl", is_stream=True, is_markers=s.is_markers) for s in streams
    ]


def _driver_of(device: bluetooth.Advertiser) -> str:
    by_service = (_DRIVERS_BY_SERVICE.get(uuid) for uuid in device.services)
    driver = next(filter(None, by_service), "") or _driver_by_name(device.name)
    return "" if driver == "healthypi5" else driver


def _driver_by_name(name: str) -> str:
    return next((driver for part, driver in _DRIVERS_BY_NAME.items() if part in name.lower()), "")
