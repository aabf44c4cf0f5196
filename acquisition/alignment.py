"""Where a source's own time falls in the session's time, which is that of its first source."""

from dataclasses import dataclass, replace
from typing import overload

import numpy as np
from numpy.typing import NDArray

from pulsebench.acquisition.errors import ImpossibleValueError
from pulsebench.acquisition.records import CuffReading, Event

#: A year, and a rate that is a tenth off.
MOST_OFFSET_S = 31_536_000
MOST_DRIFT_PPM = 100_000


@dataclass(frozen=True)
class Alignment:
    """Session time = ``offset_s`` + own time x (1 + ``drift_ppm`` / 1e6), both in seconds."""

    offset_s: float = 0.0
    drift_ppm: float = 0.0

    def __post_init__(self) -> None:
        for what, value, most, unit in (
            ("An offset", self.offset_s, MOST_OFFSET_S, "s"),
            ("A drift", self.drift_ppm, MOST_DRIFT_PPM, "ppm"),
        ):
            if not abs(value) <= most:
                raise ImpossibleValueError(
                    f"{what} of {value:g} {unit} is impossible: the most is ±{most:,} {unit}."
                )

    def __str__(self) -> str:
        return f"offset {self.offset_s:+.3f} s, drift {self.drift_ppm:+.0f} ppm"

    @property
    def scale(self) -> float:
        """The session's seconds in one of the source's own."""
        return 1 + self.drift_ppm / 1e6

    def after(self, inner: "Alignment") -> "Alignment":
        """Return the alignment of something that ``inner`` places on this source's clock."""
        drift_ppm = (self.scale * inner.scale - 1) * 1e6
        return Alignment(round(self.to_session(inner.offset_s), 6), round(drift_ppm, 3))

    @overload
    def to_session(self, own_s: float) -> float: ...
    @overload
    def to_session(self, own_s: NDArray[np.float64]) -> NDArray[np.float64]: ...
    def to_session(self, own_s: float | NDArray[np.float64]) -> float | NDArray[np.float64]:
        """Return the session time of a time, or of times, on the source's own clock."""
        return self.offset_s + own_s * self.scale

    @overload
    def to_own(self, session_s: float) -> float: ...
    @overload
    def to_own(self, session_s: NDArray[np.float64]) -> NDArray[np.float64]: ...
    def to_own(self, session_s: float | NDArray[np.float64]) -> float | NDArray[np.float64]:
        """Return what the source's own clock read at a session time, or at times."""
        return (session_s - self.offset_s) / self.scale

    @overload
    def place(self, item: Event) -> Event: ...
    @overload
    def place(self, item: CuffReading) -> CuffReading: ...
    def place(self, item: Event | CuffReading) -> Event | CuffReading:
        """Return one of the source's markers or readings on the session's time."""
        start_s, end_s = self.to_session(item.start_s), self.to_session(item.end_s)
        return replace(item, start_s=start_s, end_s=end_s)
