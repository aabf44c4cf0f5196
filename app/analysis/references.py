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
from pulsebench.models.estimators.beat_estimates import is_left_out
from pulsebench.models.estimators.calibration import windows_of_readings
from pulsebench.models.estimators.tables import Reading, ReferencedBeats, Windows
from pulsebench.models.signal.beats import Beats
from pulsebench.models.signal.inputs import Floats
from pulsebench.models.validation.arterial import ArterialBeats, arterial_beats, beat_pressures
from pulsebench.models.validation.cases import ReferenceKind, StudyCase

_PIECE_S = 600.0
_MARGIN_S = 10.0
_MINUTE_S = 60.0


def with_references(
    case: StudyCase, source: SignalSource, corrections: Corrections, beats: Beats | None = None
) -> StudyCase:
    """Return a case with its references.

    Parameters
    ----------
    case
        With its windows. Its references and readings are replaced.
    source, corrections
        The recording, and the readings and exclusions in force.
    beats
        The recording's beats, if they too are to get the line's pressures.
    """
    cuff = distinct_readings(corrections.readings, corrections.calibrating)
    line = line_beats(source, corrections.exclusions)
    by_line = with_line(case, line)
    if by_line.readings and beats is not None:
        pressures = beat_pressures(beats, line)
        pressures[is_left_out(beats, corrections.excluded)] = np.nan
        by_line = replace(by_line, beats=ReferencedBeats(beats, pressures))
    if by_line.readings or not cuff:
        return replace(by_line, unused_readings=len(cuff))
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


def with_line(case: StudyCase, line: ArterialBeats) -> StudyCase:
    """Return a case whose references are a continuous pressure's."""
    reference, minutes = line_reference(line, case.windows, case.duration_s)
    return replace(
        case, reference_kind=ReferenceKind.ARTERIAL, reference=reference, readings=minutes
    )


def line_reference(
    line: ArterialBeats, windows: Windows, duration_s: float
) -> tuple[Floats, tuple[Reading, ...]]:
    """Measure a continuous pressure.

    Parameters
    ----------
    line, windows, duration_s
        Its good beats, the spans to measure, and the length of the recording.

    Returns
    -------
    reference
        Shape (windows, 3): SBP, DBP and mean in mmHg; NaN where the line is not good.
    minutes
        A reading for each whole minute in which it is good.
    """
    reference = np.full((len(windows), 3), np.nan)
    minutes = tuple(
        Reading(start_s, start_s + _MINUTE_S, *found[:2])
        for start_s in (_MINUTE_S * np.unique(line.start_s // _MINUTE_S)).tolist()
        if start_s + _MINUTE_S <= duration_s and (found := line.over(start_s, start_s + _MINUTE_S))
    )
    # In a line that is never good for a minute, the few beats that pass are not to be trusted.
    if minutes or duration_s < _MINUTE_S:
        for index, span in enumerate(zip(windows.start_s, windows.end_s, strict=True)):
            reference[index] = line.over(*span) or np.nan
    return reference, minutes


def _cuff_reference(windows: Windows, readings: Sequence[CuffReading]) -> Floats:
    """Return SBP, DBP and mean for each window. A reading labels one window; the rest are NaN."""
    reference = np.full((len(windows), 3), np.nan)
    spans = [to_reading(r) for r in readings]
    for index, reading in zip(windows_of_readings(windows, spans), readings, strict=True):
        if index >= 0:
            reference[index] = reading.sbp, reading.dbp, reading.map or np.nan
    return reference


def line_beats(source: SignalSource, exclusions: Sequence[Exclusion] = ()) -> ArterialBeats:
    """Return the good beats of the arterial line, if there is one, outside the excluded spans.

    They are found piece by piece, so that memory does not grow with the recording.
    """
    rate_hz, column = source.info.rate_hz, source.info.column(Role.ABP) or 0
    scale = MMHG_PER_KPA if source.info.channels[column].unit.lower() == "kpa" else 1.0
    size, margin = round(_PIECE_S * rate_hz), round(_MARGIN_S * rate_hz)
    parts = [(np.empty(0), np.empty(0), np.empty((0, 3)))]
    has_line = source.info.column(Role.ABP) is not None
    for start in (size * n for n in spans_with_samples(source, 0.0, size / rate_hz) if has_line):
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
