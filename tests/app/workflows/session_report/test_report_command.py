"""``pulsebench report``, for a session with steps."""

import json

import pandas as pd
import pytest

from pulsebench.app.api import open_recording
from tests.app.workflows.files.making import run
from tests.continuous_pressure import true_beats
from tests.stepped import stepped_session


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    return stepped_session(tmp_path_factory.mktemp("steps") / "S01.pulse")


def reported(session, out, *flags):
    assert run("report", session, "--out", out, *flags) == 0
    return json.loads((out / "report.json").read_text()), (out / "report.html").read_text("utf-8")


def test_each_step_has_its_true_pressure_and_change(session, tmp_path):
    before = session.read_bytes()
    data, page = reported(session, tmp_path)
    rest, grip, pause, again = data["steps"]
    assert (again["step"], again["label"], again["end_s"]) == ("Grip (2)", "Grip", 200)
    r_s, sbp, _ = true_beats()
    for step in (rest, grip, again):
        inside = (r_s > step["start_s"]) & (r_s < step["end_s"])
        assert step["ref_sbp"] == pytest.approx(sbp[inside].mean(), abs=0.7)
        rate = 60 * (inside.sum() - 1) / (r_s[inside][-1] - r_s[inside][0])
        assert step["heart_rate_bpm"] == pytest.approx(rate, abs=0.7)
        for name in ("ref_dbp", "sbp", "pat_foot_ms", "quality"):
            assert step[f"{name}_change"] == pytest.approx(step[name] - rest[name], abs=0.002)
    assert [pause[name] for name in ("ref_sbp", "sbp", "sbp_change", "pat_foot_ms")] == [None] * 4
    assert [step["calibrated_in_step"] for step in data["steps"]] == [True, False, False, False]
    assert grip["no_sensor_sbp_change"] == 0
    assert all(score["sbp"]["no_sensor_mae"] > 0 for score in data["scores"]) and data["scores"]
    assert "†" in page and "&lt;b&gt;Pause" in page and "Simulated data" in page
    assert pd.read_csv(tmp_path / "steps.csv")["ref_sbp"][1] == grip["ref_sbp"]
    with open_recording(session) as recording:
        assert recording.analyze().steps["sbp"][1] == grip["sbp"]
    assert page.count("<svg") == 3 and 'class="trace estimate"' in page
    assert session.read_bytes() == before


def test_the_baseline_can_be_named(session, tmp_path, capsys):
    data, _ = reported(session, tmp_path, "--baseline", "grip (2)")
    assert data["baseline_step"] == "Grip (2)" and data["steps"][3]["ref_sbp_change"] == 0
    assert run("report", session, "--out", tmp_path / "no", "--baseline", "Cold") == 1
    assert "Give one of Rest, Grip" in capsys.readouterr().err and not (tmp_path / "no").exists()
