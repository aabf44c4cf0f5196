import subprocess
import sys

import numpy as np
import pytest

from pulsebench.acquisition.recorders.physiology import Volunteer
from pulsebench.app.analysis.catalog import resolve_model, shipped_path
from pulsebench.models.errors import ModelError
from pulsebench.models.estimators.calibration import estimate
from pulsebench.models.estimators.registry import method_named
from pulsebench.models.estimators.tables import Reading
from pulsebench.models.estimators.windows import KnownBeats, extract_windows
from pulsebench.models.signal.analyzer import BeatAnalyzer
from pulsebench.models.signal.inputs import Signals, SignalSettings
from pulsebench.models.signal.remeasure import remeasure

SHIPPED = ["viunytskyi", "heravi", "rundo", "ptt-inverse", "ptt-log"]
UNSHIPPED = ["savostin", "yen"]


@pytest.fixture(scope="module")
def signals():
    return Signals(1000.0, *Volunteer(3).generate(30_000).T)


@pytest.mark.parametrize(
    ("name", "feature"), [("viunytskyi", "ptt3_ms"), ("savostin", "ptt_peak_ms")]
)
def test_peaks_moved_in_review_override_the_papers_detector(name, feature, signals):
    method, analyzer = method_named(name), BeatAnalyzer(1000.0, SignalSettings())
    beats = np.concatenate([analyzer.push(signals), analyzer.finish()])
    settings, moved = analyzer.recognised, beats.copy()
    moved["peak_s"] += 0.03
    moved["edited"] = True
    before, after = (
        extract_windows(
            method, [signals], KnownBeats(table, analyzer.faults, analyzer.history)
        ).features
        for table in (beats, remeasure(moved, signals, settings))
    )
    column, last = (
        method.feature_names.index(feature),
        moved[moved["time_s"] > 30 - method.window_s],
    )
    assert after[-1, column] - before[-1, column] > 20
    assert after[-1, column] == pytest.approx(
        1000 * np.nanmean(last["peak_s"] - last["r_s"]), abs=2
    )


@pytest.mark.parametrize("name", SHIPPED)
def test_a_shipped_model_calibrates_to_a_reading(name, signals):
    model = resolve_model(name)
    windows = extract_windows(model.method, [signals], BeatAnalyzer(1000.0))
    last = estimate(model, windows, [Reading(10, 20, 101, 63)])[-1]
    assert last["status"] == b"calibrated"
    assert last["sbp_low"] < 101 < last["sbp_high"]
    assert (last["sbp"], last["dbp"]) == pytest.approx((101, 63), abs=8)


@pytest.mark.parametrize("name", SHIPPED)
def test_a_shipped_models_card_is_its_own_and_credits_its_data(name):
    card = shipped_path(name).with_suffix(".md").read_text("utf-8")
    assert resolve_model(name).digest in card
    assert "Kachuee" in card
    assert "Baseline" in card


@pytest.mark.parametrize("name", UNSHIPPED)
def test_a_method_without_weights_says_how_to_get_them(name):
    with pytest.raises(ModelError, match=f"pulsebench train STUDY --method {name}"):
        resolve_model(name)


def test_listing_the_methods_imports_nothing_heavy():
    script = (
        "import sys; from pulsebench.models.estimators.registry import method_named\n"
        f"list(map(method_named, {SHIPPED + UNSHIPPED}))\n"
        "print(*{'sklearn', 'xgboost', 'pywt', 'scipy.signal', 'scipy.sparse'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == ""
