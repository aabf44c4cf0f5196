"""Finds the cuff readings in a monitor's NIBP tracks, which repeat the last one until the next."""

import re
from bisect import bisect_left
from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise
from typing import Any

from pulsebench.acquisition.errors import ImpossibleValueError
from pulsebench.acquisition.records import USUAL_READING_S, CuffReading, ReadingSource

CUFF_TRACK = re.compile(
    r"NI?BP_(?:(?P<sbp>SBP|SYS|S)|(?P<dbp>DBP|DIA|D)|(?P<map>MBP|MEAN|MAP|M))", re.IGNORECASE
)
#: The three pressures of one reading are written within this time of each other.
_TOGETHER_S = 1.0
#: A monitor that repeats its last reading does so at least this often.
_REPEAT_S = 20.0


def cuff_readings(tracks: Sequence[Any], first_s: float) -> list[CuffReading]:
    """Return the readings in vitaldb's numeric tracks, timed from the Unix time ``first_s``."""
    monitors: dict[str, dict[str, list[tuple[float, float]]]] = {}
    for track in tracks:
        if found := CUFF_TRACK.fullmatch(track.name):
            values = [(r["dt"] - first_s, float(r["val"])) for r in track.recs]
            monitors.setdefault(track.dname, {})[str(found.lastgroup)] = sorted(values)
    readings = [reading for pressures in monitors.values() for reading in _readings(pressures)]
    return sorted(readings, key=lambda reading: reading.end_s)


def _readings(pressures: dict[str, list[tuple[float, float]]]) -> list[CuffReading]:
    readings, before = [], None
    systolic = pressures.get("sbp", [])
    repeats = any(b[0] - a[0] < _REPEAT_S for a, b in pairwise(systolic))
    for time_s, sbp in systolic:
        dbp, mean = (_value_at(pressures.get(name, []), time_s) for name in ("dbp", "map"))
        if dbp is None:
            continue
        # What the monitor shows at the start was measured at some unknown time before it.
        is_new = not repeats or (time_s > _REPEAT_S if before is None else (sbp, dbp) != before)
        before = sbp, dbp
        if is_new and time_s >= 0:
            mean = mean if mean and dbp < mean < sbp else None
            with suppress(ImpossibleValueError):
                span_s = time_s - USUAL_READING_S, time_s
                readings.append(CuffReading(*span_s, sbp, dbp, mean, source=ReadingSource.IMPORTED))
    return readings


def _value_at(values: list[tuple[float, float]], time_s: float) -> float | None:
    place = bisect_left(values, (time_s,))
    near = [(abs(t - time_s), value) for t, value in values[max(place - 1, 0) : place + 1]]
    return min(near)[1] if near and min(near)[0] <= _TOGETHER_S else None
