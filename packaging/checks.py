"""Runs lint, types and the tests, which include the import rules. Arguments go to pytest."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from launch import ROOT, link_source


def run(*arguments: str, cwd: Path = ROOT, **variables: str) -> bool:
    print(f"$ {' '.join(arguments)}", flush=True)
    command = [sys.executable, "-m", *arguments]
    return subprocess.run(command, cwd=cwd, env={**os.environ, **variables}).returncode == 0


def check_types(source: Path) -> bool:
    """Run mypy on the links to the source, where the folders have the name that they install as."""
    options = ["--config-file", str(ROOT / "pyproject.toml")]
    options += ["--cache-dir", str(ROOT / ".mypy_cache")]
    package = run("mypy", *options, "-p", "pulsebench", cwd=source)
    scripts = [str(path) for path in sorted((ROOT / "packaging").glob("*.py"))]
    return run("mypy", *options, *scripts, cwd=source) and package


def main(pytest_arguments: list[str]) -> int:
    variables = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    if data := os.environ.get("PULSEBENCH_DATA"):
        variables["PULSEBENCH_DATA"] = str(Path(data).resolve())
    # One worker more than cores, since the tests of devices spend much of their time waiting.
    spread = "-n", str(min((os.cpu_count() or 1) + 1, 4)), "--dist", "worksteal"
    passed = {"lint": run("ruff", "check", "."), "format": run("ruff", "format", "--check", ".")}
    with ThreadPoolExecutor(1) as beside:
        types = beside.submit(check_types, link_source(Path(sys.prefix)))
        passed["tests"] = run("pytest", "-q", *spread, *pytest_arguments, cwd=ROOT, **variables)
        passed["types"] = types.result()
    if failed := [name for name, ok in passed.items() if not ok]:
        print(f"failed: {', '.join(failed)}", file=sys.stderr)
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
