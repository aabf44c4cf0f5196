"""Cuts a recording into windows and has a method measure them, the same way live and offline."""

import math
from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import NDArray

from pulsebench.models.estimators.method import LOOKAHEAD_S, Method, Step
from pulsebench.models.estimators.tables import STEP_S, Windows
from pulsebench.models.signal.analyzer import BeatAnalyzer
from pulsebench.models.signal.beats import Beats, Fault, FaultSpans, blank_beats
from pulsebench.models.signal.inputs import Floats, Signals, SignalSettings, Span
from pulsebench.models.signal.measures import stack
from pulsebench.models.signal.quality import assess_windows

#: No window gives a number from less signal than this.
SHORTEST_S = 10.0
#: How far back a live recording's windows are made again when a span is excluded late.
_REVISABLE_S = 300.0
_BATCH_STEPS = 120


def _between(beats: Beats, start_s: float, end_s: float) -> Beats:
    first, last = np.searchsorted(beats["time_s"], (start_s, end_s))
    return beats[first:last]


def _sample_range(method: Method, rate_hz: float, start_s: float, end_s: float) -> tuple[int, int]:
    """Return the indices between which a step needs the signals."""
    first = max(math.floor((start_s - method.context_s) * rate_hz), 0)
    return first, math.ceil((end_s + LOOKAHEAD_S) * rate_hz)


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
        self.reach_s = max(method.window_s, method.memory_s)

    def measure(
        self,
        signals: Signals,
        settings_at: Callable[[float], SignalSettings],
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
            parts.append(self.method.measure(Step(start_s, end_s, part, beats, settings_at(end_s))))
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


class WindowStream:
    """Signals in, beats and windows out, whatever the size of the pieces."""

    def __init__(
        self,
        method: Method,
        rate_hz: float,
        settings: SignalSettings,
        excluded: Iterable[Span] = (),
    ) -> None:
        self.analyzer = BeatAnalyzer(rate_hz, settings)
        self._method, self._rate_hz = method, rate_hz
        self._measurements = _Measurements(method, excluded)
        self._none = Windows.empty(len(method.feature_names))
        self._pieces: list[Signals] = []
        self._sample_count = 0
        self._done_s = 0.0

    def push(self, signals: Signals) -> tuple[Beats, Windows]:
        """Take the next samples; return the beats and windows that have become final."""
        beats = self._keep(self.analyzer.push(signals))
        if not self._pieces:
            self._measurements.first_s = signals.start / self._rate_hz
            self._done_s = self._measurements.first_s // STEP_S * STEP_S
        self._pieces.append(signals)
        self._sample_count = signals.start + len(signals)
        ready_s = min(self._sample_count / self._rate_hz - LOOKAHEAD_S, self.analyzer.settled_s)
        if ready_s < self._done_s + STEP_S:
            return beats, self._none
        return beats, self._advance(_step_ends(self._done_s, ready_s // STEP_S * STEP_S))

    def finish(self) -> tuple[Beats, Windows]:
        """Return the last beats and windows."""
        beats = self._keep(self.analyzer.finish())
        return beats, self._advance(_step_ends(self._done_s, self._sample_count / self._rate_hz))

    def exclude(self, span: Span) -> Windows:
        """Leave a span out; return anew the recent windows from its start on."""
        self._measurements.exclude(span)
        from_s = max(span[0], self._done_s - _REVISABLE_S, self._measurements.first_s)
        ends_s = _step_ends(from_s // STEP_S * STEP_S, self._done_s)
        if not len(ends_s):
            return self._none
        return self._windows(ends_s)

    def _windows(self, ends_s: Floats) -> Windows:
        faults = self.analyzer.faults_since(ends_s[0] - self._method.window_s)
        return self._measurements.windows(faults, ends_s)

    def _keep(self, beats: Beats) -> Beats:
        if len(beats):
            self._measurements.beats = stack(self._measurements.beats, beats)
        return beats

    def _advance(self, ends_s: Floats) -> Windows:
        if not len(ends_s):
            return self._none
        signals = _join(self._pieces)
        self._measurements.measure(signals, self.analyzer.recognised_at, self._done_s, ends_s)
        windows = self._windows(ends_s)
        self._done_s = float(ends_s[-1])
        first, _ = _sample_range(self._method, self._rate_hz, self._done_s, self._done_s)
        self._pieces = [signals.between(first, self._sample_count)]
        self._measurements.forget(self._done_s - _REVISABLE_S - self._measurements.reach_s - STEP_S)
        return windows


def _join(pieces: list[Signals]) -> Signals:
    ecg, ppg, ppg2 = (
        None
        if getattr(pieces[0], name) is None
        else np.concatenate([getattr(piece, name) for piece in pieces])
        for name in ("ecg", "ppg", "ppg2")
    )
    return Signals(pieces[0].rate_hz, ecg, ppg, ppg2, pieces[0].start)


def extract_windows(
    method: Method,
    pieces: Iterable[Signals],
    settings: SignalSettings,
    excluded: Iterable[Span] = (),
) -> Windows:
    """Return a method's windows over a whole recording, given as consecutive pieces."""
    stream = None
    parts = [Windows.empty(len(method.feature_names))]
    for piece in pieces:
        stream = stream or WindowStream(method, piece.rate_hz, settings, excluded)
        parts.append(stream.push(piece)[1])
    if stream:
        parts.append(stream.finish()[1])
    return Windows.join(parts)


def windows_from_beats(
    method: Method,
    read: Callable[[int, int], Signals],
    beats: Beats,
    faults: FaultSpans,
    settings: SignalSettings,
    excluded: Iterable[Span] = (),
    span: Span = (0.0, math.inf),
) -> Windows:
    """Return the windows that a change within a span can affect, from beats already found.

    Each replaces the old window with the same ``end_s``.

    Parameters
    ----------
    read
        Gives the signals from one sample index to another, clipped to the recording.
    beats
        All of them, or at least those within three minutes of the span.
    settings
        As recognised.
    """
    rate_hz = read(0, 0).rate_hz
    measurements = _Measurements(method, excluded)
    parts = [Windows.empty(len(method.feature_names))]
    start_s = max(span[0] - measurements.reach_s - STEP_S, 0.0) // STEP_S * STEP_S
    last_s = span[1] + measurements.reach_s
    while start_s <= last_s:
        stop_s = (min(start_s + (_BATCH_STEPS - 1) * STEP_S, last_s) // STEP_S + 1) * STEP_S
        signals = read(*_sample_range(method, rate_hz, start_s, stop_s))
        ends_s = _step_ends(start_s, min(stop_s, (signals.start + len(signals)) / rate_hz))
        if not len(signals) or not len(ends_s):
            break
        measurements.forget(start_s - measurements.reach_s)
        measurements.beats = _between(beats, start_s - method.window_s, stop_s)
        measurements.measure(signals, lambda _: settings, start_s, ends_s)
        if len(wanted_s := ends_s[ends_s >= span[0]]):
            parts.append(measurements.windows(faults, wanted_s))
        start_s = stop_s
    return Windows.join(parts)
