"""Finds the original samples of a channel that its file held slower than the stream.

On import each one was put unchanged at its nearest instant, with straight lines between. So the
signal bends only at an original sample. A grid of the channel's own rate is taken only if it holds
every bend, which proves that the other instants can be left out without loss.
"""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from pulsebench.acquisition.runs import SampleSpan, runs_of
from pulsebench.acquisition.stream import Channel, Samples, SignalSource

Instants = NDArray[np.int64]

#: Places, in instants or in samples, that differ by less than this are the same.
SAME_PLACE = 1e-6
#: A smaller change of slope, as a share of the values around it, is rounding error.
_STRAIGHT = 1e-12
_MOST_PHASES = 64
#: After a longer hole, in samples, a signal may well have started afresh.
_LONGEST_HOLE = 3
_PIECE_VALUES = 1_000_000


@dataclass(frozen=True)
class _SampleGrid:
    """Sample ``k`` was taken at ``anchor + late + k * step``, counted in instants."""

    step: float
    anchor: int
    late: float = 0.0
    #: Readers that count in whole numbers round a half up. Others leave it to floating point.
    half: float = 0.5 + SAME_PLACE
    #: Keeps a block that directly follows another a whole step from that one's last sample.
    pushed: float = 0.0

    def places(self, numbers: NDArray[np.int64] | int) -> Samples:
        return self.anchor + self.late + self.pushed + np.asarray(numbers) * self.step

    def instants(self, numbers: Instants) -> Instants:
        return self.anchor + np.floor(numbers * self.step + self.late + self.half).astype(np.int64)

    def first_missed(self, instants: Instants, otherwise: int) -> int:
        """Return the first of some instants at which no sample stands."""
        nearest = np.rint((instants - self.anchor - self.late) / self.step).astype(np.int64)
        missed = instants[self.instants(nearest) != instants]
        return int(missed[0]) if len(missed) else otherwise

    def count_before(self, instant: int) -> int:
        """Return the number of the first sample that stands at or after an instant."""
        near = math.floor((instant - self.anchor) / self.step) + np.arange(-1, 4)
        return int(near[self.instants(near).searchsorted(instant)])


class OwnSamples:
    """Where one slower channel's original samples stand. `find_own_samples` makes it.

    Attributes
    ----------
    rate_hz, step
        The channel's own rate, and the stream's instants from one sample to the next. No two
        samples are closer than that, also across a gap.
    """

    def __init__(self, rate_hz: float, stream_hz: float) -> None:
        self.rate_hz, self.step = rate_hz, stream_hz / rate_hz
        #: For each unbroken run: its grid, its first sample's number, and that after its last.
        self._runs: list[tuple[_SampleGrid, int, int]] = []

    def between(self, start: float, stop: float) -> tuple[Samples, Instants]:
        """Return the samples taken from ``start`` up to ``stop``, all counted in instants.

        Returns
        -------
        places, instants
            When each was taken, and the nearest instant, at which the stream holds it.
        """
        places, instants = [np.empty(0)], [np.empty(0, np.int64)]
        for grid, first, last in self._runs_near(start, stop):
            low, high = (
                math.ceil((edge - grid.places(0)) / self.step - SAME_PLACE)
                for edge in (start, stop)
            )
            numbers = np.arange(max(low, first), min(high, last))
            places.append(grid.places(numbers))
            instants.append(grid.instants(numbers))
        return np.concatenate(places), np.concatenate(instants)

    def largest_shift(self, start: int, stop: int) -> float:
        """Return how many instants a span's samples lie, at most, off steps from its start."""
        places = [grid.places(first) for grid, first, _ in self._runs_near(start, stop)]
        steps = (np.array(places) - start) / self.step
        return float(np.abs(steps - steps.round()).max(initial=0)) * self.step

    def _runs_near(self, start: float, stop: float) -> list[tuple[_SampleGrid, int, int]]:
        low = bisect_right(self._runs, start, key=lambda run: float(run[0].places(run[2])))
        high = bisect_left(self._runs, stop, key=lambda run: float(run[0].places(run[1])))
        return self._runs[low:high]


class _GridSearch(OwnSamples):
    """Follows a channel piece by piece, and keeps the grids that its current run still fits."""

    def __init__(self, rate_hz: float, stream_hz: float) -> None:
        super().__init__(rate_hz, stream_hz)
        self.failed = False
        self._grids: list[_SampleGrid] = []
        #: Earlier runs that have no grid yet, and the grids that fit them all.
        self._unsettled: list[SampleSpan] = []
        self._shared: list[_SampleGrid] = []
        self._start = self._stop = self._last_change = 0
        self._tail = np.empty(0)

    def add(self, first: int, values: Samples) -> None:
        for start, stop in runs_of(np.isfinite(values), first):
            if start > self._stop:
                self._end_run()
            done = start
            while done < stop and not self.failed:
                done = self._follow(done, values[done - first : stop - first])

    def _follow(self, start: int, values: Samples) -> int:
        """Take unbroken values as far as one grid fits them, and return that instant."""
        if not self._grids:
            self._grids, self._tail = self._grids_from(start), np.empty(0)
            if start - self._stop > _LONGEST_HOLE * self.step:
                self._settle()
            self._start = self._last_change = start
        run, stop = np.r_[self._tail, values], start + len(values)
        second, size, slopes = stop - len(run) + 1, np.abs(run), np.diff(run)
        noise = _STRAIGHT * (size[:-2] + size[1:-1] + size[2:] + self.step * abs(slopes[1:]))
        bends = second + np.flatnonzero(np.abs(np.diff(slopes)) > noise)
        ends = [grid.first_missed(bends, stop - 1) + 1 for grid in self._grids]
        self._stop, self._tail = max(ends), run[-2:]
        self._grids = [g for g, end in zip(self._grids, ends, strict=True) if end == self._stop]
        if len(changes := np.flatnonzero(slopes[: self._stop - second])):
            self._last_change = second + int(changes[-1])
        if self._stop < stop:
            # A segment holds its last value until the next one begins, which makes a bend too.
            self._end_run()
        return self._stop

    def _end_run(self) -> None:
        if not self._grids:
            return
        # After a run's last sample, its value can only have been held.
        last, stop = self._last_change, self._stop
        grids = [grid for grid in self._grids if grid.count_before(last) < grid.count_before(stop)]
        shared = [grid for grid in grids if grid in self._shared]
        if not shared:
            self._settle()
        self._shared, self._grids = shared or grids, []
        self._unsettled.append((self._start, stop))
        self.failed |= not grids

    def _settle(self) -> None:
        """Give one grid to the runs that share it, since a short run alone may fit several."""
        runs, grids, self._unsettled, self._shared = self._unsettled, self._shared, [], []
        if self.failed or not runs:
            return
        free = float(self._runs[-1][0].places(self._runs[-1][2])) if self._runs else -math.inf
        for grid in grids:
            pushed = max(free - float(grid.places(grid.count_before(runs[0][0]))), 0)
            if pushed < 0.5 + SAME_PLACE:
                grid = replace(grid, pushed=pushed)
                self._runs += [(grid, grid.count_before(a), grid.count_before(b)) for a, b in runs]
                return
        self.failed = True

    def finish(self) -> None:
        self._end_run()
        self._settle()

    def _grids_from(self, start: int) -> list[_SampleGrid]:
        """Return the grids that have a sample at this instant, the likeliest first."""
        usual = [_SampleGrid(self.step, 0), _SampleGrid(self.step, start)]
        grids = self._shared + usual + [replace(g, half=0.5) for g in usual]
        # A run whose first samples are missing may begin between two instants.
        phases = Fraction(self.step).limit_denominator(_MOST_PHASES).denominator
        grids += [
            _SampleGrid(self.step, start, (n / phases + 0.5) % 1 - 0.5) for n in range(phases)
        ]
        return [
            grid for grid in dict.fromkeys(grids) if grid.first_missed(np.array([start]), -1) < 0
        ]


def find_own_samples(
    source: SignalSource, progress: Callable[[float, str], None] | None = None
) -> dict[int, OwnSamples]:
    """Return the slower channels by column, without those whose samples keep no even rate.

    If there is a slower channel, all of the source is read once.
    """
    info = source.info
    searches = {
        column: _GridSearch(channel.native_rate_hz, info.rate_hz)
        for column, channel in enumerate(info.channels)
        if channel.native_rate_hz
    }
    for start, stop in source.stretches() if searches else ():
        length = max(_PIECE_VALUES // len(info.channels), 1)
        for first in range(start, stop, length):
            if progress:
                progress(first / source.sample_count, "Reading the slower signals")
            samples = source.read(first, min(first + length, stop))
            for column, search in searches.items():
                search.add(first, samples[:, column])
    for search in searches.values():
        search.finish()
    return {column: search for column, search in searches.items() if not search.failed}


def read_instants(source: SignalSource, column: int, instants: Instants) -> Samples:
    """Return one column's values at some instants, which are in order."""
    if not len(instants):
        return np.empty(0)
    return source.read(int(instants[0]), int(instants[-1]) + 1)[instants - instants[0], column]


def uneven_warning(channel: Channel) -> str:
    """Return what to say of a slower channel that `find_own_samples` leaves out."""
    return (
        f"'{channel.name}' does not keep to {channel.native_rate_hz:g} Hz throughout, so it is "
        "given at the fastest signal's rate, with straight lines between its samples."
    )
