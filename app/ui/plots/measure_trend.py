"""One measure of the beats over time, such as the heart rate: a line that reads at any zoom."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from PySide6.QtGui import QColor

from pulsebench.app.ui import theme
from pulsebench.app.ui.plots.pressure import TrendLane
from pulsebench.models.signal.beats import LONGEST_INTERVAL_S, Beats, Fault
from pulsebench.models.signal.inputs import Floats, Indices, Span

_BIN_PX, _LINE_PX = 3, 1.4
#: So large a share of the values at each end may lie off the scale: a missed beat must not set it.
_OUTLYING = 0.01
_MARGIN = 0.15
#: Yet a change that lasts this long and for so many beats is on the scale, however rare in a day.
_EPISODE_S, _EPISODE_BEATS = 30.0, 10


@dataclass(frozen=True)
class BeatMeasure:
    """A column of the table of beats, and how it is shown.

    Attributes
    ----------
    ink
        The name of its colour in the theme.
    usual
        The scale while there are no values.
    least_range
        The scale is never narrower, so that a steady value looks steady.
    """

    column: str
    title: str
    unit: str
    ink: str
    usual: Span
    least_range: float

    @property
    def colour(self) -> str:
        """In the theme in force."""
        return str(getattr(theme.colours(), self.ink))


HEART_RATE = BeatMeasure("heart_rate_bpm", "Heart rate", "/min", "ecg", (50, 110), 24)
ARRIVAL_TIME = BeatMeasure("pat_foot_ms", "Arrival time", "ms", "ppg", (150, 350), 24)


class MeasureTrend:
    """A measure's values, ready to be drawn.

    Parameters
    ----------
    times_s, values
        Shape (n,), in order of time. NaN is left out.
    """

    def __init__(self, measure: BeatMeasure, times_s: Floats, values: Floats) -> None:
        known = np.isfinite(values)
        self.measure, self.times_s, self.values = measure, times_s[known], values[known]

    @classmethod
    def of_beats(cls, measure: BeatMeasure, beats: Beats) -> Self:
        """Return the trend of those beats whose signal is sound."""
        sound = np.isin(beats["fault"], (Fault.NONE, Fault.IRREGULAR_RHYTHM))
        return cls(measure, beats["time_s"][sound], beats[measure.column][sound])

    def limits(self) -> Span:
        """Return a scale for nearly all the values."""
        if not len(self.values):
            return self.measure.usual
        low, high = np.quantile(self.values, (_OUTLYING, 1 - _OUTLYING))
        _, first, last, medians = _binned(self.times_s, self.values, _EPISODE_S)
        lasting = medians[last - first + 1 >= _EPISODE_BEATS]
        low, high = lasting.min(initial=low), lasting.max(initial=high)
        half = max((high - low) * (0.5 + _MARGIN), self.measure.least_range / 2)
        return math.floor((low + high) / 2 - half), math.ceil((low + high) / 2 + half)

    def at(self, time_s: float, px_per_s: float) -> float:
        """Return what `draw` shows at a time and a zoom, or NaN."""
        bin_s = _BIN_PX / px_per_s
        start_s = time_s // bin_s * bin_s
        values = self.values[slice(*self.times_s.searchsorted((start_s, start_s + bin_s)))]
        return float(np.median(values)) if len(values) else math.nan

    def draw(self, lane: TrendLane) -> None:
        """Draw the median of every few pixels, with a break wherever beats are missing."""
        time = lane.time
        seen = slice(*self.times_s.searchsorted((time.start_s, time.end_s)))
        times_s, values = self.times_s[seen], self.values[seen]
        if not len(values):
            return
        bin_s = _BIN_PX / time.px_per_s
        bins, first, last, medians = _binned(times_s, values, bin_s)
        at_s = (times_s[first] + times_s[last]) / 2
        apart = (times_s[first[1:]] - times_s[last[:-1]] > LONGEST_INTERVAL_S) & (np.diff(bins) > 1)
        breaks, colour = np.flatnonzero(apart) + 1, QColor(self.measure.colour)
        line = np.insert(at_s, breaks, at_s[breaks]), np.insert(medians, breaks, np.nan)
        lane.curve(*line, colour, _LINE_PX)
        alone = np.append(True, apart) & np.append(apart, True)
        at_s, medians, half = at_s[alone], medians[alone], lane.values.per_px
        lane.bars(at_s - bin_s / 3, at_s + bin_s / 3, medians - half, medians + half, colour)


def _binned(
    times_s: Floats, values: Floats, bin_s: float
) -> tuple[Indices, Indices, Indices, Floats]:
    """Return the bins that hold values: their numbers, first and last rows, and medians."""
    numbers = np.arange(int(times_s[0] // bin_s), int(times_s[-1] // bin_s) + 1)
    edges = np.r_[0, times_s.searchsorted(numbers[1:] * bin_s), len(times_s)]
    filled = np.flatnonzero(np.diff(edges))
    first, counts = edges[filled], np.diff(edges)[filled]
    # With each bin lifted above the one before, one plain sort orders them all. Sorting by two
    # keys takes ten times as long, which a day's beats make felt.
    lifts = np.arange(len(filled)) * (float(np.ptp(values)) + 1)
    ranked = np.sort(values + lifts.repeat(counts))
    medians = (ranked[first + (counts - 1) // 2] + ranked[first + counts // 2]) / 2 - lifts
    return numbers[filled], first, first + counts - 1, medians
