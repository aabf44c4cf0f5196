"""Reads EDF, EDF+ and BDF piece by piece.

The libraries for these formats load a BDF whole, or refuse a file that is cut short or
discontinuous. A recorder's memory card holds all three kinds.
"""

import re
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from pulsebench.acquisition.errors import FormatError
from pulsebench.acquisition.formats import edf_spec, limits
from pulsebench.acquisition.formats.annotations import is_derived, reading_in
from pulsebench.acquisition.formats.contents import PIECE_VALUES, Column, Contents, Report, spread
from pulsebench.acquisition.records import Event
from pulsebench.acquisition.stream import Samples

_MAX_RECORD_BYTES = 64 * 2**20
_MAX_EVENTS = 2_000_000
_ANNOTATION = re.compile(rb"([+-]\d{1,12}(?:\.\d*)?)(?:\x15(\d{1,12}(?:\.\d*)?))?\x14([^\0]*)")


@dataclass(frozen=True)
class _Signal:
    label: str
    unit: str
    per_record: int
    #: Its bytes within a data record.
    part: slice
    gain: float
    digital_low: float
    physical_low: float


class EdfFile(Contents):
    """An EDF or BDF file, with its annotations as events."""

    def __init__(self, path: Path, rate_hz: float | None, progress: Report) -> None:
        super().__init__()
        self._path = path
        try:
            signals, notes, head = self._read_header()
            self._signals = signals
            limits.check_channels(path, len(signals))
            self._fastest = max(signal.per_record for signal in signals)
            own_hz = _tidy(self._fastest / _number(head["duration"]))
            promised = int(_number(head["records"]))
        except (ArithmeticError, ValueError) as error:
            raise FormatError(
                f"{path} has a damaged or unfinished EDF header ({error}). Copy it again."
            ) from error
        self.take_rate(rate_hz, own_hz)
        limits.check_rate(path, self.rate_hz)
        held, left = divmod(path.stat().st_size - self._header_bytes, self._record_bytes)
        self._records = min(held, promised) if promised > 0 else held
        if held < promised or (left and promised <= 0):
            self.warnings.append(
                f"{path.name} is cut short: it holds {held:,} whole data records"
                + (f" of {promised:,}." if promised > 0 else ".")
            )
        elif held > promised > 0:
            self._records = held
            self.warnings.append(
                f"The header counts {promised:,} data records; all {held:,} were read."
            )
        limits.check_length(path, self._records * self._fastest, len(signals), self.rate_hz)
        self.columns = [self._column(number, s) for number, s in enumerate(signals, 1)]
        self._own = edf_spec.EQUIPMENT in head["recording"]
        onsets_s = self._read_annotations(notes, progress)
        self._place_records(onsets_s if head["reserved"][3:5] == "+D" else None, own_hz)
        self.started_at = _start(head, onsets_s[0] if len(onsets_s) else 0.0)
        self._blanks: list[tuple[int, int, slice]] = []
        if self._own:
            self.simulated = edf_spec.SIMULATED in head["recording"]
            self._restore_gaps(own_hz)

    def stretches(self) -> list[tuple[int, int]]:
        stops = np.minimum(self._starts + np.diff(self._firsts) * self._fastest, self.sample_count)
        return list(zip(self._starts.tolist(), stops.tolist(), strict=True))

    def fill(self, start: int, samples: Samples) -> None:
        stop = start + len(samples)
        runs = np.searchsorted(self._starts, [start, stop - 1], "right")
        for run in range(max(runs[0] - 1, 0), runs[1]):
            begin, record = int(self._starts[run]), int(self._firsts[run])
            count = int(self._firsts[run + 1]) - record
            low, high = max(start, begin), min(stop, begin + count * self._fastest)
            if low >= high:
                continue
            first, skip = divmod(low - begin, self._fastest)
            # One record more, for a slower signal's line to its next sample.
            last = min((high - begin - 1) // self._fastest + 2, count)
            data = self._read_records(record + first, last - first)
            for column, signal in enumerate(self._signals):
                counts = edf_spec.decode(data[:, signal.part], self._width) - signal.digital_low
                values = counts * signal.gain + signal.physical_low
                even = spread(values, signal.per_record, self._fastest)
                samples[low - start : high - start, column] = even[skip : skip + high - low]
        for low, high, columns in self._blanks:
            if low < stop and high > start:
                samples[max(low - start, 0) : high - start, columns] = np.nan

    def _read_header(self) -> tuple[list[_Signal], list[slice], dict[str, str]]:
        with self._path.open("rb") as file:
            fixed = file.read(256)
            head = {k: v[0] for k, v in edf_spec.unpack(fixed, edf_spec.FILE_FIELDS, 1).items()}
            count = int(head["signals"])
            limits.check_channels(self._path, count)
            fields = edf_spec.unpack(file.read(256 * count), edf_spec.SIGNAL_FIELDS, count)
        self._width = 3 if fixed.startswith(edf_spec.BDF_START) else 2
        self._header_bytes, self._record_bytes = 256 * (count + 1), 0
        signals, notes = [], []
        for i, label in enumerate(fields["label"]):
            per_record = int(fields["per_record"][i])
            part = slice(self._record_bytes, self._record_bytes + per_record * self._width)
            self._record_bytes = part.stop
            if per_record < 0 or self._record_bytes > _MAX_RECORD_BYTES:
                raise ValueError(f"'{label}' has {per_record} samples in a record")
            if label.endswith("DF Annotations"):
                notes.append(part)
            elif per_record:
                low, high, digital_low, digital_high = (
                    _number(fields[name][i]) for name in edf_spec.RANGE_FIELDS
                )
                gain = (high - low) / (digital_high - digital_low)
                unit = fields["unit"][i]
                signals.append(_Signal(label, unit, per_record, part, gain, digital_low, low))
        return signals, notes, head

    def _column(self, number: int, signal: _Signal) -> Column:
        slower = signal.per_record < self._fastest
        return Column(
            signal.label or f"signal {number}",
            number,
            signal.unit,
            native_rate_hz=self.rate_hz * signal.per_record / self._fastest if slower else None,
        )

    def _read_records(self, first: int, count: int) -> NDArray[np.uint8]:
        offset = self._header_bytes + first * self._record_bytes
        data = np.fromfile(self._path, np.uint8, count * self._record_bytes, offset=offset)
        if len(data) != count * self._record_bytes:
            raise FormatError(f"{self._path} became shorter while it was read. Open it again.")
        return data.reshape(count, self._record_bytes)

    def _read_annotations(self, parts: list[slice], progress: Report) -> Samples:
        """Collect the events, and return each record's onset in seconds."""
        onsets_s = np.full(self._records if parts else 0, np.nan)
        step = max(8 * PIECE_VALUES // self._record_bytes, 1)
        for first in range(0, len(onsets_s), step):
            progress(first / self._records, f"Reading {self._path.name}")
            data = self._read_records(first, min(step, self._records - first))
            texts = np.hstack([data[:, part] for part in parts])
            for record, row in enumerate(texts, first):
                found = _ANNOTATION.findall(row.tobytes())
                onsets_s[record] = float(found[0][0]) if found else np.nan
                for onset, length, labels in found:
                    self.events += [
                        Event(float(onset), float(onset) + float(length or 0), label)
                        for label in map(edf_spec.text, labels.split(b"\x14"))
                        if label and not (self._own and is_derived(label))
                    ]
            if len(self.events) > _MAX_EVENTS:
                raise FormatError(f"{self._path} has over {_MAX_EVENTS:,} annotations, the limit.")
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
            late = (onsets_s - onsets_s[0]) * own_hz - np.arange(self._records) * self._fastest
            late = np.fmax.accumulate(late.round())
            firsts = np.flatnonzero(np.diff(late, prepend=-1))
            lost = late[firsts]
        total = self._records * self._fastest + lost[-1]
        limits.check_length(self._path, total, len(self._signals), self.rate_hz)
        self.sample_count = int(total)
        self._starts = firsts * self._fastest + lost.astype(np.int64)
        self._firsts = np.append(firsts, self._records)

    def _restore_gaps(self, own_hz: float) -> None:
        """Turn the filler in one of our own exports back into gaps."""
        columns = {edf_spec.GAP: slice(None)} | {
            edf_spec.missing(s.label): slice(i, i + 1) for i, s in enumerate(self._signals)
        }
        for event in self.events:
            low, high = round(event.start_s * own_hz), round(event.end_s * own_hz)
            if event.label == edf_spec.PADDING and low > 0:
                self.sample_count = min(self.sample_count, low)
            elif event.label in columns:
                self._blanks.append((low, high, columns[event.label]))
        self.readings = list(filter(None, map(reading_in, self.events)))
        filler = {edf_spec.PADDING, *columns}
        self.events = [e for e in self.events if not (e.label in filler or reading_in(e))]


def _number(text: str) -> float:
    value = float(text.replace(",", "."))
    if not abs(value) < 1e30:
        raise ValueError(f"'{text}' is no usable number")
    return value


def _tidy(rate_hz: float) -> float:
    """Undo the rounding of a record's duration to eight characters."""
    return round(rate_hz, 4) if abs(round(rate_hz, 4) / rate_hz - 1) < 1e-9 else rate_hz


def _start(head: dict[str, str], offset_s: float) -> datetime | None:
    if head["recording"].startswith("Startdate X"):
        return None
    try:
        day, month, year, hour, minute, second = map(
            int, re.findall(r"\d+", f"{head['date']} {head['time']}")
        )
        stated = re.match(r"Startdate \d\d-\w{3}-(\d{4})", head["recording"])
        year = int(stated[1]) if stated else year + (1900 if year >= 85 else 2000)
        return datetime(year, month, day, hour, minute, second) + timedelta(seconds=offset_s)
    except (OverflowError, ValueError):
        return None
