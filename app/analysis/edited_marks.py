"""Applies edits of marks to a table of beats, whichever analysis found them."""

from collections.abc import Callable, Sequence

import numpy as np

from pulsebench.app.edits.corrections import MarkEdit
from pulsebench.models.signal.beats import LONGEST_INTERVAL_S, PULSE_POINTS, Beats, blank_beats
from pulsebench.models.signal.inputs import Span

#: Marks of one kind closer than this are the same mark: under half a beat at 220 a minute.
SAME_MARK_S = 0.1
#: How far from an edit the pairing and the intervals of other beats can change.
REACH_S = 4.0
PULSE_FIELDS = tuple(f"{point}_s" for point in PULSE_POINTS)
MARK_FIELDS = ("r_s", *PULSE_FIELDS)
_SLOPE_POINTS = ("a2", "a3", "a4", "a5")


def reach_of(edit: MarkEdit) -> Span:
    """Return the span in which an edit can change beats."""
    times = [t for t in (edit.old_s, edit.new_s) if t is not None]
    return min(times) - REACH_S, max(times) + REACH_S


def apply_edits(
    beats: Beats, edits: Sequence[MarkEdit], remeasure: Callable[[Beats], Beats]
) -> Beats:
    """Return beats with edits applied in order, and measured again.

    Parameters
    ----------
    beats
        Those within some seconds of the edits. They are not changed.
    remeasure
        Makes pairing and measures true to the marks of the rows that it is given.
    """
    beats = beats.copy()
    for edit in edits:
        beats = _edit_pulse(beats, edit) if edit.point == "pulse" else _edit_point(beats, edit)
        if edit.point == "pulse":
            # Later edits may move the points that this finds on a new pulse.
            beats = remeasure(beats)
    return beats if edits and edits[-1].point == "pulse" else remeasure(beats)


def nearest_mark(beats: Beats, field: str, time_s: float | None) -> int | None:
    """Return the row whose mark is within `SAME_MARK_S` of a time, or None.

    Parameters
    ----------
    field
        One of `MARK_FIELDS`.
    """
    if time_s is None or not len(beats):
        return None
    distance_s = np.nan_to_num(np.abs(beats[field] - time_s), nan=np.inf)
    row = int(distance_s.argmin())
    return row if distance_s[row] <= SAME_MARK_S else None


def pulse_at(beats: Beats, time_s: float) -> int | None:
    """Return the row of the pulse that began last before a time, or None if that is long ago."""
    since_s = time_s - np.fmin.reduce([beats[field] for field in PULSE_FIELDS])
    rows = np.flatnonzero((since_s >= 0) & (since_s <= LONGEST_INTERVAL_S))
    return int(rows[since_s[rows].argmin()]) if len(rows) else None


def misplacement(beats: Beats, point: str, old_s: float | None, new_s: float) -> str:
    """Say why a mark cannot be added or moved to a time among these beats; empty if it can.

    Parameters
    ----------
    point
        ``r``, ``pulse`` for a whole one, or one of `PULSE_POINTS`.
    old_s, new_s
        Where the mark is, or None to add one, and where it is to go.
    """
    if point in ("r", "pulse"):
        there = nearest_mark(beats, "r_s" if point == "r" else "peak_s", new_s)
        return "there is one already." if old_s is None and there is not None else ""
    field = f"{point}_s"
    row = _host(beats, point, new_s) if old_s is None else nearest_mark(beats, field, old_s)
    if row is None:
        return "there is no pulse here. Add the pulse first."
    times_s = np.array([beats[name][row] for name in PULSE_FIELDS])
    place = PULSE_POINTS.index(point)
    # The points of the slope may be passed, since they are not drawn at every zoom.
    firm = np.array([name not in _SLOPE_POINTS for name in PULSE_POINTS])
    if np.any(firm[:place] & (times_s[:place] >= new_s)) or np.any(
        firm[place + 1 :] & (times_s[place + 1 :] <= new_s)
    ):
        return "the points of a pulse must stay in order."
    if np.nanmax(np.abs(times_s - new_s)) > LONGEST_INTERVAL_S or new_s >= beats["end_s"][row]:
        return "it would leave its pulse."
    return ""


def _host(beats: Beats, point: str, time_s: float) -> int | None:
    # An onset or a steepest rise can precede every point that its pulse has.
    return pulse_at(beats, time_s + (2.5 * SAME_MARK_S if point in PULSE_POINTS[:2] else 0.0))


def _edit_point(beats: Beats, edit: MarkEdit) -> Beats:
    field = f"{edit.point}_s"
    row = nearest_mark(beats, field, edit.old_s)
    there = nearest_mark(beats, field, edit.new_s)
    if row is not None and there not in (None, row):
        # Moved onto a mark of its own kind: one of the two is enough.
        _set(beats, row, field, None)
    row = row if there is None else there
    if row is None and edit.new_s is not None:
        if edit.point == "r":
            return _with_row(beats, field, edit.new_s)
        row = _host(beats, edit.point, edit.new_s)
    if row is not None:
        _set(beats, row, field, edit.new_s)
    return beats


def _edit_pulse(beats: Beats, edit: MarkEdit) -> Beats:
    if edit.old_s is not None:
        found = (nearest_mark(beats, field, edit.old_s) for field in ("peak_s", *PULSE_FIELDS))
        if (row := next((row for row in found if row is not None), None)) is not None:
            for field in (*PULSE_FIELDS, "end_s"):
                _set(beats, row, field, None)
    if edit.new_s is not None and nearest_mark(beats, "peak_s", edit.new_s) is None:
        return _with_row(beats, "peak_s", edit.new_s)
    return beats


def _set(beats: Beats, row: int, field: str, time_s: float | None) -> None:
    beats[field][row] = np.nan if time_s is None else time_s
    beats["edited"][row] = True
    if field in PULSE_FIELDS:
        beats["inferred"][row] &= ~np.uint16(1 << PULSE_FIELDS.index(field))


def _with_row(beats: Beats, field: str, time_s: float) -> Beats:
    added = blank_beats(1)
    added["time_s"] = added[field] = time_s
    added["edited"] = True
    return np.insert(beats, np.searchsorted(beats["time_s"], time_s), added)
