"""The last few minutes of a channel that is drawn unfiltered, whichever recorder it is on."""

import math

import numpy as np

from pulsebench.acquisition.further_capture import PlacedBlock
from pulsebench.acquisition.stream import PressureSensor, Role
from pulsebench.models.signal.inputs import Floats

#: How far back the live traces can be scrolled.
SCROLLS_BACK_S = 300.0
#: Memory bounds the samples of a very fast channel, but it still fills the slowest sweep.
_MOST_SAMPLES, _LEAST_S, _SPARE_S = 620_000, 30.0, 6.0


def ring_size(rate_hz: float) -> int:
    """Return how many samples of a live trace are kept."""
    wanted = min((SCROLLS_BACK_S + _SPARE_S) * rate_hz, _MOST_SAMPLES)
    return math.ceil(max(wanted, (_LEAST_S + _SPARE_S) * rate_hz))


class PlainTrace:
    """A ring of one channel at its own rate, read on the session's time. A pressure is in mmHg.

    Parameters
    ----------
    placed, column
        Any block of its recorder, and the channel's place in it.

    Attributes
    ----------
    title
        Names its lane, and is remembered when the user chooses it.
    end_s
        The session time of its newest sample.
    """

    def __init__(self, placed: PlacedBlock, column: int) -> None:
        channel = placed.info.channels[column]
        self.recorder, self._column, self._rate_hz = placed.recorder, column, placed.info.rate_hz
        self.role, self.title, self.unit = channel.role, channel.name, channel.unit
        self._sensor = PressureSensor(mmhg_per_unit=-1.0 if channel.inverted else 1.0)
        if channel.role is Role.ABP:
            self._sensor, self.unit = channel.pressure, "mmHg"
            self.title = self._sensor.kind.words.capitalize()
        if placed.recorder > 1:
            self.title += f" · recorder {placed.recorder}"
        self._ring = np.full(ring_size(self._rate_hz), np.nan, np.float32)
        self._end, self._shift_s = 0, 0.0
        self.end_s = 0.0

    def push(self, placed: PlacedBlock) -> None:
        """Add the recorder's next samples, after any gap before them."""
        block, size = placed.block, len(self._ring)
        values = self._sensor.to_mmhg(block.samples[-size:, self._column])
        end = block.start + len(block.samples)
        self._ring[np.arange(max(self._end, block.start - size), block.start) % size] = np.nan
        self._ring[np.arange(end - len(values), end) % size] = values
        self._end, self._shift_s = end, placed.offset_s - self._sensor.delay_s
        self.end_s = (end - 1) / self._rate_hz + self._shift_s

    def read(self, times_s: Floats) -> Floats:
        """Return the values at session times, shape (n,); NaN where nothing is kept."""
        places, size = (times_s - self._shift_s) * self._rate_hz, len(self._ring)
        before = np.floor(places).astype(np.int64)
        low, high = self._ring[before % size], self._ring[(before + 1) % size]
        is_kept = (before >= max(self._end - size, 0)) & (before + 1 < self._end)
        return np.where(is_kept, low + (high - low) * (places - before), np.nan)
