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
from pulsebench.acquisition.formats.excerpt import Excerpt
from pulsebench.acquisition.formats.framed_excerpt import FramedExcerpt
from pulsebench.acquisition.formats.latin_spelling import latin_code, plain_ascii
from pulsebench.acquisition.formats.quantization import (
    ON_STEP,
    ChannelLevels,
    Rounding,
    find_levels,
)
from pulsebench.acquisition.formats.signal_reader import Progress
from pulsebench.acquisition.formats.wfdb.annotation_files import (
    COMMENT,
    END_OF_SPAN,
    RESOLUTION,
    SIGNAL,
    SKIP,
    TEXT,
)
from pulsebench.acquisition.formats.wfdb.header import ABSENT, SIMULATED
from pulsebench.acquisition.records import Event
from pulsebench.acquisition.runs import SampleSpan

#: A time in seconds, a code, a signal's number from 0, and a text.
Annotation = tuple[float, int, int, str]

_LARGEST = 2**31 - 1
_NOTE_BYTES = 250
_LONGEST_STEP = 1023


def write_record(folder: Path, name: str, excerpt: Excerpt, progress: Progress) -> list[str]:
    """Write a record, and return warnings about what the format cannot hold.

    Parameters
    ----------
    folder, name
        It gets ``NAME.hea`` and ``NAME.dat``, or a segment for each part between long gaps.
    excerpt, progress
        What to write, and whom to tell how far it has got.
    """
    framed = FramedExcerpt(excerpt, lambda share, text: progress(share / 10, text))
    levels, _ = find_levels(framed, lambda share, text: progress(0.1 + share * 0.4, text))
    signals = _SignalWriter(framed, levels, lambda share, text: progress(0.5 + share / 2, text))
    if len(framed.parts) == 1:
        lines = signals.write(folder / f"{name}.dat", framed.parts[0])
    else:
        lines = _write_segments(folder, name, framed, signals)
    title = name if len(framed.parts) == 1 else f"{name}/{len(lines)}"
    comments = [
        *[SIMULATED] * excerpt.simulated,
        excerpt.credit,
        *framed.explanations,
        f"Subject: {latin_code(excerpt.subject)}",
        f"Recorded as: {', '.join(channel.name for channel in excerpt.channels)}",
    ]
    lines += [f"# {plain_ascii(comment)[:240]}" for comment in comments]
    record = _record_line(title, framed, framed.parts[-1][1])
    if start := excerpt.started_at:
        clock = f"{start:%H:%M:%S.%f}".rstrip("0").rstrip(".")
        record += f" {clock} {start:%d/%m}/{start.year:04}"
    _write_header(folder, name, [record, *lines])
    return framed.warnings + signals.rounding.warnings("WFDB's 32 bits", "CSV keeps every digit.")


def write_annotations(path: Path, excerpt: Excerpt, annotations: Iterable[Annotation]) -> None:
    """Write annotations in MIT format.

    Parameters
    ----------
    path
        Not made if there are no annotations.
    excerpt, annotations
        The record's signals, and annotations in time order from their start.
    """
    data, before, last_signal = bytearray(), 0, 0
    for time_s, code, signal, text in annotations:
        # Readers take a comment on sample 0 for a definition, and do not list it.
        earliest = max(before, 1 if code == COMMENT else 0)
        sample = max(min(round(time_s * excerpt.rate_hz), len(excerpt) - 1), earliest)
        step, before = sample - before, sample
        while step > _LONGEST_STEP:
            skipped = min(step, _LARGEST)
            data += struct.pack("<HHH", SKIP << 10, *divmod(skipped, 2**16))
            step -= skipped
        data += struct.pack("<H", code << 10 | step)
        if signal != last_signal:
            data += struct.pack("<H", SIGNAL << 10 | signal)
            last_signal = signal
        if text:
            data += _text_field(text)
    if data and any(channel.native_rate_hz for channel in excerpt.channels):
        # Without this definition, the times would count frames, which hold several instants.
        rate = np.format_float_positional(excerpt.rate_hz, trim="-")
        data[:0] = struct.pack("<H", COMMENT << 10) + _text_field(f"{RESOLUTION} {rate}")
    if data:
        path.write_bytes(data + bytes(2))


def _text_field(text: str) -> bytes:
    note = text.encode(errors="replace")[:_NOTE_BYTES].decode(errors="ignore").encode()
    return struct.pack("<H", TEXT << 10 | len(note)) + note + bytes(len(note) % 2)


def comments_for(events: Sequence[Event]) -> list[Annotation]:
    """Return a comment at the start of each event, and one more at the end of a span."""
    starts = [(e.start_s, COMMENT, 0, e.label) for e in events]
    ends = [(e.end_s, COMMENT, 0, END_OF_SPAN + e.label) for e in events if e.end_s > e.start_s]
    return sorted(starts + ends)


class _SignalWriter:
    """Writes spans of an excerpt as signal files, all on one scale."""

    def __init__(
        self, framed: FramedExcerpt, levels: list[ChannelLevels], progress: Progress
    ) -> None:
        self._framed, self._excerpt, self._progress = framed, framed.excerpt, progress
        self._gain, self._baseline = np.array([_scale(channel) for channel in levels]).T
        ends = np.array([(s.low, s.high) for s in levels]).T * self._gain + self._baseline
        self._bits = 16 if np.abs(ends).max() < 2**15 - 0.5 else 32
        self.rounding = Rounding(framed)

    def write(self, path: Path, span: SampleSpan) -> list[str]:
        """Write a signal file, and return its header's lines."""
        firsts: list[float] = []
        sums = np.zeros(len(self._gain), np.int64)
        gain, baseline = np.repeat([self._gain, self._baseline], self._framed.per_frame, axis=1)
        with path.open("xb") as file:
            for _, samples in self._framed.pieces(self._progress, [span]):
                exact = samples * gain + baseline
                # The lowest integer is WFDB's mark for a missing sample.
                counts = np.where(np.isfinite(exact), exact.round(), -(2 ** (self._bits - 1)))
                self.rounding.note(exact, counts, 1 / gain)
                file.write(counts.astype(f"<i{self._bits // 8}").tobytes())
                signals = self._framed.split(counts.astype(np.int64))
                firsts = firsts or [signal[0, 0] for signal in signals]
                sums = (sums + [signal.sum() for signal in signals] + 2**15) % 2**16 - 2**15
        checks = [f"{first:.0f} {sum_}" for first, sum_ in zip(firsts, sums, strict=True)]
        return self.lines(f"{path.name} {self._bits}", checks)

    def lines(self, storage: str, checks: Sequence[str]) -> list[str]:
        """Return each signal's line, with its file and format, first value and checksum."""
        lines = []
        for i, label in enumerate(self._excerpt.labels(ascii_only=True)):
            unit = re.sub(r"[^\w^?%/-]", "", plain_ascii(self._excerpt.channels[i].unit)) or "NU"
            gain = np.format_float_positional(self._gain[i], trim="-")
            scale = f"{gain}({self._baseline[i]:.0f})"
            per_frame = f"x{self._framed.per_frame[i]}" * (self._framed.frame_length > 1)
            lines.append(
                f"{storage}{per_frame} {scale}/{unit} {self._bits} 0 {checks[i]} 0 {label}"
            )
        return lines


def _write_segments(
    folder: Path, name: str, framed: FramedExcerpt, signals: _SignalWriter
) -> list[str]:
    """Write the layout and each part as a record, and return the lines that list them."""
    layout = f"{name}_layout"
    listed = signals.lines(f"{ABSENT} 0", ["0 0"] * len(framed.per_frame))
    _write_header(folder, layout, [_record_line(layout, framed, 0), *listed])
    lines, done = [f"{layout} 0"], 0
    for number, (start, stop) in enumerate(framed.parts, 1):
        segment = f"{name}_segment{number}"
        listed = signals.write(folder / f"{segment}.dat", (start, stop))
        _write_header(folder, segment, [_record_line(segment, framed, stop - start), *listed])
        skipped, held = (n // framed.frame_length for n in (start - done, stop - start))
        lines += [f"{ABSENT} {skipped}"] * (skipped > 0) + [f"{segment} {held}"]
        done = stop
    return lines


def _record_line(name: str, framed: FramedExcerpt, instants: int) -> str:
    rate = np.format_float_positional(framed.excerpt.rate_hz / framed.frame_length, trim="-")
    return f"{name} {len(framed.per_frame)} {rate} {instants // framed.frame_length}"


def _write_header(folder: Path, name: str, lines: Sequence[str]) -> None:
    (folder / f"{name}.hea").write_text("\n".join(lines) + "\n", "ascii", newline="\n")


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
