import json

import numpy as np
import pytest

from pulsebench.acquisition.session.session import Session
from pulsebench.acquisition.stream import Role
from pulsebench.app.cli.main import main
from pulsebench.app.edits.editor import Editor
from tests import two_devices as devices
from tests.acquisition.formats.binary_files import xdf
from tests.acquisition.formats.monitor_files import PERSON, nova_table
from tests.two_devices import OFFSET_S


@pytest.fixture
def session(tmp_path):
    return devices.rig_session(tmp_path / "S01.pulse")


def add(*words):
    return main(["add-source", *map(str, words)])


def info(session, capsys):
    capsys.readouterr()
    assert main(["info", str(session), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_a_monitors_wave_is_aligned_by_heartbeats(session, tmp_path, capsys):
    assert add(session, devices.cnap_wave_file(tmp_path)) == 0
    assert "Aligned by heartbeats" in capsys.readouterr().out
    _, source = info(session, capsys)["sources"]
    assert (source["offset_s"], source["drift_ppm"]) == (pytest.approx(OFFSET_S, abs=0.02), 0)
    assert (source["rate_hz"], source["sample_count"]) == (100, 100 * devices.DEVICE_S)


def test_a_beat_table_is_aligned_and_brings_its_cuff_readings(session, tmp_path, capsys):
    assert add(session, devices.cnap_beats_file(tmp_path)) == 0
    assert "outside the session: 1 cuff reading" in capsys.readouterr().err
    about = info(session, capsys)
    assert about["sources"][1]["offset_s"] == pytest.approx(OFFSET_S, abs=0.05)
    assert [(r["sbp"], r["dbp"]) for r in about["cuff_readings"]] == [(122, 78)]


def test_a_lone_signal_in_mmhg_needs_no_flag(session, tmp_path, capsys):
    file = devices.table_file(tmp_path / "lab.csv", "Channel 3 (mmHg)", 100, devices.pressure())
    assert add(session, file) == 0
    assert info(session, capsys)["sources"][1]["channels"][0]["role"] == "abp"


def test_an_ecg_beside_a_pulse_is_said_to_give_a_relative_arrival_time(tmp_path, capsys):
    session = devices.rig_session(tmp_path / "S01.pulse", [Role.PPG])
    ecg = devices.ecg(np.arange(200 * devices.DEVICE_S) / 200)
    assert add(session, devices.table_file(tmp_path / "holter.csv", "ECG", 200, ecg)) == 0
    assert "Arrival times are relative" in capsys.readouterr().err
    assert info(session, capsys)["sources"][1]["offset_s"] == pytest.approx(OFFSET_S, abs=0.02)


def test_a_files_streams_are_placed_together_and_stored_once(session, tmp_path, capsys):
    ecg_s, breath_s = np.arange(100 * devices.DEVICE_S) / 100, 65 + np.arange(200) / 10
    streams = [
        ("Chest", "Signals", 100, ["ECG"], 500 + ecg_s, devices.ecg(ecg_s)[:, None]),
        ("Belt", "Signals", 10, ["Breath"], 500 + breath_s, np.sin(breath_s)[:, None]),
    ]
    (file := tmp_path / "lab.xdf").write_bytes(xdf(streams))
    for flags, offset_s in (((), OFFSET_S), (("--offset", 4), 4)):
        assert add(session, file, *flags) == 0
        offsets_s = [source["offset_s"] for source in info(session, capsys)["sources"]]
        assert offsets_s == pytest.approx([0, offset_s, offset_s + 65], abs=0.02)


def test_another_persons_file_is_refused_and_changes_nothing(session, tmp_path, capsys):
    before = session.read_bytes()
    assert add(session, devices.cnap_wave_file(tmp_path, seed=1)) == 1
    error = capsys.readouterr().err
    assert "another person" in error and "--offset" in error
    assert session.read_bytes() == before


def test_an_offset_is_taken_as_given_and_no_name_is_stored(session, tmp_path, capsys):
    (file := tmp_path / "nova.csv").write_text(nova_table(), "utf-8", newline="")
    assert add(session, file, "--offset", "-12.5") == 0
    assert "reSYS" in capsys.readouterr().err
    assert info(session, capsys)["sources"][1]["offset_s"] == -12.5
    assert PERSON[-4:].encode() not in session.read_bytes()


def test_adding_a_file_again_moves_it_and_can_be_undone(session, tmp_path, capsys):
    file = devices.cnap_wave_file(tmp_path)
    assert (add(session, file, "--offset", 3), add(session, file, "--offset", 5)) == (0, 0)
    assert [s["offset_s"] for s in info(session, capsys)["sources"]] == [0, 5]
    with Session.open(session, writable=True) as opened:
        Editor(opened).undo()
    assert [s["offset_s"] for s in info(session, capsys)["sources"]] == [0, 3]


@pytest.mark.parametrize("offset", ["nan", "1e12"])
def test_an_impossible_offset_is_refused(session, tmp_path, capsys, offset):
    assert add(session, devices.cnap_beats_file(tmp_path), "--offset", offset) == 1
    assert "impossible" in capsys.readouterr().err
