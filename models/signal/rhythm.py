"""Chooses beats among candidates, by their own evidence and by the rhythm they would make."""

import copy
import math
from bisect import bisect_right
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from operator import itemgetter

import numpy as np

from pulsebench.models.signal.beats import LONGEST_INTERVAL_S
from pulsebench.models.signal.inputs import Floats, Indices
from pulsebench.models.signal.kernels import trailing
from pulsebench.models.signal.trace import BEAT_TICKS, TICK, TRACE_HZ, SlopeTrace

#: A candidate is weighed against those that follow within this many samples.
LOOKAHEAD = 225
#: The first beats wait for this many samples, from which their usual height is learnt.
WARM_UP = 30 * TICK
_LONGEST = LONGEST_INTERVAL_S * TRACE_HZ
_MEMORY = 9
#: A wave this soon before a beat and under this share of it is likely a P wave or a pacing spike.
_HERALD, _HERALD_SHARE = 90, 0.4
#: Log odds beyond which a candidate is decided without looking ahead.
_SURE, _HOPELESS = 1.5, 4.0

#: Position, height, and the log odds of being a beat, rhythm apart.
Candidate = tuple[int, float, float]
_height_of = itemgetter(1)


@dataclass(frozen=True)
class Manner:
    """How one kind of beat behaves. Times are in trace samples.

    Attributes
    ----------
    refractory
        No two beats are closer.
    echo, echo_share
        A candidate this soon after a beat, and under this share of its height, is likely that
        beat's own second wave: the T wave, or the dicrotic wave. The first time holds at
        rest, the second in the slowest rhythms.
    early_cost, late_cost
        Evidence needed for each factor of e by which an interval is short, or long.
    """

    refractory: int
    echo: tuple[int, int]
    echo_share: float
    early_cost: float
    late_cost: float


def usual_height(trace: SlopeTrace, tops: Floats, index: Indices) -> Floats:
    """Return how high the beats near each index reach, unmoved by a pause or by one artefact.

    Parameters
    ----------
    tops
        The highest value in each tick of the trace, such as that of its envelope.
    index
        Into ``trace.slope``, shape (candidates,).
    """
    first, last = ((position - trace.start) // TICK for position in trace.recorded)
    ticks = index // TICK + 2
    newest = np.minimum(np.maximum(ticks, first + WARM_UP // TICK - 3), last)
    oldest = np.minimum(np.maximum(newest - 4 * BEAT_TICKS, first + BEAT_TICKS), newest)
    ends = oldest[:, None] + (newest - oldest)[:, None] * np.arange(5) // 4
    tallest = np.sort(trailing(tops, BEAT_TICKS, np.maximum).take(ends, mode="clip"), axis=1)
    # When a signal returns, the last ten seconds know nothing of it yet.
    return np.maximum(tallest[:, 2], 0.4 * trailing(tops, 6, np.maximum)[ticks])


def _shortfall(height: float, needed: float) -> float:
    """Return the log odds against a wave that is lower than it needs to be."""
    return 1 + 4 * math.log(needed / height) if height < needed else 0.0


class Rhythm:
    """Decides on one candidate after another, each by the best sequence that could follow."""

    def __init__(self, manner: Manner) -> None:
        self._manner = manner
        self._last = (-math.inf, 0.0)
        self._intervals: deque[float] = deque(maxlen=_MEMORY)
        self._expected = 0.0
        self._trust = 0.0
        self._echo = float(manner.echo[1])

    def __deepcopy__(self, memo: dict[int, object]) -> "Rhythm":
        """Copy quickly, as each live preview does: only the intervals change in place."""
        twin = copy.copy(self)
        twin._intervals = self._intervals.copy()
        return twin

    def choose(
        self, candidates: list[Candidate], at: range, bonus: Callable[[int], float] | None = None
    ) -> Iterator[int]:
        """Yield the numbers of the candidates positioned within ``at`` that are beats.

        Parameters
        ----------
        candidates
            In order, reaching `LOOKAHEAD` beyond ``at``. Positions are in trace samples.
        bonus
            Gives further log odds for a candidate's number, and is asked only in doubtful cases.
        """
        positions = [candidate[0] for candidate in candidates]
        first, stop = (bisect_right(positions, end - 1) for end in (at.start, at.stop))
        for number in range(first, stop):
            position, height, odds = candidates[number]
            interval = position - self._last[0]
            if interval < self._manner.refractory:
                continue
            gain = odds - self._haste(interval, height, self._last[1])
            if gain < -_HOPELESS:
                continue
            reach = min(max(0.7 * self._expected, self._manner.echo[0]), LOOKAHEAD)
            rivals = candidates[number + 1 : bisect_right(positions, position + reach)]
            if gain < _SURE or (rivals and max(map(_height_of, rivals)) > 0.6 * height):
                ahead = candidates[number : bisect_right(positions, position + LOOKAHEAD)]
                if bonus:
                    ahead = [(*c[:2], c[2] + bonus(k)) for k, c in enumerate(ahead, number)]
                if not self._is_beat(ahead):
                    continue
            self._accept(position, height)
            yield number

    def _is_beat(self, candidates: list[Candidate]) -> bool:
        """Tell whether the best sequence of these candidates includes the first."""
        horizon = candidates[0][0] + LOOKAHEAD
        paths = [(0.0, False, *self._last)]
        for position, height, evidence in candidates:
            best, includes = -math.inf, False
            for score, has_first, before, before_height in paths:
                interval = position - before
                if interval < self._manner.refractory:
                    continue
                score -= self._lateness(interval) + self._haste(interval, height, before_height)
                if before > self._last[0] and interval < _HERALD:
                    score -= _shortfall(before_height, _HERALD_SHARE * height)
                if score > best:
                    best, includes = score, has_first
            paths.append((best + evidence, includes or len(paths) == 1, position, height))
        return max((path[0] - self._lateness(horizon - path[2]), path[1]) for path in paths)[1]

    def _haste(self, interval: float, height: float, before_height: float) -> float:
        """Return the log odds against a beat that comes early, or low enough to be an echo."""
        cost = 0.0
        if interval < self._expected:
            cost = self._trust * self._manner.early_cost * math.log(self._expected / interval)
        if interval < self._echo:
            cost += _shortfall(height, self._manner.echo_share * before_height)
        return cost

    def _lateness(self, interval: float) -> float:
        """Return the log odds against a pause this long."""
        if interval <= self._expected or not self._expected:
            return 0.0
        return self._trust * self._manner.late_cost * math.log(min(interval / self._expected, 2.0))

    def _accept(self, position: int, height: float) -> None:
        interval = position - self._last[0]
        self._last = (position, height)
        if interval > _LONGEST:
            return
        self._intervals.append(interval)
        middle = len(self._intervals) // 2
        if middle:
            ordered = sorted(self._intervals)
            self._expected = expected = ordered[middle]
            scatter = sorted([abs(each - expected) for each in ordered])[middle]
            # An irregular rhythm says little about when the next beat is due.
            self._trust = max(1 - 3 * scatter / expected, 0.4)
            # The second wave comes later in a slow rhythm, and sooner in a fast one.
            usual, latest = self._manner.echo
            self._echo = min(max(usual, 0.45 * expected), latest, 0.8 * expected)
