"""The beats' marks in a lane of the chart, and finding the one under the mouse."""

import math
from dataclasses import dataclass

import numpy as np

from pulsebench.acquisition.stream import Role
from pulsebench.app.ui import theme
from pulsebench.app.ui.plots.lane import KeyEntry, Lane, mark_entry
from pulsebench.app.ui.plots.marks import R_LIFT_PX, MarkStyle, mark_style
from pulsebench.app.ui.review.viewport import Mark
from pulsebench.app.workflows.review.landmarks import is_doubtful
from pulsebench.app.workflows.review.traces import ChannelTrace
from pulsebench.models.signal.beats import PULSE_POINTS, Beats
from pulsebench.models.signal.inputs import Floats

#: Below these pixels to a second: no marks; peaks alone; no points of the slope.
MARKS_FROM, _ALL_MARKS_FROM, _SLOPE_POINTS_FROM = 9, 40, 200


@dataclass(frozen=True)
class PlacedMark:
    """A mark and the pixel where it was drawn."""

    mark: Mark
    x: float
    y: float


def points_in(role: Role, px_per_s: float, own: tuple[str, ...] = ()) -> tuple[str, ...]:
    """Return the marks that a lane has room for, of a method's ``own`` if it has any."""
    if px_per_s < MARKS_FROM or role not in (Role.ECG, Role.PPG):
        return ()
    if role is Role.ECG:
        return ("r",) if not own or "r" in own else ()
    if of_pulse := tuple(point for point in own if point != "r"):
        return of_pulse if px_per_s >= _ALL_MARKS_FROM or "peak" not in own else ("peak",)
    if px_per_s < _ALL_MARKS_FROM:
        return ("peak",)
    return tuple(
        p for p in PULSE_POINTS if px_per_s >= _SLOPE_POINTS_FROM or f"{p}_s" in theme.MARKS
    )


def marks_key(role: Role, shown: tuple[str, ...]) -> list[KeyEntry]:
    """Return the key to the marks that a lane shows."""
    colours = theme.colours()
    if not (points := [p for p in shown if f"{p}_s" in theme.MARKS]):
        return []
    key = [mark_entry(theme.MARKS[f"{p}_s"][0], p, colours.of_signal(role)) for p in points]
    if role is Role.PPG:
        key.append(mark_entry("Inferred", "peak", colours.ppg, hollow=True))
    point = "r" if role is Role.ECG else "peak"
    return [*key, mark_entry("Doubtful", point, colours.alarm, hollow=True)]


def mark_levels(lane: Lane, trace: ChannelTrace, times_s: Floats) -> Floats:
    """Return the values at which marks at times stand: on the wave, or just above an R peak."""
    values = lane.values
    if not len(trace.times_s):
        return np.full(len(times_s), values.low)
    if trace.role is Role.ECG:
        bins = np.searchsorted(trace.times_s, times_s)
        around = trace.high[np.clip([bins - 1, bins], 0, len(trace.high) - 1)]
        levels = values.held(np.fmax(*around) + R_LIFT_PX * values.per_px)
    else:
        levels = values.held(np.interp(times_s, trace.times_s, (trace.low + trace.high) / 2))
    return np.nan_to_num(levels, nan=values.low)


def draw_marks(
    lane: Lane, trace: ChannelTrace, beats: Beats, points: tuple[str, ...]
) -> list[PlacedMark]:
    """Draw a trace's marks: hollow if inferred, and in the alarm colour on a doubtful beat.

    Parameters
    ----------
    points
        Which of them, from `points_in`.
    """
    time, colour = lane.time, lane.colours.of_signal(trace.role)
    scale = 0.9 if time.px_per_s >= _ALL_MARKS_FROM else 0.6
    doubtful = is_doubtful(beats, trace.role)
    marks: list[Mark] = []
    styles: list[MarkStyle] = []
    for point in points:
        looks = (colour, False), (colour, True), (lane.colours.alarm, True)
        found, inferred, doubted = (mark_style(point, c, hollow=h, scale=scale) for c, h in looks)
        times_s = beats[f"{point}_s"]
        bit = 0 if point == "r" else 1 << PULSE_POINTS.index(point)
        for row in np.flatnonzero((times_s >= time.start_s) & (times_s <= time.end_s)):
            marks.append(Mark(point, float(times_s[row])))
            trusted = inferred if beats["inferred"][row] & bit else found
            styles.append(doubted if doubtful[row] else trusted)
    return place_marks(lane, marks, mark_levels(lane, trace, _times_of(marks)), styles)


def place_marks(
    lane: Lane, marks: list[Mark], levels: Floats, styles: list[MarkStyle]
) -> list[PlacedMark]:
    """Draw marks, each at its value in ``levels`` and in its style, and return where they are."""
    times_s = _times_of(marks)
    lane.marks(times_s, levels, styles)
    rows = lane.values.unheld_y(levels)
    return list(map(PlacedMark, marks, lane.time.x(times_s).tolist(), rows.tolist()))


def nearest_placed(placed: list[PlacedMark], x: float, y: float, reach_px: float) -> Mark | None:
    """Return the one of the placed marks that is nearest to a pixel, if it is within reach."""
    near = min(placed, key=lambda p: math.hypot(p.x - x, p.y - y), default=None)
    return near.mark if near and math.hypot(near.x - x, near.y - y) <= reach_px else None


def _times_of(marks: list[Mark]) -> Floats:
    return np.array([mark.time_s for mark in marks])
