"""A digest of the code behind a result, so that a cache never outlives a change to it."""

import hashlib
import re
import sys
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from pulsebench import models
from pulsebench.app.version import VERSION

_ROOT = "pulsebench"
#: A pattern rather than the ast module, which Python 3.11 cannot run on two threads at once.
_IMPORT = re.compile(rf"(?:from|import) ({_ROOT}[\w.]*)(?: import (\([^)]*\)|.*))?")


@cache
def code_key(*modules: str) -> str:
    """Return a digest of these modules, ours that they import, and the numerical libraries."""
    digest = hashlib.sha256(VERSION.encode())
    if getattr(sys, "frozen", False):
        # A bundle holds no source: all its code is inside the executable.
        status = Path(sys.executable).stat()
        digest.update(f"{status.st_size} {status.st_mtime_ns}".encode())
        return digest.hexdigest()
    for name, source in sorted(_imported(modules).items()):
        digest.update(name.encode() + source)
    for library in ("numpy", "scipy", "PyWavelets"):
        digest.update(_version(library).encode())
    return digest.hexdigest()


def _imported(modules: tuple[str, ...]) -> dict[str, bytes]:
    sources: dict[str, bytes] = {}
    waiting = list(modules)
    while waiting:
        name = waiting.pop()
        if name in sources or (path := _source_of(name)) is None:
            continue
        sources[name] = path.read_bytes()
        for module, names in _IMPORT.findall(sources[name].decode()):
            waiting += [module, *(f"{module}.{part}" for part in re.findall(r"\w+", names))]
    return sources


def _source_of(name: str) -> Path | None:
    """Find a module's file without importing it."""
    if not name.startswith(f"{_ROOT}."):
        file = getattr(sys.modules.get(name), "__file__", None)
        return Path(file) if file else None
    base = Path(models.__file__).parent.parent.joinpath(*name.split(".")[1:])
    return next((p for p in (base.with_suffix(".py"), base / "__init__.py") if p.is_file()), None)


def _version(library: str) -> str:
    try:
        return version(library)
    except PackageNotFoundError:
        return ""
