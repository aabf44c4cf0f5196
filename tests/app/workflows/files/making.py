"""Sessions to export, and the command line."""

from datetime import datetime, timedelta, timezone
from functools import cache

from pulsebench.acquisition.recorders.physiology import Volunteer
from pulsebench.acquisition.records import CuffReading, Event, Subject
from pulsebench.acquisition.session.session import Session
from pulsebench.acquisition.stream import Channel, Role, StreamInfo
from pulsebench.app.cli.main import main
from pulsebench.app.edits.editor import Editor

START = datetime(2024, 3, 4, 23, 59, tzinfo=timezone(timedelta(hours=1)))
RATE_HZ = 250
DURATION_S = 123.4
NOTE = "=SUM(A1) кашель 咳, Р хрип"


@cache
def recorded():
    """Return ECG and PPG, with a gap from 50 to 52 s."""
    samples = Volunteer(moves=False).generate(round(DURATION_S * 1000))[:: 1000 // RATE_HZ, :2]
    samples[50 * RATE_HZ : 52 * RATE_HZ] = float("nan")
    return samples


def plain_session(path, code="S01", every=1, started_at=START):
    """Make a session whose PPG is stored before its ECG, at a rate divided by ``every``."""
    channels = (Channel("A1", Role.PPG), Channel("A2", Role.ECG))
    info = StreamInfo(RATE_HZ / every, channels, "Simulator", simulated=True)
    samples = recorded()[::every, ::-1]
    before, after = 50 * RATE_HZ // every, 52 * RATE_HZ // every
    with Session.create(
        path, info, Subject(code, notes="met on 2024-03-04"), started_at
    ) as session:
        session.append(0, samples[:before])
        session.append(after, samples[after:])
        session.finish()
    return path


def reviewed_session(path, **how):
    """Make a session with readings (one corrected, one rejected), a note and an exclusion."""
    with Session.open(plain_session(path, **how), writable=True) as session:
        ids = [
            session.add_reading(CuffReading(end_s - 20, end_s, sbp, 80)).id
            for end_s, sbp in ((30, 120), (45, 190), (80, 152), (120, 130))
        ]
        session.add_event(Event(10, 20, "Handgrip 2024-03-04"))
        editor = Editor(session)
        editor.reject_readings([ids[1]])
        editor.correct_reading(ids[2], 125, 82)
        editor.note(61, NOTE)
        editor.exclude(91, 99, "talking")
    return path


def run(*words):
    return main([str(word) for word in words])
