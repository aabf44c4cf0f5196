"""Storing further sources: from a file all at once, and live beside each other."""

import shutil
import sqlite3
import threading
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

from pulsebench.acquisition.errors import SessionError
from pulsebench.acquisition.recorders.base import Block
from pulsebench.acquisition.records import Event, Subject
from pulsebench.acquisition.session.further_source import SourceDescription
from pulsebench.acquisition.session.session import Session
from pulsebench.acquisition.session.writer import SessionWriter
from pulsebench.acquisition.stream import Channel, Role, StreamInfo
from pulsebench.app.edits.editor import Editor
from pulsebench.app.edits.sources import NewSource
from tests import damage
from tests.sources import FINGER, InMemory, monitor, pulse_session, three_sources


def dump(path):
    with closing(sqlite3.connect(path)) as connection:
        return connection.execute("PRAGMA user_version").fetchone()[0], list(connection.iterdump())


def long_source():
    return NewSource(SourceDescription(damage.INFO), InMemory(damage.INFO, np.ones((2_000_000, 2))))


def test_a_source_is_stored_as_it_came_and_never_changes(tmp_path):
    path, given = three_sources(tmp_path / "a.pulse"), monitor()
    with Session.open(path, writable=True) as session:
        source = session.source(3)
        assert (source.description, source.events()) == (given.description, given.events)
        assert source.beats().tobytes() == given.beats.tobytes()
        np.testing.assert_array_equal(source.read(0, 10**6), given.samples.samples)
        assert [(gap.start_s, gap.end_s) for gap in session.source(2).gaps()] == [(50, 51)]
        with pytest.raises(SessionError, match="finished"):
            source.append(10**6, np.ones((1, 1)))
        with pytest.raises(SessionError, match="finished"):
            source.add_event(Event(1, 1, "Late"))
    with closing(sqlite3.connect(path)) as connection:
        for table in ("sources", "records_2", "chunks_2", "gaps_2"):
            for sql in (f"DELETE FROM {table}", f"UPDATE {table} SET source = 9"):
                with pytest.raises(sqlite3.IntegrityError, match="never change"):
                    connection.execute(sql)


def test_only_a_further_source_or_a_pressure_sensor_raises_the_format(tmp_path):
    version, lines = dump(pulse_session(tmp_path / "a.pulse"))
    assert version == 1 and not any('"sensor"' in line for line in lines)
    assert dump(three_sources(tmp_path / "b.pulse"))[0] == 2
    info = StreamInfo(100, (Channel("A3", Role.ABP, sensor=FINGER),), "rig")
    with Session.create(tmp_path / "c.pulse", info, Subject("S"), None) as session:
        assert session.info == info
    assert dump(tmp_path / "c.pulse")[0] == 2


def test_a_full_disk_while_a_source_is_added_changes_nothing(tmp_path):
    before = dump(path := pulse_session(tmp_path / "a.pulse"))
    with Session.open(path, writable=True) as session:
        session._database.query("PRAGMA max_page_count = 1000")
        editor = Editor(session)
        with pytest.raises(SessionError, match="disk is full"):
            editor.add_source(long_source())
        assert dump(path) == before and not editor.history.done
        assert editor.add_source(monitor()) == 2


def test_a_kill_while_a_source_is_added_changes_nothing(tmp_path):
    before = dump(path := pulse_session(tmp_path / "a.pulse"))

    def copy_as_a_kill_leaves_it(share, _):
        for ending in ("", "-journal"):
            shutil.copy(f"{path}{ending}", tmp_path / f"killed.pulse{ending}")

    size = path.stat().st_size
    with Session.open(path, writable=True) as session:
        Editor(session).add_source(long_source(), copy_as_a_kill_leaves_it)
    assert (tmp_path / "killed.pulse").stat().st_size > 10 * size
    with Session.open(tmp_path / "killed.pulse") as session:
        assert session.further_sources() == []
    assert dump(tmp_path / "killed.pulse") == before


@pytest.fixture
def live(tmp_path):
    session = Session.create(tmp_path / "a.pulse", damage.INFO, Subject("S"), None)
    session.add_source(SourceDescription(replace(damage.INFO, rate_hz=100)))
    return session


def test_the_host_clock_places_a_live_source(live):
    with live:
        for second in range(10, 300, 10):
            live.add_clock_anchor(1000 * second, second * 1.0001)
            live.source(2).add_clock_anchor(100 * second, (3 + second * 1.0005) * 1.0001)
        placed = live.source(2).first_alignment(live.clock)
    assert (placed.offset_s, placed.drift_ppm) == (
        pytest.approx(3, abs=1e-3),
        pytest.approx(500, abs=2),
    )


@pytest.mark.parametrize(("sound", "broken"), [(1, 2), (2, 1)])
def test_one_sources_trouble_holds_up_nothing_else(live, sound, broken):
    writer, done = SessionWriter(live), threading.Event()
    writer.add_block(Block(0, np.ones((5, 3))), broken)
    writer.add_block(Block(0, damage.true_samples(0, 500)), sound)
    writer.submit(lambda session: done.set())
    assert done.wait(60)
    with pytest.raises(SessionError, match="for 2 channels"):
        writer.close()
    assert damage.exact_count(live.path, 500, sound) == 500


def test_a_rescue_saves_the_rest_of_every_source(live, tmp_path):
    live._database.query("PRAGMA max_page_count = 1")
    writer = SessionWriter(live, [tmp_path / "elsewhere"])
    for number in (1, 2):
        writer.add_block(Block(7, damage.true_samples(7, 9007)), number)
    with pytest.raises(SessionError, match="is saved in"):
        writer.close()
    (rest,) = (tmp_path / "elsewhere").glob("*.pulse")
    assert [damage.exact_count(rest, 9007, number) for number in (1, 2)] == [9000] * 2
