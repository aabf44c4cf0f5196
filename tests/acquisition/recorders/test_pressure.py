import numpy as np
import pytest

from pulsebench.acquisition.errors import DeviceError
from pulsebench.acquisition.recorders.drivers import make_recorder
from pulsebench.acquisition.recorders.physiology import Volunteer
from pulsebench.acquisition.recorders.text_lines import TextDecoder
from pulsebench.acquisition.spec import Spec
from pulsebench.acquisition.stream import PressureKind, PressureSensor, Role
from pulsebench.models.validation.arterial import arterial_beats
from tests.emulators.lsl import FakeLsl, Outlet
from tests.emulators.recorders import EmulatedRecorder, looped
from tests.emulators.watching import RecorderWatch

FINGER, LINE = PressureKind.FINGER_MONITOR, PressureKind.ARTERIAL_LINE


def test_a_bitalinos_input_is_a_pressure_by_its_preset_and_is_stored_as_it_came():
    rows = np.random.default_rng(0).integers(0, 1024, (300, 3))
    options = "?abp=A3&abp_monitor=finometer-rebap&other=a1:Breathing"
    with (
        EmulatedRecorder("bitalino", looped(rows)) as board,
        RecorderWatch(board.spec + options) as watch,
    ):
        watch.until_sample(300)
    assert [(c.name, c.role) for c in watch.info.channels] == [
        ("ECG", "ecg"),
        ("Pressure", "abp"),
        ("Breathing", "other"),
    ]
    np.testing.assert_array_equal(watch.samples[:300], rows[:, [0, 2, 1]])
    sensor = watch.info.channel(Role.ABP).pressure
    assert (sensor.kind, sensor.delay_s) == (FINGER, 1)
    assert sensor.to_mmhg(1024 * 1.2 / 3.3) == pytest.approx(120, abs=0.01)


@pytest.mark.parametrize(
    ("channel", "options", "sensor"),
    [
        (("ABP", "", "mmHg"), "", PressureSensor(FINGER)),
        (("ABP", "", "counts"), "", None),
        (("AUX", "", "millivolts"), "?abp=AUX&abp_monitor=cnap", PressureSensor(FINGER, 0.1)),
        (
            ("AUX", "", ""),
            "?abp=1&abp_monitor=finometer&abp_per_volt=200",
            PressureSensor(FINGER, 0.5),
        ),
        (
            ("AUX", "", ""),
            "?abp=1&abp_monitor=line&abp_scale=0,25&abp_offset=-20&abp_delay_ms=40",
            PressureSensor(LINE, 0.25, -20, 0.04),
        ),
    ],
)
def test_the_scale_follows_from_the_unit_the_preset_or_the_user(
    monkeypatch, channel, options, sensor
):
    Outlet(FakeLsl(monkeypatch), "Aux", [channel], 100)
    with RecorderWatch(f"lsl:Aux{options}") as watch:
        assert watch.info.channels[0].sensor == sensor


@pytest.mark.parametrize(
    ("spec", "words"),
    [
        ("bitalino:COM1?abp=A3", "has no scale"),
        ("text:COM1?abp=3&abp_monitor=finometer", "counts per volt"),
        ("text:COM1?abp=3&abp_scale=0", "abp_scale=0 is not valid"),
        ("pulsebench:COM1?abp_monitor=cnap", "no input is the pressure"),
        ("bitalino:COM1?abp=A3&abp_scale=1&other=A3:Force", "same BITalino input"),
        ("bitalino:COM1?other=A7:Force", "no input 'A7'"),
        ("bitalino:COM1?other=A3,A4,A5", "at most 4"),
        ("text:COM1?other=3:ecg", "a name of its own"),
        ("text:COM1?other=3:Force,4:force", "a name of its own"),
    ],
)
def test_inputs_that_cannot_work_are_refused_before_connecting(spec, words):
    with pytest.raises(DeviceError, match=words):
        make_recorder(Spec.parse(spec))


@pytest.mark.parametrize(
    ("columns", "line", "stored"),
    [
        ({"abp": "1", "Force": "4"}, "1,2,3,4", {"ECG": 2, "PPG": 3, "Pressure": 1, "Force": 4}),
        ({"abp": "bp"}, "bp:7", {"Pressure": 7}),
    ],
)
def test_lines_of_text_give_a_pressure_and_other_channels(columns, line, stored):
    decoder = TextDecoder(columns)
    (run,) = decoder.feed(f"{line}\n".encode() * 10)
    assert (
        dict(zip((c.name for c in decoder.layout.channels), run.samples[-1], strict=True)) == stored
    )


def test_an_open_frames_channel_is_a_pressure_by_its_name():
    with EmulatedRecorder("pulsebench") as board:
        board.channels = "ecg,ppg,bp"
        with RecorderWatch(f"{board.spec}?abp=BP&abp_scale=0.1") as watch:
            assert watch.info.channels[2].sensor == PressureSensor(FINGER, 0.1)
        with pytest.raises(DeviceError, match=r"no channel 'abp'.*sends: bp"):
            make_recorder(Spec.parse(f"{board.spec}?abp=abp&abp_scale=0.1")).open()


def test_the_simulated_finger_wave_is_the_volunteers_pressure_and_changes_no_other_sample():
    volunteer = Volunteer(5, valsalva_every_s=40, monitored=True, physiocal_every_s=30)
    made = volunteer.generate(42_000)
    np.testing.assert_array_equal(made[:, :3], Volunteer(5, valsalva_every_s=40).generate(42_000))
    beats = arterial_beats(made[:, 3], 1000)
    calm = beats.start_s < 40
    errors = beats.pressures[calm, :2] - [volunteer.pressure(s) for s in beats.start_s[calm]]
    assert calm.sum() > 35
    assert np.abs(errors.mean(axis=0)).max() < 1
    assert np.corrcoef(errors[:, 0], made[(1000 * beats.start_s[calm]).astype(int), 4])[0, 1] > 0.8
    assert len(np.unique(made[28_700:30_000, 3])) <= 3
    assert not ((beats.start_s < 29.5) & (beats.end_s > 28.7)).any()
