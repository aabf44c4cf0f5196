"""Writes EDF+ or BDF+ record by record, so that a long recording need not fit in memory.

The file is continuous, which every reader takes. Filler in gaps and at the end is annotated.
"""

import math
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from pathlib import Path
from urllib.parse import quote

import numpy as np

from pulsebench.acquisition.errors import FormatError
from pulsebench.acquisition.formats.annotations import CREDIT
from pulsebench.acquisition.formats.edf import spec
from pulsebench.acquisition.formats.excerpt import Excerpt
from pulsebench.acquisition.formats.framed_excerpt import FramedExcerpt
from pulsebench.acquisition.formats.latin_spelling import latin_code, plain_ascii
from pulsebench.acquisition.formats.quantization import ChannelLevels, Rounding, find_levels
from pulsebench.acquisition.formats.signal_reader import Progress
from pulsebench.acquisition.records import Event

_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")
_YEARS = range(1985, 2085)
#: Common readers keep 512 bytes of an annotation, and a character takes up to four.
_MOST_BYTES = 500
_TIMEKEEPING_BYTES = 24
#: The characters that a number in the header may take.
_WIDTH = 8
#: The size that the standard recommends a data record not to pass.
_RECORD_BYTES = 61_440
_SEARCH_STEPS = 65_536


@dataclass(frozen=True)
class EdfScale:
    """The physical values, as written, of the lowest and the highest integer."""

    physical_low: str
    physical_high: str
    digital_low: int
    digital_high: int

    @property
    def step(self) -> float:
        """The physical value of one count."""
        span = float(self.physical_high) - float(self.physical_low)
        return span / (self.digital_high - self.digital_low)


def write_edf(
    path: Path, excerpt: Excerpt, events: Sequence[Event], progress: Progress, *, bdf: bool = False
) -> list[str]:
    """Write signals with annotations, and return warnings about what the format cannot hold.

    Parameters
    ----------
    path, excerpt, progress
        Where and what to write, and whom to tell how far it has got.
    events
        The annotations, in seconds from the excerpt's start.
    bdf
        Whether a sample has 24 bits, not 16.
    """
    width, rate_hz = 3 if bdf else 2, excerpt.rate_hz
    framed = FramedExcerpt(excerpt, lambda share, text: progress(share / 10, text))
    levels, gaps = find_levels(framed, lambda share, text: progress(0.1 + share * 0.4, text))
    scales = [_choose_scale(channel, 8 * width) for channel in levels]
    frames, duration = _choose_record(rate_hz, framed.frame_length, width * sum(framed.per_frame))
    records = math.ceil(framed.length / (frames * framed.frame_length))
    padded_length = records * frames * framed.frame_length
    per_record = [frames * count for count in framed.per_frame]
    labels = signal_labels(excerpt)
    filler = {spec.GAP: gaps, spec.PADDING: [(framed.length, padded_length)]}
    filler |= {spec.missing(label): s.missing for label, s in zip(labels, levels, strict=True)}
    marks = [
        Event(start / rate_hz, stop / rate_hz, label)
        for label, runs in filler.items()
        for start, stop in runs
        if stop > start
    ]
    # On import, the samples under an annotation that is worded like filler would be taken out.
    events = [
        replace(e, label=f"{e.label} (note)") if e.label.strip() in filler else e for e in events
    ]
    start = excerpt.started_at
    offset_s = Decimal(start.microsecond if start else 0) / 10**6
    about = [excerpt.credit, *(f"{CREDIT}. {line}" for line in framed.explanations)]
    lists = _annotation_lists(
        [*(Event(0, 0, line) for line in about), *events, *marks], float(offset_s)
    )
    note_count = math.ceil(_room(lists, records) / width)
    notes = _note_records(lists, offset_s, Decimal(duration), note_count * width)
    rounding = Rounding(framed)
    with path.open("wb") as file:
        file.write(_file_header(excerpt, bdf, records, duration))
        file.write(_signal_headers(excerpt, scales, per_record, note_count, bdf))
        for _, samples in framed.pieces(
            lambda s, text: progress(0.5 + s / 2, text), [(0, padded_length)], frames
        ):
            signals = framed.split(_counts(samples, scales, framed.per_frame, rounding))
            counts = np.hstack([signal.reshape(len(samples) // frames, -1) for signal in signals])
            for record in _encode(counts, width):
                file.write(record.tobytes() + next(notes))
    remedy = "CSV keeps every digit" + ("." if bdf else "; one session as .bdf keeps 24 bits.")
    warnings = framed.warnings + rounding.warnings(f"{8 * width} bits", remedy)
    if start and start.year not in _YEARS:
        warnings.append(f"EDF has no year {start.year}, so the file gives no date.")
    return warnings


def signal_labels(excerpt: Excerpt) -> list[str]:
    """Return the channels' labels as the header gives them."""
    return excerpt.labels(spec.SIGNAL_FIELDS["label"], ascii_only=True)


def patient_code(subject: str) -> str:
    """Return a subject's code as the header gives it."""
    return quote(latin_code(subject).replace(" ", "_"))[:70] or "X"


def _counts(
    samples: np.ndarray, scales: Sequence[EdfScale], per_frame: Sequence[int], rounding: Rounding
) -> np.ndarray:
    low, step, first, last = np.array(
        [(float(s.physical_low), s.step, s.digital_low, s.digital_high) for s in scales]
    ).T.repeat(per_frame, axis=1)
    if np.isnan(samples).all():
        return np.tile(first.astype(np.int64), (len(samples), 1))
    exact = (samples - low) / step + first
    counts = np.where(np.isfinite(exact), exact.round().clip(first, last), first)
    rounding.note(exact, counts, step)
    return counts.astype(np.int64)


def _file_header(excerpt: Excerpt, bdf: bool, records: int, duration: str) -> bytes:
    start = excerpt.started_at
    day = start if start and start.year in _YEARS else None
    stated = f"{day.day:02}-{_MONTHS[day.month - 1]}-{day.year}" if day else "X"
    equipment = f"{spec.EQUIPMENT}_{excerpt.provenance.get('version', '')}"
    simulated = f" {spec.SIMULATED}" if excerpt.simulated else ""
    fields = {
        "version": (spec.BDF_START if bdf else spec.EDF_START).decode("latin-1"),
        "patient": f"{patient_code(excerpt.subject)} X X X",
        "recording": f"Startdate {stated} X X {equipment}{simulated}",
        "date": f"{day:%d.%m.%y}" if day else "01.01.85",
        "time": f"{start:%H.%M.%S}" if start else "00.00.00",
        "header_bytes": 256 * (len(excerpt.channels) + 2),
        "reserved": "BDF+C" if bdf else "EDF+C",
        "records": records,
        "duration": duration,
        "signals": len(excerpt.channels) + 1,
    }
    return spec.pack([fields], spec.FILE_FIELDS)


def _signal_headers(
    excerpt: Excerpt,
    scales: Sequence[EdfScale],
    per_record: Sequence[int],
    note_count: int,
    bdf: bool,
) -> bytes:
    rows = [
        {
            "label": label,
            "transducer": plain_ascii(channel.name),
            "unit": plain_ascii(channel.unit),
            "per_record": count,
            **vars(scale),
        }
        for label, channel, scale, count in zip(
            signal_labels(excerpt), excerpt.channels, scales, per_record, strict=True
        )
    ]
    half = 2**23 if bdf else 2**15
    label = "BDF Annotations" if bdf else "EDF Annotations"
    rows.append(
        {"label": label, "per_record": note_count, **vars(EdfScale("-1", "1", -half, half - 1))}
    )
    return spec.pack(rows, spec.SIGNAL_FIELDS)


def _annotation_lists(events: Sequence[Event], offset_s: float) -> list[bytes]:
    lists = []
    for event in sorted(events, key=lambda e: e.start_s):
        length_s = event.end_s - event.start_s
        timing = f"+{_seconds(event.start_s + offset_s)}"
        timing += f"\x15{_seconds(length_s)}" if length_s > 0 else ""
        text = "".join(c if c >= " " else " " for c in event.label).strip()
        fits = len(text.encode(errors="replace")) <= _MOST_BYTES
        parts = [text] if fits else textwrap.wrap(text, _MOST_BYTES // 4)
        lists += [f"{timing}\x14{part}\x14\0".encode(errors="replace") for part in parts if part]
    return lists


def _seconds(value: float | Decimal) -> str:
    return f"{value:.7f}".rstrip("0").rstrip(".")


def _room(lists: Sequence[bytes], records: int) -> int:
    """Return the bytes that each record needs, so that filling them in turn leaves none over."""
    longest = max(map(len, lists), default=0)
    return _TIMEKEEPING_BYTES + longest + math.ceil(sum(map(len, lists)) / records)


def _note_records(
    lists: Sequence[bytes], offset_s: Decimal, duration_s: Decimal, size: int
) -> Iterator[bytes]:
    onset_s, waiting = offset_s, list(reversed(lists))
    while True:
        data = f"+{_seconds(onset_s)}\x14\x14\0".encode()
        while waiting and len(data) + len(waiting[-1]) <= size:
            data += waiting.pop()
        yield data.ljust(size, b"\0")
        onset_s += duration_s


def _encode(counts: np.ndarray, width: int) -> np.ndarray:
    """Return each row of integers as little-endian bytes, ``width`` to each."""
    wide = np.ascontiguousarray(counts, "<i4").view(np.uint8).reshape(len(counts), -1, 4)
    return wide[:, :, :width].reshape(len(counts), -1)


def _choose_scale(channel: ChannelLevels, bits: int) -> EdfScale:
    """Return a scale that holds every value exactly, or else the finest there is."""
    lowest, counts = -(2 ** (bits - 1)), 2**bits - 1
    for step in channel.steps():
        used = round((channel.high - channel.low) / step)
        if used > counts:
            continue
        # A spare count at each end, so that no reader takes the extremes for clipping.
        for spare in (1, 0):
            room = np.arange(spare, min(counts - used + 1, _SEARCH_STEPS))
            below = _first_spelled(channel.low - room * step, step)
            above = _first_spelled(channel.high + room * step, step)
            if below and above and 0 < (span := used + below[0] + above[0] + 2 * spare) <= counts:
                low = float(below[1])
                fits = low.is_integer() and lowest <= low <= lowest + counts - span
                # Whole values are stored as they are, where they fit.
                first = int(low) if step == 1 and fits else lowest
                return EdfScale(below[1], above[1], first, first + span)
    margin = 0.0 if channel.high > channel.low else max(abs(channel.low) * 1e-6, 1e-6)
    low_text = _spelled(channel.low - margin, ROUND_FLOOR)
    high_text = _spelled(channel.high + margin, ROUND_CEILING)
    return EdfScale(low_text, high_text, lowest, lowest + counts)


def _choose_record(rate_hz: float, frame_length: int, frame_bytes: int) -> tuple[int, str]:
    """Return the frames in a data record, and its duration, which together give the rate."""
    most = max(int(_RECORD_BYTES * 0.9) // frame_bytes, 1)
    counts = np.arange(1, min(most, max(int(100 * rate_hz / frame_length), 1)) + 1)
    exact_s = counts * frame_length / rate_hz
    written_s = np.where(exact_s < 10, exact_s.round(6), exact_s.round(4))
    error = np.maximum(np.abs(written_s / exact_s - 1), 1e-13)
    best = np.lexsort((np.abs(np.log(exact_s)), error))[0]
    return int(counts[best]), f"{written_s[best]:.6f}".rstrip("0").rstrip(".")


def _first_spelled(values: np.ndarray, step: float) -> tuple[int, str] | None:
    """Return the place and spelling of the first value that eight characters can hold."""
    before_point = np.floor(np.log10(np.maximum(np.abs(values), 1))) + 1 + (values < 0)
    # A longer number gives two of its characters to an exponent.
    with_exponent = _WIDTH - 2 - before_point
    after_point = np.maximum(_WIDTH - 1 - before_point, 0)
    scale = 10.0 ** np.where(before_point > _WIDTH, with_exponent, after_point)
    nearest = np.round(values * scale) / scale
    fitting = np.flatnonzero(np.abs(nearest - values) < 1e-7 * step)
    if not len(fitting):
        return None
    return int(fitting[0]), _spelled(float(f"{nearest[fitting[0]] + 0.0:.12g}"), ROUND_FLOOR)


def _spelled(value: float, rounding: str) -> str:
    """Return the nearest number in one direction that eight characters can hold."""
    exact = Decimal(repr(value))
    options = []
    for digits in range(1, _WIDTH + 1):
        rounded = exact.quantize(Decimal(1).scaleb(exact.adjusted() + 1 - digits), rounding)
        power = int(rounded.as_tuple().exponent)
        options += [f"{rounded.normalize():f}", f"{rounded.scaleb(-power):f}e{power}"]
    options = [text for text in options if len(text) <= _WIDTH]
    if not options or not abs(value) < 1e29:
        raise FormatError(f"EDF cannot hold the value {value:g}. Export as CSV.")
    return min(options, key=lambda text: (abs(Decimal(text) - exact), "e" in text))
