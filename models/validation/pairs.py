"""Pairs each reference with the estimate made without it. Every score starts from these pairs."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from pulsebench.models.estimators import calibration
from pulsebench.models.estimators.beat_estimates import beat_estimate_table
from pulsebench.models.estimators.model import Model
from pulsebench.models.estimators.tables import (
    CALIBRATED,
    UNCALIBRATED,
    Estimates,
    Reading,
    blank_estimates,
    fill_mean,
)
from pulsebench.models.signal.beats import Fault
from pulsebench.models.signal.inputs import Floats
from pulsebench.models.validation.cases import StudyCase, joined_by_subject
from pulsebench.models.validation.settings import READING_EVERY_MIN, Question, Setting, question_of
from pulsebench.models.validation.statistics import Labels, mean_of_subjects, non_overlapping

#: Windows are scored from this long after a calibrating minute of a continuous reference.
PAUSE_S = 60.0
#: More beats than this from one recording add time and memory, and change no score.
_MOST_BEATS = 3000
_POOR_BEAT = Fault.TOO_FEW_BEATS.name.lower()

#: A row for each good reference, whether or not the model answered.
Pairs = NDArray[np.void]
PAIR_DTYPE = np.dtype(
    [
        ("subject", "O"),
        ("recording", "O"),
        ("reference_kind", "O"),
        ("start_s", "f8"),  # of the window or the reading
        ("time_s", "f8"),  # its end
        ("reference", "f8", 3),  # SBP, DBP, mean
        ("estimate", "f8", 3),  # NaN where the model gave no answer
        ("low", "f8", 2),
        ("high", "f8", 2),
        ("status", "S20"),
        ("non_overlapping", "?"),  # answered, and sharing no time with another such pair
        ("baseline", "f8", 3),  # the training mean, or else the newest calibrating reading
        ("earlier_mean", "f8", 3),  # of all the calibrating readings
        ("age_s", "f8"),  # since the newest of them
        ("clock_h", "f8"),
        ("person", "f8", 4),  # age, female, height, weight
        ("screening", "S8"),
        ("step", "O"),  # the name of the one that holds the pair's middle; empty if none does
        ("posture", "O"),
        ("digest", "O"),  # of the recording's samples, since two may have one name
    ]
)


def is_answered(pairs: Pairs) -> NDArray[np.bool_]:
    """Return in which pairs the model gave a number."""
    return np.isfinite(pairs["estimate"][:, :2]).all(axis=1)


def answered(pairs: Pairs) -> Pairs:
    """Return the pairs in which the model gave a number."""
    return pairs[is_answered(pairs)]


def join_pairs(parts: Iterable[Pairs]) -> Pairs:
    """Return any number of tables end to end."""
    return np.concatenate([np.zeros(0, PAIR_DTYPE), *parts])


def interval_coverage(pairs: Pairs, column: int, subjects: Labels) -> float:
    """Return the share of references inside the 90% interval; NaN if there is no interval.

    Parameters
    ----------
    pairs, column, subjects
        Answered pairs, 0 for SBP or 1 for DBP, and whose each pair is.
    """
    low, high = pairs["low"][:, column], pairs["high"][:, column]
    if np.isnan(low).all():
        return np.nan
    reference = pairs["reference"][:, column]
    return mean_of_subjects((low <= reference) & (reference <= high), subjects)


def pair_study(
    model: Model,
    cases: Sequence[StudyCase],
    setting: Setting,
    mean: Floats,
    reading_every_min: float = READING_EVERY_MIN,
) -> Pairs:
    """Run a model as it would be used, and return its pairs.

    Parameters
    ----------
    setting
        Which of the cases' readings calibrate.
    mean
        Shape (3,): the training data's SBP, DBP and mean in mmHg, the baseline with no reading.
    reading_every_min
        The minutes between the readings of `Setting.PERIODIC_READINGS`.
    """
    question = question_of(setting, reading_every_min)
    cases = joined_by_subject(cases) if question.joined else cases
    pairs = join_pairs(_pair_recording(model, case, question) for case in cases)
    if question.most_readings == 0:
        pairs["baseline"] = mean
    return pairs


def pair_readings(
    readings: Sequence[Reading],
    estimates: Estimates,
    given: Sequence[Reading],
    mean: Floats | float = np.nan,
) -> Pairs:
    """Return a pair for each reading that begins after the first calibrating one, if any, ended.

    Parameters
    ----------
    readings
        In order of their ends, and none twice.
    estimates
        For each reading, the estimate made without it.
    given
        The readings that calibrate, in the same order.
    mean
        Shape (readings,): their mean pressures in mmHg, where known.
    """
    columns = _columns(readings)
    start_s, end_s = columns[:, 0], columns[:, 1]
    reference = np.column_stack([columns[:, 2:], np.full(len(columns), mean)])
    # A reading of no length has not ended before it starts, and so is never its own baseline.
    known_at_s = np.minimum(start_s, np.nextafter(end_s, -np.inf))
    pairs = _pairs(estimates, start_s, end_s, reference)
    return _after_calibration(pairs, given, known_at_s)


def _pair_recording(model: Model, case: StudyCase, question: Question) -> Pairs:
    given = question.calibrating(case)
    if not given and question.most_readings != 0:
        return join_pairs([])
    if question.by_beat:
        pairs = _at_beats(model, case, given)
    elif case.continuous and question.by_window:
        pairs = _at_windows(model, case, given)
    else:
        unscored = () if question.every_min is None else given
        pairs = _at_readings(model, case, given, unscored)
    pairs["reference"] = fill_mean(pairs["reference"])
    pairs["subject"], pairs["recording"] = case.subject, case.name
    pairs["reference_kind"], pairs["digest"] = case.reference_kind.value, case.digest
    pairs["step"], pairs["posture"] = "", case.posture
    middles_s = (pairs["start_s"] + pairs["time_s"]) / 2
    for step in case.steps:
        inside = (middles_s >= step.start_s) & (middles_s < step.end_s)
        pairs["step"][inside], pairs["posture"][inside] = step.name, step.posture
    # A beat's estimate rests on the window before it, and is no more independent than that.
    from_s = pairs["start_s"] - question.by_beat * model.method.window_s
    pairs["non_overlapping"] = non_overlapping(from_s, pairs["time_s"], is_answered(pairs))
    pairs["clock_h"] = np.nan if case.clock_h is None else case.clock_h + pairs["time_s"] / 3600
    person = case.person
    pairs["person"] = np.array(
        [person.age_years, person.female, person.height_cm, person.weight_kg], float
    )
    return pairs


def _at_windows(model: Model, case: StudyCase, given: Sequence[Reading]) -> Pairs:
    """Pair every window that has a reference, except during and just after a calibration."""
    windows = case.windows
    # Poor windows are shorter than good ones, so going by their starts would count more of them.
    full_start_s = windows.end_s - model.method.window_s
    scored = np.isfinite(case.reference[:, 0])
    for reading in given:
        scored &= (windows.end_s <= reading.start_s) | (full_start_s >= reading.end_s + PAUSE_S)
    estimates = calibration.estimate(model, windows, given, case.person)
    pairs = _pairs(estimates, windows.start_s, windows.end_s, case.reference)[scored]
    return _after_calibration(pairs, given, pairs["start_s"])


def _at_beats(model: Model, case: StudyCase, given: Sequence[Reading]) -> Pairs:
    """Pair a spread of the beats that have a reference, from a while after the one reading."""
    if case.beats is None:
        return join_pairs([])
    beats, reference = case.beats.table, case.beats.reference
    windows = calibration.estimate(model, case.windows, given, case.person)
    found = beat_estimate_table(model, beats, windows)
    rows = np.flatnonzero(
        np.isfinite(reference[:, 0]) & (beats["time_s"] >= given[0].end_s + PAUSE_S)
    )
    rows = rows[:: len(rows) // _MOST_BEATS + 1]
    estimates, time_s = blank_estimates(len(rows)), beats["time_s"][rows]
    for name in ("sbp", "dbp"):
        estimates[name] = np.where(found["calibrated"], found[name], np.nan)[rows]
    estimates["status"] = np.where(found["calibrated"][rows], CALIBRATED, _POOR_BEAT)
    reference = np.pad(reference[rows], ((0, 0), (0, 1)), constant_values=np.nan)
    return _after_calibration(_pairs(estimates, time_s, time_s, reference), given, time_s)


def _at_readings(
    model: Model, case: StudyCase, given: Sequence[Reading], unscored: Sequence[Reading]
) -> Pairs:
    """Pair the readings. One in a gap goes unanswered; one beyond the recording is no reference."""
    chosen = set(given)
    index, estimates = calibration.estimate_readings(
        model,
        case.windows,
        case.readings,
        [reading in chosen for reading in case.readings],
        case.person,
    )
    rows = [
        row
        for row, reading in enumerate(case.readings)
        if (index[row] >= 0 or case.holds(reading)) and reading not in unscored
    ]
    readings = [case.readings[row] for row in rows]
    # A reading holds no mean pressure, but the window that it labels may.
    labels = np.vstack([case.reference, np.full(3, np.nan)])[index[rows]]
    mean = np.where(labels[:, 0] == _columns(readings)[:, 2], labels[:, 2], np.nan)
    return pair_readings(readings, estimates[rows], given, mean)


def _pairs(estimates: Estimates, start_s: Floats, end_s: Floats, reference: Floats) -> Pairs:
    pairs = np.zeros(len(estimates), PAIR_DTYPE)
    pairs["start_s"], pairs["time_s"], pairs["reference"] = start_s, end_s, reference
    pairs["status"], pairs["screening"] = estimates["status"], estimates["screening"]
    for field, names in (
        ("estimate", ("sbp", "dbp", "map")),
        ("low", ("sbp_low", "dbp_low")),
        ("high", ("sbp_high", "dbp_high")),
    ):
        pairs[field] = np.column_stack([estimates[name] for name in names])
    pairs["baseline"] = pairs["earlier_mean"] = pairs["age_s"] = np.nan
    return pairs


def _after_calibration(pairs: Pairs, given: Sequence[Reading], known_at_s: Floats) -> Pairs:
    """Keep the pairs that follow a given reading, with what those readings alone would say."""
    if not given:
        return pairs
    columns = _columns(given)
    end_s, pressures = columns[:, 1], columns[:, 2:]
    newest = np.searchsorted(end_s, known_at_s, "right") - 1
    pairs, newest = pairs[newest >= 0], newest[newest >= 0]
    running_mean = np.cumsum(pressures, axis=0) / np.arange(1, len(given) + 1)[:, None]
    pairs["baseline"][:, :2] = pressures[newest]
    pairs["earlier_mean"][:, :2] = running_mean[newest]
    pairs["age_s"] = pairs["time_s"] - end_s[newest]
    # A population estimate is no answer from someone who was given a reading.
    pairs["estimate"][pairs["status"] == UNCALIBRATED.encode()] = np.nan
    return pairs


def _columns(readings: Sequence[Reading]) -> Floats:
    return np.array([(r.start_s, r.end_s, r.sbp, r.dbp) for r in readings], float).reshape(-1, 4)
