"""The window. The only package that imports Qt.

On Linux, Qt fails to import or aborts the process if the system lacks something. This module says
what instead.
"""

import ctypes
import os
import sys
from pathlib import Path

from pulsebench.app.errors import WorkflowError
from pulsebench.app.ui import qt_libraries

if sys.platform == "linux":
    try:
        import PySide6.QtGui  # noqa: F401
    except ImportError as error:
        absent = qt_libraries.missing(on_screen=True)
        raise WorkflowError(
            qt_libraries.advice(absent) if absent else f"Qt cannot be loaded: {error}"
        ) from error


def check_screen() -> None:
    """Raise `WorkflowError` if Qt would abort on the display that the environment names."""
    platform = os.environ.get("QT_QPA_PLATFORM", "")
    x11, wayland = os.environ.get("DISPLAY"), os.environ.get("WAYLAND_DISPLAY")
    if sys.platform != "linux" or platform not in ("", "xcb") or not (platform or x11 or wayland):
        return
    if wayland and not platform and Path(os.environ.get("XDG_RUNTIME_DIR", ""), wayland).exists():
        return
    from PySide6.QtCore import QPluginLoader

    plugin = QPluginLoader("platforms/libqxcb")
    if x11 and not plugin.load():
        absent = qt_libraries.missing(on_screen=True)
        raise WorkflowError(qt_libraries.advice(absent) if absent else plugin.errorString())
    if not (x11 and _x11_answers()):
        raise WorkflowError(
            f"The display {x11 or wayland or '(none is set)'} cannot be reached. Start PulseBench "
            "from the desktop, or through 'ssh -X'. 'pulsebench --help' lists the commands that "
            "need no display."
        )


def _x11_answers() -> bool:
    xcb = ctypes.CDLL("libxcb.so.1")
    xcb.xcb_connect.restype = ctypes.c_void_p
    # It stays open, since a server such as Xvfb restarts when its last client leaves.
    connection = ctypes.c_void_p(xcb.xcb_connect(None, None))
    return not xcb.xcb_connection_has_error(connection)
