"""Lays the report out as one page that needs no other file, no script and no network."""

from datetime import datetime

from pulsebench.app.analysis.score_tables import (
    FOLLOWS_NOTE,
    both,
    change_tables,
    iso_tables,
    number,
    percent,
)
from pulsebench.app.wording import RESEARCH_ONLY, counted
from pulsebench.app.workflows.study import wording
from pulsebench.app.workflows.study.by_step.page import ANCHOR, STYLE_SHEET, by_step_section
from pulsebench.app.workflows.study.by_step.results import study_by_step
from pulsebench.app.workflows.study.by_step.wording import TITLE
from pulsebench.app.workflows.study.evaluation import Evaluation
from pulsebench.app.workflows.study.report import tables
from pulsebench.app.workflows.study.report.frame import whole_page
from pulsebench.app.workflows.study.report.markup import Markup, join, note, tag
from pulsebench.app.workflows.study.report.plots import pressure_plots, time_plots
from pulsebench.models.estimators.tables import status_text
from pulsebench.models.validation.pairs import answered
from pulsebench.models.validation.scores import SettingScores
from pulsebench.models.validation.settings import Setting
from pulsebench.models.validation.statistics import MIN_BOOTSTRAP_SUBJECTS

_PRESSURE_TITLES = {"sbp": "Systolic", "dbp": "Diastolic", "map": "Mean pressure"}
_READING_NOTES = (
    "Error is estimate minus reference. Every subject weighs the same, except in the standards' "
    "tables and the confusion matrix, where all pairs count alike.",
    "Small figures are 95% intervals from resampling whole subjects; with fewer than "
    f"{MIN_BOOTSTRAP_SUBJECTS} subjects there are none. The lower and upper limits of agreement "
    "are the mean error ± 1.96 SD.",
    "A baseline uses no sensor, and is scored on exactly the pairs that the model answered. The "
    "verdict is “better” only if the interval of the ratio to every baseline lies below 1.",
    "Windows overlap. The standards' 255 pairs are counted among those that share no time.",
    "A reading is never scored against an estimate that it calibrated.",
    "Meeting a numerical limit is not validation: each standard also prescribes who is recruited "
    "and how they are measured. The limits here come from secondary sources. A baseline that "
    "meets them shows that pressure moved too little in this study to test a model.",
)


def render(evaluation: Evaluation, made_at: datetime) -> str:
    """Return the whole page."""
    title = wording.title(evaluation)
    by_step = by_step_section(study_by_step(evaluation), _flags(evaluation))
    parts = (
        _header(evaluation, title, has_steps=bool(by_step)),
        *(tag("p", text, class_="warning", role="alert") for text in evaluation.warnings),
        _summary(evaluation),
        _left_out(evaluation),
        by_step,
        *(_setting(evaluation, setting) for setting in evaluation.settings),
        _continuous_standard(evaluation),
        _screening(evaluation),
        _features(evaluation),
        _about(evaluation),
    )
    return whole_page(title, parts, made_at, [STYLE_SHEET])


def _header(evaluation: Evaluation, title: str, *, has_steps: bool) -> Markup:
    links = [
        tag("a", evaluation.question(setting).title, href=f"#{setting}")
        for setting in evaluation.settings
    ]
    if has_steps:
        links.insert(0, tag("a", TITLE, href=f"#{ANCHOR}"))
    links.append(tag("a", "ISO 81060-3", href="#iso-81060-3"))
    if evaluation.screening:
        links.append(tag("a", "Screening", href="#screening"))
    method, lead = evaluation.study.method, wording.describe(evaluation)
    return tag(
        "header",
        tag("p", f"PulseBench · {RESEARCH_ONLY}", class_="eyebrow"),
        tag("h1", title),
        tag("p", f"{method.title}. " * (method.title not in title) + lead, class_="lead"),
        tag(
            "nav", *links, tag("a", "Features", href="#features"), tag("a", "Notes", href="#notes")
        ),
    )


def _summary(evaluation: Evaluation) -> Markup:
    return tag(
        "section",
        tag("h2", "Summary", _flags(evaluation)),
        note(
            "Mean absolute error (MAE) in mmHg, systolic / diastolic. "
            f"A ratio under 1 beats the baseline. {FOLLOWS_NOTE}"
        ),
        tables.summary_table(wording.headlines(evaluation)),
        note(
            "“Answered” counts the windows that have a reference. Of all the study's windows, "
            f"{percent(evaluation.study.share_poor)} were refused for a poor or excluded signal."
        ),
        *map(note, wording.periodic_remark(evaluation, asked=False)),
        *map(tables.score_table, change_tables(wording.summaries(evaluation))),
    )


def _left_out(evaluation: Evaluation) -> Markup:
    if not (items := evaluation.study.left_out):
        return Markup()
    lines = (
        tag("li", tag("b", item.name), f": {item.reason}", f" ({item.day})" * bool(item.day))
        for item in items
    )
    about = note("No figure here includes these. Leaving out a method's worst would flatter it.")
    return tag("section", tag("h2", "Left out by choice"), about, tag("ul", *lines), id="left-out")


def _continuous_standard(evaluation: Evaluation) -> Markup:
    window_s, trusted = evaluation.study.method.window_s, not wording.doubts(evaluation)
    found = iso_tables(wording.summaries(evaluation), window_s, trusted=trusted)
    heading = tag("h2", "The standard for continuous monitors", _flags(evaluation))
    return tag("section", heading, *map(tables.score_table, found), id="iso-81060-3")


def _flags(evaluation: Evaluation) -> Markup:
    """Repeat the warnings in brief, so that no section can be shown without them."""
    return join(tag("span", text, class_="pill bad") for text in wording.doubts(evaluation))


def _setting(evaluation: Evaluation, setting: Setting) -> Markup:
    scores, pairs = evaluation.settings[setting], answered(evaluation.pairs[setting])
    parts = [
        tag("h2", evaluation.question(setting).title, _flags(evaluation)),
        note(evaluation.question(setting).note),
        _counts(scores),
        time_plots(evaluation.pairs[setting]),
    ]
    for name, found in scores.pressures.items():
        parts += [tag("h3", _PRESSURE_TITLES[name]), tables.agreement_table(found)]
        if found.model.standards:
            parts += [pressure_plots(pairs, name, found), tables.standards_table(found)]
    if scores.by_calibration_age:
        parts += [
            tag("h3", "Error against the age of the calibration"),
            tables.age_table(scores.by_calibration_age),
        ]
    if scores.iso_sample:
        parts += [
            tag("h3", "The sample, against ISO 81060-2"),
            tables.sample_table(scores.iso_sample),
        ]
    return tag("section", *parts, id=setting)


def _counts(scores: SettingScores) -> Markup:
    tiles = {
        "Subjects": f"{scores.subjects:,}",
        "Pairs scored": f"{scores.pairs:,}",
        "Without overlap": f"{scores.non_overlapping_pairs:,}",
        "Windows refused": f"{number(100 * scores.share_refused)}%",
    }
    if scores.pressures:
        tiles["90% interval covers"] = percent(*(p.coverage for p in scores.sbp_and_dbp))
        tiles["Its width, mmHg"] = both((p.interval_width for p in scores.sbp_and_dbp), 0)
    shown = tag("dl", *(tag("div", tag("dt", k), tag("dd", v)) for k, v in tiles.items()))
    reasons = "; ".join(
        f"{status_text(status).split(':')[0]} ({count:,})"
        for status, count in scores.refused.items()
    )
    total = counted(scores.references, "good reference")
    return join([shown, note(f"Refused, of {total}: {reasons}.") if reasons else ""])


def _screening(evaluation: Evaluation) -> Markup:
    if evaluation.screening is None:
        return Markup()
    heading = tag("h2", "Screening", _flags(evaluation))
    return tag("section", heading, tables.screening_tables(evaluation.screening), id="screening")


def _features(evaluation: Evaluation) -> Markup:
    rows = evaluation.correlations
    caution = wording.correlation_caution(rows, len(evaluation.study.subjects))
    summary = f"{sum(row.selected for row in rows)} of {counted(len(rows), 'feature')} selected"
    return tag(
        "section",
        tag("h2", "Features against pressure", _flags(evaluation)),
        note("Pearson's r over the whole study. It describes the data; no fold's model uses it."),
        tag("p", caution, class_="bad") if caution else "",
        tag("details", tag("summary", summary), tables.correlation_table(rows)),
        id="features",
    )


def _about(evaluation: Evaluation) -> Markup:
    parts = [tag("h2", "Notes"), tag("ul", *(tag("li", text) for text in _READING_NOTES))]
    if model := evaluation.model:
        parts.append(
            note(f"Model {model.name}, method {model.method.name}, digest {model.digest}.")
        )
    if evaluation.folds:
        folds = (
            tag("li", f"Fold {k}: {', '.join(codes)}") for k, codes in evaluation.folds.items()
        )
        summary = tag("summary", f"The subjects scored in each fold (seed {evaluation.seed})")
        parts.append(tag("details", summary, tag("ul", *folds)))
    if notes := evaluation.study.notes:
        parts += [tag("h3", "The recordings"), tag("ul", *(tag("li", text) for text in notes))]
    return tag("section", *parts, id="notes")
