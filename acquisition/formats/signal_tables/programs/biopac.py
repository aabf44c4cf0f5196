"""The text export of BIOPAC's AcqKnowledge and Student Lab.

Its header has the interval, the number of channels, and a name and a unit for each on lines of
their own. Rows of ``CH1 CH2`` and of each channel's number of samples may follow.
"""

import math
import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from itertools import islice

from pulsebench.acquisition.errors import FormatError
from pulsebench.acquisition.formats.options import SECONDS_PER_UNIT
from pulsebench.acquisition.formats.signal_tables.metadata import TableMetadata
from pulsebench.acquisition.formats.signal_tables.row_times import stated_unit
from pulsebench.acquisition.formats.tabular.dates import DAY_S, parse_moment
from pulsebench.acquisition.formats.tabular.numbers import is_missing, is_number, parse_number
from pulsebench.acquisition.formats.tabular.raw_table import RawTable

_INTERVAL = re.compile(r"(\d[\d.,]{0,20}(?:e[-+]?\d{1,3})?) *(\w{1,12})/sample\b", re.IGNORECASE)
_CHANNEL_COUNT = re.compile(r"(\d{1,3}) channels?", re.IGNORECASE)
_CHANNEL = re.compile(r"ch ?\d+", re.IGNORECASE)
_RECORDED = re.compile(r"recording on: *(.*)", re.IGNORECASE)
_PADDING = ' \t,;"'
_MOST_TITLES = 20


def recognise(table: RawTable) -> TableMetadata | None:
    """Take the header off an export."""
    lines = [line.strip(_PADDING) for _, line in table.head]
    for at in range(min(len(lines) - 1, _MOST_TITLES)):
        interval, channels = _INTERVAL.match(lines[at]), _CHANNEL_COUNT.fullmatch(lines[at + 1])
        if interval and channels:
            break
    else:
        return None
    count, unit = int(channels[1]), stated_unit(interval[2])
    interval_s = float(_number(interval[1]) * SECONDS_PER_UNIT.get(unit or "", math.nan))
    rows = [table.cells(line) for _, line in table.head]
    end = next((n for n in range(at + 2, len(rows)) if _ends_names(rows[n], count)), None)
    if end is None or not count or not interval_s > 0:
        return None  # It has been reshaped since, and may still be a plain table.
    described = _names_and_units(table, at + 1, end, count)
    titles = [cell for cell in rows[end] if cell]
    labels = [cell for cell in titles if _CHANNEL.fullmatch(cell)]
    if not labels and end - at - 2 > 2 * count:
        return None
    timed = int(len(titles) > count)
    first, counts = end, list[int]()
    if labels:
        numbered = (
            n for n in range(end + 1, len(rows)) if any(is_number(c) or _count(c) for c in rows[n])
        )
        first = next(numbered, end)
        cells = [cell for cell in rows[first] if cell]
        # It is the only row without a time, and the only one of whole numbers in most files.
        untimed = timed and len(cells) <= count and not (table.delimiter and rows[first][0])
        if untimed or (not timed and len(cells) == count and all(map(_count, cells))):
            counts, first = list(map(_count, cells)), first + 1
        else:
            first = end + 1
    time_unit = stated_unit(titles[0]) if timed and labels else None
    if timed and not time_unit:
        time_unit = _unit_of_steps([_number(row[0]) for row in rows[first:][:2]], interval_s)
    offset_s = 0.0
    if time_unit and first < len(rows):
        offset_s = _number(rows[first][0]) * SECONDS_PER_UNIT[time_unit]
    table.drop_head(first)
    names = [name or f"channel {n}" for n, (name, _) in enumerate(described, 1)]
    packed = _packed_channels(table, counts, timed) if len(counts) == count else []
    return TableMetadata(
        1 / interval_s,
        _start(lines[:at], offset_s),
        names=(*[titles[0] if labels else "time"] * timed, *names),
        units=dict(enumerate([time_unit or ""] * timed + [unit for _, unit in described])),
        sensors=dict(enumerate(labels, timed)),
        absent=frozenset(packed),
        clock=0 if time_unit else None,
        bookkeeping=frozenset(range(timed)),
        row_count=max(counts, default=0) or None,
        warnings=[
            f"Left out '{names[place - timed]}': it is slower, and its samples do not stand beside "
            "their times. Import the .acq file to keep it."
            for place in packed
        ],
    )


def _number(cell: str) -> float:
    value = parse_number(cell.replace(",", "."))
    return math.nan if value is None else value


def _ends_names(row: Sequence[str], count: int) -> bool:
    """Whether a row is that of ``CH1 CH2``, or the first of samples."""
    cells = [cell for cell in row if cell]
    if not count <= len(cells) <= count + 1:
        return False
    return all(map(_CHANNEL.fullmatch, cells[-count:])) or all(map(is_number, cells))


def _names_and_units(table: RawTable, after: int, end: int, count: int) -> list[tuple[str, str]]:
    """Read the lines between two of the head. An empty one is a channel without a unit."""
    between = islice(table.lines(), table.head[after][0], table.head[end][0] - 1)
    texts = [line.strip(_PADDING)[:80] for line in between]
    filled = [text for text in texts if text]
    if len(filled) == 2 * count:
        texts = filled
    if len(texts) < 2 * count:
        raise FormatError(
            f"{table.path}: its BIOPAC header does not give a name and a unit for each of {count} "
            "channels. Export it again."
        )
    units = ["V" if text.casefold() == "volts" else text for text in texts[1::2]]
    return list(zip(texts[::2], units, strict=False))[:count]


def _count(cell: str) -> int:
    """Return the number of samples that a cell could give, or 0."""
    value = parse_number(cell.removesuffix(" samples")) or 0.0
    return int(value) if 1 <= value < 1e12 and value.is_integer() else 0


def _unit_of_steps(times: Sequence[float], interval_s: float) -> str | None:
    step = times[1] - times[0] if len(times) == 2 else math.nan
    fits = (u for u, unit_s in SECONDS_PER_UNIT.items() if 0.5 < step * unit_s / interval_s < 2)
    return next(fits, None)


def _packed_channels(table: RawTable, counts: Sequence[int], timed: int) -> list[int]:
    """Return the places of slower channels that fill the first rows and leave the rest empty."""
    packed = []
    for place, count in enumerate(counts, timed):
        if count < 0.6 * max(counts):
            first = table.head[0][0] - 1 + count
            later = [table.cells(line) for line in islice(table.lines(), first + 1, first + 2000)]
            if later and all(is_missing("".join(row[place : place + 1])) for row in later):
                packed.append(place)
    return packed


def _start(titles: Sequence[str], offset_s: float) -> datetime | None:
    found = next(filter(None, map(_RECORDED.match, titles)), None)
    moment = parse_moment(found[1]) if found else None
    return moment + timedelta(seconds=offset_s) if moment and abs(offset_s) < 31 * DAY_S else moment
