"""The list of readers of signals. Detection, offered suffixes and messages all follow from it."""

from pathlib import Path

from pulsebench.acquisition.errors import FormatError
from pulsebench.acquisition.formats import limits
from pulsebench.acquisition.formats.acq.reader import AcqReader
from pulsebench.acquisition.formats.edf.reader import EdfReader
from pulsebench.acquisition.formats.matlab.reader import MatlabReader
from pulsebench.acquisition.formats.monitors.reader import MonitorReader
from pulsebench.acquisition.formats.options import ReadOptions
from pulsebench.acquisition.formats.signal_reader import Progress, SignalReader, no_progress
from pulsebench.acquisition.formats.signal_tables.reader import TableReader
from pulsebench.acquisition.formats.text import NotTextError
from pulsebench.acquisition.formats.vital.reader import VitalReader
from pulsebench.acquisition.formats.wfdb.reader import WfdbReader
from pulsebench.acquisition.formats.xdf.reader import XdfReader

#: The first that claims a file reads it. Tables come last, since they claim any file.
READERS: tuple[type[SignalReader], ...] = (
    WfdbReader,
    EdfReader,
    AcqReader,
    MatlabReader,
    XdfReader,
    VitalReader,
    MonitorReader,
    TableReader,
)
SIGNAL_SUFFIXES = tuple(dict.fromkeys(suffix for reader in READERS for suffix in reader.suffixes))
FORMAT_NAMES = ", ".join(name for reader in READERS for name in reader.format_names)

_START_BYTES = 4096


def main_file(path: Path) -> Path:
    """Return the file to open, where a recording has several and the user may name any."""
    for reader in READERS:
        path = reader.main_file(path)
    return path


def open_reader(
    path: Path, options: ReadOptions, progress: Progress = no_progress, *, as_source: bool = False
) -> SignalReader:
    """Open a file with the reader that claims it.

    Parameters
    ----------
    path, options, progress, as_source
        As for `open_signals`.
    """
    if options.rate_hz is not None:
        limits.check_rate(path, options.rate_hz)
    path = main_file(path)
    limits.check_file(path)
    with path.open("rb") as file:
        start = file.read(_START_BYTES)
    if start.startswith(b"SQLite format"):
        raise FormatError(f"{path} is a session or a database, not a file to import. Open it.")
    chosen = next(reader for reader in READERS if reader.claims(path, start))
    try:
        opened = chosen(path, options, progress)
    except NotTextError:
        raise FormatError(
            f"{path} is not text, and no other kind of file that PulseBench reads "
            f"({FORMAT_NAMES}). Save it as one of these."
        ) from None
    if not (opened.columns or as_source):
        raise FormatError(
            f"{path} holds a monitor's beats and no signals. Add it as a source to the session "
            "that was recorded beside it (add-source)."
        )
    return opened
