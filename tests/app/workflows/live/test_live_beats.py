"""The live beats' estimates and marks, in signal time, against those of the stored recording."""

import numpy as np
import pytest

from pulsebench.acquisition.records import CuffReading, Event
from pulsebench.app.analysis.analysis import analyse
from pulsebench.app.analysis.catalog import resolve_model
from pulsebench.app.analysis.signals import to_signals
from pulsebench.app.analysis.stages import StagedAnalysis
from pulsebench.app.edits.corrections import corrections_of
from pulsebench.app.edits.editor import Editor
from pulsebench.app.workflows.live.beat_pressures import LiveBeatPressures
from pulsebench.app.workflows.live.live_pipeline import LivePipeline
from pulsebench.app.workflows.live.method_marks import LiveMethodMarks
from pulsebench.app.workflows.review.method_marks import MethodMarks
from pulsebench.models.estimators.published.own_marks import inferred_share
from pulsebench.models.estimators.registry import method_named
from pulsebench.models.estimators.tables import blank_estimates, without_uncertain
from pulsebench.models.signal.analyzer import BeatAnalyzer
from pulsebench.models.signal.beats import PULSE_POINTS, blank_beats
from pulsebench.models.signal.measures import stack
from tests.app.analysis.test_one_engine import INFO, RATE, session_of, upright

READING = CuffReading(10, 22, 131, 84)


def watched(samples, piece_s, given=()):
    """Yield the time and the beats' estimates after each piece."""
    model, estimates = resolve_model("default"), blank_estimates()
    live, pressures = LivePipeline(model, INFO), LiveBeatPressures(model, 3600)
    for item in given:
        live.give(item)
    for start in range(0, len(samples), size := round(piece_s * RATE)):
        (update,) = live.push(start, samples[start : start + size])
        estimates = np.concatenate([estimates, without_uncertain(update.estimates)])
        pending = live.pipeline.analyzer.pending()
        yield (
            live.position / RATE,
            pressures.update(update.beats, pending, estimates, live.excluded),
        )


def test_every_beat_has_its_numbers_within_2_s():
    shown = list(watched(upright()[: 30 * RATE], 0.4, [READING]))
    times_s = shown[-1][1]["time_s"]
    times_s = times_s[(times_s > 15) & (times_s < 28)]
    assert len(times_s) > 12
    for time_s in times_s:
        table = next(table for now_s, table in reversed(shown) if now_s <= time_s + 2)
        (beat,) = table[np.abs(table["time_s"] - time_s) < 0.05]
        assert np.isfinite([beat["sbp"], beat["dbp"], beat["peak_s"]]).all()


def test_the_settled_numbers_are_those_of_the_stored_recording(tmp_path):
    *_, (_, live) = watched(upright(), 7.3, [READING, Event(60, 66, "Cuff")])
    with session_of(tmp_path / "a.pulse", (0, upright())) as session:
        Editor(session).exclude(60, 66, "Cuff")
        stored = analyse(session, resolve_model("default"), [READING])
    live = live[live["time_s"] < 130]
    pressures = np.column_stack([live["sbp"], live["dbp"]])
    np.testing.assert_allclose(pressures, stored.beat_pressures[: len(live)], atol=1e-4)
    assert np.isnan(live["sbp"][(live["time_s"] > 60) & (live["time_s"] < 66)]).all()
    assert np.isfinite(live["sbp"]).mean() > 0.8


@pytest.mark.parametrize("name", ["viunytskyi", "savostin", "yen", "heravi"])
def test_a_methods_marks_are_the_same_live_and_in_review(name, tmp_path):
    method, samples = method_named(name), upright()[: 33 * RATE]
    marks, analyzer, settled = LiveMethodMarks(method, INFO), BeatAnalyzer(RATE), blank_beats()
    for start in range(0, len(samples), 3 * RATE):
        marks.push(start, piece := samples[start : start + 3 * RATE])
        settled = stack(settled, analyzer.push(to_signals(INFO, piece, start)))
        live = marks.mark(stack(settled, analyzer.pending()), analyzer)
    with session_of(tmp_path / "a.pulse", (0, samples)) as session:
        store = StagedAnalysis(session).beat_store(corrections_of(session))
        stored = MethodMarks(method, session, store, ()).between(20, 25)
    assert analyzer.settled_s > 25 and np.nanmax(live["peak_s"]) > 31
    live = live[(live["time_s"] >= 20) & (live["time_s"] < 25)]
    for point in ("r", *PULSE_POINTS):
        np.testing.assert_allclose(live[f"{point}_s"], stored[f"{point}_s"], atol=1e-6)
        assert np.isfinite(live[f"{point}_s"]).all() == (point in method.marked_points)
    is_default = np.array_equal(stored["peak_s"], store.between((), 20, 25)["peak_s"])
    assert is_default == (name == "heravi")


def test_viunytskyi_is_drawn_with_the_marks_that_it_measures_and_counts(tmp_path):
    model = resolve_model("viunytskyi")
    with session_of(tmp_path / "a.pulse", (0, upright()[: 20 * RATE])) as session:
        analysis = analyse(session, model)
        store = StagedAnalysis(session).beat_store(corrections_of(session))
        marked = MethodMarks(model.method, session, store, ()).between(0, 15)
    features = dict(zip(model.method.feature_names, analysis.windows.features[2], strict=True))
    arrivals_ms = 1000 * (marked["notch_s"] - marked["r_s"])[:-1]
    kept = np.sort(arrivals_ms[np.isfinite(arrivals_ms)])[1:-1]
    assert features["ptt7_ms"] == pytest.approx(kept.mean(), abs=1e-6)
    assert analysis.inferred_shares[2] == inferred_share(marked) > 0.5
