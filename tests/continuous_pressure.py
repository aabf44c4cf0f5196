"""One volunteer's continuous pressure, as a channel, a further source's wave or a beat table."""

from functools import cache

import numpy as np

from pulsebench.acquisition.alignment import Alignment
from pulsebench.acquisition.recorders.physiology import RATE_HZ, Volunteer
from pulsebench.acquisition.records import CuffReading, Subject
from pulsebench.acquisition.session.further_source import SourceDescription
from pulsebench.acquisition.session.session import Session
from pulsebench.acquisition.stream import (
    MONITOR_BEAT_DTYPE,
    Channel,
    PressureKind,
    PressureSensor,
    Role,
    StreamInfo,
)
from pulsebench.app.edits.editor import Editor
from pulsebench.app.edits.sources import NewSource
from tests.sources import FINGER, START, InMemory

SECONDS, RATE = 200, 125
FORMS = ("channel", "wave", "table")
#: The monitor was started first, and its clock is slow.
CLOCK = Alignment(-12.5, 300)
#: The pressure is held here, as in a Physiocal.
HELD_S = (150.0, 153.0)
_FOOT_S = 0.12


@cache
def _volunteer():
    volunteer, r_times_s, seconds = Volunteer(3, moves=False), set(), []
    for _ in range(SECONDS):
        seconds.append(volunteer.generate(RATE_HZ)[:: RATE_HZ // RATE, :2])
        r_times_s.update(volunteer.r_times_s)
    return np.vstack(seconds), np.array(sorted(r_times_s))


def true_beats():
    """Return each beat's R time, SBP and DBP. No beat has its neighbour's SBP."""
    r_s = _volunteer()[1]
    sbp, dbp = np.array([Volunteer(3).pressure(time_s) for time_s in r_s]).T
    return r_s, sbp + 3.0 * (np.arange(len(r_s)) % 3), dbp


def wave_at(times_s):
    r_s, sbp, dbp = true_beats()
    rows = ((r_s + _FOOT_S).searchsorted(times_s) - 1).clip(0)
    since = (times_s - r_s[rows] - _FOOT_S).clip(0) / 0.14
    wave = dbp[rows] + (sbp - dbp)[rows] * since**2 * np.exp(2 - 2 * since)
    wave[(times_s > HELD_S[0]) & (times_s < HELD_S[1])] = 84
    return np.where(times_s < -0.3, 0, wave)


def monitor(form, readings=()):
    if form == "wave":
        # In volts, and a second late.
        sensor = PressureSensor(PressureKind.FINGER_MONITOR, 100, 0, 1.0)
        info = StreamInfo(100, (Channel("reBAP", Role.ABP, "V", sensor=sensor),), "nova.csv")
        volts = wave_at(CLOCK.to_session(np.arange(100 * (SECONDS + 13)) / 100) - 1) / 100
        return NewSource(SourceDescription(info, CLOCK), InMemory(info, volts[:, None]))
    r_s, sbp, dbp = true_beats()
    table = np.zeros(len(r_s), MONITOR_BEAT_DTYPE)
    table["time_s"] = (r_s + _FOOT_S - CLOCK.offset_s) / CLOCK.scale
    first, stop = r_s.searchsorted(HELD_S)
    for name, values in (("sbp", sbp), ("dbp", dbp), ("map", (sbp + 2 * dbp) / 3)):
        table[name] = values
        table[name][first:stop] = values[first - 1]
    description = SourceDescription(StreamInfo.without_samples("cnap"), CLOCK, beat_sensor=FINGER)
    return NewSource(description, beats=table, readings=readings)


def reference_session(path, form, cuff_ends_s=(), monitor_readings=()):
    channels = [Channel("ECG", Role.ECG), Channel("PPG", Role.PPG)]
    samples = _volunteer()[0]
    if form == "channel":
        channels.append(Channel("ABP", Role.ABP, "mmHg"))
        samples = np.column_stack([samples, wave_at(np.arange(len(samples)) / RATE)])
    info = StreamInfo(RATE, tuple(channels), "bench", simulated=True)
    with Session.create(path, info, Subject("S01"), START) as session:
        session.append(0, samples)
        for end_s in cuff_ends_s:
            session.add_reading(CuffReading(end_s - 15, end_s, 150, 95))
        session.finish()
        if form != "channel":
            Editor(session).add_source(monitor(form, monitor_readings))
    return path
