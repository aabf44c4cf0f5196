"""Learns a subject's own slopes from their sessions, and keeps them for later ones."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np

from pulsebench.acquisition.records import subject_key
from pulsebench.acquisition.session.session import Session
from pulsebench.app.analysis.aligned import analysed_signals, is_simulated
from pulsebench.app.analysis.analysis import missing_signals
from pulsebench.app.analysis.catalog import resolve_model
from pulsebench.app.analysis.continuous import ReferenceFinder
from pulsebench.app.analysis.personal import (
    CARD_KEY,
    Personal,
    personal_in,
    personal_path,
    session_mark,
    without_slopes,
)
from pulsebench.app.analysis.signals import samples_digest, to_details, to_reading
from pulsebench.app.analysis.stages import StagedAnalysis
from pulsebench.app.edits.corrections import corrections_of
from pulsebench.app.errors import WorkflowError
from pulsebench.models.estimators.calibration import Calibrator
from pulsebench.models.estimators.model import Model
from pulsebench.models.estimators.modelfile import save_model
from pulsebench.models.progress import Progress, no_progress, part_of

#: A continuous reference teaches as a reading of this length after another.
TEACHING_S = 30.0


def personalise(
    paths: Sequence[Path], estimator: str, study: Path, progress: Progress = no_progress
) -> tuple[Path, str]:
    """Write an estimator with the slopes that one subject's sessions teach, in place of any before.

    Parameters
    ----------
    paths, estimator
        The sessions, oldest first, and the name or file of the estimator to start from.
    study
        The folder in which Record will look for it.

    Returns
    -------
    The model's file, and the subject's code.
    """
    base = without_slopes(estimator)
    model, codes, marks = resolve_model(base), list[str](), list[str]()
    for done, path in enumerate(paths):
        with Session.open(path) as session:
            codes.append(corrections_of(session).subject.code)
            if subject_key(codes[-1]) != subject_key(codes[0]):
                raise WorkflowError(f"{path} is of {codes[-1]}, and {paths[0]} of {codes[0]}.")
            if session_mark(session) not in marks:
                marks.append(session_mark(session))
                part = part_of(progress, done / len(paths), (done + 1) / len(paths))
                model = _taught(model, session, part)
    file = personal_path(study, codes[0])
    if (kept := personal_in(file)) and not kept.is_for(codes[0]):
        raise WorkflowError(f"{file} holds the slopes of {kept.subject}. Give codes that differ.")
    # A file is named in full, since Record may start in any folder.
    base = str(Path(base).resolve()) if Path(base).suffix else base
    card = {**model.card, CARD_KEY: asdict(Personal(codes[0], base, tuple(marks)))}
    save_model(replace(model, card=card), file)
    return file, codes[0]


def _taught(model: Model, session: Session, progress: Progress) -> Model:
    """Learn from all of the continuous reference or, with none, from every cuff reading."""
    corrections = corrections_of(session)
    if missing := missing_signals(model, analysed_signals(session, corrections).info):
        raise WorkflowError(missing)
    reference = ReferenceFinder(session).find(corrections, part_of(progress, 0.0, 0.1))
    starts_s = np.arange(0.0, session.duration_s, TEACHING_S)
    readings = reference.good.readings(starts_s, starts_s + TEACHING_S) if reference else ()
    calibrator = Calibrator(
        model,
        readings or map(to_reading, corrections.readings),
        to_details(corrections.subject),
    )
    windows = StagedAnalysis(session).windows(model.method, corrections, part_of(progress, 0.1, 1))
    calibrator.learn_from(windows)
    if not (slopes := calibrator.personal_weights()):
        raise WorkflowError(
            f"{session.path.name} teaches '{model.name}' no slopes to keep. That takes the default "
            "method, and readings at clearly different pressures, as in the protocol 'calibration'."
        )
    card = {
        **model.card,
        "training_digests": [*model.card.get("training_digests", ()), samples_digest(session)],
        "simulated": bool(model.card.get("simulated")) or is_simulated(session, corrections),
    }
    return replace(model, weights={**model.weights, **slopes}, card=card)
