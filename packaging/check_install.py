"""Tries PulseBench as a user gets it, away from the checkout: demo, recording, export, training.

Give interpreters, to install a wheel and a git URL of the committed code for each of them in clean
environments; or give ``--program`` to try a built bundle.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

from launch import PINS, ROOT, SOURCE_FOLDERS


def run(folder: Path, *command: object) -> str:
    variables = {**os.environ, "PULSEBENCH_HOME": str(folder / "home")}
    variables["QT_QPA_PLATFORM"] = "offscreen"
    variables.pop("PYTHONPATH", None)
    words = [str(word) for word in command]
    done = subprocess.run(words, cwd=folder, env=variables, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"failed: {' '.join(words)}\n{done.stdout}{done.stderr}")
    return done.stdout


def try_program(program: Path, folder: Path) -> None:
    if " calibrated" not in run(folder, program, "demo", "--seconds", 2, "--screenshot", "a.png"):
        sys.exit("failed: the demo gave no calibrated estimate")
    run(folder, program, "devices")
    for seed in range(6):
        recording = ["--subject", f"S{seed}", "--out", f"study/{seed}.pulse", "--seconds", 400]
        run(
            folder,
            program,
            "record",
            "--recorder",
            f"simulator?seed={seed}",
            *recording,
            "--speed",
            999,
        )
    for format_ in ("csv", "edf", "wfdb", "bids", "hdf5", "pdf"):
        out = f"out.{format_}" if format_ in ("edf", "pdf") else format_
        run(folder, program, "export", "study/0.pulse", "--format", format_, "--out", out)
    for method in ("default", "savostin"):
        run(folder, program, "train", "study", "--method", method, "--out", f"{method}.pbmodel")
        run(folder, program, "analyze", "out.edf", "--out", method, "--model", f"{method}.pbmodel")
    run(folder, program, "analyze", next((folder / "wfdb").rglob("*.hea")), "--out", "again")
    run(folder, program, "evaluate", "study", "--model", "viunytskyi", "--out", "report")
    log = folder / "home" / "logs" / "pulsebench.log"
    if log.exists() and any(word in log.read_text("utf-8") for word in ("ERROR", "svg")):
        sys.exit(f"failed: the log tells of an error or a missing icon\n{log.read_text('utf-8')}")


def check_wheel(wheel: Path) -> None:
    """Exit unless the wheel holds exactly the committed source and resources."""
    command = ["git", "ls-tree", "-r", "--name-only", "HEAD", *SOURCE_FOLDERS]
    names = subprocess.check_output(command, cwd=ROOT, text=True).splitlines()
    with zipfile.ZipFile(wheel) as archive:
        held = {name for name in archive.namelist() if ".dist-info/" not in name}
    if odd := held ^ {f"pulsebench/{name}" for name in names}:
        sys.exit(f"failed: the wheel and the source differ in {', '.join(sorted(odd))}")


def try_install(python: str, source: str) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        run(folder, python, "-m", "venv", "env")
        programs = folder / "env" / ("Scripts" if os.name == "nt" else "bin")
        wanted = f"git+{ROOT.as_uri()}"
        if source == "wheel":
            run(folder, programs / "pip", "wheel", "--no-deps", wanted)
            wanted = str(next(folder.glob("pulsebench-*.whl")))
            check_wheel(Path(wanted))
        run(folder, programs / "pip", "install", "--constraint", PINS, wanted)
        try_program(programs / "pulsebench", folder)
        print(f"passed: {run(folder, python, '--version').strip()}, from {source}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pythons", nargs="*", default=[sys.executable], metavar="PYTHON")
    parser.add_argument("--program", type=Path)
    arguments = parser.parse_args()
    if arguments.program:
        with tempfile.TemporaryDirectory() as scratch:
            try_program(arguments.program.resolve(), Path(scratch))
        print("passed: the bundle")
        return
    for python in arguments.pythons:
        for source in ("wheel", "git"):
            try_install(python, source)


if __name__ == "__main__":
    main()
