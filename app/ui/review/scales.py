"""From seconds and values to pixels."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from pulsebench.app.edits.wording import precise_clock
from pulsebench.models.signal.inputs import Floats

Number = TypeVar("Number", float, Floats)

_TICKS_S = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800)
_TICKS_H = (1, 2, 3, 6, 12, 24, 48, 96, 240)
_TICK_PX = 78


@dataclass(frozen=True)
class TimeScale:
    """A span of the recording between two pixel columns."""

    left: float
    right: float
    start_s: float
    end_s: float

    @cached_property
    def width(self) -> float:
        """In pixels."""
        return max(self.right - self.left, 1.0)

    @cached_property
    def px_per_s(self) -> float:
        """Pixels to a second."""
        return self.width / (self.end_s - self.start_s)

    def x(self, time_s: Number) -> Number:
        """Return the columns of times."""
        return self.left + (time_s - self.start_s) * self.px_per_s

    def held_x(self, time_s: float) -> float:
        """Return the column of a time, or the edge that it is beyond."""
        return min(max(self.x(time_s), self.left), self.right)

    def time(self, x: float) -> float:
        """Return the time at a column."""
        return self.start_s + (x - self.left) / self.px_per_s

    @cached_property
    def ticks(self) -> list[tuple[float, str]]:
        """Round times as columns with their labels."""
        steps_s = (*_TICKS_S, *(3600 * hours for hours in _TICKS_H))
        step_s = next((s for s in steps_s if s * self.px_per_s >= _TICK_PX), steps_s[-1])
        decimals = 0 if step_s >= 1 else 1 if step_s >= 0.1 else 2
        counts = range(math.ceil(self.start_s / step_s), math.floor(self.end_s / step_s) + 1)
        return [(self.x(k * step_s), precise_clock(k * step_s, decimals)) for k in counts]

    def runs(self, starts_s: Floats, ends_s: Floats, least_px: int = 1) -> list[tuple[int, int]]:
        """Return the first and last columns of spans; those that touch on screen are made one."""
        seen = (ends_s >= self.start_s) & (starts_s <= self.end_s)
        if not seen.any():
            return []
        first = np.clip(np.rint(self.x(starts_s[seen])), self.left, self.right - least_px)
        last = np.clip(np.rint(self.x(ends_s[seen])), first + least_px, self.right)
        order = np.argsort(first, kind="stable")
        first, last = first[order].astype(int), np.maximum.accumulate(last[order]).astype(int)
        apart = np.flatnonzero(first[1:] > last[:-1])
        ends = first[np.append(0, apart + 1)], last[np.append(apart, -1)]
        return list(zip(ends[0].tolist(), ends[1].tolist(), strict=True))


@dataclass(frozen=True)
class ValueScale:
    """A range of values between two pixel rows."""

    top: float
    bottom: float
    low: float
    high: float

    def y(self, values: Number) -> Number:
        """Return the rows of values, held at the edges."""
        share = np.minimum(np.maximum((values - self.low) / (self.high - self.low), 0.0), 1.0)
        return self.bottom - share * (self.bottom - self.top)

    def ticks(self) -> list[tuple[float, str]]:
        """Return round values as rows with their labels."""
        height = self.bottom - self.top
        least = (self.high - self.low) * min(max(height / 7, 13), 32) / height
        unit = 10.0 ** math.floor(math.log10(least))
        step = unit * next(k for k in (1, 2, 5, 10) if k * unit >= least)
        # One label alone is no scale.
        if self.high // step <= math.ceil(self.low / step):
            step /= 2
        values = [k * step for k in range(math.ceil(self.low / step), int(self.high // step) + 1)]
        return [(float(self.y(value)), number_text(value, 6)) for value in values]


def number_text(value: float, digits: int = 4) -> str:
    """Return a value in few digits, with a true minus sign."""
    if math.isnan(value):
        return "—"
    text = f"{value:.0f}" if 10 ** (digits - 1) <= abs(value) < 1e8 else f"{value:.{digits}g}"
    return text.replace("-", "−")


def fitted_range(
    low: Floats, high: Floats, before: tuple[float, float] | None = None
) -> tuple[float, float]:
    """Return a range that suits a trace. The one before is kept while it does, so pans are calm."""
    known = np.isfinite(low + high)
    if not known.any():
        return before or (-1.0, 1.0)
    low, high = low[known], high[known]
    bottom, top = float(low.min()), float(high.max())
    if len(low) >= 20:
        # One jolt must not flatten the rest: it goes off the scale if it dwarfs the usual wave.
        edges = np.linspace(0, len(low), 5, endpoint=False).astype(int)
        usual_low = float(np.sort(np.minimum.reduceat(low, edges))[1])
        usual_high = float(np.sort(np.maximum.reduceat(high, edges))[-2])
        if (usual := usual_high - usual_low) > 0:
            bottom, top = max(bottom, usual_low - usual), min(top, usual_high + usual)
    size = top - bottom
    if (
        before
        and before[0] <= bottom
        and top <= before[1]
        and size > 0.55 * (before[1] - before[0])
    ):
        return before
    margin = 0.11 * size if size > 1e-9 * max(abs(top), 1e-9) else max(abs(top) * 0.01, 1.0)
    return bottom - margin, top + margin
