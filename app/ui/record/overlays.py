"""What is drawn over the live traces: marks, the arrival-time bracket, pressures, events, gaps.

Each is a frozen value, so the sweep can tell which have changed and redraw only those.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum, auto

import numpy as np
from PySide6.QtCore import QRectF

from pulsebench.acquisition.records import CuffReading, Event, EventKind, Gap
from pulsebench.app.edits.wording import reading_text
from pulsebench.app.ui import theme
from pulsebench.app.ui.plots.beat_pressures import beats_in, spaced_figures, write_figure
from pulsebench.app.ui.plots.lane import Lane
from pulsebench.app.ui.plots.layer import Layer, shortened, text_width
from pulsebench.app.ui.plots.marks import R_LIFT_PX, mark_style
from pulsebench.app.ui.plots.scales import TimeScale
from pulsebench.app.workflows.live.analysis import Findings
from pulsebench.app.workflows.live.traces import SLOPE, LiveTraces
from pulsebench.models.estimators.beat_estimates import BeatEstimates
from pulsebench.models.estimators.tables import CALIBRATED, STEP_S, Estimates
from pulsebench.models.signal.beats import LONGEST_INTERVAL_S, PULSE_POINTS, Beats, Fault

#: So many windows' estimates stand along a sweep, each once the pen is this far into its room.
_LABELS, _LABEL_WHOLE_AFTER = 4, 0.72
_TRUSTED = (Fault.NONE, Fault.IRREGULAR_RHYTHM)
#: The seconds across the traces, unless the user chooses otherwise.
SWEEP_S = 10
#: The height of the row of estimates.
ESTIMATES_PX = 24
_LABEL, _FIGURES = (13, True), (19, True)
_FLAG_PX, _FLAG_TEXT_PX = 22, 158
_LANE_NAME_PX = 66
_EVERY_MARK = tuple(f"{point}_s" for point in ("r", *PULSE_POINTS))
_MARKED_TRACES = {"r_s": ("ecg",), "max_slope_s": ("ppg", SLOPE)}


class OverlayKind(IntEnum):
    """In the order of drawing."""

    GAP = auto()
    OCCLUSION = auto()
    BRACKET = auto()
    ESTIMATE = auto()
    BEAT_ESTIMATE = auto()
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
    span_s: float = SWEEP_S,
) -> set[Overlay]:
    """Return all that may show in the sweep behind the pen.

    Parameters
    ----------
    readings, events, gaps
        Oldest first.
    pen_s, span_s
        The time of the newest sample on screen, and the seconds across it.
    """
    since_s = pen_s - span_s
    own = findings.method_marks
    if own is None:
        beats = findings.beats_between(since_s - LONGEST_INTERVAL_S, pen_s)
        found = {*_marks(beats, theme.MARKS, since_s), *_bracket(beats, pen_s)}
    else:
        # The bracket would end at a foot that is not the method's.
        found = set(_marks(own, _EVERY_MARK, since_s))
    for reading in (reading for reading in readings if reading.end_s >= since_s):
        text = f"Cuff {reading_text(reading)}"
        found.add(Overlay(OverlayKind.READING, reading.end_s, reading.end_s, text))
    for event in (event for event in events if event.end_s >= since_s):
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


def beat_figures(beats: BeatEstimates, time: TimeScale, pen_s: float) -> set[Overlay]:
    """Return the estimates to write over the pulses of the last sweep.

    Parameters
    ----------
    time
        The scale of one lap.
    """
    found = set()
    # Each lap is spaced from its own start, so that a figure stays until the pen erases it.
    for shift_s in lap_shifts(time, pen_s - time.end_s + time.start_s, pen_s):
        lap = replace(time, start_s=time.start_s + shift_s, end_s=time.end_s + shift_s)
        lap_s = lap.start_s
        rows = beats_in(beats, lap_s - LONGEST_INTERVAL_S, lap.end_s)
        for at_s, text, calibrated in spaced_figures(rows[rows["peak_s"] >= lap_s], lap):
            at_s = round(at_s, 2)
            found.add(Overlay(OverlayKind.BEAT_ESTIMATE, at_s, at_s, text, not calibrated))
    return found


def lap_shifts(time: TimeScale, start_s: float, end_s: float) -> list[float]:
    """Return, for each lap that a span touches, how many seconds it lies after the axis's times."""
    span_s = time.end_s - time.start_s
    first, last = (start_s - time.start_s) / span_s, (end_s - time.start_s) / span_s
    return [lap * span_s for lap in range(math.floor(first + 1e-9), math.ceil(last - 1e-9))]


def _on_axis(time: TimeScale, time_s: float) -> float:
    """Return where a time of any lap lies on the axis."""
    return time.start_s + (time_s - time.start_s + 1e-9) % (time.end_s - time.start_s)


def _marks(beats: Beats, columns: Iterable[str], since_s: float) -> Iterator[Overlay]:
    beats = beats[beats["time_s"].searchsorted(since_s - LONGEST_INTERVAL_S) :]
    doubtful = [fault not in _TRUSTED for fault in beats["fault"].tolist()]
    for column in columns:
        point = column.removesuffix("_s")
        bit = 1 << PULSE_POINTS.index(point) if point in PULSE_POINTS else 0
        rows = zip(beats[column].tolist(), beats["inferred"].tolist(), doubtful, strict=True)
        for time_s, inferred, doubt in rows:
            if not math.isnan(time_s):
                at_s = round(time_s, 3)
                yield Overlay(OverlayKind.MARK, at_s, at_s, column, doubt or bool(inferred & bit))


def _bracket(beats: Beats, pen_s: float) -> Iterator[Overlay]:
    for beat in beats[:-4:-1]:
        measured = not math.isnan(beat["pat_foot_ms"]) and beat["onset_s"] < pen_s
        if measured and beat["fault"] in _TRUSTED:
            ends = sorted(round(float(beat[column]), 3) for column in ("r_s", "onset_s"))
            yield Overlay(
                OverlayKind.BRACKET, ends[0], ends[1], f"{beat['pat_foot_ms']:.0f} ms to foot"
            )
            return


class PressureLabels:
    """Writes along the trace the estimate that stood on the monitor as the pen passed.

    Parameters
    ----------
    span_s
        The seconds across the sweep.
    """

    def __init__(self, span_s: float = SWEEP_S) -> None:
        self._every_s = span_s / _LABELS
        self._slots: dict[int, Overlay] = {}

    def update(self, pen_s: float, shown: np.void | None, estimates: Estimates) -> set[Overlay]:
        """Note what is shown now, and return the labels of the last sweep.

        Parameters
        ----------
        shown
            The row of estimates on the monitor at ``pen_s``; None for dashes.
        estimates
            The recent ones, for signal that was never on show.
        """
        now = int(pen_s // self._every_s)
        self._slots[now] = self._label(now, shown)
        return self.recall(pen_s, estimates)

    def recall(self, pen_s: float, estimates: Estimates) -> set[Overlay]:
        """Return the labels of the sweep that ended at ``pen_s``."""
        now = int(pen_s // self._every_s)
        slots = range(max(now - _LABELS, 0), now + 1)
        for slot in slots:
            # Signal that came in a burst was never on show, so it takes its own window's estimate.
            if slot not in self._slots:
                late_s = (slot + 1) * self._every_s - estimates["end_s"]
                if len(fresh := estimates[(late_s >= 0) & (late_s < STEP_S)]):
                    self._slots[slot] = self._label(slot, fresh[-1])
        self._slots = {slot: self._slots[slot] for slot in slots if slot in self._slots}
        # Only whole labels: half of 129/80 would read as another pressure.
        return {
            label
            for label in self._slots.values()
            if pen_s - label.start_s >= _LABEL_WHOLE_AFTER * self._every_s
        }

    def _label(self, slot: int, estimate: np.void | None) -> Overlay:
        span = slot * self._every_s, (slot + 1) * self._every_s
        if estimate is None or math.isnan(estimate["sbp"]):
            return Overlay(OverlayKind.ESTIMATE, *span, theme.DASH)
        text = f"≈ {estimate['sbp']:.0f}/{estimate['dbp']:.0f}"
        return Overlay(OverlayKind.ESTIMATE, *span, text, estimate["status"].decode() != CALIBRATED)


def draw_overlay(
    layer: Layer, overlay: Overlay, lane_of: dict[str, Lane], traces: LiveTraces
) -> None:
    """Draw an overlay in an empty layer.

    Parameters
    ----------
    lane_of
        The lane of each trace by its name, from the top down.
    traces
        They give a mark its height.
    """
    lanes = list(lane_of.values())
    time, colours = lanes[0].time, lanes[0].colours
    top, bottom = lanes[0].values.top, lanes[-1].values.bottom
    x = time.x(_on_axis(time, overlay.start_s))
    match overlay.kind:
        case OverlayKind.MARK:
            index = round(overlay.start_s * traces.rate_hz)
            for name in lane_of.keys() & _MARKED_TRACES.get(overlay.text, ("ppg",)):
                y = lane_of[name].values.y(traces.read(name, index, index + 1)[0])
                point, colour = overlay.text.removesuffix("_s"), colours.of_signal(name)
                if not math.isnan(y):
                    style = mark_style(point, colour, hollow=overlay.faint)
                    lifted = y - R_LIFT_PX * (name == "ecg")
                    layer.symbol(style, x, max(lifted, lane_of[name].values.top))
        case OverlayKind.BRACKET if "ecg" in lane_of and "ppg" in lane_of:
            _draw_bracket(layer, overlay, lane_of["ecg"], lane_of["ppg"])
        case OverlayKind.BEAT_ESTIMATE:
            y = estimates_row(lane_of)
            write_figure(layer, x, y, overlay.text, colours.estimate, calibrated=not overlay.faint)
        case OverlayKind.ESTIMATE:
            y = estimates_row(lane_of)
            known = overlay.text != theme.DASH
            colour = colours.estimate if known and not overlay.faint else colours.muted
            x = layer.text(x + 8, y, overlay.text, colour, _FIGURES)
            if known:
                layer.text(x + 5, y + 3, "not calibrated" if overlay.faint else "mmHg")
        case OverlayKind.READING | OverlayKind.EVENT:
            is_reading = overlay.kind is OverlayKind.READING
            colour = colours.cuff if is_reading else colours.muted
            text = shortened(overlay.text, _LABEL, _FLAG_TEXT_PX)
            width, y = text_width(text, _LABEL) + 12, top if is_reading else bottom - _FLAG_PX
            box = QRectF(x - width if x - width > time.left else x, y, width, _FLAG_PX)
            # Lane by lane, so that it strikes through no title or figure.
            layer.lines([(x, lane.values.top, x, lane.values.bottom) for lane in lanes], colour)
            layer.boxes([box], colour)
            layer.text(box.left() + 6, box.center().y(), text, colours.plot, _LABEL)
        case OverlayKind.GAP | OverlayKind.OCCLUSION:
            colour = colours.alarm if overlay.kind is OverlayKind.GAP else colours.muted
            runs = time.runs(_laps(time, overlay), least_px=2)
            boxes = (QRectF(left, top, right - left, bottom - top) for left, right in runs)
            layer.boxes(boxes, theme.tint(colour, 0.2))
            layer.text(x + 4, top + 9, overlay.text, colour, room=time.right - x)


def estimates_row(lane_of: dict[str, Lane]) -> float:
    """Return the pixel row along which estimates are written: above the PPG, or the first lane."""
    return lane_of.get("ppg", next(iter(lane_of.values()))).values.top - ESTIMATES_PX / 2 - 2


def _laps(time: TimeScale, overlay: Overlay) -> list[tuple[float, float]]:
    """Return a span on the sweep's axis, and again a lap earlier for what runs over the edge."""
    shifts_s = lap_shifts(time, overlay.start_s, overlay.end_s)
    return [(overlay.start_s - shift_s, overlay.end_s - shift_s) for shift_s in shifts_s]


def _draw_bracket(layer: Layer, bracket: Overlay, ecg: Lane, ppg: Lane) -> None:
    """Draw the arrival time from an R peak to its pulse's foot."""
    time, colours, y = ecg.time, ecg.colours, ecg.values.bottom + 2
    laps = _laps(time, bracket)
    start, end = (time.x(_on_axis(time, t)) for t in (bracket.start_s, bracket.end_s))
    # The second guide leaves out the row of estimates, which it would strike through.
    guides = [
        (start, ecg.values.top, start, y),
        (end, y, end, ppg.values.top - ESTIMATES_PX),
        (end, ppg.values.top, end, ppg.values.bottom),
    ]
    layer.lines(guides, colours.muted, dotted=True)
    bars = [QRectF(left, y - 1, right - left, 2) for left, right in time.runs(laps)]
    layer.boxes([*bars, *(QRectF(x - 1, y - 4, 2, 8) for x in (start, end))], colours.text)
    # Near the left edge, the figure would run into the lane's name.
    if start - text_width(bracket.text, _LABEL) < time.left + _LANE_NAME_PX:
        layer.text(end + 6, y, bracket.text, colours.text, _LABEL)
    else:
        layer.text(start - 6, y, bracket.text, colours.text, _LABEL, anchor=1)
