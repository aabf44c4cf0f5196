"""Serial ports: USB, and Bluetooth Classic once it is paired."""

import contextlib
import errno
import os
import sys
from collections.abc import Iterator
from dataclasses import dataclass

import serial
from serial.tools import list_ports

from pulsebench.acquisition.clock import host_seconds
from pulsebench.acquisition.errors import DeviceError, DeviceProblem
from pulsebench.acquisition.transports.base import READ_WAIT_S, Chunk, Transport

_LARGEST_READ = 1 << 16
_WRITE_WAIT_S = 1.0


@dataclass(frozen=True)
class Port:
    """A serial port of this computer. ``usb_id`` is (vendor, product)."""

    address: str
    description: str = ""
    usb_id: tuple[int, int] | None = None
    serial_number: str = ""


def find_ports() -> list[Port]:
    """List the serial ports, those on USB first. None is opened."""
    ports = [
        Port(
            port.device,
            "" if port.description == "n/a" else port.description,
            (port.vid, port.pid) if port.vid is not None else None,
            port.serial_number or "",
        )
        for port in list_ports.comports()
    ]
    return sorted(ports, key=lambda port: (port.usb_id is None, port.address))


class SerialTransport(Transport):
    """A port at 8N1, opened for this program alone, with DTR asserted."""

    def __init__(self, address: str, baud: int) -> None:
        super().__init__(address)
        self._baud = baud
        self._port: serial.Serial | None = None
        self._first_seen: Port | None = None
        self.garble_advice = (
            f"Check that the baud rate ({baud}) is the device's own, "
            "and that the right kind of device is chosen."
        )

    def open(self) -> None:
        name = self._present_name()
        try:
            self._port = serial.Serial(
                name, self._baud, timeout=READ_WAIT_S, write_timeout=_WRITE_WAIT_S, exclusive=True
            )
        except ValueError as error:
            raise DeviceError(
                f"{name} cannot run at {self._baud} baud. Set the baud rate that the device uses.",
                DeviceProblem.BAD_SPEC,
            ) from error
        except Exception as error:  # Besides OSError, pyserial lets termios.error through.
            raise explain_refusal(name, error) from error
        if hasattr(self._port, "set_buffer_size"):
            # Windows otherwise keeps only 4 kB, one second of samples, for a busy reader.
            self._port.set_buffer_size(rx_size=1 << 20)

    def read(self) -> Chunk:
        with self._connected() as port:
            data = port.read(1)
            asked_s = host_seconds()
            while len(data) < _LARGEST_READ and (waiting := port.in_waiting):
                data += port.read(waiting)
                if waiting < 256:
                    break
        return Chunk(data, asked_s, host_seconds())

    def write(self, data: bytes) -> None:
        with self._connected() as port:
            port.write(data)

    def close(self) -> None:
        port, self._port = self._port, None
        if port is not None:
            with contextlib.suppress(OSError):
                port.close()

    @contextlib.contextmanager
    def _connected(self) -> Iterator[serial.Serial]:
        message = f"{self.address} was disconnected. Check its cable and power."
        if (port := self._port) is None:
            raise DeviceError(message)
        try:
            yield port
        except OSError as error:
            raise DeviceError(message) from error

    def _present_name(self) -> str:
        """Follow a USB device, by its serial number, to the name it has after replugging."""
        known = self._first_seen
        if known is None:
            listed = (port for port in find_ports() if port.address == self.address)
            self._first_seen = next(listed, Port(self.address))
        elif known.serial_number:
            identity = (known.usb_id, known.serial_number)
            names = [p.address for p in find_ports() if (p.usb_id, p.serial_number) == identity]
            if len(names) == 1:
                return names[0]
        return self.address


def explain_refusal(name: str, error: Exception, platform: str = sys.platform) -> DeviceError:
    """Turn pyserial's failure to open a port into advice."""
    code, text = getattr(error, "errno", None), str(error)
    # Windows says "access is denied" of a port that another program holds.
    held = platform == "win32" and "PermissionError" in text
    if held or code in (errno.EBUSY, errno.EAGAIN):
        return DeviceError(
            f"{name} is busy. Close the program that uses it, such as a serial monitor, "
            "OpenSignals or another PulseBench, and try again.",
            DeviceProblem.BUSY,
        )
    if code in (errno.EACCES, errno.EPERM):
        remedy = (
            "Run 'sudo usermod -aG dialout $USER' (the group is uucp on Arch), then log in again."
            if platform == "linux"
            else "Ask this computer's administrator for access to serial ports."
        )
        return DeviceError(f"No permission to open {name}. {remedy}", DeviceProblem.NO_PERMISSION)
    if code in (errno.ENOENT, errno.ENODEV, errno.ENXIO) or "FileNotFoundError" in text:
        return DeviceError(
            f"The port {name} was not found. Plug the device in, switch it on, "
            "and check the port's name.",
            DeviceProblem.NOT_FOUND,
        )
    return DeviceError(
        f"{name} does not work as a serial port ({os.strerror(code) if code else text}). "
        "Check the name, and that the device is on and in range.",
        DeviceProblem.NOT_FOUND,
    )
