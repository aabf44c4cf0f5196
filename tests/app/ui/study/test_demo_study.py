import numpy as np
import pytest
from PySide6.QtCore import QPoint, Qt

from pulsebench.app.ui import theme
from pulsebench.app.ui.context import Context
from pulsebench.app.ui.demo import StudyDemo
from pulsebench.app.ui.window import MainWindow
from pulsebench.app.workflows.settings import Settings
from pulsebench.app.workflows.study import demo_study
from tests.app.ui.files.test_dialogs import pixels_of


def test_a_point_of_the_simulated_study_opens_its_moment_in_review(qtbot, monkeypatch):
    monkeypatch.setattr(demo_study, "_RISES_MMHG", {"SIM01": 24, "SIM02": 12})
    window = MainWindow(Context())
    qtbot.addWidget(window)
    window.resize(1366, 768)
    window.show()
    StudyDemo(None, None).begin(window)
    qtbot.waitUntil(lambda: not window.study.busy, timeout=180_000)
    results = window.study.results
    assert "Simulated data" in results.banner.text()
    assert "Simulated data" in results.outcome.report.read_text("utf-8")
    assert "<i>needs a cuff or an arterial line</i>" in results.outcome.report.read_text("utf-8")
    assert not Settings.load().study

    plots, pairs = results.plots, results.plots.pairs
    assert set(pairs["step"]) == {"Rest", "Handgrip", "Recovery"}
    np.testing.assert_allclose(
        plots.bland_altman.cloud.y, (pairs["estimate"] - pairs["reference"])[:, 0]
    )
    plots.change.grab()
    place = int(plots.change.cloud.x.argmax())
    assert (pairs[place]["subject"], pairs[place]["step"]) == ("SIM01", "Handgrip")
    pixel = QPoint(*plots.change.pixels()[place].round().astype(int).tolist())
    qtbot.mouseClick(plots.change.viewport(), Qt.MouseButton.LeftButton, pos=pixel)
    assert window.review.isVisible() and window.review.session.path.stem == "SIM01_handgrip"
    assert abs(window.review.page.view.cursor_s - pairs[place]["time_s"]) <= 5

    window.show_workspace("study")
    plots.bland_altman.ring(-1)
    for key in (Qt.Key.Key_Right, Qt.Key.Key_Return):
        qtbot.keyClick(plots.bland_altman, key)
    worst = pairs[np.abs(plots.bland_altman.cloud.y).argmax()]
    assert window.review.session.path.stem == worst["recording"]
    assert window.review.page.view.cursor_s == worst["time_s"]

    window.show_workspace("study")
    assert [results.tabs.tabText(place) for place in (1, 2)] == ["By step", "By subject"]
    results.tabs.setCurrentIndex(1)
    steps = results.tabs.currentWidget().widget()
    assert pixels_of(steps.course, theme.colours().estimate) > 100
    assert steps.changes.cloud.x[0] > 1.5 * steps.changes.cloud.x[1] > 5
    steps.steps.setCurrentText("Recovery")
    steps.changes.picked.emit(1)
    assert window.review.session.path.stem == "SIM02_handgrip"
    assert window.review.page.view.cursor_s == pytest.approx(370, abs=0.1)
    results.tabs.widget(2).table.opened.emit(1)
    assert window.review.session.path.stem == "SIM01_handgrip"
    assert window.review.page.view.cursor_s == 290
    window.shutdown()
