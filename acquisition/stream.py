"""What a stream of samples is, wherever it comes from.

Samples are ``float64`` arrays of shape (instants, channels) that hold exactly what the source
gave: counts from a device, physical values from a file. A missing value is NaN. Time is the
sample index over the nominal rate, gaps included.
"""

from dataclasses import dataclass
from datetime import datetime
from enum import StrEnum
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.float64]


class Role(StrEnum):
    """What a channel measures. At most one channel has each role but ``OTHER``."""

    ECG = "ecg"
    PPG = "ppg"
    PPG2 = "ppg2"
    ABP = "abp"
    OTHER = "other"


@dataclass(frozen=True)
class Channel:
    """One column of samples.

    Attributes
    ----------
    unit
        Of the samples as they are stored.
    low, high
        The converter's limits, where known.
    inverted
        Whether the signal is upside down; None leaves it to the analysis.
    millivolts_per_unit
        Turns an ECG's counts into mV for display, where the maker gives the factor.
    native_rate_hz
        The channel's own rate, if its file held it slower than the stream.
    """

    name: str
    role: Role
    unit: str = "counts"
    low: float | None = None
    high: float | None = None
    inverted: bool | None = None
    millivolts_per_unit: float | None = None
    native_rate_hz: float | None = None


@dataclass(frozen=True)
class StreamInfo:
    """The fixed description of a stream.

    Attributes
    ----------
    device
        The recorder or the file's name, in words for people.
    ppg_delay_s
        How much later than the ECG the device delivers the PPG; negative if the ECG is later.
    sensor_distance_m
        Between the two PPG sensors.
    """

    rate_hz: float
    channels: tuple[Channel, ...]
    device: str
    simulated: bool = False
    ppg_delay_s: float = 0.0
    sensor_distance_m: float | None = None

    def column(self, role: Role) -> int | None:
        """Return the column that has this role, or None."""
        return next((i for i, c in enumerate(self.channels) if c.role is role), None)

    def channel(self, role: Role) -> Channel | None:
        """Return the channel that has this role, or None."""
        return next((c for c in self.channels if c.role is role), None)


class SignalSource(Protocol):
    """Samples that can be read at any place: a session or an opened file."""

    @property
    def info(self) -> StreamInfo: ...

    @property
    def sample_count(self) -> int:
        """Instants from the start to the end, gaps included."""

    @property
    def started_at(self) -> datetime | None:
        """The wall-clock time of the first sample, if known. Files may give no time zone."""

    def stretches(self) -> list[tuple[int, int]]:
        """Return the start and stop of spans outside which there are no samples."""

    def read(self, start: int, stop: int) -> Samples:
        """Return instants ``start`` to ``stop`` (clipped to the source), with NaN in gaps."""
