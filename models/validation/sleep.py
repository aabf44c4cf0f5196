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

_TIME_OF_DAY = r"\s*([01]?\d|2[0-3]|24(?=[:.]00))[:.]([0-5]\d)\s*"


@dataclass(frozen=True)
class DailyPeriod:
    """The same hours of every day, in seconds after midnight. It may run over midnight."""

    start_s: float
    end_s: float

    @classmethod
    def parse(cls, text: str) -> Self:
        """Read ``23:00-06:30``, or raise `ModelError`."""
        match = re.fullmatch(f"{_TIME_OF_DAY}[-–]{_TIME_OF_DAY}", text)
        if not match:
            raise ModelError(
                f"'{text}' does not give the times of sleep and waking. Write them by the 24-hour "
                "clock, such as 23:00-06:30."
            )
        start_s, end_s = (
            (int(match[group]) * HOUR_S + int(match[group + 1]) * 60) % DAY_S for group in (1, 3)
        )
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


def time_of_day(clock_s: float) -> str:
    """Return seconds after any midnight as ``06:30``."""
    hours, minutes = divmod(int(clock_s % DAY_S // 60), 60)
    return f"{hours:02}:{minutes:02}"
