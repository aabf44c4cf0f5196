"""Reads WFDB records piece by piece: single or multi-segment, with mixed rates."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any

import wfdb

from pulsebench.acquisition.errors import FormatError
from pulsebench.acquisition.formats import limits
from pulsebench.acquisition.formats.contents import Column, Contents, spread
from pulsebench.acquisition.formats.wfdb_out import SIMULATED
from pulsebench.acquisition.stream import Samples

_BYTES_PER_SAMPLE = {
    **dict.fromkeys(("8", "80"), 1),
    **dict.fromkeys(("16", "61", "160"), 2),
    **dict.fromkeys(("310", "311"), 4 / 3),
    "212": 1.5,
    "24": 3,
    "32": 4,
}
_MAX_SAMPLES_PER_FRAME = 10_000


class _Segment:
    """One header with its signal files."""

    def __init__(self, path: Path, header: Any, first_frame: int) -> None:
        self.path = path
        self.first_frame = first_frame
        self.names = _names(header)
        self.per_frame = [count or 1 for count in header.samps_per_frame]
        self._sized = header.sig_len is not None
        self.frames = self._frames_held(header)
        self.promised = header.sig_len or self.frames

    def read(self, first: int, last: int) -> list[Samples]:
        """Return each signal's physical values from frame ``first`` up to ``last``."""
        with _worded(self.path):
            # The library can stop early only if the header gives a length.
            stop = last if self._sized else None
            record = wfdb.rdrecord(_record_name(self.path), first, stop, smooth_frames=False)
        return list(record.e_p_signal)

    def _frames_held(self, header: Any) -> int:
        frame_bytes: dict[str, float] = {}
        for name, fmt, count in zip(header.file_name, header.fmt, self.per_frame, strict=True):
            frame_bytes[name] = frame_bytes.get(name, 0) + _BYTES_PER_SAMPLE.get(fmt, 0) * count
        frames = [header.sig_len] if header.sig_len else []
        for name, size in frame_bytes.items():
            file = self.path.with_name(name)
            if not file.is_file():
                raise FormatError(f"{self.path} needs {name}, which is missing. Put it beside it.")
            offset = header.byte_offset[header.file_name.index(name)] or 0
            if size:
                frames.append(max(int((file.stat().st_size - offset) / size + 1e-6), 0))
        held = min(frames, default=0)
        return held if all(frame_bytes.values()) else self._frames_decodable(held)

    def _frames_decodable(self, promised: int) -> int:
        # A compressed file's size says nothing of its length, so look for its last frame.
        good, bad, trial = 0, promised + 1, promised
        while trial > good:
            try:
                self.read(trial - 1, trial)
                good = trial
            except FormatError:
                bad = trial
            trial = (good + bad) // 2
        return good


class WfdbRecord(Contents):
    """A record, named by its ``.hea`` file."""

    def __init__(self, path: Path, rate_hz: float | None = None) -> None:
        super().__init__()
        header = _read_header(path)
        with _worded(path):
            layout, self._segments = _segments(path, header)
            per_frame = [count or 1 for count in layout.samps_per_frame]
            self._fastest = max(per_frame)
            own_hz = float(header.fs) * self._fastest
            self.take_rate(rate_hz, own_hz)
            limits.check_rate(path, self.rate_hz)
            self.columns = [
                Column(
                    name,
                    place + 1,
                    layout.units[place] or "",
                    native_rate_hz=None
                    if per_frame[place] == self._fastest
                    else self.rate_hz * per_frame[place] / self._fastest,
                )
                for place, name in enumerate(_names(layout))
            ]
        self.sample_count = max((stop for _, stop in self.stretches()), default=0)
        limits.check_length(path, self.sample_count, len(self.columns), self.rate_hz)
        if header.base_date and header.base_time is not None:
            self.started_at = datetime.combine(header.base_date, header.base_time)
        self.simulated = SIMULATED in (header.comments or ())
        self.warnings += [
            f"{segment.path.name} is cut short: it holds {segment.frames:,} of its "
            f"{segment.promised:,} frames."
            for segment in self._segments
            if segment.frames < segment.promised
        ]

    def stretches(self) -> list[tuple[int, int]]:
        return [
            (s.first_frame * self._fastest, (s.first_frame + s.frames) * self._fastest)
            for s in self._segments
        ]

    def fill(self, start: int, samples: Samples) -> None:
        stop = start + len(samples)
        titles = [column.name for column in self.columns]
        for segment, (begin, end) in zip(self._segments, self.stretches(), strict=True):
            low, high = max(start, begin), min(stop, end)
            if low >= high:
                continue
            first, skip = divmod(low - begin, self._fastest)
            # One frame more, for a slower signal's line to its next sample.
            last = min((high - begin - 1) // self._fastest + 2, segment.frames)
            for place, values in enumerate(segment.read(first, last)):
                name = segment.names[place]
                column = place if segment.names == titles else titles.index(name)
                even = spread(values, segment.per_frame[place], self._fastest)
                samples[low - start : high - start, column] = even[skip : skip + high - low]


def _segments(path: Path, header: Any) -> tuple[Any, list[_Segment]]:
    """Return the header that lists every signal, and the segments that hold samples."""
    if not isinstance(header, wfdb.MultiRecord):
        return header, [_Segment(path, header, 0)]
    layout, segments, frame = None, [], 0
    for name, length in zip(header.seg_name, header.seg_len, strict=True):
        if name != "~":
            part_path = path.with_name(f"{name}.hea")
            part = _read_header(part_path)
            layout = layout or part
            if not set(_names(part)) <= set(_names(layout)):
                raise FormatError(f"{part_path} has signals that {path.name} does not list.")
            if length:
                segments.append(_Segment(part_path, part, frame))
        frame += length
    return layout, segments


def _read_header(path: Path) -> Any:
    limits.check_file(path, limits.MAX_SMALL_FILE_BYTES)
    with _worded(path):
        header = wfdb.rdheader(_record_name(path))
        limits.check_channels(path, header.n_sig)
        per_frame = getattr(header, "samps_per_frame", None) or []
        if any((count or 1) > _MAX_SAMPLES_PER_FRAME for count in per_frame):
            raise ValueError("too many samples in a frame")
    return header


def _names(header: Any) -> list[str]:
    return [(name or "").strip() or f"signal {i}" for i, name in enumerate(header.sig_name, 1)]


def _record_name(path: Path) -> str:
    return str(path.absolute().with_suffix(""))


@contextmanager
def _worded(path: Path) -> Iterator[None]:
    try:
        yield
    except (FormatError, PermissionError):
        raise
    except Exception as error:  # wfdb raises anything, bare Exception included
        raise FormatError(
            f"{path} is damaged or no WFDB record ({str(error)[:120]}). Copy it again."
        ) from error
