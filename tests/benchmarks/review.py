"""Opens and draws a 2.4 h and a 24 h session in the Review workspace, each in a fresh process.

    python packaging/launch.py benchmark review [FOLDER]

The sessions are simulated: three channels at 1000 Hz, a cuff reading every minute, a gap and an
event every hour, and one spike of a single sample. A third session is the 24 h with a finger
monitor's wave as well. They take 1.5 GB; FOLDER keeps them for the next run. Times are CPU time,
of all threads. The exit status is 1 if a target is missed.
"""

import json
import os
import subprocess
import sys
import tempfile
import threading
import time
from datetime import datetime
from pathlib import Path

import numpy as np
import psutil

from pulsebench.acquisition.recorders.physiology import Volunteer
from pulsebench.acquisition.records import CuffReading, Event, EventKind, Subject
from pulsebench.acquisition.session.session import Session
from pulsebench.acquisition.stream import Channel, PressureKind, PressureSensor, Role, StreamInfo

HOURS = (2.4, 24)
RATE_HZ = 1000
LOOP_S = 480
#: The simulated heart is played a little fast, to pass 100,000 beats in a day.
HURRY = 1.1
SPIKE_SHARE = 0.61
VIEWS = 400
OPENINGS = 5
STARTED_AT = datetime(2025, 3, 4, 9, 12)


def build(path, hours, reference):
    volunteer = Volunteer(1, monitored=reference, physiocal_every_s=66)
    slow = volunteer.generate(round(LOOP_S * RATE_HZ * HURRY))[:, :4]
    loop = slow[(np.arange(LOOP_S * RATE_HZ) * HURRY).astype(int)]
    channels = tuple(Channel(role.name, role) for role in (Role.ECG, Role.PPG, Role.PPG2))
    finger = Channel("Finger", Role.ABP, "mmHg", sensor=PressureSensor(PressureKind.FINGER_MONITOR))
    channels += (finger,) * reference
    info = StreamInfo(RATE_HZ, channels, "Simulator", simulated=True)
    seconds = round(hours * 3600)
    spike = round(seconds * SPIKE_SHARE * RATE_HZ)
    with Session.create(path, info, Subject("B01"), STARTED_AT) as session, session.transaction():
        for start_s in range(0, seconds, 60):
            samples = loop[start_s % LOOP_S * RATE_HZ :][: 60 * RATE_HZ].copy()
            if 0 <= (place := spike - start_s * RATE_HZ) < len(samples):
                samples[place, 0] = 4095
            lost = 3 * RATE_HZ if start_s % 3600 == 1800 else 0
            session.append(start_s * RATE_HZ + lost, samples[lost:], "unplugged")
            sbp, dbp = volunteer.pressure((start_s % LOOP_S + 45) * HURRY)
            session.add_reading(CuffReading(start_s + 30, start_s + 60, round(sbp), round(dbp)))
            if start_s % 3600 == 0:
                session.add_event(Event(start_s, start_s + 3600, "Seated", EventKind.PROTOCOL))
                session.add_event(Event(start_s + 900, start_s + 900, "Drank water"))
        session.finish()


class Bench:
    """The workspace as the main window holds it on a 1366x768 screen."""

    def __init__(self):
        from PySide6.QtWidgets import QApplication

        from pulsebench.app.ui.context import Context

        self.application = QApplication([])
        self.context = context = Context()
        began = time.process_time()
        from pulsebench.app.ui.review.workspace import ReviewWorkspace

        self.workspace = ReviewWorkspace(context)
        self.workspace.setFixedSize(1366, 695)
        self.workspace.show()
        self.application.processEvents()
        self.loading_s = time.process_time() - began
        self.peak_mb = 0.0
        threading.Thread(target=self._watch_memory, daemon=True).start()

    def _watch_memory(self):
        process = psutil.Process()
        while True:
            self.peak_mb = max(self.peak_mb, process.memory_info().rss / 1e6)
            time.sleep(0.05)

    def timed(self, action, *, settle=False):
        began = time.process_time()
        action()
        self.application.processEvents()
        while settle and not self.workspace.page.review.settled:
            time.sleep(0.002)
            self.application.processEvents()
        self.application.processEvents()
        return time.process_time() - began


def first_opening(path):
    with Session.open(path, writable=True) as session:
        for result in session.results.all():
            session.results.drop(result.id)
    bench = Bench()
    traces_s = bench.timed(lambda: bench.workspace.open(path))
    assert bench.workspace.page.chart.lanes
    analysis_s = bench.timed(lambda: None, settle=True)
    review = bench.workspace.page.review
    assert review.shown, review.problem
    beats = len(review.beats(0, review.duration_s))
    bench.workspace.shutdown()
    return {
        "traces_s": traces_s,
        "analysis_s": analysis_s,
        "beats": beats,
        "first_mb": bench.peak_mb,
    }


def opening(path):
    bench = Bench()
    open_s = bench.timed(lambda: bench.workspace.open(path), settle=True)
    assert bench.workspace.page.review.shown and bench.workspace.page.chart.marks
    bench.workspace.shutdown()
    return {"open_s": open_s, "loading_s": bench.loading_s}


def browsing(path):
    bench = Bench()
    bench.timed(lambda: bench.workspace.open(path), settle=True)
    # The check for damage reads the whole file in the background, and is no part of a pan.
    while bench.context.tasks.busy:
        bench.timed(lambda: time.sleep(0.05))
    page = bench.workspace.page
    view, review, random = page.view, page.review, np.random.default_rng(0)
    frames_s = []
    for number in range(VIEWS):
        # A jump to any place and zoom from half a second to the whole, and then a pan from there.
        if number % 2 == 0:
            span_s = 0.5 * (2 * view.duration_s) ** min(random.uniform(0, 1.05), 1)
            start_s = random.uniform(0, max(view.duration_s - span_s, 0))
        else:
            start_s += span_s / 10
        frames_s.append(bench.timed(lambda: view.show(start_s, span_s)))  # noqa: B023
        assert page.chart.time.start_s == view.start_s
    view.filter(False)
    bench.timed(lambda: view.show(0, view.duration_s))
    spike_px = spike_height_px(page)
    view.filter(True)

    view.show(view.duration_s / 2, 10)
    r_s = float(np.nanmax(review.beats(view.start_s, view.end_s)["r_s"]))
    mark_s = bench.timed(lambda: review.edit(lambda e: e.edit_mark("r", r_s, r_s + 0.02)))
    edit_s = mark_s + bench.timed(lambda: None, settle=True)
    bench.timed(lambda: review.edit(lambda editor: editor.undo()), settle=True)
    bench.workspace.shutdown()
    return {
        "median_ms": 1000 * np.median(frames_s),
        "p95_ms": 1000 * np.percentile(frames_s, 95),
        "worst_ms": 1000 * max(frames_s),
        "spike_px": spike_px,
        "mark_s": mark_s,
        "edit_s": edit_s,
        "peak_mb": bench.peak_mb,
    }


def spike_height_px(page):
    """Return by how many pixels on screen the ECG at the spike tops the ECG beside it."""
    from pulsebench.app.ui import theme

    image, chart = page.chart.grab().toImage(), page.chart
    lane, x = chart.lanes[0].values, round(chart.time.x(page.view.duration_s * SPIKE_SHARE))

    def top(columns):
        rows = range(int(lane.top) - 1, int(lane.bottom))
        ecg = theme.colours().ecg
        return next(y for y in rows if any(image.pixelColor(c, y).name() == ecg for c in columns))

    return top([*range(x - 12, x - 3), *range(x + 4, x + 13)]) - top(range(x - 2, x + 3))


def in_fresh_process(stage, path, home):
    environment = {"QT_QPA_PLATFORM": "offscreen", **os.environ, "PULSEBENCH_HOME": home}
    command = [sys.executable, "-m", __spec__.name, "--stage", stage, str(path)]
    return json.loads(
        subprocess.run(command, env=environment, stdout=subprocess.PIPE, check=True).stdout
    )


def measure(folder, hours, home, reference=False):
    path = folder / f"review-{hours}h{'-reference' * reference}.pulse"
    if not path.exists():
        build(path, hours, reference)
    figures = in_fresh_process("first_opening", path, home)
    openings = [in_fresh_process("opening", path, home) for _ in range(OPENINGS)]
    figures |= {name: np.median([each[name] for each in openings]) for name in openings[0]}
    return figures | in_fresh_process("browsing", path, home)


def report(short, long, referenced):
    rows = {
        "beats": ("Beats", lambda value, _: value >= 100_000),
        "loading_s": ("Loading the workspace, once, s", None),
        "open_s": ("Opening, to marks and estimates drawn, s", lambda v, r: v < 1 and r <= 1.5),
        "median_ms": ("Pan or zoom, median, ms", lambda _, ratio: ratio <= 1.5),
        "p95_ms": ("Pan or zoom, 95th percentile, ms", lambda v, r: v < 33 and r <= 1.5),
        "worst_ms": ("Pan or zoom, slowest, ms", None),
        "peak_mb": ("Peak memory, browsing and editing, MB", lambda value, _: value < 500),
        "spike_px": ("One-sample spike above the ECG, pixels", lambda value, _: value >= 3),
        "mark_s": ("Moving a mark, to its drawing, s", None),
        "edit_s": ("Moving a mark, to new estimates, s", lambda value, _: value < 0.5),
        "traces_s": ("Never analysed: to traces drawn, s", lambda value, _: value < 1),
        "analysis_s": ("Never analysed: the analysis, s", None),
        "first_mb": ("Never analysed: peak memory, MB", lambda value, _: value < 500),
    }
    print(f"{'':44}{HOURS[0]:>7} h{HOURS[1]:>7} h  ratio{'':8}with a reference")
    missed = False
    for name, (title, meets) in rows.items():
        ratio = long[name] / short[name] if short[name] else float("nan")
        verdict = "" if meets is None else "ok" if meets(long[name], ratio) else "MISSED"
        missed |= verdict == "MISSED"
        *cells, last = (
            f"{value:9.0f}" if value >= 100 else f"{value:9.3g}"
            for value in (short[name], long[name], referenced[name])
        )
        print(f"{title:44}{''.join(cells)}{ratio:7.2f}  {verdict:6}{last}")
    return int(missed)


def main(arguments):
    if arguments[:1] == ["--stage"]:
        stages = {stage.__name__: stage for stage in (first_opening, opening, browsing)}
        print(json.dumps(stages[arguments[1]](Path(arguments[2]))))
        return 0
    with tempfile.TemporaryDirectory() as home:
        folder = Path(arguments[0] if arguments else home)
        plain = [measure(folder, hours, home) for hours in HOURS]
        return report(*plain, measure(folder, HOURS[1], home, reference=True))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
