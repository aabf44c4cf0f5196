"""Small studies of made-up volunteers."""

from datetime import UTC, datetime, timedelta
from functools import cache

from pulsebench.acquisition.recorders.physiology import RATE_HZ, Volunteer
from pulsebench.acquisition.records import CuffReading, Subject
from pulsebench.acquisition.session.session import Session
from pulsebench.acquisition.stream import Channel, Role, StreamInfo

RATE = 125
START = datetime(2026, 3, 2, 9, 0, tzinfo=UTC)


@cache
def samples(seed, seconds):
    return Volunteer(seed, moves=False).generate(seconds * RATE_HZ)[:: RATE_HZ // RATE, :2]


def make_session(folder, code, seed, *, seconds=100, every_s=20, simulated=True, **details):
    """Write a session whose cuff reads the true pressure, and return its path."""
    path = folder / f"{details.pop('name', code)}.pulse"
    started_at = START + timedelta(minutes=details.pop("minute", 60 * seed))
    channels = (Channel("ECG", Role.ECG), Channel("PPG", Role.PPG))
    info = StreamInfo(RATE, channels, "bench", simulated=simulated)
    with Session.create(path, info, Subject(code, **details), started_at) as session:
        session.append(0, samples(seed, seconds))
        for end_s in range(every_s, seconds + 1, every_s) if every_s else ():
            sbp, dbp = Volunteer(seed).pressure(end_s - 5)
            session.add_reading(CuffReading(end_s - 10, end_s, round(sbp), round(dbp)))
        session.finish()
    return path


def make_study(folder, subjects=4, **options):
    for seed in range(1, subjects + 1):
        make_session(folder, f"S{seed:02}", seed, **options)
    return folder
