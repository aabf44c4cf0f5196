"""Gives decoded samples their index, leaving a gap for each loss.

The bytes tell of some losses. The rest show only as samples that come later than their index says.
A backlog catches up and a loss never does, so late samples are held a moment to see which it is.
"""

import math
from dataclasses import dataclass

from pulsebench.acquisition.recorders.base import Block
from pulsebench.acquisition.recorders.decoding import DecodedRun, LongCounter
from pulsebench.acquisition.recorders.lag_tracker import LagTracker

HOLD_S = 0.4
#: Lateness that stays level for this long is a loss.
_LEVEL_S = 0.15
#: So is lateness that is ragged, but has not shrunk for this long.
_PATIENCE_S = 1.5
#: Beyond any link's delay: late enough to be a loss with no further evidence.
_SURELY_LOST_S = 0.5
_LEAST_TOLERANCE_S = 0.005

LOST_FRAMES = "frames lost on the link"
SHORTFALL = "samples missing by the computer's clock"
RESTARTED = "the recorder restarted"
DISCONNECTED = "the recorder was disconnected"


@dataclass
class _HeldRun:
    run: DecodedRun
    asked_s: float
    arrived_s: float
    lost: int
    reason: str
    #: Nothing but the clock can say how much is missing before this run.
    adrift: bool
    #: How much later than expected its last sample came.
    late_s: float = 0.0


class SamplePlacer:
    """Pure: it is told the time, and reads no clock."""

    def __init__(self, rate_hz: float, wrap: int = 1) -> None:
        self.rate_hz = rate_hz
        self._wrap = wrap
        self._lags = LagTracker()
        self._next = 0
        self._held: list[_HeldRun] = []
        self._held_instants = 0
        self._next_counter: int | None = None
        self._reconnected = False
        #: When lateness that is still unexplained last shrank, and to what.
        self._unexplained: tuple[float, float] | None = None
        self._lag_s = math.inf
        #: The largest step in lag since the stream was last in time.
        self._jump_s = 0.0

    def add(self, runs: list[DecodedRun], asked_s: float, arrived_s: float) -> list[Block]:
        """Take what one read gave, even if nothing, and return the blocks now settled.

        Parameters
        ----------
        runs
            Decoded from that read, in order.
        asked_s, arrived_s
            The host's times around it, as in `ReceivedBytes`.
        """
        blocks = []
        for run in runs:
            arrival = self._admit(run, asked_s, arrived_s)
            if arrival.adrift:
                blocks += self.flush()
            self._held.append(arrival)
            self._held_instants += arrival.lost + len(run.samples)
            end = self._next + self._held_instants
            arrival.late_s = self._lateness_s(end, asked_s)
            lag_s = asked_s - end / self.rate_hz
            self._jump_s, self._lag_s = max(self._jump_s, lag_s - self._lag_s), lag_s
        if runs and self._in_time():
            self._unexplained, self._jump_s = None, 0.0
            blocks += self._release(len(self._held))
        while self._held and arrived_s - self._held[0].arrived_s >= HOLD_S:
            blocks += self._decide(arrived_s)
        return blocks

    def flush(self) -> list[Block]:
        """Settle what is held, since no more evidence will come."""
        if self._held:
            late_s = min(arrival.late_s for arrival in self._held)
            if self._held[0].adrift or late_s > _SURELY_LOST_S or self._is_level(late_s):
                self._open_gap(late_s)
        return self._release(len(self._held), learn=False)

    def interrupt(self) -> list[Block]:
        """Note that the connection has ended; the next samples come through a new one."""
        self._reconnected = True
        return self.flush()

    def _admit(self, run: DecodedRun, asked_s: float, arrived_s: float) -> _HeldRun:
        reason = RESTARTED if run.restarted else LOST_FRAMES
        arrival = _HeldRun(run, asked_s, arrived_s, run.lost, reason, run.restarted)
        if self._reconnected:
            self._reconnected, arrival.reason, arrival.adrift = False, DISCONNECTED, True
            if run.counter is not None and self._next_counter is not None:
                lost = LongCounter.missing(self._next_counter, run.counter)
                end = self._next + (lost or 0) + len(run.samples)
                # A counter that began again may have passed its old value, but is then far behind.
                if lost is not None and self._lateness_s(end, asked_s) < _SURELY_LOST_S:
                    arrival.lost, arrival.adrift = lost, False
        if run.counter is not None:
            self._next_counter = run.counter + len(run.samples)
        return arrival

    def _lateness_s(self, end: int, at_s: float) -> float:
        expected_s = self._lags.expected_lag_s(at_s)
        return 0.0 if expected_s is None else at_s - end / self.rate_hz - expected_s

    def _tolerance_s(self) -> float:
        lags = self._lags
        if any(arrival.run.broken for arrival in self._held):
            if self._wrap > 1:
                return max(self._wrap / 2 / self.rate_hz, 2 * lags.jitter_s)
            return max(0.9 / self.rate_hz, 3 * lags.jitter_s)
        # A busy computer can see the newest sample as late as one batch, but no later.
        # A counter in sequence makes a loss of just one wrap less likely than a slow link.
        least_instants = 1.6 * self._wrap if self._wrap > 1 else 0.9
        least_s = max(0.9 * lags.batch_s, least_instants / self.rate_hz)
        return max(_LEAST_TOLERANCE_S, least_s, 3 * lags.jitter_s, 3 * lags.scatter_s)

    def _in_time(self) -> bool:
        newest = self._held[-1]
        if self._held[0].adrift:
            return False
        # A long counter misses nothing, unless the device itself has paused.
        counted = newest.run.counter is not None and newest.late_s < _SURELY_LOST_S
        if self._lags.hurried or counted:
            return True
        # A loss is a step. Lateness that creeps up is a device slower than its nominal rate.
        tolerance_s = self._tolerance_s()
        return newest.late_s <= tolerance_s or self._jump_s <= tolerance_s / 2

    def _width_s(self, late_s: float) -> float:
        """Return how far arrivals may differ and still count as equally late."""
        return max(self._tolerance_s() / 2, min(late_s / 4, 0.015))

    def _is_level(self, late_s: float) -> bool:
        # Narrow enough that a backlog which drains only a fifth faster than it fills is not level.
        limit_s = late_s + min(self._width_s(late_s), _LEVEL_S / 5)
        times = [arrival.asked_s for arrival in self._held if arrival.late_s <= limit_s]
        return late_s > self._tolerance_s() and times[-1] - times[0] >= _LEVEL_S

    def _decide(self, now_s: float) -> list[Block]:
        """Settle at least the oldest held run."""
        late_s = min(arrival.late_s for arrival in self._held)
        if self._unexplained is None or late_s < self._unexplained[1] - self._width_s(late_s):
            self._unexplained = (now_s, late_s)
        overdue = now_s - self._unexplained[0] >= _PATIENCE_S and late_s > self._tolerance_s()
        if not (self._held[0].adrift or overdue or self._is_level(late_s)):
            return self._release(1, learn=False)
        self._open_gap(late_s)
        self._unexplained = None
        # Runs that are later still lie beyond a second loss, or behind a new backlog.
        limit_s = min(arrival.late_s for arrival in self._held) + self._tolerance_s()
        return self._release(max(i for i, a in enumerate(self._held) if a.late_s <= limit_s) + 1)

    def _open_gap(self, late_s: float) -> None:
        arrival = self._held[self._place_of_loss(late_s)]
        if arrival.adrift:
            lost = max(round(late_s * self.rate_hz), 1)
        else:
            lost = max(round(late_s * self.rate_hz / self._wrap), 0) * self._wrap
            arrival.reason = LOST_FRAMES if arrival.run.broken else SHORTFALL
        arrival.lost += lost
        self._held_instants += lost
        self._lag_s -= lost / self.rate_hz
        for held in self._held:
            held.late_s -= lost / self.rate_hz

    def _place_of_loss(self, late_s: float) -> int:
        """Return the held run before which the samples went missing."""
        limit_s = late_s + self._width_s(late_s)
        last = max(i for i, arrival in enumerate(self._held) if arrival.late_s <= limit_s)
        candidates = self._held[: last + 1]
        for i, arrival in enumerate(candidates):
            if arrival.adrift or arrival.run.broken:
                return i
        # A full buffer keeps its oldest bytes, so a backlog comes from before the loss.
        backlog_s = max(4 * self._lags.batch_s, 0.15)
        for i, arrival in enumerate(candidates):
            if arrival.late_s + len(arrival.run.samples) / self.rate_hz <= late_s + backlog_s:
                return i
        return last

    def _release(self, count: int, learn: bool = True) -> list[Block]:
        blocks = []
        for arrival in self._held[:count]:
            samples, start = arrival.run.samples, self._next + arrival.lost
            reason = arrival.reason if arrival.lost else ""
            blocks.append(Block(start, samples, arrival.arrived_s, reason))
            self._held_instants -= arrival.lost + len(samples)
            self._next = start + len(samples)
            if learn:
                lag_s = arrival.arrived_s - self._next / self.rate_hz
                self._lags.observe(arrival.arrived_s, lag_s, len(samples) / self.rate_hz)
        del self._held[:count]
        return blocks
