"""Checking, recovering and exporting a damaged session that has several sources."""

import json
import random
import shutil
from contextlib import suppress

import numpy as np
import pytest

from pulsebench.acquisition.alignment import Alignment
from pulsebench.acquisition.errors import DamagedSessionError, SessionError
from pulsebench.acquisition.session.further_source import SourceDescription
from pulsebench.acquisition.session.session import Session
from pulsebench.app.edits.corrections import corrections_of
from pulsebench.app.edits.editor import Editor
from pulsebench.app.edits.sources import NewSource
from pulsebench.app.workflows.damaged_sessions import check_session, recover
from pulsebench.models.progress import Cancelled
from tests import damage
from tests.app.workflows.files.making import run
from tests.sources import InMemory

LENGTH = damage.SOURCE_LENGTH
HELD = LENGTH - 3000
NOTHING_LOST = "Nothing was found lost."
ROUNDS = 4


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    return damage.make_sources(tmp_path_factory.mktemp("whole") / "whole.pulse")


@pytest.fixture
def bad(whole, tmp_path):
    return shutil.copy(whole, tmp_path / "bad.pulse")


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out.pulse"


def content(path):
    with Session.open(path) as session:
        further = session.further_sources()
        held = [(s.description, s.beats().tobytes(), s.events(), s.readings()) for s in further]
        return (
            held,
            [(s.sample_count, s.finished) for s in further],
            corrections_of(session).sources,
        )


@pytest.mark.parametrize("harm", damage.HARMS)
def test_after_random_damage_all_that_is_kept_is_exact_and_every_loss_is_told(
    whole, bad, out, harm
):
    data, chance = whole.read_bytes(), random.Random(harm)
    for _ in range(ROUNDS):
        bad.write_bytes(spoilt := damage.HARMS[harm](data, chance))
        report = recover(bad, out, like=whole)
        with Session.open(out) as session:
            assert not check_session(session)
            numbers = [1, *(source.number for source in session.further_sources())]
            beats = session.source(3).beats() if 3 in numbers else []
        lost = 3 * HELD - sum(damage.exact_count(out, LENGTH, number) for number in numbers)
        assert lost <= 8192 * (8 if harm == "eight at once" else 5) + (len(data) - len(spoilt)) // 4
        assert {row.tobytes() for row in beats} <= {row.tobytes() for row in damage.true_beats()}
        if report[-1] == NOTHING_LOST:
            assert not lost and content(out)[:2] == content(whole)[:2]
        out.unlink()


@pytest.mark.parametrize("harm", ["zeroed page", "flipped bit", "flipped bit in a header"])
def test_a_read_is_exact_or_refused_and_the_check_finds_what_is_refused(whole, bad, harm):
    data, chance, noticed = whole.read_bytes(), random.Random(harm), 0
    for _ in range(3 * ROUNDS):
        bad.write_bytes(damage.HARMS[harm](data, chance))
        try:
            with Session.open(bad) as session:
                found, exact = check_session(session), 0
                for number in (2, 3):
                    with suppress(DamagedSessionError):
                        samples = session.source(number).read(0, LENGTH)
                        np.testing.assert_array_equal(samples, damage.true_samples(0, len(samples)))
                        exact += len(samples)
                with suppress(DamagedSessionError):
                    beats = session.source(3).beats()
                    assert beats.tobytes() == damage.true_beats()[: len(beats)].tobytes()
                    exact += len(beats)
                assert found or exact == 2 * LENGTH + 999
                noticed += bool(found.sources)
        except DamagedSessionError:
            pass
    assert noticed >= ROUNDS // 2


@pytest.mark.parametrize(
    "spoil",
    [
        lambda data: data,
        lambda data: damage.zeroed(data, 1),
        lambda data: damage.flipped(data, 61, 3),
        lambda data: data.replace(b'"beat_sensor"', b'"beat_sensos"', 1),
    ],
)
def test_damage_to_the_structure_or_one_description_loses_nothing(whole, bad, out, spoil):
    bad.write_bytes(spoil(whole.read_bytes()))
    assert recover(bad, out)[-1] == NOTHING_LOST
    assert content(out) == content(whole)
    assert [damage.exact_count(out, LENGTH, number) for number in (1, 2, 3)] == [HELD] * 3


def test_a_lost_block_of_beats_is_named_and_a_reading_keeps_its_correction(bad, out, capsys):
    data = bad.read_bytes()
    bad.write_bytes(damage.flipped(data, data.index(damage.true_beats()[100].tobytes())))
    assert run("info", bad) != 0
    assert "readings of source 3 are unreadable" in capsys.readouterr().err
    assert any(line.startswith("Lost: 1 record of source 3") for line in recover(bad, out))
    with Session.open(out) as session:
        assert len(session.source(3).beats()) == 999 - 90
        assert corrections_of(session).readings[0].sbp == 119


def test_a_source_without_its_edit_is_taken_in_and_one_without_a_description_is_lost(bad, out):
    data = bad.read_bytes()
    bad.write_bytes(data.replace(b'"included"', b'"includee"'))
    assert recover(bad, out)[-1].startswith("Source 3 is in use, at offset +2.000 s")
    out.unlink()
    bad.write_bytes(data.replace(b'"arterial_line"', b'"arterial_lime"'))
    assert any("all of source 3" in line for line in recover(bad, out))
    with Session.open(out) as session:
        assert {entry.kind for entry in session.journal()} == {"lost_edit"}


def test_damaged_samples_of_a_source_stop_only_the_exports_that_hold_them(bad, tmp_path, capsys):
    damage.alter(bad, "UPDATE chunks_3 SET dtype = '<f4', count = 4096 WHERE start = 23000")
    assert run("info", bad, "--json") == 0
    (found,) = json.loads(capsys.readouterr().out)["damage"]["sources"]
    assert (found["number"], found["spans"]) == (3, [{"start_s": 23, "end_s": 31.192}])
    export = "export", bad, "--format", "wfdb", "--out", tmp_path / "out"
    assert run(*export) != 0
    assert "the samples of source 3 from 23.000 to 31.192 s" in capsys.readouterr().err
    assert run(*export, "--to", 15) == 0


def test_a_crash_with_two_recorders_recovers_whole(tmp_path, out):
    with damage.fill_sources(tmp_path / "live.pulse"):
        for ending in ("", "-wal"):
            shutil.copy(tmp_path / f"live.pulse{ending}", tmp_path / f"crashed.pulse{ending}")
    assert recover(tmp_path / "crashed.pulse", out)[-1] == NOTHING_LOST
    for path in (out, tmp_path / "crashed.pulse"):
        assert [damage.exact_count(path, LENGTH, number) for number in (1, 2)] == [HELD] * 2
        with Session.open(path) as session:
            assert corrections_of(session).sources[0].alignment == Alignment(1, 0)


def test_what_a_cancelled_source_left_on_free_pages_is_not_recovered(bad, out):
    def cancel(share, _):
        if share > 0.9:
            raise Cancelled

    other = InMemory(damage.INFO, np.arange(12e6).reshape(-1, 2) % 30_000)
    with Session.open(bad, writable=True) as session:
        cached = session.results.add("beats", "", "")
        session.results.append(cached, "rows", np.zeros(400_000, [("time_s", "f8")]))
        session.results.drop(cached)
        with pytest.raises(Cancelled):
            Editor(session).add_source(NewSource(SourceDescription(damage.INFO), other), cancel)
        with pytest.raises(SessionError, match="no further source 4"):
            session.source(4)
    assert recover(bad, out)[-1] == NOTHING_LOST
    assert content(out) == content(bad)
