"""Which part of a recording is on screen, how it is drawn, and what the user points at."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, auto

from PySide6.QtCore import QObject, Signal

from pulsebench.acquisition.stream import Role
from pulsebench.app.workflows.review.channels import LaneChannel
from pulsebench.models.signal.inputs import Span

USUAL_SPAN_S = 10.0
_SHORTEST_SPAN_S = 0.2
_GAIN_LIMITS = (1 / 16, 64.0)
_UNNAMED_LANES = 4
_LANE_ORDER = (Role.ECG, Role.PPG, Role.PPG2, Role.ABP, Role.OTHER)


class Tool(Enum):
    """What dragging on the traces does."""

    BROWSE = auto()
    CALIPERS = auto()
    MARKS = auto()
    EXCLUDE = auto()


@dataclass(frozen=True)
class Mark:
    """A mark: ``r`` or one of `PULSE_POINTS`, at a time."""

    point: str
    time_s: float


class Viewport(QObject):
    """The one time axis that traces, trend and overview share.

    Attributes
    ----------
    columns
        The `LaneChannel.column` of those that have a lane, from the top.
    gains
        By channel; 1 fits the trace to its lane.
    mark
        The selected mark, which is at the cursor.
    calipers
        Their two ends, in the order they were set.
    """

    #: The picture must be drawn again.
    moved = Signal()
    #: The cursor, the selection, the calipers or the tool changed.
    pointed = Signal()
    #: A passing remark for the status line.
    said = Signal(str)

    def __init__(self, channels: Sequence[LaneChannel], duration_s: float) -> None:
        super().__init__()
        self.duration_s = max(duration_s, _SHORTEST_SPAN_S)
        self.start_s, self.span_s = 0.0, min(USUAL_SPAN_S, self.duration_s)
        self.filtered = True
        self.gains: list[float] = []
        self.tool = Tool.BROWSE
        self.cursor_s = self.span_s / 2
        self.mark: Mark | None = None
        self.calipers: Span | None = None
        self._channels: dict[int, LaneChannel] = {}
        self.columns: list[int] = []
        self.offer(channels)

    @property
    def lanes(self) -> list[LaneChannel]:
        """The channels of `columns`."""
        return [self._channels[column] for column in self.columns]

    def offer(self, channels: Sequence[LaneChannel]) -> None:
        """Take the channels of the sources in use. One that is new and has a role gets a lane."""
        named = {channel.column for channel in channels if channel.role is not Role.OTHER}
        known = {c.column for c in self._channels.values() if c.role is not Role.OTHER}
        wanted = {*self.columns, *(named - known)}
        ordered = sorted(channels, key=lambda channel: _LANE_ORDER.index(channel.role))
        self._channels = {channel.column: channel for channel in ordered}
        self.columns = [c for c in self._channels if c in wanted] or [*self._channels][
            :_UNNAMED_LANES
        ]
        self.gains += [1.0] * (max(self._channels) + 1 - len(self.gains))

    @property
    def end_s(self) -> float:
        """The time at the right edge."""
        return self.start_s + self.span_s

    def show(self, start_s: float, span_s: float) -> None:
        """Show a span, held within the recording. The cursor stays in view."""
        self.span_s = min(max(span_s, _SHORTEST_SPAN_S), self.duration_s)
        self.start_s = min(max(start_s, 0.0), self.duration_s - self.span_s)
        if not self.start_s <= self.cursor_s <= self.end_s:
            self.point(self.start_s + self.span_s / 2)
        self.moved.emit()

    def pan(self, share: float) -> None:
        """Move later by a share of the view."""
        self.show(self.start_s + share * self.span_s, self.span_s)

    def zoom_to(self, span_s: float, about_s: float | None = None) -> None:
        """Change the span while one time, by default the cursor, keeps its place."""
        about_s = self.cursor_s if about_s is None else about_s
        span_s = min(max(span_s, _SHORTEST_SPAN_S), self.duration_s)
        self.show(about_s - (about_s - self.start_s) * span_s / self.span_s, span_s)

    def go_to(self, time_s: float, mark: Mark | None = None, *, centre: bool = True) -> None:
        """Put the cursor at a time and bring it into view."""
        self.point(time_s, mark)
        if centre or not self.start_s <= self.cursor_s <= self.end_s:
            self.show(self.cursor_s - self.span_s / 2, self.span_s)

    def show_about(self, start_s: float, end_s: float) -> None:
        """Show a span with a little to either side, and the cursor at its end."""
        span_s = max(1.3 * (end_s - start_s), USUAL_SPAN_S)
        self.point(end_s)
        self.show((start_s + end_s - span_s) / 2, span_s)

    def point(self, time_s: float, mark: Mark | None = None) -> None:
        """Put the cursor at a time, and select a mark or none."""
        self.cursor_s, self.mark = min(max(time_s, 0.0), self.duration_s), mark
        self.pointed.emit()

    def measure(self, calipers: Span | None) -> None:
        """Set the calipers, or put them away."""
        self.calipers = calipers
        self.pointed.emit()

    def use(self, tool: Tool) -> None:
        """Choose what dragging does."""
        self.tool = tool
        self.pointed.emit()

    def amplify(self, factor: float | None, column: int | None = None) -> None:
        """Multiply the gain of one channel or of all; with no factor, fit them again."""
        low, high = _GAIN_LIMITS
        for each in range(len(self.gains)) if column is None else (column,):
            self.gains[each] = min(max(self.gains[each] * factor, low), high) if factor else 1.0
        self.moved.emit()

    def filter(self, filtered: bool) -> None:
        """Show the filtered or the raw signals."""
        self.filtered = filtered
        self.moved.emit()

    def toggle_channel(self, column: int) -> None:
        """Give a channel a lane, or take its lane away unless it is the last."""
        wanted = set(self.columns) ^ {column}
        self.columns = [each for each in self._channels if each in wanted] or self.columns
        self.moved.emit()
