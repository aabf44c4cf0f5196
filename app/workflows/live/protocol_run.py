"""Runs a recording's protocols as the operator steers them. Pure: it is told the time."""

import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

from pulsebench.acquisition.cuffs.base import Cuff
from pulsebench.acquisition.protocol import CLOSEST_READINGS_S, LONGEST_S, Protocol, ProtocolStep
from pulsebench.acquisition.records import Event, EventKind
from pulsebench.app.errors import WorkflowError

#: After any steering, a protocol asks for no reading for this long.
NOTICE_S = 10.0
EXTENSION_S = 30.0
#: A reading that is overdue by more than this would take the volunteer by surprise.
_LATEST_S = 10.0


@dataclass(frozen=True)
class RunStatus:
    """Where a protocol stands.

    Attributes
    ----------
    index
        Of the step under way; the number of steps once it has finished.
    spent_s, left_s
        The time since the step began, pauses included, and what its countdown shows.
    lost
        The recorders whose loss holds the countdown.
    reading_in_s
        The countdown's time to the next reading. None if a key comes first, or no reading is left.
    asked_s
        When a reading was last asked for, unless the operator has left its step since.
    """

    protocol: Protocol
    index: int
    spent_s: float
    left_s: float
    paused: bool
    lost: frozenset[str]
    reading_in_s: float | None
    asked_s: float | None

    @property
    def step(self) -> ProtocolStep | None:
        """The step under way, or None after the last."""
        return self.protocol.steps[self.index] if self.index < len(self.protocol.steps) else None

    @property
    def waiting(self) -> bool:
        """Whether the step's time is up, and only the operator's key ends it."""
        return bool(self.step and self.step.waits and self.left_s <= 0)


class ProtocolRun:
    """Notes each step as it begins, and asks for each reading as it falls due.

    Any thread may call it. Times are the session's, and need not come in order.

    Parameters
    ----------
    note
        Takes the events. A step is noted with the end that is expected, and again whenever that
        changes, so that what is stored is true wherever the recording stops.
    cuff
        Gets the requests, which still have to pass its gate.
    """

    def __init__(self, note: Callable[[Event], None], cuff: Cuff | None) -> None:
        self._note, self._cuff = note, cuff
        self._lock = threading.RLock()
        self._protocol: Protocol | None = None
        self._index = 0
        self._event: Event | None = None
        self._now_s = 0.0
        #: When the step would have begun, had its countdown never stood still.
        self._zero_s = 0.0
        self._length_s = 0.0
        self._readings_done = 0
        self._earliest_s = -math.inf
        self._asked_s: float | None = None
        self._paused = False
        self._lost: frozenset[str] = frozenset()
        self._done_without: frozenset[str] = frozenset()

    @property
    def is_under_way(self) -> bool:
        """Whether a protocol has begun and not finished."""
        return self._event is not None

    @property
    def ends_s(self) -> float:
        """When the protocol ended or, left alone, will. Infinite if that takes a person."""
        with self._lock:
            if not (self._protocol and self._event):
                return self._zero_s if self._protocol else math.inf
            later = self._protocol.steps[self._index + 1 :]
            if any(step.waits for step in later):
                return math.inf
            return self._step_ends_s + sum(step.duration_s for step in later)

    def status(self) -> RunStatus | None:
        """Return where the newest protocol stands, if there has been one."""
        with self._lock:
            if not self._protocol:
                return None
            event = self._event
            return RunStatus(
                self._protocol,
                self._index,
                self._now_s - event.start_s if event else 0.0,
                max(self._zero_s + self._length_s - self._now_s, 0.0) if event else 0.0,
                self._paused,
                self._lost - self._done_without if event else frozenset(),
                self._next_reading_in_s() if event else None,
                self._asked_s,
            )

    def start(self, protocol: Protocol, now_s: float, *, notice_s: float = NOTICE_S) -> None:
        """Begin a protocol. That is the operator's request for its readings, but clears no hold."""
        with self._lock:
            self._move_to(now_s)
            if self._event:
                raise WorkflowError("A protocol is under way. End it before you start another.")
            self._protocol = protocol
            self._give_notice(notice_s)
            if self._cuff:
                self._cuff.follow_protocol()
            self._enter(0, self._now_s)

    def advance(self, now_s: float) -> None:
        """Move on to a time. Readings missed in a gap are not made up."""
        with self._lock:
            self._move_to(now_s)
            if self._event and not self._stands_still:
                self._ask_if_due()

    def set_lost(self, recorders: frozenset[str], now_s: float) -> None:
        """Hold the countdown from this time while any recorder is lost, and release it after."""
        with self._lock:
            if recorders == self._lost:
                return
            self._move_to(now_s)
            was_held = bool(self._lost - self._done_without)
            self._lost, self._done_without = recorders, self._done_without & recorders
            if self._event and was_held != bool(self._lost - self._done_without):
                self._give_notice(NOTICE_S)
                self._restate_end()
                if not self._paused:
                    words = "resumed: the recorder is back" if was_held else "paused: no recorder"
                    self._mark(f"Protocol {words}", EventKind.DEVICE)

    def pause(self, now_s: float) -> None:
        """Stop the countdown and the readings. The step itself goes on."""
        with self._steering(now_s):
            if not self._paused:
                self._paused = True
                self._mark("Protocol paused")

    def resume(self, now_s: float, *, without_lost: bool = False) -> None:
        """End a pause, and with ``without_lost`` wait no longer for the recorders now lost."""
        with self._steering(now_s):
            stood_still, self._paused = self._stands_still, False
            if without_lost:
                self._done_without = self._lost
            if stood_still and not self._stands_still:
                self._mark("Protocol resumed")

    def extend(self, now_s: float) -> None:
        """Add `EXTENSION_S` to the step's countdown."""
        with self._steering(now_s):
            if self._zero_s + self._length_s < self._now_s:  # It has been waiting for the key.
                self._zero_s = self._now_s - self._length_s
            self._length_s += EXTENSION_S
            self._mark(f"Step extended by {EXTENSION_S:g} s")

    def next_step(self, now_s: float) -> None:
        """End the step now, and begin the following one."""
        with self._steering(now_s):
            self._jump(self._index + 1)

    def repeat(self, now_s: float) -> None:
        """End the step now, and begin it again."""
        with self._steering(now_s):
            self._jump(self._index)

    def go_to(self, index: int, now_s: float) -> None:
        """End the step now, and begin any other; the protocol goes on from there."""
        with self._steering(now_s):
            self._jump(index)

    def end(self, now_s: float) -> None:
        """End the step and the protocol now."""
        with self._steering(now_s):
            self._mark("Protocol ended early")
            self._jump(len(self._steps))

    @property
    def _steps(self) -> tuple[ProtocolStep, ...]:
        return self._protocol.steps if self._protocol else ()

    @property
    def _stands_still(self) -> bool:
        return self._paused or bool(self._lost - self._done_without)

    @property
    def _step_ends_s(self) -> float:
        is_open = self._stands_still or self._steps[self._index].waits
        return math.inf if is_open else self._zero_s + self._length_s

    @contextmanager
    def _steering(self, now_s: float) -> Iterator[None]:
        with self._lock:
            self._move_to(now_s)
            if not self._event:
                raise WorkflowError("No protocol is under way.")
            self._give_notice(NOTICE_S)
            yield
            self._restate_end()

    def _give_notice(self, notice_s: float) -> None:
        """Take back a request that waits at the gate, which might open just after the steering."""
        taken_back = self._cuff is not None and self._cuff.withdraw_automatic()
        if taken_back and self._event and self._readings_done:
            self._readings_done -= 1
        self._earliest_s = max(self._earliest_s, self._now_s + notice_s)

    def _move_to(self, now_s: float) -> None:
        now_s = max(now_s, self._now_s)
        if self._event and self._stands_still:
            self._zero_s += now_s - self._now_s
        self._now_s = now_s
        while self._event and self._step_ends_s <= now_s:
            self._enter(self._index + 1, self._step_ends_s)

    def _jump(self, index: int) -> None:
        self._note_end(self._now_s)
        self._paused, self._asked_s = False, None
        self._enter(index, self._now_s)

    def _enter(self, index: int, start_s: float) -> None:
        self._index, self._zero_s, self._readings_done = index, start_s, 0
        self._event = None
        if index < len(self._steps):
            step = self._steps[index]
            self._length_s = step.duration_s
            self._event = Event(start_s, -math.inf, step.label, EventKind.PROTOCOL)
            self._restate_end()

    def _restate_end(self) -> None:
        if self._event:
            # A step with no end in sight is given a far one, which reading cuts to the recording.
            end_s = self._step_ends_s
            self._note_end(end_s if end_s < math.inf else self._event.start_s + LONGEST_S)

    def _note_end(self, end_s: float) -> None:
        if self._event and end_s != self._event.end_s:
            self._event = replace(self._event, end_s=end_s)
            self._note(self._event)

    def _mark(self, label: str, kind: EventKind = EventKind.MARK) -> None:
        self._note(Event(self._now_s, self._now_s, label, kind))

    def _readings_left_s(self) -> list[float]:
        """Return when the step's remaining readings are planned, as the countdown stands."""
        offsets_s = self._steps[self._index].offsets_s(self._length_s)
        return [self._zero_s + offset_s for offset_s in offsets_s[self._readings_done :]]

    def _ask_if_due(self) -> None:
        planned_s = [time_s for time_s in self._readings_left_s() if time_s <= self._now_s]
        if not planned_s or self._now_s < self._earliest_s:
            return
        self._readings_done += len(planned_s)
        due_s = max(planned_s[-1], self._earliest_s)
        if self._now_s - due_s <= _LATEST_S:
            self._asked_s, self._earliest_s = self._now_s, due_s + CLOSEST_READINGS_S
            if self._cuff:
                self._cuff.request(automatic=True)

    def _next_reading_in_s(self) -> float | None:
        planned_s, end_s = self._readings_left_s(), self._zero_s + self._length_s
        for place, step in enumerate(self._steps[self._index :]):
            if place:
                planned_s = [end_s + offset_s for offset_s in step.offsets_s(step.duration_s)]
                end_s += step.duration_s
            # A reading that the notice would push out of its step is left out.
            if planned_s and (step.waits or self._earliest_s < end_s):
                return max(planned_s[0], self._earliest_s, self._now_s) - self._now_s
            if step.waits:
                break
        return None
