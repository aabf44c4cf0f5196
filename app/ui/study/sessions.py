"""The table of a study's sessions."""

from collections.abc import Sequence
from dataclasses import replace

from pulsebench.acquisition.records import subject_key
from pulsebench.app.analysis.score_tables import percent
from pulsebench.app.ui.widgets.table import RIGHT, STRETCH, Cell, ItemTable, TableColumn
from pulsebench.app.wording import clock_text, counted
from pulsebench.app.workflows.study.survey import SurveyRow

_COLUMNS = (
    TableColumn("Subject"),
    TableColumn("Session"),
    TableColumn("Recorded"),
    TableColumn("Length", align=RIGHT),
    TableColumn(
        "Usable readings",
        align=RIGHT,
        tip="Readings with a good signal beside them. Each good minute of a reference is one.",
    ),
    TableColumn("Good signal", align=RIGHT, tip="The share of windows that the method can use"),
    TableColumn("Remarks", STRETCH),
)
_POOR_SHARE = 0.75


class SessionsTable(ItemTable):
    """A row for each recording. A double click or Enter asks for it to be opened."""

    def __init__(self) -> None:
        super().__init__("Sessions", sortable=True, wraps=True)
        self.show_survey(())

    def show_survey(self, rows: Sequence[SurveyRow]) -> None:
        """Show what is known so far."""
        self.rows = rows
        self.fill(_COLUMNS, rows, _cells)


def totals(rows: Sequence[SurveyRow]) -> str:
    """Return a study's size in a line."""
    left_out = sum(bool(row.left_out) for row in rows)
    rows = [row for row in rows if not row.left_out]
    subjects = {subject_key(row.subject) for row in rows if row.subject}
    parts = [counted(len(subjects), "subject"), counted(len(rows), "session")]
    if all(row.problem or row.usable_readings is not None for row in rows):
        parts.append(counted(sum(row.usable_readings or 0 for row in rows), "usable reading"))
    return "  ·  ".join(parts + [f"{left_out} left out"] * bool(left_out))


def _cells(row: SurveyRow) -> list[Cell]:
    unknown = Cell(colour="muted") if row.problem or row.case else Cell("…", colour="muted")
    started = length = readings = quality = unknown
    if row.started_at:
        started = Cell(f"{row.started_at:%Y-%m-%d %H:%M}", colour="muted")
    if row.duration_s is not None:
        length = Cell(clock_text(row.duration_s), value=row.duration_s)
    if (usable := row.usable_readings) is not None:
        readings = Cell(
            f"{usable} of {row.readings}", "text" if usable else "warning", value=usable
        )
    if (share := row.good_share) is not None:
        colour = "good" if share >= _POOR_SHARE else "warning"
        quality = Cell(percent(share), value=share, bar=share, bar_colour=colour)
    remarks = " · ".join(filter(None, (row.problem, *row.remarks)))
    cells = [
        Cell(row.subject, bold=True) if row.subject else unknown,
        Cell(row.path.stem),
        started,
        length,
        readings,
        quality,
    ]
    if row.left_out:
        faint = (replace(cell, colour="muted", struck=True, bar=None) for cell in cells)
        return [*faint, Cell(f"Left out: {row.left_out}", "warning")]
    return [*cells, Cell(remarks, colour="warning" if row.problem else "muted")]
