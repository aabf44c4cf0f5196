"""Draws what happened when: protocol steps, events, notes, gaps, poor and excluded spans.

Each function takes the landmarks that are in view.
"""

from collections.abc import Sequence

import numpy as np
from PySide6.QtCore import QLineF, QRectF, Qt
from PySide6.QtGui import QBrush, QColor

from pulsebench.app.edits.wording import fault_text
from pulsebench.app.ui import theme
from pulsebench.app.ui.review.ink import NORMAL, Ink
from pulsebench.app.ui.review.scales import TimeScale
from pulsebench.app.workflows.review.landmarks import Landmark, LandmarkKind
from pulsebench.models.signal.beats import Fault, FaultSpans

#: The height of the row of protocol steps, and of the row of events and notes.
ROW_PX = 20
_FLAGGED = (LandmarkKind.MARK, LandmarkKind.DEVICE, LandmarkKind.NOTE)
_MOST_LABELS = 24


def paint_poor(
    ink: Ink, time: TimeScale, top: float, bottom: float, faults: FaultSpans, *, labels: bool = True
) -> None:
    """Shade the spans of poor signal, and name the faults of those that are wide enough."""
    faults = faults[faults["fault"] != Fault.GAP]
    runs = time.runs(faults["start_s"], faults["end_s"])
    ink.fill(_boxes(runs, top, bottom), theme.tint(ink.colours.muted, 0.17))
    if labels:
        seen_s = np.minimum(faults["end_s"], time.end_s) - np.maximum(
            faults["start_s"], time.start_s
        )
        for span in faults[seen_s * time.px_per_s > 50]:
            left, right = time.held_x(span["start_s"]), time.held_x(span["end_s"])
            text = fault_text(span["fault"])
            ink.write(left + 5, bottom - 9, text, ink.colours.muted, room=right - left - 8)


def paint_left_out(
    ink: Ink,
    time: TimeScale,
    top: float,
    bottom: float,
    landmarks: Sequence[Landmark],
    *,
    labels: bool = True,
) -> None:
    """Fill the gaps and hatch the excluded spans."""
    colours = ink.colours
    hatching = QBrush(theme.tint(colours.muted, 0.42), Qt.BrushStyle.BDiagPattern)
    for kind, brush, colour in (
        (LandmarkKind.EXCLUSION, hatching, colours.muted),
        (LandmarkKind.GAP, QBrush(theme.tint(colours.alarm, 0.22)), colours.alarm),
    ):
        if not (spans := _of_kinds(landmarks, (kind,))):
            continue
        ends_s = np.array([(span.start_s, span.end_s) for span in spans]).reshape(-1, 2).T
        boxes = _boxes(time.runs(ends_s[0], ends_s[1], least_px=2), top, bottom)
        ink.fill(boxes, theme.tint(colours.muted, 0.06))
        ink.fill(boxes, brush)
        for span in spans if labels and len(spans) <= _MOST_LABELS else ():
            left, right = time.held_x(span.start_s), time.held_x(span.end_s)
            text = f"{kind}: {span.text}"
            if (room := right - left - 12) >= 50:
                width = min(ink.width_of(text, NORMAL), room) + 8
                ink.fill([QRectF(left + 2, top + 2, width, 17)], theme.tint(colours.plot, 0.85))
                ink.write(left + 6, top + 10, text, colour, NORMAL, room=room)


def paint_steps(
    ink: Ink, time: TimeScale, top: float, height: float, landmarks: Sequence[Landmark]
) -> None:
    """Draw the steps of the protocol as a row of named bars."""
    for step in _of_kinds(landmarks, (LandmarkKind.STEP,)):
        left, right = round(time.held_x(step.start_s)), round(time.held_x(step.end_s))
        bar = QRectF(left, top, max(right - left - 2, 1), height)
        ink.fill([bar], QColor(ink.colours.hover))
        ink.write(left + 6, top + height / 2, step.text, ink.colours.text, room=right - left - 12)


def paint_flags(
    ink: Ink, time: TimeScale, top: float, landmarks: Sequence[Landmark], *, labels: bool
) -> None:
    """Draw events and notes as flags, one to a pixel."""
    flags = {round(time.held_x(flag.start_s)): flag for flag in _of_kinds(landmarks, _FLAGGED)}
    for (x, flag), next_x in zip(flags.items(), [*flags, time.right][1:], strict=True):
        colour = _flag_colour(ink, flag)
        ink.fill([QRectF(x, top, 2, ROW_PX - 4 if labels else 7)], QColor(colour))
        if labels and (room := next_x - x - 10) > 20:
            ink.write(x + 6, top + ROW_PX / 2 - 2, flag.text, colour, NORMAL, room=room)


def paint_flag_lines(
    ink: Ink, time: TimeScale, top: float, bottom: float, landmarks: Sequence[Landmark]
) -> None:
    """Carry the flags down through a lane, unless there are too many."""
    flags = _of_kinds(landmarks, _FLAGGED)
    for flag in flags if len(flags) <= _MOST_LABELS else ():
        if (x := round(time.x(flag.start_s))) >= time.left:
            ink.rule([QLineF(x, top, x, bottom)], _flag_colour(ink, flag), dotted=True)


def _flag_colour(ink: Ink, flag: Landmark) -> str:
    return ink.colours.accent if flag.kind is LandmarkKind.NOTE else ink.colours.muted


def rows_needed(landmarks: Sequence[Landmark]) -> tuple[bool, bool]:
    """Return whether a recording has protocol steps, and whether it has events or notes."""
    kinds = {landmark.kind for landmark in landmarks}
    return LandmarkKind.STEP in kinds, not kinds.isdisjoint(_FLAGGED)


def _of_kinds(landmarks: Sequence[Landmark], kinds: tuple[LandmarkKind, ...]) -> list[Landmark]:
    return [landmark for landmark in landmarks if landmark.kind in kinds]


def _boxes(runs: list[tuple[int, int]], top: float, bottom: float) -> list[QRectF]:
    return [QRectF(first, top, last - first, bottom - top) for first, last in runs]
