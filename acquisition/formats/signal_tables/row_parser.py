"""Parses the rows of a table of signals into numbers, a block of lines at a time."""

import math
import re
import tempfile
from collections.abc import Iterator, Sequence
from datetime import date, datetime, time, timedelta
from functools import lru_cache

import numpy as np

from pulsebench.acquisition.errors import FormatError
from pulsebench.acquisition.formats import limits
from pulsebench.acquisition.formats.signal_reader import PIECE_VALUES, Progress
from pulsebench.acquisition.formats.signal_tables.columns import CellType, FileColumn, TableLayout
from pulsebench.acquisition.formats.tabular.dates import (
    DAY_S,
    ask_date_order,
    fitting_orders,
    parse_stamp,
)
from pulsebench.acquisition.formats.tabular.numbers import is_comment, is_missing, parse_number
from pulsebench.acquisition.formats.tabular.raw_table import RawTable
from pulsebench.acquisition.stream import Samples

#: One odd line sends this many down the slow path.
_BATCH_LINES = 4000
_LEAST_EMPTY_GAP = 5
#: More rows with text at the end are samples, as when a logger writes OFF for a loose lead.
_MOST_FOOTER_ROWS = 20
_IN_MEMORY_BYTES = 32 * 2**20
_PLAIN_ISO = re.compile(r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d:\d\d(\.\d+)?")


class RowSpool:
    """Parsed rows in a temporary file, so that a long table need not fit in memory."""

    def __init__(self, width: int) -> None:
        self.width = width
        self.count = 0
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115 - see close

    def append(self, rows: Samples) -> None:
        """Add rows at the end."""
        self._file.write(rows.tobytes())
        self.count += len(rows)

    def read(self, start: int, stop: int) -> Samples:
        """Return rows ``start`` to ``stop``, as far as there are any."""
        self._file.seek(start * self.width * 8)
        data = self._file.read(max(min(stop, self.count) - start, 0) * self.width * 8)
        return np.frombuffer(data).reshape(-1, self.width)

    def pieces(self) -> Iterator[tuple[int, Samples]]:
        """Yield all rows in pieces, each with the number of its first."""
        step = PIECE_VALUES // self.width
        for first in range(0, self.count, step):
            yield first, self.read(first, first + step)

    def close(self) -> None:
        """Delete the file."""
        self._file.close()


class StampReader:
    """Reads a column of clock stamps as seconds from the midnight before its first.

    Attributes
    ----------
    midnight
        None if the table gives no date.
    """

    def __init__(
        self, table: RawTable, field: FileColumn, layout: TableLayout, date_order: str | None
    ) -> None:
        dated = [field, *(f for f in layout.fields if f.kind is CellType.DATE)]
        stamps = [s for f in dated for s in map(parse_stamp, f.head) if s]
        days = dict.fromkeys(stamp.day for stamp in stamps if stamp.day)
        orders = [date_order] if date_order else fitting_orders(days)
        if len(orders) > 1:
            raise ask_date_order(table.path, days)
        self._order = orders[0]
        self._zone = stamps[0].zone
        first = next(filter(None, (day.resolve(self._order) for day in days)), None)
        if days and first is None:
            raise FormatError(f"{table.path}: '{field.head[0]}' is no date in order {self._order}.")
        self._first = first or date.min
        self.midnight = datetime.combine(first, time(), self._zone) if first else None
        self._iso = all(map(_PLAIN_ISO.fullmatch, field.head))
        self.one = lru_cache(maxsize=2)(self._one)

    def many(self, cells: Sequence[str]) -> Samples:
        """Return the seconds of cells; raise `ValueError` unless each is a stamp."""
        if self._iso and all(map(_PLAIN_ISO.fullmatch, cells)):
            since = np.array(cells, "datetime64[us]") - np.datetime64(self._first, "us")
            return since / np.timedelta64(1, "s")
        seconds = np.array([self.one(cell) for cell in cells], float)
        if np.isnan(seconds).any():
            raise ValueError("not every cell is a stamp")
        return seconds

    def _one(self, cell: str) -> float | None:
        stamp = parse_stamp(cell)
        if stamp is None:
            return math.nan if is_missing(cell) else None
        day = stamp.day.resolve(self._order) if stamp.day else self._first
        if day is None:
            return None
        ahead = timedelta()
        if stamp.zone and self._zone:
            ahead = stamp.zone.utcoffset(None) - self._zone.utcoffset(None)
        return (day - self._first).days * DAY_S + (stamp.clock_s or 0) - ahead.total_seconds()


class RowParser:
    """Parses the rows of a table into a `RowSpool`.

    Parameters
    ----------
    table, layout
        The lines, and where the samples stand in them.
    fields, stamps
        The columns to parse, and the reader of one that holds clock stamps.
    timed
        Whether times or a counter show the gaps, so that empty rows need not.

    Attributes
    ----------
    filled
        For each field, whether any cell held a value.
    wordy
        For each field, how many cells held text.
    """

    def __init__(
        self,
        table: RawTable,
        layout: TableLayout,
        fields: Sequence[FileColumn],
        stamps: StampReader | None,
        *,
        timed: bool,
    ) -> None:
        self._timed = timed
        self._empty_run = self._empty_dropped = self._empty_kept = 0
        self._table, self._layout, self._stamps = table, layout, stamps
        self.fields = fields
        self.spool = RowSpool(len(fields))
        self.warnings: list[str] = []
        self.filled = np.zeros(len(fields), bool)
        self.wordy = np.zeros(len(fields), int)
        self._numeric = [i for i, field in enumerate(fields) if field.kind is CellType.NUMBER]
        self._marks = {fields[i].decimal for i in self._numeric}
        self._has_values = [bool(field.head) for field in fields]
        self._odd_count, self._odd_example = 0, ""
        self._doubtful_tail = 0

    def read(self, progress: Progress) -> None:
        """Parse the whole table into the spool."""
        line = 1
        recent: list[str] = []
        for block in self._table.blocks():
            progress(self._table.file.share, f"Reading {self._table.path.name}")
            skip = max(self._layout.first_line - line, 0)
            for first in range(skip, len(block), _BATCH_LINES):
                self._add(block[first : first + _BATCH_LINES], line + first)
            line, recent = line + len(block), [*recent, *block[skip:][-100:]][-100:]
            if self.spool.count * self.spool.width > limits.MAX_VALUES:
                raise FormatError(f"{self._table.path} has over {limits.MAX_VALUES:.0e} values.")
        # Rows with text after the last clean one are a footer, such as totals.
        if 0 < self._doubtful_tail <= _MOST_FOOTER_ROWS:
            self.spool.count -= self._doubtful_tail
        elif not self._table.file.ends_in_newline and self._cut(recent):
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
        delimiter, text = self._table.delimiter, "\n".join(lines)
        cells = text.count(delimiter) + len(lines) if delimiter else len(text.split())
        if cells != self._layout.width * len(lines) or len(self._marks) != 1 or not text.strip():
            raise ValueError("uneven")
        if self._has_stray_lead(self._table.cells(lines[-1])):
            raise ValueError("a footer")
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
            if field.kind is CellType.CLOCK and self._stamps:
                split = (self._table.cells(line)[field.place : field.place + 1] for line in lines)
                rows[:, i] = self._stamps.many(["".join(cell) for cell in split])
        return rows

    def _parse_line(self, text: str, number: int) -> list[float] | None:
        cells = self._table.cells(text)
        if not any(cells) or is_comment(cells[0]):
            # Where no times tell, empty cells may be samples that were lost. A blank line is not.
            self._empty_run += bool(text.strip(" ")) and not any(cells) and not self._timed
            return None
        stray = any(cells[len(self._layout.fields) :])
        cells += [""] * (len(self._layout.fields) - len(cells))
        values = [
            self._stamps.one(cells[field.place])
            if field.kind is CellType.CLOCK and self._stamps
            else parse_number(cells[field.place], field.decimal)
            for field in self.fields
        ]
        odd = stray and any(map(parse_number, cells[len(self._layout.fields) :]))
        odd = odd or self._has_stray_lead(cells)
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

    def _has_stray_lead(self, cells: Sequence[str]) -> bool:
        """Whether a first column of times or numbers that is not parsed has text, as Total."""
        first = self._layout.fields[0]
        if self.fields[0].place == 0 or first.kind is CellType.TEXT or not first.head:
            return False
        return bool(cells) and parse_number(cells[0]) is None and not parse_stamp(cells[0])

    def _cut(self, recent: Sequence[str]) -> bool:
        """Whether the last line stops before its last cell, or inside it."""
        if len(recent) < 3 or self.spool.count < 3:
            return False
        *before, last = (self._table.cells(line.rstrip()) for line in recent if line.strip())
        if not before or not any(parse_number(cell) is not None for cell in last if cell):
            return False
        if len(last) < min(map(len, before)):
            return True
        if len(last[-1]) >= min(len(row[-1]) for row in before):
            return False
        *earlier, final = self.spool.read(max(self.spool.count - 100, 0), self.spool.count)[:, -1]
        reach = np.ptp(earlier) / 2
        return not min(earlier) - reach <= final <= max(earlier) + reach
