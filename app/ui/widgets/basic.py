"""Labels, buttons, cards and rows in the house style. The roles are those of style.qss."""

from collections.abc import Callable
from dataclasses import dataclass

from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QBoxLayout,
    QFrame,
    QHBoxLayout,
    QLabel,
    QLayout,
    QPushButton,
    QVBoxLayout,
    QWidget,
)


@dataclass(frozen=True)
class Grow:
    """A part of a row or column that takes a ``share`` of the room left over."""

    part: QWidget | QLayout
    share: int = 1


#: A part of a row or column; None is stretch, and a number is that many pixels of space.
Part = QWidget | QLayout | Grow | int | None


def set_role(widget: QWidget, role: str) -> None:
    """Restyle a widget, and what is in it, for another role."""
    if widget.property("role") != role:
        widget.setProperty("role", role)
        for part in (widget, *widget.findChildren(QLabel)):
            part.style().unpolish(part)
            part.style().polish(part)


def label(text: str = "", role: str = "", *, wrap: bool = False) -> QLabel:
    """Return a label that never reads its text as markup.

    Parameters
    ----------
    role
        title, heading, caption, muted, good, warning, error or badge.
    """
    made = QLabel()
    made.setTextFormat(Qt.TextFormat.PlainText)
    made.setText(text)
    made.setProperty("role", role)
    made.setWordWrap(wrap)
    return made


def button(text: str, action: Callable[[], object], role: str = "", tip: str = "") -> QPushButton:
    """Return a button.

    Parameters
    ----------
    role
        primary, danger, link or tab.
    """
    made = QPushButton(text)
    made.setProperty("role", role)
    made.setToolTip(tip)
    made.setAutoDefault(False)
    made.clicked.connect(lambda: action())
    return made


def row(*parts: Part, spacing: int = 8, margin: int = 0) -> QBoxLayout:
    """Return parts side by side."""
    return _filled(QHBoxLayout(), parts, spacing, margin)


def column(*parts: Part, spacing: int = 8, margin: int = 0) -> QBoxLayout:
    """Return parts one above the other."""
    return _filled(QVBoxLayout(), parts, spacing, margin)


def panel(layout: QLayout) -> QWidget:
    """Return a plain widget that holds a layout."""
    made = QWidget()
    made.setLayout(layout)
    return made


def card(*parts: Part, spacing: int = 8, margin: int = 12) -> QFrame:
    """Return a raised panel that holds a column."""
    frame = QFrame()
    frame.setProperty("role", "card")
    frame.setLayout(column(*parts, spacing=spacing, margin=margin))
    return frame


def _filled(layout: QBoxLayout, parts: tuple[Part, ...], spacing: int, margin: int) -> QBoxLayout:
    layout.setSpacing(spacing)
    layout.setContentsMargins(margin, margin, margin, margin)
    for given in parts:
        part, share = (given.part, given.share) if isinstance(given, Grow) else (given, 0)
        if part is None:
            layout.addStretch(1)
        elif isinstance(part, int):
            layout.addSpacing(part)
        elif isinstance(part, QLayout):
            layout.addLayout(part, share)
        else:
            layout.addWidget(part, share)
    return layout
