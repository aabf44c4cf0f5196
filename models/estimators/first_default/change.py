"""How pressure has changed between two windows of one person."""

from collections.abc import Sequence

import numpy as np

from pulsebench.models.estimators.default import features as column
from pulsebench.models.estimators.default.differences import (
    USUAL_SBP,
    interval_terms,
    reversion_share,
    shape_terms,
    usual_shape_change,
)
from pulsebench.models.estimators.default.examples import LabelledWindows, draw_pairs
from pulsebench.models.estimators.default.regression import robust_ridge
from pulsebench.models.estimators.method import Weights
from pulsebench.models.estimators.training_rows import equal_weights
from pulsebench.models.signal.inputs import Floats

#: Columns of `change_terms`: arrival time in ms, and the beat interval as a logarithm.
ARRIVAL_TERM, INTERVAL_TERM = 0, 2

_ARRIVAL_LIMIT_MS = 60.0
#: No change of pressure moves arrival time this far; a moved sensor or a new pairing does.
_ARRIVAL_JUMP_MS = 150.0
#: Arrival time counts half when a doubtful pairing could put it this far out.
_PAIRING_TOLERANCE_MS = 4.0

#: For each timing term: its usual size, and the least that it must lower SBP and DBP by. A later
#: pulse or a slower heart never means a higher pressure, whatever a small study suggests.
_TIMING = np.array(
    [
        (1.25, 0.08, 0.04),  # arrival
        (1.25, 0.0, 0.0),  # slow arrival
        (0.005, 5.0, 5.0),  # interval
        (0.005, 0.0, 0.0),  # interval, slow interval and recent interval in a steady rhythm
        (0.005, 0.0, 0.0),
        (0.005, 0.0, 0.0),
    ]
)
TIMING_TERMS = len(_TIMING)
_PENALTY = 2.4  # divided by the root of the number of subjects
_TOLERANCE_MMHG = (2.0, 1.0)
_MOST_REVERSION = 0.15
_PAIRS_PER_RECORDING = 150


def change_terms(now: Floats, then: Floats, shape_scale: Floats) -> Floats:
    """Return the terms of the change from one window to another: timing, then height and shape.

    Parameters
    ----------
    now, then
        Shape (pairs, features).
    shape_scale
        The usual change of each of the height and shape features.
    """
    timing = _arrival_change(now, then), interval_terms(now, then)
    terms = np.hstack([*timing, shape_terms(now, then, shape_scale)])
    terms[np.isnan(terms)] = 0.0
    return terms


def _arrival_change(now: Floats, then: Floats) -> Floats:
    """Return the change of both arrival times, whichever R peaks the pulses were paired with."""
    beat_ms = then[:, :2]
    slowing_ms = now[:, :2] - beat_ms
    change_ms = now[:, column.ARRIVALS] - then[:, column.ARRIVALS]
    change_ms += now[:, column.PAIRING_SHIFT, None] * slowing_ms
    # Pairing with another R peak adds whole beats, which are no change.
    change_ms -= np.rint(change_ms / beat_ms) * beat_ms
    doubt = now[:, column.PAIRING_VARIANCE, None] * (slowing_ms / _PAIRING_TOLERANCE_MS) ** 2
    jump = (change_ms / _ARRIVAL_JUMP_MS) ** 2
    # The slow mean mixes the beats from before and after a jump, so the quick one judges both.
    doubt += np.fmax(jump[:, :1], jump) ** 3
    return _ARRIVAL_LIMIT_MS * np.tanh(change_ms / _ARRIVAL_LIMIT_MS) / (1 + doubt)


def fit_change(recordings: Sequence[LabelledWindows], usual: Floats, seed: int) -> Weights:
    """Fit the slopes of SBP and DBP on pairs of windows from one recording.

    Parameters
    ----------
    usual
        The population's mean SBP and DBP in mmHg, to which an unusual pressure drifts back.
    """
    pairs = draw_pairs(recordings, _PAIRS_PER_RECORDING, seed)
    now, then, after, before = pairs.now, pairs.then, pairs.after, pairs.before
    if not len(now):
        shapes = now[:, column.HEIGHT_AND_SHAPE].shape[1]
        slopes = np.vstack([-_TIMING[:, 1:], np.zeros((shapes, 2))])
        return {"shape_scale": np.ones(shapes), "change": slopes, "reversion": np.zeros(2)}

    shape_scale = usual_shape_change(now, then)
    terms = change_terms(now, then, shape_scale) * before[:, :1] / USUAL_SBP
    excess = (before - usual) * reversion_share(pairs.age_s)[:, None]
    weights = equal_weights(np.array([one.subject for one in recordings])[pairs.recording])
    sizes = np.concatenate([_TIMING[:, 0], np.ones(len(shape_scale)), [5.0]])
    penalty = _PENALTY / np.sqrt(weights.sum()) * sizes**2
    # A column for SBP and one for DBP; a row for each term, and a last one for the reversion.
    ceiling = np.vstack([-_TIMING[:, 1:], np.full((len(shape_scale), 2), np.inf), np.zeros(2)])
    slopes = np.empty_like(ceiling)
    for k, tolerance in enumerate(_TOLERANCE_MMHG):
        inputs, change = np.column_stack([terms, excess[:, k]]), after[:, k] - before[:, k]
        slopes[:, k] = robust_ridge(inputs, change, weights, penalty, tolerance, ceiling[:, k])
    reversion = np.minimum(-slopes[-1], _MOST_REVERSION)
    return {"shape_scale": shape_scale, "change": slopes[:-1], "reversion": reversion}
