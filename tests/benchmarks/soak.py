"""A day of signal through emulated serial recorders and a cuff, hurried, with the window open."""

import argparse
import math
import multiprocessing
import os
import tempfile
import time
from collections import defaultdict
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import psutil
from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QApplication

from pulsebench.acquisition.cuffs.serial_cuff import SerialCuff
from pulsebench.acquisition.protocol import parse_protocol
from pulsebench.acquisition.recorders.physiology import Volunteer
from pulsebench.acquisition.records import Subject
from pulsebench.acquisition.session.session import Session
from pulsebench.app.ui.application import run_window
from pulsebench.app.ui.record.sweep import Sweep
from pulsebench.app.workflows.live.rig import Rig
from tests.emulators.cuffs import MODULES, hurry
from tests.emulators.recorders import EmulatedRecorder, volunteer

_HOUR = 3_600_000
_REAL_TIME_S = 60


def source():
    """A looped volunteer whose third signal counts up, so that no shift can go unseen."""
    loop = volunteer(1000, seconds=600)

    def rows(start, count):
        made = loop(start, count)
        made[:, 2] = np.arange(start, start + count) % 4093
        return made

    return rows


def finger_source():
    """The same volunteer's finger pressure at 200 Hz in hundredths of a mmHg, and a count."""
    wave = np.round(100 * Volunteer(moves=False, monitored=True).generate(600_000)[::5, 3])

    def rows(start, count):
        numbers = np.arange(start, start + count)
        return np.column_stack([wave[numbers % len(wave)], numbers])

    return rows


class Follower(EmulatedRecorder):
    """A finger monitor that keeps step with the first recorder, however that is hurried."""

    def __init__(self, first):
        super().__init__("pulsebench", finger_source(), rate_hz=200, speed=math.inf, limit=0)
        self.first, self.channels = first, "abp,count"

    def step(self):
        self.limit = self.first.made // 5
        return super().step()


class Hurried(EmulatedRecorder):
    """Slows to real time late in the first and the last hour, where frames are measured."""

    def step(self):
        speed = 1 if real_time_part(self.made, self.limit) is not None else self.top_speed
        if speed != self.speed and self._began_s is not None:
            self._began_s = time.monotonic() - self.made / self.rate_hz / speed
            self.speed = speed
        return super().step()


def real_time_part(sample, total, skip_s=0):
    starts = (_HOUR - 120_000, total - 120_000)
    inside = [start + 1000 * skip_s <= sample < start + 1000 * _REAL_TIME_S for start in starts]
    return inside.index(True) if any(inside) else None


def emulate(pipe, total, speed, recorders):
    recorder = Hurried("pulsebench", source(), speed=speed, limit=total)
    recorder.top_speed = speed
    with recorder, MODULES["suntech"](reading_s=20 / speed) as cuff, ExitStack() as stack:
        further = [stack.enter_context(Follower(recorder)) for _ in range(recorders - 1)]
        specs = tuple(f"{device.spec}?abp=abp&abp_scale=0.01" for device in further)
        pipe.send((recorder.spec, cuff.spec, specs))
        pipe.recv()
        pipe.send(len(cuff.starts))


def watch(path, rig, total):
    """Record; return each hour's memory in MB, and in two hours each frame's CPU time in s."""
    memory, frames, painted = defaultdict(list), ([], []), []
    open_cuff, paint = SerialCuff.open, Sweep.paintEvent
    SerialCuff.open = lambda cuff: open_cuff(hurry(cuff))
    protocol = parse_protocol(f"[Day]\nduration = {total // 1000} s\ncuff every = 5 min", "Soak")

    def paint_and_note(sweep, event):
        paint(sweep, event)
        # From one frame to the next, so that all the GUI thread's work counts.
        part = real_time_part(sweep.pen_s * 1000, total, skip_s=20)
        painted[:] = [*painted[-1:], time.thread_time()]
        if part is not None:
            frames[part].append(painted[1] - painted[0])

    def look(controller):
        if monitor := controller.monitor:
            count = monitor.data.sample_count
            memory[min(count, total - 1) // _HOUR].append(psutil.Process().memory_info().rss / 1e6)
            if count >= total:
                QApplication.exit()

    def begin(window):
        controller = window.record.controller
        controller.rig = rig
        controller.record(path, Subject("SOAK"), protocol)
        timer = QTimer(window, interval=500)
        timer.timeout.connect(lambda: look(controller))
        timer.start()

    Sweep.paintEvent = paint_and_note
    run_window(begin)
    return memory, frames


def check_further(source, total):
    """It is stored from Record on, which comes a moment after it has connected."""
    sent, first = finger_source(), int(source.read(0, 1)[0, 1])
    assert (first + source.sample_count, source.gaps(), source.finished) == (total, [], True)
    for start in range(0, source.sample_count, _HOUR):
        stored = source.read(start, start + _HOUR)
        np.testing.assert_array_equal(stored, sent(first + start, len(stored)))
    print(f"second recorder: {source.sample_count:,} instants stored exactly, no gaps")


def check_samples(path, total):
    sent = source()
    with Session.open(path) as session:
        assert (session.sample_count, session.gaps(), session.finished) == (total, [], True)
        for start in range(0, total, _HOUR):
            np.testing.assert_array_equal(session.read(start, start + _HOUR), sent(start, _HOUR))
        for further in session.further_sources():
            check_further(further, total // 5)
        estimates = session.results.read(session.results.all()[0].id, "estimates")
        return len(session.readings()), len(estimates)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=int, default=24)
    parser.add_argument("--speed", type=float, default=200)
    parser.add_argument("--recorders", type=int, choices=(1, 2), default=1)
    arguments = parser.parse_args()
    total, last = arguments.hours * _HOUR, arguments.hours - 1
    pipe, other_end = multiprocessing.Pipe()
    emulators = multiprocessing.Process(
        target=emulate, args=(other_end, total, arguments.speed, arguments.recorders)
    )
    emulators.daemon = True
    emulators.start()
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["PULSEBENCH_HOME"] = scratch
        path = Path(scratch) / "day.pulse"
        memory, frames = watch(path, Rig(*pipe.recv()), total)
        pipe.send("done")
        readings, estimates = check_samples(path, total)
        print(f"{total:,} instants stored exactly, no gaps, {path.stat().st_size / 1e6:.0f} MB")
    print(f"{readings} readings of {pipe.recv()} inflations, {estimates} estimates")
    hourly = [np.median(memory[hour]) for hour in range(1, last + 1)]
    print(
        f"memory, hourly median: second hour {hourly[0]:.0f} MB, last {hourly[-1]:.0f} MB, "
        f"highest {max(hourly) / hourly[0] - 1:+.1%} (target: within 10%)"
    )
    print("each hour from the second:", *(f"{megabytes:.0f}" for megabytes in hourly))
    for name, costs_s in zip(("first", "last"), frames, strict=True):
        mean_ms, median_ms = 1000 * np.mean(costs_s), 1000 * np.median(costs_s)
        print(f"{name} hour: {len(costs_s)} frames, mean {mean_ms:.2f}, median {median_ms:.2f} ms")


if __name__ == "__main__":
    main()
