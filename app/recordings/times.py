"""Writes and reads the times of a session: counted from its start, or by the clock."""

import re
from dataclasses import dataclass
from typing import Self

from pulsebench.acquisition.session.session import Session
from pulsebench.app.edits.wording import parse_clock, precise_clock
from pulsebench.app.errors import WorkflowError
from pulsebench.models.signal.inputs import Span
from pulsebench.models.validation.sleep import (
    DAY_S,
    HOUR_S,
    SHORTEST_AMBULATORY_S,
    DailyPeriod,
    time_of_day,
)

_TIME_OF_DAY = re.compile(
    r"([01]?\d|2[0-3])[:.]([0-5]\d)(?::([0-5]\d(?:\.\d*)?))?(?:\s*([+-]\d{1,4}))?"
)


@dataclass(frozen=True)
class SessionTimes:
    """How the times of one session are put to people. Its methods take and give signal time.

    Attributes
    ----------
    by_clock
        Whether they are times of day, which needs a known start. The clock is the one that stood
        at the start, whatever summer time did since.
    """

    session: Session
    by_clock: bool = False

    @classmethod
    def usual(cls, session: Session) -> Self:
        """Go by the clock if the start is known and the recording is as long as a Holter's."""
        is_long = session.duration_s >= SHORTEST_AMBULATORY_S
        return cls(session, is_long and session.started_at is not None)

    @property
    def heading(self) -> str:
        """What stands over a column of these times."""
        return "Clock" if self.by_clock else "Time"

    @property
    def counts_days(self) -> bool:
        """Whether a time of day may come twice, so that those after midnight get ``+1``."""
        return self.by_clock and self.session.duration_s > DAY_S

    def text(self, time_s: float, decimals: int | None = None) -> str:
        """Return ``4:05``, or by the clock ``14:04:05`` or ``02:04:05 +1``.

        Without ``decimals``, it is the second that is running, as a clock shows it.
        """
        shown_s = self.clock_s(time_s) if self.by_clock else time_s
        if decimals is None:
            # A reading logged on the minute must not slip into the one before by rounding.
            shown_s, decimals = int(round(shown_s, 3)), 0
        if not self.by_clock:
            return precise_clock(shown_s, decimals)
        return day_time_text(shown_s, decimals, days=self.counts_days)

    def span_text(self, start_s: float, end_s: float) -> str:
        """Return ``5:00–8:00``, to the nearest second."""
        return f"{self.text(start_s, 0)}–{self.text(end_s, 0)}"

    def parse(self, text: str, near_s: float) -> float:
        """Read what `text` writes; by the clock, the seconds may be left out.

        A time of day with no ``+1`` is taken on the day that puts it in the recording, and of
        several such days on the one nearest to ``near_s``.
        """
        if not self.by_clock:
            return parse_clock(text)
        if not (match := _TIME_OF_DAY.fullmatch(text.strip().replace(",", "."))):
            raise WorkflowError(
                f"'{text}' is no time of day. Type it by the 24-hour clock, such as 14:05 or "
                "14:05:30.5."
            )
        hours, minutes, seconds, day = (float(part or 0) for part in match.groups())
        since_start_s = hours * HOUR_S + minutes * 60 + seconds - self._start_s
        duration_s = self.session.duration_s
        days = [day] if match[4] else range(-1, int(duration_s // DAY_S) + 3)
        times_s = (self.session.clock.to_signal(since_start_s + each * DAY_S) for each in days)
        return min(times_s, key=lambda t: (max(-t, t - duration_s, 0), abs(t - near_s)))

    def clock_s(self, time_s: float) -> float:
        """Return a time as seconds after the midnight before the start, free of drift."""
        return self._start_s + self.session.clock.to_elapsed(time_s)

    def spans_of(self, period: DailyPeriod | None) -> list[Span]:
        """Return the parts of the recording that lie in some hours of every day, if any."""
        if period is None or self.session.started_at is None:
            return []
        to_signal, end_s = self.session.clock.to_signal, self.session.duration_s
        spans = (
            (
                max(to_signal(first - self._start_s), 0.0),
                min(to_signal(last - self._start_s), end_s),
            )
            for first, last in period.spans(self.clock_s(0.0), self.clock_s(end_s))
        )
        return [span for span in spans if span[1] > span[0]]

    @property
    def _start_s(self) -> float:
        if (start := self.session.started_at) is None:
            raise WorkflowError("This recording has no start time, so it has no clock times.")
        return (start - start.replace(hour=0, minute=0, second=0, microsecond=0)).total_seconds()


def day_time_text(clock_s: float, decimals: int | None, *, days: bool) -> str:
    """Return seconds after the first midnight as a time of day.

    Parameters
    ----------
    decimals
        Of the seconds; None leaves the seconds out.
    days
        Adds how many midnights have passed since, such as ``+1``.
    """
    clock_s = round(clock_s, decimals or 0)
    text, day = time_of_day(clock_s), int(clock_s // DAY_S)
    if decimals is not None:
        text += precise_clock(clock_s % 60, decimals).removeprefix("0")
    return f"{text} {day:+}" if days and day else text
