"""The pressure trend: estimates within their 90% bands, and cuff readings as bars with caps."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Protocol

import numpy as np
from PySide6.QtCore import QRectF
from PySide6.QtGui import QColor

from pulsebench.acquisition.records import CuffReading
from pulsebench.app.ui import theme
from pulsebench.app.ui.plots.layer import STRONG, Layer, text_width
from pulsebench.app.ui.plots.scales import TimeScale, ValueScale
from pulsebench.models.estimators.tables import STEP_S, Estimates
from pulsebench.models.signal.inputs import Floats, Span

if TYPE_CHECKING:
    from pulsebench.app.ui.plots.lane import KeyEntry, Lane
    from pulsebench.app.ui.plots.reference import ReferenceTrend

_BIN_PX, _SLANT_PX, _CAP_PX, _LABEL_PX = 3, 4, 4, 125
_BAND_OPACITY, _UNCALIBRATED_STRENGTH = 0.17, 0.6
_USUAL_MMHG, _MARGIN_MMHG = (48.0, 152.0), 8
_READING = [*((name, "f8") for name in ("start_s", "end_s", "sbp", "dbp")), ("left_out", "?")]


class TrendLane(Protocol):
    """What a trend is drawn in: a `Lane` on screen, or one on paper."""

    time: TimeScale
    values: ValueScale
    colours: theme.Colours

    def curve(self, times_s: Floats, values: Floats, colour: QColor, width: float) -> None:
        """See `Lane.curve`."""

    def bars(
        self, starts_s: Floats, ends_s: Floats, low: Floats, high: Floats, colour: QColor
    ) -> None:
        """See `Lane.bars`."""


@dataclass(frozen=True)
class EstimateSeries:
    """One estimator's rows in time order. ``slot`` chooses its colour."""

    estimates: Estimates
    label: str = "Estimate, with 90% interval"
    slot: int = 0


class PressureTrend:
    """Estimates and readings, ready to be drawn at any zoom.

    Parameters
    ----------
    series
        The first is drawn in front.
    readings, left_out
        The readings, and for each whether it is greyed as not counting; by default none is.
    strength
        Of the estimates' colours, from 0 to 1.
    reference
        The continuous one, which is drawn under the estimates.
    """

    def __init__(
        self,
        series: Sequence[EstimateSeries],
        readings: Sequence[CuffReading],
        left_out: Sequence[bool] = (),
        strength: float = 1.0,
        reference: "ReferenceTrend | None" = None,
    ) -> None:
        self._series, self._strength, self._reference = series, strength, reference
        rows = [(r.start_s, r.end_s, r.sbp, r.dbp, False) for r in readings]
        self._readings = np.array(rows, _READING)
        self._readings["left_out"][: len(left_out)] = left_out

    def limits(self, including: Sequence[float] = (), *, whole_bands: bool = False) -> Span:
        """Return a range in mmHg for all that counts, with the usual band or every band."""
        kept = self._readings[~self._readings["left_out"]]
        values = [np.array(including), kept["sbp"], kept["dbp"]]
        values.append(np.array(self._reference.extremes() if self._reference else []))
        for rows in (series.estimates for series in self._series):
            if (known := np.isfinite(rows["sbp"])).any():
                edges = rows["dbp_low"][known], rows["sbp_high"][known]
                values += [rows["sbp"][known], rows["dbp"][known]]
                values += edges if whole_bands else [np.median(edges, axis=1)]
        every = np.concatenate(values) if sum(map(len, values)) else np.array(_USUAL_MMHG)
        return float(np.nanmin(every)) - _MARGIN_MMHG, float(np.nanmax(every)) + _MARGIN_MMHG

    def draw(self, lane: TrendLane, *, durations: bool = False) -> None:
        """Draw the estimates, and the readings over them.

        With ``durations``, a reading's caps reach back to when it began.
        """
        if self._reference:
            self._reference.draw(lane)
        for series in reversed(self._series):
            own = lane.colours.of_estimator(series.slot)
            # Grey as on the monitor, unless colour must tell two estimators apart.
            uncalibrated = lane.colours.muted if len(self._series) == 1 else own
            _draw_estimates(lane, series.estimates, (own, uncalibrated), self._strength)
        if len(seen := self._seen(lane.time)):
            _draw_readings(lane, seen, durations)

    def label_readings(self, lane: "Lane") -> None:
        """Write each reading's figures beside it, if there is room for all."""
        if self._reference:
            self._reference.label(lane)
        time, seen, free_from = lane.time, self._seen(lane.time), -math.inf
        if len(seen) * _LABEL_PX > time.width:
            return
        for _, end_s, sbp, dbp, left_out in seen.tolist():
            if (x := time.held_x(end_s)) >= free_from:
                text = f"{'Rejected' if left_out else 'Cuff'} {sbp:.0f}/{dbp:.0f}"
                fill = lane.colours.muted if left_out else lane.colours.cuff
                middle = x - 14 - text_width(text, STRONG) / 2
                lane.front.tag(middle, lane.values.y((sbp + dbp) / 2), text, fill, time)
                free_from = x + _LABEL_PX

    def key(self) -> list["KeyEntry"]:
        """Return the entries that say which line is which."""
        colours = theme.colours()
        lines = [(series.label, colours.of_estimator(series.slot)) for series in self._series]
        if len(lines) == 1:
            lines.append(("Not calibrated", colours.muted))
        entries: list[KeyEntry] = [(text, partial(band_sample, colour)) for text, colour in lines]
        if not self._reference:
            return [*entries, ("Cuff", _cuff_sample)]
        cuff: list[KeyEntry] = [("Cuff", _cuff_sample)] * bool(len(self._readings))
        *left_out, beats = self._reference.key()
        # Where room is short the first entries go, and the estimate's own must not be among them.
        return [
            *entries[len(self._series) :],
            *left_out,
            *cuff,
            *entries[: len(self._series)],
            beats,
        ]

    def _seen(self, time: TimeScale) -> np.ndarray:
        readings = self._readings
        return readings[(readings["end_s"] >= time.start_s) & (readings["start_s"] <= time.end_s)]


def step_starts(ends_s: Floats) -> Floats:
    """Return where the steps begin that estimates with these ends stand for."""
    return (np.ceil(ends_s / STEP_S - 1e-9) - 1) * STEP_S


def _draw_estimates(
    lane: TrendLane, estimates: Estimates, colours: tuple[str, str], strength: float
) -> None:
    """Draw SBP and DBP in bins of a few pixels, in a calibrated and an uncalibrated colour."""
    time = lane.time
    last_s = math.ceil(time.end_s / STEP_S) * STEP_S
    rows = estimates[slice(*estimates["end_s"].searchsorted((time.start_s, last_s), "right"))]
    if not len(rows):
        return
    ends_s = rows["end_s"]
    # Rows are missing over a long gap, which no bin and no line may bridge.
    after_gap = np.diff(ends_s, prepend=-np.inf) > 1.5 * STEP_S
    new_column = np.diff(np.floor(time.x(ends_s) / _BIN_PX), prepend=-np.inf) > 0
    first = np.flatnonzero(after_gap | new_column)
    left_s = np.maximum(step_starts(ends_s[first]), time.start_s)
    right_s = np.minimum(np.maximum.reduceat(ends_s, first), time.end_s)
    counts = np.add.reduceat(np.isfinite(rows["sbp"]), first)
    calibrated = np.isfinite(np.fmax.reduceat(rows["calibration_age_s"], first))
    # SBP's bins and then DBP's, so that one curve and one set of bars draw both.
    low, high, sums = (
        np.concatenate([reduce(rows[name + end], first) for name in ("sbp", "dbp")])
        for reduce, end in ((np.fmin.reduceat, "_low"), (np.fmax.reduceat, "_high"), (_sums, ""))
    )
    mean, left_s, right_s = (
        sums / np.tile(counts.clip(1), 2),
        np.tile(left_s, 2),
        np.tile(right_s, 2),
    )
    looks = zip((calibrated, ~calibrated), colours, (1.0, _UNCALIBRATED_STRENGTH), strict=True)
    for chosen, colour, weight in looks:
        if (shown := np.tile(chosen & (counts > 0), 2)).any():
            joined = np.roll(shown & ~np.tile(after_gap[first], 2), -1)[shown]
            spans_s = left_s[shown], right_s[shown]
            band = theme.tint(colour, _BAND_OPACITY * weight * strength)
            lane.bars(*spans_s, low[shown], high[shown], band)
            line = _steps(*spans_s, mean[shown], joined, 1 / time.px_per_s)
            lane.curve(
                *line, _mixed(colour, lane.colours.plot, weight * strength), 1 + 0.8 * weight
            )


def _sums(values: Floats, first: np.ndarray) -> Floats:
    return np.add.reduceat(np.where(np.isnan(values), 0, values), first)


def _steps(
    left_s: Floats, right_s: Floats, levels: Floats, joined: np.ndarray, pixel_s: float
) -> tuple[Floats, Floats]:
    """Return a line that is level across wide bins, and breaks after those that are not joined."""
    slant_s = np.minimum((right_s - left_s) / 2, _SLANT_PX * pixel_s)
    start_s = left_s + slant_s * np.roll(joined, 1)
    end_s = np.where(joined, right_s - slant_s, np.maximum(right_s, start_s + pixel_s / 2))
    times_s = np.column_stack([start_s, end_s, end_s])
    values = np.column_stack([levels, levels, np.full(len(levels), np.nan)])
    needed = np.column_stack([np.ones_like(joined), end_s - start_s > pixel_s / 4, ~joined])
    return times_s[needed], values[needed]


def _draw_readings(lane: TrendLane, seen: np.ndarray, durations: bool) -> None:
    """Draw each reading from DBP to SBP; crowded ones get thinner, and then are caps alone."""
    pixel_s, room_px = 1 / lane.time.px_per_s, lane.time.width / len(seen)
    half_px, cap_s = 1.0 if room_px >= 12 else 0.5, min(room_px / 3, _CAP_PX) * pixel_s
    half_s, half_mmhg = half_px * pixel_s, half_px * lane.values.per_px
    for left_out, colour in ((True, lane.colours.disabled), (False, lane.colours.cuff)):
        if not len(rows := seen[seen["left_out"] == left_out]):
            continue
        at_s, sbp, dbp = rows["end_s"], rows["sbp"], rows["dbp"]
        from_s = np.minimum(rows["start_s"], at_s - cap_s) if durations else at_s - cap_s
        boxes = [(from_s, at_s + cap_s, mmhg - half_mmhg, mmhg + half_mmhg) for mmhg in (sbp, dbp)]
        if room_px >= 5:
            boxes.append((at_s - half_s, at_s + half_s, dbp, sbp))
        starts_s, ends_s, low, high = np.concatenate(boxes, axis=1)
        lane.bars(starts_s, ends_s, low, high, QColor(colour))


def band_sample(colour: str, layer: Layer, right: float, y: float) -> float:
    """Draw a line within a band, for a `KeyEntry`."""
    layer.boxes([QRectF(right - 16, y - 5, 16, 10)], theme.tint(colour, 0.22))
    layer.boxes([QRectF(right - 16, y - 1, 16, 2)], colour)
    return right - 16


def _cuff_sample(layer: Layer, right: float, y: float) -> float:
    caps = [QRectF(right - 8, y + offset, 8, 2) for offset in (-6, 4)]
    layer.boxes([QRectF(right - 5, y - 5, 2, 10), *caps], theme.colours().cuff)
    return right - 8


def _mixed(colour: str, paper: str, share: float) -> QColor:
    """Return a paler colour that is opaque, so that a line's joints do not show."""
    front, back = (np.array(QColor(each).getRgb()) for each in (colour, paper))
    return QColor(*np.rint(front * share + back * (1 - share)).astype(int).tolist())
