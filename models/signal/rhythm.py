"""Chooses beats among candidates, by their own evidence and by the rhythm they would make."""

import math
from bisect import bisect_right
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from pulsebench.models.signal.beats import LONGEST_INTERVAL_S
from pulsebench.models.signal.inputs import Floats, Indices
from pulsebench.models.signal.kernels import trailing
from pulsebench.models.signal.trace import BEAT_TICKS, TICK, TRACE_HZ, Trace

#: A candidate is weighed against those that follow within this many samples.
LOOKAHEAD = 225
#: The first beats wait for this many samples, from which their usual height is learnt.
WARM_UP = 30 * TICK
_LONGEST = LONGEST_INTERVAL_S * TRACE_HZ
_MEMORY = 9


@dataclass(frozen=True)
class Manner:
    """How one kind of beat behaves. Times are in trace samples.

    Attributes
    ----------
    refractory
        No two beats are closer.
    echo, echo_share
        A candidate this soon after a beat, and under this share of its height, is likely that
        beat's own second wave: the T wave, or the dicrotic wave.
    early_cost, late_cost
        Evidence needed for each factor of e by which an interval is short, or long.
    """

    refractory: int
    echo: int
    echo_share: float
    early_cost: float
    late_cost: float


def usual_height(trace: Trace, values: Floats, index: Indices) -> Floats:
    """Return how high the beats near each index reach, unmoved by a pause or by one artefact."""
    tallest = trailing(values.reshape(-1, TICK).max(axis=1), BEAT_TICKS, np.maximum)
    first, last = ((position - trace.start) // TICK for position in trace.recorded)
    newest = np.minimum(np.maximum(index // TICK + 2, first + WARM_UP // TICK - 3), last)
    ticks = np.maximum(newest[:, None] - 8 * np.arange(5), min(first + BEAT_TICKS, last))
    spread = np.sort(tallest.take(ticks, mode="clip"), axis=1)
    here = tallest.take(index // TICK + 2, mode="clip")
    return np.maximum(spread[:, 2], np.maximum(0.6 * spread[:, 3], 0.2 * here))


class Rhythm:
    """Decides on one candidate after another, each by the best sequence that could follow."""

    def __init__(self, manner: Manner) -> None:
        self._manner = manner
        self._last = (-math.inf, 0.0)
        self._intervals: list[float] = []
        self._expected = 0.0
        self._trust = 0.0

    def choose(
        self,
        positions: list[int],
        heights: list[float],
        evidence: Callable[[int], float],
        at: range,
    ) -> Iterator[int]:
        """Yield the numbers of the candidates positioned within ``at`` that are beats.

        ``evidence`` gives a candidate's log odds of being a beat, rhythm apart.
        """
        first, stop = (bisect_right(positions, end - 1) for end in (at.start, at.stop))
        for number in range(first, stop):
            position = positions[number]
            if position - self._last[0] < self._manner.refractory:
                continue
            ahead = range(number, bisect_right(positions, position + LOOKAHEAD))
            if self._is_beat([(positions[k], heights[k], evidence(k)) for k in ahead]):
                self._accept(position, heights[number])
                yield number

    def _is_beat(self, candidates: list[tuple[int, float, float]]) -> bool:
        """Tell whether the best sequence of these candidates includes the first."""
        horizon = candidates[0][0] + LOOKAHEAD
        paths = [(0.0, False, *self._last)]
        for position, height, evidence in candidates:
            best, includes = -math.inf, False
            for score, has_first, before, before_height in paths:
                score -= self._cost(position - before, height, before_height)
                if score > best:
                    best, includes = score, has_first
            paths.append((best + evidence, includes or len(paths) == 1, position, height))
        return max((path[0] - self._lateness(horizon - path[2]), path[1]) for path in paths)[1]

    def _cost(self, interval: float, height: float, before_height: float) -> float:
        manner = self._manner
        if interval < manner.refractory:
            return math.inf
        if interval >= self._expected:
            cost = self._lateness(interval)
        else:
            cost = self._trust * manner.early_cost * math.log(self._expected / interval)
        echo = min(manner.echo, 0.8 * self._expected) if self._expected else manner.echo
        if interval < echo and height < manner.echo_share * before_height:
            cost += 1 + 4 * math.log(manner.echo_share * before_height / height)
        return cost

    def _lateness(self, interval: float) -> float:
        if interval <= self._expected or not self._expected:
            return 0.0
        return self._trust * self._manner.late_cost * math.log(min(interval / self._expected, 2.0))

    def _accept(self, position: int, height: float) -> None:
        interval = position - self._last[0]
        self._last = (position, height)
        if interval > _LONGEST:
            return
        self._intervals = [*self._intervals[1 - _MEMORY :], interval]
        middle = len(self._intervals) // 2
        if middle:
            self._expected = sorted(self._intervals)[middle]
            scatter = sorted(abs(each - self._expected) for each in self._intervals)[middle]
            # An irregular rhythm says little about when the next beat is due.
            self._trust = max(1 - 3 * scatter / self._expected, 0.4)
