"""The beats' own estimates: as a fine line in the trend, and as small figures at the pulses."""

import math
from bisect import bisect_left
from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
from PySide6.QtCore import QRectF
from PySide6.QtGui import QColor

from pulsebench.app.edits.wording import pressure_text
from pulsebench.app.ui import theme
from pulsebench.app.ui.plots.layer import NORMAL, STRONG, Layer, text_width
from pulsebench.app.ui.plots.pressure import TrendLane
from pulsebench.app.ui.plots.scales import TimeScale
from pulsebench.models.estimators.beat_estimates import BeatEstimates
from pulsebench.models.signal.beats import LONGEST_INTERVAL_S
from pulsebench.models.signal.inputs import Floats, Span

if TYPE_CHECKING:
    from pulsebench.app.ui.plots.lane import KeyEntry

#: From these pixels to a second on: a line through the beats; a dot on each as well.
_LINE_FROM, _DOTS_FROM = 1.2, 5.0
_BIN_PX, _DOT_PX = 2, 3
_LINE_OPACITY, _EXTREMES_OPACITY = 0.75, 0.4
_ROUND_MMHG, _MARGIN_MMHG = 5, 2


def limits_with_beats(limits: Span, beats: BeatEstimates) -> Span:
    """Return a range in mmHg, widened to round values where a beat lies outside it."""
    low, high = (
        np.fmin.reduce(beats["dbp"], initial=np.nan),
        np.fmax.reduce(beats["sbp"], initial=np.nan),
    )
    if math.isnan(low):
        return limits
    low = math.floor((low - _MARGIN_MMHG) / _ROUND_MMHG) * _ROUND_MMHG
    high = math.ceil((high + _MARGIN_MMHG) / _ROUND_MMHG) * _ROUND_MMHG
    return min(low, limits[0]), max(high, limits[1])


def beats_in(beats: BeatEstimates, start_s: float, end_s: float) -> BeatEstimates:
    """Return the rows from one time to another."""
    # By bisection, since NumPy would copy the whole column to search it.
    first, stop = (bisect_left(beats["time_s"], time_s) for time_s in (start_s, end_s))
    return beats[first:stop]


def draw_beats(lane: TrendLane, beats: BeatEstimates, colour: str) -> None:
    """Draw SBP and DBP of the beats in view: grey if not calibrated, and broken where one has none.

    Where beats are too close to tell apart, each column shows their lowest and highest.
    """
    if not len(beats):
        return
    draw = _draw_line if lane.time.px_per_s >= _LINE_FROM else _draw_extremes
    uncalibrated = np.isfinite(beats["sbp"]) & ~beats["calibrated"]
    for chosen, ink in ((beats["calibrated"], colour), (uncalibrated, lane.colours.muted)):
        if chosen.any():
            pressure = np.where(chosen, [beats["sbp"], beats["dbp"]], np.nan)
            draw(lane, beats["time_s"], pressure, ink)


def beats_entry(colour: str) -> "KeyEntry":
    """Return the key's entry for what `draw_beats` draws."""
    return "Each beat", partial(_sample, colour)


def spaced_figures(beats: BeatEstimates, time: TimeScale) -> Iterator[tuple[float, str, bool]]:
    """Yield the time, the text and whether it is calibrated, for as many beats as have room.

    A figure stands over its pulse's peak, or as near as the plot's edge allows.
    """
    room_s = (text_width("≈188/188", STRONG) + 4) / time.px_per_s
    first_s, last_s, free_s = time.start_s + room_s / 2, time.end_s - room_s / 2, -math.inf
    for beat in beats[np.isfinite(beats["sbp"] + beats["peak_s"])]:
        at_s = float(beat["peak_s"])
        if seen := time.start_s <= at_s <= time.end_s:
            at_s = min(max(at_s, first_s), last_s)
        if at_s >= free_s:
            free_s = at_s + room_s
            if seen:
                yield at_s, pressure_text(beat), bool(beat["calibrated"])


def write_figure(
    layer: Layer, x: float, y: float, text: str, colour: str, *, calibrated: bool
) -> None:
    """Write one of `spaced_figures` about a pixel: in its colour, or thin and grey."""
    layer.text(
        x, y, text, colour if calibrated else "", STRONG if calibrated else NORMAL, anchor=0.5
    )


def figures_caption(*, calibrated: bool) -> str:
    """Return what stands in the margin beside a row of figures."""
    return "Beat BP" if calibrated else "Not cal."


def _draw_line(lane: TrendLane, times_s: Floats, pressure: Floats, colour: str) -> None:
    # A break after the last beat too, so that one curve draws SBP and then DBP.
    breaks = np.flatnonzero(np.diff(times_s, append=np.inf) > LONGEST_INTERVAL_S) + 1
    at_s = np.tile(np.insert(times_s, breaks, times_s[breaks - 1]), 2)
    values = np.insert(pressure, breaks, np.nan, axis=1).ravel()
    lane.curve(at_s, values, theme.tint(colour, _LINE_OPACITY), 1.0)
    alone = np.isnan(np.roll(values, 1)) & np.isnan(np.roll(values, -1))
    dotted = alone | (lane.time.px_per_s >= _DOTS_FROM)
    at_s, values = at_s[dotted], values[dotted]
    half_s, half_mmhg = _DOT_PX / 2 / lane.time.px_per_s, _DOT_PX / 2 * lane.values.per_px
    lane.bars(at_s - half_s, at_s + half_s, values - half_mmhg, values + half_mmhg, QColor(colour))


def _draw_extremes(lane: TrendLane, times_s: Floats, pressure: Floats, colour: str) -> None:
    time = lane.time
    edges_s = np.arange(time.start_s, time.end_s, _BIN_PX / time.px_per_s)
    first = times_s.searchsorted(edges_s)
    filled = np.diff(first, append=len(times_s)) > 0
    low, high = (each.reduceat(pressure, first[filled], axis=1) for each in (np.fmin, np.fmax))
    starts_s = np.tile(edges_s[filled], 2)
    ends_s = starts_s + _BIN_PX / time.px_per_s
    lane.bars(starts_s, ends_s, low.ravel(), high.ravel(), theme.tint(colour, _EXTREMES_OPACITY))


def _sample(colour: str, layer: Layer, right: float, y: float) -> float:
    layer.boxes([QRectF(right - 16, y, 16, 1)], theme.tint(colour, _LINE_OPACITY))
    layer.boxes([QRectF(right - left, y - 1, 3, 3) for left in (16, 9, 3)], colour)
    return right - 16
