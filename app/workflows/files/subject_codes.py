"""Finds the subjects' codes in the names of files, or of their folders."""

import re
from collections.abc import Sequence
from pathlib import Path

from pulsebench.app.errors import WorkflowError

PLACEHOLDER = "{subject}"
_BIDS_CODE = re.compile(r"(?<![^\W_])sub-([^\W_]+)", re.IGNORECASE)
_USUAL_CODE = re.compile(
    r"(?<![^\W_])(?:s|p|pp|id|sub|subj|subject|participant|patient|vol|volunteer)[-_ ]?\d+(?!\d)",
    re.IGNORECASE,
)
_WORD_BREAK = re.compile(r"[_\s.]+|(?<=[^\W\d_]{2})-|-(?=[^\W\d_]{2})")


def subject_codes(paths: Sequence[Path], pattern: str | None = None) -> list[str]:
    """Return each file's subject code; empty where the pattern does not fit.

    Parameters
    ----------
    paths
        The files of one batch.
    pattern
        A name with `PLACEHOLDER` for the code and ``*`` for any text, such as ``*_{subject}_*``,
        or ``{subject}/*`` for the folder. Without one, a code such as ``S01`` or ``sub-01`` is
        looked for, and else the first word in which the folders or the names differ.
    """
    paths = [path.absolute() for path in paths]
    if pattern:
        return _by_pattern(paths, pattern)
    usual = [_usual_code(path) for path in paths]
    stems = [recording_name(path) for path, code in zip(paths, usual, strict=True) if not code]
    folders = [path.parent.name for path, code in zip(paths, usual, strict=True) if not code]
    # Names that come again, such as BVP.csv, say what was recorded and not from whom.
    by_folder = len(set(stems)) < len(stems) and len(set(folders)) > 1
    others = iter(_differing_words(folders if by_folder else stems))
    return [code or next(others) for code in usual]


def recording_name(path: Path) -> str:
    """Return a file's name without its suffix, and without ``.gz``."""
    return Path(path.name.removesuffix(".gz")).stem


def _usual_code(path: Path) -> str:
    # The folder comes first, since S1 in P03/S1.csv is more likely a session than a subject.
    in_folder = _USUAL_CODE.fullmatch(path.parent.name)
    if found := _BIDS_CODE.search(path.name) or _BIDS_CODE.fullmatch(path.parent.name):
        return found[1]
    found = in_folder or _USUAL_CODE.search(recording_name(path))
    return found[0] if found else ""


def _differing_words(names: Sequence[str]) -> list[str]:
    words = [[word for word in _WORD_BREAK.split(name) if word] or [name] for name in names]
    places = enumerate(zip(*words, strict=False))
    place = next((n for n, column in places if len({word.casefold() for word in column}) > 1), 0)
    return [each[place] for each in words]


def _by_pattern(paths: Sequence[Path], pattern: str) -> list[str]:
    pattern = pattern.strip().replace("\\", "/")
    if pattern.count(PLACEHOLDER) != 1 or pattern.count("*") > 4:
        raise WorkflowError(
            f"The pattern '{pattern}' needs {PLACEHOLDER} once, where the code stands, and may "
            f"have up to four * for other text: {PLACEHOLDER}_* finds S01 in S01_rest.csv."
        )
    before, after = (
        re.escape(part).replace(r"\*", "[^/]*?") for part in pattern.split(PLACEHOLDER)
    )
    fits = re.compile(f"{before}([^/]+?){after}", re.IGNORECASE).fullmatch
    codes = []
    for path in paths:
        folders = path.parts[-1 - pattern.count("/") : -1]
        names = ("/".join([*folders, name]) for name in (recording_name(path), path.name))
        found = next(filter(None, map(fits, names)), None)
        codes.append(found[1].strip() if found else "")
    return codes
