import time
from types import SimpleNamespace

import pytest

from pulsebench.acquisition import clock


@pytest.mark.parametrize(
    ("platform", "expected"),
    [("linux", "boot time"), ("darwin", "monotonic with sleep"), ("win32", "counter")],
)
def test_each_system_gets_its_clock_that_runs_on_in_sleep(monkeypatch, platform, expected):
    clocks = SimpleNamespace(
        CLOCK_BOOTTIME="boot time",
        CLOCK_MONOTONIC="monotonic with sleep",
        clock_gettime=lambda which: which,
        perf_counter=lambda: "counter",
    )
    monkeypatch.setattr(clock, "time", clocks)
    assert clock.steady_clock(platform)() == expected


@pytest.mark.parametrize(
    ("host_s", "wall_s", "word"),
    [(0, 0, ""), (0, 1, ""), (600, 600, "slept"), (0, 600, "jumped"), (0, -600, "jumped")],
)
def test_a_sleep_or_a_jump_is_told_once(monkeypatch, host_s, wall_s, word):
    watch, host = clock.ClockWatch(), clock.host_seconds
    monkeypatch.setattr(clock, "host_seconds", lambda: host() + host_s)
    monkeypatch.setattr(clock, "time", SimpleNamespace(time=lambda: time.time() + wall_s))
    told = watch.jump()
    assert word in told
    assert bool(told) == bool(word)
    assert not watch.jump()
