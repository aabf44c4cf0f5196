"""Numbers one recorder's samples from the moment of Record, and follows its clock."""

import logging
from dataclasses import replace

from pulsebench.acquisition.recorders.base import Block
from pulsebench.acquisition.session.clockmap import AnchorPicker

#: A sample, and how long after the start it arrived, in seconds.
Anchor = tuple[int, float]
#: An anchor must lie after the start itself.
_EARLIEST_ANCHOR_S = 0.001
_log = logging.getLogger(__name__)


class SampleNumbering:
    """One preview's or one recording's count of one recorder.

    Parameters
    ----------
    rate_hz, zero_s
        The recorder's nominal rate, and `host_seconds` at the start.
    origin
        The recorder's own index that becomes 0; None for that of its next block.
    anchors_at_once
        Give an anchor for the first block too, so that recorders are placed among each other even
        in a short recording.

    Attributes
    ----------
    end
        The index after the last sample that was kept. The caller moves it on.
    began_s
        `host_seconds` at index 0, going by the promptest of the recent blocks.
    """

    def __init__(
        self,
        rate_hz: float,
        zero_s: float,
        origin: int | None = None,
        *,
        anchors_at_once: bool = False,
    ) -> None:
        self._rate_hz, self._zero_s, self.origin = rate_hz, zero_s, origin
        self._anchors_at_once = anchors_at_once
        self._picker = AnchorPicker(rate_hz)
        self._first: Anchor | None = None
        self.end = 0
        self.began_s = zero_s

    def numbered(self, block: Block) -> Block:
        """Return a block under its index since the start."""
        if self.origin is None:
            self.origin = block.start - self._lost_since_start(block)
        start = block.start - self.origin
        if start < self.end:
            _log.error("A driver gave sample %d again; appending at %d", start, self.end)
            self.origin, start = block.start - self.end, self.end
        return replace(block, start=start)

    def observe(self, sample: int, arrived_s: float) -> Anchor | None:
        """Note when the sample before this index arrived, and return any anchor to store."""
        began_s, elapsed_s = arrived_s - sample / self._rate_hz, arrived_s - self._zero_s
        self.began_s = min(self.began_s, began_s) if self._first else began_s
        if not self._first:
            early_s = max(_EARLIEST_ANCHOR_S - elapsed_s, 0)
            self._first = sample + round(early_s * self._rate_hz), elapsed_s + early_s
            if self._anchors_at_once:
                return self._first
        if self._anchors_at_once and (sample <= self._first[0] or elapsed_s <= self._first[1]):
            return None
        if anchor := self._picker.observe(sample, elapsed_s):
            self.began_s = self._zero_s + anchor[1] - anchor[0] / self._rate_hz
        return anchor

    def to_signal(self, host_s: float) -> float:
        """Return the recorder's time at a moment of `host_seconds`."""
        return self._picker.current().to_signal(host_s - self._zero_s)

    def _lost_since_start(self, block: Block) -> int:
        """Count what a recorder that was away at the start has missed, since time has run on."""
        if not block.gap_reason or block.arrived_s is None:
            return 0
        return max(round((block.arrived_s - self._zero_s) * self._rate_hz) - len(block.samples), 0)
