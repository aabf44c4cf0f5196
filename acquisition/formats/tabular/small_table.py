"""Small tables with a header, such as manifests and cuff logs, as people save them."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

from pulsebench.acquisition.errors import FormatError
from pulsebench.acquisition.formats import column_names, limits
from pulsebench.acquisition.formats.options import TableOptions
from pulsebench.acquisition.formats.tabular.raw_table import RawTable

_MAX_TITLE_ROWS = 200
_MAX_ROWS = 200_000
#: Read after the last line. An open quotation swallows it, as it did the rows before.
_END = "end"


@dataclass(frozen=True)
class SmallTable:
    """Trimmed text cells. Every row is as wide as the header, and none is empty.

    Attributes
    ----------
    lines
        Each row's line in the file, from 1.
    """

    path: Path
    header: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...]
    lines: tuple[int, ...]
    header_line: int
    warnings: tuple[str, ...] = ()

    def column(self, *spellings: str) -> int | None:
        """Return the place of the first of these names, whatever its case and punctuation."""
        keys = [column_names.key(title) for title in self.header]
        return next((keys.index(k) for k in map(column_names.key, spellings) if k in keys), None)


def read_table(
    path: Path,
    required: Sequence[str] = (),
    options: TableOptions | None = None,
    *,
    is_header: Callable[[Sequence[str]], bool] | None = None,
) -> SmallTable:
    """Read delimited text or a workbook's sheet, passing over title rows and empty ones.


    Parameters
    ----------
    path, options
        The file, and how it is spelled.
    required
        Names that the header must have.
    is_header
        Tells the header by its cells. With neither, it is the first row as wide as most.
    """
    limits.check_file(path, limits.MAX_SMALL_FILE_BYTES)
    raw = RawTable(path, options or TableOptions())
    rows = _filled_rows(raw)
    top = [cells for _, cells in rows[:_MAX_TITLE_ROWS]]
    wanted = set(map(column_names.key, required))
    is_header = is_header or (
        lambda row: bool(wanted) and wanted <= set(map(column_names.key, row))
    )
    place = next((place for place, cells in enumerate(top) if is_header(cells)), None)
    if place is None:
        place = _first_full_row(top)
        if required:
            raise FormatError(
                f"{path} needs the columns {', '.join(required)}, and its header has: "
                f"{', '.join(top[place])[:120]}. Name them in the first row."
            )
    header, body = top[place], [row for row in rows[place + 1 :] if row[1] != top[place]]
    width = max(len(cells) for _, cells in rows[place:])
    return SmallTable(
        path,
        (*header, *[""] * (width - len(header))),
        tuple((*cells, *[""] * (width - len(cells))) for _, cells in body),
        tuple(line for line, _ in body),
        rows[place][0],
        tuple(raw.file.warnings),
    )


def _filled_rows(raw: RawTable) -> list[tuple[int, list[str]]]:
    rows: list[tuple[int, list[str]]] = []
    size = 0
    for line, cells in raw.rows(chain(raw.lines(), [_END])):
        while cells and not cells[-1]:
            cells.pop()
        if cells and raw.head and line >= raw.head[0][0]:
            rows.append((line, cells))
        size += sum(map(len, cells))
        if (
            line > _MAX_ROWS
            or len(cells) > limits.MAX_CHANNELS
            or size > limits.MAX_SMALL_FILE_BYTES
        ):
            raise FormatError(
                f"{raw.path} is beyond the limits of such a table ({_MAX_ROWS:,} rows, "
                f"{limits.MAX_CHANNELS} columns). Check that it is the right file."
            )
    line, (*closed, last) = rows.pop()
    unclosed = last.removesuffix(_END).strip()
    if "\n" in unclosed or (unclosed and not closed):
        raise FormatError(
            f"{raw.path} has a quotation mark that is never closed. Close it, or take it out."
        )
    # Some portals never close the file's last cell. It may as well have been cut short.
    if closed:
        rows.append((line - 1, closed))
    if unclosed:
        raw.file.warnings.append("The last cell has no closing quotation mark, and was left out.")
    if not rows:
        raise FormatError(f"{raw.path} holds no rows. Check that it is the right file.")
    return rows


def _first_full_row(rows: Sequence[Sequence[str]]) -> int:
    filled = [sum(map(bool, cells)) for cells in rows]
    counts = Counter(filled)
    usual = max(counts, key=lambda count: (counts[count] * count, count))
    return next(place for place, count in enumerate(filled) if count >= usual)
