"""Builds the self-contained desktop bundle for this system, in ``dist/``."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from launch import ROOT, SOURCE_FOLDERS

RECIPE = ROOT / "packaging" / "desktop"
STAGE = ROOT / "build" / "bundle"
BUNDLE = ROOT / "dist" / "PulseBench"


def draw_icon(path: Path) -> None:
    """Save the icon as a PNG, from which PyInstaller makes each system's own kind."""
    from PySide6.QtCore import QSize
    from PySide6.QtGui import QImageReader

    reader = QImageReader(str(ROOT / "resources" / "icons" / "pulsebench.svg"))
    reader.setScaledSize(QSize(512, 512))
    if not reader.read().save(str(path)):
        sys.exit(f"bundle: cannot draw the icon: {reader.errorString()}")


def main() -> int:
    shutil.rmtree(STAGE, ignore_errors=True)
    # PyInstaller cannot follow an editable install's package map.
    for folder in SOURCE_FOLDERS:
        shutil.copytree(ROOT / folder, STAGE / "pulsebench" / folder)
    draw_icon(STAGE / "pulsebench.png")
    command = [sys.executable, "-m", "PyInstaller", "--noconfirm", "--log-level", "WARN"]
    command += ["--distpath", str(BUNDLE.parent), "--workpath", str(STAGE / "work")]
    variables = {**os.environ, "PULSEBENCH_STAGE": str(STAGE), "PYTHONPATH": str(STAGE)}
    if subprocess.run([*command, RECIPE / "pulsebench.spec"], cwd=STAGE, env=variables).returncode:
        return 1
    if sys.platform == "linux":
        for file in (STAGE / "pulsebench.png", *RECIPE.glob("*.desktop"), *RECIPE.glob("*.sh")):
            shutil.copy(file, BUNDLE)
    print(f"Built {BUNDLE}{'.app' if sys.platform == 'darwin' else ''}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
