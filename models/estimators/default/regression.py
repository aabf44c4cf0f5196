"""The robust ridge regression behind every part of the default methods."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from pulsebench.models.signal.inputs import Floats, Mask

_ROUNDS = 6
_FOLDS, _SHARES = 4, np.linspace(0, 1, 5)


def robust_ridge(
    terms: Floats,
    target: Floats,
    weights: Floats,
    penalty: Floats,
    tolerance: float,
    ceiling: Floats | None = None,
) -> Floats:
    """Return coefficients that minimise a pseudo-Huber loss, by reweighted least squares.

    Parameters
    ----------
    terms, target, weights
        Shapes (rows, coefficients), (rows,) and (rows,). The weights need not add up to 1.
    penalty
        For each coefficient, on its square, beside a weighted mean of squared errors.
    tolerance
        Errors beyond this count by their size and not their square.
    ceiling
        A coefficient that comes out higher is fixed there, and the others are fitted around it.
    """
    ceiling = np.full(len(penalty), np.inf) if ceiling is None else ceiling
    coefficients = np.zeros(len(penalty))
    trust = weights
    for _ in range(_ROUNDS):
        weighted = terms.T * (trust / trust.sum())
        gram, moment = weighted @ terms + np.diag(penalty), weighted @ target
        fixed = np.zeros(len(penalty), bool)
        while True:
            coefficients[fixed] = ceiling[fixed]
            rest = moment[~fixed] - gram[~fixed][:, fixed] @ ceiling[fixed]
            coefficients[~fixed] = np.linalg.solve(gram[~fixed][:, ~fixed], rest)
            if not (coefficients > ceiling).any():
                break
            fixed |= coefficients > ceiling
        trust = weights / np.hypot(1, (target - terms @ coefficients) / tolerance)
    return coefficients


def checked_ridge(
    terms: Floats,
    target: Floats,
    weights: Floats,
    penalty: Floats,
    tolerance: float,
    ceiling: Floats | None = None,
    groups: NDArray[Any] | None = None,
) -> Floats:
    """Return `robust_ridge`'s coefficients, shrunk to the share that holds for groups left out.

    Parameters
    ----------
    groups
        Shape (rows,), such as whose each row is. With none, or only one, nothing is shrunk.
    """

    def fit(rows: Mask | slice) -> Floats:
        return robust_ridge(terms[rows], target[rows], weights[rows], penalty, tolerance, ceiling)

    names, number = np.unique([] if groups is None else groups, return_inverse=True)
    if len(names) < 2:
        return fit(slice(None))
    fold, predicted = number % _FOLDS, np.empty(len(target))
    for held in (fold == each for each in np.unique(fold)):
        predicted[held] = terms[held] @ fit(~held)
    errors = weights @ np.abs(target[:, None] - predicted[:, None] * _SHARES)
    return _SHARES[errors.argmin()] * fit(slice(None))
