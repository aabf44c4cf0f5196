"""The continuous reference: what of it is good, where it calibrates, and the errors against it."""

import numpy as np
from PySide6.QtWidgets import QMenu, QPushButton, QWidget

from pulsebench.acquisition.stream import PressureKind
from pulsebench.app.analysis.continuous import ContinuousReference
from pulsebench.app.analysis.reference_scores import (
    NOTHING_SCORED,
    ReferenceScore,
    score_against_reference,
)
from pulsebench.app.analysis.score_tables import (
    FINGER_CAUTION,
    FOLLOWS_NOTE,
    both,
    change_tables,
    error_table,
    follows_text,
    iso_tables,
    percent,
)
from pulsebench.app.edits.wording import length_text
from pulsebench.app.ui import theme
from pulsebench.app.ui.review.corrector import Corrector
from pulsebench.app.ui.review.document import Review, Shown
from pulsebench.app.ui.review.following import Analyse, Following
from pulsebench.app.ui.widgets.basic import button, column, label, row
from pulsebench.app.ui.widgets.score_view import ScoresDialog
from pulsebench.app.ui.widgets.table import CENTRE, STRETCH, Cell, ItemTable, TableColumn
from pulsebench.app.wording import counted
from pulsebench.models.progress import Progress

_COLUMNS = (
    TableColumn("SBP / DBP", 80),
    TableColumn("Error\nmmHg", STRETCH, CENTRE, "Mean absolute error"),
    TableColumn("No sensor\nmmHg", STRETCH, CENTRE, "The last calibration, carried forward"),
    TableColumn("Follows", STRETCH, CENTRE, FOLLOWS_NOTE),
)
_LIVE_NOT_SCORED = "Choose an estimator to score against it."


class ReferencePanel(QWidget):
    """Its figures are those of Evaluate for this session. They are made while it is on screen."""

    def __init__(self, review: Review, corrector: Corrector) -> None:
        super().__init__()
        self._review, self._corrector = review, corrector
        self.scoring = Following(review, _scores, self)
        self.scoring.changed.connect(self._show_scores)
        self.title = label(role="heading")
        self.quality, self.summary = (label(role="muted", wrap=True) for _ in range(2))
        self.calibration = label(wrap=True)
        for small in (self.quality, self.summary):
            small.setFont(theme.font(12))
        self.table = ItemTable("Errors against the reference", row_px=24, compact=True)
        self.table.setSelectionMode(self.table.SelectionMode.NoSelection)
        self.all_figures = button(
            "All figures…", self._show_figures, "link", "Ratios, coverage and ISO 81060-3"
        )
        self.calibrate = QPushButton("Calibrate ▾")
        self.calibrate.setMenu(QMenu(self))
        self.calibrate.menu().aboutToShow.connect(self.list_choices)
        self.setLayout(
            column(
                column(self.title, self.quality, spacing=2),
                self.calibration,
                self.table,
                self.summary,
                None,
                row(self.all_figures, None, self.calibrate),
            )
        )

    def refresh(self) -> None:
        """Show the reference as it stands, and have it scored."""
        review = self._review
        if (reference := review.reference) is None:
            return
        self.title.setText(reference.kind.words.capitalize())
        self.quality.setText(_quality_text(reference))
        sentence = review.calibration.sentence_with(review.times.text)
        if review.shown and not review.calibration.text:
            sentence = review.shown[0].population_text or sentence
        self.calibration.setText(f"{sentence[0].upper()}{sentence[1:]}.")
        self.calibrate.setEnabled(review.session.writable)
        self.scoring.follow()
        self._show_scores()

    def list_choices(self) -> None:
        """Fill the menu of what may calibrate."""
        menu, corrector, review = self.calibrate.menu(), self._corrector, self._review
        menu.clear()
        menu.addAction("With its first good minute", corrector.calibrate_on_first)
        menu.addAction("With a span…", lambda: corrector.calibrate_on_span(further=False))
        further = menu.addAction(
            "With a further span…", lambda: corrector.calibrate_on_span(further=True)
        )
        further.setEnabled(bool(review.calibration.readings))
        menu.addSeparator()
        cuff = menu.addAction("With the cuff readings", corrector.calibrate_with_cuff)
        cuff.setEnabled(bool(review.corrections.readings))
        menu.addAction("With nothing", lambda: corrector.calibrate_with([]))

    def _show_scores(self) -> None:
        review, rows = self._review, self.scoring.found
        self.table.fill(_COLUMNS, rows or [], lambda found: _cells(*found))
        self.table.fit_height()
        self.table.setVisible(bool(rows))
        self.all_figures.setVisible(bool(rows))
        if rows:
            self.summary.setText(self._about())
        elif rows is None:
            self.summary.setText(self.scoring.problem or "Scoring…")
        else:
            scorable = any(shown.model for shown in review.shown)
            self.summary.setText(NOTHING_SCORED if scorable else _LIVE_NOT_SCORED)

    def _about(self) -> str:
        review, scores = self._review, [score for _, score in self.scoring.found or ()]
        counts = " and ".join(dict.fromkeys(counted(s.count, s.unit) for s in scores))
        withheld = max(score.withheld_count for score in scores)
        is_finger = review.reference and review.reference.kind is PressureKind.FINGER_MONITOR
        sentences = (
            f"Over {counts}{' of simulated data' * review.simulated}: "
            f"“{scores[0].title}” in Evaluate.",
            f"They include {counted(withheld, 'estimate')} too uncertain to show." * bool(withheld),
            FINGER_CAUTION * bool(is_finger),
        )
        return " ".join(filter(None, sentences))

    def _show_figures(self) -> None:
        rows, titles = self.scoring.found or [], {s.slot: s.title for s in self._review.shown}
        whose = {slot: f"{title}: " * (len(titles) > 1) for slot, title in titles.items()}
        named = {whose.get(slot, "") + score.title: score.summary for slot, score in rows}
        tables = [error_table(named), *change_tables(named), *iso_tables(named)]
        dialog = ScoresDialog(self, f"{self._about()} One session is no validation.", tables)
        dialog.finished.connect(dialog.deleteLater)
        dialog.open()


def _scores(
    shown: list[Shown], analyse: Analyse, progress: Progress
) -> list[tuple[int, ReferenceScore]]:
    """Return each score with the slot of its estimator. A day's beats take seconds."""
    return [
        (each.slot, score)
        for each in shown
        if each.model
        for score in score_against_reference(analyse(each.model), progress=progress)
    ]


def _cells(slot: int, score: ReferenceScore) -> list[Cell]:
    colour, summary = theme.ESTIMATOR_COLOURS[slot], score.summary
    return [
        Cell(f"{score.unit.capitalize()}s", colour, score.title),
        Cell(both(summary.mae), colour),
        Cell(both(summary.baseline_mae)),
        Cell(follows_text(summary), colour),
    ]


def _quality_text(reference: ContinuousReference) -> str:
    whole_s, left_out = reference.span[1] - reference.span[0], reference.left_out
    if whole_s <= 0:
        return "None of it falls within this session. Check its alignment."
    seconds = np.bincount(left_out["flaw"], left_out["end_s"] - left_out["start_s"], minlength=1)
    reasons = [
        f"{reference.flaw_text(flaw)} "
        + length_text(max(round(seconds[flaw]), 2)).replace(" ", "\N{NO-BREAK SPACE}")
        for flaw in np.argsort(-seconds).tolist()
        if seconds[flaw]
    ]
    good = f"{counted(len(reference.good.start_s), 'good beat')}, in "
    good += f"{percent(max(1 - seconds.sum() / whole_s, 0))} of {length_text(round(whole_s))}."
    return good + f" Left out: {', '.join(reasons)}." * bool(reasons)
