"""The ``analyze`` command as a whole process: its speed beside NeuroKit2's, and the cost of a gap.

``python -m tests.benchmarks.analyze [--hours H] [--peer-hours H]``, on Linux or macOS, with the
``benchmark`` extra installed and PULSEBENCH_DATA set. It exits with 1 if a target is missed.
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from tests.benchmarks.beats import at_1000_hz, verdict
from tests.models.signal.recordings import names

RATE_HZ, CASE_S = 1000, 480
#: NeuroKit2 takes the record a case at a time, since its cost grows faster than the length.
PEER = f"""
import sys, warnings
import neurokit2 as nk, wfdb
warnings.simplefilter("ignore")
for first in range(0, int(sys.argv[2]), {CASE_S * RATE_HZ}):
    ecg, ppg = wfdb.rdrecord(sys.argv[1], first, first + {CASE_S * RATE_HZ}).p_signal.T
    nk.ecg_process(ecg, {RATE_HZ})
    nk.ppg_process(ppg, {RATE_HZ})
"""


def whole_cases(hours):
    return round(hours * 3600 / CASE_S) * CASE_S * RATE_HZ


def write_record(data, record, count):
    """Write the capnobase cases end to end, over and over, as one WFDB record."""
    cases = []
    for name in names(data / "capnobase"):
        signals = at_1000_hz(data, name).between(0, CASE_S * RATE_HZ)
        values = np.column_stack([signals.ecg, signals.ppg])
        cases.append(np.rint(1000 * (values - values.mean(axis=0)) / values.std(axis=0)))
    samples = np.resize(np.vstack(cases).clip(-32000, 32000).astype("<i2"), (count, 2))
    samples.tofile(record.with_suffix(".dat"))
    lines = [f"{record.name} 2 {RATE_HZ} {count}"]
    lines += [f"{record.name}.dat 16 1000/mV 16 0 0 0 0 {name}" for name in ("ECG", "PLETH")]
    record.with_suffix(".hea").write_text("\n".join(lines) + "\n")
    return samples


def timed(*words):
    """Return the CPU and the clock seconds of a Python process, run as on a user's machine."""
    unusual = ("_NUM_THREADS", "PYTHONDONTWRITEBYTECODE")
    variables = {k: v for k, v in os.environ.items() if not k.endswith(unusual)}
    before, started = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
    command = [sys.executable, "-P", *map(str, words)]
    subprocess.run(command, env=variables, check=True, stdout=subprocess.DEVNULL)
    after, clock_s = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter() - started
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, clock_s


def analyze(folder, *words):
    return timed("-m", "pulsebench.app.cli", "analyze", *words, "--out", folder / "out")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=10)
    parser.add_argument("--peer-hours", type=float, help="time NeuroKit2 on less, and scale it up")
    arguments = parser.parse_args()
    count = whole_cases(arguments.hours)
    peer_count = whole_cases(arguments.peer_hours or arguments.hours)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        data = Path(os.environ["PULSEBENCH_DATA"])
        samples = write_record(data, folder / "long", count)
        ours_s = np.median([analyze(folder, folder / "long.hea")[0] for _ in range(3)])
        print(f"{count / RATE_HZ / 3600:.1f} h at {RATE_HZ} Hz: {ours_s:.1f} s of CPU", flush=True)

        write_record(data, folder / "copy", count)
        both = folder / "long.hea", folder / "copy.hea"
        one_s, two_s = (analyze(folder, *both, "--jobs", jobs)[1] for jobs in (1, 2))
        print(f"Two such files: {one_s:.1f} s on one core, {two_s:.1f} s on two", flush=True)

        time_s = np.arange(60 * RATE_HZ) / RATE_HZ
        time_s[len(time_s) // 2 :] += 30 * 24 * 3600
        table = np.column_stack([time_s, samples[: len(time_s)]])
        np.savetxt(folder / "gap.csv", table, "%.3f", ",", header="time_s,ECG,PPG", comments="")
        gap_s = analyze(folder, folder / "gap.csv")[1]
        met = verdict(f"a minute of signal around a gap of 30 days: {gap_s:.1f} s", gap_s < 10)

        start_s = timed("-c", PEER, folder / "long", 0)[0]
        work_s = timed("-c", PEER, folder / "long", peer_count)[0] - start_s
    theirs_s = start_s + work_s * count / peer_count
    print(f"NeuroKit2: {theirs_s:.0f} s of CPU, timed on {peer_count / RATE_HZ / 3600:.1f} h")
    met &= verdict(f"{theirs_s / ours_s:.0f} times faster (at least 60)", theirs_s >= 60 * ours_s)
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
