"""The ambulatory report as a section that prints on one page."""

import math
from collections.abc import Callable, Iterable

import numpy as np

from pulsebench.app.analysis.score_tables import DASH, both, number, percent
from pulsebench.app.wording import counted
from pulsebench.app.workflows.session_report.ambulatory import AmbulatoryReport, Comparison
from pulsebench.app.workflows.study.report.markup import Markup, join, note, table, tag
from pulsebench.app.workflows.study.report.svg_plot import SvgPlot, span_of
from pulsebench.models.validation.ambulatory import (
    FEWEST_VALUES,
    SLOT_S,
    AmbulatoryFigures,
    DayFigures,
    PeriodFigures,
    day_and_night,
    dip_class,
)
from pulsebench.models.validation.sleep import HOUR_S, time_of_day

_ASPECT = 4.0
_MOST_TICKS = 13
_PRESSURES = "SBP / DBP, mmHg"


def ambulatory_section(report: AmbulatoryReport, heading: Markup) -> Markup:
    """Return the section, under its heading."""
    awake, asleep = day_and_night(report.sleep)
    hours = (
        f"Asleep {asleep}, by the subject's own times."
        if report.sleep
        else f"No sleep times were given: {awake} counts as awake and {asleep} as asleep."
    )
    halves = (
        tag("div", _validity(report), _comparison(report.comparison)),
        tag("div", _course(report)),
    )
    return tag(
        "section",
        heading,
        note(hours.replace("-", "–"), " ", report.problem or _calibration_text(report)),
        _plot(report),
        _levels(report),
        tag("div", *halves, class_="halves"),
        tag("p", _small_print(report), class_="note fine"),
        id="ambulatory",
    )


def _calibration_text(report: AmbulatoryReport) -> str:
    used = report.calibration
    if not len(used):
        text = "The estimate is not calibrated, so its level says little of this person."
        return tag("b", text, class_="bad")
    times = " to ".join(dict.fromkeys(time_of_day(t) for t in used.clock_s[[0, -1]]))
    what = "the continuous reference" if report.by_reference else counted(len(used), "cuff reading")
    text = f"The estimate is calibrated by {what} ({times}), and saw no pressure after that."
    if report.passed_over:
        text += f" Later ones that are set to calibrate ({report.passed_over:,}) are not used here."
    return text


def _plot(report: AmbulatoryReport) -> Markup:
    rules, (first_s, last_s) = report.rules, report.span
    shown = report.readings, report.slots, report.calibration
    pressures = [series.values[:, :2].ravel() for series in shown]
    low, high = span_of(np.concatenate([*pressures, rules.awake, rules.asleep]))
    last_s = max(last_s, first_s + HOUR_S)
    hours = (last_s - first_s) / HOUR_S
    step_s = HOUR_S * next((h for h in (1, 2, 3, 6, 12, 24) if hours / h < _MOST_TICKS), 72)
    ticks = {
        t: time_of_day(t) for t in np.arange(math.ceil(first_s / step_s) * step_s, last_s, step_s)
    }
    plot = SvgPlot((first_s, last_s), (low, high), "Time of day", "mmHg", _ASPECT, x_ticks=ticks)
    nights = np.clip(day_and_night(report.sleep)[1].spans(first_s, last_s), first_s, last_s)
    for night in nights:
        plot.band(tuple(night), "Asleep" if report.sleep else "Night", "night")
    edges = np.r_[first_s, np.repeat(nights.ravel(), 2), last_s]
    for column, (by_day, by_night) in enumerate(zip(rules.awake, rules.asleep, strict=True)):
        steps = [by_day, *[by_day, by_night, by_night, by_day] * len(nights), by_day]
        plot.line(edges, steps, "guide")
        for series, longest_step_s, style in (
            (report.readings, 0.0, "reference spot"),
            (report.slots, 2 * SLOT_S - 1, "estimate"),
            (report.slots, 0.0, "estimate slot"),
            (report.calibration, 0.0, "baseline spot"),
        ):
            plot.trace(series.clock_s, series.values[:, column], longest_step_s, style)
    names = {"reference": "Cuff", "estimate": "Estimate", "baseline": "Calibrates"}
    key = (tag("span", name, class_=f"key {style}") for style, name in names.items())
    caption = join(["The thresholds are dashed.", *key])
    return tag("div", plot.figure("SBP above, DBP below", caption), class_="wide")


def _levels(report: AmbulatoryReport) -> Markup:
    rows = []
    whole = f"All {(report.span[1] - report.span[0]) / HOUR_S:.0f} h"
    for period, title in {"whole_day": whole, "awake": "Awake", "asleep": "Asleep"}.items():
        threshold = both(getattr(report.rules, period), 0)
        for name, found, mark in (("Cuff", report.cuff, ""), ("Estimate", report.estimate, "≈")):
            pair: list[PeriodFigures] = [getattr(each, period) for each in (found.sbp, found.dbp)]
            rate: PeriodFigures = getattr(found.heart_rate, period)
            rows.append(
                {
                    _PRESSURES: "" if mark else title,
                    "": name,
                    "Mean": _marked(mark, both((each.mean for each in pair), 0)),
                    "SD": both(each.sd for each in pair),
                    "Lowest": both((each.lowest for each in pair), 0),
                    "Highest": both((each.highest for each in pair), 0),
                    "Threshold": "" if mark else threshold,
                    "Load": percent(*(each.load_pct / 100 for each in pair)),
                    "Heart rate /min": _rate_text(rate),
                }
            )
    return table(rows, "levels")


def _rate_text(rate: PeriodFigures) -> str:
    if math.isnan(rate.mean):
        return DASH
    return f"{rate.mean:.0f} ± {rate.sd:.0f} ({rate.lowest:.0f}–{rate.highest:.0f})"


def _marked(mark: str, text: str) -> str:
    return text if text == DASH else mark + text


def _side_by_side(
    corner: str,
    columns: dict[str, AmbulatoryFigures],
    cells: dict[str, Callable[[AmbulatoryFigures], str]],
) -> list[dict[str, str]]:
    return [
        {corner: title, **{name: cell(found) for name, found in columns.items()}}
        for title, cell in cells.items()
    ]


def _pair(
    figure: Callable[[DayFigures], float], digits: int = 1
) -> Callable[[AmbulatoryFigures], str]:
    return lambda found: both((figure(found.sbp), figure(found.dbp)), digits)


def _validity(report: AmbulatoryReport) -> Markup:
    rules = report.rules
    cells: dict[str, Callable[[AmbulatoryFigures], str]] = {
        f"Valid ({rules.least_valid_pct:g}% or more)": lambda f: (
            f"{f.count} of {f.attempted}, {f.valid_pct:.0f}%" if f.attempted else DASH
        ),
        f"Awake ({rules.fewest_awake} or more)": lambda f: str(f.awake_count),
        f"Asleep ({rules.fewest_asleep} or more)": lambda f: str(f.asleep_count),
        "Enough for a report": lambda f: tag("b", "Yes") if f.enough else _too_few(),
    }
    columns = {"Cuff readings": report.cuff, "Estimate slots": report.estimate}
    return table(_side_by_side("Validity", columns, cells))


def _too_few() -> Markup:
    return tag("b", "Too few", class_="bad")


def _course(report: AmbulatoryReport) -> Markup:
    def class_of(figures: DayFigures) -> str:
        return (dip_class(figures.dip_pct) or DASH).capitalize()

    cells: dict[str, Callable[[AmbulatoryFigures], str]] = {
        "Night dip, %": _pair(lambda f: f.dip_pct),
        "Class by SBP": lambda f: class_of(f.sbp),
        "Class by DBP": lambda f: class_of(f.dbp),
        "Morning surge from the trough": _pair(lambda f: f.trough_surge, 0),
        "Surge from before waking": _pair(lambda f: f.prewaking_surge, 0),
        "Mean, weighted by hours": _pair(lambda f: f.mean_by_hours, 0),
        "Weighted SD": _pair(lambda f: f.weighted_sd),
        "Average real variability": _pair(lambda f: f.arv),
        "The same, by time": _pair(lambda f: f.arv_by_time),
    }
    rows = _side_by_side(_PRESSURES, {"Cuff": report.cuff, "Estimate": report.estimate}, cells)
    aasi, r2 = number(report.cuff.aasi, 2), number(report.cuff.aasi_r2, 2)
    stiffness = aasi if aasi == DASH else f"{aasi} (r² {r2})"
    rows.append({_PRESSURES: "Stiffness index (AASI)", "Cuff": stiffness, "Estimate": DASH})
    return table(rows, bold={0})


def _comparison(found: Comparison | None) -> Markup:
    if found is None:
        return note("Too few readings have an estimate to compare the two.")
    corner = f"At {found.cuff.count} unseen readings"
    columns = {"Cuff": found.cuff, "Estimate": found.estimate, "No sensor": found.no_sensor}
    cells = {
        "Awake mean": _pair(lambda f: f.awake.mean, 0),
        "Asleep mean": _pair(lambda f: f.asleep.mean, 0),
        "Night dip, %": _pair(lambda f: f.dip_pct),
    }
    texts: Iterable[str] = (
        "Mean absolute error",
        "",
        both(found.errors),
        both(found.no_sensor_errors),
    )
    errors = dict(zip((corner, *columns), texts, strict=True))
    return table([*_side_by_side(corner, columns, cells), errors])


def _small_print(report: AmbulatoryReport) -> str:
    held = "last calibrating reading" if len(report.calibration) else "model's training mean"
    return (
        f"The estimate counts once for each {SLOT_S / 60:g} min, as its median, which smooths it: "
        "its SD, extremes and variability are not like a cuff's. The cuff's own figures hold all "
        "its valid readings; the comparison leaves out those that calibrate. “No sensor” is the "
        f"{held}, held all day. Load is the share at or above the awake or asleep threshold. A "
        f"period with under {FEWEST_VALUES} values has dashes. The thresholds and counts are the "
        f"{report.rules.name}'s, from secondary sources. Cuffless estimates are not for diagnosis."
    )
