"""Saves the view as a picture that says what it shows."""

from pathlib import Path

from PySide6.QtCore import QBuffer, QIODevice, QRect, QSize
from PySide6.QtGui import QColor, QImage, QPaintDevice, QPainter
from PySide6.QtSvg import QSvgGenerator

from pulsebench.acquisition.formats.atomic import replacing
from pulsebench.app.errors import WorkflowError
from pulsebench.app.ui.review.chart import Chart
from pulsebench.app.ui.review.document import Review
from pulsebench.app.ui.review.ink import NORMAL, STRONG, Ink
from pulsebench.app.ui.review.overview import Overview
from pulsebench.app.version import VERSION
from pulsebench.app.wording import RESEARCH_ONLY

_HEADING_PX = 30
#: Pixels of a PNG to a pixel of the screen, so that it prints sharply.
_PNG_DENSITY = 2


def save_view(path: Path, review: Review, chart: Chart, overview: Overview) -> None:
    """Write the chart and the overview as PNG or SVG, by the name's suffix."""
    size = QSize(chart.width(), _HEADING_PX + chart.height() + overview.height())
    buffer = QBuffer()
    buffer.open(QIODevice.OpenModeFlag.WriteOnly)
    if path.suffix.lower() == ".svg":
        drawing = QSvgGenerator()
        drawing.setOutputDevice(buffer)
        drawing.setResolution(96)
        drawing.setSize(size)
        drawing.setViewBox(QRect(0, 0, size.width(), size.height()))
        drawing.setTitle("PulseBench review")
        drawing.setDescription(RESEARCH_ONLY)
        _paint(drawing, size, review, chart, overview)
    elif path.suffix.lower() == ".png":
        image = QImage(size * _PNG_DENSITY, QImage.Format.Format_RGB32)
        image.setDevicePixelRatio(_PNG_DENSITY)
        _paint(image, size, review, chart, overview)
        image.save(buffer, "PNG")  # type: ignore[call-overload]
    else:
        raise WorkflowError(f"{path.name} must end in .png or .svg.")
    with replacing(path) as draft:
        draft.write_bytes(buffer.data().data())


def _paint(
    device: QPaintDevice, size: QSize, review: Review, chart: Chart, overview: Overview
) -> None:
    with QPainter(device) as painter:
        ink, y = Ink(painter), _HEADING_PX / 2 + 2
        painter.fillRect(0, 0, size.width(), size.height(), QColor(ink.colours.plot))
        x = ink.write(10, y, review.corrections.subject.code, ink.colours.text, STRONG, room=300)
        if review.session.info.simulated:
            ink.write(x + 12, y, "SIMULATED DATA", ink.colours.warning, STRONG)
        credit = f"PulseBench {VERSION} · {RESEARCH_ONLY}"
        ink.write(size.width() - 14, y, credit, ink.colours.muted, NORMAL, anchor=1)
        painter.translate(0, _HEADING_PX)
        chart.paint_picture(ink)
        chart.paint_calipers(ink)
        painter.translate(0, chart.height())
        overview.paint_picture(ink)
        overview.paint_overlay(ink)
