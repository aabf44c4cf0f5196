"""A handgrip study with a finger monitor in the real window, from the devices to the scores."""

import csv
import json
from pathlib import Path

import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtGui import QDesktopServices
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QFileDialog

from pulsebench.acquisition.recorders.physiology import RATE_HZ, Volunteer
from pulsebench.acquisition.transports import serial_port
from pulsebench.app.analysis.personal import personal_in
from pulsebench.app.analysis.steps import steps_of
from pulsebench.app.ui.record.controller import State
from pulsebench.app.workflows import discovery
from tests.acquisition.formats.monitor_files import cnap_wave
from tests.app.ui.acting import (
    click,
    export_session,
    main_window,
    open_dialog,
    picture,
    until,
    when_asked,
)
from tests.app.ui.review.desk import cells
from tests.emulators.radio import Radio

STEPS = REST, GRIP, RECOVERY = ["Rest", "Handgrip or exercise", "Recovery"]
#: The monitor whose file is added afterwards was started so long after the rig.
MONITOR_LATE_S = 12


def choose(box, text):
    place = box.findText(text, Qt.MatchFlag.MatchContains)
    assert place >= 0
    box.setCurrentIndex(place)
    box.activated.emit(place)


def pick(menu, text):
    menu.aboutToShow.emit()
    next(action for action in menu.actions() if action.text().startswith(text)).trigger()


def let_pass(qtbot, live, seconds):
    """Have so much signal come at once, and wait for the analysis of it."""
    end_s = live.now_s + seconds
    live.sources.recorder._head_start_s += seconds
    until(qtbot, lambda: live.analysis.findings.beats["time_s"].max(initial=0) > end_s - 5)


def choose_devices(qtbot, window, number, monitor):
    window.show_workspace("record")
    window.record.setup.devices.click()
    dialog = open_dialog(window)
    until(qtbot, dialog.scan_button.isEnabled)
    fields = dialog.recorder.fields
    choose(fields["seed"], f"Number {number}")
    choose(fields["abp"], "Yes" if monitor == "input" else "No")
    assert fields["physiocal"].isVisible() == (monitor == "input")
    if monitor == "recorder":
        click(dialog, "Add a recorder")
    picture(dialog, f"devices-{monitor}")
    dialog.use_button.click()
    until(qtbot, lambda: window.record.controller.state is State.PREVIEW)


def record(qtbot, window, number, monitor):
    """Run the shipped protocol, cutting each step short, and open the session in Review."""
    choose_devices(qtbot, window, number, monitor)
    workspace, strip = window.record, window.record.protocol

    def describe(dialog):
        QTest.keyClicks(dialog.code, f"S0{number}")
        dialog.age.setValue(20 + 9 * number)
        choose(dialog.posture, "Seated")
        click(dialog, "OK")

    when_asked(describe)
    click(workspace.setup, "Details")
    choose(workspace.setup.protocols, "handgrip")
    click(workspace.setup, "Record")
    live, ends_s = workspace.controller.monitor, []
    until(qtbot, lambda: strip.step.text() == REST)
    click(strip, "Pause")
    assert strip.reading.text().startswith("Paused")
    click(strip, "Resume")
    click(strip, "+30 s")
    assert live.run.ends_s > 14.5 * 60 - 1
    for step, length_s in zip(STEPS, (100, 80, 50), strict=True):
        let_pass(qtbot, live, length_s)
        assert strip.step.text() == step
        picture(window, f"record-{monitor}-{step}")
        ends_s.append(live.now_s)
        strip.next.click()
    assert strip.step.text() == "Finished"
    until(qtbot, lambda: workspace.numbers.measured.isVisible() == (monitor != "file"))
    click(workspace.setup, "Stop")
    until(qtbot, workspace.review_button.isVisible)
    picture(window, "saved")
    workspace.review_button.click()
    review = window.review.page.review
    until(qtbot, lambda: review.settled)
    steps = steps_of(review.corrections, review.duration_s)
    assert [step.name for step in steps] == STEPS
    assert [step.end_s for step in steps] == pytest.approx(ends_s, abs=2)
    return steps


def add_monitors_file(qtbot, window, monkeypatch, file, number, grip):
    page, volunteer = window.review.page, Volunteer(number - 1, monitored=True)
    picture(window, "review-without-monitor")
    volunteer.grip(grip.start_s, grip.end_s)
    finger = volunteer.generate(round(page.review.duration_s + 20) * RATE_HZ)[:, 3]
    file.write_text(cnap_wave(finger[MONITOR_LATE_S * RATE_HZ :: RATE_HZ // 100]), newline="")
    monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: (str(file), ""))

    def add(dialog):
        until(qtbot, lambda: not dialog.busy)
        picture(dialog, "add-source")
        dialog.go_button.click() if dialog.go_button.isEnabled() else dialog.reject()

    when_asked(add)
    pick(page.sources, "Add another device's file")
    until(qtbot, lambda: page.review.settled)
    (added,) = page.review.corrections.sources
    assert added.alignment.offset_s == pytest.approx(MONITOR_LATE_S, abs=0.1)


def read_results(qtbot, window, monitor):
    """Return the rise of the monitor's SBP in the grip."""
    page = window.review.page
    picture(window, f"review-{monitor}")
    click(page.title, "Results by step")
    until(qtbot, lambda: page.steps.steps and page.steps.copy.isEnabled())
    assert page.view.span_s == page.review.duration_s
    picture(window, f"steps-by-cuff-{monitor}")
    click(page.steps, "Calibrate with the finger monitor")
    until(qtbot, lambda: "first good" in page.steps.about.text())
    until(qtbot, lambda: page.side.reference.scoring.found)
    picture(window, f"steps-{monitor}")
    assert [row[0] for row in cells(page.steps.table)] == STEPS
    changes = page.steps.steps.results[1].changes
    assert changes["sbp"] > 0
    return changes["ref_sbp"]


def keep_report_and_export(qtbot, window, opened, rise_mmhg):
    page, setup = window.review.page, window.record.setup
    pick(page.side.estimators[0].menu(), "Keep this subject's slopes")
    until(qtbot, lambda: "slopes" in page.readout.remark)
    picture(window, "slopes")
    setup.code.setText("S01")
    assert personal_in(window.record.controller.model_name).is_for("S01")
    setup.code.clear()
    click(page.title, "Report")
    until(qtbot, lambda: opened)
    report = json.loads(opened.pop().with_name("report.json").read_text("utf-8"))
    assert report["steps"][1]["ref_sbp_change"] == pytest.approx(rise_mmhg, abs=0.1)
    folder = export_session(qtbot, window)
    steps = list(csv.DictReader((folder / "steps.csv").read_text("utf-8-sig").splitlines()))
    assert float(steps[1]["ref_sbp_change"]) == pytest.approx(rise_mmhg, abs=0.1)


def train_and_evaluate(qtbot, window, opened):
    window.show_workspace("study")
    study, tasks = window.study, window.context.tasks
    until(qtbot, lambda: not tasks.busy and len(cells(study.sessions)) == 3)
    picture(window, "study")
    assert cells(study.saved.table)[0][0].startswith("S01's slopes")
    study.saved.open_button.click()
    until(qtbot, lambda: not tasks.busy and study.results.outcome)
    assert "not been scored" in study.results.detail.text() and not study.results.tabs.isVisible()
    study.controls.train_button.click()
    until(qtbot, lambda: not tasks.busy)
    picture(window, "trained")
    study.results.use_button.click()
    study.controls.evaluate_button.click()
    until(qtbot, lambda: not tasks.busy)
    for place in reversed(range(study.results.tabs.count())):
        study.results.tabs.setCurrentIndex(place)
        picture(window, f"evaluated-{place}")
    study.results.report_button.click()
    report = opened.pop().read_text("utf-8").lower()
    assert all(words in report for words in ("no iso verdict", "carried forward", "simulated"))
    assert window.record.setup.models.currentData().endswith(".pbmodel")


def click_into_review(qtbot, window):
    plots = window.study.results.plots
    plots.change.grab()
    place = int(plots.change.cloud.x.argmax())
    pair, pixel = plots.pairs[place], plots.change.pixels()[place].round().astype(int).tolist()
    qtbot.mouseClick(plots.change.viewport(), Qt.MouseButton.LeftButton, pos=QPoint(*pixel))
    page = window.review.page
    until(qtbot, lambda: page.review.settled)
    picture(window, "moment")
    assert page.isVisible() and page.review.corrections.subject.code == pair["subject"]
    assert page.view.cursor_s == pytest.approx(pair["time_s"], abs=5)
    pick(page.side.estimators[0].menu(), "Model 1")
    until(qtbot, lambda: page.review.settled)
    assert "trained on this subject" in page.banner.text()


def test_a_handgrip_study(qtbot, monkeypatch, tmp_path):
    opened = []
    monkeypatch.setenv("PULSEBENCH_JOBS", "1")
    monkeypatch.setattr(discovery, "SCAN_S", 0.05)
    monkeypatch.setattr(serial_port, "find_ports", list)
    monkeypatch.setattr(
        QDesktopServices, "openUrl", lambda url: not opened.append(Path(url.toLocalFile()))
    )
    with Radio(), main_window(qtbot) as window:
        for number, monitor in enumerate(("input", "file", "recorder"), 1):
            _, grip, _ = record(qtbot, window, number, monitor)
            if monitor == "file":
                add_monitors_file(qtbot, window, monkeypatch, tmp_path / "cnap.csv", number, grip)
            rise_mmhg = read_results(qtbot, window, monitor)
            assert rise_mmhg > 5
            if number == 1:
                keep_report_and_export(qtbot, window, opened, rise_mmhg)
        train_and_evaluate(qtbot, window, opened)
        click_into_review(qtbot, window)
        assert window.size().toTuple() == (1366, 768)
