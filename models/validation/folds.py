"""Divides a study into what is trained on and what is scored."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pulsebench.models.errors import ModelError
from pulsebench.models.signal.inputs import Floats
from pulsebench.models.validation.cases import StudyCase

DEFAULT_FOLDS = 5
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

    The recordings' own folds are used unless ``count`` is given or they name fewer than two.
    A subject whose recordings name several folds stays whole, in the first.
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


def straddling_subjects(cases: Sequence[StudyCase]) -> list[str]:
    """Return the subjects whose recordings name more than one fold."""
    placed = [subject for subject, _ in {(case.subject, case.fold) for case in cases if case.fold}]
    return sorted({subject for subject in placed if placed.count(subject) > 1})


def leaky_fold(cases: Sequence[StudyCase], seed: int = 0) -> Fold:
    """Split windows at random, so that the same people are on both sides. This flatters a model.

    Windows are first thinned until none overlap: no sample, at least, is on both sides.
    """
    random = np.random.default_rng(seed)
    training, testing = [], []
    for case in cases:
        reference = _without_overlap(case)
        tested = (random.random(len(reference)) < _LEAKY_TEST_SHARE)[:, None]
        kept = replace(case, readings=(), minutes=())
        training.append(replace(kept, reference=np.where(tested, np.nan, reference)))
        testing.append(replace(kept, reference=np.where(tested, reference, np.nan)))
    return Fold("random windows", training, testing)


def _without_overlap(case: StudyCase) -> Floats:
    reference = np.full_like(case.reference, np.nan)
    free_s = -np.inf
    for index in np.flatnonzero(np.isfinite(case.reference[:, 0])):
        if case.windows.start_s[index] >= free_s:
            reference[index] = case.reference[index]
            free_s = case.windows.end_s[index]
    return reference
