"""What a damaged session that still opens gives, and refuses to give."""

import random
import sqlite3
from contextlib import closing, suppress

import numpy as np
import pytest

from pulsebench.acquisition.errors import DamagedSessionError, SessionError
from pulsebench.acquisition.records import Subject
from pulsebench.acquisition.session.damage import find_damage
from pulsebench.acquisition.session.samples import SampleStore
from pulsebench.acquisition.session.session import Session
from pulsebench.models.progress import no_progress
from tests import damage

LENGTH = 90_000


@pytest.fixture(scope="module")
def wholes(tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    return {k: damage.make_session(folder / f"{k}.pulse", k).read_bytes() for k in damage.KINDS}


@pytest.fixture
def path(wholes, tmp_path):
    (tmp_path / "a.pulse").write_bytes(wholes["imported"])
    return tmp_path / "a.pulse"


@pytest.mark.parametrize("kind", damage.KINDS)
@pytest.mark.parametrize("harm", ["zeroed page", "flipped bit", "flipped bit in a header"])
def test_a_read_is_exact_or_refused_and_the_check_finds_what_is_refused(wholes, path, kind, harm):
    chance, noticed = random.Random(harm), 0
    for _ in range(25):
        path.write_bytes(damage.HARMS[harm](wholes[kind], chance))
        try:
            with Session.open(path) as session:
                found, exact = find_damage(session, no_progress), 0
                for start in range(0, LENGTH, 5000):
                    with suppress(DamagedSessionError):
                        samples = session.read(start, start + 5000)
                        truth = damage.true_samples(start, start + len(samples))
                        np.testing.assert_array_equal(samples, truth)
                        exact += len(samples)
                assert found or exact == LENGTH
                noticed += bool(found)
        except SessionError as error:
            assert "pulsebench recover" in str(error)
    assert noticed >= 10


@pytest.mark.parametrize(
    ("sql", "span"),
    [
        ("DELETE FROM chunks WHERE start = 8192", (8192, 16384)),
        ("UPDATE chunks SET start = 30100 WHERE start = 8192", (8192, 16384)),
        ("UPDATE chunks SET count = 4096 WHERE start = 8192", (8192, 16384)),
        ("UPDATE gaps SET stop = 1000000", damage.GAP),
    ],
)
def test_a_missing_or_misplaced_row_is_damage_and_never_a_silent_gap(path, sql, span):
    damage.alter(path, sql)
    with Session.open(path) as session:
        assert find_damage(session, no_progress).spans[0] == span
        with pytest.raises(DamagedSessionError, match="pulsebench recover"):
            session.read(*span)
        assert session.stretches()[-1][1] == LENGTH
        np.testing.assert_array_equal(
            session.read(50_000, LENGTH), damage.true_samples(50_000, LENGTH)
        )


@pytest.mark.parametrize(
    "sql",
    [
        "UPDATE overview SET data = zeroblob(length(data)) WHERE level > 0",
        "UPDATE overview SET data = x'00'",
        "UPDATE overview SET tile = 99 - tile",
        "UPDATE overview SET level = level + 100",
    ],
)
def test_a_damaged_overview_is_built_again(path, sql):
    with Session.open(path) as session:
        true = [session.envelope(0, LENGTH, bins) for bins in (1, 20, 300, 5000)]
    damage.alter(path, sql)
    with Session.open(path) as session:
        assert not find_damage(session, no_progress)
        for bins, expected in zip((1, 20, 300, 5000), true, strict=True):
            np.testing.assert_equal(vars(session.envelope(0, LENGTH, bins)), vars(expected))


def test_lost_pages_of_the_caches_block_nothing(path):
    with closing(sqlite3.connect(path)) as connection:
        roots = connection.execute(
            "SELECT rootpage FROM sqlite_master WHERE tbl_name IN ('overview', 'result_parts')"
        ).fetchall()
    for (root,) in roots:
        path.write_bytes(damage.zeroed(path.read_bytes(), root))
    with Session.open(path) as session:
        assert not find_damage(session, no_progress)
        assert np.nanmax(session.envelope(0, LENGTH, 100).high) == 4095


def test_a_stored_result_with_a_flipped_bit_is_not_offered(path):
    rows = np.array([(5.0, 123.456), (10.0, 125.0)], [("end_s", "f8"), ("sbp", "f8")])
    with Session.open(path, writable=True) as session:
        session.results.append(session.results.add("estimates", "m", "1", {"a": 1}), "rows", rows)
        assert [result.details for result in session.results.all()] == [{"a": 1}]
    data = path.read_bytes()
    path.write_bytes(damage.flipped(data, data.index(rows.tobytes()) + 14))
    with Session.open(path) as session:
        assert session.results.all() == []


def test_a_gap_of_30_days_is_never_read(tmp_path, monkeypatch):
    read, sizes = SampleStore.read, []
    monkeypatch.setattr(SampleStore, "read", lambda s, a, b: sizes.append(b - a) or read(s, a, b))
    later, checks = 30 * 86_400_000, []
    with Session.create(tmp_path / "a.pulse", damage.INFO, Subject("S"), None) as session:
        for start in (0, later, later + 1000):
            session.append(start, np.ones((1000, 2)))
        for _ in ("while it is recorded", "finished"):
            for stop in (later // 1000, later // 10, later + 2000):
                assert len(session.envelope(0, stop, 1000).low) <= 2002
            session.finish()
        assert session.stretches() == [(0, 1000), (later, later + 2000)]
        assert not find_damage(session, lambda *report: checks.append(report))
    assert sum(sizes) < 200_000
    assert len(checks) <= 3
    assert (tmp_path / "a.pulse").stat().st_size < 400_000


def test_a_lost_page_costs_a_few_seconds_and_all_the_rest_can_be_read(wholes, path):
    pages = len(wholes["recorded"]) // damage.PAGE
    lost_counts = []
    for page in range(25, pages, 3):
        path.write_bytes(damage.zeroed(wholes["recorded"], page))
        with Session.open(path) as session:
            spans = find_damage(session, no_progress).spans
            if not spans:
                continue
            session.skip_damaged(spans)
            read = np.vstack([session.read(at, at + 3100) for at in range(0, LENGTH, 3100)])
        truth = damage.true_samples(0, LENGTH)
        for start, stop in spans:
            truth[start:stop] = np.nan
        np.testing.assert_array_equal(read, truth)
        lost_counts.append(sum(stop - start for start, stop in spans))
    assert len(lost_counts) > 20
    assert max(lost_counts) < 6000
