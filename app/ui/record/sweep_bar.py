"""The line above the live traces: sweep speed, gain, and freezing with its scroll-back."""

from functools import partial

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QKeySequence, QShortcut
from PySide6.QtWidgets import QFrame, QMenu, QPushButton, QScrollBar, QWidget

from pulsebench.app.ui import theme
from pulsebench.app.ui.record.sweep import Sweep
from pulsebench.app.ui.widgets.basic import Grow, button, label, row, set_role
from pulsebench.app.wording import age_text
from pulsebench.app.workflows.live.plain_traces import SCROLLS_BACK_S
from pulsebench.app.workflows.settings import Settings

_SPANS_S = (5, 10, 20, 30)
_GAINS = (0.5, 1.0, 2.0, 4.0)
_STEPS_PER_S = 10
_HEIGHT_PX = 28


class MenuLink(QPushButton):
    """A small button that opens its ``choices``, and does not keep the keys after a click."""

    def __init__(self, name: str, tip: str) -> None:
        super().__init__(f"{name} ▾")
        self.choices = QMenu(self)
        set_role(self, "link")
        self.setToolTip(tip)
        self.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.clicked.connect(lambda: self.choices.popup(self.mapToGlobal(self.rect().bottomLeft())))


class SweepBar(QFrame):
    """Steers a `Sweep`. While that is frozen, the whole bar says so.

    Parameters
    ----------
    lanes
        The button that chooses further lanes.
    """

    #: The user asks to freeze the traces, or to let them run again.
    freeze_toggled = Signal()
    #: The sweep shows another span of time.
    moved = Signal()

    def __init__(self, settings: Settings, sweep: Sweep, lanes: QWidget) -> None:
        super().__init__()
        self._settings, self._sweep = settings, sweep
        self.setFixedHeight(_HEIGHT_PX)
        self.speed = MenuLink("Sweep", "The seconds across the traces")
        for span_s in _SPANS_S:
            action = self.speed.choices.addAction(
                f"{span_s} s across", partial(self._choose, span_s)
            )
            action.setCheckable(True)
        self.gain = MenuLink(
            "Gain", "Hold or enlarge a lane's scale. What is stored does not change."
        )
        self.gain.choices.aboutToShow.connect(self._list_gains)
        self.freeze = button("", self.freeze_toggled.emit, "link", "The recording goes on")
        self.freeze.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.notice = label()
        self.notice.setFont(theme.font(14, bold=True))
        self.scroll_back = QScrollBar(Qt.Orientation.Horizontal)
        set_role(self.scroll_back, "track")
        self.scroll_back.setAccessibleName("Scroll back")
        self.scroll_back.setToolTip("Scroll back: drag, turn the wheel, or press ← and →")
        self.scroll_back.valueChanged.connect(self._scroll)
        scrolling = row(Grow(self.scroll_back, 1000), None)
        self.setLayout(
            row(8, self.notice, Grow(scrolling), lanes, self.speed, self.gain, self.freeze)
        )
        QShortcut(QKeySequence("Ctrl+F"), self, self.freeze_toggled.emit, autoRepeat=False)
        # A shortcut lies idle while its widget is hidden.
        for key, steps in (("Left", -1), ("Right", 1)):
            QShortcut(QKeySequence(key), self.scroll_back, partial(self.step, steps))
        self._show_span(next((s for s in _SPANS_S if str(s) == settings.sweep), sweep.span_s))
        self.show_frozen(None)

    def show_frozen(self, end_s: float | None) -> None:
        """Offer the minutes up to ``end_s`` for scrolling; None while the traces run."""
        frozen = end_s is not None
        self.scroll_back.blockSignals(True)
        self.scroll_back.setRange(0, int((end_s or 0) * _STEPS_PER_S))
        self.scroll_back.setValue(self.scroll_back.maximum())
        self._fit_scroll_back()
        self.scroll_back.blockSignals(False)
        self.scroll_back.setVisible(frozen)
        self.notice.setVisible(frozen)
        self.freeze.setText("▶ Back to live (Ctrl+F)" if frozen else "Freeze (Ctrl+F)")
        set_role(self, "frozen" if frozen else "")
        for link in self.findChildren(QPushButton):
            set_role(link, "inverse" if frozen else "link")

    def show_age(self, age_s: float, *, recording: bool) -> None:
        """Say how old the frozen stretch is."""
        going = "Recording goes on" if recording else "Preview goes on"
        self.notice.setText(f"FROZEN, {age_text(age_s)} ago · {going}")
        # Fixed, so that the scroll bar does not move under the hand that drags it.
        widest = "FROZEN, 8 h 88 min ago · Recording goes on"
        self.notice.setFixedWidth(self.notice.fontMetrics().horizontalAdvance(widest))

    def step(self, steps: float) -> None:
        """Scroll a frozen sweep on, or back if negative, by fifths of its width."""
        bar = self.scroll_back
        bar.setValue(bar.value() + round(steps * bar.singleStep()))

    def _scroll(self, value: int) -> None:
        if self._sweep.frozen_s is not None:
            self._sweep.freeze_at(value / _STEPS_PER_S)
            self.moved.emit()

    def _fit_scroll_back(self) -> None:
        bar, page = self.scroll_back, round(self._sweep.span_s * _STEPS_PER_S)
        oldest = max(bar.maximum() - round(SCROLLS_BACK_S * _STEPS_PER_S), 0)
        bar.setMinimum(min(oldest + page, bar.maximum()))
        bar.setPageStep(page)
        bar.setSingleStep(page // 5)

    def _choose(self, span_s: int) -> None:
        self._settings.update(sweep=str(span_s))
        self._show_span(span_s)
        self._fit_scroll_back()
        self.moved.emit()

    def _show_span(self, span_s: float) -> None:
        self._sweep.set_span(span_s)
        self.speed.setText(f"Sweep {span_s} s ▾")
        for each_s, action in zip(_SPANS_S, self.speed.choices.actions(), strict=True):
            action.setChecked(each_s == span_s)

    def _list_gains(self) -> None:
        menu, sweep = self.gain.choices, self._sweep
        for old in menu.findChildren(QMenu):
            old.deleteLater()
        menu.clear()
        for title in sweep.titles:
            lane = menu.addMenu(title.replace("&", "&&"))
            for gain in (None, *_GAINS):
                text = f"Hold at ×{gain:g}" if gain else "Automatic"
                action = lane.addAction(text, partial(sweep.set_gain, title, gain))
                action.setCheckable(True)
                action.setChecked(sweep.gains.get(title) == gain)
