"""What .acq, .mat, XDF and .vital share: signals held in memory as runs of even samples."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pulsebench.acquisition.formats import limits
from pulsebench.acquisition.formats.signal_reader import FileSignal, SignalReader
from pulsebench.acquisition.records import Event
from pulsebench.acquisition.runs import merged
from pulsebench.acquisition.stream import Samples

#: A block that the clock puts this far before the end of the one before it has a wrong time.
_MOST_OVERLAP_S = 2.0


@dataclass(frozen=True)
class SampleRun:
    """Evenly spaced samples of one signal. A value is ``stored`` x ``gain`` + ``offset``."""

    start_s: float
    rate_hz: float
    stored: NDArray[Any]
    gain: float = 1.0
    offset: float = 0.0

    @property
    def end_s(self) -> float:
        """When the sample after its last would come."""
        return self.start_s + len(self.stored) / self.rate_hz

    def shifted(self, by_s: float) -> "SampleRun":
        """Return it that much later."""
        return replace(self, start_s=self.start_s + by_s)


@dataclass(frozen=True)
class Track:
    """A signal, and its runs in time order."""

    signal: FileSignal
    runs: Sequence[SampleRun] = field(repr=False)


class TrackReader(SignalReader):
    """A reader of tracks, which it puts on the instants of the fastest. A subclass calls `hold`."""

    def hold(self, tracks: Sequence[Track], given_hz: float | None = None) -> None:
        """Take the tracks that have samples, once ``events`` has the file's own times.

        Parameters
        ----------
        tracks
            With times from 0.
        given_hz
            The user's rate for the fastest of them, which stretches all times alike.
        """
        held = [(t.signal, runs) for t in tracks if (runs := [r for r in t.runs if len(r.stored)])]
        limits.check_channels(self.path, len(held))
        own_hz = float(max(run.rate_hz for _, runs in held for run in runs))
        self.take_rate(given_hz, own_hz)
        end_s = max(run.end_s for _, runs in held for run in runs)
        limits.check_length(self.path, round(end_s * own_hz, 0), len(held), self.rate_hz)
        self._placed = [_PlacedTrack(runs, own_hz) for _, runs in held]
        self.sample_count = max(track.spans[-1][1] for track in self._placed)
        scale = own_hz / self.rate_hz
        self.columns = []
        for signal, runs in held:
            slowest_hz = float(min(run.rate_hz for run in runs))
            native_hz = slowest_hz / scale if slowest_hz < own_hz else None
            name = signal.name or f"signal {signal.number}"
            self.columns.append(replace(signal, name=name, native_rate_hz=native_hz))
        self.events = [
            replace(event, start_s=event.start_s * scale, end_s=event.end_s * scale)
            for event in sorted(self.events, key=lambda event: event.start_s)
            if np.isfinite(event.start_s)
        ]

    def place_blocks(
        self, lengths_s: Sequence[float], clock_s: Sequence[float] | None
    ) -> list[float]:
        """Return when each block of a paused recording starts; unknown pauses get a warning.

        Parameters
        ----------
        lengths_s, clock_s
            Each block's duration, and its start on any one clock, if the file tells.
        """
        joined_s = list(accumulate(lengths_s[:-1], initial=0.0))
        if clock_s is not None:
            pauses_s = np.diff(clock_s) - lengths_s[:-1]
            if np.all(pauses_s > -_MOST_OVERLAP_S) and pauses_s.sum() < limits.MAX_DAYS * 86_400:
                return (joined_s + np.r_[0, np.maximum(pauses_s, 0).cumsum()]).tolist()
        if len(lengths_s) > 1:
            self.warnings.append(
                f"The file has {len(lengths_s)} blocks and no usable times for them. They were "
                "joined with no gap, so clock times after the first block are too early."
            )
            self.events += [Event(s, s, f"Block {n}") for n, s in enumerate(joined_s[1:], 2)]
        return joined_s

    def stretches(self) -> list[tuple[int, int]]:
        spans: list[tuple[int, int]] = []
        for start, stop in sorted(span for track in self._placed for span in track.spans):
            spans.append((start, max(stop, spans[-1][1]) if spans else stop))
        return merged(spans)

    def fill(self, start: int, samples: Samples) -> None:
        for column, track in enumerate(self._placed):
            track.fill(start, samples[:, column])


class _PlacedTrack:
    """A track's runs on common instants. No run hides a sample of another."""

    def __init__(self, runs: Sequence[SampleRun], rate_hz: float) -> None:
        self._runs, self._rate_hz = runs, rate_hz
        self.spans: list[tuple[int, int]] = []
        stop = 0
        for run in runs:
            start = max(round(run.start_s * rate_hz), stop)
            stop = start + int(len(run.stored) * (rate_hz / run.rate_hz) + 0.5)
            self.spans.append((start, stop))

    def fill(self, start: int, out: Samples) -> None:
        first_run = bisect_right(self.spans, start, key=lambda span: span[1])
        for place in range(first_run, len(self._runs)):
            run, (begin, end) = self._runs[place], self.spans[place]
            low, high = max(start, begin) - begin, min(start + len(out), end) - begin
            if low >= high:
                break
            step = self._rate_hz / run.rate_hz
            first, stop = (low, high) if step == 1 else (int(low / step), int(high / step) + 2)
            with np.errstate(all="ignore"):
                values = run.stored[first:stop].astype(float) * run.gain + run.offset
            values[np.isinf(values)] = np.nan
            if step != 1:
                # Each sample stands at its nearest instant, with straight lines between.
                nearest = np.floor((first + np.arange(len(values))) * step + 0.5)
                values = np.interp(np.arange(low, high), nearest, values)
            out[begin + low - start : begin + high - start] = values
