"""From seconds and values to pixels, with round ticks and ranges that suit a signal."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self, TypeVar

import numpy as np

from pulsebench.app.edits.wording import precise_clock
from pulsebench.app.recordings.times import SessionTimes, day_time_text
from pulsebench.models.signal.inputs import Floats, Span
from pulsebench.models.validation.sleep import DAY_S

Number = TypeVar("Number", float, Floats)
#: A round value and its label.
Tick = tuple[float, str]

_STEPS_S = (0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800)
_STEPS_H = (1, 2, 3, 6, 12, 24, 48, 96, 240, 720, 2400, 24_000)
#: A range is kept while the signal and its margins fill this share of it.
_LEAST_FILL = 0.67
_STRETCHES = 5


@dataclass(frozen=True)
class TimeScale:
    """A span of time between two pixel columns.

    Attributes
    ----------
    spell
        Words a tick from its seconds and the decimals that tell it from the next.
    tick_px
        The least distance between ticks.
    zero_s
        The time from which the ticks count.
    by_clock
        Whether ``zero_s`` is a midnight, and the ticks are times of day.
    """

    left: float
    right: float
    start_s: float
    end_s: float
    spell: Callable[[float, int], str] = precise_clock
    tick_px: float = 78
    zero_s: float = 0.0
    by_clock: bool = False

    def written_as(self, times: SessionTimes) -> Self:
        """Return the same scale, with round times of the clock if a session goes by it."""
        if not times.by_clock:
            return self
        # A recorder's drift is far less than a pixel across any one view.
        middle_s = (self.start_s + self.end_s) / 2
        return replace(self, zero_s=middle_s - times.clock_s(middle_s), by_clock=True)

    @cached_property
    def width(self) -> float:
        """In pixels."""
        return max(self.right - self.left, 1.0)

    @cached_property
    def px_per_s(self) -> float:
        """Pixels to a second."""
        return self.width / ((self.end_s - self.start_s) or 1.0)

    @cached_property
    def ticks(self) -> list[Tick]:
        """Round times."""
        steps_s = (*_STEPS_S, *(3600 * hours for hours in _STEPS_H))
        least_s = self.tick_px / self.px_per_s
        step_s = next((step_s for step_s in steps_s if step_s >= least_s), least_s)
        decimals = 0 if step_s >= 1 else 1 if step_s >= 0.1 else 2
        counted_s = _multiples(step_s, self.start_s - self.zero_s, self.end_s - self.zero_s)
        if self.by_clock:
            shown = decimals if step_s < 60 else None
            return [
                (self.zero_s + t, day_time_text(t, shown, days=round(t, 2) % DAY_S == 0))
                for t in counted_s
            ]
        return [(self.zero_s + time_s, self.spell(time_s, decimals)) for time_s in counted_s]

    def x(self, time_s: Number) -> Number:
        """Return the columns of times."""
        return self.left + (time_s - self.start_s) * self.px_per_s

    def held_x(self, time_s: float) -> float:
        """Return the column of a time, or the edge that it is beyond."""
        return min(max(self.x(time_s), self.left), self.right)

    def time(self, x: float) -> float:
        """Return the time at a column."""
        return self.start_s + (x - self.left) / self.px_per_s

    def runs(self, spans: Sequence[Span] | Floats, least_px: int = 1) -> list[tuple[int, int]]:
        """Return the first and last columns of spans; those that touch on screen are made one."""
        starts_s, ends_s = np.reshape(np.asarray(spans, float), (-1, 2)).T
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

    @cached_property
    def per_px(self) -> float:
        """How much the value changes from one row to the next."""
        return (self.high - self.low) / max(self.bottom - self.top, 1)

    @cached_property
    def ticks(self) -> list[Tick]:
        """At least two round values."""
        least = self.per_px * min(max((self.bottom - self.top) / 6, 13), 32)
        power = 10.0 ** math.floor(math.log10(least))
        step = power * next(k for k in (1, 2, 5, 10, 20) if k * power >= least)
        while len(values := _multiples(step, self.low, self.high)) < 2:
            step /= 2
        return [(value, number_text(value, 7)) for value in values]

    def held(self, values: Number) -> Number:
        """Return values, with those off the scale at its edge."""
        return np.minimum(np.maximum(values, self.low), self.high)

    def y(self, values: Number) -> Number:
        """Return the rows of values, held at the edges."""
        return self.unheld_y(self.held(values))

    def unheld_y(self, values: Number) -> Number:
        """Return the rows of values, even outside the lane."""
        return self.bottom - (values - self.low) / self.per_px


def number_text(value: float, digits: int = 4) -> str:
    """Return a value in few digits, with a true minus sign."""
    if math.isnan(value):
        return "—"
    text = f"{value:.0f}" if 10 ** (digits - 1) <= abs(value) < 1e8 else f"{value:.{digits}g}"
    return text.replace("-", "−")


def seconds_text(time_s: float, _decimals: int) -> str:
    """Word a tick as plain seconds."""
    return f"{number_text(time_s)} s"


def padded_range(values: Floats, margin: float = 0.08) -> Span:
    """Return the range of the finite values, widened at each end by a share of itself."""
    known = values[np.abs(values) < 1e100]
    low, high = (float(known.min()), float(known.max())) if len(known) else (0.0, 0.0)
    flat = high - low <= 1e-9 * max(abs(high), 1e-9)
    room = max(abs(high) * 0.01, 1.0) if flat else margin * (high - low)
    return low - room, high + room


def fitted_range(
    low: Floats, high: Floats, before: Span | None = None, jolts: float = 1.0, margin: float = 0.11
) -> Span:
    """Return a range that suits a signal, and that one jolt cannot stretch until the rest is flat.

    Parameters
    ----------
    low, high
        The signal's extremes in each bin, shape (n,); NaN in gaps.
    before
        The range in use. It is kept while it suits, so that the picture is calm.
    jolts
        How far the range follows a jolt, in heights of the usual wave.
    margin
        The room at each end, as a share of the range.
    """
    known = np.isfinite(low + high)
    if not known.any():
        return before or (-1.0, 1.0)
    low, high = low[known], high[known]
    bottom, top = float(low.min()), float(high.max())
    if len(low) >= 4 * _STRETCHES:
        edges = np.linspace(0, len(low), _STRETCHES, endpoint=False).astype(int)
        usual_low = float(np.sort(np.minimum.reduceat(low, edges))[1])
        usual_high = float(np.sort(np.maximum.reduceat(high, edges))[-2])
        if (usual := usual_high - usual_low) > 0:
            bottom = max(bottom, usual_low - jolts * usual)
            top = min(top, usual_high + jolts * usual)
    fresh = padded_range(np.array([bottom, top]), margin)
    if before is None or bottom < before[0] or top > before[1]:
        return fresh
    return before if fresh[1] - fresh[0] > _LEAST_FILL * (before[1] - before[0]) else fresh


def _multiples(step: float, low: float, high: float) -> list[float]:
    return [k * step for k in range(math.ceil(low / step), math.floor(high / step) + 1)]
