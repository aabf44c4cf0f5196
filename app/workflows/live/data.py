"""What a connected rig has given so far, and what the operator is typing."""

from collections import deque
from dataclasses import dataclass, field

from pulsebench.acquisition.further_capture import PlacedBlock
from pulsebench.acquisition.recorders.base import Block
from pulsebench.acquisition.records import CuffReading, Event, Gap
from pulsebench.app.edits.corrections import ReviewedReading

_BLOCKS_FOR_DISPLAY = 2000


@dataclass
class LiveData:
    """What has come since the preview or the recording began.

    Attributes
    ----------
    blocks
        The newest samples, for a display to take out.
    placed_blocks
        The same for the further recorders.
    further_gaps
        Their gaps on the session's time, each after its recorder's place in the rig.
    entered
        Every cuff reading in the order in which it came, withdrawn ones too. A reading's number
        is its place here, counted from 1.
    """

    blocks: deque[Block] = field(default_factory=lambda: deque(maxlen=_BLOCKS_FOR_DISPLAY))
    placed_blocks: deque[PlacedBlock] = field(
        default_factory=lambda: deque(maxlen=_BLOCKS_FOR_DISPLAY)
    )
    further_gaps: list[tuple[int, Gap]] = field(default_factory=list)
    entered: list[ReviewedReading] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)
    gaps: list[Gap] = field(default_factory=list)
    sample_count: int = 0
    recorded: bool = False

    @property
    def gap_count(self) -> int:
        """Of all the recorders together."""
        return len(self.gaps) + len(self.further_gaps)

    @property
    def readings(self) -> list[CuffReading]:
        """The readings in force: corrected, and without the withdrawn ones."""
        return [item.reading for item in self.entered if not item.rejected]

    @property
    def numbered_readings(self) -> dict[int, CuffReading]:
        """The readings in force, by their numbers."""
        return {n: item.reading for n, item in enumerate(self.entered, 1) if not item.rejected}


@dataclass(frozen=True)
class Draft:
    """A reading or a mark that is being typed, and the time of its first key."""

    text: str
    time_s: float
    is_reading: bool
