"""How each kind of overlay looks on the lanes of the sweep."""

import math

from PySide6.QtCore import QRectF

from pulsebench.app.ui import theme
from pulsebench.app.ui.plots.lane import Lane
from pulsebench.app.ui.plots.layer import Layer, shortened, text_width
from pulsebench.app.ui.plots.marks import R_LIFT_PX, mark_style
from pulsebench.app.ui.record.overlays import Overlay, OverlayKind
from pulsebench.app.workflows.live.traces import SLOPE, LiveTraces

SWEEP_S = 10
#: The height of the row of estimates.
ESTIMATES_PX = 24
_LABEL, _FIGURES = (13, True), (19, True)
_FLAG_PX, _FLAG_TEXT_PX = 22, 158
_LANE_NAME_PX = 66
_MARKED_TRACES = {"r_s": ("ecg",), "max_slope_s": ("ppg", SLOPE)}


def draw_overlay(
    layer: Layer, overlay: Overlay, lane_of: dict[str, Lane], traces: LiveTraces
) -> None:
    """Draw an overlay in an empty layer, on the lanes in which the named traces run."""
    lanes = list(lane_of.values())
    time, colours = lanes[0].time, lanes[0].colours
    top, bottom = lanes[0].values.top, lanes[-1].values.bottom
    x = time.x(overlay.start_s % SWEEP_S)
    match overlay.kind:
        case OverlayKind.MARK:
            index = round(overlay.start_s * traces.rate_hz)
            for name in lane_of.keys() & _MARKED_TRACES.get(overlay.text, ("ppg",)):
                y = lane_of[name].values.y(traces.read(name, index, index + 1)[0])
                point, colour = overlay.text.removesuffix("_s"), colours.of_signal(name)
                if not math.isnan(y):
                    style = mark_style(point, colour, hollow=overlay.faint)
                    layer.symbol(style, x, y - R_LIFT_PX * (name == "ecg"))
        case OverlayKind.BRACKET if "ecg" in lane_of and "ppg" in lane_of:
            _draw_bracket(layer, overlay, lane_of["ecg"], lane_of["ppg"])
        case OverlayKind.ESTIMATE:
            y = lane_of.get("ppg", lanes[0]).values.top - ESTIMATES_PX / 2 - 2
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
            layer.lines([(x, top, x, bottom)], colour)
            layer.boxes([box], colour)
            layer.text(box.left() + 6, box.center().y(), text, colours.plot, _LABEL)
        case OverlayKind.GAP | OverlayKind.OCCLUSION:
            colour = colours.alarm if overlay.kind is OverlayKind.GAP else colours.muted
            laps = _laps(overlay)
            runs = time.runs(laps, least_px=2)
            boxes = (QRectF(left, top, right - left, bottom - top) for left, right in runs)
            layer.boxes(boxes, theme.tint(colour, 0.2))
            layer.text(x + 4, top + 9, overlay.text, colour, room=time.right - x)


def _laps(overlay: Overlay) -> list[tuple[float, float]]:
    """Return a span on the sweep's axis, and again a lap earlier for what runs over the edge."""
    start_s = overlay.start_s % SWEEP_S
    end_s = start_s + overlay.end_s - overlay.start_s
    return [(start_s, end_s), (start_s - SWEEP_S, end_s - SWEEP_S)]


def _draw_bracket(layer: Layer, bracket: Overlay, ecg: Lane, ppg: Lane) -> None:
    """Draw the arrival time from an R peak to its pulse's foot."""
    time, colours, y = ecg.time, ecg.colours, ecg.values.bottom + 2
    laps = _laps(bracket)
    start, end = time.x(bracket.start_s % SWEEP_S), time.x(bracket.end_s % SWEEP_S)
    guides = [(start, ecg.values.top, start, y), (end, y, end, ppg.values.bottom)]
    layer.lines(guides, colours.muted, dotted=True)
    bars = [QRectF(left, y - 1, right - left, 2) for left, right in time.runs(laps)]
    layer.boxes([*bars, *(QRectF(x - 1, y - 4, 2, 8) for x in (start, end))], colours.text)
    # Near the left edge, the figure would run into the lane's name.
    if start - text_width(bracket.text, _LABEL) < time.left + _LANE_NAME_PX:
        layer.text(end + 6, y, bracket.text, colours.text, _LABEL)
    else:
        layer.text(start - 6, y, bracket.text, colours.text, _LABEL, anchor=1)
