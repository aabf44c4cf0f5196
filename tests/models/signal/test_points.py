import numpy as np
import pytest

from pulsebench.models.signal.analyzer import find_beats
from pulsebench.models.signal.beats import PULSE_POINTS
from pulsebench.models.signal.inputs import Signals
from tests.models.signal.synthetic import waves

TIMES = 0.5 + np.arange(12)


def middle_pulse(shapes):
    values = waves(13, 1000, TIMES, shapes)
    return find_beats(Signals(1000.0, ppg=values))[6], values


def inferred(beat):
    return {name for bit, name in enumerate(PULSE_POINTS) if beat["inferred"] >> bit & 1}


def turns_s(values, start_s):
    """Return the times of the extrema in the 0.55 s after a time."""
    part = values[round(1000 * start_s) :][:550]
    return start_s + (np.flatnonzero(np.diff(np.sign(np.diff(part)))) + 1) / 1000


def test_a_pulse_with_all_nine_points_has_them_at_its_extrema():
    beat, values = middle_pulse(
        [(0, 0.05, 1), (0.125, 0.05, 0.5), (0.36, 0.06, 0.4), (0.3, 0.2, 0.3)]
    )
    start_s = TIMES[6] - 0.08
    levels = [beat[f"{name}_s"] for name in ("peak", "notch", "diastolic_peak")]
    slopes = [beat[f"{name}_s"] for name in ("max_slope", "a2", "a3", "a4", "a5")]
    np.testing.assert_allclose(levels, turns_s(values, start_s), atol=0.006)
    np.testing.assert_allclose(slopes, turns_s(np.gradient(values), start_s)[:5], atol=0.006)
    assert inferred(beat) <= {"onset"}
    base = values[round(1000 * beat["onset_s"])]
    for name in PULSE_POINTS:
        height = values[round(1000 * beat[f"{name}_s"])] - base
        assert beat[f"{name}_level"] == pytest.approx(height, abs=0.07)  # smoothing lowers a crest
    assert beat["end_s"] == pytest.approx(beat["onset_s"] + 1, abs=1e-6)


@pytest.mark.parametrize("dicrotic", [0, 0.1])
def test_points_that_a_smooth_pulse_lacks_are_inferred_and_in_order(dicrotic):
    beat, _ = middle_pulse(
        [(0, 0.05, 0.7), (0.08, 0.08, 0.6), (0.2, 0.15, 0.5), (0.3, 0.06, dicrotic)]
    )
    assert {"a3", "a4", "notch", "diastolic_peak"} <= inferred(beat)
    assert not {"max_slope", "peak", "a2"} & inferred(beat)
    assert (np.diff([beat[f"{name}_s"] for name in (*PULSE_POINTS, "end")]) > 0).all()


def test_the_onset_is_at_the_foot_when_diastole_creeps_upwards():
    shapes = [(0, 0.045, 1), (0.15, 0.08, 0.4)]
    plain, creeping = middle_pulse(shapes)[0], middle_pulse([*shapes, (0, 0.2, 0.4)])[0]
    assert creeping["onset_s"] == pytest.approx(plain["onset_s"], abs=0.02)
