"""Viunytskyi's nine points of a pulse: four extrema of the pulse and five of its derivative."""

import math

import numpy as np
import scipy

from pulsebench.models.features.marks import point_bits
from pulsebench.models.features.traces import FilteredSignal, highest, refined_index
from pulsebench.models.signal.beats import PULSE_POINTS
from pulsebench.models.signal.inputs import Floats

_LONGEST_FOOT_S = 0.3
#: A bend of the slope counts if it stands out by this share of the steepest rise.
_PROMINENCE = 0.015
# Where the waves lie, in seconds after the onset of a pulse 1 s long. Systole shortens roughly
# with the square root of the beat's length, and these shorten with it.
_PEAK_BEFORE_S = 0.4
_DICROTIC_FROM_S = 0.28
_DICROTIC_UNTIL_S = 0.6
_DICROTIC_CREST_S = 0.12
# The points that are inferred where a pulse lacks a feature.
_NO_TROUGH = point_bits("onset")
_NO_SHOULDER = point_bits("a3", "a4")
_NO_NOTCH = point_bits("notch", "diastolic_peak")
_NO_DICROTIC_WAVE = _NO_NOTCH | point_bits("a5")


class PulseMarker:
    """Finds the nine points of each pulse in an upright PPG.

    Parameters
    ----------
    pulse
        Its extrema are the onset, peak, notch and diastolic peak.
    smooth
        The same instants with less bandwidth, from which the derivatives are taken.
    """

    def __init__(self, pulse: FilteredSignal, smooth: FilteredSignal) -> None:
        self.slope = smooth.derivative()
        bend = self.slope.derivative()
        self._pulse, self._depth = pulse.values, -pulse.values
        self._rise, self._fall = self.slope.values, -self.slope.values
        self._convex, self._concave = bend.values, -bend.values
        self._third = bend.derivative().values

    def mark(self, upstroke_s: float, length_s: float) -> tuple[Floats, int] | None:
        """Return the times of p1 to p9 of the pulse that is steepest at a time; None if cut off.

        Parameters
        ----------
        length_s
            Roughly how long the pulse lasts. It only bounds the search.

        Returns
        -------
        times_s, inferred
            Shape (9,), and the `point_bits` of those that are no true extremum.
        """
        rate_hz = self.slope.rate_hz
        points = {"max_slope": (upstroke_s - self.slope.start_s) * rate_hz}
        if not 1 <= points["max_slope"] < len(self._pulse) - 1:
            return None
        inferred = self._mark_onset(points, min(_LONGEST_FOOT_S, length_s / 2) * rate_hz)

        onset, unit = points["onset"], math.sqrt(length_s) * rate_hz
        end = onset + 0.95 * length_s * rate_hz
        limit = min(onset + _DICROTIC_UNTIL_S * unit, end)
        points["peak"] = highest(self._pulse, points["max_slope"], onset + _PEAK_BEFORE_S * unit)
        if limit >= len(self._pulse) or limit - points["peak"] < 8:
            return None

        waves = self._slope_maxima(points, limit)
        inferred |= self._mark_dicrotic(points, waves, unit, limit, end)
        inferred |= self._mark_shoulder(points, waves)
        # Inferred points that fall together may swap by a fraction of a sample.
        indices = np.maximum.accumulate([points[name] for name in PULSE_POINTS])
        return self.slope.time_s(indices), inferred

    def _mark_onset(self, points: dict[str, float], reach: float) -> int:
        steepest = round(points["max_slope"])
        first = max(steepest - round(reach), 0)
        falling = np.flatnonzero(self._rise[first:steepest] <= 0)
        if len(falling):
            points["onset"] = highest(self._depth, first + int(falling[-1]) - 2, steepest)
            return 0
        points["onset"] = highest(self._convex, first, steepest)
        return _NO_TROUGH

    def _slope_maxima(self, points: dict[str, float], limit: float) -> dict[int, float]:
        """Return the prominence of each maximum of the slope after the peak, by its index."""
        first = round(points["peak"])
        least = _PROMINENCE * self._rise[round(points["max_slope"])]
        found, measures = scipy.signal.find_peaks(
            self._rise[first : round(limit)], prominence=least
        )
        return dict(zip((first + found).tolist(), measures["prominences"].tolist(), strict=True))

    def _mark_dicrotic(
        self,
        points: dict[str, float],
        waves: dict[int, float],
        unit: float,
        limit: float,
        end: float,
    ) -> int:
        earliest = max(points["onset"] + _DICROTIC_FROM_S * unit, points["peak"])
        a5 = max((i for i in waves if i >= earliest), key=waves.__getitem__, default=None)
        crest = _DICROTIC_CREST_S * unit
        if a5 is None:
            steepest_fall = highest(self._fall, points["peak"], limit - crest)
            notch = highest(self._convex, max(steepest_fall, earliest), limit - crest)
            top = highest(self._concave, notch, min(notch + crest, end))
            points.update(notch=notch, a5=(notch + top) / 2, diastolic_peak=top)
            return _NO_DICROTIC_WAVE

        points["a5"] = refined_index(self._rise, a5)
        wave_before = max((i for i in waves if i < a5), default=points["peak"])
        dip = round(highest(self._fall, wave_before, a5))
        after = np.flatnonzero(self._rise[a5 : round(end)] <= 0)
        if self._rise[dip] < 0 < self._rise[a5] and len(after):
            points["notch"] = highest(self._depth, dip, a5)
            points["diastolic_peak"] = highest(self._pulse, a5, a5 + int(after[0]) + 2)
            return 0
        points["notch"] = highest(self._convex, dip, a5)
        points["diastolic_peak"] = highest(self._concave, a5, min(a5 + crest, end))
        return _NO_NOTCH

    def _mark_shoulder(self, points: dict[str, float], waves: dict[int, float]) -> int:
        peak, notch = points["peak"], points["notch"]
        a3 = max((i for i in waves if i < notch), key=waves.__getitem__, default=None)
        if a3 is None:
            points["a2"] = highest(self._fall, peak, notch)
            points["a3"] = highest(self._third, points["a2"], notch)
            points["a4"] = (points["a3"] + notch) / 2
            return _NO_SHOULDER
        points["a2"] = highest(self._fall, peak, a3)
        points["a3"] = refined_index(self._rise, a3)
        points["a4"] = highest(self._fall, a3, notch)
        return 0
