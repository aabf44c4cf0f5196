"""The table of each feature's correlation with pressure."""

import math
from collections.abc import Sequence

from PySide6.QtWidgets import QCheckBox, QWidget

from pulsebench.acquisition.records import subject_key
from pulsebench.app.analysis.feature_titles import feature_title
from pulsebench.app.analysis.score_tables import number
from pulsebench.app.ui.widgets.basic import card, column, label, row
from pulsebench.app.ui.widgets.table import RIGHT, STRETCH, Cell, ItemTable, TableColumn
from pulsebench.app.workflows.study.wording import correlation_caution
from pulsebench.models.validation.cases import StudyCase
from pulsebench.models.validation.correlation import SELECTION_R, Correlation

_COLUMNS = (
    TableColumn("Feature", STRETCH),
    TableColumn("Name in files"),
    TableColumn("r, SBP", 110, RIGHT),
    TableColumn("r, DBP", 110, RIGHT),
)


class FeaturesPanel(QWidget):
    """Pearson's r of the chosen method's features, with those that pass the selection marked."""

    def __init__(self) -> None:
        super().__init__()
        self._rows: Sequence[Correlation] = ()
        self.table = ItemTable("Features against pressure", sortable=True)
        self.only_selected = QCheckBox(f"Only |r| > {SELECTION_R}")
        self.only_selected.toggled.connect(self._fill)
        self.summary = label(role="muted", wrap=True)
        self.caution = label(role="warning", wrap=True)
        heading = row(label("Features against pressure", "heading"), None, self.only_selected)
        self.setLayout(column(card(heading, self.summary, self.caution, self.table, spacing=4)))
        self._fill()

    def show_waiting(self) -> None:
        """Show no figures until new ones come."""
        self._show((), "Measuring the sessions…")

    def show_correlations(self, rows: Sequence[Correlation], cases: Sequence[StudyCase]) -> None:
        """Show the correlations that these recordings gave."""
        if not any(math.isfinite(row.sbp_r) for row in rows):
            self._show((), "Correlations need at least three usable readings that differ.")
            return
        subjects = len({subject_key(case.subject) for case in cases})
        summary = f"{sum(row.selected for row in rows)} of {len(rows)} have |r| > {SELECTION_R}."
        summary += " Simulated data." * any(case.simulated for case in cases)
        self._show(rows, summary, correlation_caution(rows, subjects))

    def _show(self, rows: Sequence[Correlation], summary: str, caution: str = "") -> None:
        self.caution.setText(caution)
        self.caution.setVisible(bool(caution))
        self._rows = rows
        self.summary.setText(summary)
        self._fill()

    def _fill(self) -> None:
        shown = [row for row in self._rows if row.selected or not self.only_selected.isChecked()]
        self.table.fill(_COLUMNS, shown, _cells)


def _cells(row: Correlation) -> list[Cell]:
    title = Cell(feature_title(row.feature), "text" if row.selected else "muted")
    return [title, Cell(row.feature, "muted"), _r(row.sbp_r), _r(row.dbp_r)]


def _r(value: float) -> Cell:
    if math.isnan(value):
        return Cell(colour="muted")
    strong = abs(value) > SELECTION_R
    colour, bar_colour = ("text", "accent") if strong else ("muted", "disabled")
    size = abs(value)
    return Cell(number(value, 2), colour, value=size, bold=strong, bar=size, bar_colour=bar_colour)
