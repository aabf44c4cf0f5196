"""A published method's own marks on the newest beats of a live stream."""

import numpy as np

from pulsebench.acquisition.stream import Samples, StreamInfo
from pulsebench.app.analysis.signals import to_signals
from pulsebench.models.estimators.method import STEP_MARGIN_S, Method
from pulsebench.models.estimators.published.own_marks import own_marks
from pulsebench.models.estimators.tables import STEP_S
from pulsebench.models.signal.analyzer import BeatAnalyzer
from pulsebench.models.signal.beats import Beats, blank_beats
from pulsebench.models.signal.measures import stack

#: Enough for the beats that are on screen, and for a method's context before them.
_SAMPLES_KEPT_S, _MARKED_S = 25.0, 15.0


class LiveMethodMarks:
    """Marks each step once it is whole, as the method measures it, and the rest provisionally."""

    def __init__(self, method: Method, info: StreamInfo) -> None:
        self._method, self._info = method, info
        self._samples: Samples = np.empty((0, len(info.channels)))
        self._end = 0
        self._marked, self._marked_s = blank_beats(), 0.0

    def push(self, start: int, samples: Samples) -> None:
        """Take samples of shape (instants, channels) that begin at an index."""
        earlier = self._samples if start == self._end else self._samples[:0]
        self._samples = np.vstack([earlier, samples])[
            -round(_SAMPLES_KEPT_S * self._info.rate_hz) :
        ]
        self._end = start + len(samples)

    def mark(self, beats: Beats, analyzer: BeatAnalyzer) -> Beats:
        """Return the beats of about the method's last window, with its marks.

        Parameters
        ----------
        beats, analyzer
            The newest beats, provisional ones included, and the analysis that found them.
        """
        method, history, now_s = self._method, analyzer.history, self._end / self._info.rate_hz
        signals = to_signals(self._info, self._samples, self._end - len(self._samples))
        kept_s = now_s - max(method.window_s, _MARKED_S)
        parts = [self._marked[self._marked["time_s"] >= kept_s]]
        start_s = max(self._marked_s, (now_s - _MARKED_S) // STEP_S * STEP_S)
        while start_s + STEP_S <= min(analyzer.settled_s, now_s - STEP_MARGIN_S):
            parts.append(own_marks(method, signals, beats, history, (start_s, start_s + STEP_S)))
            start_s += STEP_S
        self._marked, self._marked_s = stack(*parts), start_s
        return stack(self._marked, own_marks(method, signals, beats, history, (start_s, now_s)))
