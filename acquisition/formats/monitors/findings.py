"""The beats, markers and arm-cuff readings in a monitor's log."""

import math
import re
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from pulsebench.acquisition.errors import ImpossibleValueError
from pulsebench.acquisition.formats.monitors.log import (
    BEAT_KEYS,
    CUFF_KEYS,
    FLAG_KEYS,
    MonitorLog,
    Series,
)
from pulsebench.acquisition.records import (
    PULSE_LIMITS_BPM,
    USUAL_READING_S,
    CuffReading,
    Event,
    ReadingSource,
)
from pulsebench.acquisition.stream import MONITOR_BEAT_DTYPE

#: The values of one beat, or of one reading, are written at most this far apart.
_SAME_BEAT_S, _SAME_READING_S = 0.35, 10.0
_LONGEST_READING_S = 150.0
_MOST_LABEL_CHARACTERS = 200
#: Not ``BraCal``, which is a mean of earlier readings.
_CUFF_MARKER = re.compile(r"arm ?cuff ?: ?(\d{2,3}(?:\.\d+)?) ?/ ?(\d{2,3}(?:\.\d+)?)")
_CUFF_START = re.compile(r"arm ?cuff ?: ?start")


def beat_series(log: MonitorLog) -> list[Series | None]:
    """Return the best SBP, DBP and mean that the log has; none if it has no beats."""
    found = (keys for keys in BEAT_KEYS if set(keys[:2]) <= log.series.keys())
    measured = (keys for keys in found if log.series[keys[0]].values.any())
    return [log.series.get(key) for key in next(measured, ())]


def beats_of(log: MonitorLog) -> NDArray[np.void]:
    """Return a row of `MONITOR_BEAT_DTYPE` for each beat. Zeros stay as the monitor wrote them."""
    if not (series := beat_series(log)) or series[0] is None:
        return np.empty(0, MONITOR_BEAT_DTYPE)
    times_s = np.unique(series[0].times_s)
    beats = np.zeros(len(times_s), MONITOR_BEAT_DTYPE)
    beats["time_s"] = times_s
    for name, values in zip(("sbp", "dbp", "map"), series, strict=True):
        beats[name] = values.near(times_s, _SAME_BEAT_S) if values else np.nan
    for key in FLAG_KEYS:
        if key in log.series:
            raised = log.series[key].near(times_s, _SAME_BEAT_S) >= 0.5
            # The last is a code, of which no meaning is published. One that is usual is no fault.
            beats["flagged"] |= raised & (key != FLAG_KEYS[-1] or raised.mean() < 0.5)
    return beats


def markers_of(log: MonitorLog) -> list[Event]:
    """Return the markers in time order. One that several files repeat counts once."""
    events: list[Event] = []
    newest_s: dict[str, float] = {}
    for time_s, text in sorted(log.markers):
        label = " ".join(text.split())[:_MOST_LABEL_CHARACTERS]
        if label and time_s - newest_s.get(label, -math.inf) > 1.0:
            events.append(Event(time_s, time_s, label))
        newest_s[label] = time_s
    return events


def readings_of(log: MonitorLog) -> list[CuffReading]:
    """Return the arm cuff's readings, each once, however often the files repeat it."""
    labels = [(e.start_s, e.label.casefold().replace(",", ".")) for e in markers_of(log)]
    rows = [
        (time_s, float(found[1]), float(found[2]), math.nan, math.nan)
        for time_s, label in labels
        if (found := _CUFF_MARKER.match(label))
    ]
    if set(CUFF_KEYS[:2]) <= log.series.keys():
        times_s = log.series[CUFF_KEYS[0]].times_s
        columns = (
            log.series[key].near(times_s, _SAME_READING_S)
            if key in log.series
            else times_s * np.nan
            for key in CUFF_KEYS
        )
        rows += map(tuple, np.column_stack([times_s, *columns]).round(6).tolist())
    starts_s = [time_s for time_s, label in labels if _CUFF_START.match(label)]
    readings: list[CuffReading] = []
    newest_s = -math.inf
    for end_s, sbp, dbp, mean, pulse in sorted(rows):
        last = readings[-1] if readings else None
        if (
            last
            and end_s - newest_s <= _SAME_READING_S
            and math.dist((sbp, dbp), (last.sbp, last.dbp)) < 1
        ):
            newest_s = end_s
            continue
        earliest_s = max(end_s - _LONGEST_READING_S, last.end_s if last else -math.inf)
        start_s = max((t for t in starts_s if earliest_s <= t < end_s), default=None)
        # A monitor writes zeros for a reading that failed.
        with suppress(ImpossibleValueError):
            readings.append(
                CuffReading(
                    max(end_s - USUAL_READING_S, min(end_s, 0.0)) if start_s is None else start_s,
                    end_s,
                    round(sbp, 1),
                    round(dbp, 1),
                    round(mean, 1) if dbp < mean < sbp else None,
                    round(pulse) if PULSE_LIMITS_BPM[0] <= pulse <= PULSE_LIMITS_BPM[1] else None,
                    ReadingSource.IMPORTED,
                )
            )
            newest_s = end_s
    return readings
