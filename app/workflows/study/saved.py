"""The reports and models that lie in a study's folder."""

import json
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from pulsebench.app.analysis.catalog import model_files
from pulsebench.app.analysis.estimator_titles import file_title, method_title
from pulsebench.app.analysis.personal import personal_of
from pulsebench.app.errors import explain
from pulsebench.app.wording import counted
from pulsebench.app.workflows.study.report.files import DATA, FORMAT, PAGE
from pulsebench.models.errors import ModelError
from pulsebench.models.estimators.modelfile import load_model


@dataclass(frozen=True)
class SavedResult:
    """A report's page or a model's file.

    Attributes
    ----------
    about
        What it was made from, or why that cannot be told.
    """

    path: Path
    is_report: bool
    title: str
    made_at: datetime
    about: str


def saved_results(folder: Path) -> list[SavedResult]:
    """Return a study's reports and models, the newest first."""
    pages = [*folder.glob(f"reports/*/{PAGE}"), *folder.glob(f"*/{PAGE}")]
    found = [*map(_report, pages), *map(_model, model_files(folder))]
    return sorted(filter(None, found), key=lambda item: item.made_at, reverse=True)


def _report(page: Path) -> SavedResult | None:
    """Return None for a report that is not a study's, such as that of one session."""
    try:
        data = json.loads(page.with_name(DATA).read_bytes())
        if data["format"] != FORMAT:
            return None
        method, model, study = data["method"], data["model"], data["study"]
        shipped = not model or model["name"] == method
        title = method_title(method) if shipped else file_title(model["name"], method)
        facts = {
            "Scored" if model else "Evaluated": True,
            counted(study["subjects"], "subject"): True,
            f"{len(study.get('left_out', ()))} left out": study.get("left_out"),
            "simulated": data["simulated"],
            "seen in training": data["scored_training_subjects"],
            "leaky split": data["leaky"],
        }
        about = ", ".join(text for text, holds in facts.items() if holds)
        made_at = datetime.fromisoformat(data["made_at"]).astimezone()
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        title, about, made_at = page.parent.name, f"Its {DATA} cannot be read", _written_at(page)
    return SavedResult(page, True, f"Report: {title}", made_at, about)


def _model(path: Path) -> SavedResult:
    try:
        model = load_model(path)
    except (ModelError, OSError) as error:
        return SavedResult(path, False, path.stem, _written_at(path), explain(error))
    subjects = model.card.get("training_subjects")
    about = "Trained" + (
        f", {counted(len(subjects), 'subject')}" if isinstance(subjects, list) else ""
    )
    if personal := personal_of(model):  # The rest of its card is that of the model it came from.
        about = f"Learnt from {counted(len(personal.sessions), 'session')}"
    about += ", simulated" * bool(model.card.get("simulated"))
    title = file_title(path.stem, model.method.name)
    return SavedResult(path, False, title, _written_at(path), about)


def _written_at(path: Path) -> datetime:
    return datetime.fromtimestamp(path.lstat().st_mtime).astimezone()
