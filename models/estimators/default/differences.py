"""Bounded differences between two windows of one person.

A device's delay and gain drop out of a difference, and a bound keeps an unfamiliar signal from
carrying the estimate far. Arguments ``now`` and ``then`` have shape (pairs, features).
"""

import numpy as np

from pulsebench.models.estimators.default import features as column
from pulsebench.models.signal.inputs import Floats

#: Slopes are for this SBP, and grow in proportion to a person's own.
USUAL_SBP = 130.0

_INTERVAL_LIMIT = 0.25
#: Heart rate says less about pressure once beats differ from each other by this share.
_STEADY_RHYTHM = 0.015
_SHAPE_LIMIT = 3.0
_USUAL_SCATTER = 0.03
_REVERSION_S = 240.0


def bounded(values: Floats, limit: Floats | float) -> Floats:
    """Return small values as they are, and larger ones ever nearer to a limit."""
    return limit * np.tanh(values / limit)


def interval_terms(now: Floats, then: Floats) -> Floats:
    """Return the change of the log interval, then of all three intervals in a steady rhythm."""
    # A change of rate counts in full while it is small, and fades once it is implausibly large.
    ratio = np.log(now[:, column.INTERVALS] / then[:, column.INTERVALS])
    interval = ratio / (1 + (ratio / (2 * _INTERVAL_LIMIT)) ** 2)
    irregularity = (now[:, column.IRREGULARITY, None] + then[:, column.IRREGULARITY, None]) / 2
    steady = interval / (1 + (irregularity / _STEADY_RHYTHM) ** 2)
    return np.hstack([interval[:, :1], steady])


def shape_terms(now: Floats, then: Floats, shape_scale: Floats) -> Floats:
    """Return the changes of height and shape, given the usual change of each as its scale."""
    shape = (now[:, column.HEIGHT_AND_SHAPE] - then[:, column.HEIGHT_AND_SHAPE]) / shape_scale
    shape = np.tanh(shape / _SHAPE_LIMIT)
    # A pulse that changes in every way at once, or from beat to beat, is probably disturbed.
    scatter = (now[:, column.SCATTER, None] + then[:, column.SCATTER, None]) / (2 * _USUAL_SCATTER)
    disturbance = (1 + (shape * shape).sum(axis=1, keepdims=True) / shape.shape[1]) * (1 + scatter)
    return shape * (_SHAPE_LIMIT * np.sqrt(2 / disturbance))


def usual_shape_change(now: Floats, then: Floats) -> Floats:
    """Return the scale for `shape_terms` that suits one or more pairs."""
    moved = np.abs(now - then)[:, column.HEIGHT_AND_SHAPE]
    return np.minimum(moved, np.percentile(moved, 95, axis=0)).mean(axis=0) + 1e-6


def reversion_share(age_s: Floats) -> Floats:
    """Return how much of its drift back to the usual an unusual pressure has made."""
    return age_s / (age_s + _REVERSION_S)
