"""Ways to tell the user something: a banner, an empty state, an error, a question."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFrame, QMessageBox, QWidget

from pulsebench.app.errors import explain
from pulsebench.app.ui.widgets.basic import Grow, Part, column, label, panel, row, set_role


class Banner(QFrame):
    """A line across the workspace, hidden while there is nothing to say."""

    def __init__(self, *actions: QWidget) -> None:
        super().__init__()
        self._label = label(wrap=True)
        layout = row(Grow(self._label), *actions)
        layout.setContentsMargins(12, 7, 8, 7)
        self.setLayout(layout)
        self.hide()

    def say(self, text: str, level: str = "info") -> None:
        """Show an ``info``, a ``warning`` or an ``alarm``; empty text hides the banner."""
        set_role(self, f"banner-{level}")
        self._label.setText(text)
        self.setVisible(bool(text))

    def text(self) -> str:
        """Return what is being said."""
        return self._label.text()


class EmptyState(QWidget):
    """Fills an empty workspace with what to do next."""

    def __init__(self, title: str, advice: str, *parts: Part) -> None:
        super().__init__()
        self.title, self.advice = label(title, "title"), label(advice, "muted", wrap=True)
        for text in (self.title, self.advice):
            text.setAlignment(Qt.AlignmentFlag.AlignCenter)
        middle = panel(column(None, self.title, self.advice, 8, *parts, None, spacing=10))
        middle.setFixedWidth(520)
        self.setLayout(row(None, middle, None))


def show_error(parent: QWidget | None, title: str, error: BaseException | str) -> QMessageBox:
    """Say what failed and why, without blocking the caller.

    Parameters
    ----------
    error
        A text is shown as it is, and an exception as `explain` words it.
    """
    box = _box(parent, title, error if isinstance(error, str) else explain(error))
    box.setIcon(QMessageBox.Icon.Warning)
    box.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    box.open()
    return box


def confirm(parent: QWidget | None, title: str, text: str, yes: str, no: str = "Cancel") -> bool:
    """Ask a question, and return whether the answer was ``yes``.

    Parameters
    ----------
    yes, no
        The buttons' texts. ``no`` is the safe answer, which Enter and Esc give.
    """
    box = _box(parent, title, text)
    agree = box.addButton(yes, QMessageBox.ButtonRole.AcceptRole)
    refuse = box.addButton(no, QMessageBox.ButtonRole.RejectRole)
    box.setDefaultButton(refuse)
    box.setEscapeButton(refuse)
    box.exec()
    box.deleteLater()
    return box.clickedButton() is agree


def _box(parent: QWidget | None, title: str, text: str) -> QMessageBox:
    box = QMessageBox(parent)
    box.setWindowTitle(title)
    box.setTextFormat(Qt.TextFormat.PlainText)
    box.setText(f"{title}\n\n{text}")
    return box
