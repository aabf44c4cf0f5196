"""Runs one signal's detector over a stream, and keeps the record of that signal's faults."""

import math

import numpy as np

from pulsebench.models.signal.beats import (
    GOOD_QUALITY,
    LONGEST_INTERVAL_S,
    Beats,
    Fault,
    blank_beats,
)
from pulsebench.models.signal.faults import FaultLog
from pulsebench.models.signal.inputs import Floats, Indices, Mask, SignalSettings
from pulsebench.models.signal.kernels import trailing
from pulsebench.models.signal.pulses import PulseFinder
from pulsebench.models.signal.qrs import RPeakFinder
from pulsebench.models.signal.rhythm import LOOKAHEAD, WARM_UP
from pulsebench.models.signal.trace import (
    BEAT_TICKS,
    REACH_S,
    TICK,
    TICK_S,
    Rails,
    SlopeTrace,
    make_trace,
)

#: Ticks before the first undecided one on which a decision can depend.
_HISTORY_TICKS = 56
#: Ticks that must follow a candidate's own: its rivals, their surroundings, and the filters' reach.
_FUTURE_TICKS = math.ceil(LOOKAHEAD / TICK) + 3
#: Each advance goes over the history again, so small pushes are gathered into this many ticks.
_STRIDE_TICKS = 3
#: Ticks past the end after which the last pulse is no longer waiting for a next.
_CLOSING_TICKS = math.ceil(LONGEST_INTERVAL_S / TICK_S) + 2


def rails_of(name: str, settings: SignalSettings) -> Rails:
    """Return how clipping shows in ``ecg``, ``ppg`` or ``ppg2``."""
    if name == "ecg":
        return Rails(settings.ecg_limits, plateau_s=0.022, edge_share=0.05)
    return Rails(settings.ppg_limits if name == "ppg" else None, plateau_s=0.056, edge_share=0.04)


class ChannelAnalyzer:
    """One of ``ecg``, ``ppg`` and ``ppg2``, from raw samples to rows of its own marks.

    Attributes
    ----------
    raw, start
        The samples still needed, and the index of the first.
    settled_s
        Every beat and fault before this time has been reported.
    """

    def __init__(
        self, name: str, rate_hz: float, settings: SignalSettings, start: int, log: FaultLog
    ) -> None:
        inverted = getattr(settings, f"{name}_inverted")
        self.log = log
        self.raw: Floats = np.empty(0)
        self.start = start
        self.settled_s = start / rate_hz
        self._rate_hz = rate_hz
        self._rails = rails_of(name, settings)
        self._off = Fault.LEAD_OFF if name == "ecg" else Fault.FINGER_OFF
        self._first_tick = self._judged_tick = math.floor(start / rate_hz / TICK_S)
        kind = RPeakFinder if name == "ecg" else PulseFinder
        self.finder = kind(inverted, self._first_tick * TICK)
        #: The time and fault of the newest beats; the start counts as a good one.
        self._recent = (np.array([self._first_tick * TICK_S - 1e-9]), np.zeros(1, np.uint8))
        #: How steep the signal was when it was last good.
        self._good_slope = math.nan

    def extend(self, values: Floats) -> None:
        """Take the next raw samples."""
        self._forget()
        self.log.add_gaps(values, self.start + len(self.raw), self._rate_hz)
        self.raw = np.concatenate([self.raw, values])

    def skip_to(self, index: int) -> None:
        """Pass over the middle of a gap, up to a sample index, as if it had been all NaN."""
        self._forget()
        if np.isfinite(self.raw).any():
            raise ValueError("A gap can be skipped only after its edge has been pushed as NaN.")
        stop = self.start + len(self.raw)
        self.log.add_gap(stop / self._rate_hz, index / self._rate_hz)
        ticks = math.floor((index - stop) / self._rate_hz / TICK_S)
        self.start += index - stop
        self.finder.done += ticks * TICK
        self._judged_tick += ticks

    def advance(self, *, final: bool) -> Beats:
        """Return the beats that the samples so far settle; with ``final``, all that are left."""
        end_s = (self.start + len(self.raw)) / self._rate_hz
        if final:
            until = math.ceil(end_s / TICK_S) + _CLOSING_TICKS
        else:
            until = math.floor((end_s - REACH_S) / TICK_S) - _FUTURE_TICKS
            warm = self._first_tick + WARM_UP // TICK - _FUTURE_TICKS
            if until < max(self.finder.done // TICK + _STRIDE_TICKS, warm):
                return blank_beats()
        ticks = range(self.finder.done // TICK - _HISTORY_TICKS, until + _FUTURE_TICKS)
        trace = make_trace(self.raw, self.start, self._rate_hz, ticks, self._rails)
        beats = self.finder.advance(trace, until * TICK)
        clipped = _widen(trace.clipped, 2, 4)
        tick = (beats["time_s"] / TICK_S).astype(np.intp) - ticks.start
        beats["fault"][beats["quality"] >= GOOD_QUALITY] = Fault.NONE
        spoilt = _widen(trace.clipped, 2, 1)[tick]
        beats["fault"][spoilt] = Fault.CLIPPING
        for name in ("quality", "ecg_quality", "ppg_quality"):
            beats[name][spoilt] *= 0.4
        self._judge(trace, beats, clipped, end_s if final else None)
        return beats

    def _forget(self) -> None:
        """Drop the raw samples on which no decision still to come can depend."""
        needed_s = (self.finder.done // TICK - _HISTORY_TICKS) * TICK_S - 2 * REACH_S
        spare = max(math.floor(needed_s * self._rate_hz) - 4 - self.start, 0)
        self.raw, self.start = self.raw[spare:], self.start + spare

    def _judge(self, trace: SlopeTrace, beats: Beats, clipped: Mask, end_s: float | None) -> None:
        """Log a fault, or none, for each tick whose neighbouring beats are now known."""
        times = np.append(self._recent[0], beats["time_s"])
        faults = np.append(self._recent[1], beats["fault"])
        known_s = self.finder.settled_s if end_s is None else end_s
        silent = known_s - times[-1] > LONGEST_INTERVAL_S
        if end_s is None:
            # The hair's breadth keeps a beat exactly on a tick's edge from being judged too soon.
            stop = math.floor((known_s if silent else times[-1]) / TICK_S - 1e-6)
        else:
            stop = math.ceil(end_s / TICK_S)
        ticks = np.arange(self._judged_tick, stop)
        here = ticks - trace.start // TICK
        before = np.searchsorted(times, (ticks + 1) * TICK_S) - 1
        pause_s = np.append(times[1:], known_s)[before] - times[before]
        quiet = (pause_s > LONGEST_INTERVAL_S) & (ticks * TICK_S > times[before] + 0.4)

        codes = faults[before]
        good = (codes == Fault.NONE) & (pause_s <= LONGEST_INTERVAL_S)
        empty, faint = self._weakness(trace, here, good)
        codes[quiet] = Fault.NOISE
        codes[(quiet & empty) | (faint & (codes != Fault.NONE))] = self._off
        codes[clipped[here]] = Fault.CLIPPING
        if quiet.any():
            codes[quiet & (trace.swing(2)[here] == 0)] = self._off
            lost = np.logical_and.reduce(trace.missing.reshape(-1, TICK), axis=1)
            codes[quiet & _widen(lost, 5, 5)[here]] = Fault.NONE
        self.log.add_ticks(codes, self._judged_tick, math.inf if end_s is None else end_s)
        self._judged_tick = max(stop, self._judged_tick)
        keep = max(int(np.searchsorted(times, self._judged_tick * TICK_S)) - 1, 0)
        self._recent = times[keep:], faults[keep:]
        self.settled_s = math.inf if end_s is not None else self._judged_tick * TICK_S

    def _weakness(self, trace: SlopeTrace, here: Indices, good: Mask) -> tuple[Mask, Mask]:
        """Tell which ticks hold too little to hide a beat, and in which the signal has faded."""
        lately = trace.steepest_lately[here]
        usual = np.append(self._good_slope, lately)
        usual = usual[np.maximum.accumulate(np.append(True, good) * np.arange(len(usual)))]
        self._good_slope, usual = usual[-1], usual[1:]
        now = trailing(trace.steepest, 2, np.maximum)[here]
        # What is left of hum after filtering is a minute share of the raw range.
        only_hum = now < 0.01 * trace.swing(2)[here]
        # With no good signal to compare, an ECG without beats is noise and a PPG has no finger.
        little = now < 0.25 * usual if self._off == Fault.LEAD_OFF else ~(now > usual)
        faded = lately < np.fmax(0.25 * usual, 0.003 * trace.swing(BEAT_TICKS)[here])
        return only_hum | little, faded


def _widen(flags: Mask, before: int, after: int) -> Mask:
    """Spread each flag to some ticks before and after it."""
    return np.convolve(flags, np.ones(before + after + 1))[before : before + len(flags)] > 0
