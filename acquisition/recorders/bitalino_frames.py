"""Decodes BITalino's frames: no start marker, a 4-bit CRC and a 4-bit sequence number.

One damaged frame in 16 passes so weak a CRC. So alignment needs several frames in sequence, and
the frame on either side of a break is kept only if nothing casts doubt on it.
"""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from pulsebench.acquisition.recorders.decoding import DecodedRun, Decoder, SignalLayout
from pulsebench.acquisition.stream import Samples

Frames = NDArray[np.uint8]

_FRAME_BYTES = {1: 3, 2: 4, 3: 6, 4: 7}
_WRAP = 16
_FRAMES_TO_LOCK = 8
_SEARCH_BYTES = 1024
#: Damage that passes the CRC flips bits at least four places apart, so it is seldom this small.
_CLOSE_COUNTS = 6


def _remainder(number: int) -> int:
    while number >= 16:
        number ^= 0x13 << (number.bit_length() - 5)
    return number


# The CRC is linear: a frame's remainder is the XOR of what each byte leaves in its place.
_REMAINDERS = np.array(
    [[_remainder(byte << 8 * place) for byte in range(256)] for place in range(7)], dtype=np.uint8
)


def _intact(frames: Frames) -> NDArray[np.bool_]:
    remainders = _REMAINDERS[0].take(frames[:, -1])
    for place in range(1, frames.shape[1]):
        remainders ^= _REMAINDERS[place].take(frames[:, -1 - place])
    return remainders == 0


def _sequence(frame: Frames) -> int:
    return int(frame[-1]) >> 4


class BitalinoDecoder(Decoder):
    """``places`` gives each channel's place among the one to four inputs that a frame holds."""

    wrap = _WRAP

    def __init__(self, layout: SignalLayout, places: Sequence[int]) -> None:
        self.layout = layout
        self._size = _FRAME_BYTES[len(places)]
        self._shifts = np.array([8 * self._size - 22 - 10 * p for p in places], dtype=np.uint64)
        self._buffer = b""
        self._locked = False
        #: The newest frames in sequence, of which the last may not have been given out yet.
        self._recent: Frames = np.empty((0, self._size), dtype=np.uint8)
        self._withheld = False
        self._skipped = 0
        self._skipped_head = b""
        self._skipped_tail = b""
        self._broken = False
        self._next_sequence: int | None = None

    def feed(self, data: bytes) -> list[DecodedRun]:
        self._buffer += data
        runs: list[DecodedRun] = []
        while self._locked or self._lock(runs):
            self._follow(runs)
            if self._locked:
                break
        return runs

    def flush(self) -> list[DecodedRun]:
        runs: list[DecodedRun] = []
        if self._locked:
            self._settle_withheld(runs, keep=True)
        return runs

    def _values(self, frames: Frames) -> Samples:
        padded = np.zeros((len(frames), 8), dtype=np.uint8)
        padded[:, : self._size] = frames
        return ((padded.view("<u8") >> self._shifts) & np.uint64(1023)).astype(np.float64)

    def _give(self, runs: list[DecodedRun], frames: Frames) -> None:
        if len(frames):
            expected = self._next_sequence
            lost = 0 if expected is None else (_sequence(frames[0]) - expected) % _WRAP
            runs.append(
                DecodedRun(self._values(frames), lost, self._broken and expected is not None)
            )
            self._next_sequence, self._broken = _sequence(frames[-1]) + 1, False

    def _settle_withheld(self, runs: list[DecodedRun], keep: bool) -> None:
        if self._withheld and keep:
            self._give(runs, self._recent[-1:])
        self._withheld = False

    def _follow(self, runs: list[DecodedRun]) -> None:
        """Take frames for as long as they are intact and in sequence."""
        count = len(self._buffer) // self._size
        if not count:
            return
        frames = np.frombuffer(self._buffer, np.uint8, count * self._size).reshape(count, -1)
        first = _sequence(self._recent[-1]) + 1 if len(self._recent) else _sequence(frames[0])
        good = _intact(frames) & (frames[:, -1] >> 4 == (first + np.arange(count)) % _WRAP)
        self._locked = bool(good.all())
        taken = count if self._locked else int(good.argmin())
        if taken:
            fresh = taken + self._withheld
            frames = np.concatenate([self._recent, frames[:taken]])
            self._recent = frames[-_FRAMES_TO_LOCK:]
            self._buffer = self._buffer[taken * self._size :]
            self._withheld = not self._locked or self._misfit(self._recent[::-1]) > _CLOSE_COUNTS
            self._give(runs, frames[len(frames) - fresh : len(frames) - self._withheld])

    def _lock(self, runs: list[DecodedRun]) -> bool:
        """Skip to where frames follow in sequence, and judge the two beside the break."""
        span = _FRAMES_TO_LOCK * self._size
        while len(self._buffer) >= span:
            data = np.frombuffer(self._buffer[: _SEARCH_BYTES + span], np.uint8)
            starts = self._starts(data)
            self._skip(int(starts.argmax()) if starts.any() else len(starts))
            if starts.any():
                ahead = np.frombuffer(self._buffer, np.uint8, span).reshape(-1, self._size)
                self._judge_break(runs, ahead)
                return True
        return False

    def _starts(self, data: Frames) -> NDArray[np.bool_]:
        """Say of each offset whether a locked stream starts there."""
        windows = sliding_window_view(data, self._size)
        count = len(data) - _FRAMES_TO_LOCK * self._size + 1
        places = np.arange(count)[:, None] + self._size * np.arange(_FRAMES_TO_LOCK)
        steps = np.diff(windows[:, -1][places] >> 4) % _WRAP == 1
        in_sequence = steps.all(axis=1)
        if len(self._recent) and not self._skipped:
            # A congested board leaves out whole frames, often, but stays aligned.
            in_sequence[0] = steps[0, 0] and steps[0].sum() > _FRAMES_TO_LOCK // 2
        return _intact(windows)[places].all(axis=1) & in_sequence

    def _skip(self, count: int) -> None:
        skipped, self._buffer = self._buffer[:count], self._buffer[count:]
        self._skipped += count
        self._skipped_head = (self._skipped_head + skipped)[: self._size]
        self._skipped_tail = (self._skipped_tail + skipped)[-self._size :]

    def _judge_break(self, runs: list[DecodedRun], ahead: Frames) -> None:
        cuts, damaged = range(1, self._size), bool(self._skipped)
        if len(self._recent):
            lost = (_sequence(ahead[0]) - _sequence(self._recent[-1]) - 1) % _WRAP
            damaged = (damaged and lost > 0) or lost == _WRAP - 1
            # Stray bytes may have landed inside a frame, leaving its other part among the skipped.
            before = self._recent[-1].tobytes()
            mixed = before + self._skipped_tail
            rivals = [before[:cut] + mixed[cut - self._size :] for cut in cuts]
            self._settle_withheld(runs, self._trusted(self._recent[::-1], rivals, damaged))
        after = ahead[0].tobytes()
        rivals = [(self._skipped_head + after)[:cut] + after[cut:] for cut in cuts]
        if not self._trusted(ahead, rivals, damaged):
            self._buffer = self._buffer[self._size :]
        self._recent = self._recent[:0]
        self._skipped, self._skipped_head, self._skipped_tail = 0, b"", b""
        self._locked = self._broken = True

    def _trusted(self, frames: Frames, rivals: list[bytes], damaged: bool) -> bool:
        """Judge the first frame by those after it, and against other readings of its bytes."""
        others = np.frombuffer(b"".join(rivals), np.uint8).reshape(-1, self._size)
        others = others[
            _intact(others)
            & (others[:, -1] >> 4 == _sequence(frames[0]))
            & (others != frames[0]).any(axis=1)
        ]
        misfit = self._misfit(frames)
        if damaged or len(others):
            rivalry = (self._misfit(np.vstack([other, frames[1:]])) for other in others)
            return misfit <= _CLOSE_COUNTS < min(rivalry, default=np.inf)
        if len(frames) < 4:
            return True
        roughness = np.abs(np.diff(self._values(frames[1:]), 2, axis=0)).max()
        return bool(misfit <= 4 * roughness + 3 * _CLOSE_COUNTS)

    def _misfit(self, frames: Frames) -> float:
        """Return how many counts the first frame lies off the line through the next two."""
        if len(frames) < 3:
            return np.inf
        # Plain integers, since this runs for every read and NumPy's overhead would dominate.
        first, second, third = (int.from_bytes(row, "little") for row in frames[:3].tolist())
        return max(
            abs((first >> shift & 1023) - 2 * (second >> shift & 1023) + (third >> shift & 1023))
            for shift in self._shifts.tolist()
        )
