"""``pulsebench [SESSION]`` and ``pulsebench demo``."""

import os
import sys
from argparse import Namespace
from pathlib import Path

from pulsebench.acquisition.errors import DamagedSessionError
from pulsebench.app.cli.main import Commands
from pulsebench.app.cli.numbers import positive
from pulsebench.app.errors import WorkflowError

_UNATTENDED_DEMO_S = 6.0


def register(commands: Commands) -> None:
    """Add the commands."""
    opener = commands.add_parser("open", help="open the window, with a session if one is given")
    opener.add_argument("session", nargs="?", type=Path, metavar="SESSION")
    opener.set_defaults(run=_open)
    demo = commands.add_parser("demo", help="show the window recording the simulator")
    demo.add_argument("--seconds", type=positive, metavar="N", help="print estimates, then close")
    demo.add_argument("--screenshot", type=Path, metavar="PNG", help="save the window, then close")
    demo.add_argument(
        "--study", action="store_true", help="open a small simulated study with its report instead"
    )
    demo.set_defaults(run=_demo)


def _has_display() -> bool:
    names = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    return sys.platform != "linux" or any(map(os.environ.get, names))


def _open(arguments: Namespace) -> None:
    from pulsebench.acquisition.session.schema import SUFFIX
    from pulsebench.acquisition.session.session import Session

    path: Path | None = arguments.session
    # Says what is wrong with it before any window opens. With no console, the window says it.
    if path and sys.stderr and (path.suffix.lower() == SUFFIX or not path.exists()):
        try:
            Session.open(path).close()
        except DamagedSessionError:
            if not _has_display():
                raise  # Otherwise the window offers to recover it.
    if not _has_display():
        raise WorkflowError(
            "There is no display to open the window on. 'pulsebench demo' runs without one, "
            "and 'pulsebench --help' lists the other commands."
        )
    from pulsebench.app.ui.application import run_window
    from pulsebench.app.ui.window import MainWindow

    def begin(window: MainWindow) -> None:
        window.offer_interrupted()
        if path:
            window.open_file(path)

    run_window(begin)


def _demo(arguments: Namespace) -> None:
    from pulsebench.app.folders import cache_folder

    screenshot: Path | None = arguments.screenshot
    if screenshot and screenshot.suffix.lower() != ".png":
        raise WorkflowError(f"The screenshot's name must end in .png, which {screenshot} does not.")
    if not _has_display():
        os.environ["QT_QPA_PLATFORM"] = "offscreen"
    if os.environ.get("QT_QPA_PLATFORM") == "offscreen":
        screenshot = screenshot or cache_folder() / "demo.png"
    from pulsebench.app.ui.application import run_window
    from pulsebench.app.ui.demo import Demo, StudyDemo

    demo: Demo | StudyDemo
    if arguments.study:
        demo = StudyDemo(arguments.seconds or (0.0 if screenshot else None), screenshot)
    else:
        demo = Demo(arguments.seconds or (_UNATTENDED_DEMO_S if screenshot else None), screenshot)
    run_window(demo.begin)
    if demo.error:
        raise demo.error
