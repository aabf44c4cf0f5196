"""The features of a window: timing, steadiness, and the shape of its average pulse."""

from functools import lru_cache

import numpy as np

from pulsebench.models.estimators.default import pulses
from pulsebench.models.estimators.default.shape import SHAPE_NAMES, describe_shape
from pulsebench.models.signal.beats import LONGEST_INTERVAL_S
from pulsebench.models.signal.inputs import Floats

WINDOW_S = 30.0
MEMORY_S = 120.0
#: Some monitors let the PPG slip against the ECG by 30 ms and catch up every minute or two.
#: A mean over this long cancels most of that.
_SLOW_S = 85.0
_RECENT_S = 10.0
_FEWEST_PULSES = 3
_CUT = 0.2
_BATCH_WINDOWS = 120
#: The R peaks that a pulse might belong to, in beats before the one that it was paired with.
_SHIFTS = np.arange(-4, 5)
_COMPARED_APART = 3
_EVEN_RHYTHM = 0.25
#: One misplaced mark can add about 5 to a pairing's cost, so a lead must be well beyond that.
_CLEAR_LEAD = 18.0

FEATURE_NAMES = (
    "interval_ms",
    "interval_slow_ms",
    "interval_recent_ms",
    "arrival_ms",
    "arrival_slow_ms",
    "pairing_shift",
    "pairing_variance",
    "irregularity",
    "pulse_scatter",
    "log_height",
    *SHAPE_NAMES,
)
#: Columns, singly and in groups.
INTERVAL, INTERVALS, ARRIVALS = 0, slice(0, 3), slice(3, 5)
PAIRING_SHIFT, PAIRING_VARIANCE, IRREGULARITY, SCATTER, HEIGHT = range(5, 10)
SHAPE, HEIGHT_AND_SHAPE = slice(HEIGHT + 1, None), slice(HEIGHT, None)
SLOW = [1, 4]


def window_features(rows: Floats, end_s: Floats) -> Floats:
    """Return `FEATURE_NAMES` for each window; all NaN for one with too few whole pulses.

    All good beats of the last `WINDOW_S` count, even where poor signal has cut a window short, so
    that the estimate does not jump when a stretch is only just judged poor.
    """
    rows = _one_interval_a_beat(rows)
    batches = [slice(i, i + _BATCH_WINDOWS) for i in range(0, len(end_s), _BATCH_WINDOWS)]
    features = np.vstack([_batch_features(rows, end_s[part]) for part in batches])
    features[:, [PAIRING_SHIFT, PAIRING_VARIANCE]] = _pairing(rows, end_s)
    features[np.isnan(features[:, SHAPE]).any(axis=1)] = np.nan
    return features


def _one_interval_a_beat(rows: Floats) -> Floats:
    """Drop the intervals of unpaired pulses while the ECG is giving its own."""
    time_s, has_r = rows[:, pulses.TIME], np.isfinite(rows[:, pulses.R_PEAK])
    timed = has_r & np.isfinite(rows[:, pulses.INTERVAL])
    heard_s = np.maximum.accumulate(np.where(timed, time_s, -np.inf))
    rows = rows.copy()
    rows[~has_r & (time_s - heard_s < LONGEST_INTERVAL_S), pulses.INTERVAL] = np.nan
    return rows


def _batch_features(rows: Floats, end_s: Floats) -> Floats:
    time_s, timing = rows[:, pulses.TIME], rows[:, [pulses.INTERVAL, pulses.ARRIVAL]]
    beats = _gather(time_s, rows, end_s - WINDOW_S, end_s)
    mean = _trimmed_mean(beats)
    mean[np.isfinite(beats[..., pulses.HEIGHT]).sum(axis=1) < _FEWEST_PULSES] = np.nan
    now = mean[:, [pulses.INTERVAL, pulses.ARRIVAL]]
    past = _gather(time_s, timing, end_s - _SLOW_S, end_s)
    slow = _trimmed_mean(past)
    # With the ECG just lost, the slow mean would be of older beats alone.
    slow[np.isnan(now)] = np.nan
    recent = _trimmed_mean(_gather(time_s, timing[:, :1], end_s - _RECENT_S, end_s))
    wave, cycle = mean[:, pulses.WAVE], mean[:, pulses.CYCLE]
    systole = slice(pulses.RISE, pulses.RISE + 20)
    astray = np.abs(beats[..., pulses.WAVE][..., systole] - wave[:, None, systole])
    return np.column_stack(
        [
            now[:, 0],
            slow[:, 0],
            recent,
            now[:, 1],
            slow[:, 1],
            np.zeros((len(end_s), 2)),
            _trimmed_mean(np.abs(np.diff(past[..., :1], axis=1))) / now[:, :1],
            _trimmed_mean(astray.mean(axis=2, keepdims=True)),
            mean[:, pulses.HEIGHT],
            describe_shape(wave, cycle, now[:, 0] / 1000),
        ]
    )


def _gather(time_s: Floats, values: Floats, start_s: Floats, end_s: Floats) -> Floats:
    """Return the values in each span, shape (spans, beats, columns), padded with NaN."""
    first, stop = np.searchsorted(time_s, (start_s, end_s))
    index = first[:, None] + np.arange(max((stop - first).max(), 2))
    gathered = values[np.minimum(index, len(values) - 1)]
    gathered[index >= stop[:, None]] = np.nan
    return gathered


def _trimmed_mean(values: Floats) -> Floats:
    """Return means along axis 1, without NaN and without `_CUT` of the values at either end."""
    size = values.shape[1]
    known = size - np.isnan(values).sum(axis=1, dtype=np.int16)
    # As the largest number, an unknown value sorts last and vanishes under a weight of 0.
    ordered = np.fmin(values.transpose(0, 2, 1), np.finfo(float).max, order="C")
    ordered.sort()
    return np.einsum("wcb,wcb->wc", ordered, _trimming_weights(size).take(known, axis=0))


@lru_cache(maxsize=64)
def _trimming_weights(size: int) -> Floats:
    """Return in row n the weights of ``size`` sorted values of which the first n are known."""
    count, rank = np.arange(size + 1)[:, None], np.arange(size)
    weights = np.clip(np.minimum(rank + 1 - _CUT * count, (1 - _CUT) * count - rank), 0, 1)
    total = weights.sum(axis=1, keepdims=True)
    return weights / np.where(total > 0, total, np.nan)


def _pairing(rows: Floats, end_s: Floats) -> Floats:
    """Return the mean and variance of how many beats the pulses are from their true R peaks.

    In a steady rhythm a device's delay can pair every pulse with a neighbouring R peak, and a
    change of heart rate then looks like a change of arrival time. The true R peak is the one
    whose distance varies least. No lag is favoured here, so no delay can change the verdict.
    """
    rows = rows[np.isfinite(rows[:, pulses.R_PEAK]), : pulses.INTERVAL]
    r_ms, reach = 1000 * rows[:, pulses.R_PEAK], _SHIFTS[-1]
    inner = np.arange(reach, len(rows) - reach)[:, None]
    lag_ms = r_ms[inner] + rows[inner, pulses.ARRIVAL] - r_ms[inner - _SHIFTS]
    change_ms = np.abs(lag_ms[_COMPARED_APART:] - lag_ms[:-_COMPARED_APART])
    cost = np.nan_to_num(np.log(2 + np.minimum(change_ms, 60)))
    # Around an early beat, pulses are paired or not according to the lag taken, which would
    # make that lag look better than the others.
    around = inner[_COMPARED_APART:] + np.arange(-reach - _COMPARED_APART, reach + 1)
    intervals_ms = np.diff(r_ms[around])
    shorter_ms = np.minimum(intervals_ms[:, 1:], intervals_ms[:, :-1])
    cost[(np.abs(np.diff(intervals_ms)) > _EVEN_RHYTHM * shorter_ms).any(axis=1)] = 0
    total = np.vstack([np.zeros(len(_SHIFTS)), np.cumsum(cost, axis=0)])
    first, stop = np.searchsorted(rows[:, pulses.TIME], (end_s - MEMORY_S, end_s))
    stop = np.maximum(stop - 2 * reach - _COMPARED_APART, 0)
    cost = total[stop] - total[np.minimum(first, stop)]
    odds = np.exp(-(((cost - cost.min(axis=1, keepdims=True)) / _CLEAR_LEAD) ** 2))
    odds /= odds.sum(axis=1, keepdims=True)
    shift = odds @ _SHIFTS
    return np.column_stack([shift, np.maximum(odds @ _SHIFTS**2 - shift**2, 0)])
