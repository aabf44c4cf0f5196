"""Gathers the recordings' steps by name. Each subject counts once, however often recorded."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pulsebench.app.analysis.step_results import ARRIVALS, MEASURES
from pulsebench.app.workflows.study.by_step.recordings import (
    ESTIMATE,
    NO_SENSOR,
    REFERENCE,
    SubjectStep,
    subject_steps,
)
from pulsebench.app.workflows.study.by_step.time_course import (
    TimeCourse,
    by_subject,
    mean_and_sd,
    time_course,
)
from pulsebench.app.workflows.study.evaluation import Evaluation
from pulsebench.models.signal.inputs import Floats
from pulsebench.models.validation.changes import LEAST_CHANGE_MMHG
from pulsebench.models.validation.statistics import (
    UNKNOWN,
    Figure,
    error_ratio,
    pearson,
    slope_through_zero,
)

_LEAST_SUBJECTS = 3


@dataclass(frozen=True)
class ChangeScore:
    """How well the subjects' changes in one pressure were estimated.

    Attributes
    ----------
    mae, no_sensor_mae, others_mae
        Mean absolute errors of the change in mmHg: of the estimate, of the reading carried
        forward, and of giving each subject the other subjects' mean change in this step.
    mae_ratio, follows, r
        The first of those over the second, the slope through zero, and Pearson's r.
    """

    mae: float = np.nan
    no_sensor_mae: float = np.nan
    others_mae: float = np.nan
    mae_ratio: Figure = UNKNOWN
    follows: Figure = UNKNOWN
    r: float = np.nan


@dataclass(frozen=True)
class StudyStep:
    """One step over the whole study.

    Attributes
    ----------
    recorded
        Every recording's, with figures or without.
    means, changes
        Shape (subjects, 3, 2), as in `SubjectStep`, of the subjects who have them all.
    changed
        Whose the ``changes`` are, by their first recording that has any.
    course
        None if there are no changes.
    """

    name: str
    is_baseline: bool
    recorded: list[SubjectStep]
    means: Floats
    changes: Floats
    changed: list[SubjectStep]
    scores: list[ChangeScore]
    course: TimeCourse | None

    @property
    def subject_count(self) -> int:
        """How many subjects went through it."""
        return len({each.case.subject for each in self.recorded})

    def measure(self, name: str, *, change: bool = False) -> tuple[float, float]:
        """Return the mean and SD between subjects of one of `MEASURES`, or of its change.

        Arrival times that span two clocks count only in the change.
        """
        own = [e for e in self.recorded if change or not (e.case.pat_relative and name in ARRIVALS)]
        place = MEASURES.index(name)
        values = np.array([(e.measure_changes if change else e.measures)[place] for e in own])
        known, whose = np.isfinite(values), np.array([each.case.subject for each in own])
        mean, sd = mean_and_sd(by_subject(values[known], whose[known]))
        return float(mean), float(sd)


@dataclass(frozen=True)
class StudyByStep:
    """A study's results by step.

    Attributes
    ----------
    recorded, steps
        By subject, and gathered in the order of the protocol.
    trained_on
        Subjects with steps who are left out, because the model knows them.
    """

    recorded: list[SubjectStep]
    steps: list[StudyStep]
    trained_on: list[str]

    @property
    def interventions(self) -> list[StudyStep]:
        """The steps that have changes from a baseline."""
        return [step for step in self.steps if len(step.changes)]


def study_by_step(evaluation: Evaluation) -> StudyByStep | None:
    """Return the results; None if no recording has steps, or the split was not by subject."""
    recorded, stepped = subject_steps(evaluation), evaluation.study.cases
    known = sorted({case.subject for case in stepped if case.steps} & set(evaluation.trained_on))
    alike: dict[tuple[str, bool], list[SubjectStep]] = {}
    for each in recorded:
        key = " ".join(each.step.name.casefold().split()), each.is_baseline
        alike.setdefault(key, []).append(each)
    in_order = sorted(alike.values(), key=lambda own: np.median([e.step.start_s for e in own]))
    return StudyByStep(recorded, [*map(_gathered, in_order)], known) if recorded or known else None


def _gathered(recorded: list[SubjectStep]) -> StudyStep:
    measured = [each for each in recorded if np.isfinite(each.means).all()]
    changed = [each for each in recorded if np.isfinite(each.changes).all()]
    changes = _by_subject([each.changes for each in changed], changed)
    firsts = {each.case.subject: each for each in reversed(changed)}
    return StudyStep(
        recorded[0].step.name,
        recorded[0].is_baseline,
        recorded,
        _by_subject([each.means for each in measured], measured),
        changes,
        [firsts[subject] for subject in sorted(firsts)],
        [_score(changes[:, :, column]) for column in (0, 1)],
        time_course(changed) if changed else None,
    )


def _by_subject(pressures: Sequence[Floats], whose: Sequence[SubjectStep]) -> Floats:
    return by_subject(np.reshape(pressures, (-1, 3, 2)), [each.case.subject for each in whose])


def _score(changes: Floats) -> ChangeScore:
    if not (count := len(changes)):
        return ChangeScore()
    true, estimated, held = (changes[:, row] for row in (REFERENCE, ESTIMATE, NO_SENSOR))
    others = (true.sum() - true) / (count - 1) if count > 1 else np.nan
    mae, held_mae, others_mae = (float(np.abs(v - true).mean()) for v in (estimated, held, others))
    subjects, moved = np.arange(count), np.mean(true**2) >= LEAST_CHANGE_MMHG**2
    if count < _LEAST_SUBJECTS or not moved:
        return ChangeScore(mae, held_mae, others_mae)
    return ChangeScore(
        mae,
        held_mae,
        others_mae,
        error_ratio(estimated - true, held - true, subjects),
        slope_through_zero(true, estimated, subjects),
        pearson(true, estimated, subjects),
    )
