"""Sets up whatever is missing, then runs ``pulsebench ARGS``, or one of `SCRIPTS`.

Needs only the standard library. Its own messages go to standard error.
"""

import hashlib
import os
import runpy
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PINS = ROOT / "packaging" / "constraints.txt"
SOURCE_FOLDERS = ("acquisition", "app", "models", "resources")
#: The launcher's own commands. Each is also the name of the extra that it needs.
SCRIPTS = {"test": "checks.py", "bundle": "bundle.py", "benchmark": "benchmark.py"}
COMMANDS_WITHOUT_QT = {
    *("--version", "--help", "-h", "devices", "record", "info", "import", "import-cuff"),
    *("add-source", "analyze", "export", "train", "evaluate", "personalise", "recover"),
}


def say(text: str) -> None:
    print(f"launch: {text}", file=sys.stderr, flush=True)


def environment_folder() -> Path:
    """Return ``PULSEBENCH_VENV``, else a folder in the checkout, else one in the user's cache."""
    if chosen := os.environ.get("PULSEBENCH_VENV"):
        return Path(chosen).resolve()
    name = ".venv-{}.{}".format(*sys.version_info)
    return ROOT / name if os.access(ROOT, os.W_OK) else Path.home() / ".cache" / "pulsebench" / name


def prepare(extras: str) -> Path:
    """Return the Python of an environment that has PulseBench, making or updating it if need be."""
    folder = environment_folder()
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    recipe = b"".join(file.read_bytes() for file in (ROOT / "pyproject.toml", PINS, Path(__file__)))
    wanted = hashlib.sha256(recipe + os.fsencode(ROOT)).hexdigest()

    def ready() -> bool:
        stamp = folder / f"installed{extras}"
        return python.exists() and stamp.exists() and stamp.read_text() == wanted

    if ready():
        return python
    folder.mkdir(parents=True, exist_ok=True)
    # SQLite is the standard library's one portable lock that dies with its process.
    with closing(sqlite3.connect(folder / "setup.lock", timeout=3600)) as lock:
        lock.execute("BEGIN EXCLUSIVE")
        if not ready():
            install(folder, python, extras)
            show_source_to_editors(folder, python)
            for done in {"", extras}:
                (folder / f"installed{done}").write_text(wanted)
    return python


def install(folder: Path, python: Path, extras: str) -> None:
    say(f"setting up {folder}; this takes a few minutes, once")
    has_pip = python.exists() and succeeds([str(python), "-c", "import pip"])
    if not has_pip and not succeeds([sys.executable, "-m", "venv", str(folder)]):
        sys.exit("launch: cannot make an environment. On Debian or Ubuntu, install python3-venv.")
    pip = [str(python), "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    project = ["--editable", f"{ROOT}{extras}"]
    if succeeds([*pip, "--constraint", str(PINS), *project]):
        return
    say("the tested versions cannot be installed here; trying the newest that fit")
    if not succeeds([*pip, *project]):
        sys.exit("launch: the packages could not be installed. See pip's message above.")


def link_source(folder: Path) -> Path:
    """Link the source folders as ``folder/source/pulsebench/*``, and return ``folder/source``."""
    package = folder / "source" / "pulsebench"
    package.mkdir(parents=True, exist_ok=True)
    for name in SOURCE_FOLDERS:
        link = package / name
        if link.resolve() == (ROOT / name).resolve():
            continue
        link.unlink(missing_ok=True)
        if sys.platform == "win32":
            import _winapi

            # Unlike a symbolic link, a junction needs no administrator.
            _winapi.CreateJunction(str(ROOT / name), str(link))
        else:
            link.symlink_to(ROOT / name)
    return package.parent


def show_source_to_editors(folder: Path, python: Path) -> None:
    """Put links to the source on the path, since editors cannot follow pip's import hook."""
    ask = "import sys, sysconfig; print(sysconfig.get_path('purelib').removeprefix(sys.prefix))"
    site = folder / subprocess.check_output([python, "-c", ask], text=True).strip("\\/\n")
    try:
        (site / "pulsebench-source.pth").write_text(os.path.relpath(link_source(folder), site))
    except OSError as error:
        shutil.rmtree(folder / "source", ignore_errors=True)
        say(f"editors will not follow imports, since no links can be made in {folder}: {error}")


def ensure_qt_libraries(*, on_screen: bool) -> None:
    """Install what Qt lacks on Linux, or exit with the command that would."""
    qt = runpy.run_path(str(ROOT / "app" / "ui" / "qt_libraries.py"))
    if not (absent := qt["missing"](on_screen)):
        return
    sudo = ["sudo", "-n"] if os.geteuid() else []
    if not sudo or (shutil.which("sudo") and succeeds([*sudo, "true"])):
        say(f"installing what Qt needs: {', '.join(absent)}")
        for command in qt["install_commands"](absent):
            succeeds([*sudo, *command], DEBIAN_FRONTEND="noninteractive")
    if absent := qt["missing"](on_screen):
        sys.exit(f"launch: {qt['advice'](absent)}")


def succeeds(command: list[str], **variables: str) -> bool:
    environment = os.environ | variables
    done = subprocess.run(command, stdin=subprocess.DEVNULL, stdout=sys.stderr, env=environment)
    return done.returncode == 0


def main(words: list[str]) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("launch: PulseBench needs Python 3.11 or later.")
    script = SCRIPTS.get(words[0]) if words else None
    python = prepare(f"[{words[0]}]" if script else "")
    if sys.platform == "linux" and (
        not words or words[0] not in COMMANDS_WITHOUT_QT or "pdf" in words
    ):
        ensure_qt_libraries(on_screen=words[:1] not in (["test"], ["export"]))
    if script:
        command = [str(python), str(ROOT / "packaging" / script), *words[1:]]
    else:
        command = [str(python), "-P", "-m", "pulsebench.app.cli", *words]
    if os.name != "nt":
        os.execv(python, command)
    with subprocess.Popen(command) as child:
        while True:
            try:
                return child.wait()
            except KeyboardInterrupt:
                # The child got Ctrl+C too, and needs its time to close the session.
                continue


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
