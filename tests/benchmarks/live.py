"""Start to first trace, sample arrival to screen, and CPU while recording.

The last two record an emulated BITalino, which runs in a process of its own, in the real window.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QApplication

from pulsebench.acquisition.clock import host_seconds
from pulsebench.acquisition.records import Subject
from pulsebench.app.ui.application import run_window
from pulsebench.app.ui.record.sweep import Sweep
from pulsebench.app.workflows.live.monitor import Monitor
from pulsebench.app.workflows.live.rig import Rig

_SETTLE_S = 15
_UNTIL_FIRST_TRACE = """
import os
from pulsebench.app.cli.main import main
from pulsebench.app.ui.record.sweep import Sweep
paint = Sweep.paintEvent
def painted(self, event):
    paint(self, event)
    if self.pen_s > 0:
        os._exit(7)
Sweep.paintEvent = painted
main(["demo"])
"""


def seconds_to_first_trace():
    began_s = time.perf_counter()
    assert subprocess.run([sys.executable, "-c", _UNTIL_FIRST_TRACE]).returncode == 7
    return time.perf_counter() - began_s


def record(spec, folder, seconds):
    """Return each block's wait for the screen in ms, frames a second, and the share of a core."""
    arrivals, paints, clocks = [], [], []
    hear, paint = Monitor._hear_block, Sweep.paintEvent

    def heard(self, block):
        arrivals.append((block.start + len(block.samples), block.arrived_s))
        hear(self, block)

    def painted(self, event):
        paint(self, event)
        # Noted from the event loop, so after the picture has gone to the display.
        pen = round(self.pen_s * 1000)
        QTimer.singleShot(0, lambda: paints.append((pen, host_seconds())))

    def read_clocks():
        clocks.append((host_seconds(), time.process_time()))
        if len(clocks) == 2:
            QApplication.exit()

    def begin(window):
        window.record.controller.rig = Rig(spec)
        window.record.controller.record(folder / "live.pulse", Subject("S1"))
        for after_s in (_SETTLE_S, _SETTLE_S + seconds):
            QTimer.singleShot(after_s * 1000, read_clocks)

    Monitor._hear_block, Sweep.paintEvent = heard, painted
    run_window(begin)
    (from_s, cpu_from_s), (to_s, cpu_to_s) = clocks
    pens, painted_s = np.array(paints).T
    ends, arrived_s = np.array([a for a in arrivals if from_s < a[1] < to_s - 1]).T
    waits_ms = 1000 * (painted_s[np.searchsorted(pens, ends)] - arrived_s)
    frames = len(np.unique(pens[(painted_s > from_s) & (painted_s < to_s)]))
    return waits_ms, frames / (to_s - from_s), (cpu_to_s - cpu_from_s) / (to_s - from_s)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=60)
    seconds = parser.parse_args().seconds
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["PULSEBENCH_HOME"] = scratch
        starts_s = [seconds_to_first_trace() for _ in range(6)][1:]
        print(f"start to first trace, warm: {statistics.median(starts_s):.2f} s (target: 2)")
        command = [sys.executable, "-m", "tests.emulators", "bitalino"]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        with subprocess.Popen(command, **pipes) as emulator:
            try:
                spec = emulator.stdout.readline().split("'")[1]
                waits_ms, fps, share = record(spec, Path(scratch), seconds)
            finally:
                emulator.kill()
    median_ms, worst_ms = np.percentile(waits_ms, [50, 99])
    print(f"arrival to screen: median {median_ms:.0f} ms, 99% {worst_ms:.0f} ms (target: 100)")
    print(f"CPU while recording: {share:.1%} of a core at {fps:.0f} frames a second (target: 25%)")


if __name__ == "__main__":
    main()
