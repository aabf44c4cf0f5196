"""What the analysis is given."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]
#: Start and end in seconds.
Span = tuple[float, float]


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
