"""A digest of the code behind a result, so that a cache never outlives a change to it."""

import ast
import hashlib
import sys
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from pulsebench import models
from pulsebench.app.version import VERSION

_ROOT = "pulsebench"


@cache
def code_key(*modules: str) -> str:
    """Return a digest of these modules, ours that they import, and the numerical libraries."""
    digest = hashlib.sha256(VERSION.encode())
    if getattr(sys, "frozen", False):
        # A bundle holds no source: all its code is inside the executable.
        status = Path(sys.executable).stat()
        digest.update(f"{status.st_size} {status.st_mtime_ns}".encode())
        return digest.hexdigest()
    for name, tree in sorted(_imported(modules).items()):
        # The tree rather than the text, so that comments and layout change nothing.
        digest.update(f"{name} {ast.dump(tree)}".encode())
    for library in ("numpy", "scipy", "PyWavelets"):
        digest.update(_version(library).encode())
    return digest.hexdigest()


def _imported(modules: tuple[str, ...]) -> dict[str, ast.Module]:
    trees: dict[str, ast.Module] = {}
    waiting = list(modules)
    while waiting:
        name = waiting.pop()
        if name in trees or (path := _source_of(name)) is None:
            continue
        trees[name] = ast.parse(path.read_bytes())
        for node in ast.walk(trees[name]):
            names: list[str] = []
            if isinstance(node, ast.Import):
                names = [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom) and node.module:
                names = [node.module, *(f"{node.module}.{alias.name}" for alias in node.names)]
            waiting += [found for found in names if found.startswith(f"{_ROOT}.")]
    return trees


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
