import numpy as np
import pytest

from pulsebench.models.signal.analyzer import find_beats
from pulsebench.models.signal.inputs import Signals, SignalSettings
from tests.models.signal import synthetic
from tests.models.signal.recordings import known
from tests.models.signal.synthetic import recording

CREST_MS = 1000 * synthetic.CREST_S


@pytest.mark.parametrize("bpm", [60, 110, 170])
@pytest.mark.parametrize("delay_s", [0, 0.25, 0.5, 0.9])
def test_an_unknown_delay_pairs_each_pulse_with_its_own_r_peak(bpm, delay_s):
    signals, times = recording(40, bpm=bpm, delay_s=delay_s)
    beats = find_beats(signals)
    arrivals_ms = beats["pat_peak_ms"][beats["time_s"] < 38]
    assert len(arrivals_ms) == (times < 38).sum()
    np.testing.assert_allclose(arrivals_ms, CREST_MS + 1000 * delay_s, atol=25)


@pytest.mark.parametrize("delay_s", [-0.64, 0.5])
def test_a_known_delay_is_taken_off_even_in_a_paced_rhythm(delay_s):
    signals, times = recording(40, bpm=100, delay_s=delay_s, variation=0)
    arrivals_ms = known(find_beats(signals, SignalSettings(ppg_delay_s=delay_s))["pat_peak_ms"])
    assert len(arrivals_ms) >= len(times) - 2
    np.testing.assert_allclose(arrivals_ms, CREST_MS, atol=25)


def test_the_pairing_holds_while_the_heart_rate_doubles():
    intervals = np.linspace(1, 0.45, 160) + 0.02 * np.sin(1.4 * np.arange(160))
    times = np.cumsum(intervals)
    signals = Signals(250.0, synthetic.ecg(118, 250, times), synthetic.ppg(118, 250, times + 0.3))
    np.testing.assert_allclose(find_beats(signals)["pat_peak_ms"], CREST_MS + 300, atol=25)


def test_a_beat_without_a_pulse_keeps_its_own_row():
    times = synthetic.beat_times(30)
    pulses = synthetic.ppg(30, 250, np.delete(times, 12) + 0.6)
    beats = find_beats(Signals(250.0, synthetic.ecg(30, 250, times), pulses))
    assert np.flatnonzero(np.isnan(beats["peak_s"][:-2])).tolist() == [12]


@pytest.mark.parametrize("name", ["ecg", "ppg"])
@pytest.mark.parametrize("lost", [1, 30, 700])
def test_nothing_is_paired_or_timed_across_missing_values(name, lost):
    signals, times = recording(30, delay_s=0.2)
    first = round(250 * (times[12] + 0.15))
    getattr(signals, name)[first : first + lost] = np.nan
    start_s, end_s = first / 250, (first + lost) / 250
    beats = find_beats(signals)
    assert not ((beats["r_s"] < end_s) & (beats["peak_s"] > start_s)).any()
    assert np.isnan(beats["pat_peak_ms"][np.nanargmin(np.abs(beats["r_s"] - times[12]))])
    marks = beats["r_s"] if name == "ecg" else beats["max_slope_s"]
    assert not ((marks > start_s) & (marks < end_s)).any()
    if name == "ecg":
        assert np.isnan(beats["interval_s"][marks > end_s][0])
    clear = beats[(np.abs(beats["time_s"] - start_s - lost / 500) > lost / 500 + 1)][:-1]
    np.testing.assert_allclose(clear["pat_peak_ms"], CREST_MS + 200, atol=25)
