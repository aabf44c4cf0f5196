from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QLineEdit

from pulsebench.acquisition.records import EventKind
from pulsebench.app.ui.record.protocol_editor import ProtocolEditor
from pulsebench.app.workflows.live.protocols import resolve_protocol
from tests.app.ui.acting import click, main_window, until
from tests.app.ui.record.test_workspace import start, stop

Key = Qt.Key


def test_a_protocol_is_started_and_steered_by_key_and_mouse_on_a_small_screen(qtbot):
    with main_window(qtbot) as window:
        setup, strip = window.record.setup, window.record.protocol
        monitor = start(qtbot, window)
        until(qtbot, setup.start.isVisible)
        setup.protocols.setCurrentIndex(setup.protocols.findData("cold-pressor"))
        QTest.keyClick(window, Key.Key_F6)
        until(qtbot, lambda: strip.countdown.text() == "Waiting")
        assert not setup.start.isVisible() and not setup.protocols.isEnabled()
        for key in (Key.Key_F8, Key.Key_F7):
            QTest.keyClick(window, key)
        assert strip.reading.text().startswith("Paused")
        QTest.keyClick(window, Key.Key_F9)
        assert strip.countdown.text() in ("5:30", "5:29")
        assert window.minimumSizeHint().width() <= 1366
        until(qtbot, lambda: monitor.run.status().spent_s > 0)  # A step of no length is no step.
        click(strip, "Repeat")
        assert (strip.countdown.text(), strip.pause.text()) == ("5:00", "Pause (F7)")
        for choice in ("Recovery", "End the protocol"):
            until(qtbot, lambda: monitor.run.status().spent_s > 0.05)
            strip.steps.menu().aboutToShow.emit()
            next(a for a in strip.steps.menu().actions() if choice in a.text()).trigger()
        until(qtbot, lambda: setup.start.isVisible() and monitor.now_s > monitor.run.ends_s + 0.3)
        with stop(qtbot, window) as session:
            steps = [e for e in session.events() if e.kind is EventKind.PROTOCOL]
            (started,) = session.details["protocols"]
    assert [step.label for step in steps] == ["Safety check", "Rest", "Rest", "Recovery"]
    assert [step.end_s for step in steps] == [*(s.start_s for s in steps[1:]), monitor.run.ends_s]
    assert steps == [e for e in monitor.data.events if e.kind is EventKind.PROTOCOL]
    assert started["text"] == resolve_protocol("cold-pressor").text and steps[0].start_s > 0.2


def test_steps_are_edited_in_the_table_and_the_comments_stay(qtbot):
    editor = ProtocolEditor("calibration")
    qtbot.addWidget(editor, before_close_func=lambda each: each.discard())
    editor.show()
    editor.activateWindow()
    until(qtbot, editor.isActiveWindow)
    grid = editor.table.grid
    grid.item(0, 1).setText("1 min")
    assert "not inside" in editor.verdict.text() and not editor.save.isEnabled()
    grid.item(0, 3).setText("10 s")
    grid.setCurrentCell(4, 0)
    click(editor, "Add step")
    grid.item(5, 2).setCheckState(Qt.CheckState.Checked)
    click(editor, "Move up")
    QTest.keyClicks(editor.title, " B")
    grid.setFocus()
    QTest.keyClicks(grid, "S")
    QTest.keyClicks(grid.findChild(QLineEdit), "tand")
    editor.save.click()  # With the cell still open.
    saved = resolve_protocol(editor.name)
    assert [(s.label, s.duration_s, s.waits) for s in saved.steps[::4]] == [
        ("Rest", 60, False),
        ("Stand", 60, True),
    ]
    assert saved.name.endswith(" B") and saved.text.startswith("# For a healthy")
    assert len(resolve_protocol("calibration").steps) == 5
