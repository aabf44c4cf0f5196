import pytest

from pulsebench.acquisition.cuffs.base import FailedMeasurement, Measurement
from pulsebench.acquisition.errors import ImpossibleValueError, ObserversDifferError
from pulsebench.acquisition.records import CuffReading, Event
from pulsebench.acquisition.references import parse_typed, place, typed_reading


@pytest.mark.parametrize("text", ["120/80", " 120 80 ", "120 / 80", "120-80", "120,80"])
def test_a_reading_can_be_typed_in_any_usual_way(text):
    assert parse_typed(text) == (120, 80, None)


@pytest.mark.parametrize("text", ["", "120", "80/120", "400/80", "120/8", "120/118", "120/80 900"])
def test_impossible_values_are_refused(text):
    with pytest.raises(ImpossibleValueError):
        parse_typed(text)


def test_a_reading_is_placed_by_the_clock():
    placed = place(Measurement(1010, 1040, 120, 80), lambda host_s: host_s - 1000, 99)
    assert placed == CuffReading(10, 40, 120, 80)


@pytest.mark.parametrize(
    ("report", "text"),
    [
        (Measurement(900, 930, 120, 80), "120/80 from 70 s before"),
        (Measurement(1010, 1040, 2047, 238), "2047"),
        (FailedMeasurement(1010, 1040, "loose cuff"), "loose cuff"),
    ],
)
def test_what_must_not_calibrate_is_kept_as_text(report, text):
    placed = place(report, lambda host_s: host_s - 1000, 99)
    assert isinstance(placed, Event)
    assert text in placed.label


def test_two_observers_are_averaged_up_to_a_difference_of_4_mmhg():
    reading = typed_reading("120/80 64 + 124/77", 60)
    assert (reading.sbp, reading.dbp, reading.pulse_bpm) == (122, 78.5, 64)
    assert reading.observed == (120, 80, 124, 77)
    assert not typed_reading("120/80", 60).observed
    for second in ("125/80", "120/75"):
        with pytest.raises(ObserversDifferError, match="Repeat"):
            typed_reading(f"120/80+{second}", 60)
    for text in ("120/80 +", "+ 120/80", "120/80 + 120/80 + 120/80", "120/80 + 80/120"):
        with pytest.raises(ImpossibleValueError):
            typed_reading(text, 60)
