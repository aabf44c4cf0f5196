"""SunTech and PAR modules through pyserial, and the rules that protect the arm."""

import itertools
import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pulsebench.acquisition import clock
from pulsebench.acquisition.clock import host_seconds
from pulsebench.acquisition.cuffs import gate, module, par, serial_cuff, suntech
from pulsebench.acquisition.cuffs.base import CuffPhase, CuffState, FailedMeasurement, Measurement
from pulsebench.acquisition.cuffs.gate import CuffHistory, CuffRules, Gate
from pulsebench.acquisition.cuffs.module import Failure, Fill, ModuleResult, Severity
from pulsebench.acquisition.cuffs.simulated import SimulatedCuff
from pulsebench.acquisition.errors import DeviceError
from tests.emulators.cuffs import MODULES, EmulatedPar, EmulatedSuntech, hurry
from tests.emulators.watching import CuffWatch, wait_until

EACH = pytest.mark.parametrize("emulator", MODULES.values())
HARMLESS = {EmulatedSuntech: 3, EmulatedPar: 11}
OVERPRESSURE = {EmulatedSuntech: 89, EmulatedPar: 12}


def watched(spec, **rules):
    watch = CuffWatch(spec)
    hurry(watch.device, **rules)
    return watch


@pytest.fixture
def quick(monkeypatch):
    monkeypatch.setattr(serial_cuff, "CHECK_EVERY_S", 0.1)
    monkeypatch.setattr(gate, "DEFLATION_S", 0.3)


def alarm(watch):
    return "".join(state.alarm for state in watch.of(CuffState)[-1:])


def phases(watch):
    return [state.phase for state in watch.of(CuffState)]


@pytest.mark.parametrize("emulator", [*MODULES.values(), lambda **k: EmulatedPar(spo2=True, **k)])
def test_it_inflates_once_and_only_when_asked(emulator):
    with emulator(reading_s=0.7) as cuff, watched(cuff.spec) as watch:
        watch.linger(0.3)
        assert not cuff.starts
        watch.device.request()
        watch.until(lambda: watch.of(Measurement))
        watch.linger(0.3)
    (reading,) = watch.of(Measurement)
    assert (reading.sbp, reading.dbp, reading.map, reading.pulse_bpm) == (121, 79, 93, 68)
    assert reading.ended_s - reading.started_s >= 0.7
    assert len(cuff.starts) == 1
    assert any(state.pressure_mmhg for state in watch.of(CuffState))


@EACH
def test_the_first_inflation_is_set_before_the_start(emulator):
    with emulator(reading_s=0.4) as cuff, watched(f"{cuff.spec}?inflate=180") as watch:
        watch.device.request()
        watch.until(lambda: watch.of(Measurement))
    assert cuff.log.index("inflate to 180") < cuff.log.index("start")
    assert watch.of(Measurement)[0].sbp == 121


@EACH
def test_a_schedule_waits_for_a_request_rests_the_arm_and_ends_with_abort(emulator):
    with emulator(reading_s=0.2) as cuff, watched(cuff.spec, every_s=0.1, rest_s=0.5) as watch:
        watch.linger(0.3)
        assert not cuff.starts
        watch.device.request()
        watch.until(lambda: len(watch.of(Measurement)) >= 2)
        watch.device.abort()
        watch.linger(0.2)
        count = len(cuff.starts)
        watch.linger(0.8)
    assert cuff.starts[1] - cuff.ends[0] >= 0.5
    assert len(cuff.starts) == count


def test_the_rest_outlasts_a_reconnection():
    with EmulatedSuntech(reading_s=0.1) as cuff:
        with CuffWatch(cuff.spec) as watch:
            watch.device.request()
            watch.until(lambda: watch.of(Measurement))
        with CuffWatch(cuff.spec) as watch:
            watch.device.request()
            watch.until(lambda: any("Next reading" in s.message for s in watch.of(CuffState)))
        assert len(cuff.starts) == 1


@EACH
@pytest.mark.parametrize("way", ["abort", "close", "timeout", "overpressure", "silence"])
def test_every_way_out_of_a_reading_deflates(emulator, way, monkeypatch):
    rules = {"longest_s": 1.0} if way == "timeout" else {}
    with emulator(reading_s=100) as cuff, watched(cuff.spec, **rules) as watch:
        watch.device.request()
        watch.until(lambda: cuff.starts)
        if way in ("abort", "close"):
            getattr(watch.device, way)()
        elif way == "overpressure":
            cuff.peak_mmhg = 1600
        elif way == "silence":
            monkeypatch.setattr(module, "ANSWER_WAIT_S", 0.2)
            cuff.mute = True
        watch.until(lambda: cuff.ends and watch.of(FailedMeasurement))
        watch.linger(0.2)
    assert len(cuff.starts) == 1
    assert not watch.of(Measurement)


def test_the_end_of_the_interpreter_deflates():
    script = (
        "import sys; from pulsebench.acquisition.spec import Spec\n"
        "from pulsebench.acquisition.cuffs.drivers import make_cuff\n"
        "cuff = make_cuff(Spec.parse(sys.argv[1])); cuff.open(); cuff.request(); input(); 1 / 0"
    )
    with EmulatedSuntech(reading_s=100) as cuff:
        command = [sys.executable, "-c", script, cuff.spec]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.PIPE) as child:
            wait_until(lambda: cuff.starts)
            child.communicate(b"\n")
        wait_until(lambda: cuff.ends)
    assert cuff.log[-1] == "abort"


@EACH
@pytest.mark.parametrize(("errors", "starts"), [(HARMLESS, 2), (OVERPRESSURE, 1)])
def test_only_a_harmless_failure_is_retried_and_only_once(emulator, errors, starts):
    with emulator(reading_s=0.1) as cuff, watched(cuff.spec) as watch:
        cuff.errors += 5 * [errors[emulator]]
        watch.device.request()
        watch.until(lambda: len(watch.of(FailedMeasurement)) == starts)
        watch.linger(0.6)
    assert len(cuff.starts) == starts


def test_a_cuff_that_is_plugged_back_in_is_deflated_and_not_started(monkeypatch):
    monkeypatch.setattr(serial_cuff, "RETRY_EVERY_S", 0.05)
    with EmulatedPar(reading_s=100) as cuff, watched(cuff.spec) as watch:
        watch.device.request()
        watch.until(lambda: cuff.starts)
        cuff.unplug()
        watch.until(lambda: CuffPhase.LOST in phases(watch))
        watch.device.request()
        cuff.plug()
        watch.until(lambda: phases(watch)[-1] is CuffPhase.HELD)
        watch.device.request()
        watch.linger(0.5)
        assert (len(cuff.starts), len(cuff.ends)) == (1, 1)


def test_a_cuff_that_ignores_the_abort_raises_an_alarm(quick):
    with EmulatedSuntech(reading_s=100) as cuff, watched(cuff.spec) as watch:
        cuff.deflate = lambda: None
        watch.device.request()
        watch.until(lambda: cuff.starts)
        watch.device.abort()
        watch.until(lambda: "Take it off" in alarm(watch))
        assert cuff.log.count("abort") > 2


@EACH
def test_a_cuff_that_is_full_on_connecting_is_held_until_it_is_empty_and_cleared(emulator, quick):
    with emulator(reading_s=0.1) as cuff:
        cuff.trapped_mmhg = 150
        with watched(cuff.spec) as watch:
            watch.device.request()
            watch.until(lambda: "Take it off" in alarm(watch))
            assert not watch.device.clear_hold()
        cuff.trapped_mmhg = 0
        with watched(cuff.spec) as watch:
            watch.device.request()
            watch.until(lambda: "stayed inflated" in alarm(watch))
            watch.until(watch.device.clear_hold)
            watch.linger(0.3)
            assert not cuff.starts
            watch.device.request()
            watch.until(lambda: watch.of(Measurement))


@EACH
def test_a_good_reading_is_kept_though_the_cuff_then_stays_full(emulator, quick):
    with emulator(reading_s=0.5) as cuff, watched(cuff.spec, every_s=0.1) as watch:
        watch.device.request()
        watch.until(lambda: cuff.starts)
        cuff.trapped_mmhg = 150
        watch.until(lambda: "Take it off" in alarm(watch))
    assert [reading.sbp for reading in watch.of(Measurement)] == [121]
    assert len(cuff.starts) == 1


def test_closing_on_a_cuff_that_stays_full_leaves_a_hold(quick):
    with EmulatedSuntech(reading_s=100) as cuff, watched(cuff.spec) as watch:
        watch.device.request()
        watch.until(lambda: cuff.starts)
        cuff.trapped_mmhg = 150
    assert "Take it off" in alarm(watch)
    assert "stayed inflated" in gate.history_of(cuff.link.address).alarm


@pytest.mark.parametrize("state", [0, 3, 4, 5, 6, 7, 8, 9])
def test_only_a_par_that_is_ready_or_in_error_counts_as_empty(state, quick):
    with EmulatedPar() as cuff:
        cuff.trapped_mmhg, cuff.full_state = 150, state
        with watched(cuff.spec) as watch:
            watch.device.request()
            watch.until(lambda: alarm(watch))
    assert not cuff.starts
    assert ("Take it off" in alarm(watch)) == (state not in (0, 5))


@EACH
def test_an_unknown_error_is_named_and_holds(emulator):
    with emulator(reading_s=0.1) as cuff, watched(cuff.spec, every_s=0.1) as watch:
        cuff.errors.append(42)
        watch.device.request()
        watch.until(lambda: "unknown error 42" in alarm(watch))
    assert len(cuff.starts) == 1


def test_an_unknown_reply_is_named_and_holds(monkeypatch):
    with EmulatedSuntech() as cuff:
        cuff.start_reply = b"S"
        with watched(cuff.spec) as watch:
            watch.device.request()
            watch.until(lambda: "reply 'S'" in alarm(watch))
        monkeypatch.setattr(module, "ANSWER_WAIT_S", 0.3)
        cuff._answer = lambda _: cuff._say(b"B")
        with pytest.raises(DeviceError, match="reply 'B'"):
            CuffWatch(cuff.spec).device.open()


def test_the_simulated_cuff_rests_pauses_and_holds_as_a_real_one_does(monkeypatch):
    cuff, seconds = SimulatedCuff(), itertools.count()

    def starts_in(count):
        passing = itertools.islice(seconds, count)
        return [r.start_s for now_s in passing for r in cuff.advance(now_s, lambda _: (120, 80))]

    assert starts_in(15) == [0]
    cuff.request()
    assert starts_in(40) == [40]
    cuff.abort()
    assert starts_in(100) == []
    cuff.request()
    assert starts_in(15) == [154]
    cuff.poll()
    monkeypatch.setattr(clock, "host_seconds", lambda: host_seconds() + 3600)
    assert "slept" in cuff.poll()[-1].alarm
    cuff.request()
    assert starts_in(100) == []
    assert cuff.clear_hold()
    assert starts_in(50) == [300]


@EACH
def test_a_wrong_baud_rate_is_named(emulator, monkeypatch):
    monkeypatch.setattr(module, "ANSWER_WAIT_S", 0.1)
    with emulator(baud=115200) as cuff, pytest.raises(DeviceError, match="baud rate"):
        CuffWatch(cuff.spec).device.open()


@pytest.mark.parametrize("options", ["rest=5", "retries=9", "every=1", "inflate=300", "valve=1"])
def test_a_specification_cannot_loosen_the_rules(options):
    with pytest.raises(DeviceError, match=options.partition("=")[0]):
        CuffWatch(f"suntech:COM5?{options}")


def test_a_schedule_keeps_its_beat_and_three_failures_in_a_row_set_a_hold():
    schedule, starts = Gate(CuffRules(every_s=90, retries=0), CuffHistory()), []
    outcomes = iter([None, None, *3 * [Failure("Loose.", Severity.PERSISTENT)]])
    schedule.request(0)
    for now_s in range(1000):
        schedule.observe(now_s, Fill.EMPTY)
        if schedule.begin(now_s):
            starts.append(now_s)
            schedule.end(next(outcomes))
    assert starts == [0, 90, 180, 270, 360]
    assert "3 readings in a row failed. Loose." in schedule.history.alarm


def test_an_old_report_of_an_empty_cuff_neither_starts_nor_clears():
    stale = Gate(CuffRules(), CuffHistory())
    stale.observe(0, Fill.EMPTY)
    stale.request(0)
    assert not stale.begin(10)
    stale.hold("Fault.")
    assert not stale.clear_hold(10)


def test_suntech_example_packets():
    commands = (suntech.command(0x17, 160, 0), suntech.START, suntech.ABORT, suntech.GET_RESULT)
    assert [c.hex() for c in commands] == ["3a17a0000f", "3a20a6", "3a7901004c", "3a7903004a"]
    data = bytes.fromhex("3E044F6F 3E050201BA 3E1873004A001E010000000000003107550058000000 00E9")
    accepted, pressure, result = suntech.SuntechDecoder().feed(data)
    assert (accepted, pressure) == (b"O", (258).to_bytes(2, "little"))
    assert suntech.parse_result(result) == ModuleResult(115, 74, 88, 85)


def test_par_example_texts():
    assert par.VARIANTS["plain"].command(1) == bytes.fromhex("02 30 31 3B 3B 44 37 03")
    assert par.parse_text("035C0S3") == 35
    good = "S1;A0;C00;M00;P101065076;R060;T    ;;F3"
    assert par.parse_text(good).outcome == ModuleResult(101, 65, 76, 60)
    assert par.parse_text(good.replace("101", "181")) is None
    assert "loose" in par.parse_text("S2;A0;C00;M06;P---------;R---;T    ;;B6").outcome.reason


@given(stray=st.binary(max_size=30), size=st.integers(1, 20))
def test_cuff_decoders_survive_stray_bytes_and_splitting(stray, size):
    for decoder, packet, message in (
        (suntech.SuntechDecoder(), bytes.fromhex("3E053E007F"), b"\x3e\x00"),
        (par.ParDecoder(par.VARIANTS["plain"]), b"\x02062C0S3\x03\r", 62),
    ):
        data = stray + 6 * packet
        found = [m for i in range(0, len(data), size) for m in decoder.feed(data[i : i + size])]
        assert found.count(message) == 6
