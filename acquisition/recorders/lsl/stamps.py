"""What a stream's timestamps say: when its samples were taken, and which are missing.

Some senders work stamps out from the device's counter, and those size a loss exactly. Most stamp a
chunk as they send it. Such a stamp can be late but never early, like an arrival on a serial port,
and so is judged by the same `SamplePlacer`.
"""

from itertools import pairwise

import numpy as np

from pulsebench.acquisition.recorders.base import Block
from pulsebench.acquisition.recorders.decoding import DecodedRun
from pulsebench.acquisition.recorders.placement import SamplePlacer
from pulsebench.acquisition.stream import Samples

#: Stamps come from a counter if every step for so long was whole periods, to this share of one.
_EXACT_FOR_S, _EXACT_WITHIN = 2.0, 0.01
#: A stamp further in the future than this, or further before the one before it, is on another
#: clock than LSL's. So is a first one that is older than the next limit.
_CLOCK_JUMP_S, _OLDEST_FIRST_S = 1.0, 10.0


class SenderClock:
    """Turns one connection's stamps into `host_seconds` that never run backwards or ahead.

    Parameters
    ----------
    rate_hz
        The stream's nominal rate; 0 if it has none.
    """

    def __init__(self, rate_hz: float) -> None:
        self._period_s = 1 / rate_hz if rate_hz else 0.0
        self._skew_s = self._delay_s = 0.0
        self._last_s: float | None = None

    def to_host(self, stamps_s: Samples, now_s: float) -> Samples:
        """Return the times, shape (instants,), of corrected stamps that came at ``now_s``.

        Where the stamps jump or are no numbers, the samples are taken to be as prompt as the last.
        """
        times_s = stamps_s + self._skew_s
        earliest_s = now_s - _OLDEST_FIRST_S if self._last_s is None else self._last_s
        is_plausible = earliest_s - _CLOCK_JUMP_S <= times_s[-1] <= now_s + _CLOCK_JUMP_S
        if not (is_plausible and np.isfinite(times_s).all()):
            times_s = now_s - self._delay_s - self._period_s * np.arange(len(stamps_s))[::-1]
            if np.isfinite(stamps_s[-1]):
                self._skew_s = times_s[-1] - stamps_s[-1]
        times_s = np.minimum(np.maximum.accumulate(np.maximum(times_s, earliest_s)), now_s)
        self._last_s = float(times_s[-1])
        self._delay_s = now_s - self._last_s
        return times_s


class StampPlacer:
    """Gives a stream's samples their index, leaving a gap for each loss. It reads no clock."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._placer = SamplePlacer(rate_hz)
        self._last_stamp_s = self._last_time_s = np.nan
        self._exact_steps = 0

    def add(self, samples: Samples, stamps_s: Samples, times_s: Samples) -> list[Block]:
        """Take what one pull gave, and return the blocks now settled.

        Parameters
        ----------
        samples
            Shape (instants, channels), with at least one instant.
        stamps_s, times_s
            Shape (instants,): as the sender gave them, and as `SenderClock` does.
        """
        with np.errstate(invalid="ignore", over="ignore"):
            periods = np.diff(stamps_s, prepend=self._last_stamp_s) * self._rate_hz
        passed_s = np.diff(times_s, prepend=self._last_time_s)
        self._last_stamp_s, self._last_time_s = stamps_s[-1], times_s[-1]
        breaks = np.flatnonzero(~(np.abs(periods - 1) <= _EXACT_WITHIN))
        blocks = []
        for first, stop in pairwise(sorted({0, *breaks.tolist(), len(samples)})):
            lost = self._counted_loss(periods[first], passed_s[first])
            self._exact_steps += stop - first
            run, at_s = DecodedRun(samples[first:stop], lost), float(times_s[stop - 1])
            blocks += self._placer.add([run], at_s, at_s)
        return blocks

    def flush(self) -> list[Block]:
        """Settle what is held, since the stream has fallen silent."""
        return self._placer.flush()

    def interrupt(self) -> list[Block]:
        """Note that the connection has ended; the next samples come through a new one."""
        self._last_stamp_s = np.nan
        return self._placer.interrupt()

    def _counted_loss(self, periods: float, passed_s: float) -> int:
        """Return the instants that a step of so many periods skips, if a counter made it."""
        if abs(periods - 1) <= _EXACT_WITHIN:
            return 0
        is_whole = 1 < periods < np.inf and abs(periods - round(periods)) <= _EXACT_WITHIN
        is_plausible = periods / self._rate_hz <= passed_s + _CLOCK_JUMP_S
        if is_whole and is_plausible and self._exact_steps >= _EXACT_FOR_S * self._rate_hz:
            return round(periods) - 1
        self._exact_steps = 0
        return 0
