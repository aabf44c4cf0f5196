import re
from pathlib import Path

import numpy as np
import pytest

from pulsebench.acquisition.session.session import Session
from pulsebench.app import api
from pulsebench.app.edits.editor import Editor
from tests.app.workflows.review.sessions import RATE_HZ, make_session, samples

PAGE = Path(__file__).parents[2] / "docs" / "python-api.md"


@pytest.fixture
def path(tmp_path):
    path = make_session(tmp_path / "S01.pulse")
    with Session.open(path, writable=True) as session:
        editor = Editor(session)
        editor.correct_reading(1, 118, 79)
        editor.reject_readings([3])
        editor.note(70, "Кашель")
        editor.exclude(110, 120, "Talking")
    return path


def test_signals_come_back_as_recorded(path):
    with api.open_recording(str(path)) as recording:
        assert (recording.subject, recording.duration_s, recording.simulated) == ("S01", 150, True)
        assert recording.units == {"ecg": "counts", "ppg": "counts"}
        signals = recording.signals(99, 101)
        assert len(recording.signals()["ppg"]) == len(samples())
        assert len(recording.signals(-5, float("inf"))["ppg"]) == len(samples())
        assert len(recording.signals(20, 10)["ecg"]) == 0
    np.testing.assert_allclose(signals["time_s"], 99 + np.arange(2 * RATE_HZ) / RATE_HZ)
    np.testing.assert_array_equal(signals["ecg"][:RATE_HZ], samples()[99 * RATE_HZ :][:RATE_HZ, 0])
    assert np.isnan(signals["ecg"][RATE_HZ:]).all()


def test_tables_have_the_corrections_and_the_file_is_not_changed(path):
    before = path.read_bytes()
    with api.open_recording(path) as recording:
        events, results = recording.events(), recording.analyze()
    assert path.read_bytes() == before
    assert events["kind"].tolist() == ["step", "mark", "note", "gap", "exclusion"]
    assert events["label"][2] == "Кашель"
    assert results.readings["sbp"].tolist() == [118, 124]
    assert results.readings["estimate_status"].tolist() == ["uncalibrated", "calibrated"]
    assert results.estimates["status"][results.estimates["end_s"] == 115] == "excluded"
    assert 55 < np.nanmedian(results.beats["heart_rate_bpm"]) < 85
    assert {len(column) for column in results.features.values()} == {len(results.estimates["sbp"])}


def test_a_table_opens_with_its_channels_named(tmp_path):
    np.savetxt(tmp_path / "a.csv", samples()[:5000], "%g", ",", header="left,right", comments="")
    with pytest.raises(api.PulseBenchError):
        api.open_recording(tmp_path / "a.csv")
    with api.open_recording(tmp_path / "a.csv", ecg=1, rate_hz=RATE_HZ) as recording:
        assert (recording.subject, list(recording.units)) == (None, ["ecg", "right"])
        assert len(recording.readings()["sbp"]) == len(recording.events()["label"]) == 0
        with pytest.warns(UserWarning, match="needs a PPG"):
            assert len(recording.analyze().beats["r_s"]) > 18


def test_every_failure_is_one_kind_of_error(path):
    with pytest.raises(api.PulseBenchError, match="does not exist"):
        api.open_recording(path.with_name("absent.pulse"))
    with (
        api.open_recording(path) as recording,
        pytest.raises(api.PulseBenchError, match="no model"),
    ):
        recording.analyze("best")
    with pytest.raises(api.PulseBenchError, match="closed"):
        recording.signals()


def test_the_manuals_example_runs_and_its_columns_exist(path, monkeypatch, capsys):
    monkeypatch.chdir(path.parent)
    page, found = PAGE.read_text("utf-8"), {}
    exec(re.findall(r"```python\n(.*?)```", page, re.DOTALL)[0], found)
    assert "mmHg" in capsys.readouterr().out
    for name in ("beats", "estimates"):
        listed = re.search(rf"^\| `{name}` \|.*?\| `(.*?)`", page, re.MULTILINE)[1]
        assert listed.split(", ") == list(getattr(found["results"], name))
