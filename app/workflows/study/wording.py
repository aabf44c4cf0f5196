"""A study's results in words and headline rows, the same in the window, terminal and report."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import astuple, dataclass, replace

from pulsebench.app.wording import counted
from pulsebench.app.workflows.study.datasets import Study
from pulsebench.app.workflows.study.evaluation import Evaluation, Split
from pulsebench.models.estimators.model import Model
from pulsebench.models.validation.baselines import TITLES
from pulsebench.models.validation.cards import from_card
from pulsebench.models.validation.correlation import Correlation
from pulsebench.models.validation.fitting import CARD_KEYS
from pulsebench.models.validation.scores import BETTER, TRUSTED_SUBJECTS, WORSE, Summary, summarise
from pulsebench.models.validation.settings import QUESTIONS, Setting

DASH = "—"
_HEADLINE_COLUMNS = (
    "Setting",
    "Model",
    "Baseline",
    "Baseline is",
    "Ratio",
    "Answered",
    "90% covers",
    "Verdict",
)
#: Below about 44 independent pairs, an r of 0.3 is within the 95% range of chance.
_TRUSTED_REFERENCES = 44
_REFERENCE_TITLES = {"arterial": "the arterial line", "cuff": "cuff readings"}


@dataclass(frozen=True)
class Headline:
    """One setting in brief. Pairs of figures are SBP/DBP; errors are mean absolute, in mmHg.

    Attributes
    ----------
    level
        ``good`` if the model beats every baseline, ``bad`` if it is worse than one, else empty.
    """

    setting: str
    model: str = DASH
    baseline: str = DASH
    baseline_name: str = ""
    ratio: str = DASH
    answered: str = DASH
    coverage: str = DASH
    verdict: str = "No estimates"
    level: str = ""


def number(value: float, digits: int = 1) -> str:
    """Return a figure with a true minus sign, or a dash for one that is unknown."""
    if not math.isfinite(value):
        return DASH
    return f"{value:z.{digits}f}".replace("-", "−")


def both(values: Iterable[float], digits: int = 1) -> str:
    """Return SBP's and DBP's figures as ``8.1 / 4.2``."""
    return " / ".join(number(value, digits) for value in values)


def percent(*shares: float) -> str:
    """Return shares of one as ``91%`` or ``91 / 89%``."""
    return both((100 * s for s in shares), 0) + "%" if all(map(math.isfinite, shares)) else DASH


def title(evaluation: Evaluation) -> str:
    """Return what was scored on what."""
    name = evaluation.model.name if evaluation.model else evaluation.study.method.name
    return f"Validation of {name} on {evaluation.study.name}"


def describe(evaluation: Evaluation) -> str:
    """Return what was scored, how, and against which reference."""
    study = evaluation.study
    length = f"{study.hours:.1f} h" if study.hours >= 1 else f"{study.hours * 60:.0f} min"
    how = {
        Split.BY_SUBJECT: f"split by subject into {len(evaluation.folds)} folds",
        Split.TRAINED_MODEL: "scored with a model that was already trained",
        Split.LEAKY: "split by random windows (leaky)",
    }[evaluation.split]
    subjects = counted(len(study.subjects), "subject")
    recordings = counted(len(study.cases), "recording")
    return f"{subjects}, {recordings} and {length}, {how}. {_reference_text(study)}"


def describe_training(model: Model, study: Study) -> str:
    """Return what a new model was trained on, and how its error was found."""
    card = model.card
    scoring = (
        f"Errors are on held-out people, split by subject into {card['folds']} folds."
        if card["error"]
        else "Nobody could be held out, so its error is unknown."
    )
    return (
        f"Trained {model.method.name} on {counted(card['windows'], 'window')} from "
        f"{counted(len(card['training_subjects']), 'subject')}. {scoring} {_reference_text(study)}"
    )


def correlation_caution(rows: Sequence[Correlation], subjects: int) -> str:
    """Return a warning if chance alone could well give these correlations; otherwise nothing."""
    references = max((row.non_overlapping_references for row in rows), default=0)
    if subjects >= TRUSTED_SUBJECTS and references >= _TRUSTED_REFERENCES:
        return ""
    return (
        f"Too little to trust: with {counted(subjects, 'subject')} and "
        f"{counted(references, 'reference')}, a large r can be chance."
    )


def doubts(evaluation: Evaluation) -> list[str]:
    """Return in brief why the figures are no evidence of accuracy; nothing if they are."""
    reasons = {
        "Simulated data": evaluation.study.simulated,
        "Leaky split": evaluation.split is Split.LEAKY,
        "Training subjects": evaluation.trained_on,
    }
    return [text for text, holds in reasons.items() if holds]


def headlines(evaluation: Evaluation) -> list[Headline]:
    """Return a row for each setting."""
    trusted = not doubts(evaluation)
    return [_headline(s, summarise(scores), trusted) for s, scores in evaluation.settings.items()]


def card_headlines(model: Model) -> list[Headline]:
    """Return the rows that training found. One that lost to its baseline is marked as bad."""
    rows = []
    for setting in Setting:
        if error := model.card["error"].get(CARD_KEYS.get(setting, setting)):
            row = _headline(setting, from_card(error), not model.card["simulated"])
            # The model is about to be used, so even a loss that may be chance is pointed out.
            errors = zip(("SBP", "DBP"), error["mae"], error["baseline_mae"], strict=True)
            lost = ", ".join(name for name, ours, theirs in errors if ours > theirs)
            if lost and not row.level:
                row = replace(row, verdict=f"{row.verdict}; behind in {lost}", level="bad")
            rows.append(row)
    return rows


def headline_cells(rows: Iterable[Headline]) -> list[tuple[str, ...]]:
    """Return headlines as a table under its header, without the columns that are empty."""
    table = [_HEADLINE_COLUMNS, *(astuple(row)[: len(_HEADLINE_COLUMNS)] for row in rows)]
    columns = [column for column in zip(*table, strict=True) if set(column[1:]) - {DASH, ""}]
    return list(zip(*columns, strict=True))


def headline_text(rows: Iterable[Headline]) -> str:
    """Return headlines as a table for a terminal."""
    columns = zip(*headline_cells(rows), strict=True)
    padded = [[cell.ljust(max(map(len, column))) for cell in column] for column in columns]
    lines = ["  ".join(cells).rstrip() for cells in zip(*padded, strict=True)]
    # A Windows console's code page may lack the dash.
    return "\n".join(["Mean absolute error in mmHg, SBP / DBP:", *lines]).replace(DASH, "-")


def _headline(setting: Setting, summary: Summary, trusted: bool) -> Headline:
    title = QUESTIONS[setting].title
    if not summary.mae:
        return Headline(title, answered=percent(0.0))
    errors = zip(summary.mae, summary.baseline_mae, strict=True)
    verdict = summary.verdict if trusted else "Not evidence"
    return Headline(
        setting=title,
        model=both(summary.mae),
        baseline=both(summary.baseline_mae),
        baseline_name=TITLES[summary.baseline],
        ratio=both((ours / theirs if theirs else math.nan for ours, theirs in errors), 2),
        answered=percent(summary.share_answered),
        coverage=percent(*summary.coverage) if summary.coverage else DASH,
        verdict=verdict,
        level={BETTER: "good", WORSE: "bad"}.get(verdict, ""),
    )


def _reference_text(study: Study) -> str:
    """Say which reference was used, and whether another was passed over."""
    counts = study.references
    text = " and ".join(
        _REFERENCE_TITLES[kind] + f" in {counted(count, 'recording')}" * (len(counts) > 1)
        for kind, count in counts.items()
    )
    if unused := sum(case.unused_readings for case in study.cases):
        text += f", not the {counted(unused, 'cuff reading')} taken beside a line"
    return f"Reference: {text}."
