"""Puts the readings of a cuff file on a recording's time axis."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from pathlib import Path

from pulsebench.acquisition.formats.cuff_logs.reader import (
    CuffLog,
    LoggedReading,
    read_cuff_log,
)
from pulsebench.acquisition.formats.cuff_logs.times import When
from pulsebench.acquisition.formats.options import CuffOptions
from pulsebench.acquisition.formats.tabular.dates import DAY_S
from pulsebench.acquisition.records import USUAL_READING_S, CuffReading
from pulsebench.acquisition.session.session import Session
from pulsebench.acquisition.stream import SignalSource
from pulsebench.app.errors import WorkflowError
from pulsebench.app.wording import age_text, counted

#: The journal's entry for an import. It holds the offset, the readings' ids by fingerprint, and
#: under the fingerprint of the file's first reading how many attempts ``failed``.
CUFF_IMPORT = "cuff_import"
_LONGEST_READING_S = 3600.0


@dataclass(frozen=True)
class Placed:
    """A file's reading on the time axis; ``inside`` if some of it lies within the recording."""

    logged: LoggedReading
    reading: CuffReading
    inside: bool


@dataclass(frozen=True)
class CuffPlacement:
    """A cuff file laid against a recording."""

    log: CuffLog
    placed: tuple[Placed, ...]
    duration_s: float
    offset_s: float

    @property
    def inside(self) -> list[CuffReading]:
        """The readings within the recording, in time order."""
        return sorted((p.reading for p in self.placed if p.inside), key=lambda r: r.end_s)

    @property
    def outside_count(self) -> int:
        """How many readings lie before or after the recording."""
        return len(self.placed) - len(self.inside)

    @property
    def failed_count(self) -> int:
        """How many rows gave no reading, from the first reading in the recording to the last."""
        lines = [p.logged.line for p in self.placed if p.inside]
        first, last = min(lines, default=0), max(lines, default=0)
        return sum(first < line < last for line, _ in self.log.skipped)

    def nearest_text(self) -> str:
        """Say how far off the readings are if none is inside, which points to the clock offset."""
        if self.inside or not self.placed:
            return ""
        ends_s = [p.reading.end_s for p in self.placed]
        off_s = min((t if t < 0 else t - self.duration_s for t in ends_s), key=abs)
        far = age_text(abs(off_s)) if abs(off_s) < 2 * DAY_S else f"{abs(off_s) / DAY_S:.0f} days"
        return f"The nearest is {far} {'before its start' if off_s < 0 else 'after its end'}."

    def warnings(self) -> list[str]:
        """Return what the user should know about the file."""
        if not self.log.skipped:
            return list(self.log.warnings)
        line, reason = self.log.skipped[0]
        count = len(self.log.skipped)
        which = f"The first is line {line}" if count > 1 else f"It is line {line}"
        skipped = f"{counted(count, 'row')} gave no reading. {which}: {reason}"
        return [*self.log.warnings, skipped]


def failed_attempts(session: Session) -> int:
    """Return how many attempts in the imported cuff files gave no reading."""
    imports = (entry.body for entry in session.journal() if entry.kind == CUFF_IMPORT)
    by_file = {file: count for body in imports for file, count in body.get("failed", {}).items()}
    return int(sum(by_file.values()))


def place_cuff_file(
    path: Path, source: SignalSource, options: CuffOptions | None = None, offset_s: float = 0.0
) -> CuffPlacement:
    """Read a cuff file and place its readings in a recording.

    Parameters
    ----------
    path, options
        The cuff file, and how to read it.
    source
        The recording, whose start places clock times.
    offset_s
        Added to the file's times.
    """
    if not (math.isfinite(offset_s) and abs(offset_s) < 1e10):
        raise WorkflowError(f"The clock offset cannot be {offset_s:g}. Give it in seconds.")
    duration_s = source.sample_count / source.info.rate_hz

    def is_near(moment: datetime) -> bool:
        if source.started_at is None:
            return False
        return -DAY_S < _signal_time(path, source, moment, offset_s) < duration_s + DAY_S

    log = read_cuff_log(path, options, is_near)
    times = (
        _seconds(path, source, [r.start for r in log.readings], offset_s),
        _seconds(path, source, [r.end for r in log.readings], offset_s),
    )
    placed = (_placed(*row, duration_s) for row in zip(log.readings, *times, strict=True))
    return CuffPlacement(log, tuple(placed), duration_s, offset_s)


def _placed(logged: LoggedReading, start_s: float, end_s: float, duration_s: float) -> Placed:
    if math.isnan(end_s):
        end_s = start_s + USUAL_READING_S
    elif not 0 <= end_s - start_s <= _LONGEST_READING_S:
        start_s = end_s - USUAL_READING_S
    # With one instant given, that instant must be inside, not merely the length assumed for it.
    first_s = end_s if logged.start is None else start_s
    last_s = start_s if logged.end is None else end_s
    inside = last_s >= 0 and first_s <= duration_s
    values = logged.sbp, logged.dbp, logged.map, logged.pulse_bpm, logged.source
    reading = CuffReading(max(start_s, 0.0) if inside else start_s, end_s, *values)
    return Placed(logged, reading, inside)


def _seconds(
    path: Path, source: SignalSource, times: Sequence[When | None], offset_s: float
) -> list[float]:
    """Return signal times, with NaN for None."""
    undated = iter(_date(path, source, [t for t in times if isinstance(t, timedelta)], offset_s))

    def signal_time(when: When | None) -> float:
        moment = next(undated) if isinstance(when, timedelta) else when
        if isinstance(moment, datetime):
            return _signal_time(path, source, moment, offset_s)
        return math.nan if moment is None else moment + offset_s

    return [signal_time(when) for when in times]


def _date(
    path: Path, source: SignalSource, clocks: Sequence[timedelta], offset_s: float
) -> list[datetime]:
    """Give times of day the dates that put most of them into the recording."""
    if not clocks:
        return []
    start = _start(path, source).replace(tzinfo=None)
    midnight = start.replace(hour=0, minute=0, second=0, microsecond=0)
    running = [clocks[0].total_seconds()]
    for clock in clocks[1:]:
        # The shorter way round the clock, so that a log may run over midnight or backwards.
        step_s = (clock.total_seconds() - running[-1] + DAY_S / 2) % DAY_S - DAY_S / 2
        running.append(running[-1] + step_s)
    half_s = source.sample_count / source.info.rate_hz / 2
    middle_s = (start - midnight).total_seconds() + half_s - offset_s
    nearest = round((middle_s - (min(running) + max(running)) / 2) / DAY_S)
    days = min(
        (nearest, nearest - 1, nearest + 1),
        key=lambda d: -sum(abs(t + d * DAY_S - middle_s) <= half_s for t in running),
    )
    return [midnight + timedelta(days=days, seconds=t) for t in running]


def _signal_time(path: Path, source: SignalSource, moment: datetime, offset_s: float) -> float:
    start = _start(path, source)
    moment += timedelta(seconds=offset_s)
    if isinstance(source, Session):
        return source.signal_time(moment)
    if moment.tzinfo is None or start.tzinfo is None:
        moment = moment.replace(tzinfo=start.tzinfo)
    return (moment - start).total_seconds()


def _start(path: Path, source: SignalSource) -> datetime:
    if source.started_at is None:
        raise WorkflowError(
            f"{path} gives clock times, and the recording has no start time to place them by. "
            "Import the recording with --start, or give start_s and end_s in seconds."
        )
    return source.started_at
