"""Sessions to damage, ways to damage them, and the check of what recovery makes of them."""

import sqlite3
from contextlib import closing
from datetime import UTC, datetime

import numpy as np

from pulsebench.acquisition.alignment import Alignment
from pulsebench.acquisition.records import CuffReading, Event, Subject
from pulsebench.acquisition.session.further_source import SourceDescription
from pulsebench.acquisition.session.results import LIVE
from pulsebench.acquisition.session.session import Session
from pulsebench.acquisition.stream import (
    MONITOR_BEAT_DTYPE,
    Channel,
    PressureSensor,
    Role,
    StreamInfo,
)
from pulsebench.app.edits.editor import Editor
from pulsebench.app.edits.sources import NewSource
from tests.sources import InMemory

PAGE = 4096
INFO = StreamInfo(1000.0, (Channel("II", Role.ECG), Channel("IR", Role.PPG)), "test rig")
STARTED_AT = datetime(2026, 3, 28, 12, tzinfo=UTC)
GAP = (20_000, 23_000)
SOURCE_LENGTH = 40_000
#: The samples of one append: a recording commits every 0.2 s, and an import in large pieces.
KINDS = {"recorded": 200, "imported": 100_000}


def true_samples(start, stop):
    """Return samples that depend on their index alone and do not repeat, with NaN in `GAP`."""
    index = np.arange(start, stop, dtype=np.uint64)[:, None]
    mixed = (index + 1) * np.array([0x9E3779B97F4A7C15, 0xC2B2AE3D27D4EB4F], np.uint64)
    samples = (((mixed ^ mixed >> 29) * np.uint64(0xBF58476D1CE4E5B9)) >> 52).astype(float)
    samples[(index[:, 0] >= GAP[0]) & (index[:, 0] < GAP[1])] = np.nan
    return samples


def fill_session(path, kind, seconds=90):
    """Return an open session with something in every table, written as ``kind`` writes it."""
    session = Session.create(path, INFO, Subject("S01", 30), STARTED_AT, {"version": "1"})
    live = session.results.add(LIVE, "default", "1") if kind == "recorded" else None
    with session.transaction():
        for first, last in ((0, GAP[0]), (GAP[1], seconds * 1000)):
            for start in range(first, last, KINDS[kind]):
                stop = min(start + KINDS[kind], last)
                session.append(start, true_samples(start, stop), "unplugged")
                if live and stop % 10_000 == 0:
                    session.add_clock_anchor(stop, stop / 1000 + 0.013)
                    rows = np.array([(stop / 1000, 120.5)], [("end_s", "f8"), ("sbp", "f8")])
                    session.results.append(live, "estimates", rows)
        for k in range(3):
            session.add_reading(CuffReading(25.5 * k, 25.5 * k + 20, 120 + k, 80, note="é"))
            session.add_event(Event(10.5 * k, 10.5 * k + 1, f"Event {k}"))
        editor = Editor(session)
        editor.note(5.5, "A note")
        editor.correct_reading(2, 131, 82)
        editor.exclude(10, 15, "Moved")
    return session


def make_session(path, kind, seconds=90):
    with fill_session(path, kind, seconds) as session:
        session.finish()
    return path


def fill_sources(path):
    """Return an open session with a second live recorder, whose samples are the first one's."""
    session = Session.create(path, INFO, Subject("S01", 30), STARTED_AT, {"version": "1"})
    second = session.add_source(SourceDescription(INFO))
    with session.transaction():
        for start in (*range(0, GAP[0], 200), *range(GAP[1], SOURCE_LENGTH, 200)):
            for source in (session, second):
                source.append(start, true_samples(start, start + 200), "unplugged")
                if start % 10_000 == 0:
                    source.add_clock_anchor(start + 200, (start + 200) / 1000 + source.number - 1)
    return session


def true_beats():
    return np.array(
        [(k / 25, 120 + k / 7, 80, 95, k % 9 == 0) for k in range(999)], MONITOR_BEAT_DTYPE
    )


def make_sources(path):
    """Make a session of two recorders, to which a file with a beat table has been added."""
    with fill_sources(path) as session:
        session.finish()
    description = SourceDescription(INFO, Alignment(2, 50), beat_sensor=PressureSensor())
    samples = InMemory(INFO, true_samples(0, SOURCE_LENGTH))
    with Session.open(path, writable=True) as session:
        editor = Editor(session)
        marker, reading = Event(3, 3, "Marker"), CuffReading(1, 20, 118, 76)
        editor.add_source(NewSource(description, samples, true_beats(), [marker], [reading]))
        editor.correct_reading(editor.corrections.readings[0].id, 119, 76)
    return path


def flipped(data, offset, bit=0):
    return data[:offset] + bytes([data[offset] ^ 1 << bit]) + data[offset + 1 :]


def zeroed(data, page):
    """Return a file's bytes with zeros for one page, counted from 1."""
    return data[: (page - 1) * PAGE] + bytes(PAGE) + data[page * PAGE :]


def flip_sample(path, index):
    """Flip a bit of the sample at an index, which must not lie at a page's very end."""
    with Session.open(path) as session:
        stored = session.read(index, index + 6)
    data = path.read_bytes()
    found = (data.find(stored.astype(dtype).tobytes()) for dtype in ("<i2", "<f4", "<f8"))
    path.write_bytes(flipped(data, next(offset for offset in found if offset > 0)))


def _flip_anywhere(data, chance):
    return flipped(data, chance.randrange(len(data)), chance.randrange(8))


def _flip_structure(data, chance):
    """Flip a bit where few random ones land: in a page's header, or before a chunk's data."""
    if chance.random() < 0.3:
        offset = chance.randrange(len(data) // PAGE) * PAGE + chance.randrange(16)
    else:
        found = data.find(b"<i2", chance.randrange(len(data)))
        offset = (found if found > 0 else data.rfind(b"<i2")) + chance.randrange(-16, 7)
    return flipped(data, offset, chance.randrange(8))


def _several(data, chance):
    for harm in ("zeroed page", "flipped bit", *["flipped bit in a header"] * 6):
        data = HARMS[harm](data, chance)
    return data


HARMS = {
    "cut": lambda data, chance: data[: chance.randrange(20 * PAGE, len(data))],
    "zeroed page": lambda data, chance: zeroed(data, chance.randint(1, len(data) // PAGE)),
    "flipped bit": _flip_anywhere,
    "flipped bit in a header": _flip_structure,
    "eight at once": _several,
}


def exact_count(path, true_length, number=1):
    """Return how many instants a session holds, after asserting that each is the true one."""
    held = 0
    with Session.open(path) as opened:
        session = opened if number == 1 else opened.source(number)
        assert session.sample_count <= true_length
        for first, last in session.stretches():
            for start in range(first, last, 1_000_000):
                samples = session.read(start, min(start + 1_000_000, last))
                known = ~np.isnan(samples[:, 0])
                assert np.array_equal(
                    samples[known], true_samples(start, start + len(samples))[known]
                )
                # Only the instant that gives a lost tail its length is empty outside a gap.
                assert known[: session.sample_count - 1 - start].all()
                held += int(known.sum())
    return held


def alter(path, *statements):
    """Change rows behind the session's back."""
    with closing(sqlite3.connect(path, isolation_level=None)) as connection:
        triggers = connection.execute("SELECT name FROM sqlite_master WHERE type = 'trigger'")
        for statement in [f"DROP TRIGGER {name}" for (name,) in triggers] + list(statements):
            connection.execute(statement)
