"""Gives a recording's case its references, and says which of them may calibrate.

A case has one kind of reference: the continuous one if that is good for a whole minute, and
otherwise its cuff readings.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pulsebench.acquisition.records import CuffReading
from pulsebench.acquisition.stream import PressureKind
from pulsebench.app.analysis.calibrating import Calibration, calibration_of, first_good
from pulsebench.app.analysis.continuous import ContinuousReference
from pulsebench.app.analysis.signals import to_reading
from pulsebench.app.edits.corrections import Corrections
from pulsebench.models.estimators.calibration import windows_of_readings
from pulsebench.models.estimators.tables import Reading, ReferencedBeats, Windows
from pulsebench.models.signal.beats import Beats
from pulsebench.models.signal.inputs import Floats
from pulsebench.models.validation.arterial import ArterialBeats
from pulsebench.models.validation.cases import ReferenceKind, StudyCase
from pulsebench.models.validation.sleep import SHORTEST_AMBULATORY_S

_MANY_READINGS = 4


def with_references(
    case: StudyCase,
    reference: ContinuousReference | None,
    corrections: Corrections,
    beats: Beats | None = None,
) -> StudyCase:
    """Return a case with its references.

    Parameters
    ----------
    case
        With its windows. Its references and readings are replaced.
    reference, corrections
        The recording's continuous reference if it has one, and the edits in force.
    beats
        The recording's beats, if they too are to get the reference's pressures.
    """
    cuff = distinct_readings(corrections.readings, corrections.calibrating)
    if reference:
        found = with_continuous(case, reference, corrections, beats)
        # One that is never good for a minute gives way to the cuff, unless it calibrates.
        if not cuff or reference.good.minutes(case.duration_s, 1) or set(found.chosen) - set(cuff):
            return replace(found, unused_readings=len(cuff))
    return replace(
        case,
        reference_kind=ReferenceKind.CUFF,
        reference=_cuff_reference(case.windows, corrections.readings),
        readings=tuple(cuff),
        withheld=tuple(reading for reading, calibrates in cuff.items() if not calibrates),
    )


def with_continuous(
    case: StudyCase, reference: ContinuousReference, corrections: Corrections, beats: Beats | None
) -> StudyCase:
    """Return a case that is scored against the continuous reference.

    Parameters
    ----------
    case, reference, corrections, beats
        As for `with_references`.
    """
    case = replace(with_line(case, reference.good), reference_kind=kind_of(reference))
    given = given_readings(calibration_of(reference, corrections, case.duration_s), corrections)
    case = replace(case, chosen=tuple(given))
    if corrections.calibration_spans is not None:
        case = _calibrated_by(case, given)
    elif not case.readings and (first := first_good(reference, case.duration_s)):
        case = replace(case, readings=(first,))
    if beats is None:
        return case
    pressures = reference.of_beats(beats, corrections.excluded)
    return replace(case, beats=ReferencedBeats(beats, pressures))


def with_line(case: StudyCase, line: ArterialBeats) -> StudyCase:
    """Return a case with a line's mean over each window, and each good minute as a reading."""
    return replace(
        case,
        reference_kind=ReferenceKind.ARTERIAL,
        reference=line.over_each(case.windows.start_s, case.windows.end_s),
        readings=line.minutes(case.duration_s),
    )


def _calibrated_by(case: StudyCase, given: Sequence[Reading]) -> StudyCase:
    """Return a continuous case in which only these readings may calibrate."""
    starts_s, ends_s = np.reshape([(r.start_s, r.end_s) for r in given], (-1, 2)).T
    scored = tuple(
        r for r in case.readings if not np.any((starts_s < r.end_s) & (ends_s > r.start_s))
    )
    readings = sorted((*scored, *given), key=lambda reading: reading.end_s)
    return replace(case, readings=tuple(readings), withheld=scored)


def given_readings(calibration: Calibration, corrections: Corrections) -> Sequence[Reading]:
    """Return the readings that calibrate: the reference's, or else the cuff's."""
    cuff = distinct_readings(corrections.readings, corrections.calibrating)
    return calibration.readings or [reading for reading, calibrates in cuff.items() if calibrates]


def follows_readings(given: Sequence[Reading]) -> bool:
    """Whether so many readings calibrate, over so many hours, that they set a day's course."""
    ends_s = [reading.end_s for reading in given]
    return len(ends_s) >= _MANY_READINGS and max(ends_s) - min(ends_s) >= SHORTEST_AMBULATORY_S


def kind_of(reference: ContinuousReference) -> ReferenceKind:
    """Return a reference's kind as reports and labels name it."""
    is_line = reference.kind is PressureKind.ARTERIAL_LINE
    return ReferenceKind.ARTERIAL if is_line else ReferenceKind.FINGER_MONITOR


def source_of(reference: ContinuousReference | None) -> str:
    """Return the same for a table's cell; empty if there is no reference."""
    return kind_of(reference).value if reference else ""


def distinct_readings(
    readings: Sequence[CuffReading], calibrating: Sequence[bool]
) -> dict[Reading, bool]:
    """Return whether each reading calibrates. One that was entered twice counts once."""
    distinct: dict[Reading, bool] = {}
    for reading, calibrates in zip(map(to_reading, readings), calibrating, strict=True):
        distinct[reading] = calibrates or distinct.get(reading, False)
    return distinct


def _cuff_reference(windows: Windows, readings: Sequence[CuffReading]) -> Floats:
    """Return SBP, DBP and mean for each window. A reading labels one window; the rest are NaN."""
    reference = np.full((len(windows), 3), np.nan)
    spans = [to_reading(r) for r in readings]
    for index, reading in zip(windows_of_readings(windows, spans), readings, strict=True):
        if index >= 0:
            reference[index] = reading.sbp, reading.dbp, reading.map or np.nan
    return reference
