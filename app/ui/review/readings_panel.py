"""The table of cuff readings with each one's error, and what can be done to them."""

from PySide6.QtWidgets import QMenu, QPushButton, QWidget

from pulsebench.app.analysis.estimation import ScoredReading, agreement
from pulsebench.app.edits.corrections import ReviewedReading
from pulsebench.app.edits.wording import error_text, estimate_text, pressure_text
from pulsebench.app.ui import theme
from pulsebench.app.ui.review.corrector import Corrector
from pulsebench.app.ui.review.document import Review, Shown
from pulsebench.app.ui.review.viewport import Viewport
from pulsebench.app.ui.widgets.basic import button, column, label, row
from pulsebench.app.ui.widgets.table import (
    CENTRE,
    STRETCH,
    Cell,
    ItemTable,
    TableColumn,
)
from pulsebench.app.wording import clock_text

_NONE_YET = "There are no cuff readings to calibrate with. Add one, or import the cuff's file."
_ERROR_TIP = "The estimate made without this reading, minus the reading"
_READING_COLUMNS = (
    TableColumn("Cal.", 38, tip="Whether the reading calibrates the later estimates"),
    TableColumn("Time", 62),
    TableColumn("Cuff\nmmHg", STRETCH, CENTRE),
)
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
        self._summary = ""
        self.table = table = ItemTable("Cuff readings", row_px=26, compact=True)
        table.setSelectionMode(table.SelectionMode.ExtendedSelection)
        self.summary = label(role="muted", wrap=True)
        self.summary.setFont(theme.font(12))
        self.add = button("Add…", corrector.add_reading, tip="A forgotten reading (Shift+N)")
        self.correct = button("Correct…", lambda: self._correct(table.selected()[0]))
        self.reject = button("Reject", lambda: corrector.reject_readings(table.selected()))
        self.shift = button("Shift…", lambda: corrector.shift_readings(table.selected()))
        self.calibrate = QPushButton("Calibrate ▾")
        self.calibrate.setMenu(self._calibration_menu())
        buttons = self.add, self.correct, self.reject, self.shift, self.calibrate
        for each in buttons:
            each.setStyleSheet("QPushButton { padding: 5px 4px; }")
        self.setLayout(column(table, self.summary, row(*buttons, spacing=4)))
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
            self._shown, self._summary = shown, _summary(shown, review.session.info.simulated)
            self._scores = {s.slot: {r.reading.id: r for r in s.estimation.readings} for s in shown}
        columns = _READING_COLUMNS + (_TWO_ESTIMATORS if review.choices[1] else _ONE_ESTIMATOR)
        reviewed = review.corrections.reviewed
        self.table.fill(columns, reviewed, self._cells, tickable=review.session.writable)
        self.summary.setText(self._summary if reviewed else _NONE_YET)
        self.summary.setVisible(bool(self.summary.text()))
        self._enable()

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
        return [
            Cell("", checked=None if item.rejected else item.calibrates),
            Cell(clock_text(item.reading.end_s), "muted", tip, struck=item.rejected),
            self._cuff(item),
            self._error(0, item) if compared else self._estimate(item),
            self._error(1 if compared else 0, item),
        ]

    def _cuff(self, item: ReviewedReading) -> Cell:
        now, taken = item.reading, item.original
        remarks = [f"Source: {now.source}", now.note]
        if now != taken:
            remarks.append(
                f"Corrected; taken as {taken.sbp:g}/{taken.dbp:g} at {clock_text(taken.end_s)}"
            )
        text = f"{now.sbp:.0f}/{now.dbp:.0f}" + "*" * (now != taken) + " !" * bool(now.note)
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
        return Cell(text, colour, estimate_text(score.estimate))


def _summary(shown: list[Shown], simulated: bool) -> str:
    scores = agreement(*(each.estimation.readings for each in shown)) if shown else None
    if scores is None:
        return "Errors are averaged once a reading begins after a calibrating one." if shown else ""
    rows = [*zip((each.title for each in shown), scores.errors, strict=True)]
    rows.append(("No sensor (last calibrating reading)", scores.baseline))
    lines = [f"{name}: {sbp:.1f} / {dbp:.1f} mmHg" for name, (sbp, dbp) in rows]
    counted = f"{scores.count} {'simulated ' * simulated}reading{'s' * (scores.count > 1)}"
    return "\n".join(
        [f"{scores.question}: mean absolute error over {counted}", *lines, scores.caution]
    ).strip()
