"""A recording whose nine points, levels and arrival times are known by construction.

The pulse is built from its slope, which runs in quarter and half sine waves through chosen zeros
and extrema. Those are the nine points, and the area of each piece gives their levels.
"""

from itertools import pairwise

import numpy as np

from pulsebench.models.estimators.method import Step
from pulsebench.models.signal.beats import PULSE_POINTS, blank_beats
from pulsebench.models.signal.inputs import Signals, SignalSettings

PERIOD_S = 0.9
FIRST_R_S = 0.4
ARRIVAL_S = 0.21
#: Seconds from the onset to p1..p9, then to the steepest part of the tail and to the end.
KNOTS_S = np.array([0, 0.07, 0.15, 0.2, 0.26, 0.32, 0.38, 0.44, 0.5, 0.72, PERIOD_S])
POINTS_S = KNOTS_S[:9]
SLOPES = np.array([0, 10, 0, -3, -0.8, -3, 0, 1.5, 0, np.nan, 0])


def _areas(slopes):
    return np.array(
        [
            (a + b) * (1 / 2 if a and b else 2 / np.pi) * width
            for (a, b), width in zip(pairwise(slopes), np.diff(KNOTS_S), strict=True)
        ]
    )


SLOPES[9] = -_areas(SLOPES)[:8].sum() / (2 / np.pi * (PERIOD_S - KNOTS_S[8]))
LEVELS = np.append(0, np.cumsum(_areas(SLOPES)))[:9]


def slope(since_onset_s):
    time_s = since_onset_s % PERIOD_S
    piece = np.clip(np.searchsorted(KNOTS_S, time_s, "right") - 1, 0, len(KNOTS_S) - 2)
    angle = np.pi / 2 * (time_s - KNOTS_S[piece]) / np.diff(KNOTS_S)[piece]
    a, b = SLOPES[piece], SLOPES[piece + 1]
    power = np.where((a != 0) & (b != 0), 2, 1)
    return a * np.cos(angle) ** power + b * np.sin(angle) ** power


_FINE_S = np.linspace(0, PERIOD_S, 18001)
_FINE = np.append(0, np.cumsum(slope(_FINE_S[:-1] + _FINE_S[1] / 2) * _FINE_S[1]))


def pulse(since_onset_s):
    return np.interp(since_onset_s % PERIOD_S, _FINE_S, _FINE)


def ecg(time_s, r_times_s, t_height=0.3):
    since_s = time_s[:, None] - r_times_s
    waves = np.exp(-0.5 * (since_s / 0.012) ** 2)
    return (waves + t_height * np.exp(-0.5 * ((since_s - 0.25) / 0.05) ** 2)).sum(axis=1)


def recording(rate_hz=500.0, seconds=14.0, transit_s=0.0123, arrival_s=ARRIVAL_S):
    """Return the signals. The first PPG lies on a level of 20, the second is half as tall on 5."""
    time_s = np.arange(round(seconds * rate_hz)) / rate_hz
    since_s = time_s - FIRST_R_S - arrival_s
    heart = ecg(time_s, np.arange(FIRST_R_S, seconds, PERIOD_S))
    return Signals(rate_hz, heart, 20 + pulse(since_s), 5 + pulse(since_s - transit_s) / 2)


def true_beats(start_s=2.0, end_s=11.0, arrival_s=ARRIVAL_S, off_s=0.0):
    """Return the table of beats; with ``off_s``, one whose pulse marks are all that much late."""
    r_s = np.arange(FIRST_R_S, end_s, PERIOD_S)
    beats = blank_beats(np.count_nonzero(r_s >= start_s))
    beats["time_s"] = beats["r_s"] = r_s[r_s >= start_s]
    for name, since_s in zip((*PULSE_POINTS, "end"), (*POINTS_S, PERIOD_S), strict=True):
        beats[f"{name}_s"] = beats["r_s"] + arrival_s + since_s + off_s
    beats["heart_rate_bpm"] = 60 / PERIOD_S
    beats["ecg_quality"] = beats["ppg_quality"] = beats["transit_ms"] = 1
    return beats


def measured(method, signals=None, beats=None, **settings):
    """Return a method's rows for one long step."""
    signals = recording() if signals is None else signals
    beats = true_beats() if beats is None else beats
    return method.measure(Step(2.0, 11.0, signals, beats, SignalSettings(**settings)))


def features(method, signals=None, beats=None, **settings):
    """Return a method's features by name."""
    values = method.summarise(measured(method, signals, beats, **settings))
    return dict(zip(method.feature_names, values, strict=True))
