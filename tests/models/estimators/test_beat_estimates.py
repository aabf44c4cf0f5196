import numpy as np

from pulsebench.models.estimators.beat_estimates import (
    beat_estimate_table,
    estimate_beats,
    estimates_each_beat,
)
from pulsebench.models.estimators.model import Model
from pulsebench.models.estimators.tables import blank_estimates
from pulsebench.models.signal.beats import Fault, blank_beats
from tests.models.estimators.made import ECHO, Echo


class Steady(Echo):
    def beat_deviation(self, weights, beats, start_s, end_s):
        return np.tile([2.0, 1.0], (len(beats), 1))


STEADY = Model("steady", Steady())


def a_minute():
    """Return a good beat in the middle of each second, and windows at 120/80."""
    beats, estimates = blank_beats(60), blank_estimates(11)
    beats["time_s"], beats["quality"] = np.arange(60) + 0.5, 1
    beats["peak_s"] = beats["time_s"] + 0.3
    estimates["start_s"], estimates["end_s"] = np.arange(0, 55, 5), np.arange(10, 65, 5)
    estimates[["sbp", "dbp", "status"]] = 120, 80, "uncalibrated"
    return beats, estimates


def lacking(pressures):
    return np.flatnonzero(np.isnan(pressures).any(axis=1)).tolist()


def test_a_poor_or_excluded_beat_gets_no_number_whatever_the_method_says():
    beats, estimates = a_minute()
    beats["quality"][3] = 0.2
    beats["fault"][[5, 7]] = Fault.CLIPPING, Fault.IRREGULAR_RHYTHM
    pressures = estimate_beats(STEADY, beats, estimates, ((20.7, 22.6),))
    assert lacking(pressures) == [3, 5, 20, 21, 22]
    assert pressures[7].tolist() == [122, 81]


def test_a_withheld_window_withholds_its_beats_but_a_poor_one_does_not():
    beats, estimates = a_minute()
    estimates["sbp"][[3, 7]], estimates["status"][[3, 7]] = np.nan, ("too_uncertain", "movement")
    assert lacking(estimate_beats(STEADY, beats, estimates)) == [20, 21, 22, 23, 24]


def test_a_beat_is_calibrated_only_after_the_reading():
    beats, estimates = a_minute()
    after = estimates[estimates["end_s"].searchsorted(33) :]
    after["status"], after["calibration_age_s"] = "calibrated", after["end_s"] - 33
    table = beat_estimate_table(STEADY, beats, estimates)
    assert table["calibrated"].tolist() == (beats["time_s"] > 33).tolist()


def test_a_method_without_beat_estimates_gives_none():
    assert estimates_each_beat(STEADY.method) and not estimates_each_beat(ECHO.method)
    assert np.isnan(estimate_beats(ECHO, *a_minute())).all()
