"""Places the nine points on pulses, all pulses at once: a row of each matrix is one pulse."""

import numpy as np

from pulsebench.models.signal.beats import LONGEST_INTERVAL_S, PULSE_POINTS, Beats, blank_beats
from pulsebench.models.signal.inputs import Floats, Indices, Mask
from pulsebench.models.signal.kernels import around, bell, ratio, smooth, vertex
from pulsebench.models.signal.trace import BEAT_TICKS, TICK, TRACE_HZ, Trace

#: Samples searched before and after the upstroke.
BEFORE, _AFTER = 75, 170
_COLUMNS = np.arange(BEFORE + _AFTER + 1, dtype=np.int16)
_SMOOTHING = bell(25)
#: The onset is where the slope passes this share of the steepest.
_TAKE_OFF = 0.02
#: Without a true notch, the mark is where the bend has eased to this share of its sharpest.
_EASED = 0.7
#: The second derivative is taken across this many samples to each side, which calms it.
_SPAN = 8

#: A point's column in each row, between samples, and whether it is a true extremum.
Point = tuple[Floats, Mask]


def pulse_slope(trace: Trace) -> Floats:
    """Return the slope of the wave on which pulse points are placed, halved at 10 Hz."""
    return smooth(trace.slope, _SMOOTHING)


def mark_points(
    trace: Trace, slope: Floats, index: Indices, signs: Indices, since: Indices, until: Indices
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
    first = around(slope, index, BEFORE, _AFTER) * signs[:, None]
    level = np.cumsum(first, axis=1) - first / 2
    followed = until <= LONGEST_INTERVAL_S * TRACE_HZ
    steepest, onset = _upstroke(first, since)
    following = around(slope, index + np.where(followed, until, 0), BEFORE, 12) * signs[:, None]
    end = np.where(followed, _upstroke(following, until)[1][0] + until, np.inf)
    # The last pulse is taken to be as long as the one before.
    last = np.minimum(np.where(followed, end, onset[0] + since), _COLUMNS[-2])
    peak = _peak(first, level, steepest[0], onset[0] + 0.6 * (last - onset[0]))
    points = [onset, steepest, peak, *_falling_limb(first, onset[0], peak[0], last)]

    beats = blank_beats(len(index))
    origin = index - BEFORE
    columns = np.array([column for column, _ in points])
    reached = origin + np.rint(np.nan_to_num(columns)).astype(np.intp)
    upstroke = origin + np.rint(steepest[0]).astype(np.intp)
    seen = trace.whole(np.minimum(reached - 1, upstroke), np.maximum(reached + 2, upstroke))
    columns[~seen] = np.nan
    base = _read(level, onset[0])
    for bit, (name, column) in enumerate(zip(PULSE_POINTS, columns, strict=True)):
        beats[f"{name}_s"] = (origin + trace.start + column) / TRACE_HZ
        beats[f"{name}_level"] = np.where(seen[0], _read(level, column) - base, np.nan)
        beats["inferred"] |= (~points[bit][1] & np.isfinite(column)).astype(np.uint16) << bit
    ended = followed & trace.whole(index, index + until)
    beats["end_s"] = np.where(ended, (origin + trace.start + end) / TRACE_HZ, np.nan)
    beats["time_s"] = np.fmin(beats["onset_s"], beats["max_slope_s"])
    beats["perfusion_pct"] = perfusion_pct(trace, index, beats["peak_level"])
    return beats


def perfusion_pct(trace: Trace, index: Indices, height: Floats) -> Floats:
    """Return pulse heights as shares of the steady light; NaN where the device has removed it."""
    low = np.fmin.reduce(around(trace.low, index // TICK, BEAT_TICKS // 2, 2), axis=1)
    high = np.fmax.reduce(around(trace.high, index // TICK, BEAT_TICKS // 2, 2), axis=1)
    share = 100 * ratio(height.astype(float), np.abs(low + high) / 2)
    # No finger passes 20%; more means that the level is only an offset.
    return np.where((low * high > 0) & (share > 0) & (share <= 25), share, np.nan)


def _upstroke(first: Floats, since: Indices) -> tuple[Point, Point]:
    """Return the steepest rise and the onset."""
    rows = np.arange(len(first))
    top = first[:, BEFORE - 10 : BEFORE + 11].argmax(axis=1) + BEFORE - 10
    steepest = top + vertex(first[rows, top - 1], first[rows, top], first[rows, top + 1])
    # A foot that creeps up has no sharp minimum: the onset is where the rise takes off.
    excess = first[:, : BEFORE + 12] - _TAKE_OFF * first[rows, top, None]
    columns = _COLUMNS[: BEFORE + 12]
    allowed = (columns < top[:, None]) & (columns >= (top - 0.6 * since)[:, None])
    flat = allowed & (excess <= 0)
    found = flat.any(axis=1)
    column = flat.shape[1] - 1 - flat[:, ::-1].argmax(axis=1)
    column = np.where(found, column, np.where(allowed, excess, np.inf).argmin(axis=1))
    part = ratio(-excess[rows, column], excess[rows, column + 1] - excess[rows, column])
    return (steepest, np.ones_like(found)), (
        column + np.where(found, np.minimum(part, 1), 0),
        found,
    )


def _peak(first: Floats, level: Floats, steepest: Floats, latest: Floats) -> Point:
    """Return the highest crest of systole, or else where the rise is slowest."""
    within = _between(steepest, np.clip(latest, steepest + 10, steepest + 85))
    crest, found = _best(level, within & _crests(level))
    return np.where(found, crest, _best(-first, within)[0]), found


def _falling_limb(first: Floats, onset: Floats, peak: Floats, last: Floats) -> list[Point]:
    """Return a2, a3, a4, the notch, a5 and the diastolic peak."""
    second = _derivative(first)
    length = last - onset
    latest = np.minimum(onset + np.minimum(0.75 * length, 115), last - 6)
    earliest = np.maximum(peak + 6, onset + np.minimum(0.3 * length, 55))
    # The valve's closing bends the wave upwards more sharply than anything else after the peak.
    search = _between(earliest, latest)
    bend, bent = _best(second, search & _crests(second))
    bend = np.where(bent, bend, _best(second, search)[0])

    eased = _EASED * _read(second, bend)[:, None] - second
    corner = _crossing(eased, _between(bend - 1, np.minimum(bend + 20, last - 3)))[0]
    corner = np.fmax(corner, bend)

    crests, troughs = _crests(first), _crests(-first)
    a5, has_a5 = _first(first, _between(bend, np.minimum(bend + 40, last - 3)) & crests)
    rebounds = has_a5 & (_read(first, a5) > 0.01 * first[:, BEFORE])
    notch, has_notch = _crossing(
        first, _between(np.maximum(bend - 15, peak), a5) & rebounds[:, None]
    )
    notch = np.where(has_notch, notch, np.fmin(corner, a5 - 1))
    a5 = np.where(
        has_a5, a5, _best(-np.abs(second), _between(notch, np.minimum(notch + 12, last)))[0]
    )
    diastolic, has_diastolic = _crossing(-first, _between(a5 - 1, last) & has_notch[:, None])
    # Without a rebound the wave is where the fall steepens again.
    shoulder = _best(-second, _between(a5 + 1, np.minimum(a5 + 25, last)))[0]
    diastolic = np.where(has_diastolic, np.maximum(diastolic, a5), np.fmax(shoulder, a5))

    fall = _between(peak, np.minimum(bend, notch))
    a2, has_a2 = _first(first, fall & troughs)
    a2 = np.where(has_a2, a2, _best(-first, fall)[0])
    a3, has_a3 = _best(first, _between(a2, notch) & fall & crests)
    a4, has_a4 = _best(-first, _between(a3, notch) & troughs)
    # With a single slope minimum, a3 and a4 lie where the slope then recovers fastest.
    a3 = np.where(has_a3 & has_a4, a3, a2 + (np.minimum(bend, notch) - a2) / 3)
    a4 = np.where(has_a3 & has_a4, a4, a2 + (np.minimum(bend, notch) - a2) * 2 / 3)
    return [
        (a2, has_a2),
        (a3, has_a3 & has_a4),
        (a4, has_a3 & has_a4),
        (notch, has_notch),
        (a5, has_a5),
        (diastolic, has_diastolic),
    ]


def _derivative(rows: Floats) -> Floats:
    result = np.zeros_like(rows)
    result[:, _SPAN:-_SPAN] = rows[:, 2 * _SPAN :] - rows[:, : -2 * _SPAN]
    return result


def _between(low: Floats, high: Floats) -> Mask:
    """Select the columns strictly between two, in each row; none where either is NaN."""
    start = np.floor(np.where(low > 0, low, len(_COLUMNS))).astype(np.int16)
    stop = np.ceil(np.where(high > 0, high, 0)).astype(np.int16)
    return (start[:, None] < _COLUMNS) & (stop[:, None] > _COLUMNS)


def _crests(rows: Floats) -> Mask:
    crests = np.zeros(rows.shape, bool)
    crests[:, 1:-1] = (rows[:, 1:-1] > rows[:, :-2]) & (rows[:, 1:-1] >= rows[:, 2:])
    return crests


def _best(rows: Floats, allowed: Mask) -> Point:
    """Return the highest allowed column of each row."""
    return _refine(rows, np.where(allowed, rows, -np.inf).argmax(axis=1), allowed)


def _first(rows: Floats, allowed: Mask) -> Point:
    """Return the first allowed column of each row."""
    return _refine(rows, allowed.argmax(axis=1), allowed)


def _refine(rows: Floats, column: Indices, allowed: Mask) -> Point:
    each = np.arange(len(rows))
    found = allowed[each, column]
    shift = vertex(rows[each, column - 1], rows[each, column], rows[each, column + 1])
    return np.where(found, column + np.where(np.abs(shift) <= 0.5, shift, 0), np.nan), found


def _crossing(rows: Floats, allowed: Mask) -> Point:
    """Return where each row first rises through zero."""
    rising = allowed[:, :-1] & (rows[:, :-1] <= 0) & (rows[:, 1:] > 0)
    each, column = np.arange(len(rows)), rising.argmax(axis=1)
    part = ratio(-rows[each, column], rows[each, column + 1] - rows[each, column])
    found = rising[each, column]
    return np.where(found, column + part, np.nan), found


def _read(rows: Floats, column: Floats) -> Floats:
    """Return each row's value at a column between samples; NaN at NaN."""
    each, below = np.arange(len(rows)), np.where(column > 0, column, 0).astype(np.intp)
    below = np.minimum(below, rows.shape[1] - 2)
    return rows[each, below] + (column - below) * (rows[each, below + 1] - rows[each, below])
