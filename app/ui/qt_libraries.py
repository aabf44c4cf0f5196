"""The system libraries that Qt needs on Linux, and the commands that install them.

The launcher runs this file before anything is installed, so it needs only the standard library.
"""

import ctypes
import os
import shlex
import shutil
from pathlib import Path

MANAGERS = {
    "apt-get": ["apt-get", "install", "-y", "--no-install-recommends"],
    "dnf": ["dnf", "install", "-y"],
    "pacman": ["pacman", "-S", "--needed", "--noconfirm"],
}
#: Each library's package for the managers above, in their order.
ALWAYS = {
    "libEGL.so.1": ("libegl1", "libglvnd-egl", "libglvnd"),
    "libGL.so.1": ("libgl1", "libglvnd-glx", "libglvnd"),
    "libdbus-1.so.3": ("libdbus-1-3", "dbus-libs", "dbus"),
    "libfontconfig.so.1": ("libfontconfig1", "fontconfig", "fontconfig"),
    "libglib-2.0.so.0": ("libglib2.0-0", "glib2", "glib2"),
    "libxkbcommon.so.0": ("libxkbcommon0", "libxkbcommon", "libxkbcommon"),
}
FOR_X11 = {
    "libX11-xcb.so.1": ("libx11-xcb1", "libX11-xcb", "libx11"),
    "libxcb-cursor.so.0": ("libxcb-cursor0", "xcb-util-cursor", "xcb-util-cursor"),
    "libxcb-icccm.so.4": ("libxcb-icccm4", "xcb-util-wm", "xcb-util-wm"),
    "libxcb-image.so.0": ("libxcb-image0", "xcb-util-image", "xcb-util-image"),
    "libxcb-keysyms.so.1": ("libxcb-keysyms1", "xcb-util-keysyms", "xcb-util-keysyms"),
    "libxcb-randr.so.0": ("libxcb-randr0", "libxcb", "libxcb"),
    "libxcb-render-util.so.0": (
        "libxcb-render-util0",
        "xcb-util-renderutil",
        "xcb-util-renderutil",
    ),
    "libxcb-shape.so.0": ("libxcb-shape0", "libxcb", "libxcb"),
    "libxcb-sync.so.1": ("libxcb-sync1", "libxcb", "libxcb"),
    "libxcb-util.so.1": ("libxcb-util1", "xcb-util", "xcb-util"),
    "libxcb-xfixes.so.0": ("libxcb-xfixes0", "libxcb", "libxcb"),
    "libxcb-xkb.so.1": ("libxcb-xkb1", "libxcb", "libxcb"),
    "libxkbcommon-x11.so.0": ("libxkbcommon-x11-0", "libxkbcommon-x11", "libxkbcommon-x11"),
}
FONT = ("fonts-dejavu-core", "dejavu-sans-fonts", "ttf-dejavu")
FONT_FOLDERS = ("/usr/share/fonts", "/usr/local/share/fonts", "/run/current-system/sw/share")


def missing(on_screen: bool) -> dict[str, tuple[str, ...]]:
    """Return what is absent, with its packages."""
    wanted = {**ALWAYS, **(FOR_X11 if on_screen and os.environ.get("DISPLAY") else {})}
    absent: dict[str, tuple[str, ...]] = {}
    for library, packages in wanted.items():
        try:
            ctypes.CDLL(library)
        except OSError:
            absent[library] = packages
    if not any(next(Path(folder).rglob("*.[ot]t[fc]"), None) for folder in FONT_FOLDERS):
        absent["a font"] = FONT
    return absent


def install_commands(absent: dict[str, tuple[str, ...]]) -> list[list[str]]:
    """Return what root must run; nothing if this system's package manager is not a known one."""
    for column, (manager, install) in enumerate(MANAGERS.items()):
        if shutil.which(manager):
            packages = sorted({names[column] for names in absent.values()})
            update = [["apt-get", "update"]] if manager == "apt-get" else []
            return [*update, [*install, *packages]]
    return []


def advice(absent: dict[str, tuple[str, ...]]) -> str:
    """Name what is absent, and say how to install it."""
    sudo = ["sudo"] if os.geteuid() else []
    commands = " && ".join(shlex.join([*sudo, *command]) for command in install_commands(absent))
    remedy = f"Run: {commands}" if commands else "Use your package manager."
    return f"Qt needs what this system lacks: {', '.join(absent)}. {remedy}"
