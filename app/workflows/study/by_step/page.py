"""The report's section on steps: tables, time courses, and change against change."""

import numpy as np

from pulsebench.app.workflows.study.by_step import wording
from pulsebench.app.workflows.study.by_step.recordings import ESTIMATE, NO_SENSOR, REFERENCE, SERIES
from pulsebench.app.workflows.study.by_step.results import StudyByStep, StudyStep
from pulsebench.app.workflows.study.by_step.time_course import TimeCourse
from pulsebench.app.workflows.study.report.markup import Markup, join, note, tag
from pulsebench.app.workflows.study.report.svg_plot import SvgPlot, span_of
from pulsebench.app.workflows.study.report.tables import score_table

ANCHOR, STYLE_SHEET = "by-step", "by_step.css"
_MOST_PLOTTED = 12
_ASPECT = 3.6


def by_step_section(results: StudyByStep | None, flags: Markup) -> Markup:
    """Return the section, with the report's warnings beside its title."""
    if results is None:
        return Markup()
    parts = [tag("h2", wording.TITLE, flags), note(wording.HOW_MADE)]
    parts += [tag("p", text, class_="bad") for text in wording.cautions(results)]
    parts += [*map(score_table, wording.summary_tables(results)), _plots(results.interventions)]
    if results.recorded:
        listed = score_table(wording.subject_table(results))
        parts.append(tag("details", tag("summary", "By subject and by step"), listed))
    return tag("section", *parts, id=ANCHOR)


def _plots(steps: list[StudyStep]) -> Markup:
    commonest = sorted(range(len(steps)), key=lambda place: -len(steps[place].changes))
    key = [tag("span", n, class_=f"key {SERIES[row]}") for row, n in wording.SERIES_NAMES.items()]
    parts = []
    for step in (steps[place] for place in sorted(commonest[:_MOST_PLOTTED])):
        parts += [tag("h3", step.name), note("Change from baseline.", *key)]
        for column in (0, 1):
            course = _course(step, step.course, column) if step.course else ""
            parts.append(tag("div", course, _changes(step, column), class_="around"))
    if len(steps) > _MOST_PLOTTED:
        parts.append(note(f"Only the {_MOST_PLOTTED} steps with most subjects are plotted."))
    return join(parts)


def _course(step: StudyStep, course: TimeCourse, column: int) -> Markup:
    if course.is_empty:
        return note(wording.NO_COURSE)
    mean, sd = course.mean[:, :, column], course.sd[:, :, column]
    plot = SvgPlot(
        course.span_s,
        span_of(course.extremes(column)),
        "Time from the step's start (s)",
        "Change (mmHg)",
        _ASPECT,
    )
    plot.band((0, course.length_s), step.name, "during")
    plot.line(plot.x_range, (0, 0), f"trace {SERIES[NO_SENSOR]}")
    for row in (REFERENCE, ESTIMATE):
        times_s, style = course.times_of(row), SERIES[row]
        low, high = mean[:, row] - sd[:, row], mean[:, row] + sd[:, row]
        for run in course.runs():
            if np.isfinite(low[run]).all():
                x, y = np.r_[times_s[run], times_s[run][::-1]], np.r_[low[run], high[run][::-1]]
                plot.line(x, y, f"{'spread' if len(run) > 1 else 'trace'} {style}")
            dot = " spot" * (len(run) == 1)
            plot.line(times_s[run].repeat(2), mean[run, row].repeat(2), f"trace mean {style}{dot}")
    return plot.figure(f"{wording.PRESSURE_NAMES[column]} over time", wording.course_caption(step))


def _changes(step: StudyStep, column: int) -> Markup:
    true, estimated = (step.changes[:, row, column] for row in (REFERENCE, ESTIMATE))
    limits = span_of(true, estimated, np.zeros(1))
    plot = SvgPlot(limits, limits, "Reference change (mmHg)", "Estimated change (mmHg)")
    plot.line(limits, limits, "guide")
    plot.line(limits, (0, 0), f"trace {SERIES[NO_SENSOR]}")
    plot.points(true, estimated)
    title = f"{wording.PRESSURE_NAMES[column]}, a point for each subject"
    return plot.figure(title, wording.score_caption(step, column))
