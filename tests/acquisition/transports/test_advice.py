"""What the user is told when a port or the radio cannot be had."""

import errno

import pytest
from bleak.exc import BleakBluetoothNotAvailableError, BleakBluetoothNotAvailableReason
from serial import SerialException

from pulsebench.acquisition.cuffs.ble import BleCuff
from pulsebench.acquisition.errors import DeviceError, DeviceProblem
from pulsebench.acquisition.transports import bluetooth, serial_port
from pulsebench.acquisition.transports.serial_port import Port, SerialTransport, explain_refusal
from tests.emulators.terminal import Terminal


@pytest.mark.parametrize(
    ("error", "platform", "problem", "advice"),
    [
        (SerialException(errno.EACCES, ""), "linux", DeviceProblem.NO_PERMISSION, "dialout"),
        (SerialException(errno.EBUSY, ""), "darwin", DeviceProblem.BUSY, "Close the program"),
        (SerialException("PermissionError(13, ...)"), "win32", DeviceProblem.BUSY, "Close"),
        (SerialException("FileNotFoundError(2, ...)"), "win32", DeviceProblem.NOT_FOUND, "Plug"),
    ],
)
def test_a_refused_port(error, platform, problem, advice):
    explained = explain_refusal("COM5", error, platform)
    assert explained.problem is problem
    assert advice in str(explained)


def test_a_missing_port_and_a_file_that_is_no_port(tmp_path):
    (tmp_path / "notes").write_text("kept")
    for name, advice in (("absent", "not found"), ("notes", "does not work as a serial port")):
        with pytest.raises(DeviceError, match=advice):
            SerialTransport(str(tmp_path / name), 9600).open()
    assert (tmp_path / "notes").read_text() == "kept"


def test_a_usb_device_is_followed_to_its_new_name(monkeypatch):
    first, second = Terminal(), Terminal()
    transport = SerialTransport(first.address, 9600)
    for terminal in (first, second):
        ports = [Port(terminal.address, "", (1, 2), "A1")]
        monkeypatch.setattr(serial_port, "find_ports", lambda ports=ports: ports)
        transport.open()
        transport.write(b"hello")
        assert terminal.receive() == b"hello"
        transport.close()
        terminal.close()


@pytest.mark.parametrize(
    ("reason", "advice"),
    [("NO_BLUETOOTH", "Plug one in"), ("POWERED_OFF", "Switch it on"), ("DENIED_BY_USER", "Allow")],
)
def test_no_radio(reason, advice, monkeypatch):
    def refuse(*_, **__):
        raise BleakBluetoothNotAvailableError("", BleakBluetoothNotAvailableReason[reason])

    monkeypatch.setattr(bluetooth, "BACKEND", bluetooth.Backend({"backend": refuse}))
    with pytest.raises(DeviceError, match=advice):
        BleCuff("AA:BB:CC:DD:EE:FF").open()
