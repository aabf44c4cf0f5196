"""Numbers as spreadsheets of any locale spell them."""

import math
import re
import unicodedata
from collections.abc import Iterable

_LONGEST = 60
_BLANKS = {"", "-", "--", "---", "–", "—", "?"}
_NO_NUMBER = {
    "na",
    "n/a",
    "nan",
    "-nan",
    "null",
    "none",
    "#n/a",
    "#div/0!",
    "#value!",
    "#ref!",
    "#num!",
    "#name?",
    "#null!",
    "!",  # The usual sketch for an AD8232 prints this while a lead is off.
}
_UNIT_AFTER = re.compile(r"(?<=\d) ?(s|ms|[mμu]?v|mm ?hg|kpa|bpm|/ ?min|%)$", re.IGNORECASE)
_ACCOUNTING_MINUS = re.compile(r"\(([\d., ]+)\)|([\d., ]+)-")
_SPACERS = re.compile(r"(?<=\d)[ '’](?=\d{3}(?!\d))")
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+(\{other}\d*)?")
    for mark, other in (",.", ".,")
}


def is_missing(text: str) -> bool:
    """Whether a cell says that it has no value."""
    return text in _BLANKS or is_placeholder(text)


def is_placeholder(text: str) -> bool:
    """Whether a cell stands where a program would have written a number."""
    return text.casefold() in _NO_NUMBER


def is_comment(text: str) -> bool:
    """Whether a row that starts with this cell is a remark."""
    return text.startswith("#") and not is_placeholder(text)


def parse_number(text: str, decimal: str = ".") -> float | None:
    """Return a cell's value: NaN if it says that there is none, and None if it is other text."""
    group = "," if decimal == "." else "."
    if group not in text:
        try:
            return float(text.replace(",", "."))
        except ValueError:
            pass
    if is_missing(text):
        return math.nan
    text = _bare(text)
    if _GROUPED[group].fullmatch(text):
        text = text.replace(group, "")
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return None


def is_number(text: str) -> bool:
    """Whether a cell holds a number in any spelling."""
    return not is_missing(text) and any(parse_number(text, mark) is not None for mark in ".,")


def proven_marks(cells: Iterable[str]) -> set[str]:
    """Return the marks that some of these numbers can only be using as their decimal mark."""
    proven = set()
    for cell in map(_bare, cells):
        place = max(cell.rfind(","), cell.rfind("."))
        if place < 0 or not is_number(cell):
            continue
        mark = cell[place]
        if cell.count(mark) > 1:
            proven.add("," if mark == "." else ".")
        elif not _GROUPED[mark].fullmatch(cell):
            proven.add(mark)
    return proven


def _bare(text: str) -> str:
    """Take from a number what only dresses it: its unit, wide digits and spaces among them."""
    if len(text) > _LONGEST:
        return text
    text = unicodedata.normalize("NFKC", text).replace("−", "-").removeprefix("'")
    text = _SPACERS.sub("", _UNIT_AFTER.sub("", text))
    negative = _ACCOUNTING_MINUS.fullmatch(text)
    return f"-{negative[1] or negative[2]}" if negative else text
