"""Numbers in a header of unknown layout, such as a count or a range, must not become samples."""

import numpy as np

from pulsebench.acquisition.stream import Samples

_MOST_ROWS = 5
_FEWEST_OTHERS = 30
#: How many times its column's whole range a value must lie outside that range.
_WILD_RANGES = 5
#: A column with fewer levels is a marker or a status, of which any value may be the only one.
_FEWEST_LEVELS = 8


def unlike_rows(signals: Samples) -> int:
    """Return how many rows reach down to the last leading one that is wildly unlike the rest.

    Parameters
    ----------
    signals
        The first few thousand rows, of shape (rows, signals). A row is unlike the rest if at least
        half of the signals that vary are.
    """
    leading, others = signals[:_MOST_ROWS], signals[_MOST_ROWS:]
    wild = []
    for first, rest in zip(leading.T, others.T, strict=True):
        known = rest[np.abs(rest) < 1e100]
        if len(known) >= _FEWEST_OTHERS and len(np.unique(known)) >= _FEWEST_LEVELS:
            reach = _WILD_RANGES * np.ptp(known)
            wild.append((first < known.min() - reach) | (first > known.max() + reach))
    rows = np.flatnonzero(np.mean(wild, axis=0) >= 0.5) if wild else np.empty(0)
    return int(rows[-1]) + 1 if len(rows) else 0


def unlike_steps(times: Samples, count: int) -> bool:
    """Whether the times of the first ``count`` rows fail to lead evenly up to the others."""
    steps = np.diff(np.clip(times, -1e100, 1e100))
    later = steps[count:][np.isfinite(steps[count:])]
    return not ((steps[:count] >= 0) & (steps[:count] <= 2 * later.max(initial=0))).all()
