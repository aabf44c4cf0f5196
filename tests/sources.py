"""A session of three sources: a PPG, a Holter's ECG, and a finger monitor."""

from dataclasses import dataclass
from datetime import datetime
from functools import cache

import numpy as np

from pulsebench.acquisition.alignment import Alignment
from pulsebench.acquisition.recorders.physiology import Volunteer
from pulsebench.acquisition.records import CuffReading, Event, ReadingSource, Subject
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

SECONDS = 60
START = datetime.fromisoformat("2025-03-04T09:30:00+01:00")
HOLTER, MONITOR = Alignment(-7.25, 400), Alignment(5.5)
FINGER = PressureSensor(PressureKind.FINGER_MONITOR)
#: The volunteer's time at which the session starts.
_LEAD_S = 10


@dataclass
class InMemory:
    info: StreamInfo
    samples: np.ndarray
    started_at = None

    @property
    def sample_count(self):
        return len(self.samples)

    def stretches(self):
        return [(0, len(self.samples))]

    def read(self, start, stop):
        return self.samples[max(start, 0) : stop]


@cache
def _volunteer():
    return Volunteer(3, moves=False).generate((SECONDS + 2 * _LEAD_S) * 1000)


def sampled(column, rate_hz, seconds=SECONDS, alignment=None):
    """Return the volunteer's ECG (0) or PPG (1) in counts, as a recorder with this clock has it."""
    times_s = (alignment or Alignment()).to_session(np.arange(round(seconds * rate_hz)) / rate_hz)
    wave = _volunteer()[:, column]
    return np.interp((times_s + _LEAD_S) * 1000, np.arange(len(wave)), wave).round()


def holter(rate_hz=500):
    """An ECG and breathing from before the session to after it, with a gap of a second."""
    ecg = sampled(0, rate_hz, SECONDS + 12, HOLTER)
    samples = np.column_stack([ecg, (100 * np.sin(np.arange(len(ecg)) / rate_hz * 1.5)).round()])
    samples[50 * rate_hz : 51 * rate_hz] = np.nan
    channels = Channel("Lead II", Role.ECG), Channel("Breathing", Role.OTHER)
    info = StreamInfo(rate_hz, channels, "Jane Doe.edf")
    return NewSource(SourceDescription(info, HOLTER), InMemory(info, samples))


def monitor():
    """A pressure in hundredths of a mmHg that is a second late, beats, markers and readings."""
    pulse = sampled(1, 100, 50, Alignment(MONITOR.offset_s - 1))
    wave = (8000 + 4000 * (pulse - pulse.min()) / np.ptp(pulse)).round()
    sensor = PressureSensor(PressureKind.FINGER_MONITOR, 0.01, 0, 1.0)
    info = StreamInfo(100, (Channel("reBAP", Role.ABP, sensor=sensor),), "nova.csv")
    rows = [(0.3 + 0.25 * n, 120.1 + n % 7, 80.3, np.nan, n % 9 == 0) for n in range(200)]
    return NewSource(
        SourceDescription(info, MONITOR, beat_sensor=FINGER),
        InMemory(info, wave[:, None]),
        np.array(rows, MONITOR_BEAT_DTYPE),
        [Event(10, 10, "Physiocal OFF"), Event(300, 300, "After the session")],
        [CuffReading(5, 20, 118, 76, source=ReadingSource.IMPORTED)],
    )


def pulse_session(path, rate_hz=125):
    """Make a session with a PPG alone."""
    info = StreamInfo(rate_hz, (Channel("Pleth", Role.PPG),), "Watch")
    with Session.create(path, info, Subject("S01"), START) as session:
        session.append(0, sampled(1, rate_hz)[:, None])
        session.finish()
    return path


def three_sources(path):
    with Session.open(pulse_session(path), writable=True) as session:
        editor = Editor(session)
        editor.add_source(holter())
        editor.add_source(monitor())
    return path
