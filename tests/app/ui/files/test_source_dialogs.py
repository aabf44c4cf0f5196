import numpy as np
import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtTest import QTest

from pulsebench.app.ui import theme
from pulsebench.app.ui.files import source_dialogs, sources_menu
from tests import two_devices as devices
from tests.app.ui.acting import until
from tests.app.ui.review.desk import open_desk, pixels_in
from tests.two_devices import OFFSET_S


@pytest.fixture
def desk(qtbot, tmp_path):
    with open_desk(qtbot) as desk:
        desk.open(devices.rig_session(tmp_path / "S01.pulse"))
        yield desk


@pytest.fixture
def in_dialog(qtbot, monkeypatch):
    """Has the next dialog worked by a function, which is given it and a way to wait for it."""

    def prepare(act):
        def run(dialog):
            qtbot.addWidget(dialog)
            dialog.show()
            until(qtbot, lambda: not dialog.busy)
            act(dialog, lambda: until(qtbot, lambda: not dialog.busy))
            assert not dialog.isVisible()
            return dialog.result() == dialog.DialogCode.Accepted

        for module in (source_dialogs, sources_menu):
            monkeypatch.setattr(module, "run_dialog", run)

    return prepare


def pick(desk, text):
    menu = desk.page.sources
    menu.aboutToShow.emit()
    next(action for action in menu.actions() if action.text().startswith(text)).trigger()
    desk.settle()


def test_a_monitor_is_aligned_added_nudged_and_left_out(desk, in_dialog, tmp_path):
    def add(dialog, wait):
        view, good = dialog.view, theme.colours().good
        assert view.outcome.text().startswith("Aligned by heartbeats")
        assert len(pixels_in(view.overlay, theme.colours().abp)[0]) > 500
        in_step = len(pixels_in(view.overview, good)[0])
        view.nudges[-1].click()
        assert view.outcome.text().startswith("Placed by hand")
        view.nudge(0.3)
        assert len(pixels_in(view.overview, good)[0]) < in_step / 4
        view.by_beats.click()
        dialog.go_button.click()
        wait()

    in_dialog(add)
    desk.page.sources.add_file(devices.cnap_wave_file(tmp_path))
    (added,) = desk.review.corrections.sources
    assert added.alignment.offset_s == pytest.approx(OFFSET_S, abs=0.02)
    assert desk.review.channels[-1].name == "Finger pressure · source 2"

    def drag(dialog, wait):
        assert not dialog.go_button.isEnabled()
        overlay = dialog.view.overlay
        overlay.grab()
        desk.drag(QPoint(200, 80), QPoint(200 + round(2 * overlay.time.px_per_s), 80), overlay)
        dialog.go_button.click()
        wait()

    in_dialog(drag)
    pick(desk, "Align source 2")
    moved_s = desk.review.corrections.sources[0].alignment.offset_s - added.alignment.offset_s
    assert moved_s == pytest.approx(2, abs=0.05)
    desk.press("Ctrl+Z")
    assert desk.review.corrections.sources == (added,)
    pick(desk, "Use source 2")
    assert len(desk.review.channels) == 2


def test_a_strangers_file_is_added_only_once_it_is_placed_by_hand(desk, in_dialog, tmp_path):
    def place(dialog, wait):
        assert "another person" in dialog.banner.text() and "by hand" in dialog.banner.text()
        assert not dialog.go_button.isEnabled() and not dialog.view.by_beats.isEnabled()
        dialog.view.offset.selectAll()
        QTest.keyClicks(dialog.view.offset, "-12")
        QTest.keyClick(dialog.view.offset, Qt.Key.Key_Return)
        assert not dialog.busy and not desk.review.session.further_sources()
        dialog.go_button.click()
        wait()

    in_dialog(place)
    desk.page.sources.add_file(devices.cnap_wave_file(tmp_path, seed=1))
    assert desk.review.corrections.sources[0].alignment.offset_s == -12


def test_a_bare_table_is_asked_about_and_cancelling_adds_nothing(desk, in_dialog, tmp_path):
    np.savetxt(file := tmp_path / "card.txt", devices.pressure(), "%.2f")

    def answer(dialog, wait):
        assert "Enter the rate" in dialog.banner.text() and "--" not in dialog.banner.text()
        dialog.fields.rate.setValue(100)
        wait()
        assert "Channels" in dialog.banner.text() and not dialog.go_button.isEnabled()
        for role in ("ppg", "abp"):
            dialog.fields.roles[role].setCurrentIndex(1)
            dialog.fields.roles[role].activated.emit(1)
            wait()
        assert dialog.fields.roles["ppg"].currentIndex() == 0
        assert dialog.view.alignment.offset_s == pytest.approx(OFFSET_S, abs=0.02)
        dialog.cancel_button.click()

    in_dialog(answer)
    desk.page.sources.add_file(file)
    assert not desk.review.session.further_sources()
