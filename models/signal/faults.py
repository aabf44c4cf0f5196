"""The spans in which a signal is missing or poor."""

from bisect import bisect_right
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from pulsebench.models.signal.beats import FAULT_SPAN_DTYPE, Fault, FaultSpans
from pulsebench.models.signal.inputs import Floats, Mask
from pulsebench.models.signal.trace import TICK_S

#: So little signal between two gaps can hold no mark; joining them keeps the log small.
_CRUMB_S = 0.04
_Span = tuple[float, float, int, int]


class FaultLog:
    """One signal's faults. Spans of one kind that touch are joined."""

    def __init__(self, signal: int) -> None:
        self._signal = signal
        self._gaps: list[_Span] = []
        self._poor: list[_Span] = []

    def add_gaps(self, values: Floats, start: int, rate_hz: float) -> None:
        """Note where raw samples, which begin at index ``start``, are missing.

        Parameters
        ----------
        values
            Shape (samples,), at ``rate_hz``; one that is not finite is missing.
        """
        known = np.isfinite(values)
        if not known.all():
            edges = np.flatnonzero(np.diff(known, prepend=True, append=True)) + start
            for start_s, end_s in (edges.reshape(-1, 2) / rate_hz).tolist():
                self.add_gap(start_s, end_s)

    def add_gap(self, start_s: float, end_s: float) -> None:
        """Note a span without samples."""
        self._add(self._gaps, start_s, end_s, Fault.GAP, _CRUMB_S)

    def add_ticks(self, codes: NDArray[np.uint8], first_tick: int, end_s: float) -> None:
        """Note the fault of each of some ticks, of which the last may be cut short at ``end_s``.

        Parameters
        ----------
        codes
            A `Fault` for each tick from number ``first_tick`` on, counted from the start of the
            recording.
        """
        if not codes.any():
            return
        edges = [0, *(np.flatnonzero(np.diff(codes)) + 1).tolist(), len(codes)]
        for first, stop in pairwise(edges):
            if codes[first]:
                span_s = (first_tick + first) * TICK_S, min((first_tick + stop) * TICK_S, end_s)
                self._add(self._poor, *span_s, int(codes[first]), 1e-6)

    def spans(self, since_s: float = -np.inf) -> FaultSpans:
        """Return the spans that end after a time."""
        return np.array(_since(self._gaps, since_s) + _since(self._poor, since_s), FAULT_SPAN_DTYPE)

    def tail(self, since_s: float) -> "FaultLog":
        """Return a log of its own with only the spans that end after a time."""
        log = FaultLog(self._signal)
        log._gaps, log._poor = _since(self._gaps, since_s), _since(self._poor, since_s)
        return log

    def _add(
        self, spans: list[_Span], start_s: float, end_s: float, fault: int, join_s: float
    ) -> None:
        if spans and spans[-1][2] == fault and start_s - spans[-1][1] < join_s:
            start_s = spans.pop()[0]
        spans.append((start_s, end_s, int(fault), self._signal))


def _since(spans: list[_Span], since_s: float) -> list[_Span]:
    return spans[bisect_right(spans, since_s, key=lambda span: span[1]) :]


def crosses(spans: FaultSpans, one_s: Floats, other_s: Floats) -> Mask:
    """Tell for each pair of times, in either order, whether any span lies between them.

    Parameters
    ----------
    one_s, other_s
        Seconds, shape (pairs,).
    """
    begun = np.searchsorted(np.sort(spans["start_s"]), np.maximum(one_s, other_s))
    return begun > np.searchsorted(np.sort(spans["end_s"]), np.minimum(one_s, other_s), "right")


def covered_s(spans: FaultSpans, start_s: Floats, end_s: Floats) -> Floats:
    """Return how much of each stretch the spans cover. They must not overlap one another.

    Parameters
    ----------
    start_s, end_s
        The stretches in seconds, shape (stretches,).
    """
    if not len(spans):
        return np.zeros(len(start_s))
    first, last = np.sort(spans["start_s"]), np.sort(spans["end_s"])
    total = np.cumsum(last - first)
    edges = np.column_stack([first, last]).ravel()
    so_far = np.column_stack([total - (last - first), total]).ravel()
    # Rounding keeps the result the same however many earlier spans the sum runs over.
    return np.round(np.interp(end_s, edges, so_far) - np.interp(start_s, edges, so_far), 6)
