"""Draws one signal in its lane, and the marks on it."""

import math
from dataclasses import dataclass

import numpy as np
from PySide6.QtGui import QColor

from pulsebench.acquisition.stream import Role
from pulsebench.app.ui import theme
from pulsebench.app.ui.review.ink import STRONG, Ink
from pulsebench.app.ui.review.scales import TimeScale, ValueScale
from pulsebench.app.ui.review.viewport import Mark
from pulsebench.app.workflows.review.landmarks import is_doubtful
from pulsebench.app.workflows.review.traces import Trace
from pulsebench.models.signal.beats import PULSE_POINTS, Beats

#: The height of the line above a lane that names it.
TITLE_PX = 20
#: Below these pixels to a second: no marks; peaks alone; no points of the slope.
MARKS_FROM, _ALL_MARKS_FROM, _SLOPE_POINTS_FROM = 9, 40, 200
#: A bin longer than this holds whole waves, and is drawn as a bar from its least to its most.
_DENSE_S = 0.036
_R_LIFT_PX = 8


@dataclass(frozen=True)
class Lane:
    """A trace and where it is drawn."""

    trace: Trace
    values: ValueScale

    def holds(self, y: float) -> bool:
        """Whether a row is in the lane or its title."""
        return self.values.top - TITLE_PX <= y <= self.values.bottom

    def mark_y(self, time_s: float) -> float:
        """Return the row of a mark at a time."""
        return float(self.mark_rows(np.array([time_s]))[0])

    def mark_rows(self, times_s: np.ndarray) -> np.ndarray:
        """Return the rows of marks: on the wave, and an R peak's just above it."""
        trace = self.trace
        if not len(trace.times_s):
            return np.full(len(times_s), self.values.bottom)
        if trace.role is Role.ECG:
            bins = np.searchsorted(trace.times_s, times_s)
            around = trace.high[np.clip([bins - 1, bins], 0, len(trace.high) - 1)]
            rows = self.values.y(np.fmax(*around)) - _R_LIFT_PX
        else:
            rows = self.values.y(np.interp(times_s, trace.times_s, (trace.low + trace.high) / 2))
        return np.nan_to_num(rows, nan=self.values.bottom)


@dataclass(frozen=True)
class PlacedMark:
    """A mark where it was drawn."""

    mark: Mark
    x: float
    y: float


def points_in(role: Role, px_per_s: float) -> tuple[str, ...]:
    """Return the marks that a lane has room for."""
    if px_per_s < MARKS_FROM or role not in (Role.ECG, Role.PPG):
        return ()
    if role is Role.ECG:
        return ("r",)
    if px_per_s < _ALL_MARKS_FROM:
        return ("peak",)
    return tuple(
        p for p in PULSE_POINTS if px_per_s >= _SLOPE_POINTS_FROM or f"{p}_s" in theme.MARKS
    )


def paint_title(ink: Ink, time: TimeScale, lane: Lane, remarks: list[str]) -> None:
    """Name a lane, with its unit and, on the right, the key to its marks."""
    trace, y = lane.trace, lane.values.top - TITLE_PX / 2
    colour = ink.colours.of_signal(trace.role)
    left = ink.write(10, y, trace.name, colour, STRONG, room=240)
    left = ink.write(left + 7, y, " · ".join([trace.unit, *remarks]), ink.colours.muted, room=380)
    x = time.right
    points = [p for p in points_in(trace.role, time.px_per_s) if f"{p}_s" in theme.MARKS]
    key = [(point, theme.MARKS[f"{point}_s"][0], colour, False) for point in points]
    if points and trace.role is Role.PPG:
        key.append(("peak", "Inferred", colour, True))
    if points:
        key.append(("r" if trace.role is Role.ECG else "peak", "Doubtful", ink.colours.alarm, True))
    for point, name, shade, hollow in reversed(key):
        x -= ink.width_of(name)
        if x - 20 < left:
            return
        ink.write(x, y, name, ink.colours.muted)
        ink.symbols(point, [(x - 9, y)], shade, hollow=hollow, size=0.8)
        x -= 27


def paint_trace(ink: Ink, time: TimeScale, lane: Lane, colour: str | QColor) -> None:
    """Draw a trace so that the extremes of every bin show."""
    trace = lane.trace
    if len(trace.times_s) < 2:
        return
    x, bin_s = time.x(trace.times_s), trace.times_s[1] - trace.times_s[0]
    top, bottom = lane.values.y(trace.high), lane.values.y(trace.low)
    if trace.low is trace.high:
        ink.curve(x, top, colour)
    elif bin_s > _DENSE_S:
        # One bar to a pixel, each reaching to the one before so that the line is unbroken.
        pixels, first = np.unique(np.floor(x), return_index=True)
        top, bottom = np.fmin.reduceat(top, first), np.fmax.reduceat(bottom, first)
        known = np.isfinite(top)
        top[1:], bottom[1:] = np.fmin(top[1:], bottom[:-1]), np.fmax(bottom[1:], top[:-1])
        right = np.append(pixels[1:], pixels[-1] + 1)
        ink.columns(pixels, right, np.where(known, top - 0.5, np.nan), bottom + 0.5, QColor(colour))
    else:
        middle = (top + bottom) / 2
        falling = np.gradient(middle) > 0
        y = np.column_stack([np.where(falling, top, bottom), np.where(falling, bottom, top)])
        shift = bin_s * time.px_per_s * np.array([-0.45, 0.45])
        # A bin that the line passes straight through needs no second point.
        needed = np.column_stack([np.ones(len(x), bool), bottom - top > 1.5]).ravel()
        y[~needed[1::2], 0] = middle[~needed[1::2]]
        xs = x[:, None] + np.where(needed[1::2, None], shift, 0.0)
        ink.curve(xs.ravel()[needed], y.ravel()[needed], colour)


def paint_marks(ink: Ink, time: TimeScale, lane: Lane, beats: Beats) -> list[PlacedMark]:
    """Draw a lane's marks: hollow if inferred, and in the alarm colour on a doubtful beat."""
    placed: list[PlacedMark] = []
    if not (points := points_in(lane.trace.role, time.px_per_s)):
        return placed
    size = 0.9 if time.px_per_s >= _ALL_MARKS_FROM else 0.6
    doubtful, colour = is_doubtful(beats, lane.trace.role), ink.colours.of_signal(lane.trace.role)
    for point in points:
        times_s = beats[f"{point}_s"]
        rows = np.flatnonzero((times_s >= time.start_s) & (times_s <= time.end_s))
        bit = 0 if point == "r" else 1 << PULSE_POINTS.index(point)
        times_s, doubts = times_s[rows], doubtful[rows]
        x, y = time.x(times_s), lane.mark_rows(times_s)
        inferred = beats["inferred"][rows] & bit > 0
        for chosen, shade, hollow in (
            (~doubts & ~inferred, colour, False),
            (~doubts & inferred, colour, True),
            (doubts, ink.colours.alarm, True),
        ):
            if places := list(zip(x[chosen].tolist(), y[chosen].tolist(), strict=True)):
                ink.symbols(point, places, shade, hollow=hollow, size=size)
        marks = (Mark(point, time_s) for time_s in times_s.tolist())
        placed += map(PlacedMark, marks, x.tolist(), y.tolist())
    return placed


def nearest_placed(placed: list[PlacedMark], x: float, y: float, reach_px: float) -> Mark | None:
    """Return the mark within reach of a point."""
    near = min(placed, key=lambda p: math.hypot(p.x - x, p.y - y), default=None)
    return near.mark if near and math.hypot(near.x - x, near.y - y) <= reach_px else None
