"""Which R peak a pulse truly belongs to, and so how far its arrival time has changed.

In a steady rhythm a device's delay can pair every pulse with a neighbouring R peak, and a change
of heart rate then looks like a change of arrival time.
"""

from dataclasses import dataclass

import numpy as np

from pulsebench.models.estimators.default import features as column
from pulsebench.models.estimators.default import pulses
from pulsebench.models.signal.inputs import Floats

#: The R peaks that a pulse might belong to, in beats before the one that it was paired with.
_SHIFTS = np.arange(-4, 5)
_EVEN_RHYTHM = 0.25
#: Arrival time changes by about this share of a change of the beat interval, give or take the
#: second share and the last figure, with heavy tails.
_INTERVAL_SHARE, _INTERVAL_SHARE_SD, _CHANGE_SD_MS = 0.1, 0.15, 15.0
_EVIDENCE_WEIGHT, _LEAST_SHIFT_VARIANCE = 1.5, 0.03


@dataclass(frozen=True)
class PairingTest:
    """How the R peaks are tried.

    Attributes
    ----------
    beats_apart
        The distance from R peak to pulse is compared between beats so far apart.
    clear_lead, power
        A pairing's odds are ``exp(-(extra cost / clear_lead) ** power)``. One misplaced mark can
        add about 5 to a cost.
    """

    beats_apart: int
    clear_lead: float
    power: int


def pairing_shift(rows: Floats, end_s: Floats, test: PairingTest) -> Floats:
    """Return the mean and variance of how many beats the pulses are from their true R peaks.

    The true R peak is the one whose distance varies least. No lag is favoured here, so no delay
    can change the verdict.

    Parameters
    ----------
    rows, end_s
        From `measure_pulses`, and when each window ends. The result has shape (windows, 2).
    """
    rows = rows[np.isfinite(rows[:, pulses.R_PEAK]), : pulses.INTERVAL]
    r_ms, reach, apart = 1000 * rows[:, pulses.R_PEAK], _SHIFTS[-1], test.beats_apart
    inner = np.arange(reach, len(rows) - reach)[:, None]
    around_ms = r_ms[inner - _SHIFTS]
    lag_ms = r_ms[inner] + rows[inner, pulses.ARRIVAL] - around_ms
    # Around an early beat, pulses are paired or not according to the lag taken, which would
    # make that lag look better than the others.
    intervals_ms = -np.diff(around_ms)
    shorter_ms = np.minimum(intervals_ms[:, 1:], intervals_ms[:, :-1])
    lag_ms[(np.abs(np.diff(intervals_ms)) > _EVEN_RHYTHM * shorter_ms).any(axis=1)] = np.nan
    cost = np.nan_to_num(np.log(2 + np.minimum(np.abs(lag_ms[apart:] - lag_ms[:-apart]), 60)))
    total = np.vstack([np.zeros(len(_SHIFTS)), np.cumsum(cost, axis=0)])
    first, stop = np.searchsorted(rows[:, pulses.TIME], (end_s - column.MEMORY_S, end_s))
    stop = np.maximum(stop - 2 * reach - apart, 0)
    cost = total[stop] - total[np.minimum(first, stop)]
    odds = np.exp(-(((cost - cost.min(axis=1, keepdims=True)) / test.clear_lead) ** test.power))
    odds /= odds.sum(axis=1, keepdims=True)
    shift = odds @ _SHIFTS
    return np.column_stack([shift, np.maximum(odds @ _SHIFTS**2 - shift**2, 0)])


def arrival_change_ms(now: Floats, then: Floats) -> Floats:
    """Return the change of the quick and the slow arrival time, shape (pairs, 2).

    Each R peak that the pulses might belong to gives another change. They are weighed by what the
    beats of both windows say, and by whether a body could make such a change.

    Parameters
    ----------
    now, then
        Shape (pairs, features).
    """
    beat_ms = then[:, :2, None]
    slowing_ms = now[:, :2, None] - beat_ms
    change_ms = (now[:, column.ARRIVALS] - then[:, column.ARRIVALS])[..., None]
    # Pairing with another R peak adds whole beats, which are no change.
    repaired = np.rint(change_ms / beat_ms)
    change_ms = change_ms - repaired * beat_ms + _SHIFTS * slowing_ms
    variance = _CHANGE_SD_MS**2 + (_INTERVAL_SHARE_SD * slowing_ms) ** 2
    log_odds = -1.5 * np.log1p((change_ms - _INTERVAL_SHARE * slowing_ms) ** 2 / (2 * variance))
    for window, shifts in ((now, _SHIFTS), (then, _SHIFTS + repaired)):
        mean = window[:, column.PAIRING_SHIFT, None, None]
        doubt = window[:, column.PAIRING_VARIANCE, None, None] + _LEAST_SHIFT_VARIANCE
        log_odds -= _EVIDENCE_WEIGHT * (shifts - mean) ** 2 / (2 * doubt)
    odds = np.exp(log_odds - log_odds.max(axis=2, keepdims=True))
    return (odds * change_ms).sum(axis=2) / odds.sum(axis=2)
