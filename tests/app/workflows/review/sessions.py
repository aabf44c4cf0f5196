"""Simulated sessions for the tests of review."""

from datetime import UTC, datetime
from functools import cache

from pulsebench.acquisition.recorders.physiology import Volunteer
from pulsebench.acquisition.records import CuffReading, Event, EventKind, Subject
from pulsebench.acquisition.session.session import Session
from pulsebench.acquisition.stream import Channel, Role, StreamInfo

RATE_HZ = 250
SECONDS = 150
GAP_S = (100, 104)
READING_ENDS_S = (30, 75, 135)
INFO = StreamInfo(
    RATE_HZ,
    (Channel("ECG", Role.ECG, millivolts_per_unit=0.001), Channel("PPG", Role.PPG)),
    "Simulator",
    simulated=True,
)


@cache
def samples():
    return Volunteer(3, moves=False).generate(SECONDS * 1000)[:: 1000 // RATE_HZ, :2]


def begin_session(path, subject=None):
    """Return a session that is still being recorded, with a gap, three readings and events."""
    started_at = datetime(2025, 3, 4, 9, 30, tzinfo=UTC)
    session = Session.create(path, INFO, subject or Subject("S01"), started_at)
    first, last = (seconds * RATE_HZ for seconds in GAP_S)
    with session.transaction():
        session.append(0, samples()[:first])
        session.append(last, samples()[last:], "cable unplugged")
        for end_s, (sbp, dbp) in zip(
            READING_ENDS_S, ((120, 80), (124, 82), (150, 88)), strict=True
        ):
            session.add_reading(CuffReading(end_s - 15, end_s, sbp, dbp))
        session.add_event(Event(0, 60, "Rest", EventKind.PROTOCOL))
        session.add_event(Event(50, 50, "Coughed"))
    return session


def make_session(path, subject=None):
    with begin_session(path, subject) as session:
        session.finish()
    return path
