"""Gives each window its true pressure, from an arterial line or from cuff readings."""

from collections.abc import Sequence

import numpy as np

from pulsebench.acquisition.records import MMHG_PER_KPA, CuffReading
from pulsebench.acquisition.stream import Role, SignalSource
from pulsebench.app.analysis.signals import to_reading
from pulsebench.app.edits.corrections import Exclusion
from pulsebench.models.estimators.calibration import windows_of_readings
from pulsebench.models.estimators.tables import Reading, Windows
from pulsebench.models.signal.inputs import Floats
from pulsebench.models.validation.arterial import ArterialBeats, arterial_beats

_PIECE_S = 600.0
_MARGIN_S = 10.0
_MINUTE_S = 60.0


def cuff_reference(windows: Windows, readings: Sequence[CuffReading]) -> Floats:
    """Return SBP, DBP and mean for each window. A reading labels one window; the rest are NaN."""
    reference = np.full((len(windows), 3), np.nan)
    spans = [to_reading(r) for r in readings]
    for index, reading in zip(windows_of_readings(windows, spans), readings, strict=True):
        if index >= 0:
            reference[index] = reading.sbp, reading.dbp, reading.map or np.nan
    return reference


def line_reference(
    source: SignalSource, windows: Windows, exclusions: Sequence[Exclusion] = ()
) -> tuple[Floats, tuple[Reading, ...]]:
    """Return the line's SBP, DBP and mean for each window, and a reading for each good minute."""
    reference = np.full((len(windows), 3), np.nan)
    if source.info.column(Role.ABP) is None or not source.sample_count:
        return reference, ()
    beats = _line_beats(source, exclusions)
    starts_s = _MINUTE_S * np.arange(source.sample_count / source.info.rate_hz // _MINUTE_S)
    minutes = tuple(
        Reading(start_s, start_s + _MINUTE_S, *found[:2])
        for start_s in starts_s.tolist()
        if (found := beats.over(start_s, start_s + _MINUTE_S))
    )
    # In a line that is never good for a minute, the few beats that pass are not to be trusted.
    if minutes or not len(starts_s):
        for index, span in enumerate(zip(windows.start_s, windows.end_s, strict=True)):
            reference[index] = beats.over(*span) or np.nan
    return reference, minutes


def _line_beats(source: SignalSource, exclusions: Sequence[Exclusion]) -> ArterialBeats:
    """Find the beats piece by piece, so that memory does not grow with the recording."""
    rate_hz, column = source.info.rate_hz, source.info.column(Role.ABP) or 0
    scale = MMHG_PER_KPA if source.info.channels[column].unit.lower() == "kpa" else 1.0
    size, margin = round(_PIECE_S * rate_hz), round(_MARGIN_S * rate_hz)
    parts = []
    for start in range(0, source.sample_count, size):
        first = max(start - margin, 0)
        line = source.read(first, start + size + margin)[:, column] * scale
        beats = arterial_beats(line, rate_hz, first / rate_hz)
        index = np.round(beats.start_s * rate_hz)
        keep = (index >= start) & (index < start + size)
        # An occlusion, which has no id, stops the flow to the PPG and says nothing of the line.
        for span in (e for e in exclusions if e.id is not None):
            keep &= (beats.end_s <= span.start_s) | (beats.start_s >= span.end_s)
        parts.append((beats.start_s[keep], beats.end_s[keep], beats.pressures[keep]))
    return ArterialBeats(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))
