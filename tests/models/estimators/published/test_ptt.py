import numpy as np
import pytest

from pulsebench.models.errors import ModelError
from pulsebench.models.estimators.calibration import estimate
from pulsebench.models.estimators.model import Model
from pulsebench.models.estimators.published.ptt import PttInverse, PttLog
from pulsebench.models.estimators.tables import Reading
from pulsebench.models.progress import no_progress
from tests.models.estimators.published.made_up import study, windows_of


def follow(method, features, pressures, slope=0.0):
    """Estimate every window, with a reading at each of the first few."""
    slopes = np.zeros((len(method.slope_sd), 2))
    slopes[0] = slope
    windows = windows_of(np.array(features, float))
    readings = [
        Reading(end_s - 15, end_s, p, 0.6 * p)
        for end_s, p in zip(windows.end_s, pressures, strict=False)
    ]
    return estimate(Model(method.name, method, {"slopes": slopes}), windows, readings)


@pytest.mark.parametrize("method", [PttInverse(), PttLog()])
def test_without_a_reading_it_asks_for_one(method):
    estimates = follow(method, np.full((2, len(method.feature_names)), 200), [])
    assert (estimates["status"] == b"needs_cuff").all()
    assert np.isnan(estimates["sbp"]).all()


def test_the_inverse_law_is_recovered_from_a_persons_readings():
    arrival_ms = np.array([250, 200, 280, 180, 230, 160, 300.0])
    truth = 18_000 / arrival_ms + 45
    last = follow(PttInverse(), arrival_ms[:, None], truth[:5], slope=-0.05)[-2:]
    assert last["sbp"] == pytest.approx(truth[-2:], abs=0.1)
    assert last["dbp"] == pytest.approx(0.6 * truth[-2:], abs=0.1)


def test_the_log_law_is_recovered_with_heart_rate_and_the_reading_before():
    features = np.random.default_rng(0).uniform((150, 50), (320, 120), (80, 2))
    truth = list((-70 * np.log(features[:1, 0]) + 0.4 * features[:1, 1] + 435) / 0.7)
    for arrival_ms, bpm in features[1:]:
        truth.append(-70 * np.log(arrival_ms) + 0.4 * bpm + 0.3 * truth[-1] + 435)
    assert follow(PttLog(), features, truth[:-1])["sbp"][-1] == pytest.approx(truth[-1], abs=0.2)


@pytest.mark.parametrize("delay_ms", [0, 500])
def test_one_reading_uses_the_starting_slope_whatever_the_devices_delay(delay_ms):
    estimates = follow(PttInverse(), np.array([[250], [250], [245]]) + delay_ms, [120], slope=-0.4)
    assert estimates["sbp"][1:] == pytest.approx([120, 122], abs=0.05)


def test_readings_at_one_arrival_time_give_no_wild_slope():
    estimates = follow(PttInverse(), [[250.0], [250.1], [240.0]], [115, 125])
    assert estimates["sbp"][-1] == pytest.approx(120, abs=0.5)


def test_the_interval_widens_away_from_the_readings():
    near, far = (follow(PttInverse(), [[250], [ms]], [120])[-1] for ms in (250, 220))
    assert far["sbp_high"] - far["sbp"] > 2 * (near["sbp_high"] - near["sbp"])


def test_starting_slopes_come_from_change_within_people_not_between_them():
    method = PttInverse()
    cases = study(method, subjects=4, readings=20)
    for number, case in enumerate(cases):
        case.windows.features[:] += 100 * number
        case.reference[:] += 30 * number
    slopes = method.fit(cases, seed=0, progress=no_progress)["slopes"]
    assert slopes[0] == pytest.approx([-0.9, -0.45], rel=0.05)


def test_single_readings_are_too_little_to_learn_a_slope():
    with pytest.raises(ModelError, match="at least 2 reference readings"):
        PttLog().fit(study(PttLog(), subjects=5, readings=1), seed=0, progress=no_progress)
