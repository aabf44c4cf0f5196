import threading
from pathlib import Path

import pytest
from PySide6.QtCore import Qt
from PySide6.QtGui import QDesktopServices

from pulsebench.app.analysis.catalog import resolve_model
from pulsebench.app.ui.context import Context
from pulsebench.app.ui.study.workspace import StudyWorkspace
from pulsebench.app.ui.widgets.form import Form
from pulsebench.app.workflows.study import training
from tests.app.workflows.study.studies import make_session, make_study


@pytest.fixture
def context(qapp, monkeypatch):
    monkeypatch.setenv("PULSEBENCH_JOBS", "1")
    context = Context()
    yield context
    context.tasks.shutdown()


@pytest.fixture
def settle(qtbot, context):
    return lambda: qtbot.waitUntil(lambda: not context.tasks.busy, timeout=180_000)


@pytest.fixture
def workspace(qtbot, context, settle, tmp_path):
    context.choose_study(tmp_path)
    workspace = StudyWorkspace(context)
    qtbot.addWidget(workspace)
    methods = workspace.controls.methods
    methods.setCurrentIndex(methods.findData("heravi"))
    workspace.resize(1366, 690)
    workspace.show()
    settle()
    yield workspace
    workspace.shutdown()


@pytest.fixture
def filled(workspace, context, settle, tmp_path):
    make_study(tmp_path, 4)
    context.study_changed.emit()
    settle()
    return workspace


def texts(table):
    model = table.model()
    columns = range(model.columnCount())
    return [[model.index(r, c).data() for c in columns] for r in range(model.rowCount())]


def test_an_empty_study_says_what_to_do_until_it_has_a_session(
    workspace, context, settle, tmp_path
):
    assert workspace.empty.isVisible()
    assert "Record a volunteer" in workspace.empty.advice.text()
    make_session(tmp_path, "S01", 1)
    make_session(tmp_path, "S02", 2, every_s=0)
    (tmp_path / "S03.pulse").write_text("no session")
    context.study_changed.emit()
    settle()
    assert not workspace.empty.isVisible()
    good, unlabelled, damaged = texts(workspace.sessions)
    assert good[:5] == ["S01", "S01", "2026-03-02 10:00", "1:40", "5 of 5"]
    assert int(good[5].rstrip("%")) > 80
    assert "No cuff readings" in unlabelled[-1]
    assert "not a PulseBench session" in damaged[-1]
    assert "5 usable readings" in workspace.totals.text()


def test_a_double_click_or_enter_opens_that_row_however_it_is_sorted(filled, context, qtbot):
    opened, table = [], filled.sessions
    context.open_session.connect(opened.append)
    table.sortByColumn(0, Qt.SortOrder.DescendingOrder)
    place = table.visualRect(table.model().index(0, 1)).center()
    qtbot.mouseClick(table.viewport(), Qt.MouseButton.LeftButton, pos=place)
    qtbot.mouseDClick(table.viewport(), Qt.MouseButton.LeftButton, pos=place)
    qtbot.keyClick(table, Qt.Key.Key_Down)
    qtbot.keyClick(table, Qt.Key.Key_Return)
    assert [path.name for path in opened] == ["S04.pulse", "S03.pulse"]


def test_the_selection_keeps_only_features_above_the_limit(filled, settle):
    methods = filled.controls.methods
    methods.setCurrentIndex(methods.findData("rundo"))
    settle()
    every = texts(filled.features.table)
    assert len(every) == len(filled.controls.method.feature_names)
    assert "4 subjects and 20 references" in filled.features.caution.text()
    filled.features.only_selected.click()
    kept = texts(filled.features.table)
    for line in every:
        strongest = max(float(text.lstrip("−")) for text in line[2:])
        assert strongest >= 0.3 if line in kept else strongest <= 0.3


def test_a_trained_model_is_used_in_the_next_recording(filled, context, settle, tmp_path):
    for _ in range(2):
        filled.controls.train_button.click()
        assert not filled.controls.evaluate_button.isEnabled()
        settle()
    assert "Simulated" in filled.results.banner.text()
    filled.results.use_button.click()
    assert Path(context.settings.model) == tmp_path / "models" / "heravi-2.pbmodel"
    assert resolve_model(context.settings.model).method.name == "heravi"
    assert filled.controls.use_button.text() == "In use"
    filled.controls.score_button.click()
    settle()
    assert "its own training subjects" in filled.results.banner.text()


def test_evaluating_shows_baselines_and_opens_the_report(filled, settle, monkeypatch):
    opened = []
    monkeypatch.setattr(QDesktopServices, "openUrl", lambda url: not opened.append(url))
    filled.controls.evaluate_button.click()
    settle()
    rows = texts(filled.results.table)
    assert [line[0] for line in rows] == ["No cuff reading", "One reading", "Every earlier reading"]
    assert all(float(figure) > 0 for line in rows for figure in line[2].split(" / "))
    filled.results.report_button.click()
    assert rows[0][1] in Path(opened[0].toLocalFile()).read_text("utf-8")


def test_the_minutes_between_readings_are_chosen_and_every_table_fits(filled, settle):
    filled.controls.reading_every.setValue(1)
    filled.controls.evaluate_button.click()
    settle()
    tabs = filled.results.tabs
    assert texts(filled.results.table)[2][0] == "A reading every 1 min"
    assert [tabs.tabText(place) for place in (1, 2)] == ["Large changes", "ISO errors"]
    tabs.setCurrentIndex(2)
    assert [row[0].strip() for row in texts(tabs.currentWidget().table)[4:6]] == [
        "A reading every 1 min",
        "no sensor",
    ]
    assert filled.minimumSizeHint().height() <= 690


def test_a_session_is_left_out_with_a_reason_and_put_back(filled, settle):
    filled.sessions.selectRow(1)
    filled.leave_button.click()
    form = filled.findChild(Form)
    form.accept()
    assert "Say why" in form.complaint.text()
    form.fields["Reason"].setText("Coughed")
    form.accept()
    settle()
    assert texts(filled.sessions)[1][-1] == "Left out: Coughed"
    assert "3 subjects" in filled.totals.text() and "3 subjects" in filled.features.caution.text()
    filled.controls.evaluate_button.click()
    settle()
    assert set(filled.results.plots.pairs["subject"]) == {"S01", "S03", "S04"}
    filled.leave_button.click()
    settle()
    assert "4 subjects" in filled.totals.text()
    assert "from before" in filled.results.banner.text()


def test_past_reports_and_models_are_listed_and_open(filled, settle, monkeypatch, tmp_path):
    opened, saved = [], filled.saved
    monkeypatch.setattr(QDesktopServices, "openUrl", lambda url: not opened.append(url))
    (tmp_path / "broken.pbmodel").write_text("no model")
    filled.controls.train_button.click()
    settle()
    trained = texts(filled.results.table)
    filled.controls.evaluate_button.click()
    settle()
    titles = [item.title for item in saved.table.items]
    assert sorted(titles) == ["Model 1 (Heravi)", "Report: Heravi", "broken"]
    for title in ("Report: Heravi", "Model 1 (Heravi)"):
        saved.table.selectRow(titles.index(title))
        saved.open_button.click()
        settle()
    assert Path(opened[0].toLocalFile()) == tmp_path / "reports" / "heravi-1" / "report.html"
    assert texts(filled.results.table) == trained
    assert filled.results.use_button.isVisible() and not filled.results.plots.isVisible()


def test_cancelling_saves_nothing(filled, settle, tmp_path, monkeypatch):
    clicked, train = threading.Event(), training.train
    monkeypatch.setattr(training, "train", lambda *a, **k: clicked.wait(60) and train(*a, **k))
    filled.controls.train_button.click()
    filled.results.progress.cancel_button.click()
    clicked.set()
    settle()
    assert filled.results.title.text() == "Training cancelled"
    assert not (tmp_path / "models").exists()
    assert filled.controls.train_button.isEnabled()


def test_a_failure_says_what_the_method_needs(filled, settle):
    methods = filled.controls.methods
    methods.setCurrentIndex(methods.findData("yen"))
    filled.controls.train_button.click()
    settle()
    assert "a second PPG" in filled.results.banner.text()
    assert not filled.results.use_button.isVisible()


def test_export_hands_over_the_whole_study(filled, tmp_path, monkeypatch):
    from pulsebench.app.ui.files import export_dialog

    asked = []
    monkeypatch.setattr(export_dialog, "export_sessions", lambda *words: asked.append(words[2:]))
    filled.export_button.click()
    assert asked == [(tmp_path, "default")]
