"""The text export of ADInstruments' LabChart.

Each block of the recording has a header of ``Key=`` lines. A row has the time and the date if they
were exported, the channels, and then any comments, each as ``#* text`` or ``#2 text``.
"""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from itertools import pairwise

from pulsebench.acquisition.errors import FormatError
from pulsebench.acquisition.formats.options import SECONDS_PER_UNIT
from pulsebench.acquisition.formats.signal_tables.metadata import TableMetadata
from pulsebench.acquisition.formats.signal_tables.row_times import stated_unit
from pulsebench.acquisition.formats.tabular.dates import (
    DAY_S,
    SERIAL_DAYS,
    SERIAL_EPOCH,
    parse_moment,
    parse_stamp,
)
from pulsebench.acquisition.formats.tabular.numbers import is_comment, is_number, is_placeholder
from pulsebench.acquisition.formats.tabular.raw_table import RawTable
from pulsebench.acquisition.records import Event

_KEY = re.compile(r'[\s"]*[A-Za-z]{1,30} ?=')
_OTHER_KEYS = {"exceldatetime", "timeformat", "range", "unitname"}
_QUANTITY = re.compile(r"([-+]?[\d.,]+(?:e[-+]?\d+)?) *(.*)", re.IGNORECASE)
_COMMENT_MARK = re.compile(r"(?:^|\s)#(?:\*|\d+)(?:\s|$)")
_VOLTS = {"V": 1.0, "mV": 1e-3, "µV": 1e-6, "μV": 1e-6, "uV": 1e-6}
_MOST_TITLES = 20
#: Put between blocks whose times do not say how long the pause was, so that no beat spans it.
_UNKNOWN_PAUSE_S = 1.0
_LONGEST_S = 1e8
#: Times are written with seven digits or more.
_TIME_ROUNDING = 1.1e-6

_Header = dict[str, list[str]]


@dataclass(frozen=True)
class _Columns:
    """What the first block says of all.

    Attributes
    ----------
    lead
        How many columns of time and date stand before the channels.
    time_unit_s
        The unit of the first column; None unless it holds times as numbers.
    """

    titles: list[str]
    units: list[str]
    interval_s: float
    lead: int
    time_unit_s: float | None


def recognise(table: RawTable) -> TableMetadata | None:
    """Turn an export into one table, whose times run on through all blocks."""
    keyed = [n for n, (_, line) in enumerate(table.head[:_MOST_TITLES]) if _KEY.match(line)]
    header: _Header = {}
    rows: list[list[str]] = []
    for _, line in table.head[keyed[0] :] if keyed else ():
        if not _KEY.match(line):
            rows.append(_without_comments(table.cells(line))[0])
        elif len(rows) > 2:
            break
        else:
            _note(header, table, line)
    if "channeltitle" not in header and not ("interval" in header and header.keys() & _OTHER_KEYS):
        return None
    rows = [row for row in rows if any(map(is_number, row))]
    if not rows:
        raise FormatError(f"{table.path} has a LabChart header but no samples. Export it again.")
    columns = _find_columns(table, header, rows)
    lead = columns.lead
    # Without times of its own the table gets them last, so that the columns keep their numbers.
    names = [*["time", "date"][:lead], *columns.titles, *["time"] * (not lead)]
    clock = 0 if lead else len(names) - 1
    about = TableMetadata(
        1 / columns.interval_s,
        _first_moment(header, rows[0], columns),
        names=tuple(names),
        units={**dict(enumerate(columns.units, lead)), clock: "ns"},
        clock=clock,
        bookkeeping=frozenset({clock, *range(lead)}),
    )
    first_line = table.head[keyed[0]][0]
    table.rewrite(lambda source: _Timeline(source, columns, about).blocks(first_line))
    return about


def _note(header: _Header, table: RawTable, line: str) -> None:
    key, *values = table.cells(line)
    key, _, joined = key.partition("=")
    values = [joined.strip()] * bool(joined.strip()) + values
    while values and not values[-1]:
        values.pop()
    header[key.strip(' "').casefold()] = values


def _without_comments(cells: list[str]) -> tuple[list[str], str]:
    at = next((place for place, cell in enumerate(cells) if is_comment(cell)), len(cells))
    return cells[:at], " ".join(cells[at:])


def _number(cell: str) -> float:
    """Read a number of LabChart's own, which has no marks for thousands."""
    try:
        return float(cell.replace(",", "."))
    except ValueError:
        return math.nan


def _is_value(cell: str) -> bool:
    return cell == "*" or is_placeholder(cell) or is_number(cell)


def _interval_s(header: _Header) -> float:
    found = _QUANTITY.fullmatch(" ".join(header.get("interval", ())))
    if not found:
        return math.nan
    return _number(found[1]) * SECONDS_PER_UNIT.get(stated_unit(found[2] or "s") or "", math.nan)


def _units(header: _Header, count: int) -> list[str]:
    """Return the units: a conversion's, or else those of the input ranges."""
    converted, ranges = ([*header.get(key, ()), *[""] * count] for key in ("unitname", "range"))
    inputs = [found[2] if (found := _QUANTITY.fullmatch(cell)) else "" for cell in ranges]
    return [converted[n].strip("*") or inputs[n] for n in range(count)]


def _find_columns(table: RawTable, header: _Header, rows: Sequence[Sequence[str]]) -> _Columns:
    times = [_number(row[0]) for row in rows[:21]]
    steps = sorted(b - a for a, b in pairwise(times) if b > a)
    step = steps[len(steps) // 2] if len(steps) > 0.7 * (len(times) - 1) else math.nan
    interval_s = _interval_s(header) if "interval" in header else step
    if not 0 < interval_s < math.inf:
        raise FormatError(f"{table.path}: its LabChart header gives no interval. Export it again.")
    units_s = (s for s in SECONDS_PER_UNIT.values() if abs(step * s / interval_s - 1) < 0.02)
    unit_s = next(units_s, None)
    titles = header.get("channeltitle", [])
    width = max(max((n for n, cell in enumerate(row, 1) if cell), default=0) for row in rows)
    first, second = [*rows[0], ""][:2]
    lead = int(bool(unit_s) or (not is_number(first) and ":" in first) or width > len(titles) > 0)
    lead += bool(lead and not is_number(second) and parse_stamp(second))
    titles = [*titles, *[""] * (width - lead - len(titles))]
    titles = [title[:80] or f"Channel {n}" for n, title in enumerate(titles, 1)]
    return _Columns(titles, _units(header, len(titles)), interval_s, lead, unit_s)


def _block_start(header: _Header) -> datetime | None:
    serial, *written = header.get("exceldatetime") or [""]
    if not SERIAL_DAYS[0] < (days := _number(serial)) < SERIAL_DAYS[1]:
        return parse_moment(" ".join(written))
    counted = datetime.combine(SERIAL_EPOCH, time()) + timedelta(seconds=round(days * DAY_S, 4))
    # The serial number settles day and month; the text outlasts a spreadsheet's rounding.
    moments = [parse_moment(" ".join(written), order) for order in ("dmy", "mdy")]
    known = [moment.replace(tzinfo=None) for moment in moments if moment]
    return min(known, key=lambda moment: abs(moment - counted), default=counted)


def _first_moment(header: _Header, row: Sequence[str], columns: _Columns) -> datetime | None:
    """Return when a block's first row was sampled, which is later if a selection was exported."""
    start = _block_start(header)
    stamp = parse_stamp(row[0]) if columns.lead and ":" in row[0] else None
    own_s = (stamp.clock_s or 0.0) if stamp else _number(row[0]) * (columns.time_unit_s or math.nan)
    if not (start and abs(own_s) < _LONGEST_S):
        return start
    counts_from = "".join(header.get("timeformat", ())).casefold()
    if counts_from == "timeofday":
        midnight = datetime.combine(start, time())
        return start + timedelta(
            seconds=(own_s - (start - midnight).total_seconds() + 1) % DAY_S - 1
        )
    return start + timedelta(seconds=own_s) if counts_from in ("startofblock", "") else start


class _Timeline:
    """One pass through the file, which gives each row its time from the first, in nanoseconds."""

    def __init__(self, source: RawTable, columns: _Columns, about: TableMetadata) -> None:
        self._source, self._columns, self._about = source, columns, about
        self._header: _Header = {}
        self._index, self._own_s = -1, math.nan
        self._scales: dict[int, float] = {}
        about.events.clear()

    def blocks(self, first_line: int) -> Iterator[list[str]]:
        """Yield a line for each of the file's; those that hold no samples are empty."""
        done = 0
        for block in self._source.blocks():
            numbered = enumerate(block, done + 1)
            yield [self._row(line) if number >= first_line else "" for number, line in numbered]
            done += len(block)

    def _row(self, line: str) -> str:
        if "=" in line and _KEY.match(line):
            _note(self._header, self._source, line)
            return ""
        cells, comments = self._source.cells(line), ""
        if "#" in line:
            cells, comments = _without_comments(cells)
        lead, interval_s = self._columns.lead, self._columns.interval_s
        values = cells[lead:]
        if unit_s := self._columns.time_unit_s:
            own_s = _number(cells[0]) * unit_s if cells else math.nan
            is_sample = any(values) and abs(own_s) < _LONGEST_S
        else:
            own_s, is_sample = math.nan, any(map(_is_value, values))
        if is_sample:
            self._advance(cells, own_s)
        at_s = max(self._index, 0) * interval_s
        if comments and any(cells):
            texts = filter(None, map(str.strip, _COMMENT_MARK.split(comments)))
            self._about.events.extend(Event(at_s, at_s, text) for text in texts)
        if not is_sample:
            return ""
        if "*" in line:
            values = ["nan" if cell == "*" else cell for cell in values]
        for place, scale in self._scales.items():
            if place < len(values) and math.isfinite(value := _number(values[place])):
                mark = "," if "," in values[place] else "."
                values[place] = f"{value * scale:.9e}".replace(".", mark)
        stamp = f"{at_s * 1e9:.0f}"
        if lead:
            return "\t".join([stamp, *["0"] * (lead - 1), *values])
        width = len(self._columns.titles)
        return "\t".join([*values[:width], *[""] * (width - len(values)), stamp])

    def _advance(self, cells: Sequence[str], own_s: float) -> None:
        interval_s = self._columns.interval_s
        late_s, self._own_s = own_s - self._own_s - interval_s, own_s
        self._index += 1
        if self._header:
            self._begin_block(cells)
        elif abs(late_s) > max(0.6 * interval_s, _TIME_ROUNDING * abs(own_s)):
            # Times that start again are a block that was exported without its header.
            if late_s < -2 * interval_s and abs(late_s + DAY_S) > 1:
                self._pause(math.nan)
            elif late_s > 0:
                self._pause(late_s)

    def _begin_block(self, cells: Sequence[str]) -> None:
        header, self._header = self._header, {}
        columns, first = self._columns, self._about.started_at
        if not self._index:
            return
        titles = zip(header.get("channeltitle", ()), columns.titles, strict=False)
        if any(title and title[:80] != usual for title, usual in titles):
            raise self._differs("have different channels")
        if abs(_interval_s(header) / columns.interval_s - 1) > 1e-4:
            rates = (
                f"{1 / columns.interval_s:g} Hz first, then {' '.join(header['interval'])} apart"
            )
            raise self._differs(f"have different rates ({rates})")
        self._scales = {}
        for place, unit in enumerate(_units(header, len(columns.titles))):
            usual = columns.units[place]
            if unit != usual and unit in _VOLTS and usual in _VOLTS:
                self._scales[place] = _VOLTS[unit] / _VOLTS[usual]
            elif unit and usual and unit != usual:
                raise self._differs(f"give '{columns.titles[place]}' in {usual} and in {unit}")
        start = _first_moment(header, cells, columns)
        since_s = (start - first).total_seconds() if start and first else math.nan
        self._pause(since_s - self._index * columns.interval_s)

    def _pause(self, pause_s: float) -> None:
        if not -_UNKNOWN_PAUSE_S < pause_s < _LONGEST_S:
            pause_s = _UNKNOWN_PAUSE_S
            self._about.warn(
                "The file does not say how long the pause before a block was. It was taken as "
                f"{_UNKNOWN_PAUSE_S:g} s, so clock times after it are wrong."
            )
        self._index += max(round(pause_s / self._columns.interval_s), 1)

    def _differs(self, how: str) -> FormatError:
        return FormatError(
            f"{self._source.path}: its blocks {how}. Select each in LabChart and export it alone."
        )
