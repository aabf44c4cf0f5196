"""Plots a session against time, with its steps behind: the estimate over the reference first."""

import numpy as np

from pulsebench.app.analysis.step_results import SpanAverager, TimedValues
from pulsebench.app.analysis.step_table import StepResultsTable
from pulsebench.app.wording import clock_text
from pulsebench.app.workflows.study.report.markup import Markup, join, tag
from pulsebench.app.workflows.study.report.svg_plot import SvgPlot, span_of
from pulsebench.models.estimators.tables import STEP_S
from pulsebench.models.validation.cases import ReferenceKind

_ASPECT = 4.8
#: A line is broken where it has nothing for longer.
_LONGEST_STEP_S = 1.5 * STEP_S
_TICKS_S = (5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 14400, 43200, 86400)
_MOST_TICKS = 15


def time_course(averager: SpanAverager, steps: StepResultsTable) -> Markup:
    """Return the plots of pressure, heart rate and arrival time, as far as each has anything."""
    intervals = averager.intervals
    rates = TimedValues(
        intervals.start_s, intervals.end_s, intervals.seconds, 60 / intervals.values
    )
    relative = ", relative" * steps.pat_relative
    figures = [_pressures(averager, steps)]
    for series, title, unit in (
        (rates, "Heart rate", "/min"),
        (averager.arrivals[0], f"Arrival time at the foot{relative}", "ms"),
    ):
        if len(series):
            plot = _frame(averager, steps, [series], unit, headed=False)
            _draw(plot, series, "reference")
            figures.append(plot.figure(title, ""))
    return tag("div", *figures, class_="wide course")


def _pressures(averager: SpanAverager, steps: StepResultsTable) -> Markup:
    is_cuff, baseline = steps.reference_kind is ReferenceKind.CUFF, steps.baseline
    unaided = averager.unaided(baseline.step) if baseline and steps.is_aided else None
    drawn = {
        steps.columns[0].title: (averager.reference, "reference" + " spot" * is_cuff),
        "No sensor": (averager.no_sensor, "baseline"),
        "Not calibrated": (averager.uncalibrated, "uncalibrated"),
        **({"Unaided estimate": (unaided, "unaided")} if unaided else {}),
        "Estimate": (averager.calibrated, "estimate"),
        "Cuff": (averager.cuff, "reference spot"),
    }
    if not (drawn := {name: each for name, each in drawn.items() if len(each[0])}):
        return Markup()
    plot = _frame(averager, steps, [series for series, _ in drawn.values()], "mmHg", headed=True)
    low, high = plot.y_range
    for reading in averager.given:
        span = np.clip([reading.start_s, reading.end_s], *plot.x_range)
        plot.line(span, [low + (high - low) / 100] * 2, "calibrates")
    for series, style in drawn.values():
        _draw(plot, series, style)
    key = [tag("span", name, class_=f"key {style}") for name, (_, style) in drawn.items()]
    bars = " Bars at the foot mark what calibrates." * bool(averager.given)
    return plot.figure("Pressure", join([f"SBP is above, and DBP below.{bars}", *key]))


def _frame(
    averager: SpanAverager,
    steps: StepResultsTable,
    shown: list[TimedValues],
    unit: str,
    *,
    headed: bool,
) -> SvgPlot:
    duration_s = averager.analysis.duration_s
    low, high = span_of(*(series.values for series in shown))
    tick_s = next((t for t in _TICKS_S if duration_s / t <= _MOST_TICKS), duration_s)
    ticks = {time_s: clock_text(time_s) for time_s in np.arange(0.0, duration_s, tick_s).tolist()}
    # The steps' names get a row of their own above the highest value.
    limits = low, high + (high - low) * 0.1 * headed
    plot = SvgPlot((0, duration_s), limits, "Time", unit, _ASPECT, ticks, 1.0 if headed else 0.45)
    for place, step in enumerate(result.step for result in steps.results):
        plot.band((step.start_s, step.end_s), step.name * headed, "step" + " odd" * (place % 2))
    return plot


def _draw(plot: SvgPlot, series: TimedValues, style: str) -> None:
    times_s = series.end_s.clip(*plot.x_range)
    for values in series.values.T:
        plot.trace(times_s, values, 0 if "spot" in style else _LONGEST_STEP_S, style)
