"""Takes the view to the next reading, event, doubtful beat, large error or mark."""

import numpy as np
from PySide6.QtWidgets import QWidget

from pulsebench.app.analysis.edited_marks import MARK_FIELDS
from pulsebench.app.edits.wording import (
    POINT_NAMES,
    doubt_text,
    error_text,
    precise_clock,
)
from pulsebench.app.ui.review.dialogs import TimeField
from pulsebench.app.ui.review.document import Review
from pulsebench.app.ui.review.marks import MARKS_FROM, points_in
from pulsebench.app.ui.review.viewport import USUAL_SPAN_S, Mark, Viewport
from pulsebench.app.ui.widgets.form import Form
from pulsebench.app.workflows.review.landmarks import by_error, next_after, next_doubtful

_MARK_SEARCH_S = 30.0


class Navigator:
    """Each jump takes a ``step`` of 1 for later or -1 for earlier, and says what it found."""

    def __init__(self, chart: QWidget, review: Review, view: Viewport) -> None:
        self._chart, self._review, self._view = chart, review, view

    def reading(self, step: int) -> None:
        """Go to a cuff reading."""
        readings = [item.reading for item in self._review.corrections.reviewed]
        inside = [r for r in readings if r.end_s >= 0 and r.start_s <= self._view.duration_s]
        ends_s = [min(r.end_s, self._view.duration_s) for r in inside]
        if (index := self._next(ends_s, step, "cuff reading")) is not None:
            found = inside[index]
            place = f"{readings.index(found) + 1} of {len(readings)}"
            self._arrive(found.end_s, f"Cuff reading {place}: {found.sbp:.0f}/{found.dbp:.0f} mmHg")

    def event(self, step: int) -> None:
        """Go to an event, a step of the protocol, a note, a gap or an excluded span."""
        landmarks = [m for m in self._review.landmarks if 0 <= m.start_s <= self._view.duration_s]
        if (index := self._next([m.start_s for m in landmarks], step, "event")) is not None:
            found = landmarks[index]
            self._arrive(found.start_s, f"{found.kind}: {found.text}")

    def doubtful_beat(self, step: int) -> None:
        """Go to a beat that has a fault or a low quality."""
        view = self._view
        if self._review.beat_store is None:
            view.said.emit("The beats have not been found yet.")
            return
        beat = next_doubtful(self._review.beats, view.cursor_s, step, view.duration_s)
        if beat is None:
            self._say_none("doubtful beat", step)
            return
        self._close_up()
        field = next((f for f in MARK_FIELDS if beat[f] == beat["time_s"]), None)
        mark = Mark(field.removesuffix("_s"), float(beat["time_s"])) if field else None
        view.go_to(float(beat["time_s"]), mark)
        view.said.emit(f"Doubtful beat: {doubt_text(beat)}")

    def large_error(self, step: int) -> None:
        """Go to the reading with the largest error, and from there to the next largest."""
        shown, view = self._review.shown, self._view
        ranked = by_error(shown[0].estimation.readings) if shown else []
        if not ranked:
            view.said.emit("No cuff reading has an estimate to compare with.")
            return
        ends_s = [min(max(item.reading.end_s, 0.0), view.duration_s) for item in ranked]
        here = [rank for rank, end_s in enumerate(ends_s) if end_s == view.cursor_s]
        rank = (here[-1 if step > 0 else 0] + step) % len(ranked) if here else 0
        text = f"Error {rank + 1} of {len(ranked)} by size: {error_text(ranked[rank].error)} mmHg"
        self._arrive(ends_s[rank], text)

    def mark(self, step: int) -> None:
        """Select the next of the marks that are drawn at this zoom."""
        view = self._view
        self._close_up()
        px_per_s = max(self._chart.width() / view.span_s, MARKS_FROM)
        points = [p for lane in view.lanes for p in points_in(lane.role, px_per_s)]
        beats = self._review.beats(view.cursor_s - _MARK_SEARCH_S, view.cursor_s + _MARK_SEARCH_S)
        marks = [Mark(p, t) for p in points for t in beats[f"{p}_s"].tolist() if not np.isnan(t)]
        marks.sort(key=lambda mark: mark.time_s)
        if view.mark in marks and 0 <= marks.index(view.mark) + step < len(marks):
            index: int | None = marks.index(view.mark) + step
        else:
            index = self._next([mark.time_s for mark in marks], step, "mark nearby")
        if index is not None:
            found = marks[index]
            view.go_to(found.time_s, found, centre=False)
            at = self._review.times.text(found.time_s, 3)
            view.said.emit(f"Selected: {POINT_NAMES[found.point]} at {at}")

    def ask_time(self) -> None:
        """Ask for a time, and go there."""
        times, duration_s = self._review.times, self._view.duration_s
        at = TimeField(times, round(self._view.cursor_s))
        advice = f"The recording is {precise_clock(duration_s, 0)} long."
        if times.by_clock:
            advice = f"By the clock, it runs from {times.text(0)} to {times.text(duration_s)}."
        Form(
            self._chart,
            "Go to a time",
            advice,
            {"Time": at},
            lambda: self._view.go_to(at.seconds()),
            "Go",
            asks=False,
        )

    def move_cursor(self, step: int) -> None:
        """Move the cursor by a little of the view."""
        view = self._view
        view.go_to(view.cursor_s + step * view.span_s / 200, centre=False)

    def set_caliper(self, end: int) -> None:
        """Put the first (0) or the second (1) end of the calipers at the cursor."""
        view = self._view
        first_s, last_s = view.calipers or (view.cursor_s, view.cursor_s)
        view.measure((first_s, view.cursor_s) if end else (view.cursor_s, last_s))

    def _close_up(self) -> None:
        if self._view.span_s > 3 * USUAL_SPAN_S:
            self._view.zoom_to(USUAL_SPAN_S)

    def _next(self, times_s: list[float], step: int, thing: str) -> int | None:
        index = next_after(times_s, self._view.cursor_s, step)
        if index is None:
            self._say_none(thing, step)
        return index

    def _say_none(self, thing: str, step: int) -> None:
        self._view.said.emit(f"There is no {'later' if step > 0 else 'earlier'} {thing}.")

    def _arrive(self, time_s: float, text: str) -> None:
        self._view.go_to(time_s)
        self._view.said.emit(text)
