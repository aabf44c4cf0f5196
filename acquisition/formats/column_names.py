"""Column names as people write them: padded, in any case, with a unit attached."""

import re
import unicodedata
from collections.abc import Sequence

_MOST_LISTED = 12
_BRACKETED = re.compile(r"[(\[]([^()\[\]]*)[)\]]\s*$")
_CAMEL_HUMP = re.compile(r"(?<=[a-z]{2})(?=[A-Z])")


def words(name: str) -> list[str]:
    """Return a name's words and numbers in lower case, without accents."""
    plain = unicodedata.normalize("NFKD", _CAMEL_HUMP.sub(" ", name)).casefold()
    plain = "".join(c for c in plain if not unicodedata.combining(c)).replace("μ", "u")
    return re.findall(r"[^\W\d_]+|\d+", plain)


def phrase(name: str) -> str:
    """Return a name's `words` with a space between them, for patterns to search."""
    return " ".join(words(name))


def key(name: str) -> str:
    """Return what is left of a name without case, spaces and punctuation."""
    return "".join(words(name))


def split_unit(name: str) -> tuple[str, str]:
    """Split ``ECG (mV)`` into ``ECG`` and ``mV``."""
    found = _BRACKETED.search(name)
    if not found or not found.start():
        return name.strip(), ""
    return name[: found.start()].strip(), found[1].strip()


def matches(choice: str, names: Sequence[str], numbers: Sequence[int]) -> list[int]:
    """Return the places in ``names`` that a user's name or column number fits best.

    Parameters
    ----------
    choice
        As the user typed it.
    names, numbers
        Each column's name, and its number from 1.
    """
    choice = choice.strip()
    if choice.isdecimal() and len(choice) < 9 and int(choice) in numbers:
        return [numbers.index(int(choice))]
    for spelled in (str.strip, key, lambda name: key(split_unit(name)[0])):
        if found := [i for i, name in enumerate(names) if spelled(name) == spelled(choice)]:
            return found
    return []


def listed(names: Sequence[str], numbers: Sequence[int]) -> str:
    """Return columns with their numbers, short enough for a message."""
    shown = [f"{number} '{name[:30]}'" for name, number in zip(names, numbers, strict=True)]
    more = len(shown) - _MOST_LISTED
    return ", ".join(shown[:_MOST_LISTED]) + (f" and {more} more" if more > 0 else "")
