"""How far one beat's SBP and DBP lie from those of the window around it."""

from collections.abc import Mapping, Sequence

import numpy as np

from pulsebench.models.estimators.default.differences import bounded
from pulsebench.models.estimators.default.examples import checking_groups
from pulsebench.models.estimators.default.regression import checked_ridge
from pulsebench.models.estimators.default.timing import slip_chance, slip_score
from pulsebench.models.estimators.method import Weights
from pulsebench.models.estimators.tables import Case, ReferencedBeats, Windows
from pulsebench.models.estimators.training_rows import equal_weights
from pulsebench.models.signal.beats import GOOD_QUALITY, Beats, Fault
from pulsebench.models.signal.inputs import Floats

#: For each measure of a beat: how far it usually lies from the window's mean; how far at most it
#: counts as lying from the beats before, since a lone leap is mostly a misplaced mark; and how far
#: at most from the mean.
#: In a large swing the heart rate and the pulse's height answer the pressure rather than lead it,
#: so they reach their limits soon.
_USUAL, _LEAP, _LIMIT = np.array(
    [
        (6.0, 15.0, 90.0),  # arrival at the steepest rise, in ms
        (0.04, 0.2, 0.12),  # log interval
        (0.12, 0.4, 0.4),  # log height
        (7.0, 15.0, 35.0),  # rise time in ms
    ]
).T
_ARRIVAL, _BODY = 0, slice(1, 3)
#: Beyond this a pulse has been paired with another R peak, or marked wrongly.
_ARRIVAL_JUMP_MS = 150.0
#: The beats before count too, if they are no older than this.
_EARLIER_BEATS, _EARLIER_S = 3, 5.0
#: Each measure of the beat and of those before it: with a sound arrival time, then without one.
BEAT_TERM_COUNT = 4 * len(_USUAL)

#: The weights that a fit starts from count as so many subjects.
_START_SUBJECTS = 0.5
_TOLERANCE_MMHG = (5.0, 3.0)
_MOST_BEATS = 1000
#: A recording with an ECG also teaches, with this weight, what to do without one.
_WITHOUT_ECG_WEIGHT = 0.3
#: A subject counts half with so many beats.
_HALF_SUBJECT_BEATS = 300


def beat_terms(beats: Beats, start_s: Floats, end_s: Floats, *, timed: bool = True) -> Floats:
    """Return how each beat differs from a span, shape (beats, `BEAT_TERM_COUNT`); NaN if poor.

    Parameters
    ----------
    beats, start_s, end_s
        As for `Method.beat_deviation`.
    timed
        Whether arrival times may count.
    """
    time_s, measures = beats["time_s"], _measures(beats)
    ends_s, which = np.unique(end_s, return_inverse=True)
    slips = slip_chance(slip_score(time_s, measures[:, _ARRIVAL], measures[:, _BODY], ends_s))
    mean = _means(time_s, measures, start_s, end_s)
    own = _bounded(measures - mean)
    earlier = _bounded(_earlier_median(time_s, measures) - mean)
    earlier[np.isnan(earlier)] = 0.0
    terms = np.nan_to_num(np.hstack([earlier + bounded(own - earlier, _LEAP), earlier]))
    trust = (np.isfinite(own[:, _ARRIVAL]) * (1 - slips[which]) * timed)[:, None]
    untimed = terms * (1 - trust)
    untimed[:, _ARRIVAL :: len(_USUAL)] = 0.0
    terms = np.hstack([terms * trust, untimed])
    terms[~(beats["ppg_quality"] >= GOOD_QUALITY)] = np.nan
    return terms


def _measures(beats: Beats) -> Floats:
    good_pulse, good_r = beats["ppg_quality"] >= GOOD_QUALITY, beats["ecg_quality"] >= GOOD_QUALITY
    interval_s, height = beats["interval_s"].astype(float), beats["peak_level"].astype(float)
    return np.column_stack(
        [
            np.where(good_pulse & good_r, beats["pat_slope_ms"], np.nan),
            np.log(np.where((good_pulse | good_r) & (interval_s > 0), interval_s, np.nan)),
            np.log(np.where(good_pulse & (height > 0), height, np.nan)),
            np.where(good_pulse, 1000 * (beats["peak_s"] - beats["onset_s"]), np.nan),
        ]
    )


def _earlier_median(time_s: Floats, measures: Floats) -> Floats:
    """Return the median of each measure over the few beats before each; NaN if it has none."""
    back = np.arange(len(time_s))[:, None] - np.arange(1, _EARLIER_BEATS + 1)
    recent = (back >= 0) & (time_s[:, None] - time_s[back.clip(0)] <= _EARLIER_S)
    ordered = np.sort(np.where(recent[..., None], measures[back.clip(0)], np.nan), axis=1)
    count = np.isfinite(ordered).sum(axis=1, keepdims=True)
    middle = np.concatenate([(count - 1).clip(0) // 2, count // 2], axis=1)
    return np.take_along_axis(ordered, middle, axis=1).mean(axis=1)


def _bounded(distance: Floats) -> Floats:
    distance[np.abs(distance[:, _ARRIVAL]) > _ARRIVAL_JUMP_MS, _ARRIVAL] = np.nan
    return bounded(distance, _LIMIT)


def _means(time_s: Floats, values: Floats, start_s: Floats, end_s: Floats) -> Floats:
    """Return the mean of each column's known values in each span; NaN if it has none."""
    first, stop = np.searchsorted(time_s, (start_s, end_s))
    sums, counts = (
        np.pad(np.nancumsum(each, axis=0), ((1, 0), (0, 0))) for each in (values, ~np.isnan(values))
    )
    count = counts[stop] - counts[first]
    return (sums[stop] - sums[first]) / np.where(count > 0, count, np.nan)


def fit_beat_level(
    cases: Sequence[Case], start: Weights, importance: Mapping[str, float] | None = None
) -> dict[str, Floats]:
    """Fit the slopes of SBP and DBP on the beats that have a continuous reference.

    Parameters
    ----------
    start, importance
        As for `fit_change`; the slopes are ``beat``.
    """
    slopes = np.array(start.get("beat", np.zeros((BEAT_TERM_COUNT, 2))))
    found = [(case.subject, _examples(case.beats, case.windows)) for case in cases if case.beats]
    sizes = [len(rows) for _, rows in found]
    if not sum(sizes):
        return {"beat": slopes}
    subjects = np.repeat([subject for subject, _ in found], sizes)
    rows = np.vstack([rows for _, rows in found])
    timed, untimed, deviation = np.hsplit(rows, [BEAT_TERM_COUNT, 2 * BEAT_TERM_COUNT])
    weights = 1 / (1 / equal_weights(subjects) + _HALF_SUBJECT_BEATS)
    penalty = np.tile(_USUAL, 4) ** 2 * _START_SUBJECTS / weights.sum()
    weights *= np.repeat([(importance or {}).get(subject, 1) for subject, _ in found], sizes)
    terms, deviation = np.vstack([timed, untimed]), np.vstack([deviation] * 2)
    weights = np.concatenate([weights, _WITHOUT_ECG_WEIGHT * weights])
    recording = np.repeat(np.arange(len(found)), sizes)
    groups = None if importance else np.tile(checking_groups(subjects, recording), 2)
    for k, tolerance in enumerate(_TOLERANCE_MMHG):
        unexplained = deviation[:, k] - terms @ slopes[:, k]
        slopes[:, k] += checked_ridge(
            terms, unexplained, weights, penalty, tolerance, groups=groups
        )
    return {"beat": slopes}


def _examples(beats: ReferencedBeats, windows: Windows) -> Floats:
    """Return for some good beats their terms, those without an ECG, and their true deviation."""
    windows, time_s = windows[windows.fault == Fault.NONE], beats.table["time_s"]
    if not len(windows) or not len(time_s):
        return np.empty((0, 2 * BEAT_TERM_COUNT + 2))
    own = np.minimum(windows.end_s.searchsorted(time_s, "right"), len(windows) - 1)
    start_s, end_s = windows.start_s[own], windows.end_s[own]
    terms = (beat_terms(beats.table, start_s, end_s, timed=timed) for timed in (True, False))
    rows = np.hstack([*terms, beats.reference - _means(time_s, beats.reference, start_s, end_s)])
    rows = rows[np.isfinite(rows).all(axis=1) & (start_s <= time_s) & (time_s < end_s)]
    return rows[:: len(rows) // _MOST_BEATS + 1]
