"""Which port is opened, and how ports are told apart."""

import os
import select
import sys
import threading
from contextlib import ExitStack, closing

import pytest
from serial.tools import list_ports
from serial.tools.list_ports_common import ListPortInfo

from pulsebench.acquisition.errors import DeviceError, DeviceProblem
from pulsebench.acquisition.transports import serial_port
from pulsebench.acquisition.transports.serial_port import Port, SerialTransport
from pulsebench.app.workflows.discovery import find_serial
from tests.emulators.terminal import HAS_PTY, Terminal

CP2102 = (0x10C4, 0xEA60)
needs_pty = pytest.mark.skipif(not HAS_PTY, reason="needs a pseudo-terminal")


@pytest.fixture
def reached(monkeypatch):
    """Return a function that plugs in adapters, reopens one transport, and names the port reached.

    Each adapter is a port's number, a serial number and a USB socket. The transport is for port 0.
    """
    with ExitStack() as stack:
        terminals = [stack.enter_context(closing(Terminal())) for _ in range(2)]
        transport = SerialTransport(terminals[0].address, 9600)

        def reopen(*adapters):
            ports = [Port(terminals[n].address, "", CP2102, *rest) for n, *rest in adapters]
            monkeypatch.setattr(serial_port, "find_ports", lambda: ports)
            try:
                transport.open()
            except DeviceError as error:
                return str(error)
            transport.write(b"hello")
            heard = [terminal.receive() for terminal in terminals]
            transport.close()
            return heard.index(b"hello")

        yield reopen


def test_an_adapter_with_its_own_serial_number_is_followed_anywhere(reached):
    assert reached((0, "A1", "1-1")) == 0
    assert "disconnected" in reached((0, "B2", "1-1"))
    assert reached((0, "B2", "1-1"), (1, "A1", "1-4")) == 1


@pytest.mark.parametrize("number", ["0001", "", "A1"])
def test_a_twin_is_never_opened_in_place_of_a_lost_adapter(reached, number):
    assert reached((0, number, "1-1"), (1, number, "1-2")) == 0
    assert "same USB socket" in reached((1, number, "1-2"))
    assert "same USB socket" in reached((0, number, "1-2"))
    assert reached((0, number, "1-2"), (1, number, "1-1")) == 1


@pytest.mark.parametrize("number", ["0001", ""])
def test_nor_is_a_twin_that_is_plugged_in_later(reached, number):
    assert reached((0, number, "1-1")) == 0
    assert "same USB socket" in reached((0, number, "1-2"))
    assert reached((1, number, "1-1")) == 1


def test_where_sockets_have_no_names_twins_keep_to_their_ports(reached):
    assert reached((0, "0001", ""), (1, "0001", "")) == 0
    assert "disconnected" in reached((1, "0001", ""))
    assert reached((0, "0001", ""), (1, "0001", "")) == 0


@needs_pty
def test_a_link_that_has_passed_to_a_twin_is_not_followed(monkeypatch):
    with closing(Terminal()) as terminal:
        ports = [Port(os.path.realpath(terminal.address), "", CP2102, "0001", "1-1")]
        monkeypatch.setattr(serial_port, "find_ports", lambda: ports)
        transport = SerialTransport(terminal.address, 9600)
        transport.open()
        transport.close()
        ports[0] = Port(ports[0].address, "", CP2102, "0001", "1-2")
        with pytest.raises(DeviceError, match="same USB socket"):
            transport.open()


@needs_pty
def test_a_second_reader_is_busy_and_a_pulled_cable_is_not(monkeypatch):
    with closing(Terminal()) as terminal, closing(SerialTransport(terminal.address, 9600)) as port:
        port.open()
        other = os.open(terminal.address, os.O_RDONLY | os.O_NOCTTY)
        plain_select = select.select

        def other_reads_first(readers, writers, errors, _):
            ready = plain_select(readers, writers, errors, 10)
            os.read(other, 100)
            return ready

        terminal.send(b"samples", threading.Event())
        with monkeypatch.context() as patch, pytest.raises(DeviceError) as taken:
            patch.setattr(select, "select", other_reads_first)
            port.read()
        os.close(other)
        terminal.unplug()
        with pytest.raises(DeviceError) as pulled:
            port.read()
    assert taken.value.problem is DeviceProblem.BUSY
    assert pulled.value.problem is DeviceProblem.DISCONNECTED


@pytest.fixture
def bluetooth_ports(monkeypatch):
    service = r"BTHENUM\{00001101-0000-1000-8000-00805F9B34FB}_LOCALMFG&0002\7&1F2E3D4C&0&"
    ends = {"COM3": "000000000000_00000000", "COM4": "201607184FD9_C00000000"}
    ports = [ListPortInfo(name, skip_link_detection=True) for name in ends]
    for port in ports:
        port.description = f"Standard Serial over Bluetooth link ({port.device})"
        port.hwid = service + ends[port.device]
    monkeypatch.setattr(list_ports, "comports", lambda: ports)


def test_bluetooth_ports_of_windows_are_told_apart(bluetooth_ports):
    incoming, outgoing = find_serial()
    assert "Incoming" in incoming.name
    assert "20:16:07:18:4F:D9" in outgoing.name


@pytest.mark.skipif(sys.platform != "win32", reason="needs the registry")
def test_a_bluetooth_port_has_the_name_of_its_paired_device(bluetooth_ports, monkeypatch):
    import winreg

    user, parent = winreg.HKEY_CURRENT_USER, r"Software\PulseBenchTest"
    monkeypatch.setattr(winreg, "HKEY_LOCAL_MACHINE", user)
    monkeypatch.setattr(serial_port, "_PAIRED_DEVICES_KEY", parent)
    with winreg.CreateKey(user, rf"{parent}\201607184fd9") as key:
        winreg.SetValueEx(key, "Name", 0, winreg.REG_BINARY, b"BITalino-4F-D9\0")
    found = find_serial()[1]
    winreg.DeleteKey(user, rf"{parent}\201607184fd9")
    winreg.DeleteKey(user, parent)
    assert (found.name.split()[0], found.driver) == ("BITalino-4F-D9", "bitalino")
