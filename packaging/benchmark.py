"""Runs ``tests/benchmarks/NAME.py`` from the checkout, with any further arguments."""

import os
import subprocess
import sys
from pathlib import Path

from launch import ROOT


def main(words: list[str]) -> int:
    scripts = (ROOT / "tests" / "benchmarks").glob("*.py")
    names = sorted(path.stem for path in scripts if "__main__" in path.read_text("utf-8"))
    if not words or words[0] not in names:
        sys.exit(f"benchmark: name one of {', '.join(names)}")
    variables = dict(os.environ)
    # The recipe of the shipped default lies beside this file.
    paths = str(ROOT / "packaging"), variables.get("PYTHONPATH", "")
    variables["PYTHONPATH"] = os.pathsep.join(filter(None, paths))
    if data := variables.get("PULSEBENCH_DATA"):
        variables["PULSEBENCH_DATA"] = str(Path(data).resolve())
    if sys.platform == "linux" and not {"DISPLAY", "WAYLAND_DISPLAY"} & variables.keys():
        variables.setdefault("QT_QPA_PLATFORM", "offscreen")
    command = [sys.executable, "-m", f"tests.benchmarks.{words[0]}", *words[1:]]
    return subprocess.run(command, cwd=ROOT, env=variables).returncode


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
