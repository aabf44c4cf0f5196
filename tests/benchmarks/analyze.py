"""The ``analyze`` command as a whole process: its speed beside NeuroKit2's, and the cost of a gap.

``python -m tests.benchmarks.analyze``, on Linux or macOS, with the
``benchmark`` extra installed and PULSEBENCH_DATA set. It exits with 1 if a target is missed.
"""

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

RATE_HZ, CASE_S, HOUR_S = 1000, 480, 3600
LONG_S = 10 * HOUR_S
#: The two take turns, since a shared machine's speed drifts.
ROUNDS = 3
#: Takes a record, and how many samples of it to analyse in pieces of what length.
PEER = f"""
import sys, warnings
import neurokit2 as nk, wfdb
warnings.simplefilter("ignore")
count, piece = map(int, sys.argv[2:])
for first in range(0, count, piece):
    ecg, ppg = wfdb.rdrecord(sys.argv[1], first, first + piece).p_signal.T
    nk.ecg_process(ecg, {RATE_HZ})
    nk.ppg_process(ppg, {RATE_HZ})
"""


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


def peer_cpu_s(record, seconds, piece_s):
    """Return what NeuroKit2 would take for the whole record, from its time for the first part."""
    start_s = timed("-c", PEER, record, 0, 1)[0]
    work_s = timed("-c", PEER, record, seconds * RATE_HZ, piece_s * RATE_HZ)[0] - start_s
    return start_s + work_s * LONG_S / seconds


def speed(data, folder):
    # NeuroKit2's cost grows faster than the length, so short pieces are its best case.
    pieces = {CASE_S: CASE_S * len(names(data / "capnobase")), HOUR_S: HOUR_S}
    ours_s, theirs_s = [], {piece_s: [] for piece_s in pieces}
    for _ in range(ROUNDS):
        for piece_s, seconds in pieces.items():
            ours_s.append(analyze(folder, folder / "long.hea")[0])
            theirs_s[piece_s].append(peer_cpu_s(folder / "long", seconds, piece_s))
    print(f"10 h at {RATE_HZ} Hz: {spread(ours_s)} s of CPU")
    met = True
    for piece_s, times_s in theirs_s.items():
        print(f"NeuroKit2 in pieces of {piece_s // 60} min: {spread(times_s)} s of CPU")
        ratio = np.median(times_s) / np.median(ours_s)
        met &= verdict(f"{ratio:.0f} times faster (at least 60)", ratio >= 60)
    return met


def spread(values):
    return f"{np.median(values):.1f} ({min(values):.1f} to {max(values):.1f})"


def main():
    count = LONG_S * RATE_HZ
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        data = Path(os.environ["PULSEBENCH_DATA"])
        samples = write_record(data, folder / "long", count)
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

        met &= speed(data, folder)
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
