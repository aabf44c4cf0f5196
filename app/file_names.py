"""File names made from users' text."""

import re
from collections.abc import Collection, Iterable, Iterator
from datetime import datetime
from itertools import count
from pathlib import Path

from pulsebench.acquisition.session.schema import SUFFIX

#: Windows takes these for devices, in any case and with any suffix.
_RESERVED = re.compile(r"^(CON|PRN|AUX|NUL|(COM|LPT)[0-9¹²³])(?= *(\.|$))", re.IGNORECASE)


def unreserved(name: str) -> str:
    """Return a file or folder name that Windows can make: ``con.csv`` becomes ``con_.csv``."""
    return _RESERVED.sub(r"\1_", name.rstrip(". ")) or "unnamed"


def safe_name(text: str) -> str:
    """Return text that any system takes as a file name, or as part of one."""
    return unreserved(_plain(text))


def new_session_path(folder: Path, subject_code: str, started_at: datetime | None = None) -> Path:
    """Return an unused name such as ``S01_2026-03-28_1405.pulse``.

    Parameters
    ----------
    folder
        The study.
    subject_code, started_at
        What the name is made of; the present time unless one is given.
    """
    stem = f"{_plain(subject_code)}_{started_at or datetime.now():%Y-%m-%d_%H%M}"
    return first_unused(folder / f"{name}{SUFFIX}" for name in numbered(stem))


def numbered(name: str, joiner: str = "_") -> Iterator[str]:
    """Yield ``name``, ``name_2``, ``name_3`` and so on."""
    yield name
    yield from (f"{name}{joiner}{number}" for number in count(2))


def first_unused(paths: Iterable[Path]) -> Path:
    """Return the first path at which there is nothing."""
    return next(path for path in paths if not path.exists())


def with_code(stem: str, code: str, wrong_codes: Collection[str]) -> str:
    """Return a file's name with the right subject code in place of a wrong one.

    Parameters
    ----------
    stem
        The name without its suffix. It comes back as it is if it holds no wrong code.
    code, wrong_codes
        As typed. A code counts only as a whole word: ``S1`` is not in ``S10_rest``.
    """
    if not wrong_codes:
        return stem
    # The right code is looked for too, and the longest first, since one may begin with another.
    codes = sorted({_plain(each) for each in (code, *wrong_codes)}, key=len, reverse=True)
    word = rf"(?<![^_ ])(?:{'|'.join(map(re.escape, codes))})(?![^\W_])"
    return unreserved(re.sub(word, _plain(code), stem, count=1, flags=re.IGNORECASE))


def _plain(text: str) -> str:
    return re.sub(r"[^\w-]+", "-", text).strip("-")[:60] or "unnamed"
