"""The window's menus and its help."""

from functools import partial
from typing import TYPE_CHECKING

from PySide6.QtCore import QUrl
from PySide6.QtGui import QActionGroup, QDesktopServices, QKeySequence
from PySide6.QtWidgets import QMenu, QMessageBox

from pulsebench.app.folders import log_folder
from pulsebench.app.ui.header import WORKSPACES
from pulsebench.app.version import VERSION
from pulsebench.app.wording import RESEARCH_ONLY

if TYPE_CHECKING:
    from pulsebench.app.ui.window import MainWindow

_KEYS = {
    "Ctrl+1, 2, 3": "Record, Review, Study",
    "Ctrl+O": "Open a session or import a recording",
    "Ctrl+D": "Choose devices",
    "Ctrl+P": "Start or end the preview",
    "Ctrl+R": "Record or stop",
    "120/80 Enter": "Add a cuff reading; just start typing",
    "M label Enter": "Mark an event",
    "Ctrl+F": "Freeze the live traces, or go back to live; ← and → scroll",
    "Ctrl+B": "Hide or show the estimate",
    "F2": "Correct or withdraw a reading while recording",
    "F5": "Inflate the cuff",
    "F6": "Start the chosen protocol while recording",
    "F7, F8": "Pause or resume the protocol; go to its next step",
    "Shift+F8, F9": "Repeat the step; extend it by 30 s",
    "F12": "Abort the cuff, from anywhere",
}


def add_menus(window: "MainWindow") -> None:
    """Fill the header's menu bar."""
    bar = window.header.menus
    files = bar.addMenu("&File")
    files.addAction("&Open or import…", QKeySequence("Ctrl+O"), window.browse)
    recent = files.addMenu("Open &recent")
    recent.aboutToShow.connect(lambda: _list_recent(window, recent))
    files.addSeparator()
    files.addAction("&Quit", QKeySequence("Ctrl+Q"), window.close)
    _add_view(window, bar.addMenu("&View"))
    help_ = bar.addMenu("&Help")
    help_.addAction("&Keys", QKeySequence("F1"), lambda: _show_keys(window))
    help_.addAction("Open the &log folder", _open_log_folder)
    help_.addAction("&About PulseBench", lambda: _show_about(window))


def _add_view(window: "MainWindow", view: QMenu) -> None:
    context = window.context
    for number, name in enumerate(WORKSPACES, 1):
        keys = QKeySequence(f"Ctrl+{number}")
        view.addAction(name.capitalize(), keys, partial(window.show_workspace, name))
    view.addSeparator()
    slope = view.addAction("PPG &slope while recording")
    slope.setCheckable(True)
    slope.setChecked(context.settings.show_slope)
    slope.toggled.connect(window.record.view.show_slope)
    slope.toggled.connect(lambda shown: context.settings.update(show_slope=shown))
    view.addAction(window.record.hiding)
    view.addSeparator()
    themes = QActionGroup(view)
    for choice, text in {"system": "Follow the system", "dark": "&Dark", "light": "&Light"}.items():
        action = view.addAction(text, partial(context.choose_theme, choice))
        action.setCheckable(True)
        action.setChecked(choice == context.settings.theme)
        themes.addAction(action)


def _list_recent(window: "MainWindow", menu: QMenu) -> None:
    menu.clear()
    for path in window.context.settings.recent_files():
        menu.addAction(path.name.replace("&", "&&"), partial(window.open_file, path))
    if menu.isEmpty():
        menu.addAction("Nothing yet").setEnabled(False)


def _open_log_folder() -> None:
    log_folder().mkdir(parents=True, exist_ok=True)
    QDesktopServices.openUrl(QUrl.fromLocalFile(log_folder()))


def _show_keys(window: "MainWindow") -> None:
    rows = "".join(
        f"<tr><td><b>{keys}</b></td><td>{text}</td></tr>" for keys, text in _KEYS.items()
    )
    note = (
        "<p>While recording, digits and M go to the recording from every workspace.</p>"
        "<p>In Review, each action shows its key in its menu.</p>"
    )
    QMessageBox.about(window, "Keys", f"<table cellspacing='8'>{rows}</table>{note}")


def _show_about(window: "MainWindow") -> None:
    text = f"PulseBench {VERSION}\n\nCuffless blood-pressure studies.\n{RESEARCH_ONLY}."
    QMessageBox.about(window, "About PulseBench", text)
