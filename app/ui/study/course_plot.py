"""The mean change of reference and estimate around a step, with the SD between subjects."""

from functools import partial

import numpy as np

from pulsebench.app.ui import theme
from pulsebench.app.ui.plots.lane import Lane
from pulsebench.app.ui.plots.marks import mark_style
from pulsebench.app.ui.plots.plot import LEFT_PX, RIGHT_PX, Plot
from pulsebench.app.ui.plots.pressure import band_sample
from pulsebench.app.ui.plots.scales import TimeScale
from pulsebench.app.ui.study.pair_plots import pressure_range
from pulsebench.app.wording import clock_text
from pulsebench.app.workflows.study.by_step import wording
from pulsebench.app.workflows.study.by_step.recordings import ESTIMATE, REFERENCE
from pulsebench.app.workflows.study.by_step.results import StudyStep
from pulsebench.app.workflows.study.by_step.time_course import TimeCourse

_BAND_OPACITY, _STEP_OPACITY = 0.16, 0.09


class CoursePlot(Plot):
    """One pressure of one step."""

    def __init__(self) -> None:
        super().__init__("Mean time course")
        self._step: StudyStep | None = None
        self._column = 0

    def show_step(self, step: StudyStep, column: int) -> None:
        """Show SBP (0) or DBP (1)."""
        self._step, self._column = step, column
        self.redraw()

    def draw(self) -> None:
        if not (step := self._step) or not (course := step.course) or course.is_empty:
            self.say(wording.NO_COURSE)
            return
        self.time = time = TimeScale(LEFT_PX, self.width() - RIGHT_PX, *course.span_s, _spell)
        (rows,) = self.rows([1], top=6)
        lane = self.add_lane(rows, pressure_range(course.extremes(self._column)))
        colours = {REFERENCE: lane.colours.text, ESTIMATE: lane.colours.estimate}
        key = [(wording.SERIES_NAMES[row], partial(band_sample, c)) for row, c in colours.items()]
        lane.title("Time course", lane.colours.text, wording.course_caption(step), key)
        lane.shade([(0, course.length_s)], theme.tint(lane.colours.muted, _STEP_OPACITY))
        lane.axes()
        middle, room = time.x(course.length_s / 2), course.length_s * time.px_per_s
        self.front.text(middle, rows[0] + 9, step.name, anchor=0.5, room=room)
        self.front.text(16, sum(rows) / 2, "Change (mmHg)", anchor=0.5, upright=True)
        lane.curve(np.array(course.span_s), np.zeros(2), lane.colours.muted, 1.0)
        self.front.text(time.right, lane.values.y(0.0) + 8, "no sensor", anchor=1)
        for row, colour in colours.items():
            self._draw_series(lane, course, row, colour)
        self.time_axis()

    def _draw_series(self, lane: Lane, course: TimeCourse, row: int, colour: str) -> None:
        mean, sd = (values[:, row, self._column] for values in (course.mean, course.sd))
        times_s, pixel_s = course.times_of(row), 1 / self.time.px_per_s
        for run in course.runs():
            at_s, low, high = times_s[run], (mean - sd)[run], (mean + sd)[run]
            if len(run) == 1:
                lane.curve(at_s.repeat(2), np.r_[low, high], colour, 1.2)
                lane.marks(at_s, mean[run], [mark_style("mean", colour, scale=1.4)])
                continue
            # A bar for each column of pixels, so that the band has no seams.
            first_s = self.time.time(np.ceil(self.time.x(at_s[0])))
            columns_s = np.arange(first_s, at_s[-1], pixel_s)
            low, high = (np.interp(columns_s, at_s, edge) for edge in (low, high))
            lane.bars(columns_s, columns_s + pixel_s, low, high, theme.tint(colour, _BAND_OPACITY))
            lane.curve(at_s, mean[run], colour, 2.0)


def _spell(time_s: float, _decimals: int) -> str:
    return "−" * (time_s < 0) + clock_text(abs(time_s))
