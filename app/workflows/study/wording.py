"""A study's results in words and headline rows, the same in the window, terminal and report."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import astuple, dataclass
from typing import Any

from pulsebench.app.wording import counted
from pulsebench.app.workflows.study.evaluation import Evaluation, Split
from pulsebench.models.estimators.model import Model
from pulsebench.models.validation.baselines import TITLES
from pulsebench.models.validation.correlation import Correlation
from pulsebench.models.validation.scores import SettingScores
from pulsebench.models.validation.trials import Setting

DASH = "—"
SETTING_TITLES = {
    Setting.NO_READING: "No cuff reading",
    Setting.ONE_READING: "One reading",
    Setting.EARLIER_READINGS: "Every earlier reading",
    Setting.ACROSS_RECORDINGS: "One reading, across recordings",
}
SETTING_NOTES = {
    Setting.NO_READING: "The model sees the signals alone.",
    Setting.ONE_READING: (
        "Each recording's first reading calibrates, and the later ones are scored. With an "
        "arterial line the reading is its first good minute, and windows are scored from one "
        "minute after that."
    ),
    Setting.EARLIER_READINGS: (
        "Each reading is scored against an estimate made from the readings before it. With an "
        "arterial line, each good minute is a reading."
    ),
    Setting.ACROSS_RECORDINGS: (
        "A subject's very first reading calibrates all of their recordings, placed by the clock."
    ),
}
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
_TRUSTED_SUBJECTS = 10
_WORSE = "Worse than no sensor"
_CARD_SETTINGS = {
    "uncalibrated": ("No cuff reading", TITLES["training_mean"]),
    "calibrated": ("Calibrated", TITLES["carried_forward"]),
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
    name = evaluation.model.name if evaluation.model else evaluation.method.name
    return f"Validation of {name} on {evaluation.study.name}"


def describe(evaluation: Evaluation) -> str:
    """Return one sentence on what was scored, and how."""
    study = evaluation.study
    length = f"{study.hours:.1f} h" if study.hours >= 1 else f"{study.hours * 60:.0f} min"
    how = {
        Split.BY_SUBJECT: f"split by subject into {len(evaluation.folds)} folds",
        Split.TRAINED_MODEL: "scored with a model that was already trained",
        Split.LEAKY: "split by random windows (leaky)",
    }[evaluation.split]
    subjects, recordings = (
        counted(len(study.subjects), "subject"),
        counted(len(study.cases), "recording"),
    )
    return f"{subjects}, {recordings} and {length}, {how}."


def describe_training(model: Model) -> str:
    """Return what a new model was trained on."""
    card = model.card
    return (
        f"Trained {model.method.name} on {counted(card['windows'], 'window')} from "
        f"{counted(len(card['training_subjects']), 'subject')}."
    ) + ("" if card["error"] else " Nobody could be held out, so its error is unknown.")


def correlation_caution(rows: Sequence[Correlation], subjects: int) -> str:
    """Return a warning if chance alone could well give these correlations; otherwise nothing."""
    references = max((row.windows for row in rows), default=0)
    if subjects >= _TRUSTED_SUBJECTS and references >= _TRUSTED_REFERENCES:
        return ""
    return (
        f"Too little to trust: with {counted(subjects, 'subject')} and "
        f"{counted(references, 'reference')}, a large r can be chance."
    )


def headlines(evaluation: Evaluation) -> list[Headline]:
    """Return a row for each setting."""
    trusted = not (evaluation.simulated or evaluation.trained_on or evaluation.split is Split.LEAKY)
    return [
        _headline(SETTING_TITLES[setting], scores, trusted)
        for setting, scores in evaluation.settings.items()
    ]


def card_headlines(model: Model) -> list[Headline]:
    """Return the error that training measured on held-out subjects."""
    return [
        _card_headline(title, baseline, error)
        for key, (title, baseline) in _CARD_SETTINGS.items()
        if (error := model.card["error"].get(key))
    ]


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


def _card_headline(title: str, baseline: str, error: dict[str, Any]) -> Headline:
    """A card has no intervals, so it can warn of a model but never vouch for one."""
    pairs = list(zip(error["mae"], error["baseline_mae"], strict=True))
    held_out = f"{counted(error['subjects'], 'subject')} held out"
    worse = any(ours > theirs for ours, theirs in pairs)
    return Headline(
        setting=title,
        model=both(error["mae"]),
        baseline=both(error["baseline_mae"]),
        baseline_name=baseline,
        ratio=both((ours / theirs if theirs else math.nan for ours, theirs in pairs), 2),
        verdict=f"{_WORSE}, on {held_out}" if worse else held_out,
        level="bad" if worse else "",
    )


def _headline(title: str, scores: SettingScores, trusted: bool) -> Headline:
    if not scores.pressures:
        return Headline(title, answered=percent(0.0))
    pair = [scores.pressures["sbp"], scores.pressures["dbp"]]
    key = pair[0].plainest
    verdict, level = _verdict(scores) if trusted else ("Not evidence", "")
    return Headline(
        setting=title,
        model=both(p.model.agreement.mae.value for p in pair),
        baseline=both(p.baselines[key].agreement.mae.value for p in pair),
        ratio=both((p.mae_ratio[key].value for p in pair), 2),
        answered=percent(scores.share_answered),
        coverage=percent(*(p.coverage for p in pair)),
        verdict=verdict,
        baseline_name=TITLES[key],
        level=level,
    )


def _verdict(scores: SettingScores) -> tuple[str, str]:
    """Claim a difference only where the ratio's whole 95% interval lies on one side of 1."""
    ratios = {name: scores.pressures[name].mae_ratio.values() for name in ("sbp", "dbp")}
    if any(ratio.low > 1 for found in ratios.values() for ratio in found):
        return _WORSE, "bad"
    # With few subjects the intervals are too narrow, and holding one out shifts the training
    # mean away from them, which handicaps that baseline.
    if scores.subjects < _TRUSTED_SUBJECTS:
        return "Too few subjects to tell", ""
    better = [name.upper() for name, found in ratios.items() if all(r.high < 1 for r in found)]
    if len(better) == 2:
        return "Better than no sensor", "good"
    return (f"Better for {better[0]} only" if better else "No clear gain over no sensor"), ""
