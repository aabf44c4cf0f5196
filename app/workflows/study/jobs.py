"""Training and evaluating as the window does them, with the results kept in the study's folder.

Each job takes the study's folder, and the rest as `load_study` does.
"""

from dataclasses import dataclass
from itertools import count
from pathlib import Path

from pulsebench.app.analysis.catalog import resolve_model
from pulsebench.app.workflows.study import training, wording
from pulsebench.app.workflows.study.datasets import Study, load_study
from pulsebench.app.workflows.study.evaluation import Evaluation, evaluate_method, evaluate_model
from pulsebench.app.workflows.study.report.files import write_report
from pulsebench.models.estimators.method import Method
from pulsebench.models.estimators.modelfile import SUFFIX, save_model
from pulsebench.models.progress import Progress, part_of

_LOADING = 0.4


@dataclass(frozen=True)
class JobResult:
    """What a job found, and the model or the report's page that it saved."""

    title: str
    detail: str
    warnings: list[str]
    headlines: list[wording.Headline]
    model: Path | None = None
    report: Path | None = None


def train(folder: Path, method: Method, jobs: int | None, progress: Progress) -> JobResult:
    """Train a method on a study, and save the model in its ``models`` folder."""
    study = _load(folder, method, jobs, progress)
    model = training.train(study, progress=part_of(progress, _LOADING, 1.0))
    path = _unused(folder / "models", method.name, SUFFIX)
    save_model(model, path)
    detail = wording.describe_training(model, study)
    warnings = study.warnings + _notes(study)
    return JobResult(
        f"New model: {path.stem}", detail, warnings, wording.card_headlines(model), path
    )


def evaluate(folder: Path, method: Method, jobs: int | None, progress: Progress) -> JobResult:
    """Cross-validate a method on a study, and save the report in its ``reports`` folder."""
    study = _load(folder, method, jobs, progress)
    evaluation = evaluate_method(study, progress=part_of(progress, _LOADING, 1.0))
    return _reported(evaluation, folder, method.name, progress)


def score(folder: Path, name_or_file: str, progress: Progress) -> JobResult:
    """Score a trained model on a study, and save the report in its ``reports`` folder."""
    model = resolve_model(name_or_file)
    evaluation = evaluate_model(_load(folder, model.method, None, progress), model)
    return _reported(evaluation, folder, f"{model.name}-scored", progress)


def _load(folder: Path, method: Method, jobs: int | None, progress: Progress) -> Study:
    return load_study([folder], method, jobs=jobs, progress=part_of(progress, 0.0, _LOADING))


def _reported(evaluation: Evaluation, folder: Path, name: str, progress: Progress) -> JobResult:
    progress(1.0, "Writing the report")
    return JobResult(
        title=wording.title(evaluation),
        detail=wording.describe(evaluation),
        warnings=evaluation.warnings + _notes(evaluation.study),
        headlines=wording.headlines(evaluation),
        report=write_report(evaluation, _unused(folder / "reports", name)),
    )


def _notes(study: Study) -> list[str]:
    if len(study.notes) < 2:
        return list(study.notes)
    return ["Some recordings were left out or read with warnings: see their remarks above."]


def _unused(folder: Path, name: str, suffix: str = "") -> Path:
    """Number a new name: sessions name the model that made their results, so none is replaced."""
    paths = (folder / f"{name}-{number}{suffix}" for number in count(1))
    return next(path for path in paths if not path.exists())
