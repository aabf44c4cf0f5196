"""What the user is told when a port or the radio cannot be had."""

import errno

import pytest
from bleak.exc import BleakBluetoothNotAvailableError, BleakBluetoothNotAvailableReason
from serial import SerialException

from pulsebench.acquisition.cuffs.ble import BleCuff
from pulsebench.acquisition.errors import DeviceError, DeviceProblem
from pulsebench.acquisition.transports import bluetooth
from pulsebench.acquisition.transports.serial_port import SerialTransport, explain_refusal

WINDOWS_ERROR_31 = (
    "Cannot configure port, something went wrong. Original message: "
    "PermissionError(13, 'A device attached to the system is not functioning.', None, 31)"
)


@pytest.mark.parametrize(
    ("error", "platform", "problem", "advice"),
    [
        (SerialException(errno.EACCES, ""), "linux", DeviceProblem.NO_PERMISSION, "dialout"),
        (SerialException(errno.EBUSY, ""), "darwin", DeviceProblem.BUSY, "Close the program"),
        (SerialException("PermissionError(13, ...)"), "win32", DeviceProblem.BUSY, "Close"),
        (SerialException(WINDOWS_ERROR_31), "win32", DeviceProblem.NOT_FOUND, "is not working"),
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
