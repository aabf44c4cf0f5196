"""Feeds damaged files to every file parser, under a cap on time and memory.

    python -m tests.benchmarks.fuzz_files [--rounds N] [--seed N] [TARGET ...]

A case passes if it is read, or refused with one of our own errors. Each runs in a child process,
so that a crash in a library's compiled code counts too. It needs Linux.
"""

import argparse
import io
import logging
import multiprocessing
import random
import re
import resource
import shutil
import signal
import tempfile
import time
import traceback
import warnings
import zipfile
from collections import Counter
from pathlib import Path

import openpyxl

from pulsebench import resources
from pulsebench.acquisition.formats.cuff_logs.reader import read_cuff_log
from pulsebench.acquisition.formats.options import ReadOptions
from pulsebench.acquisition.formats.signals import open_signals
from pulsebench.acquisition.protocol import read_protocol
from pulsebench.acquisition.session.session import Session
from pulsebench.app.analysis.catalog import shipped_path
from pulsebench.app.errors import EXPECTED_ERRORS
from pulsebench.app.recordings.cuff_placement import place_cuff_file
from pulsebench.app.recordings.study_entries import read_manifest
from pulsebench.models.estimators.modelfile import load_model
from tests.acquisition.formats import binary_files, monitor_files, program_files
from tests.app.workflows.files.making import plain_session

CPU_CAP_S = 5
MEMORY_CAP_BYTES = 2**30
SAMPLES = Path(__file__).parents[1] / "samples" / "export-1"
TOKENS = [
    *b"0 -1 1e308 -1e308 1e-320 nan inf 99999999 99999999999999999999".split(),
    *b'XFD1048576 " , ; : / # [ = {'.split(),
    *(b"\0", b"\xff\xfe", b"\n", b"\r", b"\t", b" ", "٣²".encode(), b"9" * 5000, b"[" * 5000),
    *(b"9999-12-31 23:59:60", b"0001-01-01T00:00+23:59", b"13/13/13", b"25:61 PM", b"null"),
]
_NUMBER = re.compile(rb"[A-Z]?-?\d+(?:\.\d+)?")


def mutate(data, chance):
    """Damage bytes in one to three ways; in an archive, mostly damage a member."""
    if data.startswith(b"PK") and chance.random() < 0.8:
        return _mutate_member(data, chance)
    for _ in range(chance.randint(1, 3)):
        # Headers decide the most, so half the damage falls near the start.
        at = chance.randrange(min(len(data), chance.choice((1200, 10**9))) + 1)
        length, token = chance.randint(1, 60), chance.choice(TOKENS)
        number = _NUMBER.search(data, at)
        start, end = number.span() if number else (at, at)
        data = chance.choice(
            (
                data[:at],
                data[:at] + data[at + length :],
                data[:at] + token + data[at:],
                data[:at] + token[:8] + data[at + len(token[:8]) :],
                data[:start] + token + data[end:],
                data[:start] + token + data[end:],
                data[:at] + chance.randbytes(2) + data[at + 2 :],
                data[:at] + data[at : at + length] * chance.choice((2, 300)) + data[at:],
            )
        )
    return data


def _mutate_member(data, chance):
    packed = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(packed, "w") as new:
        names = old.namelist()
        victim = chance.choice(
            names + [n for n in names if re.search("sheet1|json|Measurement", n)] * len(names)
        )
        for name in names:
            new.writestr(name, mutate(old.read(name), chance) if name == victim else old.read(name))
    return packed.getvalue()


def _signals(path, **options):
    with open_signals(path, ReadOptions(**options)) as file:
        file.read(0, 5000)
        file.read(file.sample_count - 100, file.sample_count)


def _monitor(path):
    with open_signals(path, as_source=True) as file:
        file.read(0, 5000)
        file.read(file.sample_count - 100, file.sample_count)
    read_cuff_log(path)


def _cuff(path):
    with Session.open(path.with_name("s.pulse")) as session:
        place_cuff_file(path, session)


def _lines(header, row, count=60):
    return "\n".join([header, *(row.format(i=i, t=i / 100) for i in range(count))]).encode()


def _workbook():
    book, packed = openpyxl.Workbook(), io.BytesIO()
    for row in (("time_s", "ecg"), *((i / 100, i) for i in range(30))):
        book.active.append(row)
    book.save(packed)
    return packed.getvalue()


def targets():
    """Return for each target: a file's name, its sound content, and what reads it."""
    opensignals = (
        '# OpenSignals Text File Format\n# {"m": {"sensor": ["ECG"], "column": ["nSeq", "A1"], '
        '"resolution": [4, 10], "sampling rate": 100, "date": "2024-3-5", "time": "9:03:05.5"}}'
    )
    awp = _lines("[ABPMDATA]", "{i}=07E4090A131A00009200630073005B0001000000010", 9)
    protocol = min((resources.FOLDER / "protocols").iterdir())

    def sample(name, reader=_signals):
        return name, (SAMPLES / name).read_bytes(), reader

    def program(text, **options):
        return "p.txt", text.encode(), lambda path: _signals(path, **options)

    return {
        "table": ("t.csv", _lines("Bench 2\ntime_s,n,ecg,ppg", "{t},{i},0.{i},5{i}"), _signals),
        "stamps": ("t.csv", _lines("Time;ECG", "25.03.2024 10:00:0{t:.2f};0,{i}"), _signals),
        "row": ("t.txt", b"512\t600\t" * 40, lambda path: _signals(path, rate_hz=100, ppg="1")),
        "opensignals": ("t.txt", _lines(opensignals, "{i}\t5{i}"), _signals),
        "biopac-text": program(program_files.biopac()),
        "labchart-text": program(program_files.labchart() + program_files.labchart(60)),
        "shimmer": program(program_files.shimmer()),
        "polar": program(program_files.polar()),
        "empatica": program(program_files.empatica()),
        "emotibit": program(program_files.emotibit_parsed()),
        "emotibit-raw": program(program_files.emotibit_raw()),
        "arduino-labels": program(program_files.arduino("{at} -> ECG:{a} IR[{b}]")),
        "arduino-stamps": program(program_files.arduino("{at} -> {a},{b}"), ecg="2"),
        "workbook": ("t.xlsx", _workbook(), _signals),
        "sidecar": sample("signals.json", lambda path: _signals(path.with_suffix(".csv"))),
        "edf": sample("S01.edf"),
        "wfdb": sample("S01.hea"),
        "wfdb-notes": (
            "S01.atr",
            binary_files.ANNOTATIONS,
            lambda p: _signals(p.with_suffix(".hea")),
        ),
        "acq": ("b.acq", binary_files.acq(), _signals),
        "mat": ("b.mat", binary_files.mat(binary_files.STRUCTURE), _signals),
        "mat-packed": (
            "b.mat",
            binary_files.mat(binary_files.STRUCTURE, do_compression=True),
            _signals,
        ),
        "mat-hdf5": ("b.mat", binary_files.mat(binary_files.STRUCTURE, "7.3"), _signals),
        "labchart": ("b.mat", binary_files.mat(binary_files.labchart(), "4"), _signals),
        "xdf": ("b.xdf", binary_files.xdf(binary_files.two_streams(2)), _signals),
        "vital": ("b.vital", binary_files.vital(binary_files.monitor_tracks(3)), _signals),
        "cuff": ("c.csv", _lines("Date,Time,BP", "03/04/2024,11:5{i} PM,12{i}/80", 9), _cuff),
        "cuff-seconds": ("c.csv", _lines("start_s,end_s,sbp,dbp", "{i},3{i},120,80", 9), _cuff),
        "awp": ("c.awp", awp, read_cuff_log),
        "cnap-wave": ("m.csv", monitor_files.cnap_wave([80, 120] * 30).encode(), _monitor),
        "cnap-beats": ("m.csv", monitor_files.cnap_beats().encode(), _monitor),
        "nova": ("m.csv", monitor_files.nova_table().encode(), _monitor),
        "nsc": ("m.nsc", monitor_files.nsc(), _monitor),
        "beatscope": ("m.txt", monitor_files.beatscope_beats().encode(), _monitor),
        "beat-table": ("m.csv", _lines("time,sbp,dbp", "{i}.5,12{i},80", 12), _monitor),
        "manifest": ("m.csv", _lines("path,subject,fold", "S01.hea,S{i},1", 4), read_manifest),
        "protocol": (protocol.name, protocol.read_bytes(), read_protocol),
        "model": ("m.pbmodel", shipped_path("default").read_bytes(), load_model),
    }


def try_case(path, sound, reader, seed):
    """Return ``read``, ``refused``, or where and how the reader broke."""
    path.write_bytes(mutate(sound, random.Random(seed)))
    try:
        reader(path)
    except Exception as error:
        if isinstance(error, EXPECTED_ERRORS) and not isinstance(error.__cause__, MemoryError):
            return "refused"
        frames = traceback.extract_tb(error.__traceback__)
        place = next(f for f in reversed(frames) if "site-packages" not in f.filename)
        return f"{type(error).__name__} at {Path(place.filename).name}:{place.lineno}"
    return "read"


def prepare(folder):
    """Put beside the damaged file what its reader needs."""
    shutil.copytree(SAMPLES, folder, dirs_exist_ok=True)
    plain_session(folder / "s.pulse")


def _work(path, sound, reader, seeds, pipe):
    used = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    resource.setrlimit(resource.RLIMIT_AS, (used + MEMORY_CAP_BYTES,) * 2)
    logging.disable()
    warnings.simplefilter("error", RuntimeWarning)
    for seed in seeds:
        signal.setitimer(signal.ITIMER_PROF, CPU_CAP_S)
        began_s = time.process_time()
        pipe.send((try_case(path, sound, reader, seed), time.process_time() - began_s))


def fuzz(path, sound, reader, seeds):
    """Return each seed's outcome, and the most CPU seconds that a case took."""
    context, outcomes, slowest_s = multiprocessing.get_context("fork"), [], 0.0
    while len(outcomes) < len(seeds):
        ours, theirs = context.Pipe(duplex=False)
        child = context.Process(
            target=_work, args=(path, sound, reader, seeds[len(outcomes) :], theirs)
        )
        child.start()
        theirs.close()
        try:
            while len(outcomes) < len(seeds):
                outcome, took_s = ours.recv()
                outcomes.append(outcome)
                slowest_s = max(slowest_s, took_s)
        except EOFError:
            child.join()
            outcomes.append("too slow" if child.exitcode == -signal.SIGPROF else "crashed")
        child.join()
    return outcomes, slowest_s


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="TARGET")
    parser.add_argument("--rounds", type=int, default=1500)
    parser.add_argument("--seed", type=int, default=0, help="of the first case")
    arguments, faults = parser.parse_args(), 0
    seeds = range(arguments.seed, arguments.seed + arguments.rounds)
    for name, (file_name, sound, reader) in targets().items():
        if arguments.names and name not in arguments.names:
            continue
        with tempfile.TemporaryDirectory() as folder:
            prepare(Path(folder))
            path = Path(folder) / file_name
            path.write_bytes(sound)
            reader(path)
            outcomes, slowest_s = fuzz(path, sound, reader, seeds)
        counts = Counter(outcomes)
        read, refused = counts.pop("read", 0), counts.pop("refused", 0)
        print(
            f"{name:13} {read:5} read {refused:5} refused {counts.total():4} faults, "
            f"slowest {slowest_s:.2f} s"
        )
        for fault, count in counts.items():
            print(f"    {count} x {fault}, first with seed {seeds[outcomes.index(fault)]}")
        faults += counts.total()
    return 1 if faults else 0


if __name__ == "__main__":
    raise SystemExit(main())
