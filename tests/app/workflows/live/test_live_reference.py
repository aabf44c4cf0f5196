import numpy as np
import pytest

from pulsebench.acquisition.further_capture import PlacedBlock
from pulsebench.acquisition.recorders.base import Block
from pulsebench.acquisition.recorders.physiology import Volunteer
from pulsebench.acquisition.recorders.simulator import Simulator
from pulsebench.acquisition.records import CuffReading
from pulsebench.acquisition.spec import Spec
from pulsebench.acquisition.stream import Channel, PressureKind, PressureSensor, Role, StreamInfo
from pulsebench.app.analysis.analysis import analyse
from pulsebench.app.analysis.catalog import resolve_model
from pulsebench.app.workflows.live.analysis import LiveAnalysis, Withdrawal
from pulsebench.app.workflows.live.reference import LiveReference
from pulsebench.app.workflows.live.rig import Rig
from pulsebench.models.validation.arterial import judge_wave
from tests.app.workflows.live.test_monitor import finished, live, started
from tests.emulators.watching import wait_until

RATE_HZ = 100


@pytest.fixture(scope="module")
def wave():
    volunteer = Volunteer(5, valsalva_every_s=90, monitored=True, physiocal_every_s=40)
    return volunteer.generate(200_000)[::10, 3]


def play(reference, wave, start_s, end_s, *, step_s=2, delay_s=0.0, recorded=True, later_s=0):
    sensor = PressureSensor(PressureKind.FINGER_MONITOR, delay_s=delay_s)
    info = StreamInfo(RATE_HZ, (Channel("P", Role.ABP, "mmHg", sensor=sensor),), "Monitor")
    size = round(step_s * RATE_HZ)
    for start in range(start_s * RATE_HZ, end_s * RATE_HZ, size):
        block = Block(start + later_s * RATE_HZ, wave[start : start + size, None])
        reference.put(PlacedBlock(2, info, block, 0.0, recorded))
        reference.update(recorded=recorded)


def test_the_beats_and_their_flaws_are_those_of_the_stored_wave_less_the_delay(wave):
    play(reference := LiveReference(3600), wave, 0, 200, delay_s=1)
    found, stored = reference.findings.reference.beats, judge_wave(wave, RATE_HZ, -1)
    assert 0 < np.count_nonzero(stored["flaw"]) < 30
    for name in stored.dtype.names:
        np.testing.assert_allclose(found[name], stored[name], atol=1e-6)


def test_the_number_goes_during_a_physiocal_and_when_the_samples_stop(wave):
    reference, shown = LiveReference(3600), []
    for second in range(44):
        play(reference, wave, second, second + 1, step_s=1)
        shown.append(reference.findings.newest(second + 1))
    assert all(100 < sbp < 140 and 60 < dbp < 95 for sbp, dbp in shown[5:35])
    assert "Physiocal" in shown[38:]
    assert reference.findings.newest(47) == "Waiting for samples"


def test_the_first_good_minute_calibrates_for_good_unless_the_cuff_does(wave):
    reference = LiveReference(150)
    play(reference, wave, 0, 70, step_s=10)
    assert not reference.calibration([], 70).readings
    play(reference, wave, 70, 80, step_s=10)
    (first,) = reference.calibration([], 80).readings
    assert (first.start_s, first.end_s) == (0, 60)
    play(reference, wave, 0, 100, step_s=10, later_s=5000)
    assert reference.findings.reference.beats["start_s"][0] > 5000
    assert reference.calibration([], 5100).readings == (first,)
    assert not reference.calibration([CuffReading(100, 130, 120, 80)], 5100).readings


def test_the_preview_never_calibrates_the_recording(wave):
    play(reference := LiveReference(3600), wave, 0, 120, step_s=60, recorded=False)
    assert reference.calibration([], 120).readings
    reference.update(recorded=True)
    assert (reference.findings, reference.calibration([], 120).readings) == (None, ())


def test_live_estimates_on_the_reference_are_reviews(tmp_path):
    rig = Rig("simulator", "none", ("simulator?physiocal=30",))
    monitor = started(tmp_path / "a.pulse", rig, speed=60, seconds=125)
    with finished(monitor) as session:
        stored, seen = analyse(session, resolve_model("default")), live(session, "estimates")
        assert not session.readings()
    assert monitor.analysis.calibration.text == stored.calibration.text
    assert monitor.readout().status.startswith("Calibrated by reference")
    assert "first good minute" in stored.calibration.text
    assert b"calibrated" not in seen["status"][seen["end_s"] < 60].tolist()
    assert seen["status"][-1] == b"calibrated"
    np.testing.assert_allclose(seen["sbp"][-3:], stored.estimates["sbp"][-3:], atol=0.01)


def test_a_cuff_reading_takes_over_and_gives_way_again_when_withdrawn():
    simulator = Simulator(Spec.parse("simulator?abp=1"), with_cuff=False)
    analysis = LiveAnalysis(resolve_model("default"), simulator.info)
    cuff = CuffReading(50, 80, 175, 105)

    def sbp_after(start_s, end_s):
        for block in simulator.produce(1000 * start_s, 1000 * end_s):
            analysis.reference.put(PlacedBlock(1, simulator.info, block, 0.0, False))
            analysis.put(block)
        wait_until(lambda: analysis.findings.estimates["end_s"].max(initial=0) >= end_s - 10)
        return analysis.findings.estimates["sbp"][-1]

    try:
        sbp_after(0, 80)
        by_reference = sbp_after(80, 90)
        analysis.put(cuff)
        assert sbp_after(90, 100) > by_reference + 20
        assert not analysis.calibration.readings
        analysis.put(Withdrawal(cuff))
        assert sbp_after(100, 110) == pytest.approx(by_reference, abs=10)
        assert analysis.calibration.spans == [(0, 60)]
    finally:
        analysis.finish()
