"""The live traces, drawn like a bedside monitor's: a fixed axis, and a pen that sweeps over it.

A frame repaints only the few pixel columns under the pen, and the overlays that came or went.
Frozen, it shows one stretch from left to right, on the recording's own times.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import QLineF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPen

from pulsebench.acquisition.stream import Role
from pulsebench.app.analysis.estimator_titles import method_title
from pulsebench.app.ui import theme
from pulsebench.app.ui.plots.lane import KeyEntry, Lane, mark_entry
from pulsebench.app.ui.plots.layer import Layer
from pulsebench.app.ui.plots.plot import Plot
from pulsebench.app.ui.plots.scales import TimeScale, fitted_range, seconds_text
from pulsebench.app.ui.record.overlays import (
    ESTIMATES_PX,
    SWEEP_S,
    Overlay,
    OverlayKind,
    draw_overlay,
    estimates_row,
    lap_shifts,
)
from pulsebench.app.workflows.live.traces import SLOPE, LiveTraces
from pulsebench.models.estimators.method import Method
from pulsebench.models.signal.inputs import Span

#: For each lane: its name, its traces and its share of the height.
_LANES = (("ECG", ("ecg",), 1.0), ("PPG", ("ppg", "ppg2"), 1.25), ("PPG slope", (SLOPE,), 0.7))
_PLAIN_WEIGHTS = {Role.ABP: 1.0, Role.OTHER: 0.7}
#: The share of the width that is blank ahead of the pen.
_ERASED_AHEAD = 0.025
#: Figures go once they are so far round, before the pen cuts them: half of 129/80 would mislead.
_WHOLE_UNTIL = {OverlayKind.READING: 0.82, OverlayKind.BEAT_ESTIMATE: 0.92}
_TRACE_PX, _PEN_REACH_PX = 2.0, 3
_SLOPE_TRAILS_S, _LEAST_SLOPE_PX = 0.012, 38
_FIT_EVERY_S, _HEADROOM = 1.0, 0.16
_SPANS = (OverlayKind.GAP, OverlayKind.OCCLUSION)


class _Curves(pg.GraphicsObject):
    """Every trace as one item, which reads only the samples of the columns being painted."""

    def __init__(self, sweep: "Sweep") -> None:
        super().__init__()
        self._sweep = sweep
        self.area = QRectF()
        self.pens: dict[str, QPen] = {}

    def boundingRect(self) -> QRectF:
        return self.area

    def paint(self, painter: QPainter, *_: Any) -> None:
        time, (oldest_s, pen_s) = self._sweep.time, self._sweep.shown_span()
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        box = painter.clipBoundingRect().toRect()
        for zero_s in lap_shifts(time, oldest_s, pen_s):
            left = max(math.ceil(time.held_x(oldest_s - zero_s)), box.left())
            right = min(int(time.held_x(pen_s - zero_s)), box.right() + 1)
            if left < right:
                painter.setClipRect(left, 0, right - left, box.height())
                self._paint_span(painter, time.time(left - 2), time.time(right + 2), zero_s)

    def _paint_span(self, painter: QPainter, from_s: float, to_s: float, zero_s: float) -> None:
        """Draw a span of the lap ``zero_s`` after the axis, keeping each column's extremes."""
        time, traces = self._sweep.time, self._sweep.traces
        assert traces
        size = max(int(2 * traces.rate_hz / time.px_per_s), 1)
        start = (math.floor((zero_s + from_s) * traces.rate_hz) // size - 1) * size
        stop = (math.ceil((zero_s + to_s) * traces.rate_hz) // size + 2) * size
        for name, lane in self._sweep.lane_of.items():
            values = traces.read(name, start, stop)
            chosen = _extremes(values, size)
            xs = time.x(start / traces.rate_hz - zero_s) + chosen * (time.px_per_s / traces.rate_hz)
            ys = lane.values.y(values[chosen])
            x, y = xs.tolist(), ys.tolist()
            lines = map(QLineF, x, y, x[1:], y[1:])
            painter.setPen(self.pens[name])
            # Separate lines, because Qt's cost for one long, wide, smooth line grows steeply.
            painter.drawLines(list(compress(lines, np.isfinite(ys[1:] + ys[:-1]).tolist())))


class Sweep(Plot):
    """Shows the last seconds of some `LiveTraces`.

    Attributes
    ----------
    lane_of
        The lane of each trace that is drawn.
    span_s
        The seconds across it.
    frozen_s
        Where the stretch that it holds still ends; None while it runs.
    gains
        By a lane's title, the factor at which its scale is held. The other lanes fit themselves.
    """

    def __init__(self) -> None:
        super().__init__("Live traces", framed=False)
        # So that a frame repaints nothing behind it.
        self.viewport().setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.setMinimumSize(480, 220)
        self.traces: LiveTraces | None = None
        self.lane_of: dict[str, Lane] = {}
        self.overlays: set[Overlay] = set()
        self.pen_s = self._fitted_s = 0.0
        self.span_s: float = SWEEP_S
        self.frozen_s: float | None = None
        self.gains: dict[str, float] = {}
        self._lanes: list[tuple[str, tuple[str, ...], float]] = []
        self._ranges: dict[str, Span] = {}
        self._plain_ends_s: dict[str, float] = {}
        self._method: Method | None = None
        self._caption = ""
        self._drawn: dict[Overlay, Layer] = {}
        self._spare_layers: list[Layer] = []
        self._curves = _Curves(self)
        self.overlay.addItem(self._curves)

    def show_traces(
        self, traces: LiveTraces, *, with_slope: bool, plain: Sequence[str] = ()
    ) -> None:
        """Begin with these traces, or lay the same ones out again, with those ``plain`` ones."""
        wanted = [name for name in traces.units if with_slope or name != SLOPE]
        self._lanes = [
            (title, present, weight)
            for title, names, weight in _LANES
            if (present := tuple(name for name in names if name in wanted))
        ]
        self._lanes += [
            (traces.plain[name].title, (name,), _PLAIN_WEIGHTS.get(traces.plain[name].role, 0.85))
            for name in plain
        ]
        self._plain_ends_s = dict.fromkeys(plain, 0.0)
        self._ranges = {title: held for title, held in self._ranges.items() if title in self.gains}
        self.traces, self.overlays, self.lane_of = traces, set(), {}
        self._show_anew()

    def explain(self, method: Method | None, caption: str) -> None:
        """Name the method whose own marks are shown, if any, and caption the row of estimates."""
        if (method, caption) != (self._method, self._caption):
            self._method, self._caption = method, caption
            self.redraw()

    @property
    def titles(self) -> list[str]:
        """Of the lanes, from the top."""
        return [title for title, _, _ in self._lanes]

    def set_gain(self, title: str, gain: float | None) -> None:
        """Hold a lane's trace at a multiple of its fitted size; None lets it fit itself again."""
        self.gains.pop(title, None)
        if gain:
            self.gains[title] = gain
        self._show_anew()

    def set_span(self, span_s: float) -> None:
        """Lay so many seconds across."""
        self.span_s = span_s
        self._show_anew()

    def freeze_at(self, end_s: float | None) -> None:
        """Hold still on the stretch that ends at a time; None lets the pen run again."""
        self.frozen_s = end_s
        self._show_anew()

    def axis(self) -> TimeScale:
        """Return the scale of one lap, or of the frozen stretch."""
        if self.frozen_s is not None:
            start_s = max(self.frozen_s - self.span_s, 0.0)
            return self.across(start_s, start_s + self.span_s)
        time = self.across(0, self.span_s)
        return replace(time, spell=seconds_text, tick_px=time.width / 10 - 1)

    def shown_span(self) -> Span:
        """Return the times of the oldest sample on screen and of the pen."""
        return max(self.pen_s - self.span_s + self._erased_s, 0.0), self.pen_s

    @property
    def _erased_s(self) -> float:
        return _ERASED_AHEAD * self.span_s if self.frozen_s is None else 0.0

    def _show_anew(self) -> None:
        if self.traces:
            live_s = self.traces.end / self.traces.rate_hz
            self.pen_s = live_s if self.frozen_s is None else self.frozen_s
            self._fit(self.traces)
        self.redraw()

    def advance(self) -> None:
        """Move the pen to the newest sample."""
        if not self.traces or self.frozen_s is not None:
            return
        before_s, self.pen_s = self.pen_s, self.traces.end / self.traces.rate_hz
        if self.pen_s > before_s:
            self._touch(before_s - _SLOPE_TRAILS_S, self.pen_s, _PEN_REACH_PX)
            self._touch(before_s + self._erased_s, self.pen_s + self._erased_s, 0)
        # Another recorder's samples, or a delayed pressure, come after the pen has passed.
        for name, drawn_s in self._plain_ends_s.items():
            self._plain_ends_s[name] = end_s = min(self.traces.plain[name].end_s, self.pen_s)
            if end_s > drawn_s and (lane := self.lane_of.get(name)):
                self._touch(drawn_s, end_s, _PEN_REACH_PX, lane)
        if self.pen_s >= self._fitted_s + min(_FIT_EVERY_S, self.pen_s / 4):
            self._fit(self.traces)

    def set_overlays(self, overlays: set[Overlay]) -> None:
        """Show those of these overlays that lie behind the pen, repainting only what differs."""
        self.overlays = overlays
        if not (self.traces and self.lane_of):
            return
        wanted = set(self._visible_parts(overlays))
        for overlay in self._drawn.keys() - wanted:
            self._erase(overlay)
        for overlay in wanted - self._drawn.keys():
            layer = self._spare_layers.pop() if self._spare_layers else Layer(self.overlay, 0)
            layer.parent.setZValue(overlay.kind.value)
            draw_overlay(layer, overlay, self.lane_of, self.traces)
            layer.hide_rest()
            self._drawn[overlay] = layer
            self.viewport().update(layer.area())

    def draw(self) -> None:
        """Draw the lanes with their scales and the key, and put the overlays on them again."""
        colours, self.lane_of = theme.colours(), {}
        self._curves.area = QRectF(self.rect())
        for overlay in list(self._drawn):
            self._erase(overlay)
        if not (self.traces and self._lanes):
            return
        self.time = self.axis()
        lanes = self._lanes_with_room()
        present = [name for _, names, _ in lanes for name in names]
        self._curves.pens = {n: QPen(QColor(self._colour(n)), _TRACE_PX) for n in present}
        key = self._key(present)
        rows = self.rows([weight for _, _, weight in lanes])
        for (title, names, _), (top, bottom) in zip(lanes, rows, strict=True):
            limits = self._limits(title, filtered=names[0] not in self.traces.plain)
            # The estimates are written above the PPG, or above the only lane there is.
            room = ESTIMATES_PX * ("ppg" in names or ("ppg" not in present and not self.lanes))
            lane = self.add_lane((top + room, max(bottom - 6, top + room + 4)), limits)
            lane.axes()
            self.lane_of |= dict.fromkeys(names, lane)
            second = ("PPG 2", colours.ppg2) if len(names) > 1 else None
            plain, colour = self.traces.plain.get(names[0]), self._colour(names[0])
            unit = plain.unit if plain else self.traces.units[names[0]]
            if title in self.gains:
                unit += f" · gain held at ×{self.gains[title]:g}"
            if "ppg" in names and len(lanes) < len(self._lanes):
                unit += " · no room for its slope"
            if self._method and len(self.lanes) == 1:
                unit += f" · the marks are those of {method_title(self._method.name)}"
            lane.title(title, colour, unit, key, lift=room, second=second)
            key = []
        self.front.text(10, estimates_row(self.lane_of), self._caption)
        self.time_axis("" if self.frozen_s is None else None)
        self.set_overlays(self.overlays)

    def _lanes_with_room(self) -> list[tuple[str, tuple[str, ...], float]]:
        """Leave out the slope, which is only derived, where it would squeeze the measured waves."""
        rows = self.rows([weight for _, _, weight in self._lanes])
        return [
            lane
            for lane, (top, bottom) in zip(self._lanes, rows, strict=True)
            if SLOPE not in lane[1] or bottom - top >= _LEAST_SLOPE_PX
        ]

    def _limits(self, title: str, *, filtered: bool) -> Span:
        (low, high), gain = self._ranges.get(title, (-1.0, 1.0)), self.gains.get(title, 1.0)
        # A filtered trace grows about its baseline, which is zero.
        about = 0.0 if filtered and low < 0 < high else (low + high) / 2
        return about + (low - about) / gain, about + (high - about) / gain

    def _colour(self, name: str) -> str:
        plain = self.traces.plain.get(name) if self.traces else None
        return theme.colours().of_signal(plain.role if plain else name)

    def _key(self, traces: list[str]) -> list[KeyEntry]:
        colours, method, key = theme.colours(), self._method, []
        for column, (title, _) in theme.MARKS.items():
            point, name = column.removesuffix("_s"), "ecg" if column == "r_s" else "ppg"
            if name in traces and (not method or point in method.marked_points):
                key.append(mark_entry(title, point, colours.of_signal(name)))
        if method and "ppg" in traces:
            key.append(mark_entry("Inferred", "peak", colours.ppg, hollow=True))
        return key

    def _visible_parts(self, overlays: set[Overlay]) -> Iterator[Overlay]:
        """Yield spans cut to what is on screen, and any other overlay only if it is whole."""
        oldest_s, pen_s = self.shown_span()
        # Overlays are renewed a few times a second, so they go a little before their signal.
        oldest_s += self._erased_s * (oldest_s > 0)
        whole_until = _WHOLE_UNTIL if self.frozen_s is None else {}
        earliest_s = {kind: pen_s - share * self.span_s for kind, share in whole_until.items()}
        for overlay in overlays:
            if overlay.kind in _SPANS:
                start_s, end_s = max(overlay.start_s, oldest_s), min(overlay.end_s, pen_s)
                if start_s < end_s:
                    yield replace(overlay, start_s=start_s, end_s=end_s)
            elif earliest_s.get(overlay.kind, oldest_s) <= overlay.start_s <= pen_s:
                yield overlay

    def _erase(self, overlay: Overlay) -> None:
        layer = self._drawn.pop(overlay)
        self.viewport().update(layer.area())
        layer.hide_rest()
        self._spare_layers.append(layer)

    def _touch(self, start_s: float, end_s: float, reach_px: int, lane: Lane | None = None) -> None:
        """Ask for a repaint of the columns of a span, which may wrap around the edge."""
        top, bottom = (lane.values.top - 3, lane.values.bottom + 3) if lane else (0, self.height())
        if end_s - start_s >= self.span_s:
            self.viewport().update()
            return
        for shift_s in lap_shifts(self.time, start_s, end_s):
            left, right = (self.time.x(t - shift_s) for t in (start_s, end_s))
            area = QRectF(left - reach_px, top, right - left + 2 * reach_px, bottom - top)
            self.viewport().update(area.toAlignedRect())

    def _fit(self, traces: LiveTraces) -> None:
        """Rescale the lanes whose traces have outgrown them or shrunk in them."""
        self._fitted_s, stop = self.pen_s, round(self.pen_s * traces.rate_hz)
        start = stop - round(self.span_s * traces.rate_hz)
        for title, names, _ in self._lanes:
            if (before := self._ranges.get(title)) and title in self.gains:
                continue
            # Rounded, so that what a filter leaves of a flat line is not blown up to fill the lane.
            values = np.round([traces.read(name, start, stop) for name in names], 9)
            low, high = np.fmin.reduce(values), np.fmax.reduce(values)
            self._ranges[title] = fitted_range(low, high, before, jolts=0, margin=_HEADROOM)
            if self._ranges[title] != before:
                self.redraw()


def _extremes(values: np.ndarray, size: int) -> np.ndarray:
    """Return the places of the lowest and highest value in each run of ``size``, in order."""
    if size < 3:
        return np.arange(len(values))
    runs = values.reshape(-1, size)
    low, high = runs.argmin(axis=1), runs.argmax(axis=1)
    places = np.empty((len(runs), 2), np.intp)
    places[:, 0], places[:, 1] = np.minimum(low, high), np.maximum(low, high)
    return (places + np.arange(0, len(values), size)[:, None]).ravel()
