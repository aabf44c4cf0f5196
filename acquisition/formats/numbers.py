"""Numbers as spreadsheets of any locale spell them."""

import math
import re
from collections.abc import Iterable

_MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--", "---", "–", "—", "?"}
_SPACERS = re.compile(r"(?<=\d)[ \u00a0\u202f\u2009'’](?=\d{3}(?!\d))")
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+(\{other}\d*)?")
    for mark, other in (",.", ".,")
}


def is_missing(text: str) -> bool:
    """Whether a cell says that it has no value."""
    return text.casefold() in _MISSING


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
    text = _SPACERS.sub("", text.replace("−", "-")).removeprefix("'")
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
    for cell in cells:
        place = max(cell.rfind(","), cell.rfind("."))
        if place < 0 or not is_number(cell):
            continue
        mark = cell[place]
        if cell.count(mark) > 1:
            proven.add("," if mark == "." else ".")
        elif not _GROUPED[mark].fullmatch(cell):
            proven.add(mark)
    return proven
