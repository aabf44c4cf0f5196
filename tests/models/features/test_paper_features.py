from dataclasses import replace

import numpy as np
import pytest

from pulsebench.models.estimators.published import rundo, savostin
from pulsebench.models.estimators.registry import METHOD_NAMES, method_named
from pulsebench.models.features.averages import fenced_mean, trimmed_mean
from pulsebench.models.features.traces import FilteredSignal
from pulsebench.models.signal.beats import blank_beats
from tests.models.features import known_pulse as known
from tests.models.features.known_pulse import features, measured, recording, true_beats

PUBLISHED = [name for name in METHOD_NAMES if not name.startswith("default")]
VIUNYTSKYI, SAVOSTIN, RUNDO, YEN = map(method_named, ("viunytskyi", "savostin", "rundo", "yen"))


def values(method, *arguments, **settings):
    return np.array(list(features(method, *arguments, **settings).values()))


def test_the_trimmed_mean_drops_a_tenth_at_each_end():
    assert trimmed_mean(np.array([[-900, 1, 2, 3, 4, 5, 6, 7, 12, 900.0]]).T) == [5.0]


def test_the_fenced_mean_drops_only_outliers():
    columns = np.array([[1, 2, 3, 4, 7.1], [1, 2, 3, 4, 7.0]]).T
    np.testing.assert_allclose(fenced_mean(columns), [2.5, 3.4])


@pytest.mark.parametrize("rate_hz", [100.0, 125.0, 333.3, 1000.0])
def test_each_viunytskyi_candidate(rate_hz):
    # The table's marks are 30 ms out, so the right values can only come from the paper's detectors.
    beats = true_beats(off_s=0.03)
    beats["r_s"] -= 0.03
    found = features(VIUNYTSKYI, recording(rate_hz), beats)
    assert len(found) == 31
    for k, since_s in enumerate(known.POINTS_S, start=1):
        assert found[f"ptt{k}_ms"] == pytest.approx(1000 * (known.ARRIVAL_S + since_s), abs=4)
    for k, since_s in enumerate(known.POINTS_S[1:], start=1):
        assert found[f"t{k}_ms"] == pytest.approx(1000 * since_s, abs=6)
        assert found[f"t{k}_over_rr"] == pytest.approx(since_s / known.PERIOD_S, abs=0.007)
    for k in (2, 4, 5, 6, 7, 8):
        expected = known.LEVELS[k - 1] / known.LEVELS[2]
        assert found[f"p{k}_over_p3"] == pytest.approx(expected, abs=0.01)


def test_the_network_takes_the_papers_17_features():
    shares, ratios = [f"t{k}_over_rr" for k in "12345678"], [f"p{k}_over_p3" for k in "45678"]
    expected = ("ptt1_ms", "ptt5_ms", "ptt9_ms", "t4_ms", *shares, *ratios)
    assert VIUNYTSKYI.feature_names[: VIUNYTSKYI.recipe.network.sizes[0]] == expected


def test_a_beat_waits_for_its_next_r_peak():
    rows = measured(VIUNYTSKYI)
    assert np.isnan(VIUNYTSKYI.summarise(rows[:3])).all()
    assert np.isfinite(VIUNYTSKYI.summarise(rows[:4])).all()


def test_a_removed_r_peak_lengthens_the_interval():
    found = features(VIUNYTSKYI, beats=true_beats()[::2])
    assert found["t8_over_rr"] == pytest.approx(0.5 / (2 * known.PERIOD_S), abs=0.004)


def test_each_savostin_shape_feature_on_a_pulse_of_straight_lines():
    marks_s = np.array([0, 0.1, 0.2, 0.4, 0.45, 0.5, 1.0])
    levels = np.array([0, 0.6, 1, 0.4, 0.45, 0.5, 0])
    time_s = np.arange(1001) / 1000
    pulse = FilteredSignal(7 + 2 * time_s + 30 * np.interp(time_s, marks_s, levels), 1000.0)
    found = savostin.pulse_features(pulse, marks_s[None])[0]
    s1, s2, s3, s4 = 0.03, 0.08, 0.14 + 0.02125, 0.02375 + 0.125
    whole = s1 + s2 + s3 + s4
    expected = {
        "delta_t_ms": 300,
        "lasi_ms": 250,
        "crest_time_ms": 200,
        "ai": 0.5,
        "ri": 0.45,
        "ipa": s4 / (whole - s4),
        "s_over_s2": whole / s2,
        "s_over_s3": whole / s3,
        "s_over_s4": whole / s4,
        "t_sf1_ms": 800,
        "t_sn_ms": 200,
        "ni": 0.4,
        "mi": 0.6,
        "t_f0m_ms": 100,
        "t_df1_ms": 500,
        "tg_alpha": 5,
        "tg_beta": 1.25,
        "tg_alpha_prime": 6,
        "tg_beta_prime": 1,
        "t_mn_ms": 300,
        "t_md_ms": 400,
    }
    assert dict(zip(SAVOSTIN.feature_names[4:], found, strict=True)) == pytest.approx(expected)


@pytest.mark.parametrize("rate_hz", [100.0, 1000.0])
def test_savostins_own_marks_under_drift(rate_hz):
    signals = recording(rate_hz)
    drift = np.sin(2 * np.pi * 0.2 * np.arange(len(signals)) / rate_hz)
    found = features(SAVOSTIN, replace(signals, ppg=signals.ppg + drift), true_beats(off_s=0.03))
    assert len(found) == 25
    arrivals = [found[f"ptt_{point}_ms"] for point in ("foot", "middle", "peak")]
    assert arrivals == pytest.approx([210, 280, 360], abs=5)
    assert found["heart_rate_bpm"] == pytest.approx(60 / known.PERIOD_S)
    assert found["t_sf1_ms"] == pytest.approx(750, abs=6)
    assert found["ai"] == pytest.approx(known.LEVELS[8] / known.LEVELS[2], abs=0.02)


def test_rundos_arc_lengths_of_a_cubic():
    def parabola_length(a):
        return np.sqrt(1 + 4 * a**2) / 2 + np.arcsinh(2 * a) / (4 * a)

    time_s = np.arange(-100, 1101) / 1000
    cubic = FilteredSignal(5 * time_s**3, 1000.0, -0.1)
    found = rundo.arc_lengths(cubic, np.zeros((1, 1)), np.ones((1, 1)), np.array([5.0]))
    assert found[0, 0] == pytest.approx([1.547866, parabola_length(3), np.sqrt(37)], rel=1e-5)


def test_rundos_phases():
    found = features(RUNDO)
    for phase, (first, last) in {
        "systolic": (0, 2),
        "dicrotic": (2, 8),
        "diastolic": (6, 10),
    }.items():
        time_s = np.linspace(known.KNOTS_S[first], known.KNOTS_S[last], 4000)
        curve = known.pulse(time_s) / known.LEVELS[2]
        expected = np.hypot(np.diff(time_s), np.diff(curve)).sum()
        assert np.exp(found[f"{phase}_pulse_log_mean"]) == pytest.approx(expected, rel=0.03)


def test_rundos_18_features_are_in_the_papers_order():
    lengths = np.arange(1.0, 10)
    rows = np.column_stack([np.arange(4), np.outer([0.9, 1.1, 0.9, 1.1], lengths)])
    expected = [f(phase) for phase in lengths.reshape(3, 3) for f in (np.log, lambda x: x / 10)]
    np.testing.assert_allclose(RUNDO.summarise(rows), np.ravel(expected), atol=1e-12)
    assert RUNDO.feature_names[15] == "dicrotic_pulse_sd"


@pytest.mark.parametrize(("rate_hz", "transit_ms"), [(500.0, 44.0), (125.0, 2.3), (500.0, -3.1)])
def test_each_yen_feature(rate_hz, transit_ms):
    found = features(YEN, recording(rate_hz, transit_s=transit_ms / 1000), sensor_distance_m=0.1)
    height = known.LEVELS[2]
    assert found.pop("transit_ms") == pytest.approx(transit_ms, abs=0.05)
    expected = [60 / 0.9, 100 / abs(transit_ms), 100 * height / 20]
    expected += [20 + height, 20, height, 5 + height / 2, 5, height / 2]
    assert list(found.values()) == pytest.approx(expected, rel=0.015)


def test_yen_guards_its_divisions():
    signals = recording(transit_s=0.0)
    found = features(YEN, replace(signals, ppg=signals.ppg - 20))
    assert found["velocity_m_s"] == pytest.approx(23)
    assert found["perfusion_pct"] == pytest.approx(100)


@pytest.mark.parametrize(
    ("name", "expected"), [("heravi", [360]), ("ptt-inverse", [280]), ("ptt-log", [280, 60 / 0.9])]
)
def test_the_arrival_time_methods(name, expected):
    assert values(method_named(name)) == pytest.approx(expected)


@pytest.mark.parametrize("method", [VIUNYTSKYI, SAVOSTIN, RUNDO], ids=lambda method: method.name)
def test_gain_offset_polarity_and_hum_change_nothing(method):
    signals = recording()
    hum = 0.2 * np.sin(2 * np.pi * 60 * np.arange(len(signals)) / signals.rate_hz)
    other = replace(
        signals, ecg=900 - 300 * (signals.ecg + hum), ppg=1e5 - 40 * (signals.ppg + hum)
    )
    found = values(method, other, ecg_inverted=True, ppg_inverted=True, mains_hz=60)
    np.testing.assert_allclose(found, values(method, mains_hz=60), rtol=2e-3, atol=2e-3)


@pytest.mark.parametrize("name", ["viunytskyi", "savostin", "heravi", "ptt-log"])
def test_a_known_delay_of_more_than_a_beat_is_taken_off(name):
    method, late_s = method_named(name), known.ARRIVAL_S + 0.8
    found = values(
        method, recording(arrival_s=late_s), true_beats(arrival_s=late_s), ppg_delay_s=0.8
    )
    np.testing.assert_allclose(found, values(method), rtol=0.01)


@pytest.mark.parametrize(
    ("name", "mark", "feature", "change"),
    [
        ("viunytskyi", "r_s", "ptt5_ms", -20),
        ("viunytskyi", "notch_s", "ptt7_ms", 20),
        ("savostin", "r_s", "ptt_foot_ms", -20),
        ("savostin", "notch_s", "t_sn_ms", 20),
        ("savostin", "diastolic_peak_s", "delta_t_ms", 20),
        ("heravi", "peak_s", "ptt_peak_ms", 20),
        ("yen", "peak_s", "transit_ms", -20),
        ("ptt-inverse", "max_slope_s", "ptt_middle_ms", 20),
    ],
)
def test_a_moved_mark_moves_its_feature(name, mark, feature, change):
    method, beats = method_named(name), true_beats()
    beats["edited"] = True
    before = features(method, beats=beats)[feature]
    beats[mark] += 0.02
    assert features(method, beats=beats)[feature] - before == pytest.approx(change)


def test_a_moved_notch_changes_rundos_diastolic_phase_alone():
    beats = true_beats()
    beats["notch_s"] += 0.1
    before, after = features(RUNDO), features(RUNDO, beats=beats)
    changed = {name.split("_")[0] for name in before if abs(before[name] - after[name]) > 0.01}
    assert changed == {"diastolic"}


@pytest.mark.parametrize("name", PUBLISHED)
def test_removed_faulty_and_unmarked_beats_are_left_out(name):
    method, beats = method_named(name), true_beats()
    beats["ppg_quality"][1] = 0.2
    beats["edited"][2], beats["peak_s"][2], beats["max_slope_s"][2] = True, np.nan, np.nan
    rows = measured(method, beats=np.delete(beats, 5))
    usable = rows[np.isfinite(rows).all(axis=1), 0]
    np.testing.assert_array_equal(usable, np.delete(beats["time_s"], [1, 2, 5]))


@pytest.mark.parametrize("name", PUBLISHED)
def test_a_poor_ecg_matters_only_to_methods_that_need_one(name):
    method, beats = method_named(name), true_beats()
    beats["ecg_quality"] = 0.1
    assert np.isnan(values(method, beats=beats)).all() == ("ecg" in method.needs)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", PUBLISHED)
@pytest.mark.parametrize("samples", ["flat", "missing", "noise", "short", "holed"])
def test_poor_signals_raise_nothing(name, samples):
    method, signals = method_named(name), recording(100.0)
    wave = {
        "flat": np.zeros(1400),
        "missing": np.full(1400, np.nan),
        "noise": np.random.default_rng(0).normal(size=1400),
        "short": signals.ppg[:101],
        "holed": np.where(np.arange(1400) % 300 < 90, np.nan, signals.ppg),
    }[samples]
    signals = replace(signals, ecg=wave, ppg=wave, ppg2=wave)
    width = measured(method).shape[1]
    assert measured(method, signals, blank_beats()).shape == (0, width)
    rows = measured(method, signals)
    assert rows.shape[1] == width
    assert not np.isinf(method.summarise(rows)).any()
