"""Reference pressures from an arterial line, and the check that the line can be believed."""

from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import NDArray

from pulsebench.models.signal.beats import LONGEST_INTERVAL_S, Beats
from pulsebench.models.signal.inputs import Floats
from pulsebench.models.signal.pairing import lag_odds

Pressures = tuple[float, float, float]

_SBP_LIMITS_MMHG = (50.0, 260.0)
_DBP_LIMITS_MMHG = (20.0, 160.0)
_BEAT_LIMITS_S = (0.25, LONGEST_INTERVAL_S)
#: A damped line loses its pulse pressure and the sharp rise of its pulses.
_MIN_PULSE_PRESSURE_MMHG = 15.0
_MIN_RISE_MMHG_S = 150.0
#: A flush or a saturated transducer holds the top of a beat for longer than any heart does.
_MAX_PLATEAU_S = 0.16
_MAX_JUMP_MMHG = 25.0
#: Anything smaller is noise on a beat, not a beat of its own.
_MIN_BUMP_MMHG = 5.0
#: Good beats must fill this share of a span.
_MIN_COVER = 0.7
_MIN_BEATS = 3
#: A line's beat may start this long before an R peak's mark, or before a pulse's steepest rise.
_R_LEAD_S, _PULSE_LEAD_S = 0.15, 0.75
#: The lag is voted on by stretches of about so many beats, and a beat must keep it this closely.
_MATCHED_BEATS, _FEWEST_MATCHED, _MATCH_S = 300, 10, 0.12


@dataclass(frozen=True)
class ArterialBeats:
    """The believable beats of a line, each from one diastolic trough to the next.

    Attributes
    ----------
    pressures
        Shape (beats, 3): SBP, DBP and mean in mmHg.
    """

    start_s: Floats
    end_s: Floats
    pressures: Floats

    def over(self, start_s: float, end_s: float) -> Pressures | None:
        """Return the mean SBP, DBP and mean pressure of a span; None if too little is good."""
        inside = slice(
            np.searchsorted(self.start_s, start_s), np.searchsorted(self.end_s, end_s, "right")
        )
        lengths_s = self.end_s[inside] - self.start_s[inside]
        if len(lengths_s) < _MIN_BEATS:
            return None
        # The span's two edges cut a beat each, which no line could supply.
        if lengths_s.sum() < _MIN_COVER * (end_s - start_s - lengths_s.mean()):
            return None
        sbp, dbp, mean = self.pressures[inside].mean(axis=0)
        return float(sbp), float(dbp), float(mean)


def arterial_pressure(abp: Floats, rate_hz: float) -> Pressures | None:
    """Return the mean SBP, DBP and mean pressure of a stretch of arterial line, in mmHg.

    The result is None for a line that is damped, flushed, zeroed or missing.
    """
    return arterial_beats(abp, rate_hz).over(0.0, len(abp) / rate_hz)


def arterial_beats(abp: Floats, rate_hz: float, start_s: float = 0.0) -> ArterialBeats:
    """Find the beats of a line, and keep the believable ones.

    Parameters
    ----------
    abp
        Shape (samples,), in mmHg, with NaN in gaps.
    rate_hz, start_s
        The sampling rate, and the time of the first sample.
    """
    missing = ~np.isfinite(abp)
    line = np.where(missing, 0.0, abp)
    slope = _slope(line, rate_hz)
    troughs = _troughs(line, slope, rate_hz)
    if len(troughs) < 2:
        return ArterialBeats(np.empty(0), np.empty(0), np.empty((0, 3)))
    starts, lengths = troughs[:-1], np.diff(troughs)
    line, slope, missing = (x[: troughs[-1]] for x in (line, slope, missing))
    sbp, dbp = np.maximum.reduceat(line, starts), line[starts]
    mean = np.add.reduceat(line, starts) / lengths
    top_mmhg = sbp - 0.01 * (sbp - dbp)
    at_top = line[starts[0] :] > np.repeat(top_mmhg, lengths)
    good = (
        _within(sbp, _SBP_LIMITS_MMHG)
        & _within(dbp, _DBP_LIMITS_MMHG)
        & _within(lengths / rate_hz, _BEAT_LIMITS_S)
        & (sbp - dbp >= _MIN_PULSE_PRESSURE_MMHG)
        & (np.maximum.reduceat(slope, starts) >= _MIN_RISE_MMHG_S)
        & (np.add.reduceat(at_top, starts - starts[0]) <= _MAX_PLATEAU_S * rate_hz)
        & ~np.logical_or.reduceat(missing, starts)
        & _like_neighbours(sbp)
        & _like_neighbours(dbp)
    )
    times_s = start_s + troughs / rate_hz
    return ArterialBeats(
        times_s[:-1][good], times_s[1:][good], np.column_stack([sbp, dbp, mean])[good]
    )


def _troughs(line: Floats, slope: Floats, rate_hz: float) -> NDArray[np.intp]:
    """Return the lowest sample shortly before each systolic peak."""
    if len(line) < rate_hz:
        return np.empty(0, np.intp)
    spacing = max(1, int(0.25 * rate_hz))
    peaks, _ = scipy.signal.find_peaks(line, distance=spacing)
    rising = np.maximum(peaks - spacing // 2, 0)
    tall = line[peaks] - scipy.ndimage.minimum_filter1d(line, spacing)[rising] >= _MIN_BUMP_MMHG
    # A dicrotic wave is a peak too, but it rises far more slowly than the pulse that it rides on.
    steepest = scipy.ndimage.maximum_filter1d(slope, spacing)[rising]
    steepest_nearby = scipy.ndimage.maximum_filter1d(slope, int(1.5 * rate_hz))[peaks]
    peaks = peaks[tall & (steepest > 0.45 * steepest_nearby)]
    earliest = np.maximum(peaks - int(0.35 * rate_hz), np.r_[0, peaks[:-1] + 1][: len(peaks)])
    rises = zip(earliest, peaks, strict=True)
    troughs = np.array([first + line[first : peak + 1].argmin() for first, peak in rises], np.intp)
    return troughs[troughs > 0]


def _slope(line: Floats, rate_hz: float) -> Floats:
    """Return mmHg/s over about 24 ms, so that the noise of a fast converter does not count."""
    lag = max(1, round(0.024 * rate_hz))
    return np.r_[line[lag:] - line[:-lag], np.zeros(lag)] * rate_hz / lag


def _within(values: Floats, limits: tuple[float, float]) -> NDArray[np.bool_]:
    return (values >= limits[0]) & (values <= limits[1])


def _like_neighbours(values: Floats) -> NDArray[np.bool_]:
    return np.abs(values - scipy.ndimage.median_filter(values, 9, mode="mirror")) <= _MAX_JUMP_MMHG


def beat_pressures(beats: Beats, line: ArterialBeats) -> Floats:
    """Return the line's SBP and DBP for each beat in mmHg, shape (beats, 2); NaN if it has none.

    A monitor may delay its wave, and a PPG may come after it. So beats are matched by the lag
    that stays most nearly the same, from the R peaks if most have one and else from the pulses.
    """
    pressures = np.full((len(beats), 2), np.nan)
    by_r = 2 * np.isfinite(beats["r_s"]).sum() > len(beats)
    marks_s = beats["r_s"] - _R_LEAD_S if by_r else beats["max_slope_s"] - _PULSE_LEAD_S
    known_s = np.sort(marks_s[np.isfinite(marks_s)])
    votes = []
    for part_s in np.array_split(line.start_s, len(line.start_s) // _MATCHED_BEATS + 1):
        if len(part_s) and np.ptp(known_s.searchsorted(part_s[[0, -1]])) >= _FEWEST_MATCHED:
            lags_s, _, odds = lag_odds(known_s, part_s)
            votes += lags_s[odds == odds.max(initial=-np.inf)][:1].tolist()
    if not votes:
        return pressures
    due_s = marks_s + sorted(votes)[(len(votes) - 1) // 2]
    rows = np.minimum(line.start_s.searchsorted(due_s - _MATCH_S), len(line.start_s) - 1)
    matched = np.abs(line.start_s[rows] - due_s) <= _MATCH_S
    pressures[matched] = line.pressures[rows[matched], :2]
    return pressures
