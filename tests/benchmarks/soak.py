"""A day of signal through an emulated serial recorder and cuff, hurried, with the window open."""

import argparse
import multiprocessing
import os
import tempfile
import time
from collections import defaultdict
from pathlib import Path

import numpy as np
import psutil
from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QApplication

from pulsebench.acquisition.cuffs.started import StartedCuff
from pulsebench.acquisition.protocol import parse_protocol
from pulsebench.acquisition.records import Subject
from pulsebench.acquisition.session.session import Session
from pulsebench.app.ui.application import run_window
from pulsebench.app.ui.record.sweep import Sweep
from pulsebench.app.ui.record.workspace import RecordWorkspace
from pulsebench.app.workflows.live.rig import Rig
from tests.emulators.cuffs import MODULES, hurry
from tests.emulators.recorders import EmulatedRecorder, volunteer

_HOUR = 3_600_000


def source():
    """A looped volunteer whose third signal counts up, so that no shift can go unseen."""
    loop = volunteer(1000, seconds=600)

    def rows(start, count):
        made = loop(start, count)
        made[:, 2] = np.arange(start, start + count) % 4093
        return made

    return rows


def emulate(pipe, total, speed):
    recorder = EmulatedRecorder("pulsebench", source(), speed=speed, limit=total)
    with recorder, MODULES["suntech"](reading_s=20 / speed) as cuff:
        pipe.send((recorder.spec, cuff.spec))
        pipe.recv()
        pipe.send(len(cuff.starts))


def timed(method, spent_s):
    def call(*arguments):
        began_s = time.thread_time()
        method(*arguments)
        spent_s.append(time.thread_time() - began_s)

    return call


def watch(path, rig, total):
    """Record; return for each hour of signal its memory in MB and its costs of drawing in s."""
    memory, costs = defaultdict(list), defaultdict(lambda: defaultdict(list))
    spent = {"paint": [], "refresh": []}
    Sweep.paintEvent = timed(Sweep.paintEvent, spent["paint"])
    RecordWorkspace.refresh = timed(RecordWorkspace.refresh, spent["refresh"])
    open_cuff = StartedCuff.open
    StartedCuff.open = lambda cuff: open_cuff(hurry(cuff))
    protocol = parse_protocol(f"[Day]\nduration = {total // 1000} s\ncuff every = 5 min", "Soak")

    def look(controller):
        if not (monitor := controller.monitor):
            return
        hour = min(monitor.take.sample_count, total - 1) // _HOUR
        memory[hour].append(psutil.Process().memory_info().rss / 1e6)
        for name, times_s in spent.items():
            costs[hour][name] += times_s
            times_s.clear()
        if monitor.take.sample_count >= total:
            QApplication.exit()

    def begin(window):
        controller = window.record.controller
        controller.rig = rig
        controller.record(path, Subject("SOAK"), protocol)
        timer = QTimer(window, interval=250)
        timer.timeout.connect(lambda: look(controller))
        timer.start()

    run_window(begin)
    return memory, costs


def check_samples(path, total):
    sent = source()
    with Session.open(path) as session:
        assert (session.sample_count, session.gaps(), session.finished) == (total, [], True)
        for start in range(0, total, _HOUR):
            np.testing.assert_array_equal(session.read(start, start + _HOUR), sent(start, _HOUR))
        estimates = session.results.read(session.results.all()[0].id, "estimates")
        return len(session.readings()), len(estimates)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=int, default=24)
    parser.add_argument("--speed", type=float, default=200)
    arguments = parser.parse_args()
    total, last = arguments.hours * _HOUR, arguments.hours - 1
    pipe, other_end = multiprocessing.Pipe()
    emulators = multiprocessing.Process(target=emulate, args=(other_end, total, arguments.speed))
    emulators.daemon = True
    emulators.start()
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["PULSEBENCH_HOME"] = scratch
        path = Path(scratch) / "day.pulse"
        memory, costs = watch(path, Rig(*pipe.recv()), total)
        pipe.send("done")
        readings, estimates = check_samples(path, total)
        print(f"{total:,} instants stored exactly, no gaps, {path.stat().st_size / 1e6:.0f} MB")
    print(f"{readings} readings of {pipe.recv()} inflations, {estimates} estimates")
    hourly = [np.median(memory[hour]) for hour in range(1, last + 1)]
    print(
        f"memory, hourly median: second hour {hourly[0]:.0f} MB, last {hourly[-1]:.0f} MB, "
        f"highest {max(hourly) / hourly[0] - 1:+.1%} (target: within 10%)"
    )
    for name in costs[0]:
        first_ms, last_ms = (1000 * np.median(costs[hour][name]) for hour in (0, last))
        print(f"median CPU for a {name}: first hour {first_ms:.2f} ms, last {last_ms:.2f} ms")


if __name__ == "__main__":
    main()
