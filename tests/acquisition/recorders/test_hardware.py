"""Each recorder driver through pyserial or bleak, against its emulator."""

import math

import numpy as np
import pytest

from pulsebench.acquisition.errors import DeviceError, DeviceProblem
from pulsebench.acquisition.formats.options import ReadOptions
from pulsebench.acquisition.formats.signals import open_signals
from pulsebench.acquisition.recorders import bitalino, connection, hardware
from pulsebench.acquisition.recorders.base import Block, LinkState
from pulsebench.acquisition.recorders.drivers import DRIVERS
from pulsebench.acquisition.stream import Role
from tests.emulators import wire
from tests.emulators.peripherals import BITALINO_PIPE, NORDIC_UART, PipePeripheral
from tests.emulators.radio import Radio
from tests.emulators.recorders import RATES_HZ, EmulatedRecorder, looped
from tests.emulators.terminal import Terminal
from tests.emulators.watching import RecorderWatch, wait_until

NOISE = np.random.default_rng(0).integers(0, 1024, (30_000, 3))
ALL_SIGNALS = {"bitalino": "?ppg2=A3", "text": "?rate=250", "max86150": "?rate=200"}

ON_A_PORT = [name for name, driver in DRIVERS.items() if driver.serial]


def numbered(start, count):
    """Rows that say where they belong."""
    index = np.arange(start, start + count)
    return np.column_stack([index % 1000, index // 1000, index % 7])


def shifts(samples):
    """Return how far each stored sample of `numbered` lies from its true place."""
    present = np.flatnonzero(~np.isnan(samples[:, 0]))
    return present - (samples[present, 0] + 1000 * samples[present, 1])


def send_through(driver, rows, link=None):
    emulator = EmulatedRecorder(driver, looped(rows), speed=math.inf, limit=len(rows), link=link)
    with emulator, RecorderWatch(emulator.spec + ALL_SIGNALS.get(driver, "")) as watch:
        watch.until_sample(len(rows))
    assert watch.info.rate_hz == RATES_HZ[driver]
    np.testing.assert_array_equal(watch.samples, rows[:, : 2 if driver == "text" else 3])


@pytest.mark.parametrize("driver", ON_A_PORT)
def test_a_hurried_stream_arrives_sample_for_sample(driver):
    send_through(driver, NOISE)


@pytest.mark.parametrize("driver", ON_A_PORT)
def test_a_real_recording_arrives_sample_for_sample(driver, data):
    with open_signals(data / "capnobase" / "c0009.hea", ReadOptions()) as source:
        columns = [source.info.column(role) for role in (Role.ECG, Role.PPG, Role.PPG)]
        rows = source.read(0, 40_000)[:, columns]
    top = 1023 if driver == "bitalino" else 32767
    send_through(driver, np.round((rows - rows.min(0)) / np.ptp(rows, axis=0) * top))


@pytest.mark.parametrize(
    ("driver", "uuids"),
    [("pulsebench", NORDIC_UART), ("text", NORDIC_UART), ("bitalino", BITALINO_PIPE)],
)
def test_a_stream_over_bluetooth_arrives_sample_for_sample(driver, uuids):
    with Radio() as radio:
        send_through(driver, NOISE[:3000], PipePeripheral(radio, uuids=uuids))


def test_bitalino_is_started_and_stopped_with_the_assigned_inputs():
    with EmulatedRecorder("bitalino", looped(NOISE)) as board:
        with RecorderWatch(f"{board.spec}?ecg=A3&ppg=a2&ppg2=A1") as watch:
            watch.until_sample(50)
        wait_until(lambda: board.commands.endswith(b"\x00"))
    assert board.commands == bytes.fromhex("ff 07 c3 1d 00")
    np.testing.assert_array_equal(watch.samples[:50], NOISE[:50, [2, 0, 1]])


def test_polarity_delay_and_distance_describe_the_stream_and_leave_samples_raw():
    options = "?ppg_polarity=inverted&ecg_polarity=normal&delay_ms=12.5&distance_cm=20"
    with (
        EmulatedRecorder("pulsebench", numbered) as board,
        RecorderWatch(board.spec + options) as w,
    ):
        w.until_sample(20)
    assert [channel.inverted for channel in w.info.channels] == [False, True, None]
    assert (w.info.ppg_delay_s, w.info.sensor_distance_m) == (0.0125, 0.2)
    np.testing.assert_array_equal(w.samples[:20], numbered(0, 20))


def test_the_healthypi4_has_its_late_ecg_by_default():
    with EmulatedRecorder("healthypi4", numbered) as board, RecorderWatch(board.spec) as watch:
        assert watch.info.ppg_delay_s == -0.64


def test_an_unknown_rate_is_measured_without_spending_samples():
    with EmulatedRecorder("text", numbered, rate_hz=333) as board, RecorderWatch(board.spec) as w:
        w.until_sample(1000)
    assert w.info.rate_hz == pytest.approx(333, rel=0.02)
    assert not shifts(w.samples[:1000]).any()


@pytest.mark.parametrize("driver", ["bitalino", "healthypi5", "pulsebench"])
def test_an_unplugged_recorder_alarms_and_goes_on_in_the_same_time(driver):
    rate_hz = RATES_HZ[driver]
    with EmulatedRecorder(driver, numbered) as board, RecorderWatch(board.spec) as watch:
        watch.until_sample(rate_hz // 2)
        board.unplug()
        watch.until(lambda: watch.of(LinkState) and board.made > 1.5 * rate_hz)
        board.plug()
        watch.until_sample(2 * rate_hz)
    assert [state.connected for state in watch.of(LinkState)] == [False, True]
    assert "cable" in watch.of(LinkState)[0].message
    assert "disconnected" in next(b.gap_reason for b in watch.of(Block) if b.gap_reason)
    assert np.abs(shifts(watch.samples)).max() < 0.1 * rate_hz


def test_a_bluetooth_recorder_that_drops_out_is_found_again():
    with Radio() as radio:
        board = EmulatedRecorder("pulsebench", numbered, link=PipePeripheral(radio, "Bench"))
        with board, RecorderWatch("pulsebench:ble:Bench") as watch:
            watch.until_sample(200)
            board.link.unplug()
            watch.until(lambda: watch.of(LinkState))
            board.link.plug()
            watch.until_sample(board.made + 300)
    assert np.isnan(watch.samples).any()
    assert not shifts(watch.samples).any()


def test_a_stall_alarms_and_becomes_a_gap(monkeypatch):
    monkeypatch.setattr(hardware, "ALARM_AFTER_S", 0.6)
    with EmulatedRecorder("bitalino", numbered) as board, RecorderWatch(board.spec) as watch:
        watch.until_sample(300)
        board.lose(1205)
        watch.until_sample(2200)
    assert [state.connected for state in watch.of(LinkState)] == [False, True]
    assert np.abs(shifts(watch.samples)).max() <= 48


def test_a_backlog_and_stray_bytes_leave_no_gap():
    with EmulatedRecorder("healthypi5", numbered) as board, RecorderWatch(board.spec) as watch:
        watch.until_sample(30)
        board.inject(b"\x0a\xfa\x16\xff")
        board.delay(100)
        watch.until_sample(200)
    assert not shifts(watch.samples).any()
    assert not np.isnan(watch.samples).any()


def refusal(spec):
    with pytest.raises(DeviceError) as caught, RecorderWatch(spec):
        pass
    return caught.value


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(connection, "FIRST_SAMPLE_WAIT_S", 1.0)
    monkeypatch.setattr(bitalino, "VERSION_WAIT_S", 0.2)


@pytest.mark.parametrize("driver", ["bitalino", "max86150", "text"])
def test_a_wrong_baud_rate_is_named(driver, impatient):
    with EmulatedRecorder(driver, numbered, link=Terminal(baud=9600)) as board:
        assert "baud rate" in str(refusal(board.spec))


def test_another_protocentral_board_is_recognised(impatient):
    with EmulatedRecorder("healthypi4", numbered) as board:
        assert "healthypi4 driver" in str(refusal(f"healthypi5:{board.link.address}"))


def test_a_healthypi5_with_firmware_1_is_told_to_update(impatient, monkeypatch):
    batches = wire.healthypi5_batches(numbered(0, 8))
    monkeypatch.setattr(wire, "protocentral", lambda *_: batches)
    with EmulatedRecorder("healthypi5", numbered) as board:
        message = str(refusal(board.spec))
    assert "firmware 2" in message
    assert "baud" not in message


def test_a_healthypi5_that_is_or_falls_silent_is_asked_about_bluetooth(impatient):
    with EmulatedRecorder("healthypi5", numbered, limit=0) as board:
        assert "Bluetooth app" in str(refusal(board.spec))
    with EmulatedRecorder("healthypi5", numbered, limit=9) as board, RecorderWatch(board.spec) as w:
        w.until(lambda: w.of(LinkState))
    assert "Bluetooth app" in w.of(LinkState)[0].message


@pytest.mark.parametrize(
    ("repeats", "remark"), [(1, ""), (4, " (each value sent 4 times: 50 new values a second)")]
)
def test_a_max86150_that_repeats_itself_is_stored_as_sent_and_says_so(repeats, remark):
    rows = np.repeat(NOISE[:200], repeats, axis=0)
    board = EmulatedRecorder("max86150", looped(rows), speed=math.inf, limit=len(rows))
    with board, RecorderWatch(f"{board.spec}?rate=200") as watch:
        watch.until_sample(len(rows))
    assert watch.info.device == f"MAX86150 breakout{remark}"
    np.testing.assert_array_equal(watch.samples, rows)


def test_a_silent_port_is_refused_and_released(impatient):
    with EmulatedRecorder("pulsebench", numbered, limit=0) as board:
        assert [refusal(board.spec).problem for _ in range(2)] == 2 * [DeviceProblem.SILENT]


def test_a_port_in_use_is_busy():
    with EmulatedRecorder("pulsebench", numbered) as board, RecorderWatch(board.spec):
        assert refusal(board.spec).problem is DeviceProblem.BUSY


@pytest.mark.parametrize(
    ("spec", "advice"),
    [
        ("holter:COM5", "bitalino, healthypi5, healthypi4, max86150, text, pulsebench"),
        ("bitalino", "pulsebench devices"),
        ("bitalino:COM5?gain=2", "ecg, ppg, ppg2, abp, ecg_polarity"),
        ("bitalino:COM5?ecg=A7", "A1, A2, A3, A4, A5, A6, none"),
        ("bitalino:COM5?ecg=A1&ppg=A1", "same BITalino input"),
        ("bitalino:COM5?ecg=none&ppg=none", "No BITalino input"),
        ("text:COM5?ecg=1&ppg=1", "same column"),
        ("text:COM5?rate=nan", "20 to 10000 Hz"),
        ("healthypi5:AA:BB:CC:DD:EE:FF", "by USB"),
    ],
)
def test_a_bad_specification_is_refused_with_the_valid_choices(spec, advice):
    error = refusal(spec)
    assert error.problem is DeviceProblem.BAD_SPEC
    assert advice in str(error)
