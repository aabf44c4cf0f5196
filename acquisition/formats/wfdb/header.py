"""Reads a WFDB header. The wfdb package would take a second to load, since it needs pandas."""

import re
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from pathlib import Path

import numpy as np

from pulsebench.acquisition.formats import limits
from pulsebench.acquisition.formats.annotations import CREDIT
from pulsebench.acquisition.formats.edf.spec import text
from pulsebench.acquisition.formats.frames import (
    MOST_PER_FRAME,
    Counts,
    FramedSignal,
    unreadable_start,
)
from pulsebench.acquisition.formats.tabular.dates import fitting_orders, parse_stamp
from pulsebench.acquisition.stream import Samples

#: The comment that marks simulated data.
SIMULATED = "SIMULATED DATA"
#: In place of a segment's name, a gap; in place of a signal file's, no file.
ABSENT = "~"
#: The bits of a sample in each signal format. Those from 508 on are compressed with FLAC.
BITS = {
    **dict.fromkeys((8, 80, 508), 8),
    **dict.fromkeys((310, 311), 10),
    212: 12,
    **dict.fromkeys((16, 61, 160, 516), 16),
    **dict.fromkeys((24, 524), 24),
    32: 32,
}

_DIFFERENCES = 8
# What the format prescribes for a field that is left out.
_USUAL_RATE_HZ, _USUAL_GAIN, _USUAL_UNIT = 250.0, 200.0, "mV"
_FORMAT = re.compile(r"(\d+)(?:x(\d+))?(?::(\d+))?(?:\+(\d+))?")
_NUMBER = r"[-+]?[\d.,]+(?:[eE][-+]?\d+)?"
_GAIN = re.compile(rf"({_NUMBER})?(?:\(({_NUMBER})\))?(?:/(\S*))?\s*")
#: Resolution, zero, first value, checksum and block size, and then the name.
_REST = re.compile(r"((?:-?\d+(?:\.\d+)?(?:\s+|$)){0,5})([^\t]*)")
_MINUTES_AND_SECONDS = re.compile(r"(?:(\d\d?):)?(\d\d?(?:\.\d+)?)(?= \d+/)")


@dataclass(frozen=True)
class WfdbSignal(FramedSignal):
    """One signal's line."""

    file_name: str
    format: int
    skew: int
    offset: int
    gain: float
    baseline: float

    def to_physical(self, counts: Counts, out: Samples) -> None:
        np.subtract(counts, self.baseline, out=out)
        out /= self.gain
        if self.format in BITS and self.format != _DIFFERENCES:
            # The lowest count stands for a missing sample.
            out[counts == -(2 ** (BITS[self.format] - 1))] = np.nan


@dataclass(frozen=True)
class WfdbHeader:
    """A header, which lists either signals, or segments by name and length in frames.

    Attributes
    ----------
    frames
        None if it does not say.
    is_own
        Whether PulseBench wrote it.
    """

    path: Path
    frames_per_s: float
    frames: int | None
    started_at: datetime | None
    signals: list[WfdbSignal]
    segments: list[tuple[str, int]]
    simulated: bool
    is_own: bool
    warnings: list[str]


def read_header(path: Path) -> WfdbHeader:
    """Read a ``.hea`` file; raise `ValueError` or `LookupError` if it is malformed."""
    limits.check_file(path, limits.MAX_SMALL_FILE_BYTES)
    # Without its mark and its zero bytes, a header that an editor saved as UTF-16 is ASCII too.
    data = path.read_bytes().lstrip(b"\xef\xbb\xbf\xff\xfe").replace(b"\0", b"")
    lines = [text(line.strip(b" \t\x1a")) for line in data.splitlines()]
    record, *listed = (line for line in lines if line and not line.startswith("#"))
    name, count, rate, frames, *start = [*_fields(record.partition(" #")[0], path), "", ""]
    limits.check_channels(path, int(count))
    # After a slash stands the number of segments, unless what stands before it is a folder.
    segmented = bool(re.search(r"/0*[1-9]\d*$", name)) and not (
        listed and len(listed[0].split()) > 2 and "." in listed[0].split()[0]
    )
    if not segmented and len(listed) < int(count):
        raise ValueError(f"it counts {count} signals and lists {len(listed)}")
    started_at, warnings = _start(" ".join(start).strip())
    if not segmented and len(listed) > int(count):
        warnings.append(f"{path.name} counts {count} signals; its further lines were left out.")
        listed = listed[: int(count)]
    if frames and not (segmented or _whole(frames)):
        warnings.append(f"{path.name} gives no length, so its signals were read to their end.")
    return WfdbHeader(
        path,
        _number(re.split(r"[/(]", rate)[0]) or _USUAL_RATE_HZ,
        _whole(frames or "0") or None,
        started_at,
        []
        if segmented
        else [_signal(_fields(line, path, 2), n) for n, line in enumerate(listed, 1)],
        [(part[0], _whole(part[1])) for part in (_fields(line, path) for line in listed)]
        if segmented
        else [],
        any(line.strip("# \t") == SIMULATED for line in lines),
        any(line.startswith(f"# {CREDIT}") for line in lines),
        warnings,
    )


def _fields(line: str, path: Path, most_splits: int = -1) -> list[str]:
    """Split a line at spaces, but not at those in the record's own name."""
    stem = path.stem if line.startswith(path.stem) else ""
    first, *others = f"_{line.removeprefix(stem)}".split(maxsplit=most_splits)
    return [stem + first[1:], *others]


def _number(written: str | None) -> float:
    value = float((written or "0").replace(",", "."))
    if not abs(value) < 1e300:
        raise ValueError(f"'{written}' is no usable number")
    return value


def _whole(written: str) -> int:
    """Return a length, which may be written as ``1.5e+06``; 0 if it is unknown."""
    if not (digits := re.match(_NUMBER, written)):
        raise ValueError(f"'{written}' is no length")
    return max(round(_number(digits[0])), 0)


def _start(written: str) -> tuple[datetime | None, list[str]]:
    """Return the start, and a warning if it is not written as the format asks."""
    # Hours and minutes may be left out.
    short = _MINUTES_AND_SECONDS.match(written)
    whole = f"0:{short[1] or 0}:{short[2]}{written[short.end() :]}" if short else written
    stamp = parse_stamp(whole)
    if not written or whole.endswith(" 0/0/0") or (stamp and not stamp.day):
        return None, []
    if stamp and stamp.day and stamp.clock_s is not None:
        order = fitting_orders([stamp.day])[0]
        if day := stamp.day.resolve(order):
            start = datetime.combine(day, time()) + timedelta(seconds=stamp.clock_s)
            if order != "mdy" and re.fullmatch(r"[\d:.]+ \d\d?/\d\d?/\d{4}", written):
                return start, []
            return start, [f"The header's start, '{written}', is unusual; took it as {start}."]
    return None, [unreadable_start(written)]


def _signal(fields: list[str], number: int) -> WfdbSignal:
    file_name, storage, rest = [*fields, ""][:3]
    stored, scaled = _FORMAT.fullmatch(storage), _GAIN.match(rest)
    described = scaled and _REST.match(rest, scaled.end())
    if not (stored and scaled and described):
        raise ValueError(f"signal {number} has the format '{storage}'")
    format_, per_frame, skew, offset = (int(part or 0) for part in stored.groups())
    if per_frame > MOST_PER_FRAME:
        raise ValueError("too many samples in a frame")
    zero = [*described[1].split(), "0", "0"][1]
    gain, baseline = _number(scaled[1]) or _USUAL_GAIN, _number(scaled[2] or zero)
    if not (abs(gain) > 1e-100 and abs(baseline) < 1e100):
        raise ValueError(f"signal {number} has an impossible gain or baseline")
    if format_ and format_ not in BITS:
        raise ValueError(f"signal {number} has the unknown format {format_}")
    unit, name = scaled[3] or _USUAL_UNIT, described[2].strip() or f"signal {number}"
    return WfdbSignal(name, unit, per_frame or 1, file_name, format_, skew, offset, gain, baseline)
