# PyInstaller's recipe for Linux, Windows and macOS. packaging/bundle.py runs it.
import os
import runpy
import sys
from pathlib import Path

from PyInstaller.utils.hooks import collect_data_files, collect_dynamic_libs

stage = Path(os.environ["PULSEBENCH_STAGE"])
package, icon = stage / "pulsebench", str(stage / "pulsebench.png")
version = runpy.run_path(str(package / "app" / "version.py"))["VERSION"]

# Commands, methods and drivers are imported by name, which the analysis cannot see.
own_modules = [
    ".".join(path.relative_to(stage).with_suffix("").parts).removesuffix(".__init__")
    for path in package.rglob("*.py")
]
# pyqtgraph imports these by name too, even if it draws without OpenGL.
pyqtgraph_qt_modules = ["PySide6.QtOpenGL", "PySide6.QtOpenGLWidgets"]
file_libraries = ["bioread", "pyxdf", "vitaldb"]
resources = [
    (str(path), str(path.parent.relative_to(stage)))
    for path in (package / "resources").glob("*/*")
    if path.suffix != ".pyc"
]
# Its tables of spellings are loaded by name.
resources += collect_data_files("anyascii", include_py_files=True)
analysis = Analysis(
    [str(package / "app" / "cli" / "__main__.py")],
    pathex=[str(stage)],
    hiddenimports=[*own_modules, *pyqtgraph_qt_modules, *file_libraries, "pyqtgraph", "wakepy"],
    binaries=[*collect_dynamic_libs("xgboost"), *collect_dynamic_libs("pylsl")],
    datas=[*resources, *collect_data_files("xgboost"), *collect_data_files("imblearn")],
    excludes=["IPython", "dask", "distributed", "matplotlib", "mypy", "pytest", "tkinter"],
)
archive = PYZ(analysis.pure)


def program(name, *, console):
    own_icon = None if sys.platform == "linux" else icon
    return EXE(
        archive, analysis.scripts, exclude_binaries=True, name=name, console=console, icon=own_icon
    )


if sys.platform == "linux":
    programs = [program("pulsebench", console=True)]
else:
    # The window opens no console; scripts get a second program that has one.
    programs = [program("PulseBench", console=False), program("pulsebench-cli", console=True)]
folder = COLLECT(*programs, analysis.binaries, analysis.datas, name="PulseBench")

if sys.platform == "darwin":
    BUNDLE(
        folder,
        name="PulseBench.app",
        icon=icon,
        version=version,
        bundle_identifier="org.pulsebench.PulseBench",
        info_plist={
            "CFBundleExecutable": "PulseBench",
            "LSBackgroundOnly": False,
            "NSHighResolutionCapable": True,
            "NSBluetoothAlwaysUsageDescription": (
                "PulseBench uses Bluetooth to receive signals from your recorder and readings "
                "from your blood-pressure cuff."
            ),
        },
    )
