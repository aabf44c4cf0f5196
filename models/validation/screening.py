"""Scores the sorting of pressures into low, normal and high."""

from dataclasses import dataclass

import numpy as np

from pulsebench.models.estimators.published.screening import pressure_class
from pulsebench.models.estimators.tables import SCREENING_CLASSES
from pulsebench.models.validation.pairs import Pairs
from pulsebench.models.validation.statistics import Labels, mean_of_subjects


@dataclass(frozen=True)
class Hits:
    """How often a class was right.

    Attributes
    ----------
    accuracy
        With subjects weighed equally; ``pooled_accuracy`` counts all pairs alike.
    balanced_accuracy
        The mean recall of the classes that occur.
    """

    accuracy: float
    pooled_accuracy: float
    balanced_accuracy: float


@dataclass(frozen=True)
class Screening:
    """The confusion matrix, with a row for each true class and a column for each given one.

    Attributes
    ----------
    own_classifier
        False if the classes come from the estimated pressures.
    baseline
        Always answering ``baseline_class``, the commonest among these references.
    """

    classes: tuple[str, ...]
    confusion_matrix: list[list[int]]
    own_classifier: bool
    model: Hits
    baseline: Hits
    baseline_class: str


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
    return Screening(
        classes=SCREENING_CLASSES,
        confusion_matrix=matrix.tolist(),
        own_classifier=bool((pairs["screening"] != b"").any()),
        model=_hits(true, given, subjects),
        baseline=guesses[best],
        baseline_class=SCREENING_CLASSES[best],
    )


def _hits(true: Labels, given: Labels, subjects: Labels) -> Hits:
    right = true == given
    recalls = [right[true == name].mean() for name in np.unique(true)]
    return Hits(mean_of_subjects(right, subjects), float(right.mean()), float(np.mean(recalls)))
