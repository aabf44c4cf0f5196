"""The table of cuff readings with each one's error, and what can be done to them."""

from PySide6.QtWidgets import QMenu, QPushButton, QWidget

from pulsebench.app.analysis.estimation import ReadingErrors, ScoredReading, agreement
from pulsebench.app.analysis.score_tables import both, follows_text
from pulsebench.app.edits.corrections import ReviewedReading
from pulsebench.app.edits.wording import error_text, estimate_text, observers_text, pressure_text
from pulsebench.app.ui import theme
from pulsebench.app.ui.review.corrector import Corrector
from pulsebench.app.ui.review.document import Review, Shown
from pulsebench.app.ui.review.time_column import time_column
from pulsebench.app.ui.review.viewport import Viewport
from pulsebench.app.ui.widgets.basic import button, column, label, row
from pulsebench.app.ui.widgets.score_view import ScoresDialog
from pulsebench.app.ui.widgets.table import (
    CENTRE,
    STRETCH,
    Cell,
    ItemTable,
    TableColumn,
)
from pulsebench.app.wording import counted
from pulsebench.models.validation.changes import LARGE_CHANGE_MMHG

_NONE_YET = "There are no cuff readings to calibrate with. Add one, or import the cuff's file."
_NOT_SCORED = "Errors are averaged once a reading begins after a calibrating one."
_ERROR_TIP = "The estimate made without this reading, minus the reading"
_CALIBRATES = TableColumn("Cal.", 40, tip="Whether the reading calibrates the later estimates")
_CUFF = TableColumn("Cuff\nmmHg", STRETCH, CENTRE)
_OBSERVERS = TableColumn("Obs. 1\nObs. 2", 58, CENTRE, "Each observer's mmHg. Cuff is their mean")
_ROW_PX, _TWO_LINES_PX = 26, 34
_ONE_ESTIMATOR = (
    TableColumn("Estimate\nmmHg", STRETCH, CENTRE, "Made without this reading"),
    TableColumn("Error\nmmHg", STRETCH, CENTRE, _ERROR_TIP),
)
_TWO_ESTIMATORS = (
    TableColumn("Error, 1st\nmmHg", STRETCH, CENTRE, _ERROR_TIP),
    TableColumn("Error, 2nd\nmmHg", STRETCH, CENTRE, _ERROR_TIP),
)


class ReadingsPanel(QWidget):
    """A click on a reading goes there; its box says whether it calibrates."""

    def __init__(self, review: Review, view: Viewport, corrector: Corrector) -> None:
        super().__init__()
        self._review, self._view, self._corrector = review, view, corrector
        self._scores: dict[int, dict[int | None, ScoredReading]] = {}
        self._shown: list[Shown] = []
        self._errors: ReadingErrors | None = None
        self._has_observers = False
        self.table = table = ItemTable("Cuff readings", row_px=_ROW_PX, compact=True)
        table.setSelectionMode(table.SelectionMode.ExtendedSelection)
        self.summary = label(role="muted", wrap=True)
        self.summary.setFont(theme.font(12))
        self.all_figures = button(
            "All figures…", self._show_figures, "link", "Ratios, coverage and ISO 81060-3"
        )
        self.add = button("Add…", corrector.add_reading, tip="A forgotten reading (Shift+N)")
        self.correct = button("Correct…", lambda: self._correct(table.selected()[0]))
        self.reject = button("Reject", lambda: corrector.reject_readings(table.selected()))
        self.shift = button("Shift…", lambda: corrector.shift_readings(table.selected()))
        self.calibrate = QPushButton("Calibrate ▾")
        self.calibrate.setMenu(self._calibration_menu())
        buttons = self.add, self.correct, self.reject, self.shift, self.calibrate
        for each in buttons:
            each.setStyleSheet("QPushButton { padding: 5px 4px; }")
        self.setLayout(
            column(
                table,
                column(self.summary, row(self.all_figures, None), spacing=0),
                row(*buttons, spacing=4),
            )
        )
        table.visited.connect(lambda item: view.go_to(item.reading.end_s))
        table.opened.connect(self._correct)
        table.ticked.connect(corrector.toggle_calibrating)
        table.reselected.connect(self._enable)
        view.pointed.connect(self._follow_cursor)

    def refresh(self) -> None:
        """Show the readings and errors as they stand."""
        review = self._review
        shown = [] if review.outdated else review.shown
        # Scoring a day's readings takes long enough to be felt after every edit.
        if shown is not self._shown:
            self._shown = shown
            self._errors = agreement(*(s.estimation.readings for s in shown)) if shown else None
            self._scores = {s.slot: {r.reading.id: r for r in s.estimation.readings} for s in shown}
        reviewed = review.corrections.reviewed
        self._has_observers = observers = any(item.reading.observed for item in reviewed)
        scored = _TWO_ESTIMATORS if review.choices[1] else _ONE_ESTIMATOR
        columns = _CALIBRATES, time_column(review.times), _CUFF, *[_OBSERVERS] * observers, *scored
        self.table.verticalHeader().setDefaultSectionSize(_TWO_LINES_PX if observers else _ROW_PX)
        self.table.fill(columns, reviewed, self._cells, tickable=review.session.writable)
        if self._errors:
            names = [each.title for each in shown]
            self.summary.setText(_summary(self._errors, names, review.session.info.simulated))
        elif review.calibration.readings:
            sentence = review.calibration.sentence_with(review.times.text)
            self.summary.setText(f"The estimate is {sentence}.")
        elif reviewed:
            self.summary.setText(_NOT_SCORED * bool(shown))
        else:
            basis = [f"{each.population_text}." for each in shown[:1] if each.population_text]
            self.summary.setText("\n\n".join([_NONE_YET, *basis]))
        self.all_figures.setVisible(self._errors is not None)
        self.summary.setVisible(bool(self.summary.text()))
        self._enable()

    def _show_figures(self) -> None:
        if scores := self._errors:
            names = [each.title for each in self._shown]
            if len(set(names)) < len(names):
                names = [f"{name} ({place})" for place, name in enumerate(names, 1)]
            readings = _readings_text(scores, self._review.session.info.simulated)
            about = f"{scores.question}: {readings}. One session is no validation. {scores.caution}"
            errors, standard = scores.tables(names)
            dialog = ScoresDialog(self, about, errors + standard)
            dialog.finished.connect(dialog.deleteLater)
            dialog.open()

    def _calibration_menu(self) -> QMenu:
        menu, choose = QMenu(self), self._corrector.calibrate_with
        menu.addAction("With every reading", lambda: choose(self.table.items))
        menu.addAction(
            "With the first only",
            lambda: choose([r for r in self.table.items if not r.rejected][:1]),
        )
        self._with_selected = menu.addAction(
            "With the selected only", lambda: choose(self.table.selected())
        )
        menu.addAction("With none", lambda: choose([]))
        return menu

    def _enable(self) -> None:
        editable = self._review.session.writable and bool(self.table.items)
        selected = self.table.selected()
        self.add.setEnabled(self._review.session.writable)
        self.correct.setEnabled(editable and len(selected) == 1)
        self.reject.setEnabled(editable and bool(selected))
        self.reject.setText(
            "Restore" if selected and all(r.rejected for r in selected) else "Reject"
        )
        self.shift.setEnabled(editable)
        self.calibrate.setEnabled(editable)
        self._with_selected.setEnabled(bool(selected))

    def _correct(self, item: ReviewedReading) -> None:
        if self._review.session.writable:
            self._corrector.correct_reading(item)

    def _follow_cursor(self) -> None:
        cursor_s = self._view.cursor_s
        ends_s = [item.reading.end_s for item in self.table.items]
        if cursor_s in ends_s and not self.table.hasFocus():
            self.table.reveal(ends_s.index(cursor_s))

    def _cells(self, item: ReviewedReading) -> list[Cell]:
        moment = self._review.session.wall_time(item.reading.end_s)
        tip = f"Ended at {moment:%H:%M:%S} by the clock" if moment else ""
        compared = bool(self._review.choices[1])
        calibrates = item.calibrates and not self._review.calibration.readings
        return [
            Cell("", checked=None if item.rejected else calibrates),
            Cell(self._review.times.text(item.reading.end_s), "muted", tip, struck=item.rejected),
            self._cuff(item),
            *[Cell(observers_text(item.reading, "\n") or theme.DASH, "muted")]
            * self._has_observers,
            self._error(0, item) if compared else self._estimate(item),
            self._error(1 if compared else 0, item),
        ]

    def _cuff(self, item: ReviewedReading) -> Cell:
        now, taken = item.reading, item.original
        remarks = [f"Source: {now.source}", now.note]
        if now != taken:
            at = self._review.times.text(taken.end_s)
            remarks.append(f"Corrected; taken as {taken.sbp:g}/{taken.dbp:g} at {at}")
        warned = bool(now.note) and not now.observed
        text = f"{now.sbp:.0f}/{now.dbp:.0f}" + "*" * (now != taken) + " !" * warned
        colour = "muted" if item.rejected else "text"
        return Cell(text, colour, "\n".join(filter(None, remarks)), struck=item.rejected)

    def _estimate(self, item: ReviewedReading) -> Cell:
        score = self._scores.get(0, {}).get(item.reading.id)
        return self._scored(0, item, pressure_text(score.estimate if score else None))

    def _error(self, slot: int, item: ReviewedReading) -> Cell:
        score = self._scores.get(slot, {}).get(item.reading.id)
        return self._scored(
            slot, item, "rejected" if item.rejected else error_text(score.error if score else None)
        )

    def _scored(self, slot: int, item: ReviewedReading, text: str) -> Cell:
        score = self._scores.get(slot, {}).get(item.reading.id)
        if score is None or score.estimate is None:
            return Cell(text, "muted", "Outside the recording" if score else "")
        colour = theme.ESTIMATOR_COLOURS[slot] if score.calibrated else "muted"
        population = next((s.population_text for s in self._review.shown if s.slot == slot), "")
        return Cell(text, colour, estimate_text(score.estimate, population))


def _summary(scores: ReadingErrors, names: list[str], simulated: bool) -> str:
    lines = [f"{scores.question}: mean absolute error over {_readings_text(scores, simulated)}"]
    for name, summary in zip(names, scores.summaries, strict=True):
        lines.append(f"{name}: {both(summary.mae)} mmHg, follows {follows_text(summary)}")
    lines.append(f"No sensor (last calibrating reading): {both(scores.baseline)} mmHg")
    large = [summary.large_changes for summary in scores.summaries]
    moved = f"SBP moved by {LARGE_CHANGE_MMHG:g} or more"
    if count := large[0][0].pairs:
        errors = " and ".join(both(pressure.mae for pressure in each) for each in large)
        baseline = both(pressure.baseline_mae for pressure in large[0])
        lines.append(f"In the {count} where {moved}: {errors}, against {baseline} mmHg")
    else:
        lines.append(f"{moved} in none of them.")
    return "\n".join([*lines, scores.caution]).strip()


def _readings_text(scores: ReadingErrors, simulated: bool) -> str:
    return counted(scores.count, "simulated reading" if simulated else "reading")
