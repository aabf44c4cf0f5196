import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pulsebench.models.errors import ModelError
from pulsebench.models.signal.analyzer import BeatAnalyzer, find_beats
from pulsebench.models.signal.beats import PULSE_POINTS, Fault
from pulsebench.models.signal.inputs import Signals, SignalSettings
from pulsebench.models.signal.measures import stack
from tests.models.signal import synthetic
from tests.models.signal.recordings import Score, known, match
from tests.models.signal.synthetic import analyse, hum, recording

MARKS = ["r_s", *(f"{point}_s" for point in PULSE_POINTS)]


def assert_same_marks(one, other, within_s, names=MARKS):
    for name in names:
        np.testing.assert_allclose(one[name], other[name], atol=within_s, rtol=0, err_msg=name)


def spoil(values, kind, part, rng):
    if kind == "gap":
        values[part] = np.nan
    elif kind == "flat":
        values[part] = 0.3
    elif kind == "noise":
        values[part] += rng.standard_normal(len(values[part]))
    elif kind == "clip":
        values[part] = np.minimum(values[part], 0.3)
    else:
        values[part] *= -1


FAULTS = st.tuples(
    st.sampled_from(["ecg", "ppg", "ppg2"]),
    st.sampled_from(["gap", "flat", "noise", "clip", "turn"]),
    st.floats(0, 40),
    st.sampled_from([0.01, 0.5, 3, 12, 30]),
)


def assert_same_beats(beats, expected):
    # On some processors a matrix product rounds differently with the number of its rows.
    for name in beats.dtype.names:
        tolerance = {"rtol": 1e-6} if beats.dtype[name] == "f4" else {"rtol": 0, "atol": 1e-9}
        np.testing.assert_allclose(beats[name], expected[name], err_msg=name, **tolerance)


@given(
    rate_hz=st.sampled_from([100.0, 128.7, 360.0, 1000.0]),
    bpm=st.integers(30, 220),
    variation=st.sampled_from([0, 0.04, 0.3]),
    delay_s=st.sampled_from([-0.64, 0, 0.4]),
    faults=st.lists(FAULTS, max_size=4),
    cuts=st.lists(st.floats(0, 1), min_size=4, max_size=25),
)
def test_chunking_changes_nothing(rate_hz, bpm, variation, delay_s, faults, cuts):
    signals, _ = recording(45, rate_hz, bpm, delay_s, variation=variation)
    signals = replace(signals, ppg2=np.roll(signals.ppg, 3), start=1234)
    for name, kind, start_s, length_s in faults:
        part = slice(int(start_s * rate_hz), int((start_s + length_s) * rate_hz))
        spoil(getattr(signals, name), kind, part, np.random.default_rng(0))
    settings = SignalSettings(ppg_delay_s=delay_s)
    whole, expected = analyse(signals, settings)
    cut, beats = analyse(signals, settings, [round(share * len(signals)) for share in cuts])
    assert_same_beats(beats, expected)
    assert cut.faults.tolist() == whole.faults.tolist()
    assert cut.history == whole.history
    assert (np.diff(beats["time_s"]) >= 0).all()


@pytest.mark.parametrize(("bpm", "variation"), [(35, 0.04), (70, 0.0), (150, 0.04)])
def test_live_marks_come_within_two_seconds_and_agree_with_offline(bpm, variation):
    signals, _ = recording(20, bpm=bpm, variation=variation)
    offline, analyzer, final = find_beats(signals), BeatAnalyzer(250.0), []
    for stop in range(100, len(signals) + 1, 100):
        settled_s = analyzer.settled_s
        final.append(analyzer.push(signals.between(stop - 100, stop)))
        assert (final[-1]["time_s"] >= settled_s).all()
        shown = stack(*final, analyzer.pending())
        for name in ("r_s", "onset_s", "peak_s"):
            due = offline[name][offline[name] < stop / 250 - 1.5]
            assert match(shown[name], due, 0.001).missed == 0
            assert match(shown[name], known(offline[name]), 0.01).false == 0
    assert_same_beats(stack(*final, analyzer.finish()), offline)


@pytest.mark.parametrize("rate_hz", [100.0, 125.0, 199.7, 256.0, 360.0, 511.3, 1000.0, 2000.0])
def test_marks_fall_between_samples_at_any_rate(rate_hz):
    signals, times = recording(rate_hz=rate_hz, noise=0)
    beats = find_beats(signals)
    np.testing.assert_allclose(beats["r_s"], times, atol=0.001)
    fine = find_beats(recording(rate_hz=1000.0, noise=0)[0])
    assert_same_marks(beats[:-1], fine[:-1], 0.001, MARKS[:4])


@pytest.mark.parametrize("bpm", [30, 45, 100, 160, 220])
def test_every_beat_is_marked_and_paired_at_any_heart_rate(bpm):
    signals, times = recording(bpm=bpm)
    beats = find_beats(signals)
    assert match(beats["r_s"], times, 0.003) == Score(len(times))
    whole = beats[beats["time_s"] < 29.4]
    np.testing.assert_allclose(whole["pat_peak_ms"], 1000 * synthetic.CREST_S, atol=25)
    np.testing.assert_allclose(whole["heart_rate_bpm"][1:], bpm, rtol=0.06)
    assert (whole["quality"] > 0.5).all()


@pytest.mark.parametrize(("gain", "offset"), [(1e-6, 0), (4096, 2e6), (-1, 0), (-300, -5e4)])
def test_gain_offset_and_inversion_change_no_mark(gain, offset):
    signals, _ = recording()
    analyzer, beats = analyse(
        Signals(250.0, gain * signals.ecg + offset, gain * signals.ppg + offset)
    )
    assert_same_marks(beats, find_beats(signals), 1e-6)
    assert analyzer.recognised.ecg_inverted == analyzer.recognised.ppg_inverted == (gain < 0)


def test_polarity_and_mains_can_be_overridden():
    signals, times = recording()
    told = SignalSettings(ecg_inverted=True, ppg_inverted=True, mains_hz=60)
    analyzer, beats = analyse(signals, told)
    assert analyzer.recognised == told
    assert match(beats["r_s"], times, 0.01).hits <= 1
    assert match(beats["peak_s"], times + synthetic.CREST_S, 0.05).hits == 0


@pytest.mark.parametrize("rate_hz", [100.0, 125.0, 200.0, 1000.0])
@pytest.mark.parametrize("mains_hz", [50, 60])
def test_hum_is_recognised_and_moves_no_mark(rate_hz, mains_hz):
    signals, _ = recording(rate_hz=rate_hz)
    added = hum(signals, mains_hz + 0.1, 3)
    analyzer, beats = analyse(Signals(rate_hz, signals.ecg + added, signals.ppg + added))
    quiet, expected = analyse(signals)
    assert (analyzer.recognised.mains_hz, quiet.recognised.mains_hz) == (mains_hz, 0)
    assert_same_marks(beats[:-1], expected[:-1], 0.002, MARKS[:4])


def test_polarity_is_found_when_the_sensors_are_put_on_late():
    signals, times = recording(60)
    rng = np.random.default_rng(0)
    for values in (signals.ecg, signals.ppg):
        values *= -1
        values[:5000] = 0.01 * rng.standard_normal(5000)
    beats = find_beats(signals)
    late = beats[(beats["time_s"] > 25) & (beats["time_s"] < 59)]
    np.testing.assert_allclose(late["r_s"], times[(times > 25) & (times < 59)], atol=0.003)
    np.testing.assert_allclose(late["pat_peak_ms"], 1000 * synthetic.CREST_S, atol=25)


@pytest.mark.parametrize("name", ["ecg", "ppg"])
def test_one_signal_alone_gets_its_marks_and_rate(name):
    signals, _ = recording()
    alone, both = find_beats(Signals(250.0, **{name: getattr(signals, name)})), find_beats(signals)
    mark = "r_s" if name == "ecg" else "peak_s"
    np.testing.assert_array_equal(known(alone[mark]), known(both[mark]))
    assert np.nanmedian(alone["heart_rate_bpm"]) == pytest.approx(70, abs=2)
    assert np.isnan(alone["pat_foot_ms"]).all()


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("bpm", [30, 70, 120])
def test_a_clip_of_two_seconds_is_marked(bpm, sign):
    signals, times = recording(2, bpm=bpm)
    beats = find_beats(Signals(250.0, sign * signals.ecg, sign * signals.ppg))
    np.testing.assert_allclose(beats["r_s"], times, atol=0.003)
    assert beats["pat_peak_ms"][0] == pytest.approx(1000 * synthetic.CREST_S, abs=25)


@pytest.mark.parametrize("length", [0, 1, 2, 30, 700])
@pytest.mark.parametrize("value", [0.0, 7.0, np.nan, np.inf])
def test_nothing_gives_no_beats(length, value):
    values = np.full(length, value)
    assert len(find_beats(Signals(250.0, values, values, values))) == 0


@pytest.mark.parametrize("rate_hz", [0, -1, 5, np.nan, np.inf])
def test_an_impossible_rate_is_refused(rate_hz):
    with pytest.raises(ModelError, match="sampling rate"):
        BeatAnalyzer(rate_hz)


def test_second_ppg_gives_transit_time_and_velocity_and_raw_light_gives_perfusion():
    signals, times = recording(noise=0)
    light = 50_000 - 1000 * signals.ppg
    later = synthetic.ppg(30, 250.0, times + 0.0125)
    beats = find_beats(
        replace(signals, ppg=light, ppg2=later), SignalSettings(sensor_distance_m=0.1)
    )
    np.testing.assert_allclose(beats["transit_ms"][:-1], 12.5, atol=0.2)
    np.testing.assert_allclose(beats["velocity_m_s"][:-1], 8, atol=0.2)
    height = np.ptp(signals.ppg[2500:2800])
    assert np.nanmedian(beats["perfusion_pct"]) == pytest.approx(2 * height, rel=0.1)
    assert np.isnan(find_beats(signals)["perfusion_pct"]).all()


def test_fault_now_follows_a_finger_off_and_back_within_seconds():
    signals, _ = recording(40)
    signals.ppg[15 * 250 : 25 * 250] = 0
    analyzer, seen = BeatAnalyzer(250.0), {}
    for second in range(1, 41):
        analyzer.push(signals.between(250 * (second - 1), 250 * second))
        seen[second] = analyzer.fault_now
    assert {seen[second] for second in range(18, 26)} == {Fault.FINGER_OFF}
    assert {seen[second] for second in (*range(1, 16), *range(29, 41))} == {Fault.NONE}


def test_the_analysis_does_not_import_scipy():
    code = "import sys, pulsebench.models.signal.display; sys.exit('scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
