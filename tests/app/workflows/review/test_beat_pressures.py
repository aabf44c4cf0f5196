import numpy as np

from pulsebench.acquisition.session.results import LIVE
from pulsebench.app.analysis.analysis import analyse
from pulsebench.app.analysis.stages import StagedAnalysis
from pulsebench.app.workflows.review import beat_pressures


def pressures(table):
    return np.column_stack([table["sbp"], table["dbp"]])


def test_beats_estimated_in_parts_are_those_of_the_whole(session, editor, model, monkeypatch):
    monkeypatch.setattr(beat_pressures, "_PART_S", 23.0)
    editor.exclude(40, 47, "Talking")
    whole, corrections = analyse(session, model), editor.corrections
    store = StagedAnalysis(session).beat_store(corrections)
    between = beat_pressures.beats_on_demand(model, store, corrections, whole.estimates)
    np.testing.assert_allclose(pressures(between(0, 150)), whole.beat_pressures, atol=1e-4)
    assert 0.7 < np.isfinite(whole.beat_pressures).mean() < 0.97


def test_beats_as_seen_live_need_the_very_model_that_ran(session, model):
    whole = analyse(session, model)
    live = session.results.add(LIVE, "default", "0", {"digest": model.digest})
    session.results.append(live, "beats", whole.beats)
    session.results.append(live, "estimates", whole.estimates)
    assert beat_pressures.beats_seen_live(session, ["heravi", "missing.pbmodel"]) is None
    between = beat_pressures.beats_seen_live(session, ["heravi", "default"])
    np.testing.assert_array_equal(pressures(between(0, 150)), whole.beat_pressures)
    session.results.add(LIVE, "default", "0", {"digest": "of other weights"})
    assert len(beat_pressures.beats_seen_live(session, ["default"])(0, 150)) == len(whole.beats)
