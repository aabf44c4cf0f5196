"""A review's estimates: as a trend, and in figures along the traces."""

import math

from PySide6.QtCore import QRectF

from pulsebench.app.edits.wording import pressure_text, standing_text
from pulsebench.app.ui import theme
from pulsebench.app.ui.plots.layer import LARGE, STRONG, text_width
from pulsebench.app.ui.plots.plot import Plot
from pulsebench.app.ui.plots.pressure import EstimateSeries, PressureTrend, step_starts
from pulsebench.app.ui.plots.reference import ReferenceTrend
from pulsebench.app.ui.review.document import Review, Shown
from pulsebench.models.estimators.tables import STEP_S

_FIGURE_ROOM_PX = 210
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


def write_figures(plot: Plot, shown: Shown, y: float) -> None:
    """Write estimates along the row ``y``, over the seconds they are of, as many as fit."""
    time, colours, free_from = plot.time, theme.colours(), plot.time.left - 4
    step_px = STEP_S * time.px_per_s
    stride = max(math.ceil(_FIGURE_ROOM_PX / step_px), 1)
    first, last = shown.ends_s.searchsorted((time.start_s, time.end_s + STEP_S), "right")
    # Always the same rows at one zoom, so that the figures move with the traces.
    for row in shown.estimation.estimates[first + (stride // 2 - first) % stride : last : stride]:
        left = time.held_x(float(step_starts(row["end_s"])))
        right, answered = time.held_x(float(row["end_s"])), not math.isnan(row["sbp"])
        calibrated = answered and math.isfinite(row["calibration_age_s"])
        colour = colours.of_estimator(shown.slot) if calibrated else colours.muted
        figures, words = pressure_text(row), standing_text(row)
        if answered:
            brief = step_px < 260 and " ago" in words
            words = "mmHg, " + (words.replace("calibrated", "cal.") if brief else words)
        size = LARGE if calibrated else STRONG
        width = text_width(figures, size) + 5 + text_width(words)
        x = (left + right - width) / 2
        if stride > 1 and (x < free_from or x + width > plot.width() - 4):
            continue
        bar = QRectF(left + 2, y + 12, max(right - left - 4, 3), 1 if stride == 1 else 2)
        plot.front.boxes([bar], theme.tint(colour, 0.5 if stride == 1 else 1.0))
        if stride > 1 or right - left > width - 8:
            x = plot.front.text(x, y, figures, colour, size)
            free_from = plot.front.text(x + 5, y + 1, words) + 4
