"""The report's tables. Each score stands beside those of the baselines."""

import math
from dataclasses import astuple

from pulsebench.app.workflows.study.report.markup import Markup, join, note, row, table, tag
from pulsebench.app.workflows.study.wording import DASH, Headline, both, number, percent
from pulsebench.models.validation import standards
from pulsebench.models.validation.baselines import TITLES
from pulsebench.models.validation.correlation import SELECTION_R, Correlation
from pulsebench.models.validation.scores import AgeBand, PressureScores, Score
from pulsebench.models.validation.screening import Screening
from pulsebench.models.validation.statistics import Figure

_SHORT_SAMPLE = (standards.TOO_FEW_SUBJECTS, standards.TOO_FEW_PAIRS)


def summary_table(rows: list[Headline]) -> Markup:
    """Return the headline of every setting."""
    header = (
        "Setting",
        "Model MAE",
        "Baseline MAE",
        "Ratio",
        "Answered",
        "90% interval covers",
        "Verdict",
    )
    return table(
        header,
        (
            row(
                (
                    line.setting,
                    tag("b", line.model),
                    _over(line.baseline, line.baseline_name.lower()),
                    line.ratio,
                    line.answered,
                    line.coverage,
                    tag("span", line.verdict, class_=f"pill {line.level}"),
                )
            )
            for line in rows
        ),
        "summary",
    )


def agreement_table(scores: PressureScores) -> Markup:
    """Return the model's and the baselines' errors, each over its 95% interval."""
    header = (
        "mmHg",
        "Mean error",
        "SD",
        "MAE",
        "RMSE",
        "r",
        "Lower limit",
        "Upper limit",
        "Model's MAE over this",
    )
    rows = []
    for key, title, score in _series(scores):
        figures = [Figure(*values) for values in astuple(score.agreement)]
        cells = [_figure(f, 2 if k == 4 else 1) for k, f in enumerate(figures)]
        ratio = _figure(scores.mae_ratio[key], 2) if key else ""
        rows.append(row((title, *cells, ratio), "" if key else "model"))
    return table(header, rows)


def standards_table(scores: PressureScores) -> Markup:
    """Return each standard's verdict over the figures behind it."""
    rows = []
    for key, title, score in _series(scores):
        if (found := score.standards) is None:
            return Markup()
        limit = found.subject_sd_limit
        allowed = f"limit {number(limit, 2)}" if math.isfinite(limit) else "mean error over 5"
        cells = (
            _verdict(
                found.iso_criterion_1,
                f"{number(found.mean_error)} ± {number(found.sd)}; limit 5 ± 8",
            ),
            _verdict(found.iso_criterion_2, f"SD {number(found.subject_sd, 2)}; {allowed}"),
            _verdict(
                found.bhs, f"{both(found.within_pct, 0)}% within 5 / 10 / 15", found.bhs_grade
            ),
            _verdict(found.ieee_1708, f"MAE {number(found.mae)}", found.ieee_grade),
        )
        rows.append(row((title, *cells), "" if key else "model"))
    header = (
        "Standards (pairs count alike)",
        "ISO 81060-2 criterion 1",
        "ISO 81060-2 criterion 2",
        "BHS 1993",
        "IEEE 1708 (2025)",
    )
    return table(header, rows)


def age_table(bands: list[AgeBand]) -> Markup:
    """Return error against the age of the calibration."""
    header = (
        "Age of calibration",
        "Subjects",
        "Pairs",
        "Model MAE",
        TITLES["carried_forward"],
        "90% interval covers",
    )
    return table(
        header,
        (
            row(
                (
                    b.title,
                    f"{b.subjects:,}",
                    f"{b.pairs:,}",
                    tag("b", both(b.mae)),
                    both(b.baseline_mae),
                    percent(*b.coverage),
                )
            )
            for b in bands
        ),
    )


def sample_table(requirements: list[standards.Requirement]) -> Markup:
    """Return what ISO 81060-2 asks of the sample, beside what this one has."""

    def amount(need: standards.Requirement, value: float) -> str:
        return percent(value) if need.wanted < 1 else f"{value:,.0f}"

    found = [tag("span", amount(r, r.found), class_="" if r.met else "bad") for r in requirements]
    return table(
        ("", *(r.name.removesuffix(" mmHg") for r in requirements)),
        [row(("At least", *(amount(r, r.wanted) for r in requirements))), row(("Here", *found))],
    )


def screening_tables(found: Screening) -> Markup:
    """Return the confusion matrix, and its accuracy beside always giving one answer."""
    matrix = []
    for true, (name, counts) in enumerate(zip(found.classes, found.confusion_matrix, strict=True)):
        cells = [tag("b" if k == true else "span", f"{n:,}") for k, n in enumerate(counts)]
        recall = percent(counts[true] / sum(counts)) if sum(counts) else DASH
        matrix.append(row((f"Truly {name}", *cells, recall, percent(name == found.baseline_class))))
    always = f"Always “{found.baseline_class}”"
    header = (
        "Confusion matrix",
        *(f"Called {c}" for c in found.classes),
        "Recall",
        f"{always}: recall",
    )
    hits = [
        row((title, *(number(value, 2) for value in astuple(scores))), style)
        for title, scores, style in (("Model", found.model, "model"), (always, found.baseline, ""))
    ]
    source = "the method's own classifier" if found.own_classifier else "the estimated pressures"
    return join(
        [
            note(
                f"Classes come from {source}, with no cuff reading. High is SBP ≥ 130 or DBP ≥ 85 "
                "mmHg; low is SBP < 90 or DBP < 50 mmHg."
            ),
            table(header, matrix),
            table(
                ("", "Accuracy, subjects equal", "Accuracy, pairs equal", "Balanced accuracy"), hits
            ),
        ]
    )


def correlation_table(rows: list[Correlation]) -> Markup:
    """Return each feature's r with pressure."""
    return table(
        ("Feature", "r with SBP", "r with DBP", "Windows", f"|r| > {SELECTION_R}"),
        (
            row(
                (
                    r.feature,
                    number(r.sbp_r, 2),
                    number(r.dbp_r, 2),
                    f"{r.windows:,}",
                    "selected" if r.selected else "",
                ),
                "model" if r.selected else "",
            )
            for r in rows
        ),
    )


def _series(scores: PressureScores) -> list[tuple[str, str, Score]]:
    return [("", "Model", scores.model), *((k, TITLES[k], s) for k, s in scores.baselines.items())]


def _over(text: str, small: str) -> Markup:
    return join([text, tag("small", small)])


def _figure(figure: Figure, digits: int) -> str:
    if math.isnan(figure.low):
        return number(figure.value, digits)
    interval = f"{number(figure.low, digits)} to {number(figure.high, digits)}"
    return _over(number(figure.value, digits), interval)


def _verdict(verdict: str, figures: str, grade: str = "") -> Markup:
    if verdict in _SHORT_SAMPLE:
        return _over(tag("i", verdict), f"{figures} (as for {grade})" if grade else figures)
    good = verdict in (standards.MEETS, "A", "B")
    text = f"grade {verdict}" if grade else verdict
    return _over(tag("span", text, class_="good" if good else "bad"), figures)
