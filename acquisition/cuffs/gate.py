"""The one gate that every inflation passes. Pure: it is told the time and what the cuff reports.

A start needs a request, a cuff just seen empty, a rested arm and no hold.
"""

import math
from dataclasses import dataclass, field

from pulsebench.acquisition.cuffs.base import CuffPhase, CuffState
from pulsebench.acquisition.cuffs.module import Failure, Fill, Severity

#: A cuff that is not empty after this long sets a hold.
DEFLATION_S = 5.0
#: How long a report that the cuff is empty counts as evidence.
_EVIDENCE_S = 2.5
_MOST_FAILURES = 3
_TAKE_IT_OFF = "The cuff has not deflated. Take it off the arm."
_NOT_EMPTY = {
    Fill.INFLATED: "The cuff stayed inflated.",
    Fill.UNKNOWN: "The module did not say that the cuff is empty.",
}


@dataclass(frozen=True)
class CuffRules:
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


@dataclass
class CuffHistory:
    """What outlasts a connection, so that connecting again ends neither a rest nor a hold.

    Attributes
    ----------
    holds
        Why nothing may inflate until a person has looked.
    empty_since_s
        When the rest began. None until the cuff is next seen empty.
    """

    holds: list[str] = field(default_factory=list)
    empty_since_s: float | None = -math.inf

    @property
    def alarm(self) -> str:
        """The holds in words, or empty."""
        return " ".join([*self.holds, "Readings are on hold."]) if self.holds else ""


_histories: dict[str, CuffHistory] = {}


def history_of(address: str) -> CuffHistory:
    """Return the history of the cuff on a port, which lasts as long as this process."""
    return _histories.setdefault(address.casefold(), CuffHistory())


class Gate:
    """Not thread-safe. Times are seconds on any one clock.

    Attributes
    ----------
    paused
        Set by `abort`. Automatic requests are dropped until a person asks.
    """

    def __init__(self, rules: CuffRules, history: CuffHistory) -> None:
        self._rules = rules
        self.history = history
        self.paused = False
        self._requested = self._measuring = False
        #: Whether only a protocol wants the reading that waits or is under way.
        self._automatic = False
        self._scheduled_s: float | None = None
        self._retries_left = self._failures = 0
        self._fill = Fill.UNKNOWN
        self._seen_empty_s = -math.inf
        self._not_empty_since_s = math.inf

    def request(self, now_s: float, *, automatic: bool = False) -> None:
        """Ask for a reading. A person's request also ends a pause and starts the schedule.

        A reading under way answers the request. During a hold it is dropped, not kept for later.
        """
        if self.history.holds or (automatic and self.paused):
            return
        self.paused = False
        self._automatic = automatic and (self._automatic or not self._requested)
        self._requested = not self._measuring
        self._retries_left = self._rules.retries
        if not automatic and self._scheduled_s is None and self._rules.every_s is not None:
            self._scheduled_s = max(now_s, self._rested_s(now_s))

    def withdraw_automatic(self) -> bool:
        """Drop what only a protocol has asked for; return whether a request was waiting.

        A reading under way goes on, but is not tried again.
        """
        if not self._automatic:
            return False
        was_waiting, self._requested, self._retries_left = self._requested, False, 0
        return was_waiting

    def abort(self) -> None:
        """Drop the request, any retry and the schedule, and pause."""
        self.paused = True
        self._drop_requests()

    def hold(self, reason: str) -> None:
        """Let nothing start until `clear_hold`."""
        self._drop_requests()
        if reason not in self.history.holds:
            self.history.holds.append(reason)

    def lose_sight(self, reason: str) -> None:
        """Hold, and forget what was known of the cuff, since anything may have happened to it."""
        self.hold(reason)
        self._forget_fill()

    def clear_hold(self, now_s: float) -> bool:
        """End the hold if the cuff is known to be empty; return whether none is left."""
        if self.history.holds and self._is_empty(now_s):
            self.history.holds.clear()
            self._failures = 0
        return not self.history.holds

    def observe(self, now_s: float, fill: Fill) -> None:
        """Note what the cuff reports between readings."""
        self._fill = fill
        if fill is Fill.EMPTY:
            self._seen_empty_s, self._not_empty_since_s = now_s, math.inf
            if self.history.empty_since_s is None:
                self.history.empty_since_s = now_s
            return
        self._seen_empty_s, self.history.empty_since_s = -math.inf, None
        self._not_empty_since_s = min(self._not_empty_since_s, now_s)
        if now_s - self._not_empty_since_s >= DEFLATION_S:
            self.hold(_NOT_EMPTY[fill])

    def is_due(self, now_s: float) -> bool:
        """Whether a reading is wanted and the arm has rested."""
        due_s = self._due_s(now_s)
        return due_s is not None and due_s <= now_s

    def begin(self, now_s: float) -> bool:
        """Return whether an inflation may start now, and if so take it as started."""
        if self.history.holds or not self._is_empty(now_s) or not self.is_due(now_s):
            return False
        if not self._requested:
            self._retries_left, self._automatic = self._rules.retries, False
        if self._scheduled_s is not None and self._rules.every_s and self._scheduled_s <= now_s:
            missed = (now_s - self._scheduled_s) // self._rules.every_s
            self._scheduled_s += (missed + 1) * self._rules.every_s
        self._requested, self._measuring = False, True
        self._forget_fill()
        return True

    def end(self, failure: Failure | None) -> None:
        """Note that the reading is over, which does not show that the cuff is empty."""
        self._measuring = False
        if failure is None:
            self._failures = 0
        elif failure.severity is not Severity.ABORTED:
            self._failures += 1
            if failure.severity is Severity.DANGEROUS:
                self.hold(failure.reason)
            elif self._failures >= _MOST_FAILURES:
                self.hold(f"{_MOST_FAILURES} readings in a row failed. {failure.reason}")
            elif failure.severity is Severity.HARMLESS and self._retries_left:
                self._requested, self._retries_left = True, self._retries_left - 1

    def idle_state(self, now_s: float) -> CuffState:
        """Return what to tell the operator between readings."""
        if alarm := self.history.alarm:
            stuck = self._fill is Fill.INFLATED and now_s - self._not_empty_since_s >= DEFLATION_S
            return CuffState(CuffPhase.HELD, f"{_TAKE_IT_OFF} {alarm}" if stuck else alarm)
        if self._fill is not Fill.EMPTY:
            return CuffState(CuffPhase.RESTING, "Waiting for the cuff to empty")
        resting = now_s < self._rested_s(now_s)
        phase = CuffPhase.RESTING if resting else CuffPhase.READY
        if (due_s := self._due_s(now_s)) is not None:
            return CuffState(phase, f"Next reading in {math.ceil(max(due_s - now_s, 0))} s")
        return CuffState(phase, "Resting the arm" if resting else "Ready")

    def _is_empty(self, now_s: float) -> bool:
        return now_s - self._seen_empty_s <= _EVIDENCE_S

    def _rested_s(self, now_s: float) -> float:
        empty_since_s = self.history.empty_since_s
        return (now_s if empty_since_s is None else empty_since_s) + self._rules.rest_s

    def _due_s(self, now_s: float) -> float | None:
        if self._requested:
            return self._rested_s(now_s)
        return None if self._scheduled_s is None else max(self._scheduled_s, self._rested_s(now_s))

    def _drop_requests(self) -> None:
        self._requested, self._scheduled_s, self._retries_left = False, None, 0

    def _forget_fill(self) -> None:
        self._fill, self.history.empty_since_s = Fill.UNKNOWN, None
        self._seen_empty_s, self._not_empty_since_s = -math.inf, math.inf
