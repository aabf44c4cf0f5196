"""The big numbers: estimated pressure, heart rate, arrival time, and the signal's quality."""

import math
from dataclasses import replace

from PySide6.QtCore import QSize, Qt, Signal
from PySide6.QtGui import QColor, QFontMetrics, QPainter, QPaintEvent
from PySide6.QtWidgets import QLabel, QWidget

from pulsebench.app.edits.wording import pressure_text
from pulsebench.app.ui import theme
from pulsebench.app.ui.estimate_words import INFERRED_TIP, SLOPES_TIP, inferred_text, slopes_text
from pulsebench.app.ui.widgets.basic import Grow, button, card, column, label, panel, row, set_role
from pulsebench.app.workflows.live.readout import Readout, absent
from pulsebench.app.workflows.live.reference import ReferenceFindings

_GOOD, _BARS = 0.7, 5
#: The side panel's width in a workspace up to the size of a laptop's, and its cards' margins.
SIDE_PX, _LAPTOP, _MARGINS_PX = 330, QSize(1366, 660), 28
_MOST_SCALE, _SCALE_STEP = 2.5, 0.05


def scale_for(workspace: QSize) -> float:
    """Return how many times larger than on a laptop the numbers are in a workspace of this size."""
    scale = min(workspace.width() / _LAPTOP.width(), workspace.height() / _LAPTOP.height())
    return min(max(scale // _SCALE_STEP * _SCALE_STEP, 1.0), _MOST_SCALE)


def figure(value: float, digits: int = 0) -> str:
    """Return a number, or a dash if it is unknown."""
    return theme.DASH if math.isnan(value) else f"{value:.{digits}f}"


def big_label(pixels: int, name: str) -> QLabel:
    """Return a label for a large number, whose changing text never moves the layout."""
    made = label(theme.DASH)
    size_number(made, pixels)
    made.setMinimumWidth(1)
    made.setAccessibleName(name)
    return made


def size_number(number: QLabel, pixels: float) -> None:
    """Give a `big_label` another size."""
    number.setFont(theme.font(round(pixels), bold=True))
    number.setFixedHeight(round(pixels * 1.12))


def paint_text(widget: QLabel, colour: str) -> None:
    """Give a label a colour of the theme."""
    if widget.property("colour") != colour:
        widget.setProperty("colour", colour)
        widget.setStyleSheet(f"color: {colour}")


class QualityBars(QWidget):
    """Rising bars, as for a radio's reception."""

    def __init__(self) -> None:
        super().__init__()
        self.setFixedSize(7 * _BARS, 18)
        self._lit = 0

    def set_quality(self, quality: float) -> None:
        """Show a quality from 0 to 1, or NaN."""
        lit = 0 if math.isnan(quality) else max(math.ceil(quality * _BARS), 1)
        if lit != self._lit:
            self._lit = lit
            self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        colours = theme.colours()
        ink = colours.good if self._lit > _GOOD * _BARS else colours.warning
        with QPainter(self) as painter:
            for k in range(_BARS):
                height = 6 + 3 * k
                colour = QColor(ink if k < self._lit else colours.border)
                painter.fillRect(7 * k, self.height() - height, 5, height, colour)


class Numbers(QWidget):
    """Shows a `Readout`."""

    #: The user asks to hide the estimate, or to show it again.
    hiding_toggled = Signal()

    def __init__(self) -> None:
        super().__init__()
        self._scale = 0.0
        self.pressure = big_label(62, "Estimated pressure")
        tip = "Keep the estimate off the screen, as for observers (Ctrl+B). It is still recorded."
        self.hide_button = button("Hide", self.hiding_toggled.emit, "link", tip)
        self.hide_button.setStyleSheet("QPushButton { padding: 0 4px; font-size: 11px; }")
        self.hide_button.setFixedHeight(14)
        self.hide_button.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.status = label(wrap=True)
        self.basis = label(role="muted")
        self.basis.setMinimumWidth(1)
        # The basis comes only with a number, whose status takes one line of the two.
        self._standing = panel(column(self.status, self.basis, None, spacing=1))
        self._interval = label(role="muted")
        self._interval.setMinimumWidth(1)
        self.heart_rate = big_label(42, "Heart rate")
        self.arrival = big_label(42, "Arrival time to the foot")
        self.arrival.setToolTip("From the R peak to the pulse's foot, less the device's delay")
        self._more = label(role="muted")
        self._more.setMinimumWidth(1)
        self._bars, self._advice = QualityBars(), label()
        self._advice.setMinimumWidth(1)
        quality = row(self._bars, self._advice)
        estimate = card(
            _caption("ESTIMATED PRESSURE", "mmHg", self.hide_button),
            self.pressure,
            self._interval,
            self._standing,
            spacing=3,
        )
        rates = row(
            Grow(column(_caption("HEART RATE", "/min"), self.heart_rate, spacing=2)),
            Grow(column(_caption("ARRIVAL TO FOOT", "ms"), self.arrival, spacing=2)),
            spacing=22,
        )
        self.measured = big_label(30, "Measured pressure")
        self.measured.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        self._monitor_kind, self.measured_status = label(role="caption"), label(role="muted")
        words = column(self._monitor_kind, self.measured_status, spacing=0)
        self._reference = card(row(words, None, self.measured), margin=0)
        self._reference.setContentsMargins(12, 5, 12, 5)
        self._reference.hide()
        self.setLayout(
            column(estimate, self._reference, card(rates, self._more, 2, quality, spacing=4))
        )
        self.grow(1.0)
        self.show_readout(absent("No signal"))

    def grow(self, scale: float) -> None:
        """Take on a size from `scale_for`. The words grow half as much as the numbers."""
        if scale == self._scale:
            return
        self._scale, width_px, words = scale, round(SIDE_PX * scale), (1 + scale) / 2
        self.setFixedWidth(width_px)
        most_px = round(62 * scale)
        size_number(self.pressure, _fitting_pixels("≈188/188", most_px, width_px - _MARGINS_PX))
        for number, pixels in ((self.heart_rate, 42), (self.arrival, 42), (self.measured, 30)):
            size_number(number, pixels * scale)
        self.measured.setFixedWidth(self.measured.fontMetrics().horizontalAdvance("188/188"))
        self.status.setFont(theme.font(round(15 * words), bold=True))
        self._standing.setFixedHeight(round(38 * words))
        for line in (self._interval, self.basis, self._advice):
            line.setFont(theme.font(round(13 * words)))
        for line in (self._more, self.measured_status):
            line.setFont(theme.font(round(12 * words)))

    def minimumSizeHint(self) -> QSize:
        # That at a laptop's size, since grown numbers must not keep the window from shrinking.
        return super().minimumSizeHint() / (self._scale or 1.0)

    def show_readout(self, readout: Readout, *, hide_estimate: bool = False) -> None:
        """Show these numbers in the theme's colours."""
        if hide_estimate:
            readout = replace(readout, estimate=None, status="Still estimated, and kept for Review")
        self.hide_button.setText("Show" if hide_estimate else "Hide")
        colours, estimate, measures = theme.colours(), readout.estimate, readout.measures
        if estimate is None:
            self.pressure.setText("Hidden" if hide_estimate else f"{theme.DASH} / {theme.DASH}")
            self._interval.setText(" ")
        else:
            self.pressure.setText(pressure_text(estimate))
            low_high = (
                f"{estimate[f'{p}_low']:.0f}–{estimate[f'{p}_high']:.0f}" for p in ("sbp", "dbp")
            )
            screening = estimate["screening"].decode()
            self._interval.setText(
                f"90% interval {' / '.join(low_high)}" + (f" · {screening}" if screening else "")
            )
        paint_text(self.pressure, colours.estimate if readout.calibrated else colours.muted)
        self.status.setText(readout.status)
        self._show_basis(readout)
        self.heart_rate.setText(figure(measures["heart_rate_bpm"]))
        self.arrival.setText(figure(measures["pat_foot_ms"]))
        paint_text(self.heart_rate, colours.ecg)
        paint_text(self.arrival, colours.ppg)
        self._more.setText(_smaller_measures(measures))
        self._bars.set_quality(readout.quality)
        self._advice.setText(readout.advice)
        set_role(self._advice, "warning" if readout.quality <= _GOOD else "muted")

    def show_reference(self, findings: ReferenceFindings | None, now_s: float) -> None:
        """Show the newest beat of the continuous pressure, if there is such a channel."""
        self._reference.setVisible(findings is not None)
        if findings is None:
            return
        self._monitor_kind.setText(findings.reference.kind.words.upper())
        if isinstance(newest := findings.newest(now_s), str):
            self.measured.setText(f"{theme.DASH} / {theme.DASH}")
            self.measured_status.setText(newest)
        else:
            self.measured.setText("{:.0f}/{:.0f}".format(*newest))
            self.measured_status.setText("Measured, mmHg")

    def _show_basis(self, readout: Readout) -> None:
        """Say whose slopes the estimate rests on, or how many inferred points."""
        text, tip = "", ""
        if readout.estimate is not None:
            text, tip = slopes_text(readout.estimate), SLOPES_TIP
            if not text:
                text, tip = inferred_text(readout.inferred_share), INFERRED_TIP
        self.basis.setText(text.capitalize())
        self.basis.setToolTip(tip)
        self.basis.setVisible(bool(text))


def _fitting_pixels(text: str, most: int, width_px: int) -> int:
    """Return the largest size at which a text fits, since systems' fonts differ in width."""
    needed_px = QFontMetrics(theme.font(most, bold=True)).horizontalAdvance(text)
    return min(most, most * width_px // needed_px)


def _caption(name: str, unit: str, *beside: QWidget) -> QWidget:
    return panel(row(label(name, "caption"), *beside, None, label(unit, "caption")))


def _smaller_measures(measures: dict[str, float]) -> str:
    text = f"Perfusion {figure(measures['perfusion_pct'], 1)} %"
    if not math.isnan(measures["transit_ms"]):
        text += f" · Transit {measures['transit_ms']:.1f} ms"
    if not math.isnan(measures["velocity_m_s"]):
        text += f" · {measures['velocity_m_s']:.1f} m/s"
    return text
