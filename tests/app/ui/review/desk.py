"""The Review workspace on screen, with a hand on the mouse and the keys."""

from contextlib import contextmanager

import numpy as np
from PySide6.QtCore import QPoint, Qt
from PySide6.QtGui import QColor, QImage, QKeySequence
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QDialog

from pulsebench.app.ui.context import Context
from pulsebench.app.ui.review.workspace import ReviewWorkspace
from tests.app.ui.acting import until

LEFT = Qt.MouseButton.LeftButton
PLAIN = Qt.KeyboardModifier.NoModifier


class Desk:
    def __init__(self, qtbot):
        self.qtbot, self.context = qtbot, Context()
        self.workspace = ReviewWorkspace(self.context)
        self.workspace.setFixedSize(1366, 690)
        self.workspace.show()

    @property
    def page(self):
        return self.workspace.page

    @property
    def review(self):
        return self.page.review

    @property
    def view(self):
        return self.page.view

    def open(self, path):
        assert self.workspace.open(path)
        self.settle()

    def settle(self):
        until(self.qtbot, lambda: not self.page or self.review.settled)
        QApplication.processEvents()

    def press(self, *keys):
        for key in keys:
            self.workspace.activateWindow()
            until(self.qtbot, self.workspace.isActiveWindow)
            QTest.keySequence(self.workspace.focusWidget(), QKeySequence(key))
            self.settle()

    def place_of(self, point, number=3):
        """Return one of the drawn marks of a kind, and its pixel."""
        placed = [p for p in self.page.chart.marks if p.mark.point == point][number]
        return placed.mark, QPoint(round(placed.x), round(placed.y))

    def drag(self, start, end, widget=None):
        widget = (widget or self.page.chart).viewport()
        QTest.mousePress(widget, LEFT, PLAIN, start)
        QTest.mouseMove(widget, end)
        QTest.mouseRelease(widget, LEFT, PLAIN, end)
        self.settle()

    def click_cell(self, table, row, column=1, *, box=False):
        area = table.visualRect(table.model().index(row, column))
        place = QPoint(area.left() + 10, area.center().y()) if box else area.center()
        QTest.mouseClick(table.viewport(), LEFT, PLAIN, place)
        self.settle()

    def dialog(self):
        (found,) = (each for each in self.workspace.findChildren(QDialog) if each.isVisible())
        return found

    def answer(self, **typed):
        """Type over the fields of the open form, press Enter, and return its complaint."""
        form = self.dialog()
        for name, text in typed.items():
            field = form.fields[name.replace("_", " ")]
            QTest.keySequence(field, QKeySequence.StandardKey.SelectAll)
            QTest.keyClicks(field, text)
        QTest.keyClick(field, Qt.Key.Key_Return)
        complaint = form.complaint.text() if form.isVisible() else ""
        self.settle()
        return complaint


@contextmanager
def open_desk(qtbot):
    desk = Desk(qtbot)
    try:
        yield desk
    finally:
        desk.workspace.shutdown()
        desk.context.tasks.shutdown()
        desk.workspace.close()
        desk.workspace.deleteLater()


def cells(table):
    model = table.model()
    columns = range(model.columnCount())
    return [[model.index(row, c).data() for c in columns] for row in range(model.rowCount())]


def pixels_in(picture, colour):
    """Return the rows and columns of an image, or of a widget's picture, that are in a colour."""
    image = picture if isinstance(picture, QImage) else picture.grab().toImage()
    image = image.convertToFormat(QImage.Format.Format_RGBA8888)
    rgb = np.array(image.constBits()).reshape(image.height(), -1, 4)[..., :3].astype(int)
    return np.nonzero(np.abs(rgb - QColor(colour).getRgb()[:3]).max(axis=2) < 12)
