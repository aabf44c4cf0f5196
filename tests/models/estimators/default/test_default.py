"""One test for each property that the default estimator promises."""

from dataclasses import replace

import numpy as np
import pytest

from pulsebench.acquisition.recorders.physiology import RATE_HZ, Volunteer
from pulsebench.models.estimators.beat_estimates import estimate_beats
from pulsebench.models.estimators.calibration import Calibrator, estimate, estimate_readings
from pulsebench.models.estimators.default.features import ARRIVALS, FEATURE_NAMES, SHAPE
from pulsebench.models.estimators.tables import Case, SubjectDetails
from pulsebench.models.signal.analyzer import find_beats
from pulsebench.models.signal.inputs import Signals
from pulsebench.models.validation.fitting import fit_model
from tests.models.estimators.made import at, default_windows, reading, recording, resting, shipped
from tests.models.signal.recordings import monitor, volunteer

FIRST = [reading(15, 120, 75)]


def calibrated(signals):
    estimates = estimate(shipped(), default_windows(signals), FIRST)[9:]
    return np.column_stack([estimates["sbp"], estimates["dbp"]])


def after(*sbp):
    """Return the estimate just after readings a minute apart, with no change in the signals."""
    readings = [reading(60 * k, value, 0.6 * value) for k, value in enumerate(sbp)]
    return at(estimate(shipped(), resting(900), readings), readings[-1].end_s + 5)


def test_before_a_reading_it_gives_a_marked_population_estimate_with_a_wide_interval():
    row = estimate(shipped(), resting(60))[0]
    assert row["status"] == b"uncalibrated"
    assert 50 < row["dbp"] < row["map"] < row["sbp"] < 170
    assert row["sbp_high"] - row["sbp_low"] > 50


@pytest.mark.parametrize("sbp", [85, 120, 200])
def test_it_starts_from_the_first_reading(sbp):
    assert after(sbp)["sbp"] == pytest.approx(sbp, abs=0.5)


@pytest.mark.parametrize("change", [{"sooner_s": 0.04}, {"faster": 0.2}])
def test_a_sooner_pulse_or_a_faster_heart_raises_the_estimate(change):
    assert (calibrated(recording(**change))[-2] - calibrated(recording())[-2] > 1).all()


def test_it_learns_from_each_reading():
    estimates = [after(*[120, 130, 130, 130][:count])["sbp"] for count in (1, 2, 3, 4)]
    assert (np.diff(estimates) > 0).all()
    assert estimates[1] > 126
    assert estimates[3] == pytest.approx(130, abs=0.5)


@pytest.mark.parametrize("bad", [80, 155, 220])
def test_it_resists_one_bad_reading_and_says_that_it_is_unsure(bad):
    assert after(120, 121, 119, bad)["sbp"] == pytest.approx(120, abs=5)
    assert after(120, 121, 119, bad, 120)["sbp"] == pytest.approx(120, abs=1)
    assert after(120, bad)["sbp"] == pytest.approx(120, abs=15)
    assert after(120, 121, 119, bad)["sbp_high"] > after(120, 121, 119, 120)["sbp_high"] + 10


def test_a_second_reading_confirms_a_sudden_change_or_a_bad_first_one():
    assert after(120, 121, 119, 160, 160)["sbp"] == pytest.approx(160, abs=3)
    assert after(170, 120, 120)["sbp"] == pytest.approx(120, abs=3)


def test_the_interval_widens_as_the_calibration_ages():
    estimates = estimate(shipped(), resting(5400), FIRST)[4:]
    for name in ("sbp", "dbp"):
        width = estimates[f"{name}_high"] - estimates[f"{name}_low"]
        assert (np.diff(width) > 0).all()
        assert width[-1] > 3 * width[0]


def swaying(period_s=480, slope=-1.0, level=120):
    """Return windows whose arrival time sways by 20 ms, and the SBP that goes with it."""
    windows = resting(1500)
    sway_ms = 20 * np.sin(2 * np.pi * windows.end_s / period_s)
    windows.features[:, ARRIVALS] += sway_ms[:, None]
    return windows, level + slope * sway_ms


def readings_of(windows, sbp, every):
    return [reading(windows.start_s[k], sbp[k], 0.6 * sbp[k]) for k in range(0, len(sbp), every)]


def test_it_learns_a_persons_own_slope():
    windows, sbp = swaying()
    readings = readings_of(windows, sbp, 12)
    one, many = (estimate(shipped(), windows, readings[:n])["sbp"] - sbp for n in (1, 12))
    assert np.abs(many[150:]).mean() < np.abs(one[150:]).mean() / 3


def test_slopes_are_borrowed_until_readings_at_different_pressures_have_taught_them():
    windows, sbp = swaying()
    slopes = estimate(shipped(), windows, readings_of(windows, sbp, 12))["slopes"]
    assert (slopes[0], slopes[8], slopes[-1]) == (b"", b"borrowed", b"personal")
    steady = [reading(60 * k, 120) for k in range(12)]
    assert estimate(shipped(), resting(900), steady)["slopes"][-1] == b"borrowed"


def test_carried_slopes_follow_from_the_first_reading_of_a_later_session():
    windows, sbp = swaying(slope=-1.2)
    readings = readings_of(windows, sbp, 12)
    calibrator = Calibrator(shipped(), readings)
    calibrator.learn_from(windows)
    own = replace(shipped(), weights={**shipped().weights, **calibrator.personal_weights()})
    borrowed, carried = (estimate(model, windows, readings[:1])[8:] for model in (shipped(), own))
    assert set(carried["slopes"]) == {b"personal"}
    assert np.abs(carried["sbp"] - sbp[8:]).mean() < np.abs(borrowed["sbp"] - sbp[8:]).mean() / 2


def test_a_signal_far_from_the_calibration_is_followed_and_asks_for_a_reading():
    windows = resting(600)
    windows.features[40:, ARRIVALS] += 60
    steady, moved = (estimate(shipped(), each, FIRST)[-1] for each in (resting(600), windows))
    assert moved["sbp"] < steady["sbp"] - 25
    assert moved["sbp_high"] - moved["sbp"] > 1.5 * (steady["sbp_high"] - steady["sbp"])
    assert (steady["wants_reading"], moved["wants_reading"]) == (False, True)
    assert not estimate(shipped(), windows, [*FIRST, reading(500, 90, 55)])[-1]["wants_reading"]


def test_with_no_reading_it_starts_from_a_seated_adult_of_that_age_and_says_so():
    nobody, young, old = (
        estimate(shipped(), resting(60), person=SubjectDetails(age))[0] for age in (None, 22, 75)
    )
    assert 68 < nobody["dbp"] < 80
    assert young["sbp"] + 10 < nobody["sbp"] < old["sbp"]
    assert "The pulse adds nothing" in shipped().method.population_text(shipped().weights)


def test_each_beat_follows_a_valsalva_manoeuvre_that_the_windows_smooth_away():
    volunteer = Volunteer(1, moves=False, valsalva_every_s=70)
    signals = Signals(125.0, *volunteer.generate(110 * RATE_HZ)[::8, :2].T)
    beats, windows = find_beats(signals), estimate(shipped(), default_windows(signals), FIRST)
    sbp = estimate_beats(shipped(), beats, windows)[:, 0]
    strained = (beats["time_s"] > 70) & (beats["time_s"] < 100)
    kept = strained & np.isfinite(sbp)
    true = [volunteer.pressure(time_s)[0] for time_s in beats["time_s"][kept]]
    assert kept.sum() > 0.75 * strained.sum()
    assert np.corrcoef(sbp[kept], true)[0, 1] > 0.7


def test_no_readings_can_teach_it_that_a_later_pulse_means_a_higher_pressure():
    windows, sbp = swaying(slope=0.5)
    estimates = estimate(shipped(), windows, readings_of(windows, sbp, 12)[:12])
    assert np.corrcoef(estimates["sbp"][150:], windows.features[150:, ARRIVALS.start])[0, 1] < -0.5


@pytest.mark.parametrize("variation", [0.04, 0.001], ids=["lively", "steady"])
@pytest.mark.parametrize("delay_s", [0.13, 0.5])
def test_a_device_delay_moves_it_by_under_1_mmhg(delay_s, variation):
    change = {"sooner_s": 0.03, "faster": 0.15, "variation": variation}
    # With this much lag already, more delay passes a whole beat.
    plain, late = (calibrated(recording(delay_s=0.25 + more, **change)) for more in (0, delay_s))
    assert np.abs(late - plain).max() < 1


def test_gain_and_offset_change_nothing():
    signals = recording(sooner_s=0.03)
    other = replace(signals, ecg=signals.ecg / 1000, ppg=7e4 * signals.ppg + 2e6)
    assert calibrated(other) == pytest.approx(calibrated(signals), abs=0.01)


@pytest.mark.parametrize("rate_hz", [100.0, 333.3, 2000.0])
def test_the_sampling_rate_hardly_matters(rate_hz):
    here, there = (recording(110, rate, sooner_s=0.03, faster=0.1) for rate in (250.0, rate_hz))
    assert calibrated(there)[:12] == pytest.approx(calibrated(here)[:12], abs=1)


def test_it_tracks_from_the_ppg_alone_and_goes_on_when_the_ecg_is_lost():
    signals = recording(faster=0.2)
    alone = calibrated(replace(signals, ecg=None))
    # An arrival time that stays put holds back some of the rise.
    assert alone == pytest.approx(calibrated(signals), abs=3)
    assert alone[-2, 0] > alone[0, 0] + 3
    signals.ecg[60 * 125 :] = 0
    assert calibrated(signals)[-5:] == pytest.approx(alone[-5:], abs=1)


@pytest.mark.parametrize("kind", ["noise", "flat", "hum", "absent"])
def test_no_pulse_gives_no_number(kind):
    ppg = {
        "noise": np.random.default_rng(0).normal(size=15_000),
        "flat": np.ones(15_000),
        "hum": np.sin(2 * np.pi * 50 * np.arange(15_000) / 250),
    }.get(kind)
    assert np.isnan(calibrated(Signals(250.0, recording(60, 250.0).ecg, ppg))).all()


def test_a_pulse_unlike_any_in_training_cannot_carry_it_far():
    windows = resting(3000)
    windows.features[20:, SHAPE] += np.random.default_rng(0).normal(0, 50, (580, 1))
    assert np.abs(estimate(shipped(), windows, FIRST)["sbp"][4:] - 120).max() < 25


def lab_case(number, every=50):
    rng = np.random.default_rng(number)
    windows, sbp = swaying(rng.uniform(400, 900), level=rng.uniform(105, 135))
    windows.features[:, SHAPE] *= rng.normal(1, 0.01, windows.features[:, SHAPE].shape)
    sbp += rng.normal(0, 2, len(sbp))
    reference = np.full((len(sbp), 3), np.nan)
    reference[::every, :2] = sbp[::every, None] * [1, 0.6]
    return Case(
        f"r{number}", f"s{number}", windows, reference, tuple(readings_of(windows, sbp, every))
    )


def test_a_small_study_with_six_readings_each_teaches_it_the_rigs_slope():
    model = fit_model(shipped().method, [lab_case(number) for number in range(6)])
    error = model.card["error"]["calibrated"]
    assert error["subjects"] == 6
    assert error["mae"][0] < error["baseline_mae"][0] / 2


def test_refining_moves_toward_a_rig_that_differs_and_stays_put_on_a_study_that_says_nothing():
    refining = shipped().method.refining(shipped().weights)
    refined = fit_model(refining, [lab_case(number, 10) for number in range(3)])
    windows, sbp = swaying(700)
    first = readings_of(windows, sbp, 300)
    before, after = (estimate(m, windows, first)["sbp"][8:] - sbp[8:] for m in (shipped(), refined))
    assert np.abs(after).mean() < 0.8 * np.abs(before).mean()
    unmoved = fit_model(refining, [lab_case(number, 300) for number in range(3)])
    for name in ("change", "beat"):
        assert unmoved.weights[name] == pytest.approx(shipped().weights[name])


@pytest.mark.parametrize("every", [50, 300], ids=["six readings", "one reading"])
def test_it_trains_on_one_person_with_no_ecg(every):
    case = lab_case(0, every)
    case.windows.features[:, ARRIVALS] = np.nan
    model = fit_model(shipped().method, [case])
    _, estimates = estimate_readings(model, resting(300), [reading(0, 130), reading(200, 130)])
    assert estimates["sbp"][1] == pytest.approx(130, abs=3)
    assert 80 < estimates["sbp"][0] < 160


def test_the_shipped_model_holds_no_training_rows():
    assert max(len(array) for array in shipped().weights.values() if array.ndim) < 2 * len(
        FEATURE_NAMES
    )


@pytest.mark.parametrize("name", ["part1_0001", "part2_1922", "part3_0465"])
def test_half_a_second_of_delay_on_a_monitors_recording(data, name):
    signals = monitor(data, "uci", name).between(0, 30_000)
    late = replace(signals, ppg=np.append(np.full(62, signals.ppg[0]), signals.ppg[:-62]))
    # A delay changes which beats fall in a window, and so how far arrival time is trusted.
    moved = np.abs(calibrated(late) - calibrated(signals))
    assert np.nanmean(moved) < 1
    assert np.nanmax(moved) < 3


def test_seated_volunteers_get_plausible_population_estimates(data):
    paths = sorted((data / "volunteers").glob("ECPPG_*"))
    rows = np.concatenate([estimate(shipped(), default_windows(volunteer(p))) for p in paths])
    answered = rows[rows["status"] == b"uncalibrated"]
    assert len(answered) > len(rows) / 2
    assert (answered["sbp_low"] < 120).all() and (answered["sbp_high"] > 120).all()
