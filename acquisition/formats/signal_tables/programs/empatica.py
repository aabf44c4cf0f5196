"""The files of an Empatica E4: a row with the start in UTC, a row with the rate, then samples."""

from datetime import UTC, datetime

from pulsebench.acquisition.formats import column_names
from pulsebench.acquisition.formats.signal_tables.metadata import TableMetadata, rows_beside
from pulsebench.acquisition.formats.tabular.dates import parse_moment, unix_moment
from pulsebench.acquisition.formats.tabular.numbers import is_number, parse_number
from pulsebench.acquisition.formats.tabular.raw_table import RawTable

#: By rate and number of columns: the signals' names and their unit.
_SIGNALS = {
    (64, 1): (("BVP",), ""),
    (32, 3): (("ACC x", "ACC y", "ACC z"), "g/64"),
    (4, 1): (("EDA",), "µS"),
    (1, 1): (("HR",), "bpm"),
}


def recognise(table: RawTable) -> TableMetadata | None:
    """Take the two rows off a file of one sensor's samples."""
    rows = [[cell for cell in row if cell] for row in table.top_rows()]
    at = next((n for n, row in enumerate(rows[:-1]) if row and is_number(row[0])), None)
    if at is None:
        return None
    # Some copies have the start written out as a date, and the rate is then the first number.
    at -= bool(at and not _moment(rows[at][0]))
    starts, rates = rows[at], rows[at + 1]
    if len(set(starts)) != 1 or len(set(rates)) != 1 or len(starts) != len(rates):
        return None
    started_at, rate_hz = _moment(starts[0]), _number(rates[0])
    if not started_at or (rate_hz, len(rates)) not in _SIGNALS:
        return None
    names, unit = _SIGNALS[int(rate_hz), len(rates)]
    if rate_hz == 4 and "temp" in column_names.words(table.path.stem):
        names, unit = ("TEMP",), "°C"
    table.drop_head(at + 2)
    tags = (_moment(row[0]) for row in rows_beside(table.path.with_name("tags.csv")))
    return TableMetadata(
        rate_hz,
        started_at,
        names=names,
        units=dict.fromkeys(range(len(names)), unit),
        moments=[(moment, "Button pressed") for moment in tags if moment],
    )


def _number(cell: str) -> float:
    return parse_number(cell, "," if cell.rfind(",") > cell.rfind(".") else ".") or 0.0


def _moment(cell: str) -> datetime | None:
    if is_number(cell):
        return unix_moment(_number(cell) or parse_number(cell) or 0.0)
    moment = parse_moment(cell)
    return moment and moment.replace(tzinfo=moment.tzinfo or UTC).astimezone()
