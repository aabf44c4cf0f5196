"""Finds a table's rate and its missing rows from a sample counter and from time stamps.

A stamp can be late but never early. So the lag of the stamps behind an even clock has a floor,
which bursts and stalls leave where it is, and which only lost rows raise for good.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

#: Stamps that are searched for the floor on each side of a suspected gap.
_FLOOR_STAMPS = 60
_WRAPS = sorted({2**bits for bits in range(2, 33)} | {10**digits for digits in range(1, 10)})


@dataclass
class SampleCounter:
    """Turns a sample counter, which may wrap or restart, into sample indices piece by piece."""

    wrap: int | None = None
    restarts: int = 0
    _last: float = np.nan
    _index: float = -1.0
    _highest: float = 0.0

    @staticmethod
    def counts(values: Floats) -> bool:
        """Whether values are whole and mostly go up by one."""
        values = values[np.isfinite(values)]
        whole = len(values) > 1 and np.array_equal(values, values.round())
        return bool(whole and np.mean(np.diff(values) == 1) > 0.6)

    def indices(self, values: Floats) -> Floats:
        """Return the sample index of each of the next rows."""
        rows = np.flatnonzero(np.abs(values) < 2**53)
        rows = rows[~garbled(values[rows])]
        steps = np.ones(len(values))
        if len(rows):
            self._highest = max(self._highest, values[rows].max())
            jumps = np.diff(values[rows], prepend=self._last)
            self._unwrap(jumps)
            lost = np.fmax(jumps.round() - np.diff(rows, prepend=-1), 0)
            steps[rows] += np.minimum(lost, _WRAPS[-1])
            self._last = values[rows[-1]] + len(values) - 1 - rows[-1]
        indices = self._index + np.cumsum(steps)
        self._index = indices[-1]
        return indices

    def _unwrap(self, jumps: Floats) -> None:
        back = np.flatnonzero(jumps < 0)
        if not len(back):
            return
        wrap = next((w for w in _WRAPS if w > self._highest), _WRAPS[-1])
        deepest = jumps[back].min()
        if deepest in (-self._highest, 1 - self._highest):
            # It came round from its highest value, so no row is missing there.
            wrap = wrap if wrap == self._highest + 1 else int(1 - deepest)
        wrapped = jumps[back] + wrap <= max(wrap // 16, 255)
        self.restarts += int(np.sum(~wrapped))
        self.wrap = wrap if wrapped.any() else self.wrap
        jumps[back] = np.where(wrapped, jumps[back] + wrap, 1)


@dataclass
class RateAndGaps:
    """What the stamps say.

    Attributes
    ----------
    steps
        For each lasting rise of the lag: the index of the first sample after it, and its seconds.
    """

    rate_hz: float
    steps: list[tuple[int, float]] = field(default_factory=list)


def garbled(stamps: Floats) -> NDArray[np.bool_]:
    """Mark each lone stamp or count that lies far outside its two neighbours."""
    lone = np.zeros(len(stamps), bool)
    before, own, after = stamps[:-2], stamps[1:-1], stamps[2:]
    beyond = np.maximum(own - after, before - own)
    lone[1:-1] = (after > before) & (beyond > 10 * (after - before))
    return lone


def rough_period(indices: Floats, times: Floats) -> float:
    """Return the time from one sample to the next, unmoved by gaps and bursts; 0 if unknown."""
    if len(times) < 2 or times[-1] <= times[0]:
        return 0.0
    steps = np.diff(times) / np.diff(indices)
    if _steady(steps):
        return float(steps[steps < 1.5 * np.median(steps)].mean())
    ends = np.flatnonzero(steps > 0)
    if len(ends) < 3:
        return float((times[-1] - times[0]) / (indices[-1] - indices[0]))
    ends = np.flatnonzero(steps > min(0.5 * np.percentile(steps[ends], 90), steps.mean() / 2))
    apart = int(np.clip(len(ends) // 4, 1, 100))
    early, late = ends[:-apart], ends[apart:]
    if not len(early):
        return float(steps.mean())
    slopes = (times[late] - times[early]) / (indices[late] - indices[early])
    off = np.abs(slopes - np.median(slopes))
    rounding = 0.6 * np.median(steps[ends]) / np.median(indices[late] - indices[early])
    return float(slopes[off <= max(4 * np.median(off), rounding)].mean())


def find_rate_and_gaps(pieces: Iterable[tuple[Floats, Floats]], period_s: float) -> RateAndGaps:
    """Measure the rate and find the gaps.

    Parameters
    ----------
    pieces
        Sample indices and their stamps in seconds, which never go back.
    period_s
        From `rough_period`.
    """
    steps: list[tuple[int, float]] = []
    fit, jitter_s = _Slope(), 0.0
    for indices, times, begin, end in _overlapping(pieces):
        # Only the last row of a burst tells when it was sampled.
        ends = np.flatnonzero(np.diff(times, append=np.inf) >= 0.5 * period_s)
        lag = times[ends] - indices[ends] * period_s
        floor = _floor_ahead(lag)
        spacing_s = float(np.median(np.diff(times[ends]))) if len(ends) > 1 else 0.0
        jitter_s = float(np.percentile(lag - floor, 90))
        least_s = max(0.6 * period_s, 0.75 * spacing_s, 1.5 * jitter_s)
        stretch = np.zeros(len(ends), int)
        for place, size_s in _rises(lag, floor, least_s):
            stretch[place] = 1
            if begin <= ends[place - 1] < end:
                steps.append((int(indices[ends[place - 1] + 1]), size_s))
        prompt = (lag - floor <= jitter_s) & (ends >= begin) & (ends < end)
        fit.add(indices[ends][prompt], lag[prompt], np.cumsum(stretch)[prompt])
    slope, span = fit.result()
    rate_hz = 1 / (period_s + slope) if period_s + slope > 0 else 1 / period_s
    relative_doubt = jitter_s / max(span * period_s, period_s)
    return RateAndGaps(_simplest(rate_hz, relative_doubt), steps)


def _steady(steps: Floats) -> bool:
    """Whether nearly every step is one period, or several where rows are missing."""
    usual = np.median(steps)
    if usual <= 0:
        return False
    ratio = steps / usual
    if np.mean((ratio < 0.9) | ((ratio > 1.1) & (ratio < 1.9))) > 0.002:
        return False
    # Stamps as coarse as the period double a step at even intervals without any loss.
    doubled = np.diff(np.flatnonzero((ratio > 1.9) & (ratio < 2.1)))
    coarse = abs(np.log10(usual) - np.round(np.log10(usual))) < 1e-3
    return not (coarse and len(doubled) >= 5 and doubled.std() < 0.4 * doubled.mean())


def _overlapping(
    pieces: Iterable[tuple[Floats, Floats]],
) -> Iterator[tuple[Floats, Floats, int, int]]:
    """Yield pieces with a margin of their neighbours, and the part of each that is new."""
    indices, times, begin = np.empty(0), np.empty(0), 0
    for more_indices, more_times in pieces:
        if len(times) - begin > 100_000:
            margin = 20_000
            yield indices, times, begin, len(times) - margin
            indices, times, begin = indices[-2 * margin :], times[-2 * margin :], margin
        indices, times = np.append(indices, more_indices), np.append(times, more_times)
    yield indices, times, begin, len(times)


def _floor_ahead(lag: Floats) -> Floats:
    floor, reach = lag.copy(), 1
    while reach < min(_FLOOR_STAMPS, len(lag)):
        floor[:-reach] = np.minimum(floor[:-reach], floor[reach:])
        reach *= 2
    return floor


def _rises(lag: Floats, floor: Floats, least_s: float) -> Iterator[tuple[int, float]]:
    previous = 0
    for place in (np.flatnonzero(np.diff(floor) > least_s / 2) + 1).tolist():
        size_s = floor[place] - lag[max(previous, place - _FLOOR_STAMPS) : place].min()
        if size_s > least_s:
            previous = place
            yield place, float(size_s)


class _Slope:
    """One least-squares slope through stretches that each have their own intercept."""

    def __init__(self) -> None:
        self._xx = self._xy = self._count = 0.0

    def add(self, x: Floats, y: Floats, stretch: NDArray[np.int_]) -> None:
        counts = np.maximum(np.bincount(stretch), 1)
        x, y = (v - (np.bincount(stretch, v) / counts)[stretch] for v in (x, y))
        self._xx += float(x @ x)
        self._xy += float(x @ y)
        self._count += len(x)

    def result(self) -> tuple[float, float]:
        """Return the slope, and the length in x of a typical stretch."""
        if not self._xx:
            return 0.0, 0.0
        # Points spread evenly over a length L have a variance of L**2 / 12.
        variance = self._xx / self._count
        return self._xy / self._xx, float(np.sqrt(12 * variance))


def _simplest(rate_hz: float, doubt: float) -> float:
    """Return the roundest rate that the stamps cannot tell from the measured one."""
    for digits in range(7):
        if abs(round(rate_hz, digits) / rate_hz - 1) <= min(max(doubt, 1e-8), 0.01):
            return float(round(rate_hz, digits))
    return float(rate_hz)
