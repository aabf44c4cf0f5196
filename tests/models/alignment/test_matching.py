import numpy as np
import pytest

from pulsebench.models.alignment.matching import MatchVerdict, match_beats
from pulsebench.models.alignment.series import TYPICAL_DELAY_S, BeatKind, BeatSeries
from tests.models.alignment.hearts import heartbeats, second_device

ECG, PRESSURE, PULSE, TABLE = BeatKind


@pytest.fixture
def rng():
    return np.random.default_rng(3)


def marks_of(kind, beats_s, rng):
    scatter_s = 0.001 if kind is ECG else 0.003
    return beats_s + TYPICAL_DELAY_S[kind] + rng.normal(0, scatter_s, len(beats_s))


def match_of(session_s, source_s, rng, kinds=(ECG, PRESSURE), hint_error_s=None):
    source, truth = second_device(kinds[1], marks_of(kinds[1], source_s, rng), rng)
    hint_s = None if hint_error_s is None else truth.offset_s + hint_error_s
    session = BeatSeries(kinds[0], marks_of(kinds[0], session_s, rng))
    return match_beats([session], [source], hint_s), truth


def error_s(match, truth, times_s):
    assert match.verdict is MatchVerdict.ALIGNED
    return np.abs(match.line(truth.inverse()(times_s)) - times_s).max()


@pytest.mark.parametrize("kinds", [(ECG, ECG), (ECG, PRESSURE), (PULSE, TABLE), (PULSE, ECG)])
def test_30_s_of_overlap_suffice_and_a_clock_that_is_an_hour_off_does_no_harm(kinds, rng):
    beats_s = heartbeats(300, rng)
    shared_s = beats_s[beats_s > 270]
    assert error_s(*match_of(shared_s, beats_s, rng, kinds, 3600), shared_s) < 0.04


def test_the_drift_of_a_long_recording_is_found(rng):
    beats_s = heartbeats(3600, rng)
    match, truth = match_of(beats_s, beats_s, rng)
    assert abs(truth.drift_ppm) > 20
    assert match.line.drift_ppm == pytest.approx(truth.drift_ppm, abs=1)
    assert error_s(match, truth, beats_s) < 0.005


def test_another_heart_is_refused_though_the_clocks_agree(rng):
    for _ in range(4):
        match, _ = match_of(heartbeats(60, rng), heartbeats(300, rng), rng, hint_error_s=0)
        assert match.verdict is MatchVerdict.NO_MATCH


@pytest.mark.parametrize("breathing_s", [0, 0.05], ids=["paced heart", "paced breathing"])
def test_a_heart_that_is_steady_or_repeats_itself_is_refused(breathing_s, rng):
    beats_s = heartbeats(300, rng, unrest_s=0, breathing_s=breathing_s, breath_beats=5)
    match, _ = match_of(beats_s[100:220], beats_s, rng)
    assert match.verdict in (MatchVerdict.NO_MATCH, MatchVerdict.AMBIGUOUS)


def test_a_nearly_steady_heart_aligns_with_its_ecg_but_not_with_its_pulse(rng):
    beats_s = heartbeats(400, rng, unrest_s=0.004, breathing_s=0)
    assert error_s(*match_of(beats_s, beats_s, rng, (ECG, ECG)), beats_s) < 0.01
    assert match_of(beats_s, beats_s, rng)[0].verdict is MatchVerdict.AMBIGUOUS


def test_30_s_of_a_quiet_heart_align_unless_they_recur_elsewhere(rng):
    beats_s = heartbeats(300, rng, unrest_s=0.008, breathing_s=0)
    shared_s = beats_s[beats_s > 270]
    assert error_s(*match_of(shared_s, beats_s, rng, (ECG, ECG)), shared_s) < 0.01
    again_s = shared_s[1:] + np.ptp(shared_s) + rng.normal(0, 0.001, len(shared_s) - 1)
    match, _ = match_of(shared_s, np.r_[beats_s, again_s], rng, (ECG, ECG))
    assert match.verdict is MatchVerdict.AMBIGUOUS


@pytest.mark.parametrize(("from_s", "lost_s"), [(300, 20), (480, 3), (480, 0.5)])
def test_a_recording_that_lost_time_is_refused(from_s, lost_s, rng):
    beats_s = heartbeats(600, rng)
    cut_s = np.r_[beats_s[beats_s < from_s], beats_s[beats_s > from_s + lost_s] - lost_s]
    assert match_of(cut_s, beats_s, rng)[0].verdict is MatchVerdict.CLOCK_JUMP


@pytest.mark.parametrize("marks_s", [[], [np.nan] * 50, [1.0] * 50, np.arange(9.0)])
def test_too_few_beats_are_said_to_be(marks_s, rng):
    match = match_beats(
        [BeatSeries(ECG, heartbeats(60, rng))], [BeatSeries(TABLE, np.array(marks_s))]
    )
    assert (match.verdict, match.line) == (MatchVerdict.TOO_FEW_BEATS, None)


def test_rows_too_far_apart_to_be_heartbeats_match_nothing(rng):
    slow = BeatSeries(TABLE, np.arange(40) * 30.0)
    assert match_beats([BeatSeries(ECG, heartbeats(600, rng))], [slow]).verdict in (
        MatchVerdict.NO_MATCH,
        MatchVerdict.TOO_FEW_BEATS,
    )
