"""Shows the outcome of training or evaluating, with the baselines beside every score."""

from collections.abc import Sequence
from pathlib import Path

from PySide6.QtCore import Qt, Signal
from PySide6.QtWidgets import (
    QAbstractItemView,
    QFrame,
    QScrollArea,
    QTabWidget,
    QWidget,
)

from pulsebench.app.analysis.score_tables import FOLLOWS_NOTE
from pulsebench.app.ui import theme
from pulsebench.app.ui.study.by_step import StepsView, SubjectsView
from pulsebench.app.ui.study.pair_plots import PairPlots
from pulsebench.app.ui.study.saved_panel import open_report
from pulsebench.app.ui.widgets.basic import Grow, button, card, column, label, panel, row, set_role
from pulsebench.app.ui.widgets.messages import Banner
from pulsebench.app.ui.widgets.progress import ProgressStrip
from pulsebench.app.ui.widgets.score_view import ScoreView
from pulsebench.app.ui.widgets.table import RIGHT, STRETCH, Cell, ItemTable, TableColumn
from pulsebench.app.workflows.study.jobs import JobResult
from pulsebench.app.workflows.study.wording import Headline

_COLUMNS = (
    TableColumn("Error in mmHg, SBP / DBP"),
    TableColumn("Model", align=RIGHT, tip="Mean absolute error, with subjects weighed equally"),
    TableColumn(
        "No sensor", align=RIGHT, tip="The training mean, or the last reading carried forward"
    ),
    TableColumn("Ratio", align=RIGHT, tip="Under 1 beats the baseline"),
    TableColumn("Follows", align=RIGHT, tip="The slope of estimated change on true change"),
    TableColumn("Answered", align=RIGHT, tip="The share of references that got an estimate"),
    TableColumn("90% covers", align=RIGHT, tip="The share of references inside the 90% interval"),
    TableColumn("Verdict", STRETCH),
)
_SOMETIMES_EMPTY = {5: "answered", 6: "coverage"}
_ROW_PX = 24
#: A share so large that the stretch after it counts only while the part is hidden.
_ALL_ROOM = 1000
_LEVEL_COLOURS = {"good": "good", "bad": "alarm", "": "muted"}
_ADVICE = (
    "Evaluate shows whether a method beats using no sensor at all, on people it was not trained "
    "on. Train makes a model for your next recordings."
)


class ResultsPanel(QWidget):
    """Progress while work runs, and then its headline scores and plots."""

    #: Use this model file (a str) in the next recording.
    use_requested = Signal(str)

    def __init__(self) -> None:
        super().__init__()
        self.outcome: JobResult | None = None
        self.title, self.detail = label(role="heading", wrap=True), label(role="muted", wrap=True)
        self.detail.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.banner, self.progress = Banner(), ProgressStrip()
        self.table = ItemTable("Headline scores", row_px=_ROW_PX)
        self.table.setSelectionMode(QAbstractItemView.SelectionMode.NoSelection)
        note = label(FOLLOWS_NOTE, "muted", wrap=True)
        note.setFont(theme.font(12))
        self.tabs = QTabWidget(documentMode=True)
        self.tabs.tabBar().setDrawBase(False)
        self.tabs.setStyleSheet("QTabWidget::pane { margin-top: 6px; }")
        self.plots = PairPlots()
        self.table.visited.connect(lambda line: self.plots.settings.setCurrentText(line.setting))
        first = column(self.table, note, Grow(self.plots, _ALL_ROOM), None, spacing=4)
        self.tabs.addTab(_scrolling(panel(first)), "Error")
        self.report_button = button("Open report", self._open_report, "primary")
        self.use_button = button("Use in next recording", self._use, "primary")
        titles = column(self.title, self.detail, spacing=2)
        heading = row(Grow(titles), self.report_button, self.use_button)
        parts = heading, self.progress, self.banner, Grow(self.tabs, _ALL_ROOM), None
        self.setLayout(column(card(*parts, spacing=6)))
        self.clear()

    def clear(self, title: str = "Results", detail: str = _ADVICE, problem: str = "") -> None:
        """Show no scores, so that none can be taken for those of other work.

        Parameters
        ----------
        detail, problem
            A muted line and a warning under the title, each hidden if empty.
        """
        self.outcome = None
        self.plots.show_evaluation(None)
        while page := self.tabs.widget(1):
            self.tabs.removeTab(1)
            page.deleteLater()
        self.title.setText(title)
        self.detail.setText(detail)
        self.detail.setVisible(bool(detail))
        self.banner.say(problem, "warning")
        for widget in (self.tabs, self.report_button, self.use_button):
            widget.hide()

    def show_outcome(self, outcome: JobResult) -> None:
        """Show what a job found."""
        self.clear(outcome.title, outcome.detail, " ".join(outcome.warnings))
        self.outcome = outcome
        self._show_scores(outcome.headlines)
        self.plots.show_evaluation(outcome.evaluation)
        if outcome.evaluation and outcome.by_step:
            study, picked = outcome.evaluation.study, self.plots.moment_picked.emit
            self.tabs.addTab(_scrolling(StepsView(study, outcome.by_step, picked)), "By step")
            if outcome.by_step.recorded:
                self.tabs.addTab(SubjectsView(study, outcome.by_step, picked), "By subject")
        for table in outcome.tables:
            self.tabs.addTab(ScoreView(table), table.name)
        self.tabs.setVisible(bool(outcome.headlines))
        self.report_button.setVisible(outcome.report is not None)
        self.use_button.setVisible(outcome.model is not None)
        worse = any(line.level == "bad" for line in outcome.headlines)
        set_role(self.use_button, "" if worse else "primary")

    def show_chosen(self, name_or_file: str) -> None:
        """Say whether the new model is the one that the next recording will use."""
        in_use = self.outcome is not None and self.outcome.model == Path(name_or_file)
        self.use_button.setText(
            "Will be used in next recording" if in_use else "Use in next recording"
        )
        self.use_button.setEnabled(not in_use)

    def _show_scores(self, rows: Sequence[Headline]) -> None:
        self.table.fill(_COLUMNS, rows, _cells)
        for place, name in _SOMETIMES_EMPTY.items():
            self.table.setColumnHidden(place, all(getattr(r, name) == Cell().text for r in rows))
        self.table.fit_height()

    def _open_report(self) -> None:
        if self.outcome and self.outcome.report:
            open_report(self, self.outcome.report)

    def _use(self) -> None:
        if self.outcome and self.outcome.model:
            self.use_requested.emit(str(self.outcome.model))


def _scrolling(page: QWidget) -> QScrollArea:
    area = QScrollArea(widgetResizable=True)
    area.setFrameShape(QFrame.Shape.NoFrame)
    area.setWidget(page)
    # Lets the card show through.
    page.setAutoFillBackground(False)
    area.viewport().setAutoFillBackground(False)
    return area


def _cells(line: Headline) -> list[Cell]:
    return [
        Cell(line.setting),
        Cell(line.model, "estimate", bold=True),
        *map(Cell, (line.baseline, line.ratio, line.follows, line.answered, line.coverage)),
        Cell(line.verdict, _LEVEL_COLOURS[line.level]),
    ]
