"""Exports a long recording and imports it again, checking every sample.

    python -m tests.benchmarks.files [--hours H] [FORMAT ...]

Each command runs as its own process, whose CPU time and peak memory are printed. The session is
analysed beforehand, so the figures are those of writing and reading. It needs Linux.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from pulsebench.acquisition.recorders.physiology import Volunteer
from pulsebench.acquisition.records import CuffReading, Subject
from pulsebench.acquisition.session.session import Session
from pulsebench.acquisition.stream import Channel, Role, StreamInfo
from pulsebench.app.analysis.analysis import analyse
from pulsebench.app.analysis.catalog import resolve_model

PIECE_S = 600
#: What to import from each export; an empty pattern is the export itself.
RECORDINGS = {"csv": "signals.csv", "edf": "", "wfdb": "*.hea", "bids": "sub-*/beh/*.tsv.gz"}
# A child's own count of its peak begins with its parent's size, so it reports what Linux says.
COMMAND = (
    "import sys; from pulsebench.app.cli.main import main; status = main(sys.argv[1:]); "
    "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0]); sys.exit(status)"
)


def make_session(path, hours):
    piece = Volunteer().generate(PIECE_S * 1000)[:, :2]
    info = StreamInfo(
        1000.0, (Channel("ECG", Role.ECG), Channel("PPG", Role.PPG)), "Simulator", True
    )
    with Session.create(path, info, Subject("S1"), None) as session:
        for start_s in range(0, round(hours * 3600), PIECE_S):
            session.append(start_s * 1000, piece)
            session.add_reading(CuffReading(start_s + 30, start_s + 60, 120, 80))
        session.finish()
        analyse(session, resolve_model("default"))


def measure(title, *words):
    before = os.times()
    done = subprocess.run(
        [sys.executable, "-c", COMMAND, *map(str, words)], check=True, stdout=subprocess.PIPE
    )
    cpu_s = sum(os.times()[2:4]) - sum(before[2:4])
    print(
        f"{title:12} {cpu_s:7.1f} s of CPU {int(done.stdout.split()[-1]) / 1024:5.0f} MB",
        flush=True,
    )


def assert_same_samples(first, second):
    with Session.open(first) as one, Session.open(second) as other:
        assert one.sample_count == other.sample_count
        for start in range(0, one.sample_count, 10**6):
            assert np.array_equal(one.read(start, start + 10**6), other.read(start, start + 10**6))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("formats", nargs="*", default=[*RECORDINGS, "hdf5", "pdf"])
    parser.add_argument("--hours", type=float, default=6)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        session, work = Path(name) / "s.pulse", Path(name) / "work"
        make_session(session, arguments.hours)
        print(f"{arguments.hours:g} h of ECG and PPG at 1000 Hz")
        for format_ in arguments.formats:
            out, again = work / f"out.{format_}", work / "again.pulse"
            measure(f"export {format_}", "export", session, "--format", format_, "--out", out)
            if format_ in RECORDINGS:
                file = next(out.glob(RECORDINGS[format_])) if RECORDINGS[format_] else out
                measure(f"import {format_}", "import", file, "--subject", "S1", "--out", again)
                assert_same_samples(session, again)
            shutil.rmtree(work)


if __name__ == "__main__":
    main()
