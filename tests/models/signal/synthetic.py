"""ECG and PPG drawn from formulas, so that every beat's time is known by construction."""

import numpy as np

from pulsebench.models.signal.analyzer import BeatAnalyzer
from pulsebench.models.signal.inputs import Signals
from pulsebench.models.signal.measures import stack

#: From the R peak to the crest of the systolic wave.
CREST_S = 0.32


def beat_times(seconds, bpm=70, variation=0.04, seed=0):
    intervals = 60 / bpm * (1 + variation * np.random.default_rng(seed).uniform(-1, 1, 4 * seconds))
    times = 0.3 + np.cumsum(intervals) - intervals[0]
    return times[times < seconds - 0.1]


def waves(seconds, rate_hz, times, shapes):
    """Sum bells, each given as (delay, width, height), at every time."""
    time_s = np.arange(round(seconds * rate_hz)) / rate_hz
    total = np.zeros_like(time_s)
    for delay, width, height in shapes:
        for centre in np.asarray(times) + delay:
            near = slice(*np.searchsorted(time_s, [centre - 7 * width, centre + 7 * width]))
            total[near] += height * np.exp(-0.5 * ((time_s[near] - centre) / width) ** 2)
    return total


def ecg(seconds, rate_hz, times, t_wave=0.3, s_wave=0.2):
    pace = min(np.median(np.diff(times)), 1.0) ** 0.5 if len(times) > 1 else 1.0
    qrs = [(-0.028, 0.008, -0.1), (0, 0.011, 1.0), (0.028, 0.009, -s_wave)]
    slow = [(-0.17 * pace, 0.022 * pace, 0.12), (0.28 * pace, 0.045 * pace, t_wave)]
    return waves(seconds, rate_hz, times, qrs + slow)


def ppg(seconds, rate_hz, times, dicrotic=0.4):
    pace = min(np.median(np.diff(times)), 1.0) ** 0.7 if len(times) > 1 else 1.0
    shapes = [(0, 0.055, 1.0), (0.1, 0.07, 0.35), (0.3, 0.07, dicrotic), (0.42, 0.16, 0.2)]
    scaled = [(CREST_S + delay * pace, width * pace, height) for delay, width, height in shapes]
    return waves(seconds, rate_hz, times, scaled)


def recording(seconds=30, rate_hz=250.0, bpm=70, delay_s=0.0, noise=0.005, **rhythm):
    """Return signals and the times of their R peaks."""
    times = beat_times(seconds, bpm, **rhythm)
    hiss = noise * np.random.default_rng(1).standard_normal((2, round(seconds * rate_hz)))
    pulses = ppg(seconds, rate_hz, times + delay_s)
    return Signals(rate_hz, ecg(seconds, rate_hz, times) + hiss[0], pulses + hiss[1]), times


def hum(signals, frequency_hz, height):
    time_s = np.arange(len(signals)) / signals.rate_hz
    return height * np.sin(2 * np.pi * frequency_hz * time_s + 1.0)


def analyse(signals, settings=None, cuts=()):
    """Return the finished analyzer and its beats, having pushed the signals cut at some indices."""
    analyzer = BeatAnalyzer(signals.rate_hz, settings)
    edges = [signals.start + edge for edge in (0, *sorted(cuts), len(signals))]
    pieces = [analyzer.push(signals.between(*edges[k : k + 2])) for k in range(len(edges) - 1)]
    return analyzer, stack(*pieces, analyzer.finish())
