"""Searches many pulses at once: each row of a matrix is one pulse, cut around its upstroke."""

import numpy as np

from pulsebench.models.signal.inputs import Floats, Indices, Mask
from pulsebench.models.signal.kernels import ratio, vertex

#: Samples in a row before and after the upstroke.
BEFORE, AFTER = 75, 170
COLUMNS = np.arange(BEFORE + AFTER + 1, dtype=np.int16)

#: A point's column in each row, between samples, and whether it was found as sought.
Point = tuple[Floats, Mask]


def between(low: Floats, high: Floats) -> Mask:
    """Select the columns strictly between two, in each row; none where either is NaN."""
    start = np.floor(np.where(low > 0, low, len(COLUMNS))).astype(np.int16)
    stop = np.ceil(np.where(high > 0, high, 0)).astype(np.int16)
    return (start[:, None] < COLUMNS) & (stop[:, None] > COLUMNS)


def crests_of(rows: Floats) -> Mask:
    """Select the local maxima of each row."""
    crests = np.zeros(rows.shape, bool)
    crests[:, 1:-1] = (rows[:, 1:-1] > rows[:, :-2]) & (rows[:, 1:-1] >= rows[:, 2:])
    return crests


def highest(rows: Floats, allowed: Mask) -> Point:
    """Return the highest allowed column of each row."""
    return refine(rows, np.where(allowed, rows, -np.inf).argmax(axis=1), allowed)


def earliest(rows: Floats, allowed: Mask) -> Point:
    """Return the first allowed column of each row."""
    return refine(rows, allowed.argmax(axis=1), allowed)


def refine(rows: Floats, column: Indices, allowed: Mask) -> Point:
    """Move each row's column to the extremum between samples; NaN if it is not allowed."""
    each = np.arange(len(rows))
    found = allowed[each, column]
    shift = vertex(rows[each, column - 1], rows[each, column], rows[each, column + 1])
    return np.where(found, column + np.where(np.abs(shift) <= 0.5, shift, 0), np.nan), found


def first_rise(rows: Floats, allowed: Mask) -> Point:
    """Return where each row first rises through zero."""
    rising = allowed[:, :-1] & (rows[:, :-1] <= 0) & (rows[:, 1:] > 0)
    return _zero(rows, rising.argmax(axis=1), rising)


def last_rise(rows: Floats, allowed: Mask) -> Point:
    """Return where each row last rises through zero."""
    rising = allowed[:, :-1] & (rows[:, :-1] <= 0) & (rows[:, 1:] > 0)
    return _zero(rows, rising.shape[1] - 1 - rising[:, ::-1].argmax(axis=1), rising)


def _zero(rows: Floats, column: Indices, rising: Mask) -> Point:
    each = np.arange(len(rows))
    part = ratio(-rows[each, column], rows[each, column + 1] - rows[each, column])
    found = rising[each, column]
    return np.where(found, column + part, np.nan), found


def read(rows: Floats, column: Floats) -> Floats:
    """Return each row's value at a column between samples; NaN at NaN."""
    each, below = np.arange(len(rows)), np.where(column > 0, column, 0).astype(np.intp)
    below = np.minimum(below, rows.shape[1] - 2)
    return rows[each, below] + (column - below) * (rows[each, below + 1] - rows[each, below])
