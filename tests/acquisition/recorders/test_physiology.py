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


def test_a_valsalva_manoeuvre_shrinks_the_pulse_and_every_beat_of_it_is_marked():
    volunteer = Volunteer(valsalva_every_s=40)
    counts = volunteer.generate(70_000)
    np.testing.assert_array_equal(counts[:39_000], Volunteer().generate(39_000))
    beats = find_beats(Signals(1000, *counts.T[:2].copy()))[2:-2]
    rest, strain = (beats[np.abs(beats["r_s"] - time_s) < 3] for time_s in (35, 51))
    assert strain["peak_level"].mean() < 0.25 * rest["peak_level"].mean()
    assert strain["heart_rate_bpm"].mean() > rest["heart_rate_bpm"].mean() + 20
    assert strain["pat_foot_ms"].mean() > rest["pat_foot_ms"].mean() + 30
    assert volunteer.pressure(61)[0] > volunteer.pressure(47)[0] + 50
    assert np.isfinite(beats["pat_foot_ms"]).all()
    assert not beats["fault"].any()
