"""The features of a window: timing, steadiness, and the shape of its average pulse."""

from collections.abc import Callable

import numpy as np

from pulsebench.models.estimators.default import pulses
from pulsebench.models.estimators.default.averages import gather, trimmed_mean
from pulsebench.models.estimators.default.shape import SHAPE_NAMES, describe_shape
from pulsebench.models.signal.beats import LONGEST_INTERVAL_S
from pulsebench.models.signal.inputs import Floats

WINDOW_S = 30.0
MEMORY_S = 120.0
#: Some monitors let the PPG slip against the ECG by 30 ms and catch up every minute or two.
#: A mean over this long cancels most of that.
SLOW_S = 85.0
_RECENT_S = 10.0
_FEWEST_PULSES = 3
_BATCH_WINDOWS = 120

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
SHAPE, HEIGHT_AND_SHAPE = slice(HEIGHT + 1, len(FEATURE_NAMES)), slice(HEIGHT, len(FEATURE_NAMES))
SLOW = [1, 4]


def window_features(rows: Floats, end_s: Floats, pairing: Floats) -> Floats:
    """Return `FEATURE_NAMES` for each window; all NaN for one with too few whole pulses.

    All good beats of the last `WINDOW_S` count, even where poor signal has cut a window short, so
    that the estimate does not jump when a stretch is only just judged poor.

    Parameters
    ----------
    rows, end_s
        From `measure_pulses`, and when each window ends.
    pairing
        From `pairing_shift`, for the same windows.
    """
    features = in_batches(
        _batch_features, _one_interval_a_beat(rows[:, : pulses.CYCLE.stop]), end_s
    )
    features[:, [PAIRING_SHIFT, PAIRING_VARIANCE]] = pairing
    features[np.isnan(features[:, SHAPE]).any(axis=1)] = np.nan
    return features


def in_batches(measure: Callable[[Floats, Floats], Floats], rows: Floats, end_s: Floats) -> Floats:
    """Return ``measure(rows, end_s)``, taking few enough windows at once for the fast memory."""
    parts = [
        end_s[first : first + _BATCH_WINDOWS] for first in range(0, len(end_s), _BATCH_WINDOWS)
    ]
    return np.vstack([measure(rows, part) for part in parts])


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
    beats = gather(time_s, rows, end_s - WINDOW_S, end_s)
    mean = trimmed_mean(beats)
    mean[np.isfinite(beats[..., pulses.HEIGHT]).sum(axis=1) < _FEWEST_PULSES] = np.nan
    now = mean[:, [pulses.INTERVAL, pulses.ARRIVAL]]
    past = gather(time_s, timing, end_s - SLOW_S, end_s)
    slow = trimmed_mean(past)
    # With the ECG just lost, the slow mean would be of older beats alone.
    slow[np.isnan(now)] = np.nan
    recent = trimmed_mean(gather(time_s, timing[:, :1], end_s - _RECENT_S, end_s))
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
            trimmed_mean(np.abs(np.diff(past[..., :1], axis=1))) / now[:, :1],
            trimmed_mean(astray.mean(axis=2, keepdims=True)),
            mean[:, pulses.HEIGHT],
            describe_shape(wave, cycle, now[:, 0] / 1000),
        ]
    )
