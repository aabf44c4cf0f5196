"""Runs of consecutive samples."""

import numpy as np
from numpy.typing import ArrayLike

#: Start and stop, as sample indices.
Run = tuple[int, int]


def runs_of(mask: ArrayLike) -> list[Run]:
    """Return where each run of True starts and stops."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[0::2], edges[1::2], strict=True))
