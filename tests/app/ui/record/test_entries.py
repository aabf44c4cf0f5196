"""What the operator types reaches the recording, or the operator is told that it did not."""

import sys

import pytest
from PySide6.QtCore import QEvent, Qt
from PySide6.QtGui import QKeyEvent
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QMenu, QMessageBox

from pulsebench.acquisition.records import Subject
from pulsebench.acquisition.session.session import Session
from pulsebench.app.edits.corrections import corrections_of
from pulsebench.app.ui.record import entries
from pulsebench.app.ui.record.controller import State
from pulsebench.app.ui.record.protocol_editor import ProtocolEditor
from pulsebench.app.ui.widgets.messages import show_error
from pulsebench.app.ui.widgets.subject import SubjectDialog
from pulsebench.app.workflows import shutdown
from tests.app.ui.acting import click, main_window, until, when_asked
from tests.app.ui.record.test_workspace import start, stop
from tests.app.workflows.review.sessions import make_session

Key, PAD = Qt.Key, Qt.KeyboardModifier.KeypadModifier


@pytest.fixture
def window(qtbot):
    with main_window(qtbot) as window:
        yield window


@pytest.fixture
def monitor(qtbot, window):
    return start(qtbot, window, cuff="none")


#: PySide 6.8 gives a widget up for deleted when the passing wrapper of its parent goes.
KEPT_WRAPPERS = []


def keyboard(window):
    top = QApplication.activePopupWidget() or QApplication.activeModalWidget() or window
    KEPT_WRAPPERS.append(top)
    return top.focusWidget() or top


def type_in(window, text):
    for character in text:
        special = {"\n": Key.Key_Return, "\x1b": Key.Key_Escape, "\b": Key.Key_Backspace}
        QTest.keyClick(keyboard(window), special.get(character, character))


def pressures(holder):
    return [(reading.sbp, reading.dbp) for reading in holder.readings]


def labels(holder):
    return [event.label for event in holder.events]


def open_menu(window):
    bar = window.header.menus
    bar.setFocus()
    bar.setActiveAction(bar.actions()[0])
    assert isinstance(QApplication.activePopupWidget(), QMenu)


def test_entries_reach_the_recording_wherever_the_focus_is(qtbot, window, monitor, tmp_path):
    def in_review(part):
        window.open_file(make_session(tmp_path / f"{part.__name__}.pulse"))
        part(window.review.page).setFocus()

    def chart(page):
        return page.chart

    def table(page):
        return page.side.readings.table

    places = [
        lambda: (open_menu(window), type_in(window, "\x1b")),
        lambda: open_menu(window),
        window.record.setup.record.setFocus,
        window.record.setup.models.setFocus,
        window.record.setup.models.showPopup,
        lambda: window.show_workspace("study"),
        lambda: window.show_workspace("review"),
        lambda: in_review(chart),
        lambda: in_review(table),
        lambda: show_error(window, "Something", "else"),
    ]
    for number, go in enumerate(places):
        go()
        type_in(window, f"12{number}/89\b0\nmarm up {number}\n")
        assert pressures(monitor.data)[number:] == [(120 + number, 80)]
        assert labels(monitor.data)[number:] == [f"arm up {number}"]
    assert "Marked “arm up 9”" in window.entry.text()
    assert window.review.page.view.span_s == 10
    QApplication.activeModalWidget().close()
    window.show_workspace("record")
    with stop(qtbot, window) as session:
        assert len(session.readings()) == len(session.events()) == len(places)


def test_an_entry_is_typed_over_a_box_that_qt_itself_made(window, monitor):
    def answer(box):
        QTest.keyClicks(QApplication.focusWidget() or box, "120/80")
        QTest.keyClick(box, Key.Key_Return)
        box.close()

    when_asked(answer)
    QMessageBox.about(window, "About", "Text")
    assert pressures(monitor.data) == [(120, 80)]


def test_a_text_field_keeps_its_keys_and_a_dialog_its_answer(qtbot, window, monitor, tmp_path):
    window.open_file(make_session(tmp_path / "a.pulse"))
    type_in(window, "13")
    assert "Cuff reading:  13" in window.entry.text()
    window.review.page.corrector.note()
    type_in(window, "moved 120/80\n")
    assert [note.text for note in window.review.page.review.corrections.notes] == ["moved 120/80"]
    until(qtbot, show_error(window, "Something", "else").isActiveWindow)
    type_in(window, "\x1b")
    until(qtbot, lambda: not QApplication.activeModalWidget())
    type_in(window, "0/85\n")
    assert (pressures(monitor.data), labels(monitor.data)) == ([(130, 85)], [])


@pytest.mark.skipif(sys.platform == "darwin", reason="a Mac has no Num Lock")
def test_the_number_pad_works_with_and_without_num_lock(window, monitor):
    locked = Key.Key_1, Key.Key_2, Key.Key_0, Key.Key_Slash, Key.Key_8, Key.Key_0
    unlocked = Key.Key_End, Key.Key_Down, Key.Key_Clear, Key.Key_Slash, Key.Key_Up, Key.Key_Insert
    for key in (*locked, Key.Key_Enter, *unlocked, Key.Key_Enter):
        QTest.keyClick(keyboard(window), key, PAD)
    assert pressures(monitor.data) == [(120, 80), (125, 80)]


def test_f12_aborts_in_an_entry_a_menu_and_a_form(qtbot, window, monitor, monkeypatch):
    aborts = []
    monkeypatch.setattr(monitor, "abort", lambda: aborts.append(1))
    type_in(window, "120/80\n")
    places = lambda: type_in(window, "m"), window.record.entries.correct, lambda: open_menu(window)
    for count, go in enumerate(places, 1):
        go()
        QTest.keyClick(keyboard(window), Key.Key_F12)
        assert len(aborts) == count
        type_in(window, "\x1b")


def test_typing_in_the_preview_is_answered(qtbot, window):
    window.record.setup.preview.click()
    until(qtbot, lambda: window.record.controller.state is State.PREVIEW)
    window.record.setup.preview.setFocus()
    type_in(window, "120/80\n")
    assert window.entry.isVisible()
    assert "Not saved" in window.entry.text()


def test_a_far_reading_needs_a_second_enter_and_keeps_its_time(qtbot, window, monitor):
    type_in(window, "121/79\n210/80\n")
    typed_s = monitor.now_s
    held = QKeyEvent(QEvent.Type.KeyPress, Key.Key_Return, PAD, "\r", True)
    QApplication.sendEvent(keyboard(window), held)
    assert "Enter again" in window.record.entries.cuff_status.text()
    assert pressures(monitor.data) == [(121, 79)]
    until(qtbot, lambda: monitor.now_s > typed_s + 0.2)
    type_in(window, "\n")
    assert pressures(monitor.data) == [(121, 79), (210, 80)]
    assert monitor.data.readings[1].end_s <= typed_s


@pytest.mark.parametrize(
    ("typed", "readings", "events"),
    [
        ("124/80", [(124, 80)], []),
        ("124/8", [], ["Unconfirmed reading: 124/8"]),
        ("210/80\nmcou", [], ["Unconfirmed reading: 210/80", "cou"]),
    ],
)
def test_stop_keeps_an_unfinished_entry_and_says_so(
    qtbot, window, monitor, typed, readings, events
):
    type_in(window, f"121/79\n{typed}")
    with stop(qtbot, window) as session:
        kept = corrections_of(session)
    assert (pressures(kept)[1:], labels(kept)) == (readings, events)
    assert typed[:5] in window.entry.text()
    assert not window.record.entries.reading.text()


def test_a_shutdown_keeps_an_unfinished_entry(window, monitor):
    type_in(window, "mdizzy")
    shutdown.close_devices()
    with Session.open(monitor.writer.session.path) as session:
        assert [event.label for event in session.events()] == ["dizzy"]
    type_in(window, "\x1b120/80\n")
    assert "Not saved" in window.record.entries.cuff_status.text()


def test_a_forgotten_entry_is_not_typed_over(window, monitor, monkeypatch):
    type_in(window, "121/79\n210/80\n")
    monkeypatch.setattr(entries, "_FORGOTTEN_AFTER_S", -1.0)
    type_in(window, "1")
    monkeypatch.setattr(entries, "_FORGOTTEN_AFTER_S", 30.0)
    type_in(window, "23/81\n")
    assert pressures(monitor.data) == [(121, 79), (123, 81)]
    assert labels(monitor.data) == ["Unconfirmed reading: 210/80"]


def test_readings_are_corrected_and_withdrawn_from_the_keyboard(qtbot, window, monitor):
    card = window.record.entries
    type_in(window, "121/79\n112/80\n")
    QTest.keyClick(keyboard(window), Key.Key_F2)
    type_in(window, "122/80\n")
    until(qtbot, lambda: card.last_reading.text() == "122/80")
    card.correct()
    click(QApplication.activeModalWidget(), "Withdraw")
    until(qtbot, lambda: card.last_reading.text() == "121/79")
    with stop(qtbot, window) as session:
        assert [reading.sbp for reading in session.readings()] == [121, 112]
        assert pressures(corrections_of(session)) == [(121, 79)]


@pytest.mark.parametrize(
    "leave", [lambda d: QTest.keyClick(d, Key.Key_Escape), lambda d: d.close()]
)
@pytest.mark.parametrize("make", [lambda: ProtocolEditor(""), lambda: SubjectDialog(None)])
def test_an_editor_asks_before_it_drops_typed_text(qtbot, make, leave):
    dialog = make()
    qtbot.addWidget(dialog, before_close_func=lambda each: each.discard())
    dialog.show()
    leave(dialog)
    assert not dialog.isVisible()
    dialog.show()
    QTest.keyClicks(getattr(dialog, "title", None) or dialog.notes, "x")
    for answer, stays in (("Keep editing", True), ("Discard", False)):
        when_asked(lambda box, answer=answer: click(box, answer))
        leave(dialog)
        assert dialog.isVisible() == stays


@pytest.mark.parametrize(("answer", "age"), [("Keep the details", 41), ("Another person", None)])
def test_details_can_follow_a_code_that_is_retyped_before_recording(qtbot, window, answer, age):
    def describe(dialog):
        dialog.code.setText("S10")
        dialog.age.setValue(41)
        click(dialog, "OK")

    when_asked(describe)
    click(window.record.setup, "Details")
    when_asked(lambda box: click(box, answer))
    assert start(qtbot, window).writer.session.subject == Subject("S/01", age)


def test_a_corrected_code_renames_the_file_and_all_that_remembers_it(qtbot, window, monitor):
    old = monitor.writer.session.path
    stop(qtbot, window).close()
    window.record.review_button.click()
    assert window.review.rename_banner.isHidden()
    window.review.page.review.edit(lambda editor: editor.describe_subject(Subject("S02", 41)))
    click(window.review, "Rename")
    new = old.with_name(old.name.replace("S-01", "S02"))
    assert window.review.session.path == new
    assert window.review.session.writable
    assert window.review.rename_banner.isHidden()
    assert not old.exists()
    assert window.context.settings.recent == [str(new.resolve())]
    window.show_workspace("record")
    assert new.name in window.record.empty.advice.text()
    window.record.setup.code.setText("S02")
    window.record.setup.record.click()
    until(qtbot, lambda: window.record.controller.state is State.RECORDING)
    assert window.record.controller.monitor.writer.session.subject == Subject("S02", 41)


def test_the_banner_promises_enter_only_while_enter_reaches_the_entry(qtbot, window, monitor):
    window.show_workspace("study")
    type_in(window, "120/8")
    assert "Enter saves it" in window.entry.text()
    box = show_error(window, "A question", "It takes Enter.")
    until(qtbot, lambda: "It waits" in window.entry.text())
    assert "Enter" not in window.entry.text()
    box.close()
    until(qtbot, lambda: "Enter saves it" in window.entry.text())


def test_enter_saves_what_was_typed_over_a_dialog_that_has_gone(window, monitor):
    window.show_workspace("study")
    box = show_error(window, "A question", "It is closed with the mouse.")
    type_in(window, "120/80")
    box.close()
    type_in(window, "\n")
    assert pressures(monitor.data) == [(120, 80)]


def test_a_reading_typed_as_a_mark_is_pointed_out(window, monitor):
    type_in(window, "msits\n")
    assert "not a cuff reading" not in window.entry.text()
    type_in(window, "msits128/88\n")
    assert "not a cuff reading" in window.entry.text()
