"""What a monitor or a line does to its own signal is told from what the heart does."""

import numpy as np
import pytest

from pulsebench.models.validation.arterial import judge_wave
from pulsebench.models.validation.beat_flaws import Flaw, judge_table
from tests.models.validation.test_arterial import line

RATE, SPAN_S = 125, (30, 38)
SPAN = slice(SPAN_S[0] * RATE, SPAN_S[1] * RATE)
STEPS = np.arange(SPAN.stop - SPAN.start) // RATE


def spoilt(part):
    wave = line(seconds=90)
    wave[SPAN] = part
    return wave + np.random.default_rng(0).normal(0, 0.2, len(wave))


@pytest.mark.parametrize(
    ("part", "flaw"),
    [
        pytest.param(92 + 4.0 * STEPS, Flaw.HELD, id="Physiocal"),
        pytest.param(60 + 80.0 * (STEPS % 2), Flaw.SQUARE, id="recalibration"),
        pytest.param(np.where(STEPS < 7, 300.0, 85), Flaw.SQUARE, id="flush"),
        pytest.param(line(98, 88, seconds=90)[SPAN], Flaw.DAMPED, id="damping"),
        pytest.param(np.nan, Flaw.MISSING, id="gap"),
    ],
)
def test_a_spoilt_span_is_left_out_and_named_and_the_rest_is_kept(part, flaw):
    beats = judge_wave(spoilt(part), RATE)
    inside = (beats["end_s"] > SPAN_S[0] + 1) & (beats["start_s"] < SPAN_S[1] - 1)
    far = (beats["end_s"] < SPAN_S[0] - 2) | (beats["start_s"] > SPAN_S[1] + 2)
    assert beats["flaw"][inside].all() and not beats["flaw"][far].any()
    assert np.bincount(beats["flaw"][inside]).argmax() == flaw


def test_the_small_quick_pulses_of_a_strain_are_kept():
    beats = judge_wave(spoilt(line(94, 81, bpm=100, seconds=8)), RATE)
    inside = beats[(beats["start_s"] > SPAN_S[0] + 1) & (beats["end_s"] < SPAN_S[1] - 1)]
    assert len(inside) > 6 and not inside["flaw"].any()


def table(count=300):
    noise = np.random.default_rng(1).normal(0, 3, (count, 3))
    return 0.85 * np.arange(count), (np.array([122, 76, 92]) + noise).round(), np.zeros(count, bool)


def test_a_tables_zeros_repeats_flags_and_outliers_are_left_out():
    time_s, mmhg, flagged = table()
    mmhg[:11], mmhg[50:53], flagged[100], mmhg[200, 0] = 0, mmhg[49], True, 190
    flaws = judge_table(time_s, mmhg, flagged)["flaw"]
    assert {row: flaws[row] for row in np.flatnonzero(flaws)} == {
        **dict.fromkeys(range(11), Flaw.MISSING),
        **dict.fromkeys(range(50, 53), Flaw.HELD),
        100: Flaw.FLAGGED,
        200: Flaw.IMPLAUSIBLE,
    }


def test_values_that_a_monitor_averaged_may_repeat():
    time_s, mmhg, flagged = table()
    mmhg[1::3] = mmhg[::3]
    assert not judge_table(time_s, mmhg, flagged)["flaw"].any()
