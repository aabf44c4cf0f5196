"""Reads WFDB records piece by piece: single or multi-segment, with mixed rates.

The common signal formats are decoded here, and the rare ones by the wfdb package.
"""

from collections.abc import Iterator
from pathlib import Path, PureWindowsPath

import numpy as np

from pulsebench.acquisition.errors import FormatError
from pulsebench.acquisition.formats import limits
from pulsebench.acquisition.formats.frames import (
    Counts,
    FrameCounts,
    FramedReader,
    decode_integers,
    read_bytes,
)
from pulsebench.acquisition.formats.options import ReadOptions
from pulsebench.acquisition.formats.parser_errors import refusing_damage
from pulsebench.acquisition.formats.signal_reader import Progress
from pulsebench.acquisition.formats.wfdb.annotation_files import (
    is_annotation_file,
    read_annotations,
)
from pulsebench.acquisition.formats.wfdb.header import (
    ABSENT,
    BITS,
    WfdbHeader,
    WfdbSignal,
    read_header,
)

_KIND = "WFDB record"
_PACKED, _BIG_ENDIAN, _FLAC = 212, 61, 516
#: The formats that hold a count plus half their range.
_UNSIGNED = {80: "u1", 160: "<u2"}
_COMMON_FORMATS = (16, 24, 32, _PACKED, _BIG_ENDIAN, *_UNSIGNED, _FLAC)


class WfdbReader(FramedReader):
    """A record, named by its ``.hea`` file."""

    format_names = ("WFDB with its .hea file",)
    suffixes = (".hea",)

    @staticmethod
    def main_file(path: Path) -> Path:
        # A record may be named by any of its files, or without a suffix as WFDB's own tools do.
        if not path.is_file():
            header = Path(f"{path}.hea")
        else:
            header = path.with_suffix(".HEA" if path.suffix in (".DAT", ".MAT") else ".hea")
            if not (header.is_file() and _belongs_to(path, header)):
                return path
        return header if header.is_file() else path

    def __init__(self, path: Path, options: ReadOptions, progress: Progress) -> None:
        super().__init__(path, options, progress)
        with refusing_damage(path, _KIND):
            header = read_header(path)
            signals, self._segments = _segments(header)
            self.frame_length = max(signal.per_frame for signal in signals)
            spans = np.array([(s.first_frame, s.frames) for s in self._segments], float)
            edges = spans.reshape(-1, 2).cumsum(axis=1) * self.frame_length
        self.take_rate(options.rate_hz, header.frames_per_s * self.frame_length)
        limits.check_length(path, edges.max(initial=0), len(signals), self.rate_hz)
        self.starts, self.stops = edges.astype(np.int64).T
        self.sample_count = int(self.stops.max())
        self.list_columns(signals)
        self.started_at, self.simulated = header.started_at, header.simulated
        notes = (note for segment in self._segments for note in segment.warnings)
        self.warnings += dict.fromkeys([*header.warnings, *notes])
        annotations = read_annotations(header, self.rate_hz / self.frame_length)
        self.events, self.readings = annotations.events, annotations.readings
        self.warnings += [
            f"{segment.header.path.name} is cut short: it holds {segment.frames:,} of its "
            f"{segment.header.frames:,} frames."
            for segment in self._segments
            if segment.frames < (segment.header.frames or 0)
        ]

    def read_frames(self, stretch: int, first: int, stop: int) -> Iterator[FrameCounts]:
        segment = self._segments[stretch]
        titles, names = [c.name for c in self.columns], [s.name for s in segment.header.signals]
        for place, counts in enumerate(segment.read(first, stop)):
            column = place if names == titles else titles.index(names[place])
            yield column, segment.header.signals[place], counts


def _belongs_to(path: Path, header: Path) -> bool:
    if path.suffix.lower() == ".mat":
        # It may as well be a MATLAB file of its own, that was made from the record.
        with header.open("rb") as file:
            return b".mat" in file.read(limits.MAX_SMALL_FILE_BYTES).replace(b"\0", b"").lower()
    return path.suffix.lower() == ".dat" or is_annotation_file(path)


class _Segment:
    """One header with its signal files."""

    def __init__(self, header: WfdbHeader, first_frame: int) -> None:
        self.header = header
        self.first_frame = first_frame
        self._files: dict[Path, list[WfdbSignal]] = {}
        self.warnings: list[str] = []
        paths = {name: self._find(name) for name in {s.file_name for s in header.signals}}
        for signal in header.signals:
            self._files.setdefault(paths[signal.file_name], []).append(signal)
        in_order = [s for signals in self._files.values() for s in signals] == header.signals
        self._common = in_order and all(
            s.format in _COMMON_FORMATS and not s.skew for s in header.signals
        )
        self.frames = self._frames_held()

    def read(self, first: int, stop: int) -> Iterator[Counts]:
        """Yield each signal's counts from frame ``first`` up to ``stop``."""
        with refusing_damage(self.header.path, _KIND):
            if self._common:
                for path, signals in self._files.items():
                    yield from _counts(path, signals, first, stop)
                return
            import wfdb

            # The library can stop early only if the header gives a length.
            last = None if self.header.frames is None else stop
            name = str(self.header.path.absolute().with_suffix(""))
            record = wfdb.rdrecord(name, first, last, physical=False, smooth_frames=False)
            for counts, signal in zip(record.e_d_signal, self.header.signals, strict=True):
                yield counts[: (stop - first) * signal.per_frame]

    def _find(self, written: str) -> Path:
        """Return a signal file, which may have been moved or renamed together with its header."""
        header, name = self.header.path, PureWindowsPath(written)
        names = [name.name, name.name.lower(), name.name.upper()]
        if len({signal.file_name for signal in self.header.signals}) == 1:
            names.append(header.stem + name.suffix)
        paths = [header.parent / each for each in names]
        if not (name.anchor or ".." in name.parts):
            paths.insert(0, header.parent.joinpath(*name.parts))
        path = next((path for path in paths if path.is_file() and path != header), None)
        if path is None:
            raise FormatError(f"{header} needs {name.name}, which is missing. Put it beside it.")
        if path != header.parent / name.as_posix():
            self.warnings.append(f"{header.name} names {written}; {path.name} beside it was read.")
        return path

    def _frames_held(self) -> int:
        frames = [self.header.frames] if self.header.frames else []
        compressed = False
        for path, signals in self._files.items():
            if size := sum(_sample_bytes(s.format) * s.per_frame for s in signals):
                frames.append(max(int((path.stat().st_size - signals[0].offset) / size + 1e-6), 0))
            compressed |= not size
        held = min(frames, default=0)
        return self._frames_decodable(held) if compressed else held

    def _frames_decodable(self, promised: int) -> int:
        # A compressed file's size says nothing of its length, so look for its last frame.
        good, bad, trial = 0, promised + 1, promised
        while trial > good:
            try:
                list(self.read(trial - 1, trial))
                good = trial
            except FormatError:
                bad = trial
            trial = (good + bad) // 2
        return good


def _segments(header: WfdbHeader) -> tuple[list[WfdbSignal], list[_Segment]]:
    """Return all of a record's signals, and the segments that hold samples."""
    if not header.segments:
        return header.signals, [_Segment(header, 0)]
    signals: list[WfdbSignal] = []
    segments, frame = [], 0
    for name, length in header.segments:
        if name != ABSENT:
            path = header.path.with_name(f"{PureWindowsPath(name).name}.hea")
            with refusing_damage(path, _KIND):
                part = read_header(path)
            known = {signal.name for signal in signals}
            signals += [signal for signal in part.signals if signal.name not in known]
            limits.check_channels(header.path, len(signals))
            if length:
                segments.append(_Segment(part, frame))
        frame += length
    return signals, segments


def _counts(path: Path, signals: list[WfdbSignal], first: int, stop: int) -> list[Counts]:
    """Return the integers of each signal in one file, from frame ``first`` up to ``stop``."""
    format_, offset = signals[0].format, signals[0].offset
    if format_ == _FLAC:
        import soundfile

        start, count = (frames * signals[0].per_frame for frames in (first, stop - first))
        with soundfile.SoundFile(path) as file:
            file.seek(offset + start)
            counts = file.read(count, dtype="int16", always_2d=True)
            fits = file.subtype == "PCM_16" and len({signal.per_frame for signal in signals}) == 1
        if len(counts) < count or not fits:
            raise ValueError("its FLAC file does not match its header")
        return list(counts.T)
    edges = np.cumsum([signal.per_frame for signal in signals])
    start, count = (frames * int(edges[-1]) for frames in (first, stop - first))
    if format_ == _PACKED:
        counts = _unpack_212(path, offset, start, count)
    else:
        width = BITS[format_] // 8
        data = read_bytes(path, offset + start * width, count * width)
        if format_ in _UNSIGNED:
            counts = data.view(_UNSIGNED[format_]).astype(np.int32) - 2 ** (BITS[format_] - 1)
        else:
            counts = data.view(">i2") if format_ == _BIG_ENDIAN else decode_integers(data, width)
    return [part.reshape(-1) for part in np.hsplit(counts.reshape(stop - first, -1), edges[:-1])]


def _unpack_212(path: Path, offset: int, start: int, count: int) -> Counts:
    """Read 12-bit samples, of which each pair has its high halves in the middle of three bytes."""
    pair, skip = divmod(start, 2)
    data = read_bytes(path, offset + 3 * pair, (3 * (skip + count) + 1) // 2)
    left, shared, right = np.pad(data, (0, -len(data) % 3)).astype(np.int16).reshape(-1, 3).T
    unsigned = np.column_stack([left | (shared & 0x0F) << 8, right | (shared & 0xF0) << 4])
    return (unsigned.ravel()[skip : skip + count] << 4) >> 4


def _sample_bytes(format_: int) -> float:
    """Return the room that a sample takes; 0 if it is compressed or the format unknown."""
    if format_ not in BITS or format_ > 500:
        return 0
    # Three samples of 10 bits share four bytes.
    return 4 / 3 if BITS[format_] == 10 else BITS[format_] / 8
