"""The report's tables. Each score stands beside those of the baselines."""

import math

from pulsebench.app.analysis.feature_titles import feature_title
from pulsebench.app.analysis.score_tables import (
    BASELINE_ROW,
    DASH,
    ScoreTable,
    both,
    interval_text,
    number,
    percent,
)
from pulsebench.app.workflows.study.report.markup import Markup, join, note, table, tag
from pulsebench.app.workflows.study.wording import Headline, class_table
from pulsebench.models.validation import standards
from pulsebench.models.validation.baselines import TITLES
from pulsebench.models.validation.correlation import SELECTION_R, Correlation
from pulsebench.models.validation.scores import AgeBand, PressureScores, Score
from pulsebench.models.validation.screening import Screening
from pulsebench.models.validation.statistics import Figure

_NO_VERDICT = (
    standards.TOO_FEW_SUBJECTS,
    standards.TOO_FEW_PAIRS,
    standards.NO_ADMISSIBLE_REFERENCE,
)


def summary_table(lines: list[Headline]) -> Markup:
    """Return the headline of every setting."""
    rows = [
        {
            "Setting": line.setting,
            "Model MAE": tag("b", line.model),
            "Baseline MAE": _over(line.baseline, line.baseline_name.lower()),
            "Ratio": line.ratio,
            "Follows": line.follows,
            "Answered": line.answered,
            "90% covers": line.coverage,
            "Verdict": tag("span", line.verdict, class_=f"pill {line.level}"),
        }
        for line in lines
    ]
    return table(rows, "summary")


def score_table(scores: ScoreTable) -> Markup:
    """Return a worded table under its title. A row stands out if its baseline's follows it."""
    rows = [dict(zip((scores.corner, *scores.header), row, strict=True)) for row in scores.rows]
    models = [place - 1 for place, row in enumerate(scores.rows) if row[0] == BASELINE_ROW]
    about = note(scores.note) if scores.note else ""
    return join([tag("h3", scores.title), about, table(rows, "worded", bold=models)])


def agreement_table(scores: PressureScores) -> Markup:
    """Return the model's and the baselines' errors, each over its 95% interval."""
    rows = [
        {
            "mmHg": title,
            "Mean error": _figure(score.agreement.mean_error),
            "SD": _figure(score.agreement.sd),
            "MAE": _figure(score.agreement.mae),
            "RMSE": _figure(score.agreement.rmse),
            "r": _figure(score.agreement.r, 2),
            "Lower limit": _figure(score.agreement.lower_limit),
            "Upper limit": _figure(score.agreement.upper_limit),
            "Model's MAE over this": _figure(scores.mae_ratio[key], 2) if key else "",
        }
        | ({"Follows": _figure(score.follows, 2)} if scores.large_changes else {})
        for key, title, score in _series(scores)
    ]
    return table(rows, bold=[0])


def standards_table(scores: PressureScores) -> Markup:
    """Return each standard's verdict on SBP or DBP, over the figures behind it."""
    rows = [_standards_row(title, s.standards) for _, title, s in _series(scores) if s.standards]
    return table(rows, "standards", bold=[0])


def age_table(bands: list[AgeBand]) -> Markup:
    """Return error against the age of the calibration."""
    rows = [
        {
            "Age of calibration": band.title,
            "Subjects": f"{band.subjects:,}",
            "Pairs": f"{band.pairs:,}",
            "Model MAE": tag("b", both(band.mae)),
            TITLES["carried_forward"]: both(band.baseline_mae),
            "90% interval covers": percent(*band.coverage),
        }
        for band in bands
    ]
    return table(rows)


def sample_table(requirements: list[standards.Requirement]) -> Markup:
    """Return what ISO 81060-2 asks of the sample, beside what this one has."""
    wanted, found = {"": "At least"}, {"": "Here"}
    for need in requirements:
        heading = need.name.removesuffix(" mmHg")
        amount = percent if need.wanted < 1 else "{:,.0f}".format
        wanted[heading] = amount(need.wanted)
        found[heading] = tag("span", amount(need.found), class_="" if need.met else "bad")
    return table([wanted, found])


def screening_tables(found: Screening) -> Markup:
    """Return the confusion matrix, and its accuracy beside always giving one answer."""
    always = f"Always “{found.baseline_class}”"
    matrix = []
    for name, counts in zip(found.classes, found.confusion_matrix, strict=True):
        row = {"Confusion matrix": f"Truly {name}"}
        for called, count in zip(found.classes, counts, strict=True):
            row[f"Called {called}"] = tag("b" if called == name else "span", f"{count:,}")
        right = counts[found.classes.index(name)]
        row["Recall"] = percent(right / sum(counts)) if sum(counts) else DASH
        row[f"{always}: recall"] = percent(name == found.baseline_class)
        matrix.append(row)
    accuracies = [
        {
            "": title,
            "Accuracy, subjects equal": number(hits.accuracy, 2),
            "Accuracy, pairs equal": number(hits.pooled_accuracy, 2),
            "Balanced accuracy": number(hits.balanced_accuracy, 2),
        }
        for title, hits in (("Model", found.model), (always, found.baseline))
    ]
    source = "the method's own classifier" if found.own_classifier else "the estimated pressures"
    limits = "High is SBP ≥ 130 or DBP ≥ 85 mmHg; low is SBP < 90 or DBP < 50 mmHg."
    about = note(f"Classes come from {source}, with no cuff reading. {limits}")
    by_class = score_table(class_table(found))
    return join([about, table(matrix), table(accuracies, bold=[0]), by_class])


def correlation_table(correlations: list[Correlation]) -> Markup:
    """Return each feature's r with pressure."""
    rows = [
        {
            "Feature": _over(feature_title(found.feature), found.feature),
            "r with SBP": number(found.sbp_r, 2),
            "r with DBP": number(found.dbp_r, 2),
            "Windows": f"{found.windows:,}",
            f"|r| > {SELECTION_R}": "selected" if found.selected else "",
        }
        for found in correlations
    ]
    return table(rows, bold=[place for place, found in enumerate(correlations) if found.selected])


def _standards_row(title: str, found: standards.Standards) -> dict[str, str]:
    limit = found.subject_sd_limit
    allowed = f"limit {number(limit, 2)}" if math.isfinite(limit) else "mean error over 5"
    all_pairs = f"{number(found.mean_error)} ± {number(found.sd)}; limit 5 ± 8"
    by_subject = f"SD {number(found.subject_sd, 2)}; {allowed}"
    within = f"{both(found.within_pct, 0)}% within 5 / 10 / 15"
    return {
        "Standards (pairs count alike)": title,
        "ISO 81060-2 criterion 1": _verdict(found.iso_criterion_1, all_pairs),
        "ISO 81060-2 criterion 2": _verdict(found.iso_criterion_2, by_subject),
        "BHS 1993": _verdict(found.bhs, within, found.bhs_grade),
        "IEEE 1708 (2025)": _verdict(found.ieee_1708, f"MAE {number(found.mae)}", found.ieee_grade),
    }


def _series(scores: PressureScores) -> list[tuple[str, str, Score]]:
    return [("", "Model", scores.model), *((k, TITLES[k], s) for k, s in scores.baselines.items())]


def _over(text: str, small: str) -> Markup:
    return join([text, tag("small", small) if small else ""])


def _figure(figure: Figure, digits: int = 1) -> str:
    if math.isnan(figure.low):
        return number(figure.value, digits)
    return _over(number(figure.value, digits), interval_text(figure, digits))


def _verdict(verdict: str, figures: str, grade: str = "") -> Markup:
    if verdict in _NO_VERDICT:
        return _over(tag("i", verdict), f"{figures} (as for {grade})" if grade else figures)
    good = verdict in (standards.MEETS, "A", "B")
    text = f"grade {verdict}" if grade else verdict
    return _over(tag("span", text, class_="good" if good else "bad"), figures)
