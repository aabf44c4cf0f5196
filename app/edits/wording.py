"""Times, marks and estimates as review writes and reads them."""

import math
import re

import numpy as np

from pulsebench.acquisition.records import CuffReading
from pulsebench.app.errors import WorkflowError
from pulsebench.app.wording import age_text, clock_text
from pulsebench.models.estimators.tables import CALIBRATED, status_text
from pulsebench.models.signal.beats import GOOD_QUALITY, Fault

POINT_NAMES = {
    "r": "R peak",
    "pulse": "pulse",
    "onset": "onset",
    "max_slope": "steepest rise",
    "peak": "peak",
    "a2": "slope minimum a2",
    "a3": "slope maximum a3",
    "a4": "slope minimum a4",
    "notch": "notch",
    "a5": "slope maximum a5",
    "diastolic_peak": "diastolic peak",
}
_CLOCK = re.compile(r"(?:(\d{1,4}):(?=[0-5]?\d:))?(?:(\d{1,6}):(?=[0-5]?\d\b))?(\d{1,8}(?:\.\d*)?)")


def precise_clock(seconds: float, decimals: int = 3) -> str:
    """Return ``4:05.250`` or ``1:04:05.250``."""
    whole, part = divmod(round(abs(seconds) * 10**decimals), 10**decimals)
    sign = "-" if seconds < 0 and (whole or part) else ""
    return sign + clock_text(whole) + (f".{part:0{decimals}}" if decimals else "")


def parse_clock(text: str) -> float:
    """Read ``245.5``, ``4:05.5`` or ``1:04:05`` as seconds."""
    match = _CLOCK.fullmatch(text.strip().replace(",", "."))
    if not match:
        raise WorkflowError(f"'{text}' is no time. Type minutes and seconds, such as 4:05.5.")
    hours, minutes, seconds = (float(part or 0) for part in match.groups())
    return hours * 3600 + minutes * 60 + seconds


def length_text(seconds: float) -> str:
    """Return ``215 ms``, ``8.25 s`` or ``12 min 5 s``."""
    if seconds < 2:
        return f"{seconds * 1000:.0f} ms"
    if seconds < 60:
        return f"{round(seconds, 2):g} s"
    rest = f" {int(seconds % 60)} s" if seconds < 3600 and seconds % 60 >= 1 else ""
    return age_text(seconds) + rest


def fault_text(fault: int) -> str:
    """Return what was wrong, without the advice that only helps during a recording."""
    return (
        "Too few clean beats" if fault == Fault.TOO_FEW_BEATS else Fault(fault).advice.split(":")[0]
    )


def reading_text(reading: CuffReading) -> str:
    """Return ``121/79``."""
    return f"{reading.sbp:.0f}/{reading.dbp:.0f}"


def observers_text(reading: CuffReading, between: str = " and ") -> str:
    """Return ``120/80 and 122/78`` for the mean of two observers; nothing for another reading."""
    if not reading.observed:
        return ""
    return "{:g}/{:g}{between}{:g}/{:g}".format(*reading.observed, between=between)


def pressure_text(row: np.void | None) -> str:
    """Return ``≈121/79``, or a dash. The sign sets every estimate apart from a cuff reading."""
    if row is None or math.isnan(row["sbp"]):
        return "—"
    return f"≈{row['sbp']:.0f}/{row['dbp']:.0f}"


def standing_text(row: np.void, population: str = "") -> str:
    """Return how long ago an estimate was calibrated, that it was not, or why there is none.

    ``population`` is the method's `Method.population_text`, for where there is room for it.
    """
    status = row["status"].decode()
    if status == CALIBRATED:
        return f"calibrated {age_text(row['calibration_age_s'])} ago"
    if not math.isnan(row["sbp"]):
        text = population or "Not calibrated"
    elif (name := status.upper()) in Fault.__members__:
        text = fault_text(Fault[name])
    else:
        text = status_text(status)
    return text if text[:2].isupper() else text[:1].lower() + text[1:]


def estimate_text(row: np.void, population: str = "", *, brief: bool = False) -> str:
    """Return an estimate with its `standing_text` and, unless ``brief``, its 90% intervals."""
    if math.isnan(row["sbp"]):
        return f"No estimate: {standing_text(row)}"
    interval = "{:.0f}–{:.0f}/{:.0f}–{:.0f}".format(
        *row[["sbp_low", "sbp_high", "dbp_low", "dbp_high"]].item()
    )
    screening = f", screened as {row['screening'].decode()}" if row["screening"] else ""
    detail = "" if brief else f" (90%: {interval})"
    standing = standing_text(row, "" if brief else population)
    return f"{pressure_text(row)} mmHg{detail}{screening}, {standing}"


def error_text(error: tuple[float, float] | None) -> str:
    """Return ``+3 / −1``, or a dash."""
    if error is None:
        return "—"
    return " / ".join(f"{round(e):+}" if round(e) else "0" for e in error).replace("-", "−")


def doubt_text(beat: np.void) -> str:
    """Return why a beat is doubtful; empty if it is not."""
    if beat["fault"] != Fault.NONE:
        return fault_text(beat["fault"])
    return "Low quality" if beat["quality"] < GOOD_QUALITY else ""
