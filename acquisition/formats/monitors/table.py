"""One table that a monitor exported: whose it is, and its columns as series."""

import math
import re
from collections.abc import Sequence
from datetime import UTC, datetime, time, timedelta
from itertools import islice
from pathlib import Path

import numpy as np

from pulsebench.acquisition.errors import FormatError
from pulsebench.acquisition.formats import column_names, limits
from pulsebench.acquisition.formats.cuff_logs.columns import columns_by_name
from pulsebench.acquisition.formats.monitors.log import (
    VALUE_KEYS,
    WAVE_KEYS,
    Maker,
    MonitorLog,
    Series,
    moment_in,
    series_key,
)
from pulsebench.acquisition.formats.options import SECONDS_PER_UNIT, TableOptions
from pulsebench.acquisition.formats.signal_reader import Progress
from pulsebench.acquisition.formats.signal_tables.row_times import stated_unit
from pulsebench.acquisition.formats.tabular.dates import (
    DAY_S,
    UNIX_SECONDS,
    fitting_orders,
    parse_stamp,
)
from pulsebench.acquisition.formats.tabular.numbers import is_number, parse_number, proven_marks
from pulsebench.acquisition.formats.tabular.raw_table import RawTable
from pulsebench.acquisition.records import MMHG_PER_KPA
from pulsebench.acquisition.stream import Samples

#: Rows this far apart are heartbeats: no cuff reads so often, and no wave is so slow.
BEAT_STEPS_S = (0.2, 3.0)
FEWEST_BEATS = 10
_MOST_TITLE_ROWS = 60
_BATCH_LINES = 4000
_MARKER_KEYS = ("marker", "markers", "event", "events", "label", "comment")
#: Waves that only a NOVA names so.
_NOVA_KEYS = {"resys", "fisys", "rebap", "fiap"}
_LETTER = re.compile(r"[^\W\d]")


class MonitorTable:
    """A table from its header on. Of the lines above, only the maker and the start are taken.

    Attributes
    ----------
    maker
        None if it is no monitor's table. It can still be read, as a NOVA's markers are.
    """

    def __init__(self, path: Path, options: TableOptions) -> None:
        limits.check_file(path, limits.MAX_MONITOR_BYTES)
        self.path, self._raw = path, RawTable(path, options)
        rows = [self._raw.cells(line[:4000]) for _, line in self._raw.head]
        at = next((n for n, row in enumerate(rows[:_MOST_TITLE_ROWS]) if _is_header(row)), None)
        self.maker: Maker | None = None
        self._header = [] if at is None else rows[at]
        self._titles, body = rows[:at], [] if at is None else rows[at + 1 :]
        self._first_line = self._raw.head[at or 0][0] + 1
        named = columns_by_name(self._header)
        self._time = named.get("time", 0)
        self._places = self._find_columns(named)
        keys = [series_key(name) for name in self._header]
        self._marker = next((keys.index(key) for key in _MARKER_KEYS if key in keys), None)
        self._first_times = [c for row in body for c in row[self._time :][:1] if _is_time(c)]
        self._stamped = 2 * sum(map(is_number, self._first_times)) < len(self._first_times)
        self._decimal = self._decimal_mark(body, options.decimal)
        if at is not None:
            self._unit = options.time_unit or stated_unit(self._header[self._time])
            self.maker = self._recognise(set(keys) - {""}, body)

    def read_into(self, log: MonitorLog, progress: Progress, *, waves: bool) -> None:
        """Add the series that the log lacks, and the markers. Waves only if they are asked for."""
        wanted = (*VALUE_KEYS, *WAVE_KEYS * waves)
        places = {k: p for k, p in self._places.items() if k in wanted and k not in log.series}
        if not self._header or (self._places and not places):
            return
        rows, labels = self._parse([self._time, *places.values()], progress)
        log.warnings += self._raw.file.warnings
        if not len(rows):
            return
        log.started_at = log.started_at or self._stated_start()
        times_s = self._seconds(rows[:, 0], log)
        log.markers += [(float(times_s[row]), text) for row, text in labels]
        order = np.argsort(times_s, kind="stable")
        for (key, place), values in zip(places.items(), rows.T[1:], strict=True):
            if len(known := order[np.isfinite(values[order])]):
                name = self._header[place]
                unit, values = column_names.split_unit(name)[1], values[known]
                if key in VALUE_KEYS and "kpa" in name.casefold():
                    unit, values = "mmHg", values * MMHG_PER_KPA
                log.series[key] = Series(name, unit, times_s[known], values)

    def _find_columns(self, named: dict[str, int]) -> dict[str, int]:
        places: dict[str, int] = {}
        for place, key in enumerate(map(series_key, self._header)):
            if key in (*VALUE_KEYS, *WAVE_KEYS):
                places.setdefault(key, place)
        for key in ("sbp", "dbp", "map"):
            if key in named and named[key] not in places.values():
                places.setdefault(key, named[key])
        return places

    def _recognise(self, keys: set[str], body: Sequence[Sequence[str]]) -> Maker | None:
        titles = " ".join(cell for row in self._titles for cell in row[:1]).casefold()
        if "beatscope" in titles:
            return Maker.BEATSCOPE
        if "novascope" in titles or keys & {"resys", "fisys"}:
            return Maker.NOVA
        if keys & _NOVA_KEYS and len(keys - {"marker", "region"}) == 2:
            return Maker.NOVA
        names = [column_names.key(name) for name in self._header if name]
        if names == ["times", "pressuremmhg"] or any(n.startswith("beatsys") for n in names):
            return Maker.CNAP
        is_table = {"sbp", "dbp"} <= self._places.keys() and not keys.intersection(WAVE_KEYS)
        return Maker.PLAIN if is_table and self._has_beats(body) else None

    def _has_beats(self, body: Sequence[Sequence[str]]) -> bool:
        """Whether the rows are heartbeats. It settles the unit of times that state none."""
        places = self._time, self._places["sbp"]
        filled = (row for row in body if len(row) > max(places) and is_number(row[places[1]]))
        times = [at for row in filled if not math.isnan(at := self._time_of(row[self._time]))]
        if len(times) < FEWEST_BEATS:
            return False
        step = float(np.median(np.abs(np.diff(times))))
        for unit in ["s"] if self._stamped else [self._unit] if self._unit else ["s", "ms"]:
            if BEAT_STEPS_S[0] <= step * SECONDS_PER_UNIT[unit] <= BEAT_STEPS_S[1]:
                self._unit = unit
                return True
        return False

    def _decimal_mark(self, body: Sequence[Sequence[str]], given: str | None) -> str:
        if given:
            return "," if given == "comma" else "."
        places = [self._time, *self._places.values()]
        cells = [row[p] for row in body[:300] for p in places if p < len(row) and is_number(row[p])]
        # No monitor parts thousands, so a mark that could be either is a decimal one.
        marks = proven_marks(cells) or {mark for mark in ".," if mark in "".join(cells)}
        return min(marks) if len(marks) == 1 else "."

    def _time_of(self, cell: str) -> float:
        """Return a time of day in seconds, or a number as it stands; NaN for anything else."""
        if self._stamped:
            stamp = parse_stamp(cell)
            return math.nan if stamp is None or stamp.clock_s is None else stamp.clock_s
        return self._number(cell)

    def _number(self, cell: str) -> float:
        value = parse_number(cell, self._decimal) if cell else None
        if value is None:
            return {"true": 1.0, "false": 0.0}.get(cell.casefold(), math.nan)
        return value if abs(value) < 1e15 else math.nan

    def _parse(
        self, places: list[int], progress: Progress
    ) -> tuple[Samples, list[tuple[int, str]]]:
        """Return these columns of the rows that have a time, and the markers by row."""
        parts, count, width = [np.empty((0, len(places)))], 0, len(self._header)
        labels: list[tuple[int, str]] = []
        lines = islice(self._raw.lines(), self._first_line - 1, None)
        last: list[str] = []
        while batch := list(islice(lines, _BATCH_LINES)):
            progress(self._raw.file.share, f"Reading {self.path.name}")
            try:
                parts.append(self._parse_plain(batch, places))
            except ValueError:
                rows: list[list[float]] = []
                for cells in ([*self._raw.cells(line), *[""] * width] for line in batch):
                    if not math.isnan(at := self._time_of(cells[self._time])):
                        if self._marker is not None and cells[self._marker]:
                            labels.append((count + len(rows), cells[self._marker]))
                        rows.append([at, *(self._number(cells[p]) for p in places[1:])])
                parts.append(np.array(rows).reshape(-1, len(places)))
            count, last = count + len(parts[-1]), [*last, *batch][-2:]
        table = np.concatenate(parts)
        widths = [len(self._raw.cells(line)) for line in last]
        if count > 1 and not self._raw.file.ends_in_newline and widths[-1] < widths[0]:
            # The last row was cut short, perhaps inside a number.
            table[-1, 1:] = np.nan
        return table, labels

    def _parse_plain(self, lines: list[str], places: list[int]) -> Samples:
        """Parse in compiled code, or raise `ValueError` if any line needs a closer look."""
        text, delimiter = "\n".join(lines), self._raw.delimiter
        if not delimiter or self._time or _LETTER.search(text) or not text.strip():
            raise ValueError("not numbers alone")
        if self._marker is not None and len(places) > 2:
            raise ValueError("a marker may be a number")
        if self._decimal == ",":
            if delimiter == "," or "." in text:
                raise ValueError("marks of two kinds")
            text = text.replace(",", ".")
        if self._stamped:
            if text.count(":") != 2 * len(lines):
                raise ValueError("not hours, minutes and seconds")
            text, places = text.replace(":", delimiter), [0, 1, *(p + 2 for p in places)]
        rows = np.loadtxt(
            text.split("\n"), delimiter=delimiter, usecols=places, comments=None, ndmin=2
        )
        if not (np.abs(rows) < 1e15).all():
            raise ValueError("no measurement")
        return np.c_[rows[:, :3] @ (3600, 60, 1), rows[:, 3:]] if self._stamped else rows

    def _seconds(self, times: Samples, log: MonitorLog) -> Samples:
        """Return seconds from the measurement's start. Clock times count from the first row."""
        if self._stamped:
            if log.clock_s is None:
                log.clock_s = float(times[0])
            return np.unwrap(np.r_[log.clock_s, times], period=DAY_S)[1:] - log.clock_s
        times_s = times * SECONDS_PER_UNIT[self._unit or "s"]
        if UNIX_SECONDS[0] < times_s[0] < UNIX_SECONDS[1]:
            log.started_at = datetime.fromtimestamp(times_s[0], UTC)
            times_s = times_s - times_s[0]
        if np.abs(times_s).max() > limits.MAX_DAYS * DAY_S:
            raise FormatError(
                f"{self.path} has a time beyond {limits.MAX_DAYS} days. Check its column "
                f"'{self._header[self._time]}', or give its unit with --time-unit."
            )
        return times_s

    def _stated_start(self) -> datetime | None:
        stamp = parse_stamp(self._first_times[0]) if self._stamped else None
        if stamp and stamp.day and len(orders := fitting_orders([stamp.day])) == 1:
            day, since = stamp.day.resolve(orders[0]), timedelta(seconds=stamp.clock_s or 0)
            return datetime.combine(day, time(), stamp.zone) + since if day else None
        for names, values in zip(self._titles, self._titles[1:], strict=False):
            fields = dict(zip(map(column_names.key, names), values, strict=False))
            if moment := moment_in(fields.get("measurementstart", "")):
                return moment
        return None if self._stamped else moment_in(self.path.name)


def _is_header(cells: Sequence[str]) -> bool:
    named = columns_by_name(cells)
    if "time" not in named or sum(map(bool, cells)) < 2 or any(map(is_number, cells)):
        return False
    # Among a preamble's fields one may be called a time, but it does not come first.
    return named["time"] == 0 or "sbp" in named


def _is_time(cell: str) -> bool:
    stamp = None if is_number(cell) else parse_stamp(cell)
    return is_number(cell) or (stamp is not None and stamp.clock_s is not None)
