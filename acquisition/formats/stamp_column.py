"""Reads the clock stamps of a table of signals."""

import math
import re
from collections.abc import Sequence
from datetime import date, datetime, time, timedelta
from functools import lru_cache

import numpy as np

from pulsebench.acquisition.errors import FormatError
from pulsebench.acquisition.formats.grid import Grid
from pulsebench.acquisition.formats.layout import Field, Kind, Layout
from pulsebench.acquisition.formats.numbers import is_missing
from pulsebench.acquisition.formats.stamps import (
    DAY_S,
    Day,
    ask_date_order,
    fitting_orders,
    parse_stamp,
)
from pulsebench.acquisition.stream import Samples

_PLAIN_ISO = re.compile(r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d:\d\d(\.\d+)?")


class StampReader:
    """Reads a column of clock stamps as seconds from the midnight before its first.

    Attributes
    ----------
    midnight
        None if the table gives no date.
    """

    def __init__(self, grid: Grid, field: Field, layout: Layout, date_order: str | None) -> None:
        dated = [field, *(f for f in layout.fields if f.kind is Kind.DATE)]
        stamps = [s for f in dated for s in map(parse_stamp, f.head) if s]
        days: dict[Day, None] = dict.fromkeys(stamp.day for stamp in stamps if stamp.day)
        orders = [date_order] if date_order else fitting_orders(days)
        if len(orders) > 1:
            raise ask_date_order(grid.path, days)
        self._order = orders[0]
        self._zone = stamps[0].zone
        first = next(filter(None, (day.resolve(self._order) for day in days)), None)
        if days and first is None:
            raise FormatError(f"{grid.path}: '{field.head[0]}' is no date in order {self._order}.")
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
