"""Recovery, and how `info` and `export` meet damage and long gaps."""

import json
import random
import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from pulsebench.acquisition.errors import DamagedSessionError, DescriptionLostError, SessionError
from pulsebench.acquisition.records import CuffReading, Gap, Subject
from pulsebench.acquisition.session.salvage.copying import LOST_TO_DAMAGE
from pulsebench.acquisition.session.salvage.rows import root_page
from pulsebench.acquisition.session.session import Session
from pulsebench.app.edits.corrections import corrections_of
from pulsebench.app.edits.editor import Editor
from pulsebench.app.workflows.damaged_sessions import check_session, recover
from pulsebench.app.workflows.files.export import gap_filling, writers
from pulsebench.app.workflows.files.export.request import ExportRequest
from pulsebench.app.workflows.files.export.run import export
from pulsebench.models.progress import Cancelled
from tests import damage
from tests.app.workflows.files.making import RATE_HZ, plain_session, recorded, reviewed_session, run

LENGTH, HELD = 90_000, 87_000
NOTHING_LOST = ["Nothing was found lost."]


@pytest.fixture(scope="module")
def wholes(tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    return {kind: damage.make_session(folder / f"{kind}.pulse", kind) for kind in damage.KINDS}


@pytest.fixture
def bad(wholes, tmp_path):
    return Path(shutil.copy(wholes["recorded"], tmp_path / "bad.pulse"))


@pytest.fixture
def out(tmp_path):
    return tmp_path / "new" / "out.pulse"


def content(path):
    with Session.open(path) as s:
        live = [(r, s.results.read(r.id, "estimates").tolist()) for r in s.results.all()]
        described = s.info, s.subject, s.started_at, s.details["version"], s.finished
        records = s.gaps(), s.readings(), s.events(), s.journal(), s.wall_time(55)
        return described, s.sample_count, records, live


def files_in(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


@pytest.mark.parametrize("kind", damage.KINDS)
@pytest.mark.parametrize("harm", damage.HARMS)
def test_after_random_damage_every_sample_is_exact_and_little_is_lost(wholes, bad, out, kind, harm):
    data, chance = wholes[kind].read_bytes(), random.Random(harm)
    # A flipped bit costs one chunk. A page holds five of a recording's, or eight of an import's.
    chunk, on_a_page = {"recorded": (200, 5), "imported": (8192, 8)}[kind]
    most_lost = chunk * {
        "flipped bit": 1,
        "flipped bit in a header": 1,
        "eight at once": on_a_page + 7,
    }.get(harm, on_a_page)
    for _ in range(6):
        spoilt = damage.HARMS[harm](data, chance)
        bad.write_bytes(spoilt)
        report = recover(bad, out, like=wholes[kind])
        lost = HELD - damage.exact_count(out, LENGTH)
        assert lost <= most_lost + (len(data) - len(spoilt)) // 4
        assert not lost or report[1:] != NOTHING_LOST
        assert files_in(bad.parent) == {bad.name: spoilt}
        with Session.open(out) as session:
            assert not check_session(session)
        out.unlink()


@pytest.mark.parametrize(
    "spoil",
    [
        lambda data: data,
        lambda data: data[:28] + (10**6).to_bytes(4) + data[32:],
        lambda data: data[:28] + (3).to_bytes(4) + data[32:],
        lambda data: bytes(100) + data[100:],
        lambda data: damage.flipped(data, 16, 3),
        lambda data: damage.flipped(data, 61, 3),
        lambda data: damage.zeroed(data, 1),
        lambda data: damage.zeroed(data, data.index(b"CREATE TABLE chunks") // damage.PAGE + 1),
        lambda data: damage.zeroed(data, root_page("chunks")),
        lambda data: damage.flipped(data, (root_page("readings") - 1) * damage.PAGE + 4, 1),
        lambda data: damage.flipped(data, (root_page("events") - 1) * damage.PAGE, 3),
        lambda data: data.replace(b'"rate_hz"', b'"rate_hx"'),
        lambda data: data[: -damage.PAGE],
    ],
)
def test_damage_to_the_structure_alone_loses_nothing(wholes, bad, out, spoil):
    bad.write_bytes(spoil(bad.read_bytes()))
    report = recover(bad, out)
    assert damage.exact_count(out, LENGTH) == HELD
    assert content(out) == content(wholes["recorded"])
    assert not any(line.startswith("Lost") for line in report)


@pytest.mark.parametrize(
    "change",
    [
        "start = 20100",
        "start = 90000",
        "count = 4096",
        "count = -30000",
        "dtype = '<i4'",
        "count = 4096, dtype = '<i4'",
    ],
)
def test_a_chunk_with_a_wrong_header_becomes_a_gap(wholes, bad, out, change):
    shutil.copy(wholes["imported"], bad)
    damage.alter(bad, f"UPDATE chunks SET {change} WHERE start = 8192")
    assert "Lost: the samples from 8.192 to 16.384 s." in recover(bad, out)
    assert damage.exact_count(out, LENGTH) == HELD - 8192
    with Session.open(out) as session:
        assert session.gaps() == [Gap(8.192, 16.384, LOST_TO_DAMAGE), Gap(20, 23, "unplugged")]


def test_a_chunk_moved_into_the_place_of_a_lost_one_is_not_believed(wholes, bad, out):
    shutil.copy(wholes["imported"], bad)
    moved = "UPDATE chunks SET start = 31192 WHERE start = 39384"
    damage.alter(bad, "DELETE FROM chunks WHERE start = 31192", moved)
    recover(bad, out)
    assert damage.exact_count(out, LENGTH) == HELD - 2 * 8192


def test_a_lost_tail_is_a_gap_as_far_as_its_length_is_known(bad, out):
    bad.write_bytes(bad.read_bytes()[: 70 * damage.PAGE])
    report = recover(bad, out)
    with Session.open(out) as session:
        assert session.gaps()[-1].start_s < 50 < 88 < session.gaps()[-1].end_s < 90
    assert any("anything recorded after" in line for line in report)


def test_lost_readings_and_edits_are_named_and_their_ids_are_not_inherited(bad, out):
    data = damage.zeroed(bad.read_bytes(), root_page("readings"))
    bad.write_bytes(data.replace(b'"text"', b'"texu"'))
    report = "\n".join(recover(bad, out))
    assert "Perhaps lost: cuff readings" in report and "Lost: 2 edits" in report
    with Session.open(out, writable=True) as session:
        for _ in range(2):
            session.add_reading(CuffReading(1, 2, 110, 70))
        Editor(session).exclude(1, 2, "new")
        corrections = corrections_of(session)
    assert [reading.sbp for reading in corrections.readings] == [110, 110]
    assert [exclusion.reason for exclusion in corrections.exclusions] == ["new", "Moved"]


def test_impossible_values_are_left_out_and_counted(bad, out):
    damage.alter(
        bad,
        "UPDATE readings SET sbp = 4000 WHERE id = 1",
        "UPDATE events SET kind = 'marj' WHERE id = 3",
        "UPDATE clock SET elapsed_s = 48.5 WHERE sample = 40000",
        "UPDATE result_parts SET data = zeroblob(16) WHERE id = 2",
    )
    nouns = ("cuff reading", "event", "clock anchor", "live result block")
    assert recover(bad, out)[1:] == [f"Lost: 1 {noun}." for noun in nouns]


def test_a_lost_description_is_never_guessed(wholes, bad, out):
    bad.write_bytes(damage.zeroed(bad.read_bytes(), root_page("meta")))
    with pytest.raises(DescriptionLostError, match=r"2 signals.*--like"):
        recover(bad, out)
    assert "The subject's code and details could not be read." in recover(
        bad, out, like=wholes["imported"]
    )
    assert damage.exact_count(out, LENGTH) == HELD


@pytest.mark.parametrize("flip", [False, True])
def test_what_the_log_holds_is_used_and_the_log_is_untouched(tmp_path, out, flip):
    crashed = tmp_path / "crashed"
    crashed.mkdir()
    with (
        damage.fill_session(tmp_path / "a.pulse", "recorded", 30) as session,
        closing(sqlite3.connect(session.path, isolation_level=None)) as reader,
    ):
        # A reader keeps later commits from being folded into the main file.
        reader.execute("BEGIN")
        reader.execute("SELECT * FROM gaps").fetchall()
        for start in range(30_000, 40_000, 200):
            session.append(start, damage.true_samples(start, start + 200))
        for name in ("a.pulse", "a.pulse-wal"):
            shutil.copy(tmp_path / name, crashed)
    log = crashed / "a.pulse-wal"
    if flip:
        log.write_bytes(damage.flipped(log.read_bytes(), 3000))
    before = files_in(crashed)
    report = recover(crashed / "a.pulse", out)
    assert damage.exact_count(out, 40_000) >= (36_000 if flip else 37_000)
    assert (report[1:] != NOTHING_LOST) == flip
    assert files_in(crashed) == before


def test_a_half_done_transaction_is_undone_and_its_journal_is_untouched(wholes, bad, out):
    crashed = bad.parent / "crashed"
    crashed.mkdir()
    with closing(sqlite3.connect(bad, isolation_level=None)) as connection:
        connection.executescript("PRAGMA cache_size = 1; BEGIN; DELETE FROM result_parts")
        connection.executemany(
            "INSERT INTO events VALUES (NULL, 1, 1, ?, 'mark')", [["x" * 900]] * 200
        )
        for name in ("bad.pulse", "bad.pulse-journal"):
            shutil.copy(bad.parent / name, crashed)
    before = files_in(crashed)
    assert b"x" * 900 in before["bad.pulse"]
    assert recover(crashed / "bad.pulse", out)[1:] == NOTHING_LOST
    assert content(out) == content(wholes["recorded"])
    assert files_in(crashed) == before


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda data: b"", "not a PulseBench session"),
        (lambda data: random.Random(0).randbytes(200_000), "not a PulseBench session"),
        (lambda data: data[:63] + b"\x04" + data[64:], "format 4"),
    ],
)
def test_a_foreign_or_newer_file_is_refused(bad, out, spoil, cause):
    bad.write_bytes(spoil(bad.read_bytes()))
    with pytest.raises(SessionError, match=cause):
        recover(bad, out)
    assert list(out.parent.iterdir()) == []


def test_nothing_is_replaced_and_cancelling_leaves_nothing(bad, out):
    before = bad.read_bytes()
    assert run("recover", bad, "--out", bad) == 1
    assert bad.read_bytes() == before

    def cancel(share, _):
        if share > 0.55:
            raise Cancelled

    with pytest.raises(Cancelled):
        recover(bad, out, progress=cancel)
    assert list(out.parent.iterdir()) == []


def test_info_reports_damage_and_then_the_recovery(bad, out, capsys):
    def said(*words):
        assert run(*words) == 0
        return capsys.readouterr().out

    assert json.loads(said("info", bad, "--json"))["damage"] is None
    damage.flip_sample(bad, 50_050)
    assert json.loads(said("info", bad, "--json"))["damage"]["spans"] == [
        {"start_s": 50, "end_s": 50.2}
    ]
    assert "pulsebench recover" in said("info", bad)
    loss = "Lost: the samples from 50.000 to 50.200 s."
    assert loss in said("recover", bad, "--out", out)
    assert loss in said("info", out)


@pytest.mark.parametrize(
    "sql", ["UPDATE readings SET source = 'x'", "UPDATE edits SET body = '{}'", "DELETE FROM meta"]
)
def test_every_error_about_damage_names_recover(bad, out, capsys, sql):
    damage.alter(bad, sql)
    for words in (["info", bad], ["export", bad, "--format", "csv", "--out", out.parent]):
        assert run(*words) == 1
        assert "pulsebench recover" in capsys.readouterr().err


@pytest.fixture
def study(tmp_path):
    for name in "abc":
        plain_session(tmp_path / "study" / f"{name}.pulse", f"S{name}")
    damage.flip_sample(tmp_path / "study" / "b.pulse", 110 * RATE_HZ)
    return tmp_path / "study"


def test_an_intact_span_is_exported_with_its_beats_and_a_damaged_one_never(study, tmp_path):
    request = ExportRequest("csv", start_s=10, end_s=45)
    exported = export(study / "b.pulse", tmp_path / "span", request)
    assert "damaged outside" in exported.warnings[0]
    signals = np.loadtxt(tmp_path / "span" / "signals.csv", delimiter=",", skiprows=1)
    np.testing.assert_array_equal(signals[:, 1:3], recorded()[10 * RATE_HZ : 45 * RATE_HZ])
    assert len((tmp_path / "span" / "beats.csv").read_text().splitlines()) > 25
    with pytest.raises(SessionError, match="pulsebench recover"):
        export(study / "b.pulse", tmp_path / "all", replace(request, end_s=None))
    assert not (tmp_path / "all").exists()


@pytest.mark.parametrize("name", ["wfdb", "hdf5"])
def test_a_study_is_exported_without_its_bad_sessions(study, tmp_path, capsys, name):
    (study / "c.pulse").write_bytes((study / "c.pulse").read_bytes()[: -damage.PAGE])
    assert run("export", study, "--format", name, "--out", tmp_path / "out") == 0
    said = capsys.readouterr()
    assert "Exported 1 session" in said.out and "Left out: b.pulse, c.pulse" in said.out
    assert said.err.count("pulsebench recover") == 2
    assert not list((tmp_path / "out").glob("[bc].*"))


def test_a_session_that_fails_while_it_is_written_leaves_no_remains(study, tmp_path, monkeypatch):
    write = writers.write_json

    def failing(path, content):
        write(path, content)
        if path.parent.name == "c":
            raise SessionError("The disk is unplugged.")

    monkeypatch.setattr(writers, "write_json", failing)
    exported = export(study, tmp_path / "out", ExportRequest("csv"))
    assert {path.name for path in exported.left_out} == {"b.pulse", "c.pulse"}
    assert {p.name for p in (tmp_path / "out").iterdir()} == {
        "a",
        "labels.csv",
        "labels.json",
        "manifest.csv",
    }


@pytest.mark.parametrize(("name", "file"), [("edf", "filled"), ("bids", "*.tsv.gz")])
def test_a_long_gap_is_warned_of_with_its_size_or_refused(
    tmp_path, capsys, monkeypatch, name, file
):
    with Session.create(
        tmp_path / "gap.pulse", replace(damage.INFO, rate_hz=1000), Subject("S"), None
    ) as s:
        for start in (0, 4_000_000):
            s.append(start, damage.true_samples(0, 100))
    words = "export", s.path, "--format", name, "--out"
    assert run(*words, tmp_path / "filled") == 0
    warning = capsys.readouterr().err
    assert "1 h 6 min of gaps" in warning and "--from" in warning
    size_mb = float(warning.split("adds about ")[1].split()[0])
    assert size_mb == pytest.approx(next(tmp_path.rglob(file)).stat().st_size / 1e6, rel=0.3)
    monkeypatch.setattr(gap_filling.shutil, "disk_usage", lambda _: SimpleNamespace(free=10**5))
    assert run(*words, tmp_path / "refused") == 1
    assert "only 0.1 MB free" in capsys.readouterr().err
    assert not (tmp_path / "refused").exists()
    assert run(*words, tmp_path / "span", "--to", 2) == 0
    assert "gaps" not in capsys.readouterr().err


def test_an_edit_to_an_impossible_value_is_damage(tmp_path):
    with Session.open(reviewed_session(tmp_path / "a.pulse"), writable=True) as session:
        change = {"key": 1, "old": {"sbp": 120}, "new": {"sbp": 12}}
        session.add_to_journal("reading", {"changes": [change]})
        with pytest.raises(DamagedSessionError, match="edits are unreadable"):
            corrections_of(session)
