import threading
import time
import unicodedata
from datetime import datetime

import numpy as np
import pytest
from pypdf import PdfReader
from PySide6.QtCore import QDateTime, Qt
from PySide6.QtGui import QColor

from pulsebench.acquisition.records import CuffReading
from pulsebench.acquisition.session.session import Session
from pulsebench.acquisition.stream import Role
from pulsebench.app.ui import theme
from pulsebench.app.ui.context import Context
from pulsebench.app.ui.files import export_dialog
from pulsebench.app.ui.files.batch_import_dialog import BatchImportDialog
from pulsebench.app.ui.files.cuff_dialog import CuffDialog
from pulsebench.app.ui.files.export_dialog import ExportDialog
from pulsebench.app.ui.files.import_dialog import ImportDialog
from tests.acquisition.formats.binary_files import WAVE, mat
from tests.app.workflows.files.making import plain_session, recorded, reviewed_session, run


@pytest.fixture
def context(qapp):
    made = Context()
    yield made
    made.tasks.shutdown()


@pytest.fixture
def settle(qtbot):
    def settled(dialog):
        if not dialog.isVisible() and not dialog.result():
            qtbot.addWidget(dialog)
            dialog.show()
        qtbot.waitUntil(lambda: not dialog.busy, timeout=120_000)
        return dialog

    return settled


def choose(box, value):
    box.setCurrentIndex(box.findData(value))
    box.activated.emit(box.currentIndex())


def pixels_of(widget, colour):
    image = widget.grab().toImage()
    return int(np.sum(np.frombuffer(image.constBits(), np.uint32) == QColor(colour).rgb()))


def test_import_asks_for_the_rate_and_the_channels_and_stores_the_answers(
    context, settle, tmp_path
):
    np.savetxt(tmp_path / "card.txt", recorded()[:5000], "%d")
    dialog = settle(ImportDialog(None, context, tmp_path / "card.txt"))
    dialog.subject.setText("S07")
    assert "Enter the sampling rate" in dialog.banner.text()
    assert "--" not in dialog.banner.text()
    dialog.rate.setValue(250)
    assert "Which signal" in settle(dialog).banner.text()
    assert not dialog.go_button.isEnabled()
    assert pixels_of(dialog.preview, theme.colours().ppg) == 0
    choose(dialog.roles["ppg"], "2")
    choose(dialog.roles["ecg"], "2")
    assert not dialog.go_button.isEnabled()
    choose(dialog.roles["ecg"], "1")
    assert pixels_of(dialog.preview, theme.colours().ppg) > 200
    dialog.subject.clear()
    assert dialog.lack.isVisible() and not dialog.go_button.isEnabled()
    dialog.subject.setText("S07")
    assert not dialog.lack.isVisible()
    dialog.start_known.setChecked(True)
    dialog.start.setDateTime(QDateTime(2024, 3, 4, 10, 0, 0))
    dialog.go_button.click()
    assert not settle(dialog).isVisible()
    assert dialog.session_path.parent == context.settings.study_folder
    with Session.open(dialog.session_path) as session:
        assert (session.subject.code, session.started_at) == ("S07", datetime(2024, 3, 4, 10))
        assert [channel.role for channel in session.info.channels] == ["ecg", "ppg"]
        np.testing.assert_array_equal(session.read(0, 9999), recorded()[:5000])


def test_import_asks_about_a_number_above_the_samples(context, settle, tmp_path):
    np.savetxt(tmp_path / "a.txt", [1e9, *recorded()[:500, 0]], "%d", header="ecg", comments="")
    dialog = settle(ImportDialog(None, context, tmp_path / "a.txt"))
    dialog.rate.setValue(250)
    assert "First rows" in settle(dialog).banner.text()
    choose(dialog.choices.boxes["skip_rows"], 1)
    dialog.subject.setText("S07")
    settle(dialog).go_button.click()
    with Session.open(settle(dialog).session_path) as session:
        np.testing.assert_array_equal(session.read(0, 999), recorded()[:500, :1])


def test_import_asks_which_variables_and_finds_their_roles_anew(context, settle, tmp_path):
    both = {"ecg": WAVE, "ppg": -WAVE}
    (tmp_path / "a.mat").write_bytes(mat({"trial": (both, both), "fs": 100}))
    dialog = settle(ImportDialog(None, context, tmp_path / "a.mat"))
    assert "Tick the signals" in dialog.banner.text()
    for place in (3, 2):
        dialog.variables.list.item(place).setCheckState(Qt.CheckState.Checked)
        settle(dialog)
    chosen = [dialog.roles[role].currentText() for role in ("ecg", "ppg")]
    assert chosen == ["trial{2}.ecg", "trial{2}.ppg"]


def test_many_files_share_one_choice_of_channels_by_name(context, settle, tmp_path):
    headers = {"x_A1.txt": "left right", "x_B2.txt": "right left", "y_B2.txt": "up down"}
    for name, header in headers.items():
        np.savetxt(tmp_path / name, recorded()[:500], "%d", header=header, comments="")
    dialog = settle(BatchImportDialog(None, context, [tmp_path / name for name in headers]))
    dialog.rate.setValue(250)
    choose(settle(dialog).roles["ppg"], "2")
    dialog.pattern.setText("x_{subject}")
    assert dialog.lack.isVisible() and not dialog.go_button.isEnabled()
    dialog.pattern.setText("*_{subject}")
    dialog.go_button.click()
    assert "Imported 2 recordings. 1 could not" in settle(dialog).banner.text()
    dialog.files.visited.emit(tmp_path / "y_B2.txt")
    choose(settle(dialog).roles["ppg"], "1")
    dialog.go_button.click()
    assert settle(dialog).go_button.text() == "Done"
    found = []
    for path in dialog.sessions():
        with Session.open(path) as session:
            found.append((session.subject.code, session.info.channel(Role.PPG).name))
    assert found == [("A1", "right"), ("B2", "right"), ("B2", "up")]


def test_import_of_a_foreign_file_says_why_and_offers_nothing(context, settle, tmp_path):
    (tmp_path / "a.edf").write_text("<b>a letter</b>")
    dialog = settle(ImportDialog(None, context, tmp_path / "a.edf"))
    dialog.subject.setText("S07")
    assert "no EDF" in dialog.banner.text()
    assert not dialog.go_button.isEnabled()


def test_cuff_import_asks_for_columns_and_dates_and_follows_the_offset(context, settle, tmp_path):
    (tmp_path / "c.csv").write_text("Time,High,Low\n04/03/2024 22:59:30,121,79\n")
    with Session.open(plain_session(tmp_path / "s.pulse"), writable=True) as session:
        dialog = settle(CuffDialog(None, context, session, tmp_path / "c.csv"))
        for name, number in (("sbp", "2"), ("dbp", "3")):
            assert "under Columns" in dialog.banner.text()
            choose(dialog.columns[name], number)
            settle(dialog)
        assert "59 min before its start" in dialog.banner.text()
        assert not dialog.go_button.isEnabled()
        dialog.offset.setValue(3600)
        assert settle(dialog).outcome.text() == "1 reading to add, 0 outside the recording."
        assert [dialog.table.model().index(0, part).data() for part in (1, 2, 4)] == [
            "0:30",
            "121/79",
            "New",
        ]
        assert pixels_of(dialog.preview, theme.colours().cuff) > 0
        assert session.readings() == []
        dialog.go_button.click()
        assert settle(dialog).result()
        assert [(r.end_s, r.sbp) for r in session.readings()] == [(30, 121)]


def test_export_of_a_span_with_shifted_dates(context, settle, tmp_path):
    path = plain_session(tmp_path / "study" / "S01_2024-03-04.pulse")
    with Session.open(path, writable=True) as session:
        dialog = settle(ExportDialog(None, context, session, "default", (10, 30)))
        dialog.shift.setChecked(True)
        dialog.go_button.click()
        assert "Exported 1 session" in settle(dialog).banner.text()
    assert dialog.written == tmp_path / "study exports" / "S01_csv"
    signals = np.loadtxt(dialog.written / "signals.csv", delimiter=",", skiprows=1)
    np.testing.assert_array_equal(signals[:, 1:3], recorded()[2500:7500])
    assert "2024" not in (dialog.written / "metadata.json").read_text().split("version")[0]


def test_escape_cancels_the_work_and_then_closes(context, settle, qtbot, tmp_path, monkeypatch):
    began = threading.Event()

    def endless(source, out, request, progress, draw):
        began.set()
        while True:
            progress(0.5, "")
            time.sleep(0.005)

    monkeypatch.setattr(export_dialog, "export", endless)
    dialog = settle(ExportDialog(None, context, tmp_path, "default", None))
    dialog.go_button.click()
    assert began.wait(60)
    qtbot.keyClick(dialog, Qt.Key.Key_Escape)
    assert dialog.isVisible()
    qtbot.waitUntil(lambda: not dialog.isVisible(), timeout=60_000)
    assert dialog.written is None


def pdf_text(path):
    # Some fonts join "ff" into one letter.
    texts = (unicodedata.normalize("NFKC", page.extract_text()) for page in PdfReader(path).pages)
    return [" ".join(text.split()) for text in texts]


def test_the_summary_has_every_section_and_the_baseline(context, settle, tmp_path):
    with Session.open(reviewed_session(tmp_path / "study" / "s.pulse", code="<b>S01")) as session:
        dialog = settle(ExportDialog(None, context, session, "default", None))
        dialog.formats["pdf"].click()
        dialog.go_button.click()
        text = " ".join(pdf_text(settle(dialog).written))
    for words in (
        "<b>S01", "SIMULATED DATA", "not for diagnosis", "Pressure (mmHg)", "No sensor",
        "Signal quality", "1 gap", "Example beats", "arrival", "125/82", "talking", "кашель",
    ):  # fmt: skip
        assert words in text
    assert "190/80" not in text


def test_a_long_summary_repeats_its_header_and_drops_no_reading(qapp, tmp_path):
    with (
        Session.open(plain_session(tmp_path / "s.pulse"), writable=True) as session,
        session.transaction(),
    ):
        for second in range(20, 120):
            session.add_reading(CuffReading(second - 1, second, 100 + second, 80))
    assert run("export", tmp_path / "s.pulse", "--format", "pdf", "--out", tmp_path / "s.pdf") == 0
    pages = pdf_text(tmp_path / "s.pdf")
    assert len(pages) > 1
    listing = [page for page in pages if "/80" in page]
    assert len(listing) > 1
    assert all("Estimate without it" in page for page in listing)
    assert "Corrected SD" in "".join(pages)
    assert all(f"{sbp}/80 cuff" in " ".join(pages) for sbp in range(120, 220))
