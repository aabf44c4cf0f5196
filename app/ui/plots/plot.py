"""The widget that holds lanes on one time axis, and draws them afresh when they are next seen."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import accumulate, pairwise

import pyqtgraph as pg
from PySide6.QtCore import QRect, QRectF, QSize, Qt
from PySide6.QtGui import (
    QColor,
    QImage,
    QKeyEvent,
    QPainter,
    QPaintEvent,
    QPixmap,
    QRegion,
    QWheelEvent,
)
from PySide6.QtWidgets import QGraphicsScene

from pulsebench.app.ui import theme
from pulsebench.app.ui.plots.lane import TITLE_PX, Lane, TickLabels
from pulsebench.app.ui.plots.layer import NORMAL, Layer, text_width
from pulsebench.app.ui.plots.scales import TimeScale, ValueScale
from pulsebench.models.signal.inputs import Span

#: Room for the value axes on the left, a margin on the right, and the time axis below.
LEFT_PX, RIGHT_PX, AXIS_PX = 62, 14, 24


class Plot(pg.GraphicsView):
    """A subclass says in `draw` what it shows, and calls `redraw` when that has changed.

    Parameters
    ----------
    name
        For screen readers.
    framed
        Whether it lies on a rounded panel of its own.

    Attributes
    ----------
    time
        The scale that the lanes share; `draw` sets it before it adds them.
    back, front
        Layers behind the lanes' data and in front of it.
    pointer
        A layer for what follows the user's hand. It lies in `overlay`, a scene that is painted
        over a kept picture of all the rest, so that a moving cursor costs only the cursor.
    """

    def __init__(self, name: str, *, framed: bool = True) -> None:
        super().__init__(background=None)
        self.setAccessibleName(name)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setInteractive(False)
        # Files that are dropped here are for the window.
        self.setAcceptDrops(False)
        self.viewport().setAutoFillBackground(False)
        # Items change only just before they are painted, which must not ask for another paint.
        self.setViewportUpdateMode(self.ViewportUpdateMode.NoViewportUpdate)
        self.overlay = QGraphicsScene(self)
        for scene in (self.scene(), self.overlay):
            scene.setItemIndexMethod(scene.ItemIndexMethod.NoIndex)
        self.back, self.front = Layer(self.scene(), -1), Layer(self.scene(), 1)
        self.pointer = Layer(self.overlay, 0)
        self.time = TimeScale(0, 1, 0, 1)
        self.lanes: list[Lane] = []
        self._every_lane: list[Lane] = []
        self._picture = QPixmap()
        self._has_time_axis = False
        self._time_labels: TickLabels | None = None
        self._framed = framed
        self._drawn_for: tuple[object, ...] = ()

    def draw(self) -> None:
        """Add the lanes and what they show."""

    def draw_pointer(self) -> None:
        """Fill `pointer`. This runs before every paint, so `repaint_pointer` needs no `draw`."""

    def redraw(self) -> None:
        """Have `draw` run before the next paint. A new size or theme does so by itself."""
        self._drawn_for = ()
        self.viewport().update()

    def repaint_pointer(self) -> None:
        """Paint again, with the lanes as they are."""
        self.viewport().update()

    def across(self, start_s: float, end_s: float) -> TimeScale:
        """Return a span laid across the plot between its usual margins."""
        return TimeScale(LEFT_PX, self.width() - RIGHT_PX, start_s, end_s)

    def rows(
        self, weights: Sequence[float], top: float = 4, between: int = TITLE_PX, spare: float = 0
    ) -> list[Span]:
        """Share the height from ``top`` to the time axis, with room for a title above each lane.

        Returns each lane's first and last pixel row. ``spare`` pixels are left free below them.
        """
        share = (self.height() - AXIS_PX - top - spare) / sum(weights)
        edges = [round(top + share * weight) for weight in accumulate(weights, initial=0)]
        return [(a + between, max(b, a + between + 4)) for a, b in pairwise(edges)]

    def add_lane(self, rows: Span, limits: Span) -> Lane:
        """Return an empty lane between two pixel rows, for values between two limits."""
        if len(self.lanes) == len(self._every_lane):
            self._every_lane.append(Lane(self.back, self.front))
            self.addItem(self._every_lane[-1])
            self.addItem(self._every_lane[-1].labels)
        lane = self._every_lane[len(self.lanes)]
        lane.place(self.time, ValueScale(*rows, *limits))
        self.lanes.append(lane)
        return lane

    def time_axis(self, unit: str | None = None) -> None:
        """Label round times under the last lane, with their unit, by default that of a clock."""
        time, lane = self.time, self.lanes[-1]
        if self._time_labels is None:
            self._time_labels = TickLabels("bottom", lane)
            self.addItem(self._time_labels)
        elif self._time_labels.linkedView() is not lane:
            self._time_labels.linkToView(lane)
        self._time_labels.linkedViewChanged(lane)
        self._has_time_axis = True
        area = QRectF(time.left, lane.values.bottom, time.width, AXIS_PX)
        if unit is None:
            unit = "Clock" if time.by_clock else "h:min:s" if time.end_s >= 3600 else "min:s"
        free_from = self.front.text(6, area.center().y(), unit) + 4
        ticks = [
            (t, text) for t, text in time.ticks if time.x(t) - text_width(text) / 2 > free_from
        ]
        self._time_labels.show_ticks(ticks, area)

    def say(self, text: str, colour: str = "") -> None:
        """Write in the middle why there is nothing to see."""
        x, y = self.width() / 2, self.height() / 2
        self.front.text(x, y, text, colour, NORMAL, anchor=0.5, room=self.width() - 40)

    def export(self, painter: QPainter, top: float, draw_pointer: Callable[[], None]) -> None:
        """Paint into a file from the row ``top`` down, with what ``draw_pointer`` adds."""
        self._bring_up_to_date()
        draw_pointer()
        self.pointer.hide_rest()
        items = [item for item in self.items() if isinstance(item, pg.GraphicsItem)]
        for item in items:
            item.setExportMode(True, {"antialias": True})
        area = QRectF(self.rect())
        for scene in (self.scene(), self.overlay):
            scene.render(painter, area.translated(0, top), area)
        for item in items:
            item.setExportMode(False)

    def paintEvent(self, event: QPaintEvent) -> None:
        self._bring_up_to_date()
        self.draw_pointer()
        self.pointer.hide_rest()
        columns = QRegion()
        for box in event.region():  # type: ignore[attr-defined]
            columns += QRect(box.left(), 0, box.width(), self.height())
        with QPainter(self.viewport()) as painter:
            painter.drawPixmap(0, 0, self._picture)
            for box in columns:  # type: ignore[attr-defined]
                self.overlay.render(painter, box, box)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        event.ignore()

    def wheelEvent(self, event: QWheelEvent) -> None:
        event.ignore()

    def _bring_up_to_date(self) -> None:
        ratio, colours = self.devicePixelRatioF(), theme.colours()
        if (look := (self.size(), ratio, colours)) == self._drawn_for:
            return
        self._drawn_for, self.lanes, self._has_time_axis = look, [], False
        area = QRectF(self.rect())
        self.draw()
        self.back.hide_rest()
        self.front.hide_rest()
        for place, lane in enumerate(self._every_lane):
            lane.finish(shown=place < len(self.lanes))
        if self._time_labels:
            self._time_labels.setVisible(self._has_time_axis)
        opaque = self.viewport().testAttribute(Qt.WidgetAttribute.WA_OpaquePaintEvent)
        backdrop = _backdrop(self.width(), self.height(), ratio, colours, self._framed, opaque)
        self._picture = QPixmap.fromImage(backdrop)
        self.scene().prepareForPaint()
        with QPainter(self._picture) as painter:
            self.scene().render(painter, area, area)


@lru_cache(maxsize=8)
def _backdrop(
    width: int, height: int, ratio: float, colours: theme.Colours, framed: bool, opaque: bool
) -> QImage:
    """Return what a plot is drawn on. It is kept, as a large, smooth shape is slow to fill."""
    image = QImage(QSize(width, height) * ratio, QImage.Format.Format_ARGB32_Premultiplied)
    image.setDevicePixelRatio(ratio)
    image.fill(QColor(colours.plot if opaque else "transparent"))
    if framed:
        with QPainter(image) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            painter.setPen(QColor(colours.border))
            painter.setBrush(QColor(colours.plot))
            painter.drawRoundedRect(QRectF(0.5, 0.5, width - 1, height - 1), 8, 8)
    return image
