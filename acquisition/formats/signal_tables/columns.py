"""Where a table of signals begins, what its columns are called, and what they hold."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto

from pulsebench.acquisition.errors import AmbiguousInputError, FormatError
from pulsebench.acquisition.formats import column_names, limits
from pulsebench.acquisition.formats.options import ReadOptions, TableOptions
from pulsebench.acquisition.formats.tabular.dates import parse_stamp
from pulsebench.acquisition.formats.tabular.numbers import (
    is_comment,
    is_missing,
    is_number,
    is_placeholder,
    proven_marks,
)
from pulsebench.acquisition.formats.tabular.raw_table import RawTable

_UNIT = re.compile(
    r"[mµμun]?(v|s|sec|a)|seconds|mmhg|kpa|a\.?u\.?|nu|n\.u\.|counts?|adc|lsb|%|ohm|hh:mm.*|"
    r"sample interval|bpm|m?volts?|no[_ ]units?|",
    re.IGNORECASE,
)
#: Fewer numbers than this in a row are channels, not a signal written sideways.
_LEAST_SIDEWAYS = 20
_TITLE_ROWS = 30


class CellType(Enum):
    """What a column's cells are."""

    NUMBER = auto()
    CLOCK = auto()
    DATE = auto()
    TEXT = auto()


@dataclass(frozen=True)
class FileColumn:
    """One column of the file.

    Attributes
    ----------
    place
        From 0.
    named
        False if the name is made up from its place.
    head
        Its first cells that hold anything.
    """

    place: int
    name: str
    named: bool
    unit: str
    kind: CellType
    head: tuple[str, ...]
    decimal: str = "."


@dataclass(frozen=True)
class TableLayout:
    """A table's form.

    Attributes
    ----------
    first_line
        Of the samples, from 1.
    width
        Cells in a usual row, empty ones included.
    titles
        The lines above the header.
    """

    fields: tuple[FileColumn, ...]
    first_line: int
    width: int
    titles: tuple[str, ...]


def find_layout(table: RawTable, options: ReadOptions) -> TableLayout:
    """Recognise a table from its first lines, turning it first if its signals lie in rows."""
    rows = [table.cells(line) for _, line in table.head]
    if _lies_sideways(rows):
        table.turn([row for row in rows if len(row) >= _LEAST_SIDEWAYS])
        rows = [table.cells(line) for _, line in table.head]
    limits.check_channels(table.path, max(map(_filled_width, rows), default=0))
    first = _first_samples(table, rows)
    valued = [n for n in range(first, len(rows)) if _holds_values(rows[n])]
    valued = valued[options.skip_rows or 0 :]
    if not valued:
        raise FormatError(f"{table.path}: {options.skip_rows} rows are too many to leave out.")
    body = [rows[n] for n in valued]
    width = Counter(map(len, body)).most_common(1)[0][0]
    header, units = _header(rows[:first], body)
    if len(header) == width - 1 and all(row[0].isdecimal() and row[-1] for row in body):
        # R gives its row numbers no name.
        numbered = [row[0] for row in body[:9]] == [str(n) for n in range(1, len(body[:9]) + 1)]
        header = [""] * numbered + header
    fields = [
        _field(place, header, units, [row[place] for row in body if place < len(row)])
        for place in range(min(max(width, _filled_width(header)), limits.MAX_CHANNELS))
    ]
    return TableLayout(
        tuple(_with_decimal_marks(table, fields, options)),
        table.head[valued[0]][0],
        width,
        tuple(line for _, line in table.head[:first]),
    )


def _is_value(cell: str) -> bool:
    return is_number(cell) or parse_stamp(cell) is not None


def _filled_width(row: Sequence[str]) -> int:
    return next((place for place in range(len(row), 0, -1) if row[place - 1]), 0)


def _holds_values(row: Sequence[str]) -> bool:
    filled = any(map(is_number, row)) or all(map(is_placeholder, row))
    return filled and not is_comment(row[0])


def _lies_sideways(rows: Sequence[Sequence[str]]) -> bool:
    long = [row for row in rows if _filled_width(row) >= _LEAST_SIDEWAYS]
    numeric = [row for row in long if sum(map(is_number, row[:_LEAST_SIDEWAYS])) > 10]
    return 0 < len(numeric) == len(long) <= 8 and len(rows) < _LEAST_SIDEWAYS


def _first_samples(table: RawTable, rows: Sequence[Sequence[str]]) -> int:
    """Return the first row of the first run that is shaped like the table's body."""
    shapes = [
        frozenset(p for p, cell in enumerate(row) if not is_missing(cell) and not _is_value(cell))
        for row in rows
    ]
    valued = [place for place, row in enumerate(rows) if _holds_values(row)]
    if not valued:
        raise FormatError(
            f"{table.path} holds no rows of numbers. Check that it is the right file, with one "
            "row for each sample."
        )
    tail = valued[len(valued) // 2 :]
    wordy = Counter(p for place in tail for p in shapes[place])
    filled = Counter(p for place in tail for p, cell in enumerate(rows[place]) if cell)
    columns = {p for p, count in filled.items() if count - wordy[p] > len(tail) / 2}
    clean = [place for place in valued if not shapes[place] & columns] or valued
    # A title may hold a lone number or a date; samples have no new header below them.
    headers = [
        place
        for place in range(min(clean[0] + _TITLE_ROWS, clean[-1]))
        if columns <= shapes[place] and columns and rows[place] not in rows[:place]
    ]
    headers = [place for place in headers if not _is_stray(rows, clean, place)]
    if not headers:
        return clean[0]
    return next(place for place in valued if place > headers[-1])


def _is_stray(rows: Sequence[Sequence[str]], clean: Sequence[int], place: int) -> bool:
    """Whether a row of text stands among the samples, straight after two whole rows of them."""
    before = (place - 2, place - 1)
    return all(p in clean and len(rows[p]) == len(rows[clean[-1]]) for p in before)


def _header(
    above: Sequence[Sequence[str]], body: Sequence[Sequence[str]]
) -> tuple[list[str], list[str]]:
    """Return the names and the units that stand above the samples."""
    width = Counter(map(_filled_width, body)).most_common(1)[0][0]
    rows = [
        [cell.strip("'# ") for cell in (row[1:] if row[0] == "#" and len(row) > width else row)]
        for row in above
        if not all(re.fullmatch(r"[-=_ ]*", cell) for cell in row)
    ]
    rows = [row for row in rows if _filled_width(row) >= min(width, 2)]
    if not rows:
        return [], []
    units = [cell.strip("()[]-") for cell in rows[-1]]
    if len(rows) > 1 and all(map(_UNIT.fullmatch, units)):
        return rows[-2], units
    return rows[-1], []


def _field(
    place: int, header: Sequence[str], units: Sequence[str], cells: Sequence[str]
) -> FileColumn:
    name = " ".join(header[place].split())[:80] if place < len(header) else ""
    unit = units[place] if place < len(units) else ""
    head = tuple(cell for cell in cells if not is_missing(cell))
    unit = unit or column_names.split_unit(name)[1]
    return FileColumn(place, name or f"column {place + 1}", bool(name), unit, _kind(head), head)


def _kind(cells: Sequence[str]) -> CellType:
    if sum(map(is_number, cells)) >= len(cells) / 2:
        return CellType.NUMBER
    stamps = [stamp for stamp in map(parse_stamp, cells) if stamp]
    if len(stamps) < len(cells) / 2:
        return CellType.TEXT
    return CellType.CLOCK if any(s.clock_s is not None for s in stamps) else CellType.DATE


def _with_decimal_marks(
    table: RawTable, fields: Sequence[FileColumn], options: TableOptions
) -> list[FileColumn]:
    if options.decimal:
        mark = "," if options.decimal == "comma" else "."
        return [replace(field, decimal=mark) for field in fields]
    numeric = [field for field in fields if field.kind is CellType.NUMBER]
    own = {field.place: proven_marks(field.head) for field in numeric}
    anywhere = set().union(*own.values())
    usual = {",": ".", ";": ","}.get(table.delimiter or "")
    settled = []
    for field in fields:
        marks = own.get(field.place) or anywhere
        doubtful = (c for c in field.head if ("," in c or "." in c) and field.place in own)
        example = next(doubtful, "")
        if len(marks) != 1 and example and (usual or ".") not in example:
            raise AmbiguousInputError(
                f"{table.path}: in '{example}' the mark may be a decimal one or may part "
                "thousands. Say which the decimal mark is: --decimal comma or --decimal point.",
                "decimal",
                ("comma", "point"),
            )
        mark = min(marks) if len(marks) == 1 else usual or "."
        settled.append(replace(field, decimal=mark))
    return settled
