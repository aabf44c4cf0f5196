"""Merges the signals' streams of marks into the one table of beats."""

import math

import numpy as np

from pulsebench.models.signal.beats import SIGNAL_NAMES, Beats, FaultSpans, blank_beats
from pulsebench.models.signal.inputs import SignalSettings
from pulsebench.models.signal.measures import (
    LONGEST_TRANSIT_S,
    gaps_of,
    in_order,
    join,
    set_arrivals,
    set_intervals,
    set_transit,
    stack,
)
from pulsebench.models.signal.pairing import LONGEST_LAG_S, TOLERANCE_S, Pairer

#: Marks are remembered this long, for the review of the lag.
_MEMORY_S = 120.0
_MARK = {"ecg": "r_s", "ppg": "max_slope_s", "ppg2": "max_slope_s"}


class RowBuilder:
    """Holds R peaks and pulses until each has its partner, or cannot get one.

    Attributes
    ----------
    settled_s
        Every row before this time has been returned.
    """

    def __init__(self, settings: SignalSettings) -> None:
        self._settings = settings
        self._pairer = Pairer()
        self._times_s = {name: np.empty(0) for name in SIGNAL_NAMES}
        self._peaks = self._pulses = self._ready = blank_beats()
        self.settled_s = 0.0

    def add(self, found: dict[str, Beats], known_s: dict[str, float], faults: FaultSpans) -> Beats:
        """Take each signal's new beats and the time to which it is known; return final rows.

        Parameters
        ----------
        found, known_s
            By the name of each signal that is recorded.
        faults
            Those of at least the last minute.
        """
        for name, beats in found.items():
            if len(beats):
                times_s = self._times_s[name]
                times_s = times_s[times_s > self.settled_s - _MEMORY_S]
                self._times_s[name] = np.append(times_s, beats[_MARK[name]])
                set_intervals(beats, self._times_s[name], gaps_of(faults, name))
        self._peaks = stack(self._peaks, found.get("ecg", self._peaks[:0]))
        self._pulses = stack(self._pulses, found.get("ppg", self._pulses[:0]))
        ecg_s, ppg_s, ppg2_s = (known_s.get(name, math.inf) for name in SIGNAL_NAMES)
        delay_s = self._settings.ppg_delay_s
        self._pair(min(ecg_s + delay_s, ppg_s + 0.3, ppg2_s - LONGEST_TRANSIT_S), ppg_s, faults)

        open_s = min(ppg_s, self._pulses["time_s"].min(initial=math.inf))
        # A review may lengthen the lag, so an R peak waits for the longest.
        free_s = open_s - delay_s - LONGEST_LAG_S - TOLERANCE_S if "ecg" in known_s else math.inf
        self.settled_s = max(min(ecg_s, ppg2_s, open_s, free_s), self.settled_s)
        alone = self._peaks["r_s"] < self.settled_s
        rows = in_order(self._ready, self._peaks[alone])
        self._peaks = self._peaks[~alone]
        count = np.searchsorted(rows["time_s"], self.settled_s)
        self._ready = rows[count:].copy()
        set_arrivals(rows[:count], self._settings)
        return rows[:count]

    def _pair(self, known_s: float, ppg_s: float, faults: FaultSpans) -> None:
        """Move the pulses that can be decided, with their R peaks, to the rows that are ready."""
        delay_s, r_s = self._settings.ppg_delay_s, self._times_s["ecg"]
        rises_s = self._pulses["max_slope_s"] - delay_s
        numbers = np.array(
            self._pairer.pair(r_s, rises_s, self._pulses["quality"], min(known_s, ppg_s) - delay_s),
            np.intp,
        )
        if not len(numbers):
            return
        pulses, self._pulses = self._pulses[: len(numbers)], self._pulses[len(numbers) :]
        set_transit(pulses, self._times_s["ppg2"], gaps_of(faults, "ppg", "ppg2"))
        paired = numbers >= 0
        numbers[paired] = np.searchsorted(self._peaks["r_s"], r_s[numbers[paired]])
        used = join(self._peaks, pulses, numbers, gaps_of(faults, "ecg", "ppg"))
        self._peaks = np.delete(self._peaks, used)
        self._ready = stack(self._ready, pulses)
