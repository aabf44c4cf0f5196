"""A published method's own marks, placed for the part of a recording that is in view."""

import math
from collections.abc import Sequence
from functools import lru_cache

from pulsebench.acquisition.stream import SignalSource
from pulsebench.app.analysis.beat_store import BeatStore
from pulsebench.app.analysis.signals import read_signals
from pulsebench.app.edits.corrections import MarkEdit
from pulsebench.models.estimators.method import Method
from pulsebench.models.estimators.published.own_marks import own_marks, samples_needed
from pulsebench.models.estimators.tables import STEP_S
from pulsebench.models.signal.beats import Beats, blank_beats
from pulsebench.models.signal.measures import stack

#: An hour of them.
_KEPT_STEPS = 720


class MethodMarks:
    """Marks a step at a time, as the method measures, so that the zoom changes no mark.

    Parameters
    ----------
    store, edits
        The recording's beats, and the edits of marks that are in force.
    """

    def __init__(
        self, method: Method, source: SignalSource, store: BeatStore, edits: Sequence[MarkEdit]
    ) -> None:
        self.method = method
        self._source, self._store, self._edits = source, store, edits
        self._step = lru_cache(_KEPT_STEPS)(self._mark_step)

    def between(self, start_s: float, end_s: float) -> Beats:
        """Return the beats of the steps that a span touches."""
        steps = range(math.floor(max(start_s, 0) / STEP_S), math.ceil(end_s / STEP_S))
        return stack(blank_beats(), *map(self._step, steps))

    def _mark_step(self, number: int) -> Beats:
        source, span = self._source, (number * STEP_S, (number + 1) * STEP_S)
        if not len(beats := self._store.between(self._edits, *span)):
            return beats
        signals = read_signals(source, *samples_needed(self.method, source.info.rate_hz, span))
        return own_marks(self.method, signals, beats, self._store.history, span)
