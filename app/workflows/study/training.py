"""Trains a method on a study, and says how the result did on people it has not seen."""

import zipfile
from dataclasses import replace
from pathlib import Path
from typing import Any

from pulsebench.app.errors import WorkflowError
from pulsebench.app.version import VERSION
from pulsebench.app.workflows.study.datasets import Study
from pulsebench.app.workflows.study.refining import fit_start
from pulsebench.models.estimators.model import Model
from pulsebench.models.estimators.modelfile import SUFFIX
from pulsebench.models.progress import Progress, no_progress
from pulsebench.models.validation.fitting import fit_model


def train(study: Study, *, seed: int = 0, progress: Progress = no_progress) -> Model:
    """Fit the study's method on all of it. The card records what it was trained on.

    Parameters
    ----------
    seed
        For the folds and the fits. `evaluate_method` finds the same errors with the same seed.
    """
    start = fit_start(study)
    model = fit_model(start.method, study.cases, seed=seed, progress=progress)
    provenance: dict[str, Any] = {
        "data": study.name,
        "hours": round(study.hours, 2),
        "pulsebench": VERSION,
        "training_digests": sorted(case.digest for case in study.cases),
        "references": study.references,
        "start": start.remark,
        "left_out": {item.name: item.reason for item in study.left_out},
    }
    if shipped := start.refined:
        provenance |= {
            "refines": shipped.digest,
            "inherited_subjects": shipped.card["training_subjects"],
            "inherited_digests": shipped.card["training_digests"],
            # With nobody to hold out, the study says nothing of how wide they should be.
            "intervals": shipped.card["intervals"] | model.card["intervals"],
        }
    return replace(model, card={**model.card, **provenance})


def check_model_path(path: Path) -> None:
    """Refuse, before any work is done, to put a model in the place of anything but a model."""
    if path.is_dir():
        raise WorkflowError(f"{path} is a folder. Name a file, such as {path / 'lab'}{SUFFIX}.")
    if path.exists() and path.stat().st_size and not _is_model(path):
        raise WorkflowError(f"{path} exists and is not a model. Choose another name.")


def _is_model(path: Path) -> bool:
    if path.suffix == SUFFIX:
        return True
    if not zipfile.is_zipfile(path):
        return False
    with zipfile.ZipFile(path) as archive:
        return "model.json" in archive.namelist()
