"""The table under the traces: results for each step, and for the span between the calipers."""

from dataclasses import replace

from PySide6.QtGui import QGuiApplication, QShowEvent
from PySide6.QtWidgets import QFrame, QSizePolicy

from pulsebench.acquisition.formats.csv_out import cell
from pulsebench.app.analysis.catalog import resolve_model
from pulsebench.app.analysis.step_results import NO_SENSOR, SpanAverager, StepResult
from pulsebench.app.analysis.step_table import (
    FIELDS,
    HOW_AVERAGED,
    NO_STEPS,
    StepColumn,
    StepResultsTable,
)
from pulsebench.app.analysis.steps import steps_of, usual_baseline
from pulsebench.app.recordings.times import SessionTimes
from pulsebench.app.ui import theme
from pulsebench.app.ui.review.corrector import Corrector
from pulsebench.app.ui.review.document import Review, Shown
from pulsebench.app.ui.review.following import Analyse, Following
from pulsebench.app.ui.review.viewport import USUAL_SPAN_S, Viewport
from pulsebench.app.ui.widgets.basic import button, column, label, row
from pulsebench.app.ui.widgets.fields import combo, fill
from pulsebench.app.ui.widgets.table import CENTRE, FIT, Cell, ItemTable, TableColumn
from pulsebench.app.wording import counted
from pulsebench.models.progress import Progress
from pulsebench.models.validation.cases import RecordedStep

_ROW_PX = 22
_SELECTION, _PINNED = "Selection", "Baseline span"
_BY_REFERENCE_TIP = (
    "Every cuff reading calibrates anew, which leaves little to test the estimate on. With the\n"
    "first good minute in their place, all that follows is a test. Undo takes it back."
)
_HOW_TO_SELECT = "Drag with the Calipers (C) for any span."


class StepsPanel(QFrame):
    """Its figures are those of the report. They are made while it is on screen.

    Parameters
    ----------
    usual_model
        The estimator to use where none is shown, or only what was seen live.

    Attributes
    ----------
    steps
        What the table holds; None until that is first known.
    """

    def __init__(
        self, review: Review, view: Viewport, corrector: Corrector, usual_model: str
    ) -> None:
        super().__init__()
        self.setProperty("role", "card")
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Fixed)
        self._review, self._view, self._corrector = review, view, corrector
        self._usual_model = usual_model
        self.averaging = Following(review, self._average, self)
        self.steps: StepResultsTable | None = None
        #: A baseline that cannot be stored: any in a read-only session, or a selected span.
        self._unstored: RecordedStep | None = None
        self._recorded: list[RecordedStep] = []
        self._results: list[StepResult] = []
        self._calipers = view.calipers
        self.baseline = combo({})
        self.baseline.setAccessibleName("Baseline step")
        self.baseline.setStyleSheet("QComboBox { padding-top: 2px; padding-bottom: 2px; }")
        self.baseline.setMinimumWidth(170)
        self.baseline.activated.connect(self._choose_baseline)
        self.pin = button("Make the selection the baseline", self._pin, "link")
        self.by_reference = button("", corrector.calibrate_on_first, "link", _BY_REFERENCE_TIP)
        self.by_reference.hide()
        self.copy = button("Copy", self.copy_table, "link", "As numbers, for a spreadsheet")
        self.about, self.cautions = label(role="muted"), label(role="muted", wrap=True)
        self.about.setMinimumWidth(60)
        self._from = label("Changes from", "muted")
        for small in (self.about, self.cautions):
            small.setFont(theme.font(12))
        self.table = ItemTable("Results by step", row_px=_ROW_PX)
        self.table.visited.connect(self._visit)
        title = label("Results by step", "heading")
        title.setToolTip(f"<p>{HOW_AVERAGED}</p>")
        choices = self.by_reference, self.pin, self._from, self.baseline, self.copy
        top = row(title, self.about, None, *choices, spacing=10)
        self.setLayout(column(top, self.table, self.cautions, spacing=2, margin=8))
        self.hide()
        review.changed.connect(self.refresh)
        self.averaging.changed.connect(self.refresh)
        view.pointed.connect(self._follow_calipers)

    @property
    def unstored_baseline(self) -> str | None:
        """The name of a step that was chosen here and could not be stored."""
        return self._unstored.name if self._unstored in self._recorded and self._unstored else None

    def showEvent(self, event: QShowEvent) -> None:
        # Beside the table belong all its steps, unless the user has gone to a place of their own.
        view = self._view
        if not self.steps and (view.start_s, view.span_s) == (0, USUAL_SPAN_S):
            view.show(0, view.duration_s)

    def refresh(self) -> None:
        """Show the results as they stand, and have them worked out if they are behind."""
        if self.isHidden():
            return
        self.averaging.follow()
        averager = self.averaging.found
        for part in (self.table, self.copy, self.baseline, self.pin, self.by_reference):
            part.setEnabled(averager is not None)
        if averager is None:
            self.about.setText(self.averaging.problem or "Working them out…")
            return
        analysis = averager.analysis
        self._recorded = steps_of(analysis.corrections, analysis.duration_s)
        if self._recorded and self._unstored not in self._recorded:
            self._unstored = None
        steps = self._recorded or [step for step in [self._unstored] if step]
        chosen = self._unstored.name if self._unstored else analysis.corrections.baseline_step
        place = usual_baseline(steps, chosen)
        self._results = averager.by_step(steps, place)
        fill(self.baseline, {n: step.name for n, step in enumerate(steps)}, place)
        for choice in (self._from, self.baseline):
            choice.setVisible(bool(self._recorded))
        self._offer_reference()
        self._show(averager)

    def fit_height(self) -> None:
        """Suit the window. A selection's row is always allowed for, so the traces hold still."""
        rows = min(len(self._results) + 1, max((self.window().height() - 350) // 80, 3))
        header_px = self.table.horizontalHeader().sizeHint().height()
        self.table.setFixedHeight(header_px + rows * _ROW_PX + 2)

    def copy_table(self) -> None:
        """Put the columns of ``steps.csv`` on the clipboard, parted by tabs."""
        if self.steps and self.averaging.found and (records := self.steps.records()):
            simulated = {"simulated": True} if self._review.simulated else {}
            rows = [(*FIELDS, *simulated), *((*r.values(), *simulated.values()) for r in records)]
            # A tab, a line break or a quote in a step's name would shift the columns.
            cells = ([" ".join(cell(v).replace('"', "”").split()) for v in each] for each in rows)
            QGuiApplication.clipboard().setText("".join("\t".join(each) + "\n" for each in cells))
            self._view.said.emit(f"Copied {counted(len(records), 'row')}")

    def _average(self, shown: list[Shown], analyse: Analyse, _: Progress) -> SpanAverager:
        model = next((each.model for each in shown if each.model), None)
        analysis = analyse(model or resolve_model(self._usual_model))
        averager = SpanAverager(analysis)
        # The unaided estimate takes a while the first time, and that is better spent here.
        averager.by_step(steps_of(analysis.corrections, analysis.duration_s))
        return averager

    def _offer_reference(self) -> None:
        """Where cuff readings calibrate by default, offer the continuous reference instead."""
        review, reference = self._review, self._review.reference
        by_cuff = review.calibration.text and not review.calibration.readings
        is_open = review.session.writable and review.corrections.calibration_spans is None
        self.by_reference.setVisible(bool(reference and by_cuff and is_open))
        if reference:
            self.by_reference.setText(f"Calibrate with the {reference.kind.words} instead")

    def _follow_calipers(self) -> None:
        if self._view.calipers != self._calipers and self.isVisible() and self.averaging.found:
            self._show(self.averaging.found)

    def _selection(self) -> RecordedStep | None:
        start_s, end_s = sorted(self._view.calipers or (0.0, 0.0))
        return RecordedStep(_SELECTION, start_s, end_s) if end_s > start_s else None

    def _show(self, averager: SpanAverager) -> None:
        self._calipers, results = self._view.calipers, list(self._results)
        baseline = next((result.step for result in results if result.is_baseline), None)
        if span := self._selection():
            results.insert(0, averager.against(span, baseline) if baseline else averager.over(span))
        self.steps = steps = StepResultsTable.of(averager, results)
        columns, times = steps.columns, self._review.times
        headings = [TableColumn("Step"), TableColumn(times.heading, FIT, CENTRE)]
        headings += [TableColumn(f"{c.title}\n{c.unit}", FIT, CENTRE, c.meaning) for c in columns]
        self.table.horizontalHeader().setMaximumSectionSize(max(self.width() // 6, 170))
        self.table.fill(headings, results, lambda result: _cells(result, columns, times))
        self.fit_height()
        self.pin.setVisible(not self._recorded)
        self.pin.setEnabled(span is not None)
        calibration = averager.analysis.calibration.sentence_with(times.text)
        self.about.setText(f"Estimator: {steps.estimator}, {calibration}.  {_HOW_TO_SELECT}")
        self.cautions.setText(
            "  ".join([NO_STEPS] * (not self._recorded) + steps.cautions(time_text=times.text))
        )

    def _choose_baseline(self, place: int) -> None:
        step = self._recorded[place]
        if self._review.session.writable:
            self._corrector.set_baseline_step(step.name)
        else:
            self._unstored = step
        self.refresh()

    def _pin(self) -> None:
        if span := self._selection():
            self._unstored = replace(span, label=_PINNED)
            self._view.measure(None)
            self.refresh()

    def _visit(self, result: StepResult) -> None:
        step = result.step
        margin_s = (step.end_s - step.start_s) / 20
        self._view.point(step.start_s)
        self._view.show(step.start_s - margin_s, step.end_s - step.start_s + 2 * margin_s)


def _cells(result: StepResult, columns: list[StepColumn], times: SessionTimes) -> list[Cell]:
    name = " ".join(result.step.name.split())
    about = ", ".join(filter(None, (name, result.step.posture, "baseline" * result.is_baseline)))
    span = times.span_text(result.step.start_s, result.step.end_s)
    cells = [Cell(name, tip=about, bold=result.is_baseline), Cell(span, "muted")]
    for each in columns:
        colour = theme.ESTIMATOR_COLOURS[0] if each.is_estimate else "text"
        cells.append(Cell(each.text(result), "muted" if each.names == NO_SENSOR else colour))
    return cells
