"""Reads EDF, EDF+ and BDF piece by piece.

The libraries for these formats load a BDF whole, or refuse a file that is cut short or
discontinuous. A recorder's memory card holds all three kinds.
"""

import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from pulsebench.acquisition.errors import AmbiguousInputError, FormatError
from pulsebench.acquisition.formats import limits
from pulsebench.acquisition.formats.annotations import is_derived, reading_in
from pulsebench.acquisition.formats.edf import spec
from pulsebench.acquisition.formats.edf.header import EdfHeader
from pulsebench.acquisition.formats.frames import (
    FrameCounts,
    FramedReader,
    decode_integers,
    nearest_instants,
    read_bytes,
)
from pulsebench.acquisition.formats.options import ReadOptions
from pulsebench.acquisition.formats.signal_reader import PIECE_VALUES, Progress
from pulsebench.acquisition.records import Event
from pulsebench.acquisition.stream import Samples

_MAX_EVENTS = 2_000_000
_ANNOTATION = re.compile(rb"([+-]\d{1,12}(?:\.\d*)?)(?:\x15(\d{1,12}(?:\.\d*)?))?\x14([^\0]*)")


class EdfReader(FramedReader):
    """An EDF or BDF file, with its annotations as events. A data record is a frame."""

    format_names = ("EDF", "BDF")
    suffixes = (".edf", ".bdf", ".rec")

    @classmethod
    def claims(cls, path: Path, start: bytes) -> bool:
        # A row of numbers can start as an EDF file does, so that one needs its suffix.
        return start.startswith(spec.BDF_START) or super().claims(path, start)

    def __init__(self, path: Path, options: ReadOptions, progress: Progress) -> None:
        super().__init__(path, options, progress)
        try:
            header = self._header = EdfHeader(path)
        except ValueError as error:
            raise FormatError(
                f"{path} has a damaged or unfinished EDF header ({error}). Copy it again."
            ) from error
        head, signals, promised = header.fields, header.signals, header.records
        if header.annotation_parts and not signals:
            raise FormatError(f"{path} holds only annotations. Open the file with their signals.")
        limits.check_channels(path, len(signals))
        self.frame_length = max(signal.per_frame for signal in signals)
        own_hz = _tidy(self.frame_length / header.record_s) if header.record_s > 1e-12 else 0.0
        if not (own_hz := own_hz or options.rate_hz or 0.0):
            raise AmbiguousInputError(
                f"{path}: its header gives no sampling rate. Give it with --rate.", "rate_hz"
            )
        self.take_rate(options.rate_hz, own_hz)
        held, left = divmod(path.stat().st_size - header.size, header.record_size)
        self._records = held
        if held < promised or (left and not promised):
            self.warnings.append(
                f"{path.name} is cut short: it holds {held:,} whole data records"
                + (f" of {promised:,}." if promised > 0 else ".")
            )
        elif held > promised > 0:
            self.warnings.append(
                f"The header counts {promised:,} data records; all {held:,} were read."
            )
        limits.check_length(path, self._records * self.frame_length, len(signals), self.rate_hz)
        self.list_columns(signals)
        self._own = spec.EQUIPMENT in head["recording"]
        onsets_s = self._read_annotations(header.annotation_parts, progress)
        self._place_records(onsets_s if head["reserved"][3:5] == "+D" else None, own_hz)
        self.started_at = header.start(onsets_s[0] if len(onsets_s) else 0.0)
        self.warnings += header.warnings
        self._blanks: list[tuple[int, int, slice]] = []
        if self._own:
            self.simulated = spec.SIMULATED in head["recording"]
            self._restore_gaps(own_hz)

    def read_frames(self, stretch: int, first: int, stop: int) -> Iterator[FrameCounts]:
        data = self._read_records(int(self._first_records[stretch]) + first, stop - first)
        for column, signal in enumerate(self._header.signals):
            yield column, signal, decode_integers(data[:, signal.part], self._header.width).ravel()

    def fill(self, start: int, samples: Samples) -> None:
        super().fill(start, samples)
        for low, high, columns in self._blanks:
            if low < start + len(samples) and high > start:
                samples[max(low - start, 0) : high - start, columns] = np.nan

    def _read_records(self, first: int, count: int) -> NDArray[np.uint8]:
        offset = self._header.size + first * self._header.record_size
        return read_bytes(self.path, offset, count * self._header.record_size).reshape(count, -1)

    def _read_annotations(self, parts: list[slice], progress: Progress) -> Samples:
        """Collect the events, and return each record's onset in seconds."""
        onsets_s = np.full(self._records if parts else 0, np.nan)
        step = max(8 * PIECE_VALUES // self._header.record_size, 1)
        for first in range(0, len(onsets_s), step):
            progress(first / self._records, f"Reading {self.path.name}")
            data = self._read_records(first, min(step, self._records - first))
            texts = np.hstack([data[:, part] for part in parts])
            for record, row in enumerate(texts, first):
                found = _ANNOTATION.findall(row.tobytes().rstrip(b"\0"))
                onsets_s[record] = float(found[0][0]) if found else np.nan
                for onset, length, labels in found:
                    for label in map(spec.text, filter(None, labels.split(b"\x14"))):
                        if label and not (self._own and is_derived(label)):
                            end_s = float(onset) + float(length or 0)
                            self.events.append(Event(float(onset), end_s, label))
            if len(self.events) > _MAX_EVENTS:
                raise FormatError(f"{self.path} has over {_MAX_EVENTS:,} annotations, the limit.")
        if len(onsets_s):
            first_s = onsets_s[0] = np.nan_to_num(onsets_s[0])
            self.events = [
                replace(e, start_s=float(e.start_s - first_s), end_s=float(e.end_s - first_s))
                for e in self.events
            ]
        return onsets_s

    def _place_records(self, onsets_s: Samples | None, own_hz: float) -> None:
        firsts, lost = np.zeros(1, np.int64), np.zeros(1)
        if onsets_s is not None and len(onsets_s):
            stated = (onsets_s - onsets_s[0]) * own_hz
            without_gaps = np.arange(self._records) * self.frame_length
            late = np.fmax.accumulate((stated - without_gaps).round())
            firsts = np.flatnonzero(np.diff(late, prepend=-1))
            lost = late[firsts]
        total = self._records * self.frame_length + lost[-1]
        limits.check_length(self.path, total, len(self._header.signals), self.rate_hz)
        self.sample_count = int(total)
        self._first_records = firsts
        self.starts = firsts * self.frame_length + lost.astype(np.int64)
        self.stops = self.starts + np.diff(firsts, append=self._records) * self.frame_length

    def _restore_gaps(self, own_hz: float) -> None:
        """Turn the filler in one of our own exports back into gaps."""
        columns = {spec.GAP: slice(None)} | {
            spec.missing(s.name): slice(i, i + 1) for i, s in enumerate(self._header.signals)
        }
        for event in self.events:
            low, high = round(event.start_s * own_hz), round(event.end_s * own_hz)
            if event.label == spec.PADDING and low > 0:
                self.sample_count = min(self.sample_count, low)
            elif event.label in columns:
                self._blanks.append((low, high, columns[event.label]))
            if event.label == spec.PADDING or event.label in columns:
                self._blank_lines_to(low, columns.get(event.label, slice(None)))
        self.readings = list(filter(None, map(reading_in, self.events)))
        filler = {spec.PADDING, *columns}
        self.events = [e for e in self.events if not (e.label in filler or reading_in(e))]

    def _blank_lines_to(self, filler: int, columns: slice) -> None:
        """Leave out the line from each slower signal's last sample to the filler at an instant."""
        for column, signal in list(enumerate(self._header.signals))[columns]:
            near = filler * signal.per_frame // self.frame_length + np.arange(-1, 1)
            instants = nearest_instants(near, signal.per_frame, self.frame_length)
            if (after := int(instants[instants < filler][-1]) + 1) < filler:
                self._blanks.append((after, filler, slice(column, column + 1)))


def _tidy(rate_hz: float) -> float:
    """Undo the rounding of a record's duration to eight characters."""
    return round(rate_hz, 4) if abs(round(rate_hz, 4) / rate_hz - 1) < 1e-9 else rate_hz
