"""Finds the rate and the lost samples of a signal that came with time stamps."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from pulsebench.acquisition.formats.signal_tables.rate_and_gaps import (
    find_rate_and_gaps,
    rough_period,
)
from pulsebench.acquisition.stream import Samples

_FEWEST_FOR_DRIFT, _MOST_PERIOD_ERROR = 5, 0.05
#: A stated rate that the stamps miss by more than this share is wrong.
_MOST_DRIFT = 0.01
#: Over this long, the jitter of the stamps averages out.
_STRETCH_S = 10.0


class StreamClock:
    """The line through a stream's stamps, and the gaps between its samples.

    Parameters
    ----------
    stamps_s
        Of shape (samples,), on the recorder's clock.
    nominal_hz
        The rate that the stream states, or 0.

    Attributes
    ----------
    rate_hz
        The stated rate, or the measured one if that is far from it.
    runs
        The first row, the row after the last, and the stream's own time, of each run of samples.
    first_s, scale
        Recorder's time = ``first_s`` + own time x ``scale``.
    wander_s
        How far from that line the stamps stay for seconds on end.
    """

    def __init__(self, stamps_s: Samples, nominal_hz: float) -> None:
        rows = _stamped_rows(stamps_s, nominal_hz)
        times_s = stamps_s[rows] - stamps_s[0]
        period_s = rough_period(rows.astype(float), np.maximum.accumulate(times_s))
        period_s = period_s or (1 / nominal_hz if nominal_hz else 1.0)
        lost = lost_after(rows, times_s, period_s)
        places = rows + np.r_[0, lost.cumsum()]
        # Where a chunk's samples share a stamp, it is the last one's.
        last = np.diff(times_s, append=np.inf) >= 0.5 * period_s
        x, y = places[last].astype(float), times_s[last]
        if len(x) > 1 and (slope := np.cov(x, y)[0, 1] / x.var(ddof=1)) > 0:
            period_s = float(slope)
        is_brief = len(stamps_s) < nominal_hz * 2
        if nominal_hz and (is_brief or abs(period_s * nominal_hz - 1) <= _MOST_DRIFT):
            self.rate_hz, period_s = nominal_hz, 1 / nominal_hz if is_brief else period_s
        else:
            self.rate_hz = float(f"{1 / period_s:.5g}")
        self.scale = period_s * self.rate_hz
        lag_s = y - x * period_s
        self.first_s = float(stamps_s[0] + np.median(lag_s))
        count = int(np.clip(len(stamps_s) * period_s / _STRETCH_S, 1, len(x)))
        self._knots_s = np.array([np.median(part) for part in np.array_split(y, count)])
        self._knots_s += stamps_s[0]
        self._lags_s = np.array([np.median(part) for part in np.array_split(lag_s, count)])
        self._lags_s -= np.median(lag_s)
        self.wander_s = float(np.abs(self._lags_s).max())
        breaks = np.flatnonzero(lost)
        edges = [0, *(rows[breaks] + 1).tolist(), len(stamps_s)]
        skipped = [0, *lost[breaks].cumsum().tolist()]
        self.runs = [
            (first, stop, (first + skip) / self.rate_hz)
            for (first, stop), skip in zip(pairwise(edges), skipped, strict=True)
        ]

    def own_time_s(self, stamp_s: float) -> float:
        """Return the stream's own time of the sample that has about this stamp."""
        lag_s = float(np.interp(stamp_s, self._knots_s, self._lags_s))
        return round((stamp_s - lag_s - self.first_s) / self.scale, 6)


def _stamped_rows(stamps_s: Samples, nominal_hz: float) -> NDArray[np.int64]:
    """Return the rows whose stamps were read from a clock, and not counted back from a chunk's."""
    steps = np.diff(stamps_s) * nominal_hz
    uneven = np.flatnonzero(np.abs(steps - 1) > 1e-3)
    # Losses only ever lengthen a step. The jitter of chunks shortens some too.
    if nominal_hz and len(uneven) >= 10 and np.mean(steps[uneven] < 1) > 0.2:
        return np.r_[uneven, len(steps)]
    return np.arange(len(stamps_s))


def lost_after(indices: NDArray[np.int64], times_s: Samples, period_s: float) -> NDArray[np.int64]:
    """Return how many samples are missing between each stamp and the next.

    Parameters
    ----------
    indices, times_s
        Of shape (n,): the stamped samples, counted among those that are there, and their stamps.
    period_s
        About the time from one sample to the next.
    """
    late = np.diff(times_s) / period_s - np.diff(indices)
    if len(late) >= _FEWEST_FOR_DRIFT:
        drift = np.clip(np.median(late / np.diff(indices)), -_MOST_PERIOD_ERROR, _MOST_PERIOD_ERROR)
        late -= drift * np.diff(indices)
    if np.all(late > -0.4):
        # No stamp makes up for an earlier delay, so every delay is a loss.
        return np.where(late > 0.6, late.round(), 0).astype(np.int64)
    rising_s = np.minimum.accumulate(times_s[::-1])[::-1]
    found = find_rate_and_gaps([(indices.astype(float), rising_s - rising_s[0])], period_s)
    lost = np.zeros(len(late), np.int64)
    for index, size_s in found.steps:
        lost[np.searchsorted(indices, index) - 1] = round(size_s * found.rate_hz)
    # Stamps that fall behind little by little show an unsteady clock, and no loss.
    return np.where(late > np.maximum(0.6, lost / 2), lost, 0)
