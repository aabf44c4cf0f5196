"""Decides a recording's references, and which of them may calibrate.

A recording has one kind of reference: its arterial line if that is good for a whole minute, and
otherwise its cuff readings. The two are never mixed.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pulsebench.acquisition.records import MMHG_PER_KPA, CuffReading
from pulsebench.acquisition.stream import Role, SignalSource
from pulsebench.app.analysis.signals import to_reading
from pulsebench.app.edits.corrections import Corrections, Exclusion
from pulsebench.models.estimators.calibration import windows_of_readings
from pulsebench.models.estimators.tables import Reading, Windows
from pulsebench.models.signal.inputs import Floats
from pulsebench.models.validation.arterial import ArterialBeats, arterial_beats
from pulsebench.models.validation.cases import ReferenceKind, StudyCase

_PIECE_S = 600.0
_MARGIN_S = 10.0
_MINUTE_S = 60.0


def with_references(case: StudyCase, source: SignalSource, corrections: Corrections) -> StudyCase:
    """Return a case with its references.

    Parameters
    ----------
    case
        With its windows. Its references and readings are replaced.
    source, corrections
        The recording, and the readings and exclusions in force.
    """
    cuff = distinct_readings(corrections.readings, corrections.calibrating)
    reference, minutes = line_reference(source, case.windows, corrections.exclusions)
    if minutes or not cuff:
        return replace(
            case,
            reference_kind=ReferenceKind.ARTERIAL,
            reference=reference,
            readings=minutes,
            unused_readings=len(cuff),
        )
    return replace(
        case,
        reference_kind=ReferenceKind.CUFF,
        reference=_cuff_reference(case.windows, corrections.readings),
        readings=tuple(cuff),
        withheld=tuple(reading for reading, calibrates in cuff.items() if not calibrates),
    )


def distinct_readings(
    readings: Sequence[CuffReading], calibrating: Sequence[bool]
) -> dict[Reading, bool]:
    """Return whether each reading calibrates. One that was entered twice counts once."""
    distinct: dict[Reading, bool] = {}
    for reading, calibrates in zip(map(to_reading, readings), calibrating, strict=True):
        distinct[reading] = calibrates or distinct.get(reading, False)
    return distinct


def spans_with_samples(source: SignalSource, first_s: float, length_s: float) -> list[int]:
    """Return the numbers of the spans that hold samples, at a cost that no gap adds to.

    Parameters
    ----------
    source
        The recording, over which spans are laid end to end.
    first_s, length_s
        Where span 0 starts, and the length of each.
    """
    edges = (np.array(source.stretches(), float) / source.info.rate_hz - first_s) / length_s
    return sorted({n for a, b in edges for n in range(max(math.floor(a), 0), math.ceil(b))})


def line_reference(
    source: SignalSource, windows: Windows, exclusions: Sequence[Exclusion] = ()
) -> tuple[Floats, tuple[Reading, ...]]:
    """Measure the arterial line, if there is one.

    Parameters
    ----------
    source, windows, exclusions
        The recording, the spans to measure, and the spans whose beats are left out.

    Returns
    -------
    reference
        Shape (windows, 3): SBP, DBP and mean in mmHg; NaN where the line is not good.
    minutes
        A reading for each whole minute in which it is good.
    """
    reference = np.full((len(windows), 3), np.nan)
    if source.info.column(Role.ABP) is None or not source.stretches():
        return reference, ()
    beats = _line_beats(source, exclusions)
    duration_s = source.sample_count / source.info.rate_hz
    minutes = tuple(
        Reading(start_s, start_s + _MINUTE_S, *found[:2])
        for start_s in (_MINUTE_S * n for n in spans_with_samples(source, 0.0, _MINUTE_S))
        if start_s + _MINUTE_S <= duration_s and (found := beats.over(start_s, start_s + _MINUTE_S))
    )
    # In a line that is never good for a minute, the few beats that pass are not to be trusted.
    if minutes or duration_s < _MINUTE_S:
        for index, span in enumerate(zip(windows.start_s, windows.end_s, strict=True)):
            reference[index] = beats.over(*span) or np.nan
    return reference, minutes


def _cuff_reference(windows: Windows, readings: Sequence[CuffReading]) -> Floats:
    """Return SBP, DBP and mean for each window. A reading labels one window; the rest are NaN."""
    reference = np.full((len(windows), 3), np.nan)
    spans = [to_reading(r) for r in readings]
    for index, reading in zip(windows_of_readings(windows, spans), readings, strict=True):
        if index >= 0:
            reference[index] = reading.sbp, reading.dbp, reading.map or np.nan
    return reference


def _line_beats(source: SignalSource, exclusions: Sequence[Exclusion]) -> ArterialBeats:
    """Find the beats piece by piece, so that memory does not grow with the recording."""
    rate_hz, column = source.info.rate_hz, source.info.column(Role.ABP) or 0
    scale = MMHG_PER_KPA if source.info.channels[column].unit.lower() == "kpa" else 1.0
    size, margin = round(_PIECE_S * rate_hz), round(_MARGIN_S * rate_hz)
    parts = []
    for start in (size * n for n in spans_with_samples(source, 0.0, size / rate_hz)):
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
