"""Reads the header of an EDF or BDF file, and forgives what does not touch the samples."""

import re
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from pathlib import Path

import numpy as np

from pulsebench.acquisition.errors import FormatError
from pulsebench.acquisition.formats import limits
from pulsebench.acquisition.formats.edf import spec
from pulsebench.acquisition.formats.frames import Counts, FramedSignal, unreadable_start
from pulsebench.acquisition.formats.tabular.dates import parse_stamp
from pulsebench.acquisition.stream import Samples

_MAX_RECORD_BYTES = 64 * 2**20
_PART_BYTES = 256
#: The labels that recorders give to an input that is switched off.
_NO_LABELS = ("", "-", "--", ".")


@dataclass(frozen=True)
class EdfSignal(FramedSignal):
    """One signal. ``part`` is its bytes within a data record."""

    part: slice
    gain: float = 1.0
    digital_low: float = 0.0
    physical_low: float = 0.0

    def to_physical(self, counts: Counts, out: Samples) -> None:
        np.subtract(counts, self.digital_low, out=out)
        out *= self.gain
        out += self.physical_low


class EdfHeader:
    """A header. One that cannot be understood raises `ValueError` or `FormatError`.

    Attributes
    ----------
    fields
        The file's part, by the names of `spec.FILE_FIELDS`.
    signals, annotation_parts
        What a data record holds.
    width, size, record_size
        The bytes of a sample, of the header and of a data record.
    records, record_s
        The number of data records and the duration of one; 0 if the header does not say.
    """

    def __init__(self, path: Path) -> None:
        self.warnings: list[str] = []
        with path.open("rb") as file:
            fixed = file.read(_PART_BYTES)
            is_bdf = fixed[1:8] == spec.BDF_START[1:]
            if not (is_bdf or re.fullmatch(rb" *0(\.0*)?[ \0]*", fixed[:8])):
                raise FormatError(f"{path} is no EDF or BDF file, or its start is damaged.")
            self.fields = {k: v[0] for k, v in spec.unpack(fixed, spec.FILE_FIELDS, 1).items()}
            count = _whole(self.fields["signals"])
            limits.check_channels(path, count)
            listed = spec.unpack(file.read(_PART_BYTES * count), spec.SIGNAL_FIELDS, count)
        self.width = 3 if is_bdf else 2
        self.records = max(int(_number(self.fields["records"]) or 0), 0)
        self.record_s = _number(self.fields["duration"]) or 0.0
        self.record_size = 0
        self.signals: list[EdfSignal] = []
        self.annotation_parts: list[slice] = []
        self._list_signals([{k: v[i] for k, v in listed.items()} for i in range(count)])
        self.size = _PART_BYTES * (count + 1)
        stated = _number(self.fields["header_bytes"]) or 0
        # A header can be padded. A stated size that the file's own does not bear out is a slip.
        if self.size < stated == path.stat().st_size - self.records * self.record_size:
            self.size = int(stated)

    def start(self, offset_s: float) -> datetime | None:
        """Return when the first record, ``offset_s`` late, starts; warn if that is unreadable."""
        if self.fields["recording"].startswith("Startdate X"):
            return None
        clock = [int(part) for part in re.findall(r"[0-9]+", self.fields["time"])]
        # Some recorders round the seconds up to 60 or more.
        if (day := self._day()) and len(clock) == 3 and clock[0] <= 24 and max(clock) < 100:
            late = timedelta(hours=clock[0], minutes=clock[1], seconds=clock[2])
            if abs(offset_s) < limits.MAX_DAYS * 86_400:
                return datetime.combine(day, time()) + late + timedelta(seconds=offset_s)
        written = f"{self.fields['date']} {self.fields['time']}".strip()
        self.warnings.append(unreadable_start(written))
        return None

    def _day(self) -> date | None:
        # EDF+ repeats the date, with the month's name and the whole year.
        stated = re.match(r"Startdate (\d\d?-\w{3}-\d{4})", self.fields["recording"])
        stamp = parse_stamp(stated[1]) if stated else None
        if stamp and stamp.day and (repeated := stamp.day.resolve("dmy")):
            return repeated
        try:
            day, month, year = map(int, re.findall(r"[0-9]+", self.fields["date"]))
            year += 0 if year > 1800 else 1900 if year >= 85 else 2000
            if month > 12 >= day:
                found = date(year, day, month)
                self.warnings.append(f"The start date has the month first; took it as {found}.")
                return found
            return date(year, month, day) if year < 2500 else None
        except ValueError:
            return None

    def _list_signals(self, rows: list[dict[str, str]]) -> None:
        unused, unscaled = [], []
        for number, row in enumerate(rows, 1):
            label, per_record = row["label"], _whole(row["per_record"])
            part = slice(self.record_size, self.record_size + per_record * self.width)
            self.record_size = part.stop
            if per_record < 0 or self.record_size > _MAX_RECORD_BYTES:
                raise ValueError(f"'{label}' has {per_record} samples in a record")
            if label.casefold().endswith("df annotations"):
                self.annotation_parts.append(part)
            elif per_record and (scale := _scale(row)):
                self.signals.append(EdfSignal(label, row["unit"], per_record, part, *scale))
            elif per_record and label not in _NO_LABELS:
                self.signals.append(EdfSignal(label, "counts", per_record, part))
                unscaled.append(f"'{label}'")
            else:
                unused.append(f"{number} '{label}'")
        if unused:
            self.warnings.append(f"Left out as unused by the recorder: signal {', '.join(unused)}.")
        if unscaled:
            self.warnings.append(
                f"Read in counts, as the header gives no usable range: {', '.join(unscaled)}."
            )


def _scale(row: dict[str, str]) -> tuple[float, float, float] | None:
    """Return the gain and the digital and physical minimum; None if a range is empty or absent."""
    ends = [value for name in spec.RANGE_FIELDS if (value := _number(row[name])) is not None]
    if len(ends) < 4:
        return None
    low, high, digital_low, digital_high = ends
    if low == high or abs(digital_high - digital_low) < 1:
        return None
    return (high - low) / (digital_high - digital_low), digital_low, low


def _number(text: str) -> float | None:
    try:
        # A program in C may leave rubbish behind the zero that ends its text.
        value = float(text.partition("\0")[0].replace(",", "."))
    except ValueError:
        return None
    return value if abs(value) < 1e30 else None


def _whole(text: str) -> int:
    value = _number(text)
    if value is None or value % 1:
        raise ValueError(f"'{text}' is no whole number")
    return int(value)
