"""A cuff study in the real window, on emulated hardware: connect, record, correct, export."""

import csv

import numpy as np
from PySide6.QtGui import QKeySequence
from PySide6.QtTest import QTest

from pulsebench.acquisition.cuffs.serial_cuff import SerialCuff
from pulsebench.acquisition.recorders.physiology import Volunteer
from pulsebench.acquisition.transports import serial_port
from pulsebench.acquisition.transports.serial_port import Port
from pulsebench.app.ui.record.controller import State
from pulsebench.app.workflows import discovery
from tests.app.ui.acting import (
    click,
    export_session,
    main_window,
    open_dialog,
    picture,
    type_keys,
    until,
    when_asked,
)
from tests.app.ui.review.desk import cells
from tests.emulators.cuffs import EmulatedSuntech, hurry
from tests.emulators.radio import Radio
from tests.emulators.recorders import EmulatedRecorder, looped

SPEED = 15
SIGNALS = Volunteer(moves=False).generate(230_000).astype(int) >> 2
PROTOCOL = """[protocol]
name = Short sit
[Settle]
duration = 30 s
[Sit]
duration = 100 s
prompt = Sit still.
cuff every = 45 s
"""


def connect(qtbot, window, board, cuff):
    picture(window, "1-empty")
    click(window.record.empty, "Choose devices")
    dialog = open_dialog(window)
    until(qtbot, dialog.scan_button.isEnabled)
    dialog.recorder.kind_box.setCurrentText("BITalino")
    kinds = dialog.cuff.kind_box
    kinds.setCurrentIndex(next(k for k in range(kinds.count()) if "SunTech" in kinds.itemText(k)))
    dialog.cuff.address_box.setEditText(cuff.link.address)
    dialog.recorder_test.button.click()
    until(qtbot, lambda: "1000 Hz" in dialog.recorder_test.status.text())
    picture(dialog, "2-devices")
    dialog.use_button.click()
    until(qtbot, lambda: window.record.controller.state is State.PREVIEW)
    assert window.record.controller.rig.recorder.startswith(board.spec)
    assert not cuff.starts


def write_protocol(window):
    def write(editor):
        editor.text.setPlainText(PROTOCOL)
        picture(editor, "3-protocol")
        editor.save.click()

    when_asked(write)
    click(window.record.setup, "Edit")
    assert window.record.setup.protocols.currentText() == "Short sit"


def record(qtbot, window, code):
    workspace, controller = window.record, window.record.controller
    workspace.setup.code.setText(code)
    workspace.setup.record.click()
    until(qtbot, lambda: controller.monitor.data.recorded and controller.monitor.now_s > 1)
    window.activateWindow()  # No window manager hands the keys back after a dialog.
    until(qtbot, window.isActiveWindow)
    type_keys(window, "m=cough")
    until(qtbot, lambda: controller.monitor.data.readings and controller.monitor.now_s > 90)
    until(qtbot, lambda: workspace.numbers.status.text().startswith("Calibrated"))
    picture(window, "4-recording")
    until(qtbot, lambda: workspace.protocol.step.text() == "Finished")
    until(qtbot, lambda: len(controller.monitor.data.readings) >= 2)
    click(workspace.setup, "Stop")
    until(qtbot, workspace.review_button.isVisible)


def review_and_export(qtbot, window):
    window.record.review_button.click()
    page = window.review.page
    until(qtbot, lambda: page.review.settled and cells(page.side.readings.table))
    page.side.readings.table.selectRow(1)
    click(page.side.readings, "Correct")
    field = open_dialog(window).fields["Systolic"]
    QTest.keySequence(field, QKeySequence.StandardKey.SelectAll)
    QTest.keyClicks(field, "133\r")
    until(qtbot, lambda: page.review.settled and "133/" in cells(page.side.readings.table)[1][2])
    picture(window, "5-review")
    return export_session(qtbot, window)


def check_export(folder):
    signals = np.genfromtxt(folder / "signals.csv", delimiter=",", skip_header=1, max_rows=5000)
    signals = signals[:, 1:3]
    twice = np.vstack([SIGNALS, SIGNALS])[:, :2]
    starts = np.flatnonzero((SIGNALS[:, :2] == signals[0]).all(axis=1))
    assert any(np.array_equal(twice[k : k + len(signals)], signals) for k in starts)
    tables = {
        name: list(csv.DictReader((folder / f"{name}.csv").read_text("utf-8-sig").splitlines()))
        for name in ("labels", "events")
    }
    assert float(tables["labels"][1]["sbp"]) == 133
    assert {"Settle", "Sit", "'=cough"} <= {row["label"] for row in tables["events"]}


def test_the_whole_job(qtbot, monkeypatch):
    pressures = iter(range(118, 160, 3))
    board = EmulatedRecorder("bitalino", looped(SIGNALS), speed=SPEED)
    cuff = EmulatedSuntech(lambda: (sbp := next(pressures), sbp - 42), reading_s=0.6)
    open_cuff = SerialCuff.open
    monkeypatch.setattr(SerialCuff, "open", lambda cuff: open_cuff(hurry(cuff)))
    monkeypatch.setattr(discovery, "SCAN_S", 0.2)
    monkeypatch.setattr(serial_port, "find_ports", lambda: [Port(board.link.address, "BITalino")])
    with Radio(), board, cuff, main_window(qtbot) as window:
        connect(qtbot, window, board, cuff)
        write_protocol(window)
        record(qtbot, window, "S01")
        check_export(review_and_export(qtbot, window))
        assert window.size().toTuple() == (1366, 768)
        assert not cuff.inflated
