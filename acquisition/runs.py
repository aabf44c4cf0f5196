"""Spans of consecutive samples."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

#: A start and a stop, as sample indices.
SampleSpan = tuple[int, int]


def runs_of(mask: ArrayLike, first: int = 0) -> list[SampleSpan]:
    """Return where each run of True starts and stops, in a mask that begins at index ``first``."""
    edges = (first + np.flatnonzero(np.diff(mask, prepend=False, append=False))).tolist()
    return list(zip(edges[0::2], edges[1::2], strict=True))


def merged(spans: Iterable[SampleSpan], within: float = 0) -> list[SampleSpan]:
    """Join spans, given in order, that are at most ``within`` samples apart."""
    joined: list[SampleSpan] = []
    for start, stop in spans:
        near = joined and start - joined[-1][1] <= within
        joined.append((joined.pop()[0] if near else start, stop))
    return joined


def uncovered(span: SampleSpan, covers: Iterable[SampleSpan]) -> list[SampleSpan]:
    """Return the parts of a span that lie in none of some others."""
    start, stop = span
    parts = []
    for low, high in sorted(covers):
        if start < low and start < stop:
            parts.append((start, min(low, stop)))
        if start < high:
            start = high
    return [*parts, (start, stop)] if start < stop else parts
