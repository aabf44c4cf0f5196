import threading
import time

import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QImage
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QMessageBox

from pulsebench.acquisition.errors import SessionError
from pulsebench.acquisition.recorders.physiology import Volunteer
from pulsebench.acquisition.recorders.simulator import Simulator
from pulsebench.acquisition.records import Subject
from pulsebench.acquisition.session.session import Session
from pulsebench.acquisition.spec import Spec
from pulsebench.app.edits.corrections import corrections_of
from pulsebench.app.ui import theme
from pulsebench.app.ui.error_catcher import ErrorCatcher
from pulsebench.app.ui.record.controller import State
from pulsebench.app.ui.record.overlays import OverlayKind
from pulsebench.app.ui.record.protocol_editor import ProtocolEditor
from pulsebench.app.workflows import interrupted_sessions
from pulsebench.app.workflows.live.protocols import resolve_protocol
from pulsebench.app.workflows.live.rig import Rig
from pulsebench.app.workflows.log import log_file, start_logging
from pulsebench.app.workflows.settings import Settings
from pulsebench.models.estimators.calibration import Calibrator
from tests.app.ui.acting import click, main_window, type_keys, until, when_asked
from tests.emulators.cuffs import EmulatedSuntech
from tests.emulators.recorders import EmulatedRecorder


@pytest.fixture
def window(qtbot):
    with main_window(qtbot) as window:
        yield window


def start(qtbot, window, recorder="simulator", cuff="", speed=1.0):
    controller = window.record.controller
    controller.rig, controller.speed = Rig(recorder, cuff), speed
    window.record.setup.code.setText("S/01")
    window.record.setup.record.click()
    until(qtbot, lambda: controller.state is State.RECORDING and controller.monitor.now_s > 0.2)
    return controller.monitor


def stop(qtbot, window):
    path = window.record.controller.monitor.writer.session.path
    click(window.record.setup, "Stop")
    until(qtbot, window.record.review_button.isVisible)
    return Session.open(path)


def test_a_typed_reading_calibrates_and_an_impossible_one_is_refused(qtbot, window):
    record = window.record
    start(qtbot, window, cuff="none", speed=8)
    assert window.header.simulated.isVisible()
    until(qtbot, lambda: "not calibrated" in record.numbers.status.text().lower())
    type_keys(window, "70/150")
    assert "Not saved" in record.entries.cuff_status.text()
    type_keys(window, "150/95")
    type_keys(window, "m<b>cough")
    until(qtbot, lambda: record.numbers.status.text().startswith("Calibrated"))
    assert int(record.numbers.pressure.text()[1:4]) == pytest.approx(150, abs=12)
    with stop(qtbot, window) as session:
        assert session.subject.code == "S/01"
        assert [(r.sbp, r.dbp) for r in session.readings()] == [(150, 95)]
        assert [event.label for event in session.events()] == ["<b>cough"]
    assert "≈" not in record.numbers.pressure.text()


def test_typing_goes_on_after_the_estimator_was_changed(qtbot, window):
    monitor, models = start(qtbot, window, cuff="none"), window.record.setup.models
    window.record.setup.list_models()
    until(qtbot, lambda: models.count() > 1)
    models.setFocus()
    QTest.keyClick(models, Qt.Key.Key_End)
    chosen = models.currentData()
    type_keys(window, "mhandgrip")
    until(qtbot, lambda: monitor.data.events)
    assert [event.label for event in monitor.data.events] == ["handgrip"]
    assert window.record.controller.model_name == chosen != "default"


def test_a_session_reviewed_while_it_is_recorded_becomes_editable_at_the_stop(qtbot, window):
    path = start(qtbot, window, speed=5).writer.session.path
    window.show_workspace("review")
    click(window.review, path.name)
    assert not window.review.session.writable
    window.show_workspace("record")
    with stop(qtbot, window) as session:
        assert window.review.session.writable
        assert window.review.session.sample_count == session.sample_count


def test_a_preview_stores_nothing_and_record_asks_for_the_subject(qtbot, window):
    controller, study = window.record.controller, window.context.settings.study_folder
    window.record.setup.preview.click()
    until(qtbot, lambda: window.record.view.sweep.pen_s > 0.3)
    assert not study.exists()

    def describe(dialog):
        dialog.code.setText("S7")
        dialog.age.setValue(41)
        click(dialog, "OK")

    when_asked(describe)
    window.record.setup.record.click()
    until(qtbot, lambda: controller.monitor.data.recorded and controller.monitor.now_s > 0.2)
    with stop(qtbot, window) as session:
        assert session.subject == Subject("S7", age_years=41)


def test_closing_during_a_recording_asks_first(qtbot, window):
    monitor = start(qtbot, window)
    when_asked(lambda box: click(box, "Keep recording"))
    window.close()
    assert window.isVisible()
    assert window.record.controller.state is State.RECORDING
    when_asked(lambda box: click(box, "Stop and close"))
    window.close()
    until(qtbot, lambda: not window.isVisible())
    with Session.open(monitor.writer.session.path) as session:
        assert session.finished


def test_a_device_that_is_not_there_gets_a_message(qtbot, window):
    window.record.controller.rig = Rig("bitalino:no-such-port")
    window.record.setup.preview.click()
    until(qtbot, QApplication.activeModalWidget)
    assert "no-such-port" in QApplication.activeModalWidget().text()
    until(qtbot, lambda: window.record.controller.state is State.IDLE)


@pytest.mark.qt_no_exception_capture
def test_a_fault_in_drawing_is_shown_once_and_logged_and_the_recording_goes_on(
    qtbot, window, monkeypatch
):
    start_logging()
    catcher = ErrorCatcher(window)
    try:
        monitor = start(qtbot, window, speed=5)
        monkeypatch.setattr(window.record.view.sweep, "advance", lambda: 1 / 0)
        until(qtbot, lambda: monitor.now_s > 8 and window.findChildren(QMessageBox))
        (box,) = window.findChildren(QMessageBox)
        box.close()
        with stop(qtbot, window) as session:
            count = session.sample_count
            np.testing.assert_array_equal(
                session.read(0, count), Volunteer().generate(count)[:, :2]
            )
    finally:
        catcher.release()
    assert log_file().read_text().count("ZeroDivisionError: ") == 1


def test_a_window_frozen_for_ten_seconds_loses_nothing_and_an_alarm_shows_everywhere(qtbot, window):
    with EmulatedRecorder("pulsebench") as device:
        monitor = start(qtbot, window, device.spec)
        time.sleep(10)
        with Session.open(monitor.writer.session.path) as session:
            stored = session.read(0, session.sample_count)[:, :2]
        assert len(stored) > 5000
        np.testing.assert_array_equal(stored, device.source(0, len(stored))[:, :2])
        until(qtbot, lambda: window.record.view.sweep.pen_s > 10)
        device.unplug()
        until(qtbot, window.record.banner.isVisible)
        window.show_workspace("study")
        assert window.alarm.isVisible()


def test_a_hold_shows_everywhere_until_a_person_clears_it(qtbot, window):
    record = window.record
    with EmulatedSuntech(reading_s=0.2) as cuff:
        cuff.errors.append(89)
        start(qtbot, window, cuff=cuff.spec)
        record.entries.measure.click()
        until(qtbot, lambda: "over-pressured" in record.banner.text())
        when_asked(lambda box: QTest.keyClick(box, Qt.Key.Key_Return))
        record.entries.measure.click()
        stop(qtbot, window).close()
        assert "over-pressured" in record.banner.text()
        assert not record.banner.clear_button.isVisible()
        record.setup.preview.click()
        window.show_workspace("study")
        until(qtbot, window.alarm.clear_button.isVisible)
        assert "over-pressured" in window.alarm.text()
        when_asked(lambda box: click(box, "Clear hold"))
        window.alarm.clear_button.click()
        until(qtbot, window.alarm.isHidden)
        assert len(cuff.starts) == 1


def test_the_next_start_offers_an_interrupted_session_once(window, tmp_path):
    path = tmp_path / "cut.pulse"
    interrupted_sessions.note_start(path)
    with Session.create(path, Simulator(Spec("simulator")).info, Subject("S"), None) as session:
        session.append(0, Volunteer().generate(12_000)[:, :2])
        assert interrupted_sessions.find() == []
    window.offer_interrupted()
    assert "cut.pulse" in window.offer.text()
    assert "0:12" in window.offer.text()
    window.open_interrupted.click()
    assert window.review.session.path == path
    assert interrupted_sessions.find() == []


def test_an_edited_protocol_is_checked_and_kept_beside_the_original(qtbot):
    editor = ProtocolEditor("seated-40-min")
    qtbot.addWidget(editor)
    text = editor.text.toPlainText()
    editor.text.setPlainText(text.replace("= 40 min", "= soon"))
    assert not editor.save.isEnabled()
    editor.text.setPlainText(text.replace("40 min", "20 min"))
    editor.save.click()
    assert resolve_protocol(editor.name).duration_s == 1200
    assert resolve_protocol("seated-40-min").duration_s == 2400


def test_a_real_recording_plays_with_marks_and_pressures_and_reopens(qtbot, window, data):
    record = window.record
    monitor = start(qtbot, window, f"replay:{data / 'uci' / 'part1_0001.hea'}", speed=12)

    def drawn():
        overlays = record.view.sweep.overlays
        marks = {overlay.text for overlay in overlays if overlay.kind is OverlayKind.MARK}
        calibrated = any("≈" in overlay.text and not overlay.faint for overlay in overlays)
        return marks == set(theme.MARKS) and calibrated

    until(qtbot, drawn)
    stop(qtbot, window).close()
    record.review_button.click()
    until(qtbot, lambda: window.review.page.review.settled)
    assert window.review.session.sample_count == monitor.data.sample_count
    assert window.review.session.readings()[0].source == "arterial"


@pytest.mark.parametrize("disk_fails", [False, True])
def test_closing_waits_for_the_last_samples_and_stays_to_say_where_they_went(
    qtbot, window, monkeypatch, disk_fails
):
    monitor, disk_answers = start(qtbot, window, cuff="none"), threading.Event()
    close = monitor.writer.close

    def slow_close():
        disk_answers.wait(5)
        close()
        if disk_fails:
            raise SessionError("What it could not take is saved in rest.pulse.")

    monkeypatch.setattr(monitor.writer, "close", slow_close)
    window.record.controller.stop()
    assert not window.close()
    disk_answers.set()
    until(qtbot, lambda: window.record.controller.state is State.IDLE)
    assert window.isVisible() == disk_fails
    if disk_fails:
        assert "rest.pulse" in QApplication.activeModalWidget().text()
        QApplication.activeModalWidget().close()


def test_the_monitor_shows_beats_and_slopes_and_asks_without_inflating(qtbot, window, monkeypatch):
    push, record = Calibrator.push, window.record

    def moved_far(calibrator, windows):
        estimates = push(calibrator, windows)
        estimates["slopes"], estimates["wants_reading"] = "borrowed", True
        return estimates

    monkeypatch.setattr(Calibrator, "push", moved_far)
    monitor, requests = start(qtbot, window, "simulator?ahead=50"), []
    monkeypatch.setattr(monitor.sources.cuff, "request", lambda **_: requests.append(1))
    monitor.sources.cuff.follow_protocol()
    until(qtbot, lambda: "new cuff reading" in record.banner.text())
    until(qtbot, lambda: "borrowed" in record.numbers.basis.text())
    assert "different pressures" in record.numbers.basis.toolTip()
    figures = [o for o in record.view.sweep.overlays if o.kind is OverlayKind.BEAT_ESTIMATE]
    assert len(figures) >= 5 and all(o.text[0] == "≈" and not o.faint for o in figures)
    assert record.view.recent.isVisible() and not requests
    monitor.type_reading("125/80")
    until(qtbot, lambda: not record.banner.isVisible())

    def describe(dialog):
        assert not dialog.cuff_arm.isEnabled()
        dialog.age.setValue(41)
        click(dialog, "OK")

    when_asked(describe)
    click(record.setup, "Details")
    with stop(qtbot, window) as session:
        assert corrections_of(session).subject == Subject("S/01", age_years=41)


def test_a_second_recorders_pressure_is_drawn_and_its_belt_on_request(qtbot, window):
    record = window.record
    record.controller.rig = Rig("simulator", further=("simulator?breathing=1",))
    record.controller.speed = 4
    record.controller.preview()
    until(qtbot, lambda: record.numbers.measured.text()[0].isdigit())
    assert int(record.numbers.measured.text()[:3]) == pytest.approx(125, abs=15)

    def has_ink(widget, colour):
        image = widget.grab().toImage().convertToFormat(QImage.Format.Format_RGB32)
        return QColor(colour).rgb() in np.frombuffer(image.constBits(), np.uint32)

    until(qtbot, lambda: has_ink(record.view.sweep, theme.colours().abp))
    assert not has_ink(record.view.recent, theme.colours().abp), "too like the estimate"
    (belt,) = record.view.lane_choice.choices.actions()
    belt.trigger()
    assert Settings.load().lanes == [belt.text()]
