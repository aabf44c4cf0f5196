"""How pressure has changed between two windows of one person.

Arrival time leads where the signal shows that it can be trusted. Heart rate and the pulse's shape
take over as far as it cannot. The pulse's height and rise time tell of the tone of the vessels,
which raises pressure under cold or mental stress while arrival time hardly moves.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from pulsebench.models.estimators.default import features as column
from pulsebench.models.estimators.default import timing
from pulsebench.models.estimators.default.differences import (
    USUAL_SBP,
    bounded,
    interval_terms,
    reversion_share,
    shape_terms,
    usual_shape_change,
)
from pulsebench.models.estimators.default.examples import (
    LabelledWindows,
    checking_groups,
    draw_pairs,
)
from pulsebench.models.estimators.default.pairing import arrival_change_ms
from pulsebench.models.estimators.default.regression import checked_ridge
from pulsebench.models.estimators.default.shape import SHAPE_NAMES
from pulsebench.models.estimators.method import Weights
from pulsebench.models.estimators.training_rows import equal_weights
from pulsebench.models.signal.inputs import Floats

#: For each term but those of shape: its usual size, then the highest slope allowed for SBP and
#: for DBP. A later pulse or a slower heart never means a higher pressure, whatever a study says.
_NAMED_TERMS = np.array(
    [
        (6.0, -0.15, -0.06),  # arrival time in ms
        (6.0, -0.4, -0.15),  # slow arrival time, on a device that slips
        (0.1, 0.0, 0.0),  # log height
        (4.0, np.inf, np.inf),  # rise time in ms
        (0.03, -10.0, -10.0),  # log interval
        (0.03, 0.0, 0.0),  # log interval, and slow log interval, in a steady rhythm
        (0.03, 0.0, 0.0),
    ]
)
ARRIVALS = slice(0, 2)
TERM_COUNT = len(_NAMED_TERMS) + len(SHAPE_NAMES)

_ARRIVAL_LIMIT_MS, _HEIGHT_LIMIT, _RISE_LIMIT_MS = 120.0, 1.2, 70.0
#: No change of pressure moves arrival time this far; a moved sensor or a new pairing does.
_ARRIVAL_JUMP_MS = 180.0
#: Rise time moves this far when the pulse's second wave has become its peak, or stopped being it.
_RISE_JUMP_MS = 150.0
#: The vessels' tone flickers from minute to minute, and says more of pressure over a longer time.
_TONE_S, _LEAST_TONE_SHARE = 400.0, 0.3
#: The slow arrival time lags the pressure, and so says little over much less than this.
_SLOW_LAG_S = 90.0
#: Narrowed vessels delay the pulse at any pressure. So a later and smaller pulse, or a sooner and
#: larger one, gives up a share of arrival time's say: half of it at this change of log height.
_TONE_YIELD, _TONED_HEIGHT = 0.9, 0.3
#: How much of their say heart rate and shape give up to an arrival time that is fully trusted.
_INTERVAL_YIELD, _SHAPE_YIELD = 0.5, 0.4
_FARTHEST_SHAPE = 8.0

#: The weights that a fit starts from count as so many subjects.
_START_SUBJECTS = 4.0
_SHAPE_PENALTY = 10.0  # divided by the root of the number of subjects
_TOLERANCE_MMHG = (8.0, 5.0)
_MOST_REVERSION, _USUAL_EXCESS_MMHG = 0.1, 10.0
_PAIRS_PER_RECORDING = 200
#: A subject counts half with references from so many different minutes.
_HALF_SUBJECT_MINUTES = 6


def change_terms(now: Floats, then: Floats, age_s: Floats, shape_scale: Floats) -> Floats:
    """Return the terms of the change from one window to another, shape (pairs, `TERM_COUNT`).

    Parameters
    ----------
    now, then
        Shape (pairs, features), at times ``age_s`` apart: shape (pairs, 1).
    shape_scale
        The usual change of each of the height and shape features.
    """
    change_ms, trust = arrival_change_ms(now, then), timing.arrival_trust(now, then)
    # The slow mean mixes the beats from before and after a jump, so the quick one judges both.
    jump = np.fmax(np.abs(change_ms[:, :1]), np.abs(change_ms)) / _ARRIVAL_JUMP_MS
    trust = trust * np.nan_to_num(1 / (1 + jump**6))
    height = _height_change(now, then)
    toned = np.where(height * change_ms < 0, height**2 / (height**2 + _TONED_HEIGHT**2), 0.0)
    trust = trust * (1 - _TONE_YIELD * toned)
    trust[:, 1:] *= age_s / (age_s + _SLOW_LAG_S)
    tone_share = age_s / (age_s + _TONE_S)
    rise_ms = now[:, [timing.RISE_TIME]] - then[:, [timing.RISE_TIME]]
    terms = np.hstack(
        [
            trust * bounded(change_ms, _ARRIVAL_LIMIT_MS),
            height * (_LEAST_TONE_SHARE + (1 - _LEAST_TONE_SHARE) * tone_share),
            bounded(rise_ms, _RISE_LIMIT_MS) / (1 + (rise_ms / _RISE_JUMP_MS) ** 6) * tone_share,
            interval_terms(now, then)[:, :3] * (1 - _INTERVAL_YIELD * trust[:, :1]),
            shape_terms(now, then, shape_scale)[:, 1:] * (1 - _SHAPE_YIELD * trust[:, :1]),
        ]
    )
    terms[np.isnan(terms)] = 0.0
    return terms


def personal_terms(terms: Floats, now: Floats, then: Floats) -> Floats:
    """Return the changes of arrival time in ms, log interval and log height: shape (pairs, 3).

    Parameters
    ----------
    terms
        What `change_terms` made of ``now`` and ``then``.
    """
    others = interval_terms(now, then)[:, 0], _height_change(now, then)
    return np.nan_to_num(np.column_stack([terms[:, ARRIVALS].sum(axis=1), *others]))


def shape_distance(now: Floats, then: Floats, shape_scale: Floats) -> Floats:
    """Return how many times further than usual the pulse's shape has moved: shape (..., 1)."""
    moved = np.abs(now[..., column.SHAPE] - then[..., column.SHAPE]) / shape_scale[1:]
    return np.fmin(moved, _FARTHEST_SHAPE).mean(axis=-1, keepdims=True)


def _height_change(now: Floats, then: Floats) -> Floats:
    return bounded(now[:, [column.HEIGHT]] - then[:, [column.HEIGHT]], _HEIGHT_LIMIT)


def plain_change() -> dict[str, Floats]:
    """Return the weights that know no more than the least slopes. They have no shape scale."""
    slopes = np.zeros((TERM_COUNT, 2))
    slopes[: len(_NAMED_TERMS)] = np.minimum(_NAMED_TERMS[:, 1:], 0.0)
    return {"change": slopes, "reversion": np.zeros(2)}


def fit_change(
    recordings: Sequence[LabelledWindows],
    start: Weights,
    seed: int,
    importance: Mapping[str, float] | None = None,
) -> dict[str, Floats]:
    """Fit the slopes of SBP and DBP on pairs of windows from one recording.

    Parameters
    ----------
    start
        The ``change``, ``reversion`` and ``shape_scale`` to move away from, as far as the
        recordings give cause, and the ``usual`` pressure to which an unusual one drifts back.
    importance
        By subject: a factor on their weight, to weigh several data sets alike. With none, the fit
        moves only as far from ``start`` as also helps the subjects left out of it.
    """
    pairs = draw_pairs(recordings, _PAIRS_PER_RECORDING, seed)
    kept = {name: start[name] for name in ("change", "reversion", "shape_scale") if name in start}
    if not len(pairs.now):
        return {"shape_scale": np.ones(1 + len(SHAPE_NAMES)), **kept}
    if "shape_scale" not in kept:
        kept["shape_scale"] = usual_shape_change(pairs.now, pairs.then)
    age_s = pairs.age_s[:, None]
    terms = change_terms(pairs.now, pairs.then, age_s, kept["shape_scale"])
    terms *= pairs.before[:, :1] / USUAL_SBP
    excess = (pairs.before - start["usual"]) * reversion_share(age_s)

    subjects = np.array([one.subject for one in recordings])[pairs.recording]
    counts = _subject_counts(recordings)
    count = sum(counts[subject] for subject in set(subjects.tolist()))
    factors = [counts[one.subject] * (importance or {}).get(one.subject, 1) for one in recordings]
    weights = equal_weights(subjects) * np.array(factors)[pairs.recording]
    groups = None if importance else checking_groups(subjects, pairs.recording)
    # A row for each term, and a last one for the reversion.
    penalty = np.full(TERM_COUNT + 1, _SHAPE_PENALTY / np.sqrt(count))
    penalty[: len(_NAMED_TERMS)] = _NAMED_TERMS[:, 0] ** 2 * _START_SUBJECTS / count
    penalty[-1] = _USUAL_EXCESS_MMHG**2 * _START_SUBJECTS / count
    ceiling = np.vstack([_NAMED_TERMS[:, 1:], np.full((len(SHAPE_NAMES), 2), np.inf), np.zeros(2)])
    slopes = np.vstack([kept["change"], -kept["reversion"]])
    for k, tolerance in enumerate(_TOLERANCE_MMHG):
        inputs = np.column_stack([terms, excess[:, k]])
        unexplained = pairs.after[:, k] - pairs.before[:, k] - inputs @ slopes[:, k]
        room = ceiling[:, k] - slopes[:, k]
        slopes[:, k] += checked_ridge(
            inputs, unexplained, weights, penalty, tolerance, room, groups
        )
    return kept | {"change": slopes[:-1], "reversion": np.minimum(-slopes[-1], _MOST_REVERSION)}


def _subject_counts(recordings: Sequence[LabelledWindows]) -> dict[str, float]:
    """Return how much of a whole subject each is: three cuff readings teach less than an hour."""
    minutes: dict[str, int] = {}
    for one in recordings:
        minutes[one.subject] = minutes.get(one.subject, 0) + len(np.unique(one.end_s // 60))
    return {subject: count / (count + _HALF_SUBJECT_MINUTES) for subject, count in minutes.items()}
