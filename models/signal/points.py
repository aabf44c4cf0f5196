"""Places the nine points on pulses, all pulses at once: a row of each matrix is one pulse."""

import numpy as np

from pulsebench.models.signal.beats import LONGEST_INTERVAL_S, PULSE_POINTS, Beats, blank_beats
from pulsebench.models.signal.inputs import Floats, Indices
from pulsebench.models.signal.kernels import around, bell, ramp, ratio, smooth, vertex
from pulsebench.models.signal.search import (
    AFTER,
    BEFORE,
    COLUMNS,
    Point,
    Search,
    crests_of,
    last_rise,
    read,
)
from pulsebench.models.signal.trace import BEAT_TICKS, TICK, TRACE_HZ, SlopeTrace

_SMOOTHING = bell(25)
#: The onset is where the slope passes this share of the steepest.
_TAKE_OFF = 0.02
#: Without a true notch, the mark is where the bend has eased to this share of its sharpest.
_EASED = 0.7
#: The second derivative is taken across this many samples to each side, which calms it.
_SPAN = 8
#: A turn of the slope by less than this share of the steepest is mere ripple.
_RIPPLE = 0.01
#: Samples that ejection and a whole beat last at rest: 0.3 and 0.84 s.
_RESTING_EJECTION, _RESTING_BEAT = 75, 210


def pulse_slope(trace: SlopeTrace) -> Floats:
    """Return the slope of the wave on which pulse points are placed, halved at 10 Hz."""
    return smooth(trace.slope, _SMOOTHING)


def mark_points(
    trace: SlopeTrace, slope: Floats, index: Indices, signs: Indices, since: Indices, until: Indices
) -> Beats:
    """Return a row with the points, heights and perfusion of each pulse.

    Parameters
    ----------
    slope
        From `pulse_slope`.
    index, signs
        Where in the trace each upstroke is, and -1 where the signal is inverted.
    since, until
        Samples from the upstroke before, and to the next.
    """
    first = around(slope, index, BEFORE, AFTER) * signs[:, None]
    level = np.cumsum(first, axis=1) - first / 2
    followed = until <= LONGEST_INTERVAL_S * TRACE_HZ
    steepest, onset = _upstroke(first, since)
    following = around(slope, index + np.where(followed, until, 0), BEFORE, 12) * signs[:, None]
    end = np.where(followed, _upstroke(following, until)[1][0] + until, np.inf)
    # The last pulse is taken to be as long as the one before.
    last = np.minimum(np.where(followed, end, onset[0] + since), COLUMNS[-2])
    peak = _peak(first, level, steepest[0], np.where(followed, end, last) - onset[0])
    points = [onset, steepest, peak]
    points += _falling_limb(first, level, points, last)

    beats = blank_beats(len(index))
    origin = index - BEFORE
    columns = np.array([column for column, _ in points])
    reached = origin + np.rint(np.nan_to_num(columns)).astype(np.intp)
    upstroke = origin + np.rint(steepest[0]).astype(np.intp)
    seen = trace.whole(np.minimum(reached - 1, upstroke), np.maximum(reached + 2, upstroke))
    columns[~seen] = np.nan
    base = read(level, onset[0])
    for bit, (name, column) in enumerate(zip(PULSE_POINTS, columns, strict=True)):
        beats[f"{name}_s"] = (origin + trace.start + column) / TRACE_HZ
        beats[f"{name}_level"] = np.where(seen[0], read(level, column) - base, np.nan)
        beats["inferred"] |= (~points[bit][1] & np.isfinite(column)).astype(np.uint16) << bit
    ended = followed & trace.whole(index, index + until)
    beats["end_s"] = np.where(ended, (origin + trace.start + end) / TRACE_HZ, np.nan)
    beats["time_s"] = np.fmin(beats["onset_s"], beats["max_slope_s"])
    beats["perfusion_pct"] = perfusion_pct(trace, index, beats["peak_level"])
    return beats


def perfusion_pct(trace: SlopeTrace, index: Indices, height: Floats) -> Floats:
    """Return pulse heights as shares of the steady light; NaN where the device has removed it.

    Parameters
    ----------
    index, height
        Shape (pulses,): where in the trace each upstroke is, and its height in the PPG's units.
    """
    low = np.fmin.reduce(around(trace.low, index // TICK, BEAT_TICKS // 2, 2), axis=1)
    high = np.fmax.reduce(around(trace.high, index // TICK, BEAT_TICKS // 2, 2), axis=1)
    share = 100 * ratio(height.astype(float), np.abs(low + high) / 2)
    # A finger seldom passes 20%; much more means that the level is only an offset.
    return np.where((low * high > 0) & (share > 0) & (share <= 25), share, np.nan)


def _upstroke(first: Floats, since: Indices) -> tuple[Point, Point]:
    """Return the steepest rise and the onset."""
    first = first[:, : BEFORE + 13]
    rows, columns = np.arange(len(first)), COLUMNS[: BEFORE + 13]
    top = first[:, BEFORE - 10 : BEFORE + 11].argmax(axis=1) + BEFORE - 10
    steepest = top + vertex(first[rows, top - 1], first[rows, top], first[rows, top + 1])
    rising = (columns < top[:, None]) & (columns >= (top - 0.6 * since)[:, None])
    lowest, found = last_rise(first - _TAKE_OFF * first[rows, top, None], rising)
    # Where diastole creeps upwards the minimum is far too early: the foot is where it bends.
    second = np.gradient(first, axis=1)
    slow = rising & (first < 0.4 * first[rows, top, None])
    sharpest = np.where(rising, second, 0).max(axis=1, keepdims=True)
    foot = last_rise(second - 0.1 * sharpest, slow)[0]
    onset = np.fmax(lowest, foot)
    onset = np.where(np.isnan(onset), np.where(rising, first, np.inf).argmin(axis=1), onset)
    return (steepest, np.ones_like(found)), (onset, onset - lowest < 3)


def _peak(first: Floats, level: Floats, steepest: Floats, length: Floats) -> Point:
    """Return the highest crest of systole, or else where the rise is slowest."""
    reach = np.clip(0.5 * length, 10, np.clip(0.3 * length, 85, 140))
    systole = Search(steepest, steepest + reach)
    crest, found = systole.highest(systole.cut(level), crests_of(systole.cut(level)))
    return np.where(found, crest, systole.highest(-systole.cut(first))[0]), found


def _falling_limb(first: Floats, level: Floats, points: list[Point], last: Floats) -> list[Point]:
    """Return a2, a3, a4, the notch, a5 and the diastolic peak, given the three points before."""
    peak, second = points[2][0], _derivative(first)
    bend = _closing_bend(second, level, points, last)
    notch, a5, diastolic = _dicrotic_wave(first, second, peak, bend, last)
    return [*_late_systole(first, peak, bend, notch[0]), notch, a5, diastolic]


def _closing_bend(second: Floats, level: Floats, points: list[Point], last: Floats) -> Floats:
    """Return where the valve's closing bends the wave upwards."""
    onset, steepest, peak = (column for column, _ in points)
    # Ejection shortens as the heart quickens.
    length = last - onset
    ejection = _RESTING_EJECTION * np.sqrt(np.minimum(length, TRACE_HZ) / _RESTING_BEAT)
    latest = np.minimum(np.minimum(steepest + 1.55 * ejection, onset + 0.8 * length), last - 6)
    search = Search(np.maximum(peak + 6, steepest + 0.45 * ejection), latest)
    # A dip between two systolic crests bends it too, but early and near the top.
    top = read(level, peak)[:, None]
    fallen = ramp(ratio(top - search.cut(level), top - read(level, onset)[:, None]), -0.02, 0.25)
    expected, leeway = steepest + 0.91 * ejection, 0.35 * ejection
    lateness = (search.columns - expected[:, None]) / leeway[:, None]
    timely = 1 / (1 + lateness**2)
    return search.likeliest(search.cut(second), search.cut(second) * fallen * timely)


def _dicrotic_wave(
    first: Floats, second: Floats, peak: Floats, bend: Floats, last: Floats
) -> tuple[Point, Point, Point]:
    """Return the notch, a5 and the diastolic peak."""
    search = Search(bend - 1, np.minimum(bend + 20, last - 3))
    eased, _ = search.first_rise(_EASED * read(second, bend)[:, None] - search.cut(second))
    corner = np.fmax(eased, bend)

    search = Search(bend, np.minimum(bend + 55, last - 3))
    a5, has_a5 = search.first_crest(search.cut(first))
    rebounds = has_a5 & (read(first, a5) > _RIPPLE * first[:, BEFORE])

    search = Search(np.maximum(bend - 15, peak), np.where(rebounds, a5, np.nan))
    notch, has_notch = search.first_rise(search.cut(first))
    notch = np.where(has_notch, notch, np.fmin(corner, a5 - 1))

    search = Search(np.where(has_a5, np.nan, notch), np.minimum(notch + 12, last))
    a5 = np.where(has_a5, a5, search.highest(-np.abs(search.cut(second)))[0])

    search = Search(np.where(has_notch, a5 - 1, np.nan), last)
    diastolic, has_diastolic = search.first_rise(-search.cut(first))
    # Without a rebound the wave is where the fall steepens again.
    search = Search(a5 + 1, np.minimum(a5 + 25, last))
    shoulder, _ = search.highest(-search.cut(second))
    diastolic = np.where(has_diastolic, np.maximum(diastolic, a5), np.fmax(shoulder, a5))
    return (notch, has_notch), (a5, has_a5), (diastolic, has_diastolic)


def _late_systole(first: Floats, peak: Floats, bend: Floats, notch: Floats) -> list[Point]:
    """Return a2, a3 and a4, the turns of the slope between the peak and the notch."""
    fall_end = np.minimum(bend, notch)
    search = Search(peak, fall_end)
    falling = -search.cut(first)
    a2, has_a2 = search.first_crest(falling)
    a2 = np.where(has_a2, a2, search.highest(falling)[0])
    search = Search(np.maximum(a2, peak), fall_end)
    a3, has_a3 = search.highest(search.cut(first), crests_of(search.cut(first)))
    search = Search(a3, notch)
    falling = -search.cut(first)
    a4, has_a4 = search.highest(falling, crests_of(falling))
    true = has_a3 & has_a4 & (read(first, a3) - read(first, a4) > _RIPPLE * first[:, BEFORE])
    # With a single slope minimum, a3 and a4 divide the stretch over which the slope recovers.
    a3 = np.where(true, a3, a2 + (fall_end - a2) / 3)
    a4 = np.where(true, a4, a2 + (fall_end - a2) * 2 / 3)
    return [(a2, has_a2), (a3, true), (a4, true)]


def _derivative(rows: Floats) -> Floats:
    result = np.zeros_like(rows)
    result[:, _SPAN:-_SPAN] = rows[:, 2 * _SPAN :] - rows[:, : -2 * _SPAN]
    return result
