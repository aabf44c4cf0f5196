"""Divides a study into what is trained on and what is scored."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pulsebench.models.errors import ModelError
from pulsebench.models.validation.cases import StudyCase
from pulsebench.models.validation.statistics import non_overlapping

DEFAULT_FOLDS = 5
#: With fewer subjects, all of them are needed to set the width of an interval.
_SMALL_STUDY = 40
#: As in Savostin et al. (2022), whose figures the leaky split exists to be compared with.
_LEAKY_TEST_SHARE = 0.25


@dataclass(frozen=True)
class Fold:
    """The recordings to fit a model on, and those to score it on."""

    name: str
    training: list[StudyCase]
    testing: list[StudyCase]


def subject_folds(
    cases: Sequence[StudyCase], count: int | None = None, seed: int = 0
) -> list[Fold]:
    """Return folds that score every subject once, and never by a model that saw them.

    Parameters
    ----------
    cases
        A subject whose recordings name several folds stays whole, in the first.
    count
        How many folds. By default the recordings' own, if they name two or more.
    seed
        For dealing out the subjects that have no fold.
    """
    subjects = sorted({case.subject for case in cases})
    if len(subjects) < 2:
        raise ModelError(
            "A method is scored on people it was not trained on, so at least 2 subjects are "
            f"needed, and there is {len(subjects)}. "
            "Record more, or score a trained model (--model)."
        )
    fold_of = {case.subject: case.fold for case in reversed(cases) if case.fold}
    names = sorted(set(fold_of.values()))
    if count is not None or len(names) < 2:
        fold_of = {}
        names = [str(k + 1) for k in range(min(count or DEFAULT_FOLDS, len(subjects)))]
    unplaced = [subject for subject in subjects if subject not in fold_of]
    for turn, index in enumerate(np.random.default_rng(seed).permutation(len(unplaced))):
        fold_of[unplaced[index]] = names[turn % len(names)]
    return [
        Fold(
            name,
            [case for case in cases if fold_of[case.subject] != name],
            [case for case in cases if fold_of[case.subject] == name],
        )
        for name in names
    ]


def inner_folds(cases: Sequence[StudyCase], rounds: int, seed: int) -> list[Fold]:
    """Return the folds within a training side that set its model's intervals.

    Parameters
    ----------
    cases, seed
        As for `subject_folds`.
    rounds
        Each fold costs a fit, so a large study gets only this many.
    """
    subjects = len({case.subject for case in cases})
    if subjects < 2:
        return []
    too_many = len({case.fold for case in cases}) > DEFAULT_FOLDS
    folds = subject_folds(cases, DEFAULT_FOLDS if too_many else None, seed)
    return folds if subjects < _SMALL_STUDY else folds[:rounds]


def straddling_subjects(cases: Sequence[StudyCase]) -> list[str]:
    """Return the subjects whose recordings name more than one fold."""
    placed = [subject for subject, _ in {(case.subject, case.fold) for case in cases if case.fold}]
    return sorted({subject for subject in placed if placed.count(subject) > 1})


def leaky_fold(cases: Sequence[StudyCase], seed: int = 0) -> Fold:
    """Split windows at random, so that the same people are on both sides. This flatters a model.

    Windows are first thinned until none overlap: no sample, at least, is on both sides.
    """
    random = np.random.default_rng(seed)
    fold = Fold("random windows", [], [])
    for case in cases:
        labelled = np.isfinite(case.reference[:, 0])
        kept = non_overlapping(case.windows.start_s, case.windows.end_s, labelled)
        tested = random.random(len(kept)) < _LEAKY_TEST_SHARE
        for side, rows in ((fold.training, kept & ~tested), (fold.testing, kept & tested)):
            reference = np.where(rows[:, None], case.reference, np.nan)
            side.append(replace(case, reference=reference, readings=()))
    return fold
