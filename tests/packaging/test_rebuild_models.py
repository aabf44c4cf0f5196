import json
import runpy
import sys
from pathlib import Path

import pytest

from pulsebench.models.estimators.modelfile import load_model
from tests.app.workflows.study.studies import make_session, make_study

SCRIPT = Path(__file__).parents[2] / "packaging" / "rebuild_models.py"


def test_a_rebuild_repeats_itself_and_its_card_agrees_with_its_report(tmp_path, monkeypatch):
    make_study(tmp_path / "uci", 4)
    make_session(tmp_path / "mimic1", "M1", 9)
    for out in ("a", "b"):
        flags = ["--data", tmp_path, "--out", tmp_path / out, "--reports", tmp_path, "--jobs", 1]
        monkeypatch.setattr(sys, "argv", ["rebuild", "ptt-log", *map(str, flags)])
        with pytest.raises(SystemExit, match="0"):
            runpy.run_path(str(SCRIPT), run_name="__main__")
    first, second = (tmp_path / out / "ptt-log.pbmodel" for out in "ab")
    assert first.read_bytes() == second.read_bytes()
    model, card = load_model(first), first.with_suffix(".md").read_text("utf-8")
    assert "M1" not in model.card["training_subjects"]
    report = json.loads((tmp_path / "ptt-log-uci" / "report.json").read_text())
    mae = report["settings"]["one_reading"]["pressures"]["sbp"]["model"]["agreement"]["mae"]
    assert model.card["validation"]["uci"]["one_reading"]["mae"][0] == pytest.approx(
        mae["value"], abs=1e-4
    )
    for text in (model.digest, "Kachuee", "Reading carried forward", f"| {mae['value']:.1f} / "):
        assert text in card
