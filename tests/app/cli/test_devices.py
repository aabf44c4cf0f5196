from pulsebench.acquisition.transports import bluetooth, serial_port
from pulsebench.acquisition.transports.serial_port import Port
from pulsebench.app.cli.main import main
from tests.emulators.lsl import FakeLsl, Outlet
from tests.emulators.peripherals import EmulatedBleCuff
from tests.emulators.radio import Radio


def test_it_lists_what_it_finds_with_what_to_type(capsys, monkeypatch):
    ports = [Port("COM7", "USB Serial Device", (0x1158, 1)), Port("COM1")]
    monkeypatch.setattr(serial_port, "find_ports", lambda: ports)
    with Radio() as radio:
        cuff = EmulatedBleCuff(radio, "Upper arm")
        cuff.come_forward()
        assert main(["devices", "--seconds", "1"]) == 0
        cuff.close()
    printed = capsys.readouterr().out
    for expected in ("use healthypi5:COM7", "COM1", f"Upper arm (use {cuff.spec})", "simulator"):
        assert expected in printed


def test_a_computer_without_bluetooth_still_gets_its_list(capsys, monkeypatch):
    def refuse(*_, **__):
        raise FileNotFoundError

    monkeypatch.setattr(bluetooth, "BACKEND", bluetooth.Backend({"backend": refuse}))
    assert main(["devices"]) == 0
    printed = capsys.readouterr().out
    assert "No Bluetooth adapter" in printed
    assert "suntech:PORT" in printed


def test_it_explains_the_options(capsys):
    assert main(["devices", "--options"]) == 0
    assert "Default: -640" in capsys.readouterr().out


def test_the_network_is_asked_for_streams_only_on_request(capsys, monkeypatch):
    network = FakeLsl(monkeypatch)
    Outlet(network, "Shimmer", [("ECG", "", "")] * 3, 256, kind="ExG")
    Outlet(network, "Cues", [("", "", "")], 0, text=True)
    assert main(["devices", "--seconds", "0"]) == 0
    assert ("lsl:NAME" in capsys.readouterr().out, network.searches) == (True, 0)
    assert main(["devices", "--lsl"]) == 0
    printed = capsys.readouterr().out
    assert "ExG, 3 channels at 256 Hz (use lsl:Shimmer)" in printed
    assert "(use --markers lsl:Cues)" in printed
