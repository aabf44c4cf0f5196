"""Draws what happened when: protocol steps, events, notes, sleep, gaps, poor and excluded spans."""

from collections.abc import Sequence

import numpy as np
from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QBrush

from pulsebench.app.edits.wording import fault_text
from pulsebench.app.ui import theme
from pulsebench.app.ui.plots.lane import Lane
from pulsebench.app.ui.plots.layer import NORMAL, text_width
from pulsebench.app.ui.plots.plot import Plot
from pulsebench.app.workflows.review.landmarks import Landmark, LandmarkKind
from pulsebench.models.signal.beats import Fault, FaultSpans

#: What is drawn as a flag.
FLAGGED = (LandmarkKind.MARK, LandmarkKind.DEVICE, LandmarkKind.NOTE)
_MOST_LABELS = 24
_LABEL_FROM_PX, _LINE_PX = 50, 17
#: In this much room, the beginning of a long reason is worth reading.
_SHORTENED_FROM_PX = 240


def of_kinds(landmarks: Sequence[Landmark], *kinds: LandmarkKind) -> list[Landmark]:
    """Return the landmarks of some kinds."""
    return [landmark for landmark in landmarks if landmark.kind in kinds]


def shade_poor(lane: Lane, faults: FaultSpans, *, labels: bool, least_px: float = 0) -> None:
    """Shade the spans of poor signal; ``labels`` names the faults of those that are wide enough.

    Those narrower than ``least_px`` are passed over.
    """
    time = lane.time
    seen = (faults["end_s"] >= time.start_s) & (faults["start_s"] <= time.end_s)
    seen &= (faults["end_s"] - faults["start_s"]) * time.px_per_s >= least_px
    if not len(faults := faults[seen & (faults["fault"] != Fault.GAP)]):
        return
    spans_s = np.column_stack([faults["start_s"], faults["end_s"]])
    lane.shade(spans_s, theme.tint(lane.colours.muted, 0.17))
    left, right = time.x(spans_s).clip(time.left, time.right).T
    for k in np.flatnonzero(right - left > _LABEL_FROM_PX) if labels else ():
        text, room = fault_text(faults["fault"][k]), right[k] - left[k] - 8
        if text_width(text) <= room:
            lane.back.text(left[k] + 5, lane.values.bottom - 9, text)


def shade_sleep(lane: Lane, landmarks: Sequence[Landmark]) -> None:
    """Tint the landmarks that are sleep."""
    nights = [(each.start_s, each.end_s) for each in of_kinds(landmarks, LandmarkKind.SLEEP)]
    lane.shade(nights, theme.tint(lane.colours.sleep, 0.12))


def name_sleep(lane: Lane, landmarks: Sequence[Landmark]) -> None:
    """Write the times of sleep in each night."""
    for night in of_kinds(landmarks, LandmarkKind.SLEEP):
        _name_span(lane, night, lane.colours.sleep)


def shade_left_out(lane: Lane, landmarks: Sequence[Landmark], *, labels: bool) -> None:
    """Fill the landmarks that are gaps and hatch those that are excluded; ``labels`` names them."""
    colours = lane.colours
    hatching = QBrush(theme.tint(colours.muted, 0.42), Qt.BrushStyle.BDiagPattern)
    for kind, brush, colour in (
        (LandmarkKind.EXCLUSION, hatching, colours.muted),
        (LandmarkKind.GAP, QBrush(theme.tint(colours.alarm, 0.22)), colours.alarm),
    ):
        if spans := of_kinds(landmarks, kind):
            fills = theme.tint(colours.muted, 0.06), brush
            lane.shade([(span.start_s, span.end_s) for span in spans], *fills, least_px=2)
        for span in spans if labels and len(spans) <= _MOST_LABELS else ():
            _name_span(lane, span, colour)


def _name_span(lane: Lane, span: Landmark, colour: str) -> None:
    """Write a span's kind and reason inside it: on one line, on two, or else its kind alone."""
    left = lane.time.held_x(span.start_s)
    room, kind = lane.time.held_x(span.end_s) - left - 12, str(span.kind)
    has_height = lane.values.bottom - lane.values.top >= 2 * _LINE_PX + 2
    lines = [f"{kind}: {span.text}"]
    if min(text_width(lines[0], NORMAL), _SHORTENED_FROM_PX) > room:
        if text_width(kind, NORMAL) > room:
            return
        reason_fits = has_height and text_width(span.text, NORMAL) <= room
        lines = [kind, span.text] if reason_fits else [kind]
    for place, line in enumerate(lines):
        top = lane.values.top + 2 + place * _LINE_PX
        box = QRectF(left + 2, top, min(text_width(line, NORMAL), room) + 8, _LINE_PX)
        lane.front.boxes([box], theme.tint(lane.colours.plot, 0.85))
        lane.front.text(left + 6, top + 8, line, colour, NORMAL, room=room)


def draw_steps(plot: Plot, steps: Sequence[Landmark], top: float, height: float) -> None:
    """Draw a protocol's steps as named bars, ``height`` pixels high from the row ``top``."""
    colours, bars = theme.colours(), []
    for step in steps:
        left, right = round(plot.time.held_x(step.start_s)), round(plot.time.held_x(step.end_s))
        bars.append(QRectF(left, top, max(right - left - 2, 1), height))
        plot.front.text(left + 6, top + height / 2, step.text, colours.text, room=right - left - 12)
    plot.back.boxes(bars, colours.hover)


def draw_flags(plot: Plot, flags: Sequence[Landmark], top: float, *, labels: bool) -> None:
    """Draw events and notes from the row ``top``, one to a pixel; ``labels`` adds their text."""
    by_column = {round(plot.time.held_x(flag.start_s)): flag for flag in flags}
    limits = [*by_column, plot.time.right][1:]
    for kind in {flag.kind for flag in flags}:
        columns = (x for x, flag in by_column.items() if flag.kind is kind)
        plot.front.boxes(
            (QRectF(x, top, 2, 16 if labels else 7) for x in columns), _colour_of(kind)
        )
    for (x, flag), limit in zip(by_column.items(), limits, strict=True):
        if labels and (room := limit - x - 10) > 20:
            plot.front.text(x + 6, top + 8, flag.text, _colour_of(flag.kind), NORMAL, room=room)


def draw_flag_lines(lane: Lane, flags: Sequence[Landmark]) -> None:
    """Carry the flags down through a lane, unless there are too many."""
    inside = [flag for flag in flags if flag.start_s >= lane.time.start_s]
    for kind in {flag.kind for flag in inside} if len(flags) <= _MOST_LABELS else ():
        times_s = [flag.start_s for flag in inside if flag.kind is kind]
        lane.uprights(times_s, _colour_of(kind), dotted=True)


def _colour_of(kind: LandmarkKind) -> str:
    return theme.colours().accent if kind is LandmarkKind.NOTE else theme.colours().muted
