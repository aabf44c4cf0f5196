"""Adds a file to a session as a further source, placed by its heartbeats or by hand."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pulsebench.acquisition.alignment import Alignment
from pulsebench.acquisition.formats.monitors.files import maker_of
from pulsebench.acquisition.formats.monitors.log import Maker
from pulsebench.acquisition.formats.signal_reader import PIECE_VALUES
from pulsebench.acquisition.formats.signals import SignalFile
from pulsebench.acquisition.formats.tabular.dates import DAY_S
from pulsebench.acquisition.records import CuffReading
from pulsebench.acquisition.session.further_source import FurtherSource, SourceDescription
from pulsebench.acquisition.session.session import Session
from pulsebench.acquisition.stream import Role
from pulsebench.app.analysis.aligned import arrival_is_relative
from pulsebench.app.analysis.arrival_points import RELATIVE_ARRIVAL
from pulsebench.app.analysis.heartbeats import RecordedHeart, match_hearts
from pulsebench.app.edits.corrections import corrections_of
from pulsebench.app.edits.editor import Editor
from pulsebench.app.edits.sources import NewSource
from pulsebench.app.recordings.cuff_placement import place_cuff_file
from pulsebench.app.recordings.inputs import cuff_file_beside, outside_warnings
from pulsebench.app.version import VERSION
from pulsebench.app.wording import clock_text, counted
from pulsebench.models.alignment.evidence import IN_STEP_S
from pulsebench.models.alignment.matching import BeatMatch, MatchVerdict, lags_among
from pulsebench.models.progress import Progress, no_progress

_REFUSALS = {
    MatchVerdict.TOO_FEW_BEATS: "There are too few heartbeats to compare. Each recording needs "
    "about 30 s of ECG, pulse, pressure or a monitor's beats.",
    MatchVerdict.NO_MATCH: "The heartbeats do not clearly match at any offset. The file may be of "
    "another person or another time, the overlap too short or noisy, or the heart too steady.",
    MatchVerdict.AMBIGUOUS: "The heartbeats match about as well at several offsets: the rhythm is "
    "too steady, or repeats itself.",
    MatchVerdict.CLOCK_JUMP: "The heartbeats match at one offset in one part and at another "
    "elsewhere. One of the recordings has lost time without a gap, or was paused.",
}


@dataclass(frozen=True)
class SourceMatch:
    """What the heartbeats and the clocks say of where a source lies in a session.

    Attributes
    ----------
    hint_s
        The offset that the two clocks suggest, if both are known.
    duration_s
        The source's.
    """

    beats: BeatMatch
    hint_s: float | None
    duration_s: float

    @property
    def alignment(self) -> Alignment | None:
        """Where the source lies; None unless that is clear."""
        line = self.beats.line if self.beats.verdict is MatchVerdict.ALIGNED else None
        return Alignment(round(line.offset_s, 3), round(line.drift_ppm, 2)) if line else None

    def text(self) -> str:
        """Say what was matched, or why nothing was."""
        return self.outcome_at(self.alignment) if self.alignment else _REFUSALS[self.beats.verdict]

    def outcome_at(self, alignment: Alignment | None) -> str:
        """Say whether the heartbeats vouch for a place, and how many fall in step there."""
        own, other = self.beats.session, self.beats.source
        if alignment is None:
            return "Not aligned"
        how = "Aligned by heartbeats" if alignment == self.alignment else "Placed by hand"
        if not (own and other):
            return f"{how}."
        _, lags_s = lags_among(own.heartbeats_s(), alignment.to_session(other.heartbeats_s()))
        if not len(lags_s):
            return f"{how}: the beats do not overlap."
        in_step = np.sum(np.abs(lags_s) < IN_STEP_S)
        return f"{how}: {in_step:,} of {len(lags_s):,} {other.kind.label} fall in step."


@dataclass(frozen=True)
class AddedSource:
    """A line that sums up what was done, and what the user should know about it."""

    summary: str
    warnings: tuple[str, ...]


def is_only_a_source(path: Path) -> bool:
    """Whether a file is from a monitor that records neither ECG nor PPG, so makes no session."""
    with suppress(OSError):
        return maker_of(path) in (Maker.CNAP, Maker.BEATSCOPE, Maker.PLAIN)
    return False


def match_source(
    session: Session, source: SignalFile | FurtherSource, progress: Progress = no_progress
) -> SourceMatch:
    """Compare the heartbeats of a file, or of a further source, with those of the first source."""
    heart, hint_s = _heart_of(source), _clock_hint_s(session, source)
    own = RecordedHeart(session, overrides=corrections_of(session).overrides)
    return SourceMatch(match_hearts(own, heart, hint_s, progress), hint_s, heart.duration_s)


def add_file(
    session: Session, file: SignalFile, alignment: Alignment, progress: Progress = no_progress
) -> AddedSource:
    """Store a file as a further source, or each of its streams as one. One held already is moved.

    Parameters
    ----------
    session, file
        Open for writing, and opened ``as_source``.
    alignment
        Where to place it.
    progress
        May cancel, which leaves the session as it was.
    """
    warnings, readings = [], list(file.readings)
    if cuff_file := cuff_file_beside(file.path):
        placement = place_cuff_file(cuff_file, file)
        readings += placement.inside
        warnings += outside_warnings(cuff_file, placement)
    with session.transaction():
        held, summary = _store(session, file, alignment, readings, progress)
        for stream in file.further:
            placed = alignment.after(stream.alignment)
            summary += "\n" + _store(session, file.open_stream(stream), placed, (), progress)[1]
    first_s, last_s = alignment.offset_s, alignment.to_session(_heart_of(file).duration_s)
    if last_s <= 0 or first_s >= session.duration_s:
        warnings.append("At this offset, none of the file falls within the session.")
    elif outside := sum(
        r.end_s < 0 or r.start_s > session.duration_s for r in map(alignment.place, held.readings())
    ):
        warnings.append(f"Not used, as outside the session: {counted(outside, 'cuff reading')}.")
    if file.info.channel(Role.ECG) or file.info.channel(Role.PPG):
        warnings += [RELATIVE_ARRIVAL] * arrival_is_relative(session, corrections_of(session))
    return AddedSource(summary, tuple(warnings))


def _store(
    session: Session,
    file: SignalFile,
    alignment: Alignment,
    readings: Sequence[CuffReading],
    progress: Progress,
) -> tuple[FurtherSource, str]:
    """Add or move one source, and return it with a line that says so."""
    editor = Editor(session)
    if held := next((s for s in session.further_sources() if _holds(s, file, progress)), None):
        editor.align_source(held.number, alignment)
        editor.include_source(held.number, True)
        return held, f"{file.info.device} is source {held.number} already, now at {alignment}."
    details = {"version": VERSION, "clock_s": file.clock_s}
    description = SourceDescription(
        file.info, alignment, file.started_at, file.beat_sensor, details
    )
    new = NewSource(description, file, file.beats, file.events, readings)
    added = session.source(editor.add_source(new, progress))
    return added, f"Added source {added.number} at {alignment}: {source_contents(added)}."


def source_contents(source: SignalFile | FurtherSource) -> str:
    """Return a list such as ``5:00 at 100 Hz, finger monitor 'reBAP', 310 beats, 2 markers``."""
    info, heart = source.info, _heart_of(source)
    events, readings = (
        (source.events, source.readings)
        if isinstance(source, SignalFile)
        else (source.events(), source.readings())
    )
    file_streams = source.further if isinstance(source, SignalFile) else ()
    named = [
        f"{c.pressure.kind.words if c.role is Role.ABP else c.role.upper()} '{c.name}'"
        for c in info.channels
        if c.role is not Role.OTHER
    ]
    counts = {
        "other signal": len(info.channels) - len(named),
        "table beat": len(heart.table),
        "marker": len(events),
        "cuff reading": len(readings),
        "further stream": len(file_streams),
    }
    length = clock_text(heart.duration_s) + f" at {info.rate_hz:.5g} Hz" * bool(info.channels)
    rest = (counted(count, noun) for noun, count in counts.items() if count)
    return ", ".join([length, *named, *rest, *["simulated data"] * info.simulated])


def _heart_of(source: SignalFile | FurtherSource) -> RecordedHeart:
    if isinstance(source, SignalFile):
        return RecordedHeart(source, source.beats, source.beat_sensor)
    return RecordedHeart(source, source.beats(), source.description.beat_sensor)


def _clock_hint_s(session: Session, source: SignalFile | FurtherSource) -> float | None:
    start = session.started_at
    if start and source.started_at:
        return session.signal_time(source.started_at)
    clock_s = (
        source.clock_s
        if isinstance(source, SignalFile)
        else source.description.details.get("clock_s")
    )
    if start is None or clock_s is None:
        return None
    start_s = (start - start.replace(hour=0, minute=0, second=0, microsecond=0)).total_seconds()
    # A time of day with no date: the shorter way round the clock.
    return float((clock_s - start_s + DAY_S / 2) % DAY_S - DAY_S / 2)


def _holds(source: FurtherSource, file: SignalFile, progress: Progress) -> bool:
    """Whether a source is this very recording, whatever the file is called by now."""
    held, given = (
        (each.info.rate_hz, each.info.channels, each.sample_count, _heart_of(each).table.tobytes())
        for each in (source, file)
    )
    if held != given:
        return False
    step = max(PIECE_VALUES // max(len(file.info.channels), 1), 1)
    for begin, end in file.stretches():
        for first in range(begin, end, step):
            progress(first / file.sample_count, f"Comparing with source {source.number}")
            stored, read = (each.read(first, min(first + step, end)) for each in (source, file))
            if not np.array_equal(stored, read, equal_nan=True):
                return False
    return True
