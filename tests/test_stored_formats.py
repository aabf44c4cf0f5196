"""What a released PulseBench stored opens whole. The samples are never made again."""

import shutil
from dataclasses import asdict
from datetime import datetime
from json import loads
from pathlib import Path

import numpy as np
import pytest

from pulsebench.acquisition.protocol import read_protocol
from pulsebench.acquisition.records import Event, EventKind, Gap, Subject
from pulsebench.acquisition.session.session import Session
from pulsebench.acquisition.stream import PressureKind, PressureSensor
from pulsebench.app.cli.main import main
from pulsebench.app.edits.corrections import corrections_of
from pulsebench.app.folders import settings_folder
from pulsebench.app.workflows.settings import Settings
from pulsebench.models.estimators.calibration import estimate
from pulsebench.models.estimators.modelfile import load_model
from tests.models.estimators.made import reading, recording, streamed

SAMPLES = Path(__file__).parent / "samples"


def test_session_format_1(tmp_path):
    path = Path(shutil.copy(SAMPLES / "session-1.pulse", tmp_path))
    with Session.open(path) as session:
        assert np.nansum(session.read(0, 3000), axis=0).tolist() == [5_497_656, 9_482_390]
        assert session.subject == Subject(
            "S01", 41, "female", 170, 64.5, "left", "right", "seated", "тест"
        )
        assert (session.info.ppg_delay_s, session.info.channels[1].inverted) == (0.004, False)
        assert session.wall_time(10) == datetime.fromisoformat("2026-03-28T14:05:10.002+01:00")
        assert session.gaps() == [Gap(22, 22.4, "unplugged")]
        assert session.events() == [Event(0, 24, "Rest", EventKind.PROTOCOL)]
        corrections = corrections_of(session)
        assert (session.readings()[0].sbp, corrections.readings[0].sbp) == (125, 127)
        assert [note.text for note in corrections.notes] == ["cough"]
        live = session.results.read(session.results.all()[0].id, "estimates")
        assert live["sbp"][2] == pytest.approx(126.4286, abs=1e-4)
    assert main(["export", str(path), "--format", "csv", "--out", str(tmp_path / "out")]) == 0
    assert ",calibrated," in (tmp_path / "out" / "estimates.csv").read_text()


def test_session_format_2(tmp_path):
    with Session.open(Path(shutil.copy(SAMPLES / "session-2.pulse", tmp_path))) as session:
        assert np.nansum(session.read(0, 3000), axis=0).tolist() == [5_497_656, 9_482_390]
        corrections = corrections_of(session)
        live, table = session.further_sources()
        assert np.nansum(live.read(0, 1000), axis=0).tolist() == [956_550, 957_500]
        assert live.gaps() == [Gap(8, 9, "unplugged")]
        assert live.info.channels[0].pressure == PressureSensor(
            PressureKind.FINGER_MONITOR, 0.1, -5, 1
        )
        assert table.beats()[3].item() == (3 * 0.8, 123, 80, 95, True)
    steps = Event(2, 20, "Seated rest", EventKind.PROTOCOL), Event(22, 22, "Physiocal OFF")
    assert corrections.events == steps
    assert {r.sbp: r.source for r in corrections.readings[1:]} == {131: "typed", 140: "imported"}
    placed = [(s.alignment.offset_s, s.included) for s in corrections.sources]
    assert placed == [(pytest.approx(0.5, abs=0.001), False), (2, True)]
    assert corrections.calibration_spans == ((2, 12),)


@pytest.mark.parametrize(
    ("name", "expected"),
    [("model-1", (126.28, 77.49, 136.58)), ("model-1-personal", (132.45, 81.50, 148.11))],
)
def test_model_format_1(name, expected):
    model = load_model(SAMPLES / f"{name}.pbmodel")
    windows = streamed(model.method, recording(sooner_s=0.03, faster=0.1))
    row = estimate(model, windows, [reading(15, 120, 75)])[-2]
    assert row[["sbp", "dbp", "sbp_high"]].item() == pytest.approx(expected, abs=0.05)


def test_protocol_format_1():
    protocol = read_protocol(SAMPLES / "protocol-1.ini")
    assert [step.end_s for step in protocol.steps] == [300, 480, 840]
    assert protocol.readings_s == (120, 240, 345, 420, 510, 630, 780)


def test_protocol_format_2():
    protocol = read_protocol(SAMPLES / "protocol-2.ini")
    assert [step.end_s for step in protocol.steps] == [0, 300, 330, 510, 630]
    assert [step.waits for step in protocol.steps] == [True, True, False, False, False]
    assert protocol.readings_s == (150, 240, 360, 465, 570)


def test_settings_format_1():
    settings_folder().mkdir()
    shutil.copy(SAMPLES / "settings-1.json", settings_folder() / "settings.json")
    stored = loads((SAMPLES / "settings-1.json").read_text())
    assert stored.items() <= {**asdict(Settings.load()), "format": 1}.items()
