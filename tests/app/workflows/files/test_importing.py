import hashlib
import subprocess
import sys
from datetime import datetime

import numpy as np
import pytest

from pulsebench.acquisition.formats.options import ReadOptions
from pulsebench.acquisition.records import Subject
from pulsebench.acquisition.session import stored_source
from pulsebench.acquisition.session.session import Session
from pulsebench.app.edits.corrections import corrections_of
from pulsebench.app.recordings.inputs import looks_like_cuff_file, open_input
from pulsebench.app.workflows.files import importing
from pulsebench.models.progress import Cancelled
from tests.acquisition.formats.monitor_files import cnap_beats
from tests.app.workflows.files.making import plain_session, run

CUFF = "Name,Time,SYS,DIA\n" + "".join(
    f"Jo Doe,{time},{120 + i},80\n"
    for i, time in enumerate(("03/04/2024 23:50", "03/04/2024 23:59:40", "03/05/2024 00:00:30"))
)


@pytest.fixture
def table(tmp_path):
    rows = (f"{i / 100},{i},{-i}\n" for i in range(9000) if not 2000 <= i < 2500)
    (tmp_path / "rec.csv").write_text("time_s,ecg,ppg\n" + "".join(rows))
    return tmp_path / "rec.csv"


@pytest.fixture
def session_path(tmp_path):
    (tmp_path / "holter.csv").write_text(CUFF)
    return plain_session(tmp_path / "s.pulse")


def in_force(path):
    with Session.open(path) as session:
        return [(r.end_s, r.sbp) for r in corrections_of(session).readings]


def test_import_stores_every_sample_the_gap_and_the_start(table, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(stored_source, "PIECE_VALUES", 1400)
    out = tmp_path / "study" / "s.pulse"
    assert run("import", table, "--subject", "S1", "--out", out, "--start", "2024-03-04T10:00") == 0
    assert "1 gap" in capsys.readouterr().out
    assert list(out.parent.iterdir()) == [out]
    with Session.open(out) as session:
        assert (session.finished, session.started_at) == (True, datetime(2024, 3, 4, 10))
        assert [(gap.start_s, gap.end_s) for gap in session.gaps()] == [(20, 25)]
        expected = np.where(np.arange(9000) // 500 == 4, np.nan, np.arange(9000))
        np.testing.assert_array_equal(session.read(0, 9999), np.column_stack([expected, -expected]))


def test_import_never_overwrites(table, session_path, capsys):
    before = hashlib.sha256(session_path.read_bytes()).digest()
    assert run("import", table, "--subject", "S1", "--out", session_path) == 1
    assert capsys.readouterr().err.count("\n") == 1
    assert hashlib.sha256(session_path.read_bytes()).digest() == before


def test_a_cancelled_import_leaves_nothing(table, tmp_path, monkeypatch):
    monkeypatch.setattr(stored_source, "PIECE_VALUES", 1400)
    out = tmp_path / "study" / "s.pulse"

    def cancel_late(share, _):
        assert not list(tmp_path.rglob("*.pulse"))
        if share > 0.8:
            raise Cancelled

    with pytest.raises(Cancelled):
        importing.import_file(table, out, Subject("S1"), progress=cancel_late)
    assert not list(out.parent.iterdir())


def test_a_killed_import_leaves_no_session_and_can_be_repeated(table, tmp_path):
    words = ["import", str(table), "--subject", "S1", "--out", str(tmp_path / "s.pulse")]
    dying = (
        "import os, sys; from pulsebench.app.cli.main import main; "
        "from pulsebench.acquisition.session.session import Session; "
        "Session.finish = lambda _: os._exit(9); main(sys.argv[1:])"
    )
    assert subprocess.run([sys.executable, "-c", dying, *words]).returncode == 9
    assert not list(tmp_path.rglob("*.pulse"))
    assert run(*words) == 0


def test_a_cuff_table_beside_a_file_supplies_its_readings(table, tmp_path):
    (tmp_path / "rec.cuff.csv").write_text("start_s,end_s,sbp,dbp\n5,35,120,80\n500,530,130,85\n")
    with open_input(table) as opened:
        assert [(r.start_s, r.end_s, r.sbp) for r in opened.readings] == [(5, 35, 120)]
        assert "1 reading outside" in opened.warnings[0]
    importing.import_file(table, tmp_path / "s.pulse", Subject("S1"))
    assert in_force(tmp_path / "s.pulse") == [(35, 120)]


def test_cuff_files_are_told_from_signals(table, session_path):
    assert looks_like_cuff_file(session_path.with_name("holter.csv"))
    assert not looks_like_cuff_file(table)
    assert not looks_like_cuff_file(session_path)


def test_import_cuff_places_counts_and_takes_nothing_personal(session_path, capsys):
    assert run("import-cuff", session_path, session_path.with_name("holter.csv")) == 0
    said = capsys.readouterr()
    assert "2 readings added, 1 outside" in said.out
    assert "month first" in said.err
    assert in_force(session_path) == [(40, 121), (90, 122)]
    assert b"Doe" not in session_path.read_bytes()


def test_importing_again_doubles_nothing_and_a_new_offset_moves(session_path):
    words = ("import-cuff", session_path, session_path.with_name("holter.csv"), "--offset")
    for offset_s, expected in (
        (0, [(40, 121), (90, 122)]),
        (0, [(40, 121), (90, 122)]),
        (-15, [(25, 121), (75, 122)]),
        (600, [(60, 120)]),
        (0, [(40, 121), (90, 122)]),
    ):
        assert run(*words, offset_s) == 0
        assert in_force(session_path) == expected


def test_a_monitors_file_gives_only_its_arm_cuff_and_points_on(session_path, tmp_path, capsys):
    for cuff, status, expected in (((), 1, []), (((41.5, 122, 78),), 0, [(41.5, 122)])):
        (tmp_path / "cnap.csv").write_text(cnap_beats(cuff=cuff))
        assert run("import-cuff", session_path, tmp_path / "cnap.csv") == status
        assert "add-source" in capsys.readouterr().err
        assert in_force(session_path) == expected


def test_a_dry_run_stores_nothing(session_path, capsys):
    assert run("import-cuff", session_path, session_path.with_name("holter.csv"), "--dry-run") == 0
    assert "121/80" in capsys.readouterr().out
    assert in_force(session_path) == []


@pytest.mark.parametrize(
    "times",
    [
        ("23:59:40", "00:00:30"),
        ("11:59:40 PM", "12:00:30 AM"),
        ("2024-03-04T22:59:40Z", "2024-03-04T23:00:30Z"),
    ],
)
@pytest.mark.parametrize("order", [1, -1])
def test_times_of_day_and_zones_land_in_the_recording(session_path, times, order):
    rows = [f"{times[0]},121/80", f"{times[1]},122/80"][::order]
    session_path.with_name("c.csv").write_text("\n".join(["Time,BP", *rows]))
    assert run("import-cuff", session_path, session_path.with_name("c.csv")) == 0
    assert in_force(session_path) == [(40, 121), (90, 122)]


def test_readings_that_all_miss_say_by_how_much(session_path, capsys):
    session_path.with_name("c.csv").write_text("Time,BP\n2024-03-04 22:59,120/80\n")
    assert run("import-cuff", session_path, session_path.with_name("c.csv")) == 0
    assert "1 h 0 min before its start" in capsys.readouterr().err


def test_clock_times_need_a_start(tmp_path, capsys):
    path = plain_session(tmp_path / "s.pulse", started_at=None)
    (tmp_path / "c.csv").write_text("Time,BP\n10:00,120/80\n")
    assert run("import-cuff", path, tmp_path / "c.csv") == 1
    assert "--start" in capsys.readouterr().err


def test_a_real_clip_in_one_row_imports(data, tmp_path):
    clip, out = data / "ppg-bp" / "clips" / "2_1.txt", tmp_path / "s.pulse"
    importing.import_file(clip, out, Subject("2"), options=ReadOptions(ppg="1", rate_hz=1000))
    with Session.open(out) as session:
        np.testing.assert_array_equal(session.read(0, 9999)[:, 0], np.loadtxt(clip))
