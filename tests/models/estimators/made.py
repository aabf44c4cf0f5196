"""Recordings, windows and a method whose answers are known by construction."""

from functools import cache

import numpy as np

from pulsebench.app.analysis.catalog import resolve_model
from pulsebench.models.estimators.method import Method
from pulsebench.models.estimators.model import Model
from pulsebench.models.estimators.tables import Reading, Windows
from pulsebench.models.estimators.windows import extract_windows
from pulsebench.models.signal.analyzer import BeatAnalyzer
from pulsebench.models.signal.inputs import Signals
from tests.models.signal import synthetic


class Echo(Method):
    """Takes a window's one feature as its SBP. On signals, that feature counts the beats."""

    name, title, needs, feature_names, window_s = "echo", "Echo", ("ecg", "ppg"), ("sbp",), 60.0

    def measure(self, step):
        return step.beats["time_s"][:, None]

    def summarise(self, rows):
        return np.array([len(rows)], float)

    def fit(self, cases, *, seed, progress):
        return {}

    def predict(self, weights, features):
        return features - [0, 50, 33]


ECHO = Model("echo", Echo())


@cache
def shipped():
    return resolve_model("default")


def windows_of(features, length_s=10.0, fault=0):
    """Return a window every 5 s for each row of features, the first starting at 0."""
    features = np.array(features, float).reshape(len(features), -1)
    start_s = 5.0 * np.arange(len(features))
    faults = np.zeros(len(features), np.uint8) + np.array(fault, np.uint8)
    return Windows(start_s, start_s + length_s, features, np.ones(len(features)), faults)


def reading(start_s, sbp, dbp=None, length_s=30.0):
    return Reading(start_s, start_s + length_s, sbp, sbp - 45 if dbp is None else dbp)


def recording(seconds=150, rate_hz=125.0, delay_s=0.0, sooner_s=0.0, faster=0.0, variation=0.04):
    """From 70 s on, pulses come `sooner_s` sooner and the heart beats `faster` by that share."""
    times = synthetic.beat_times(2 * seconds, variation=variation)
    times = np.where(times < 70, times, 70 + (times - 70) / (1 + faster))
    times = times[times < seconds]
    arrivals = times + delay_s - sooner_s * np.clip((times - 70) / 10, 0, 1)
    ecg, ppg = synthetic.ecg(seconds, rate_hz, times), synthetic.ppg(seconds, rate_hz, arrivals)
    return Signals(rate_hz, ecg, ppg)


def streamed(method, *pieces, excluded=()):
    """Return the windows of signals whose beats are found as they come."""
    return extract_windows(method, pieces, BeatAnalyzer(pieces[0].rate_hz), excluded)


def default_windows(signals, excluded=()):
    return streamed(shipped().method, signals, excluded=excluded)


@cache
def resting_features():
    return default_windows(recording()).features[-4]


def resting(seconds):
    """Return the default method's windows of someone whose signals never change."""
    return windows_of(np.tile(resting_features(), (seconds // 5, 1)), 30.0)


def at(estimates, end_s):
    (row,) = estimates[estimates["end_s"] == end_s]
    return row


def assert_same(first, second):
    """Compare tables of estimates, or windows, to within rounding."""
    if isinstance(first, Windows):
        names, first, second = list(vars(first)), vars(first), vars(second)
    else:
        names = first.dtype.names
    for name in names:
        if first[name].dtype.kind == "f":
            np.testing.assert_allclose(first[name], second[name], atol=1e-5, err_msg=name)
        else:
            assert first[name].tolist() == second[name].tolist(), name
