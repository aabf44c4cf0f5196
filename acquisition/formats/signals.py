"""Opens any file of signals as a source that can be read at any place."""

import threading
from dataclasses import replace
from pathlib import Path
from typing import Self

import numpy as np

from pulsebench.acquisition.formats import column_names
from pulsebench.acquisition.formats.options import NONE, ReadOptions
from pulsebench.acquisition.formats.readers import open_reader
from pulsebench.acquisition.formats.roles import ask_for, assign_roles, pressure_kind
from pulsebench.acquisition.formats.signal_reader import (
    FileSignal,
    FurtherStream,
    Progress,
    SignalReader,
    no_progress,
)
from pulsebench.acquisition.stream import (
    Channel,
    PressureKind,
    PressureSensor,
    Role,
    Samples,
    StreamInfo,
)

_MILLIVOLTS = {"mv": 1.0, "uv": 1e-3, "μv": 1e-3, "v": 1e3}
#: Short reads, such as a replay's, are served from a block of this many instants.
_BLOCK = 32_768
_NO_ROLE = "no signal has a usual name of an ECG or a PPG"


class SignalFile:
    """A `SignalSource` over a file. Close it when done; threads may share it.

    Parameters
    ----------
    as_source
        As for `open_signals`.

    Attributes
    ----------
    warnings
        What the user should know about how the file was read.
    events, readings
        From the file's own annotations, or a monitor's markers and arm-cuff readings.
    beats, beat_sensor
        A monitor's beat table, of `MONITOR_BEAT_DTYPE`, and what measured it; else empty and None.
    clock_s
        The time of day of time 0 in seconds, where the file writes clock times without a date.
    further
        The streams that the file holds on other clocks. `open_stream` gives the samples of one.
    """

    def __init__(
        self, path: Path, reader: SignalReader, options: ReadOptions, *, as_source: bool = False
    ) -> None:
        self.path = path
        self._reader = reader
        self._mutex = threading.Lock()
        self._block = (0, np.empty((0, len(reader.columns))))
        roles, notes = assign_roles(path, reader.columns, _own_choices(reader, options))
        kind = reader.pressure_kind
        if as_source and set(roles) == {Role.OTHER} and not len(reader.beats) and not options.abp:
            in_mmhg = [n for n, c in enumerate(reader.columns) if _is_in_mmhg(c)]
            if len(in_mmhg) == 1:
                roles[in_mmhg[0]], kind = Role.ABP, PressureKind.FINGER_MONITOR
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
            for column, role in zip(reader.columns, roles, strict=True)
        )
        channels = tuple(
            _with_kind(channel, kind or pressure_kind(column))
            if channel.role is Role.ABP
            else channel
            for channel, column in zip(channels, reader.columns, strict=True)
        )
        self.info = StreamInfo(reader.rate_hz, channels, path.name, reader.simulated)
        self.sample_count = reader.sample_count
        self.started_at = reader.started_at
        self.clock_s, self.beats = reader.clock_s, reader.beats
        self.beat_sensor = None
        if kind and len(self.beats):
            self.beat_sensor = PressureSensor(kind, delay_s=reader.beat_delay_s)
        self.events = reader.events
        self.readings = reader.readings
        self.warnings = [*reader.warnings, *notes]
        self.further = reader.further
        if set(roles) == {Role.OTHER} and not (as_source and len(self.beats)):
            if not reader.self_describing:
                self.require_beats()
            self.warnings.append(f"There are no beats to mark: {_NO_ROLE}. Give --ecg or --ppg.")

    def require_beats(self) -> None:
        """Raise `AmbiguousInputError` unless there is an ECG or a PPG."""
        if not (self.info.channel(Role.ECG) or self.info.channel(Role.PPG)):
            raise ask_for(self.path, self._reader.columns, None, _NO_ROLE)

    def open_stream(self, stream: FurtherStream) -> "SignalFile":
        """Return one of the ``further`` streams, named after the file and itself."""
        file = SignalFile(self.path, stream.reader, stream.options)
        file.info = replace(file.info, device=f"{self.path.name}: {stream.name}")
        return file

    def stretches(self) -> list[tuple[int, int]]:
        """Return the start and stop of spans outside which there are no samples."""
        return self._reader.stretches()

    def read(self, start: int, stop: int) -> Samples:
        """Return instants ``start`` to ``stop``, clipped to the file, with NaN in gaps."""
        start = min(max(int(start), 0), self.sample_count)
        stop = max(min(int(stop), self.sample_count), start)
        with self._mutex:
            if stop - start >= _BLOCK:
                return self._reader.read(start, stop)
            first, block = self._block
            if start < first or stop > first + len(block):
                first, block = self._block = start, self._reader.read(start, start + _BLOCK)
            return block[start - first : stop - first].copy()

    def close(self) -> None:
        """Release the file."""
        self._reader.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _own_choices(reader: SignalReader, options: ReadOptions) -> dict[Role, str]:
    """Return the user's channels, with none in place of those that a further stream holds."""
    theirs = [
        pair for stream in reader.further for pair in stream.options.chosen_channels().items()
    ]
    return {r: NONE if (r, c) in theirs else c for r, c in options.chosen_channels().items()}


def _is_in_mmhg(column: FileSignal) -> bool:
    return "mmhg" in column_names.key(f"{column.name} {column.unit}")


def _with_kind(channel: Channel, kind: PressureKind) -> Channel:
    if kind is not PressureKind.FINGER_MONITOR:
        return channel
    return replace(channel, sensor=replace(channel.pressure, kind=kind))


def open_signals(
    path: Path,
    options: ReadOptions | None = None,
    progress: Progress = no_progress,
    *,
    as_source: bool = False,
) -> SignalFile:
    """Open a file of any format in `readers`.

    Parameters
    ----------
    path
        The recording, or any of its files, or the folder of a monitor's export.
    options
        What the user says that the file does not.
    progress
        Told how far a file that must be read through has got.
    as_source
        Whether it is to join a session. It may then be a beat table alone, with no channels and
        no samples, and its only signal in mmHg is a pressure, whatever its name.

    Raises
    ------
    AmbiguousInputError
        If the file can be read in several ways and ``options`` do not say which.
    FormatError
        If it is missing, damaged, foreign or beyond the limits.
    """
    options = options or ReadOptions()
    reader = open_reader(Path(path), options, progress, as_source=as_source)
    try:
        return SignalFile(Path(path), reader, options, as_source=as_source)
    except BaseException:
        reader.close()
        raise
