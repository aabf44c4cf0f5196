import html
import threading
from xml.etree import ElementTree

import numpy as np
import pytest
from PySide6.QtCore import QPoint, QPointF, Qt
from PySide6.QtGui import QImage, QWheelEvent
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication

from pulsebench.acquisition.records import Subject
from pulsebench.acquisition.session.lock import is_in_use
from pulsebench.acquisition.session.results import LIVE
from pulsebench.acquisition.session.session import Session
from pulsebench.acquisition.stream import Channel, Role, StreamInfo
from pulsebench.app.analysis.stages import StagedAnalysis
from pulsebench.app.edits.wording import parse_clock
from pulsebench.app.ui import theme
from pulsebench.app.ui.widgets.score_view import ScoresDialog
from pulsebench.app.workflows.review.landmarks import is_doubtful
from pulsebench.models.signal.beats import PULSE_POINTS
from tests.app.ui.acting import click, until
from tests.app.ui.review.desk import LEFT, PLAIN, cells, pixels_in
from tests.app.workflows.review.sessions import INFO, begin_session, make_session, samples


@pytest.mark.parametrize("look", ["dark", "light"])
def test_traces_estimates_and_readings_really_paint(desk, look):
    desk.context.choose_theme(look)
    colours, chart = theme.colours(), desk.page.chart
    desk.view.show(70, 10)
    desk.settle()
    for lane, colour in zip(chart.lanes[:-1], (colours.ecg, colours.ppg), strict=True):
        rows, columns = pixels_in(desk.page.chart, colour)
        inside = (rows > lane.values.top) & (rows < lane.values.bottom)
        assert len(set(columns[inside] // 20)) > 40
    rows, _ = pixels_in(desk.page.chart, colours.estimate)
    assert rows.min() < chart.top and rows.max() > chart.lanes[-2].values.bottom + 20
    _, columns = pixels_in(desk.page.overview, colours.cuff)
    assert round(desk.page.overview.time.x(30)) in columns
    assert desk.page.title.simulated.isVisible()
    assert desk.workspace.minimumSizeHint().width() < 1280
    assert desk.workspace.minimumSizeHint().height() < 640


def test_marks_really_paint_wherever_the_view_goes(desk):
    chart = desk.page.chart
    for start_s in (20, 70, 120):
        desk.view.show(start_s, 5)
        desk.settle()
        image, r_peaks = chart.grab().toImage(), [p for p in chart.marks if p.mark.point == "r"]
        colours = [image.pixelColor(round(p.x), round(p.y) - 1).name() for p in r_peaks]
        assert colours.count(theme.colours().ecg) >= 4


def test_an_estimate_that_is_not_calibrated_is_never_amber(desk):
    desk.view.show(10, 10)
    desk.view.point(17)
    desk.settle()
    text, colour = desk.page.readout.parts()[-1]
    assert "not calibrated" in text and colour == theme.colours().muted
    rows, columns = pixels_in(desk.page.chart, theme.colours().estimate)
    chart = desk.page.chart
    assert not np.any((rows < chart.top) & (columns > chart.time.left))


def test_keys_pan_zoom_filter_and_amplify(desk):
    view, chart = desk.view, desk.page.chart
    desk.press("PgDown", "Right")
    assert (chart.time.start_s, chart.time.end_s) == (11, 21)
    desk.press("+")
    assert view.span_s == 5
    low, high = chart.lanes[0].values.low, chart.lanes[0].values.high
    desk.press("Up", "Up")
    assert chart.lanes[0].values.high - chart.lanes[0].values.low == pytest.approx((high - low) / 2)
    desk.press("F")
    assert not chart.traces[1].filtered and chart.traces[1].low.min() > 500
    desk.press("End")
    assert view.end_s == 150
    desk.press("0")
    assert (view.start_s, view.span_s, chart.marks) == (0, 150, [])


def test_the_mouse_pans_and_zooms_about_itself_and_the_overview_leads(desk):
    chart, view = desk.page.chart, desk.view
    QTest.mouseClick(
        desk.page.overview.viewport(), LEFT, PLAIN, QPoint(round(desk.page.overview.time.x(60)), 50)
    )
    desk.settle()
    assert view.start_s == pytest.approx(55, abs=0.2)
    held_s = chart.time.time(600)
    desk.drag(QPoint(600, 200), QPoint(300, 200))
    assert chart.time.time(300) == pytest.approx(held_s)
    place, none = QPointF(300, 200), Qt.MouseButton.NoButton
    phase = Qt.ScrollPhase.NoScrollPhase
    QApplication.sendEvent(
        chart.viewport(),
        QWheelEvent(place, place, QPoint(), QPoint(0, 240), none, PLAIN, phase, False),
    )
    desk.settle()
    assert view.span_s < 7 and chart.time.time(300) == pytest.approx(held_s)


def test_keys_jump_to_readings_events_errors_and_doubtful_beats(desk):
    def stops(*keys):
        return [desk.press(key) or desk.view.cursor_s for key in keys]

    assert stops("R", "R", "R", "R", "Shift+R") == [30, 75, 135, 135, 75]
    assert stops("E", "Shift+E", "Shift+E", "Shift+E") == [100, 50, 0, 0]
    assert desk.page.readout.remark == "There is no earlier event."
    scored = desk.review.shown[0].estimation.readings
    ranked = sorted(scored, key=lambda item: -max(map(abs, item.error)))
    assert stops("L", "L", "L") == [item.reading.end_s for item in ranked]
    assert desk.view.start_s < desk.view.cursor_s < desk.view.end_s


def test_the_key_for_doubtful_beats_finds_a_shaken_hand(empty, tmp_path):
    shaken = samples()[:15_000].copy()
    shaken[10_000:11_000, 1] += np.random.default_rng(0).normal(0, 60, 1000).cumsum()
    with Session.create(tmp_path / "a.pulse", INFO, Subject("S"), None) as session:
        session.append(0, shaken)
    empty.open(tmp_path / "a.pulse")
    assert "interrupted" in empty.page.banner.text()
    empty.view.go_to(20)
    empty.press("D")
    assert 37 < empty.view.cursor_s < 45
    assert is_doubtful(empty.review.beats(empty.view.cursor_s, empty.view.cursor_s)).tolist() == [
        True
    ]
    assert empty.page.readout.remark.startswith("Doubtful beat")


def test_the_table_shows_each_error_beside_a_baseline_and_a_click_goes_there(desk):
    panel = desk.page.side.readings
    _, time, cuff, estimate, error = cells(panel.table)[1]
    row = desk.review.shown[0].estimation.readings[1].estimate
    assert (time, cuff, estimate) == ("1:15", "124/82", f"≈{row['sbp']:.0f}/{row['dbp']:.0f}")
    assert int(error.split(" / ")[0].replace("−", "-")) == round(row["sbp"] - 124)
    assert "No sensor (last calibrating reading): 15.0 / 4.0 mmHg" in panel.summary.text()
    panel.all_figures.click()
    dialog = panel.findChild(ScoresDialog)
    assert cells(dialog.views[0].table)[0][2] == "15.0 / 4.0"
    dialog.accept()
    desk.click_cell(panel.table, 2)
    assert desk.view.cursor_s == 135 and desk.view.start_s == 130


def test_calipers_hold_on_to_marks_and_the_readout_follows_the_mouse(desk):
    (first, start), (second, end) = desk.place_of("r"), desk.place_of("onset", 4)
    desk.press("C")
    desk.drag(start + QPoint(3, 0), end - QPoint(3, 0))
    assert desk.view.calipers == (first.time_s, second.time_s)
    desk.press("Esc", "R")
    assert desk.view.calipers is None
    QTest.mouseMove(desk.page.chart.viewport(), QPoint(round(desk.page.chart.time.x(32)), 200))
    time, clock, ecg, ppg, estimate, *_ = (text for text, _ in desk.page.readout.parts())
    assert parse_clock(time) == pytest.approx(32, abs=0.02)
    assert clock.startswith("clock 09:30:3") and ecg.endswith(" mV") and ppg.endswith(" counts")
    assert estimate.startswith("≈") and estimate.endswith("calibrated 5 s ago")


def test_the_inspector_shows_the_clicked_beat(desk):
    inspector, (mark, place) = desk.page.side.inspector, desk.place_of("peak")
    desk.press("Alt+2")
    QTest.mouseClick(desk.page.chart.viewport(), LEFT, PLAIN, place)
    (beat,) = (b for b in desk.review.beats(0, 10) if b["peak_s"] == mark.time_s)
    assert inspector.plot.pulse.points == {point: beat[f"{point}_s"] for point in PULSE_POINTS}
    assert inspector.values["pat_foot_ms"].text() == f"{beat['pat_foot_ms']:.1f} ms"
    assert cells(inspector.points)[2] == [
        "3  Peak",
        f"{1000 * (mark.time_s - beat['r_s']):.0f}",
        "100",
    ]
    assert len(set(pixels_in(inspector.plot, theme.colours().slope)[1])) > 150
    desk.view.go_to(102.5)
    assert inspector.values["pat_foot_ms"].text() == theme.DASH


def test_what_was_seen_live_is_drawn_beside_the_first_estimator(desk):
    seen = desk.review.shown[0].estimation.estimates.copy()
    seen["sbp"] += 20
    results = desk.workspace.session.results
    results.append(results.add(LIVE, "default", "0"), "estimates", seen)
    second = desk.page.side.estimators[1]
    second.list_choices()
    actions = {action.text(): action for action in second.menu().actions()}
    assert not next(a for text, a in actions.items() if "second PPG" in text).isEnabled()
    actions["As seen live during the recording"].trigger()
    desk.settle()
    desk.press("0")
    assert len(set(pixels_in(desk.page.chart, theme.colours().second_estimate)[1])) > 300
    assert "As seen live" in desk.page.side.readings.summary.text()
    first_error, second_error = cells(desk.page.side.readings.table)[1][3:]
    assert first_error != second_error


def test_a_model_that_cannot_be_read_is_explained_and_the_marks_stay(desk, tmp_path):
    (tmp_path / "bad.pbmodel").write_bytes(b"junk")
    desk.review.choose(0, str(tmp_path / "bad.pbmodel"))
    desk.settle()
    assert "bad.pbmodel" in desk.page.banner.text()
    assert desk.review.shown == [] and desk.page.chart.marks


def test_the_view_is_saved_as_png_and_svg(desk, tmp_path):
    desk.review.edit(lambda editor: editor.note(3, "<b>&loose"))
    desk.settle()
    for name in ("view.png", "view.svg"):
        desk.page.save_picture(tmp_path / name)
    image = QImage(str(tmp_path / "view.png"))
    assert image.width() == 2 * desk.page.chart.width()
    assert len(pixels_in(image, theme.colours().ppg)[0]) > 5000
    drawing = ElementTree.parse(tmp_path / "view.svg").getroot()
    assert {"SIMULATED DATA", "<b>&loose", "ECG"} <= {text.strip() for text in drawing.itertext()}
    assert len(drawing.findall(".//{*}polyline")) > 1000


def test_traces_show_while_the_analysis_runs_and_it_can_be_cancelled(empty, tmp_path, monkeypatch):
    let_go, beat_store = threading.Event(), StagedAnalysis.beat_store
    monkeypatch.setattr(
        StagedAnalysis, "beat_store", lambda *given: let_go.wait(60) and beat_store(*given)
    )
    empty.workspace.open(make_session(tmp_path / "a.pulse"))
    until(empty.qtbot, empty.page.progress.isVisible)
    assert len(pixels_in(empty.page.chart, theme.colours().ecg)[0]) > 500
    assert empty.page.chart.marks == []
    click(empty.page.progress, "Cancel")
    let_go.set()
    empty.settle()
    assert "cancelled" in empty.page.banner.text()
    click(empty.page.banner, "Refresh")
    empty.settle()
    assert empty.page.chart.marks and empty.page.banner.isHidden()


def test_a_session_being_recorded_is_read_only_and_can_be_refreshed(empty, tmp_path):
    with begin_session(tmp_path / "a.pulse") as recording:
        empty.open(recording.path)
        assert "still being recorded" in empty.page.banner.text()
        assert empty.page.title.read_only.isVisible() and empty.review.shown
        empty.press(".", "Del", "A", "N", "M")
        empty.click_cell(empty.page.side.readings.table, 0, 0, box=True)
        assert recording.journal() == [] and QApplication.activeModalWidget() is None
        recording.append(recording.sample_count, samples()[:2500])
        click(empty.page.banner, "Refresh")
        assert empty.view.duration_s == 160
        recording.finish()
    click(empty.page.banner, "Refresh")
    assert empty.workspace.session.writable


def test_a_bad_file_leaves_the_open_session_and_closing_lists_it_as_recent(desk, tmp_path):
    path = desk.workspace.session.path
    (tmp_path / "junk.pulse").write_text("junk" * 100)
    assert not desk.workspace.open(tmp_path / "junk.pulse")
    assert "not a PulseBench session" in desk.dialog().text()
    desk.dialog().close()
    assert desk.workspace.session.path == path and is_in_use(path)
    desk.press("Ctrl+W")
    assert desk.workspace.session is None and not is_in_use(path)
    with desk.qtbot.waitSignal(desk.context.open_session) as asked:
        click(desk.workspace, "S01.pulse")
    assert asked.args == [path]


@pytest.mark.parametrize(
    ("role", "values"),
    [
        (Role.PPG, []),
        (Role.PPG, [7.0]),
        (Role.ECG, np.zeros(3000)),
        (Role.PPG, np.full(3000, np.nan)),
        (Role.OTHER, [np.inf, 1e30, -1e30] * 900),
        (Role.ABP, 1e9 + np.arange(3000) % 2 * 1e-3),
    ],
)
def test_odd_recordings_open_and_take_every_key(empty, tmp_path, role, values):
    info = StreamInfo(99.5, (Channel("<i>x", role),), "File")
    with Session.create(tmp_path / "a.pulse", info, Subject("S"), None) as session:
        session.append(0, np.array(values).reshape(-1, 1))
    empty.open(tmp_path / "a.pulse")
    empty.press("Alt+2", "Esc", *"RDEL.,F1+++0", "Up", "End", "[", "Home", "]")
    assert [trace.role for trace in empty.page.chart.traces] == [role]
    assert "Unexpected" not in empty.page.banner.text()


def test_a_session_with_a_gap_of_a_month_shows_both_its_parts(empty, tmp_path):
    later_s, part = 30 * 86_400, samples()[:15_000]
    with Session.create(tmp_path / "a.pulse", INFO, Subject("S"), None) as session:
        session.append(0, part)
        session.append(round(later_s * INFO.rate_hz), part, "switched off")
    empty.open(tmp_path / "a.pulse")
    chart = empty.page.chart
    empty.press("0")
    empty.view.point(later_s / 2)
    rows, columns = pixels_in(chart, theme.colours().ecg)
    columns = columns[rows > chart.lanes[0].values.top]
    assert columns.min() < chart.time.left + 3 and columns.max() > chart.time.right - 4
    assert not np.any((columns > chart.time.left + 4) & (columns < chart.time.right - 5))
    empty.view.show(later_s + 30, 10)
    empty.settle()
    assert len(set(pixels_in(chart, theme.colours().ppg)[1])) > 500 and chart.marks


def test_a_long_note_can_be_read_whole_in_its_row_and_over_its_flag(desk):
    text = "The finger sensor <b>slipped</b> and was put back on the middle finger of the left hand"
    desk.review.edit(lambda editor: editor.note(9.5, text))
    desk.press("Alt+3")
    table, chart = desk.page.side.events.table, desk.page.chart
    row = [each[2] for each in cells(table)].index(text)
    assert table.rowHeight(row) > 1.5 * table.rowHeight(0)
    QTest.mouseMove(chart.viewport(), QPoint(round(chart.time.x(9.5)), 35))
    assert html.escape(f"0:09  Note: {text}") in chart.toolTip()
