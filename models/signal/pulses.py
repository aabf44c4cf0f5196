"""Finds the pulses of a PPG."""

import numpy as np

from pulsebench.models.signal.beats import LONGEST_INTERVAL_S, Beats, Fault, blank_beats
from pulsebench.models.signal.drift import DRIFT_REACH_TICKS, baseline_drift, without_drift
from pulsebench.models.signal.inputs import Floats, Indices
from pulsebench.models.signal.kernels import (
    around,
    local_maxima,
    ramp,
    ratio,
    trailing,
)
from pulsebench.models.signal.points import mark_points, pulse_slope
from pulsebench.models.signal.recognition import Polarity
from pulsebench.models.signal.rhythm import LOOKAHEAD, WARM_UP, Manner, Rhythm, usual_height
from pulsebench.models.signal.search import BEFORE
from pulsebench.models.signal.second_waves import on_second_wave
from pulsebench.models.signal.trace import BEAT_TICKS, TICK, TRACE_HZ, SlopeTrace, tick_maxima

_MANNER = Manner(refractory=55, echo=(125, 275), echo_share=0.6, early_cost=2.5, late_cost=3.0)
_LONGEST = round(LONGEST_INTERVAL_S * TRACE_HZ)
#: Samples between two votes on polarity, and that each is about.
_VOTE_EVERY, _VOTED_ON = 5 * TICK, BEAT_TICKS * TICK
#: Added to the first vote: a pulse too symmetric to tell is taken as it comes.
_LIKELY_UPRIGHT = 0.2
#: A pulse is compared with this many before it, and with the next.
_COMPARED = 3
#: The likeness of a pulse with none to compare it to: doubtful, but fit to be paired.
_ALONE = 0.8
#: An upstroke has even odds at this share of the steepest nearby.
_SHARE = 0.25
#: A pulse is followed as it shrinks to this share of its usual steepness, within a few beats.
_SMALLEST = 0.03
#: A wave that has just shrunk below `_SHARE` is a pulse only from this quality on, and if
#: its interval is within this factor of the one before. Else it is what a lost pulse left behind.
_CREDIBLE, _IN_STEP = 0.2, 1.25
#: A cycle's slope is read at this many places to judge its symmetry.
_PHASES = 48
#: For white noise, the scatter of the pulse's slope over the mean size of the fast part.
_WHITE = 0.42


class PulseFinder:
    """Marks the pulses of one PPG, a stretch at a time.

    A pulse is returned once the next has been found, which is where it ends.
    """

    def __init__(self, inverted: bool | None, start: int) -> None:
        self.polarity = Polarity(inverted, memory=60, firmness=0.25)
        self._rhythm = Rhythm(_MANNER)
        #: Position, sign and whether it has just shrunk, for each of the last few upstrokes.
        #: The newest may still be open.
        self._upstrokes: list[tuple[int, int, bool]] = []
        self._open = 0
        self._start = self.done = start

    @property
    def settled_s(self) -> float:
        """Every pulse with its onset before this time has been returned."""
        return ((self._upstrokes[-1][0] if self._open else self.done) - BEFORE) / TRACE_HZ

    def advance(self, trace: SlopeTrace, until: int) -> Beats:
        """Return a row for each pulse that is complete at this position."""
        drifting, drift, noise = pulse_slope(trace), baseline_drift(trace), noise_level(trace)
        slope = without_drift(drifting, drift)
        # A candidate is compared with ticks after it, whose own drift is not known yet.
        late = DRIFT_REACH_TICKS - 1
        known_drift = np.concatenate([np.zeros(late), drift[:-late]])
        first = len(self._upstrokes) - self._open
        for at, sign in self._stretches(trace, drifting, noise, until):
            upright = _upright(drifting, sign)
            tops = tick_maxima(upright) - sign * known_drift
            rise = _upright(slope, sign)
            index = _steep_places(rise, at.start - trace.start, at.stop + LOOKAHEAD - trace.start)
            index = index[~on_second_wave(upright, index, trace.recorded[0] - trace.start)]
            found = self._find(trace, rise, index, tops, noise, at)
            self._upstrokes += [(position, sign, shrunk) for position, shrunk in found]
        self.done = until
        waiting = len(self._upstrokes) > first and until - self._upstrokes[-1][0] <= _LONGEST
        self._open = int(waiting)
        numbers = np.arange(first, len(self._upstrokes) - self._open)
        beats = self._measure(trace, slope, noise, numbers) if len(numbers) else blank_beats()
        self._upstrokes = self._upstrokes[-_COMPARED - 1 :]
        return beats

    def _stretches(
        self, trace: SlopeTrace, slope: Floats, noise: Floats, until: int
    ) -> list[tuple[range, int]]:
        """Vote on polarity, and split the new positions where it turns."""
        if self.done == self._start:
            stop = min(self.done + WARM_UP - 3 * TICK, trace.recorded[1])
            ends = np.arange(stop, min(self.done + _VOTED_ON, stop) - 1, -2 * TICK)
            votes, says = upright_votes(slope, noise, ends - trace.start)
            if says.any():
                upright = float(np.average(votes, weights=says)) + _LIKELY_UPRIGHT
                self.polarity.vote(upright, float(says.sum()), 0.0)
        stop = min(until, trace.recorded[1])
        ends = np.arange(self.done + -self.done % _VOTE_EVERY, stop, _VOTE_EVERY)
        ends = ends[ends >= trace.recorded[0] + _VOTED_ON]
        votes, says = upright_votes(slope, noise, ends - trace.start)
        stretches, start = [], self.done
        for position, vote, say in zip(ends.tolist(), votes.tolist(), says.tolist(), strict=True):
            if self.polarity.vote(vote, say, position / TRACE_HZ):
                stretches.append((range(start, position), -self.polarity.sign))
                start = position
        return [*stretches, (range(start, until), self.polarity.sign)]

    def _find(
        self,
        trace: SlopeTrace,
        rise: Floats,
        index: Indices,
        tops: Floats,
        noise: Floats,
        at: range,
    ) -> list[tuple[int, bool]]:
        """Return the position of each upstroke in a range, and whether it has just shrunk."""
        usual = usual_height(trace, tops, index)
        tick = index // TICK
        # Strain can shrink the pulse tenfold before its usual height has begun to follow.
        nearby = np.maximum(trailing(tops, BEAT_TICKS, np.maximum)[tick + 2], rise[index])
        current = np.clip(nearby, _SMALLEST * usual, usual)
        # What is left of hum after filtering is a minute share of the raw range.
        floor = np.maximum(0.08 * current, 1e-4 * trace.swing(2)[tick])
        keep = (rise[index] > floor) & trace.whole(index - 15, index + 15)
        index, height = index[keep], rise[index[keep]]
        threshold = np.maximum(_SHARE * current, 4 * noise[tick + 2])[keep]
        # Of two clear rivals the steeper wins, or rhythm alone could keep to a tall dicrotic wave.
        odds = np.minimum(3 * np.log(height / threshold), 2.5 + np.log(height / nearby[keep]))
        positions = (index + trace.start).tolist()
        shrunk = ((height < _SHARE * usual[keep]) & (current < 0.5 * usual)[keep]).tolist()
        candidates = list(zip(positions, height.tolist(), odds.tolist(), strict=True))
        return [(positions[k], shrunk[k]) for k in self._rhythm.choose(candidates, at)]

    def _measure(self, trace: SlopeTrace, slope: Floats, noise: Floats, numbers: Indices) -> Beats:
        """Return the rows of some of the upstrokes."""
        positions, signs, shrunk = np.array(self._upstrokes).T
        index = positions - trace.start
        spacing = np.diff(index, prepend=index[0] - 2 * _LONGEST, append=index[-1] + 2 * _LONGEST)
        since, until = spacing[numbers], spacing[numbers + 1]
        beats = mark_points(trace, slope, index[numbers], signs[numbers], since, until)
        alike = ramp(_likeness(slope, index, numbers), 0.7, 0.95)
        height = np.abs(slope[index[numbers]])
        clear = ramp(ratio(height, noise[index[numbers] // TICK + 2] + 1e-3 * height), 3.0, 8.0)
        interval_s = np.minimum(since, until) / TRACE_HZ
        brisk = _brisk(beats, height, interval_s)
        if (slow := brisk < 1).any():
            lopsided = _lopsided(slope, index, numbers[slow], signs[numbers[slow]])
            brisk[slow] = np.maximum(brisk[slow], lopsided)
        shapely = np.fmin(brisk, _sustained(beats, interval_s))
        beats["quality"] = beats["ppg_quality"] = np.minimum(alike * shapely, clear)
        beats["fault"] = np.where(clear < 1, Fault.NOISE, Fault.MOVEMENT)
        in_step = np.abs(np.log(since / spacing[np.maximum(numbers - 1, 0)])) < np.log(_IN_STEP)
        credible = (shrunk[numbers] == 0) | (in_step & (beats["quality"] >= _CREDIBLE))
        return beats[np.isfinite(beats["time_s"]) & credible]


def upright_votes(slope: Floats, noise: Floats, ends: Indices) -> tuple[Floats, Floats]:
    """Return how upright the 2 s before each index look, and how much say each stretch deserves.

    An upright pulse rises faster than it falls, and its crests are narrower than its troughs.

    Parameters
    ----------
    slope, noise
        From `pulse_slope` and `noise_level`.
    ends
        Indices into ``slope``, shape (votes,).
    """
    rise = around(slope, ends, _VOTED_ON, -1, 5)
    rise = rise - rise.mean(axis=1, keepdims=True)
    level = np.cumsum(rise, axis=1) - rise / 2
    time = np.linspace(-1, 1, level.shape[1])
    level -= level.mean(axis=1, keepdims=True)
    level -= time * (level * time).sum(axis=1, keepdims=True) / time.dot(time)
    spread = np.sqrt((rise * rise).mean(axis=1))
    return _skew(rise) + _skew(level), ramp(ratio(spread, noise[ends // TICK - 1]), 2.0, 4.0)


def _steep_places(rise: Floats, first: int, stop: int) -> Indices:
    """Return the indices, within a range, at which a rise is steepest."""
    index = local_maxima(rise[first - 1 : stop + 1]) + first - 1
    return index[rise[index] > 0]


def _upright(slope: Floats, sign: int) -> Floats:
    return slope if sign > 0 else -slope


def _skew(rows: Floats) -> Floats:
    square = rows * rows
    return np.clip(ratio((square * rows).mean(axis=1), square.mean(axis=1) ** 1.5), -1.5, 1.5)


def noise_level(trace: SlopeTrace) -> Floats:
    """Return for each tick the scatter that noise gives the slope, judged from 15 to 35 Hz."""
    fast = np.abs(np.convolve(trace.slope, [1.0, -2.0, 1.0], "same"))
    return _WHITE * trailing(fast.reshape(-1, TICK).mean(axis=1), 5, np.add) / 5


def _brisk(beats: Beats, steepest: Floats, interval_s: Floats) -> Floats:
    """Return how far each upstroke is too quick to be sway."""
    slowness = np.clip(interval_s / 1.1, 1.0, 1.8)
    rise_s = ratio(np.nan_to_num(beats["peak_level"]), steepest) / TRACE_HZ
    return ramp(rise_s / slowness, 0.26, 0.17)


def _sustained(beats: Beats, interval_s: Floats) -> Floats:
    """Return how far each upstroke lasts too long to be a knock."""
    rise_s = (beats["peak_s"] - beats["onset_s"]) / np.minimum(interval_s / 0.7, 1.0)
    return ramp(rise_s, 0.085, 0.115)


def _lopsided(slope: Floats, index: Indices, numbers: Indices, signs: Indices) -> Floats:
    """Return how surely the cycles around some upstrokes each rise faster than they fall.

    A pulse does, however slowly it rises, as on the upper arm. Sway does so only now and then.
    """
    cycles = numbers[:, None] + np.arange(-_COMPARED, 1)
    starts, stops = (index.take(cycles + shift, mode="clip") for shift in (0, 1))
    known = (stops > starts) & (stops - starts <= _LONGEST)
    known &= index[numbers, None] - starts <= 2 * _LONGEST
    places = starts[known, None] + (stops - starts)[known, None] * np.arange(_PHASES) // _PHASES
    rise = slope.take(places, mode="clip")
    skews = np.full(cycles.shape, np.nan)
    skews[known] = _skew(rise - rise.mean(axis=1, keepdims=True))
    least = np.fmin.reduce(skews * signs[:, None], axis=1)
    return ramp(np.nan_to_num(least), 0.05, 0.25)


def _likeness(slope: Floats, index: Indices, numbers: Indices) -> Floats:
    """Return how well each pulse agrees in shape and size with its second-best neighbour."""
    shapes = around(slope, index, 40, 90, 2)
    energy = (shapes * shapes).sum(axis=1)
    others = numbers[:, None] + np.array([*range(-_COMPARED, 0), 1])
    known = (others >= 0) & (others < len(index))
    others = np.clip(others, 0, len(index) - 1)
    apart = index[others] - index[numbers, None]
    known &= (apart <= _LONGEST) & (apart >= -2 * _LONGEST)
    product = (shapes[others] * shapes[numbers, None]).sum(axis=2)
    sizes = energy[others], energy[numbers, None]
    # Between the correlation, which ignores size, and a measure that size counts in fully.
    # A size between those of the pulses to each side is part of a trend, and does not count.
    before, after = (sizes[0][:, -2:] - sizes[1]).T
    weight = np.where(known[:, -2:].all(axis=1) & (before * after < 0), 0.0, 0.2)[:, None]
    scale = (1 - weight) * np.sqrt(sizes[0] * sizes[1]) + weight * (sizes[0] + sizes[1]) / 2
    ranked = np.sort(np.where(known, ratio(product, scale), 0.0), axis=1)
    count = known.sum(axis=1)
    return np.select([count > 2, count > 0], [ranked[:, -2], ranked[:, -1]], _ALONE)
