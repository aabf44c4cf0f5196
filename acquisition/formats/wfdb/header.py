"""Reads a WFDB header. The wfdb package would take a second to load, since it needs pandas."""

import re
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np

from pulsebench.acquisition.formats import limits
from pulsebench.acquisition.formats.frames import Counts, FramedSignal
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
_MAX_SAMPLES_PER_FRAME = 10_000
# What the format prescribes for a field that is left out.
_USUAL_RATE_HZ, _USUAL_GAIN, _USUAL_UNIT = 250.0, 200.0, "mV"
_FORMAT = re.compile(r"(\d+)(?:x(\d+))?(?::(\d+))?(?:\+(\d+))?")
_GAIN = re.compile(r"(-?[\d.]+(?:[eE][-+]?\d+)?)?(?:\((-?\d+)\))?(?:/(\S*))?\s*")
#: Resolution, zero, first value, checksum and block size, and then the name.
_REST = re.compile(r"((?:-?\d+(?:\s+|$)){0,5})([^\t]*)")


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
        if self.format != _DIFFERENCES:
            # The lowest count stands for a missing sample.
            out[counts == -(2 ** (BITS[self.format] - 1))] = np.nan


@dataclass(frozen=True)
class WfdbHeader:
    """A header, which lists either signals, or segments by name and length in frames."""

    path: Path
    frames_per_s: float
    frames: int | None
    started_at: datetime | None
    signals: list[WfdbSignal]
    segments: list[tuple[str, int]]
    simulated: bool


def read_header(path: Path) -> WfdbHeader:
    """Read a ``.hea`` file; raise `ValueError` or `LookupError` if it is malformed."""
    limits.check_file(path, limits.MAX_SMALL_FILE_BYTES)
    # Without its zero bytes, a header that an editor saved as UTF-16 is ASCII too.
    text = path.read_text("ascii", "ignore").replace("\0", "")
    lines = [line.strip() for line in text.splitlines()]
    record, *listed = (line for line in lines if line and not line.startswith("#"))
    name, count, rate, frames, clock, day = [*record.split(), "", "", "", ""][:6]
    limits.check_channels(path, int(count))
    segmented = int(name.partition("/")[2] or 0) > 0
    if not segmented and len(listed) != int(count):
        raise ValueError(f"it counts {count} signals and lists {len(listed)}")
    return WfdbHeader(
        path,
        float(re.split(r"[/(]", rate)[0] or _USUAL_RATE_HZ),
        _whole(frames) if frames else None,
        _start(clock, day),
        [] if segmented else [_signal(line, n) for n, line in enumerate(listed, 1)],
        [(line.split()[0], _whole(line.split()[1])) for line in listed] if segmented else [],
        any(line.strip("# \t") == SIMULATED for line in lines),
    )


def _whole(text: str) -> int:
    if not (digits := re.match(r"\d+", text)):
        raise ValueError(f"'{text}' is no length")
    return int(digits[0])


def _start(clock: str, day: str) -> datetime | None:
    if not (clock[:1].isdigit() and day[:1].isdigit()):
        return None
    # Hours and minutes may be left out.
    spelling = ":".join(["%H", "%M", "%S"][-1 - clock.count(":") :]) + ".%f" * ("." in clock)
    return datetime.strptime(f"{day} {clock}", f"%d/%m/%Y {spelling}")


def _signal(line: str, number: int) -> WfdbSignal:
    file_name, storage, rest = [*line.split(maxsplit=2), ""][:3]
    stored, scaled = _FORMAT.fullmatch(storage), _GAIN.match(rest)
    described = scaled and _REST.match(rest, scaled.end())
    if not (stored and scaled and described):
        raise ValueError(f"signal {number} has the format '{storage}'")
    format_, per_frame, skew, offset = (int(part or 0) for part in stored.groups())
    if per_frame > _MAX_SAMPLES_PER_FRAME:
        raise ValueError("too many samples in a frame")
    zero = [*described[1].split(), "0", "0"][1]
    gain, baseline = float(scaled[1] or 0) or _USUAL_GAIN, float(scaled[2] or zero)
    unit, name = scaled[3] or _USUAL_UNIT, described[2].strip() or f"signal {number}"
    return WfdbSignal(name, unit, per_frame or 1, file_name, format_, skew, offset, gain, baseline)
