"""A recording's steps: those of its protocol, or else the spans that its marks give."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from pulsebench.acquisition.records import Event, EventKind
from pulsebench.app.edits.corrections import Corrections
from pulsebench.app.errors import WorkflowError
from pulsebench.models.validation.cases import RecordedStep

#: Marks that follow each other faster tell of beats or stimuli, and not of steps.
_SHORTEST_MARKED_S = 5.0
_MOST_MARKED = 200
#: What PulseBench's own exports mark, and their import therefore brings back.
_NO_STEP = re.compile(r"gap$|excluded: ", re.IGNORECASE)
_POSTURES = {
    "supine": "supine|lying|lie",
    "seated": "seated|sitting|sit",
    "standing": "standing|stand",
}


def steps_of(corrections: Corrections, duration_s: float) -> list[RecordedStep]:
    """Return the steps in time order, as far as they were recorded.

    Without a protocol each marked span is a step. With no span either, a step runs from each mark
    to the next. The posture is the subject's until a step's label names another.
    """
    events = [e for e in corrections.events if e.kind is EventKind.PROTOCOL]
    spans = _within(events, duration_s) or _marked(corrections.events, duration_s)
    steps, seen, posture = [], Counter[str](), corrections.subject.posture
    for span in spans:
        seen[span.label] += 1
        posture = _posture_in(span.label) or posture
        steps.append(RecordedStep(span.label, span.start_s, span.end_s, posture, seen[span.label]))
    return steps


def usual_baseline(steps: Sequence[RecordedStep], chosen: str = "") -> int:
    """Return the place of the step with the ``chosen`` name.

    Failing that, it is the first called baseline, or an opening rest, or else the first of all.
    """
    if chosen in (names := [step.name for step in steps]):
        return names.index(chosen)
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


def _posture_in(label: str) -> str:
    """Return the last posture that a label names, as in "Sit to stand"; else nothing."""
    words = re.findall(r"[a-z]+", label.casefold())
    named = [name for word in words for name, of in _POSTURES.items() if word in of.split("|")]
    return named[-1] if named and not {"before", "after"} & set(words) else ""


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
