"""Scores a method or a trained model on a study."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property

from pulsebench.app.analysis.estimator_titles import model_title
from pulsebench.app.errors import WorkflowError
from pulsebench.app.workflows.study.datasets import Study
from pulsebench.app.workflows.study.refining import fit_start, known_subjects
from pulsebench.models.estimators.model import Model
from pulsebench.models.progress import Progress, no_progress
from pulsebench.models.validation.correlation import Correlation, correlate
from pulsebench.models.validation.fitting import (
    PairsBySetting,
    cross_validate,
    leaky_trial,
    try_model,
)
from pulsebench.models.validation.folds import leaky_fold, straddling_subjects, subject_folds
from pulsebench.models.validation.pairs import answered
from pulsebench.models.validation.scores import SettingScores, score_setting
from pulsebench.models.validation.screening import Screening, score_screening
from pulsebench.models.validation.settings import READING_EVERY_MIN, Question, Setting, question_of

LEAKY_WARNING = (
    "Leaky split: windows were split at random, so the same people are in training and in the "
    "test. These figures flatter the method and do not hold for new people."
)
_LISTED_SUBJECTS = 5


class Split(StrEnum):
    """How training and test were kept apart. The values stand in the JSON report."""

    BY_SUBJECT = "by_subject"
    TRAINED_MODEL = "trained_model"
    LEAKY = "leaky_random_windows"


@dataclass(frozen=True)
class Evaluation:
    """All that a report says.

    Attributes
    ----------
    model
        None if the method was trained anew in each fold.
    folds
        The subjects that each fold scored.
    warnings
        Reasons not to take the figures at face value.
    trained_on
        The scored subjects that ``model`` was trained on.
    reading_every_min
        The minutes between the readings of `Setting.PERIODIC_READINGS`.
    start_remark
        What each fold's fit started from; see `FitStart`.
    """

    study: Study
    split: Split
    pairs: PairsBySetting
    warnings: list[str]
    model: Model | None = None
    seed: int = 0
    folds: dict[str, list[str]] = field(default_factory=dict)
    trained_on: Sequence[str] = ()
    reading_every_min: float = READING_EVERY_MIN
    start_remark: str = ""

    def __post_init__(self) -> None:
        if not self.settings:
            raise WorkflowError(
                "There is nothing to score: no window has a good reference pressure. "
                "Check the cuff readings or the continuous reference in Review."
            )

    def question(self, setting: Setting) -> Question:
        """Return what a setting asked here."""
        return question_of(setting, self.reading_every_min)

    @cached_property
    def settings(self) -> dict[Setting, SettingScores]:
        """The figures of each setting for which the study has references."""
        return {key: score_setting(key, found) for key, found in self.pairs.items() if len(found)}

    @cached_property
    def screening(self) -> Screening | None:
        """None if nothing was answered without a reading."""
        unaided = answered(self.pairs[Setting.NO_READING])
        return score_screening(unaided) if len(unaided) else None

    @cached_property
    def correlations(self) -> list[Correlation]:
        """Of each feature with pressure."""
        return correlate(self.study.cases, self.study.method.feature_names)


def evaluate_method(
    study: Study,
    *,
    folds: int | None = None,
    seed: int = 0,
    reading_every_min: float = READING_EVERY_MIN,
    progress: Progress = no_progress,
) -> Evaluation:
    """Cross-validate the study's method by subject.

    Parameters
    ----------
    folds, seed
        As for `subject_folds`. With no count, the errors are those that `train` finds.
    reading_every_min
        As in `Evaluation`. `train` uses the default.
    """
    cases, start = study.cases, fit_start(study)
    divided = subject_folds(cases, folds, seed)
    warnings = study.warnings + (fold_warnings(study) if folds is None else [])
    pairs = cross_validate(
        start.method, divided, seed=seed, reading_every_min=reading_every_min, progress=progress
    )
    scored = {fold.name: sorted({case.subject for case in fold.testing}) for fold in divided}
    return Evaluation(
        study,
        Split.BY_SUBJECT,
        pairs,
        warnings,
        seed=seed,
        folds=scored,
        reading_every_min=reading_every_min,
        start_remark=start.remark,
    )


def evaluate_model(
    study: Study, model: Model, reading_every_min: float = READING_EVERY_MIN
) -> Evaluation:
    """Score a trained model as it is, with a warning if it has seen any of these subjects.

    Parameters
    ----------
    reading_every_min
        As in `Evaluation`.
    """
    seen = known_subjects(model, study.cases)
    warnings = study.warnings
    if seen:
        warnings.append(
            f"{model_title(model)} is scored on its own training subjects: {len(seen)} of "
            f"{len(study.subjects)} ({_listed(seen)}). These figures flatter it. "
            "Evaluate the method instead, which splits by subject."
        )
    if model.card.get("simulated") and not study.simulated:
        warnings.append(f"{model_title(model)} was trained on simulated data.")
    pairs = try_model(model, study.cases, reading_every_min)
    return Evaluation(
        study,
        Split.TRAINED_MODEL,
        pairs,
        warnings,
        model=model,
        trained_on=seen,
        reading_every_min=reading_every_min,
    )


def evaluate_leaky(study: Study, *, seed: int = 0, progress: Progress = no_progress) -> Evaluation:
    """Score the study's method on a random split of windows, to compare with papers that do.

    Parameters
    ----------
    seed
        For the split and the fit.
    """
    from pulsebench.models.estimators.published.savostin import Savostin

    method = Savostin(leaky=True) if isinstance(study.method, Savostin) else study.method
    pairs = leaky_trial(method, leaky_fold(study.cases, seed), seed=seed, progress=progress)
    return Evaluation(study, Split.LEAKY, pairs, [*study.warnings, LEAKY_WARNING], seed=seed)


def fold_warnings(study: Study) -> list[str]:
    """Return what is amiss with the manifest's folds, for any work that goes by them."""
    if straddling := straddling_subjects(study.cases):
        return [
            f"The manifest puts {_listed(straddling)} in more than one fold. "
            "Each subject was kept whole, in the first."
        ]
    return []


def _listed(subjects: Sequence[str]) -> str:
    more = ", …" if len(subjects) > _LISTED_SUBJECTS else ""
    return ", ".join(subjects[:_LISTED_SUBJECTS]) + more
