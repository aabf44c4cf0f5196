"""What holds for every method, live and stored alike."""

from datetime import UTC, datetime
from functools import cache

import numpy as np
import pytest

from pulsebench.acquisition.recorders.physiology import Volunteer
from pulsebench.acquisition.records import CuffReading, Subject
from pulsebench.acquisition.session.session import Session
from pulsebench.acquisition.stream import Channel, Role, StreamInfo
from pulsebench.app.analysis.analysis import analyse
from pulsebench.app.analysis.catalog import resolve_model
from pulsebench.app.analysis.signals import to_signals
from pulsebench.app.analysis.stages import StagedAnalysis
from pulsebench.app.edits.corrections import corrections_of
from pulsebench.app.edits.editor import Editor
from pulsebench.app.recordings.inputs import open_input
from pulsebench.app.workflows.live.live_pipeline import LivePipeline
from pulsebench.models.estimators.registry import METHOD_NAMES, method_named
from pulsebench.models.estimators.windows import LOOKAHEAD_S
from pulsebench.models.signal.inputs import GAP_EDGE_S
from tests.models.estimators.made import assert_same, streamed

RATE = 125
TURNED_S = 60
MONTH_S = 30 * 24 * 3600
ROLES = (Role.ECG, Role.PPG, Role.PPG2)
INFO = StreamInfo(RATE, tuple(Channel(role, role) for role in ROLES), "Simulator")
every_method = pytest.mark.parametrize(
    "method", [*map(method_named, METHOD_NAMES)], ids=METHOD_NAMES
)


@cache
def upright():
    return Volunteer(3, moves=False).generate(150_000)[:: 1000 // RATE]


def turned():
    """The same recording, with every sensor wired the other way up from `TURNED_S` on."""
    samples, first = upright().copy(), TURNED_S * RATE
    samples[first:] = 2 * samples.mean(axis=0) - samples[first:]
    return samples


def session_of(path, *blocks, info=INFO):
    session = Session.create(path, info, Subject("S01"), datetime(2025, 3, 4, tzinfo=UTC))
    with session.transaction():
        for start, samples in blocks:
            session.append(start, samples)
    return session


def stored_windows(method, path, *blocks, info=INFO):
    with session_of(path, *blocks, info=info) as session:
        stages, corrections = StagedAnalysis(session), corrections_of(session)
        stages.beat_store(corrections)  # As Review does; the windows are then cut from known beats.
        return stages.windows(method, corrections)


@every_method
def test_a_stored_recording_gives_the_live_windows_while_polarity_turns(method, tmp_path):
    signals = to_signals(INFO, turned())
    live = streamed(method, *(signals.between(i, i + 170) for i in range(0, len(signals), 170)))
    assert np.isfinite(live.features[[5, -1]]).all()
    assert_same(stored_windows(method, tmp_path / "a.pulse", (0, turned())), live)


@every_method
def test_no_window_depends_on_signal_beyond_the_lookahead(method, tmp_path):
    before = stored_windows(method, tmp_path / "a.pulse", (0, upright()))
    after = stored_windows(method, tmp_path / "b.pulse", (0, turned()))
    early = before.end_s <= TURNED_S - LOOKAHEAD_S
    assert np.isfinite(before.features[early][-1]).all()
    assert_same(after[early], before[early])


@every_method
def test_an_edit_is_measured_with_the_polarity_of_its_own_time(method, tmp_path):
    with session_of(tmp_path / "a.pulse", (0, turned())) as session:
        stages, editor = StagedAnalysis(session), Editor(session)
        before = stages.windows(method, editor.corrections)
        beat = stages.beat_store(editor.corrections).between((), 30, 35)[0]
        editor.edit_mark("peak", beat["peak_s"], beat["peak_s"] + 0.001)
        editor.exclude(0, 1, "Settling")
        edited = stages.beat_store(editor.corrections).between(editor.corrections.marks, 30, 35)[0]
        assert edited["peak_level"] == pytest.approx(beat["peak_level"], rel=0.01)
        followed = stages.windows(method, editor.corrections)
    assert not np.array_equal(followed.fault, before.fault)
    with Session.open(session.path, writable=True) as session:
        for result in session.results.all():
            session.results.drop(result.id)
        assert_same(followed, StagedAnalysis(session).windows(method, corrections_of(session)))


@every_method
def test_skipping_the_middle_of_a_gap_changes_no_other_window(method, tmp_path):
    first, second = upright()[: 40 * RATE + 7], upright()[40 * RATE : 80 * RATE]
    resumed = 300 * RATE + 31
    skipped = stored_windows(method, tmp_path / "a.pulse", (0, first), (resumed, second))
    lost = np.full((resumed - len(first), 3), np.nan)
    filled = streamed(method, to_signals(INFO, np.vstack([first, lost, second])))
    middle = (filled.end_s > 40.1 + GAP_EDGE_S) & (filled.end_s < 300.3 - GAP_EDGE_S)
    assert np.isfinite(skipped.features[-1]).all()
    assert_same(skipped, filled[~middle])


def test_a_gap_of_a_month_is_not_read_and_calibration_outlasts_it(tmp_path, monkeypatch):
    model, blocks = resolve_model("default"), ((0, upright()), (MONTH_S * RATE, upright()))
    readings = [CuffReading(20, 50, 131, 84), CuffReading(9000, 9030, 129, 83)]
    with session_of(tmp_path / "a.pulse", *blocks) as session:
        read, counts = session.read, []
        monkeypatch.setattr(session, "read", lambda a, b: counts.append(b - a) or read(a, b))
        analysis = analyse(session, model, readings)
    assert sum(counts) < 1000 * RATE
    assert len(analysis.estimates) == (2 * 150 + 2 * GAP_EDGE_S) / 5
    assert analysis.estimates["status"][-1] == b"calibrated"
    assert analysis.readings[1].error is None
    early, late = np.split(analysis.beats, [np.searchsorted(analysis.beats["time_s"], 200)])
    np.testing.assert_allclose(late["r_s"][-50:] - MONTH_S, early["r_s"][-50:], atol=1e-4)

    live = LivePipeline(model, INFO)
    for reading in readings:
        live.give(reading)
    updates = [update for block in blocks for update in live.push(*block)]
    estimates = [update.estimates for update in (*updates, live.pipeline.finish())]
    assert_same(np.concatenate(estimates), analysis.estimates)


@every_method
@pytest.mark.parametrize("record", ["uci/part1_0631", "capnobase/c0009"])
def test_live_and_stored_agree_on_real_recordings(data, method, record, tmp_path):
    with open_input(data / f"{record}.hea") as opened:
        info = opened.source.info
        samples = opened.source.read(0, round(300 * info.rate_hz))
    if "c0009" in record:
        samples[round(200 * info.rate_hz) :, info.column(Role.PPG)] *= -1
    signals = to_signals(info, samples)
    live = streamed(method, *(signals.between(i, i + 2500) for i in range(0, len(signals), 2500)))
    assert_same(stored_windows(method, tmp_path / "a.pulse", (0, samples), info=info), live)
