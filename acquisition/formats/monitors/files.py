"""Finds the files that belong to one measurement, given any of them or their folder."""

import re
from contextlib import suppress
from pathlib import Path

from pulsebench.acquisition.errors import FormatError
from pulsebench.acquisition.formats.monitors.log import (
    VALUE_KEYS,
    WAVE_KEYS,
    Maker,
    MonitorLog,
    series_key,
)
from pulsebench.acquisition.formats.monitors.nsc import NSC_SUFFIX, read_nsc
from pulsebench.acquisition.formats.monitors.table import MonitorTable
from pulsebench.acquisition.formats.options import TableOptions
from pulsebench.acquisition.formats.signal_reader import Progress, no_progress
from pulsebench.acquisition.formats.tabular.raw_table import TEXT_SUFFIXES

#: The word that tells a CNAP's or BeatScope's files apart. The last two are never opened: a
#: summary names the patient.
_PART = re.compile(r"(.*)(waveforms?|beats|summary|brs)(.*)", re.IGNORECASE)
_UNREAD_PARTS = ("summary", "brs")
_MARKERS = "markers"
_NOVA_PARTS = (*WAVE_KEYS, *VALUE_KEYS, _MARKERS)
_MOST_TRIED = 200


def maker_of(path: Path, options: TableOptions | None = None) -> Maker | None:
    """Return whose export a file is; None if it is no monitor's, or cannot be read."""
    if path.suffix.lower() == NSC_SUFFIX:
        return Maker.NOVA
    with suppress(FormatError):
        return MonitorTable(path, options or TableOptions()).maker
    return None


def telling_file(path: Path) -> Path:
    """Return a file that shows whose the measurement is, for a folder or a file that does not.

    Raises
    ------
    FormatError
        If a folder holds several measurements.
    """
    part = _PART.fullmatch(path.stem)
    if path.is_dir():
        return _only_measurement(path)
    if path.is_file() and part and part[2].casefold() in _UNREAD_PARTS:
        others = _parts_beside(path)
    elif path.is_file() and path.stem.casefold().endswith(_MARKERS):
        others = _nova_files(path)
    else:
        return path
    return next((other for other in others if maker_of(other) not in (None, Maker.PLAIN)), path)


def read_log(
    path: Path, options: TableOptions, progress: Progress = no_progress, *, waves: bool = True
) -> MonitorLog:
    """Read a monitor's file, and the other files of its measurement.

    Parameters
    ----------
    path
        One for which `maker_of` has an answer.
    options, progress
        As for `open_signals`.
    waves
        False passes over the waves, which take nearly all of the time.
    """
    if path.suffix.lower() == NSC_SUFFIX:
        return read_nsc(path, waves=waves)
    first = MonitorTable(path, options)
    log = MonitorLog(first.maker or Maker.PLAIN)
    others = {Maker.NOVA: _nova_files, Maker.PLAIN: lambda _: []}.get(log.maker, _parts_beside)
    tables = [first]
    for other in others(path):
        try:
            table = MonitorTable(other, options)
        except FormatError as error:
            log.warnings.append(f"Left out: {error}")
        else:
            tables += [table] * (log.maker in (table.maker, Maker.NOVA))
    # Clock times count from the first row that is read, which must not depend on the file named.
    for table in sorted(tables, key=lambda table: "beats" in table.path.name.casefold()):
        table.read_into(log, progress, waves=waves)
    return log


def _tables_in(folder: Path) -> list[Path]:
    files = (path for path in folder.iterdir() if not path.name.startswith("."))
    return sorted(path for path in files if path.suffix.lower() in TEXT_SUFFIXES and path.is_file())


def _measurement(path: Path) -> str:
    """Return what the names of a CNAP's or BeatScope's files of one measurement share."""
    part = _PART.fullmatch(path.stem)
    return (f"{part[1]}/{part[3]}" if part else path.stem).casefold()


def _parts_beside(path: Path) -> list[Path]:
    return [
        other
        for other in _tables_in(path.parent)
        if other.name != path.name
        and _measurement(other) == _measurement(path)
        and (part := _PART.fullmatch(other.stem))
        and part[2].casefold() not in _UNREAD_PARTS
    ]


def _nova_name(path: Path) -> tuple[str, str]:
    """Split ``2026-01-05_09.14.00 SYS Arm`` into the measurement and the signal's key."""
    stem = path.stem
    for start in (0, *(found.end() for found in re.finditer(r"[ _]", stem))):
        if (key := series_key(stem[start:])) in _NOVA_PARTS:
            return stem[:start].strip(" _"), key
    return stem.partition(" ")[0], ""


def _nova_files(path: Path) -> list[Path]:
    own, own_key = _nova_name(path)
    names = {other: _nova_name(other) for other in _tables_in(path.parent)}
    # Markers.csv may lack the measurement's name, which does no harm in a folder of its own.
    alone = len({name for name, key in names.values() if name and key}) == 1
    return [
        other
        for other, (name, key) in names.items()
        if key
        and other.name != path.name
        and (name == own or (alone and ("", _MARKERS) in ((name, key), (own, own_key))))
    ]


def _only_measurement(folder: Path) -> Path:
    found: dict[str, Path] = {}
    for path in [*_tables_in(folder)[:_MOST_TRIED], *sorted(folder.glob(f"*{NSC_SUFFIX}"))]:
        names = _nova_name(path)[0], _measurement(path)
        if not found.keys() & names and (maker := maker_of(path)) not in (None, Maker.PLAIN):
            is_nova = maker is Maker.NOVA
            if not is_nova or _nova_name(path)[1] or not _nova_files(path) or not found:
                found[names[0] if is_nova else names[1]] = path
    if len(found) > 1:
        raise FormatError(
            f"{folder} holds {len(found)} measurements. Name a file of the one that you want."
        )
    return next(iter(found.values()), folder)
