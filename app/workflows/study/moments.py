"""Leads from a scored pair back to its place in a recording."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pulsebench.app.workflows.study.datasets import Study
from pulsebench.app.workflows.study.evaluation import Evaluation
from pulsebench.models.validation.cases import StudyCase, joined_parts
from pulsebench.models.validation.settings import Setting


@dataclass(frozen=True)
class Moment:
    """A span of a recording, in its own seconds."""

    path: Path
    start_s: float
    end_s: float


def moment_of(evaluation: Evaluation, setting: Setting, pair: np.void) -> Moment:
    """Return where one of a setting's pairs was measured."""
    study = evaluation.study
    own = [case for case in study.cases if case.subject == pair["subject"]]
    start_s, end_s = float(pair["start_s"]), float(pair["time_s"])
    if evaluation.question(setting).joined:
        # Its times run on through all of the subject's recordings.
        (parts,) = joined_parts(own)
        delay_s, case = min(
            parts, key=lambda part: max(part[0] - start_s, end_s - part[0] - part[1].duration_s)
        )
    else:
        delay_s, case = 0.0, next(case for case in own if case.name == pair["recording"])
    return Moment(path_of(study, case), start_s - delay_s, end_s - delay_s)


def path_of(study: Study, case: StudyCase) -> Path:
    """Return the file that one of a study's cases was made from."""
    return next(path for other, path in zip(study.cases, study.paths, strict=True) if other is case)
