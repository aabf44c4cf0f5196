"""Finds the signal that goes with a cuff reading."""

import numpy as np

from pulsebench.models.estimators.tables import Reading
from pulsebench.models.estimators.tracker import Anchor
from pulsebench.models.signal.inputs import Floats


def _match(start_s: float, end_s: float, reading: Reading) -> float:
    """Return overlap over union in time; minus the distance if the two are apart."""
    overlap_s = min(end_s, reading.end_s) - max(start_s, reading.start_s)
    if overlap_s <= 0:
        return overlap_s
    return overlap_s / (max(end_s, reading.end_s) - min(start_s, reading.start_s))


def _near(end_s: Floats, reading: Reading) -> slice:
    """Return the windows from the last that ends before a reading to the first that outlasts it."""
    first = max(int(end_s.searchsorted(reading.start_s)) - 1, 0)
    return slice(first, int(end_s.searchsorted(reading.end_s, "right")) + 1)


def best_window(start_s: Floats, end_s: Floats, reading: Reading) -> tuple[int, float]:
    """Return which window best matches a reading, and how many seconds off it lies.

    Parameters
    ----------
    start_s, end_s
        Shape (windows,): at least one, in order of their ends.
    """
    near = _near(end_s, reading)
    spans = zip(start_s[near].tolist(), end_s[near].tolist(), strict=True)
    # The newest of equals wins.
    match, row = max((_match(*span, reading), row) for row, span in enumerate(spans, near.start))
    return row, max(-match, 0.0)


def find_anchor(start_s: Floats, end_s: Floats, inputs: Floats, reading: Reading) -> Anchor:
    """Pair a reading with good windows, looking no further than the first that it calibrates.

    Parameters
    ----------
    start_s, end_s
        Of the good windows, as for `best_window`.
    inputs
        From `Method.tracker_inputs`, a row for each of them.
    """
    best, distance_s = best_window(start_s, end_s, reading)
    rows = [best]
    # A reading longer than a window takes the earlier ones too, laid end to end.
    while (row := int(end_s.searchsorted(start_s[rows[-1]], "right")) - 1) >= 0:
        if row >= rows[-1] or (start_s[row] + end_s[row]) / 2 < reading.start_s:
            break
        rows.append(row)
    newest = inputs[best].copy()
    if len(rows) == 1:
        return Anchor(reading, newest, newest, distance_s)
    known = ~np.isnan(inputs[rows])
    weights = known * (end_s[rows] - start_s[rows])[:, None]
    total = np.where(known.any(axis=0), weights.sum(axis=0), np.nan)
    mean = (np.where(known, inputs[rows], 0) * weights).sum(axis=0) / total
    return Anchor(reading, mean, newest, distance_s)
