"""When a subject slept, by the clock."""

import re
from dataclasses import dataclass
from typing import Self

import numpy as np

from pulsebench.models.errors import ModelError
from pulsebench.models.signal.inputs import Floats, Mask, Span

HOUR_S = 3600.0
DAY_S = 24 * HOUR_S
#: A recording this long is taken for an ambulatory one.
SHORTEST_AMBULATORY_S = 6 * HOUR_S

_TIME_OF_DAY = re.compile(r"(\d\d?)(?:[:.h]?([0-5]\d)(?::00)?)? ?(?:([ap])\.?m\.?)?", re.IGNORECASE)


@dataclass(frozen=True)
class DailyPeriod:
    """The same hours of every day, in seconds after midnight. It may run over midnight."""

    start_s: float
    end_s: float

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read ``23:00-06:30``, or raise `ModelError`."""
        times = re.split("[-–]", text)
        if len(times) != 2:
            raise ModelError(
                f"'{text}' does not give the times of sleep and waking. Write them by the 24-hour "
                "clock, such as 23:00-06:30."
            )
        start_s, end_s = map(parse_time_of_day, times)
        if start_s == end_s:
            raise ModelError(f"Sleep cannot begin and end at the same time, as in '{text}'.")
        return cls(start_s, end_s)

    def __str__(self) -> str:
        return f"{time_of_day(self.start_s)}-{time_of_day(self.end_s)}"

    @property
    def length_s(self) -> float:
        """How long it lasts each day."""
        return (self.end_s - self.start_s) % DAY_S

    @property
    def rest_of_day(self) -> "DailyPeriod":
        """All the other hours."""
        return DailyPeriod(self.end_s, self.start_s)

    def holds(self, clock_s: Floats) -> Mask:
        """Tell which times, in seconds after any midnight, are at its start or before its end."""
        return np.asarray((clock_s - self.start_s) % DAY_S < self.length_s)

    def spans(self, first_s: float, last_s: float) -> list[Span]:
        """Return, uncut, each of its recurrences that overlaps the time from one to another."""
        days = range(int(first_s // DAY_S) - 1, int(last_s // DAY_S) + 1)
        starts_s = (day * DAY_S + self.start_s for day in days)
        return [(s, s + self.length_s) for s in starts_s if first_s - self.length_s < s <= last_s]


def parse_time_of_day(text: str) -> float:
    """Read a diary's ``23:00``, ``2300`` or ``11 pm`` as seconds after midnight.

    A bare hour is refused with `ModelError`, since it may be by either clock.
    """
    match = _TIME_OF_DAY.fullmatch(text.strip())
    if match and (match[2] or match[3]):
        hours, minutes = int(match[1]), int(match[2] or 0)
        if match[3] and 1 <= hours <= 12:
            return (hours % 12 + 12 * (match[3].lower() == "p")) * HOUR_S + minutes * 60
        if not match[3] and (hours, minutes) <= (24, 0):
            return hours % 24 * HOUR_S + minutes * 60
    raise ModelError(
        f"'{text.strip()}' is no time of day. Write it by the 24-hour clock, such as 06:30."
    )


def time_of_day(clock_s: float) -> str:
    """Return seconds after any midnight as ``06:30``."""
    hours, minutes = divmod(int(clock_s % DAY_S // 60), 60)
    return f"{hours:02}:{minutes:02}"
