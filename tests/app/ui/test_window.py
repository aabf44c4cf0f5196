import pytest
from PySide6.QtCore import QMimeData, QPoint, Qt, QUrl
from PySide6.QtGui import QDragEnterEvent, QDropEvent
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from pulsebench.acquisition.cuffs.base import CuffPhase
from pulsebench.app.ui.devices.dialog import DeviceDialog
from pulsebench.app.ui.widgets.messages import show_error
from tests.acquisition.formats.monitor_files import cnap_beats
from tests.app.ui.acting import click, main_window, until, when_asked
from tests.emulators.cuffs import EmulatedSuntech
from tests.kills import simulated_session

# PySide6 6.8 takes only a QPoint here, which later versions call deprecated.
pytestmark = pytest.mark.filterwarnings("ignore:.*QDragEnterEvent:DeprecationWarning")


@pytest.fixture
def window(qtbot):
    with main_window(qtbot) as window:
        yield window


def drop(window, path):
    carried = QMimeData()
    carried.setUrls([QUrl.fromLocalFile(path)])
    how = (Qt.DropAction.CopyAction, carried, Qt.MouseButton.LeftButton, Qt.KeyboardModifier(0))
    for kind in (QDragEnterEvent, QDropEvent):
        QApplication.sendEvent(window, kind(QPoint(400, 400), *how))


def test_a_dropped_session_opens_and_becomes_recent(window, tmp_path):
    simulated_session(tmp_path / "a.pulse", 20)
    drop(window, tmp_path / "a.pulse")
    assert window.review.isVisible()
    assert window.context.settings.recent_files() == [window.review.session.path]


@pytest.mark.parametrize(
    ("text", "dialog"),
    [
        ("start_s,end_s,sbp,dbp\n1,9,131,82\n", "CuffDialog"),
        ("time_s,ecg\n" + "".join(f"{k / 100},{k % 9}\n" for k in range(300)), "ImportDialog"),
        (cnap_beats(), "AddSourceDialog"),
    ],
    ids=["cuff readings", "signals", "a monitor's beats"],
)
def test_a_dropped_table_gets_the_dialog_for_what_it_holds(window, tmp_path, text, dialog):
    simulated_session(tmp_path / "a.pulse", 20)
    window.open_file(tmp_path / "a.pulse")
    (tmp_path / "b.csv").write_text(text)
    shown = []
    when_asked(lambda asked: (shown.append(type(asked).__name__), asked.reject(), asked.close()))
    drop(window, tmp_path / "b.csv")
    assert shown == [dialog]


def test_abort_stays_in_reach_behind_a_dialog(qtbot, window):
    controller = window.record.controller
    controller.preview()
    until(qtbot, lambda: controller.monitor and controller.monitor.cuff_state)
    controller.monitor.measure()
    until(qtbot, lambda: controller.monitor.cuff_state.phase is CuffPhase.MEASURING)
    box = show_error(window, "Something", "else")
    box.activateWindow()
    until(qtbot, box.isActiveWindow)
    QTest.keyClick(box, Qt.Key.Key_F12)
    assert controller.monitor.cuff_paused
    until(qtbot, lambda: controller.monitor.cuff_state.phase is CuffPhase.RESTING)
    box.close()


def test_a_device_test_obeys_f12_and_its_hold_outlasts_the_dialog(qtbot, window, monkeypatch):
    monkeypatch.setattr(DeviceDialog, "scan", lambda _: None)
    with EmulatedSuntech(reading_s=100) as cuff:
        window.context.settings.update(recorder="simulator", cuff=cuff.spec)
        window.record.setup.choose_devices()
        dialog = window.findChild(DeviceDialog)
        dialog.activateWindow()
        dialog.cuff_test.button.click()
        until(qtbot, lambda: dialog.inflate_button.isEnabled() and dialog.isActiveWindow())
        dialog.inflate_button.click()
        until(qtbot, lambda: cuff.inflated)
        QTest.keyClick(dialog, Qt.Key.Key_F12)
        until(qtbot, lambda: not cuff.inflated)
        cuff.unplug()
        until(qtbot, lambda: "reconnects by itself" in dialog.cuff_test.status.text())
        cuff.plug()
        until(qtbot, lambda: "on hold" in dialog.cuff_test.status.text())
        when_asked(lambda box: click(box, "Keep on hold"))
        dialog.inflate_button.click()
        dialog.use_button.click()
        until(qtbot, window.record.banner.clear_button.isVisible)
        assert "link to the cuff was lost" in window.record.banner.text()
        assert len(cuff.starts) == 1
