"""Each recording's steps, from the pairs that the study scores with one reading.

So the model never saw the subject, no reference calibrated the estimate beside it, and reference,
estimate and baseline are averaged over the same moments.
"""

import math
from dataclasses import dataclass

import numpy as np

from pulsebench.app.analysis.step_results import LEAST_COVER, MEASURES
from pulsebench.app.analysis.steps import usual_baseline
from pulsebench.app.workflows.study.evaluation import Evaluation
from pulsebench.models.estimators.tables import STEP_S, Reading
from pulsebench.models.signal.inputs import Floats
from pulsebench.models.validation.cases import RecordedStep, StudyCase
from pulsebench.models.validation.pairs import PAUSE_S, Pairs, answered
from pulsebench.models.validation.settings import QUESTIONS, Setting

#: The rows of an array of pressures, by their fields in the pairs. Its columns are SBP and DBP.
SERIES = ("reference", "estimate", "baseline")
REFERENCE, ESTIMATE, NO_SENSOR = range(len(SERIES))
_UNKNOWN = np.full((len(SERIES), 2), np.nan)


@dataclass(frozen=True)
class SubjectStep:
    """One step of one recording.

    Attributes
    ----------
    pairs
        All of the recording's that were answered, in this step or not.
    count
        How many pairs stand behind ``means``.
    means, origin
        The step's pressures in mmHg, and those that changes are counted from. Both have a row for
        each of `SERIES`. Where the estimate has too few pairs, only the reference is known.
    from_reading
        Whether the origin is the calibrating reading, as the baseline step has no other pair.
    measures, measure_changes
        Each of `MEASURES` over the whole step, as in Review, and its change from baseline.
    """

    case: StudyCase
    step: RecordedStep
    is_baseline: bool
    pairs: Pairs
    count: int
    means: Floats
    origin: Floats
    from_reading: bool
    measures: Floats
    measure_changes: Floats

    @property
    def changes(self) -> Floats:
        """The means less the baseline's; unknown for the baseline itself."""
        return _UNKNOWN if self.is_baseline else self.means - self.origin


def pressures_of(pairs: Pairs) -> Floats:
    """Return SBP and DBP of each of `SERIES`, shape (pairs, 3, 2)."""
    return np.stack([pairs[field][:, :2] for field in SERIES], axis=1)


def subject_steps(evaluation: Evaluation) -> list[SubjectStep]:
    """Return the steps of all recordings, but for those of subjects that the model knows."""
    if (pairs := evaluation.pairs.get(Setting.ONE_READING)) is None:
        return []
    found = []
    for case in sorted(evaluation.study.cases, key=lambda case: (case.subject, case.name)):
        if case.steps and case.subject not in evaluation.trained_on:
            own = (pairs["subject"] == case.subject) & (pairs["digest"] == case.digest)
            found += _steps_of(case, pairs[own])
    return found


def _steps_of(case: StudyCase, pairs: Pairs) -> list[SubjectStep]:
    first = usual_baseline(case.steps, case.baseline_step)
    baseline = case.steps[first]
    measures = np.array(case.step_measures or np.full((len(case.steps), len(MEASURES)), np.nan))
    changes = measures - measures[first]
    changes[first] = np.nan
    origin, from_reading = _means(case, baseline, pairs)[0], False
    if np.isnan(origin[ESTIMATE, 0]) and len(pairs) and _calibrates_in(case, baseline):
        origin, from_reading = np.tile(pairs["baseline"][0, :2], (len(SERIES), 1)), True
    found, scored = [], answered(pairs)
    for place, step in enumerate(case.steps):
        means, count = _means(case, step, pairs)
        pressures = scored, count, means, origin, from_reading
        found.append(
            SubjectStep(case, step, place == first, *pressures, measures[place], changes[place])
        )
    return found


def _means(case: StudyCase, step: RecordedStep, pairs: Pairs) -> tuple[Floats, int]:
    offered, least = pairs[pairs["step"] == step.name], 1
    if case.continuous and len(offered):
        scored_s = step.end_s - max(step.start_s, _reading_of(case).end_s + PAUSE_S)
        least = max(least, math.ceil(LEAST_COVER * scored_s / STEP_S))
    if len(scored := answered(offered)) >= least:
        return pressures_of(scored).mean(axis=0), len(scored)
    means = _UNKNOWN.copy()
    if len(offered) < least:
        return means, 0
    means[REFERENCE] = offered["reference"][:, :2].mean(axis=0)
    return means, len(offered)


def _reading_of(case: StudyCase) -> Reading:
    return QUESTIONS[Setting.ONE_READING].calibrating(case)[0]


def _calibrates_in(case: StudyCase, step: RecordedStep) -> bool:
    """A cuff reading belongs to the step that holds its middle; a span must also end within it."""
    reading = _reading_of(case)
    middle_s = (reading.start_s + reading.end_s) / 2
    last_s = reading.end_s - STEP_S if case.continuous else middle_s
    return step.start_s <= middle_s and last_s <= step.end_s
