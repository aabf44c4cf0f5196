"""Finds the pulses of a PPG."""

import numpy as np

from pulsebench.models.signal.beats import LONGEST_INTERVAL_S, Beats, Fault, blank_beats
from pulsebench.models.signal.inputs import Floats, Indices
from pulsebench.models.signal.kernels import (
    around,
    bell,
    local_maxima,
    ramp,
    ratio,
    smooth,
    trailing,
)
from pulsebench.models.signal.points import BEFORE, mark_points, pulse_slope
from pulsebench.models.signal.recognition import Polarity
from pulsebench.models.signal.rhythm import LOOKAHEAD, WARM_UP, Manner, Rhythm, usual_height
from pulsebench.models.signal.trace import BEAT_TICKS, TICK, TRACE_HZ, Trace

_MANNER = Manner(refractory=55, echo=125, echo_share=0.6, early_cost=2.5, late_cost=3.0)
_UPSTROKE = bell(31)
_LONGEST = round(LONGEST_INTERVAL_S * TRACE_HZ)
#: Samples between two votes on polarity.
_VOTE_EVERY = 5 * TICK
#: A pulse is compared with this many before it, and with the next.
_COMPARED = 3
_P = {"share": 0.25, "gain": 3.0, "top": 2.5, "rough": 1.0}


class PulseFinder:
    """Marks the pulses of one PPG, a stretch at a time.

    A pulse is returned once the next has been found, which is where it ends.
    """

    def __init__(self, inverted: bool | None) -> None:
        self.polarity = Polarity(inverted, memory=60, firmness=0.2)
        self._rhythm = Rhythm(_MANNER)
        #: Position and sign of the last few upstrokes; the newest may still be open.
        self._upstrokes: list[tuple[int, int]] = []
        self._open = 0
        self._voted = False
        self.done = 0

    @property
    def settled_s(self) -> float:
        """Every pulse with its onset before this time has been returned."""
        return ((self._upstrokes[-1][0] if self._open else self.done) - BEFORE) / TRACE_HZ

    def advance(self, trace: Trace, until: int) -> Beats:
        """Return a row for each pulse that is complete at this position."""
        rise = smooth(trace.slope, _UPSTROKE)
        slope = pulse_slope(trace)
        roughness = np.sqrt(_recent_mean((trace.slope - slope) ** 2, 3))
        first = len(self._upstrokes) - self._open
        for at, sign in self._stretches(trace, rise, until):
            found = self._find(trace, sign * rise, roughness, at)
            self._upstrokes += [(position, sign) for position in found]
        self.done = until
        waiting = len(self._upstrokes) > first and until - self._upstrokes[-1][0] <= _LONGEST
        self._open = int(waiting)
        numbers = np.arange(first, len(self._upstrokes) - self._open)
        beats = self._measure(trace, slope, roughness, numbers) if len(numbers) else blank_beats()
        self._upstrokes = self._upstrokes[-_COMPARED - 1 :]
        return beats

    def _stretches(self, trace: Trace, rise: Floats, until: int) -> list[tuple[range, int]]:
        """Vote on polarity, and split the new positions where it turns."""
        votes = upright_votes(rise)
        if not self._voted:
            self._voted = True
            ticks = (min(self.done + WARM_UP - 3 * TICK, trace.recorded[1]) - trace.start) // TICK
            first = min((self.done - trace.start) // TICK + BEAT_TICKS, ticks)
            self.polarity.vote(float(votes[first : ticks + 1].mean()) * 4, 0.0)
        stretches, start = [], self.done
        for position in range(self.done + -self.done % _VOTE_EVERY, until, _VOTE_EVERY):
            vote = votes[(position - trace.start) // TICK] if position < trace.recorded[1] else 0.0
            if self.polarity.vote(float(vote), position / TRACE_HZ):
                stretches.append((range(start, position), -self.polarity.sign))
                start = position
        return [*stretches, (range(start, until), self.polarity.sign)]

    def _find(self, trace: Trace, rise: Floats, roughness: Floats, at: range) -> list[int]:
        """Return the positions of the upstrokes in a range."""
        index = local_maxima(rise)
        index = index[
            (index >= at.start - trace.start) & (index < at.stop + LOOKAHEAD - trace.start)
        ]
        usual = usual_height(trace, rise, index)
        tick = index // TICK
        # What is left of hum after filtering is a minute share of the raw range.
        floor = np.maximum(0.08 * usual, 1e-4 * trace.swing(2)[tick])
        keep = (rise[index] > floor) & trace.whole(index - 5, index + 5)
        index, usual, tick = index[keep], usual[keep], tick[keep]
        threshold = np.maximum(_P["share"] * usual, _P["rough"] * 0.5 * roughness[tick + 1])
        odds = np.minimum(_P["gain"] * np.log(rise[index] / threshold), _P["top"]).tolist()
        positions = (index + trace.start).tolist()
        chosen = self._rhythm.choose(positions, rise[index].tolist(), odds.__getitem__, at)
        return [positions[number] for number in chosen]

    def _measure(self, trace: Trace, slope: Floats, roughness: Floats, numbers: Indices) -> Beats:
        """Return the rows of some of the upstrokes."""
        positions, signs = np.array(self._upstrokes).T
        index = positions - trace.start
        spacing = np.diff(index, prepend=index[0] - 2 * _LONGEST, append=index[-1] + 2 * _LONGEST)
        since, until = spacing[numbers], spacing[numbers + 1]
        beats = mark_points(trace, slope, index[numbers], signs[numbers], since, until)
        alike = ramp(_likeness(slope, index, numbers, trace), 0.7, 0.95)
        height = np.abs(slope[index[numbers]])
        clear = ramp(ratio(height, roughness[index[numbers] // TICK + 1] + 1e-3 * height), 0.5, 1.5)
        beats["quality"] = beats["ppg_quality"] = np.minimum(alike, clear)
        beats["fault"] = np.where(clear < 1, Fault.NOISE, Fault.MOVEMENT)
        return beats[np.isfinite(beats["time_s"])]


def upright_votes(rise: Floats) -> Floats:
    """Return for each tick the skew of 2 s of slope: a pulse rises faster than it falls."""
    square = rise * rise
    mean, power, cube = (_recent_mean(x, BEAT_TICKS) for x in (rise, square, square * rise))
    variance = np.maximum(power - mean**2, 0.0)
    skew = ratio(cube - 3 * mean * variance - mean**3, (variance + 1e-6 * power) ** 1.5)
    return np.clip(skew, -1.0, 1.0)


def _recent_mean(values: Floats, ticks: int) -> Floats:
    """Return for each tick the mean over it and those before."""
    return trailing(values.reshape(-1, TICK).sum(axis=1), ticks, np.add) / (ticks * TICK)


def _likeness(slope: Floats, index: Indices, numbers: Indices, trace: Trace) -> Floats:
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
    scale = 0.75 * np.sqrt(sizes[0] * sizes[1]) + 0.125 * (sizes[0] + sizes[1])
    ranked = np.sort(np.where(known, ratio(product, scale), 0.0), axis=1)
    return np.where(known.sum(axis=1) > 2, ranked[:, -2], ranked[:, -1])
