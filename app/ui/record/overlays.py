"""What is drawn over the live traces: marks, the arrival-time bracket, pressures, events, gaps.

Each is a frozen value, so the sweep can tell which have changed and redraw only those.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from pulsebench.acquisition.records import CuffReading, Event, EventKind, Gap
from pulsebench.app.ui import theme
from pulsebench.app.workflows.live.analysis import Findings
from pulsebench.models.estimators.tables import CALIBRATED, STEP_S, Estimates
from pulsebench.models.signal.beats import PULSE_POINTS, Beats, Fault

_NEWEST = 12
_LABEL_EVERY_S, _LABELS_KEPT = 2.5, 4
_WHOLE_AFTER_S, _WHOLE_UNTIL_S = 1.8, 9.5
_KEPT_S, _FLAG_WHOLE_S = 12.0, 8.2
_TRUSTED = (Fault.NONE, Fault.IRREGULAR_RHYTHM)


class OverlayKind(Enum):
    """In the order of drawing."""

    GAP = auto()
    OCCLUSION = auto()
    BRACKET = auto()
    ESTIMATE = auto()
    MARK = auto()
    EVENT = auto()
    READING = auto()


@dataclass(frozen=True)
class Overlay:
    """Something at an instant or over a span.

    Attributes
    ----------
    text
        For a mark, its column in the table of beats.
    faint
        A mark that is inferred or doubtful, or an estimate that is not calibrated.
    """

    kind: OverlayKind
    start_s: float
    end_s: float
    text: str = ""
    faint: bool = False


def overlays_for(
    findings: Findings,
    readings: Sequence[CuffReading],
    events: Sequence[Event],
    gaps: Sequence[Gap],
    pen_s: float,
) -> set[Overlay]:
    """Return all that may show in the sweep behind the pen."""
    since_s = pen_s - _KEPT_S
    found = {*_marks(findings.beats), *_bracket(findings.beats)}
    for reading in readings[-_NEWEST:]:
        text = f"Cuff {reading.sbp:.0f}/{reading.dbp:.0f}"
        if pen_s - reading.end_s < _FLAG_WHOLE_S:
            found.add(Overlay(OverlayKind.READING, reading.end_s, reading.end_s, text))
    for event in events[-_NEWEST:]:
        if event.kind is EventKind.OCCLUSION:
            found.add(Overlay(OverlayKind.OCCLUSION, event.start_s, event.end_s, event.label))
        else:
            at_s = event.end_s if event.kind is EventKind.DEVICE else event.start_s
            found.add(Overlay(OverlayKind.EVENT, at_s, at_s, event.label))
    for gap in reversed(gaps):
        if gap.end_s < since_s:
            break
        found.add(Overlay(OverlayKind.GAP, gap.start_s, gap.end_s, "Gap"))
    return {overlay for overlay in found if overlay.end_s >= since_s}


def _marks(beats: Beats) -> Iterator[Overlay]:
    doubtful = [fault not in _TRUSTED for fault in beats["fault"].tolist()]
    for column in theme.MARKS:
        point = column.removesuffix("_s")
        bit = 1 << PULSE_POINTS.index(point) if point in PULSE_POINTS else 0
        rows = zip(beats[column].tolist(), beats["inferred"].tolist(), doubtful, strict=True)
        for time_s, inferred, doubt in rows:
            if not math.isnan(time_s):
                at_s = round(time_s, 3)
                yield Overlay(OverlayKind.MARK, at_s, at_s, column, doubt or bool(inferred & bit))


def _bracket(beats: Beats) -> Iterator[Overlay]:
    for beat in beats[:-4:-1]:
        if not math.isnan(beat["pat_foot_ms"]) and beat["fault"] in _TRUSTED:
            ends = sorted(round(float(beat[column]), 3) for column in ("r_s", "onset_s"))
            yield Overlay(
                OverlayKind.BRACKET, ends[0], ends[1], f"{beat['pat_foot_ms']:.0f} ms to foot"
            )
            return


class PressureLabels:
    """Writes along the trace the estimate that stood on the monitor as the pen passed."""

    def __init__(self) -> None:
        self._slots: dict[int, Overlay] = {}

    def update(self, pen_s: float, shown: np.void | None, estimates: Estimates) -> set[Overlay]:
        """Note what is shown now, and return the labels of the last sweep."""
        now = int(pen_s // _LABEL_EVERY_S)
        self._slots[now] = _label(now, shown)
        slots = range(max(now - _LABELS_KEPT, 0), now + 1)
        for slot in slots:
            # Signal that came in a burst was never on show, so it takes its own window's estimate.
            if slot not in self._slots:
                late_s = (slot + 1) * _LABEL_EVERY_S - estimates["end_s"]
                if len(fresh := estimates[(late_s >= 0) & (late_s < STEP_S)]):
                    self._slots[slot] = _label(slot, fresh[-1])
        self._slots = {slot: self._slots[slot] for slot in slots if slot in self._slots}
        # Only whole labels: half of 129/80 would read as another pressure.
        return {
            label
            for label in self._slots.values()
            if _WHOLE_AFTER_S <= pen_s - label.start_s <= _WHOLE_UNTIL_S
        }


def _label(slot: int, estimate: np.void | None) -> Overlay:
    span = slot * _LABEL_EVERY_S, (slot + 1) * _LABEL_EVERY_S
    if estimate is None or math.isnan(estimate["sbp"]):
        return Overlay(OverlayKind.ESTIMATE, *span, theme.DASH)
    text = f"≈ {estimate['sbp']:.0f}/{estimate['dbp']:.0f}"
    return Overlay(OverlayKind.ESTIMATE, *span, text, estimate["status"].decode() != CALIBRATED)
