"""The table of each feature's correlation with pressure."""

import math
from collections.abc import Sequence

from PySide6.QtWidgets import QCheckBox, QWidget

from pulsebench.app.ui.study.table import Cell, Column, Table
from pulsebench.app.ui.widgets.basic import card, column, label, row
from pulsebench.app.workflows.study.wording import number
from pulsebench.models.validation.correlation import SELECTION_R, Correlation

_COLUMNS = (
    Column("Feature", stretch=True),
    Column("r, SBP", numeric=True),
    Column("r, DBP", numeric=True),
)


class FeaturesPanel(QWidget):
    """Pearson's r of the chosen method's features, with those that pass the selection marked."""

    def __init__(self) -> None:
        super().__init__()
        self._rows: Sequence[Correlation] = ()
        self.table = Table("Features against pressure", _COLUMNS)
        self.only_selected = QCheckBox(f"Only |r| > {SELECTION_R}")
        self.only_selected.toggled.connect(self._fill)
        self.summary = label(role="muted", wrap=True)
        heading = row(label("Features", "heading"), None, self.only_selected)
        self.setLayout(column(card(heading, self.summary, self.table, spacing=4)))

    def show_correlations(
        self, rows: Sequence[Correlation], otherwise: str, *, simulated: bool = False
    ) -> None:
        """Show the table, or the reason why there is none."""
        known = any(math.isfinite(row.sbp_r) for row in rows)
        self._rows = rows if known else ()
        selected = sum(row.selected for row in rows)
        summary = f"{selected} of {len(rows)} correlate with pressure at |r| > {SELECTION_R}."
        summary += " Simulated data." if simulated else ""
        self.summary.setText(summary if known else otherwise)
        self._fill()

    def _fill(self) -> None:
        shown = [row for row in self._rows if row.selected or not self.only_selected.isChecked()]
        self.table.show_rows(
            [
                [
                    Cell(r.feature, colour="text" if r.selected else "muted"),
                    _r(r.sbp_r),
                    _r(r.dbp_r),
                ]
                for r in shown
            ]
        )


def _r(value: float) -> Cell:
    if math.isnan(value):
        return Cell(colour="muted")
    strong = abs(value) > SELECTION_R
    ink, bar = ("text", "accent") if strong else ("muted", "disabled")
    return Cell(number(value, 2), abs(value), ink, strong, abs(value), bar)
