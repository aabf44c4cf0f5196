"""A review's estimates: as a trend, and in figures along the traces."""

import math
from collections.abc import Sequence

import numpy as np
from PySide6.QtCore import QRectF

from pulsebench.app.edits.wording import pressure_text, standing_text
from pulsebench.app.ui import theme
from pulsebench.app.ui.plots.layer import LARGE, STRONG, text_width
from pulsebench.app.ui.plots.plot import Plot
from pulsebench.app.ui.plots.pressure import EstimateSeries, PressureTrend, step_starts
from pulsebench.app.ui.plots.reference import ReferenceTrend
from pulsebench.app.ui.review.document import Review, Shown
from pulsebench.app.workflows.review.landmarks import Landmark
from pulsebench.models.estimators.tables import STEP_S
from pulsebench.models.signal.inputs import Span

_FIGURE_ROOM_PX, _BETWEEN_PX = 210, 12
#: A figure may stand across a narrower gap.
_LEAST_GAP_PX = 8
_OUTDATED_STRENGTH = 0.25


def trend_of(review: Review) -> PressureTrend:
    """Return the estimates and readings as they stand; faint while they lag behind the edits."""
    series = [
        EstimateSeries(s.estimation.estimates, f"{s.title[:28]}: estimate and 90% interval", s.slot)
        for s in review.shown
    ]
    reviewed, reference = review.corrections.reviewed, review.reference
    return PressureTrend(
        series,
        [item.reading for item in reviewed],
        [item.rejected for item in reviewed],
        _OUTDATED_STRENGTH if review.outdated else 1.0,
        ReferenceTrend(reference, review.calibration, ink="text") if reference else None,
    )


def write_figures(plot: Plot, shown: Shown, y: float, gaps: Sequence[Landmark]) -> None:
    """Write estimates along the row ``y``, over the seconds they are of, as many as fit.

    Where only some fit, they keep clear of the gaps.
    """
    time = plot.time
    stride = math.ceil(_FIGURE_ROOM_PX / (STEP_S * time.px_per_s))
    if stride == 1:
        first, last = shown.ends_s.searchsorted((time.start_s, time.end_s + STEP_S), "right")
        for row in shown.estimation.estimates[first:last]:
            left, right = _underline(plot, shown, row, y, alone=False)
            _write(plot, shown, row, y, (left - 4, right + 4))
        return
    runs = time.runs([(gap.start_s, gap.end_s) for gap in gaps])
    edges = [x for run in runs if run[1] - run[0] >= _LEAST_GAP_PX for x in run]
    edges_px, apart_s = [time.left, *edges, time.right], stride * STEP_S
    for left, right in zip(edges_px[::2], edges_px[1::2], strict=True):
        start_s, end_s, free_from = time.time(left), time.time(right), left
        # Always the same times at one zoom, so that the figures move with the traces.
        times_s = np.arange(math.ceil(start_s / apart_s - 0.5) + 0.5, end_s / apart_s) * apart_s
        for time_s in times_s if len(times_s) else [(start_s + end_s) / 2]:
            row = shown.at(time_s)
            if row is not None and (end := _write(plot, shown, row, y, (free_from, right))):
                _underline(plot, shown, row, y, alone=True)
                free_from = end + _BETWEEN_PX


def _write(plot: Plot, shown: Shown, row: np.void, y: float, within: Span) -> float | None:
    """Write an estimate about its step but within two columns, and return where it ends.

    It is left out, with None, if it does not fit or would no longer stand over its step.
    """
    figures, words = pressure_text(row), standing_text(row)
    if not math.isnan(row["sbp"]):
        brief = STEP_S * plot.time.px_per_s < 260 and " ago" in words
        words = "mmHg, " + (words.replace("calibrated", "cal.") if brief else words)
    size = LARGE if _is_calibrated(row) else STRONG
    width, middle = text_width(figures, size) + 5 + text_width(words), sum(_step_px(plot, row)) / 2
    x = max(min(middle - width / 2, within[1] - width), within[0])
    if x + width > within[1] or x > middle:
        return None
    x = plot.front.text(x, y, figures, _colour(shown, row), size)
    return plot.front.text(x + 5, y + 1, words)


def _underline(plot: Plot, shown: Shown, row: np.void, y: float, *, alone: bool) -> Span:
    """Mark the step that an estimate is of, more boldly if its neighbours are not shown."""
    left, right = _step_px(plot, row)
    bar = QRectF(left + 2, y + 12, max(right - left - 4, 3), 2 if alone else 1)
    plot.front.boxes([bar], theme.tint(_colour(shown, row), 1.0 if alone else 0.5))
    return left, right


def _step_px(plot: Plot, row: np.void) -> Span:
    return plot.time.held_x(float(step_starts(row["end_s"]))), plot.time.held_x(float(row["end_s"]))


def _is_calibrated(row: np.void) -> bool:
    return not math.isnan(row["sbp"]) and math.isfinite(row["calibration_age_s"])


def _colour(shown: Shown, row: np.void) -> str:
    colours = theme.colours()
    return colours.of_estimator(shown.slot) if _is_calibrated(row) else colours.muted
