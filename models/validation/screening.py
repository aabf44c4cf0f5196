"""Scores the sorting of pressures into low, normal and high."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from pulsebench.models.estimators.published.screening import pressure_class
from pulsebench.models.estimators.tables import SCREENING_CLASSES
from pulsebench.models.validation.pairs import Pairs
from pulsebench.models.validation.statistics import Labels, mean_of_subjects


@dataclass(frozen=True)
class ClassScores:
    """One class against the rest, or a mean over the classes. All pairs count alike.

    Attributes
    ----------
    pairs
        How many are truly of the class. A share of no pairs is NaN.
    """

    precision: float
    recall: float
    specificity: float
    f1: float
    pairs: int


@dataclass(frozen=True)
class Hits:
    """How often a class was right.

    Attributes
    ----------
    accuracy
        With subjects weighed equally; ``pooled_accuracy`` counts all pairs alike.
    balanced_accuracy
        The mean recall of the classes that occur.
    macro_mean, weighted_mean
        Over the classes that occur: alike, and by their pairs (Savostin et al. 2022). A class
        that is never given counts with a precision of 0.
    """

    accuracy: float
    pooled_accuracy: float
    balanced_accuracy: float
    by_class: dict[str, ClassScores]
    macro_mean: ClassScores
    weighted_mean: ClassScores


@dataclass(frozen=True)
class Screening:
    """The confusion matrix, with a row for each true class and a column for each given one.

    Attributes
    ----------
    own_classifier
        False if the classes come from the estimated pressures.
    baseline
        Always answering ``baseline_class``, the commonest among these references with
        subjects weighed equally.
    pooled_baseline
        The same when all pairs count alike, as they do in the scores by class.
    """

    classes: tuple[str, ...]
    confusion_matrix: list[list[int]]
    own_classifier: bool
    model: Hits
    baseline: Hits
    baseline_class: str
    pooled_baseline: Hits
    pooled_baseline_class: str


def score_screening(pairs: Pairs) -> Screening:
    """Score one or more answered pairs."""
    subjects = pairs["subject"].astype(str)
    true = pressure_class(*pairs["reference"].T[:2])
    given = pressure_class(*pairs["estimate"].T[:2])
    for index, name in enumerate(SCREENING_CLASSES):
        given[pairs["screening"] == name.encode()] = index
    matrix = np.zeros((len(SCREENING_CLASSES),) * 2, int)
    np.add.at(matrix, (true, given), 1)
    guesses = [_hits(true, np.full_like(true, k), subjects) for k in range(len(matrix))]
    best = int(np.argmax([guess.accuracy for guess in guesses]))
    commonest = int(np.argmax(matrix.sum(axis=1)))
    return Screening(
        classes=SCREENING_CLASSES,
        confusion_matrix=matrix.tolist(),
        own_classifier=bool((pairs["screening"] != b"").any()),
        model=_hits(true, given, subjects),
        baseline=guesses[best],
        baseline_class=SCREENING_CLASSES[best],
        pooled_baseline=guesses[commonest],
        pooled_baseline_class=SCREENING_CLASSES[commonest],
    )


def _hits(true: Labels, given: Labels, subjects: Labels) -> Hits:
    right = true == given
    by_class = {
        name: _class_scores(true == index, given == index)
        for index, name in enumerate(SCREENING_CLASSES)
    }
    occurring = [scores for scores in by_class.values() if scores.pairs]
    macro_mean = _mean(occurring, [1] * len(occurring))
    return Hits(
        accuracy=mean_of_subjects(right, subjects),
        pooled_accuracy=float(right.mean()),
        balanced_accuracy=macro_mean.recall,
        by_class=by_class,
        macro_mean=macro_mean,
        weighted_mean=_mean(occurring, [scores.pairs for scores in occurring]),
    )


def _class_scores(truly: NDArray[np.bool_], called: NDArray[np.bool_]) -> ClassScores:
    def share(part: int, whole: int) -> float:
        return float(part / whole) if whole else np.nan

    hits = (truly & called).sum()
    return ClassScores(
        precision=share(hits, called.sum()),
        recall=share(hits, truly.sum()),
        specificity=share((~truly & ~called).sum(), (~truly).sum()),
        f1=share(2 * hits, truly.sum() + called.sum()),
        pairs=int(truly.sum()),
    )


def _mean(classes: list[ClassScores], weights: list[int]) -> ClassScores:
    figures = [(np.nan_to_num(c.precision), c.recall, c.specificity, c.f1) for c in classes]
    precision, recall, specificity, f1 = np.average(figures, axis=0, weights=weights).tolist()
    return ClassScores(precision, recall, specificity, f1, sum(c.pairs for c in classes))
