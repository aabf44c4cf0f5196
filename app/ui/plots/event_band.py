"""A protocol's steps and the marked events, named in a band above lanes and traced through them."""

from collections.abc import Sequence

from PySide6.QtCore import QRectF

from pulsebench.acquisition.records import Event, EventKind
from pulsebench.app.ui import theme
from pulsebench.app.ui.plots.lane import Lane
from pulsebench.app.ui.plots.layer import text_width

#: The height of the row of steps, and of the row of marks.
_ROW_PX = 15
_STEP_OPACITIES = (0.3, 0.14)


class EventBand:
    """Those of some events that are steps or marks."""

    def __init__(self, events: Sequence[Event]) -> None:
        in_order = sorted(events, key=lambda event: event.start_s)
        self.steps = [event for event in in_order if event.kind is EventKind.PROTOCOL]
        self.marks = [event for event in in_order if event.kind is EventKind.MARK]

    @property
    def height_px(self) -> int:
        """The room that it needs above the first lane."""
        return _ROW_PX * (bool(self.steps) + bool(self.marks))

    def draw(self, lanes: Sequence[Lane]) -> None:
        """Name them above the first lane, and draw a line through every lane where one begins."""
        first = lanes[0]
        time, colours = first.time, first.colours
        for events, dotted in ((self.steps, False), (self.marks, True)):
            starts_s = [e.start_s for e in events if time.start_s < e.start_s <= time.end_s]
            for lane in lanes:
                lane.uprights(
                    starts_s, colours.muted if dotted else colours.disabled, dotted=dotted
                )
        top = first.values.top - self.height_px
        self._name_steps(first, top)
        self._name_marks(first, first.values.top - _ROW_PX)

    def _name_steps(self, lane: Lane, top: float) -> None:
        colours = lane.colours
        for place, step in enumerate(self.steps):
            left, right = lane.time.held_x(step.start_s), lane.time.held_x(step.end_s)
            if right > left:
                fill = theme.tint(colours.muted, _STEP_OPACITIES[place % 2])
                lane.back.boxes([QRectF(left, top, right - left, _ROW_PX - 1)], fill)
                y = top + _ROW_PX / 2 - 0.5
                lane.front.text(left + 4, y, step.label, colours.text, room=right - left - 6)

    def _name_marks(self, lane: Lane, top: float) -> None:
        time, colour = lane.time, lane.colours.text
        seen = [mark for mark in self.marks if time.start_s <= mark.start_s <= time.end_s]
        edges = [time.left, *(time.x(mark.start_s) for mark in seen), time.right]
        lane.front.boxes((QRectF(x - 1, top + 2, 2, _ROW_PX - 2) for x in edges[1:-1]), colour)
        free_from, y = time.left, top + _ROW_PX / 2
        for mark, x, following in zip(seen, edges[1:], edges[2:], strict=False):
            after, before = following - x - 8, x - free_from - 8
            # The newest mark is often near the right edge, and is then named on its left.
            if after >= min(before, text_width(mark.label)):
                free_from = lane.front.text(x + 4, y, mark.label, colour, room=after)
            else:
                lane.front.text(x - 4, y, mark.label, colour, anchor=1, room=before)
                free_from = x
