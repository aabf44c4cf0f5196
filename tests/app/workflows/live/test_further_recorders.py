import threading
import time

import numpy as np
import pytest

from pulsebench.acquisition import further_capture
from pulsebench.acquisition.clock import host_seconds
from pulsebench.acquisition.errors import DeviceError, SessionError
from pulsebench.acquisition.protocol import parse_protocol
from pulsebench.acquisition.recorders.physiology import Volunteer
from pulsebench.acquisition.records import EventKind, Subject
from pulsebench.acquisition.session.session import Session
from pulsebench.app.analysis.catalog import resolve_model
from pulsebench.app.edits.corrections import corrections_of
from pulsebench.app.errors import WorkflowError
from pulsebench.app.workflows.live.monitor import Monitor
from pulsebench.app.workflows.live.rig import Rig
from tests.app.workflows.live.test_monitor import finished, set_room, started
from tests.emulators.cuffs import MODULES
from tests.emulators.lsl import FakeLsl, Outlet, Sender
from tests.emulators.recorders import EmulatedRecorder, counting
from tests.emulators.watching import wait_until

TWO_SIMULATORS = Rig("simulator?seed=3", further=("simulator",))
HEART, FINGER = [("ECG", "", ""), ("PPG", "", "")], [("ABP", "", "mmHg")]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.pulse"


@pytest.fixture
def network(monkeypatch):
    monkeypatch.setattr(further_capture, "CONNECT_EVERY_S", 0.05)
    return FakeLsl(monkeypatch)


def clock_sender(network, name, channels, rate_hz):
    """A stream each of whose samples holds the host's time at which it was taken."""

    def times_s(start, count):
        taken_s = sender.began_s + np.arange(start, start + count) / rate_hz
        return np.tile(taken_s[:, None], len(channels))

    sender = Sender(Outlet(network, name, channels, rate_hz, source_id=name), times_s)
    return sender


def host_at_time_zero(session):
    """Return, by the stored samples of each source, the host's time at the session's time 0."""
    (state,) = corrections_of(session).sources
    found = []
    for source, to_session in (
        (session, lambda s: s),
        (session.source(2), state.alignment.to_session),
    ):
        own_s = np.arange(source.sample_count) / source.info.rate_hz
        zero_s = source.read(0, source.sample_count)[:, 0] - to_session(own_s)
        found += [np.nanmin(zero_s), np.nanmax(zero_s)]
    return found


def finger_wave(count, seed=3):
    return Volunteer(seed, monitored=True).generate(5 * count)[::5, 3:4]


def test_a_second_simulator_is_the_same_volunteers_finger_monitor_in_step(path):
    with finished(started(path, TWO_SIMULATORS, seconds=30)) as session:
        np.testing.assert_array_equal(session.read(0, 10**9), Volunteer(3).generate(30_000)[:, :2])
        np.testing.assert_array_equal(session.source(2).read(0, 10**9), finger_wave(6000))
        (state,) = corrections_of(session).sources
        assert session.source(2).finished
    assert (state.alignment.offset_s, state.alignment.drift_ppm) == pytest.approx((0, 0), abs=1e-3)
    assert state.info.channels[0].pressure.kind == "finger_monitor"


def test_a_replay_plays_another_source_of_its_session_where_it_belongs(path, tmp_path):
    finished(started(path, TWO_SIMULATORS, seconds=12)).close()
    rig = Rig(f"replay:{path}", further=(f"replay:{path}?source=2&offset=-2",))
    with finished(started(tmp_path / "b.pulse", rig)) as session:
        np.testing.assert_array_equal(session.source(2).read(0, 10**9), finger_wave(2400)[400:])
        assert corrections_of(session).sources[0].alignment.offset_s == pytest.approx(0, abs=1e-3)
        assert str(tmp_path) not in str(session.source(2).description.details)


@pytest.mark.parametrize("lost", [1, 2])
def test_each_recorder_has_its_own_alarm_and_gap_and_disturbs_no_other(path, lost):
    with (
        EmulatedRecorder("pulsebench", counting) as first,
        EmulatedRecorder("pulsebench", counting, rate_hz=200) as second,
    ):
        monitor, device = (
            started(path, Rig(first.spec, further=(second.spec,)), speed=1),
            (first, second)[lost - 1],
        )
        wait_until(lambda: monitor.now_s > 0.5)
        device.unplug()
        wait_until(monitor.alarms)
        (alarm,) = monitor.alarms().values()
        assert alarm.startswith(f"Recorder {lost} (PulseBench open frame): ")
        lost_s = monitor.now_s
        wait_until(lambda: monitor.now_s > lost_s + 0.5)
        device.plug()
        wait_until(lambda: monitor.data.gap_count and not monitor.alarms())
        monitor.stop()
    with Session.open(path) as session:
        sources = [session, session.source(2)]
        assert len(sources.pop(lost - 1).gaps()) == 1
        undisturbed = sources[0].read(0, 10**9)
        (event,) = session.events()
    np.testing.assert_array_equal(undisturbed, counting(int(undisturbed[0, 0]), len(undisturbed)))
    assert event.label.startswith(f"Recorder {lost}")


def test_without_the_first_recorder_the_second_goes_on_and_the_protocol_when_told(path, network):
    protocol = parse_protocol(
        "[Sit]\nduration = 1 s\n[Stand]\nduration = 1 h\ncuff every = 9 min", "p"
    )
    with (
        clock_sender(network, "Heart", HEART, 250) as heart,
        clock_sender(network, "Finger", FINGER, 100),
        MODULES["suntech"](reading_s=0.3) as cuff,
    ):
        rig = Rig("lsl:Heart", cuff.spec, ("lsl:Finger",))
        monitor = started(path, rig, speed=1, protocol=protocol, seconds=5)
        wait_until(lambda: monitor.data.sample_count)
        heart.outlet.quit()
        wait_until(lambda: monitor.run.status().lost and monitor.now_s > 2.5)
        assert (monitor.run.status().index, cuff.starts) == (0, [])
        monitor.resume_protocol()
        with finished(monitor) as session:
            assert session.duration_s == 5
            assert session.gaps()[0].end_s == pytest.approx(5, abs=0.01)
            assert (session.source(2).gaps(), session.source(2).duration_s > 4.5) == ([], True)
            steps = [e.label for e in session.events() if e.kind is EventKind.PROTOCOL]
            assert steps == ["Sit", "Stand"]
            assert not cuff.starts  # Its reading is still within the notice.
            assert np.ptp(host_at_time_zero(session)) < 0.05


def test_a_first_recorder_that_is_away_at_record_does_not_set_time_back(path, network):
    with (
        clock_sender(network, "Heart", HEART, 250) as heart,
        clock_sender(network, "Finger", FINGER, 100),
    ):
        monitor = Monitor(Rig("lsl:Heart", further=("lsl:Finger",)), resolve_model("default"))
        monitor.preview()
        wait_until(lambda: monitor.data.sample_count)
        heart.outlet.quit()
        wait_until(monitor.alarms)
        monitor.record(path, Subject("S1"))
        wait_until(lambda: monitor.data.recorded and monitor.now_s > 1)
        heart.outlet = Outlet(network, "Heart", HEART, 250, source_id="Heart")
        wait_until(lambda: monitor.data.sample_count)
        assert monitor.now_s > 1
        monitor.stop()
    with Session.open(path) as session:
        assert session.gaps()[0].start_s == 0
        assert np.ptp(host_at_time_zero(session)) < 0.05


def test_a_recorder_that_connects_late_joins_at_its_true_time_even_on_a_full_disk(path, network):
    with clock_sender(network, "Heart", HEART, 250):
        monitor = Monitor(Rig("lsl:Heart", further=("lsl:Finger",)), resolve_model("default"))
        time.sleep(0.7)  # Samples wait in the first recorder, and are recorded too.
        monitor.record(path, Subject("S1"))
        assert "Recorder 2 (LSL Finger): Not connected. No LSL" in str(monitor.alarms())
        set_room(monitor, 1)
        with clock_sender(network, "Finger", FINGER, 100):
            wait_until(
                lambda: list(monitor.alarms()) == ["disk"] and len(monitor.data.placed_blocks) > 20
            )
            set_room(monitor, 10**6)
            wait_until(lambda: not monitor.alarms())
            monitor.stop()
    with Session.open(path) as session:
        assert session.gaps() == session.source(2).gaps() == []
        assert session.source(2).sample_count == sum(
            len(p.block.samples) for p in monitor.data.placed_blocks
        )
        assert np.ptp(host_at_time_zero(session)) < 0.05


def test_a_driver_that_hangs_or_fails_holds_up_nothing(path, network, monkeypatch):
    monkeypatch.setattr(further_capture, "_STUCK_AFTER_S", 0.2)
    monkeypatch.setattr(further_capture, "_CLOSE_WAIT_S", 0.2)
    for name in ("Hangs", "Fails"):
        Outlet(network, name, FINGER, 100)
    monitor = started(path, Rig("simulator", further=("lsl:Hangs", "lsl:Fails")), speed=1)
    hangs, fails = (capture.recorder for capture in monitor.further.captures)
    freed = threading.Event()
    hangs.read, fails.read = lambda: freed.wait(60) and [], lambda: 1 / 0
    wait_until(lambda: len(monitor.alarms()) == 2)
    assert list(monitor.alarms().values()) == [
        "Recorder 2 (LSL Hangs): Its driver does not answer.",
        "Recorder 3 (LSL Fails): Its driver failed: division by zero",
    ]
    monitor.stop()
    freed.set()
    with Session.open(path) as session:
        assert (session.finished, session.gaps(), session.duration_s > 0.2) == (True, [], True)


def test_what_a_full_disk_would_not_take_of_either_recorder_is_saved_elsewhere(path, home):
    monitor = started(path, TWO_SIMULATORS, speed=30)
    wait_until(lambda: monitor.writer.session.source(2).sample_count)
    set_room(monitor, 1)
    wait_until(monitor.alarms)
    full_s = monitor.now_s
    wait_until(lambda: monitor.now_s > full_s + 10)
    with pytest.raises(SessionError, match="is saved in"):
        monitor.stop()
    (rescued,) = (home / "rescued").glob("*.pulse")
    count = monitor.data.sample_count
    with Session.open(path) as first, Session.open(rescued) as rest:
        for begun, ended, sent in (
            (first, rest, Volunteer(3).generate(count)[:, :2]),
            (first.source(2), rest.source(2), finger_wave(round(count / 5))),
        ):
            assert begun.sample_count < ended.sample_count
            whole = np.vstack([begun.read(0, 10**9), ended.read(begun.sample_count, 10**9)])
            np.testing.assert_array_equal(whole, sent)


def test_markers_become_events_at_their_own_time(path, network):
    cues = Outlet(network, "Cues", [("", "", "")], 0, text=True)
    with clock_sender(network, "Heart", HEART, 250):
        monitor = Monitor(Rig("lsl:Heart", markers="lsl:Cues"), resolve_model("default"))
        time.sleep(0.3)  # The session's time 0 then lies before Record.
        monitor.record(path, Subject("S1"))
        wait_until(lambda: monitor.now_s > 1)
        cues.push(np.array([[b"Stand"]], object), [marked_s := host_seconds() - 0.5])
        wait_until(lambda: monitor.data.events)
        cues.quit()
        wait_until(lambda: "Markers: The LSL stream 'Cues' is gone" in str(monitor.alarms()))
        monitor.stop()
    with Session.open(path) as session:
        mark, zero_s = session.events()[0], session.read(0, 1)[0, 0]
        assert not session.further_sources()
    assert (mark.label, mark.start_s) == ("Stand", pytest.approx(marked_s - zero_s, abs=0.01))


def test_a_signal_that_only_a_further_recorder_has_is_said_to_be_used_in_review(network):
    Outlet(network, "Finger", HEART[1:], 100)
    Outlet(network, "Strap", HEART[:1], 130)
    monitor = Monitor(Rig("lsl:Finger", further=("lsl:Strap",)), resolve_model("default"))
    (note,) = monitor.notes()
    monitor.stop()
    assert note.startswith("The ECG of Recorder 2 (LSL Strap) is stored, and is used in Review.")


@pytest.mark.parametrize(
    ("recorders", "speed", "words"),
    [
        (("lsl:Heart", "simulator"), 1, "false for any other volunteer"),
        (("lsl:Heart", "lsl:Heart?ppg=1"), 1, "cannot share one port or stream: Heart"),
        (("simulator", "lsl:Finger"), 5, "cannot be hurried"),
        (("lsl:Finger", "lsl:Heart"), 1, "first recorder must have an ECG or a PPG"),
        (("lsl:Absent", "lsl:Heart"), 1, r"Recorder 1 \(LSL Absent\): No LSL stream"),
        (("simulator", "text:COM9?abp=3"), 1, "pressure input has no scale"),
    ],
)
def test_a_rig_that_cannot_work_is_refused_and_left_closed(network, recorders, speed, words):
    Outlet(network, "Heart", HEART, 250)
    Outlet(network, "Finger", FINGER, 100)
    with pytest.raises((WorkflowError, DeviceError), match=words):
        Monitor(Rig(recorders[0], further=recorders[1:]), resolve_model("default"), speed)
    wait_until(lambda: not any(outlet.inlets for outlet in network.outlets))
