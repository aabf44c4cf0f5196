"""Columns that a logger fills only every few rows, because their signal is slower."""

import numpy as np

from pulsebench.acquisition.stream import Samples

_FEWEST_VALUES = 20
_LONGEST_STRIDE = 20
_REGULAR_SHARE = 0.95


def stride_of(values: Samples) -> int:
    """Return how many rows apart a column's values regularly stand; 1 if they do not."""
    steps = np.diff(np.flatnonzero(np.isfinite(values)))
    if len(steps) < _FEWEST_VALUES:
        return 1
    stride = int(np.median(steps))
    return stride if stride <= _LONGEST_STRIDE and np.mean(steps == stride) >= _REGULAR_SHARE else 1


def bridge(values: Samples, stride: int) -> None:
    """Draw straight lines, in place, between values one stride apart. Longer holes stay."""
    known = np.flatnonzero(np.isfinite(values))
    before = known[:-1][np.diff(known) == stride]
    rise = values[before + stride] - values[before]
    for step in range(1, stride):
        values[before + step] = values[before] + rise * step / stride
