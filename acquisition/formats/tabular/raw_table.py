"""Rows and cells of a table, from delimited text or from a workbook."""

import copy
import csv
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice, zip_longest
from pathlib import Path

from pulsebench.acquisition.errors import FormatError
from pulsebench.acquisition.formats import limits
from pulsebench.acquisition.formats.options import TableOptions
from pulsebench.acquisition.formats.tabular.workbook import WorkbookSheet, is_workbook
from pulsebench.acquisition.formats.text import TextFile

TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
WORKBOOK_SUFFIXES = (".xlsx", ".xls")
#: Lines that are looked at to recognise a table's form.
_HEAD_LINES = 1000
_TOP_ROWS = 30
_QUOTED = re.compile(r'"[^"]*"')
_PADDED = re.compile(r"\t(?<=[,;]\t)")
_COMMA_DECIMAL = re.compile(r"\s*[-+]?\d+(,\d+([eE][-+]?\d+)?)?\s*")


class RawTable:
    """A table whose header has not been found yet.

    Attributes
    ----------
    head
        The first lines that hold anything, each with its number from 1.
    delimiter
        None where runs of spaces part the cells.
    """

    def __init__(self, path: Path, options: TableOptions) -> None:
        self.path = path
        self.file = (
            WorkbookSheet(path, options.sheet)
            if is_workbook(path)
            else TextFile(path, options.encoding)
        )
        self._blocks: Callable[[], Iterator[list[str]]] = self.file.blocks
        self.head: list[tuple[int, str]] = []
        self._read_head()
        self.delimiter: str | None
        if isinstance(self.file, WorkbookSheet):
            self.delimiter = "\t"
        elif declared := re.fullmatch(r'"?sep=([^"\w])"?[,;\t]*', self.head[0][1], re.IGNORECASE):
            self.delimiter = declared[1]
            del self.head[0]
            # The line may have outlasted a change of the delimiter.
            if self.head and not any(self.delimiter in line for _, line in self.head):
                self.delimiter = _delimiter([line[:2000] for _, line in self.head], options.decimal)
        else:
            self.delimiter = _delimiter([line[:2000] for _, line in self.head], options.decimal)

    def blocks(self) -> Iterator[list[str]]:
        """Yield every line, many at a time."""
        return self._blocks()

    def lines(self) -> Iterator[str]:
        """Yield every line."""
        for block in self.blocks():
            yield from block

    def turn(self, rows: Sequence[Sequence[str]]) -> None:
        """Become the table that has these rows as its columns."""
        columns = zip_longest(*rows, fillvalue="")
        # An empty cell is a missing sample here, and an empty line would be passed over.
        lines = ["\t".join(cell or "nan" for cell in cells) for cells in columns]
        while lines and not lines[-1].replace("nan", "").strip():
            lines.pop()
        self.file.ends_in_newline = True
        self.rewrite(lambda _: iter([lines]))

    def rewrite(self, blocks: "Callable[[RawTable], Iterator[list[str]]]") -> None:
        """Become the tab-separated lines that ``blocks`` makes of this table, anew at each pass."""
        source = copy.copy(self)
        self._blocks = lambda: blocks(source)
        self.delimiter = "\t"
        self._read_head()

    def top_rows(self) -> list[list[str]]:
        """Return the cells of the lines in which a header may stand, without empty last ones."""
        rows = [self.cells(line)[: 2 * limits.MAX_CHANNELS] for _, line in self.head[:_TOP_ROWS]]
        for row in rows:
            while row and not row[-1]:
                row.pop()
        return rows

    def drop_head(self, count: int) -> None:
        """Begin after the first lines of `head`, which have been read as a header."""
        self.head = self.head[count:]
        if not self.head:
            raise FormatError(f"{self.path} holds no samples. Check that it is the right file.")

    def cells(self, line: str) -> list[str]:
        """Return one line's cells, trimmed."""
        if '"' not in line:
            return [cell.strip() for cell in line.split(self.delimiter)]
        return next(self.rows([line]))[1]

    def rows(self, lines: Iterable[str]) -> Iterator[tuple[int, list[str]]]:
        """Yield each row's line number and trimmed cells; a quoted cell may span lines."""
        reader = csv.reader(
            (f"{line if self.delimiter else line.strip()}\n" for line in lines),
            delimiter=self.delimiter or " ",
            skipinitialspace=True,
        )
        try:
            for row in reader:
                yield reader.line_num, [cell.strip() for cell in row]
        except csv.Error as error:
            raise FormatError(
                f"{self.path} has a quotation mark that is never closed, or a huge cell. "
                "Save it again as CSV."
            ) from error

    def _read_head(self) -> None:
        self.head = []
        filled = ((n, line) for n, line in enumerate(self.lines(), 1) if line.strip(' \t,;"'))
        size = 0
        for number, line in islice(filled, _HEAD_LINES):
            self.head.append((number, line))
            size += len(line)
            if size > limits.MAX_LINE_CHARACTERS:
                break
        if not self.head:
            raise FormatError(f"{self.path} holds no rows. Check that it is the right file.")


def _delimiter(lines: list[str], decimal: str | None) -> str | None:
    lines = [line for line in lines if not line.startswith("#")] or lines
    bare = [_PADDED.sub("", _QUOTED.sub("q", line)).strip(" ") for line in lines]
    counts = {mark: sum(mark in line for line in bare) for mark in "\t;|,"}
    # Commas come last, since they may be decimal marks between the other delimiters.
    mark = next(m for m, count in counts.items() if count >= 0.6 * max(counts.values()))
    if mark == "," and _commas_are_decimal(bare, decimal):
        return None if any(" " in line.strip() for line in bare[-3:]) else ";"
    if counts[mark] > len(bare) / 3:
        return mark
    spaced = sum(" " in line.strip() for line in bare)
    return None if spaced > len(bare) / 2 else mark if counts[mark] > 1 else ";"


def _commas_are_decimal(lines: list[str], decimal: str | None) -> bool:
    """Tell a column of ``0,25`` from two columns of whole numbers."""
    numeric = [all(map(_COMMA_DECIMAL.fullmatch, line.split())) for line in lines]
    first = numeric.index(True) if any(numeric) else len(lines)
    if decimal == "point" or sum(numeric) < max(0.9 * (len(lines) - first), 1):
        return False
    if decimal == "comma":
        return True
    if first:
        return "," not in lines[first - 1] and any(
            " " in line.strip() or "," not in line or re.search(r",0\d|^-0,", line)
            for line in lines[first:]
        )
    return any(re.search(r",0\d|^-0,|\d +-?\d", line) for line in lines)
