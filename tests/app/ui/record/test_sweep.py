import numpy as np
import pytest
from PySide6.QtGui import QColor, QImage

from pulsebench.acquisition.recorders.base import Block
from pulsebench.acquisition.recorders.physiology import Volunteer
from pulsebench.acquisition.recorders.simulator import Simulator
from pulsebench.acquisition.spec import Spec
from pulsebench.app.ui import theme
from pulsebench.app.ui.plots.plot import LEFT_PX
from pulsebench.app.ui.record.overlays import Overlay, OverlayKind
from pulsebench.app.ui.record.sweep import Sweep
from pulsebench.app.workflows.live.traces import LiveTraces

SAMPLES = Volunteer().generate(25_000)[:, :2]


@pytest.fixture
def shown(qtbot):
    theme.apply("dark")
    sweep, traces = Sweep(), LiveTraces(Simulator(Spec("simulator")).info)
    qtbot.addWidget(sweep)
    sweep.resize(700, 450)
    sweep.show_traces(traces, with_slope=True)
    sweep.show()
    qtbot.waitExposed(sweep)
    return sweep, traces


def pixels(pixmap):
    image = pixmap.toImage().convertToFormat(QImage.Format.Format_RGBX8888)
    return np.array(image.constBits(), int).reshape(image.height(), image.width(), 4)[..., :3]


def columns_with(picture, colour):
    near = np.abs(picture - QColor(colour).getRgb()[:3]).sum(axis=2) < 90
    return near[60:].any(axis=0)[LEFT_PX:]


def test_each_trace_paints_and_a_gap_stays_empty(shown):
    sweep, traces = shown
    traces.push([Block(0, SAMPLES[:4000]), Block(6000, SAMPLES[6000:9900])])
    sweep.advance()
    picture = pixels(sweep.grab())
    for colour in (theme.colours().ecg, theme.colours().ppg, theme.colours().slope):
        drawn = columns_with(picture, colour)
        assert drawn[20:240].all()
        assert not drawn[262:366].any()
        assert drawn[385:600].all()


def test_repainting_only_what_changed_gives_the_same_picture_as_repainting_all(shown, qapp):
    sweep, traces = shown
    for start in range(0, 23_500, 47):
        traces.push([Block(start, SAMPLES[start : start + 47])])
        sweep.advance()
        at_s = start // 900 * 0.9 - 0.7
        sweep.set_overlays(
            {
                Overlay(OverlayKind.MARK, at_s, at_s, "peak_s"),
                Overlay(OverlayKind.BRACKET, at_s, at_s + 0.2, "200 ms to foot"),
                Overlay(OverlayKind.ESTIMATE, 17.5, 20, "≈ 120/80", True),
                Overlay(OverlayKind.READING, 21, 21, "Cuff 120/80"),
            }
        )
        qapp.processEvents()
    on_screen = pixels(sweep.screen().grabWindow(sweep.winId()))
    different = np.abs(on_screen - pixels(sweep.grab())).max(axis=2) > 60
    assert columns_with(on_screen, theme.colours().ppg).mean() > 0.9
    assert different.sum() < 30


def test_a_bracket_at_the_end_of_a_sweep_leaves_no_figure_at_the_start_of_the_next(shown):
    sweep, traces = shown
    traces.push([Block(0, SAMPLES[:12_000])])
    sweep.advance()
    before = pixels(sweep.grab())
    sweep.set_overlays({Overlay(OverlayKind.BRACKET, 9.7, 9.9, "200 ms to foot")})
    changed = np.flatnonzero((pixels(sweep.grab()) != before).any(axis=(0, 2)))
    assert changed.min() > sweep.width() / 2


def test_a_frozen_stretch_outlasts_the_ring_and_shows_its_own_times(shown):
    sweep, traces = shown
    traces.push([Block(0, SAMPLES[:14_000]), Block(16_000, SAMPLES[16_000:])])
    sweep.freeze_at(18.0)
    sweep.show_traces(traces.frozen(), with_slope=True)
    before = pixels(sweep.grab())
    drawn, column = columns_with(before, theme.colours().ppg), lambda s: round((s - 8) * 62.4)
    assert drawn[2 : column(13.8)].all() and drawn[column(16.5) : column(17.9)].all()
    assert not drawn[column(14.2) : column(15.8)].any()
    traces.push([Block(310_000, SAMPLES)])
    sweep.advance()
    sweep.redraw()
    assert (pixels(sweep.grab()) == before).all()


def test_a_held_gain_enlarges_one_lane_and_does_not_follow_the_signal(shown):
    sweep, traces = shown

    def heights():
        sweep.advance()
        sweep.grab()
        scales = [sweep.lane_of[name].values for name in ("ecg", "ppg")]
        return np.array([scale.high - scale.low for scale in scales])

    traces.push([Block(0, SAMPLES[:10_000])])
    fitted = heights()
    sweep.set_gain("PPG", 2)
    assert heights() == pytest.approx(fitted / [1, 2])
    middle = SAMPLES.mean(axis=0)
    traces.push([Block(10_000, middle + (SAMPLES[10_000:] - middle) / 4)])
    ecg, ppg = heights() / fitted
    assert ecg < 0.5 and ppg == pytest.approx(0.5)
