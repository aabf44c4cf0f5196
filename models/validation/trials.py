"""Runs a model as it would be used, and pairs each estimate with its reference."""

from collections.abc import Callable, Sequence
from enum import StrEnum
from functools import partial

import numpy as np
from numpy.typing import NDArray

from pulsebench.models.estimators import calibration
from pulsebench.models.estimators.model import Model
from pulsebench.models.estimators.tables import (
    CALIBRATED,
    Estimates,
    Reading,
    fill_mean,
)
from pulsebench.models.signal.inputs import Floats
from pulsebench.models.validation.cases import StudyCase, chain

#: Windows are scored from this long after a calibrating minute of arterial line.
PAUSE_S = 60.0

#: A row for each good reference, whether or not the model answered.
Pairs = NDArray[np.void]
PAIR_DTYPE = np.dtype(
    [
        ("subject", "O"),
        ("recording", "O"),
        ("time_s", "f8"),  # the end of the window or the reading
        ("reference", "f8", 3),  # SBP, DBP, mean
        ("estimate", "f8", 3),  # NaN where the model gave no answer
        ("low", "f8", 2),
        ("high", "f8", 2),
        ("status", "S20"),
        ("baseline", "f8", 3),  # the training mean, or else the newest calibrating reading
        ("earlier_mean", "f8", 3),  # of all the calibrating readings
        ("age_s", "f8"),  # since the newest of them
        ("clock_h", "f8"),
        ("person", "f8", 4),  # age, female, height, weight
        ("screening", "S8"),
    ]
)


class Setting(StrEnum):
    """Which readings the model is given. The values are keys of the JSON report."""

    NO_READING = "no_reading"
    ONE_READING = "one_reading"
    EARLIER_READINGS = "earlier_readings"
    ACROSS_RECORDINGS = "across_recordings"


def run_trials(model: Model, cases: Sequence[StudyCase], mean: Floats) -> dict[Setting, Pairs]:
    """Return the pairs of each setting; ``mean`` is the training mean of SBP, DBP and mean."""
    by_subject: dict[str, list[StudyCase]] = {}
    for case in cases:
        by_subject.setdefault(case.subject, []).append(case)
    chains = [joined for own in by_subject.values() if (joined := chain(own))]
    trials: dict[Setting, tuple[Callable[[Model, StudyCase], Pairs], Sequence[StudyCase]]] = {
        Setting.NO_READING: (partial(_no_reading, mean=mean), cases),
        Setting.ONE_READING: (_one_reading, cases),
        Setting.EARLIER_READINGS: (_earlier_readings, cases),
        Setting.ACROSS_RECORDINGS: (_one_reading, chains),
    }
    return {
        setting: np.concatenate([_no_pairs(), *(trial(model, case) for case in chosen)])
        for setting, (trial, chosen) in trials.items()
    }


def _no_reading(model: Model, case: StudyCase, mean: Floats) -> Pairs:
    if not case.has_line:
        pairs = _at_readings(model, case, [])
    else:
        pairs = _at_windows(model, case, [], -np.inf)
    pairs["baseline"] = mean
    return pairs


def _one_reading(model: Model, case: StudyCase) -> Pairs:
    first = _calibrating(case)[:1]
    if not first:
        return _no_pairs()
    if case.has_line:
        return _at_windows(model, case, first, first[0].end_s + PAUSE_S)
    return _at_readings(model, case, first)


def _earlier_readings(model: Model, case: StudyCase) -> Pairs:
    given = _calibrating(case)
    return _at_readings(model, case, given) if given else _no_pairs()


def _calibrating(case: StudyCase) -> list[Reading]:
    return [reading for reading in case.spot_readings if reading not in case.withheld]


def _at_windows(model: Model, case: StudyCase, given: list[Reading], from_s: float) -> Pairs:
    """Pair every window that starts at ``from_s`` or later with its own reference."""
    # Poor windows are shorter than good ones, so going by their starts would count more of them.
    late = case.windows.end_s - model.method.window_s >= from_s
    scored = late & np.isfinite(case.reference[:, 0])
    if not scored.any():
        return _no_pairs()
    estimates = calibration.estimate(model, case.windows, given)[scored]
    pairs = _pairs(case, estimates, estimates["end_s"], given, estimates["start_s"])
    pairs["reference"] = fill_mean(case.reference[scored])
    return pairs


def _at_readings(model: Model, case: StudyCase, given: list[Reading]) -> Pairs:
    """Pair each reading after the first one given with the estimate made without it."""
    readings = case.spot_readings
    after_s = given[0].end_s if given else -np.inf
    scored = np.array([r.start_s >= after_s and r not in given[:1] for r in readings], bool)
    if not scored.any():
        return _no_pairs()
    chosen = set(given)
    index, estimates = calibration.estimate_readings(
        model, case.windows, readings, [reading in chosen for reading in readings]
    )
    start_s, end_s, sbp, dbp = _columns(readings)[scored].T
    # A reading of no length has not ended before it starts, and so is never its own baseline.
    pairs = _pairs(case, estimates[scored], end_s, given, np.minimum(start_s, end_s - 1e-6))
    label = np.vstack([case.reference, np.full(3, np.nan)])[index[scored]]
    mean = np.where(label[:, 0] == sbp, label[:, 2], np.nan)
    pairs["reference"] = fill_mean(np.column_stack([sbp, dbp, mean]))
    return pairs


def _pairs(
    case: StudyCase,
    estimates: Estimates,
    time_s: Floats,
    given: list[Reading],
    known_at_s: Floats,
) -> Pairs:
    pairs = np.zeros(len(estimates), PAIR_DTYPE)
    pairs["subject"], pairs["recording"], pairs["time_s"] = case.subject, case.name, time_s
    pairs["status"], pairs["screening"] = estimates["status"], estimates["screening"]
    for field, names in (
        ("estimate", ("sbp", "dbp", "map")),
        ("low", ("sbp_low", "dbp_low")),
        ("high", ("sbp_high", "dbp_high")),
    ):
        pairs[field] = np.column_stack([estimates[name] for name in names])
    pairs["clock_h"] = np.nan if case.clock_h is None else case.clock_h + time_s / 3600
    person = case.person
    pairs["person"] = np.array(
        [person.age_years, person.female, person.height_cm, person.weight_kg], float
    )
    pairs["baseline"] = pairs["earlier_mean"] = pairs["age_s"] = np.nan
    if given:
        # A population estimate is no answer from someone who was given a reading.
        pairs["estimate"][pairs["status"] != CALIBRATED.encode()] = np.nan
        known = _columns(given)
        newest = np.searchsorted(known[:, 1], known_at_s, "right") - 1
        running_mean = np.cumsum(known[:, 2:], axis=0) / np.arange(1, len(known) + 1)[:, None]
        pairs["baseline"][:, :2] = known[newest, 2:]
        pairs["earlier_mean"][:, :2] = running_mean[newest]
        pairs["age_s"] = time_s - known[newest, 1]
    return pairs


def _columns(readings: Sequence[Reading]) -> Floats:
    return np.array([(r.start_s, r.end_s, r.sbp, r.dbp) for r in readings], float)


def _no_pairs() -> Pairs:
    return np.zeros(0, PAIR_DTYPE)
