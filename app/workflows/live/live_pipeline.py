"""One run of the analysis pipeline over a live stream, from some instant on."""

import numpy as np

from pulsebench.acquisition.records import CuffReading, Event
from pulsebench.acquisition.stream import Samples, StreamInfo
from pulsebench.app.analysis.signals import signal_settings, to_reading, to_signals
from pulsebench.app.workflows.live.method_marks import LiveMethodMarks
from pulsebench.models.estimators.model import Model
from pulsebench.models.pipeline import Pipeline, Update
from pulsebench.models.signal.inputs import Span, merged, with_gap_edges


class LivePipeline:
    """Feeds a pipeline, filling gaps as it expects.

    Parameters
    ----------
    origin
        The index of its first sample. Readings and spans that end before it are ignored.

    Attributes
    ----------
    excluded
        The spans that were left out.
    method_marks
        None unless the method has marks of its own.
    """

    def __init__(self, model: Model, info: StreamInfo, origin: int = 0) -> None:
        self.pipeline = Pipeline(model, info.rate_hz, signal_settings(info))
        self.position = origin
        self.excluded: tuple[Span, ...] = ()
        method = model.method
        self.method_marks = LiveMethodMarks(method, info) if method.marked_points else None
        self._info, self._origin_s = info, origin / info.rate_hz

    def push(self, start: int, samples: Samples) -> list[Update]:
        """Take samples, after any gap before them; return what has become final."""
        updates, rate_hz = [], self._info.rate_hz
        for first, stop in with_gap_edges([(self.position,) * 2, (start,) * 2], rate_hz):
            self.position = max(first, self.position)
            if (lost := min(stop, start) - self.position) > 0:
                updates.append(self._push(np.full((lost, samples.shape[1]), np.nan)))
        return [*updates, self._push(samples)]

    def give(self, item: CuffReading | Event) -> None:
        """Calibrate with a reading, or leave an event's span out."""
        if item.end_s < self._origin_s:
            return
        if isinstance(item, Event):
            self.pipeline.exclude((item.start_s, item.end_s))
            self.excluded = tuple(merged([*self.excluded, (item.start_s, item.end_s)]))
        else:
            self.pipeline.add_reading(to_reading(item))

    def withdraw(self, reading: CuffReading) -> None:
        """Go on as if a reading had never been given."""
        self.pipeline.withdraw_reading(to_reading(reading))

    def _push(self, samples: Samples) -> Update:
        signals = to_signals(self._info, samples, self.position)
        if self.method_marks:
            self.method_marks.push(self.position, samples)
        self.position += len(samples)
        return self.pipeline.push(signals)
