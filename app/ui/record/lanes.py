"""The horizontal bands of the sweep, each with a scale that changes only when it must."""

import math
from dataclasses import dataclass

import numpy as np

from pulsebench.models.signal.inputs import Floats

_HEADROOM = 0.16
_LEAST_FILL = 0.45
_FIT_PARTS = 5


@dataclass
class Lane:
    """Where one or two traces are drawn, in pixels, and the values at its lower and upper edge."""

    title: str
    unit: str
    traces: tuple[str, ...]
    weight: float
    top: float = 0.0
    bottom: float = 1.0
    low: float = -1.0
    high: float = 1.0

    def y(self, values: Floats) -> Floats:
        """Return the pixel rows of values, held inside the lane."""
        share = (values - self.low) / (self.high - self.low)
        return self.bottom - np.minimum(np.maximum(share, 0), 1) * (self.bottom - self.top)

    def fit(self, values: Floats) -> bool:
        """Rescale if the trace has outgrown the lane or shrunk in it; return whether it did."""
        values = values[~np.isnan(values)]
        if len(values) < 2 * _FIT_PARTS:
            return False
        # The typical extremes of several stretches, so that one jolt does not flatten the rest.
        parts = np.array_split(values, _FIT_PARTS)
        low = sorted(float(part.min()) for part in parts)[1]
        high = sorted(float(part.max()) for part in parts)[-2]
        span = high - low
        fits = self.low <= low and high <= self.high and span > _LEAST_FILL * (self.high - self.low)
        if fits or not 1e-9 < span < math.inf:
            return False
        self.low, self.high = low - _HEADROOM * span, high + _HEADROOM * span
        return True

    def ticks(self) -> list[float]:
        """Return at least two round values, 26 pixels or more apart where there is room."""
        rough = (self.high - self.low) / max((self.bottom - self.top) / 26, 3.5)
        power = 10 ** math.floor(math.log10(rough))
        steps = [k * power for k in (1, 2, 5, 10)]
        place = next(place for place, step in enumerate(steps) if step >= rough)
        ticks = self._multiples(steps[place])
        return ticks if len(ticks) > 1 else self._multiples(steps[place - 1])

    def _multiples(self, step: float) -> list[float]:
        return [
            k * step for k in range(math.ceil(self.low / step), math.floor(self.high / step) + 1)
        ]


def lanes_for(units: dict[str, str], *, with_slope: bool) -> list[Lane]:
    """Return the lanes for the traces that a stream has."""
    lanes = [Lane("ECG", units["ecg"], ("ecg",), 1.0)] if "ecg" in units else []
    if pulses := tuple(name for name in ("ppg", "ppg2") if name in units):
        lanes.append(Lane("PPG", units[pulses[0]], pulses, 1.15))
    if with_slope and "slope" in units:
        lanes.append(Lane("PPG slope", units["slope"], ("slope",), 0.65))
    return lanes
