"""Matches the columns of a cuff monitor's table to what they hold."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence

from pulsebench.acquisition.errors import AmbiguousInputError
from pulsebench.acquisition.formats import column_names
from pulsebench.acquisition.formats.options import NONE
from pulsebench.acquisition.formats.tabular.dates import parse_stamp
from pulsebench.acquisition.formats.tabular.small_table import SmallTable

BOTH_PRESSURES = re.compile(r"(\d{1,3}(?:[.,]\d+)?) ?[/\\] ?(\d{1,3}(?:[.,]\d+)?)(?: ?mm ?hg)?")

#: Patterns over a name's words, the most telling first. Fields take their columns in this order.
_PATTERNS = {
    "sbp": (r"^(sbp|sys\w*)$", r"\b(sbp|sys|s[iy]stol\w*|pas|сад|сист\w*)\b|收缩|収縮|最高|高压"),
    "dbp": (
        r"^(dbp|dia|diast\w*)$",
        r"\b(dbp|dia|diast\w*|pad|дад|д[иі]аст\w*)\b|舒张|拡張|最低|低压",
    ),
    "map": (r"^(map|mbp|mean|pam|mad)$", r"^(map|mbp|mean|mittel\w*|сред\w*|срад)\b|平均"),
    "pulse": (
        r"^(pulse?|hr|pr|pul|bpm|heart rate|pulse rate|pulse bpm)$",
        r"\b(puls[eo]?(?! pressure)|pouls|hr|hf|heart rate|чсс|пульс)\b|脉|脈|心率",
    ),
    "start": (r"^(start|begin|started)( s| time| at)?$", r"\b(start|begin)\b"),
    "date": (
        r"^(date|datum|fecha|data|дата|日期|日付)$",
        r"\b(date|datum|дата)\b(?!.*(time|zeit))",
    ),
    "time": (
        r"^(end|ended)( s| time| at)?$",
        r"^(time|t|time s|seconds|timestamp|date ?time)$",
        r"\b(time|timestamp|datetime|measured|elapsed|\w*zeit\w*|heure|hora|ora|время|час)\b|时间|時[刻間]",
    ),
}
#: Never read, although some of these hold dates.
_PERSONAL = re.compile(
    r"\b(birth\w*|dob|born|geb\w*|рожд\w*|name|patient|export\w*|print\w*|zone)\b"
)


def is_cuff_header(cells: Sequence[str]) -> bool:
    """Whether a row names the columns of pressure readings."""
    found = columns_by_name(cells)
    timed = found.keys() & {"time", "date", "start"}
    joint = any(re.search(r"\b(bp|pressure|ад|rr)\b", column_names.phrase(c)) for c in cells)
    return bool(timed) and (bool(found.keys() & {"sbp", "dbp"}) or joint)


def match_columns(table: SmallTable, chosen: Mapping[str, str]) -> dict[str, int]:
    """Return the place of each field that the table has. With no ``dbp``, ``sbp`` holds both.

    Raises
    ------
    AmbiguousInputError
        If the pressures or the times cannot be found.
    """
    numbers = range(1, len(table.header) + 1)
    columns = {}
    for field, choice in chosen.items():
        if choice.casefold() != NONE:
            found = column_names.matches(choice, table.header, numbers)
            if len(found) != 1:
                raise _ask(table, field, f"no single column is called or numbered '{choice}'")
            columns[field] = found[0]
    for field, place in columns_by_name(table.header, set(columns.values())).items():
        if field not in chosen:
            columns[field] = place
            twins = column_names.matches(
                column_names.key(table.header[place]), [*map(column_names.key, table.header)], ()
            )
            if len(twins) > 1 and field in ("sbp", "dbp"):
                raise _ask(table, field, f"two columns are named '{table.header[place]}'")
    free = [
        place
        for place, name in enumerate(table.header)
        if place not in columns.values() and not _PERSONAL.search(column_names.phrase(name))
    ]
    if "sbp" not in columns and "sbp" not in chosen:
        columns |= _only(table, free, "sbp", BOTH_PRESSURES.fullmatch)
    if not columns.keys() & {"time", "start"} and "time" not in chosen:
        columns |= _only(
            table, free, "time", lambda c: (s := parse_stamp(c)) and s.clock_s is not None
        )
    if "date" not in columns and "date" not in chosen:
        columns |= _only(table, free, "date", lambda c: (s := parse_stamp(c)) and s.clock_s is None)
    if "sbp" not in columns:
        raise _ask(table, "sbp", "no column is named as systolic pressure")
    if "dbp" not in columns and not _only(table, [columns["sbp"]], "sbp", BOTH_PRESSURES.fullmatch):
        raise _ask(table, "dbp", "no column is named as diastolic pressure")
    if not columns.keys() & {"time", "start", "date"}:
        raise _ask(table, "time", "no column is named as the time")
    return columns


def columns_by_name(header: Sequence[str], taken: Collection[int] = ()) -> dict[str, int]:
    """Return the place of each field that a name gives away, among the places not ``taken``."""
    texts = [column_names.phrase(column_names.split_unit(name)[0][:100]) for name in header]
    columns: dict[str, int] = {}
    for field, patterns in _PATTERNS.items():
        fitting = (
            place
            for pattern in patterns
            for place, text in enumerate(texts)
            if re.search(pattern, text)
            and not _PERSONAL.search(text)
            and place not in (*taken, *columns.values())
        )
        if (place := next(fitting, None)) is not None:
            columns[field] = place
    return columns


def _only(
    table: SmallTable, places: Sequence[int], field: str, fits: Callable[[str], object]
) -> dict[str, int]:
    """Give a field the one column whose cells mostly look like it, if there is just one."""
    rows = table.rows[:200]
    found = [p for p in places if sum(bool(fits(r[p].casefold())) for r in rows) > len(rows) / 3]
    return {field: found[0]} if len(found) == 1 else {}


def _ask(table: SmallTable, field: str, problem: str) -> AmbiguousInputError:
    return AmbiguousInputError(
        f"{table.path}: {problem}. Say which column to use with --{field}: "
        f"{column_names.listed(table.header, range(1, len(table.header) + 1))}.",
        field,
        table.header,
    )
