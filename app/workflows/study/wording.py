"""A study's results in words and headline rows, the same in the window, terminal and report."""

from collections.abc import Iterable, Sequence
from dataclasses import astuple, dataclass, replace

from pulsebench.app.analysis.estimator_titles import method_title, model_title
from pulsebench.app.analysis.score_tables import (
    BASELINE_ROW,
    DASH,
    FINGER_CAUTION,
    ScoreTable,
    both,
    change_tables,
    follows_text,
    iso_tables,
    number,
    percent,
    ratio_text,
)
from pulsebench.app.wording import counted
from pulsebench.app.workflows.study.datasets import Study
from pulsebench.app.workflows.study.evaluation import Evaluation, Split
from pulsebench.models.estimators.model import Model
from pulsebench.models.validation.baselines import TITLES
from pulsebench.models.validation.cards import from_card
from pulsebench.models.validation.correlation import Correlation
from pulsebench.models.validation.fitting import CARD_KEYS
from pulsebench.models.validation.scores import BETTER, TRUSTED_SUBJECTS, WORSE, Summary, summarise
from pulsebench.models.validation.screening import ClassScores, Hits, Screening
from pulsebench.models.validation.settings import READING_EVERY_MIN, Setting, question_of

_HEADLINE_COLUMNS = (
    "Setting",
    "Model",
    "Baseline",
    "Baseline is",
    "Ratio",
    "Follows",
    "Answered",
    "90% covers",
    "Verdict",
)
#: Below about 44 independent pairs, an r of 0.3 is within the 95% range of chance.
_TRUSTED_REFERENCES = 44
REFERENCE_TITLES = {
    "arterial": "the arterial line",
    "finger_monitor": "the finger monitor",
    "cuff": "cuff readings",
}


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
    follows: str = DASH
    answered: str = DASH
    coverage: str = DASH
    verdict: str = "No estimates"
    level: str = ""


def title(evaluation: Evaluation) -> str:
    """Return what was scored on what."""
    model = evaluation.model
    name = model_title(model) if model else method_title(evaluation.study.method.name)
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
    scored = f"{subjects}, {recordings} and {length}, {how}."
    return _sentences(scored, evaluation.start_remark, _reference_text(study), _left_out(study))


def describe_training(model: Model, study: Study) -> str:
    """Return what a new model was trained on, and how its error was found."""
    return _sentences(describe_model(model), _reference_text(study), _left_out(study))


def describe_model(model: Model) -> str:
    """Return as much of `describe_training` as the model's own card tells."""
    card = model.card
    scoring = (
        f"Errors are on held-out people, split by subject into {card['folds']} folds."
        if card["error"]
        else "Nobody could be held out, so its error is unknown."
    )
    trained = (
        f"Trained {method_title(model.method.name)} on {counted(card['windows'], 'window')} from "
        f"{counted(len(card['training_subjects']), 'subject')}."
    )
    return _sentences(trained, card.get("start", ""), scoring)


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
    return [_headline(name, summary, trusted) for name, summary in summaries(evaluation).items()]


def summaries(evaluation: Evaluation) -> dict[str, Summary]:
    """Return each setting in brief, by its title."""
    return {evaluation.question(s).title: summarise(f) for s, f in evaluation.settings.items()}


def detail_tables(evaluation: Evaluation) -> list[ScoreTable]:
    """Return the tables that go with `headlines`."""
    found, window_s = summaries(evaluation), evaluation.study.method.window_s
    tables = change_tables(found) + iso_tables(found, window_s, trusted=not doubts(evaluation))
    if evaluation.screening and evaluation.screening.own_classifier:
        tables.append(class_table(evaluation.screening))
    return tables


def class_table(found: Screening) -> ScoreTable:
    """Return the scores of each class, beside those of always giving the commonest."""

    def named(hits: Hits) -> dict[str, ClassScores]:
        classes = {name.capitalize(): scores for name, scores in hits.by_class.items()}
        return classes | {"Macro mean": hits.macro_mean, "Weighted mean": hits.weighted_mean}

    rows, baseline = [], named(found.pooled_baseline)
    for name, model in named(found.model).items():
        for title, each in ((name, model), (BASELINE_ROW, baseline[name])):
            shares = each.precision, each.recall, each.specificity, each.f1
            rows.append((title, *(number(share, 2) for share in shares), f"{each.pairs:,}"))
    return ScoreTable(
        "Classes",
        "Screening with no cuff reading, by class",
        ("Precision", "Recall", "Specificity", "F1", "Pairs"),
        rows,
        f"No sensor always answers “{found.pooled_baseline_class}”, the class with most pairs. "
        "Accuracy is "
        f"{number(found.model.pooled_accuracy, 2)}, against its "
        f"{number(found.pooled_baseline.pooled_accuracy, 2)}. All pairs count alike.",
        corner="Class",
    )


def periodic_remark(evaluation: Evaluation, *, asked: bool) -> list[str]:
    """Return why periodic readings were not scored, if the user may be looking for them.

    Parameters
    ----------
    asked
        Whether the user chose their interval.
    """
    setting = Setting.PERIODIC_READINGS
    missing = f"“{evaluation.question(setting).title}” is not shown"
    if setting in evaluation.settings:
        return []
    if setting in evaluation.pairs:
        return [f"{missing}: no reference is left to score between the readings that calibrate."]
    return [f"{missing}: no recording has a second reading so long after its first."] * asked


def card_headlines(model: Model) -> list[Headline]:
    """Return the rows that training found. One that lost to its baseline is marked as bad."""
    rows = []
    for name, summary in _card_summaries(model).items():
        row = _headline(name, summary, not model.card["simulated"])
        # The model is about to be used, so even a loss that may be chance is pointed out.
        errors = zip(("SBP", "DBP"), summary.mae, summary.baseline_mae, strict=True)
        lost = ", ".join(pressure for pressure, ours, theirs in errors if ours > theirs)
        if lost and not row.level:
            row = replace(row, verdict=f"{row.verdict}; behind in {lost}", level="bad")
        rows.append(row)
    return rows


def card_tables(model: Model) -> list[ScoreTable]:
    """Return the tables that go with `card_headlines`."""
    found, trusted = _card_summaries(model), not model.card["simulated"]
    return change_tables(found) + iso_tables(found, model.method.window_s, trusted=trusted)


def headline_cells(rows: Iterable[Headline]) -> list[tuple[str, ...]]:
    """Return headlines as a table under its header. Only Follows stays if it is empty."""
    table = [_HEADLINE_COLUMNS, *(astuple(row)[: len(_HEADLINE_COLUMNS)] for row in rows)]
    columns = [c for c in zip(*table, strict=True) if c[0] == "Follows" or set(c[1:]) - {DASH, ""}]
    return list(zip(*columns, strict=True))


def _sentences(*texts: str) -> str:
    return " ".join(filter(None, texts))


def _left_out(study: Study) -> str:
    count = len(study.left_out)
    return f"Left out by choice: {counted(count, 'more recording')}." if count else ""


def _card_summaries(model: Model) -> dict[str, Summary]:
    every_min = model.card.get("reading_every_min", READING_EVERY_MIN)
    return {
        question_of(setting, every_min).title: from_card(entry)
        for setting in Setting
        if (entry := model.card["error"].get(CARD_KEYS.get(setting, setting)))
    }


def _headline(title: str, summary: Summary, trusted: bool) -> Headline:
    if not summary.mae:
        return Headline(title, answered=percent(0.0))
    verdict = summary.verdict if trusted else "Not evidence"
    return Headline(
        setting=title,
        model=both(summary.mae),
        baseline=both(summary.baseline_mae),
        baseline_name=TITLES[summary.baseline],
        ratio=ratio_text(summary),
        follows=follows_text(summary),
        answered=percent(summary.share_answered),
        coverage=percent(*summary.coverage),
        verdict=verdict,
        level={BETTER: "good", WORSE: "bad"}.get(verdict, ""),
    )


def _reference_text(study: Study) -> str:
    """Say which reference was used, and whether another was passed over."""
    counts = study.references
    text = " and ".join(
        REFERENCE_TITLES[kind] + f" in {counted(count, 'recording')}" * (len(counts) > 1)
        for kind, count in counts.items()
    )
    if unused := sum(case.unused_readings for case in study.cases):
        text += f", not the {counted(unused, 'cuff reading')} taken beside it"
    chosen = sum(case.continuous and bool(case.withheld) for case in study.cases)
    return (
        f"Reference: {text}."
        + f" In {counted(chosen, 'recording')}, only what was chosen calibrates." * bool(chosen)
        + f" {FINGER_CAUTION}" * ("finger_monitor" in counts)
    )
