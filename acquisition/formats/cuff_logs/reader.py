"""Reads cuff readings from a cuff's table, a Contec ``.awp`` file or a finger monitor's export.

Only times, pressures and pulse rates are taken. Whatever else the file says stays in it.
"""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path

from pulsebench.acquisition.errors import AmbiguousInputError, FormatError, ImpossibleValueError
from pulsebench.acquisition.formats import column_names, limits
from pulsebench.acquisition.formats.cuff_logs.columns import (
    BOTH_PRESSURES,
    is_cuff_header,
    match_columns,
)
from pulsebench.acquisition.formats.cuff_logs.times import TimeColumn, When
from pulsebench.acquisition.formats.monitors.files import maker_of, read_log, telling_file
from pulsebench.acquisition.formats.monitors.findings import readings_of
from pulsebench.acquisition.formats.monitors.log import Maker
from pulsebench.acquisition.formats.monitors.nsc import NSC_SUFFIX
from pulsebench.acquisition.formats.options import CuffOptions, TableOptions
from pulsebench.acquisition.formats.tabular.dates import ask_date_order, fitting_orders, parse_stamp
from pulsebench.acquisition.formats.tabular.numbers import is_number, parse_number
from pulsebench.acquisition.formats.tabular.raw_table import TEXT_SUFFIXES, WORKBOOK_SUFFIXES
from pulsebench.acquisition.formats.tabular.small_table import SmallTable, read_table
from pulsebench.acquisition.formats.text import TextFile
from pulsebench.acquisition.records import (
    MMHG_PER_KPA,
    PULSE_LIMITS_BPM,
    ReadingSource,
    check_pressures,
)

AWP_SUFFIX = ".awp"
CUFF_SUFFIXES = (*TEXT_SUFFIXES, *WORKBOOK_SUFFIXES, AWP_SUFFIX, NSC_SUFFIX)
#: Hex digits of year, month, day, hour and minute, then of SBP, DBP, mean and pulse.
_AWP_TIME = ((0, 4), (4, 6), (6, 8), (8, 10), (10, 12))
_AWP_VALUES = ((14, 18), (18, 22), (22, 26), (26, 30))
_USE_ADD_SOURCE = (
    "The beats of a continuous monitor are no cuff readings, and were not taken. Add the file as "
    "a source (add-source), which aligns it by heartbeats and makes it the reference."
)
_ORDER_WORDS = {"dmy": "day first", "mdy": "month first"}


@dataclass(frozen=True)
class LoggedReading:
    """A reading in mmHg, with its times as the file has them; at least one of them is known."""

    line: int
    start: When | None
    end: When | None
    sbp: float
    dbp: float
    map: float | None = None
    pulse_bpm: float | None = None
    source: ReadingSource = ReadingSource.IMPORTED


@dataclass(frozen=True)
class CuffLog:
    """What a file holds.

    Attributes
    ----------
    skipped
        The line and the reason for each row that gives no reading.
    columns
        The place of each field among the table's columns.
    continuous
        Whether the file is a continuous monitor's. Its beats are then not among the readings.
    """

    readings: tuple[LoggedReading, ...]
    skipped: tuple[tuple[int, str], ...] = ()
    warnings: tuple[str, ...] = ()
    columns: Mapping[str, int] = field(default_factory=dict)
    continuous: bool = False


def read_cuff_log(
    path: Path,
    options: CuffOptions | None = None,
    is_near: Callable[[datetime], bool] = lambda _: False,
) -> CuffLog:
    """Read a file of cuff readings.

    Parameters
    ----------
    path, options
        The file, and what the user says about it.
    is_near
        Whether a time is near the recording. It can settle whether day or month comes first.

    Raises
    ------
    AmbiguousInputError
        If the columns or the dates can be read in several ways.
    """
    options = options or CuffOptions()
    if path.suffix.lower() == AWP_SUFFIX:
        return _read_awp(path, options)
    telling = telling_file(path)
    if (maker := maker_of(telling, options)) not in (None, Maker.PLAIN):
        return _read_monitor(telling, options)
    # Times in an unknown unit are asked about: beats in milliseconds look like readings in seconds.
    if maker and maker_of(path, replace(options, time_unit=options.time_unit or "s")):
        return CuffLog((), warnings=(_USE_ADD_SOURCE,), continuous=True)
    table = read_cuff_table(path, options)
    columns = match_columns(table, options.columns)
    times = _time_columns(table, columns, options)
    order, notes = _date_order(path, list(times.values()), options.date_order, is_near)
    starts, ends = (
        times[name].resolve(order) if name in times else [None] * len(table.rows)
        for name in ("start", "time")
    )
    readings, skipped = [], []
    for line, row, start, end in zip(table.lines, table.rows, starts, ends, strict=True):
        try:
            values = _values(table, row, columns)
            readings.append(_checked(LoggedReading(line, start, end, *values, _source(table, row))))
        except ImpossibleValueError as error:
            skipped.append((line, str(error)))
    return CuffLog(tuple(readings), tuple(skipped), (*table.warnings, *notes), columns)


def read_cuff_table(path: Path, options: TableOptions) -> SmallTable:
    """Return a cuff table's cells, from its header on."""
    table = read_table(path, options=options, is_header=is_cuff_header)
    if is_cuff_header(table.header) or not any(map(_is_value, table.header)):
        return table
    # What stands first is a reading already.
    header = tuple(f"column {number}" for number in range(1, len(table.header) + 1))
    rows, lines = (table.header, *table.rows), (table.header_line, *table.lines)
    return replace(table, header=header, rows=rows, lines=lines)


def _read_monitor(path: Path, options: CuffOptions) -> CuffLog:
    log = read_log(path, options, waves=False)
    readings = tuple(
        LoggedReading(number, r.start_s, r.end_s, r.sbp, r.dbp, r.map, r.pulse_bpm)
        for number, r in enumerate(readings_of(log), 1)
    )
    clock = "The arm cuff's times count from the monitor's start, not from the recording's."
    warnings = *dict.fromkeys(log.warnings), *[clock] * bool(readings), _USE_ADD_SOURCE
    return CuffLog(readings, warnings=warnings, continuous=True)


def _is_value(cell: str) -> bool:
    return is_number(cell) or bool(parse_stamp(cell) or BOTH_PRESSURES.fullmatch(cell))


def _time_columns(
    table: SmallTable, columns: Mapping[str, int], options: CuffOptions
) -> dict[str, TimeColumn]:
    places = {name: columns[name] for name in ("start", "time") if name in columns}
    dates = [row[columns["date"]] if places and "date" in columns else "" for row in table.rows]
    try:
        return {
            name: TimeColumn(
                table.header[place], [row[place] for row in table.rows], dates, options.time_unit
            )
            for name, place in (places or {"time": columns["date"]}).items()
        }
    except AmbiguousInputError as error:
        raise AmbiguousInputError(f"{table.path}: {error}", error.option, error.choices) from None


def _date_order(
    path: Path, times: Sequence[TimeColumn], given: str | None, is_near: Callable[[datetime], bool]
) -> tuple[str, list[str]]:
    days = set().union(*(column.days for column in times))
    orders = [given] if given else fitting_orders(days)
    if len(orders) == 1:
        return orders[0], []
    near = [
        order
        for order in orders
        if any(isinstance(when, datetime) and is_near(when) for when in times[0].resolve(order))
    ]
    if len(near) != 1:
        raise ask_date_order(path, days)
    return near[0], [
        f"The dates are ambiguous between day and month. They were read {_ORDER_WORDS[near[0]]}, "
        "as only that fits the recording; --date-order says otherwise."
    ]


def _values(
    table: SmallTable, row: Sequence[str], columns: Mapping[str, int]
) -> tuple[float, float, float, float]:
    """Return SBP, DBP, mean and pulse, with NaN for what is missing."""
    cells = {name: row[place] for name, place in columns.items()}
    if "dbp" not in columns:
        both = BOTH_PRESSURES.fullmatch(cells["sbp"].casefold())
        cells["sbp"], cells["dbp"] = both.groups() if both else ("", "")
    sbp, dbp, mean, pulse = (
        parse_number(cells.get(name, "").replace(",", ".")) or math.nan
        for name in ("sbp", "dbp", "map", "pulse")
    )
    if "kpa" in column_names.key(table.header[columns["sbp"]] + row[columns["sbp"]][:40]):
        sbp, dbp, mean = (round(value * MMHG_PER_KPA, 1) for value in (sbp, dbp, mean))
    return sbp, dbp, mean, pulse


def _source(table: SmallTable, row: Sequence[str]) -> ReadingSource:
    """Keep what one of our own exports says about a reading that no cuff took."""
    said = {ReadingSource.ARTERIAL, ReadingSource.SIMULATED}.intersection(row)
    return min(said) if said and "source" in table.header else ReadingSource.IMPORTED


def _checked(reading: LoggedReading) -> LoggedReading:
    """Refuse a reading that cannot be used, and drop a mean or a pulse that cannot be true."""
    start, end, mean, pulse = reading.start, reading.end, reading.map, reading.pulse_bpm
    if math.isnan(reading.sbp) or math.isnan(reading.dbp):
        raise ImpossibleValueError("It has no pressures.")
    check_pressures(reading.sbp, reading.dbp)
    if start is None and end is None:
        raise ImpossibleValueError("Its date or time cannot be read.")
    if isinstance(start, float) and isinstance(end, float) and start > end:
        raise ImpossibleValueError("It ends before it starts.")
    return replace(
        reading,
        map=mean if mean and reading.dbp < mean < reading.sbp else None,
        pulse_bpm=pulse if pulse and PULSE_LIMITS_BPM[0] <= pulse <= PULSE_LIMITS_BPM[1] else None,
    )


def _read_awp(path: Path, options: CuffOptions) -> CuffLog:
    limits.check_file(path, limits.MAX_SMALL_FILE_BYTES)
    # Only ASCII is read, so a warning about the code page of a name would be beside the point.
    lines = (line for block in TextFile(path, options.encoding).blocks() for line in block)
    readings, skipped, warnings, sections = [], [], [], [""]
    for number, line in enumerate(lines, 1):
        key, _, value = (part.strip(" \t\"'\u00a0") for part in line.partition("="))
        if key.startswith("["):
            sections.append(column_names.key(key.partition("]")[0]))
        elif key.casefold() == "fileversion_main" and value != "2":
            warnings.append("Only version 2 of .awp files is known. Check the readings.")
        elif sections[-1] == "abpmdata" and key.isdecimal():
            try:
                readings.append(_awp_reading(number, value))
            except ImpossibleValueError as error:
                skipped.append((number, str(error)))
    if "abpmdata" not in sections:
        raise FormatError(
            f"{path} has no [ABPMDATA] section, so it is no Contec ABPM file. "
            "Export the readings as CSV instead."
        )
    return CuffLog(tuple(readings), tuple(skipped), tuple(warnings[:1]))


def _awp_reading(line: int, digits: str) -> LoggedReading:
    if not re.match(r"[0-9A-Fa-f]{30}", digits):
        raise ImpossibleValueError("It is cut short or damaged.")
    year, month, day, hour, minute = (int(digits[a:b], 16) for a, b in _AWP_TIME)
    sbp, dbp, mean, pulse = (float(int(digits[a:b], 16)) for a, b in _AWP_VALUES)
    try:
        end = datetime(year, month, day, hour, minute) if 1900 < year < 2500 else None
    except ValueError:
        end = None
    return _checked(LoggedReading(line, None, end, sbp, dbp, mean, pulse))
