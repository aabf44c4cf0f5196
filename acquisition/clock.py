"""The host's steady clock, and a watch for sleep and for jumps of the time."""

import sys
import time
from collections.abc import Callable
from functools import partial

#: A longer pause or step is a sleep or a change of the time, and not just a busy computer.
_JUMP_S = 5.0


def steady_clock(platform: str) -> Callable[[], float]:
    """Return the system's clock that is finer than a sample and runs on during sleep.

    `time.monotonic` is neither: it stops during sleep on Linux and macOS, which would hide the
    gap, and before Python 3.13 it ticks every 15.6 ms on Windows.
    """
    if platform == "win32":
        return time.perf_counter
    name = "CLOCK_BOOTTIME" if platform == "linux" else "CLOCK_MONOTONIC"
    return partial(time.clock_gettime, getattr(time, name))


_read_clock = steady_clock(sys.platform)


def host_seconds() -> float:
    """Return seconds on a clock that setting the time or summer time cannot move."""
    return _read_clock()


class ClockWatch:
    """Notices a sleep or a change of the time, if it is asked at least every few seconds."""

    def __init__(self) -> None:
        self._host_s, self._wall_s = host_seconds(), time.time()

    def jump(self) -> str:
        """Say what has happened since the last call; empty if time has simply run."""
        host_s, wall_s = host_seconds(), time.time()
        passed_s, wall_passed_s = host_s - self._host_s, wall_s - self._wall_s
        self._host_s, self._wall_s = host_s, wall_s
        if passed_s > _JUMP_S:
            return "The computer slept or stood still."
        if passed_s < 0 or abs(wall_passed_s - passed_s) > _JUMP_S:
            return "The computer's clock jumped."
        return ""
