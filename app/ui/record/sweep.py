"""The live traces, drawn like a bedside monitor's: a fixed axis, and a pen that sweeps over it.

A frame repaints only the few pixel columns under the pen, and those whose overlays changed.
"""

import math

import numpy as np
from PySide6.QtCore import QRect, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QPixmap, QResizeEvent
from PySide6.QtWidgets import QWidget

from pulsebench.app.ui import theme
from pulsebench.app.ui.record.lanes import Lane, lanes_for
from pulsebench.app.ui.record.overlays import Overlay
from pulsebench.app.ui.record.painting import LEFT_PX, SWEEP_S, Scene, reach_px
from pulsebench.app.workflows.live.traces import Traces

_ERASED_AHEAD_S = 0.25
_PEN_REACH_PX = 3
_SLOPE_TRAILS_S = 0.012
_FIT_EVERY_S = 1.0


class Sweep(QWidget):
    """Shows the last ten seconds of some `Traces`."""

    def __init__(self) -> None:
        super().__init__()
        self.setAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        self.setMinimumSize(480, 260)
        self.setAccessibleName("Live traces")
        self._traces: Traces | None = None
        self._lanes: list[Lane] = []
        self._scene: Scene | None = None
        self._backdrop: QPixmap | None = None
        self.overlays: set[Overlay] = set()
        self._ordered: list[tuple[float, float, Overlay]] = []
        self.pen_s = self._fitted_s = 0.0

    def show_traces(self, traces: Traces, *, with_slope: bool) -> None:
        """Begin with these traces, or lay the same ones out again."""
        self._traces, self._lanes = traces, lanes_for(traces.units, with_slope=with_slope)
        self.pen_s, self._fitted_s = 0.0, -math.inf
        self.overlays = set()
        self.restyle()
        self.advance()

    def restyle(self) -> None:
        """Draw everything anew, after a change of size, theme, scale or filter."""
        if self._traces:
            self._scene = Scene(self._traces, self._lanes, self.width(), self.height())
        self._backdrop = None
        self._order_overlays()
        self.update()

    def advance(self) -> None:
        """Move the pen to the newest sample."""
        if not self._traces:
            return
        before_s, self.pen_s = self.pen_s, self._traces.end / self._traces.rate_hz
        if self.pen_s > before_s:
            self._touch(before_s - _SLOPE_TRAILS_S, self.pen_s, _PEN_REACH_PX)
            self._touch(before_s + _ERASED_AHEAD_S, self.pen_s + _ERASED_AHEAD_S, 0)
        if self.pen_s >= self._fitted_s + min(_FIT_EVERY_S, self.pen_s / 4):
            self._fit(self._traces)

    def set_overlays(self, overlays: set[Overlay]) -> None:
        """Show these overlays, repainting only where they differ from the last."""
        changed, self.overlays = overlays ^ self.overlays, overlays
        for overlay in changed:
            if overlay.end_s > self.pen_s - SWEEP_S - 1:
                self._touch(overlay.start_s, overlay.end_s, reach_px(overlay))
        if changed:
            self._order_overlays()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self.restyle()

    def paintEvent(self, event: QPaintEvent) -> None:
        if not self._backdrop or self._backdrop.devicePixelRatio() != self.devicePixelRatioF():
            self._backdrop = self._draw_backdrop()
        with QPainter(self) as painter:
            painter.drawPixmap(0, 0, self._backdrop)
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            if self._scene:
                for rect in event.region():  # type: ignore[attr-defined]
                    self._paint_columns(painter, self._scene, rect)

    def _paint_columns(self, painter: QPainter, scene: Scene, rect: QRect) -> None:
        this_s = self.pen_s // SWEEP_S * SWEEP_S
        oldest_s = max(self.pen_s - SWEEP_S + _ERASED_AHEAD_S, 0.0)
        for zero_s in (this_s - SWEEP_S, this_s):
            left = max(math.ceil(scene.x(oldest_s, zero_s)), LEFT_PX, rect.left())
            right = min(math.floor(scene.x(self.pen_s, zero_s)), scene.right, rect.right() + 1)
            if left >= right:
                continue
            painter.setClipRect(left, rect.top(), right - left, rect.height())
            from_s, to_s = (zero_s + (x - LEFT_PX) / scene.px_per_s for x in (left - 2, right + 2))
            scene.paint_traces(painter, from_s, to_s, zero_s)
            for start_s, end_s, overlay in self._ordered:
                if start_s <= to_s and end_s >= from_s:
                    scene.paint_overlay(painter, overlay, zero_s)

    def _order_overlays(self) -> None:
        px_per_s = self._scene.px_per_s if self._scene else 1.0
        self._ordered = [
            (o.start_s - reach_px(o) / px_per_s, o.end_s + reach_px(o) / px_per_s, o)
            for o in sorted(self.overlays, key=lambda o: (o.kind.value, o.start_s, o.text))
        ]

    def _touch(self, start_s: float, end_s: float, reach: int) -> None:
        """Ask for a repaint of the columns of a span, which may wrap around the edge."""
        if not self._scene or end_s - start_s >= SWEEP_S:
            self.update()
            return
        reach_s = reach / self._scene.px_per_s
        for lap in range(
            int((start_s - reach_s) // SWEEP_S), int((end_s + reach_s) // SWEEP_S) + 1
        ):
            left, right = (self._scene.x(t, lap * SWEEP_S) for t in (start_s, end_s))
            area = QRectF(left - reach, 0, right - left + 2 * reach, self.height())
            self.update(area.toAlignedRect())

    def _fit(self, traces: Traces) -> None:
        self._fitted_s = self.pen_s
        start = traces.end - round(SWEEP_S * traces.rate_hz)
        changed = [
            lane.fit(np.stack([traces.read(n, start, traces.end) for n in lane.traces]).T.ravel())
            for lane in self._lanes
        ]
        if any(changed):
            self.restyle()

    def _draw_backdrop(self) -> QPixmap:
        backdrop = QPixmap(self.size() * self.devicePixelRatioF())
        backdrop.setDevicePixelRatio(self.devicePixelRatioF())
        backdrop.fill(QColor(theme.colours().plot))
        if self._scene:
            with QPainter(backdrop) as painter:
                self._scene.paint_backdrop(painter)
        return backdrop
