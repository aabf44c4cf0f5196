"""Parses the rows of a table of signals into numbers, a block of lines at a time."""

import math
from collections.abc import Sequence

import numpy as np

from pulsebench.acquisition.errors import FormatError
from pulsebench.acquisition.formats import limits
from pulsebench.acquisition.formats.contents import Report
from pulsebench.acquisition.formats.grid import Grid
from pulsebench.acquisition.formats.layout import Field, Kind, Layout
from pulsebench.acquisition.formats.numbers import is_comment, parse_number
from pulsebench.acquisition.formats.spool import Spool
from pulsebench.acquisition.formats.stamp_column import StampReader
from pulsebench.acquisition.stream import Samples

#: One odd line sends this many down the slow path.
_BATCH_LINES = 4000
_LEAST_EMPTY_GAP = 5


class Body:
    """The rows of a table, with a column of the spool for each of ``fields``.

    Attributes
    ----------
    filled
        For each field, whether any cell held a value.
    wordy
        For each field, how many cells held text.
    """

    def __init__(
        self,
        grid: Grid,
        layout: Layout,
        fields: Sequence[Field],
        stamps: StampReader | None,
        *,
        timed: bool,
    ) -> None:
        self._timed = timed
        self._empty_run = self._empty_dropped = self._empty_kept = 0
        self._grid, self._layout, self._stamps = grid, layout, stamps
        self.fields = fields
        self.spool = Spool(len(fields))
        self.warnings: list[str] = []
        self.filled = np.zeros(len(fields), bool)
        self.wordy = np.zeros(len(fields), int)
        self._numeric = [i for i, field in enumerate(fields) if field.kind is Kind.NUMBER]
        self._marks = {fields[i].decimal for i in self._numeric}
        self._has_values = [bool(field.head) for field in fields]
        self._odd_count, self._odd_example = 0, ""
        self._doubtful_tail = 0

    def read(self, progress: Report) -> None:
        """Parse the whole table into the spool."""
        line = 1
        recent: list[str] = []
        for block in self._grid.blocks():
            progress(self._grid.file.share, f"Reading {self._grid.path.name}")
            skip = max(self._layout.first_line - line, 0)
            for first in range(skip, len(block), _BATCH_LINES):
                self._add(block[first : first + _BATCH_LINES], line + first)
            line, recent = line + len(block), [*recent, *block[skip:][-100:]][-100:]
            if self.spool.count * self.spool.width > limits.MAX_VALUES:
                raise FormatError(f"{self._grid.path} has over {limits.MAX_VALUES:.0e} values.")
        # Rows with text after the last clean one are a footer, such as totals.
        self.spool.count -= self._doubtful_tail
        if not self._grid.file.ends_in_newline and not self._doubtful_tail and self._cut(recent):
            self.spool.count -= 1
            self.warnings.append("The file is cut short: its unfinished last row was left out.")
        if self._empty_dropped or self._empty_kept:
            self.warnings.append(
                f"Of the rows of empty cells, {self._empty_kept:,} in runs of {_LEAST_EMPTY_GAP} "
                f"or more were taken as gaps, and {self._empty_dropped:,} were passed over."
            )
        if self._odd_count:
            self.warnings.append(
                f"{self._odd_count:,} of the rows held text or stray cells in place of numbers, "
                f"which were left out; the first is {self._odd_example}."
            )

    def _add(self, lines: list[str], first_line: int) -> None:
        try:
            rows = self._parse_clean(lines)
            self._doubtful_tail = 0
            self.spool.append(np.array(self._end_empty_run()))
        except ValueError:
            parsed = []
            for number, text in enumerate(lines, first_line):
                if row := self._parse_line(text, number):
                    parsed += [*self._end_empty_run(), row]
            rows = np.array(parsed, float).reshape(-1, len(self.fields))
        rows[np.isinf(rows)] = np.nan
        self.filled |= ~np.isnan(rows).all(axis=0)
        self.spool.append(rows)

    def _end_empty_run(self) -> list[list[float]]:
        """Return the missing samples that the rows of empty cells just passed stand for."""
        count, self._empty_run = self._empty_run, 0
        if count < _LEAST_EMPTY_GAP:
            self._empty_dropped += count
            return []
        self._empty_kept += count
        return [[math.nan] * len(self.fields)] * count

    def _parse_clean(self, lines: list[str]) -> Samples:
        """Parse in compiled code, or raise `ValueError` if any line needs a closer look."""
        delimiter, text = self._grid.delimiter, "\n".join(lines)
        cells = text.count(delimiter) + len(lines) if delimiter else len(text.split())
        if cells != self._layout.width * len(lines) or len(self._marks) != 1 or not text.strip():
            raise ValueError("uneven")
        numbers = lines
        if self._marks == {","}:
            if delimiter == ",":
                raise ValueError("quoted")
            # A point in a number may part thousands, so it is made to fail.
            numbers = text.replace(".", "?").replace(",", ".").split("\n")
        rows = np.empty((len(lines), len(self.fields)))
        places = [self.fields[i].place for i in self._numeric]
        values = np.loadtxt(
            numbers, delimiter=delimiter, usecols=places, comments=None, quotechar='"', ndmin=2
        )
        if len(values) != len(lines):
            raise ValueError("empty lines")
        rows[:, self._numeric] = values
        for i, field in enumerate(self.fields):
            if field.kind is Kind.CLOCK and self._stamps:
                split = (self._grid.cells(line)[field.place : field.place + 1] for line in lines)
                rows[:, i] = self._stamps.many(["".join(cell) for cell in split])
        return rows

    def _parse_line(self, text: str, number: int) -> list[float] | None:
        cells = self._grid.cells(text)
        if not any(cells) or is_comment(cells[0]):
            # Where no times tell, empty cells may be samples that were lost. A blank line is not.
            self._empty_run += bool(text.strip(" ")) and not any(cells) and not self._timed
            return None
        stray = any(cells[len(self._layout.fields) :])
        cells += [""] * (len(self._layout.fields) - len(cells))
        values = [
            self._stamps.one(cells[field.place])
            if field.kind is Kind.CLOCK and self._stamps
            else parse_number(cells[field.place], field.decimal)
            for field in self.fields
        ]
        odd = stray and any(map(parse_number, cells[len(self._layout.fields) :]))
        if None in values:
            wordy = np.array([value is None for value in values])
            self.wordy += wordy
            odd = odd or (wordy & self._has_values).any()
        elif not odd:
            self._doubtful_tail = 0
            return values  # type: ignore[return-value]
        if odd:
            self._odd_count += 1
            self._odd_example = self._odd_example or f"line {number}, '{text.strip()[:40]}'"
            if all(value is None or math.isnan(value) for value in values):
                return None
        self._doubtful_tail = self._doubtful_tail + 1 if odd else 0
        # Too many numbers are two rows run together, and none of them can be trusted.
        return [math.nan if value is None or (odd and stray) else value for value in values]

    def _cut(self, recent: Sequence[str]) -> bool:
        """Whether the last line stops before its last cell, or inside it."""
        if len(recent) < 3 or self.spool.count < 3:
            return False
        *before, last = (self._grid.cells(line.rstrip()) for line in recent if line.strip())
        if not before or not any(parse_number(cell) is not None for cell in last if cell):
            return False
        if len(last) < min(map(len, before)):
            return True
        if len(last[-1]) >= min(len(row[-1]) for row in before):
            return False
        *earlier, final = self.spool.read(max(self.spool.count - 100, 0), self.spool.count)[:, -1]
        reach = np.ptp(earlier) / 2
        return not min(earlier) - reach <= final <= max(earlier) + reach
