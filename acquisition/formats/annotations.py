"""How readings, estimates and marks are worded as annotations, and known again in our own files."""

import re

from pulsebench.acquisition.errors import ImpossibleValueError
from pulsebench.acquisition.records import CuffReading, Event, ReadingSource
from pulsebench.acquisition.stream import PressureKind

MARK_LABELS = {"r_s": "R peak", "onset_s": "Pulse onset", "peak_s": "Pulse peak"}
CREDIT = "Exported by PulseBench"

_SOURCES = {ReadingSource.ARTERIAL: "Arterial line", ReadingSource.SIMULATED: "Simulated cuff"}
_PRESSURES = r"(\d+(?:\.\d+)?)/(\d+(?:\.\d+)?) mmHg"
_READING = re.compile(rf"(Cuff|{'|'.join(_SOURCES.values())}) {_PRESSURES}")
_RESULT = re.compile(rf"(Estimate|Reference) {_PRESSURES} \([\w ]+\)")


def reading_event(reading: CuffReading) -> Event:
    """Return an annotation that says where a reference pressure came from."""
    label = f"{_SOURCES.get(reading.source, 'Cuff')} {reading.sbp:g}/{reading.dbp:g} mmHg"
    return Event(reading.start_s, reading.end_s, label)


def reference_event(mean: CuffReading, kind: PressureKind) -> Event:
    """Return the annotation of a continuous reference's mean. It is never imported as a reading."""
    label = f"Reference {mean.sbp:.0f}/{mean.dbp:.0f} mmHg ({kind.words})"
    return Event(mean.start_s, mean.end_s, label)


def reading_in(event: Event) -> CuffReading | None:
    """Return the reading of an annotation; the inverse of `reading_event`."""
    found = _READING.fullmatch(event.label)
    if not found:
        return None
    source = next((s for s, words in _SOURCES.items() if words == found[1]), ReadingSource.IMPORTED)
    try:
        return CuffReading(
            event.start_s, event.end_s, float(found[2]), float(found[3]), source=source
        )
    except ImpossibleValueError:
        return None


def estimate_event(end_s: float, sbp: float, dbp: float, status: str) -> Event:
    """Return the annotation of an estimate, at the end of its window.

    Parameters
    ----------
    end_s
        In seconds from the start of the export.
    sbp, dbp, status
        The estimate in mmHg, and whether it is calibrated, in one word.
    """
    return Event(end_s, end_s, f"Estimate {sbp:.0f}/{dbp:.0f} mmHg ({status})")


def is_derived(label: str) -> bool:
    """Whether an annotation of ours is a result, which an analysis would make again."""
    return (
        label in MARK_LABELS.values() or label.startswith(CREDIT) or bool(_RESULT.fullmatch(label))
    )
