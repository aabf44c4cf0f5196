import json
import os
import signal
import subprocess
import sys

import numpy as np
import pytest

from pulsebench.acquisition.recorders.physiology import Volunteer
from pulsebench.acquisition.session.session import Session
from pulsebench.app.cli.main import main
from pulsebench.models.estimators.calibration import Calibrator
from tests.app.workflows.review.sessions import make_session
from tests.emulators.cuffs import MODULES
from tests.emulators.recorders import EmulatedRecorder
from tests.emulators.watching import wait_until
from tests.kills import PULSEBENCH


def record(out, recorder, *more):
    words = ["--recorder", recorder, "--subject", "S1", "--out", str(out), "--speed", "1000"]
    return main(["record", *words, *more])


def info(path, capsys):
    capsys.readouterr()
    assert main(["info", str(path), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_the_simulator_is_stored_sample_for_sample_with_its_cuff(tmp_path, capsys):
    path = tmp_path / "a.pulse"
    assert record(path, "simulator?ppgs=2&seed=3", "--seconds", "75.5") == 0
    with Session.open(path) as session:
        np.testing.assert_array_equal(session.read(0, 10**6), Volunteer(3).generate(75_500))
    facts = info(path, capsys)
    assert (facts["duration_s"], facts["gaps"], facts["simulated"]) == (75.5, [], True)
    assert [reading["end_s"] for reading in facts["cuff_readings"]] == [10, 70]
    assert facts["cuff_readings"][1]["sbp"] == pytest.approx(Volunteer(3).pressure(65)[0], abs=6)
    assert main(["info", str(path)]) == 0
    assert "simulated data" in capsys.readouterr().out


def test_a_real_recording_is_replayed_exactly_and_its_line_acts_as_a_cuff(data, tmp_path, capsys):
    import wfdb

    path, source = tmp_path / "a.pulse", data / "uci" / "part1_0001"
    assert record(path, f"replay:{source}.hea") == 0
    truth = wfdb.rdrecord(source).p_signal
    with Session.open(path) as session:
        np.testing.assert_array_equal(session.read(0, 10**6), truth)
        assert str(data) not in json.dumps(session.details)
    readings = info(path, capsys)["cuff_readings"]
    assert [reading["end_s"] for reading in readings] == list(range(60, 481, 60))
    assert readings[0]["sbp"] == pytest.approx(np.percentile(truth[3750:7500, 2], 97), abs=4)


def test_empty_rows_of_a_replayed_table_stay_a_gap(tmp_path, capsys):
    rows = [f"{k / 100},{k % 7},{k % 11}" for k in range(1000) if not 300 <= k < 450]
    (tmp_path / "a.csv").write_text("\n".join(["time_s,ecg,ppg", *rows]) + "\n")
    assert record(tmp_path / "a.pulse", f"replay:{tmp_path / 'a.csv'}") == 0
    facts = info(tmp_path / "a.pulse", capsys)
    assert facts["duration_s"] == pytest.approx(10)
    assert [(g["start_s"], g["end_s"]) for g in facts["gaps"]] == [pytest.approx((3, 4.5))]


def test_a_protocol_stores_its_steps_times_the_cuff_and_ends_the_recording(tmp_path, capsys):
    assert record(tmp_path / "a.pulse", "simulator", "--protocol", "rest-and-three-readings") == 0
    facts = info(tmp_path / "a.pulse", capsys)
    steps = [(e["label"], e["start_s"], e["end_s"]) for e in facts["events"]]
    assert steps == [("Rest", 0, 300), ("Readings", 300, 600)]
    starts_s = [reading["start_s"] for reading in facts["cuff_readings"]]
    assert starts_s == pytest.approx([300, 420, 540], abs=2.1)


def test_a_gap_holds_the_countdown_and_the_recording_ends_with_the_protocol(tmp_path, capsys):
    rows = [f"{k / 100},{k % 7},{k % 11}" for k in range(3000) if not 300 <= k < 1300]
    (table := tmp_path / "a.csv").write_text("\n".join(["time_s,ecg,ppg", *rows]) + "\n")
    (protocol := tmp_path / "p.ini").write_text("[A]\nduration = 9 s\n[B]\nduration = 5 s\n")
    assert record(tmp_path / "a.pulse", f"replay:{table}", "--protocol", str(protocol)) == 0
    facts = info(tmp_path / "a.pulse", capsys)
    ends_s = {e["label"]: e["end_s"] for e in facts["events"] if e["kind"] == "protocol"}
    assert (ends_s, facts["duration_s"]) == (pytest.approx({"A": 19, "B": 24}), pytest.approx(24))


def test_steered_steps_outlive_a_kill(tmp_path):
    path, protocol = tmp_path / "a.pulse", tmp_path / "p.ini"
    protocol.write_text("[A]\nduration = 1 h\n[B]\nduration = 2 s\nprompt = Hold still\n")
    words = ["--recorder", "simulator", "--subject", "S", "--out", path, "--protocol", protocol]
    pipes = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}

    def stored():
        with Session.open(path) as session:
            steps = [(e.start_s, e.end_s) for e in session.events() if e.kind == "protocol"]
            return steps, session.duration_s

    with subprocess.Popen([*PULSEBENCH, "record", *words], **pipes) as child:
        try:
            wait_until(lambda: path.exists() and stored()[1] > 0)
            child.stdin.write("step next\nStep pause\n")
            child.stdin.flush()
            wait_until(
                lambda: any(start_s and end_s > start_s + 2 for start_s, end_s in stored()[0])
            )
        finally:
            child.kill()
        assert "Hold still" in child.stderr.read()
    (a, b), duration_s = stored()
    assert (a, b[1]) == ((0, b[0]), duration_s)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["replay:nowhere.hea"], "nowhere.hea"),
        (["teapot:COM1"], "teapot"),
        (["simulator?ppgs=3"], "ppgs"),
        (["simulator", "--model", "nonesuch"], "nonesuch"),
        (["simulator", "--protocol", "nonesuch"], "nonesuch"),
        (["bitalino:COM1", "--cuff", "simulator"], "only with its own recorder"),
    ],
)
def test_a_bad_request_prints_one_line_and_makes_no_file(tmp_path, capsys, words, cause):
    assert record(tmp_path / "a.pulse", *words) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert not list(tmp_path.iterdir())


def test_an_existing_session_is_left_alone(tmp_path, capsys):
    (tmp_path / "a.pulse").write_text("precious")
    assert record(tmp_path / "a.pulse", "simulator", "--seconds", "1") == 1
    assert "already exists" in capsys.readouterr().err
    assert (tmp_path / "a.pulse").read_text() == "precious"


@pytest.mark.skipif(os.name != "posix", reason="on Windows SIGTERM kills at once")
def test_typed_lines_are_kept_and_a_shutdown_deflates_the_cuff(tmp_path):
    path = tmp_path / "a.pulse"
    with EmulatedRecorder("bitalino") as device, MODULES["suntech"](reading_s=600) as cuff:
        words = ["--recorder", device.spec, "--cuff", cuff.spec, "--subject", "S", "--out", path]
        pipes = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        with subprocess.Popen([*PULSEBENCH, "record", *words], **pipes) as child:
            try:
                wait_until(path.exists)
                assert not cuff.starts
                child.stdin.write("80/120\n131/84\ncough\nmeasure\n")
                child.stdin.flush()
                wait_until(lambda: cuff.inflated)
            finally:
                child.send_signal(signal.SIGTERM)
            assert "refused" in child.stderr.read()
        assert (child.returncode, cuff.inflated) == (0, False)
    with Session.open(path) as session:
        assert session.finished
        assert [(r.sbp, r.dbp, r.source) for r in session.readings()] == [(131, 84, "typed")]
        assert "cough" in [event.label for event in session.events()]


@pytest.mark.parametrize(("encoding", "ending"), [("utf-8-sig", "\r\n"), ("utf-16", "\r")])
def test_a_script_loses_no_line_and_can_correct_and_withdraw(tmp_path, capsys, encoding, ending):
    path = tmp_path / "a.pulse"
    words = ["--recorder", "simulator", "--cuff", "none", "--subject", "S", "--out", path]
    lines = [
        *("121/79", "210/80", "correct 120/80", "125/81", "withdraw", "withdraw 9"),
        *("correct #1 122/78", "withdraw hand", "correct posture", "190/100"),
    ]
    done = subprocess.run(
        [*PULSEBENCH, "record", *words, "--seconds", "0.2", "--speed", "1000"],
        input=ending.join(lines).encode(encoding),
        capture_output=True,
        check=True,
    )
    for told in (b"210/80 is far from", b"corrected to 120/80", b"#3 withdrawn", b"no reading 9"):
        assert told in done.stderr
    facts = info(path, capsys)
    assert [reading["sbp"] for reading in facts["cuff_readings"]] == [122, 120, 190]
    assert [event["label"] for event in facts["events"]] == ["withdraw hand", "correct posture"]
    assert facts["edits"] == 3


def test_a_hold_is_told_and_stands_until_it_is_cleared_with_the_cuff_empty(tmp_path):
    with MODULES["suntech"](reading_s=600) as cuff:
        cuff.trapped_mmhg = 150
        words = ["--recorder", "simulator", "--cuff", f"{cuff.spec}?every=30", "--subject", "S"]
        command = [*PULSEBENCH, "record", *words, "--out", tmp_path / "a.pulse", "--seconds", "60"]
        pipes = {"stdin": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, "bufsize": 1}
        with subprocess.Popen(command, **pipes) as child:

            def told(text):
                return next(line for line in child.stderr if text in line)

            assert "Take it off the arm" in told("type 'clear'")
            print("clear", file=child.stdin)
            assert "hold stays" in told("refused")
            cuff.trapped_mmhg = 0
            assert "Take it off" not in told("on hold")
            print("measure", file=child.stdin)
            assert "on hold" in told("refused")
            print("clear", file=child.stdin)
            told("The cuff is in order again")
            print("Abort now!", file=child.stdin)
            told("told to deflate")
            print("stop", file=child.stdin)
    assert (child.returncode, cuff.starts) == (0, [])


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can lack a display")
def test_with_no_display_the_demo_prints_estimates_and_saves_a_picture(home):
    hidden = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    environment = {name: value for name, value in os.environ.items() if name not in hidden}
    command = [*PULSEBENCH, "demo", "--seconds", "1", "--screenshot", home / "a.png"]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    assert " calibrated" in done.stdout
    assert "Simulated" in done.stdout
    assert (home / "a.png").stat().st_size > 30_000


def test_a_damaged_session_on_the_command_line_reaches_the_window(tmp_path, monkeypatch):
    path, windows = make_session(tmp_path / "a.pulse"), []
    path.write_bytes(path.read_bytes()[:-4096])
    monkeypatch.setattr("pulsebench.app.ui.application.run_window", windows.append)
    assert (main([str(path)]), len(windows)) == (0, 1)


def test_a_wanted_reading_is_asked_for_once_and_starts_no_cuff(tmp_path, capsys, monkeypatch):
    push = Calibrator.push

    def moved_far(calibrator, windows):
        estimates = push(calibrator, windows)
        estimates["wants_reading"] = estimates["end_s"] % 10 == 0
        return estimates

    monkeypatch.setattr(Calibrator, "push", moved_far)
    (protocol := tmp_path / "p.ini").write_text("[Sit]\nduration = 50 s\n")
    assert (
        record(tmp_path / "a.pulse", "simulator", "--protocol", str(protocol), "--speed", "50") == 0
    )
    printed = capsys.readouterr()
    assert printed.err.count("take a new cuff reading") == 1 and "0 cuff readings" in printed.out
