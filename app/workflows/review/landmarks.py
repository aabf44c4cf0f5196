"""Places worth going to: cuff readings, events, doubtful beats and the largest errors."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from pulsebench.acquisition.records import Event, EventKind, Gap
from pulsebench.app.analysis.estimation import ScoredReading
from pulsebench.app.edits.corrections import Corrections
from pulsebench.models.signal.beats import GOOD_QUALITY, Beats, Fault
from pulsebench.models.signal.inputs import Span

#: A landmark this close to where the user is does not count as the next one.
_HERE_S = 0.002
_SEARCH_S = 900.0


class LandmarkKind(StrEnum):
    """What kind of thing happened, in words for the screen."""

    STEP = "Protocol step"
    MARK = "Event"
    DEVICE = "Device"
    NOTE = "Note"
    EXCLUSION = "Excluded"
    GAP = "Gap"
    SLEEP = "Asleep"


_OF_EVENT = {
    EventKind.PROTOCOL: LandmarkKind.STEP,
    EventKind.MARK: LandmarkKind.MARK,
    EventKind.DEVICE: LandmarkKind.DEVICE,
}


@dataclass(frozen=True)
class Landmark:
    """A labelled instant or span. One that review can alter has its ``id``."""

    start_s: float
    end_s: float
    kind: LandmarkKind
    text: str
    id: int | None = None


def landmarks_of(
    events: Sequence[Event],
    gaps: Sequence[Gap],
    corrections: Corrections,
    asleep: Sequence[Span] = (),
) -> list[Landmark]:
    """Return events, gaps, notes, excluded spans and the spans of sleep in time order."""
    found = [
        *(
            Landmark(e.start_s, e.end_s, _OF_EVENT[e.kind], e.label, e.id)
            for e in events
            if e.kind in _OF_EVENT
        ),
        *(
            Landmark(g.start_s, g.end_s, LandmarkKind.GAP, g.reason or Fault.GAP.advice)
            for g in gaps
        ),
        *(Landmark(n.time_s, n.time_s, LandmarkKind.NOTE, n.text, n.id) for n in corrections.notes),
        *(
            Landmark(e.start_s, e.end_s, LandmarkKind.EXCLUSION, e.reason, e.id)
            for e in corrections.exclusions
        ),
        *(Landmark(*span, LandmarkKind.SLEEP, str(corrections.sleep)) for span in asleep),
    ]
    return sorted(found, key=lambda landmark: landmark.start_s)


def next_after(times_s: Sequence[float], now_s: float, step: int) -> int | None:
    """Return the index of the nearest time later (``step`` 1) or earlier (-1) than now."""
    ahead_s = (np.asarray(times_s, float) - now_s) * step
    candidates = np.flatnonzero(ahead_s > _HERE_S)
    return int(candidates[ahead_s[candidates].argmin()]) if len(candidates) else None


def is_doubtful(beats: Beats, signal: str | None = None) -> np.ndarray:
    """Return which beats have a fault or a low quality, in ``ecg`` or ``ppg`` or in either."""
    doubtful = (beats["fault"] != Fault.NONE) | (beats["quality"] < GOOD_QUALITY)
    if signal is None:
        return doubtful
    other = "ppg" if signal == "ecg" else "ecg"
    only_other = (beats[f"{other}_quality"] < GOOD_QUALITY) & (
        beats[f"{signal}_quality"] >= GOOD_QUALITY
    )
    return doubtful & ~only_other


def next_doubtful(
    between: Callable[[float, float], Beats], now_s: float, step: int, duration_s: float
) -> np.void | None:
    """Return the nearest doubtful beat later (``step`` 1) or earlier (-1) than now.

    Parameters
    ----------
    between
        Gives the beats from one time to another, in seconds.
    """
    edge_s = now_s
    while edge_s <= duration_s if step > 0 else edge_s >= 0:
        beats = between(*sorted((edge_s, edge_s + step * _SEARCH_S)))
        beats = beats[is_doubtful(beats)]
        if (index := next_after(beats["time_s"].tolist(), now_s, step)) is not None:
            return beats[index]
        edge_s += step * _SEARCH_S
    return None


def by_error(readings: Sequence[ScoredReading]) -> list[ScoredReading]:
    """Return the readings that have an error, the largest of SBP or DBP first."""
    sized = [(max(map(abs, error)), item) for item in readings if (error := item.error)]
    return [item for _, item in sorted(sized, key=lambda pair: -pair[0])]
