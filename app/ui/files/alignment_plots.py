"""Two series of heartbeats over each other: a stretch of them, and the distances of all."""

from dataclasses import dataclass

import numpy as np
from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QColor, QMouseEvent

from pulsebench.acquisition.stream import Role
from pulsebench.app.ui import theme
from pulsebench.app.ui.plots.plot import Plot
from pulsebench.app.ui.plots.scales import fitted_range
from pulsebench.models.alignment.evidence import IN_STEP_S, MISSED_BEAT_RATIO
from pulsebench.models.alignment.matching import lags_among
from pulsebench.models.alignment.series import BeatKind
from pulsebench.models.signal.beats import LONGEST_INTERVAL_S
from pulsebench.models.signal.inputs import Floats, Span

_ROLES = {BeatKind.ECG: Role.ECG, BeatKind.PULSE: Role.PPG}
_LAG_LIMITS_MS = (-500.0, 500.0)
_DOT_PX = 3


@dataclass(frozen=True)
class OverlaidBeats:
    """The heartbeats of a session and of a source, in order and in session time.

    Attributes
    ----------
    shown
        The span that is seen from close by.
    """

    session_kind: BeatKind
    session_s: Floats
    source_kind: BeatKind
    source_s: Floats
    shown: Span


class _BeatsPlot(Plot):
    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.beats: OverlaidBeats | None = None

    def show_beats(self, beats: OverlaidBeats | None) -> None:
        """Show these beats; None clears the plot."""
        self.beats = beats
        self.redraw()


class BeatOverlay(_BeatsPlot):
    """The intervals of both in one lane, and their beats tip to tip. Dragging slides the source."""

    #: Sent with the seconds by which the source is to move.
    dragged = Signal(float)

    def __init__(self) -> None:
        super().__init__("The heartbeats of the session and of the source")
        self.setMinimumSize(460, 200)
        self.setCursor(Qt.CursorShape.SizeHorCursor)
        self._held_x = 0.0

    def draw(self) -> None:
        """Draw the session in the colour of text, and the source in that of its signal."""
        if not (beats := self.beats):
            self.say("No heartbeats to show")
            return
        self.time, colours = self.across(*beats.shown), theme.colours()
        source_colour = colours.of_signal(_ROLES.get(beats.source_kind, Role.ABP))
        own, other = (_intervals(s, beats.shown) for s in (beats.session_s, beats.source_s))
        both_ms = np.r_[own[1], other[1]]
        upper, lower = self.rows([3, 1])
        limits = fitted_range(both_ms, both_ms) if np.isfinite(both_ms).any() else (500, 1000)
        lane = self.add_lane(upper, limits)
        lane.title("Time from beat to beat", colours.text, "ms")
        lane.axes()
        lane.curve(*own, colours.muted, 3.4)
        lane.curve(*other, source_colour, 1.7)
        lane = self.add_lane(lower, (-1, 1))
        second = f"Source: {beats.source_kind.label}", source_colour
        lane.title(f"Session: {beats.session_kind.label}  ", colours.muted, second=second)
        half_s = 1 / self.time.px_per_s
        for (at_s, _), low, colour in ((own, 0.0, colours.muted), (other, -0.9, source_colour)):
            lows = np.full(len(at_s), low)
            lane.bars(at_s - half_s, at_s + half_s, lows, lows + 0.9, QColor(colour))
        self.time_axis()

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._held_x = event.position().x()

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        self.mousePressEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self.beats and event.buttons() & Qt.MouseButton.LeftButton:
            moved_px, self._held_x = event.position().x() - self._held_x, event.position().x()
            self.dragged.emit(moved_px / self.time.px_per_s)


class LagOverview(_BeatsPlot):
    """Each of the source's beats against the session's nearest: a level line if they are aligned.

    A wrong drift tilts the line, a jump of a clock breaks it, and a wrong offset scatters it.
    """

    #: Sent with the session time that was clicked.
    chosen = Signal(float)

    def __init__(self, duration_s: float) -> None:
        super().__init__("How far apart the beats are, over the whole session")
        self.setFixedHeight(150)
        self._duration_s = duration_s

    def draw(self) -> None:
        """Draw a dot for each beat, and shade the span that is seen from close by."""
        if not (beats := self.beats):
            return
        self.time = time = self.across(0, self._duration_s)
        lane = self.add_lane(self.rows([1])[0], _LAG_LIMITS_MS)
        colours, values = lane.colours, lane.values
        lane.title("Distance to the session's nearest beat", colours.text, "ms, whole session")
        lane.axes()
        lane.shade([beats.shown], theme.tint(colours.accent, 0.14), least_px=3)
        times_s, lags_s = lags_among(beats.session_s, beats.source_s)
        # Of the beats that share a dot's place, one is drawn.
        cells = np.rint(time.x(times_s) / 2) * 1000 + np.rint(values.y(1000 * lags_s) / 2)
        drawn = np.unique(cells, return_index=True)[1]
        half_s, half_ms = _DOT_PX / 2 / time.px_per_s, _DOT_PX / 2 * values.per_px
        agree = np.abs(lags_s[drawn]) < IN_STEP_S
        for part, colour in ((drawn[~agree], colours.warning), (drawn[agree], colours.good)):
            at_s, lag_ms = times_s[part], 1000 * lags_s[part]
            dots = at_s - half_s, at_s + half_s, lag_ms - half_ms, lag_ms + half_ms
            lane.bars(*dots, QColor(colour))
        self.time_axis()

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self.mouseMoveEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self.beats and event.buttons() & Qt.MouseButton.LeftButton:
            self.chosen.emit(self.time.time(event.position().x()))


def _intervals(beats_s: Floats, span: Span) -> tuple[Floats, Floats]:
    """Return the beats of a span and the milliseconds before each; NaN where beats are missing."""
    first, stop = beats_s.searchsorted(span)
    intervals_s = np.diff(beats_s[first:stop], prepend=beats_s[first - 1] if first else -np.inf)
    if len(intervals_s):
        longest_s = min(MISSED_BEAT_RATIO * np.median(intervals_s), LONGEST_INTERVAL_S)
        intervals_s[intervals_s > longest_s] = np.nan
    return beats_s[first:stop], 1000 * intervals_s
