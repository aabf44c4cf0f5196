"""Results by step in Review, and the report from there."""

import json
import shutil

import pytest
from PySide6.QtGui import QDesktopServices, QGuiApplication

from tests.app.ui.acting import until
from tests.app.ui.review.desk import cells
from tests.stepped import stepped_session


@pytest.fixture(scope="module")
def stepped(tmp_path_factory):
    return stepped_session(tmp_path_factory.mktemp("steps") / "S01.pulse")


def worked_out(desk):
    desk.settle()
    until(desk.qtbot, lambda: desk.page.steps.averaging.found and desk.page.steps.copy.isEnabled())
    return cells(desk.page.steps.table)


def test_the_table_goes_to_a_step_and_agrees_with_the_report(empty, stepped, tmp_path, monkeypatch):
    desk, opened = empty, []
    monkeypatch.setattr(QDesktopServices, "openUrl", lambda url: not opened.append(url))
    desk.open(shutil.copy(stepped, tmp_path / "S01.pulse"))
    desk.press("T")
    panel, rows = desk.page.steps, worked_out(desk)
    assert [row[0] for row in rows] == ["Rest", "Grip", "<b>Pause", "Grip (2)"]
    assert rows[0][3].endswith("†") and "†" in panel.cautions.text() and rows[2][2] == "—"
    assert desk.page.minimumSizeHint().height() <= desk.workspace.height()
    desk.click_cell(panel.table, 1)
    assert desk.view.start_s < 90 and 120 < desk.view.end_s < 125

    desk.view.measure((120, 90))
    selection, _, grip, *_ = cells(panel.table)
    assert selection == ["Selection", *grip[1:]]
    panel.baseline.activated.emit(1)
    assert "(" not in worked_out(desk)[2][2] and desk.review.corrections.baseline_step == "Grip"

    desk.press("Shift+T")
    until(desk.qtbot, lambda: opened)
    report = json.loads((tmp_path / "S01-report" / "report.json").read_text())
    panel.copy.click()
    header, *lines = (line.split("\t") for line in QGuiApplication.clipboard().text().splitlines())
    copied = dict(zip(header, lines[-1], strict=True))
    assert report["baseline_step"] == "Grip" and copied["simulated"] == "1"
    assert float(copied["sbp_change"]) == report["steps"][-1]["sbp_change"]
    desk.press("Ctrl+Z")
    assert "(" in worked_out(desk)[2][2]


def test_without_steps_one_span_can_be_compared_with_another(empty, tmp_path):
    desk = empty
    desk.open(stepped_session(tmp_path / "S01.pulse", steps=()))
    desk.press("T")
    assert worked_out(desk) == []
    desk.view.measure((70, 100))
    desk.page.steps.pin.click()
    desk.view.measure((160, 190))
    selection, baseline = desk.page.steps.steps.results
    assert baseline.is_baseline and abs(selection.changes["ref_sbp"]) > 1
