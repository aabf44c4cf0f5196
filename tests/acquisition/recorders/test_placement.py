"""Losses, backlogs and drift, on a made-up clock."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pulsebench.acquisition.recorders.decoding import DecodedRun
from pulsebench.acquisition.recorders.placement import HOLD_S, SamplePlacer
from pulsebench.acquisition.recorders.rate import measure_rate_hz
from tests.emulators.watching import laid_out

FEW = settings(max_examples=15)
SEEDS = st.integers(0, 1000)


def play(rate_hz, arrivals_s, *, wrap=1, read_every_s=0.008, host_away=(0, 0)):
    """Read samples, which are their own index, as they arrive; NaN marks a lost one.

    Return the laid-out samples, and how long each block was held.
    """
    index = np.flatnonzero(~np.isnan(arrivals_s))
    arrivals_s = np.maximum.accumulate(arrivals_s[index])
    reads_s = np.arange(0.0001, arrivals_s[-1] + 2 * read_every_s, read_every_s)
    reads_s = reads_s[(reads_s <= host_away[0]) | (reads_s >= host_away[1])]
    placer, blocks, held_s, taken, expected = SamplePlacer(rate_hz, wrap), [], [], 0, 0
    for now_s, count in zip(reads_s.tolist(), np.searchsorted(arrivals_s, reads_s), strict=True):
        fresh, taken, runs = index[taken:count], count, []
        for part in np.split(fresh, np.flatnonzero(np.diff(fresh) > 1) + 1) if len(fresh) else []:
            lost = int(part[0] - expected) % wrap
            runs.append(DecodedRun(part[:, None].astype(float), lost, broken=lost > 0))
            expected = part[-1] + 1
        settled = placer.add(runs, now_s, now_s)
        blocks += settled
        held_s += [now_s - block.arrived_s for block in settled]
    return laid_out(blocks + placer.flush())[:, 0], np.array(held_s)


def steady(rate_hz, seconds, seed=0, jitter_s=0.001, ppm=0):
    times_s = np.arange(1, rate_hz * seconds + 1) / rate_hz / (1 + ppm / 1e6)
    return times_s + np.random.default_rng(seed).exponential(jitter_s, len(times_s))


def shifts(samples):
    return (np.arange(len(samples)) - samples)[~np.isnan(samples)]


def assert_whole(samples, count):
    np.testing.assert_array_equal(samples, np.arange(count))


def test_a_steady_stream_is_not_held():
    samples, held_s = play(1000, steady(1000, 10), wrap=16)
    assert_whole(samples, 10_000)
    assert not held_s.any()


@FEW
@given(lost=st.integers(1, 4000).filter(lambda n: n != 16), seed=SEEDS)
def test_a_loss_beyond_the_counters_wrap_is_exact(lost, seed):
    arrivals_s = steady(1000, 8, seed)
    arrivals_s[3000 + seed % 8 :][:lost] = np.nan
    samples, held_s = play(1000, arrivals_s, wrap=16)
    assert not shifts(samples).any()
    assert np.isnan(samples).sum() == lost
    assert held_s.max() < HOLD_S + 0.02


@FEW
@given(lost=st.integers(2, 500), seed=SEEDS)
def test_a_loss_without_a_counter_is_caught_by_the_clock(lost, seed):
    arrivals_s = steady(128, 8, seed, jitter_s=0.0005)
    arrivals_s[400 : 400 + lost] = np.nan
    samples, _ = play(128, arrivals_s, read_every_s=0.003)
    assert not shifts(samples).any()


@pytest.mark.parametrize("lost", [37, 64, 100])
def test_a_loss_is_caught_before_the_link_is_known(lost):
    arrivals_s = steady(1000, 3)
    arrivals_s[300 : 300 + lost] = np.nan
    assert not shifts(play(1000, arrivals_s, wrap=16, read_every_s=0.015)[0]).any()


def test_a_link_that_slows_by_about_one_wrap_leaves_no_gap():
    arrivals_s = steady(1000, 8)
    arrivals_s[4000:6000] += 0.02
    assert_whole(play(1000, arrivals_s, wrap=16, read_every_s=0.015)[0], 8000)


def test_two_losses_close_together_each_get_their_place():
    arrivals_s = steady(128, 8)
    arrivals_s[400:420] = arrivals_s[450:460] = np.nan
    assert not shifts(play(128, arrivals_s, read_every_s=0.003)[0]).any()


@FEW
@given(away_s=st.floats(0.05, 10), seed=SEEDS)
def test_a_host_that_is_late_loses_nothing(away_s, seed):
    samples, _ = play(128, steady(128, 15, seed), host_away=(3, 3 + away_s))
    assert_whole(samples, 15 * 128)


@FEW
@given(
    late_s=st.floats(0.05, 3),
    pace=st.sampled_from([1.3, 2, 10, 1000]),
    wrap=st.sampled_from([1, 16]),
)
def test_a_backlog_on_the_link_leaves_no_gap(late_s, pace, wrap):
    arrivals_s = steady(250, 18)
    arrivals_s[750:] = np.maximum(arrivals_s[750:], 3 + late_s + np.arange(3750) / 250 / pace)
    samples, held_s = play(250, arrivals_s, wrap=wrap, read_every_s=0.02)
    assert_whole(samples, 4500)
    assert held_s.max() < HOLD_S + 0.03


def test_a_buffer_that_overflows_puts_the_gap_after_its_backlog():
    arrivals_s = steady(128, 12)
    arrivals_s[4 * 128 + 140 : 9 * 128] = np.nan
    samples, _ = play(128, arrivals_s, host_away=(4, 9))
    assert np.abs(shifts(samples)).max() <= 1


@FEW
@given(seed=SEEDS)
def test_a_ragged_radio_link_leaves_no_gap(seed):
    random = np.random.default_rng(seed)
    deliveries_s = np.cumsum(random.choice([0.01, 0.03, 0.06, 0.25], 600, p=[0.4, 0.4, 0.18, 0.02]))
    arrivals_s = deliveries_s[np.searchsorted(deliveries_s, np.arange(10_000) / 1000)]
    assert_whole(play(1000, arrivals_s, wrap=16, read_every_s=0.01)[0], 10_000)


@pytest.mark.parametrize("ppm", [-200, 200])
def test_a_day_of_drift_leaves_no_gap_and_a_loss_is_still_caught(ppm):
    placer, minute, gaps = SamplePlacer(1000, 16), DecodedRun(np.zeros((60_000, 1))), []
    for step in range(1440):
        now_s = 60 * step / (1 + ppm / 1e6)
        gaps += [block for block in placer.add([minute], now_s, now_s) if block.gap_reason]
    assert not gaps
    for step in range(1, 60):
        after_s = now_s + 1.003 + step / 100
        run = DecodedRun(np.zeros((10, 1)), *((1003 % 16, True) if step == 1 else ()))
        gaps += [block for block in placer.add([run], after_s, after_s) if block.gap_reason]
    assert [block.start for block in gaps] == [86_400_000 + 1003]


@pytest.mark.parametrize("ppm", [-100_000, -25_000, -5000, 5000, 25_000])
def test_a_poor_oscillator_leaves_no_gap(ppm):
    assert_whole(play(128, steady(128, 30, ppm=ppm), read_every_s=0.0071)[0], 30 * 128)


@pytest.mark.parametrize("speed", [1.5, 4, 300])
def test_a_hurried_stream_that_hesitates_leaves_no_gap(speed):
    arrivals_s = np.arange(round(128 * 8 * speed)) / 128 / speed
    arrivals_s[arrivals_s > 0.3] += 0.3
    arrivals_s[arrivals_s > 5] += 2
    assert_whole(play(128, arrivals_s)[0], len(arrivals_s))


@pytest.mark.parametrize("counter", [3000, 0, 1200])
def test_after_a_reconnection_the_counter_holds_only_if_the_clock_agrees(counter):
    placer, ten = SamplePlacer(1000), np.zeros((10, 1))
    for step in range(100):
        placer.add([DecodedRun(ten, counter=10 * step)], step / 100, step / 100)
    blocks = placer.interrupt()
    for step in range(60):
        blocks += placer.add([DecodedRun(ten, counter=counter + 10 * step)], *2 * [3 + step / 100])
    assert blocks[0].start == 3000


def test_a_device_that_pauses_its_long_counter_leaves_a_gap():
    placer, blocks = SamplePlacer(1000), []
    for step in range(400):
        now_s = step / 100 + 2 * (step >= 300)
        blocks += placer.add([DecodedRun(np.zeros((10, 1)), counter=10 * step)], now_s, now_s)
    assert [block.start for block in blocks if block.gap_reason] == [5000]


@pytest.mark.parametrize(("true_hz", "expected_hz"), [(199.6, 200), (187.3, 187.3), (1000, 1000)])
def test_the_rate_is_measured_past_a_stale_burst_and_a_loss(true_hz, expected_hz):
    times_s = np.arange(0, 3, 0.008)
    counts = np.floor(times_s * true_hz) + 300 * (times_s > 0.01)
    assert measure_rate_hz(times_s, counts) == pytest.approx(expected_hz, abs=0.2)
    counts -= round(true_hz / 10) * (times_s > 1.5)
    assert measure_rate_hz(times_s, counts) == pytest.approx(expected_hz, rel=0.01)
    assert measure_rate_hz(times_s[:20], counts[:20]) is None
