"""Which of a file's signals are the ECG, the PPGs and the arterial line."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from pulsebench.acquisition.errors import AmbiguousInputError
from pulsebench.acquisition.formats import column_names
from pulsebench.acquisition.formats.options import NONE
from pulsebench.acquisition.formats.signal_reader import FileSignal
from pulsebench.acquisition.stream import PressureKind, Role

_ECG = "ecg|ekg|экг|екг|electrocardiogram"
_PPG = "ppg|pleth|plethysmogram|photoplethysmogram|bvp|фпг"
_LEAD = r"i|iii|av[rlf]|v( [1-6])?|mcl( [1-6])?|ml ?(i|iii)|cm 5|cc 5"
_SECOND = rf"({_PPG}|ir) (2|b)\b"
#: Patterns over a name's words, the most telling first.
_PATTERNS = {
    Role.ECG: (
        rf"^({_ECG})$",
        rf"^(({_ECG}) )?(lead |ml ?)?ii$",
        rf"\b({_ECG})( 1)?\b(?! \d)",
        rf"\b({_ECG})\b",
        rf"^(lead )?({_LEAD})$",
    ),
    Role.PPG2: (rf"^{_SECOND}",),
    Role.PPG: (
        rf"^({_PPG})$",
        r"\b(ir|infrared)\b",
        rf"\b({_PPG})( 1)?\b(?! \d)",
        rf"\b({_PPG})\b",
        r"^((finger |ear )?pulse( wave| sensor)?|green|red)( counts?)?$",
    ),
    Role.ABP: (r"^(abp|art)$", r"\b(abp|art|arterial|ibp)\b"),
}
#: Words that mark a number derived from a signal, not the signal.
_DERIVED = re.compile(
    r"\b(hr|rate|bpm|quality|sqi|peaks?|flags?|status|off|sys|dias?|mean|time|timestamp)\b"
)
_PROCESSED = re.compile(r"\b(filt|filtered|clean|cleaned|smooth|smoothed)\b")
_FINGER = re.compile(r"\b(finger\w*|fin[ao]\w*|cnap|portapres|nibp|(re|fi) ?b?ap)\b")
_TITLES = {Role.ECG: "ECG", Role.PPG: "PPG", Role.PPG2: "second PPG", Role.ABP: "arterial line"}


def assign_roles(
    path: Path, columns: Sequence[FileSignal], chosen: Mapping[Role, str]
) -> tuple[list[Role], list[str]]:
    """Return each column's role, and a note for each choice made among several candidates.

    Parameters
    ----------
    path, columns
        The file, for messages, and its signals.
    chosen
        For the roles that the user gave: a name, a column number from 1, or `NONE`.

    Raises
    ------
    AmbiguousInputError
        If a chosen channel is not there, or nothing tells two candidates apart.
    """
    roles = [Role.OTHER] * len(columns)
    notes = []
    for role, choice in chosen.items():
        if choice.strip().casefold() != NONE:
            place = _find(path, columns, role, choice)
            if roles[place] is not Role.OTHER:
                clash = f"cannot be both the {_TITLES[roles[place]]} and the {_TITLES[role]}"
                raise ask_for(path, columns, role, f"'{columns[place].name}' {clash}")
            roles[place] = role
    for role in _PATTERNS:
        if role in chosen:
            continue
        ranked = sorted(
            (rank, place)
            for place, column in enumerate(columns)
            if roles[place] is Role.OTHER and (rank := _rank(column, role)) is not None
        )
        if not ranked:
            continue
        best, *others = (columns[place] for _, place in ranked)
        if others and column_names.key(others[0].name) == column_names.key(best.name):
            raise ask_for(path, columns, role, f"two columns are named '{best.name}'")
        if others and ranked[0][0] != (False, 0):
            notes.append(
                f"Took '{best.name}' as the {_TITLES[role]}, not '{others[0].name}'. "
                f"Choose another with --{role}."
            )
        roles[ranked[0][1]] = role
    if Role.PPG2 in roles and Role.PPG not in roles and Role.PPG2 not in chosen:
        roles[roles.index(Role.PPG2)] = Role.OTHER if Role.PPG in chosen else Role.PPG
    return roles, notes


def has_role(column: FileSignal) -> bool:
    """Whether a signal has a usual name of an ECG, a PPG or an arterial line."""
    return any(_rank(column, role) for role in _PATTERNS)


def pressure_kind(column: FileSignal) -> PressureKind:
    """Return what has measured a pressure: a line, unless its name is a finger monitor's."""
    is_finger = _FINGER.search(column_names.phrase(column.name))
    return PressureKind.FINGER_MONITOR if is_finger else PressureKind.ARTERIAL_LINE


def ask_for(
    path: Path, columns: Sequence[FileSignal], role: Role | None, problem: str
) -> AmbiguousInputError:
    """Return the question of which column has a role; None asks for the ECG or the PPG.

    Parameters
    ----------
    path, columns
        The file and its signals, which the message lists.
    role, problem
        What is asked for, and why, as a clause.
    """
    titles = [column.name for column in columns]
    return AmbiguousInputError(
        f"{path}: {problem}. Say which column to use with "
        f"{f'--{role}' if role else '--ecg or --ppg'}: "
        f"{column_names.listed(titles, [column.number for column in columns])}.",
        str(role or Role.ECG),
        tuple(titles),
    )


def _find(path: Path, columns: Sequence[FileSignal], role: Role, choice: str) -> int:
    numbers = [column.number for column in columns]
    found = column_names.matches(choice, [column.name for column in columns], numbers)
    found = found or column_names.matches(choice, [column.sensor for column in columns], numbers)
    if len(found) != 1:
        problem = "several signals are" if found else "no signal is"
        raise ask_for(path, columns, role, f"{problem} called or numbered '{choice}'")
    return found[0]


def _rank(column: FileSignal, role: Role) -> tuple[bool, int] | None:
    for name in (column.sensor, column.name):
        text = column_names.phrase(column_names.split_unit(name)[0])
        for rank, pattern in enumerate(_PATTERNS[role]):
            if re.search(pattern, text) and not _DERIVED.search(text):
                return bool(_PROCESSED.search(name.casefold().replace("_", " "))), rank
    return None
