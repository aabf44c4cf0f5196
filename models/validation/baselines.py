"""Estimates that use no sensor (Mukkamala et al. 2021, 2023). A model must beat them all.

Those that need fitting are fitted on the other subjects, never on the one that they score.
"""

import numpy as np

from pulsebench.models.estimators.training_rows import subject_shares
from pulsebench.models.signal.inputs import Floats
from pulsebench.models.validation.pairs import Pairs
from pulsebench.models.validation.settings import QUESTIONS, Setting
from pulsebench.models.validation.statistics import Labels

TITLES = {
    "training_mean": "Training mean",
    "age_sex_size": "Age, sex and body size",
    "carried_forward": "Reading carried forward",
    "earlier_mean": "Mean of earlier readings",
    "time_of_day": "Reading plus time of day",
}
_MIN_SUBJECTS = 5


def baselines(setting: Setting, pairs: Pairs, subjects: Labels) -> dict[str, Floats]:
    """Return each baseline that the data allows, shape (pairs, 3) in mmHg, the plainest first.

    Parameters
    ----------
    setting, pairs
        The question, and its answered pairs.
    subjects
        Shape (pairs,): whose each pair is.
    """
    most_readings = QUESTIONS[setting].most_readings
    if most_readings == 0:
        found = {"training_mean": pairs["baseline"], "age_sex_size": _by_person(pairs, subjects)}
    else:
        found = {
            "carried_forward": pairs["baseline"],
            "earlier_mean": pairs["earlier_mean"] if most_readings != 1 else None,
            "time_of_day": _by_time_of_day(pairs, subjects),
        }
    return {key: values for key, values in found.items() if values is not None}


def _by_person(pairs: Pairs, subjects: Labels) -> Floats | None:
    details = pairs["person"]
    known = np.isfinite(details)
    usable = subject_shares(subjects) @ known >= 0.5
    if not usable.any() or len(np.unique(subjects)) < _MIN_SUBJECTS:
        return None
    details = details[:, usable]
    spread = np.nanstd(details, axis=0)
    scaled = np.nan_to_num((details - np.nanmean(details, axis=0)) / np.where(spread, spread, 1))
    inputs = np.column_stack([np.ones(len(pairs)), scaled])
    ridge = np.r_[0.0, np.ones(scaled.shape[1])]
    return _from_other_subjects(inputs, pairs["reference"], subjects, ridge)


def _by_time_of_day(pairs: Pairs, subjects: Labels) -> Floats | None:
    timed = np.isfinite(pairs["clock_h"])
    if len(np.unique(subjects[timed])) < _MIN_SUBJECTS:
        return None
    # A daily swing is a cosine and a sine of the clock; the inputs are how much each has moved.
    now = 2 * np.pi * pairs["clock_h"] / 24
    then = now - 2 * np.pi * pairs["age_s"] / 86_400
    inputs = np.nan_to_num(np.column_stack([wave(now) - wave(then) for wave in (np.cos, np.sin)]))
    change = np.nan_to_num(pairs["reference"] - pairs["baseline"])
    # The ridge says that a day's swing is about as large as a change between two readings.
    return pairs["baseline"] + _from_other_subjects(inputs, change, subjects, np.ones(2))


def _from_other_subjects(
    inputs: Floats, targets: Floats, subjects: Labels, ridge: Floats
) -> Floats:
    """Predict each subject by a ridge regression on all the others, who count once each."""
    names = np.unique(subjects)
    weighted = inputs * (subject_shares(subjects) * len(names))[:, None]
    gram, moment = weighted.T @ inputs + np.diag(ridge), weighted.T @ targets
    predicted = np.empty_like(targets)
    for name in names:
        own = subjects == name
        predicted[own] = inputs[own] @ np.linalg.solve(
            gram - weighted[own].T @ inputs[own], moment - weighted[own].T @ targets[own]
        )
    return predicted
