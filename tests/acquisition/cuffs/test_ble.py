"""The Blood Pressure Service: its records, their times, and a bumble cuff through bleak."""

from datetime import datetime, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from pulsebench.acquisition.clock import host_seconds
from pulsebench.acquisition.cuffs import ble
from pulsebench.acquisition.cuffs.base import (
    CuffPhase,
    CuffState,
    FailedMeasurement,
    Measurement,
    UnplacedRecord,
)
from pulsebench.acquisition.cuffs.ble_record_times import RecordBatch, RecordTimes
from pulsebench.acquisition.cuffs.ble_records import BleRecord, pack_stamp, parse_record, sfloat
from tests.emulators.peripherals import EmulatedBleCuff
from tests.emulators.radio import Radio
from tests.emulators.watching import CuffWatch

NOON = datetime(2026, 3, 1, 12, 0, 7)
FAILED = "16 FF07 FF07 FF07 E807 06 17 0E 23 0A FF07 0000"


@pytest.mark.parametrize(
    ("packet", "record"),
    [
        (
            "16 7C00 5600 6100 E807 06 0F 11 11 1B 3300 0000",
            BleRecord(124, 86, 97, 51, datetime(2024, 6, 15, 17, 17, 27)),
        ),
        (FAILED, BleRecord(None, None, None, None, datetime(2024, 6, 23, 14, 35, 10))),
        (
            "56 7100 4900 0000 EA07 08 0B 14 38 00 0041 01 0000",
            BleRecord(113, 73, None, 65, datetime(2026, 8, 11, 20, 56), 1),
        ),
        (
            "56 7600 5000 0000 EA07 08 0B 14 1B 00 003C 00 0004",
            BleRecord(118, 80, None, 60, datetime(2026, 8, 11, 20, 27), 0, ("irregular pulse",)),
        ),
        ("01 A0F0 6BF0 7CF0", BleRecord(120, 80.3, 93)),
        ("02 7800 5000 0000 0000 00 00 0A 0A 0A", BleRecord(120, 80)),
        ("16 7C00 5600", None),
    ],
)
def test_example_records(packet, record):
    assert parse_record(bytes.fromhex(packet)) == record


def test_only_a_beurer_has_its_pulse_turned_round():
    packet = bytes.fromhex("0C 7800 5000 0000 003F 00")
    assert parse_record(packet, "Beurer BM85").pulse_bpm == 63
    assert parse_record(packet, "Another").pulse_bpm != 63


def test_medical_floats_and_stamps():
    assert [sfloat(word) for word in (0x007C, 0xF0B0, 0x0FFF, 0x100C)] == [124, 17.6, -1, 120]
    assert [sfloat(word) for word in range(0x07FE, 0x0803)] == 5 * [None]
    assert pack_stamp(datetime(2013, 8, 26, 9, 10, 20)).hex() == "dd07081a090a14"


@given(st.binary(max_size=24))
def test_any_bytes_give_a_possible_reading_or_none(data):
    record = parse_record(data)
    for output in RecordTimes(NOON, 0).take(
        RecordBatch((record,) if record else (), 0, witnessed=True)
    ):
        assert not isinstance(output, Measurement) or 20 <= output.dbp < output.sbp <= 300


def taken(sbp, at_s, clock_error_s=0):
    return BleRecord(sbp, 80, stamp=NOON + timedelta(seconds=at_s + clock_error_s))


def visit(times, now_s, *records):
    outputs = times.take(RecordBatch(records, now_s))
    times.visit_ended(now_s + 1)
    return [(o.sbp, o.ended_s) if isinstance(o, Measurement) else type(o) for o in outputs]


def test_a_right_clock_places_stored_records_and_repeats_are_dropped():
    times, old, first = RecordTimes(NOON, 0), taken(110, -4000), taken(120, 95)
    assert visit(times, 100, old, first) == [(110, -4000), (120, 100)]
    assert visit(times, 400, taken(130, 398), taken(125, 200), first, old) == [
        (125, 200),
        (130, 400),
    ]
    assert visit(times, 500, first, old) == []


@pytest.mark.parametrize("error_s", [-3600, 3600, -8e8])
def test_a_wrong_clock_that_cannot_be_read_is_learnt_from_the_second_reading(error_s):
    times, first = RecordTimes(NOON, 0), taken(120, 100, error_s)
    assert visit(times, 100, first) == [UnplacedRecord]
    assert visit(times, 300, first, taken(130, 300, error_s)) == [(120, 100), (130, 300)]


def test_a_stored_record_never_gets_the_time_of_its_arrival():
    times = RecordTimes(NOON, 0)
    times.clock_read(NOON + timedelta(seconds=1000 + 7200), 1000)
    assert visit(times, 1000, taken(120, 400, 7200), taken(125, 9e6)) == [
        (120, 400),
        UnplacedRecord,
    ]


def test_the_rest_of_a_broken_transfer_is_not_fresh():
    times = RecordTimes(NOON, 0)
    visit(times, 100, taken(120, -5000))
    assert visit(times, 130, taken(125, -9000)) == [UnplacedRecord]


def test_records_without_a_stamp():
    times, record = RecordTimes(NOON, 0), BleRecord(120, 80)
    assert [visit(times, s, record) for s in (10, 14, 90)] == [[(120, 10)], [], [(120, 90)]]
    assert visit(times, 200, BleRecord(130, 80), BleRecord(140, 80)) == 2 * [UnplacedRecord]


@pytest.mark.parametrize("record", [BleRecord(None, None), BleRecord(2047, 238)])
def test_a_failed_reading_is_no_pressure(record):
    assert visit(RecordTimes(NOON, 0), 10, record) == [FailedMeasurement]


@pytest.fixture
def radio(monkeypatch):
    monkeypatch.setattr(ble, "RETRY_EVERY_S", 0.05)
    with Radio() as made:
        yield made


@pytest.mark.parametrize(
    "quirks", [{}, {"locked": True}, {"clock": "omron", "name": "BLESmart_0001"}]
)
def test_a_cuff_that_hangs_up_and_repeats_itself_with_a_wrong_clock(radio, quirks):
    cuff = EmulatedBleCuff(radio, clock_error_s=-86_400, **quirks)
    cuff.store(105, 65, ago_s=600)
    with CuffWatch(cuff.spec) as watch:
        for count, sbp in enumerate((120, 130), 2):
            cuff.take_reading(sbp, 80)
            watch.until(lambda n=count: len(watch.of(Measurement)) == n and cuff.visits == n - 1)
    stored, *fresh = watch.of(Measurement)
    assert [reading.sbp for reading in (stored, *fresh)] == [105, 120, 130]
    assert fresh[0].ended_s - stored.ended_s == pytest.approx(600, abs=31)
    assert host_seconds() - fresh[1].ended_s < 20
    assert abs(cuff.clock_error.total_seconds()) < 10
    assert CuffPhase.LOST not in [state.phase for state in watch.of(CuffState)]


def test_a_watched_inflation_is_fresh_whatever_the_clock_says(radio):
    cuff = EmulatedBleCuff(radio, "Upper arm", clock_error_s=9999, clock="", hangs_up=False)
    with CuffWatch("ble:upper") as watch:
        cuff.come_forward()

        def inflating():
            cuff.show_pressure(140)
            return any(state.pressure_mmhg == 140 for state in watch.of(CuffState))

        watch.until(inflating)
        cuff.take_reading(120, 80)
        cuff.repeat_last()
        watch.until(lambda: watch.of(Measurement))
    assert [each.sbp for each in watch.of(Measurement)] == [120]


def test_a_paired_cuff_that_sends_at_once_and_then_forgets_is_heard(radio):
    cuff = EmulatedBleCuff(radio, forgets=True)
    with CuffWatch(cuff.spec) as watch:
        cuff.take_reading(120, 80)
        watch.until(lambda: watch.of(Measurement) or any(s.warning for s in watch.of(CuffState)))
    assert [each.sbp for each in watch.of(Measurement)] == [120]


def test_a_visit_that_brings_nothing_warns_until_a_reading_comes(radio):
    cuff = EmulatedBleCuff(radio)
    with CuffWatch(cuff.spec) as watch:
        cuff.come_forward()
        watch.until(lambda: any("sent no reading" in s.warning for s in watch.of(CuffState)))
        cuff.take_reading(120, 80)
        watch.until(
            lambda: watch.of(Measurement) and watch.of(CuffState)[-1].phase is CuffPhase.SEARCHING
        )
    assert not watch.of(CuffState)[-1].warning


def test_the_host_unsubscribes_before_it_hangs_up(radio):
    cuff = EmulatedBleCuff(radio, hangs_up=False)
    with CuffWatch(cuff.spec) as watch:
        cuff.take_reading(120, 80)
        watch.until(lambda: watch.of(Measurement))
        assert cuff.subscribed
    assert not cuff.subscribed
