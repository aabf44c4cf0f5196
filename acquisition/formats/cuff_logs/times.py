"""Reads the times of a cuff table: seconds into the recording, or dates and clock times."""

import math
import re
from collections.abc import Sequence
from datetime import UTC, date, datetime, time, timedelta

from pulsebench.acquisition.errors import AmbiguousInputError
from pulsebench.acquisition.formats import column_names
from pulsebench.acquisition.formats.options import SECONDS_PER_UNIT
from pulsebench.acquisition.formats.signal_tables.row_times import stated_unit
from pulsebench.acquisition.formats.tabular.dates import (
    DAY_S,
    SERIAL_DAYS,
    SERIAL_EPOCH,
    UNIX_SECONDS,
    Stamp,
    WrittenDate,
    parse_stamp,
)
from pulsebench.acquisition.formats.tabular.numbers import parse_number, proven_marks

#: A wall-clock time, a time of day on an unknown date, or seconds from the recording's start.
When = datetime | timedelta | float


class TimeColumn:
    """The times of a table's rows, before day and month are told apart.

    Parameters
    ----------
    name, cells
        The column's header, and its cell in each row.
    dates
        Each row's cell in a column of dates; empty where there is none.
    unit
        The user's key of `SECONDS_PER_UNIT`, for times that are plain numbers.
    """

    def __init__(self, name: str, cells: Sequence[str], dates: Sequence[str], unit: str | None):
        self._name = name
        self._unit = unit or stated_unit(name)
        self._mark = min(proven_marks(cells), default=".")
        self._values: list[Stamp | datetime | float | None] = []
        day = None
        for cell, date_cell in zip(cells, dates, strict=True):
            # Logs often give the date on the first row of each day alone.
            dated = self._read(date_cell, dated=True) if date_cell else None
            day = dated.day if isinstance(dated, Stamp) else None if date_cell else day
            value = self._read(cell, dated=bool(day))
            if isinstance(value, Stamp) and not value.day:
                value = Stamp(day, value.clock_s, value.zone) if day or not date_cell else None
            self._values.append(value)

    @property
    def days(self) -> set[WrittenDate]:
        """The dates as they are written."""
        return {v.day for v in self._values if isinstance(v, Stamp) and v.day}

    def resolve(self, order: str) -> list[When | None]:
        """Return each row's time, or None where it has none that can be read."""
        return [self._resolved(v, order) if isinstance(v, Stamp) else v for v in self._values]

    def _read(self, cell: str, *, dated: bool) -> Stamp | datetime | float | None:
        number = parse_number(cell, self._mark)
        if number is None or (cell.isdecimal() and len(cell) in (8, 12, 14) and parse_stamp(cell)):
            stamp = parse_stamp(cell)
            elapsed = stamp and not stamp.day and "elapsed" in column_names.words(self._name)
            return _elapsed_seconds(cell, stamp) if stamp and elapsed else stamp
        if not math.isfinite(number):
            return None
        for seconds in (number, number / 1000):
            if UNIX_SECONDS[0] < seconds < UNIX_SECONDS[1]:
                return datetime.fromtimestamp(seconds, UTC)
        named_date = re.search("date|measured", column_names.key(self._name)) and not self._unit
        if (dated or named_date) and SERIAL_DAYS[0] < number < SERIAL_DAYS[1]:
            day = SERIAL_EPOCH + timedelta(days=int(number))
            return Stamp(
                WrittenDate((day.year, day.month, day.day), "ymd"), round(number % 1 * DAY_S)
            )
        if dated and not self._unit:
            return Stamp(None, round(number * DAY_S)) if 0 <= number < 1 else _dotted_clock(cell)
        if not self._unit:
            raise AmbiguousInputError(
                f"The column '{self._name}' holds numbers such as {cell} in an unknown unit. If "
                "they count from the recording's start, give --time-unit (s, ms or min).",
                "time_unit",
                tuple(SECONDS_PER_UNIT),
            )
        return number * SECONDS_PER_UNIT[self._unit]

    @staticmethod
    def _resolved(stamp: Stamp, order: str) -> When | None:
        if stamp.clock_s is None:
            return None
        since_midnight = timedelta(seconds=stamp.clock_s)
        if stamp.day is None:
            return since_midnight
        day: date | None = stamp.day.resolve(order)
        return datetime.combine(day, time(), stamp.zone) + since_midnight if day else None


def _dotted_clock(cell: str) -> Stamp | None:
    """Read 10.15 or 1015, beside a date, as a time of day."""
    clock = cell.replace(".", ":") if "." in cell else f"{cell[:-2] or 0}:{cell[-2:]}"
    return parse_stamp(clock)


def _elapsed_seconds(cell: str, stamp: Stamp) -> float | None:
    minutes_and_seconds = cell.count(":") == 1 and not any(mark in cell for mark in ".,")
    return stamp.clock_s and stamp.clock_s / (60 if minutes_and_seconds else 1)
