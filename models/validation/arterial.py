"""Reference pressures from the wave of an arterial line or of a finger monitor."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import scipy
from numpy.typing import NDArray

from pulsebench.models.estimators.tables import Reading
from pulsebench.models.signal.beats import Beats
from pulsebench.models.signal.inputs import Floats
from pulsebench.models.signal.pairing import lag_odds
from pulsebench.models.validation.beat_flaws import JUDGED_DTYPE, Flaw, JudgedBeats, Mask, judged

Pressures = tuple[float, float, float]
#: The length of the span that stands in for a cuff reading.
MINUTE_S = 60.0

#: A pulse that rises more slowly is damped or strained.
_MIN_RISE_MMHG_S = 150.0
#: It is damped if it is round too: its steepest rise over its height is under this, per second.
_MIN_SHARPNESS = 5.0
#: So is any pulse whose sharpness and height both fall under these shares of the usual.
_DAMPED_SHARPNESS, _DAMPED_HEIGHT = 0.65, 0.8
#: A flush or a saturated transducer holds the top of a beat for longer than any heart does.
_MAX_PLATEAU_S = 0.16
#: A square wave, however noisy, spends more than this share of its time in its top tenth.
_MAX_TOP_SHARE = 0.35
#: A pressure that stays within so many mmHg for so long is held, unless it is a beat's lowest.
_FLAT_MMHG, _FLAT_S, _ABOVE_LOWEST_MMHG = 1.0, 0.45, 6.0
#: Flat steps that are lower than this are a Physiocal's.
_LEAST_SQUARE_MMHG = 35.0
#: Anything smaller is noise on a beat, not a beat of its own.
_MIN_BUMP_MMHG = 5.0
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
    least_cover
        The share of a span that they must fill for it to have a pressure.
    """

    start_s: Floats
    end_s: Floats
    pressures: Floats
    least_cover: float = 0.7

    @classmethod
    def among(cls, beats: JudgedBeats) -> Self:
        """Return the beats that have no flaw."""
        good = beats["flaw"] == Flaw.NONE
        return cls(beats["start_s"][good], beats["end_s"][good], beats["mmhg"][good])

    def over(self, start_s: float, end_s: float) -> Pressures | None:
        """Return the mean SBP, DBP and mean pressure of a span; None if too little is good."""
        sbp, dbp, mean = self.over_each(np.array([start_s]), np.array([end_s]))[0].tolist()
        return None if np.isnan(sbp) else (sbp, dbp, mean)

    def over_each(self, starts_s: Floats, ends_s: Floats) -> Floats:
        """Return the same for many spans, shape (spans, 3), with NaN where too little is good."""
        first = self.start_s.searchsorted(starts_s)
        stop = np.maximum(self.end_s.searchsorted(ends_s, "right"), first)
        count, sums = stop - first, self._running_sums[stop] - self._running_sums[first]
        means = sums / count.clip(1)[:, None]
        # The span's two edges cut a beat each, which no line could supply.
        covered = sums[:, 0] >= self.least_cover * (ends_s - starts_s - means[:, 0])
        known = (covered & (count >= _MIN_BEATS))[:, None] & (sums[:, 4:] == 0)
        return np.where(known, means[:, 1:4], np.nan)

    def readings(
        self, starts_s: Floats, ends_s: Floats, most: int | None = None
    ) -> tuple[Reading, ...]:
        """Return a reading for each of these spans that is good, or for the first so many."""
        rows = np.column_stack([starts_s, ends_s, self.over_each(starts_s, ends_s)[:, :2]])
        return tuple(Reading(*row) for row in rows[np.isfinite(rows[:, 2])][:most].tolist())

    def minutes(self, until_s: float, most: int | None = None) -> tuple[Reading, ...]:
        """Return `readings` for the whole minutes of a recording that end by a time."""
        starts_s = MINUTE_S * np.unique(self.start_s.clip(0) // MINUTE_S)
        starts_s = starts_s[starts_s + MINUTE_S <= until_s]
        return self.readings(starts_s, starts_s + MINUTE_S, most)

    @cached_property
    def _running_sums(self) -> Floats:
        """Of the beats' lengths, their three pressures, and how many of each are unknown."""
        unknown = np.isnan(self.pressures)
        values = np.c_[self.end_s - self.start_s, np.where(unknown, 0, self.pressures), unknown]
        return np.vstack([np.zeros(7), values.cumsum(axis=0)])


def arterial_pressure(abp: Floats, rate_hz: float) -> Pressures | None:
    """Return the mean SBP, DBP and mean pressure of a stretch of arterial line, in mmHg.

    The result is None for a line that is damped, flushed, zeroed or missing.
    """
    return arterial_beats(abp, rate_hz).over(0.0, len(abp) / rate_hz)


def arterial_beats(abp: Floats, rate_hz: float, start_s: float = 0.0) -> ArterialBeats:
    """Return the believable beats of a line, given as for `judge_wave`."""
    return ArterialBeats.among(judge_wave(abp, rate_hz, start_s))


def judge_wave(abp: Floats, rate_hz: float, start_s: float = 0.0) -> JudgedBeats:
    """Find the beats of a pressure wave, each from one diastolic trough to the next.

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
        return np.empty(0, JUDGED_DTYPE)
    starts, lengths = troughs[:-1], np.diff(troughs)
    line, slope, missing = (x[: troughs[-1]] for x in (line, slope, missing))
    sbp, dbp = np.maximum.reduceat(line, starts), line[starts]
    mean = np.add.reduceat(line, starts) / lengths
    height, rise = sbp - dbp, np.maximum.reduceat(slope, starts)
    depth = np.repeat(sbp, lengths) - line[starts[0] :]

    def samples_in_top(share: float) -> NDArray[np.intp]:
        return np.add.reduceat(depth < np.repeat(share * height, lengths), starts - starts[0])

    square = samples_in_top(0.01) > _MAX_PLATEAU_S * rate_hz
    square |= samples_in_top(0.1) > _MAX_TOP_SHARE * lengths
    held = _held(line, rate_hz, starts, lengths)
    flaws = {
        Flaw.MISSING: np.logical_or.reduceat(missing, starts) | (np.abs(dbp) < _MIN_BUMP_MMHG),
        Flaw.SQUARE: square & ~(held & (height < _LEAST_SQUARE_MMHG)),
        # The beat after a held pressure starts from that, and not from its own diastole.
        Flaw.HELD: held | np.r_[False, held[:-1]],
        Flaw.DAMPED: _rounded(rise, height),
    }
    times_s = start_s + troughs / rate_hz
    mmhg = np.column_stack([sbp, dbp, mean])
    return judged((times_s[:-1], times_s[1:]), mmhg, flaws, rise < _MIN_RISE_MMHG_S)


def _held(
    line: Floats, rate_hz: float, starts: NDArray[np.intp], lengths: NDArray[np.intp]
) -> Mask:
    """Return the beats in which the pressure stands still, as it does in a Physiocal's steps."""
    smooth = scipy.ndimage.uniform_filter1d(line, max(round(0.08 * rate_hz), 1))
    size = max(round(_FLAT_S * rate_hz), 2)
    low = scipy.ndimage.minimum_filter1d(smooth, size)
    flat = scipy.ndimage.maximum_filter1d(smooth, size) - low < _FLAT_MMHG
    level = np.maximum.reduceat(np.where(flat, low, -np.inf), starts)
    # A slow heart's diastole can be flat too, but at its lowest, and without a beat being missed.
    raised = level > np.minimum.reduceat(smooth, starts) + _ABOVE_LOWEST_MMHG
    overdue = lengths > 1.8 * scipy.ndimage.median_filter(lengths, 9, mode="mirror")
    return raised | (overdue & np.isfinite(level))


def _rounded(rise: Floats, height: Floats) -> Mask:
    """Return the beats that are damped. Strain makes a pulse smaller too, but no rounder."""
    sharpness = rise / height.clip(1)
    faint = (rise < _MIN_RISE_MMHG_S) & (sharpness < _MIN_SHARPNESS)
    sharpness, height = (
        scipy.ndimage.median_filter(x, 5, mode="mirror") for x in (sharpness, height)
    )
    duller = sharpness < _DAMPED_SHARPNESS * np.median(sharpness)
    return faint | (duller & (height < _DAMPED_HEIGHT * np.median(height)))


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
