"""The user's choice among a MATLAB file's variables or an XDF file's streams."""

import re
from collections.abc import Sequence
from pathlib import Path

from pulsebench.acquisition.errors import AmbiguousInputError

_MOST_LISTED = 12


def chosen_variables(path: Path, choice: str, names: Sequence[str]) -> list[str]:
    """Return the names that the option ``variables`` stands for, in its order.

    Parameters
    ----------
    path
        Named in the question that is raised if a name is not there.
    choice
        Names with commas between them. That of a structure or a cell stands for all in it.
    names
        What the file offers.
    """
    chosen = []
    for wanted in filter(None, map(str.strip, choice.split(","))):
        within = re.compile(rf"{re.escape(wanted)}($|[.({{])", re.IGNORECASE)
        found = [wanted] if wanted in names else list(filter(within.match, names))
        if not found:
            raise ask_for_variables(path, names, f"it holds no signal called '{wanted}'")
        chosen += found
    if not chosen:
        raise ask_for_variables(path, names, "nothing of it was chosen")
    return list(dict.fromkeys(chosen))


def ask_for_variables(path: Path, names: Sequence[str], problem: str) -> AmbiguousInputError:
    """Return the question of which to read.

    Parameters
    ----------
    path, names
        The file, and what it offers.
    problem
        Why it is asked, as a clause.
    """
    message = f"{path}: {problem}. Choose with --variables among {listed_variables(names)}."
    return AmbiguousInputError(message, "variables", tuple(names))


def listed_variables(names: Sequence[str]) -> str:
    """Return names with commas between them, short enough for a message."""
    more = len(names) - _MOST_LISTED
    return ", ".join(names[:_MOST_LISTED]) + (f" and {more:,} more" if more > 0 else "")
