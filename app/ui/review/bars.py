"""The rows around the chart: what is open, the tools, and the read-out."""

import math

from PySide6.QtCore import Qt, QTimer
from PySide6.QtGui import QAction, QPainter, QPaintEvent
from PySide6.QtWidgets import QLabel, QLayout, QMenu, QSizePolicy, QToolButton, QWidget

from pulsebench.app.edits.wording import estimate_text, length_text, precise_clock
from pulsebench.app.ui import theme
from pulsebench.app.ui.estimate_words import SLOPES_TIP, slopes_text
from pulsebench.app.ui.plots.layer import NORMAL, STRONG, text_width
from pulsebench.app.ui.plots.plot import Plot
from pulsebench.app.ui.plots.scales import number_text
from pulsebench.app.ui.review.chart_lanes import ChartLanes
from pulsebench.app.ui.review.commands import TOOLS, Commands
from pulsebench.app.ui.review.document import Review
from pulsebench.app.ui.review.marks import MARKS_FROM
from pulsebench.app.ui.review.viewport import Tool, Viewport
from pulsebench.app.ui.widgets.basic import label, row
from pulsebench.app.ui.widgets.progress import ProgressStrip
from pulsebench.app.ui.widgets.table import plain_tip
from pulsebench.models.estimators.tables import CALIBRATED

_REMARK_MS = 6000
_BUTTON_PX = 28


def _tool_button() -> QToolButton:
    made = QToolButton()
    # A click leaves the focus where it is, so that the chart's keys go on working.
    made.setFocusPolicy(Qt.FocusPolicy.TabFocus)
    made.setStyleSheet("QToolButton { padding: 3px 6px; }")
    made.setMinimumHeight(_BUTTON_PX)
    return made


def action_button(action: QAction, text: str = "") -> QToolButton:
    """Return a button for an action."""
    if text:
        action.setIconText(text)
    made = _tool_button()
    made.setDefaultAction(action)
    made.setAccessibleName(action.text())
    return made


def menu_button(text: str, menu: QMenu) -> QToolButton:
    """Return a button that opens a menu."""
    made = _tool_button()
    made.setText(f"{text} ▾")
    made.setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
    made.setMenu(menu)
    return made


def description(review: Review) -> str:
    """Return the file's name, its date, its length and its rate."""
    session = review.session
    started = f"{session.started_at:%Y-%m-%d %H:%M}" if session.started_at else ""
    rate = f"{session.info.rate_hz:.5g} Hz"
    return " · ".join(
        filter(None, (session.path.name, started, length_text(review.duration_s), rate))
    )


class _Facts(QLabel):
    """Where room is short, the start of the file's name gives way, and the tooltip has it all."""

    def __init__(self, text: str) -> None:
        super().__init__(text, textFormat=Qt.TextFormat.PlainText)
        self.setToolTip(plain_tip(text) or "")
        self.setProperty("role", "muted")
        self.setMinimumWidth(60)

    def paintEvent(self, event: QPaintEvent) -> None:
        text = self.fontMetrics().elidedText(self.text(), Qt.TextElideMode.ElideLeft, self.width())
        with QPainter(self) as painter:
            painter.drawText(self.rect(), self.alignment(), text)


class TitleBar(QWidget):
    """The subject, the file and its badges, with further widgets on the right."""

    def __init__(self, review: Review, *right: QWidget) -> None:
        super().__init__()
        self._review = review
        self.subject = label(role="heading")
        self.subject.setMaximumWidth(260)
        facts = _Facts(description(review))
        self.simulated, self.read_only = (
            label("SIMULATED DATA", "badge"),
            label("READ-ONLY", "badge"),
        )
        for badge in (self.simulated, self.read_only):
            badge.setSizePolicy(QSizePolicy.Policy.Fixed, QSizePolicy.Policy.Fixed)
        badges = self.simulated, self.read_only
        self.setLayout(
            row(2, self.subject, facts, *badges, None, row(*right, spacing=6), spacing=10)
        )
        self.simulated.setVisible(review.simulated)
        self.read_only.setVisible(not review.session.writable)
        review.changed.connect(self._refresh)

    def _refresh(self) -> None:
        self.subject.setText(self._review.corrections.subject.code)
        self.simulated.setVisible(self._review.simulated)


def tool_row(commands: Commands, view: Viewport, progress: ProgressStrip) -> QLayout:
    """Return the tools, the menus, and the controls of filter, gain and zoom."""
    # No taller than the buttons beside it, so that the chart holds still when it appears.
    progress.setFixedHeight(_BUTTON_PX)
    progress.setMaximumWidth(300)
    progress.setMinimumWidth(120)
    progress.cancel_button.setStyleSheet("QPushButton { padding: 3px 10px; }")
    span = label()
    span.setAlignment(Qt.AlignmentFlag.AlignCenter)
    # Fixed, so that a new text does not lay the whole page out again.
    span.setFixedSize(74, 20)
    span.setFont(theme.font(12))
    span.setText(length_text(view.span_s))
    view.moved.connect(lambda: span.setText(length_text(view.span_s)))
    menus = {"Go to": commands.go, "Correct": commands.correct, "Show": commands.look}
    gain = action_button(commands.softer, "−"), action_button(commands.louder, "+")
    zoom = action_button(commands.zoom_out, "−"), span, action_button(commands.zoom_in, "+")
    return row(
        row(*map(action_button, commands.tools.values()), spacing=3),
        row(*(menu_button(text, menu) for text, menu in menus.items()), spacing=3),
        None,
        progress,
        None,
        row(action_button(commands.clock, "Clock"), action_button(commands.raw, "Raw"), spacing=3),
        row(label("Gain ", "muted"), *gain, spacing=3),
        row(label("Zoom ", "muted"), *zoom, spacing=3),
        spacing=12,
    )


class StatusLine(Plot):
    """The time, the signals and the estimates under the mouse, or else at the cursor.

    Attributes
    ----------
    remark
        What was just done or found; it gives way to the tool's advice after a while.
    """

    def __init__(self, review: Review, view: Viewport, chart: ChartLanes) -> None:
        super().__init__("Read-out", framed=False)
        self.setFixedHeight(20)
        self._review, self._view, self._chart = review, view, chart
        self._hover_s: float | None = None
        self.remark = ""
        self._timer = QTimer(self, singleShot=True, interval=_REMARK_MS)
        self._timer.timeout.connect(lambda: self.show_remark(""))
        view.said.connect(self.show_remark)
        for signal in (view.pointed, view.moved, review.changed):
            signal.connect(self.redraw)

    def hover(self, time_s: float | None) -> None:
        """Read out another time than the cursor's, or go back to that."""
        self._hover_s = time_s
        self.redraw()

    def show_remark(self, text: str) -> None:
        """Show a remark for a while."""
        self.remark = text
        if text:
            self._timer.start()
        self.redraw()

    def parts(self) -> list[tuple[str, str]]:
        """Return the read-out's texts with their colours."""
        review, colours = self._review, theme.colours()
        time_s = self._view.cursor_s if self._hover_s is None else self._hover_s
        parts = [(review.times.text(time_s, 3), colours.text)]
        if review.times.by_clock:
            parts.append((f"{precise_clock(time_s, 0)} from the start", colours.muted))
        elif moment := review.session.wall_time(time_s):
            parts.append((f"clock {moment:%H:%M:%S}", colours.muted))
        # Further out, a pixel holds whole waves and has no one value.
        for trace in self._chart.traces if self._chart.time.px_per_s >= MARKS_FROM else ():
            text = f"{trace.name} {number_text(trace.at(time_s), 3)} {trace.unit}"
            parts.append((text, colours.of_signal(trace.role)))
        for trend in self._chart.measures:
            value, measure = trend.at(time_s, self._chart.time.px_per_s), trend.measure
            said = number_text(round(value, 0)) + f" {measure.unit}" * math.isfinite(value)
            parts.append((f"{measure.title} {said}", measure.colour))
        if review.reference and (text := review.reference.text_at(time_s)):
            parts.append((text, colours.abp))
        for shown in [] if review.outdated else review.shown:
            if (estimate := shown.at(time_s)) is not None:
                text = estimate_text(estimate, shown.population_text, brief=len(review.shown) > 1)
                own = colours.of_estimator(shown.slot)
                calibrated = estimate["status"].decode() == CALIBRATED
                parts.append((text, own if calibrated or len(review.shown) > 1 else colours.muted))
                wanted = "a new reading was due" * bool(estimate["wants_reading"])
                if basis := ", ".join(filter(None, (slopes_text(estimate), wanted))):
                    parts.append((basis, colours.muted))
        return parts

    def draw(self) -> None:
        """Write the read-out, and on the right the remark or else the tool's advice."""
        write, accent, tool = self.front.text, theme.colours().accent, self._view.tool
        x, y, right = 2.0, self.height() / 2, self.width() - 2.0
        if self.remark:
            right -= min(text_width(self.remark, STRONG), right * 0.6)
            write(right, y, self.remark, accent, STRONG, room=self.width() - right)
        parts = self.parts()
        self.setToolTip(SLOPES_TIP if any("slopes" in text for text, _ in parts) else "")
        for text, colour in parts:
            x = write(x, y, text, colour, NORMAL, room=right - x - 16) + 16
        advice = TOOLS[tool][2]
        if not self.remark and text_width(advice, NORMAL) < right - x:
            write(right, y, advice, "" if tool is Tool.BROWSE else accent, NORMAL, anchor=1)
