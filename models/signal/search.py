"""Searches many pulses at once: each row of a matrix is one pulse, cut around its upstroke."""

import numpy as np

from pulsebench.models.signal.inputs import Floats, Indices, Mask
from pulsebench.models.signal.kernels import ratio, vertex

#: Samples in a row before and after the upstroke.
BEFORE, AFTER = 75, 170
COLUMNS = np.arange(BEFORE + AFTER + 1, dtype=np.int16)

#: A point's column in each row, between samples, and whether it was found as sought.
Point = tuple[Floats, Mask]


class Search:
    """The columns strictly between two in each row; none where either is NaN.

    It works only on the columns that some row needs, so the ``values`` and ``where`` of its
    methods must have been `cut`. A point that is not found is NaN.
    """

    def __init__(self, low: Floats, high: Floats) -> None:
        start = np.floor(np.where(low > 0, low, len(COLUMNS))).astype(np.int16)
        stop = np.ceil(np.where(high > 0, high, 0)).astype(np.int16)
        # With a column to spare on each side, for the neighbours of a point.
        self._first = int(start.min(initial=len(COLUMNS) - 3))
        self._stop = max(int(stop.max()) + 1, self._first + 3)
        self.columns = COLUMNS[self._first : self._stop]
        self._allowed = (start[:, None] < self.columns) & (stop[:, None] > self.columns)

    def cut(self, rows: Floats) -> Floats:
        """Return the part of whole rows that is searched."""
        return rows[:, self._first : self._stop]

    def highest(self, values: Floats, where: Mask | None = None) -> Point:
        """Return the highest allowed column of each row."""
        allowed = self._allowed if where is None else self._allowed & where
        return self._refine(values, np.where(allowed, values, -np.inf).argmax(axis=1), allowed)

    def likeliest(self, values: Floats, likelihood: Floats) -> Floats:
        """Return the likeliest crest of ``values`` in each row, or else the likeliest column."""
        likelihood = np.where(self._allowed, likelihood, -np.inf)
        column = np.where(crests_of(values), likelihood, -np.inf).argmax(axis=1)
        crest, found = self._refine(values, column, self._allowed)
        other, _ = self._refine(values, likelihood.argmax(axis=1), self._allowed)
        return np.where(found, crest, other)

    def first_crest(self, values: Floats) -> Point:
        """Return the first local maximum of each row."""
        allowed = self._allowed & crests_of(values)
        return self._refine(values, allowed.argmax(axis=1), allowed)

    def first_rise(self, values: Floats) -> Point:
        """Return where each row first rises through zero."""
        rising = _rising(values, self._allowed)
        return _zero(values, rising.argmax(axis=1), rising, self._first)

    def _refine(self, values: Floats, column: Indices, allowed: Mask) -> Point:
        """Move each row's column to the extremum between samples."""
        each = np.arange(len(values))
        found = allowed[each, column]
        shift = vertex(values[each, column - 1], values[each, column], values[each, column + 1])
        refined = self._first + column + np.where(np.abs(shift) <= 0.5, shift, 0)
        return np.where(found, refined, np.nan), found


def crests_of(rows: Floats) -> Mask:
    """Select the local maxima of each row."""
    crests = np.zeros(rows.shape, bool)
    crests[:, 1:-1] = (rows[:, 1:-1] > rows[:, :-2]) & (rows[:, 1:-1] >= rows[:, 2:])
    return crests


def last_rise(rows: Floats, allowed: Mask) -> Point:
    """Return where each row last rises through zero."""
    rising = _rising(rows, allowed)
    return _zero(rows, rising.shape[1] - 1 - rising[:, ::-1].argmax(axis=1), rising)


def _rising(rows: Floats, allowed: Mask) -> Mask:
    return allowed[:, :-1] & (rows[:, :-1] <= 0) & (rows[:, 1:] > 0)


def _zero(rows: Floats, column: Indices, rising: Mask, first: int = 0) -> Point:
    each = np.arange(len(rows))
    part = ratio(-rows[each, column], rows[each, column + 1] - rows[each, column])
    found = rising[each, column]
    return np.where(found, first + column + part, np.nan), found


def read(rows: Floats, column: Floats) -> Floats:
    """Return each row's value at a column between samples; NaN at NaN."""
    each, below = np.arange(len(rows)), np.where(column > 0, column, 0).astype(np.intp)
    below = np.minimum(below, rows.shape[1] - 2)
    return rows[each, below] + (column - below) * (rows[each, below + 1] - rows[each, below])
