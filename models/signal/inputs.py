"""What the analysis is given."""

from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
#: Start and end in seconds.
Span = tuple[float, float]

#: So much of each end of a gap is analysed as missing samples. That settles every beat before it
#: and empties every window, so the rest of the gap can be skipped.
GAP_EDGE_S = 60.0


@dataclass(frozen=True)
class Signals:
    """Raw signals of equal length, in any units, with NaN where a value is missing.

    Attributes
    ----------
    start
        Index of the first sample in the recording; its time is ``start / rate_hz``.
    """

    rate_hz: float
    ecg: Floats | None = None
    ppg: Floats | None = None
    ppg2: Floats | None = None
    start: int = 0

    def __len__(self) -> int:
        return next((len(x) for x in (self.ecg, self.ppg, self.ppg2) if x is not None), 0)

    def between(self, start: int, stop: int) -> "Signals":
        """Return a view from one index of the recording to another, clipped to what is here."""
        first = min(max(start - self.start, 0), len(self))
        part = slice(first, max(stop - self.start, first))
        ecg, ppg, ppg2 = (None if x is None else x[part] for x in (self.ecg, self.ppg, self.ppg2))
        return Signals(self.rate_hz, ecg, ppg, ppg2, self.start + first)


@dataclass(frozen=True)
class SignalSettings:
    """What is known about the rig. None leaves a setting to be recognised from the signal.

    Attributes
    ----------
    mains_hz
        50 or 60; 0 for no hum.
    ppg_delay_s
        The device's delay of the PPG behind the ECG. Marks stay where the recorded wave is;
        arrival times have it taken off.
    ecg_limits, ppg_limits
        The converter's lowest and highest value.
    """

    ecg_inverted: bool | None = None
    ppg_inverted: bool | None = None
    mains_hz: float | None = None
    ppg_delay_s: float = 0.0
    sensor_distance_m: float | None = None
    ecg_limits: tuple[float, float] | None = None
    ppg_limits: tuple[float, float] | None = None
    ppg2_inverted: bool | None = None


@dataclass(frozen=True)
class SettingsHistory:
    """Settings that change as polarity and mains are recognised; each holds until the next.

    Attributes
    ----------
    changes
        The time in seconds from which each holds, in order. The first holds from the start.
    """

    changes: tuple[tuple[float, SignalSettings], ...]

    def at(self, time_s: float) -> SignalSettings:
        """Return the settings in force at a time."""
        later = bisect_right(self.changes, time_s, key=lambda change: change[0])
        return self.changes[max(later - 1, 0)][1]


def merged(spans: Iterable[Span]) -> list[Span]:
    """Return spans in order, with those that touch made one."""
    joined: list[Span] = []
    for start_s, end_s in sorted(spans):
        if joined and start_s <= joined[-1][1]:
            joined[-1] = (joined[-1][0], max(end_s, joined[-1][1]))
        else:
            joined.append((start_s, end_s))
    return joined


def with_gap_edges(stretches: Iterable[tuple[int, int]], rate_hz: float) -> list[tuple[int, int]]:
    """Return the sample ranges to analyse: these, and `GAP_EDGE_S` to each side of each."""
    edge = round(GAP_EDGE_S * rate_hz)
    widened = merged((start - edge, stop + edge) for start, stop in stretches)
    return [(int(start), int(stop)) for start, stop in widened]
