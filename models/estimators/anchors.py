"""Finds the signal that goes with a cuff reading."""

import numpy as np

from pulsebench.models.estimators.tables import Reading
from pulsebench.models.estimators.tracker import Anchor
from pulsebench.models.signal.inputs import Floats

#: Windows count toward a reading if they match it at least this well, beside the best one.
_NEARLY_BEST = 0.6


def _match(start_s: Floats, end_s: Floats, reading: Reading) -> Floats:
    """Return overlap over union in time; for windows apart from the reading, minus the distance."""
    overlap_s = np.minimum(end_s, reading.end_s) - np.maximum(start_s, reading.start_s)
    union_s = np.maximum(end_s, reading.end_s) - np.minimum(start_s, reading.start_s)
    return np.where(overlap_s > 0, overlap_s / union_s, overlap_s)


def _near(end_s: Floats, reading: Reading) -> slice:
    """Return the windows from the last that ends before a reading to the first that outlasts it."""
    first = max(int(end_s.searchsorted(reading.start_s)) - 1, 0)
    return slice(first, int(end_s.searchsorted(reading.end_s, "right")) + 1)


def best_window(start_s: Floats, end_s: Floats, reading: Reading) -> tuple[int, float]:
    """Return which of one or more windows best matches a reading, and how far off it lies."""
    near = _near(end_s, reading)
    match = _match(start_s[near], end_s[near], reading)[::-1]
    best = int(match.argmax())  # reversed, so that the newest of equals wins
    return near.start + len(match) - 1 - best, max(-float(match[best]), 0.0)


def find_anchor(start_s: Floats, end_s: Floats, track: Floats, reading: Reading) -> Anchor:
    """Pair a reading with good windows, looking no further than the first that it calibrates."""
    near = _near(end_s, reading)
    match = _match(start_s[near], end_s[near], reading)
    best = int(match.argmax())
    if match[best] <= 0:
        return Anchor(reading, track[near][best].copy(), -float(match[best]))
    rows = track[near][match >= _NEARLY_BEST * match[best]]
    known = ~np.isnan(rows)
    count = known.sum(axis=0)
    return Anchor(
        reading, np.where(known, rows, 0).sum(axis=0) / np.where(count, count, np.nan), 0.0
    )
