"""A first pass over signals, to learn how they can be stored as integers without loss."""

from dataclasses import dataclass, field

import numpy as np

from pulsebench.acquisition.formats.framed_excerpt import FramedExcerpt
from pulsebench.acquisition.formats.signal_reader import Progress
from pulsebench.acquisition.runs import SampleSpan, merged, runs_of, uncovered
from pulsebench.acquisition.stream import Samples

_MOST_LEVELS = 200_000
#: How far from a step a value may lie, in steps, and still be on it.
ON_STEP = 1e-4


@dataclass
class ChannelLevels:
    """The values that one channel takes.

    Attributes
    ----------
    missing
        Where it has no values although another channel has.
    """

    low: float = np.inf
    high: float = -np.inf
    whole: bool = True
    missing: list[SampleSpan] = field(default_factory=list)
    _levels: Samples = field(default_factory=lambda: np.empty(0))

    def add(self, values: Samples) -> None:
        """Take finite values into account."""
        if len(values):
            self.low = min(self.low, float(values.min()))
            self.high = max(self.high, float(values.max()))
            self.whole = self.whole and np.array_equal(values, values.round())
            if len(self._levels) < _MOST_LEVELS:
                self._levels = np.union1d(self._levels, values)

    def steps(self) -> list[float]:
        """Return steps such that every value lies a whole number of them above ``low``."""
        above = self._levels - self.low
        apart = np.diff(above)
        apart = apart[apart > 1e-11 * max(abs(self.low), abs(self.high))]
        if not len(apart):
            return [1.0 if self.whole else abs(self.low)]
        if not np.isfinite(self.high - self.low):
            return []
        guesses = [_refined(above, apart.min() / parts) for parts in range(1, 5)]
        guesses += [10.0**-digits for digits in range(7)]
        found = [step for step in guesses if step < 1.01 * apart.min() and _on_steps(above, step)]
        return [1.0, *found] if self.whole else found


def find_levels(
    framed: FramedExcerpt, progress: Progress
) -> tuple[list[ChannelLevels], list[SampleSpan]]:
    """Return each channel's levels, and the gaps that all channels share."""
    levels = [ChannelLevels() for _ in framed.per_frame]
    held: list[SampleSpan] = []
    for first, frames in framed.pieces(progress, framed.parts):
        known = []
        for column, values in enumerate(map(np.ravel, framed.split(frames))):
            finite = np.isfinite(values)
            levels[column].add(values[finite])
            known.append(framed.at_instants(column, finite)[: framed.length - first])
        any_known = np.any(known, axis=0)
        held += runs_of(any_known, first)
        for channel, own in zip(levels, known, strict=True):
            channel.missing += runs_of(any_known & ~own, first)
    for channel in levels:
        channel.missing = merged(channel.missing)
        if channel.low > channel.high:
            channel.low = channel.high = 0.0
    return levels, uncovered((0, framed.length), held)


def _refined(above: Samples, step: float) -> float:
    # The smallest difference carries its rounding error; ever longer spans dilute it.
    for reach in (1e2, 1e4, 1e6, 1e10):
        furthest = above[np.searchsorted(above, reach * step) - 1]
        step = furthest / max(round(furthest / step), 1) or step
    return float(step)


def _on_steps(above: Samples, step: float) -> bool:
    counts = above / step
    return bool(counts[-1] < 2**32 and np.abs(counts - counts.round()).max() < ON_STEP)


class Rounding:
    """Keeps the largest error of each channel as it is written."""

    def __init__(self, framed: FramedExcerpt) -> None:
        self._framed = framed
        self._worst = np.zeros(sum(framed.per_frame))

    def note(self, exact: Samples, stored: Samples, steps: Samples) -> None:
        """Compare samples in steps with the integers that stand for them.

        Parameters
        ----------
        exact, stored
            In steps, with a row for each frame.
        steps
            One step of each column, in its channel's unit.
        """
        error = np.nan_to_num(np.abs(exact - stored), posinf=0).max(axis=0)
        self._worst = np.maximum(self._worst, np.where(error > 10 * ON_STEP, error * steps, 0))

    def warnings(self, holder: str, remedy: str) -> list[str]:
        """Return a line for each channel that was rounded."""
        errors = map(np.max, self._framed.split(self._worst))
        return [
            f"'{channel.name}' is finer than {holder} can hold, and was rounded by up to "
            f"{error:.2g} {channel.unit.rstrip('.')}. {remedy}"
            for channel, error in zip(self._framed.excerpt.channels, errors, strict=True)
            if error
        ]
