"""The window's offer to recover a damaged session, and what its export dialog says."""

import shutil

import numpy as np
import pytest

from pulsebench.acquisition.records import Subject
from pulsebench.acquisition.session.session import Session
from pulsebench.app.ui.files import export_dialog
from pulsebench.app.ui.files.export_dialog import ExportDialog
from tests import damage
from tests.app.ui.acting import until
from tests.app.workflows.review.sessions import INFO, RATE_HZ, SECONDS


@pytest.fixture
def bad(analysed, tmp_path):
    (tmp_path / "study").mkdir()
    return shutil.copy(analysed, tmp_path / "study" / "bad.pulse")


def work(desk, dialog):
    dialog.go_button.click()
    until(desk.qtbot, lambda: not dialog.busy)
    return dialog.banner.text()


def test_a_session_that_does_not_open_is_recovered_and_then_opened(empty, bad):
    bad.write_bytes(spoilt := bad.read_bytes()[: -damage.PAGE])
    assert not empty.workspace.open(bad)
    dialog = empty.dialog()
    assert work(empty, dialog) == "Saved bad-recovered.pulse."
    assert "3 cuff readings" in dialog.report.toPlainText()
    dialog.go_button.click()
    empty.settle()
    assert empty.workspace.session.path.name == "bad-recovered.pulse"
    assert empty.workspace.session.duration_s == SECONDS
    assert bad.read_bytes() == spoilt


def test_damage_out_of_view_is_found_and_declining_returns_to_the_session(empty, bad):
    damage.flip_sample(bad, 140 * RATE_HZ)
    empty.open(bad)
    until(empty.qtbot, empty.workspace.damage_banner.isVisible)
    assert "the samples from 136.768 to 150.000 s" in empty.workspace.damage_banner.text()
    empty.workspace.recover_button.click()
    empty.dialog().reject()
    assert empty.workspace.session.path == bad


def test_a_lost_description_asks_for_a_session_like_it(empty, bad, analysed):
    bad.write_bytes(damage.zeroed(bad.read_bytes(), 2))
    empty.workspace.open(bad)
    dialog = empty.dialog()
    assert not dialog.like.isVisible()
    assert "another session" in work(empty, dialog)
    assert dialog.like.isVisible()
    dialog.like.setText(str(analysed))
    assert work(empty, dialog).startswith("Saved")


def test_the_export_dialog_names_a_bad_session(empty, bad, analysed):
    damage.flip_sample(bad, 1000)
    shutil.copy(analysed, bad.parent)
    said = work(empty, ExportDialog(empty.workspace, empty.context, bad.parent, "default", None))
    assert "Exported 1 session" in said and "bad.pulse" in said


@pytest.mark.parametrize("agreed", [False, True])
def test_the_export_dialog_asks_before_it_fills_a_long_gap(empty, tmp_path, monkeypatch, agreed):
    asked = []
    monkeypatch.setattr(export_dialog, "confirm", lambda *words: asked.append(words[2]) or agreed)
    with Session.create(tmp_path / "study" / "a.pulse", INFO, Subject("S"), None) as session:
        for start in (0, 3700 * RATE_HZ):
            session.append(start, np.ones((RATE_HZ, 2)))
        dialog = ExportDialog(empty.workspace, empty.context, session, "default", None)
        dialog.formats["edf"].click()
        work(empty, dialog)
    (question,) = asked
    assert "MB" in question and "span" in question and "--" not in question
    assert bool(list(tmp_path.rglob("*.edf"))) == agreed
