import numpy as np

from pulsebench.acquisition.recorders.physiology import Volunteer
from pulsebench.models.signal.analyzer import find_beats
from pulsebench.models.signal.inputs import Signals


def test_samples_are_12_bit_counts_that_do_not_depend_on_the_pieces():
    whole, volunteer = Volunteer(5).generate(3500), Volunteer(5)
    pieces = [volunteer.generate(count) for count in (1, 0, 999, 2001, 499)]
    np.testing.assert_array_equal(np.vstack(pieces), whole)
    assert np.isin(whole, np.arange(4096)).all()


def test_pressure_shortens_the_arrival_time_and_brings_the_reflection_forward():
    volunteer = Volunteer(moves=False)
    ecg, ppg, _ = volunteer.generate(200_000).T.copy()
    beats = find_beats(Signals(1000, ecg, ppg))[2:-2]
    sbp = [volunteer.pressure(time_s)[0] for time_s in beats["r_s"]]
    assert np.corrcoef(sbp, beats["pat_slope_ms"])[0, 1] < -0.95
    assert np.corrcoef(sbp, beats["diastolic_peak_s"] - beats["max_slope_s"])[0, 1] < -0.7
