"""Fits a method on each fold's training side, and tries it on the other."""

from collections.abc import Sequence

import numpy as np

from pulsebench.models.errors import ModelError
from pulsebench.models.estimators.heldout import training_mean, usable_rows
from pulsebench.models.estimators.method import Method
from pulsebench.models.estimators.model import Model, fit_model
from pulsebench.models.progress import Progress, no_progress
from pulsebench.models.signal.inputs import Floats
from pulsebench.models.validation.cases import StudyCase
from pulsebench.models.validation.folds import Fold
from pulsebench.models.validation.steps import step
from pulsebench.models.validation.trials import Pairs, Setting, run_trials


def cross_validate(
    method: Method, folds: Sequence[Fold], *, seed: int = 0, progress: Progress = no_progress
) -> dict[Setting, Pairs]:
    """Return the pairs of all folds.

    A fold's model is fitted from nothing on its training side, so scaling, resampling, early
    stopping and the width of its intervals never see the subjects that it is scored on.
    """
    found = []
    for done, fold in enumerate(folds):
        report = step(progress, done, len(folds), "Training and scoring fold")
        try:
            mean = _mean(fold.training)
            model = fit_model(method, fold.training, seed=seed, progress=report)
        except ModelError as error:
            kept = len({case.subject for case in fold.training})
            raise ModelError(
                f"Fold {fold.name} could not be trained on its {kept} subject(s). {error}"
            ) from error
        found.append(run_trials(model, fold.testing, mean))
    return {setting: np.concatenate([pairs[setting] for pairs in found]) for setting in Setting}


def try_model(model: Model, cases: Sequence[StudyCase]) -> dict[Setting, Pairs]:
    """Return the pairs of a model that is already trained."""
    mean = model.card.get("training_mean")
    return run_trials(model, cases, _mean(cases) if mean is None else np.array(mean, float))


def leaky_trial(
    method: Method, fold: Fold, *, seed: int = 0, progress: Progress = no_progress
) -> dict[Setting, Pairs]:
    """Return the pairs of a random split of windows, in which no reading is given."""
    mean = _mean(fold.training)
    training = [case for case in fold.training if usable_rows(case).any()]
    model = Model(method.name, method, method.fit(training, seed=seed, progress=progress))
    pairs = run_trials(model, fold.testing, mean)[Setting.NO_READING]
    # Intervals are set on held-out subjects, and this split has none.
    pairs["low"] = pairs["high"] = np.nan
    return {Setting.NO_READING: pairs}


def _mean(cases: Sequence[StudyCase]) -> Floats:
    if not any(usable_rows(case).any() for case in cases):
        raise ModelError("No window has both a good signal and a reference pressure.")
    return training_mean(cases)
