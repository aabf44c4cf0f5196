"""What the launcher links, what a wheel would hold, and what is said when Qt cannot start."""

import os
import runpy
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
LAUNCHER = runpy.run_path(str(ROOT / "packaging" / "launch.py"))
WINDOWS_NOT_SUPPORTED = 50
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="elsewhere Qt brings its libraries")


def test_every_file_of_the_source_is_code_or_listed_for_the_wheel():
    setuptools = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["setuptools"]
    assert setuptools["package-dir"] == {f"pulsebench.{f}": f for f in LAUNCHER["SOURCE_FOLDERS"]}
    for package, folder in setuptools["package-dir"].items():
        files = {file for file in (ROOT / folder).rglob("[!.]*.*") if file.is_file()}
        patterns = setuptools["package-data"].get(package, [])
        listed = {file for pattern in patterns for file in (ROOT / folder).glob(pattern)}
        assert {file for file in files if file.suffix not in (".py", ".pyc")} <= listed


def test_plain_paths_lead_from_an_import_to_the_checkout(tmp_path):
    try:
        LAUNCHER["link_source"](tmp_path)
    except OSError as error:
        if getattr(error, "winerror", None) != WINDOWS_NOT_SUPPORTED:
            raise
        pytest.skip("there are no junctions here, as under Wine 8")
    source = LAUNCHER["link_source"](tmp_path)
    assert (source / "pulsebench" / "app" / "api.py").samefile(ROOT / "app" / "api.py")


@on_linux
def test_the_list_of_libraries_needs_only_the_standard_library():
    subprocess.run([sys.executable, "-I", "-S", ROOT / "app/ui/qt_libraries.py"], check=True)


def failure(folder, *words, broken=None, **variables):
    """Run a command with one system library unloadable, and return its one line of complaint."""
    if broken:
        (folder / broken).write_text("An empty stand-in, which the loader finds first and refuses.")
    hidden = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    environment = {name: value for name, value in os.environ.items() if name not in hidden}
    environment |= {"LD_LIBRARY_PATH": str(folder), **variables}
    command = [sys.executable, "-P", "-m", "pulsebench.app.cli", *words]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1), done.stderr
    return done.stderr


@on_linux
@pytest.mark.parametrize("words", ["open", "export a.pulse --format pdf --out a.pdf"])
def test_a_library_without_which_qt_cannot_be_imported_is_named(tmp_path, words):
    assert "lacks: libEGL.so.1" in failure(tmp_path, *words.split(), broken="libEGL.so.1")


@on_linux
def test_a_library_without_which_qt_would_abort_is_named(tmp_path):
    library = "libxcb-cursor.so.0"
    assert library in failure(tmp_path, "demo", broken=library, DISPLAY="nowhere")


@on_linux
@pytest.mark.parametrize("variable", ["UNRELATED", "DISPLAY", "WAYLAND_DISPLAY"])
def test_a_display_that_is_absent_or_cannot_be_reached_is_named(tmp_path, variable):
    complaint = failure(tmp_path, "open", **{variable: "nowhere"})
    # A machine with no desktop may lack the libraries for one, which is then said first.
    assert "display" in complaint or "lacks: libx" in complaint.lower()


@on_linux
def test_the_advice_has_this_system_s_packages(monkeypatch):
    from pulsebench.app.ui import qt_libraries

    absent = {"libEGL.so.1": qt_libraries.ALWAYS["libEGL.so.1"]}
    monkeypatch.setattr(os, "geteuid", lambda: 1000)
    monkeypatch.setattr(qt_libraries.shutil, "which", lambda name: name == "dnf")
    assert qt_libraries.advice(absent).endswith("Run: sudo dnf install -y libglvnd-egl")
    monkeypatch.setattr(qt_libraries.shutil, "which", lambda name: None)
    assert "package manager" in qt_libraries.advice(absent)
