"""The beats of a recording, read by span and with the edits in force applied."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from pulsebench.acquisition.stream import SignalSource
from pulsebench.app.analysis.edited_marks import apply_edits, reach_of
from pulsebench.app.analysis.signals import read_signals
from pulsebench.app.edits.corrections import MarkEdit
from pulsebench.models.signal.beats import Beats, FaultSpans
from pulsebench.models.signal.inputs import SettingsHistory, Span, merged
from pulsebench.models.signal.remeasure import remeasure

#: Beats on each side of an edit that show the recording's own lag from R peak to pulse.
_CONTEXT_S = 15.0
_FILTER_MARGIN_S = 4.0


class BeatStore:
    """What the beat analysis found. An edit costs only the few seconds around it.

    Attributes
    ----------
    faults
        Spans of poor signal, as `BeatAnalyzer.faults`.
    history
        Polarity and mains as overridden, or else as recognised at each time.
    """

    def __init__(
        self, source: SignalSource, beats: Beats, faults: FaultSpans, history: SettingsHistory
    ) -> None:
        self.faults = faults
        self.history = history
        self._source = source
        self._beats, self._times_s = beats, np.ascontiguousarray(beats["time_s"])
        self._patches: dict[tuple[MarkEdit, ...], Beats] = {}

    def between(
        self, edits: Sequence[MarkEdit], start_s: float = -math.inf, end_s: float = math.inf
    ) -> Beats:
        """Return the corrected rows whose ``time_s`` is in a span.

        Parameters
        ----------
        edits
            The edits of marks that are in force, oldest first.
        start_s, end_s
            Seconds from the start, both included.
        """
        beats = self._found(start_s, end_s)
        reaches = [reach_of(edit) for edit in edits]
        spans = [span for span in merged(reaches) if span[0] <= end_s and span[1] >= start_s]
        if not spans:
            return beats
        kept, parts = np.ones(len(beats), bool), []
        for low_s, high_s in spans:
            inside = (e for e, r in zip(edits, reaches, strict=True) if low_s <= r[0] <= high_s)
            patch = self._patch((low_s, high_s), tuple(inside))
            parts.append(patch[_within(patch, start_s, end_s)])
            kept &= ~_within(beats, low_s, high_s)
        beats = np.concatenate([beats[kept], *parts])
        return beats[np.argsort(beats["time_s"], kind="stable")]

    def _found(self, start_s: float, end_s: float) -> Beats:
        times_s = self._times_s
        return self._beats[times_s.searchsorted(start_s) : times_s.searchsorted(end_s, "right")]

    def _patch(self, span: Span, edits: tuple[MarkEdit, ...]) -> Beats:
        if edits not in self._patches:
            start_s, end_s = span[0] - _CONTEXT_S, span[1] + _CONTEXT_S
            rate_hz = self._source.info.rate_hz
            signals = read_signals(
                self._source,
                int((start_s - _FILTER_MARGIN_S) * rate_hz),
                int((end_s + _FILTER_MARGIN_S) * rate_hz),
            )
            found, settings = self._found(start_s, end_s), self.history.at(sum(span) / 2)
            beats = apply_edits(found, edits, lambda rows: remeasure(rows, signals, settings))
            self._patches[edits] = _cut(beats, found, span)
        return self._patches[edits]


def _cut(beats: Beats, found: Beats, span: Span) -> Beats:
    """Return the rows in a span, to stand in for those that were found there.

    A pulse that was newly paired across an edge of the span would be lost or doubled, so it and
    its R peak stay as they were found.
    """
    inside = _within(beats, *span)
    was_inside = _within(found, *span)
    crossed = np.where(
        inside,
        np.isin(beats["peak_s"], found["peak_s"][~was_inside]),
        np.isin(beats["peak_s"], found["peak_s"][was_inside]),
    )
    parted = np.isin(found["peak_s"], beats["peak_s"][crossed])
    parted |= np.isin(found["r_s"], beats["r_s"][crossed])
    return np.concatenate([beats[inside & ~crossed], found[was_inside & parted]])


def _within(beats: Beats, start_s: float, end_s: float) -> NDArray[np.bool_]:
    return (beats["time_s"] >= start_s) & (beats["time_s"] <= end_s)
