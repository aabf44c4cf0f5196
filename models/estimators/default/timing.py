"""How far a recording's arrival times can be trusted, judged from the beats themselves.

Some monitors let the PPG slip against the ECG by about 30 ms, and catch up in one jump every
minute or two. A body cannot do that: its arrival time takes several beats to fall, and the pulse
and the heart rate change with it.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pulsebench.models.estimators.default import features, pulses
from pulsebench.models.estimators.default.averages import gather, trimmed_mean
from pulsebench.models.signal.inputs import Floats

TIMING_NAMES = ("rise_ms", "arrival_jitter_ms", "arrival_slip")
#: Their columns, which follow `features.FEATURE_NAMES`.
RISE_TIME, JITTER, SLIP = range(len(features.FEATURE_NAMES), len(features.FEATURE_NAMES) + 3)

#: A jump is sought between the means of so many beats on either side.
_SIDE_BEATS = 8
#: No monitor slips this far; a moved sensor or a new pairing does.
_LARGEST_SLIP_MS = 50.0
_LEAST_SCATTER_MS = 2.0
#: A jump counts half if the log interval or the log height jumps this far with it.
_BODY_JUMP = np.array([0.08, 0.3])
#: The `slip_score` at which a slip is as likely as not, and the step that changes the odds by e.
_EVEN_SLIP, _SLIP_STEP = 1.9, 0.25
#: Arrival time counts half when it differs this much from one beat to the next.
_JITTER_MS = 7.0


def timing_features(rows: Floats, end_s: Floats) -> Floats:
    """Return `TIMING_NAMES` for each window, from the rows of `measure_pulses`."""
    time_s = rows[:, pulses.TIME]
    interval_ms = np.where(rows[:, pulses.INTERVAL] > 0, rows[:, pulses.INTERVAL], np.nan)
    body = np.column_stack([np.log(interval_ms), rows[:, pulses.HEIGHT]])
    slip = slip_score(time_s, rows[:, pulses.ARRIVAL], body, end_s)
    return np.column_stack([features.in_batches(_rise_and_jitter, rows, end_s), slip])


def _rise_and_jitter(rows: Floats, end_s: Floats) -> Floats:
    time_s = rows[:, pulses.TIME]
    rise_ms = gather(time_s, rows[:, [pulses.RISE_TIME]], end_s - features.WINDOW_S, end_s)
    arrival_ms = gather(time_s, rows[:, [pulses.ARRIVAL]], end_s - features.SLOW_S, end_s)
    return np.hstack([trimmed_mean(rise_ms), trimmed_mean(np.abs(np.diff(arrival_ms, axis=1)))])


def slip_score(time_s: Floats, arrival_ms: Floats, body: Floats, end_s: Floats) -> Floats:
    """Return how clearly arrival time has jumped back in the `MEMORY_S` before each end.

    The score is the sharpest fall over the scatter around it, less a share of the sharpest rise,
    since noise goes both ways.

    Parameters
    ----------
    time_s, arrival_ms
        Shape (beats,), in order of time; NaN for a beat without a sound arrival.
    body
        Shape (beats, 2): the logarithms of each beat's interval and height.
    """
    known = np.isfinite(arrival_ms) & np.isfinite(body).all(axis=1)
    time_s, arrival_ms, body = time_s[known], arrival_ms[known], body[known]
    reach = 2 * _SIDE_BEATS + 2
    if len(time_s) < reach:
        return np.zeros(len(end_s))
    # The median of three takes out a misplaced mark and leaves a jump sharp.
    middle_ms = np.sort(sliding_window_view(arrival_ms, 3), axis=1)[:, 1]
    sides_ms = sliding_window_view(middle_ms, _SIDE_BEATS)
    mean_ms = sides_ms.mean(axis=1)
    scatter_ms = np.abs(sides_ms - mean_ms[:, None]).mean(axis=1)
    mean_body = sliding_window_view(body[1:-1], _SIDE_BEATS, axis=0).mean(axis=2)
    before, after = slice(None, -_SIDE_BEATS), slice(_SIDE_BEATS, None)
    fall_ms = mean_ms[before] - mean_ms[after]
    sharpness = fall_ms / (scatter_ms[before] + scatter_ms[after] + _LEAST_SCATTER_MS)
    sharpness /= 1 + (((mean_body[before] - mean_body[after]) / _BODY_JUMP) ** 2).sum(axis=1)
    sharpness[np.abs(fall_ms) > _LARGEST_SLIP_MS] = 0.0
    # Each jump is filed under the first beat that it rests on, and counts if the last is in time.
    first, stop = np.searchsorted(time_s, (end_s - features.MEMORY_S, end_s))
    stop = np.maximum(stop - reach + 1, 0)
    edges, padded = (
        np.column_stack([np.minimum(first, stop), stop]).ravel(),
        np.append(sharpness, 0),
    )
    fall, rise = (np.maximum.reduceat(each, edges)[::2].clip(0) for each in (padded, -padded))
    return np.where(stop > first, fall - rise / 2, 0.0)


def slip_chance(score: Floats) -> Floats:
    """Return the probability that a device slips, given its `slip_score`."""
    return 0.5 + 0.5 * np.tanh((score - _EVEN_SLIP) / (2 * _SLIP_STEP))


def arrival_trust(now: Floats, then: Floats) -> Floats:
    """Return how far the quick and the slow arrival time count, from 0 to 1: shape (pairs, 2).

    The slow mean, which cancels most of a slip, stands in for the quick one on a device that slips.

    Parameters
    ----------
    now, then
        Shape (pairs, features). Neither counts where one of the two has no ECG.
    """
    slips = slip_chance(np.maximum(now[:, SLIP], then[:, SLIP]))
    jitter_ms = (now[:, JITTER] + then[:, JITTER]) / 2
    trust = np.column_stack([1 - slips, slips]) / (1 + (jitter_ms[:, None] / _JITTER_MS) ** 4)
    timed = np.isfinite(trust + now[:, features.ARRIVALS] + then[:, features.ARRIVALS])
    return np.where(timed, trust, 0.0)
