"""Notices when a device does not send at the rate that the user stated for it."""

from pulsebench.acquisition.recorders.base import Block

_EVERY_S = 5.0
_TOLERANCE = 0.1


class RateCheck:
    """Counts the samples that arrive in each few seconds of the host's clock.

    Attributes
    ----------
    warning
        Empty while the two agree.
    """

    def __init__(self, stated_hz: float) -> None:
        self._stated_hz = stated_hz
        self._since_s: float | None = None
        self._count = 0
        self.warning = ""

    def observe(self, block: Block) -> None:
        """Take note of a block."""
        if block.arrived_s is None:
            return
        self._count += len(block.samples)
        if self._since_s is not None:
            if block.arrived_s - self._since_s < _EVERY_S:
                return
            rate_hz = self._count / (block.arrived_s - self._since_s)
            self.warning = (
                f"The recorder sends about {rate_hz:.0f} samples a second, not the "
                f"{self._stated_hz:g} that were stated. If that lasts, every time and rate is "
                "wrong: correct the sampling rate, or leave it to be measured."
            ) * (abs(rate_hz / self._stated_hz - 1) > _TOLERANCE)
        self._since_s, self._count = block.arrived_s, 0
