"""Training and evaluating as the window does them, with the results kept in the study's folder.

Each job takes the study's folder, ``reading_every_min`` as `Evaluation` has it, and the rest as
`load_study` does.
"""

from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path

from pulsebench.app.analysis.catalog import resolve_model
from pulsebench.app.analysis.estimator_titles import file_title
from pulsebench.app.analysis.personal import personal_of
from pulsebench.app.analysis.score_tables import ScoreTable
from pulsebench.app.workflows.study import training, wording
from pulsebench.app.workflows.study.by_step.results import StudyByStep, study_by_step
from pulsebench.app.workflows.study.datasets import Study, load_study
from pulsebench.app.workflows.study.evaluation import (
    Evaluation,
    evaluate_method,
    evaluate_model,
    fold_warnings,
)
from pulsebench.app.workflows.study.report.files import write_report
from pulsebench.models.estimators.method import Method
from pulsebench.models.estimators.modelfile import SUFFIX, load_model, save_model
from pulsebench.models.progress import Progress, part_of
from pulsebench.models.validation.settings import READING_EVERY_MIN

_LOADING = 0.4


@dataclass(frozen=True)
class JobResult:
    """What a job found, and the model or the report's page that it saved.

    Attributes
    ----------
    evaluation
        All that the report says, with the pairs behind it.
    scored
        The name or file of the model, if it was scored as it is.
    """

    title: str
    detail: str
    warnings: list[str]
    headlines: list[wording.Headline]
    tables: list[ScoreTable]
    model: Path | None = None
    report: Path | None = None
    evaluation: Evaluation | None = None
    by_step: StudyByStep | None = None
    scored: str = ""


def train(folder: Path, method: Method, jobs: int | None, progress: Progress) -> JobResult:
    """Train a method on a study, and save the model in its ``models`` folder."""
    study = _load(folder, method, jobs, progress)
    model = training.train(study, progress=part_of(progress, _LOADING, 1.0))
    path = _unused(folder / "models", method.name, SUFFIX)
    save_model(model, path)
    detail = wording.describe_training(model, study)
    warnings = study.warnings + fold_warnings(study) + _notes(study)
    return JobResult(
        f"New: {file_title(path.stem, method.name)}",
        detail,
        warnings,
        wording.card_headlines(model),
        wording.card_tables(model),
        path,
    )


def evaluate(
    folder: Path,
    method: Method,
    jobs: int | None,
    progress: Progress,
    reading_every_min: float = READING_EVERY_MIN,
) -> JobResult:
    """Cross-validate a method on a study, and save the report in its ``reports`` folder."""
    study = _load(folder, method, jobs, progress)
    evaluation = evaluate_method(
        study, reading_every_min=reading_every_min, progress=part_of(progress, _LOADING, 1.0)
    )
    return _reported(evaluation, folder, method.name, progress)


def score(
    folder: Path,
    name_or_file: str,
    progress: Progress,
    reading_every_min: float = READING_EVERY_MIN,
    jobs: int | None = None,
) -> JobResult:
    """Score a trained model on a study, and save the report in its ``reports`` folder."""
    model = resolve_model(name_or_file)
    evaluation = evaluate_model(
        _load(folder, model.method, jobs, progress), model, reading_every_min
    )
    result = _reported(evaluation, folder, f"{model.name}-scored", progress)
    return replace(result, scored=name_or_file)


def recall(path: Path) -> JobResult:
    """Return what was found when a model was trained, as its card keeps it."""
    model = load_model(path)
    title = file_title(path.stem, model.method.name)
    warnings = ["It was trained on simulated data."] * bool(model.card.get("simulated"))
    if personal := personal_of(model):
        # The scores on its card are those of the model that it came from.
        detail = (
            f"Record uses these slopes whenever the subject is {personal.subject}. They have not "
            "been scored: that takes a later session, which did not teach them."
        )
        return JobResult(title, detail, warnings, [], [])
    try:
        detail = wording.describe_model(model)
        headlines, tables = wording.card_headlines(model), wording.card_tables(model)
        if left_out := model.card.get("left_out"):
            listed = "; ".join(f"{name} ({reason})" for name, reason in left_out.items())
            detail += f" Left out by choice: {listed}."
    except (LookupError, TypeError, ValueError, AttributeError):
        detail, headlines, tables = "Its file does not say how it did.", [], []
    return JobResult(title, detail, warnings, headlines, tables, path)


def _load(folder: Path, method: Method, jobs: int | None, progress: Progress) -> Study:
    return load_study([folder], method, jobs=jobs, progress=part_of(progress, 0.0, _LOADING))


def _reported(evaluation: Evaluation, folder: Path, name: str, progress: Progress) -> JobResult:
    progress(1.0, "Writing the report")
    asked = evaluation.reading_every_min != READING_EVERY_MIN
    return JobResult(
        title=wording.title(evaluation),
        detail=" ".join(
            [wording.describe(evaluation), *wording.periodic_remark(evaluation, asked=asked)]
        ),
        warnings=evaluation.warnings + _notes(evaluation.study),
        headlines=wording.headlines(evaluation),
        tables=wording.detail_tables(evaluation),
        report=write_report(evaluation, _unused(folder / "reports", name)),
        evaluation=evaluation,
        by_step=study_by_step(evaluation),
    )


def _notes(study: Study) -> list[str]:
    if len(study.notes) < 2:
        return list(study.notes)
    return ["Some recordings could not be used, or gave warnings: see Remarks under Sessions."]


def _unused(folder: Path, name: str, suffix: str = "") -> Path:
    """Number a new name: sessions name the model that made their results, so none is replaced."""
    paths = (folder / f"{name}-{number}{suffix}" for number in count(1))
    return next(path for path in paths if not path.exists())
