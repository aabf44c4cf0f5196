"""Writes a WFDB record piece by piece, and its annotation files.

The wfdb package writes only what it holds in memory whole.
"""

import math
import re
import struct
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from pulsebench.acquisition.errors import FormatError
from pulsebench.acquisition.formats.contents import Progress
from pulsebench.acquisition.formats.excerpt import Excerpt, plain_ascii
from pulsebench.acquisition.formats.quantization import (
    ON_STEP,
    ChannelLevels,
    Rounding,
    find_levels,
)
from pulsebench.acquisition.formats.wfdb.header import SIMULATED
from pulsebench.acquisition.records import Event

#: A time in seconds, a code, a signal's number from 0, and a text.
Annotation = tuple[float, int, int, str]
#: The codes that viewers show as N, " and (.
BEAT, COMMENT, WAVE_ONSET = 1, 22, 39

_LARGEST = 2**31 - 1
_NOTE_BYTES = 250
_SKIP, _SIGNAL, _TEXT = 59, 62, 63
_LONGEST_STEP = 1023


def write_record(folder: Path, name: str, excerpt: Excerpt, progress: Progress) -> list[str]:
    """Write ``NAME.hea`` and ``NAME.dat``; return warnings about what the format cannot hold."""
    levels, _ = find_levels(excerpt, lambda share, text: progress(share / 2, text))
    gain, baseline = np.array([_scale(channel) for channel in levels]).T
    ends = np.array([(s.low, s.high) for s in levels]).T * gain + baseline
    bits = 16 if np.abs(ends).max() < 2**15 - 0.5 else 32
    rounding, initial, checksum = Rounding(excerpt), np.zeros(0), np.zeros(len(gain), np.int64)
    with (folder / f"{name}.dat").open("wb") as file:
        for first, samples in excerpt.pieces(lambda share, text: progress(0.5 + share / 2, text)):
            exact = samples * gain + baseline
            # The lowest integer is WFDB's mark for a missing sample.
            counts = np.where(np.isfinite(exact), exact.round(), -(2 ** (bits - 1)))
            rounding.note(exact, counts, 1 / gain)
            file.write(counts.astype(f"<i{bits // 8}").tobytes())
            initial = initial if first else counts[0]
            checksum = (checksum + counts.astype(np.int64).sum(axis=0) + 2**15) % 2**16 - 2**15
    lines = [_record_line(name, excerpt)]
    for i, label in enumerate(excerpt.labels(ascii_only=True)):
        unit = re.sub(r"[^\w^?%/-]", "", plain_ascii(excerpt.channels[i].unit)) or "NU"
        lines.append(
            f"{name}.dat {bits} {np.format_float_positional(gain[i], trim='-')}({baseline[i]:.0f})"
            f"/{unit} {bits} 0 {initial[i]:.0f} {checksum[i]} 0 {label}"
        )
    comments = [
        *[SIMULATED] * excerpt.simulated,
        excerpt.credit,
        f"Subject: {excerpt.subject}",
        f"Recorded as: {', '.join(channel.name for channel in excerpt.channels)}",
    ]
    lines += [f"# {plain_ascii(comment)[:240]}" for comment in comments]
    (folder / f"{name}.hea").write_text("\n".join(lines) + "\n", "ascii", newline="\n")
    return rounding.warnings("WFDB's 32 bits", "CSV keeps every digit.")


def write_annotations(path: Path, excerpt: Excerpt, annotations: Iterable[Annotation]) -> None:
    """Write annotations, which come in time order, in MIT format. None make no file."""
    data, before, last_signal = bytearray(), 0, 0
    for time_s, code, signal, text in annotations:
        # Readers take a comment on sample 0 for a definition, and do not list it.
        sample = max(
            min(round(time_s * excerpt.rate_hz), len(excerpt) - 1), code == COMMENT, before
        )
        step, before = sample - before, sample
        if step > _LONGEST_STEP:
            data += struct.pack("<HHH", _SKIP << 10, step >> 16, step & 0xFFFF)
            step = 0
        data += struct.pack("<H", code << 10 | step)
        if signal != last_signal:
            data += struct.pack("<H", _SIGNAL << 10 | signal)
            last_signal = signal
        if text:
            note = text.encode(errors="replace")[:_NOTE_BYTES].decode(errors="ignore").encode()
            data += struct.pack("<H", _TEXT << 10 | len(note)) + note + bytes(len(note) % 2)
    if data:
        path.write_bytes(data + bytes(2))


def comments_for(events: Sequence[Event]) -> list[Annotation]:
    """Return a comment at the start of each event, and one more at the end of a span."""
    starts = [(e.start_s, COMMENT, 0, e.label) for e in events]
    ends = [(e.end_s, COMMENT, 0, f"End: {e.label}") for e in events if e.end_s > e.start_s]
    return sorted(starts + ends)


def _record_line(name: str, excerpt: Excerpt) -> str:
    rate = np.format_float_positional(excerpt.rate_hz, trim="-")
    line = f"{name} {len(excerpt.channels)} {rate} {len(excerpt)}"
    if start := excerpt.started_at:
        clock = f"{start:%H:%M:%S.%f}".rstrip("0").rstrip(".")
        line += f" {clock} {start:%d/%m}/{start.year:04}"
    return line


def _scale(channel: ChannelLevels) -> tuple[float, int]:
    """Return the gain and the baseline: a count is a value times the gain, plus the baseline."""
    middle = channel.low / 2 + channel.high / 2
    # The baseline is whole, so steps that straddle zero, as EDF's do, must be halved.
    steps = [step / parts for step in channel.steps() for parts in (1, 2)]
    gains = [gain for step in steps for gain in (float(f"{1 / step:.9g}"), 1 / step)]
    exact = (
        gain
        for gain in gains
        if all(abs(v * gain - round(v * gain)) < ON_STEP for v in (channel.low, channel.high))
    )
    size = max(abs(channel.low), abs(channel.high), 1e-200)
    if size > 1e200:
        raise FormatError(f"WFDB cannot hold the value {size:g}. Export as CSV.")
    fitting = (gain for gain in exact if size * gain < _LARGEST)
    # A power of two keeps binary fractions exact.
    gain = next(fitting, 2.0 ** math.floor(math.log2((_LARGEST - 1) / size)))
    narrow = (channel.high - channel.low) * gain < 2**16 - 2 and size * gain >= 2**15 - 0.5
    return gain, -round(middle * gain) if narrow else 0
