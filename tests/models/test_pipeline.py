import pickle
from itertools import pairwise

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from pulsebench.models.estimators import calibration
from pulsebench.models.estimators.calibration import estimate
from pulsebench.models.pipeline import Pipeline
from pulsebench.models.signal.inputs import SignalSettings
from tests.models.estimators.made import assert_same, default_windows, reading, recording, shipped

SIGNALS = recording(sooner_s=0.03, faster=0.1)
SIGNALS.ecg[11_000:11_400] = SIGNALS.ppg[11_000:11_400] = np.nan
READINGS = [reading(12, 125), reading(95, 138, length_s=20)]


def offline(readings, excluded=()):
    windows = default_windows(SIGNALS, excluded)
    return estimate(shipped(), windows, readings)


def run(pipeline, edges):
    pieces = [SIGNALS.between(*edge) for edge in pairwise(edges)]
    return [pipeline.push(piece).estimates for piece in pieces]


@settings(max_examples=8)
@given(st.lists(st.integers(0, len(SIGNALS)), max_size=30))
def test_how_the_samples_are_cut_changes_no_estimate(cuts):
    pipeline = Pipeline(shipped(), SIGNALS.rate_hz, SignalSettings())
    for one in READINGS:
        pipeline.add_reading(one)
    live = [*run(pipeline, [0, *sorted(cuts), len(SIGNALS)]), pipeline.finish().estimates]
    assert_same(np.concatenate(live), offline(READINGS))


def test_the_first_estimate_comes_within_twenty_seconds():
    pipeline = Pipeline(shipped(), SIGNALS.rate_hz, SignalSettings())
    estimates = np.concatenate(run(pipeline, range(0, 2501, 25)))
    assert estimates["status"][1] == b"uncalibrated"


def test_a_reading_and_its_occlusion_entered_late_give_the_offline_estimates_from_then_on():
    pipeline = Pipeline(shipped(), SIGNALS.rate_hz, SignalSettings())
    pipeline.add_reading(READINGS[0])
    run(pipeline, range(0, 10_001, 500))
    for end_s in (20, 35, 47):
        pipeline.exclude((12, end_s))
    pipeline.add_reading(READINGS[1])
    rest = np.concatenate([*run(pipeline, [10_000, len(SIGNALS)]), pipeline.finish().estimates])
    assert_same(rest, offline(READINGS, [(12, 47)])[-len(rest) :])
    assert abs(rest["sbp"][0] - offline(READINGS)["sbp"][-len(rest)]) > 0.01


def test_memory_stops_growing(monkeypatch):
    monkeypatch.setattr(calibration, "_KEPT_WINDOWS", 60)
    signals = recording(1800, rate_hz=100.0)
    pipeline = Pipeline(shipped(), 100.0, SignalSettings())
    sizes = []
    for start in range(0, len(signals), 6000):
        pipeline.push(signals.between(start, start + 6000))
        sizes.append(len(pickle.dumps(pipeline)))
    assert sizes[-1] < 1.05 * sizes[10]


def test_a_withdrawn_or_corrected_reading_counts_as_corrected_from_then_on(monkeypatch):
    # Even when the signal of its time is no longer kept.
    monkeypatch.setattr(calibration, "_KEPT_WINDOWS", 4)
    pipeline = Pipeline(shipped(), SIGNALS.rate_hz, SignalSettings())
    mistaken = [reading(12, 215, 80), reading(50, 170)]
    for one in mistaken:
        pipeline.add_reading(one)
    run(pipeline, range(0, 15_001, 500))
    for one in mistaken:
        pipeline.withdraw_reading(one)
    pipeline.add_reading(READINGS[0])
    rest = np.concatenate([*run(pipeline, [15_000, len(SIGNALS)]), pipeline.finish().estimates])
    assert_same(rest, offline(READINGS[:1])[-len(rest) :])
