"""Which readings of a cuff file beside a recording calibrate, by command and in the window."""

import pytest

from pulsebench.acquisition.session.session import Session
from pulsebench.app.edits.corrections import corrections_of
from pulsebench.app.ui.files.batch_import_dialog import BatchImportDialog
from pulsebench.app.ui.files.import_dialog import ImportDialog
from tests.app.ui.files.test_dialogs import choose, context, settle  # noqa: F401 - fixtures
from tests.app.workflows.files.making import run

HOURS = 7


@pytest.fixture
def day(tmp_path):
    """Two seconds of signal at either end of a day, and a reading every hour."""
    times = [start + n / 125 for start in (0, HOURS * 3600) for n in range(250)]
    rows = (f"{t:.3f},{n % 7},{n % 5}\n" for n, t in enumerate(times))
    (tmp_path / "S01.csv").write_text("time_s,ecg,ppg\n" + "".join(rows))
    readings = (f"{hour * 3600 + 1},{120 + hour},80\n" for hour in range(HOURS + 1))
    (tmp_path / "S01.cuff.csv").write_text("end_s,sbp,dbp\n" + "".join(readings))
    return tmp_path / "S01.csv"


def calibrating(path):
    with Session.open(path) as session:
        return list(corrections_of(session).calibrating)


@pytest.mark.parametrize("out", ["S01.pulse", "study"])
@pytest.mark.parametrize(("choice", "count"), [(None, 8), ("all", 8), ("first", 1), ("none", 0)])
def test_the_command_warns_of_a_day_unless_it_is_told(day, capsys, out, choice, count):
    flags = ["--calibrate", choice] if choice else []
    (day.parent / "study").mkdir()
    assert run("import", day, "--subject", "S01", "--out", day.parent / out, *flags) == 0
    (session,) = day.parent.rglob("*.pulse")
    assert calibrating(session) == [True] * count + [False] * (8 - count)
    assert ("follow the cuff" in capsys.readouterr().err) == (choice is None)


def test_the_dialogs_ask_only_where_there_is_a_cuff_file(day, context, settle):  # noqa: F811
    def imported(dialog):
        dialog.subject.setText("S01")
        dialog.go_button.click()
        return settle(dialog)

    unasked = imported(settle(ImportDialog(None, context, day)))
    assert all(calibrating(unasked.session_path)) and "follow the cuff" in unasked.banner.text()
    assert "--" not in unasked.banner.text()
    alone = day.with_name("S02.csv")
    alone.write_bytes(day.read_bytes())
    assert settle(ImportDialog(None, context, alone)).calibrating.isHidden()
    one, many = ImportDialog(None, context, day), BatchImportDialog(None, context, [alone, day])
    for dialog in map(settle, (one, many)):
        assert dialog.calibrating.isVisible()
        choose(dialog.calibrating.box, "first")
        imported(dialog)
    for path in (one.session_path, many.sessions()[1]):
        assert calibrating(path) == [True] + [False] * HOURS
