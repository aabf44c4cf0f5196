"""The robust ridge regression behind both halves of the default method."""

import numpy as np

from pulsebench.models.signal.inputs import Floats

_ROUNDS = 6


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
