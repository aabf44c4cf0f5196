"""Turns what a cuff or an operator reports into the readings and events of a session."""

import re
from collections.abc import Callable, Iterable

from pulsebench.acquisition.cuffs.base import FailedMeasurement, Measurement, UnplacedRecord
from pulsebench.acquisition.errors import ImpossibleValueError, ObserversDifferError
from pulsebench.acquisition.records import (
    OBSERVERS_NOTE,
    PULSE_LIMITS_BPM,
    USUAL_READING_S,
    CuffReading,
    Event,
    EventKind,
    ReadingSource,
    check_pressures,
)

#: After the cuff empties, the rush of blood still distorts the pulse of that arm.
OCCLUSION_RECOVERY_S = 15.0
#: A typed reading is doubted if it differs by more than this from the last one within reach.
_LIKELY_SBP_STEP_MMHG, _LIKELY_DBP_STEP_MMHG, _COMPARED_WITHIN_S = 30.0, 20.0, 900.0
#: Two observers who differ by more than this, in SBP or in DBP, must repeat the reading.
OBSERVERS_AGREE_MMHG = 4
#: Stands between the two observers' readings in a typed one.
BETWEEN_OBSERVERS = "+"

_TYPED = re.compile(r"(\d{1,4})\s*[/\\,;. -]\s*(\d{1,4})(?:\s*[/\\,; ]\s*(\d{1,4}))?")


def parse_typed(text: str) -> tuple[float, float, float | None]:
    """Read ``120/80``, ``120 80`` or ``120/80 64`` as SBP, DBP and pulse rate.

    Raises
    ------
    ImpossibleValueError
        If the text is no reading, or no cuff could have given it.
    """
    match = _TYPED.fullmatch(text.strip())
    if not match:
        raise ImpossibleValueError("Type systolic and diastolic pressure, such as 120/80.")
    sbp, dbp = float(match[1]), float(match[2])
    check_pressures(sbp, dbp)
    pulse = float(match[3]) if match[3] else None
    low, high = PULSE_LIMITS_BPM
    if pulse is not None and not low <= pulse <= high:
        raise ImpossibleValueError(f"A pulse of {pulse:g} a minute is outside {low} to {high}.")
    return sbp, dbp, pulse


def typed_reading(text: str, end_s: float) -> CuffReading:
    """Return the reading that an operator typed as the cuff finished; see `parse_typed`.

    Two observers' readings, as in ``120/80 + 122/78``, give their mean, which keeps both.

    Raises
    ------
    ObserversDifferError
        If they are too far apart to be averaged.
    """
    first, are_two, second = text.partition(BETWEEN_OBSERVERS)
    (sbp, dbp, pulse), note = parse_typed(first), ""
    if are_two:
        other_sbp, other_dbp, other_pulse = parse_typed(second)
        if max(abs(sbp - other_sbp), abs(dbp - other_dbp)) > OBSERVERS_AGREE_MMHG:
            raise ObserversDifferError(
                f"The observers differ by over {OBSERVERS_AGREE_MMHG} mmHg. Repeat the reading.",
                f"Observers differ by over {OBSERVERS_AGREE_MMHG} mmHg: "
                f"{sbp:g}/{dbp:g} and {other_sbp:g}/{other_dbp:g}",
            )
        note = OBSERVERS_NOTE.format(sbp, dbp, other_sbp, other_dbp)
        sbp, dbp = (sbp + other_sbp) / 2, (dbp + other_dbp) / 2
        pulse = (pulse + other_pulse) / 2 if pulse and other_pulse else pulse or other_pulse
    start_s = max(end_s - USUAL_READING_S, 0.0)
    return CuffReading(start_s, end_s, sbp, dbp, None, pulse, ReadingSource.TYPED, note)


def far_from_last(reading: CuffReading, others: Iterable[CuffReading]) -> CuffReading | None:
    """Return the latest recent reading, if this one is so far from it that it may be mistyped."""
    recent = [r for r in others if abs(reading.end_s - r.end_s) <= _COMPARED_WITHIN_S]
    if not recent:
        return None
    last = max(reversed(recent), key=lambda other: other.end_s)
    likely = (
        abs(reading.sbp - last.sbp) <= _LIKELY_SBP_STEP_MMHG
        and abs(reading.dbp - last.dbp) <= _LIKELY_DBP_STEP_MMHG
    )
    return None if likely else last


def place(
    report: Measurement | FailedMeasurement | UnplacedRecord,
    to_signal: Callable[[float], float],
    now_s: float,
) -> CuffReading | Event:
    """Put a cuff's report on the signal's time axis.

    A record from before the start may be another person's, so it is kept only as text.

    Parameters
    ----------
    to_signal
        Turns `host_seconds` into seconds of the recording.
    now_s
        The present, in seconds of the recording.
    """
    if isinstance(report, UnplacedRecord):
        return Event(now_s, now_s, report.text, EventKind.DEVICE)
    start_s, end_s = to_signal(report.started_s), to_signal(report.ended_s)
    if isinstance(report, FailedMeasurement):
        text = f"No reading: {report.reason}"
    elif end_s < 0:
        text = f"Cuff record {report.sbp:g}/{report.dbp:g} from {-end_s:.0f} s before the start"
    else:
        try:
            return CuffReading(
                max(start_s, 0.0),
                end_s,
                report.sbp,
                report.dbp,
                report.map,
                report.pulse_bpm,
                note=report.note,
            )
        except ImpossibleValueError as error:
            text = f"No reading: {error}"
    return Event(max(start_s, 0.0), max(end_s, 0.0), text, EventKind.DEVICE)


def occlusion(start_s: float, end_s: float) -> Event:
    """Return the span that an inflation spoils when cuff and PPG share an arm."""
    return Event(start_s, end_s + OCCLUSION_RECOVERY_S, "Cuff on the PPG arm", EventKind.OCCLUSION)
