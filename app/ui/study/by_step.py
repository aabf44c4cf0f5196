"""A study's results by step and by subject, from which a click leads to a step in Review."""

from collections.abc import Callable

import numpy as np
from PySide6.QtWidgets import QLabel, QSizePolicy, QWidget

from pulsebench.app.analysis.score_tables import ScoreTable
from pulsebench.app.ui import theme
from pulsebench.app.ui.plots.scatter import Cloud, Guide, ScatterPlot
from pulsebench.app.ui.study.course_plot import CoursePlot
from pulsebench.app.ui.study.pair_plots import pressure_range
from pulsebench.app.ui.widgets.basic import Grow, Part, column, label, row
from pulsebench.app.ui.widgets.fields import combo
from pulsebench.app.ui.widgets.score_view import ScoreView
from pulsebench.app.ui.widgets.table import CENTRE, FIT, LEFT, Cell, ItemTable, TableColumn
from pulsebench.app.workflows.study.by_step import wording
from pulsebench.app.workflows.study.by_step.recordings import ESTIMATE, REFERENCE, SubjectStep
from pulsebench.app.workflows.study.by_step.results import StudyByStep, StudyStep
from pulsebench.app.workflows.study.datasets import Study
from pulsebench.app.workflows.study.moments import Moment, path_of

#: Opens a moment in Review, with words for its status line.
OpenMoment = Callable[[Moment, str], object]

_HINT = "Click a subject's point to open that step in Review"
_PLOT_PX = 230
_LONG_CELL = 16
_NAMES = ("Subject", "Step", "Recording")
_COLOURS = {"Estimate": "estimate", "No sensor": "muted", "Recording": "muted", "From": "muted"}


class StepsView(QWidget):
    """The plots of one step and pressure at a time, over the tables of all steps."""

    def __init__(self, study: Study, results: StudyByStep, open_moment: OpenMoment) -> None:
        super().__init__()
        self._study, self._steps, self._open = study, results.interventions, open_moment
        parts: list[Part] = [label(text, wrap=True) for text in wording.cautions(results)]
        if self._steps:
            parts += self._plots()
        parts += [_small(wording.HOW_MADE), *map(_table, wording.summary_tables(results))]
        self.setLayout(column(*parts, None, spacing=6))

    @property
    def _step(self) -> StudyStep:
        return self._steps[self.steps.currentIndex()]

    def _plots(self) -> list[Part]:
        self.steps = combo({place: step.name for place, step in enumerate(self._steps)})
        self.steps.setAccessibleName("Step to plot")
        self.steps.setFixedWidth(215)
        self.pressures = combo({0: "Systolic", 1: "Diastolic"})
        self.pressures.setAccessibleName("Pressure to plot")
        self.pressures.setFixedWidth(105)
        self.readout = label(_HINT, "muted")
        self.readout.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        self.course, self.changes = CoursePlot(), ScatterPlot("Each subject")
        for plot in (self.course, self.changes):
            plot.setMinimumHeight(_PLOT_PX)
            plot.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.changes.pointed.connect(self._point)
        self.changes.picked.connect(self._pick)
        for box in (self.steps, self.pressures):
            box.currentIndexChanged.connect(self._plot)
        self._plot()
        choices = row(self.steps, self.pressures, 4, Grow(self.readout))
        return [choices, Grow(row(Grow(self.course, 3), Grow(self.changes, 2)), 1000)]

    def _plot(self) -> None:
        step, place = self._step, self.pressures.currentIndex()
        true, estimated = (step.changes[:, series, place] for series in (REFERENCE, ESTIMATE))
        limits = pressure_range(true, estimated, np.zeros(1))
        labels = "Reference change (mmHg)", "Estimated change (mmHg)"
        guides = Guide(0, 0, "no sensor"), Guide(0, 1, "perfect")
        remark = wording.score_caption(step, place)
        self.changes.show_cloud(Cloud(true, estimated, limits, limits, *labels, remark, guides))
        self.course.show_step(step, place)
        self.readout.setText(_HINT)

    def _point(self, place: int) -> None:
        self.readout.setText(_HINT if place < 0 else wording.change_text(self._step, place))

    def _pick(self, place: int) -> None:
        step = self._step
        words = f"In the study, {wording.change_text(step, place)}"
        self._open(_moment(self._study, step.changed[place]), words)


class SubjectsView(QWidget):
    """A row for each step of each recording."""

    def __init__(self, study: Study, results: StudyByStep, open_moment: OpenMoment) -> None:
        super().__init__()
        self._study, self._recorded, self._open = study, results.recorded, open_moment
        self._words = words = wording.subject_table(results)
        headings = (words.corner, *words.header)
        colours = [_COLOURS.get(heading, "text") for heading in headings]
        columns = [TableColumn(h, FIT, LEFT if h in _NAMES else CENTRE) for h in headings]
        self.table = ItemTable(words.title, row_px=22)
        self.table.fill(
            columns, range(len(words.rows)), lambda row: list(map(Cell, words.rows[row], colours))
        )
        # A file's name is long, and tells nothing more where each subject has only one.
        cases = {(each.case.subject, each.case.name) for each in results.recorded}
        self.table.setColumnHidden(headings.index("Recording"), len(cases) == len(dict(cases)))
        self.table.opened.connect(self._visit)
        note = _small(f"{words.note} Double-click a row to open that step in Review.")
        self.setLayout(column(label(words.title), Grow(self.table), note, spacing=4))

    def _visit(self, place: int) -> None:
        each = self._recorded[place]
        self._open(_moment(self._study, each), f"{each.step.name}, from the study's results")


def _table(words: ScoreTable) -> ScoreView:
    """Equal shares of the width would cut a mean and SD of two pressures short."""
    view = ScoreView(words)
    for place, cells in enumerate(zip(*words.rows, strict=True)):
        if place and max(map(len, cells)) > _LONG_CELL:
            header = view.table.horizontalHeader()
            header.setSectionResizeMode(place, header.ResizeMode.ResizeToContents)
    return view


def _moment(study: Study, each: SubjectStep) -> Moment:
    return Moment(path_of(study, each.case), each.step.start_s, each.step.end_s)


def _small(text: str) -> QLabel:
    note = label(text, "muted", wrap=True)
    note.setFont(theme.font(12))
    return note
