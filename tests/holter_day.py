"""A made-up day of cuff readings, and a recording that knows nothing of it."""

from datetime import datetime, timedelta

import numpy as np

from pulsebench.acquisition.recorders.physiology import Volunteer
from pulsebench.acquisition.records import Subject
from pulsebench.acquisition.session.session import Session
from pulsebench.acquisition.stream import Channel, Role, StreamInfo

#: Hours after the first midnight, SBP and DBP. The subject sleeps from 23:00 to 06:00.
WORKED_EXAMPLE = [
    *((10, 138, 86), (13, 142, 90), (16, 130, 82), (19, 136, 84), (22, 128, 80)),
    *((24, 118, 72), (26, 108, 64), (28, 112, 68), (29.5, 116, 70)),
    *((30.5, 134, 84), (31.5, 140, 88)),
]
MIDNIGHT = datetime(2024, 3, 4)
RATE_HZ = 125


def looped_session(path, night_delay_s=0.0, clip_s=180):
    """Make a day that holds one clip at each reading; asleep, its pulses may be later."""
    clip = Volunteer(moves=False).generate(1000 * clip_s)[:: 1000 // RATE_HZ, :2]
    late = np.column_stack([clip[:, 0], np.roll(clip[:, 1], round(night_delay_s * RATE_HZ))])
    channels = Channel("ECG", Role.ECG), Channel("PPG", Role.PPG)
    info = StreamInfo(RATE_HZ, channels, "Simulator", simulated=True)
    first_hour = WORKED_EXAMPLE[0][0]
    start = MIDNIGHT + timedelta(hours=first_hour, minutes=-1)
    with Session.create(path, info, Subject("S01"), start) as session:
        for hour, _, _ in WORKED_EXAMPLE:
            at = round((hour - first_hour) * 3600 * RATE_HZ)
            session.append(at, late if 23 <= hour < 30 else clip)
        session.finish()
    return path


def cuff_log(path, rows=WORKED_EXAMPLE):
    lines = (f"{MIDNIGHT + timedelta(hours=hour)},{sbp},{dbp},70\n" for hour, sbp, dbp in rows)
    path.write_text("Time,SYS,DIA,Pulse\n" + "".join(lines))
    return path
