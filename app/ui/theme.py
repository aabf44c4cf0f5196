"""Colours, fonts and mark symbols. Each signal has one colour, everywhere.

The hues follow Okabe and Ito's set for colour-blind readers. An estimate is always amber and
written with ≈; a cuff reading is always in the ink colour and drawn as a bar with end caps.
"""

import json
import sys
from dataclasses import asdict, dataclass
from functools import cache
from string import Template

from PySide6.QtCore import Qt
from PySide6.QtGui import QColor, QFont, QIcon, QPalette
from PySide6.QtWidgets import QApplication

from pulsebench import resources

DASH = "—"
#: The names of the colours of the first estimator, and of the one that it is compared with.
ESTIMATOR_COLOURS = ("estimate", "second_estimate")

#: For each mark in the table of beats: its name for people, and its symbol's corners, turn in
#: degrees and radius in pixels.
MARKS = {
    "r_s": ("R peak", (3, 90, 6.5)),
    "onset_s": ("Onset", (3, -90, 6.0)),
    "max_slope_s": ("Steepest rise", (4, 0, 5.5)),
    "peak_s": ("Peak", (12, 0, 4.6)),
    "notch_s": ("Notch", (4, 45, 5.0)),
    "diastolic_peak_s": ("Diastolic peak", (5, -90, 4.8)),
}


@dataclass(frozen=True)
class Colours:
    """A theme, as ``#rrggbb`` strings."""

    dark: bool
    window: str
    panel: str
    plot: str
    field: str
    hover: str
    border: str
    grid: str
    text: str
    muted: str
    disabled: str
    accent: str
    on_accent: str
    selection: str
    ecg: str
    ppg: str
    ppg2: str
    slope: str
    abp: str
    estimate: str
    second_estimate: str
    cuff: str
    sleep: str
    good: str
    warning: str
    alarm: str
    alarm_fill: str

    def of_signal(self, role: str) -> str:
        """Return the colour of a channel's `Role`."""
        return getattr(self, role, self.muted)

    def of_estimator(self, slot: int) -> str:
        """Return the colour of the first or the second estimator."""
        return getattr(self, ESTIMATOR_COLOURS[slot])


@cache
def named(name: str) -> Colours:
    """Return the ``dark`` or the ``light`` theme."""
    return Colours(**json.loads((resources.FOLDER / "themes" / f"{name}.json").read_text("utf-8")))


def colours() -> Colours:
    """Return the theme in force. Ask again after `Context.theme_changed`."""
    application = QApplication.instance()
    return named((application and application.property("theme")) or "dark")


def tint(colour: str, opacity: float) -> QColor:
    """Return a see-through colour, for bands and spans."""
    tinted = QColor(colour)
    tinted.setAlphaF(opacity)
    return tinted


def font(pixels: int = 13, *, bold: bool = False) -> QFont:
    """Return the interface font, with digits of equal width so that numbers hold still."""
    chosen = QFont(QApplication.font())
    chosen.setPixelSize(pixels)
    chosen.setWeight(QFont.Weight.DemiBold if bold else QFont.Weight.Normal)
    chosen.setFeature(QFont.Tag("tnum"), 1)
    return chosen


def icon() -> QIcon:
    """Return the application's icon."""
    return QIcon(str(resources.FOLDER / "icons" / "pulsebench.svg"))


def apply(choice: str = "system") -> None:
    """Dress the whole application in ``dark``, ``light`` or whichever the ``system`` prefers."""
    application = QApplication.instance()
    assert isinstance(application, QApplication)
    if choice not in ("dark", "light"):
        light = application.styleHints().colorScheme() == Qt.ColorScheme.Light
        choice = "light" if light else "dark"
    if application.property("theme") == choice:
        return
    if not application.property("theme"):
        application.setStyle("Fusion")
        base = application.font()
        if sys.platform == "linux":
            base.setFamilies(
                ["Inter", "Noto Sans", "Liberation Sans", "DejaVu Sans", base.family()]
            )
        base.setPixelSize(13)
        application.setFont(base)
    application.setProperty("theme", choice)
    theme = named(choice)
    application.setPalette(_palette(theme))
    sheet = Template((resources.FOLDER / "themes" / "style.qss").read_text("utf-8"))
    icons = (resources.FOLDER / "icons").as_posix()
    application.setStyleSheet(sheet.substitute(asdict(theme), icons=icons))


def _palette(theme: Colours) -> QPalette:
    role = QPalette.ColorRole
    palette = QPalette(QColor(theme.field), QColor(theme.window))
    for part, colour in {
        role.Base: theme.panel,
        role.AlternateBase: theme.field,
        role.Highlight: theme.accent,
        role.HighlightedText: theme.on_accent,
        role.Link: theme.accent,
        role.PlaceholderText: theme.muted,
        role.Mid: theme.border,
    }.items():
        palette.setColor(part, QColor(colour))
    for part in (role.WindowText, role.Text, role.ButtonText):
        palette.setColor(part, QColor(theme.text))
        palette.setColor(QPalette.ColorGroup.Disabled, part, QColor(theme.disabled))
    return palette
