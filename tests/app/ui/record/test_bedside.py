"""Freezing, two observers, the hidden estimate and the size of the numbers, in the window."""

import numpy as np
import pytest
from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QImage
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QLabel, QLineEdit

from pulsebench.app.ui import theme
from pulsebench.app.ui.record.overlays import OverlayKind
from pulsebench.app.workflows.settings import Settings
from tests.app.ui.acting import click, main_window, type_keys, until
from tests.app.ui.record.test_workspace import start, stop


@pytest.fixture
def window(qtbot):
    with main_window(qtbot) as window:
        yield window


def words_in(window):
    found = [*window.findChildren(QLabel), *window.findChildren(QLineEdit)]
    return " ".join(each.text() for each in found if each.isVisible())


def has_estimate_ink(widget):
    image = widget.grab().toImage().convertToFormat(QImage.Format.Format_RGB32)
    return QColor(theme.colours().estimate).rgb() in np.frombuffer(image.constBits(), np.uint32)


def control(window, key):
    QTest.keyClick(window.focusWidget(), key, Qt.KeyboardModifier.ControlModifier)


def test_two_observers_are_kept_apart_averaged_and_asked_to_repeat(qtbot, window):
    start(qtbot, window, cuff="none")
    click(window.record.entries, "Two observers")
    type_keys(window, "137/81")
    assert "137" not in words_in(window)
    type_keys(window, "132/81")
    assert "Repeat the reading" in words_in(window)
    for text in ("134/80", "80/136", "136/84", "138/82"):
        type_keys(window, text)
    with stop(qtbot, window) as session:
        (reading,) = session.readings()
        assert (reading.sbp, reading.dbp, reading.observed) == (135, 82, (134, 80, 136, 84))
        differ, alone = (event.label for event in session.events())
        assert "137/81 and 132/81" in differ and "Unconfirmed reading: 138/82" in alone
    assert Settings.load().two_observers


def test_scrolling_back_and_hiding_the_estimate_leave_the_recording_alone(qtbot, window):
    record, view = window.record, window.record.view
    monitor = start(qtbot, window, "simulator?ahead=45")
    until(qtbot, lambda: "Calibrated" in words_in(window) and monitor.now_s > 45)
    control(window, Qt.Key.Key_F)
    for _ in range(30):
        QTest.keyClick(window.focusWidget(), Qt.Key.Key_Left)
    assert view.sweep.shown_span() == (0, 10)
    assert "FROZEN" in words_in(window) and "Recording goes on" in words_in(window)
    assert sum(o.kind is OverlayKind.MARK and o.text == "r_s" for o in view.sweep.overlays) >= 8
    frozen_at = monitor.data.sample_count
    until(qtbot, lambda: monitor.data.sample_count > frozen_at + 300)
    assert view.sweep.shown_span() == (0, 10)
    view.bar.speed.choices.actions()[-1].trigger()
    assert view.sweep.shown_span() == (0, 30) and Settings.load().sweep == "30"
    control(window, Qt.Key.Key_F)
    assert view.sweep.pen_s > 45 and "FROZEN" not in words_in(window)
    rate, arrival = view.trend.measures
    assert rate.times_s[0] < 5 and np.median(arrival.values) == pytest.approx(185, abs=30)

    assert has_estimate_ink(view) and "≈" in words_in(window)
    control(window, Qt.Key.Key_B)
    assert not has_estimate_ink(view) and not has_estimate_ink(record.numbers)
    assert "≈" not in words_in(window) and "interval" not in words_in(window)
    assert not any("≈" in overlay.text for overlay in view.sweep.overlays)
    window.show_workspace("review")
    assert window.cover.isVisible() and not window.review.isVisible()
    click(window.cover, "Show the estimate")
    assert window.review.isVisible()
    window.show_workspace("record")
    with stop(qtbot, window) as session:
        assert [e.label for e in session.events()] == ["Estimate hidden", "Estimate shown"]
        assert not session.gaps()


def test_the_numbers_grow_with_the_window_and_let_it_shrink_again(qtbot, window):
    number = window.record.numbers.pressure
    small_px = number.font().pixelSize()
    window.resize(1920, 1040)
    until(qtbot, lambda: number.font().pixelSize() > 1.3 * small_px)
    qtbot.wait(20)
    assert number.fontMetrics().horizontalAdvance("≈188/188") <= number.width()
    window.resize(1366, 700)
    until(qtbot, lambda: number.font().pixelSize() == small_px)
    assert window.height() == 700
