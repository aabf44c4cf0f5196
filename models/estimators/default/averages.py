"""Robust means of the beats in many spans at once."""

from functools import lru_cache

import numpy as np

from pulsebench.models.signal.inputs import Floats

_CUT = 0.2


def gather(time_s: Floats, values: Floats, start_s: Floats, end_s: Floats) -> Floats:
    """Return the values in each span, shape (spans, beats, columns), padded with NaN.

    Parameters
    ----------
    time_s, values
        Shapes (beats,) and (beats, columns), in order of time.
    start_s, end_s
        Shape (spans,).
    """
    first, stop = np.searchsorted(time_s, (start_s, end_s))
    index = first[:, None] + np.arange(max((stop - first).max(), 2))
    gathered = values[np.minimum(index, len(values) - 1)]
    gathered[index >= stop[:, None]] = np.nan
    return gathered


def trimmed_mean(values: Floats) -> Floats:
    """Return means along axis 1, without NaN and without `_CUT` of the values at either end."""
    size = values.shape[1]
    known = size - np.isnan(values).sum(axis=1, dtype=np.int16)
    # As the largest number, an unknown value sorts last and vanishes under a weight of 0.
    ordered = np.fmin(values.transpose(0, 2, 1), np.finfo(float).max, order="C")
    ordered.sort()
    return np.einsum("wcb,wcb->wc", ordered, _trimming_weights(size).take(known, axis=0))


@lru_cache(maxsize=64)
def _trimming_weights(size: int) -> Floats:
    """Return in row n the weights of ``size`` sorted values of which the first n are known."""
    count, rank = np.arange(size + 1)[:, None], np.arange(size)
    weights = np.clip(np.minimum(rank + 1 - _CUT * count, (1 - _CUT) * count - rank), 0, 1)
    total = weights.sum(axis=1, keepdims=True)
    return weights / np.where(total > 0, total, np.nan)
