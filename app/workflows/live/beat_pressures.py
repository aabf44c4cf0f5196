"""SBP and DBP for each beat of a live stream, provisional beats included."""

import math

import numpy as np

from pulsebench.models.estimators.beat_estimates import (
    BEAT_CONTEXT_S,
    BEAT_LOOKAHEAD_S,
    NO_BEAT_ESTIMATES,
    BeatEstimates,
    beat_estimate_table,
    estimates_each_beat,
)
from pulsebench.models.estimators.model import Model
from pulsebench.models.estimators.tables import Estimates
from pulsebench.models.signal.beats import Beats, blank_beats
from pulsebench.models.signal.inputs import Span
from pulsebench.models.signal.measures import stack


class LiveBeatPressures:
    """Estimates a beat again and again, until no later window can change its numbers.

    They are then those of the stored recording.

    Parameters
    ----------
    kept_s
        How far back `update` goes.
    """

    def __init__(self, model: Model, kept_s: float) -> None:
        self._model, self._kept_s = model, kept_s
        self._beats = blank_beats()
        self._final, self._final_s = NO_BEAT_ESTIMATES, -math.inf

    def update(
        self, settled: Beats, pending: Beats, estimates: Estimates, excluded: tuple[Span, ...]
    ) -> BeatEstimates:
        """Return the estimates of the recent beats.

        Parameters
        ----------
        settled, pending
            The beats that became final since the last call, and the provisional ones after them.
        estimates, excluded
            The recent windows' estimates as people are given them, and the spans left out.
        """
        if not estimates_each_beat(self._model.method):
            return NO_BEAT_ESTIMATES
        needed_s = self._final_s - BEAT_CONTEXT_S
        self._beats = stack(self._beats[self._beats["time_s"].searchsorted(needed_s) :], settled)
        estimates = estimates[estimates["end_s"].searchsorted(needed_s) :]
        fresh = beat_estimate_table(self._model, stack(self._beats, pending), estimates, excluded)
        fresh = fresh[fresh["time_s"] >= self._final_s]
        table = np.concatenate([self._final, fresh])
        if len(estimates):
            self._final_s = max(estimates["end_s"][-1] - BEAT_LOOKAHEAD_S, self._final_s)
            kept = table["time_s"].searchsorted((self._final_s - self._kept_s, self._final_s))
            self._final = table[slice(*kept)]
        return table
