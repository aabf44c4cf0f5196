"""What a stream of samples is, wherever it comes from.

Samples are ``float64`` arrays of shape (instants, channels) that hold exactly what the source
gave: counts from a device, physical values from a file. A missing value is NaN. Time is the
sample index over the nominal rate, gaps included.
"""

from dataclasses import asdict, dataclass
from datetime import datetime
from enum import StrEnum
from typing import Any, Protocol, Self

import numpy as np
from numpy.typing import NDArray

from pulsebench.acquisition.records import MMHG_PER_KPA

Samples = NDArray[np.float64]
#: A row of a monitor's own table of beats. A value that it lacks is NaN, and ``flagged`` marks
#: the rows that the monitor itself doubts, holds or spends on a calibration.
MONITOR_BEAT_DTYPE = np.dtype(
    [("time_s", "<f8"), ("sbp", "<f8"), ("dbp", "<f8"), ("map", "<f8"), ("flagged", "?")]
)


class Role(StrEnum):
    """What a channel measures. At most one channel has each role but ``OTHER``."""

    ECG = "ecg"
    PPG = "ppg"
    PPG2 = "ppg2"
    ABP = "abp"
    OTHER = "other"


class PressureKind(StrEnum):
    """What measures a continuous pressure. The values are stored, and stand in exports."""

    ARTERIAL_LINE = "arterial_line"
    FINGER_MONITOR = "finger_monitor"

    @property
    def words(self) -> str:
        """Such as ``finger monitor``."""
        return self.replace("_", " ")


@dataclass(frozen=True)
class PressureSensor:
    """How to read a pressure channel or a beat table, whose values are stored as they came.

    Attributes
    ----------
    mmhg_per_unit, offset_mmhg
        Pressure = value x ``mmhg_per_unit`` + ``offset_mmhg``.
    delay_s
        How much later than it happened the pressure is delivered. Subtract it from its times.
    """

    kind: PressureKind = PressureKind.ARTERIAL_LINE
    mmhg_per_unit: float = 1.0
    offset_mmhg: float = 0.0
    delay_s: float = 0.0

    def to_mmhg(self, values: Samples) -> Samples:
        """Return stored values, of any shape, in mmHg."""
        return values * self.mmhg_per_unit + self.offset_mmhg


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
    sensor
        Of a channel with the role ``ABP``, unless it is a plain arterial line. Read `pressure`.
    """

    name: str
    role: Role
    unit: str = "counts"
    low: float | None = None
    high: float | None = None
    inverted: bool | None = None
    millivolts_per_unit: float | None = None
    native_rate_hz: float | None = None
    sensor: PressureSensor | None = None

    @property
    def pressure(self) -> PressureSensor:
        """How to read it as a pressure: by its ``sensor``, or as a line in mmHg or kPa."""
        scale = MMHG_PER_KPA if self.unit.lower() == "kpa" else 1.0
        return self.sensor or PressureSensor(mmhg_per_unit=scale)

    def fields(self) -> dict[str, Any]:
        """Return it for JSON. Format 1 knows no ``sensor``, so an absent one is not named."""
        return {name: value for name, value in asdict(self).items() if name != "sensor" or value}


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

    @classmethod
    def without_samples(cls, device: str, *, simulated: bool = False) -> Self:
        """Describe a further source that has only a beat table or markers."""
        return cls(1.0, (), device, simulated)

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
