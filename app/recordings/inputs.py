"""Opens a session or any importable file in the same way."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

from pulsebench.acquisition.errors import AmbiguousInputError, FormatError
from pulsebench.acquisition.formats.cuff_logs.reader import AWP_SUFFIX, CUFF_SUFFIXES, read_cuff_log
from pulsebench.acquisition.formats.monitors.files import maker_of
from pulsebench.acquisition.formats.options import CuffOptions, ReadOptions
from pulsebench.acquisition.formats.signals import SignalFile, open_signals
from pulsebench.acquisition.records import CuffReading
from pulsebench.acquisition.session.schema import SUFFIX
from pulsebench.acquisition.session.session import Session
from pulsebench.acquisition.stream import SignalSource
from pulsebench.app.recordings.cuff_placement import CuffPlacement, place_cuff_file
from pulsebench.app.recordings.file_sessions import temporary_session
from pulsebench.app.wording import counted
from pulsebench.models.progress import Progress, no_progress

_LARGEST_CUFF_BYTES = 500_000


@dataclass(frozen=True)
class Input:
    """An opened recording.

    Attributes
    ----------
    source
        A read-only `Session`, or a `SignalFile`. A file of several streams is a temporary session.
    readings
        A session's own, before any correction, and those of a ``STEM.cuff.csv`` beside it.
    is_file
        Whether ``path`` is any other file than a session.
    """

    path: Path
    source: SignalSource
    readings: tuple[CuffReading, ...]
    warnings: tuple[str, ...] = ()
    is_file: bool = False


@contextmanager
def open_input(
    path: Path, options: ReadOptions | None = None, progress: Progress = no_progress
) -> Iterator[Input]:
    """Open a session, or a file that has an ECG or a PPG.

    Parameters
    ----------
    path
        The session or file, which is only read.
    options, progress
        As for `open_signals`.
    """
    with ExitStack() as stack:
        source: Session | SignalFile
        is_file = not _is_session(path)
        if not is_file:
            source = stack.enter_context(Session.open(path))
            readings, warnings = source.readings(), []
            if options and replace(options, date_order=None) != ReadOptions():
                warnings.append("A session knows its channels and rate; the flags are not used.")
        else:
            source = stack.enter_context(open_signals(path, options, progress))
            source.require_beats()
            readings, warnings = list(source.readings), list(source.warnings)
            if source.further:
                source = stack.enter_context(temporary_session(source, progress))
        if cuff_file := cuff_file_beside(path):
            date_order = options.date_order if options else None
            placement = place_cuff_file(cuff_file, source, CuffOptions(date_order=date_order))
            held = {(round(r.end_s), r.sbp, r.dbp) for r in readings}
            readings += [r for r in placement.inside if (round(r.end_s), r.sbp, r.dbp) not in held]
            warnings += outside_warnings(cuff_file, placement)
        readings.sort(key=lambda reading: reading.end_s)
        yield Input(path, source, tuple(readings), tuple(warnings), is_file)


def cuff_file_beside(path: Path) -> Path | None:
    """Return a recording's ``STEM.cuff.csv``, or the ``cuff.csv`` of our own ``signals.csv``."""
    names = [f"{path.stem}.cuff.csv", f"{path.name}.cuff.csv"]
    names += ["cuff.csv"] * (path.name == "signals.csv" and path.with_suffix(".json").is_file())
    return next(filter(Path.is_file, map(path.with_name, names)), None)


def outside_warnings(cuff_file: Path, placement: CuffPlacement) -> list[str]:
    """Return what the user should know about a cuff file that was read unasked."""
    warnings = placement.warnings()
    if placement.outside_count:
        outside = f"{counted(placement.outside_count, 'reading')} outside the recording left out."
        warnings.append(f"{outside} {placement.nearest_text()}".strip())
    return [f"{cuff_file.name}: {warning}" for warning in warnings]


def looks_like_cuff_file(path: Path) -> bool:
    """Whether a file holds cuff readings rather than signals."""
    suffix = path.suffix.lower()
    if suffix == AWP_SUFFIX or suffix not in CUFF_SUFFIXES:
        return suffix == AWP_SUFFIX
    try:
        small = path.stat().st_size < _LARGEST_CUFF_BYTES
        return small and not maker_of(path) and bool(read_cuff_log(path).readings)
    except AmbiguousInputError as error:
        return error.option in ("date_order", "time_unit")
    except (FormatError, OSError):
        return False


def _is_session(path: Path) -> bool:
    if path.suffix.lower() == SUFFIX or not path.is_file():
        return path.suffix.lower() == SUFFIX
    with path.open("rb") as file:
        return file.read(6) == b"SQLite"
