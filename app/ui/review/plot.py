"""A widget whose picture is kept, so that a moving cursor costs no more than the cursor."""

from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QColor, QPainter, QPaintEvent, QPen, QPixmap
from PySide6.QtWidgets import QWidget

from pulsebench.app.ui.review.ink import Ink


class Plot(QWidget):
    """A rounded panel with a picture, and over it an overlay that is drawn every time."""

    def __init__(self, name: str) -> None:
        super().__init__()
        self.setAccessibleName(name)
        self._picture: QPixmap | None = None

    def redraw(self) -> None:
        """Draw the picture again at the next chance."""
        self._picture = None
        self.update()

    def paint_picture(self, ink: Ink) -> None:
        """Draw what changes only with `redraw` or the widget's size."""

    def paint_overlay(self, ink: Ink) -> None:
        """Draw what follows the user's hand."""

    def paintEvent(self, event: QPaintEvent) -> None:
        ratio = self.devicePixelRatioF()
        if self._picture is None or self._picture.size() != self.size() * ratio:
            self._picture = self._drawn(ratio)
        with QPainter(self) as painter:
            painter.drawPixmap(0, 0, self._picture)
            self.paint_overlay(Ink(painter))

    def _drawn(self, ratio: float) -> QPixmap:
        picture = QPixmap(self.size() * ratio)
        picture.setDevicePixelRatio(ratio)
        picture.fill(Qt.GlobalColor.transparent)
        with QPainter(picture) as painter:
            ink = Ink(painter)
            ink.smooth(True)
            painter.setPen(QPen(QColor(ink.colours.border), 1, Qt.PenStyle.SolidLine))
            painter.setBrush(QColor(ink.colours.plot))
            painter.drawRoundedRect(QRectF(self.rect()).adjusted(0.5, 0.5, -0.5, -0.5), 8, 8)
            self.paint_picture(ink)
        return picture
