"""An excerpt as EDF and WFDB hold it: in frames, each with some samples of every signal."""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from pulsebench.acquisition.formats.excerpt import Excerpt
from pulsebench.acquisition.formats.frames import MOST_PER_FRAME, nearest_instants
from pulsebench.acquisition.formats.signal_reader import PIECE_VALUES, Progress
from pulsebench.acquisition.own_samples import SAME_PLACE, OwnSamples, uneven_warning
from pulsebench.acquisition.runs import SampleSpan, merged
from pulsebench.acquisition.stream import Samples

#: Ratios of rates that differ by a smaller share than this are the same.
_SAME_RATIO = 1e-12


class FramedExcerpt:
    """Gives each channel at its own rate, a slower one with only its original samples.

    Attributes
    ----------
    frame_length, per_frame
        The instants in the shortest frame that all rates fit, and each channel's samples in it.
    length
        The excerpt's instants, and a few more if a slower channel's last sample needs them.
    explanations, warnings
        What the file must say of itself, and what the user should know.
    """

    def __init__(self, excerpt: Excerpt, progress: Progress) -> None:
        self.excerpt, self.frame_length = excerpt, 1
        self.explanations = excerpt.explanations()
        self.warnings: list[str] = []
        self._slower: dict[int, OwnSamples] = {}
        found = excerpt.own_samples(progress)
        for column, channel in enumerate(excerpt.channels):
            if column in found and (frame_length := self._frame_with(found[column])):
                self.frame_length, self._slower[column] = frame_length, found[column]
                self._tell_shift(column)
            elif channel.native_rate_hz:
                self._tell_interpolated(column, is_even=column in found)
        self.per_frame = [
            round(self.frame_length / self._slower[n].step)
            if n in self._slower
            else self.frame_length
            for n in range(len(excerpt.channels))
        ]
        self.length = len(excerpt)
        for column, own in self._slower.items():
            places, _ = own.between(excerpt.stop - own.step, excerpt.stop)
            last = nearest_instants(
                self._slots(own, places), self.per_frame[column], self.frame_length
            )
            self.length = int(last.max(initial=self.length - 1)) + 1

    @property
    def parts(self) -> list[SampleSpan]:
        """As `Excerpt.parts`, but widened to whole frames."""
        size = self.frame_length
        reach = max((math.ceil(own.step) for own in self._slower.values()), default=0)
        wider = ((max(a - reach, 0), min(b + reach, self.length)) for a, b in self.excerpt.parts)
        return merged((start // size * size, stop + -stop % size) for start, stop in wider)

    def pieces(
        self, progress: Progress, spans: Sequence[SampleSpan], multiple: int = 1
    ) -> Iterator[tuple[int, Samples]]:
        """Yield a row for each frame, with one channel's samples after another's.

        Each piece comes with its first instant. Beyond the end, the samples are NaN.

        Parameters
        ----------
        progress, spans
            As for `Excerpt.pieces`, but the spans are of whole frames.
        multiple
            Divides the frames of every piece but a span's last.
        """
        unit = multiple * self.frame_length
        step = max(PIECE_VALUES // 4 // len(self.per_frame) // unit, 1) * unit
        for start, stop in spans:
            for first in range(start, stop, step):
                progress(first / self.length, "Writing signals")
                yield first, self._frames(first, min(first + step, stop))

    def split(self, frames: NDArray[np.generic]) -> list[np.ndarray]:
        """Return each channel's columns of some frames."""
        return np.hsplit(frames, np.cumsum(self.per_frame)[:-1])

    def at_instants(self, column: int, values: np.ndarray) -> np.ndarray:
        """Repeat each of a channel's values, of whole frames, until the instant of the next."""
        if column not in self._slower:
            return values
        numbers = np.arange(len(values) + 1)
        instants = nearest_instants(numbers, self.per_frame[column], self.frame_length)
        return np.repeat(values, np.diff(instants))

    def _frames(self, start: int, stop: int) -> Samples:
        excerpt, count = self.excerpt, (stop - start) // self.frame_length
        samples = excerpt.read(start, stop)
        if not self._slower:
            return np.pad(samples, ((0, count - len(samples)), (0, 0)), constant_values=np.nan)
        reach = math.ceil(max(own.step for own in self._slower.values())) + 1
        low, high = max(excerpt.start + start - reach, 0), excerpt.start + stop + reach
        around = excerpt.source.read(low, high + 1)
        signals = [np.full(count * per_frame, np.nan) for per_frame in self.per_frame]
        for column, values in enumerate(signals):
            if own := self._slower.get(column):
                places, instants = own.between(low, high)
                slots, per_frame = self._slots(own, places), self.per_frame[column]
                inside = nearest_instants(slots, per_frame, self.frame_length) < self.length
                slots -= start // self.frame_length * per_frame
                inside &= (slots >= 0) & (slots < len(values))
                values[slots[inside]] = around[instants[inside] - low, excerpt.columns[column]]
            else:
                values[: len(samples)] = samples[:, column]
        return np.hstack([values.reshape(count, -1) for values in signals])

    def _slots(self, own: OwnSamples, places: Samples) -> NDArray[np.int64]:
        """Return the file's sample that is nearest in time to each of a channel's own."""
        steps = (places - self.excerpt.start) / own.step
        return np.floor(steps + 0.5 - SAME_PLACE).astype(np.int64)

    def _frame_with(self, own: OwnSamples) -> int | None:
        """Return the length of a frame that also fits this channel, unless it is too long."""
        share = Fraction(1 / own.step).limit_denominator(MOST_PER_FRAME)
        length = math.lcm(self.frame_length, share.denominator)
        fits = length <= MOST_PER_FRAME and abs(share * own.step - 1) < _SAME_RATIO
        return length if fits else None

    def _tell_shift(self, column: int) -> None:
        excerpt, own = self.excerpt, self._slower[column]
        shift = own.largest_shift(excerpt.start, excerpt.stop)
        if shift > 10 * SAME_PLACE * own.step:
            moved = f"up to {1000 * shift / excerpt.rate_hz:.3g} ms from when they were taken"
            self.explanations.append(f"The samples of signal {column + 1} stand {moved}.")
            self.warnings.append(
                f"The samples of '{excerpt.channels[column].name}' are unchanged, but stand "
                f"{moved}: at {own.rate_hz:g} Hz they are out of step with the export's start. "
                "CSV keeps their times."
            )

    def _tell_interpolated(self, column: int, *, is_even: bool) -> None:
        channel = self.excerpt.channels[column]
        self.explanations.append(
            f"Signal {column + 1} was recorded at {channel.native_rate_hz:.10g} Hz. "
            "Values between its samples are interpolated."
        )
        self.warnings.append(
            f"The format cannot hold {channel.native_rate_hz:.10g} Hz beside the other rates, so "
            f"'{channel.name}' has straight lines between its samples. HDF5 keeps its rate."
            if is_even
            else uneven_warning(channel)
        )
