"""The pressure so far: estimates with their interval band, and the cuff's readings."""

import math
from collections.abc import Sequence

import numpy as np
import pyqtgraph as pg
from PySide6.QtCore import Qt
from PySide6.QtGui import QPainterPath
from PySide6.QtWidgets import QGraphicsPathItem

from pulsebench.acquisition.records import CuffReading
from pulsebench.app.ui import theme
from pulsebench.app.workflows.live.analysis import ESTIMATES_KEPT_S
from pulsebench.models.estimators.tables import CALIBRATED, Estimates, blank_estimates

_SPANS_MIN = (2, 5, 10, 20, 40, ESTIMATES_KEPT_S / 60)
_USUAL_MMHG = (60.0, 140.0)


class Trend(pg.PlotWidget):
    """Grows with the recording, up to its last hour."""

    def __init__(self) -> None:
        super().__init__(enableMenu=False)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setAccessibleName("Pressure trend")
        self.setMouseEnabled(False, False)
        self.hideButtons()
        self.getAxis("left").setWidth(57)
        self.getPlotItem().layout.setContentsMargins(0, 4, 14, 0)
        self._band = QGraphicsPathItem()
        self._band.setPen(Qt.PenStyle.NoPen)
        self._lines = {key: pg.PlotCurveItem(connect="finite") for key in _line_keys()}
        self._cuff = pg.ErrorBarItem(x=np.empty(0), y=np.empty(0), height=0)
        for item in (self._band, *self._lines.values(), self._cuff):
            self.addItem(item)
        self.restyle()
        self.show_pressures(blank_estimates(), (), 0.0)

    def restyle(self) -> None:
        """Take on the theme."""
        colours = theme.colours()
        self.setBackground(colours.plot)
        for axis in map(self.getAxis, ("left", "bottom")):
            axis.setPen(colours.border)
            axis.setTextPen(colours.muted)
            axis.setStyle(tickFont=theme.font(11), tickLength=3)
        self._band.setBrush(theme.tint(colours.estimate, 0.17))
        for (_, calibrated), line in self._lines.items():
            style = Qt.PenStyle.SolidLine if calibrated else Qt.PenStyle.DotLine
            line.setPen(pg.mkPen(colours.estimate, width=2, style=style))
        self._cuff.setData(pen=pg.mkPen(colours.cuff, width=2))

    def show_pressures(
        self, estimates: Estimates, readings: Sequence[CuffReading], now_s: float
    ) -> None:
        """Draw these."""
        span = next((span for span in _SPANS_MIN if now_s / 60 <= span), _SPANS_MIN[-1])
        last = max(span, math.ceil(now_s / 300) * 5 if span == _SPANS_MIN[-1] else 0)
        minutes = estimates["end_s"] / 60
        is_calibrated = estimates["status"] == CALIBRATED.encode()
        for (name, calibrated), line in self._lines.items():
            line.setData(minutes, np.where(is_calibrated == calibrated, estimates[name], np.nan))
        self._band.setPath(_band(minutes, estimates))
        shown = [(r.end_s / 60, r.sbp, r.dbp) for r in readings if r.end_s / 60 >= last - span]
        at, sbp, dbp = np.array(shown).reshape(-1, 3).T
        self._cuff.setData(x=at, y=(sbp + dbp) / 2, height=sbp - dbp, beam=span / 110)
        values = np.concatenate(
            [_USUAL_MMHG, sbp, dbp, estimates["sbp_high"], estimates["dbp_low"]]
        )
        self._set_axes(last - span, last, float(np.nanmin(values)), float(np.nanmax(values)))

    def _set_axes(self, first: float, last: float, low: float, high: float) -> None:
        self.setRange(xRange=(first, last), yRange=(low - 8, high + 8), padding=0)
        every = next(step for step in (0.5, 1, 2, 5, 10) if (last - first) / step <= 8)
        minutes = np.arange(math.ceil(first / every) * every, last, every)
        self.getAxis("bottom").setTicks([[(m, f"{m:g} min") for m in minutes if m > first]])
        step = 20 if high - low <= 100 else 40
        self.getAxis("left").setTicks([[(p, str(p)) for p in range(0, 400, step)]])


def _line_keys() -> list[tuple[str, bool]]:
    return [(name, calibrated) for name in ("sbp", "dbp") for calibrated in (True, False)]


def _band(minutes: np.ndarray, estimates: Estimates) -> QPainterPath:
    path = QPainterPath()
    path.setFillRule(Qt.FillRule.WindingFill)
    known = np.isfinite(estimates["sbp_low"])
    for first, stop in np.flatnonzero(np.diff(known, prepend=False, append=False)).reshape(-1, 2):
        x, rows = minutes[first:stop], estimates[first:stop]
        for name in ("sbp", "dbp"):
            y = np.concatenate([rows[f"{name}_low"], rows[f"{name}_high"][::-1]])
            path.addPath(pg.arrayToQPath(np.concatenate([x, x[::-1]]), y))
    return path
