import threading
from contextlib import contextmanager

import numpy as np
import pytest
from wakepy import keep

from pulsebench.acquisition.cuffs import gate
from pulsebench.acquisition.errors import SessionError
from pulsebench.acquisition.protocol import parse_protocol
from pulsebench.acquisition.recorders.physiology import Volunteer
from pulsebench.acquisition.records import EventKind, Subject
from pulsebench.acquisition.session import writer
from pulsebench.acquisition.session.session import Session
from pulsebench.app.analysis.analysis import analyse
from pulsebench.app.analysis.catalog import resolve_model
from pulsebench.app.edits.corrections import corrections_of
from pulsebench.app.edits.editor import Editor
from pulsebench.app.workflows.live.monitor import Monitor
from pulsebench.app.workflows.live.protocols import resolve_protocol
from pulsebench.app.workflows.live.rig import Rig
from pulsebench.models.pipeline import Pipeline
from tests.app.workflows.files.making import reviewed_session
from tests.emulators.cuffs import MODULES
from tests.emulators.recorders import EmulatedRecorder
from tests.emulators.watching import wait_until


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.pulse"


def started(path, rig=None, *, speed=500.0, subject=None, protocol=None, seconds=None):
    monitor = Monitor(rig or Rig("simulator"), resolve_model("default"), speed)
    monitor.record(path, subject or Subject("S1"), protocol, seconds)
    return monitor


def finished(monitor):
    assert monitor.ended.wait(100)
    monitor.stop()
    return Session.open(monitor.writer.session.path)


def live(session, name, which=0):
    return session.results.read(session.results.all()[which].id, name)


def test_what_was_seen_live_is_stored_and_is_what_offline_analysis_gives(path):
    with finished(started(path, seconds=130)) as session:
        offline = analyse(session, resolve_model("default"))
        assert session.results.all()[0].model == "default"
        np.testing.assert_allclose(live(session, "beats")["r_s"], offline.beats["r_s"])
        estimates = live(session, "estimates")
    assert list(estimates["status"]) == list(offline.estimates["status"])
    np.testing.assert_allclose(estimates["sbp"], offline.estimates["sbp"], atol=0.01)
    assert np.mean(estimates["status"] == b"calibrated") > 0.6


def test_a_failing_analysis_stops_nothing_and_starts_again(path, monkeypatch):
    push, failures = Pipeline.push, []

    def failing(self, signals):
        if signals.start + len(signals) > 5000 and not failures:
            failures.append(signals.start + len(signals))
            raise ZeroDivisionError
        return push(self, signals)

    monkeypatch.setattr(Pipeline, "push", failing)
    monitor = started(path, speed=50)
    wait_until(lambda: failures and monitor.now_s > failures[0] / 1000 + 90)
    monitor.stop()
    with Session.open(path) as session:
        count = session.sample_count
        np.testing.assert_array_equal(session.read(0, count), Volunteer().generate(count)[:, :2])
        assert np.isfinite(live(session, "estimates")["sbp"][-8:]).any()


def test_a_new_model_takes_over_already_calibrated(path):
    monitor = started(path, speed=20)
    wait_until(lambda: monitor.now_s > 22)
    monitor.abort()
    monitor.analysis.put(resolve_model("viunytskyi"))
    wait_until(lambda: monitor.analysis.model.name == "viunytskyi")
    wait_until(lambda: b"calibrated" in monitor.analysis.findings.estimates["status"])
    monitor.stop()
    with Session.open(path) as session:
        assert [result.model for result in session.results.all()] == ["default", "viunytskyi"]
        assert live(session, "estimates", 1)["end_s"][0] > 10


def test_on_a_shared_arm_each_inflation_is_marked_and_gives_no_number(path):
    subject = Subject("S1", cuff_arm="left", ppg_arm="left")
    with finished(started(path, subject=subject, seconds=100)) as session:
        spans = [(e.start_s, e.end_s) for e in session.events() if e.kind is EventKind.OCCLUSION]
        estimates = live(session, "estimates")
    assert spans == [(0, 25), (60, 85)]
    numbered = estimates[np.isfinite(estimates["sbp"])]
    assert len(numbered)
    for start_s, end_s in spans:
        assert not ((numbered["start_s"] < end_s) & (numbered["end_s"] > start_s)).any()


def test_after_abort_a_protocol_inflates_no_more_until_asked(path):
    protocol = parse_protocol("[Sit]\nduration = 9 h\ncuff every = 1 min", "p")
    monitor = started(path, speed=200, protocol=protocol)
    wait_until(lambda: monitor.data.readings)
    monitor.abort()
    aborted_s = monitor.now_s
    wait_until(lambda: monitor.now_s > aborted_s + 150)
    assert monitor.data.readings[-1].start_s <= aborted_s
    monitor.measure()
    wait_until(lambda: monitor.data.readings[-1].start_s > aborted_s + 200)
    monitor.stop()


def test_an_unplugged_recorder_holds_the_countdown_for_as_long_as_its_gap(path):
    with EmulatedRecorder("bitalino") as device:
        protocol = parse_protocol("[Sit]\nduration = 1 h", "p")
        monitor = started(path, Rig(device.spec), speed=1, protocol=protocol)
        wait_until(lambda: monitor.data.sample_count)
        device.unplug()
        wait_until(lambda: monitor.run.status().lost)
        monitor.resume_protocol()  # With no recorder left, there is nothing to go on with.
        assert monitor.run.status().lost
        device.plug()
        wait_until(lambda: monitor.data.gaps and not monitor.run.status().lost)
        monitor.stop()
    gap = monitor.data.gaps[0]
    assert monitor.run.ends_s == pytest.approx(3600 + gap.end_s - gap.start_s)


def test_a_hold_outlasts_stop_and_record_and_a_protocol(path):
    protocol = parse_protocol("[Sit]\nduration = 9 h\ncuff every = 45 s", "p")
    with MODULES["suntech"](reading_s=0.2) as cuff:
        cuff.errors.append(89)
        rig = Rig("simulator", cuff.spec)
        monitor = started(path, rig, speed=30, protocol=protocol)
        wait_until(lambda: "over-pressured" in monitor.alarms().get("cuff", ""))
        monitor.stop()
        assert "over-pressured" in rig.cuff_hold
        gate.history_of(cuff.link.address).empty_since_s -= 60  # Only the hold is in the way.
        monitor = started(path.with_name("b.pulse"), rig, speed=60, protocol=protocol)
        monitor.measure()
        wait_until(lambda: monitor.now_s > 100 and monitor.cuff_hold)
        assert len(cuff.starts) == 1
        wait_until(monitor.clear_hold)
        wait_until(lambda: monitor.data.readings and not monitor.alarms())
        monitor.stop()
    labels = [event.label for event in monitor.data.events if "hold" in event.label]
    assert labels[0].startswith("Cuff on hold: The cuff was over-pressured")
    assert labels[1:] == ["Cuff hold cleared"]


def test_the_computer_is_kept_awake_from_record_to_stop_and_record_does_not_wait(path, monkeypatch):
    answered, modes = threading.Event(), []

    @contextmanager
    def slow_desktop(**_):
        assert answered.wait(60)
        modes.append("awake")
        yield
        modes.append("released")

    monkeypatch.setattr(keep, "presenting", slow_desktop)
    monitor = started(path, speed=1)
    wait_until(lambda: monitor.data.sample_count)
    answered.set()
    wait_until(lambda: modes == ["awake"])
    monitor.stop()
    wait_until(lambda: modes == ["awake", "released"])
    assert not monitor.warnings()


def test_a_computer_that_cannot_be_kept_awake_gets_a_warning(path, monkeypatch):
    monkeypatch.setenv("WAKEPY_FORCE_FAILURE", "1")
    monitor = started(path, speed=1)
    wait_until(lambda: "cannot keep this computer awake" in " ".join(monitor.warnings().values()))
    monitor.stop()


def test_a_stalled_disk_raises_an_alarm_and_loses_nothing(path, monkeypatch):
    append, free = Session.append, threading.Event()
    monkeypatch.setattr(Session, "append", lambda *words: free.wait(60) and append(*words))
    monitor = started(path, speed=1)
    wait_until(lambda: "not answering" in monitor.alarms().get("disk", ""))
    free.set()
    wait_until(lambda: not monitor.alarms())
    monitor.stop()
    with Session.open(path) as session:
        assert (session.sample_count, session.gaps()) == (monitor.data.sample_count, [])


def set_room(monitor, pages):
    monitor.writer.session._database.query(f"PRAGMA max_page_count = {pages}")


def test_a_full_disk_raises_an_alarm_and_catches_up_when_there_is_room(path):
    monitor = started(path, speed=30)
    set_room(monitor, 1)
    wait_until(lambda: "disk is full" in monitor.alarms().get("disk", ""))
    set_room(monitor, 10**6)
    wait_until(lambda: not monitor.alarms())
    monitor.stop()
    with Session.open(path) as session:
        count = monitor.data.sample_count
        np.testing.assert_array_equal(session.read(0, 10**9), Volunteer().generate(count)[:, :2])


def test_what_a_disk_that_stays_full_would_not_take_is_saved_elsewhere(path, home):
    monitor = started(path, speed=30)
    wait_until(lambda: monitor.writer.session.sample_count)
    set_room(monitor, 1)
    wait_until(monitor.alarms)
    with pytest.raises(SessionError, match="is saved in"):
        monitor.stop()
    (rescued,) = (home / "rescued").glob("*.pulse")
    with Session.open(path) as first, Session.open(rescued) as rest:
        whole = np.vstack([first.read(0, 10**9), rest.read(first.sample_count, 10**9)])
    np.testing.assert_array_equal(whole, Volunteer().generate(monitor.data.sample_count)[:, :2])


def test_the_estimate_follows_a_correction_and_so_does_a_new_model(path):
    def next_estimate():
        now_s = monitor.now_s
        wait_until(lambda: (monitor.analysis.findings.estimates["end_s"] > now_s + 5).any())
        return monitor.analysis.findings.estimates[-1]

    monitor = started(path, Rig("simulator", "none"), speed=30)
    try:
        wait_until(lambda: monitor.now_s > 20)
        monitor.type_reading("180/100")
        assert next_estimate()["sbp"] > 160
        monitor.correct_reading("110/70")
        assert next_estimate()["sbp"] < 130
        monitor.type_reading("220/130")
        assert next_estimate()["status"] == b"too_uncertain"
        assert monitor.withdraw_reading() == 2
        monitor.analysis.put(resolve_model("viunytskyi"))
        wait_until(lambda: monitor.analysis.model.name == "viunytskyi")
        assert next_estimate()["sbp"] < 130
        monitor.withdraw_reading(1)
        assert next_estimate()["status"] == b"uncalibrated"
        # Another handle sees only what a crash would leave.
        with Session.open(path) as session:
            wait_until(lambda: len(session.journal()) == 3)
    finally:
        monitor.stop()
    with Session.open(path, writable=True) as session:
        assert [reading.sbp for reading in session.readings()] == [180, 220]
        editor = Editor(session)
        editor.undo()
        assert [reading.sbp for reading in editor.corrections.readings] == [110]


def test_a_correction_that_the_disk_would_not_take_is_rescued_with_its_reading(
    path, home, monkeypatch
):
    monitor = started(path, Rig("simulator", "none"), speed=5)
    monitor.type_reading("210/80")
    wait_until(monitor.writer.session.readings)

    def refuse():
        raise SessionError("The disk is full.")

    monkeypatch.setattr(monitor.writer.session, "transaction", refuse)
    wait_until(monitor.alarms)
    monitor.correct_reading("120/80")
    with pytest.raises(SessionError, match="is saved in"):
        monitor.stop()
    (rescued,) = (home / "rescued").glob("*.pulse")
    with Session.open(rescued) as rest:
        (item,) = corrections_of(rest).reviewed
    assert (item.original.sbp, item.reading.sbp) == (210, 120)


def test_there_is_a_warning_before_the_disk_fills(path, monkeypatch):
    monkeypatch.setattr(writer, "_LOW_SPACE_BYTES", 10**18)
    monitor = started(path, speed=1)
    wait_until(lambda: "nearly full" in monitor.warnings().get("disk space", ""))
    monitor.stop()


def test_an_unplugged_recorder_alarms_and_goes_on_in_the_same_session(path):
    with EmulatedRecorder("pulsebench") as device:
        monitor = started(path, Rig(device.spec))
        wait_until(lambda: monitor.data.sample_count > 500)
        device.unplug()
        wait_until(lambda: "recorder" in monitor.alarms())
        assert monitor.readout().status == "The recorder is lost"
        device.plug()
        wait_until(lambda: monitor.data.gaps and not monitor.alarms())
        monitor.stop()
    with Session.open(path) as session:
        (gap,) = session.gaps()
        assert 0.5 <= gap.start_s < gap.end_s < session.duration_s
        assert "Recorder lost" in [event.label for event in session.events()]


def test_after_a_preview_time_starts_at_record_and_a_cuff_lands_in_it(path):
    with EmulatedRecorder("pulsebench") as device, MODULES["par"](reading_s=0.5) as cuff:
        monitor = Monitor(Rig(device.spec, cuff.spec), resolve_model("default"))
        monitor.preview()
        wait_until(lambda: monitor.data.sample_count > 1500)
        monitor.record(path, Subject("S1"))
        wait_until(lambda: monitor.data.recorded and monitor.data.sample_count)
        asked_s = monitor.now_s
        monitor.measure()
        wait_until(lambda: monitor.data.readings)
        heard_s = monitor.now_s
        monitor.stop()
    with Session.open(path) as session:
        (reading,) = session.readings()
        stored = session.read(0, session.sample_count)[:, 0]
    assert asked_s - 0.5 < reading.start_s < reading.end_s < heard_s + 0.5
    sent = device.source(0, device.made)[:, 0]
    assert any(np.array_equal(sent[k : k + len(stored)], stored) for k in range(1500, len(sent)))


def test_a_replay_plays_the_readings_as_corrected(path, tmp_path):
    rig = Rig(f"replay:{reviewed_session(tmp_path / 'reviewed.pulse')}")
    with finished(started(path, rig)) as session:
        assert [reading.sbp for reading in session.readings()] == [120, 125, 130]


def test_the_subjects_details_reach_every_pipeline_and_the_session(path, monkeypatch):
    described, describe = [], Pipeline.describe
    monkeypatch.setattr(Pipeline, "describe", lambda s, p: described.append(p) or describe(s, p))
    monitor = started(path, speed=5, subject=Subject("S1", 30, "male", cuff_arm="left"))
    wait_until(lambda: described)
    monitor.describe(Subject("other", 70, "female", 160, 55))
    monitor.analysis.put(resolve_model("heravi"))
    wait_until(lambda: len(described) >= 3)
    monitor.stop()
    first, *later = ((p.age_years, p.sex) for p in described)
    assert (first, set(later)) == ((30, "male"), {(70, "female")})
    with Session.open(path) as session:
        assert corrections_of(session).subject == Subject("S1", 70, "female", 160, 55, "left")
        assert session.subject.age_years == 30


def test_the_calibration_protocol_rests_the_arm_and_reads_within_each_step():
    protocol, longest_s = resolve_protocol("calibration"), 45
    assert 480 <= protocol.duration_s <= 600
    assert min(np.diff(protocol.readings_s)) >= longest_s + gate.CuffRules().rest_s
    assert all(step.readings_s[-1] + longest_s <= step.end_s for step in protocol.steps)
