"""Opens any file of signals as a source that can be read at any place."""

import threading
from pathlib import Path
from typing import Self

import numpy as np

from pulsebench.acquisition.errors import FormatError
from pulsebench.acquisition.formats import limits
from pulsebench.acquisition.formats.contents import Contents, Report, no_report
from pulsebench.acquisition.formats.edf_in import EdfFile
from pulsebench.acquisition.formats.edf_spec import BDF_START, EDF_START
from pulsebench.acquisition.formats.options import ReadOptions
from pulsebench.acquisition.formats.roles import ask_for, assign_roles
from pulsebench.acquisition.formats.signal_table import SignalTable
from pulsebench.acquisition.stream import Channel, Role, Samples, StreamInfo

_MILLIVOLTS = {"mv": 1.0, "uv": 1e-3, "μv": 1e-3, "v": 1e3}
#: Short reads, such as a replay's, are served from a block of this many instants.
_BLOCK = 32_768
_EDF_SUFFIXES = (".edf", ".bdf", ".rec")
_NO_ROLE = "no signal has a usual name of an ECG or a PPG"


class SignalFile:
    """A `SignalSource` over a file. Close it when done; threads may share it.

    Attributes
    ----------
    warnings
        What the user should know about how the file was read.
    events, readings
        From the file's own annotations.
    """

    def __init__(self, path: Path, contents: Contents, options: ReadOptions) -> None:
        self.path = path
        self._contents = contents
        self._mutex = threading.Lock()
        self._block = (0, np.empty((0, len(contents.columns))))
        roles, notes = assign_roles(path, contents.columns, options.chosen_channels())
        channels = tuple(
            Channel(
                column.name,
                role,
                column.unit or ("mmHg" if role is Role.ABP else "a.u."),
                column.low,
                column.high,
                inverted=options.inverted(role),
                millivolts_per_unit=_MILLIVOLTS.get(column.unit.casefold()),
                native_rate_hz=column.native_rate_hz,
            )
            for column, role in zip(contents.columns, roles, strict=True)
        )
        self.info = StreamInfo(contents.rate_hz, channels, path.name, contents.simulated)
        self.sample_count = contents.sample_count
        self.started_at = contents.started_at
        self.events = contents.events
        self.readings = contents.readings
        self.warnings = [*contents.warnings, *notes]
        if set(roles) == {Role.OTHER}:
            if not contents.self_describing:
                self.require_beats()
            self.warnings.append(f"There are no beats to mark: {_NO_ROLE}. Give --ecg or --ppg.")

    def require_beats(self) -> None:
        """Raise `AmbiguousInputError` unless there is an ECG or a PPG."""
        if not (self.info.channel(Role.ECG) or self.info.channel(Role.PPG)):
            raise ask_for(self.path, self._contents.columns, None, _NO_ROLE)

    def stretches(self) -> list[tuple[int, int]]:
        """Return the start and stop of spans outside which there are no samples."""
        return self._contents.stretches()

    def read(self, start: int, stop: int) -> Samples:
        """Return instants ``start`` to ``stop``, clipped to the file, with NaN in gaps."""
        start = min(max(int(start), 0), self.sample_count)
        stop = max(min(int(stop), self.sample_count), start)
        with self._mutex:
            if stop - start >= _BLOCK:
                return self._contents.read(start, stop)
            first, block = self._block
            if start < first or stop > first + len(block):
                first, block = self._block = start, self._contents.read(start, start + _BLOCK)
            return block[start - first : stop - first].copy()

    def close(self) -> None:
        """Release the file."""
        self._contents.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def open_signals(
    path: Path, options: ReadOptions | None = None, progress: Report = no_report
) -> SignalFile:
    """Open a WFDB record, an EDF or BDF file, OpenSignals text, or a table.

    Raises
    ------
    AmbiguousInputError
        If the file can be read in several ways and ``options`` do not say which.
    FormatError
        If it is missing, damaged, foreign or beyond the limits.
    """
    options = options or ReadOptions()
    contents = read_contents(Path(path), options, progress)
    try:
        return SignalFile(Path(path), contents, options)
    except BaseException:
        contents.close()
        raise


def read_contents(path: Path, options: ReadOptions, progress: Report = no_report) -> Contents:
    """Open a file with the reader that its first bytes or its name call for."""
    if options.rate_hz is not None:
        limits.check_rate(path, options.rate_hz)
    header = _wfdb_header(path)
    limits.check_file(header or path)
    with (header or path).open("rb") as file:
        start = file.read(16)
    if header:
        # The wfdb package takes a second to load.
        from pulsebench.acquisition.formats.wfdb_in import WfdbRecord

        return WfdbRecord(header, options.rate_hz)
    if start.startswith(b"SQLite format"):
        raise FormatError(f"{path} is a session or a database, not a file to import. Open it.")
    # A row of numbers can start as an EDF file does, so that one needs its suffix too.
    if start.startswith(BDF_START) or path.suffix.lower() in _EDF_SUFFIXES:
        if not start.startswith((EDF_START, BDF_START)):
            raise FormatError(f"{path} is no EDF or BDF file, or its start is damaged.")
        return EdfFile(path, options.rate_hz, progress)
    return SignalTable(path, options, progress)


def _wfdb_header(path: Path) -> Path | None:
    if path.suffix.lower() == ".hea":
        return path
    if not path.name:
        return None
    # A record may be named by its signal file, or without a suffix as WFDB's own tools do.
    by_data = path.suffix.lower() in (".dat", ".mat") and path.exists()
    header = path.with_suffix(".hea") if by_data else path.with_name(f"{path.name}.hea")
    return header if header.is_file() and (by_data or not path.is_file()) else None
