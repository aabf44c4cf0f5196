"""Saves the view as a picture that says what it shows."""

from pathlib import Path

from PySide6.QtCore import QBuffer, QIODevice, QRect, QRectF, QSize
from PySide6.QtGui import QColor, QImage, QPaintDevice, QPainter
from PySide6.QtSvg import QSvgGenerator
from PySide6.QtWidgets import QGraphicsScene

from pulsebench.acquisition.formats.atomic import replacing
from pulsebench.app.errors import WorkflowError
from pulsebench.app.ui import theme
from pulsebench.app.ui.plots.layer import NORMAL, STRONG, Layer
from pulsebench.app.ui.review.chart import Chart
from pulsebench.app.ui.review.document import Review
from pulsebench.app.ui.review.overview import OverviewStrip
from pulsebench.app.version import VERSION
from pulsebench.app.wording import RESEARCH_ONLY

_HEADING_PX = 30
#: Pixels of a PNG to a pixel of the screen, so that it prints sharply.
_PNG_DENSITY = 2


def save_view(path: Path, review: Review, chart: Chart, overview: OverviewStrip) -> None:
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
    device: QPaintDevice, size: QSize, review: Review, chart: Chart, overview: OverviewStrip
) -> None:
    colours, scene, y = theme.colours(), QGraphicsScene(), _HEADING_PX / 2 + 2
    scene.setBackgroundBrush(QColor(colours.plot))
    heading, area = Layer(scene, 0), QRectF(0, 0, size.width(), size.height())
    x = heading.text(10, y, review.corrections.subject.code, colours.text, STRONG, room=300)
    if review.simulated:
        heading.text(x + 12, y, "SIMULATED DATA", colours.warning, STRONG)
    credit = f"PulseBench {VERSION} · {RESEARCH_ONLY}"
    heading.text(size.width() - 14, y, credit, size=NORMAL, anchor=1)
    with QPainter(device) as painter:
        scene.render(painter, area, area)
        chart.export(painter, _HEADING_PX, chart.draw_calipers)
        overview.export(painter, _HEADING_PX + chart.height(), overview.draw_pointer)
