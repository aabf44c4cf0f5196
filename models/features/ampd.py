"""Automatic multiscale-based peak detection (Scholkmann, Boss and Wolf 2012)."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from pulsebench.models.signal.inputs import Floats


def ampd(values: Floats, longest_scale: int) -> NDArray[np.intp]:
    """Return the indices of the peaks of a nearly periodic signal that has no trend.

    A peak stands above both neighbours at every distance up to the scale that has the most such
    samples, which is about half a period. Near the ends, one neighbour is enough.

    Parameters
    ----------
    longest_scale
        In samples: at least half of the longest period.
    """
    scales = min(longest_scale, (len(values) - 1) // 2)
    if scales < 1:
        return np.empty(0, np.intp)
    margin = np.full(scales, np.nan)
    shifted = sliding_window_view(np.concatenate([margin, values, margin]), len(values))
    before, after = shifted[scales - 1 :: -1], shifted[scales + 1 :]
    counts = ((values > before) & (values > after)).sum(axis=1)
    # Odd multiples of half a period score alike, and only the first keeps every peak.
    scale = int(np.argmax(counts >= 0.9 * counts.max())) + 1
    beaten = (values <= before[:scale]) | (values < after[:scale])
    return np.flatnonzero(~beaten[:, 1:-1].any(axis=0)) + 1
