"""A recording's steps: those of its protocol, or else the spans that its marks give."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

from pulsebench.acquisition.records import Event, EventKind
from pulsebench.app.edits.corrections import Corrections
from pulsebench.app.errors import WorkflowError

#: Marks that follow each other faster tell of beats or stimuli, and not of steps.
_SHORTEST_MARKED_S = 5.0
_MOST_MARKED = 200
#: What PulseBench's own exports mark, and their import therefore brings back.
_NO_STEP = re.compile(r"gap$|excluded: ", re.IGNORECASE)


@dataclass(frozen=True)
class RecordedStep:
    """A named span of a recording, in seconds.

    Attributes
    ----------
    occurrence
        Counts the steps of one label, from 1.
    event_id
        Of the event that begins it, if one does.
    """

    label: str
    start_s: float
    end_s: float
    posture: str = ""
    occurrence: int = 1
    event_id: int | None = None

    @property
    def name(self) -> str:
        """The label, with a number if it is a repeat: ``Handgrip (2)``."""
        return self.label if self.occurrence == 1 else f"{self.label} ({self.occurrence})"


def steps_of(corrections: Corrections, duration_s: float) -> list[RecordedStep]:
    """Return the steps in time order, as far as they were recorded.

    Without a protocol each marked span is a step. With no span either, a step runs from each mark
    to the next.
    """
    events = [e for e in corrections.events if e.kind is EventKind.PROTOCOL]
    spans = _within(events, duration_s) or _marked(corrections.events, duration_s)
    steps, seen = [], Counter[str]()
    for span in spans:
        seen[span.label] += 1
        posture = corrections.subject.posture
        steps.append(
            RecordedStep(span.label, span.start_s, span.end_s, posture, seen[span.label], span.id)
        )
    return steps


def step_at(steps: Sequence[RecordedStep], time_s: float) -> RecordedStep | None:
    """Return the step that holds a time; of several, the one that began last."""
    return next((step for step in reversed(steps) if step.start_s <= time_s < step.end_s), None)


def usual_baseline(steps: Sequence[RecordedStep]) -> int:
    """Return the place of the first step called baseline, or of an opening rest, or else 0."""
    for word, among in (("baseline", steps), ("rest", steps[:2])):
        for place, step in enumerate(among):
            if re.search(rf"\b{word}", step.label, re.IGNORECASE):
                return place
    return 0


def step_named(steps: Sequence[RecordedStep], text: str) -> int:
    """Return the place of the step with this name, or number from 1, or raise `WorkflowError`."""
    for names in ([s.name.casefold() for s in steps], [str(n + 1) for n in range(len(steps))]):
        if (wanted := text.strip().casefold()) in names:
            return names.index(wanted)
    choices = ", ".join(step.name for step in steps)
    advice = f"Give one of {choices}, or its number." if steps else "This recording has no steps."
    raise WorkflowError(f"There is no step '{text}'. {advice}")


def _within(events: Sequence[Event], duration_s: float) -> list[Event]:
    cut = (replace(e, start_s=max(e.start_s, 0.0), end_s=min(e.end_s, duration_s)) for e in events)
    return [event for event in cut if event.end_s > event.start_s]


def _marked(events: Sequence[Event], duration_s: float) -> list[Event]:
    marks = [e for e in events if e.kind is EventKind.MARK and not _NO_STEP.match(e.label)]
    spans = _long_enough(marks, duration_s)
    if marks and not spans:
        marks.insert(0, Event(0.0, 0.0, f"Before {marks[0].label}"))
        ends_s = [*(mark.start_s for mark in marks[1:]), duration_s]
        spans = [replace(mark, end_s=end_s) for mark, end_s in zip(marks, ends_s, strict=True)]
        spans = _long_enough(spans, duration_s) if len(spans) <= _MOST_MARKED else []
    return spans if len(spans) <= _MOST_MARKED else []


def _long_enough(events: Sequence[Event], duration_s: float) -> list[Event]:
    return [e for e in _within(events, duration_s) if e.end_s - e.start_s >= _SHORTEST_MARKED_S]
