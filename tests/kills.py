"""Kills PulseBench for real while it records, edits or exports, and checks what is left."""

import filecmp
import subprocess
import sys
import time
from contextlib import ExitStack

import numpy as np

from pulsebench.acquisition.recorders.physiology import Volunteer
from pulsebench.acquisition.recorders.simulator import Simulator
from pulsebench.acquisition.records import CuffReading, Subject
from pulsebench.acquisition.session.session import Session
from pulsebench.acquisition.spec import Spec
from pulsebench.app.edits.corrections import corrections_of
from tests.emulators.recorders import EmulatedRecorder, counting
from tests.emulators.watching import wait_until

PULSEBENCH = [sys.executable, "-m", "pulsebench.app.cli"]
_QUIET = {"stdin": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
_EDIT_FOR_EVER = """
import itertools, pathlib, sys
from pulsebench.acquisition.session.session import Session
from pulsebench.app.edits.editor import Editor
editor = Editor(Session.open(pathlib.Path(sys.argv[1]), writable=True))
for number in itertools.count():
    editor.note(1.0, f"{sys.argv[2]}-{number}")
    print(f"{sys.argv[2]}-{number}", flush=True)
"""


def simulated_session(path, seconds):
    """Make a finished session, and return its samples."""
    samples = Volunteer().generate(1000 * seconds)[:, :2]
    with Session.create(path, Simulator(Spec("simulator")).info, Subject("S1"), None) as session:
        session.append(0, samples)
        session.add_reading(CuffReading(5, 15, 120, 80))
        session.finish()
    return samples


def kill_recording(path, after_s, *, from_launch=False, recorders=1):
    """Record from emulated serial devices; return the most seconds sent by one but not stored."""
    with ExitStack() as stack:
        devices = [
            stack.enter_context(EmulatedRecorder("pulsebench", counting, rate_hz=rate_hz))
            for rate_hz in (1000, 200)[:recorders]
        ]
        words = ["record", "--subject", "S1", "--out", str(path)]
        words += [word for device in devices for word in ("--recorder", device.spec)]
        with subprocess.Popen([*PULSEBENCH, *words], stdout=subprocess.DEVNULL, **_QUIET) as child:
            try:
                wait_until(lambda: from_launch or path.exists())
                time.sleep(after_s)
                assert child.poll() is None
            finally:
                sent = [device.made for device in devices]
                child.kill()
    stored = [np.empty((0, 3))] * recorders
    if path.exists():
        with Session.open(path) as session:
            assert not session.finished
            assert len(corrections_of(session).sources) == len(session.further_sources())
            for place, source in enumerate([session, *session.further_sources()]):
                stored[place] = source.read(0, source.sample_count)
    lost_s = []
    for device, count, rows in zip(devices, sent, stored, strict=True):
        # The first recorder is kept from its very first sample, and another from Record on.
        first = int(rows[0, 0]) if len(rows) and device is not devices[0] else 0
        np.testing.assert_array_equal(rows, counting(first, len(rows)))
        lost_s.append(max(count - first - len(rows), 0) / device.rate_hz)
    return max(lost_s)


def kill_editing(path, samples, after_s, tag):
    """Add notes without pause; return how many had been reported as made."""
    command = [sys.executable, "-c", _EDIT_FOR_EVER, str(path), tag]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, **_QUIET) as child:
        first = child.stdout.readline()
        time.sleep(after_s)
        child.kill()
        made = {line.strip() for line in (first, *child.stdout) if line.endswith("\n")}
    assert made
    with Session.open(path) as session:
        assert made <= {note.text for note in corrections_of(session).notes}
        np.testing.assert_array_equal(session.read(0, len(samples) + 1), samples)
    return len(made)


def export(path, format_, out):
    """Start an export."""
    words = ["export", str(path), "--format", format_, "--out", str(out)]
    return subprocess.Popen([*PULSEBENCH, *words], stdout=subprocess.DEVNULL, **_QUIET)


def kill_exporting(path, samples, format_, whole, out, after_s):
    """Kill an export ``after_s`` after it began to write; return whether it was cut short.

    ``whole`` is the same export, undisturbed.
    """
    out.parent.mkdir()
    with export(path, format_, out) as child:
        wait_until(lambda: any(out.parent.iterdir()) or child.poll() is not None)
        time.sleep(after_s)
        child.kill()
    with Session.open(path) as session:
        np.testing.assert_array_equal(session.read(0, len(samples) + 1), samples)
    if not out.exists():
        return True
    for file in [whole] if whole.is_file() else filter(lambda p: p.is_file(), whole.rglob("*")):
        twin = out if whole.is_file() else out / file.relative_to(whole)
        assert twin.stat().st_size == file.stat().st_size
        assert file.name != "signals.csv" or filecmp.cmp(file, twin, shallow=False)
    return False
