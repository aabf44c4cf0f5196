"""One signal brought to the form on which every detector works.

A trace holds the signal's *slope*, free of hum, at one fixed rate. Working on the slope makes an
offset vanish exactly, and lets a gap count as "no change" so that it leaves no step behind. Each
value depends only on raw samples nearby, which is why chunking cannot change a result.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pulsebench.models.signal.beats import SLOWEST_RATE_BPM
from pulsebench.models.signal.inputs import Floats, Indices, Mask
from pulsebench.models.signal.kernels import MAINS_HZ, low_pass, trailing, weighted_sums

#: Samples a second in a trace. A *position* counts them from the start of the recording.
TRACE_HZ = 250
#: SlopeTrace samples in a tick, the 0.2 s over which levels and faults are judged.
TICK = 50
TICK_S = TICK / TRACE_HZ
#: A trace value needs raw samples this far to each side.
REACH_S = 0.12
_FADE_S = 0.04
#: Ticks that hold a beat even of the slowest heart.
BEAT_TICKS = round(60 / SLOWEST_RATE_BPM / TICK_S)


@dataclass(frozen=True)
class Rails:
    """How a signal looks when it is clipped.

    Attributes
    ----------
    limits
        The converter's lowest and highest value, if known.
    plateau_s
        Without limits: an extreme value held this long...
    edge_share
        ...and left by this share of the signal's range within half that time.
    """

    limits: tuple[float, float] | None
    plateau_s: float
    edge_share: float


@dataclass(frozen=True)
class SlopeTrace:
    """A whole number of ticks of one signal.

    Attributes
    ----------
    start
        Position of the first sample.
    slope
        Change per trace sample, below about 35 Hz.
    missing
        For each sample: no raw value here, or outside the recording.
    low, high, clipped
        For each tick: the raw extremes (NaN if there is no value), and whether it met a rail.
    recorded
        The positions at which the recording starts and, so far, ends.
    """

    start: int
    slope: Floats
    missing: Mask
    low: Floats
    high: Floats
    clipped: Mask
    recorded: tuple[int, int]

    @property
    def stop(self) -> int:
        """The position after the last sample."""
        return self.start + len(self.slope)

    @cached_property
    def steepest(self) -> Floats:
        """For each tick, the steepest slope, up or down."""
        return tick_maxima(np.abs(self.slope))

    @cached_property
    def steepest_lately(self) -> Floats:
        """For each tick, the steepest slope of the `BEAT_TICKS` that end with it."""
        return trailing(self.steepest, BEAT_TICKS, np.maximum)

    def swing(self, ticks: int) -> Floats:
        """Return the raw range over each tick and those before it; NaN if all are missing."""
        return trailing(self.high, ticks, np.fmax) - trailing(self.low, ticks, np.fmin)

    def whole(self, first: Indices, last: Indices) -> Mask:
        """Tell for each pair of indices whether nothing is missing from one to the other."""
        holes = np.flatnonzero(self.missing)
        return np.searchsorted(holes, first) == np.searchsorted(holes, last, side="right")


def make_trace(raw: Floats, start: int, rate_hz: float, ticks: range, rails: Rails) -> SlopeTrace:
    """Make the trace of some ticks from raw samples that begin at index ``start``.

    Parameters
    ----------
    raw
        Shape (samples,), at ``rate_hz``, in any unit, with NaN where one is missing.
    ticks
        Counted from the start of the recording. They may reach beyond ``raw``.
    """
    step = rate_hz / TRACE_HZ
    margin = math.ceil(REACH_S * rate_hz) + 3
    edges = np.ceil(np.arange(ticks.start, ticks.stop + 1) * (TICK * step)).astype(np.intp)
    first = int(edges[0]) - margin
    values = _cut(raw, first - start, int(edges[-1]) + margin - start)
    edges -= first

    change = np.diff(values)
    holes, still = np.isnan(change), change == 0
    places = np.arange(ticks.start * TICK, ticks.stop * TICK) * step - 0.5
    missing = np.zeros(len(places), bool)
    if holes.any():
        index = np.floor(places).astype(np.intp) - first
        missing = np.logical_or.reduceat(holes[: index[-1] + math.ceil(step)], index)
        change = _fade(change, holes, round(_FADE_S * rate_hz))
    slope = _resample(change, first, rate_hz, places) * step

    low = np.fmin.reduceat(values[: edges[-1]], edges[:-1])
    high = np.fmax.reduceat(values[: edges[-1]], edges[:-1])
    clipped = _plateaus(values, still, edges, (low, high), rails, rate_hz)
    if rails.limits is not None:
        slack = 1e-4 * (rails.limits[1] - rails.limits[0])
        clipped |= (low <= rails.limits[0] + slack) | (high >= rails.limits[1] - slack)
    recorded = (round(start / step), round((start + len(raw)) / step))
    return SlopeTrace(ticks.start * TICK, slope, missing, low, high, clipped, recorded)


def tick_maxima(values: Floats) -> Floats:
    """Return the highest of each tick's values, given one for each sample of a trace."""
    return np.maximum.reduceat(values, np.arange(0, len(values), TICK))


def _cut(raw: Floats, first: int, stop: int) -> Floats:
    """Return a stretch, with NaN for what is outside the array or not finite."""
    part = raw[max(first, 0) : max(stop, 0)]
    if len(part) == stop - first and not np.isinf(part).any():
        return part
    values = np.full(stop - first, np.nan)
    values[max(-first, 0) :][: len(part)] = part
    values[np.isinf(values)] = np.nan
    return values


def _fade(change: Floats, holes: Mask, reach: int) -> Floats:
    """Fade the signal out towards gaps: hum that stopped dead would leave a step like a QRS."""
    padded = np.pad(holes, reach)
    touched = np.flatnonzero(~_run_starts(~padded, 2 * reach + 1) & ~holes)
    places = np.flatnonzero(holes)
    near = np.searchsorted(places, touched + reach + 1) - np.searchsorted(places, touched - reach)
    share = np.maximum(1 - near / reach, 0.0)
    faded = np.where(holes, 0.0, change)
    faded[touched] = change[touched] * share * share * (3 - 2 * share)
    return faded


def _resample(values: Floats, first: int, rate_hz: float, places: Floats) -> Floats:
    """Low-pass values that begin at index ``first``, and read them at places between indices."""
    kernel = low_pass(rate_hz, 22.0, 46.0, 0.06, MAINS_HZ)
    # Only every few samples are filtered, always the same ones; a cubic fills in between.
    every = max(int(rate_hz / TRACE_HZ), 1)
    below, last = (math.floor(place / every) for place in (places[0], places[-1]))
    lowest = (below - 1) * every - first - len(kernel) // 2
    filtered = weighted_sums(values, kernel, last - below + 4, first=lowest, every=every)
    if rate_hz == every * TRACE_HZ:
        # Every place lies as far past a filtered sample, so the cubic is one more filter.
        return np.correlate(filtered, _cubic(np.eye(4), places[0] / every - below))
    floors = np.floor(places / every)
    index = (floors - below).astype(np.intp)
    return _cubic((filtered[shift:].take(index) for shift in range(4)), places / every - floors)


def _cubic(values: Iterable[Floats], part: Floats) -> Floats:
    """Read the cubic through four evenly spaced values, ``part`` of the way past the second."""
    before, here, after, beyond = values
    square = (before + after) / 2 - here
    cube = (beyond - before) / 6 + (here - after) / 2
    return here + part * (after - here - square - cube + part * (square + part * cube))


def _plateaus(
    values: Floats,
    still: Mask,
    edges: Indices,
    extremes: tuple[Floats, Floats],
    rails: Rails,
    rate_hz: float,
) -> Mask:
    """Find the ticks in which an extreme value is held, and entered or left abruptly.

    The abrupt edge tells a rail from the round top of a coarsely quantised wave. ``still`` marks
    the values that equal the next.
    """
    clipped = np.zeros(len(edges) - 1, bool)
    length = max(round(rails.plateau_s * rate_hz), 2)
    starts = np.flatnonzero(_run_starts(still, length))
    starts = starts[(starts >= edges[0]) & (starts < edges[-1])]
    if not len(starts):
        return clipped
    tick = np.searchsorted(edges, starts, side="right") - 1
    low = trailing(extremes[0], BEAT_TICKS, np.fmin)[tick]
    high = trailing(extremes[1], BEAT_TICKS, np.fmax)[tick]
    held, reach = values[starts], max(length // 2, 1)
    edge = np.fmax(abs(values[starts - reach] - held), abs(values[starts + length + reach] - held))
    at_rail = ((held == low) | (held == high)) & (edge > rails.edge_share * (high - low))
    if at_rail.any():
        steps = np.abs(np.diff(values[: edges[-1] + 1]))
        finest = np.minimum.reduceat(np.where(steps > 0, steps, np.inf), edges[:-1])
        at_rail &= edge > 5 * trailing(finest, BEAT_TICKS, np.minimum)[tick]
    clipped[tick[at_rail]] = True
    return clipped


def _run_starts(flags: Mask, length: int) -> Mask:
    """Select the flags that begin ``length`` set ones, doubling the run checked at each step."""
    checked = 1
    while checked < length:
        shift = min(checked, length - checked)
        flags, checked = flags[:-shift] & flags[shift:], checked + shift
    return flags
