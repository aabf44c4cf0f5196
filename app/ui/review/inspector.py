"""The beat at the cursor: its nine points on the pulse and its derivatives, and its measures."""

import math

import numpy as np
from PySide6.QtCore import QLineF, Qt
from PySide6.QtGui import QMouseEvent
from PySide6.QtWidgets import QGridLayout, QScrollArea, QWidget

from pulsebench.acquisition.stream import Role
from pulsebench.app.edits.wording import POINT_NAMES, doubt_text, precise_clock
from pulsebench.app.errors import EXPECTED_ERRORS
from pulsebench.app.ui import theme
from pulsebench.app.ui.review.document import Review
from pulsebench.app.ui.review.ink import NORMAL, STRONG, Ink
from pulsebench.app.ui.review.lanes import PlacedMark, nearest_placed
from pulsebench.app.ui.review.plot import Plot
from pulsebench.app.ui.review.scales import TimeScale, ValueScale
from pulsebench.app.ui.review.table import Cell, Column, Table
from pulsebench.app.ui.review.viewport import Mark, Viewport
from pulsebench.app.ui.widgets.basic import column, label, set_role
from pulsebench.app.workflows.review.inspection import Pulse, beat_near, pulse_of
from pulsebench.models.signal.beats import PULSE_POINTS

#: For each measure: its name, decimals and unit.
_MEASURES = {
    "heart_rate_bpm": ("Heart rate", 0, "/min"),
    "perfusion_pct": ("Perfusion index", 2, "%"),
    "quality": ("Quality", 2, "of 1"),
    "pat_foot_ms": ("Arrival, foot", 1, "ms"),
    "pat_slope_ms": ("Arrival, rise", 1, "ms"),
    "pat_peak_ms": ("Arrival, peak", 1, "ms"),
    "transit_ms": ("Transit time", 1, "ms"),
    "velocity_m_s": ("Wave velocity", 1, "m/s"),
}
_TWO_SITE = ("transit_ms", "velocity_m_s")
#: The points that are extremes of the first derivative.
_ON_SLOPE = ("max_slope", "a2", "a3", "a4", "a5")
_ROW_PX = 22


class _PulsePlot(Plot):
    """A pulse above its first and second derivative. A click selects a point."""

    def __init__(self, view: Viewport) -> None:
        super().__init__("The pulse and its derivatives")
        self.setFixedHeight(246)
        self.pulse: Pulse | None = None
        self._view = view
        self._placed: list[PlacedMark] = []

    def paint_picture(self, ink: Ink) -> None:
        self._placed, pulse, colours = [], self.pulse, ink.colours
        if pulse is None:
            ink.write(self.width() / 2, 120, "No pulse here", colours.muted, NORMAL, anchor=0.5)
            return
        time = TimeScale(10, self.width() - 10, pulse.times_s[0], pulse.times_s[-1])
        bottom = self.height() - 22
        upright = [
            QLineF(round(time.x(t)), 22, round(time.x(t)), bottom) for t in pulse.points.values()
        ]
        ink.rule(upright, colours.border, dotted=True)
        for title, wave, top, end, colour in (
            (f"Pulse, {pulse.unit}", pulse.wave, 26, 106, colours.ppg),
            (f"1st derivative, {pulse.unit}/s", pulse.slope, 118, 172, colours.slope),
            (f"2nd derivative, {pulse.unit}/s²", pulse.curvature, 180, bottom - 2, colours.muted),
        ):
            low, high = float(np.nanmin(wave)), float(np.nanmax(wave))
            values = ValueScale(top, end, low, max(high, low + 1e-12))
            if wave is not pulse.wave:
                ink.rule(
                    [QLineF(time.left, values.y(0.0), time.right, values.y(0.0))], colours.border
                )
            ink.curve(time.x(pulse.times_s), values.y(wave), colour)
            ink.write(
                time.right,
                top - (14 if wave is pulse.wave else 0),
                title,
                colour,
                anchor=1,
                room=190,
            )
            if wave is not pulse.curvature:
                self._paint_points(ink, time, values, wave, colour)
        self._paint_axis(ink, time, bottom + 11)

    def paint_overlay(self, ink: Ink) -> None:
        for placed in (p for p in self._placed if p.mark == self._view.mark):
            ink.ring(placed.x, placed.y)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if mark := nearest_placed(self._placed, event.position().x(), event.position().y(), 14):
            self._view.go_to(mark.time_s, mark, centre=False)

    def _paint_points(
        self, ink: Ink, time: TimeScale, values: ValueScale, wave: np.ndarray, colour: str
    ) -> None:
        assert self.pulse
        pulse, free_from = self.pulse, -math.inf
        for point, time_s in pulse.points.items():
            if wave is pulse.wave or point in _ON_SLOPE:
                x, y = time.x(time_s), values.y(float(np.interp(time_s, pulse.times_s, wave)))
                ink.symbols(point, [(x, y)], colour, hollow=point in pulse.inferred, size=0.85)
                self._placed.append(PlacedMark(Mark(point, time_s), x, y))
                if wave is pulse.wave:
                    number = str(PULSE_POINTS.index(point) + 1)
                    x = max(x + (-8 if point in PULSE_POINTS[:2] else 4), free_from)
                    free_from = (
                        ink.write(x, y - 12, number, ink.colours.text, STRONG, anchor=0.5) + 5
                    )

    def _paint_axis(self, ink: Ink, time: TimeScale, y: float) -> None:
        assert self.pulse
        zero_s = min(self.pulse.points.values())
        step_ms = 200 if time.end_s - time.start_s < 1.4 else 500
        for ms in range(0, int((time.end_s - zero_s - 0.06) * 1000), step_ms):
            ink.write(time.x(zero_s + ms / 1000), y, f"{ms} ms", ink.colours.muted, anchor=0.5)


class Inspector(QScrollArea):
    """Follows the cursor while it is on screen."""

    def __init__(self, review: Review, view: Viewport) -> None:
        super().__init__(widgetResizable=True)
        self._review, self._view = review, view
        self._beat: np.void | None = None
        self.heading, self.verdict = label(), label()
        self.heading.setFont(theme.font(13, bold=True))
        self.plot = _PulsePlot(view)
        two_sites = review.session.info.channel(Role.PPG2) is not None
        self.values = {name: label() for name in _MEASURES if two_sites or name not in _TWO_SITE}
        grid = QGridLayout()
        grid.setSpacing(5)
        for place, (name, value) in enumerate(self.values.items()):
            value.setFont(theme.font(14, bold=True))
            caption = label(_MEASURES[name][0], "caption")
            grid.addLayout(column(caption, value, spacing=0), *divmod(place, 3))
        self.points = Table("The nine points", row_px=_ROW_PX)
        self.points.setFixedHeight(_ROW_PX * len(PULSE_POINTS) + 36)
        self.points.visited.connect(self._select)
        inside = QWidget()
        top = column(self.heading, self.verdict, spacing=1)
        inside.setLayout(column(top, self.plot, grid, self.points, None, spacing=7))
        self.setWidget(inside)
        inside.setAutoFillBackground(False)
        self.setStyleSheet("QScrollArea { border: none; background: transparent; }")
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        view.pointed.connect(self._follow_cursor)

    def refresh(self) -> None:
        """Show the beat at the cursor."""
        review, view = self._review, self._view
        point = view.mark.point if view.mark else None
        try:
            beat = self._beat = beat_near(review.beats, view.cursor_s, point)
            self.plot.pulse = (
                None if beat is None else pulse_of(review.session, beat, review.settings)
            )
        except EXPECTED_ERRORS:
            # The chart, which shows the same place, says what is damaged.
            beat = self._beat = self.plot.pulse = None
        self.plot.redraw()
        doubt = "" if beat is None else doubt_text(beat)
        if beat is None:
            self.heading.setText("No beat at the cursor")
            self.verdict.setText("Click a beat in the traces.")
        else:
            self.heading.setText(
                f"Beat at {precise_clock(beat['time_s'])}" + ", edited" * bool(beat["edited"])
            )
            self.verdict.setText(f"Doubtful: {doubt}" if doubt else "Good signal")
        set_role(self.verdict, "error" if doubt else "muted")
        for name, value in self.values.items():
            _, decimals, unit = _MEASURES[name]
            known = beat is not None and not math.isnan(beat[name])
            value.setText(
                f"{beat[name]:.{decimals}f} {unit}" if beat is not None and known else theme.DASH
            )
        columns: list[Column[str]] = [
            Column("Point", 0, self._name),
            Column(
                "After R, ms", 88, self._after_r, "As recorded, with any delay of the device", True
            ),
            Column("Height, %", 76, self._height, "Above the onset, as a share of the peak", True),
        ]
        self.points.fill(columns, PULSE_POINTS)

    def _follow_cursor(self) -> None:
        if self.isVisible():
            self.refresh()

    def _name(self, point: str) -> Cell:
        inferred = bool(self.plot.pulse and point in self.plot.pulse.inferred)
        text = f"{PULSE_POINTS.index(point) + 1}  {POINT_NAMES[point].capitalize()}"
        tip = "Inferred: the pulse has no true extreme here" if inferred else ""
        return Cell(text, theme.colours().muted if inferred else None, tip)

    def _after_r(self, point: str) -> Cell:
        beat = self._beat
        return _number(math.nan if beat is None else 1000 * (beat[f"{point}_s"] - beat["r_s"]))

    def _height(self, point: str) -> Cell:
        beat = self._beat
        if beat is None or not beat["peak_level"] > 0:
            return _number(math.nan)
        return _number(100 * beat[f"{point}_level"] / beat["peak_level"])

    def _select(self, point: str) -> None:
        if self.plot.pulse and (time_s := self.plot.pulse.points.get(point)) is not None:
            self._view.go_to(time_s, Mark(point, time_s), centre=False)


def _number(value: float) -> Cell:
    return Cell(theme.DASH if math.isnan(value) else f"{round(value)}".replace("-", "−"))
