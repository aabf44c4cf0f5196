"""Chooses the numbers of an EDF header, each of which must fit in eight characters."""

from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal

import numpy as np

from pulsebench.acquisition.errors import FormatError
from pulsebench.acquisition.formats.quantization import ChannelLevels

_WIDTH = 8
#: The size that the standard recommends a data record not to pass.
_RECORD_BYTES = 61_440
_SEARCH_STEPS = 65_536


@dataclass(frozen=True)
class EdfScale:
    """The physical values, as written, of the lowest and the highest integer."""

    physical_low: str
    physical_high: str
    digital_low: int
    digital_high: int

    @property
    def step(self) -> float:
        """The physical value of one count."""
        span = float(self.physical_high) - float(self.physical_low)
        return span / (self.digital_high - self.digital_low)


def choose_scale(channel: ChannelLevels, bits: int) -> EdfScale:
    """Return a scale that holds every value exactly, or else the finest there is."""
    lowest, counts = -(2 ** (bits - 1)), 2**bits - 1
    for step in channel.steps():
        used = round((channel.high - channel.low) / step)
        if used > counts:
            continue
        # A spare count at each end, so that no reader takes the extremes for clipping.
        for spare in (1, 0):
            room = np.arange(spare, min(counts - used + 1, _SEARCH_STEPS))
            below = _first_spelled(channel.low - room * step, step)
            above = _first_spelled(channel.high + room * step, step)
            if below and above and 0 < (span := used + below[0] + above[0] + 2 * spare) <= counts:
                low = float(below[1])
                as_counts = (
                    step == 1 and low.is_integer() and lowest <= low <= lowest + counts - span
                )
                first = int(low) if as_counts else lowest
                return EdfScale(below[1], above[1], first, first + span)
    margin = 0.0 if channel.high > channel.low else max(abs(channel.low) * 1e-6, 1e-6)
    low_text = _spelled(channel.low - margin, ROUND_FLOOR)
    return EdfScale(
        low_text, _spelled(channel.high + margin, ROUND_CEILING), lowest, lowest + counts
    )


def choose_record(rate_hz: float, bytes_per_instant: int) -> tuple[int, str]:
    """Return the samples in a data record, and its duration, whose ratio is the rate."""
    most = max(int(_RECORD_BYTES * 0.9) // bytes_per_instant, 1)
    counts = np.arange(1, min(most, max(int(100 * rate_hz), 1)) + 1)
    exact_s = counts / rate_hz
    written_s = np.where(exact_s < 10, exact_s.round(6), exact_s.round(4))
    error = np.maximum(np.abs(written_s / exact_s - 1), 1e-13)
    best = np.lexsort((np.abs(np.log(exact_s)), error))[0]
    return int(counts[best]), f"{written_s[best]:.6f}".rstrip("0").rstrip(".")


def _first_spelled(values: np.ndarray, step: float) -> tuple[int, str] | None:
    """Return the place and spelling of the first value that eight characters can hold."""
    digits = np.floor(np.log10(np.maximum(np.abs(values), 1))) + 1 + (values < 0)
    scale = 10.0 ** np.where(digits > _WIDTH, 6 - digits, np.maximum(_WIDTH - 1 - digits, 0))
    nearest = np.round(values * scale) / scale
    fitting = np.flatnonzero(np.abs(nearest - values) < 1e-7 * step)
    if not len(fitting):
        return None
    return int(fitting[0]), _spelled(float(f"{nearest[fitting[0]] + 0.0:.12g}"), ROUND_FLOOR)


def _spelled(value: float, rounding: str) -> str:
    """Return the nearest number in one direction that eight characters can hold."""
    exact = Decimal(repr(value))
    options = []
    for digits in range(1, _WIDTH + 1):
        rounded = exact.quantize(Decimal(1).scaleb(exact.adjusted() + 1 - digits), rounding)
        power = int(rounded.as_tuple().exponent)
        options += [f"{rounded.normalize():f}", f"{rounded.scaleb(-power):f}e{power}"]
    options = [text for text in options if len(text) <= _WIDTH]
    if not options or not abs(value) < 1e29:
        raise FormatError(f"EDF cannot hold the value {value:g}. Export as CSV.")
    return min(options, key=lambda text: (abs(Decimal(text) - exact), "e" in text))
