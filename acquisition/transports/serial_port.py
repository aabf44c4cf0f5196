"""Serial ports: USB, and Bluetooth Classic once it is paired."""

import contextlib
import errno
import os
import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import serial
from serial.tools import list_ports

from pulsebench.acquisition.clock import host_seconds
from pulsebench.acquisition.errors import DeviceError, DeviceProblem
from pulsebench.acquisition.transports.base import READ_WAIT_S, ReceivedBytes, Transport

_LARGEST_READ = 1 << 16
_WRITE_WAIT_S = 1.0
#: Serial numbers that a whole batch of adapters shares, such as the CP2102's 0001, or none at all.
_FACTORY_SERIAL_NUMBER = re.compile(r"0*1?|0?1234567(8|89|890|89ABCDEF)?", re.IGNORECASE)
#: A Windows Bluetooth port's hardware ID ends in the paired device's address.
_BLUETOOTH_HARDWARE_ID = re.compile(r"BTHENUM\\.*[&\\]([0-9A-F]{12})_\w+", re.IGNORECASE)
_PAIRED_DEVICES_KEY = r"SYSTEM\CurrentControlSet\Services\BTHPORT\Parameters\Devices"
#: How pyserial's text ends for Windows' errors 31 (device not functioning) and 123 (invalid name).
_WINDOWS_NOT_FUNCTIONING, _WINDOWS_INVALID_NAME = ", 31)", ", 123)"
_BUSY_ADVICE = (
    "Close the program that uses it, such as a serial monitor, OpenSignals or another PulseBench."
)


@dataclass(frozen=True)
class Port:
    """A serial port of this computer.

    Attributes
    ----------
    usb_id
        Vendor and product.
    usb_socket
        The system's name for where it is plugged in, if it gives one.
    """

    address: str
    description: str = ""
    usb_id: tuple[int, int] | None = None
    serial_number: str = ""
    usb_socket: str = ""

    def looks_like(self, other: "Port") -> bool:
        """Whether the two are the same adapter, or twins that give the same numbers."""
        return (self.usb_id, self.serial_number) == (other.usb_id, other.serial_number)


def find_ports() -> list[Port]:
    """List the serial ports, those on USB first. None is opened."""
    ports = [
        Port(
            port.device,
            _describe(port.description, port.hwid),
            (port.vid, port.pid) if port.vid is not None else None,
            port.serial_number or "",
            port.location or "",
        )
        for port in list_ports.comports()
    ]
    return sorted(ports, key=lambda port: (port.usb_id is None, port.address))


def _describe(description: str, hardware_id: str) -> str:
    """Name the paired device, since Windows describes all its Bluetooth ports alike."""
    if not (match := _BLUETOOTH_HARDWARE_ID.fullmatch(hardware_id)):
        return "" if description == "n/a" else description
    digits = match[1]
    if int(digits, 16) == 0:
        return "Incoming Bluetooth port, not for a recorder or cuff"
    address = bytes.fromhex(digits).hex(":").upper()
    return f"{_paired_name(digits) or 'Device'} on Bluetooth, {address}"


def _paired_name(digits: str) -> str:
    if sys.platform == "win32":
        import winreg

        path = rf"{_PAIRED_DEVICES_KEY}\{digits}"
        with contextlib.suppress(OSError), winreg.OpenKey(winreg.HKEY_LOCAL_MACHINE, path) as key:
            if isinstance(name := winreg.QueryValueEx(key, "Name")[0], bytes):
                return name.partition(b"\0")[0].decode("utf-8", "replace")
    return ""


class _UsbAdapter:
    """Finds the adapter that was first opened again, and never another in its place.

    A port's name does not do, since the system gives it to whatever is plugged in next. The serial
    number does if it is the adapter's own. Otherwise only the USB socket tells twins apart.
    """

    def __init__(self, port: Port, ports: list[Port]) -> None:
        self._port = port
        self.needs_same_socket = bool(_FACTORY_SERIAL_NUMBER.fullmatch(port.serial_number))
        self.find(ports)

    def find(self, ports: list[Port]) -> Port | None:
        """Return it among these ports, or None if it is absent or cannot be told from a twin."""
        known = self._port
        alike = [port for port in ports if port.looks_like(known)]
        if len(alike) > 1:
            self.needs_same_socket = True
        if self.needs_same_socket and known.usb_socket:
            alike = [port for port in alike if port.usb_socket == known.usb_socket]
        if len(alike) > 1 or (self.needs_same_socket and not known.usb_socket):
            alike = [port for port in alike if port.address == known.address]
        return alike[0] if alike else None


class SerialTransport(Transport):
    """A port at 8N1, opened for this program alone, with DTR and RTS asserted."""

    def __init__(self, address: str, baud: int) -> None:
        super().__init__(address)
        self._baud = baud
        self._port: serial.Serial | None = None
        self._adapter: _UsbAdapter | None = None
        self.garble_advice = (
            f"Check that the baud rate ({baud}) is the device's own, "
            "and that the right kind of device is chosen."
        )

    def open(self) -> None:
        ports = find_ports()
        name = self.address
        if self._adapter is not None:
            if (found := self._adapter.find(ports)) is None:
                raise DeviceError(self._disconnected_message(), DeviceProblem.NOT_FOUND)
            name = found.address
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
        if self._adapter is None:
            names = (name, _listed_name(name))
            listed = (port for port in ports if port.usb_id and port.address in names)
            self._adapter = next((_UsbAdapter(port, ports) for port in listed), None)
        if hasattr(self._port, "set_buffer_size"):
            # Windows otherwise keeps only 4 kB, one second of samples, for a busy reader.
            self._port.set_buffer_size(rx_size=1 << 20)

    def read(self) -> ReceivedBytes:
        with self._connected() as port:
            data = port.read(1)
            asked_s = host_seconds()
            while len(data) < _LARGEST_READ and (waiting := port.in_waiting):
                data += port.read(waiting)
                if waiting < 256:
                    break
        return ReceivedBytes(data, asked_s, host_seconds())

    def write(self, data: bytes) -> None:
        with self._connected() as port:
            port.write(data)

    def close(self) -> None:
        port, self._port = self._port, None
        if port is None:
            return
        # Windows would clear DTR first, and RTS alone resets an ESP32. Bytes that are still on
        # their way, such as a cuff's abort, matter more.
        with contextlib.suppress(OSError):
            if not port.out_waiting:
                port.rts = False
                port.dtr = False
        with contextlib.suppress(OSError):
            port.close()

    @contextlib.contextmanager
    def _connected(self) -> Iterator[serial.Serial]:
        if (port := self._port) is None:
            raise DeviceError(self._disconnected_message())
        try:
            yield port
        except OSError as error:
            # pyserial says this both of a port that is gone and of bytes that another reader took.
            if "multiple access" in str(error) and _is_present(port):
                raise DeviceError(
                    f"{self.address} is busy: another program takes its data. {_BUSY_ADVICE}",
                    DeviceProblem.BUSY,
                ) from error
            raise DeviceError(self._disconnected_message()) from error

    def _disconnected_message(self) -> str:
        message = f"{self.address} was disconnected. Check its cable and power."
        if self._adapter is not None and self._adapter.needs_same_socket:
            message += " Plug it into the same USB socket as before."
        return message


def _listed_name(name: str) -> str:
    """Return a port's name as `find_ports` gives it. Twins share a /dev/serial/by-id link too."""
    if sys.platform == "win32":
        return name.upper().removeprefix("\\\\.\\")
    return str(Path(name).resolve()).replace("/dev/tty.", "/dev/cu.")


def _is_present(port: serial.Serial) -> bool:
    try:
        return port.in_waiting >= 0
    except OSError:
        return False


def explain_refusal(name: str, error: Exception, platform: str = sys.platform) -> DeviceError:
    """Turn pyserial's failure to open a port into advice.

    Parameters
    ----------
    name
        The port.
    error
        What pyserial raised. On Windows the cause is only in its text.
    platform
        As `sys.platform` names it.
    """
    code, text = getattr(error, "errno", None), str(error)
    if platform == "win32" and text.endswith(_WINDOWS_NOT_FUNCTIONING):
        return DeviceError(
            f"{name} is not working (Windows error 31). Unplug the device and plug it in again. "
            "If that does not help, install another version of its USB adapter's driver.",
            DeviceProblem.NOT_FOUND,
        )
    # Windows says "access is denied" of a port that another program holds.
    held = platform == "win32" and "PermissionError" in text
    if held or code in (errno.EBUSY, errno.EAGAIN):
        return DeviceError(f"{name} is busy. {_BUSY_ADVICE}", DeviceProblem.BUSY)
    if code in (errno.EACCES, errno.EPERM):
        remedy = (
            "Run 'sudo usermod -aG dialout $USER' (the group is uucp on Arch), then log in again."
            if platform == "linux"
            else "Ask this computer's administrator for access to serial ports."
        )
        return DeviceError(f"No permission to open {name}. {remedy}", DeviceProblem.NO_PERMISSION)
    absent = "FileNotFoundError" in text or text.endswith(_WINDOWS_INVALID_NAME)
    if absent or code in (errno.ENOENT, errno.ENODEV, errno.ENXIO):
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
