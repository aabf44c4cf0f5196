"""A study's results as plain text, at most 100 columns wide."""

import textwrap
from collections.abc import Sequence

from pulsebench.app.analysis.score_tables import DASH, FOLLOWS_NOTE, ScoreTable
from pulsebench.app.workflows.study.wording import Headline, headline_cells

WIDTH = 100
#: A Windows console's code page may lack these.
_PLAIN_SIGNS = str.maketrans({DASH: "-", "−": "-", "≤": "<=", "≥": ">=", "“": '"', "”": '"'})
_ERROR_COLUMNS = ("Model", "Baseline", "Ratio", "Follows", "90% covers")


def results_text(rows: Sequence[Headline], details: Sequence[ScoreTable]) -> str:
    """Return the headlines, and under them the tables that go with them."""
    columns = {heading: cells for heading, *cells in zip(*headline_cells(rows), strict=True)}

    def part(title: str, headings: Sequence[str], note: str = "") -> ScoreTable:
        kept = tuple(heading for heading in headings if heading in columns)
        cells = zip(columns["Setting"], *(columns[heading] for heading in kept), strict=True)
        return ScoreTable(title, title, kept, list(cells), note, "Setting")

    baselines = ", or else ".join(dict.fromkeys(r.baseline_name for r in rows if r.baseline_name))
    note = f"Baseline: {baselines}. " * bool(baselines) + FOLLOWS_NOTE
    errors = part("Mean absolute error in mmHg, SBP / DBP", _ERROR_COLUMNS, note)
    verdicts = part("Against no sensor", ("Answered", "Verdict"))
    return "".join(f"\n{_table_text(table)}\n" for table in (errors, verdicts, *details))


def paragraph(text: str) -> str:
    """Return a text broken into lines that fit."""
    return textwrap.fill(text, WIDTH, break_long_words=False, break_on_hyphens=False)


def _table_text(table: ScoreTable) -> str:
    rows = [
        [c.translate(_PLAIN_SIGNS) for c in row]
        for row in ((table.corner, *table.header), *table.rows)
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    note = paragraph(table.note.translate(_PLAIN_SIGNS))
    return "\n".join([f"{table.title}:", *lines, note]).rstrip()
