"""When a host-started cuff may inflate. Pure: it is told the time."""

import math
from dataclasses import dataclass

from pulsebench.acquisition.cuffs.module import Failure

#: A schedule ends after this many failed inflations in a row.
_MOST_FAILURES = 3


@dataclass(frozen=True)
class Rules:
    """What protects the arm.

    Attributes
    ----------
    every_s
        From one scheduled start to the next; None takes one reading for each request.
    rest_s
        The cuff stays empty at least this long, whoever asks.
    retries
        After a harmless failure.
    longest_s
        A reading that takes longer is aborted.
    """

    every_s: float | None = None
    rest_s: float = 30.0
    retries: int = 1
    longest_s: float = 120.0


class Plan:
    """Nothing is ever due before the first `request`, or after `cancel`."""

    def __init__(self, rules: Rules, emptied_s: float = -math.inf) -> None:
        self._rules = rules
        self.rested_s = emptied_s + rules.rest_s
        self._requested = False
        self._scheduled_s: float | None = None
        self._measuring = False
        self._retries_left = 0
        self._failures = 0

    @property
    def due_s(self) -> float | None:
        """When the next inflation is to start, if one is."""
        if self._requested:
            return self.rested_s
        return None if self._scheduled_s is None else max(self._scheduled_s, self.rested_s)

    def request(self, now_s: float) -> None:
        """Ask for a reading, and start the schedule. A reading under way answers the request."""
        self._requested = not self._measuring
        self._retries_left = self._rules.retries
        if self._scheduled_s is None and self._rules.every_s is not None:
            self._scheduled_s, self._failures = max(now_s, self.rested_s), 0

    def cancel(self) -> None:
        """Drop the request, any retry and the schedule."""
        self._requested, self._scheduled_s, self._retries_left = False, None, 0

    def skip(self, now_s: float) -> None:
        """Drop what is due now, so that a cuff which comes back later surprises nobody."""
        self._requested = False
        if self._scheduled_s is not None and self._rules.every_s and self._scheduled_s <= now_s:
            missed = (now_s - self._scheduled_s) // self._rules.every_s
            self._scheduled_s += (missed + 1) * self._rules.every_s

    def begin(self, now_s: float) -> None:
        """Note that an inflation starts."""
        if not self._requested:
            self._retries_left = self._rules.retries
        self._measuring = True
        self.skip(now_s)

    def end(self, now_s: float, failure: Failure | None) -> bool:
        """Note that the cuff is empty again; return whether failures have ended the schedule."""
        self._measuring, self.rested_s = False, now_s + self._rules.rest_s
        self._failures = 0 if failure is None else self._failures + 1
        if failure is not None and (failure.dangerous or self._failures >= _MOST_FAILURES):
            scheduled = self._scheduled_s is not None
            self.cancel()
            return scheduled
        if failure is not None and failure.harmless and self._retries_left:
            self._requested, self._retries_left = True, self._retries_left - 1
        return False
