"""How pressure has changed between two windows of one person.

Every term is a difference, so a device's delay and gain drop out, and every term is bounded, so
an unfamiliar signal cannot carry the estimate far.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pulsebench.models.estimators.default import features as column
from pulsebench.models.estimators.default.regression import robust_ridge
from pulsebench.models.estimators.method import Weights
from pulsebench.models.estimators.training_rows import equal_weights
from pulsebench.models.signal.inputs import Floats

#: Slopes are for this SBP, and grow in proportion to a person's own.
USUAL_SBP = 130.0
#: Columns of `change_terms`: arrival time in ms, and the beat interval as a logarithm.
ARRIVAL_TERM, INTERVAL_TERM = 0, 2

_ARRIVAL_LIMIT_MS = 60.0
#: No change of pressure moves arrival time this far; a moved sensor or a new pairing does.
_ARRIVAL_JUMP_MS = 150.0
#: Arrival time counts half when a doubtful pairing could put it this far out.
_PAIRING_TOLERANCE_MS = 4.0
_INTERVAL_LIMIT = 0.25
#: Heart rate says less about pressure once beats differ from each other by this share.
_STEADY_RHYTHM = 0.015
_SHAPE_LIMIT = 3.0
_USUAL_SCATTER = 0.03
_REVERSION_S = 240.0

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
_LEAST_APART_S = 30.0


@dataclass(frozen=True)
class LabelledWindows:
    """The windows of one recording that have a reference."""

    subject: str
    end_s: Floats
    features: Floats
    pressure: Floats


def change_terms(now: Floats, then: Floats, shape_scale: Floats) -> Floats:
    """Return the terms of the change from one window to another: timing, then height and shape.

    Parameters
    ----------
    now, then
        Shape (pairs, features).
    shape_scale
        The usual change of each of the height and shape features.
    """
    # A change of rate counts in full while it is small, and fades once it is implausibly large.
    ratio = np.log(now[:, column.INTERVALS] / then[:, column.INTERVALS])
    interval = ratio / (1 + (ratio / (2 * _INTERVAL_LIMIT)) ** 2)
    irregularity = (now[:, column.IRREGULARITY, None] + then[:, column.IRREGULARITY, None]) / 2
    steady = interval / (1 + (irregularity / _STEADY_RHYTHM) ** 2)
    shape = (now[:, column.HEIGHT_AND_SHAPE] - then[:, column.HEIGHT_AND_SHAPE]) / shape_scale
    shape = np.tanh(shape / _SHAPE_LIMIT)
    # A pulse that changes in every way at once, or from beat to beat, is probably disturbed.
    scatter = (now[:, column.SCATTER, None] + then[:, column.SCATTER, None]) / (2 * _USUAL_SCATTER)
    disturbance = (1 + (shape * shape).sum(axis=1, keepdims=True) / shape.shape[1]) * (1 + scatter)
    shape *= _SHAPE_LIMIT * np.sqrt(2 / disturbance)
    terms = np.concatenate([_arrival_change(now, then), interval[:, :1], steady, shape], axis=1)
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


def reversion_share(age_s: Floats) -> Floats:
    """Return how much of its drift back to the usual an unusual pressure has made."""
    return age_s / (age_s + _REVERSION_S)


def fit_change(recordings: Sequence[LabelledWindows], usual: Floats, seed: int) -> Weights:
    """Fit the slopes of SBP and DBP on pairs of windows from one recording.

    Parameters
    ----------
    usual
        The population's mean SBP and DBP in mmHg, to which an unusual pressure drifts back.
    """
    rng = np.random.default_rng(seed)
    pairs = [(one, _draw_pairs(one.end_s, rng)) for one in recordings]
    now, then = np.concatenate([one.features[rows] for one, rows in pairs], axis=1)
    after, before = np.concatenate([one.pressure[rows, :2] for one, rows in pairs], axis=1)
    end_s = np.concatenate([one.end_s[rows] for one, rows in pairs], axis=1)
    subjects = np.repeat([one.subject for one, _ in pairs], [rows.shape[1] for _, rows in pairs])
    moved = np.abs(now - then)[:, column.HEIGHT_AND_SHAPE]
    if not len(moved):
        slopes = np.vstack([-_TIMING[:, 1:], np.zeros((moved.shape[1], 2))])
        return {"shape_scale": np.ones(moved.shape[1]), "change": slopes, "reversion": np.zeros(2)}

    shape_scale = np.minimum(moved, np.percentile(moved, 95, axis=0)).mean(axis=0) + 1e-6
    terms = change_terms(now, then, shape_scale) * before[:, :1] / USUAL_SBP
    excess = (before - usual) * reversion_share(np.abs(end_s[0] - end_s[1]))[:, None]
    weights = equal_weights(subjects)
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


def _draw_pairs(end_s: Floats, rng: np.random.Generator) -> NDArray[np.intp]:
    """Return rows of pairs, shape (2, pairs), each in both orders so that no trend is learnt."""
    rows = rng.integers(len(end_s), size=(2, 2 * _PAIRS_PER_RECORDING))
    rows = rows[:, np.abs(end_s[rows[0]] - end_s[rows[1]]) >= _LEAST_APART_S]
    rows = rows[:, : _PAIRS_PER_RECORDING // 2]
    return np.hstack([rows, rows[::-1]])
