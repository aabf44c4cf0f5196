"""What a device shows while it is tested."""

import numpy as np
from PySide6.QtCore import QPointF, QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QPen
from PySide6.QtWidgets import QFrame

from pulsebench.acquisition.formats.survey import runs_of
from pulsebench.acquisition.stream import Channel, Role, Samples, StreamInfo
from pulsebench.app.ui import theme
from pulsebench.app.ui.widgets.basic import column, label
from pulsebench.app.workflows.trial import SHOWN_S

_MARGIN_PX, _LABEL_PX = 8, 148
_EMPTY = "Press Test to see the signals. Nothing is recorded."


class Preview(QFrame):
    """A few seconds of each raw signal, scaled to its lane and turned as its polarity says."""

    def __init__(self) -> None:
        super().__init__()
        self.setProperty("role", "screen")
        self.setAccessibleName("Live preview")
        self.setMinimumHeight(150)
        self._lanes: list[tuple[Channel, Samples]] = []

    def show_samples(self, info: StreamInfo | None, samples: Samples | None) -> None:
        """Draw these samples, or with None say how to get some."""
        self._lanes = []
        if info is not None and samples is not None:
            pairs = zip(info.channels, samples.T, strict=True)
            self._lanes = [(channel, x) for channel, x in pairs if channel.role is not Role.OTHER]
        self.update()

    def paintEvent(self, event: QPaintEvent) -> None:
        super().paintEvent(event)
        with QPainter(self) as painter:
            area = QRectF(self.rect()).adjusted(12, _MARGIN_PX, -12, -_MARGIN_PX)
            painter.setPen(QColor(theme.colours().muted))
            if not self._lanes:
                painter.drawText(area, Qt.AlignmentFlag.AlignCenter, _EMPTY)
                return
            painter.setFont(theme.font(11))
            corner = Qt.AlignmentFlag.AlignBottom | Qt.AlignmentFlag.AlignRight
            painter.drawText(area, corner, f"Unfiltered, last {SHOWN_S:g} s")
            height = (area.height() - 14) / len(self._lanes)
            for place, (channel, values) in enumerate(self._lanes):
                lane = QRectF(area.left(), area.top() + place * height, area.width(), height)
                _draw_label(painter, lane, channel, values)
                _draw_trace(painter, lane.adjusted(_LABEL_PX, 4, 0, -4), channel, values)


class CuffDisplay(QFrame):
    """The cuff's pressure while it measures, and then its reading."""

    def __init__(self) -> None:
        super().__init__()
        self.setProperty("role", "screen")
        self.number, self.caption = label(), label("", "muted", wrap=True)
        self.number.setFont(theme.font(48, bold=True))
        for text in (self.number, self.caption):
            text.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.setLayout(column(None, self.number, self.caption, None, spacing=2, margin=16))

    def show_text(self, number: str, caption: str) -> None:
        """Show a number, unless it is empty, above a caption."""
        self.number.setText(number)
        self.number.setVisible(bool(number))
        self.caption.setText(caption)


def _draw_label(painter: QPainter, lane: QRectF, channel: Channel, values: Samples) -> None:
    known, middle = values[np.isfinite(values)], lane.center().y()
    painter.setPen(QColor(theme.colours().of_signal(channel.role)))
    painter.setFont(theme.font(13, bold=True))
    painter.drawText(QPointF(lane.left(), middle - 2), channel.role.upper())
    if known.size:
        span = np.ptp(known)
        text = f"Range {span:.6g} {channel.unit}" if span else "Flat: check the sensor"
        painter.setPen(QColor(theme.colours().muted if span else theme.colours().warning))
        painter.setFont(theme.font(11))
        painter.drawText(QPointF(lane.left(), middle + 12), text)


def _draw_trace(painter: QPainter, lane: QRectF, channel: Channel, values: Samples) -> None:
    if not np.isfinite(values).any():
        return
    values = -values if channel.inverted else values
    low, high = np.nanmin(values), np.nanmax(values)
    # Each pixel's extremes, so that an R peak is never skipped.
    edges = np.unique(np.linspace(0, len(values) - 1, max(int(lane.width()), 2)).astype(int))
    extremes = np.column_stack(
        [f.reduceat(values, edges) for f in (np.minimum, np.maximum)]
    ).ravel()
    xs = lane.left() + np.repeat(edges, 2) / len(values) * lane.width()
    ys = lane.center().y() - (extremes - (low + high) / 2) / (high - low or 1) * lane.height()
    painter.setPen(QPen(QColor(theme.colours().of_signal(channel.role)), 0))
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    for start, stop in runs_of(np.isfinite(ys)):
        painter.drawPolyline(list(map(QPointF, xs[start:stop].tolist(), ys[start:stop].tolist())))
