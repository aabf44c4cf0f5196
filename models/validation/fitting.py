"""Trains a method, and tries it on subjects that it has not seen.

Training and cross-validation use the same folds, fits and pairs, so they find the same error.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pulsebench.models.errors import ModelError
from pulsebench.models.estimators.method import Method
from pulsebench.models.estimators.model import Model
from pulsebench.models.estimators.tables import CALIBRATED, UNCALIBRATED, Case
from pulsebench.models.estimators.training_rows import equal_weights, training_mean, usable_rows
from pulsebench.models.progress import Progress, no_progress, part_of, step
from pulsebench.models.signal.inputs import Floats
from pulsebench.models.validation.cards import to_card
from pulsebench.models.validation.cases import StudyCase
from pulsebench.models.validation.changes import LARGE_CHANGE_MMHG
from pulsebench.models.validation.folds import Fold, inner_folds, subject_folds
from pulsebench.models.validation.pairs import Pairs, answered, join_pairs, pair_study
from pulsebench.models.validation.scores import score_setting, summarise
from pulsebench.models.validation.settings import READING_EVERY_MIN, Setting, settings_for

#: The settings that set the width of a model's intervals, with their keys in its card.
CARD_KEYS = {Setting.NO_READING: UNCALIBRATED, Setting.ONE_READING: CALIBRATED}
_COVERAGE = 0.9
#: A prior weight, in subjects, that shrinks a fitted interval scale under 1 back toward 1.
_PRIOR_SUBJECTS = 3

PairsBySetting = dict[Setting, Pairs]


def fit_model(
    method: Method, cases: Sequence[Case], *, seed: int = 0, progress: Progress = no_progress
) -> Model:
    """Train a method, and set its intervals from its error on subjects that it has not seen.

    Parameters
    ----------
    seed
        For the folds and the fits. `cross_validate` finds the same errors with the same seed.
    """
    study = [StudyCase(**vars(case)) for case in cases]
    usable = _usable(method, study)
    folds = subject_folds(study, seed=seed) if len({case.subject for case in study}) > 1 else []
    model, pairs = _fit_with_intervals(method, study, folds, settings_for(study), seed, progress)
    card = {
        **training_counts(usable),
        "simulated": any(case.simulated for case in study),
        "seed": seed,
        "training_mean": training_mean(usable).round(2).tolist(),
        "error": _card_errors(pairs),
        "intervals": model.card["intervals"],
        "folds": len(folds),
        "reading_every_min": READING_EVERY_MIN,
    }
    progress(1.0, "Trained")
    return replace(model, card=card)


def training_counts(cases: Sequence[StudyCase]) -> dict[str, Any]:
    """Return the entries of a card that say whom and how much a model was trained on."""
    usable = [case for case in cases if usable_rows(case).any()]
    return {
        "training_subjects": sorted({case.subject for case in usable}),
        "recordings": len(usable),
        "windows": sum(int(usable_rows(case).sum()) for case in usable),
    }


def cross_validate(
    method: Method,
    folds: Sequence[Fold],
    *,
    seed: int = 0,
    reading_every_min: float = READING_EVERY_MIN,
    progress: Progress = no_progress,
) -> PairsBySetting:
    """Return the pairs of all folds.

    A fold's model is fitted anew on its training side, so scaling, resampling, early
    stopping and the width of its intervals never see the subjects that it is scored on.

    Parameters
    ----------
    folds
        From `subject_folds`.
    reading_every_min
        As for `pair_study`. The rest is as for `fit_model`.
    """
    settings = settings_for([case for fold in folds for case in fold.testing], reading_every_min)
    found = []
    for done, fold in enumerate(folds):
        report = step(progress, done, len(folds), "Training and scoring fold")
        inner = inner_folds(fold.training, method.held_out_rounds, seed)
        try:
            model, _ = _fit_with_intervals(method, fold.training, inner, [*CARD_KEYS], seed, report)
        except ModelError as error:
            kept = len({case.subject for case in fold.training})
            raise ModelError(
                f"Fold {fold.name} could not be trained on its {kept} subject(s). {error}"
            ) from error
        found.append(_pair_fold(model, fold, settings, reading_every_min))
    return {setting: join_pairs(pairs[setting] for pairs in found) for setting in settings}


def try_model(
    model: Model, cases: Sequence[StudyCase], reading_every_min: float = READING_EVERY_MIN
) -> PairsBySetting:
    """Return the pairs of a model that is already trained.

    Parameters
    ----------
    reading_every_min
        As for `pair_study`.
    """
    mean = model.card.get("training_mean") or training_mean(_usable(model.method, cases))
    return {
        setting: pair_study(model, cases, setting, np.array(mean), reading_every_min)
        for setting in settings_for(cases, reading_every_min)
    }


def leaky_trial(
    method: Method, fold: Fold, *, seed: int = 0, progress: Progress = no_progress
) -> PairsBySetting:
    """Return the pairs of a model that is given no reading.

    Parameters
    ----------
    fold
        From `leaky_fold`. The rest is as for `fit_model`.
    """
    found = _pair_fold(_fit(method, fold.training, seed, progress), fold, [Setting.NO_READING])
    # Intervals are set on held-out subjects, and this split has none.
    found[Setting.NO_READING]["low"] = found[Setting.NO_READING]["high"] = np.nan
    return found


def _usable(method: Method, cases: Sequence[StudyCase]) -> list[StudyCase]:
    if usable := [case for case in cases if usable_rows(case).any()]:
        return usable
    raise ModelError(
        f"No window has both a good signal ({' and '.join(method.needs).upper()}) and a "
        f"reference pressure, so there is nothing to train or score {method.name} on."
    )


def _fit(method: Method, cases: Sequence[StudyCase], seed: int, progress: Progress) -> Model:
    weights = method.fit(_usable(method, cases), seed=seed, progress=progress)
    return Model(method.name, method, weights)


def _pair_fold(
    model: Model,
    fold: Fold,
    settings: Iterable[Setting],
    reading_every_min: float = READING_EVERY_MIN,
) -> PairsBySetting:
    mean = training_mean(fold.training)
    return {
        setting: pair_study(model, fold.testing, setting, mean, reading_every_min)
        for setting in settings
    }


def _fit_with_intervals(
    method: Method,
    cases: Sequence[StudyCase],
    folds: Sequence[Fold],
    settings: Sequence[Setting],
    seed: int,
    progress: Progress,
) -> tuple[Model, PairsBySetting]:
    """Fit on all cases, and again in each fold. Return the model and the folds' pairs."""
    share = 1 / (len(folds) + 1)
    model = _fit(method, cases, seed, part_of(progress, 0, share))
    found = []
    for number, fold in enumerate(folds, 1):
        report = part_of(progress, number * share, (number + 1) * share)
        try:
            trial = _fit(method, fold.training, seed, report)
        except ModelError:
            continue  # A study can be large enough to train on, yet too small to spare anyone.
        found.append(_pair_fold(trial, fold, settings))
    pairs = {setting: join_pairs(each[setting] for each in found) for setting in settings}
    intervals = {
        key: interval_scale(scored, method.large_change_weight).round(3).tolist()
        for setting, key in CARD_KEYS.items()
        if len(scored := answered(pairs[setting]))
    }
    return replace(model, card={"intervals": intervals}), pairs


def interval_scale(pairs: Pairs, large_change_weight: float) -> Floats:
    """Return the factors on SBP's and DBP's spread that make it cover 90% of the references.

    Parameters
    ----------
    pairs
        Answered ones, from a model whose factors are 1.
    large_change_weight
        As in `Method`.
    """
    estimate, weights = pairs["estimate"][:, :2], equal_weights(pairs["subject"].astype(str))
    error = np.abs(estimate - pairs["reference"][:, :2])
    spread = np.maximum(pairs["high"] - estimate, 1e-6)
    subjects = weights.sum()
    moved = np.abs(pairs["reference"] - pairs["baseline"])[:, 0] >= LARGE_CHANGE_MMHG
    weights[moved & np.isfinite(pairs["age_s"])] *= large_change_weight
    needed = np.quantile(error / spread, _COVERAGE, axis=0, weights=weights, method="inverted_cdf")
    shrunk = (subjects * needed + _PRIOR_SUBJECTS) / (subjects + _PRIOR_SUBJECTS)
    return np.maximum(needed, shrunk)


def _card_errors(pairs: PairsBySetting) -> dict[str, Any]:
    """Return the `Summary` of each setting that was answered."""
    return {
        CARD_KEYS.get(setting, setting.value): to_card(summarise(score_setting(setting, found)))
        for setting, found in pairs.items()
        if len(answered(found))
    }
