"""The continuous reference in the trend: its beats, and where it is left out or calibrates."""

from typing import TYPE_CHECKING, Literal

import numpy as np
from PySide6.QtCore import QRectF

from pulsebench.app.analysis.calibrating import Calibration
from pulsebench.app.analysis.continuous import ContinuousReference
from pulsebench.app.ui import theme
from pulsebench.app.ui.plots.beat_pressures import beats_entry, beats_in, draw_beats
from pulsebench.app.ui.plots.layer import Layer, text_width
from pulsebench.app.ui.plots.pressure import TrendLane
from pulsebench.models.signal.inputs import Floats
from pulsebench.models.validation.beat_flaws import Flaw

if TYPE_CHECKING:
    from pulsebench.app.ui.plots.lane import KeyEntry, Lane

_BEAT = [("time_s", "f8"), ("sbp", "f8"), ("dbp", "f8"), ("calibrated", "?")]
#: A stretch that is narrower shows only as a break in the beats.
_LEAST_PX = 1.5
_STRIP_PX, _SHADE = 3, 0.1


class ReferenceTrend:
    """A reference, ready to be drawn at any zoom.

    Parameters
    ----------
    reference, calibration
        The beats, and the spans of them that calibrate.
    zero_s
        The session's time at which the plot's time is 0.
    ink
        The name of the beats' colour: by default their wave's. Where they run among estimates for
        long, the cuff's ``text`` tells them apart better.
    """

    def __init__(
        self,
        reference: ContinuousReference,
        calibration: Calibration,
        zero_s: float = 0.0,
        ink: Literal["abp", "text"] = "abp",
    ) -> None:
        self._reference, self._zero_s, self._ink = reference, zero_s, ink
        self._calibrating_s = np.reshape(calibration.spans, (-1, 2)) - zero_s
        good = reference.beats["flaw"] == Flaw.NONE
        self._beats = np.ones(len(good), _BEAT)
        self._beats["time_s"] = reference.beats["start_s"] - zero_s
        for column, name in enumerate(("sbp", "dbp")):
            self._beats[name] = np.where(good, reference.beats["mmhg"][:, column], np.nan)

    def extremes(self) -> list[float]:
        """Return its lowest and highest pressure in mmHg; nothing if no beat is good."""
        mmhg = self._reference.good.pressures
        return [mmhg[:, 1].min(), mmhg[:, 0].max()] if len(mmhg) else []

    def draw(self, lane: TrendLane) -> None:
        """Draw the beats over the shaded spans."""
        colours, values = lane.colours, lane.values
        strip_mmhg = _STRIP_PX * values.per_px
        for spans_s, colour, strip in (
            (self._left_out(lane)[0], colours.muted, (values.low, values.low + strip_mmhg)),
            (self._calibrating_s, colours.abp, (values.high - strip_mmhg, values.high)),
        ):
            for (low, high), opacity in (((values.low, values.high), _SHADE), (strip, 0.8)):
                ones = np.ones(len(spans_s))
                lane.bars(
                    spans_s[:, 0],
                    spans_s[:, 1],
                    low * ones,
                    high * ones,
                    theme.tint(colour, opacity),
                )
        seen = beats_in(self._beats, lane.time.start_s, lane.time.end_s)
        draw_beats(lane, seen, getattr(colours, self._ink))

    def label(self, lane: "Lane") -> None:
        """Name the spans that are wide enough."""
        spans_s, flaws = self._left_out(lane)
        texts = map(self._reference.flaw_text, flaws.tolist())
        for span_s, text in zip(spans_s, texts, strict=True):
            _write(lane, span_s, text, lane.colours.muted)
        for span_s in self._calibrating_s:
            _write(lane, span_s, "Calibrates", lane.colours.abp)

    def key(self) -> list["KeyEntry"]:
        """Return its entries for the trend's key."""
        sample = beats_entry(getattr(theme.colours(), self._ink))[1]
        left_out: list[KeyEntry] = [("Left out", _left_out_sample)]
        name = self._reference.kind.words.capitalize()
        return [*left_out * bool(len(self._reference.left_out)), (name, sample)]

    def _left_out(self, lane: TrendLane) -> tuple[Floats, np.ndarray]:
        rows, time = self._reference.left_out, lane.time
        starts_s, ends_s = rows["start_s"] - self._zero_s, rows["end_s"] - self._zero_s
        seen = (ends_s > time.start_s) & (starts_s < time.end_s) & (rows["flaw"] != Flaw.EXCLUDED)
        seen &= (ends_s - starts_s) * time.px_per_s >= _LEAST_PX
        return np.column_stack([starts_s[seen], ends_s[seen]]), rows["flaw"][seen]


def _write(lane: "Lane", span_s: Floats, text: str, colour: str) -> None:
    left, right = map(lane.time.held_x, span_s)
    if right - left >= text_width(text) + 6:
        # Between SBP and DBP, where no line runs.
        y = (lane.values.top + lane.values.bottom) / 2
        lane.front.text((left + right) / 2, y, text, colour, anchor=0.5)


def _left_out_sample(layer: Layer, right: float, y: float) -> float:
    muted = theme.colours().muted
    layer.boxes([QRectF(right - 12, y - 5, 12, 10)], theme.tint(muted, 2 * _SHADE))
    layer.boxes([QRectF(right - 12, y + 3, 12, 2)], muted)
    return right - 12
