"""A Holter's day in the real window: import, cuff log, sleep times, browse, report, export."""

import csv
import json
from datetime import timedelta
from pathlib import Path

import pytest
from PySide6.QtCore import Qt
from PySide6.QtGui import QDesktopServices
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QFileDialog

from pulsebench.acquisition.session.session import Session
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
from tests.app.ui.review.test_editing import choose
from tests.holter_day import RATE_HZ, WORKED_EXAMPLE, cuff_log, looped_session

CLIP_S = 130
NIGHT_S = (13 * 3600 + 60, 20 * 3600 + 60)


def holter_file(folder):
    """Write a day as a logger's table, which has gaps between the readings and shows no dip."""
    with Session.open(looped_session(folder / "made.pulse", clip_s=CLIP_S)) as session:
        rows = (
            f"{session.started_at + timedelta(seconds=n / RATE_HZ):%Y-%m-%d %H:%M:%S.%f},{a},{b}\n"
            for start, stop in session.stretches()
            for n, (a, b) in enumerate(session.read(start, stop).tolist(), start)
        )
        (folder / "holter.csv").write_text("Time,ECG,PPG\n" + "".join(rows))
    return folder / "holter.csv"


def import_recording(qtbot, window, path):
    seen = []

    def confirm(dialog):
        until(qtbot, dialog.lacks_subject)
        seen.append(dialog.subtitle.text())
        QTest.keyClicks(dialog.subject, "S07")
        picture(dialog, "day-import")
        click(dialog, "Import")
        until(qtbot, lambda: dialog.session_path)
        dialog.accept()

    when_asked(confirm)
    window.open_file(path)
    until(qtbot, lambda: window.review.page and window.review.page.review.settled)
    assert "21 h 32 min at 125 Hz" in seen[0]
    return window.review.page


def import_readings(qtbot, page):
    seen = []

    def confirm(dialog):
        until(qtbot, dialog.is_ready)
        seen.extend([dialog.calibrating.currentText(), cells(dialog.table)[5][1]])
        picture(dialog, "day-cuff")
        click(dialog, "Import")

    when_asked(confirm)
    click(page, "Import cuff readings")
    readings = page.side.readings
    until(qtbot, lambda: page.review.settled and "1 of 11 calibrating" in readings.summary.text())
    assert seen == ["The first only", "00:00:00"]
    assert cells(readings.table)[6][1:3] == ["02:00:00", "108/64"]


def shade_at(plot, time_s):
    row = round(plot.lanes[0].values.bottom) - 3
    return plot.grab().toImage().pixel(round(plot.time.x(time_s)), row)


def set_sleep(qtbot, window, page):
    choose(page.commands.look, "Show the whole")
    until(qtbot, lambda: page.chart.measures)
    places = [(plot, hour * 3600) for plot in (page.chart, page.overview) for hour in (7.5, 17)]
    before = [shade_at(*place) for place in places]
    click(page, "Sleep times")
    form = open_dialog(window)
    QTest.keyClicks(form.fields["Fell asleep"], "11 pm")
    QTest.keyClicks(form.fields["Woke"], "0600")
    assert form.fields["Time asleep"].text() == "7 h 0 min"
    picture(form, "day-sleep")
    click(form, "Save")
    changed = [shade_at(*place) != old for place, old in zip(places, before, strict=True)]
    assert changed == [False, True, False, True]


def browse(qtbot, page):
    until(qtbot, lambda: page.review.settled and page.chart.measures)
    assert {"12:00", "04:00"} <= {text for _, text in page.chart.time.ticks}
    picture(page, "day-whole")
    table = page.side.readings.table
    cell = table.visualRect(table.model().index(6, 1))
    QTest.mouseClick(table.viewport(), Qt.MouseButton.LeftButton, pos=cell.center())
    choose(page.commands.look, "Show 10 seconds")
    until(qtbot, lambda: page.chart.marks)
    assert page.readout.parts()[0][0] == "02:00:00.000"
    picture(page, "day-night")


def check_report(page):
    assert "Asleep 23:00–06:00" in page.read_text("utf-8")
    day = json.loads(page.with_suffix(".json").read_text("utf-8"))["ambulatory"]
    assert day["cuff"]["sbp"]["dip_pct"] == pytest.approx(16.19, abs=0.01)
    assert abs(day["estimate"]["sbp"]["dip_pct"]) < 1


def check_export(folder):
    cuff, events = (
        list(csv.DictReader((folder / name).read_text("utf-8-sig").splitlines()))
        for name in ("cuff.csv", "events.csv")
    )
    assert [float(row["sbp"]) for row in cuff] == [sbp for _, sbp, _ in WORKED_EXAMPLE]
    assert [row["calibrates"] for row in cuff] == ["1", *"0" * 10]
    (night,) = (row for row in events if row["kind"] == "sleep")
    assert (float(night["start_s"]), float(night["end_s"])) == NIGHT_S


def test_a_holter_day(qtbot, monkeypatch, tmp_path):
    opened, log = [], cuff_log(tmp_path / "abpm.csv")
    monkeypatch.setattr(QDesktopServices, "openUrl", lambda url: not opened.append(url))
    monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: (str(log), ""))
    with main_window(qtbot) as window:
        page = import_recording(qtbot, window, holter_file(tmp_path))
        import_readings(qtbot, page)
        set_sleep(qtbot, window, page)
        browse(qtbot, page)
        click(page, "Report")
        until(qtbot, lambda: opened)
        check_report(Path(opened[0].toLocalFile()))
        check_export(export_session(qtbot, window))
        assert window.size().toTuple() == (1366, 768)
