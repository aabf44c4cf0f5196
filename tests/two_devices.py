"""One made-up heart, as a rig and a second device record it."""

import numpy as np

from pulsebench.acquisition.records import Subject
from pulsebench.acquisition.session.session import Session
from pulsebench.acquisition.stream import Channel, Role, StreamInfo
from tests.acquisition.formats.monitor_files import cnap_beats, cnap_wave
from tests.models.alignment.hearts import heartbeats
from tests.sources import START

#: The second device runs for 130 s, and the rig for 50 s from the device's 70th.
DEVICE_S, SESSION_S, OFFSET_S = 130, 50, -70.0


def r_peaks_s(seed=0):
    """On the second device's clock."""
    return heartbeats(DEVICE_S, np.random.default_rng(seed))


def _bells(times_s, centres_s, width_s):
    return np.exp(-0.5 * ((times_s[:, None] - centres_s) / width_s) ** 2).sum(axis=1)


def ecg(times_s, seed=0):
    r_s = r_peaks_s(seed)
    return _bells(times_s, r_s, 0.012) + 0.2 * _bells(times_s, r_s + 0.25, 0.05)


def pulse(times_s, rise_s, seed=0):
    """It rises most steeply ``rise_s`` after each R peak."""
    peaks_s = r_peaks_s(seed) + rise_s + 0.07
    return _bells(times_s, peaks_s, 0.07) + 0.4 * _bells(times_s, peaks_s + 0.23, 0.1)


def rig_session(path, roles=(Role.ECG, Role.PPG)):
    times_s = np.arange(SESSION_S * 250) / 250 - OFFSET_S
    waves = {Role.ECG: ecg(times_s), Role.PPG: pulse(times_s, 0.32)}
    info = StreamInfo(250, tuple(Channel(role.upper(), role) for role in roles), "Rig")
    with Session.create(path, info, Subject("S01"), START) as session:
        session.append(0, np.column_stack([(1000 * waves[role]).round() for role in roles]))
        session.finish()
    return path


def pressure(seed=0):
    """At 100 Hz, with nothing measured in the first 20 s."""
    times_s = np.arange(DEVICE_S * 100) / 100
    return np.where(times_s < 20, 0, 80 + 40 * pulse(times_s, 0.2, seed))


def cnap_wave_file(folder, seed=0):
    (path := folder / f"wave{seed}.csv").write_text(cnap_wave(pressure(seed)), newline="")
    return path


def cnap_beats_file(folder):
    """With one arm-cuff reading before the session and one within it."""
    beats = [(time_s + 0.5, 120 + n % 7, 78 + n % 3) for n, time_s in enumerate(r_peaks_s())]
    text = cnap_beats(beats, cuff=((30, 125, 80), (110, 122, 78)))
    (path := folder / "table.csv").write_text(text, newline="")
    return path


def table_file(path, name, rate_hz, wave):
    rows = np.column_stack([np.arange(len(wave)) / rate_hz, wave])
    np.savetxt(path, rows, "%.4f", ",", header=f"time_s,{name}", comments="")
    return path
