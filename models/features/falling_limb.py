"""Savostin's notch, inflection and diastolic peak, from a degree-7 fit of the falling limb."""

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import NDArray

from pulsebench.models.features.traces import FilteredSignal, highest
from pulsebench.models.signal.inputs import Floats

DEGREE = 7

_GRID = np.linspace(-1, 1, 101)
# A polynomial swings at the ends of its range, so no point is looked for there.
_FIRST, _LAST = 5, 88


def _fitted_derivative(order: int) -> Floats:
    """Return the matrix that takes values on the grid to a derivative of their fit."""
    coefficients = np.linalg.pinv(legendre.legvander(_GRID, DEGREE))
    return np.asarray(legendre.legval(_GRID, legendre.legder(coefficients, order)), np.float64)


_SLOPE, _BEND = _fitted_derivative(1), _fitted_derivative(2)


def limb_points(
    pulse: FilteredSignal, peak_s: Floats, end_s: Floats
) -> tuple[Floats, NDArray[np.bool_]]:
    """Return the times of notch, inflection and diastolic peak, shape (pulses, 3), or NaN.

    With them comes, for each pulse, whether its diastolic peak is inferred.

    Parameters
    ----------
    peak_s, end_s
        Shape (pulses,): the systolic peak and the next foot; NaN where unknown.
    """
    span_s = (end_s - peak_s)[:, None]
    limbs = pulse.at(peak_s[:, None] + span_s * (_GRID + 1) / 2)
    indices = np.full((len(limbs), 3), np.nan)
    inferred = np.zeros(len(limbs), bool)
    slopes, bends = limbs @ _SLOPE, limbs @ _BEND
    for row in np.flatnonzero(np.isfinite(slopes[:, 0])):
        indices[row], inferred[row] = _locate(slopes[row], bends[row])
    return peak_s[:, None] + span_s * indices / (len(_GRID) - 1), inferred


def _locate(slope: Floats, bend: Floats) -> tuple[tuple[float, float, float], bool]:
    # The notch is the first convex bend: the first maximum of the second derivative above zero.
    inner = bend[_FIRST:_LAST]
    before, after = bend[_FIRST - 1 : _LAST - 1], bend[_FIRST + 1 : _LAST + 1]
    crests = (inner > 0) & (inner >= before) & (inner > after)
    first = _FIRST + int(crests.argmax() if crests.any() else inner.argmax())
    notch = highest(bend, first, first)

    top = _falls_through_zero(slope, first, _LAST)
    inferred = top is None
    if top is None:
        # The wave never turns upwards, so take its most concave place.
        turns = np.flatnonzero(np.diff(bend[first : _LAST + 1]) > 0)
        lowest = first + int(turns[0]) if len(turns) else _LAST
        top = highest(-bend, lowest, lowest)
    inflection = _falls_through_zero(bend, first, int(top))
    return (notch, (notch + top) / 2 if inflection is None else inflection, top), inferred


def _falls_through_zero(values: Floats, first: int, last: int) -> float | None:
    part = values[first : last + 1]
    found = np.flatnonzero((part[:-1] > 0) & (part[1:] <= 0))
    if not len(found):
        return None
    index = first + int(found[0])
    return index + values[index] / (values[index] - values[index + 1])
