"""What a recorder's decoder is: bytes in, samples out, with no port and no clock."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from pulsebench.acquisition.stream import Channel, Samples


@dataclass(frozen=True)
class DecodedRun:
    """Samples that the bytes show to be consecutive.

    Attributes
    ----------
    lost
        How many instants the bytes show to be missing before these. A counter knows this only
        modulo its wrap.
    broken
        The bytes before these were damaged or out of sequence, so more may be missing.
    restarted
        The device started counting afresh, so only the host's clock knows what is missing.
    counter
        The device's number for the first instant, if it never wraps in practice.
    """

    samples: Samples
    lost: int = 0
    broken: bool = False
    restarted: bool = False
    counter: int | None = None


@dataclass(frozen=True)
class SignalLayout:
    """What a device sends. A rate of None has to be measured."""

    device: str
    channels: tuple[Channel, ...]
    rate_hz: float | None
    ppg_delay_s: float = 0.0


class Decoder(ABC):
    """Decodes one connection. Damaged bytes are skipped, never raised."""

    #: The counter's period in samples; 1 if there is no counter.
    wrap = 1
    #: Known once samples have been decoded, if not before.
    layout: SignalLayout | None = None
    #: Why nothing can be decoded, with the remedy, if the bytes tell.
    complaint = ""

    @abstractmethod
    def feed(self, data: bytes) -> list[DecodedRun]:
        """Return the samples that these bytes complete. No run is empty."""

    def flush(self) -> list[DecodedRun]:
        """Return samples that were waiting for later bytes to confirm them."""
        return []


class LongCounter:
    """Follows a 32-bit sample counter."""

    #: A larger step forward is a device that began again, not a loss.
    _LARGEST_LOSS = 1 << 24

    def __init__(self) -> None:
        self._next: int | None = None

    def run(self, samples: Samples, counter: int) -> DecodedRun:
        """Return the run of samples whose first instant has this number."""
        lost = 0 if self._next is None else self.missing(self._next, counter)
        self._next = counter + len(samples)
        return DecodedRun(samples, lost or 0, restarted=lost is None, counter=counter)

    @classmethod
    def missing(cls, expected: int, counter: int) -> int | None:
        """Return how many instants were skipped, or None if the counter began again."""
        step = (counter - expected) % (1 << 32)
        return step if step <= cls._LARGEST_LOSS else None
