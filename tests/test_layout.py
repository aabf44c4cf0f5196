"""The import rules."""

import ast
from collections import Counter
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
QT = ("PySide6", "pyqtgraph", "shiboken6")
#: Each layer of ``app`` may import only those before it.
LAYERS = ("edits", "recordings", "analysis", "workflows", "ui", "cli")
WORKFLOWS = ("files", "live", "review", "study")
FORBIDDEN = {
    "acquisition": ("pulsebench.models", "pulsebench.app", *QT),
    "models": ("pulsebench.acquisition", "pulsebench.app", *QT),
    **{
        f"app/{layer}": (*(f"pulsebench.app.{above}." for above in LAYERS[place + 1 :]), *QT)
        for place, layer in enumerate(LAYERS[:4])
    },
    **{
        f"app/workflows/{name}": tuple(
            f"pulsebench.app.workflows.{other}." for other in WORKFLOWS if other != name
        )
        for name in WORKFLOWS
    },
    "app/cli": QT,
    "app/api.py": ("pulsebench.app.ui", *QT),
}


def imported_names(source, package):
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package[: len(package) - node.level + 1] if node.level else []
            module = ".".join(filter(None, [*base, node.module]))
            yield from (f"{module}.{alias.name}" for alias in node.names)


def test_every_form_of_import_is_seen():
    source = "import a.b\ndef f():\n    from c import d\n    from ...app import e"
    found = set(imported_names(source, ["pulsebench", "models", "signal"]))
    assert found == {"a.b", "c.d", "pulsebench.app.e"}


@pytest.mark.parametrize("part", FORBIDDEN)
def test_import_rule(part):
    files = [ROOT / part] if part.endswith(".py") else list((ROOT / part).rglob("*.py"))
    assert files
    broken = [
        f"{file.relative_to(ROOT)} imports {name}"
        for file in files
        for name in imported_names(
            file.read_text("utf-8"), ["pulsebench", *file.parent.relative_to(ROOT).parts]
        )
        if name.startswith(FORBIDDEN[part])
    ]
    assert broken == []


def test_no_two_classes_share_a_name():
    files = [
        file for top in ("acquisition", "app", "models") for file in (ROOT / top).rglob("*.py")
    ]
    nodes = [node for file in files for node in ast.walk(ast.parse(file.read_text("utf-8")))]
    names = Counter(node.name.lstrip("_") for node in nodes if isinstance(node, ast.ClassDef))
    assert len(names) > 100
    assert [name for name, count in names.items() if count > 1] == []
