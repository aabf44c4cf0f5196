"""Draws estimates and cuff readings: as a trend with its band, and in figures along the traces."""

import math
from collections.abc import Sequence

import numpy as np
from PySide6.QtCore import QRectF
from PySide6.QtGui import QColor

from pulsebench.app.edits.wording import pressure_text, standing_text
from pulsebench.app.ui import theme
from pulsebench.app.ui.review.document import Review, Shown
from pulsebench.app.ui.review.ink import LARGE, RIGHT_PX, STRONG, Ink
from pulsebench.app.ui.review.scales import TimeScale, ValueScale
from pulsebench.models.estimators.tables import STEP_S

#: The height of one estimator's row of figures.
FIGURES_PX = 30
_FIGURE_ROOM_PX = 210
_BIN_PX = 3
_OUTDATED_OPACITY = 0.25
_READING_DTYPE = [*((name, "f8") for name in ("start_s", "end_s", "sbp", "dbp")), ("rejected", "?")]
_CUFF_LABEL_PX = 125
_USUAL_RANGE_MMHG = (40.0, 160.0)


class Pressures:
    """The estimates and readings of a review as they stand, ready to be drawn at any zoom.

    Attributes
    ----------
    limits
        One range in mmHg for the whole recording, so that the trend holds still in a pan.
    """

    def __init__(self, review: Review) -> None:
        self._shown, self._outdated = review.shown, review.outdated
        self._readings = np.array(
            [
                (
                    item.reading.start_s,
                    item.reading.end_s,
                    item.reading.sbp,
                    item.reading.dbp,
                    item.rejected,
                )
                for item in review.corrections.reviewed
            ],
            _READING_DTYPE,
        )
        kept = self._readings[~self._readings["rejected"]]
        self.limits = _limits([kept["sbp"], kept["dbp"]], self._shown)

    def paint(self, ink: Ink, time: TimeScale, values: ValueScale, *, labels: bool) -> None:
        """Draw the trends, and the readings over them."""
        ink.painter.setOpacity(_OUTDATED_OPACITY if self._outdated else 1.0)
        for shown in reversed(self._shown):
            _paint_trend(ink, time, values, shown, alone=len(self._shown) == 1)
        ink.painter.setOpacity(1.0)
        readings = self._readings
        seen = readings[(readings["end_s"] >= time.start_s) & (readings["start_s"] <= time.end_s)]
        if len(seen):
            _paint_readings(ink, time, values, seen, whole=labels)
        if labels and len(seen) * _CUFF_LABEL_PX <= time.width:
            _label_readings(ink, time, values, seen)


def _limits(values: list[np.ndarray], shown: Sequence[Shown]) -> tuple[float, float]:
    for rows in (each.estimation.estimates for each in shown):
        if (known := np.isfinite(rows["sbp"])).any():
            values += [rows["sbp"][known], rows["dbp"][known]]
            values += [
                np.median(rows[name][known], keepdims=True) for name in ("dbp_low", "sbp_high")
            ]
    if not len(every := np.concatenate(values)):
        return _USUAL_RANGE_MMHG
    return float(np.nanmin(every)) - 8, float(np.nanmax(every)) + 8


def _paint_trend(
    ink: Ink, time: TimeScale, values: ValueScale, shown: Shown, *, alone: bool
) -> None:
    """Draw SBP and DBP within their 90% bands; faint where they are not calibrated.

    There they are also grey, as on the monitor, unless colour must tell two estimators apart.
    """
    last_s = math.ceil(time.end_s / STEP_S) * STEP_S
    rows = shown.estimation.estimates[
        slice(*shown.ends_s.searchsorted((time.start_s, last_s), "right"))
    ]
    if not len(rows):
        return
    ends_s = rows["end_s"]
    first = np.flatnonzero(np.diff(np.floor(time.x(ends_s) / _BIN_PX), prepend=-np.inf))
    left = np.maximum(time.x(_step_starts(ends_s[first])), time.left)
    right = np.minimum(time.x(ends_s[np.append(first[1:], len(rows)) - 1]), time.right)
    counts = np.add.reduceat(np.isfinite(rows["sbp"]), first)
    calibrated = np.isfinite(np.fmax.reduceat(rows["calibration_age_s"], first))
    own = ink.colours.of_estimator(shown.slot)
    looks = (calibrated, own, 1.0), (~calibrated, ink.colours.muted if alone else own, 0.6)
    for name in ("sbp", "dbp"):
        top = values.y(np.fmax.reduceat(rows[f"{name}_high"], first))
        bottom = values.y(np.fmin.reduceat(rows[f"{name}_low"], first))
        sums = np.add.reduceat(np.nan_to_num(rows[name]), first)
        y = values.y(np.where(counts > 0, sums / np.maximum(counts, 1), np.nan))
        for chosen, colour, strength in looks:
            band = theme.tint(colour, 0.17 * strength)
            ink.columns(left[chosen], right[chosen], top[chosen], bottom[chosen], band)
            line = _line(left, right, np.where(chosen, y, np.nan))
            ink.curve(*line, _mixed(colour, ink.colours.plot, strength), 1 + 0.8 * strength)


def _paint_readings(
    ink: Ink, time: TimeScale, values: ValueScale, seen: np.ndarray, *, whole: bool
) -> None:
    """Draw each reading as a bar from DBP to SBP; if ``whole``, its caps span its length."""
    room_px = time.width / len(seen)
    cap, thick = min(room_px / 3, 4.0), 1.0 if room_px >= 12 else 0.5
    for rejected, colour in ((True, ink.colours.disabled), (False, ink.colours.cuff)):
        if not len(rows := seen[seen["rejected"] == rejected]):
            continue
        x, top, bottom = (
            np.rint(time.x(rows["end_s"])),
            values.y(rows["sbp"]),
            values.y(rows["dbp"]),
        )
        left = np.minimum(time.x(rows["start_s"]), x - cap) if whole else x - cap
        left, right = np.maximum(left, time.left), np.minimum(x + cap, time.right)
        if room_px >= 5:
            ink.columns(
                x - thick, x + thick, np.where(x <= time.right, top, np.nan), bottom, QColor(colour)
            )
        for y in (top, bottom):
            ink.columns(left, right, y - thick, y + thick, QColor(colour))


def paint_figures(ink: Ink, time: TimeScale, y: float, shown: Shown) -> None:
    """Write estimates over the seconds they are of, as many as there is room for."""
    step_px = STEP_S * time.px_per_s
    stride = max(math.ceil(_FIGURE_ROOM_PX / step_px), 1)
    rows = shown.estimation.estimates
    first, last = shown.ends_s.searchsorted((time.start_s, time.end_s + STEP_S), "right")
    # Always the same rows at one zoom, so that the figures move with the traces.
    for row in rows[first + (stride // 2 - first) % stride : last : stride]:
        left = time.held_x(float(_step_starts(row["end_s"])))
        right, answered = time.held_x(float(row["end_s"])), not math.isnan(row["sbp"])
        calibrated = answered and math.isfinite(row["calibration_age_s"])
        colour = ink.colours.of_estimator(shown.slot) if calibrated else ink.colours.muted
        figures, words = pressure_text(row), standing_text(row)
        if answered:
            brief = step_px < 260 and " ago" in words
            words = "mmHg, " + (words.replace("calibrated", "cal.") if brief else words)
        font = LARGE if calibrated else STRONG
        width = ink.width_of(figures, font) + 5 + ink.width_of(words)
        x = (left + right - width) / 2
        if stride > 1 and (x < time.left - 4 or x + width > time.right + RIGHT_PX - 4):
            continue
        bar = QRectF(left + 2, y + 12, max(right - left - 4, 3), 1 if stride == 1 else 2)
        ink.fill([bar], theme.tint(colour, 0.5 if stride == 1 else 1.0))
        if stride > 1 or right - left > width - 8:
            x = ink.write(x, y, figures, colour, font)
            ink.write(x + 5, y + 1, words, ink.colours.muted)


def paint_key(ink: Ink, right: float, y: float, shown: Sequence[Shown]) -> None:
    """Say which line is which, ending at a column."""
    x = right - ink.width_of("Cuff")
    ink.write(x, y, "Cuff", ink.colours.muted)
    caps = [QRectF(x - 13, y + offset, 8, 2) for offset in (-6, 4)]
    ink.fill([QRectF(x - 10, y - 5, 2, 10), *caps], QColor(ink.colours.cuff))
    x -= 28
    entries = [
        (f"{each.title[:28]}: estimate and 90% interval", ink.colours.of_estimator(each.slot))
        for each in shown
    ]
    if len(shown) == 1:
        entries.append(("Not calibrated", ink.colours.muted))
    for text, colour in reversed(entries):
        x -= ink.width_of(text)
        ink.write(x, y, text, ink.colours.muted)
        ink.fill([QRectF(x - 21, y - 5, 16, 10)], theme.tint(colour, 0.22))
        ink.fill([QRectF(x - 21, y - 1, 16, 2)], QColor(colour))
        x -= 35


def _label_readings(ink: Ink, time: TimeScale, values: ValueScale, seen: np.ndarray) -> None:
    free_from = -math.inf
    for _, end_s, sbp, dbp, rejected in seen.tolist():
        x = min(time.x(end_s), time.right)
        if x >= free_from:
            text = f"{'Rejected' if rejected else 'Cuff'} {sbp:.0f}/{dbp:.0f}"
            fill = ink.colours.muted if rejected else ink.colours.cuff
            middle = x - 14 - ink.width_of(text, STRONG) / 2
            ink.tag(middle, values.y((sbp + dbp) / 2), text, fill, time)
            free_from = x + _CUFF_LABEL_PX


def _step_starts(ends_s: np.ndarray) -> np.ndarray:
    return (np.ceil(ends_s / STEP_S - 1e-9) - 1) * STEP_S


def _line(left: np.ndarray, right: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return a line that is level across wide bins, and breaks where bins do not meet."""
    joined = np.append(left[1:] - right[:-1] < 1, False) & np.isfinite(np.append(y[1:], np.nan))
    slant = np.minimum((right - left) / 2, 4.0)
    start = left + np.where(np.roll(joined & np.isfinite(y), 1), slant, 0.0)
    end = np.maximum(right - np.where(joined, slant, 0.0), start)
    xs = np.column_stack([start, end, end])
    ys = np.column_stack([y, y, np.full(len(y), np.nan)])
    needed = np.column_stack([np.ones(len(y), bool), end > start, ~joined])
    return xs[needed], ys[needed]


def _mixed(colour: str, paper: str, share: float) -> QColor:
    front, back = QColor(colour), QColor(paper)
    parts = ((front.red(), back.red()), (front.green(), back.green()), (front.blue(), back.blue()))
    return QColor(*(round(a * share + b * (1 - share)) for a, b in parts))
