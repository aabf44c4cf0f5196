"""How the papers turn the beats of a window into one value for each feature."""

import numpy as np

from pulsebench.models.signal.beats import LONGEST_INTERVAL_S, SHORTEST_INTERVAL_S
from pulsebench.models.signal.inputs import Floats

#: Fewer complete beats than this give no features.
FEWEST_BEATS = 3


def complete(values: Floats) -> Floats:
    """Return the rows in which everything is known; one row of NaN if they are too few."""
    rows = values[np.isfinite(values).all(axis=1)]
    return rows if len(rows) >= FEWEST_BEATS else np.full((1, values.shape[1]), np.nan)


def trimmed_mean(values: Floats) -> Floats:
    """Return each column's mean without its lowest and highest 10%."""
    cut = len(values) // 10
    return np.sort(values, axis=0)[cut : len(values) - cut].mean(axis=0)


def fenced_mean(values: Floats) -> Floats:
    """Return each column's mean without values over 1.5 interquartile ranges beyond a quartile."""
    low, high = np.quantile(values, (0.25, 0.75), axis=0)
    reach = 1.5 * (high - low)
    outside = (values < low - reach) | (values > high + reach)
    return np.where(outside, 0, values).sum(axis=0) / (~outside).sum(axis=0)


def time_to_next(times_s: Floats) -> Floats:
    """Return the interval after each beat; NaN for the last, and where no heart beats so."""
    intervals = np.diff(times_s, append=np.nan)
    possible = (intervals >= SHORTEST_INTERVAL_S) & (intervals <= LONGEST_INTERVAL_S)
    return np.where(possible, intervals, np.nan)


def ratio_or_nan(above: Floats, below: Floats) -> Floats:
    """Divide by something that must be positive; NaN where it is not."""
    return above / np.where(below > 0, below, np.nan)
