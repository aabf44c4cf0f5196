"""A session's further sources as they stand: where each is placed, and whether it is in use."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pulsebench.acquisition.alignment import Alignment
from pulsebench.acquisition.records import CuffReading, Event
from pulsebench.acquisition.session.further_source import FurtherSource, SourceDescription
from pulsebench.acquisition.session.session import Session
from pulsebench.acquisition.stream import SignalSource, StreamInfo
from pulsebench.models.progress import Progress


@dataclass(frozen=True)
class SourceState:
    """A further source, which `Session.source` gives by its ``number``.

    Attributes
    ----------
    included
        False if it is left out, or its adding is undone. It then counts nowhere.
    """

    number: int
    info: StreamInfo
    alignment: Alignment
    included: bool


@dataclass(frozen=True)
class NewSource:
    """What `Editor.add_source` stores. Every time is the source's own.

    Attributes
    ----------
    description
        With the ``alignment`` at which it is placed, and a ``beat_sensor`` if it has ``beats``.
    samples
        With the channels of ``description.info``; None for a beat table alone.
    beats
        Of `MONITOR_BEAT_DTYPE`.
    """

    description: SourceDescription
    samples: SignalSource | None = None
    beats: NDArray[np.void] | None = field(default=None, compare=False)
    events: Sequence[Event] = ()
    readings: Sequence[CuffReading] = ()

    def store_in(self, session: Session, progress: Progress) -> FurtherSource:
        """Write all of it, in the session's open transaction."""
        source = session.add_source(self.description)
        if self.samples is not None and self.samples.info.channels:
            source.copy_samples(self.samples, progress)
        if self.beats is not None:
            source.add_beats(self.beats)
        for event in self.events:
            source.add_event(event)
        for reading in self.readings:
            source.add_reading(reading)
        source.finish()
        return source


def source_states(session: Session, edited: Mapping[int, Mapping[str, Any]]) -> list[SourceState]:
    """Return each further source with its ``edited`` fields, which are given by number."""
    states = []
    for source in session.further_sources():
        fields = dict(edited.get(source.number, {}))
        # A file is in use through the edit that added it, and a live recorder from the start.
        included = bool(fields.pop("included", source.description.alignment is None))
        alignment = Alignment(**fields) if fields else source.first_alignment(session.clock)
        states.append(SourceState(source.number, source.info, alignment, included))
    return states
