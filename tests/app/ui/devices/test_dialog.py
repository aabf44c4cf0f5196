import pytest
from PySide6.QtWidgets import QDialog

from pulsebench.acquisition.transports import serial_port
from pulsebench.acquisition.transports.serial_port import Port
from pulsebench.app.ui import theme
from pulsebench.app.ui.context import Context
from pulsebench.app.ui.devices.dialog import DeviceDialog
from pulsebench.app.workflows import discovery
from pulsebench.app.workflows.settings import Settings
from tests.emulators.cuffs import EmulatedSuntech
from tests.emulators.lsl import FakeLsl, Outlet
from tests.emulators.peripherals import EmulatedBleCuff
from tests.emulators.radio import Radio
from tests.emulators.recorders import EmulatedRecorder
from tests.emulators.watching import RecorderWatch

PATIENCE = {"timeout": 30_000}


@pytest.fixture
def radio():
    with Radio() as made:
        yield made


@pytest.fixture
def open_dialog(qtbot, radio, monkeypatch):
    monkeypatch.setattr(discovery, "SCAN_S", 0.3)
    context = Context()

    def make(ports=(), **rig):
        monkeypatch.setattr(serial_port, "find_ports", lambda: list(ports))
        context.settings.update(**rig)
        dialog = DeviceDialog(context)
        qtbot.addWidget(dialog)
        dialog.open()
        qtbot.waitUntil(dialog.scan_button.isEnabled, **PATIENCE)
        return dialog

    yield make
    context.tasks.shutdown()


def trace_pixels(widget, colour):
    image = widget.grab().toImage()
    right = range(image.width() * 9 // 10, image.width())
    near = (
        sum(abs(a - b) for a, b in zip(image.pixelColor(x, y).getRgb(), colour, strict=True)) < 120
        for x in right
        for y in range(image.height() // 2)
    )
    return sum(near)


def test_a_found_recorder_is_set_up_previewed_and_remembered(qtbot, open_dialog):
    with EmulatedRecorder("bitalino") as board:
        dialog = open_dialog([Port("COM1"), Port(board.link.address, "BITalino-4F-D9")])
        dialog.recorder.kind_box.setCurrentText("BITalino")
        dialog.recorder.fields["ppg2"].setCurrentText("A3")
        dialog.recorder.fields["delay_ms"].setText("4,5")
        green = theme.tint(theme.colours().ecg, 1).getRgb()
        assert not trace_pixels(dialog.preview, green)
        dialog.recorder_test.button.click()
        qtbot.waitUntil(lambda: trace_pixels(dialog.preview, green) > 40, **PATIENCE)
        assert "1000 Hz" in dialog.recorder_test.status.text()
        with qtbot.waitSignal(dialog.accepted, **PATIENCE):
            dialog.use_button.click()
        assert Settings.load().recorder == f"{board.spec}?ppg2=A3&delay_ms=4.5"
        with RecorderWatch(Settings.load().recorder) as freed:
            assert len(freed.info.channels) == 3
    assert open_dialog().recorder.fields["ppg2"].currentText() == "A3"


def test_a_bluetooth_cuff_is_found_by_the_scan(qtbot, open_dialog, radio):
    cuff = EmulatedBleCuff(radio)
    cuff.come_forward()
    dialog = open_dialog()
    dialog.cuff.kind_box.setCurrentText("Bluetooth cuff")
    qtbot.waitUntil(lambda: dialog.scan_button.click() or bool(dialog.cuff.address), **PATIENCE)
    dialog.accept()
    assert Settings.load().cuff == cuff.spec


def test_a_test_never_inflates_unasked_and_closing_deflates(qtbot, open_dialog):
    with EmulatedSuntech(reading_s=100) as cuff:
        dialog = open_dialog(cuff=f"{cuff.spec}?every=60")
        dialog.cuff_test.button.click()
        qtbot.waitUntil(dialog.inflate_button.isEnabled, **PATIENCE)
        assert dialog.abort_button.isVisible()
        assert not cuff.starts
        dialog.inflate_button.click()
        qtbot.waitUntil(lambda: dialog.cuff_display.number.text().isdigit(), **PATIENCE)
        with qtbot.waitSignal(dialog.rejected, **PATIENCE):
            dialog.close()
        qtbot.waitUntil(lambda: not cuff.inflated, **PATIENCE)


def test_a_failed_test_gives_advice(qtbot, open_dialog, tmp_path):
    dialog = open_dialog(recorder=f"healthypi5:{tmp_path / '<b>absent'}")
    dialog.recorder_test.button.click()
    qtbot.waitUntil(lambda: not dialog.recorder_test.busy, **PATIENCE)
    assert "<b>absent was not found. Plug" in dialog.recorder_test.status.text()


@pytest.mark.parametrize(
    ("rig", "advice"),
    [
        ({"recorder": "text"}, "choose the port"),
        ({"recorder": "text:COM3?rate=5"}, "Sampling rate"),
        ({"recorder": "bitalino:COM3?ecg=A4&ppg=A4"}, "same BITalino input"),
        ({"recorder": "replay:absent.csv"}, "no file"),
        ({"recorder": "text:COM3", "cuff": "par:COM3"}, "share one port"),
    ],
)
def test_a_rig_that_cannot_work_is_not_accepted(open_dialog, rig, advice):
    dialog = open_dialog(**rig)
    dialog.accept()
    assert dialog.isVisible()
    assert advice in dialog.recorder_test.status.text() + dialog.cuff_test.status.text()


def test_entries_survive_a_look_at_another_kind_and_cancel_stores_nothing(open_dialog):
    dialog = open_dialog(recorder="simulator?seed=7&ppgs=2")
    for title in ("HealthyPi v4", "Simulator"):
        dialog.recorder.kind_box.setCurrentText(title)
    assert dialog.recorder.spec() == "simulator?seed=7&ppgs=2"
    dialog.recorder.fields["ppgs"].setCurrentText("One")
    dialog.reject()
    assert dialog.result() == QDialog.DialogCode.Rejected
    assert Settings.load().recorder == "simulator?seed=7&ppgs=2"


def test_a_second_recorder_and_markers_are_found_on_request_and_remembered(
    qtbot, open_dialog, monkeypatch
):
    network = FakeLsl(monkeypatch)
    Outlet(network, "Aux", [("AUX", "", "volts")], 200)
    Outlet(network, "Cues", [("", "", "")], 0, text=True)
    dialog = open_dialog()
    dialog.recorders.add_button.click()
    form = dialog.recorders.shown
    for each in (form, dialog.markers):
        each.kind_box.setCurrentText("Lab Streaming Layer")
    assert network.searches == 0
    form.find_button.click()
    qtbot.waitUntil(lambda: form.address_box.count() == 1, **PATIENCE)
    for each in (form, dialog.markers):
        each.address_box.setEditText(each.address_box.itemText(0))
    assert not form.fields["abp_monitor"].isVisible()
    form.fields["abp"].setText("AUX")
    form.fields["abp_monitor"].setCurrentText("Finometer, reBAP")
    assert form.fields["abp_monitor"].isVisible()
    assert dialog.minimumSizeHint().height() <= 700
    dialog.accept()
    stored = Settings.load()
    assert stored.further_recorders == ["lsl:Aux?abp=AUX&abp_monitor=finometer-rebap"]
    assert (stored.recorder, stored.markers) == ("simulator", "lsl:Cues")
    dialog = open_dialog()
    dialog.recorders.tabs.setCurrentIndex(1)
    dialog.recorders.remove_button.click()
    dialog.accept()
    assert (Settings.load().further_recorders, network.searches) == ([], 1)


def test_a_fault_in_another_recorders_form_brings_that_form_forward(open_dialog):
    dialog = open_dialog(further_recorders=["bitalino:COM3?abp=A3"])
    dialog.accept()
    assert dialog.recorders.tabs.currentIndex() == 1
    assert "no scale" in dialog.recorder_test.status.text()
