"""Cuts a recording into windows and has a method measure them. Live and stored use alike."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from pulsebench.models.estimators.method import STEP_MARGIN_S, Method, Step
from pulsebench.models.estimators.tables import STEP_S, Windows
from pulsebench.models.signal.beats import SIGNAL_NAMES, Beats, Fault, FaultSpans, blank_beats
from pulsebench.models.signal.inputs import Floats, SettingsHistory, Signals, Span
from pulsebench.models.signal.measures import stack
from pulsebench.models.signal.pairing import LAG_PATIENCE_S
from pulsebench.models.signal.quality import assess_windows

#: No window gives a number from less signal than this.
SHORTEST_S = 10.0
#: No estimate depends on signal later than this after its window's end. Seven seconds are usual;
#: the rest is the wait for the lag from R peak to pulse, when it is first sought.
LOOKAHEAD_S = LAG_PATIENCE_S + 10.0
#: How far back a live recording's windows are made again when a span is excluded late.
_REVISABLE_S = 300.0


def _between(beats: Beats, start_s: float, end_s: float) -> Beats:
    first, last = np.searchsorted(beats["time_s"], (start_s, end_s))
    return beats[first:last]


def _sample_range(method: Method, rate_hz: float, start_s: float, end_s: float) -> tuple[int, int]:
    """Return the indices between which a step needs the signals."""
    first = max(math.floor((start_s - method.context_s) * rate_hz), 0)
    return first, math.ceil((end_s + STEP_MARGIN_S) * rate_hz)


def _step_ends(start_s: float, duration_s: float) -> Floats:
    """Return the ends of the steps from a step's start to the end of the recording."""
    if duration_s <= start_s:
        return np.empty(0)
    return np.append(np.arange(start_s + STEP_S, duration_s, STEP_S), duration_s)


class _Measurements:
    """A method's rows and the beats behind them, over the recent past."""

    def __init__(self, method: Method, excluded: Iterable[Span]) -> None:
        self.method = method
        #: The starts of the excluded spans in order, and the latest end of those before each.
        self._excluded_s, self._cleared_s = np.empty(0), np.zeros(1)
        for span in excluded:
            self.exclude(span)
        self.first_s = 0.0
        self._lacks_signal = False
        self.beats = blank_beats()
        self._rows = np.empty((0, 1))

    def measure(
        self,
        signals: Signals,
        history: SettingsHistory,
        start_s: float,
        ends_s: Floats,
    ) -> None:
        """Measure the steps that follow ``start_s``."""
        self._lacks_signal = any(getattr(signals, name) is None for name in self.method.needs)
        if self._lacks_signal:
            return
        parts = [self._rows]
        for end_s in (ends_s if self.method.stepwise else ends_s[-1:]).tolist():
            part = signals.between(*_sample_range(self.method, signals.rate_hz, start_s, end_s))
            beats = _between(self.beats, start_s, end_s)
            parts.append(self.method.measure(Step(start_s, end_s, part, beats, history.at(end_s))))
            start_s = end_s
        if filled := [part for part in parts if len(part)]:
            self._rows = np.concatenate(filled)

    def exclude(self, span: Span) -> None:
        """Leave a span out. One with the same start as an earlier one extends it."""
        place = int(self._excluded_s.searchsorted(span[0]))
        if span[0] not in self._excluded_s[place : place + 1]:
            self._excluded_s = np.insert(self._excluded_s, place, span[0])
            self._cleared_s = np.insert(self._cleared_s, place + 1, self._cleared_s[place])
        self._cleared_s[place + 1 :] = np.maximum(self._cleared_s[place + 1 :], span[1])

    def forget(self, before_s: float) -> None:
        """Drop what no later window needs."""
        self.beats = _between(self.beats, before_s, math.inf)
        self._rows = self._rows[self._rows[:, 0] >= before_s]

    def windows(self, faults: FaultSpans, end_s: Floats) -> Windows:
        """Return the windows with these ends, all of whose steps have been measured."""
        start_s, quality, fault = self._judge(faults, end_s)
        if self._lacks_signal:
            fault[:] = Fault.MISSING_SIGNAL
        features = np.full((len(end_s), len(self.method.feature_names)), np.nan)
        rows = self._rows[np.argsort(self._rows[:, 0], kind="stable")]
        rows = rows[self._clear_since(rows[:, 0]) <= rows[:, 0]]
        first, last = np.searchsorted(rows[:, 0], (start_s, end_s))
        if (good := (fault == Fault.NONE) & (last > first)).any():
            features[good] = self.method.summarise_windows(rows, start_s[good], end_s[good])
        fault[(fault == Fault.NONE) & np.isnan(features).all(axis=1)] = Fault.TOO_FEW_BEATS
        return Windows(start_s, end_s, features, quality, fault)

    def _judge(self, faults: FaultSpans, end_s: Floats) -> tuple[Floats, Floats, NDArray[np.uint8]]:
        """Return each window's start, quality and fault.

        The newest `SHORTEST_S` decide whether there is a number, so that none is stale. The
        window then reaches back as far as the signal is good, and never into an excluded span.
        """
        clear_s = self._clear_since(end_s)
        length_s = min(SHORTEST_S, self.method.window_s)
        start_s = np.maximum(end_s - length_s, self.first_s)
        quality, fault = self._assess(faults, start_s, end_s)
        fault[(fault == Fault.NONE) & (end_s < self.first_s + length_s)] = Fault.TOO_FEW_BEATS
        fault[clear_s > start_s] = Fault.EXCLUDED
        while length_s < self.method.window_s:
            length_s = min(length_s * 2.5, self.method.window_s)
            longer_s = np.maximum(end_s - length_s, np.minimum(clear_s, start_s))
            longer_quality, longer_fault = self._assess(faults, longer_s, end_s)
            good = (fault == Fault.NONE) & (longer_fault == Fault.NONE)
            start_s[good], quality[good] = longer_s[good], longer_quality[good]
        return start_s, quality, fault

    def _assess(
        self, faults: FaultSpans, start_s: Floats, end_s: Floats
    ) -> tuple[Floats, NDArray[np.uint8]]:
        faults = faults[(faults["end_s"] >= start_s.min()) & (faults["start_s"] <= end_s[-1])]
        quality, fault = assess_windows(self.beats, faults, start_s, end_s, self.method.needs)
        return np.array(quality, np.float64), np.array(fault, np.uint8)

    def _clear_since(self, end_s: Floats) -> Floats:
        """Return for each time the end of the last excluded span that began before it."""
        return np.maximum(self._cleared_s[self._excluded_s.searchsorted(end_s)], self.first_s)


class BeatSource(Protocol):
    """Gives the beats of a stream: `BeatAnalyzer` finds them, and `KnownBeats` has them."""

    @property
    def settled_s(self) -> float:
        """Every beat, fault and setting before this time has been reported."""

    @property
    def history(self) -> SettingsHistory:
        """What was recognised when."""

    def push(self, signals: Signals) -> Beats:
        """Take the next samples, and return the beats now final."""

    def finish(self) -> Beats:
        """Return the remaining beats."""

    def faults_since(self, time_s: float) -> FaultSpans:
        """Return the spans of poor signal that end after a time."""


@dataclass
class KnownBeats:
    """Beats that were found earlier, and perhaps corrected, given out as the samples pass."""

    beats: Beats
    faults: FaultSpans
    history: SettingsHistory
    settled_s: float = -math.inf

    def push(self, signals: Signals) -> Beats:
        """Return the beats up to the end of these samples."""
        since_s, self.settled_s = self.settled_s, (signals.start + len(signals)) / signals.rate_hz
        return _between(self.beats, since_s, self.settled_s)

    def finish(self) -> Beats:
        """Return the remaining beats."""
        return _between(self.beats, self.settled_s, math.inf)

    def faults_since(self, time_s: float) -> FaultSpans:
        """Return the spans of poor signal that end after a time."""
        return self.faults[self.faults["end_s"] > time_s]


class WindowStream:
    """Signals in, beats and windows out, whatever the size of the pieces.

    A stream may begin anywhere in a recording. Once it has run for `reach_s` and two steps, its
    windows are those of one that began at the start, given the same beats.

    Parameters
    ----------
    beat_source
        It is pushed the same signals.
    excluded
        Spans in seconds that no window with a number may overlap.
    """

    def __init__(
        self, method: Method, beat_source: BeatSource, excluded: Iterable[Span] = ()
    ) -> None:
        self._method, self._beat_source = method, beat_source
        self._measurements = _Measurements(method, excluded)
        self._none = Windows.empty(len(method.feature_names))
        self._pieces: list[Signals] = []
        self._done_s = self._end_s = 0.0

    def push(self, signals: Signals) -> tuple[Beats, Windows]:
        """Take the next samples; return the beats and windows that have become final.

        Where the samples skip the middle of a long gap, there are no windows.
        """
        beats = self._keep(self._beat_source.push(signals))
        start_s = signals.start / signals.rate_hz
        if not self._pieces:
            self._measurements.first_s = start_s
        last = self._none
        if not self._pieces or start_s > self._end_s:
            last = self._advance(self._whole_steps(self._end_s))
            self._pieces, self._done_s = [], max(start_s // STEP_S * STEP_S, self._done_s)
        self._pieces.append(signals)
        self._end_s = (signals.start + len(signals)) / signals.rate_hz
        ready_s = min(self._end_s - STEP_MARGIN_S, self._beat_source.settled_s)
        windows = self._advance(self._whole_steps(ready_s))
        return beats, Windows.join([last, windows]) if len(last) else windows

    def finish(self) -> tuple[Beats, Windows]:
        """Return the last beats and windows."""
        beats = self._keep(self._beat_source.finish())
        return beats, self._advance(_step_ends(self._done_s, self._end_s))

    def exclude(self, span: Span) -> Windows:
        """Leave a span out; return anew the recent windows from its start on."""
        self._measurements.exclude(span)
        from_s = max(span[0], self._done_s - _REVISABLE_S, self._measurements.first_s)
        ends_s = _step_ends(from_s // STEP_S * STEP_S, self._done_s)
        return self._windows(ends_s) if len(ends_s) else self._none

    def _whole_steps(self, until_s: float) -> Floats:
        return _step_ends(self._done_s, until_s // STEP_S * STEP_S)

    def _windows(self, ends_s: Floats) -> Windows:
        faults = self._beat_source.faults_since(ends_s[0] - self._method.window_s)
        return self._measurements.windows(faults, ends_s)

    def _keep(self, beats: Beats) -> Beats:
        if len(beats):
            self._measurements.beats = stack(self._measurements.beats, beats)
        return beats

    def _advance(self, ends_s: Floats) -> Windows:
        if not len(ends_s):
            return self._none
        signals = _join(self._pieces)
        self._measurements.measure(signals, self._beat_source.history, self._done_s, ends_s)
        windows = self._windows(ends_s)
        self._done_s = float(ends_s[-1])
        first, _ = _sample_range(self._method, signals.rate_hz, self._done_s, self._done_s)
        self._pieces = [signals.between(first, signals.start + len(signals))]
        self._measurements.forget(self._done_s - _REVISABLE_S - self._method.reach_s - STEP_S)
        return windows


def _join(pieces: list[Signals]) -> Signals:
    ecg, ppg, ppg2 = (
        None
        if getattr(pieces[0], name) is None
        else np.concatenate([getattr(piece, name) for piece in pieces])
        for name in SIGNAL_NAMES
    )
    return Signals(pieces[0].rate_hz, ecg, ppg, ppg2, pieces[0].start)


def extract_windows(
    method: Method,
    pieces: Iterable[Signals],
    beat_source: BeatSource,
    excluded: Iterable[Span] = (),
) -> Windows:
    """Run a `WindowStream` to its end, and return all its windows.

    Parameters
    ----------
    pieces
        The signals, in order.
    beat_source, excluded
        As for `WindowStream`.
    """
    stream = WindowStream(method, beat_source, excluded)
    return Windows.join([*(stream.push(piece)[1] for piece in pieces), stream.finish()[1]])
