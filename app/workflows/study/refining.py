"""Where a fit starts: from the shipped model, unless that would flatter the scores."""

from collections.abc import Sequence
from dataclasses import dataclass

from pulsebench.acquisition.records import subject_key
from pulsebench.app.analysis.catalog import resolve_model, shipped_path
from pulsebench.app.analysis.personal import personal_of
from pulsebench.app.wording import counted
from pulsebench.app.workflows.study.datasets import Study
from pulsebench.models.estimators.method import Method
from pulsebench.models.estimators.model import Model
from pulsebench.models.validation.cases import StudyCase


@dataclass(frozen=True)
class FitStart:
    """What to fit on a study.

    Attributes
    ----------
    refined
        The shipped model whose weights ``method`` starts from, if it does.
    remark
        Says so, or why not. Empty for a method that always starts from nothing.
    """

    method: Method
    refined: Model | None = None
    remark: str = ""


def fit_start(study: Study) -> FitStart:
    """Return the study's method, set to refine its shipped model if it can and may."""
    method = study.method
    if not shipped_path(method.name).is_file():
        return FitStart(method)
    shipped = resolve_model(method.name)
    refining = method.refining(shipped.weights)
    if refining is None:
        return FitStart(method)
    if seen := known_subjects(shipped, study.cases):
        remark = (
            "Training starts from nothing, since the shipped model has seen "
            f"{counted(len(seen), 'subject')} of this study."
        )
        return FitStart(method, remark=remark)
    return FitStart(refining, shipped, "Training refines the shipped model.")


def known_subjects(model: Model, cases: Sequence[StudyCase]) -> list[str]:
    """Return the subjects that a model has seen, by code or by their samples under another code.

    Those of the model that it refines count too, and so does one whose own slopes it holds.
    """

    def listed(key: str) -> set[str]:
        lists = (model.card.get(f"{origin}_{key}") for origin in ("training", "inherited"))
        return {str(item) for items in lists if isinstance(items, list) for item in items}

    codes, digests = set(map(subject_key, listed("subjects"))), listed("digests")
    if personal := personal_of(model):
        codes.add(subject_key(personal.subject))
    return sorted(
        {c.subject for c in cases if subject_key(c.subject) in codes or c.digest in digests}
    )
