from dataclasses import replace

import numpy as np
import pytest

from pulsebench.models.estimators.windows import KnownBeats, extract_windows
from pulsebench.models.signal.analyzer import BeatAnalyzer
from pulsebench.models.signal.beats import Fault
from pulsebench.models.signal.inputs import Signals
from tests.models.estimators.made import Echo, assert_same, recording, shipped, streamed
from tests.models.signal.synthetic import analyse


def echo_windows(signals, excluded=()):
    return streamed(Echo(), signals, excluded=excluded)


def test_windows_grow_from_ten_seconds_and_the_last_ends_with_the_recording():
    windows = echo_windows(recording().between(0, 9000))
    assert windows.end_s.tolist() == [*range(5, 75, 5), 72]
    assert windows.start_s.tolist() == [0] * 12 + [5, 10, 12]
    assert windows.fault.tolist() == [Fault.TOO_FEW_BEATS] + [Fault.NONE] * 14
    beats = (windows.end_s - windows.start_s)[1:] * 70 / 60
    assert windows.features[1:, 0] == pytest.approx(beats, abs=2)


@pytest.mark.parametrize("count", [1, 30, 260])
def test_a_short_clip_gets_a_row_with_a_reason(count):
    windows = echo_windows(recording().between(0, count))
    assert windows.end_s.tolist() == [count / 125]
    assert windows.fault[0] != Fault.NONE


def test_no_samples_give_no_rows():
    assert len(extract_windows(Echo(), [], BeatAnalyzer(125.0))) == 0
    assert len(echo_windows(Signals(125.0, np.empty(0), np.empty(0)))) == 0


@pytest.mark.parametrize("absent", ["ecg", "ppg"])
def test_a_missing_signal_is_named_in_every_row(absent):
    windows = echo_windows(replace(recording(30), **{absent: None}))
    assert windows.fault.tolist() == [Fault.MISSING_SIGNAL] * 6


def test_a_lost_pulse_gives_a_dash_at_once_and_a_number_soon_after_it_returns():
    signals = recording()
    signals.ppg[80 * 125 : 110 * 125] = 0
    windows = echo_windows(signals)
    assert set(windows.fault[(windows.end_s >= 85) & (windows.end_s <= 110)]) == {Fault.FINGER_OFF}
    assert not windows.fault[windows.end_s >= 125].any()


def test_no_good_window_overlaps_an_excluded_span():
    windows = echo_windows(recording(), [(62, 70), (60, 83), (-20, -5)])
    assert windows.end_s[windows.fault == Fault.EXCLUDED].tolist() == list(range(65, 95, 5))
    assert windows.start_s[(windows.end_s >= 95) & (windows.end_s <= 140)].tolist() == [83] * 10


def test_a_stream_may_begin_in_the_middle_of_a_recording():
    windows = echo_windows(recording().between(5250, 10000))
    assert windows.end_s.tolist() == list(range(45, 85, 5))
    assert set(windows.start_s) == {42}
    assert (windows.fault == Fault.NONE).tolist() == [False] * 2 + [True] * 6


@pytest.mark.parametrize("method", [Echo(), shipped().method], ids=["stepwise", "default"])
def test_windows_from_stored_beats_are_those_of_the_stream(method):
    signals, excluded = recording(700, rate_hz=100.0).between(0, 69_870), [(300, 320)]
    analyzer, beats = analyse(signals)
    known = KnownBeats(beats, analyzer.faults, analyzer.history)
    live = streamed(method, signals, excluded=excluded)
    assert_same(extract_windows(method, [signals], known, excluded), live)
