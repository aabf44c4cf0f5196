"""Finds the signal that goes with a cuff reading."""

from collections.abc import Sequence

import numpy as np

from pulsebench.models.estimators.tables import Reading
from pulsebench.models.estimators.tracker import Anchor
from pulsebench.models.signal.inputs import Floats, Indices


def best_windows(
    start_s: Floats, end_s: Floats, readings: Sequence[Reading]
) -> tuple[Indices, Floats]:
    """Return for each reading which window best matches it, and how many seconds off that lies.

    The candidates run from the last window that ends before the reading to the first that outlasts
    it. The best overlaps it most, as a share of the time that either covers, or else is nearest.

    Parameters
    ----------
    start_s, end_s
        Shape (windows,): at least one, in order of their ends.
    """
    from_s, until_s = np.reshape([(r.start_s, r.end_s) for r in readings], (-1, 2)).T[..., None]
    first = np.maximum(end_s.searchsorted(from_s) - 1, 0)
    last = np.minimum(end_s.searchsorted(until_s, "right"), len(end_s) - 1)
    # Newest first, so that the newest of equals wins.
    rows = np.maximum(last - np.arange((last - first).max(initial=0) + 1), first)
    overlap_s = np.minimum(end_s[rows], until_s) - np.maximum(start_s[rows], from_s)
    union_s = np.maximum(end_s[rows], until_s) - np.minimum(start_s[rows], from_s)
    match = np.where(overlap_s > 0, overlap_s / union_s, overlap_s)
    best = np.arange(len(rows)), match.argmax(axis=1)
    return rows[best], np.maximum(-match[best], 0.0)


def find_anchors(
    start_s: Floats, end_s: Floats, inputs: Floats, readings: Sequence[Reading]
) -> list[Anchor]:
    """Pair readings with good windows, looking no further than the first that each calibrates.

    Parameters
    ----------
    start_s, end_s
        Of the good windows, as for `best_windows`.
    inputs
        From `Method.tracker_inputs`, a row for each of them.
    """
    best, distance_s = best_windows(start_s, end_s, readings)
    return [
        _anchor(start_s, end_s, inputs, *each)
        for each in zip(readings, best.tolist(), distance_s.tolist(), strict=True)
    ]


def _anchor(
    start_s: Floats, end_s: Floats, inputs: Floats, reading: Reading, best: int, distance_s: float
) -> Anchor:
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
