"""Time and peak memory of training from the raw files, with nothing cached.

``python -m tests.benchmarks.training [METHOD...]``. The default is rebuilt from all its data sets,
and any other is trained on uci. Exits with 1 beyond 5 min or 4 GB.
"""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

METHODS = ("default", "viunytskyi")
REBUILD = Path(__file__).parents[2] / "packaging" / "rebuild_models.py"
LIMIT_S = 300
LIMIT_BYTES = 4e9
JOBS = 2


def measure(method, manifest):
    """Return wall seconds, CPU seconds and peak bytes, each over the command and its workers."""
    cpu_s, peak = {}, 0
    with tempfile.TemporaryDirectory() as home:
        command = [sys.executable, "-m", "pulsebench.app.cli", "train", str(manifest)]
        command += ["--method", method, "--jobs", str(JOBS), "--out", str(Path(home, "model"))]
        if method == "default":
            command = [sys.executable, str(REBUILD), method, "--jobs", str(JOBS), "--out", home]
        started = time.monotonic()
        process = psutil.Popen(
            command, env={**os.environ, "PULSEBENCH_HOME": home}, stdout=subprocess.DEVNULL
        )
        while process.poll() is None:
            held = 0
            with suppress(psutil.NoSuchProcess):
                for member in (process, *process.children(recursive=True)):
                    cpu_s[member.pid] = sum(member.cpu_times()[:2])
                    held += member.memory_info().rss
            peak = max(peak, held)
            time.sleep(0.1)
        if process.returncode:
            sys.exit(f"Training {method} failed.")
        return time.monotonic() - started, sum(cpu_s.values()), peak


def main():
    manifest = Path(os.environ["PULSEBENCH_DATA"], "uci", "manifest.csv")
    print("| Method | Wall time | CPU time | Peak memory, all processes |\n|---|---|---|---|")
    missed = False
    for method in sys.argv[1:] or METHODS:
        wall_s, cpu_s, peak = measure(method, manifest)
        print(f"| `{method}` | {wall_s:.0f} s | {cpu_s:.0f} s | {peak / 1e9:.2f} GB |", flush=True)
        missed |= wall_s > LIMIT_S or peak > LIMIT_BYTES
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
