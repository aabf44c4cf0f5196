"""CPU for one live frame at 1600x900: our sweep against a plain scrolling pyqtgraph plot.

Both show the same three 10 s traces at 1000 Hz with their marks, and move on by 1/60 s a frame.
Ours includes filtering the new samples; the plain plot is handed finished arrays.
"""

import time

import numpy as np
import pyqtgraph as pg
from PySide6.QtWidgets import QApplication

from pulsebench.acquisition.recorders.base import Block
from pulsebench.acquisition.recorders.physiology import Volunteer
from pulsebench.acquisition.recorders.simulator import Simulator
from pulsebench.acquisition.spec import Spec
from pulsebench.app.ui import theme
from pulsebench.app.ui.record.overlays import SWEEP_S, beat_figures, overlays_for
from pulsebench.app.ui.record.sweep import Sweep
from pulsebench.app.workflows.live.analysis import Findings
from pulsebench.app.workflows.live.traces import LiveTraces
from pulsebench.models.estimators.beat_estimates import BEAT_ESTIMATE_DTYPE
from pulsebench.models.signal.analyzer import find_beats
from pulsebench.models.signal.display import clean
from pulsebench.models.signal.inputs import Signals, SignalSettings

FRAMES, FIRST = 720, 10_000
ENDS = FIRST + np.arange(1, FRAMES + 1) * 1000 // 60
SAMPLES = Volunteer().generate(ENDS[-1] + 1000)[:, :2]
SIGNALS = Signals(1000, *SAMPLES.T.copy())
BEATS = find_beats(SIGNALS)


def beats_at(end):
    return BEATS[(BEATS["time_s"] > end / 1000 - 10) & (BEATS["time_s"] < end / 1000 - 0.8)]


def cpu_ms(widget, draw):
    widget.resize(1600, 900)
    widget.show()
    for _ in range(20):
        time.sleep(0.02)
        QApplication.processEvents()
    assert (widget.width(), widget.height()) == (1600, 900), "the screen is too small"
    began_s = time.process_time()
    for frame, end in enumerate(ENDS.tolist()):
        draw(frame, end)
        # The second round delivers the repaint that the first one posted.
        QApplication.processEvents()
        QApplication.processEvents()
    spent_s = time.process_time() - began_s
    widget.close()
    return 1000 * spent_s / FRAMES


def ours():
    sweep, traces = Sweep(), LiveTraces(Simulator(Spec("simulator")).info)
    estimates = np.zeros(len(BEATS), BEAT_ESTIMATE_DTYPE)
    estimates[["time_s", "peak_s"]] = BEATS[["time_s", "peak_s"]]
    estimates[["sbp", "dbp", "calibrated"]] = 120, 80, True
    traces.push([Block(0, SAMPLES[:FIRST])])
    sweep.show_traces(traces, with_slope=True)

    def draw(frame, end):
        start = ENDS[frame - 1] if frame else FIRST
        traces.push([Block(int(start), SAMPLES[start:end])])
        sweep.advance()
        if frame % 12 == 0:  # As often as the live analysis has news.
            marks = overlays_for(Findings(beats_at(end)), (), (), (), sweep.pen_s)
            sweep.set_overlays(
                marks | beat_figures(estimates, sweep.across(0, SWEEP_S), sweep.pen_s)
            )

    return cpu_ms(sweep, draw)


def plain():
    filtered = clean(SIGNALS, SignalSettings())
    waves = (filtered.ecg, filtered.ppg, np.gradient(filtered.ppg))
    columns = (["r_s"], [name for name in theme.MARKS if name != "r_s"], ["max_slope_s"])
    times_s = np.arange(len(SAMPLES)) / 1000
    widget = pg.GraphicsLayoutWidget()
    plots = [widget.addPlot(row=row, col=0) for row in range(3)]
    curves = [plot.plot() for plot in plots]
    scatters = [pg.ScatterPlotItem() for _ in plots]
    for plot, scatter in zip(plots, scatters, strict=True):
        plot.addItem(scatter)

    def draw(frame, end):
        for plot, curve, scatter, wave, names in zip(
            plots, curves, scatters, waves, columns, strict=True
        ):
            curve.setData(times_s[end - 10_000 : end], wave[end - 10_000 : end])
            plot.setXRange(end / 1000 - 10, end / 1000, padding=0)
            if frame % 12 == 0:
                at_s = np.concatenate([beats_at(end)[name] for name in names])
                scatter.setData(at_s, np.interp(at_s, times_s, wave))

    return cpu_ms(widget, draw)


def main():
    application = QApplication([])
    theme.apply("dark")
    ours_ms, plain_ms = ours(), plain()
    print(
        f"{application.platformName()}: sweep {ours_ms:.2f} ms a frame, plain pyqtgraph "
        f"{plain_ms:.2f} ms; ratio {ours_ms / plain_ms:.3f} (target: at most 0.1)"
    )


if __name__ == "__main__":
    main()
