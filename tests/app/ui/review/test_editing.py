import numpy as np
import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtTest import QTest

from pulsebench.acquisition.errors import SessionError
from pulsebench.app.edits.corrections import corrections_of
from tests.app.ui.acting import click, until, when_asked
from tests.app.ui.review.desk import LEFT, PLAIN, cells


def drawn(desk, point):
    return [p.mark.time_s for p in desk.page.chart.marks if p.mark.point == point]


def choose(menu, text):
    next(action for action in menu.actions() if text in action.text()).trigger()


def test_browsing_never_moves_a_mark(desk):
    _, place = desk.place_of("r")
    desk.drag(place, place - QPoint(40, 0))
    assert desk.workspace.session.journal() == [] and desk.view.start_s > 0


def test_a_dragged_mark_is_saved_and_undone_after_reopening(desk):
    before, (mark, place) = drawn(desk, "r"), desk.place_of("r")
    desk.press("M")
    desk.drag(place, place + QPoint(6, 0))
    moved_s = mark.time_s + 6 / desk.page.chart.time.px_per_s
    assert drawn(desk, "r")[3] == pytest.approx(moved_s)
    path = desk.workspace.session.path
    with desk.qtbot.waitSignal(desk.context.study_changed):
        desk.workspace.close_session()
    desk.open(path)
    assert drawn(desk, "r")[3] == pytest.approx(moved_s)
    desk.press("Ctrl+Z")
    assert drawn(desk, "r") == before
    desk.press("Ctrl+Y", "Alt+4")
    assert drawn(desk, "r")[3] == pytest.approx(moved_s)
    trail = [row[1].split("\n") for row in cells(desk.page.side.audit.table)]
    assert [lines[0] for lines in trail] == [
        "Redo: Move R peak at 0:03",
        "Undo: Move R peak at 0:03",
        "Move R peak at 0:03",
    ]
    assert trail[2][1] == f"Was: 0:{mark.time_s:06.3f}"


def test_marks_are_selected_nudged_deleted_and_added_from_the_keyboard(desk):
    before, (mark, _) = drawn(desk, "r"), desk.place_of("r")
    desk.view.point(mark.time_s - 0.01)
    desk.press(".", "Ctrl+Right")
    assert drawn(desk, "r")[3] == pytest.approx(mark.time_s + 0.005)
    desk.press("Del")
    assert drawn(desk, "r") == before[:3] + before[4:]
    desk.press("A")
    assert drawn(desk, "r") == pytest.approx(before, abs=0.004)
    desk.press("A")
    assert "already" in desk.page.readout.remark


def test_a_pulse_is_deleted_whole_and_added_with_a_double_click(desk):
    before, (_, place) = drawn(desk, "max_slope"), desk.place_of("peak")
    QTest.mouseClick(desk.page.chart.viewport(), Qt.MouseButton.RightButton, PLAIN, place)
    choose(desk.page.menu_at_cursor(), "whole pulse")
    desk.press("M")
    assert len(drawn(desk, "max_slope")) == len(before) - 1
    QTest.mouseDClick(desk.page.chart.viewport(), LEFT, PLAIN, place + QPoint(5, 20))
    desk.settle()
    assert drawn(desk, "max_slope") == pytest.approx(before, abs=0.004)


def test_a_point_dragged_out_of_order_stays_where_it_was(desk):
    _, place = desk.place_of("notch")
    desk.press("M")
    desk.drag(place, place - QPoint(60, 0))
    assert desk.workspace.session.journal() == []
    assert "must stay in order" in desk.page.readout.remark


def test_a_span_needs_a_reason_and_then_has_no_estimate(desk):
    desk.view.show(40, 10)
    desk.press("X")
    x = desk.page.chart.time.x
    desk.drag(QPoint(round(x(48)), 150), QPoint(round(x(42)), 150))
    assert "Give a reason" in desk.answer(Reason=" ")
    assert desk.answer(Reason="Sneezed") == ""
    assert desk.review.corrections.excluded[0] == pytest.approx((42, 48), abs=0.02)
    assert desk.review.shown[0].at(44)["status"] == b"excluded"
    desk.view.point(44)
    choose(desk.page.menu_at_cursor(), "Remove this exclusion")
    desk.settle()
    assert np.isfinite(desk.review.shown[0].at(44)["sbp"])


def test_a_note_is_added_changed_and_removed_and_stays_text(desk):
    panel = desk.page.side.events
    desk.press("N")
    assert "is no time" in desk.answer(Note="<b>loose</b>", At="soon")
    desk.answer(At="1:10")
    desk.press("Alt+3")
    assert cells(panel.table)[2] == ["1:10", "Note", "<b>loose</b>"]
    assert "&lt;b&gt;" in panel.table.model().index(2, 2).data(Qt.ItemDataRole.ToolTipRole)
    desk.click_cell(panel.table, 2)
    assert desk.view.cursor_s == 70
    click(panel, "Change")
    desk.answer(Note="tight")
    assert [note.text for note in desk.review.corrections.notes] == ["tight"]
    click(panel, "Remove")
    assert desk.review.corrections.notes == ()


def test_readings_are_corrected_shifted_and_rejected_and_estimates_follow(desk):
    panel, before = desk.page.side.readings, desk.review.shown[0].at(82)["sbp"]
    desk.click_cell(panel.table, 1)
    click(panel, "Correct")
    assert "above diastolic" in desk.answer(Systolic="60")
    desk.answer(Systolic="134")
    assert cells(panel.table)[1][2] == "134/82*"
    assert desk.review.shown[0].at(82)["sbp"] > before
    click(panel, "Shift")
    desk.answer(Later_by="-12")
    assert [row[1] for row in cells(panel.table)] == ["0:30", "1:03", "2:15"]
    click(panel, "Reject")
    desk.settle()
    assert cells(panel.table)[1][3:] == ["—", "rejected"]
    assert desk.review.shown[0].at(82)["calibration_age_s"] == 55
    click(panel, "Restore")
    assert len(desk.review.corrections.readings) == 3


def test_the_boxes_and_the_menu_choose_which_readings_calibrate(desk):
    panel = desk.page.side.readings
    desk.click_cell(panel.table, 0, 0, box=True)
    assert desk.review.corrections.calibrating == [False, True, True]
    assert desk.review.shown[0].at(50)["status"] == b"uncalibrated"
    desk.click_cell(panel.table, 0)
    desk.press("Down", "Space")
    assert desk.review.corrections.calibrating == [False, False, True]
    choose(panel.calibrate.menu(), "first only")
    assert desk.review.corrections.calibrating == [True, False, False]


def test_polarity_and_subject_are_corrected(desk):
    upright = desk.page.chart.traces[0].high.max()
    choose(desk.page.commands.correct, "Polarity")
    desk.dialog().fields["ECG"].setCurrentText("Inverted")
    desk.dialog().accept()
    desk.settle()
    assert desk.page.chart.traces[0].low.min() == pytest.approx(-upright)
    choose(desk.page.commands.correct, "Subject")
    desk.dialog().code.setText("S02")
    desk.dialog().accept()
    assert desk.page.title.subject.text() == "S02"
    stored = corrections_of(desk.workspace.session)
    assert (stored.overrides, stored.subject.code) == ({"ecg_inverted": True}, "S02")


def test_edits_made_faster_than_the_analysis_all_count(desk):
    for sbp in (125, 130, 171):
        desk.review.edit(lambda editor, sbp=sbp: editor.correct_reading(1, sbp, 80))
    desk.settle()
    assert desk.review.shown[0].estimation.readings[0].reading.sbp == 171


def test_an_edit_that_cannot_be_stored_says_so_and_is_not_shown(desk, monkeypatch):
    def full(*_):
        raise SessionError("the disk is full")

    before = drawn(desk, "r"), drawn(desk, "peak")
    monkeypatch.setattr(desk.workspace.session, "add_to_journal", full)
    desk.view.point(before[0][3] - 0.01)
    desk.press(".", "Del")
    assert "the disk is full" in desk.dialog().text()
    assert (drawn(desk, "r"), drawn(desk, "peak")) == before


def test_imported_readings_appear_at_once(desk, tmp_path):
    def confirm(dialog):
        until(desk.qtbot, dialog.is_ready)
        click(dialog, "Import")

    (tmp_path / "cuff.csv").write_text("start_s,end_s,sbp,dbp\n80,95,131,85\n")
    when_asked(confirm)
    desk.workspace.import_cuff(tmp_path / "cuff.csv")
    desk.settle()
    assert [row[2] for row in cells(desk.page.side.readings.table)][1:3] == ["124/82", "131/85"]


def test_the_export_key_passes_on_the_visible_span(desk):
    spans = []

    def look(dialog):
        spans.append((dialog.start.value(), dialog.end.value()))
        dialog.reject()

    desk.view.show(20, 10)
    when_asked(look)
    desk.press("Ctrl+Shift+E")
    assert spans == [(20, 30)]


def test_a_number_typed_into_a_fresh_form_replaces_the_one_shown(desk):
    click(desk.page.side, "Shift")
    field = desk.dialog().fields["Later by"]
    until(desk.qtbot, field.lineEdit().hasSelectedText)
    QTest.keyClicks(field, "5")
    QTest.keyClick(field, Qt.Key.Key_Return)
    desk.settle()
    assert [r.end_s for r in corrections_of(desk.workspace.session).readings] == [35, 80, 140]


def test_a_forgotten_reading_is_added_and_undone(desk):
    panel = desk.page.side.readings
    desk.press("Shift+N")
    assert "above diastolic" in desk.answer(Reading="80/130", Ended_at="0:55")
    desk.answer(Reading="130/80")
    assert cells(panel.table)[1][1:3] == ["0:55", "130/80 !"]
    assert desk.review.shown[0].at(62)["calibration_age_s"] == 10
    desk.press("Ctrl+Z")
    assert len(cells(panel.table)) == 3


def test_an_event_is_changed_removed_and_brought_back(desk):
    panel = desk.page.side.events
    desk.press("Alt+3")
    desk.click_cell(panel.table, 1)
    click(panel, "Change")
    form = desk.dialog()
    form.fields["Label"].setText("Sn")
    when_asked(lambda box: click(box, "Keep editing"))
    form.close()
    desk.answer(Label="Sneezed", At="0:52")
    assert cells(panel.table)[1] == ["0:52", "Event", "Sneezed"]
    desk.view.point(52)
    choose(desk.page.menu_at_cursor(), "Remove this event")
    assert [event.label for event in desk.review.corrections.events] == ["Rest"]
    desk.press("Ctrl+Z", "Ctrl+Z")
    assert cells(panel.table)[1] == ["0:50", "Event", "Coughed"]


def test_an_unlikely_reading_is_added_only_at_the_second_asking(desk):
    desk.press("Shift+N")
    assert "far from" in desk.answer(Reading="230/80", Ended_at="0:55")
    assert len(desk.review.corrections.readings) == 3
    desk.answer(Reading="230/80")
    assert desk.review.corrections.readings[1].sbp == 230


def test_r_marks_are_painted_when_the_gain_takes_their_peaks_off_the_lane(desk):
    desk.press("Up", "Up", "Up", "Up")
    chart = desk.page.chart
    _, pixel = desk.place_of("r")
    assert pixel.y() == chart.lanes[0].values.top
    above_the_trace = pixel - QPoint(0, 2)
    assert chart.grab().toImage().pixelColor(above_the_trace).green() > 180
