"""The beat at the cursor: its nine points on the pulse and its derivatives, and its measures."""

import math

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtGui import QMouseEvent
from PySide6.QtWidgets import QGridLayout, QScrollArea, QWidget

from pulsebench.acquisition.stream import Role
from pulsebench.app.analysis.arrival_points import RELATIVE_ARRIVAL
from pulsebench.app.edits.wording import POINT_NAMES, doubt_text, pressure_text
from pulsebench.app.errors import EXPECTED_ERRORS
from pulsebench.app.ui import theme
from pulsebench.app.ui.estimate_words import SLOPES_TIP, slopes_text
from pulsebench.app.ui.plots.layer import STRONG
from pulsebench.app.ui.plots.marks import mark_style
from pulsebench.app.ui.plots.plot import AXIS_PX, Plot
from pulsebench.app.ui.plots.scales import TimeScale, padded_range
from pulsebench.app.ui.review.document import Review
from pulsebench.app.ui.review.marks import PlacedMark, nearest_placed, place_marks
from pulsebench.app.ui.review.viewport import Mark, Viewport
from pulsebench.app.ui.widgets.basic import column, label, row, set_role
from pulsebench.app.ui.widgets.table import CENTRE, STRETCH, Cell, ItemTable, TableColumn
from pulsebench.app.workflows.review.inspection import Pulse, beat_near, pulse_of
from pulsebench.models.signal.beats import PULSE_POINTS

#: For each measure: its name, decimals and unit.
_MEASURES = {
    "heart_rate_bpm": ("Heart rate", 0, "/min"),
    "perfusion_pct": ("Perfusion index", 2, "%"),
    "quality": ("Quality", 2, "of 1"),
    "pat_foot_ms": ("Arrival to foot", 1, "ms"),
    "pat_slope_ms": ("To steepest rise", 1, "ms"),
    "pat_peak_ms": ("To peak", 1, "ms"),
    "transit_ms": ("Transit time", 1, "ms"),
    "velocity_m_s": ("Wave velocity", 1, "m/s"),
}
_TWO_SITE = ("transit_ms", "velocity_m_s")
#: The points that are extremes of the first derivative.
_ON_SLOPE = ("max_slope", "a2", "a3", "a4", "a5")
_ROW_PX = 22
#: A beat as it was seen live may lie this far from the one that has been corrected since.
_SAME_BEAT_S = 0.1
_COLUMNS = (
    TableColumn("Point", STRETCH),
    TableColumn("After R, ms", 88, CENTRE, "As recorded, with any delay of the device"),
    TableColumn("Height, %", 76, CENTRE, "Above the onset, as a share of the peak"),
)


class _PulsePlot(Plot):
    """A pulse above its first and second derivative. A click selects a point."""

    def __init__(self, view: Viewport) -> None:
        super().__init__("The pulse and its derivatives")
        self.setFixedHeight(246)
        self.pulse: Pulse | None = None
        self._view = view
        self._placed: list[PlacedMark] = []

    def draw(self) -> None:
        self._placed, pulse, colours = [], self.pulse, theme.colours()
        if pulse is None:
            self.say("No pulse here")
            return
        # The axis counts from the pulse's first point.
        zero_s = min(pulse.points.values())
        span_s = pulse.times_s[0], pulse.times_s[-1]
        self.time = TimeScale(10, self.width() - 10, *span_s, _milliseconds, 48, zero_s)
        for title, wave, rows, colour, points in (
            (f"Pulse, {pulse.unit}", pulse.wave, (26, 106), colours.ppg, PULSE_POINTS),
            (f"1st derivative, {pulse.unit}/s", pulse.slope, (118, 172), colours.slope, _ON_SLOPE),
            (f"2nd derivative, {pulse.unit}/s²", pulse.curvature, (180, 220), colours.muted, ()),
        ):
            lane, is_pulse = self.add_lane(rows, padded_range(wave, 0)), wave is pulse.wave
            self.front.text(self.time.right, rows[0] - 14 * is_pulse, title, colour, anchor=1)
            if not is_pulse:
                lane.levels([lane.values.held(0.0)], colours.border)
            lane.curve(pulse.times_s, wave, colour)
            marks = [Mark(p, time_s) for p, time_s in pulse.points.items() if p in points]
            levels = np.interp([mark.time_s for mark in marks], pulse.times_s, wave)
            styles = [
                mark_style(m.point, colour, hollow=m.point in pulse.inferred, scale=0.85)
                for m in marks
            ]
            self._placed += place_marks(lane, marks, np.nan_to_num(levels), styles)
            if is_pulse:
                self._number_points()
        whole = self.add_lane((22, self.height() - AXIS_PX), (0, 1))
        whole.uprights(list(pulse.points.values()), colours.border, dotted=True)
        self.time_axis("")

    def draw_pointer(self) -> None:
        for placed in (p for p in self._placed if p.mark == self._view.mark):
            self.pointer.ring(placed.x, placed.y)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if mark := nearest_placed(self._placed, event.position().x(), event.position().y(), 14):
            self._view.go_to(mark.time_s, mark, centre=False)

    def _number_points(self) -> None:
        free_from, colour = -math.inf, theme.colours().text
        for placed in self._placed:
            number = PULSE_POINTS.index(placed.mark.point) + 1
            x = max(placed.x + (-8 if number <= 2 else 4), free_from)
            free_from = 5 + self.front.text(
                x, placed.y - 12, f"{number}", colour, STRONG, anchor=0.5
            )


def _milliseconds(time_s: float, _decimals: int) -> str:
    return f"{1000 * time_s:.0f} ms"


class Inspector(QScrollArea):
    """Follows the cursor while it is on screen."""

    def __init__(self, review: Review, view: Viewport) -> None:
        super().__init__(widgetResizable=True)
        self._review, self._view = review, view
        self._beat: np.void | None = None
        self.heading, self.verdict = label(), label()
        self.heading.setFont(theme.font(13, bold=True))
        self.pressure, self.standing = label(), label(role="caption")
        self.pressure.setFont(theme.font(15, bold=True))
        self.pressure.setAccessibleName("This beat's estimated pressure")
        self.standing.setMinimumWidth(1)
        self.plot = _PulsePlot(view)
        self.values = {name: label() for name in _MEASURES}
        self._captions = {name: label(_MEASURES[name][0], "caption") for name in _MEASURES}
        self.relative = label(RELATIVE_ARRIVAL, "caption")
        self.relative.setWordWrap(True)
        grid = QGridLayout()
        grid.setSpacing(5)
        for place, (name, value) in enumerate(self.values.items()):
            value.setFont(theme.font(14, bold=True))
            grid.addLayout(column(self._captions[name], value, spacing=0), *divmod(place, 3))
        self.points = ItemTable("The nine points", row_px=_ROW_PX, compact=True)
        self.points.setFixedHeight(_ROW_PX * len(PULSE_POINTS) + 36)
        self.points.visited.connect(self._select)
        inside = QWidget()
        top = column(
            row(self.heading, None, self.pressure),
            row(self.verdict, None, self.standing),
            spacing=1,
        )
        inside.setLayout(column(top, self.plot, grid, self.relative, self.points, None, spacing=7))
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
            settings = review.settings_at(view.cursor_s)
            self.plot.pulse = None if beat is None else pulse_of(review.channels, beat, settings)
            self._show_pressure(beat)
        except EXPECTED_ERRORS:
            # The chart, which shows the same place, says what is damaged.
            beat = self._beat = self.plot.pulse = None
            self._show_pressure(None)
        self.plot.redraw()
        doubt = "" if beat is None else doubt_text(beat)
        if beat is None:
            self.heading.setText("No beat at the cursor")
            self.verdict.setText("Click a beat in the traces.")
        else:
            self.heading.setText(
                f"Beat at {review.times.text(beat['time_s'], 3)}"
                + ", edited" * bool(beat["edited"])
            )
            self.verdict.setText(f"Doubtful: {doubt}" if doubt else "Good signal")
        set_role(self.verdict, "error" if doubt else "muted")
        for name, value in self.values.items():
            _, decimals, unit = _MEASURES[name]
            unit += " rel." * (review.pat_relative and name.startswith("pat_"))
            known = beat is not None and not math.isnan(beat[name])
            value.setText(
                f"{beat[name]:.{decimals}f} {unit}" if beat is not None and known else theme.DASH
            )
        for name in _TWO_SITE:
            for widget in (self._captions[name], self.values[name]):
                widget.setVisible(review.signals.info.channel(Role.PPG2) is not None)
        self.relative.setVisible(review.pat_relative)
        self.points.fill(_COLUMNS, PULSE_POINTS, self._cells)

    def _show_pressure(self, beat: np.void | None) -> None:
        """Show the beat's own estimate, by the first estimator that gives one."""
        review, colours = self._review, theme.colours()
        shown = next((shown for shown in review.shown if shown.beats), None)
        text, standing, tip, colour = theme.DASH if shown else "", "", "", colours.muted
        if shown and beat is not None and not review.outdated:
            time_s = float(beat["time_s"])
            rows = shown.beat_estimates(time_s - _SAME_BEAT_S, time_s + _SAME_BEAT_S)
            if len(rows := rows[np.isfinite(rows["sbp"])]):
                text, standing = f"{pressure_text(rows[0])} mmHg", "estimate, not calibrated"
                tip = shown.population_text
                if rows[0]["calibrated"]:
                    window = shown.at(time_s)
                    slopes = "" if window is None else slopes_text(window)
                    standing, tip = slopes or "calibrated estimate", SLOPES_TIP * bool(slopes)
                    colour = colours.of_estimator(shown.slot)
        self.pressure.setText(text)
        self.pressure.setStyleSheet(f"color: {colour}")
        self.standing.setText(standing)
        self.standing.setToolTip(tip)

    def _follow_cursor(self) -> None:
        if self.isVisible():
            self.refresh()

    def _cells(self, point: str) -> list[Cell]:
        beat, text = (
            self._beat,
            f"{PULSE_POINTS.index(point) + 1}  {POINT_NAMES[point].capitalize()}",
        )
        name = Cell(text)
        if self.plot.pulse and point in self.plot.pulse.inferred:
            name = Cell(text, "muted", "Inferred: the pulse has no true extreme here")
        if beat is None:
            return [name, Cell(), Cell()]
        peak = beat["peak_level"] if beat["peak_level"] > 0 else math.nan
        after_r_ms = 1000 * (beat[f"{point}_s"] - beat["r_s"])
        return [name, _number(after_r_ms), _number(100 * beat[f"{point}_level"] / peak)]

    def _select(self, point: str) -> None:
        if self.plot.pulse and (time_s := self.plot.pulse.points.get(point)) is not None:
            self._view.go_to(time_s, Mark(point, time_s), centre=False)


def _number(value: float) -> Cell:
    return Cell(theme.DASH if math.isnan(value) else f"{round(value)}".replace("-", "−"))
