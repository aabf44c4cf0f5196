import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from pulsebench.models.validation.arterial import arterial_beats, arterial_pressure


def line(sbp=120.0, dbp=80.0, *, rate_hz=125.0, bpm=70, seconds=30, dicrotic=0.15):
    phase = (np.arange(int(seconds * rate_hz)) / rate_hz * bpm / 60 + 0.5) % 1
    shape = (phase / 0.15) ** 2 * np.exp(-2 * phase / 0.15)
    shape = shape / shape.max() + dicrotic * np.exp(-(((phase - 0.6) / 0.1) ** 2))
    return dbp + (sbp - dbp) * shape / shape.max()


@pytest.mark.parametrize("rate_hz", [100, 125, 333.3, 1000])
@pytest.mark.parametrize("bpm", [35, 70, 180])
def test_a_good_line_gives_its_pressures(rate_hz, bpm):
    abp = line(140, 85, rate_hz=rate_hz, bpm=bpm)
    assert arterial_pressure(abp, rate_hz) == pytest.approx((140, 85, abp.mean()), abs=1.0)


def test_a_tall_dicrotic_wave_is_not_a_beat():
    beats = arterial_beats(line(dicrotic=0.4), 125)
    assert np.allclose(beats.end_s - beats.start_s, 60 / 70, atol=0.03)


@pytest.mark.parametrize(
    "abp",
    [
        pytest.param(np.full(4000, np.nan), id="missing"),
        pytest.param(np.zeros(4000), id="zeroed"),
        pytest.param(np.full(4000, 300.0), id="flushed"),
        pytest.param(line(100, 90), id="damped"),
        pytest.param(100 + 12 * np.sin(np.arange(4000) / 125 * 2 * np.pi), id="rounded"),
        pytest.param(np.minimum(line(260, 80), 130), id="saturated"),
        pytest.param(line(30, 10), id="not an artery"),
        pytest.param(line()[:150], id="one beat"),
        pytest.param(np.empty(0), id="empty"),
    ],
)
def test_a_line_that_cannot_be_believed_gives_nothing(abp):
    assert arterial_pressure(abp, 125) is None


def test_a_flush_is_left_out_of_the_mean_and_voids_its_own_span():
    abp = line(seconds=60)
    abp[2500:3100] = 250
    assert arterial_pressure(abp, 125)[:2] == pytest.approx((120, 80), abs=0.5)
    assert arterial_beats(abp, 125).over(18, 28) is None


@given(arrays(float, st.integers(0, 600), elements=st.floats(-1e6, 1e6) | st.just(np.nan)))
def test_any_samples_give_nothing_or_pressures_in_order(abp):
    found = arterial_pressure(abp, 100)
    assert found is None or found[0] > found[1]
